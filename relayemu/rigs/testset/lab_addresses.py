"""Where a settings file says that a relay can be reached. Port 0 says nothing."""

from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.sender import Stream
from relayemu.settings.lab import LabSettings
from relayemu.settings.mqtt import BrokerUrl
from relayemu.settings.source import SourceSettings
from relayemu.system.net.address import HostPort

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def reachable(listener: HostPort) -> HostPort:
    return HostPort(_LOOPBACK_OF.get(listener.host, listener.host), listener.port)


def takes(source: SourceSettings, fed: SourceSettings, sent: Stream) -> bool:
    """Whether a source takes the stream that is sent to another."""
    if not (source.sv and fed.sv):
        return bool(source.c37118 and source.c37118 == fed.c37118)
    wanted = (source.sv.svid, sent.svid), (source.sv.appid, sent.appid), (source.sv.mac, sent.mac)
    same_wire = (source.sv.interface, source.sv.udp) == (fed.sv.interface, fed.sv.udp)
    return same_wire and all(given in (None, value) for given, value in wanted)


def sharing(lab: LabSettings, name: str, sent: Stream) -> list[str]:
    """A relay, and then the others that take the stream which is sent to it."""
    sources = {key: each.source or SourceSettings() for key, each in lab.relays.items()}
    return [name, *(key for key, each in sources.items() if key != name and takes(each, sources[name], sent))]


def source(lab: LabSettings, name: str, terminal: str = "") -> Address | None:
    given = lab.relays[name].by_terminal()[terminal].source or SourceSettings()
    sv, pmu = given.sv, given.c37118
    if sv and sv.interface:
        return Address("eth", interface=sv.interface)
    if sv and sv.udp and sv.udp.port:
        return Address("udp", reachable(sv.udp))
    if pmu and (server := pmu.tcp or pmu.udp):
        return Address("c37118", server)
    if pmu and pmu.listen and pmu.listen.port:
        return Address("c37118+udp", reachable(pmu.listen))
    return broker(lab, name) if given.mqtt else None


def broker(lab: LabSettings, name: str) -> Address | None:
    if not (mqtt := lab.mqtt) or not (mqtt.broker or mqtt.listen.port):
        return None
    if not mqtt.broker:
        # The embedded broker's own certificate is the one to trust.
        tls = mqtt.tls and mqtt.tls.model_copy(update={"ca": mqtt.tls.cert, "cert": None, "key": None})
        mqtt = mqtt.model_copy(update={"broker": BrokerUrl(reachable(mqtt.listen), bool(tls)), "tls": tls})
    return Address("mqtt", relay=name, mqtt=mqtt)


def modbus(lab: LabSettings, name: str) -> Address | None:
    own = lab.relays[name].modbus
    listen = (own.listen if own else None) or (lab.modbus.address if lab.modbus else None)
    return Address("modbus", reachable(listen), number=lab.unit(name)) if listen and listen.port else None


def goose(lab: LabSettings, name: str) -> Address | None:
    given = lab.relays[name].goose
    return (
        Address("goose", interface=given.interface)
        if given and (given.publish or lab.relays[name].scl) and given.interface
        else None
    )
