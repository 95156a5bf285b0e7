"""Network namespaces of our own, joined by veth pairs and bridges, and removed afterwards."""

import contextlib
import ctypes
import os
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.peers import need_program

_NEW_NETWORK = 0x40000000


class Namespace:
    def __init__(self):
        self.name = f"relayemu-{uuid.uuid4().hex[:10]}"
        self.prefix = [need_program("ip"), "netns", "exec", self.name]

    def ip(self, arguments):
        subprocess.run([need_program("ip"), "-n", self.name, *arguments.split()], check=True)

    def call(self, function, *arguments):
        """Run a function inside. A socket that it opens stays there."""

        def inside():
            with open(f"/run/netns/{self.name}") as handle:
                assert ctypes.CDLL(None).setns(handle.fileno(), _NEW_NETWORK) == 0
            return function(*arguments)

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()


class Network(contextlib.ExitStack):
    def namespace(self):
        """A new namespace with its loopback up."""
        if os.geteuid() != 0:
            pytest.skip("network namespaces need root")
        made = Namespace()
        added = subprocess.run(
            [need_program("ip"), "netns", "add", made.name], capture_output=True, text=True
        )
        if added.returncode:
            pytest.skip(f"this host allows no network namespaces: {added.stderr.strip()}")
        self.callback(subprocess.run, [need_program("ip"), "netns", "delete", made.name])
        made.ip("link set lo up")
        return made

    def cable(self, one, one_interface, other, other_interface):
        one.ip(f"link add {one_interface} type veth peer name {other_interface} netns {other.name}")
        one.ip(f"link set {one_interface} up")
        other.ip(f"link set {other_interface} up")

    def pair(self, interface="eth1"):
        """Two namespaces with a cable between them."""
        one, other = self.namespace(), self.namespace()
        self.cable(one, interface, other, interface)
        return one, other

    def switched(self, count, interface="eth0"):
        """Namespaces on one bridge, with the addresses 10.61.85.1, 10.61.85.2 and so on."""
        switch, hosts = self.namespace(), [self.namespace() for _ in range(count)]
        switch.ip("link add br0 up type bridge")
        for number, host in enumerate(hosts, 1):
            self.cable(switch, f"port{number}", host, interface)
            switch.ip(f"link set port{number} master br0")
            host.ip(f"address add 10.61.85.{number}/24 dev {interface}")
        return hosts
