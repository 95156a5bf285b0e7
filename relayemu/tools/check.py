"""`relayemu check`: all that can be known of a file without starting it."""

from dataclasses import dataclass, field
from pathlib import Path

from relayemu.compiler.lab import Lab, compile_lab
from relayemu.errors import Problem, SettingsError
from relayemu.settings.document import Document, find_key, read_document
from relayemu.settings.runnable import check_runnable
from relayemu.settings.section import Problems, Scope


@dataclass(frozen=True)
class Findings:
    summary: str
    warnings: list[Problem] = field(default_factory=list)
    refusals: list[Problem] = field(default_factory=list)  # by `run`; the file is still good for `replay`


def check_file(path: Path) -> Findings:
    """Settings or a state sequence. Raises `SettingsError` with every mistake."""
    document = read_document(path)
    if find_key(document.tree, "states") and not find_key(document.tree, "relays"):
        return _check_sequence(document)
    lab = compile_lab(document)
    elements = sum(len(program.elements) for program in lab.programs.values())
    summary = f"{_counted(len(lab.programs), 'relay')} with {_counted(elements, 'element')}"
    problems = Problems(lab.document)
    try:
        check_runnable(lab.document, lab.settings, lab.programs, list(lab.programs))
    except SettingsError as error:
        problems.found += error.problems
    _open_files(lab, Scope(lab, problems))
    return Findings(summary, list(lab.warnings), problems.found)


def _check_sequence(document: Document) -> Findings:
    from relayemu.sources.sequence.model import sequence_from

    return Findings(f"a sequence of {_counted(len(sequence_from(document).states), 'state')}")


def _open_files(lab: Lab, scope: Scope) -> None:
    """Those that a service reads only as it starts."""
    if (mqtt := lab.settings.mqtt) and mqtt.tls:
        from relayemu.services.mqtt.tls import tls_context

        with scope.at("mqtt", "tls").reporting():
            tls_context(mqtt.tls, server=not mqtt.broker)
    for name, relay in lab.settings.relays.items():
        if relay.source and relay.source.file:
            from relayemu.sources.records import Request, open_record

            with scope.at("relays", name, "source", "file").reporting():
                open_record(relay.source.file).play(Request(relay, lab.programs[name]))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
