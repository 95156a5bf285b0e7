"""The MMS client."""

import ctypes as c
import queue
import threading
import time

from binding import Pointer, Refused, call, decoded, encoded, items, say, strings

RPT_ENA, TRG_OPS, INTG_PD, PURGE_BUF, ENTRY_ID = 2, 256, 512, 2048, 4096
REASONS = {1: "dchg", 2: "qchg", 4: "dupd", 8: "integrity", 16: "gi"}
SBO_NORMAL, DIRECT_ENHANCED, SBO_ENHANCED = 2, 3, 4
CONNECTING, CONNECTED = 1, 2


class LastApplError(c.Structure):
    _fields_ = [("number", c.c_int), ("error", c.c_int), ("cause", c.c_int)]


class MmsClient:
    def start(self, host, port, source):
        # The library's own thread can finish the association before `connect` has noted that it began,
        # and then refuses every request as "connection-lost". Ours starts afterwards.
        self.connection = call("IedConnection_createEx", None, c.c_bool(False))
        self.callbacks, self.controls, self.terminations = [], {}, queue.Queue()
        call("IedConnection_setRequestTimeout", self.connection, 20000)
        if source:
            call("IedConnection_setLocalAddress", self.connection, source, 0)
        self._ask("connectAsync", host, port)
        while (state := call("IedConnection_getState", self.connection, returns=c.c_int)) == CONNECTING:
            self._tick()
        if state != CONNECTED:
            raise Refused("connection-rejected")
        threading.Thread(target=self._keep_ticking, daemon=True).start()

    def _tick(self):
        if call("IedConnection_tick", self.connection, returns=c.c_bool):
            time.sleep(0.01)

    def _keep_ticking(self):
        while True:
            self._tick()

    def _ask(self, service, *arguments):
        error = c.c_int()
        result = call(f"IedConnection_{service}", self.connection, c.byref(error), *arguments)
        if error.value:
            raise Refused(call("IedClientError_toString", error, returns=c.c_char_p))
        return result

    def _callback(self, function):
        self.callbacks.append(c.CFUNCTYPE(None, Pointer, Pointer)(function))
        return self.callbacks[-1]

    def browse(self):
        self._ask("getDeviceModelFromServer")
        return [
            f"{device}/{name}"
            for device in strings(self._ask("getLogicalDeviceList"))
            for name in strings(self._ask("getLogicalDeviceVariables", device))
        ]

    def members(self, dataset):
        return strings(self._ask("getDataSetDirectory", dataset, None))

    def read(self, reference, fc):
        return decoded(self._ask("readObject", reference, _constraint(fc)))

    def read_dataset(self, dataset):
        return decoded(call("ClientDataSet_getValues", self._ask("readDataSetValues", dataset, None)))

    def write(self, reference, fc, value):
        self._ask("writeObject", reference, _constraint(fc), encoded(value))

    def read_component(self, reference, component):
        error, mms = c.c_int(), call("IedConnection_getMmsConnection", self.connection)
        return decoded(
            call("MmsConnection_readVariableComponent", mms, c.byref(error), *reference.split("/"), component)
        )

    def define(self, dataset, members):
        listed, texts = call("LinkedList_create"), [c.create_string_buffer(each.encode()) for each in members]
        for text in texts:
            call("LinkedList_add", listed, text)
        self._ask("createDataSet", dataset, listed)

    def delete(self, dataset):
        return bool((self._ask("deleteDataSet", dataset).value or 0) & 1)

    def files(self, folder):
        return {
            call("FileDirectoryEntry_getFileName", each, returns=c.c_char_p): call(
                "FileDirectoryEntry_getFileSize", each, returns=c.c_uint32
            )
            for each in items(self._ask("getFileDirectory", folder))
        }

    def fetch(self, name):
        parts = []
        take = c.CFUNCTYPE(c.c_bool, Pointer, Pointer, c.c_uint32)
        self._ask(
            "getFile", name, take(lambda _, data, size: parts.append(c.string_at(data, size)) or True), None
        )
        return b"".join(parts).hex()

    def log(self, name, start, end, after):
        more, start = c.c_bool(), c.c_uint64(int(start * 1000))
        if after:
            found = self._ask("queryLogAfter", name, _octets(after), start, c.byref(more))
        else:
            found = self._ask("queryLogByTime", name, start, c.c_uint64(int(end * 1000)), c.byref(more))
        return [_log_entry(each) for each in items(found)], more.value

    def enable(self, rcb, entry, period_ms, purge):
        block = self._ask("getRCBValues", rcb, None)

        def on_block(what, *arguments, returns=None):
            return call(f"ClientReportControlBlock_{what}", block, *arguments, returns=returns)

        members = self.members(on_block("getDataSetReference", returns=c.c_char_p).replace("$", "."))
        handler = self._callback(lambda _, report: say(message=_report(rcb, members, report)))
        identity = on_block("getRptId", returns=c.c_char_p)
        call("IedConnection_installReportHandler", self.connection, rcb, identity, handler, None)
        if entry:
            on_block("setEntryId", _octets(entry))
        on_block("setIntgPd", period_ms or 0)
        on_block("setPurgeBuf", c.c_bool(purge))
        on_block("setRptEna", c.c_bool(True))
        for wanted, mask in ((period_ms, INTG_PD), (purge, PURGE_BUF), (entry, ENTRY_ID), (True, RPT_ENA)):
            if wanted:
                self._ask("setRCBValues", block, mask, c.c_bool(True))

    def control(self, reference, value, steps, test):
        if reference not in self.controls:
            if not (made := call("ControlObjectClient_create", reference, self.connection)):
                raise Refused("not a controllable object")
            ended = self._callback(lambda _, control: self.terminations.put(_cause(control)))
            call("ControlObjectClient_setCommandTerminationHandler", made, ended, None)
            call("ControlObjectClient_setOrigin", made, "peer", 2)
            self.controls[reference] = made

        def do(what, *arguments, returns=c.c_bool):
            return call(f"ControlObjectClient_{what}", self.controls[reference], *arguments, returns=returns)

        model, ok = do("getControlModel", returns=c.c_int), True
        do("setTestMode", c.c_bool(test))
        if "select" in steps and model in (SBO_NORMAL, SBO_ENHANCED):
            ok = do("select") if model == SBO_NORMAL else do("selectWithValue", encoded(value))
        if ok and "cancel" in steps:
            ok = do("cancel")
        if ok and "operate" in steps:
            ok = do("operate", encoded(value), c.c_uint64(0))
            if ok and model in (DIRECT_ENHANCED, SBO_ENHANCED):
                cause = self.terminations.get(timeout=25)
                return {"ok": not cause, "cause": cause}
        return {"ok": ok, "cause": 0 if ok else _cause(self.controls[reference])}


