"""An event report's currents and voltages: the points in an interval, the channels, and their flags."""

import math

import numpy as np

from relayemu.engine import word as w
from relayemu.engine.rows import CHANNELS
from relayemu.formats.comtrade_writer import BAD_CHANNEL, BAD_SAMPLE, AnalogChannel
from relayemu.services.recorder.rebuild import Rebuilt
from relayemu.settings.relay import RelaySettings
from relayemu.sources.records.retiming import on_sine
from relayemu.sources.terminal_rows import as_main
from relayemu.system.native.layout import Floats, Records

Channels = tuple[int, list[AnalogChannel], dict[str, Records]]

_MOST_SAMPLES_PER_INTERVAL = 64


def _channel(terminal: str, name: str, values: Floats, ratio: float) -> AnalogChannel:
    full = f"{terminal}.{name}" if terminal else name
    return AnalogChannel(full, values, "A" if name[0] == "I" else "V", name[1:], ratio)


def phasors(run: Rebuilt, settings: RelaySettings) -> Channels:
    channels = []
    for each, view in zip(run.program.terminals, settings.by_terminal().values(), strict=True):
        lines = run.lines[:, each.first_slot :]
        sizes = [
            _channel(each.name, name, lines[:, w.MAGNITUDES + n], view.ratios[n])
            for n, name in enumerate(CHANNELS)
        ]
        channels += sizes
        channels += [
            AnalogChannel(f"{size.name}.ANG", lines[:, w.ANGLES + n], "deg") for n, size in enumerate(sizes)
        ]
    return 1, channels, {}


def sampled(run: Rebuilt, settings: RelaySettings) -> Channels:
    """On a grid with a point at every interval. At the standard rates those are the source's own samples."""
    rate, period = run.program.rate, float(np.median(run.samples["period"]))
    per_interval = min(max(math.ceil(1 / (period * rate) - 0.01), 1), _MOST_SAMPLES_PER_INTERVAL)
    grid = (run.recording.first + np.arange((len(run.lines) - 1) * per_interval + 1) / per_interval) / rate
    channels, flags, bad = [], {}, np.zeros(len(grid), bool)
    for place, view in enumerate(settings.by_terminal().values()):
        terminal = run.program.terminals[place]
        if not len(samples := as_main(run.samples, place)):
            continue
        names = [*CHANNELS[:4], "VAB", "VBC", *CHANNELS[6:]] if terminal.delta else CHANNELS
        present, values, good = _on_grid(samples, grid, run.program.frequency)
        for number, name in enumerate(names):
            channels.append(_channel(terminal.name, name, values[number], view.ratios[number]))
            flags[channels[-1].name + BAD_CHANNEL] = ~good[number]
            if not place:
                bad |= ~good[number] if terminal.needed_channels >> number & 1 else ~present
    differ = any((bad & ~flag).any() for flag in flags.values()) or len(channels) > len(CHANNELS)
    return per_interval, channels, {BAD_SAMPLE: bad} | (flags if differ else {})


def _on_grid(samples: Records, grid: Floats, frequency: float) -> tuple[Records, list[Floats], list[Records]]:
    """Where there is a sample at all, and each channel's values and validity."""
    samples = samples[np.append(True, samples["t"][1:] > np.maximum.accumulate(samples["t"])[:-1])]
    times = samples["t"]
    nearest = np.rint(np.interp(grid, times, np.arange(len(times)))).astype(int)
    present = np.abs(times[nearest] - grid) < 0.75 * samples["period"][nearest]
    columns, validity = [], []
    for number in range(len(CHANNELS)):
        good = (samples["valid"] >> number & 1 == 1) & np.isfinite(samples["values"][:, number])
        known = np.where(good, samples["values"][:, number], 0.0)
        values = on_sine(times * frequency, known, grid * frequency)
        validity.append(present & good[nearest])
        columns.append(np.where(validity[-1], np.where(np.isnan(values), known[nearest], values), 0.0))
    return present, columns, validity
