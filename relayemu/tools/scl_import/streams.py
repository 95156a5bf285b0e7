"""A Sampled Values block as a source: which member is which channel, and its scale."""

import re
from dataclasses import dataclass, field

from relayemu.engine.rows import CHANNELS
from relayemu.errors import quoted
from relayemu.formats.number_rows import finite
from relayemu.formats.scl.datasets import Leaf, node_name
from relayemu.formats.scl.station import Block, Station
from relayemu.formats.sv import FREQUENCY_BY_RATE, LE_SCALE
from relayemu.settings.sv import MAX_MEMBERS, MAX_RATE
from relayemu.tools.scl_import.choice import address_settings

_LEAST_RATE = 200
_QUANTITIES = {"TCTR": "I", "TVTR": "V"}
_MULTIPLIERS = {
    "n": -9,
    "µ": -6,
    "μ": -6,
    "u": -6,
    "m": -3,
    "c": -2,
    "d": -1,
    "da": 1,
    "h": 2,
    "k": 3,
    "M": 6,
}
_PHASE_NAMES = {"L1": "A", "L2": "B", "L3": "C"}
_RATIOS = {"ctr": "IA", "ctrn": "IN", "ptr": "VA", "ptrn": "VN"}


class Unusable(Exception):
    """Why a block that is sound SCL cannot feed a relay."""


@dataclass
class Stream:
    block: Block
    layout: dict[str, object]
    channels: list[tuple[str | None, str]]  # for each value, the relay's channel and the member's name
    frequency: int | None = None
    ratios: dict[str, float] = field(default_factory=dict)

    def has(self, letter: str) -> bool:
        """Currents, as I, or voltages, as V."""
        return any(channel and channel[0] == letter for channel, _ in self.channels)

    def settings(self, frequency: int) -> dict[str, object]:
        tag = self.block.tag
        settings = ({"svid": tag["smvID"]} if tag["smvID"] else {}) | address_settings(self.block)
        rate, per_second = _sample_rate(self.block), _counts_per_second(self.block)
        # The relay works out the two rates of 9-2LE itself, also if its frequency is corrected later.
        if rate and (per_second or (rate, tag["nofASDU"]) not in ((80, "1"), (256, "8"))):
            settings["rate"] = rate if per_second else rate * frequency
        return settings | self.layout


def _sample_rate(block: Block) -> int:
    return block.tag.integer(block.tag["smpRate"] or "0", "smpRate", 2**32)


def _counts_per_second(block: Block) -> bool:
    """Without smpMod the standard means a cycle, but makers also put 4000 or 4800 there."""
    return block.tag["smpMod"] == "SmpPerSec" or _sample_rate(block) >= 1000


def _has_usable_rate(block: Block) -> bool:
    """At either frequency, if the block states one."""
    rate = _sample_rate(block)
    per_second = [rate] if _counts_per_second(block) else [50 * rate, 60 * rate]
    return not rate or all(_LEAST_RATE <= each <= MAX_RATE for each in per_second)


def stream_of(station: Station, block: Block, wanted: list[Leaf], notes: list[str]) -> Stream:
    if block.tag["smpMod"] == "SecPerSmp" or not _has_usable_rate(block):
        raise Unusable(f"it does not have from {_LEAST_RATE} to {MAX_RATE} samples a second")
    values, layout = _layout(block.leaves)
    subscribed = {leaf.data_object for leaf in wanted}
    chosen = _channels(station, block, [leaf for leaf in values if leaf.data_object in subscribed], notes)
    if not chosen:
        raise Unusable("it has no sample of a TCTR or a TVTR")
    channel_of = {leaf: channel for channel, leaf in chosen.items()}
    layout["scale"] = {
        channel: _scale(station, chosen[channel], notes) for channel in CHANNELS if channel in chosen
    }
    stream = Stream(block, layout, [(channel_of.get(leaf), leaf.reference) for leaf in values])
    ratings = (_number(station, leaf, "HzRtg", "setMag", "f") for leaf in chosen.values())
    stream.frequency = next((int(each) for each in ratings if each in (50, 60) and each), None)
    if not stream.frequency and _counts_per_second(block):
        stream.frequency = FREQUENCY_BY_RATE.get(_sample_rate(block))
    for key, channel in _RATIOS.items():
        ratio = _number(station, chosen[channel], "Rat", "setMag", "f") if channel in chosen else None
        if ratio and ratio > 0 and ratio != stream.ratios.get(key[:3]):
            stream.ratios[key] = ratio
    return stream


