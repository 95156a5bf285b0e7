"""How the test set is wired to one relay: from the options, and from the relay's settings where given."""

import contextlib
import logging
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, replace
from typing import Any

from relayemu.compiler import Lab, lab_from_text, load_lab
from relayemu.compiler.publications import Publication, publications
from relayemu.engine.program import Program
from relayemu.engine.word import INTERVALS_PER_CYCLE
from relayemu.errors import UserError
from relayemu.rigs.testset import addresses, lab_addresses
from relayemu.rigs.testset.addresses import Address, parse_address
from relayemu.rigs.testset.goose_link import GooseLink
from relayemu.rigs.testset.link import Link
from relayemu.rigs.testset.modbus_link import ModbusLink
from relayemu.rigs.testset.mqtt import MqttLink, MqttSender, find_relay
from relayemu.rigs.testset.options import Options
from relayemu.rigs.testset.pmu_sender import CommandedPmu, UnsolicitedPmu
from relayemu.rigs.testset.sender import Sender, Stream
from relayemu.rigs.testset.sv_sender import SvSender
from relayemu.settings.goose import control_block_reference
from relayemu.settings.modbus import framing
from relayemu.settings.relay import RelaySettings
from relayemu.settings.source import SourceSettings
from relayemu.sources.sequence import StateSequence

MIN_SAMPLES_PER_CYCLE = 4
_SENDERS: dict[str, Any] = {
    "udp": SvSender,
    "eth": SvSender,
    "mqtt": MqttSender,
    "c37118": CommandedPmu,
    "c37118+udp": UnsolicitedPmu,
}
log = logging.getLogger(__name__)


def sender_for(address: Address, stream: Stream) -> Sender:
    """Not yet open. An MQTT address must name its relay."""
    if stream.rate and address.carries_samples and stream.rate < MIN_SAMPLES_PER_CYCLE * stream.frequency:
        raise UserError(f"a rate of {stream.rate} is under {MIN_SAMPLES_PER_CYCLE} samples a cycle")
    if stream.rate and not address.carries_samples and stream.rate > INTERVALS_PER_CYCLE * stream.frequency:
        raise UserError(f"a rate of {stream.rate} is over {INTERVALS_PER_CYCLE} sets of phasors a cycle")
    sender: Sender = _SENDERS[address.scheme](address, stream)
    return sender


def _first(*choices: Any) -> Any:
    return next((choice for choice in choices if choice is not None), None)


@dataclass(frozen=True)
class Wires:
    controls: list[Link]
    watch: Link | None


