"""A state sequence as rows for one relay's engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from relayemu.engine import rows
from relayemu.engine.word import INTERVALS_PER_CYCLE
from relayemu.settings.source import DEFAULT_TIMEOUT
from relayemu.sources.sequence.model import StateSequence
from relayemu.sources.sequence.synthesis import Chunk, Synthesizer, check_rate
from relayemu.sources.terminal_rows import interleaved
from relayemu.system.native.layout import Records

SAMPLES_PER_CYCLE = 80
BATCH = 4096


def sequence_rate(sequence: StateSequence, nominal: int) -> int:
    if sequence.form == "phasors":
        return INTERVALS_PER_CYCLE * nominal
    return sequence.rate or SAMPLES_PER_CYCLE * nominal


def sequence_chunks(sequence: StateSequence, synthesizer: Synthesizer, size: int) -> Iterator[Chunk]:
    for state in sequence.played():
        synthesizer.begin(state)
        while chunk := synthesizer.take(size):
            yield chunk


def sequence_rows(
    sequence: StateSequence,
    nominal: int,
    port_of: Callable[[str], int | None],
    rotation: str = "ABC",
    batch: int = BATCH,
    terminals: Sequence[str] = (),
) -> Iterator[Records]:
    """Every state for its whole duration, with `t` from 0. An input whose port is None is left out."""
    rate, ideal = sequence_rate(sequence, nominal), sequence.form == "phasors"
    if not ideal:
        check_rate(sequence, nominal, rate)
    rotation = sequence.rotation or rotation
    synthesizers = (
        Synthesizer(nominal, rate, phasors=ideal, rotation=rotation, seed=sequence.seed, terminal=name)
        for name in ("", *terminals)
    )
    last, silent = None, True
    for chunk, *further in zip(
        *(sequence_chunks(sequence, each, batch) for each in synthesizers), strict=True
    ):
        ports = ((port_of(name), value) for name, value in chunk.inputs.items())
        writes = [rows.write(port, value, chunk.first / rate) for port, value in ports if port is not None]
        if further:
            yield rows.join(*writes, _aligned([chunk, *further], rate))
            continue
        # Offline only rows carry time, so an invalid point marks the moments that matter within a silence.
        marked = silent and (writes or last is None) and not chunk.sent[0]
        marks = [_mark(chunk, 0, rate)] if marked else []
        yield rows.join(*marks, *writes, _rows(chunk, rate))
        last, silent = chunk, not chunk.sent[-1]
    if last and not last.sent.any():
        yield _mark(last, -1, rate)


def _aligned(chunks: list[Chunk], rate: int) -> Records:
    """As the aligner gives them: a dropped frame is invalid, and a stream on no common clock is adrift."""
    clock, parts = next((each.smpsynch for each in chunks if each.smpsynch), None), []
    for chunk in chunks:
        parts.append(
            _rows(replace(chunk, sent=np.ones_like(chunk.sent), valid=chunk.valid * chunk.sent), rate)
        )
        parts[-1]["port"] |= rows.ADRIFT * (chunk.smpsynch != clock)
    return interleaved(*parts)


def _mark(chunk: Chunk, index: int, rate: int) -> Records:
    only = np.zeros_like(chunk.sent)
    only[index] = True
    return _rows(replace(chunk, sent=only, valid=np.zeros_like(chunk.valid)), rate)


def _rows(chunk: Chunk, rate: int) -> Records:
    sent = chunk.sent
    t, values, valid = chunk.numbers[sent] / rate, chunk.values[sent], chunk.valid[sent]
    if np.iscomplexobj(values):
        return rows.phasors(
            t,
            chunk.synchrophasors[sent],
            DEFAULT_TIMEOUT,
            valid,
            chunk.frequency[sent],
            synchronized=chunk.smpsynch != 0,
        )
    return rows.samples(t, values, 1 / rate, valid, synchronized=chunk.smpsynch != 0)
