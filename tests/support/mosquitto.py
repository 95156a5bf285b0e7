"""A real Mosquitto on loopback, and its command-line clients."""

import json
import signal
import socket
import subprocess
import threading
from typing import NamedTuple

from tests.support.daemon import wait_for
from tests.support.peers import free_port, need_program


class Message(NamedTuple):
    topic: str
    payload: str
    retained: bool
    qos: int


class Freezable:
    """A process that a test can stall."""

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Freezable):
    """Runs inside a `with`, or from `start`. It forgets everything at `stop`; the port stays the same."""

    def __init__(self, folder, config="allow_anonymous true", port=None):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.file, self.log_file = (folder / f"mosquitto-{self.port}.{end}" for end in ("conf", "log"))
        # Started by root, Mosquitto would become a user who cannot read the test's files. Others ignore this.
        common = "user root\nset_tcp_nodelay true\nmax_queued_messages 1000000"
        self.file.write_text(f"{common}\nlistener {self.port} 127.0.0.1\n{config}\n")

    def start(self):
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen([need_program("mosquitto"), "-c", self.file], stderr=log)
        wait_for(self._accepts)
        return self

    __enter__ = start

    def _accepts(self):
        assert self.process.poll() is None, self.log_file.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def _client(program, port, options):
    return [need_program(program), "-h", "127.0.0.1", "-p", str(port), *map(str, options)]


def publish(port, topic, payload, *options, check=True):
    """mosquitto_pub, at QoS 1 unless told otherwise. A payload is text, bytes, or a value to send as JSON."""
    if not isinstance(payload, bytes):
        payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    source = [] if "-l" in options else ["-s" if payload else "-n"]
    command = _client("mosquitto_pub", port, ["-q", 1, "-t", topic, *source, *options])
    return subprocess.run(command, input=payload, capture_output=True, check=check, timeout=60)


class Subscriber(Freezable):
    """mosquitto_sub on any broker's port. It has subscribed by the time that the `with` is entered."""

    def __init__(self, port, *filters, options=()):
        topics = [word for each in filters or ["relayemu/#"] for word in ("-t", each)]
        shown = ["-d", "-F", "> %r %q %t %x"]
        # mosquitto_sub does not flush the line that says it has subscribed.
        self.command = [need_program("stdbuf"), "-oL"]
        self.command += _client("mosquitto_sub", port, ["-q", 1, *shown, *topics, *options])
        self.messages = []
        self.subscriptions = 0

    def __enter__(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.PIPE, text=True)
        threading.Thread(target=self._read, daemon=True).start()
        try:
            wait_for(lambda: self.subscriptions)
        except BaseException:
            self.stop()
            raise
        return self

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                if line.startswith("> ") and line.endswith("\n"):
                    retained, qos, rest = line[2:-1].split(" ", 2)
                    topic, _, digits = rest.rpartition(" ")
                    payload = bytes.fromhex(digits).decode(errors="replace")
                    self.messages.append(Message(topic, payload, retained == "1", int(qos)))
                self.subscriptions += line.startswith("Subscribed")

    def payloads(self, topic):
        return [message.payload for message in self.messages[:] if message.topic == topic]

    def objects(self, topic):
        """The payloads as strict JSON."""
        return [json.loads(text, parse_constant=_not_json) for text in self.payloads(topic) if text]

    def wait_for(self, topic, payload):
        """Wait until this is the topic's latest payload."""
        wait_for(lambda: self.payloads(topic)[-1:] == [payload])


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")
