import importlib.util
import logging
from pathlib import Path
from typing import Annotated

import typer

from relayemu.cli.options import option
from relayemu.errors import RunError, UserError

log = logging.getLogger(__name__)


def contingency(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="pandapower JSON, MATPOWER .m or .mat, PSS/E .raw, or a name such as case39."
        ),
    ],
    relays: Annotated[Path | None, option("FILE", "The relays, in YAML, CSV or PSS/E .dyr.")] = None,
    default_relay: Annotated[
        str | None, option("PERCENT", "An IEEE-VI relay at this share of each rating.")
    ] = None,
    outage: Annotated[
        list[str] | None, option("BRANCH[+BRANCH]", "Repeatable. With none, all of N-1.")
    ] = None,
    outages: Annotated[Path | None, option("FILE", "A file with one outage a line.")] = None,
    timed: Annotated[
        bool, typer.Option("--timed", help="Carry travel from one power flow to the next.")
    ] = False,
    q_limits: Annotated[
        bool, typer.Option("--q-limits", help="Hold generators to their var limits.")
    ] = False,
    output: Annotated[Path | None, option("FILE", "Also write the JSON here.", "--output", "-o")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")] = False,
) -> None:
    """Take outages on a power flow case, and follow the overcurrent trips that they cause."""
    for module in ["pandapower", *["grg_pssedata"] * case.casefold().endswith(".raw")]:
        if not importlib.util.find_spec(module):
            raise RunError(f"the contingency study needs {module}: pip install 'relayemu[studies]'")
    if not (relays or default_relay):
        raise UserError("give the relays with --relays FILE, or --default-relay PERCENT, or both")
    from relayemu.studies.contingency import report
    from relayemu.studies.contingency.cascade import Study
    from relayemu.studies.contingency.network import load_network
    from relayemu.studies.contingency.outages import list_outages
    from relayemu.studies.contingency.relays import place_relays
    from relayemu.studies.output import json_text, with_progress, write_json
    from relayemu.system.files.outputs import check_outputs

    check_outputs([output], [Path(case), relays, outages])
    network = load_network(case, q_limits)
    branches = network.branches
    study = Study(network, place_relays(network, relays, default_relay), timed)
    listed = list_outages(branches, outage or (), outages)
    network.expect(len(listed))
    base = study.follow(())
    if base.steps[0].trips or not base.last.converged:
        log.warning(
            "with no outage, %s", "relays trip" if base.steps[0].trips else "the case does not converge"
        )
    cascades = [base, *map(study.follow, with_progress(listed, "outages"))]
    if doubtful := sum(cascade.is_doubtful for cascade in cascades):
        doubt = next(step.doubt for cascade in cascades for step in cascade.steps if step.doubt)
        log.warning("%d of %d results rest on a doubtful power flow: %s", doubtful, len(cascades), doubt)
    if overloaded := sum(bool(cascade.unwatched) for cascade in cascades):
        cause = "a branch with no relay is above its rating; --default-relay gives it one"
        log.warning("in %d of %d results %s", overloaded, len(cascades), cause)
    document = report.as_json(branches, cascades, case, timed)
    print(json_text(document) if as_json else report.as_text(branches, cascades))
    if output:
        write_json(output, document)
