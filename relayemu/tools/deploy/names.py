"""Names that are legal for a container, a host and a Kubernetes object alike."""

import re

MAX_LENGTH = 46  # a StatefulSet's name may have 52, and a collision adds up to 5


def legal_name(text: str, fallback: str = "lab") -> str:
    name = re.sub("[^a-z0-9]+", "-", text.lower()).strip("-")[:MAX_LENGTH].rstrip("-")
    return name or fallback


def container_names(groups: list[list[str]]) -> list[str]:
    """Each is named after its first relay."""
    wanted = [legal_name(f"relay{'s' if len(group) > 1 else ''}-{group[0]}") for group in groups]
    reserved, given = set(wanted), {}
    for place, name in enumerate(wanted):
        if name in given:
            name = next(each for n in range(2, 2 + len(wanted)) if (each := f"{name}-{n}") not in reserved)
            reserved.add(name)
        given[name] = place
    return list(given)
