"""Stamps many relays from one template, before the settings are checked.

A key such as `F01..F12` names a run of relays, `like: F01` lays a relay's keys over those of one above it,
and `$(name)`, `$(n)` and `$(n+6184)` become each relay's own name and number.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from relayemu.errors import Problem, SettingsError, quoted, suggestion
from relayemu.settings.document import MAX_NODES, Document, Entries, Items, Text, find_key, fold
from relayemu.settings.lab import LITERAL, MAX_RELAYS

BY_RELAY = (("relays",), ("plant", "relays"), ("plant", "breakers"))
_RUN = re.compile(r"(.*?)([0-9]{1,9})([^0-9]*?)\s*\.\.\s*(?:\1)?([0-9]{1,9})\3", re.IGNORECASE)
_NUMBER = re.compile(r"([0-9]+)[^0-9]*$")
_PLACEHOLDER = re.compile(r"\$\(([^()\n]{0,40})\)")
_SUM = re.compile(r"n([+-][0-9]{1,9})?")
_MAX_NAME = 120  # of a key; a longer one is no run, and is refused as a name


def expand_templates(document: Document) -> Document:
    tree, problems = document.tree, list(document.problems)
    for path in BY_RELAY:
        tree = _stamped(tree, path, _Stamper(document.file, problems))
    return replace(document, tree=tree, problems=tuple(problems))


def _stamped(node: Any, path: tuple[str, ...], stamper: "_Stamper") -> Any:
    if not isinstance(node, dict):
        return node
    if not path:
        return _like(node, stamper.stamp_all(node))
    if (key := find_key(node, path[0])) is None:
        return node
    changed = _like(node, Entries(node))
    changed[key] = _stamped(node[key], path[1:], stamper)
    return changed


def _like(original: Any, node: Any) -> Any:
    """A new node, on the original's line."""
    node.line = getattr(original, "line", 0)
    return node


def _overlaid(base: Any, top: Any) -> Any:
    """Mappings are merged key by key, in the base's order; anything else is replaced."""
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    merged, spellings = _like(top, Entries(base)), {fold(key): key for key in base}
    for key, value in top.items():
        known = spellings.get(fold(key), key)
        merged[known] = _overlaid(base.get(known), value)
    return merged


def _size(node: Any) -> int:
    if isinstance(node, dict | list):
        return 1 + sum(map(_size, node.values() if isinstance(node, dict) else node))
    return 1 + len(str(node)) // 20


@dataclass
class _Stamper:
    file: str
    problems: list[Problem]
    templates: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # name and body, by folded name
    nodes: int = 0

    def stamp_all(self, relays: dict[str, Any]) -> Entries:
        stamped = Entries()
        for key, typed in relays.items():
            names, body = self._names(key), self._inherited(typed)
            self.nodes += len(names) * _size(body)
            if self.nodes > MAX_NODES:
                self._report(key, f"written out, the relays pass the limit of {MAX_NODES} values")
                raise SettingsError(self.problems)
            for name in names:
                if first := self.templates.get(name.casefold()):
                    self._report(
                        key, f"{quoted(name)} is given twice; see line {_like(first[0], Text()).line}"
                    )
                    continue
                self.templates[name.casefold()] = (located := _like(key, Text(name))), body
                stamped[located] = self._filled(body, name)
        return stamped

    def _report(self, node: Any, cause: str) -> None:
        self.problems.append(Problem(self.file, getattr(node, "line", 0), cause))

    def _names(self, key: str) -> list[str]:
        if ".." not in key or len(key) > _MAX_NAME:
            return [key]
        if not (run := _RUN.fullmatch(key.strip())):
            self._report(key, f"{quoted(key)} is not a run such as F01..F12, whose ends differ in one number")
            return [key.partition("..")[0].strip()]
        before, first, after, last = run.groups()
        numbers = range(int(first), int(last) + 1)
        if not numbers or len(numbers) + len(self.templates) > MAX_RELAYS:
            cause = f"passes the limit of {MAX_RELAYS} relays" if numbers else "must count upwards"
            self._report(key, f"{quoted(key)} {cause}")
            return [before + first + after]
        return [f"{before}{number:0{len(first)}}{after}" for number in numbers]

    def _inherited(self, body: Any) -> Any:
        if not isinstance(body, dict) or (key := find_key(body, "like")) is None:
            return body
        own = _like(body, Entries({each: value for each, value in body.items() if each != key}))
        model = body[key]
        if found := self.templates.get(str(model).strip().casefold()):
            return _overlaid(found[1], own)
        hint = suggestion(str(model), [name for name, _ in self.templates.values()])
        self._report(model, f"like: no relay above this one is named {quoted(model)}{hint}")
        return own

    def _filled(self, node: Any, name: str) -> Any:
        """The node itself where it holds no placeholder, so that stamped relays share what is the same."""
        if isinstance(node, dict):
            pairs = [(self._filled(key, name), self._filled(value, name)) for key, value in node.items()]
            same = all(a is c and b is d for (a, b), (c, d) in zip(pairs, node.items(), strict=True))
            if len({fold(key) for key, _ in pairs}) < len(set(map(fold, node))):
                self._report(node, f"two keys here become the same in {name}")
            return node if same else _like(node, Entries(pairs))
        if isinstance(node, list):
            return _like(node, Items(self._filled(item, name) for item in node))
        if not isinstance(node, str) or "$(" not in node:
            return node
        return _like(node, Text(_PLACEHOLDER.sub(lambda match: self._value(match, node, name), node)))

    def _value(self, match: re.Match[str], node: str, name: str) -> str:
        wanted = match[1].replace(" ", "").casefold()
        if not wanted:  # it is read as `$(` last of all, since a tree may be stamped again
            return LITERAL
        if wanted == "name":
            return name
        total, digits = _SUM.fullmatch(wanted), _NUMBER.search(name[:_MAX_NAME])
        if total and digits:
            return f"{int(digits[1]) + int(total[1] or 0):0{len(digits[1])}}"
        line = getattr(node, "line", 0) + node.count("\n", 0, match.start())
        cause = f"needs a number in the name {name}" if total else "is not $(name), $(n), $(n+1) or $(n-1)"
        self.problems.append(Problem(self.file, line, f"{quoted(match[0])} {cause}"))
        return "1"