def _octets(entry):
    octets = call("MmsValue_newOctetString", 8, 8)
    call("MmsValue_setOctetString", octets, bytes.fromhex(entry), 8)
    return octets


def _log_entry(entry):
    return {
        "entry": decoded(call("MmsJournalEntry_getEntryID", entry)),
        "time": decoded(call("MmsJournalEntry_getOccurenceTime", entry)),
        "values": {
            call("MmsJournalVariable_getTag", each, returns=c.c_char_p): decoded(
                call("MmsJournalVariable_getValue", each)
            )
            for each in items(call("MmsJournalEntry_getJournalVariables", entry))
        },
    }


def _constraint(fc):
    return call("FunctionalConstraint_fromString", fc, returns=c.c_int)


def _cause(control):
    return call("ControlObjectClient_getLastApplError", control, returns=LastApplError).cause


def _report(rcb, members, report):
    def get(what, returns, *more):
        return call(f"ClientReport_{what}", report, *more, returns=returns)

    included = {}
    for place, member in enumerate(members):
        if mask := get("getReasonForInclusion", c.c_int, place):
            value = decoded(call("MmsValue_getElement", get("getDataSetValues", Pointer), place))
            reason = "+".join(name for bit, name in REASONS.items() if mask & bit)
            included[member.partition("/")[2].partition("[")[0]] = {"reason": reason, "value": value}
    entry = get("getEntryId", Pointer)
    return {
        "rcb": rcb,
        "time": get("getTimestamp", c.c_uint64) / 1e3,
        "entry": decoded(entry) if entry else None,
        "overflow": get("getBufOvfl", c.c_bool),
        "seq": get("getSeqNum", c.c_uint16),
        "members": included,
    }
