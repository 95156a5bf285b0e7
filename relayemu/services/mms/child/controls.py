"""Commands: the checks that a bay controller makes, then the request to the daemon."""

import threading
from collections.abc import Callable
from typing import Any

from open61850.data import IECData, StructureData, VisibleStringData
from open61850.mms.pdu import ObjectName
from open61850.server import MmsServer, Node, ServerConnection
from open61850.server import control as library
from open61850.server.control import Command, ControlEngine
from open61850.server.model import ACCESS_TYPE_INCONSISTENT, _fits

from relayemu.services.mms.bindings import MODE_ON, MODE_TEST, Control
from relayemu.services.mms.child.values import Values

_SETTLING = 0.25  # seconds; a relay in lockstep may not run an interval at all
_LOCKED_BY_OTHER_CLIENT = 27


def _cancellation(client: object, name: ObjectName, node: Node, value: StructureData) -> Command:
    fields = dict(zip(node.children, value.members, strict=True))
    item, number = name.item.removesuffix("$Cancel"), getattr(fields["ctlNum"], "value", 0)
    return Command(
        name.domain or "", item, fields["ctlVal"], fields["origin"], number, False, False, False, client
    )


class Controls(ControlEngine):
    def __init__(
        self, server: MmsServer, values: Values, controls: list[Any], ask: Callable[..., str]
    ) -> None:
        super().__init__(server)
        self._values, self._ask = values, ask
        self._controls = {library._key(each[0]): Control(*each) for each in controls}
        for domain, nodes in self.model.logical_devices.items():
            for commands in filter(None, (node.child("CO") for node in nodes.values())):
                for node in commands.children.values():
                    self.set_check(f"{domain}/{node.item}", self._refusal)

    def _on_write(self, connection: object, name: ObjectName, value: IECData) -> int | bool | None:
        node = self.model.node(name)
        if node and node.name in ("Oper", "SBOw", "Cancel") and not _fits(node.mms_type, value):
            return ACCESS_TYPE_INCONSISTENT  # the library would store it, and take a bad Test for false
        with self._lock:
            if node and node.name == "Cancel" and (cause := self._cannot_cancel(connection, name)):
                assert isinstance(value, StructureData)
                return self._refuse(connection, name, _cancellation(connection, name, node, value), cause)
            return super()._on_write(connection, name, value)

    def _cannot_cancel(self, client: object, name: ObjectName) -> int | None:
        """The library would confirm a cancellation that stops nothing."""
        if (key := (name.domain or "", name.item.removesuffix("$Cancel"))) in self._executions:
            return library.ADD_CAUSE_COMMAND_IN_EXECUTION
        return None if self._selected_by(key) in (None, client) else _LOCKED_BY_OTHER_CLIENT

    def _on_read(self, connection: object, name: ObjectName) -> IECData | int | None:
        """A select with normal security, which the library puts to no check."""
        control = self._controls.get((name.domain or "", name.item.removesuffix("$SBO")))
        if not (control and name.item.endswith("$SBO") and self.model.node(name)):
            return None
        with self._lock:
            busy = self._busy(control, connection)
            return VisibleStringData("") if busy else super()._on_read(connection, name)

    def _busy(self, control: Control, client: object) -> int | None:
        """CSWI and XCBR are one breaker."""
        for key in (key for key, each in self._controls.items() if each.kind == control.kind == "breaker"):
            if key in self._executions:
                return library.ADD_CAUSE_COMMAND_IN_EXECUTION
            if self._selected_by(key) not in (None, client):
                return library.ADD_CAUSE_OBJECT_ALREADY_SELECTED
        return None

    def _refusal(self, command: Command) -> int | None:
        if not (control := self._controls.get((command.domain, command.object_item))):
            return library.ADD_CAUSE_NOT_SUPPORTED
        signals, wanted = self._values.signals, getattr(command.ctl_val, "value", None)
        # The two switches must be reachable from either mode.
        either_way = control.kind in ("mode", "simulation") and not command.test
        if command.test != bool(signals["TESTMODE"]) and not either_way:
            return library.ADD_CAUSE_BLOCKED_BY_MODE
        if control.kind == "mode" and wanted not in (MODE_ON, MODE_TEST):
            return library.ADD_CAUSE_NOT_SUPPORTED
        if self._selected_for_another_value(command):
            return library.ADD_CAUSE_INCONSISTENT_PARAMETERS
        if control.kind != "breaker":
            return None
        if cause := self._busy(control, command.client):
            return cause
        if control.wait and bool(signals["52A"]) == wanted:
            return library.ADD_CAUSE_POSITION_REACHED
        return library.ADD_CAUSE_BLOCKED_BY_PROCESS if wanted and signals["TRIP"] else None

    def _selected_for_another_value(self, command: Command) -> bool:
        selected = self.model.node(ObjectName(f"{command.object_item}$SBOw$ctlVal", command.domain))
        if not selected or self._selected_by((command.domain, command.object_item)) is not command.client:
            return False
        return selected.value != command.ctl_val

    def _refuse(self, connection: object, name: ObjectName, command: Command, cause: int) -> int:
        """A refusal ends the client's own selection."""
        if self._selected_by(key := (command.domain, command.object_item)) is connection:
            del self._selections[key]
        return super()._refuse(connection, name, command, cause)

    def _execute(self, command: Command) -> int | None:
        """Unlike the library's, carries out a test command: only a relay in test mode lets one this far."""
        key = command.domain, command.object_item
        control, wanted = self._controls[key], getattr(command.ctl_val, "value", None)
        signal, value = control.signal, wanted == MODE_TEST if control.kind == "mode" else bool(wanted)
        if control.kind == "breaker":
            signal, value = "CMD.CLOSE" if wanted else "CMD.OPEN", True
        assert isinstance(command.client, ServerConnection)
        if self._ask("control", command.client.address, signal, int(value)) != "done":
            return library.ADD_CAUSE_NO_ACCESS_AUTHORITY
        if control.kind not in ("breaker", "pulse"):  # so that the client's next request finds it done
            self._await(signal, value, _SETTLING)
        if not control.wait or key not in self._executions:  # normal security
            return None
        threading.Thread(target=self._await_breaker, args=(control, bool(wanted)), daemon=True).start()
        return library.IN_EXECUTION

    def _await(self, signal: str, value: bool, seconds: float) -> bool:
        with self._values.changed:
            return self._values.changed.wait_for(lambda: bool(self._values.signals[signal]) == value, seconds)

    def _await_breaker(self, control: Control, closed: bool) -> None:
        there = self._await("52A", closed, control.wait)
        self.finish(control.reference, None if there else library.ADD_CAUSE_TIME_LIMIT_OVER)
