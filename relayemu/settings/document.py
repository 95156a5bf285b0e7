"""YAML to a tree of dictionaries, lists and text in which everything knows its line.

No scalar is interpreted here: `600:5`, `0001` and `NO` stay as they were typed.
"""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import yaml

from relayemu.errors import Problem, SettingsError, quoted
from relayemu.settings import yaml_slips
from relayemu.settings.assignments import ASSIGNMENT, with_colons
from relayemu.system.files.text import read_text

MAX_DEPTH = 32  # settings need 8
MAX_NODES = 2_000_000  # with aliases written out; 1000 full relays have about 150,000
_MAX_SLIPS = 50  # each may cost another reading of the file
_LONGEST_REJOINED = 8000  # the limit for an equation

KeyPath = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)(?::-([^{}\n]*))?\}")
# Braces would end a flow mapping, so a variable crosses the YAML parser as a numbered private character.
_PLACEHOLDER = re.compile("\ue000(\\d+)\ue001")


class Text(str):
    """A scalar, with the line on which its first character stands."""

    line = 0


class Entries(dict[str, Any]):
    """A mapping. Its keys are `Text`."""

    line = 0


class Items(list[Any]):
    line = 0


def fold(key: object) -> str:
    return str(key).strip().casefold().replace("-", "_")


def find_key(node: Any, part: str | int) -> str | int | None:
    """The key or index under which `node` holds `part`, in whatever letter case."""
    if isinstance(node, dict):
        return part if part in node else next((key for key in node if fold(key) == fold(part)), None)
    return part if isinstance(node, list) and isinstance(part, int) and part < len(node) else None


@dataclass(frozen=True)
class Document:
    file: str
    folder: Path  # what relative paths in the file start from
    tree: Any
    problems: tuple[Problem, ...] = ()  # mistakes that did not stop the reading

    def line_of(self, path: KeyPath, within: int | None = None) -> int:
        """The line of the deepest part of `path` that exists; `within` counts lines inside its text."""
        node, line = self.tree, getattr(self.tree, "line", 0)
        for part in path:
            if (key := find_key(node, part)) is None:
                return line
            holder = next(each for each in node if each == key) if isinstance(node, dict) else node[key]
            node, line = node[key], getattr(holder, "line", 0) or line
        return node.line + within if within is not None and isinstance(node, Text) else line


def read_document(path: Path) -> Document:
    return parse_document(read_text(path), str(path), path.absolute().parent)


def parse_document(text: str, file: str = "<text>", folder: Path | None = None) -> Document:
    slips: list[Problem] = []
    text = with_colons(text)
    while True:
        reader = _Reader(file, text, list(slips))
        try:
            return Document(file, folder or Path.cwd(), reader.read(), tuple(reader.problems))
        except yaml.MarkedYAMLError as error:
            found, mended = yaml_slips.diagnose(text, error)
        new = [Problem(file, line, cause) for line, cause in found[:_MAX_SLIPS]]
        slips += new
        if mended is None or len(slips) >= _MAX_SLIPS:
            raise SettingsError([*reader.problems, *new])
        text = mended


def plain(tree: Any) -> Any:
    """A deep copy in ordinary types, with every scalar as text."""
    if isinstance(tree, dict):
        return {"".join(str(key)): plain(value) for key, value in tree.items()}
    if isinstance(tree, list | tuple):
        return [plain(item) for item in tree]
    return "" if tree is None else str(int(tree) if isinstance(tree, bool) else tree)


