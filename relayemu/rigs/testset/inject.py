"""Playing a state sequence, a record or a capture to a relay, and reporting its trips."""

import asyncio
import contextlib
import itertools
import logging
import re
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from relayemu.engine import word as w
from relayemu.errors import UserError, quoted
from relayemu.rigs.testset.capture import CapturedFrames, likely_frequency
from relayemu.rigs.testset.hookup import Hookup, Wires
from relayemu.rigs.testset.link import Link
from relayemu.rigs.testset.options import Options
from relayemu.rigs.testset.player import Clock, Player
from relayemu.rigs.testset.resampling import Resampler
from relayemu.rigs.testset.sender import Outlet, Stream
from relayemu.sources.records import Record, Request, open_record
from relayemu.sources.records.captures import CaptureRecord
from relayemu.sources.records.states import SequenceRecord
from relayemu.sources.sequence import Chunk, StateSequence, Synthesizer
from relayemu.sources.sequence.synthesis import check_rate
from relayemu.sources.sv_capture import StreamInfo

LINGER = 0.1  # seconds after the end in which a trip may still be on its way
READ_AHEAD = 40  # chunks; about two seconds

Say = Callable[[str], None]
log = logging.getLogger(__name__)


async def _read_ahead(chunks: Iterator[Chunk]) -> AsyncIterator[Chunk]:
    """Reading a file must not hold the signal up, so a thread keeps a run of chunks ready."""

    def read() -> asyncio.Future[list[Chunk]]:
        return asyncio.get_running_loop().run_in_executor(None, list, itertools.islice(chunks, READ_AHEAD))

    coming = read()
    while ready := await coming:
        coming = read()
        for chunk in ready:
            yield chunk


class _Trips:
    """Tells each rise of the watched bit."""

    def __init__(self, link: Link | None, bit: str, clock: Clock, say: Say) -> None:
        self._link, self._bit, self._clock, self._say = link, bit, clock, say
        self._since = time.monotonic()
        self._state: tuple[str, float] | None = None
        self.in_state = False

    def enter(self, label: str, start: float) -> None:
        self.tell()
        self._state, self.in_state = (label, start), False

    def tell(self) -> bool:
        """Whether the bit has risen in the present state."""
        edges = self._link.edges(self._bit, 1, self._since) if self._link else []
        self._since = time.monotonic()
        for edge in edges:
            t = max(edge.heard - self._clock.origin, 0.0)
            where = f", {max(t - self._state[1], 0.0):.4f} s into {self._state[0]}" if self._state else ""
            self._say(f"{self._bit} at {t:.4f} s{where}")
            self.in_state = True
        return self.in_state

    def tell_none(self, label: str) -> None:
        standing = f"; {self._bit} was on already" if self._link and self._link.levels.get(self._bit) else ""
        self._say(f"no {self._bit} in {label}{standing}")