def rated_frequency(station: Station) -> int | None:
    """What any sensor of the station is rated for."""
    nodes = (
        node for ied in station.ieds for node in station.nodes(ied).values() if node["lnClass"] in _QUANTITIES
    )
    values = (station.templates.value(node, "HzRtg", "setMag", "f") for node in nodes)
    return next((int(hertz) for each in values if each and (hertz := finite(each.text)) in (50, 60)), None)


def _layout(leaves: list[Leaf]) -> tuple[list[Leaf], dict[str, object]]:
    types = [leaf.basic_type for leaf in leaves]
    step = 2 if "Quality" in types else 1
    if types[0] not in ("INT32", "FLOAT32") or types != [types[0], "Quality"][:step] * (len(types) // step):
        raise Unusable("its values must be all INT32 or all FLOAT32, with a quality after each or after none")
    if len(values := leaves[::step]) > MAX_MEMBERS:
        raise Unusable(f"it has over {MAX_MEMBERS} values")
    layout: dict[str, object] = {"encoding": "float32"} if types[0] == "FLOAT32" else {}
    return values, layout | ({"quality": False} if step == 1 else {})


def _phase(station: Station, block: Block, leaf: Leaf) -> str | None:
    if stated := station.phases.get((block.ied, leaf.device, node_name(leaf.node))):
        return stated
    if found := re.fullmatch(
        r"(?:.*[^A-Z]|[IUV]|PH|PHS)?([ABCN]|L[123])_?|.*(L[123])_?", leaf.node["prefix"]
    ):
        return _PHASE_NAMES.get(found[1] or found[2], found[1])
    return None


def _channels(station: Station, block: Block, values: list[Leaf], notes: list[str]) -> dict[str, Leaf]:
    """The first set of each quantity. A phase that comes twice starts another set."""
    chosen: dict[str, Leaf] = {}
    for ln_class, letter in _QUANTITIES.items():
        sensors = [leaf for leaf in values if leaf.node["lnClass"] == ln_class]
        phased = [(phase, leaf) for leaf in sensors if (phase := _phase(station, block, leaf))]
        if len(phased) < len(sensors) and not {"A", "B", "C"} <= {phase for phase, _ in phased}:
            phased = list(
                zip("ABCN", sensors[: 3 if len(sensors) % 4 and not len(sensors) % 3 else 4], strict=False)
            )
            notes.append(
                f"{quoted(block.reference, 130)} names no phases; its {ln_class}s are taken in order"
            )
        sets: list[dict[str, Leaf]] = [{}]
        for phase, leaf in phased:
            if letter + phase in sets[-1]:
                sets.append({})
            sets[-1][letter + phase] = leaf
        chosen |= max(sets, key=lambda each: len(each.keys() - {f"{letter}N"}))
    return chosen


def _number(station: Station, leaf: Leaf, *path: str) -> float | None:
    value = station.templates.value(leaf.node, *path)
    return value.number(".".join(path)) if value else None


def _scale(station: Station, leaf: Leaf, notes: list[str]) -> float | dict[str, float]:
    own = leaf.path[: leaf.object_depth]
    factor, offset = (_number(station, leaf, *own, "sVC", name) for name in ("scaleFactor", "offset"))
    if leaf.basic_type == "FLOAT32":  # sVC is for the integer form alone
        factor, offset = 1.0, 0.0
    elif not factor:
        note = "a channel has no scaleFactor; 9-2LE's 1 mA and 10 mV are assumed"
        notes += [] if note in notes else [note]
        return LE_SCALE[CHANNELS.index(_QUANTITIES[leaf.node["lnClass"]] + "A")]
    unit = 1.0
    if prefix := station.templates.value(leaf.node, *own, "units", "multiplier"):
        text = prefix.text.strip()
        if text not in _MULTIPLIERS and not re.fullmatch("-?[0-9]", text):
            prefix.refuse(f"the multiplier {quoted(text)} is not one of {', '.join(_MULTIPLIERS)}")
        unit = 10.0 ** int(_MULTIPLIERS.get(text, text))
    return {"factor": factor * unit, "offset": offset * unit} if offset else factor * unit