class BlockDumper(yaml.SafeDumper):
    """Writes text of several lines as a block."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar(self.DEFAULT_SCALAR_TAG, text, "|" if "\n" in text else None)


BlockDumper.add_representer(str, BlockDumper.represent_text)


def dump_tree(tree: Any) -> str:
    """YAML that reads back as the same tree."""

    class Dumper(BlockDumper):
        yaml_implicit_resolvers = {}

    return yaml.dump(plain(tree), Dumper=Dumper, sort_keys=False, allow_unicode=True, width=10**6)


def _rejoined(children: list[Any]) -> list[Any]:
    """A flow mapping's keys and values, with each value that YAML cut at a comma whole again.

    To YAML, `OQ := IA` is a key without a value; here it becomes both.
    """
    whole: list[Any] = []
    assigned = []
    for key, value in zip(children[::2], children[1::2], strict=True):
        last = whole[-1] if whole else None
        texts = isinstance(last, Text) and isinstance(key, Text) and len(last) < _LONGEST_REJOINED
        if texts and value == "" and yaml_slips.was_cut_at_a_comma(whole[-1], key):
            whole[-1] = _text_at(whole[-1].line, f"{last},{key}")
        elif value == "" and isinstance(key, Text) and (printed := ASSIGNMENT.match(key)):
            assigned.append(len(whole) + 1)
            whole += [_text_at(key.line, printed[1]), _text_at(key.line, key[printed.end() :])]
        else:
            whole += [key, value]
    for place in assigned:  # YAML saw no value here, so it has left the quotes on
        if inner := re.fullmatch(r"""(['"])(.*)\1""", whole[place]):
            whole[place] = _text_at(whole[place].line, inner[2])
    return whole


def _text_at(line: int, content: str) -> Text:
    text = Text(content)
    text.line = line
    return text


@dataclass
class _Reader:
    file: str
    text: str
    problems: list[Problem] = field(default_factory=list)
    variables: list[re.Match[str]] = field(default_factory=list)
    anchors: dict[str, tuple[Any, int, int]] = field(default_factory=dict)  # node, its size, its height
    nodes: int = 0
    deepest: int = 0

    def read(self) -> Any:
        def hide(match: re.Match[str]) -> str:
            self.variables.append(match)
            return f"\ue000{len(self.variables) - 1}\ue001"

        if "\ue000" in self.text:
            self._refuse(self.text.count("\n", 0, self.text.index("\ue000")) + 1, "this is not a text file")
        try:
            return self._document(yaml.parse(_VARIABLE.sub(hide, self.text), Loader=_LOADER))
        except yaml.reader.ReaderError:
            found = re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", self.text)
            line = self.text.count("\n", 0, found.start()) + 1 if found else 0
            self._refuse(line, "there is a control character here; is this a text file?")

    def _refuse(self, line: int, cause: str) -> NoReturn:
        raise SettingsError([*self.problems, Problem(self.file, line, cause)]) from None

    def _document(self, events: Iterable[Any]) -> Any:
        stream = iter(events)
        tree = None
        for event in stream:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, stream, 0)
                if tree and node:
                    self._refuse(
                        getattr(event.start_mark, "line", 0) + 1, "a second document starts here; keep one"
                    )
                tree = tree or node
        return tree or Entries()

    def _node(self, event: Any, stream: Iterator[Any], depth: int) -> Any:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self._refuse(line, f"*{event.anchor} names no anchor that is complete above it")
            node, size, height = self.anchors[event.anchor]
            self._count(line, size, depth + height)
            return node
        nodes_before, deepest_before, self.deepest = self.nodes, self.deepest, 0
        self._count(line, 1 + len(getattr(event, "value", "")) // 20, depth)
        if event.tag is not None and event.tag != "tag:yaml.org,2002:str":
            self.problems.append(Problem(self.file, line, yaml_slips.TAG_CAUSE))
            if event.tag.startswith("!"):
                event.value = f"{event.tag} {getattr(event, 'value', '')}"
        if isinstance(event, yaml.ScalarEvent):
            node = Text(_PLACEHOLDER.sub(lambda match: self._variable(int(match[1]), line), event.value))
            line += event.style in ("|", ">")
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Items(self._children(stream, depth))
        else:
            children = self._children(stream, depth)
            node = self._entries(_rejoined(children) if event.flow_style else children)
        node.line = line
        if event.anchor:
            self.anchors[event.anchor] = node, self.nodes - nodes_before, self.deepest - depth
        self.deepest = max(self.deepest, deepest_before)
        return node

    def _count(self, line: int, size: int, depth: int) -> None:
        self.nodes += size
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            self._refuse(line, f"nested deeper than the limit of {MAX_DEPTH}")
        if self.nodes > MAX_NODES:
            self._refuse(
                line, f"with its aliases written out, the file passes the limit of {MAX_NODES} values"
            )

    def _children(self, stream: Iterator[Any], depth: int) -> list[Any]:
        children = []
        while not isinstance(event := next(stream), yaml.CollectionEndEvent):
            children.append(self._node(event, stream, depth + 1))
        return children

    def _entries(self, children: list[Any]) -> Entries:
        entries, merged = Entries(), []
        seen: dict[str, Text] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Text):
                self._refuse(key.line, "a key must be plain text; quote a value that starts with { or [")
            if (first := seen.get(key.strip().casefold())) is not None:
                self.problems.append(
                    Problem(self.file, key.line, f"{quoted(key)} is given twice; see line {first.line}")
                )
            elif key == "<<":
                merged += value if isinstance(value, list) else [value]
            else:
                seen[key.strip().casefold()], entries[key] = key, value
        for source in merged:
            if not isinstance(source, dict):
                self._refuse(source.line, "<< merges mappings only")
            for key, value in source.items():
                if seen.setdefault(key.strip().casefold(), key) is key:
                    entries.setdefault(key, value)
        return entries

    def _variable(self, number: int, line: int) -> str:
        name, default = self.variables[number].groups()
        value = os.environ.get(name)
        if value is None and default is None:
            cause = f"the environment variable {name} is not set; set it or write ${{{name}:-default}}"
            self.problems.append(Problem(self.file, line, cause))
        return value or default or ""
