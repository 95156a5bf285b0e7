"""What follows from the keys that declare a listener: ports that clash, and ports open to all."""

from collections.abc import Iterable, Iterator, Sequence

from relayemu.settings.lab import LabSettings
from relayemu.settings.needs import GUARD, Listens
from relayemu.settings.section import Problems, Section
from relayemu.settings.trees import Setting, place, walk
from relayemu.system.net.address import HostPort


def _opened(settings: Iterable[Setting]) -> Iterator[tuple[Setting, HostPort]]:
    return ((each, address) for each in settings if (address := each.listens_on) and each.parent.is_listening)


def _socket_pool(setting: Setting) -> object:
    """Keys of one pool that spell an address alike are served by one socket."""
    listens = setting.needs[Listens]
    return listens.pool or (setting.path[-2] if listens.shared else setting.path)


def check_ports(lab: LabSettings, settings: Sequence[Setting], problems: Problems) -> None:
    """Otherwise the daemon would blame another program for a port that it holds itself."""
    unused = {id(r.goose) for r in lab.relays.values() if not any(each.goose for each in r.inputs.values())}
    holders: dict[tuple[str, int], dict[HostPort, Setting]] = {}
    for each, address in _opened(settings):
        if address.is_multicast or id(each.parent) in unused:
            continue
        on_this_port = holders.setdefault((each.needs[Listens].transport, address.port), {})
        for held, first in on_this_port.items():
            is_one_pool = _socket_pool(first) == _socket_pool(each)
            if held.overlaps(address) and not (is_one_pool and held == address):
                cause = f"to run, it needs its own port; {place(first.path[:-1])} listens on {held}"
                problems.add(each.path, cause + ", and to share that, spell it alike" * is_one_pool)
                break
        else:
            on_this_port.setdefault(address, each)


def warn_of_open_listeners(lab: LabSettings, settings: Sequence[Setting], problems: Problems) -> None:
    for each, address in _opened(settings):
        listens, section, prefix = each.needs[Listens], each.parent, ""
        if address.is_loopback or not listens.commands:
            continue
        if listens.shared and len(each.path) > 2:  # a relay's own port obeys the lab's section
            section, prefix = getattr(lab, str(each.path[-2]), None), f"{each.path[-2]}."
        guards = [key for key in walk(section) if GUARD in key.needs] if isinstance(section, Section) else []
        if any(key.value for key in guards) or not (guards or address.is_wildcard):
            continue
        keys = " or ".join(prefix + place(key.path) for key in guards)
        remedy = f"set {keys}" if keys else "it has no login, so listen on the address of a closed network"
        problems.warn(each.path, f"whoever reaches {address} can operate the relay; {remedy}")
