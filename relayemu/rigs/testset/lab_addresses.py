"""Where a settings file says that a relay can be reached. Port 0 says nothing."""

from relayemu.rigs.testset.addresses import Address
from relayemu.settings.lab import LabSettings
from relayemu.settings.mqtt import BrokerUrl
from relayemu.settings.source import SourceSettings
from relayemu.system.net.address import HostPort

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def _reachable(listener: HostPort) -> HostPort:
    return HostPort(_LOOPBACK_OF.get(listener.host, listener.host), listener.port)


def sharing(lab: LabSettings, name: str) -> list[str]:
    """A relay, and then the others that take the same stream."""
    streams = {
        key: each.source and (each.source.sv or each.source.c37118) for key, each in lab.relays.items()
    }
    return [name, *(key for key, each in streams.items() if each and each == streams[name] and key != name)]


def source(lab: LabSettings, name: str) -> Address | None:
    given = lab.relays[name].source or SourceSettings()
    sv, pmu = given.sv, given.c37118
    if sv and sv.interface:
        return Address("eth", interface=sv.interface)
    if sv and sv.udp and sv.udp.port:
        return Address("udp", _reachable(sv.udp))
    if pmu and (server := pmu.tcp or pmu.udp):
        return Address("c37118", server)
    if pmu and pmu.listen and pmu.listen.port:
        return Address("c37118+udp", _reachable(pmu.listen))
    return broker(lab, name) if given.mqtt else None


def broker(lab: LabSettings, name: str) -> Address | None:
    if not (mqtt := lab.mqtt) or not (mqtt.broker or mqtt.listen.port):
        return None
    if not mqtt.broker:
        # The embedded broker's own certificate is the one to trust.
        tls = mqtt.tls and mqtt.tls.model_copy(update={"ca": mqtt.tls.cert, "cert": None, "key": None})
        mqtt = mqtt.model_copy(update={"broker": BrokerUrl(_reachable(mqtt.listen), bool(tls)), "tls": tls})
    return Address("mqtt", relay=name, mqtt=mqtt)


def modbus(lab: LabSettings, name: str) -> Address | None:
    own = lab.relays[name].modbus
    listen = (own.listen if own else None) or (lab.modbus.address if lab.modbus else None)
    return Address("modbus", _reachable(listen), number=lab.unit(name)) if listen and listen.port else None


def goose(lab: LabSettings, name: str) -> Address | None:
    given = lab.relays[name].goose
    return (
        Address("goose", interface=given.interface) if given and given.publish and given.interface else None
    )
