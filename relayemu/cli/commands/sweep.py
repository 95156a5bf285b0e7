from pathlib import Path
from typing import Annotated

import typer

from relayemu.cli import options as shared
from relayemu.cli.options import option
from relayemu.errors import RunError, UserError


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings that the relay should have.")],
    relay: shared.Relay = None,
    element: Annotated[str | None, option("NAME", "Default: the first inverse-time element.")] = None,
    inputs: Annotated[
        list[str] | None, typer.Option("--set", metavar="IN101=1", help="Set an input for the sweep.")
    ] = None,
    multiples: Annotated[str | None, option("LIST", "Of pickup. Default: 2,3,5,10,20.")] = None,
    tolerance: Annotated[str | None, option("PERCENT", "On times. Default: 5%.")] = None,
    time_tolerance: Annotated[str | None, option("TIME", "The least on times. Default: 40 ms.")] = None,
    pickup_tolerance: Annotated[str | None, option("PERCENT", "Default: 2%.")] = None,
    longest: Annotated[str | None, option("TIME", "Skip tests that take longer. Default: 2 min.")] = None,
    csv: Annotated[Path | None, option("OUT.csv", "Write the table.")] = None,
    junit: Annotated[Path | None, option("OUT.xml", "Write JUnit XML.")] = None,
    plot: Annotated[Path | None, option("OUT.png", "Draw the measured times on the curve.")] = None,
    to: shared.To = None,
    control: shared.Control = None,
    watch: shared.Watch = None,
    rate: shared.Rate = None,
    asdus: shared.Asdus = None,
    vlan: shared.Vlan = None,
    simulated: shared.Simulated = False,
) -> None:
    """Test a running relay's pickup, curve and reset against its settings. The relay will trip."""
    from relayemu.cli.stopping import run_to_end
    from relayemu.rigs.testset import sweep_report as report
    from relayemu.rigs.testset.options import parse_options
    from relayemu.rigs.testset.sweep import SweepOptions, sweep
    from relayemu.sources.records import parse_levels
    from relayemu.system.files.outputs import check_outputs, check_plot, write_text

    wiring = {"settings": file, "relay": relay, "to": to, "control": control, "watch": watch}
    frames = {"rate": rate, "asdus": asdus, "vlan": vlan, "simulated": simulated}
    tests = {"element": element, "multiples": multiples, "longest": longest}
    limits = {"tolerance": tolerance, "time_tolerance": time_tolerance, "pickup_tolerance": pickup_tolerance}
    options = parse_options(SweepOptions, **wiring, **frames, **tests, **limits)
    levels = parse_levels(inputs or [])
    check_outputs([plot, csv, junit], [file])
    check_plot(plot)
    outcome = run_to_end(sweep(options, levels))
    print(report.table(outcome), flush=True)
    if csv:
        write_text(csv, report.csv_text(outcome))
    if junit:
        write_text(junit, report.junit_text(outcome))
    if plot:
        report.write_plot(plot, outcome)
    if failures := sum(check.failed for check in outcome.checks):
        raise RunError(f"{failures} of {len(outcome.checks)} tests failed")
    if all(check.skipped for check in outcome.checks if check.kind == "operate"):
        raise UserError("no point of the curve could be tested; choose others with --multiples")
