"""The relay that every figure is measured on, with 8 elements and 30 equations, and its samples."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from relayemu.formats.sv import LE_SCALE, SvStream
from relayemu.system.native.layout import Floats

RATE = 4800
LOAD, FAULT = 4.0, 50.0  # amperes; the load keeps the monitoring elements timing, the costly case

_ELEMENTS = {
    "51P": {
        "OQ": "IMAX",
        "PU": 3,
        "TD": "0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)",
        "curve": "IEEE-VI",
    },
    "51V": {"OQ": "IA", "PU": "0.5 + V1/63.51", "TD": "0.5 + V1/63.51 - 3V2/190.5", "curve": "C1"},
    "51D": {"OQ": "IMAX", "PU": "IDEMMAX/4 + 0.5", "TD": 0.5, "curve": "U3"},
    "51G": {"OQ": "3I0", "PU": 1, "TD": "PMV01", "curve": "IEEE-MI"},
    "51Q": {"OQ": "3I2", "PU": 2, "TD": 2, "curve": "U2"},
    "59P": {"OQ": "VMAX", "PU": 75, "TD": 1, "curve": "C2"},
    "27P": {"OQ": "63.51 - V1", "PU": 9.5, "TD": 0.18, "curve": "C1", "TC": "V1 > 12.7 AND NOT LOP"},
}
_EQUATIONS = (
    "PMV{n:02} := 0.5 + SQRT(IA*IA + IB*IB) / (VA + {n})",
    "PSV{n:02} := IMAX > 100 + {n} AND NOT IN103 OR RB01",
    "ACC{n:02} := (ACC{n:02} + LN(IMAX + 1) / 480) * PSV{n:02}",
)


def relay(**keys: Any) -> dict[str, Any]:
    timing = {"type": "inverse-time", "reset": "electromechanical", "monitor": True}
    return {
        "inputs": {"IN101": 1},
        "logic": "\n".join(line.format(n=n) for n in range(1, 11) for line in _EQUATIONS),
        "elements": {name: timing | own for name, own in _ELEMENTS.items()}  # type: ignore[operator]
        | {"50P": {"type": "instantaneous", "OQ": "IMAX", "PU": FAULT / 2}},
        "trip_duration": "0.5 cycles",
        **keys,
    }


def settings(relays: Mapping[str, Any], **sections: Any) -> str:
    return json.dumps({**sections, "relays": relays})  # JSON is YAML too


def samples(amperes: Floats) -> Floats:
    """Balanced three-phase values at 60 Hz and 66 V, a line for each RMS current."""
    angles = 2 * np.pi * (60 * np.arange(len(amperes))[:, None] / RATE - np.arange(3) / 3)
    values = np.zeros((len(amperes), 8))
    values[:, :3] = np.sqrt(2) * amperes[:, None] * np.cos(angles - 0.5)
    values[:, 4:7] = np.sqrt(2) * 66 * np.cos(angles)
    return values


def one_second(stream: SvStream, amperes: Floats | None = None, quality: Any = 0) -> list[bytes]:
    """Frames that can be sent over and over."""
    values = samples(np.full(RATE, LOAD) if amperes is None else amperes)
    return stream.datagrams(np.arange(RATE), np.round(values / LE_SCALE), quality)
