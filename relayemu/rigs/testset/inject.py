"""Playing a state sequence, a record or a capture to a relay, and reporting its trips."""

import asyncio
import contextlib
import heapq
import itertools
import logging
import re
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from relayemu.engine import word as w
from relayemu.errors import UserError, quoted
from relayemu.rigs.testset.capture import CapturedFrames, likely_frequency
from relayemu.rigs.testset.hookup import Hookup
from relayemu.rigs.testset.options import Options
from relayemu.rigs.testset.player import Clock, Follower, Player
from relayemu.rigs.testset.rack import Rack
from relayemu.rigs.testset.resampling import Resampler
from relayemu.rigs.testset.sender import Outlet, Sender, Stream
from relayemu.rigs.testset.trips import Say, Trips
from relayemu.rigs.testset.upsets import upsetting
from relayemu.sources.records import Record, Request, open_record
from relayemu.sources.records.captures import CaptureRecord
from relayemu.sources.records.states import SequenceRecord
from relayemu.sources.sequence import Chunk, StateSequence, Synthesizer
from relayemu.sources.sequence.synthesis import check_rate
from relayemu.sources.sv_capture import StreamInfo
from relayemu.sources.terminal_rows import as_main

LINGER = 0.1  # seconds after the end in which a trip may still be on its way
READ_AHEAD = 40  # chunks; about two seconds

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


