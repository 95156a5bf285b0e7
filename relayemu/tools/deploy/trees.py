"""Finding values in checked settings, and changing them in the tree that is written out."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from relayemu.settings.document import KeyPath, find_key


def leaves(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Every value below a model or a tree, defaults included."""
    if isinstance(node, BaseModel):
        fields = type(node).model_fields
        node = {fields[name].alias or name: value for name, value in node}
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*path, key))
    else:
        yield path, node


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
