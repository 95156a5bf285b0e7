"""A settings file, checked and compiled."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from relayemu.compiler.context import Context
from relayemu.compiler.links import check_links
from relayemu.compiler.ordering import in_dependency_order
from relayemu.compiler.relay import compile_relay
from relayemu.engine.program import Program
from relayemu.errors import Problem, SettingsError, UserError, quoted, suggestion
from relayemu.settings.document import Document, parse_document, read_document
from relayemu.settings.lab import LabSettings
from relayemu.settings.listeners import warn_of_open_listeners
from relayemu.settings.relay import RelaySettings
from relayemu.settings.section import Problems, Scope, Section, validate
from relayemu.settings.templates import expand_templates
from relayemu.settings.trees import walk
from relayemu.system.files.text import keeping_files

MAX_STEPS = 1_000_000  # of all relays together; each takes over a kilobyte


@dataclass(frozen=True)
class Lab:
    document: Document  # with variables and templates written out
    settings: LabSettings
    programs: dict[str, Program]
    warnings: Sequence[Problem] = ()  # of what is legal, but almost surely wrong
    files: Mapping[Path, bytes] = field(default_factory=dict, repr=False)  # that it names, as they were read

    def relay_name(self, name: str) -> str:
        """A relay's name as the file spells it; `UserError` if there is none."""
        for known in self.programs:
            if known.casefold() == name.casefold():
                return known
        hint = suggestion(name, self.programs) or f"; it has {', '.join(list(self.programs)[:12])}"
        raise UserError(f"{self.document.file} has no relay {quoted(name)}{hint}")

    def senders_first(self, names: Iterable[str]) -> list[str]:
        """The relays in an order in which, as far as can be, each follows those whose bits it reads."""
        listed = list(names)
        place = {name: number for number, name in enumerate(listed)}
        needs = [{place[k.relay] for k in self.programs[name].links if k.relay in place} for name in listed]
        return [listed[number] for number in in_dependency_order(needs)]


def load_lab(path: Path) -> Lab:
    """Raises `SettingsError` with every mistake in the file."""
    return compile_lab(read_document(path))


def lab_from_text(text: str, file: str = "<settings>", folder: Path | None = None) -> Lab:
    return compile_lab(parse_document(text, file, folder))


def compile_lab(document: Document, files: Mapping[Path, bytes] | None = None) -> Lab:
    """With the `files` of an earlier lab, none is read from the disk."""
    # The error is raised outside the block, when what was compiled has been freed.
    with contextlib.suppress(MemoryError), keeping_files(kept := dict(files or {}), only=files is not None):
        return _compiled(document, kept)
    raise SettingsError([Problem(document.file, 0, "the lab is too large for the memory here; split it")])


def _compiled(document: Document, files: Mapping[Path, bytes]) -> Lab:
    problems = Problems(expand_templates(document))
    settings = validate(LabSettings, problems)
    if settings is None:
        raise SettingsError(problems.found)
    if sum(relay.logic.count(":=") + len(relay.elements) for relay in settings.relays.values()) > MAX_STEPS:
        cause = f"the lab is too large: it passes the limit of {MAX_STEPS} statements and elements; split it"
        raise SettingsError([*problems.found, Problem(document.file, 0, cause)])
    spellings: dict[str, str] = {}
    for name in settings.relays:
        if (first := spellings.setdefault(name.upper().replace("-", "_"), name)) != name:
            problems.add(("relays", name), f"equations cannot tell this relay from {first}")
    contexts = {name: Context(name, relay, problems, spellings) for name, relay in settings.relays.items()}
    programs = {name: compile_relay(each) for name, each in contexts.items()}
    lab = Lab(problems.document, settings, programs, problems.warnings, files)
    check_links(contexts, lab.programs)
    listeners = []
    for each in walk(settings):
        listeners += [each] if each.listens_on else []
        if isinstance(each.value, Section):
            each.value.check(Scope(lab, problems, each.path))
    for name, relay in settings.relays.items():
        if relay.scl:
            _check_stand_in(relay, Scope(lab, problems, ("relays", name, "iec61850", "scl")))
    problems.raise_if_any()
    warn_of_open_listeners(settings, listeners, problems)
    return lab


def _check_stand_in(relay: RelaySettings, scope: Scope) -> None:
    from relayemu.compiler.publications import publications
    from relayemu.compiler.stand_in import stand_in

    stand_in(relay, scope.program, lambda key: scope.at("bind", key).reporting())
    if scope.problems.found:
        return
    if publications(relay, scope.program, scope.at("file").warn) and not (
        relay.goose and relay.goose.can_send
    ):
        scope.warn("the IED's GOOSE is not sent without iec61850.goose.interface or send_to")
    if relay.scl and relay.scl.subscribed_blocks and not relay.goose_medium:
        scope.warn("the IED's subscriptions are not heard without iec61850.goose.interface or udp")