class Hookup:
    """Without a settings file, a relay with only a frequency and ratios stands in."""

    def __init__(
        self,
        options: Options,
        frequency: float | None = None,
        sequence: StateSequence | None = None,
        lab: Lab | None = None,
        terminal: str = "",
    ) -> None:
        self.options, self._sequence, self.terminal = options, sequence, terminal
        self._svid = options.svid or (sequence.svid if sequence else None)
        self.lab = lab or (load_lab(options.settings) if options.settings else self._stand_in(frequency))
        self.name = self._chosen_relay() if options.settings else "R"
        self._relay_name = self.name if options.settings else options.relay
        if options.frequency not in (None, self.settings.frequency):
            raise UserError(
                f"--frequency is {options.frequency}, but {self.name} is set to {self.settings.frequency} Hz"
            )
        self.to = (
            self._parsed("--to", options.to, addresses.SIGNAL_SCHEMES)
            if options.to
            else self._source_address()
        )
        given = [self._parsed("--control", url, addresses.CONTROL_SCHEMES) for url in options.control]
        self._controls = [(address, self.name) for address in given] or self._usual_controls()
        self._watch = (
            self._parsed("--watch", options.watch, addresses.WATCH_SCHEMES) if options.watch else None
        )
        self._found: dict[str, Address] = {}

    @property
    def settings(self) -> RelaySettings:
        return self.lab.settings.relays[self.name].by_terminal()[self.terminal]

    @property
    def program(self) -> Program:
        return self.lab.programs[self.name]

    def beside(self, relay: str) -> "Hookup":
        """To another relay of the same file."""
        return Hookup(self.options.model_copy(update={"relay": relay}), None, self._sequence, self.lab)

    def terminals(self) -> list["Hookup"]:
        """To each further terminal. The options that describe a stream are the main one's."""
        if (names := list(self.settings.terminals)) and not self.to.carries_samples:
            raise UserError(f"{self.name} has terminals, which take Sampled Values only")
        own = dict.fromkeys(("svid", "appid", "mac", "ctr", "ptr")) | {"relay": self.name}
        return [Hookup(self.options.model_copy(update=own), None, self._sequence, self.lab, n) for n in names]

    def takes_stream_of(self, other: "Hookup") -> bool:
        own, theirs = (each.settings.source or SourceSettings() for each in (self, other))
        sent = other._stream(other.settings)
        is_fed = lab_addresses.takes(own, theirs, sent) or (self.to.carries_samples and not own.sv)
        return self.to == other.to and (is_fed or self._stream(self.settings) == sent)

    @property
    def can_control(self) -> bool:
        return bool(self._controls)

    @property
    def watch_address(self) -> Address | None:
        usual = self._controls[0][0] if self._controls else lab_addresses.goose(self.lab.settings, self.name)
        return self._watch or usual

    def stream(self) -> Stream:
        source = self.settings.source or SourceSettings()
        sv = source.sv if self.to.carries_samples else None
        if source.channels or (sv and (sv.scale or sv.encoding != "int32" or not sv.quality)):
            log.warning(
                "%s maps or scales its source's channels; the test set sends the standard eight", self.name
            )
        return self._stream(self.settings, self.to.carries_samples)

    def _stream(self, relay: RelaySettings, samples: bool = True) -> Stream:
        options, source = self.options, relay.source or SourceSettings()
        sv = source.sv if samples else None
        own_rate = self._sequence.rate if self._sequence and samples else None
        ratios = relay.ratios
        fields = {
            "rate": _first(options.rate, sv and sv.rate, own_rate),
            "svid": _first(options.svid, sv and sv.svid, self._svid),
            "appid": _first(options.appid, sv and sv.appid),
            "mac": _first(options.mac, sv and sv.mac),
            "confrev": sv and sv.confrev,
            "asdus": options.asdus,
            "vlan": options.vlan,
            "idcode": _first(options.idcode, source.c37118 and source.c37118.idcode),
        }
        return Stream(
            relay.frequency,
            (*[options.ctr or each for each in ratios[:4]], *[options.ptr or each for each in ratios[4:]]),
            simulated=options.simulated,
            **{name: value for name, value in fields.items() if value is not None},
        )

    async def sender(self, stream: Stream) -> Sender:
        return sender_for(await self._named(self.to), stream)

    @contextlib.asynccontextmanager
    async def wires(self, watched: Collection[str]) -> AsyncIterator[Wires]:
        async with contextlib.AsyncExitStack() as stack:
            address, watch = self.watch_address, None
            if address:
                watch = await stack.enter_async_context(await self._link(address, self.name, watched))
            controls = [
                watch
                if watch and each == address
                else await stack.enter_async_context(await self._link(each, name, ()))
                for each, name in self._controls
            ]
            yield Wires(controls, watch)

    async def _named(self, address: Address) -> Address:
        if address.mqtt and str(address) not in self._found:
            self._found[str(address)] = replace(address, relay=await find_relay(address))
        return self._found.get(str(address), address)

    async def _link(self, address: Address, name: str, watched: Collection[str]) -> Link:
        relay, lab = self.lab.settings.relays[name], self.lab.settings
        if address.mqtt:
            return MqttLink(await self._named(address), watched)
        if address.scheme == "modbus":
            order = (relay.modbus and relay.modbus.word_order) or (lab.modbus and lab.modbus.word_order)
            address = replace(address, number=_first(address.number, lab.unit(name)))
            return ModbusLink(
                address, watched, self.lab.programs[name], relay, order == "little", framing(lab, name)
            )
        blocks = publications(self.settings, self.program)
        block = max(blocks, key=lambda each: len({m.signal for m in each.members} & {*watched}), default=None)
        usual = control_block_reference(self._relay_name) if self._relay_name else None
        members = {bit: self._member(address, block, bit, len(watched)) for bit in watched}
        return GooseLink(address, members, block.gocb if block else usual)

    def _member(self, address: Address, block: Publication | None, bit: str, bits: int) -> int:
        if bits == 1 and (address.number is not None or not block):
            return address.number or 0
        firsts = [each for each in block.members if not any(each.place[1:])] if block else []
        places = [each.place for each in firsts if (each.signal, each.basic_type) == (bit, "BOOLEAN")]
        if not places:
            raise UserError(
                f"{self.name} does not publish {bit} by GOOSE; add it to the dataset, or use MQTT"
            )
        return places[0][0]

    def _stand_in(self, frequency: float | None) -> Lab:
        options, sequence = self.options, self._sequence
        ctr, ptr = options.ctr or (sequence and sequence.ctr), options.ptr or (sequence and sequence.ptr)
        hertz = options.frequency or (50 if frequency and frequency < 55 else 60)
        return lab_from_text(f"relays: {{R: {{frequency: {hertz}, ctr: {ctr or 1}, ptr: {ptr or 1}}}}}")

    def _chosen_relay(self) -> str:
        if self.options.relay:
            return self.lab.relay_name(self.options.relay)
        relays = self.lab.settings.relays
        by_svid = [
            n for n, r in relays.items() if r.source and r.source.sv and r.source.sv.svid == self._svid
        ]
        fitting = by_svid if self._svid and by_svid else list(relays)
        if not set(fitting) <= set(self._sharing(fitting[0])):
            raise UserError(f"{self.options.settings} has {', '.join(fitting[:12])}; choose one with --relay")
        return fitting[0]

    def _sharing(self, name: str) -> list[str]:
        return lab_addresses.sharing(self.lab.settings, name, self._stream(self.lab.settings.relays[name]))

    def _parsed(self, option: str, url: str, schemes: tuple[str, ...]) -> Address:
        address, own = parse_address(option, url, schemes), lab_addresses.broker(self.lab.settings, self.name)
        if not address.mqtt:
            return address
        # The file's login and certificates go only to the file's own broker.
        same = (
            own
            and own.mqtt
            and str(own.mqtt.broker) == str(address.mqtt.broker)
            and not address.mqtt.login[0]
        )
        return replace(own if own and same else address, relay=address.relay or self._relay_name)

    def _source_address(self) -> Address:
        if address := lab_addresses.source(self.lab.settings, self.name, self.terminal):
            return address
        known = f"the source of {self.name}{self.terminal and '.'}{self.terminal} has no address to send to"
        cause = known if self.options.settings else "say where to send"
        raise UserError(f"{cause}: give --to, as in --to udp://127.0.0.1:6185")

    def _usual_controls(self) -> list[tuple[Address, str]]:
        if self.to.mqtt:
            return [(self.to, self.name)]
        lab = self.lab.settings
        found = [
            (lab_addresses.broker(lab, name) or lab_addresses.modbus(lab, name), name)
            for name in self._sharing(self.name)
        ]
        return [(address, name) for address, name in found if address]
