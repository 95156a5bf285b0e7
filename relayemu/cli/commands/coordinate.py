import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relayemu.cli.options import option
from relayemu.errors import SettingsError, UserError, quoted

if TYPE_CHECKING:
    from relayemu.settings.studies import CoordinationSettings


def _pair(text: str) -> dict[str, str]:
    if len(names := re.split(r"\s*[,:]\s*", text.strip())) != 2:
        raise UserError(f"--pair takes PRIMARY,BACKUP, as in F1,T1 or F1.51P,T1.51P; not {quoted(text)}")
    return {"primary": names[0], "backup": names[1]}


def _state(text: str) -> dict[str, dict[str, str]]:
    entries = [entry.partition("=") for entry in text.split(",")]
    return {"inputs": {name.strip(): value for name, _, value in entries}}


def _as_settings(keys: dict[str, Any]) -> "CoordinationSettings":
    """The options, checked as the same keys would be in a settings file."""
    from relayemu.settings.document import Document
    from relayemu.settings.section import validated
    from relayemu.settings.studies import CoordinationSettings

    def as_option(cause: str) -> str:
        return re.sub(r"^(\w+?)s?(\.[^:]*)?:", lambda key: f"--{key[1].lower().replace('_', '-')}:", cause)

    try:
        return validated(CoordinationSettings, Document("", Path(), {k: v for k, v in keys.items() if v}))
    except SettingsError as error:
        raise UserError("\n".join(as_option(problem.cause) for problem in error.problems)) from None


def coordinate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings file.")],
    pairs: Annotated[
        list[str] | None, option("PRIMARY,BACKUP", "Relays, or elements as in F1.51P. Repeatable.", "--pair")
    ] = None,
    states: Annotated[
        list[str] | None,
        option("STATE", "A name, or inputs as in IN101=1,T1.IN102=0. Repeatable.", "--state"),
    ] = None,
    cti: Annotated[str | None, option("TIME", "The least margin allowed; 0.3 s unless set.", "--cti")] = None,
    faults: Annotated[
        list[str] | None, option("KIND", "three-phase, phase-phase or ground. Repeatable.", "--fault")
    ] = None,
    share: Annotated[str | None, option("RATIO", "The backup's current over the primary's.")] = None,
    min_current: Annotated[str | None, option("AMPERES", "The smallest fault, in primary amperes.")] = None,
    max_current: Annotated[str | None, option("AMPERES", "The largest fault, in primary amperes.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the time-current sheet: PNG, SVG or PDF.")] = None,
    plot_pairs: Annotated[Path | None, option("FILE", "Draw each check by itself, with its margin.")] = None,
    output: Annotated[Path | None, option("FILE", "Also write the JSON here.", "--output", "-o")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Check the margin between primary and backup relays; exit 1 where it is below the CTI."""
    from relayemu.compiler import load_lab
    from relayemu.studies.coordination import plot as charts
    from relayemu.studies.coordination import report, sheet
    from relayemu.studies.coordination.cases import list_cases
    from relayemu.studies.coordination.study import study
    from relayemu.studies.output import json_text, with_progress, write_json
    from relayemu.system.files.outputs import check_outputs, check_plot

    asked = _as_settings(
        {
            "pairs": [_pair(text) for text in pairs or ()],
            "states": {text: _state(text) for text in states or () if "=" in text},
            "CTI": cti,
            "faults": faults,
            "share": share,
            "min_current": min_current,
            "max_current": max_current,
        }
    )
    check_outputs([plot, plot_pairs, output], [file])
    check_plot(plot)
    check_plot(plot_pairs)
    cases = list_cases(load_lab(file), asked, [text for text in states or () if "=" not in text])
    results = [result for case in with_progress(cases, "pairs and states") for result in study(case)]
    print(json_text(report.as_json(results)) if as_json else report.as_text(results))
    if output:
        write_json(output, report.as_json(results))
    if plot:
        sheet.plot_sheets(results, plot)
    if plot_pairs:
        charts.plot_pairs(results, plot_pairs)
    if not all(result.passed for result in results):
        raise typer.Exit(1)