class Injection:
    def __init__(
        self,
        path: Path,
        options: Options,
        mapping: Mapping[str, str],
        bit: str,
        say: Say,
        more_relays: Sequence[str] = (),
    ) -> None:
        self._path, self._options, self._mapping, self._say = path, options, mapping, say
        self._bit, self._more_relays = bit.strip().upper(), more_relays

    async def run(self) -> None:
        record = open_record(self._path)
        sequence = record.sequence if isinstance(record, SequenceRecord) else None
        streams = record.sv_streams if isinstance(record, CaptureRecord) else []
        hookup = Hookup(self._options, record.frequency or likely_frequency(streams), sequence)
        rack = Rack(hookup, self._more_relays)
        if isinstance(record, SequenceRecord):
            return await self._play_sequence(record, rack)
        if streams and hookup.to.carries_samples and not self._mapping:
            return await self._resend(streams, rack)
        return await self._play_record(record, rack)

    async def _resend(self, streams: list[StreamInfo], rack: Rack) -> None:
        if unfit := [name for name in ("asdus", "ctr", "ptr") if getattr(self._options, name)]:
            raise UserError(f"the frames of a capture are sent as they are, so --{unfit[0]} cannot apply")
        async with contextlib.AsyncExitStack() as stack:
            clock, parts = Clock(), []
            for hookup in rack.streams:
                captured = CapturedFrames(self._path, streams, hookup)
                outlet = stack.enter_context(contextlib.closing(Outlet(hookup.to)))
                parts.append(zip(captured, itertools.repeat(outlet)))
                for stream, rate in zip(captured.streams, captured.rates, strict=True):
                    log.info("sending %s to %s at %d samples a second", stream, hookup.to, rate)
            frames = iter(heapq.merge(*parts, key=lambda pair: pair[0][0]))
            first = list(itertools.islice(frames, 1))
            await stack.enter_async_context(self._listening(rack))
            trips, t = Trips(rack.watches, self._bit, clock, self._say), 0.0
            clock.start()
            for (t, frame), outlet in itertools.chain(first, frames):
                await clock.reach(t, evenly=bool(rack.first.to.interface))
                outlet.send(frame)
                trips.tell()
            await self._finish(rack, trips, clock, t)

    async def _play_sequence(self, record: SequenceRecord, rack: Rack) -> None:
        sequence, nominal, parts = record.sequence, rack.first.settings.frequency, []
        for hookup in rack.relays:
            record.play(self._request(hookup))  # refuses what does not fit the relay
        for hookup in rack.streams:
            stream = self._with_digitals(hookup, sequence.input_names, sequence.states[0].inputs)
            sender = await hookup.sender(stream)
            if not sender.phasors:
                check_rate(sequence, nominal, sender.rate)
            if not hookup.terminal:
                self._warn_of_omissions(sequence, hookup, sender.phasors)
                self._warn_of_inputs(
                    hookup, [name for name in sequence.input_names if not sender.carries(name)]
                )
            synthesizer = Synthesizer(
                nominal,
                sender.rate,
                phasors=sender.phasors,
                rotation=sequence.rotation or hookup.settings.rotation,
                frame=sender.frame,
                seed=sequence.seed,
                terminal=hookup.terminal,
            )
            parts.append((sender, synthesizer))
        sender, synthesizer = parts[0]
        playing = self._playing(rack, sender, [Follower(*part) for part in parts[1:]])
        async with upsetting(rack.relays, sequence) as upset, playing as (player, trips):
            log.info("playing up to %g s to %s", sequence.seconds(nominal), rack.destination)
            for number, state in zip(itertools.cycle(range(1, len(sequence.states) + 1)), sequence.played()):
                label = f"state {number} ({state.name})" if state.name else f"state {number}"
                trips.enter(label, synthesizer.position / sender.rate)
                upset(state)
                await player.apply(synthesizer, state, trips.tell if state.until else bool)
                if not trips.tell() and state.until:
                    trips.tell_none(label)
            await self._finish(rack, trips, player.clock, synthesizer.position / sender.rate)

    async def _play_record(self, record: Record, rack: Rack) -> None:
        (sender, chunks), *further = [await self._resampled(record, hookup) for hookup in rack.streams]
        async with self._playing(rack, sender, [Follower(*part) for part in further]) as (player, trips):
            log.info("playing %s to %s", record.kind, rack.destination)
            async for chunk in _read_ahead(chunks):
                await player.play(chunk)
                trips.tell()
            if not player.frames_sent:
                raise UserError(f"{self._path} has no whole cycle of good samples, so nothing could be sent")
            await self._finish(rack, trips, player.clock, chunk.end / sender.rate)

    async def _resampled(self, record: Record, hookup: Hookup) -> tuple[Sender, Iterator[Chunk]]:
        program, playback = hookup.program, record.play(self._request(hookup))
        initial = {name: value for name, value in playback.initial.items() if program.signal(name).writable}
        sender = await hookup.sender(self._with_digitals(hookup, list(initial), initial))
        batches = playback.batches
        if hookup.terminal:
            batches = (as_main(batch, program.terminal_number(hookup.terminal)) for batch in batches)
        else:
            for line in playback.choice:
                log.info("%s", line)
            self._warn_of_inputs(hookup, [name for name in initial if not sender.carries(name)])
        resampler = Resampler(batches, program.frequency, sender.rate, sender.phasors)
        chunks = (
            replace(
                chunk, inputs={k: value for k, value in chunk.inputs.items() if program.signal(k).writable}
            )
            for chunk in resampler.chunks(lambda port: program.signals[program.ports[port]["slot"]].name)
        )
        if (first := next(chunks, None)) is None:
            raise UserError(f"{self._path} has nothing to play{hookup.terminal and ' to '}{hookup.terminal}")
        return sender, itertools.chain([replace(first, inputs=initial | dict(first.inputs))], chunks)

    @contextlib.asynccontextmanager
    async def _playing(
        self, rack: Rack, sender: Sender, followers: list[Follower]
    ) -> AsyncIterator[tuple[Player, Trips]]:
        async with self._listening(rack), contextlib.AsyncExitStack() as stack:
            for each in (sender, *(follower.sender for follower in followers)):
                await stack.enter_async_context(each)
            player = Player(sender, rack.controls, rack.watches.get(rack.first.name), followers)
            yield player, Trips(rack.watches, self._bit, player.clock, self._say)

    def _request(self, hookup: Hookup) -> Request:
        options = self._options
        # With no ratio to go by, what leaves as primary values takes the record's own.
        primary = not (hookup.to.mqtt or options.settings or options.ctr or options.ptr)
        return Request(
            hookup.lab.settings.relays[hookup.name],
            hookup.program,
            self._mapping,
            primary=primary,
            is_live=True,
        )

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

    def _listening(self, rack: Rack) -> contextlib.AbstractAsyncContextManager[None]:
        for hookup in rack.relays if self._options.settings else ():
            if not (signal := hookup.program.signal(self._bit)).bit:
                raise UserError(f"--trip takes a bit, and {signal.name} is a number")
            self._bit = signal.name
        if not re.fullmatch(r"[\w.]{1,100}", self._bit):
            raise UserError(f"--trip {quoted(self._bit)} is not the name of a bit")
        return rack.connected(self._bit)

    async def _finish(self, rack: Rack, trips: Trips, clock: Clock, seconds: float) -> None:
        for control in rack.controls:
            await control.settled()
        if rack.watches:
            await asyncio.sleep(LINGER)
            trips.tell()
        for watch in rack.watches.values():
            watch.check()
            if self._bit not in watch.levels:
                log.warning("nothing was heard of %s at %s", self._bit, watch.address)
        clock.warn_of_delay()
        self._say(f"played {seconds:.4f} s to {rack.destination}")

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
