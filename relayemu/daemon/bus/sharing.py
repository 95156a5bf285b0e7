"""Which relays run on which bus thread."""

from collections.abc import Sequence

from relayemu.compiler import Lab
from relayemu.daemon.bus.sockets import media_of
from relayemu.system.net.address import HostPort


def share_out(lab: Lab, names: Sequence[str]) -> list[list[str]]:
    """Relays that read each other's bits or share a UDP port stay together; senders come first."""
    leader: dict[object, object] = {}

    def leader_of(member: object) -> object:
        while (above := leader.setdefault(member, member)) != member:
            leader[member], member = leader.get(above, above), above
        return member

    for name in names:
        media = [medium for _, medium, _ in media_of(lab.settings.relays[name])]
        ports = [medium for medium in media if isinstance(medium, HostPort) and medium.port]
        for tie in (*ports, *(link.relay for link in lab.programs[name].links)):
            leader[leader_of(tie)] = leader_of(name)
    groups: dict[object, list[str]] = {}
    for name in names:
        groups.setdefault(leader_of(name), []).append(name)
    threads: list[list[str]] = [[] for _ in range(lab.settings.runtime.threads)]
    for group in sorted(groups.values(), key=len, reverse=True):
        min(threads, key=len).extend(group)
    return [lab.senders_first(thread) for thread in threads if thread]
