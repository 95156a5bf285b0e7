"""Services on a bridge, beside a namespace that stands for the host or the node."""

import contextlib
import http.client
import os
import signal
import socket
import subprocess
import time

from tests.containers.container import Container, compile_everything
from tests.containers.forwarding import Forwarder
from tests.support.daemon import PATIENCE
from tests.support.namespaces import Network

HOST = "10.61.85.1"
_FIRST_SERVICE = 128  # of the addresses that stand for cluster IPs


class RunningLab(contextlib.ExitStack):
    """A service that the engine would start again fails the test."""

    def __init__(self, services, folder, volumes):
        super().__init__()
        self._services, self._folder, self._volumes = services, folder, volumes
        self.containers, self._ready = {}, set()
        self._addresses = {each.name: f"10.61.85.{n}" for n, each in enumerate(services, 2)}
        self._fronts = {each.name: f"10.61.85.{n}" for n, each in enumerate(services, _FIRST_SERVICE)}

    def create(self):
        """Everything but the processes. Call it inside the `with`."""
        self.host, *namespaces = self.enter_context(Network()).switched(len(self._services) + 1)
        compile_everything()
        self._forwarder = self.enter_context(contextlib.closing(Forwarder(self.host)))
        self._volumes.mkdir(exist_ok=True)
        for service, namespace in zip(self._services, namespaces, strict=True):
            namespace.ip(f"route add default via {HOST}")
            if service.behind:
                self.host.ip(f"address add {self._fronts[service.name]}/24 dev eth0")
            (folder := self._folder / service.name).mkdir(parents=True)
            names = [f"{self._fronts[each.name]} {each.behind}" for each in self._services if each.behind]
            names += [f"{HOST} {name}" for name in service.host_names]
            (folder / "hosts").write_text("".join(f"{line}\n" for line in ["127.0.0.1 localhost", *names]))
            self.containers[service.name] = Container(
                service, namespace, folder, self._volumes, folder / "hosts"
            )
        self.push(self._stop)

    def outside(self, name, protocol, port):
        """Where the host reaches a port of a service."""
        service = self.containers[name].service
        found = [outer for its, outer, inner in service.published if (its, inner) == (protocol, port)]
        assert found, f"{name} does not publish {port}/{protocol}"
        return self._fronts[name] if service.behind else "127.0.0.1", found[0]

    def start(self, *names):
        """Without names, all. Returns once they are healthy."""
        waiting = {name: self.containers[name] for name in names or self.containers}

        def step():
            for name, container in waiting.items():
                if not container.process and self._ready.issuperset(container.service.after):
                    self._start(container)
                if container.process and name not in self._ready and self._is_healthy(container):
                    self._publish(container.service)
            return self._ready.issuperset(waiting)

        self.wait_for(step, "the services to be healthy")

    def wait_for(self, condition, what, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            self.check()
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            time.sleep(0.1)
        return result

    def check(self):
        for name, container in self.containers.items():
            status = container.process and container.process.poll()
            assert status is None or (status == 0 and container.service.may_end), f"{name} exits {status}"

    def _start(self, container):
        name = container.service.name
        for other in self.containers if container.service.has_name else ():
            with (self._folder / other / "hosts").open("a") as hosts:
                hosts.write(f"{self._addresses[name]} {name}\n")
        container.start()

    def _is_healthy(self, container):
        service = container.service
        if service.health:
            # The check costs a process, so it is not tried before the service has said anything.
            return bool(container.log) and container.execute(service.health).returncode == 0
        return not service.probe or self.host.call(_answers, self._addresses[service.name], *service.probe)

    def _publish(self, service):
        for protocol, _, port in service.published:
            inner = self._addresses[service.name], port
            self._forwarder.forward(protocol, self.outside(service.name, protocol, port), inner)
        self._ready.add(service.name)

    def _stop(self, failure, *_):
        for container in reversed(self.containers.values()):
            if container.process:
                container.process.terminate()
        for name, container in self.containers.items():
            if process := container.process:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(30)
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            if failure:
                print(f"--- {name}", container.log[-3000:], sep="\n")


def _answers(address, port, path):
    with contextlib.suppress(OSError, http.client.HTTPException):
        if path is None:
            socket.create_connection((address, port), 5).close()
            return True
        with contextlib.closing(http.client.HTTPConnection(address, port, timeout=5)) as connection:
            connection.request("GET", path)
            return connection.getresponse().status == http.client.OK
    return False
