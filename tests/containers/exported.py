"""A settings file, exported and running, as its user reaches it from the host."""

import contextlib
import json
import re
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import yaml

from relayemu.compiler import load_lab
from relayemu.settings.document import dump_tree, plain
from relayemu.settings.needs import Listens, Peer
from relayemu.settings.trees import put, walk
from relayemu.tools.deploy import compose_text, kubernetes_text, plan_deployment
from tests.containers.lab import HOST, RunningLab
from tests.containers.services import from_compose, from_kubernetes
from tests.support.mosquitto import Subscriber
from tests.support.peers import need_program
from tests.support.plant import Entries

ENGINES = ("compose", "kubernetes")
SECRETS = {"RELAYEMU_MQTT_PASSWORD": "pass-$word", "RELAYEMU_WEB_TOKEN": "token-of-the-panel"}


def _services(engine, deployment, claim):
    if engine == "compose":
        return from_compose(compose_text(deployment), SECRETS)
    text = kubernetes_text(deployment)
    notes = " ".join(line.lstrip("# ") for line in text.splitlines() if line.startswith("#"))
    for source, name in re.findall(r"(\S+) is too large for a ConfigMap; put it at (\S+)", notes):
        (claim / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, claim / name)
    return from_kubernetes(text, SECRETS, claim, HOST)


class ExportedLab(RunningLab):
    def __init__(self, engine, file, folder, volumes=None, **options):
        need_program("mosquitto")
        self.file, self.folder, self.lab = file, folder, load_lab(file)
        deployment = plan_deployment(self.lab, **options)
        self.homes = {relay: each.name for each in deployment.containers for relay in each.relays}
        [settings] = [each for each in deployment.files if each.name == "lab.yaml"]
        self._inside = yaml.load(settings.content, yaml.BaseLoader)
        services = _services(engine, deployment, folder / "claim")
        super().__init__(services, folder, volumes or folder / "volumes")

    def up(self):
        """Everything starts at once, but the plant only when its first event can be heard."""
        self.create()
        self.start(*(name for name in self.containers if name != "plant"))
        self.broker = self.outside("mosquitto", "tcp", 1883)
        user, password = self.lab.settings.mqtt.login if self.lab.settings.mqtt else ("", "")
        options = ["-h", self.broker[0], *(["-u", user, "-P", password] if password else [])]
        topics = "relayemu/+/event", "relayemu/+/status", "relayemu/+/bit/+", "relayemu-plant/event"
        self.heard = Subscriber(self.broker[1], *topics, options=options)
        self.heard.command = self.host.prefix + self.heard.command
        self.enter_context(self.heard)
        for relay in self.homes:
            self.wait_for(lambda r=relay: "online" in self.heard.payloads(f"relayemu/{r}/status"), relay)
        self.start()

    def address(self, relay, path, protocol="tcp"):
        """From the host, of the listener with this key in the settings."""
        value = self._inside
        for key in path:
            value = value[key]
        return self.outside(self.homes[relay], protocol, int(value.rpartition(":")[2]))

    def timeline(self):
        return Entries(self.heard.objects("relayemu-plant/event"))

    def rises(self, relay, bit="TRIP"):
        events = self.heard.objects(f"relayemu/{relay}/event")
        return [each["t"] for each in events if (each["name"], each["value"]) == (bit, 1)]

    def get(self, relay, route):
        url = "http://{}:{}{}".format(*self.address(relay, ("web", "listen")), route)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return json.loads(self.host.call(lambda: opener.open(url, timeout=60).read()))

    def inject(self, sequence, *relays):
        """Starts the test set on the host. The process is for `finish`."""
        options = [word for relay in relays for word in ("--relay", relay)]
        command = [sys.executable, "-m", "relayemu", "inject", sequence, "--settings", self._for_the_host()]
        process = subprocess.Popen(
            self.host.prefix + command + options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def finish(self, process):
        self.wait_for(lambda: process.poll() is not None, "the test set")
        assert process.returncode == 0, process.stdout.read()

    def _for_the_host(self):
        """The settings with the addresses by which the host reaches each source."""
        if (file := self.folder / "outside.yaml").exists():
            return file
        tree = plain(self.lab.document.tree)
        for path, value, _, needs in walk(self.lab.settings):
            if isinstance(value, Path):
                put(tree, path, str(value.absolute()))
            elif value and "source" in path[2:] and path[1] in self.homes:
                if Listens in needs:
                    put(tree, path, "{}:{}".format(*self.address(path[1], path, needs[Listens].transport)))
                elif Peer in needs:
                    put(tree, path, f"{HOST}:{value.port}")
                elif path[-1] == "interface":
                    put(tree, path, "eth0")
        put(tree, ("mqtt", "listen"), None)
        put(tree, ("mqtt", "broker"), "mqtt://{}:{}".format(*self.broker))
        file.write_text(dump_tree(tree))
        return file


@contextlib.contextmanager
def running(engine, file, folder, **options):
    with ExportedLab(engine, file, folder, **options) as lab:
        lab.up()
        yield lab
        lab.check()
        logs = "".join(each.log for each in lab.containers.values())
        assert not re.search("Traceback|Permission denied|Read-only file|cannot be written", logs)
