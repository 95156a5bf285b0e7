"""A host for one service whose engine runs only when told to, so that no result hangs on timing."""

import asyncio
import contextlib
import textwrap
import time

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.system.net.failures import FailurePlan
from relayemu.system.tasks import Tasks


class SteppedRelay:
    def __init__(self, name, lab):
        self.name, self.settings = name, lab.settings.relays[name]
        self.machine = Machine(lab.programs[name])
        self.events, self.batches, self.full = [], [], False

    @property
    def program(self):
        return self.machine.program

    def snapshot(self):
        return self.machine.snapshot()

    def submit(self, batch):
        if not self.full:
            self.batches.append(batch)
            self.events += self.machine.feed(batch)
        return not self.full

    def commanded(self, name):
        return float(self.machine.arrays["ports"]["wanted"][self.program.port(name)])

    def run(self, seconds=0.01):
        self.events += self.machine.feed(rows.advance(self.snapshot().t + seconds))
        return self.snapshot()

    def times(self, name, value=1):
        return [event.t for event in self.events if (event.name, event.value) == (name, value)]


class SteppedHost:
    def __init__(self, text):
        self.lab = lab_from_text(textwrap.dedent(text))
        self.relays = {name: SteppedRelay(name, self.lab) for name in self.lab.programs}
        self.addresses, self.errors, self._reports, self.failures = {}, [], [], FailurePlan()

    def on_changes(self, _):
        pass

    on_restart = before_start = on_changes

    def listening(self, service, address):
        self.addresses[service] = address

    def add_health(self, report):
        self._reports.append(report)

    def health(self):
        return [each for report in self._reports for each in report()]

    def spawn(self, *work, at_once=False):
        return Tasks(self.errors.append, *work)


@contextlib.asynccontextmanager
async def serving(service, text):
    host = SteppedHost(text)
    async with service.serve(host):
        yield host
    assert not host.errors


async def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        await asyncio.sleep(0.005)
    return result
