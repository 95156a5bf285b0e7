"""Streams that arrive and match no subscription, kept so that a silent one can say what was seen."""

import difflib

from relayemu.daemon.bus.tables import STRAY
from relayemu.errors import quoted
from relayemu.formats import ber
from relayemu.formats.ber import Bytes
from relayemu.system.native.compiled import array_at, kernel
from relayemu.system.native.layout import Record, Records

MOST_STRAYS = 32  # for one socket
_FORGOTTEN_AFTER = 60.0  # seconds; only then does one give its place to another
_MOST_NAMED = 3


@kernel
def note(receiver: Record, envelope: Record, data: Bytes, digest: int, name_at: int, length: int) -> None:
    for stray in array_at(receiver.strays_at, receiver.strays_length, STRAY):
        if stray.digest == digest and stray.appid == envelope.appid and stray.mac == envelope.mac:
            stray.heard = envelope.arrival
            return
    for stray in array_at(receiver.strays_at, receiver.strays_length, STRAY):
        if stray.heard == 0.0 or envelope.arrival - stray.heard > _FORGOTTEN_AFTER:
            stray.kind, stray.digest, stray.appid, stray.mac = (
                envelope.kind,
                digest,
                envelope.appid,
                envelope.mac,
            )
            stray.name_length = min(length, len(stray.name))
            for place in range(stray.name_length):
                stray.name[place] = data[name_at + place]
            stray.heard = envelope.arrival
            return


def recent(strays: Records, kind: int, now: float) -> Records:
    is_recent = strays["heard"] > max(now - _FORGOTTEN_AFTER, 0.0)
    return strays.compress(is_recent & (strays["kind"] == kind))


def mismatch(strays: Records, key: str, name: str | None, appid: int | None, mac: bytes | None) -> str:
    """How those nearest to a subscription differ from it. `key` is what their kind calls its name."""
    wanted = {key: name and quoted(name, 129), "APPID": None if appid is None else f"0x{appid:04X}"}
    wanted["MAC"] = mac.hex("-").upper() if mac else None

    def differences(stray: Record) -> dict[str, str]:
        seen = {key: quoted(ber.text(stray["name"], 0, stray["name_length"]), 129)}
        seen["APPID"] = f"0x{stray['appid']:04X}"
        if stray["mac"] >= 0:
            seen["MAC"] = int(stray["mac"]).to_bytes(6).hex("-").upper()
        return {part: text for part, text in seen.items() if wanted[part] not in (None, text)}

    def distance(found: dict[str, str]) -> tuple[float, int]:
        theirs, ours = (str(each).casefold() for each in (found.get(key, wanted[key]), wanted[key]))
        return -difflib.SequenceMatcher(None, theirs, ours).ratio(), len(found)

    nearest = sorted(filter(None, map(differences, strays)), key=distance)[:_MOST_NAMED]
    seen = dict.fromkeys(" and ".join(f"{part} {text}" for part, text in each.items()) for each in nearest)
    lacking = [f"{part} {text}" for part, text in wanted.items() if any(part in each for each in nearest)]
    return f"frames arrive with {' or '.join(seen)}, where {' and '.join(lacking)} is wanted" if seen else ""
