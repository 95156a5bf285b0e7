"""A relay on the bench with the recorder's capture attached, polled as the daemon would."""

from types import SimpleNamespace

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.records.store.recording import protection_settings
from relayemu.records.store.reports import save_report
from relayemu.services.recorder.capture import Capture
from relayemu.services.recorder.report import make_report
from tests.support.bench import Bench, one_relay

EPOCH = 1_800_000_000.0


class RecordedBench(Bench):
    def __init__(self, body, folder):
        super().__init__(body, live=True)
        self.machine.record.epoch = EPOCH
        self.folder, self.reports = folder, []
        self.file = self.lab = lab_from_text(one_relay(body))
        self.relay = SimpleNamespace(
            machine=self.machine, program=self.program, settings=self.lab.settings.relays["R"]
        )
        self.capture = Capture(self.relay, lambda: protection_settings(self.lab, "R"), self._store)

    def _store(self, order):
        report = make_report(order)
        assert report.faithful
        self.reports.append(
            save_report(self.folder, report.summary, report.files, order.settings.reports.keep)
        )

    def feed(self, *batches):
        batch = rows.join(*batches)
        for piece in np.array_split(batch, 1 + len(batch) // 333):
            self.feed_unpolled(piece)
            self.capture.poll()
        return self

    def feed_unpolled(self, batch):
        for event in self.machine.feed(batch):
            self.events.append(event)
            self.capture.see(event)

    def change(self, body):
        self.lab = lab_from_text(one_relay(body))
        self.program = self.relay.program = self.lab.programs["R"]
        self.relay.settings = self.lab.settings.relays["R"]
        self.machine.change_program(self.program)
        self.capture.settings_changed()
        return self

    def close(self):
        self.capture.poll(closing=True)
        return self.reports
