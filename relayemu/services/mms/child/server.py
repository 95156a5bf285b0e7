"""One relay's server: who may connect, what they may write, and the parts put together."""

import functools
import io
import socket
import threading
import time
from collections import Counter
from typing import Any

from open61850 import scl
from open61850.data import FloatData, IECData, StructureData
from open61850.mms.pdu import ObjectName
from open61850.server import IedModel, MmsServer, ServerConnection
from open61850.server import model as access

from relayemu import __version__
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.controls import Controls
from relayemu.services.mms.child.link import Link
from relayemu.services.mms.child.reports import Reports
from relayemu.services.mms.child.values import Values
from relayemu.system.net.listeners import Gate, bind, plain_address

WARNING_SPACING = 10.0  # seconds between warnings about one relay's clients
_ANSWERS = {
    "done": True,
    "denied": access.ACCESS_OBJECT_ACCESS_DENIED,
    "invalid": access.ACCESS_OBJECT_VALUE_INVALID,
}


class RelayServer(MmsServer):
    """Listens from the moment it is made; raises `OSError` if it cannot."""

    def __init__(
        self,
        link: Link,
        name: str,
        address: tuple[str, int],
        definition: dict[str, Any],
        history: dict[str, Any],
    ) -> None:
        listener = bind(*address)
        text: Any = io.StringIO(definition["scl"])
        model = IedModel.from_scl(text, definition["ied"])
        super().__init__(model, vendor="relayemu", model_name="relayemu", revision=__version__)
        _describe_goose(self.model, definition["scl"])
        self._link, self._name, self._sock, self.port = link, name, listener, listener.getsockname()[1]
        self._gate = Gate(definition["max_clients"], definition["allow"])
        self._counts: Counter[str] = Counter()
        self._warned_at: dict[str, float] = {}
        self._names: dict[tuple[int, str | None], list[str]] = {}
        self.reports = self._reports = Reports(self)
        self.values = Values(self.model, self._reports, definition["attributes"])
        self.values.catch_up(**history)
        self.controls = Controls(self, self.values, definition["controls"], functools.partial(link.ask, name))
        self.write_hooks.append(self._write_setting)
        self._thread = threading.Thread(target=self._accept_loop, daemon=True)
        self._thread.start()

    def check_in(self) -> None:
        """Hangs if this server does, and passes on its counts."""
        with self._reports.lock, self.model.lock, self._lock:
            counts, self._counts = self._counts, Counter()
        for counter, count in counts.items():
            self._link.tell("count", self._name, counter, count)

    def names(self, object_class: int, domain: str | None) -> list[str]:
        """The library would sort them all again for every page."""
        if (object_class, domain) not in self._names and (names := super().names(object_class, domain)):
            self._names[object_class, domain] = names
        return self._names.get((object_class, domain), [])

    def broadcast(self, mms_pdu: bytes, to: ServerConnection | None = None) -> None:
        if isinstance(to, Connection):
            to.notify(mms_pdu)

    def stop(self) -> None:
        super().stop()
        self.disconnect()  # one may have come in meanwhile
        self._link.tell("clients", self._name, 0)

    def disconnect(self) -> None:
        for connection in list(self.connections):
            connection.close()

    def _failure(self) -> tuple[str, float]:
        return self._link.failures.get(self._name, ("", 0.0))

    def _accept_loop(self) -> None:
        while listener := self._sock:
            try:
                accepted, peer = listener.accept()
            except OSError:  # stopped, or out of descriptors for now
                time.sleep(0.02)
                continue
            address = str(plain_address(peer[0]))
            if self._failure()[0] == "disconnect":
                accepted.close()
            elif cause := self._gate.refusal(address, len(self.connections)):
                self._warn("refused", f"MMS client {address} was refused: {cause}")
                accepted.close()
            else:
                self._admit(accepted, address)

    def _admit(self, accepted: socket.socket, address: str) -> None:
        def dropped(cause: str) -> None:
            self._warn("dropped", f"MMS client {address} was dropped: it {cause}")

        def attend() -> None:
            try:
                self._link.ask(self._name, "readings")
                connection.run()
            finally:
                self._forget(connection)
                self._tell_clients()

        connection = Connection(self, accepted, address, dropped, self._failure)
        with self._lock:
            self.connections.append(connection)
            self._counts["connections"] += 1
        self._tell_clients()
        threading.Thread(target=attend, daemon=True).start()
        time.sleep(0.01)  # each one costs the daemon a little

    def _tell_clients(self) -> None:
        with self._lock:
            if self._sock:
                self._link.tell("clients", self._name, len(self.connections))

    def _warn(self, counter: str, text: str) -> None:
        with self._lock:
            self._counts[counter] += 1
        if time.monotonic() >= self._warned_at.get(counter, -WARNING_SPACING) + WARNING_SPACING:
            self._warned_at[counter] = time.monotonic()
            self._link.tell("warn", self._name, text[:200])

    def _write_setting(self, connection: ServerConnection, name: ObjectName, value: IECData) -> int | bool:
        """The last hook. The library would let a client write every description and each ctlModel."""
        if (node := self.model.node(name)) is None:
            return access.ACCESS_OBJECT_NON_EXISTENT
        leaf, *others = node.leaves()
        if node.fc != "SP" or others or leaf.name != "f":
            return access.ACCESS_OBJECT_ACCESS_DENIED
        if not access._fits(node.mms_type, value):
            return access.ACCESS_TYPE_INCONSISTENT
        while isinstance(value, StructureData):
            value = value.members[0]
        assert isinstance(value, FloatData)
        question = connection.address, leaf.item, self.values.keys.get(leaf, ""), value.value
        return _ANSWERS[self._link.ask(self._name, "setting", *question)]


def _describe_goose(model: IedModel, text: str) -> None:
    """The library leaves a GoCB disabled and without its address."""
    if "<GSEControl" not in text:
        return
    source: Any = io.StringIO(text)
    (ied,) = (each for each in scl.load_ieds(source) if each.name == model.ied_name)
    for block in ied.goose_controls:
        if not (block.address and block.address.mac):
            continue
        for attribute, value in {
            "GoEna": True,
            "DstAddress$Addr": bytes.fromhex(block.address.mac.replace(":", "")),
            "DstAddress$PRIORITY": block.address.vlan_priority,
            "DstAddress$VID": block.address.vlan_id,
            "DstAddress$APPID": block.address.app_id,
            "MinTime": block.address.min_time_ms,
            "MaxTime": block.address.max_time_ms,
        }.items():
            model.set(ObjectName(f"LLN0$GO${block.name}${attribute}", block.domain), value or 0)
