"""Sampled Values and GOOSE."""

import ctypes as c
import math
import queue
import threading
import time

from binding import Pointer, Refused, call, decoded, encoded, say

libc = c.CDLL(None)


class Destination(c.Structure):
    _fields_ = [("priority", c.c_uint8), ("vlan", c.c_uint16), ("appid", c.c_uint16), ("mac", c.c_uint8 * 6)]


def open_publisher(kind, interface, appid, vlan, group):
    destination = Destination(4, vlan or 0, appid, (1, 0x0C, 0xCD, group, 0, 1))
    publisher = call(f"{kind}Publisher_createEx", c.byref(destination), interface, c.c_bool(vlan is not None))
    if not publisher:
        raise Refused(f"cannot open {interface}")
    return publisher


def start_receiver(kind, interface, subscribers):
    receiver = call(f"{kind}Receiver_create")
    call(f"{kind}Receiver_setInterfaceId", receiver, interface)
    for subscriber in subscribers:
        call(f"{kind}Receiver_addSubscriber", receiver, subscriber)
    call(f"{kind}Receiver_start", receiver)
    deadline = time.monotonic() + 5
    while not call(f"{kind}Receiver_isRunning", receiver, returns=c.c_bool):
        if time.monotonic() > deadline:
            raise Refused(f"cannot open {interface}")
        time.sleep(0.01)
    call(f"{kind}Receiver_tick", receiver)  # its socket binds at the first read, and loses frames meanwhile


class SvPublisher:
    def start(self, interface, svid, appid, frequency, rate, vlan):
        self.frequency, self.rate, self.runs = frequency, rate, queue.Queue()
        self.publisher = open_publisher("SV", interface, appid, vlan, 4)
        self.svid = c.create_string_buffer(svid.encode())  # the library keeps the pointer
        self.asdu = call("SVPublisher_addASDU", self.publisher, self.svid, None, 1)
        self.places = [
            [call(f"SVPublisher_ASDU_add{kind}", self.asdu, returns=c.c_int) for kind in ("INT32", "Quality")]
            for _ in range(8)
        ]
        call("SVPublisher_setupComplete", self.publisher)
        threading.Thread(target=self._play, daemon=True).start()

    def send(self, frames, amperes, volts, quality, wait):
        self.runs.put((frames, amperes, volts, quality))
        if wait:
            self.runs.join()

    def _play(self):
        count, origin = 0, None
        while True:
            idle = self.runs.empty()
            frames, amperes, volts, quality = self.runs.get()
            if idle or origin is None:
                origin = time.monotonic() - count / self.rate
            peaks = [math.sqrt(2) * counts for counts in [amperes * 1000] * 3 + [0] + [volts * 100] * 3 + [0]]
            for _, place in self.places:
                call("SVPublisher_ASDU_setQuality", self.asdu, place, c.c_uint16(quality))
            for _ in range(frames):
                for channel, (place, _) in enumerate(self.places):
                    angle = math.tau * (self.frequency * count / self.rate - channel % 4 / 3)
                    call(
                        "SVPublisher_ASDU_setINT32", self.asdu, place, round(peaks[channel] * math.cos(angle))
                    )
                call("SVPublisher_ASDU_setSmpCnt", self.asdu, count % self.rate)
                if (early := origin + count / self.rate - time.monotonic()) > 0:
                    time.sleep(early)
                call("SVPublisher_publish", self.publisher)
                count += 1
            self.runs.task_done()


class SvReceiver:
    """The callback is libc's lrand48: a few nanoseconds, and its state tells how often it ran."""

    def start(self, interface, appids):
        libc.seed48((c.c_uint16 * 3)())
        subscribers = [call("SVSubscriber_create", None, appid) for appid in appids]
        for subscriber in subscribers:
            call("SVSubscriber_setListener", subscriber, libc.lrand48, None)
        self.asdus = 0
        start_receiver("SV", interface, subscribers)

    def usage(self):
        libc.seed48.restype = Pointer
        reached = int.from_bytes(c.string_at(libc.seed48((c.c_uint16 * 3)()), 6), "little")
        state, factor, addend = 0, 0x5DEECE66D, 11
        for bit in range(48):  # 2**bit steps flip that bit of the state and no lower one
            if (state ^ reached) >> bit & 1:
                state, self.asdus = (state * factor + addend) % 2**48, self.asdus + 2**bit
            factor, addend = factor * factor % 2**48, (factor + 1) * addend % 2**48
        return {"asdus": self.asdus, "cpu": time.process_time()}


class GoosePublisher:
    def start(self, interface, gocb, appid, confrev, ttl_ms, vlan, heartbeat):
        self.publisher, self.values = open_publisher("Goose", interface, appid, vlan, 1), None
        self.lock = threading.RLock()
        call("GoosePublisher_setGoCbRef", self.publisher, gocb)
        call("GoosePublisher_setDataSetRef", self.publisher, gocb.partition("$")[0] + "$ds01")
        call("GoosePublisher_setConfRev", self.publisher, confrev)
        call("GoosePublisher_setTimeAllowedToLive", self.publisher, ttl_ms)
        if heartbeat:
            threading.Thread(target=self._beat, args=[heartbeat], daemon=True).start()

    def _beat(self, seconds):
        while True:
            time.sleep(seconds)
            self.repeat()

    def publish(self, values, simulated, stnum):
        with self.lock:
            if self.values:
                call("GoosePublisher_increaseStNum", self.publisher)
            if stnum is not None:
                call("GoosePublisher_setStNum", self.publisher, c.c_uint32(stnum))
            call("GoosePublisher_setSimulation", self.publisher, c.c_bool(simulated))
            self.values = call("LinkedList_create")
            for value in values:
                call("LinkedList_add", self.values, encoded(value))
            return self.repeat()

    def repeat(self):
        with self.lock:
            now = time.time()
            if self.values and call("GoosePublisher_publish", self.publisher, self.values, returns=c.c_int):
                raise Refused("the frame was not sent")
            return now


class GooseSubscriber:
    def start(self, interface, gocb):
        subscriber = call("GooseSubscriber_create", gocb, None)
        self.listener = c.CFUNCTYPE(None, Pointer, Pointer)(self._heard)
        call("GooseSubscriber_setListener", subscriber, self.listener, None)
        start_receiver("Goose", interface, [subscriber])

    def _heard(self, subscriber, _):
        def get(what, returns=c.c_uint32):
            return call(f"GooseSubscriber_{what}", subscriber, returns=returns)

        message = {
            "at": time.time(),
            "t": get("getTimestamp", c.c_uint64) / 1e3,
            "stnum": get("getStNum"),
            "sqnum": get("getSqNum"),
            "ttl_ms": get("getTimeAllowedToLive"),
            "confrev": get("getConfRev"),
            "dataset": get("getDataSet", c.c_char_p),
            "goid": get("getGoId", c.c_char_p),
            "simulated": get("isTest", c.c_bool),
            "valid": get("isValid", c.c_bool),
            "values": decoded(get("getDataSetValues", Pointer)),
        }
        say(message=message)
