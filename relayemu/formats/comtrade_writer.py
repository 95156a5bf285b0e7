"""Writes COMTRADE 2013 records with FLOAT32 data at one sample rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from relayemu.system.native.layout import Records

DEVICE = "relayemu"  # and then the version: the mark of our own reports
BAD_SAMPLE = "SAMPLE.BAD"  # the status channel that marks a sample as missing or invalid
BAD_CHANNEL = ".BAD"  # after a channel's name: the same for it alone, in a report where they differ
_LARGEST = float(np.finfo(np.float32).max)
_LONGEST_NAME = 64


@dataclass(frozen=True)
class AnalogChannel:
    name: str
    values: Records  # secondary
    unit: str = ""
    phase: str = ""
    ratio: float = 1.0  # primary over secondary


@dataclass(frozen=True)
class OutgoingRecord:
    station: str
    device: str
    frequency: float
    rate: float
    start: float  # POSIX seconds of the first sample
    trigger: float  # seconds after the first sample
    analogs: Sequence[AnalogChannel]
    statuses: Mapping[str, Records]

    @property
    def count(self) -> int:
        return len(self.analogs[0].values)


def sample_layout(analogs: int, statuses: int, value_type: str = "<f4") -> np.dtype[Any]:
    """One sample of the data file. Status channels fill 16-bit words from the lowest bit."""
    status_bytes = 2 * -(-statuses // 16)
    values = ("analogs", value_type, (analogs,))
    return np.dtype([("number", "<u4"), ("time", "<u4"), values, ("bits", "u1", (status_bytes,))])


def data_file(record: OutgoingRecord) -> bytes:
    samples = np.zeros(record.count, sample_layout(len(record.analogs), len(record.statuses)))
    samples["number"] = np.arange(1, record.count + 1)
    samples["time"] = np.rint(np.arange(record.count) * 1e6 / record.rate)
    for column, channel in enumerate(record.analogs):
        samples["analogs"][:, column] = _storable(channel.values)
    for column, values in enumerate(record.statuses.values()):
        samples["bits"][:, column // 8] |= (values != 0).astype(np.uint8) << column % 8
    return samples.tobytes()


def configuration_file(record: OutgoingRecord) -> bytes:
    analogs, statuses = len(record.analogs), len(record.statuses)
    start = datetime.fromtimestamp(record.start, UTC)
    lines = [
        f"{_field(record.station)},{_field(record.device)},2013",
        f"{analogs + statuses},{analogs}A,{statuses}D",
        *(_analog_line(number, channel) for number, channel in enumerate(record.analogs, 1)),
        *(f"{number},{_field(name)},,,0" for number, name in enumerate(record.statuses, 1)),
        f"{record.frequency:g}",
        "1",
        f"{record.rate:.12g},{record.count}",
        *(f"{time:%d/%m/%Y,%H:%M:%S.%f}" for time in (start, start + timedelta(seconds=record.trigger))),
        "FLOAT32",
        "1",
        "0,0",  # the stamps are UTC
        "B,3",  # the host's clock vouches for neither its accuracy (within 10 s) nor leap seconds
    ]
    return "".join(f"{line}\r\n" for line in lines).encode()


def _analog_line(number: int, channel: AnalogChannel) -> str:
    values = _storable(channel.values)
    scale = f"1,0,0,{values.min():.6g},{values.max():.6g},{channel.ratio:.10g},1,S"
    return f"{number},{_field(channel.name)},{channel.phase},,{channel.unit or 'NONE'},{scale}"


def _storable(values: Records) -> Records:
    return np.asarray(np.clip(np.nan_to_num(values), -_LARGEST, _LARGEST))


def _field(text: str) -> str:
    return " ".join(text.replace(",", " ").split())[:_LONGEST_NAME]
