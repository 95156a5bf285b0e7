"""The control models of IEC 61850-7-2: select, operate, cancel and terminate."""

import asyncio
import time
from dataclasses import dataclass

from open61850.data import (
    IECData,
    IntData,
    OctetStringData,
    StructureData,
    UIntData,
    VisibleStringData,
    encode_data,
)
from open61850.mms.pdu import ObjectName
from open61850.mms.types import StructureType
from open61850.server import Node, protocol

from relayemu.services.mms.bindings import Control
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.nodes import get, plain, put, stamp
from relayemu.services.mms.child.outputs import Cause, Command, Outputs
from relayemu.services.mms.child.tree import Tree
from relayemu.services.mms.child.wire import Access

DIRECT, SBO, DIRECT_ENHANCED, SBO_ENHANCED = range(1, 5)
SELECT_TIMEOUT_MS = 30_000  # where the document gives none
_ERROR_UNKNOWN = 1


@dataclass
class Claim:
    """Who has an output. CSWI and XCBR are one breaker, and so share this."""

    selected: "ControlObject | None" = None
    client: Connection | None = None
    command: Command | None = None  # as selected
    lapse: asyncio.TimerHandle | None = None
    running: bool = False
    ending: asyncio.Task[None] | None = None


class ControlObject:
    def __init__(
        self, reference: str, tree: Tree, control: Control | None, claim: Claim, outputs: Outputs
    ) -> None:
        self._reference, self._control, self._claim, self._outputs = reference, control, claim, outputs
        absent = Node("", StructureType())
        self._status, self._setup, self._shown = (
            tree.find(reference.replace("$CO$", f"${fc}$", 1)) or absent for fc in ("ST", "CF", "OR")
        )
        self._model = get(self._setup, "ctlModel")

    def read_select(self, client: Connection) -> bytes:
        """A select with normal security."""
        taken = (
            self._model != SBO
            or not self._control
            or self._occupied(client)
            or self._outputs.is_off(self._control)
        )
        if not taken:
            self._select(client, None)
        return encode_data(VisibleStringData("" if taken else self._reference))

    async def write(self, client: Connection, node: Node, value: IECData) -> Access | None:
        if node.name not in ("Oper", "SBOw", "Cancel"):
            return Access.DENIED
        assert isinstance(value, StructureData)
        command = dict(zip(node.children, value.members, strict=True))
        if not self._control or not self._model or (node.name == "SBOw" and self._model != SBO_ENHANCED):
            cause: Cause | None = Cause.NOT_SUPPORTED
        elif node.name == "Cancel":
            cause = self._cancel(client)
        elif node.name == "Oper":
            cause = await self._operate(client, self._control, command)
        elif not (cause := self._occupied(client) or self._outputs.refusal(self._control, command)):
            self._select(client, command)
        if not cause:
            node.assign(value)
            return None
        self.forget(client)  # a refusal ends the client's own selection
        error = self._last_error(node.name, command, cause)
        client.send(protocol.information_report([error], variables=[ObjectName("LastApplError")]))
        return Access.DENIED

    def forget(self, client: Connection) -> None:
        if self._claim.client is client and self._claim.selected is self:
            self._deselect()

    def _occupied(self, client: Connection) -> Cause | None:
        if self._claim.running:
            return Cause.IN_EXECUTION
        return None if self._claim.client in (None, client) else Cause.ALREADY_SELECTED

    def _select(self, client: Connection, command: Command | None) -> None:
        claim = self._claim
        if claim.selected:
            claim.selected._deselect()
        claim.selected, claim.client, claim.command = self, client, command
        seconds = (get(self._setup, "sboTimeout") or SELECT_TIMEOUT_MS) / 1000
        claim.lapse = asyncio.get_running_loop().call_later(seconds, self._deselect)
        self._outputs.show(put(self._status, stSeld=True))

    def _deselect(self) -> None:
        if self._claim.lapse:
            self._claim.lapse.cancel()
        self._claim.selected = self._claim.client = self._claim.command = None
        self._outputs.show(put(self._status, stSeld=False))

    def _cancel(self, client: Connection) -> Cause | None:
        cause = self._occupied(client)
        self.forget(client)
        return Cause.LOCKED_BY_OTHER_CLIENT if cause == Cause.ALREADY_SELECTED else cause

    async def _operate(self, client: Connection, control: Control, command: Command) -> Cause | None:
        claim, selects = self._claim, self._model in (SBO, SBO_ENHANCED)
        if selects and not claim.running and (claim.client is not client or claim.selected is not self):
            return Cause.NOT_SELECTED
        if cause := self._occupied(client):
            return cause
        if selects and any(
            command.get(key) != value for key, value in (claim.command or {}).items() if key != "T"
        ):
            return Cause.INCONSISTENT_PARAMETERS
        if cause := self._outputs.refusal(control, command):
            return cause
        self.forget(client)
        claim.running = True
        given = {key: command[key] for key in ("origin", "ctlNum") if key in command}
        put(self._status, **given)  # they are reported with the change that follows
        self._outputs.show(put(self._shown, opRcvd=True, opOk=True, tOpOk=stamp(time.time())))
        cause = await self._outputs.carry_out(client.address, control, command)
        if cause or self._model in (DIRECT, SBO):
            self._end()
        else:
            claim.ending = asyncio.create_task(self._terminate(client, control, command))
        return cause

    def _end(self) -> None:
        self._claim.running = False
        self._outputs.show(put(self._shown, opRcvd=False, opOk=False))

    async def _terminate(self, client: Connection, control: Control, command: Command) -> None:
        cause = await self._outputs.outcome(control, command)
        self._end()
        domain, _, item = self._reference.partition("/")
        names, values = (
            [ObjectName(f"{item}$Oper", domain)],
            list[IECData | int]([StructureData([*command.values()])]),
        )
        if cause:
            names.insert(0, ObjectName("LastApplError"))
            values.insert(0, self._last_error("Oper", command, cause))
        client.notify(protocol.information_report(values, variables=names))

    def _last_error(self, service: str, command: Command, cause: Cause) -> IECData:
        name, number = VisibleStringData(f"{self._reference}${service}"), plain(command.get("ctlNum")) or 0
        origin = command.get("origin", StructureData([IntData(0), OctetStringData(b"")]))
        return StructureData([name, IntData(_ERROR_UNKNOWN), origin, UIntData(number), IntData(int(cause))])


def control_objects(tree: Tree, controls: list[Control], outputs: Outputs) -> dict[Node, ControlObject]:
    """By the node that holds Oper."""
    bound = {each.reference.replace(".", "$CO$", 1).replace(".", "$"): each for each in controls}
    found, breaker, waiting = {}, Claim(), list(tree.under("CO"))
    for reference, node in waiting:
        if node.child("Oper"):
            control = bound.get(reference)
            claim = breaker if control and control.kind == "breaker" else Claim()
            found[node] = ControlObject(reference, tree, control, claim, outputs)
        else:
            waiting += [(f"{reference}${name}", child) for name, child in node.children.items()]
    return found