class Injection:
    def __init__(self, path: Path, options: Options, mapping: Mapping[str, str], bit: str, say: Say) -> None:
        self._path, self._options, self._mapping, self._say = path, options, mapping, say
        self._bit = bit.strip().upper()

    async def run(self) -> None:
        record = open_record(self._path)
        if isinstance(record, SequenceRecord):
            return await self._play_sequence(record)
        streams = record.sv_streams if isinstance(record, CaptureRecord) else []
        hookup = Hookup(self._options, record.frequency or likely_frequency(streams))
        if streams and hookup.to.carries_samples and not self._mapping:
            return await self._resend(streams, hookup)
        return await self._play_record(record, hookup)

    async def _resend(self, streams: list[StreamInfo], hookup: Hookup) -> None:
        if unfit := [name for name in ("asdus", "ctr", "ptr") if getattr(self._options, name)]:
            raise UserError(f"the frames of a capture are sent as they are, so --{unfit[0]} cannot apply")
        captured, clock = CapturedFrames(self._path, streams, hookup), Clock()
        frames = iter(captured)
        first = list(itertools.islice(frames, 1))
        with contextlib.closing(Outlet(hookup.to)) as outlet:
            async with self._listening(hookup) as wires:
                for stream, rate in zip(captured.streams, captured.rates, strict=True):
                    log.info("sending %s to %s at %d samples a second", stream, hookup.to, rate)
                trips, t = _Trips(wires.watch, self._bit, clock, self._say), 0.0
                clock.start()
                for t, frame in itertools.chain(first, frames):
                    await clock.reach(t, evenly=bool(hookup.to.interface))
                    outlet.send(frame)
                    trips.tell()
                await self._finish(hookup, wires, trips, clock, t)

    async def _play_sequence(self, record: SequenceRecord) -> None:
        sequence, hookup = record.sequence, Hookup(self._options, record.frequency, record.sequence)
        record.play(self._request(hookup))  # refuses what does not fit the relay
        stream = self._with_digitals(hookup, sequence.input_names, sequence.states[0].inputs)
        sender, nominal = await hookup.sender(stream), stream.frequency
        if not sender.phasors:
            check_rate(sequence, nominal, sender.rate)
        self._warn_of_omissions(sequence, hookup, sender.phasors)
        self._warn_of_inputs(hookup, [name for name in sequence.input_names if not sender.carries(name)])
        rotation = sequence.rotation or hookup.settings.rotation
        synthesizer = Synthesizer(
            nominal,
            sender.rate,
            phasors=sender.phasors,
            rotation=rotation,
            frame=sender.frame,
            seed=sequence.seed,
        )
        async with self._listening(hookup) as wires, sender:
            log.info("playing up to %g s to %s", sequence.seconds(nominal), hookup.to)
            player = Player(sender, wires.controls, wires.watch)
            trips = _Trips(wires.watch, self._bit, player.clock, self._say)
            for number, state in zip(itertools.cycle(range(1, len(sequence.states) + 1)), sequence.played()):
                label = f"state {number} ({state.name})" if state.name else f"state {number}"
                trips.enter(label, synthesizer.position / sender.rate)
                await player.apply(synthesizer, state, trips.tell if state.until else bool)
                if not trips.tell() and state.until and wires.watch:
                    trips.tell_none(label)
            await self._finish(hookup, wires, trips, player.clock, synthesizer.position / sender.rate)

    async def _play_record(self, record: Record, hookup: Hookup) -> None:
        program, playback = hookup.program, record.play(self._request(hookup))
        for line in playback.choice:
            log.info("%s", line)
        initial = {name: value for name, value in playback.initial.items() if program.signal(name).writable}
        sender = await hookup.sender(self._with_digitals(hookup, list(initial), initial))
        self._warn_of_inputs(hookup, [name for name in initial if not sender.carries(name)])
        resampler = Resampler(playback.batches, program.frequency, sender.rate, sender.phasors)
        chunks = resampler.chunks(lambda port: program.signals[program.ports[port]["slot"]].name)
        if (first := next(chunks, None)) is None:
            raise UserError(f"{self._path} has nothing to play")
        async with self._listening(hookup) as wires, sender:
            log.info("playing %s to %s", record.kind, hookup.to)
            player = Player(sender, wires.controls, wires.watch)
            trips = _Trips(wires.watch, self._bit, player.clock, self._say)
            first = replace(first, inputs=initial | dict(first.inputs))
            async for chunk in _read_ahead(itertools.chain([first], chunks)):
                inputs = {
                    name: value for name, value in chunk.inputs.items() if program.signal(name).writable
                }
                await player.play(replace(chunk, inputs=inputs))
                trips.tell()
            if not player.frames_sent:
                raise UserError(f"{self._path} has no whole cycle of good samples, so nothing could be sent")
            await self._finish(hookup, wires, trips, player.clock, chunk.end / sender.rate)

    def _request(self, hookup: Hookup) -> Request:
        options = self._options
        # With no ratio to go by, what leaves as primary values takes the record's own.
        primary = not (hookup.to.mqtt or options.settings or options.ctr or options.ptr)
        return Request(hookup.settings, hookup.program, self._mapping, primary=primary)

    def _with_digitals(self, hookup: Hookup, names: list[str], first: Mapping[str, float]) -> Stream:
        """A PMU states every digital in every frame, so each needs a value from the start."""
        stream, program = hookup.stream(), hookup.program
        if not hookup.to.scheme.startswith("c37118"):
            return stream
        slots = {name: program.signal(name).slot for name in names}
        levels = [name for name, slot in slots.items() if w.INPUTS <= slot < w.REMOTE_ANALOGS]
        if not self._options.settings and (unknown := [name for name in levels if name not in first]):
            log.warning("%s will start at 0; to choose, set it in the first state", ", ".join(unknown))
        return replace(stream, digitals={name: program.initial_word[slots[name]] for name in levels})

    @contextlib.asynccontextmanager
    async def _listening(self, hookup: Hookup) -> AsyncIterator[Wires]:
        if self._options.settings:
            if not (signal := hookup.program.signal(self._bit)).bit:
                raise UserError(f"--trip takes a bit, and {signal.name} is a number")
            self._bit = signal.name
        elif not re.fullmatch(r"[\w.]{1,100}", self._bit):
            raise UserError(f"--trip {quoted(self._bit)} is not the name of a bit")
        async with hookup.wires([self._bit]) as wires:
            yield wires

    async def _finish(
        self, hookup: Hookup, wires: Wires, trips: _Trips, clock: Clock, seconds: float
    ) -> None:
        for control in wires.controls:
            await control.settled()
        if wires.watch:
            await asyncio.sleep(LINGER)
            trips.tell()
            wires.watch.check()
            if self._bit not in wires.watch.levels:
                log.warning("nothing was heard of %s at %s", self._bit, wires.watch.address)
        clock.warn_of_delay()
        self._say(f"played {seconds:.4f} s to {hookup.to}")

    def _warn_of_inputs(self, hookup: Hookup, names: list[str]) -> None:
        if names and not hookup.can_control:
            remedy = "give --settings, or --control mqtt://... or modbus://..."
            log.warning("%s cannot carry %s, which will not change; %s", hookup.to, ", ".join(names), remedy)

    def _warn_of_omissions(self, sequence: StateSequence, hookup: Hookup, phasors: bool) -> None:
        states = sequence.states
        if not hookup.watch_address and any(state.until for state in states):
            log.warning("no trip can be heard, so every state runs to its end; give --settings or --watch")
        if phasors and any(state.dc or state.harmonics for state in states):
            log.warning("phasors carry no dc and no harmonics; they are left out")
        if phasors and any(state.ct for state in states):
            log.warning("phasors carry no CT saturation; it is left out")
        if hookup.to.mqtt and any(state.invalid for state in states):
            log.warning("MQTT has no quality: an invalid channel is left out, and reads 0")
