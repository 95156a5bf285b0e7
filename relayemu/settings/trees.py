"""Finding values in checked settings, and changing them in the tree that they were read from."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from relayemu.settings.document import KeyPath, find_key
from relayemu.settings.needs import SECRET, Listens, Need
from relayemu.settings.section import Section
from relayemu.system.net.address import HostPort


class Setting(NamedTuple):
    path: KeyPath
    value: Any
    parent: Any
    needs: dict[Any, Any]  # each under its class; SECRET and a `Need` under themselves

    @property
    def listens_on(self) -> HostPort | None:
        return self.value or self.needs[Listens].default if Listens in self.needs else None


@functools.cache
def needs_of(model: type[Section]) -> dict[str, dict[Any, Any]]:
    """By key."""
    return {
        key: {each if isinstance(each, Need) else type(each): each for each in info.metadata}
        | ({} if info.repr else {SECRET: SECRET})
        for key, info in model.model_fields.items()
    }


def walk(node: Any, path: KeyPath = ()) -> Iterator[Setting]:
    """Everything below a model or a tree, defaults included; a section comes before its keys."""
    needs: dict[Any, Any] = needs_of(type(node)) if isinstance(node, Section) else {}
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else node
    for key, child in children:
        yield Setting((*path, key), child, node, needs.get(key, {}))
        if isinstance(child, Section | dict | list):
            yield from walk(child, (*path, key))


def declared(kind: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, dict[Any, Any]]]:
    """Every key that a model can have, with its needs. Paths leave out the names that users choose."""
    if isinstance(kind, type) and issubclass(kind, Section):
        for key, info in kind.model_fields.items():
            yield (*path, key), needs_of(kind)[key]
            yield from declared(info.annotation, (*path, key))
    for inner in get_args(kind):
        yield from declared(inner, path)


def put(tree: Any, path: KeyPath, value: Any) -> None:
    """Set a value, or remove it if None. Keys match in any letter case, and missing sections are made."""
    key = find_key(tree, path[0])
    if key is None:
        if value is None:
            return
        key = path[0]
        tree[key] = ""
    if (path[1:] in ((), (0,)) and not isinstance(tree[key], list)) or not path[1:]:
        if value is None:
            del tree[key]
        else:
            tree[key] = value
        return
    if not isinstance(tree[key], dict | list):
        if value is None:
            return
        tree[key] = {}
    put(tree[key], path[1:], value)


def place(path: KeyPath) -> str:
    """For a note to the user."""
    return ".".join(map(str, path[1:] if path[0] == "relays" else path))
