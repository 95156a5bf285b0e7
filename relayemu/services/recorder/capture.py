"""Follows one relay: keeps as much of its past as a report could need, and orders each report when due."""

import logging
import time
from collections.abc import Callable

from relayemu.engine.readings import Event
from relayemu.engine.restart import retained_bits
from relayemu.records.store.recording import Tree
from relayemu.services.host import Relay
from relayemu.services.recorder.history import History
from relayemu.services.recorder.report import Order
from relayemu.services.recorder.triggers import Triggers, Window

STANDSTILL_SECONDS = 2.0  # in lockstep the clock may stop for good just after a trip

log = logging.getLogger(__name__)


class Capture:
    def __init__(
        self, relay: Relay, protection: Callable[[], Tree], deliver: Callable[[Order], None]
    ) -> None:
        self.relay, self._deliver = relay, deliver
        self.history = History(relay.machine, relay.settings, protection)
        self.retained = retained_bits(relay.program)
        self.last_seq = self.missed = 0
        self._triggers = Triggers(relay.program, relay.settings.reports)
        self._clock, self._clock_moved = 0, time.monotonic()

    def see(self, event: Event) -> None:
        self.last_seq = event.seq
        self._triggers.see(event)

    def settings_changed(self) -> None:
        self.history.catch_up()
        self.retained = retained_bits(self.relay.program)
        self._triggers.follow(self.relay.program)

    def poll(self, closing: bool = False) -> None:
        waiting, history = self._triggers.waiting, self.history
        if waiting and self._clock != (clock := self.relay.machine.intervals):
            self._clock, self._clock_moved = clock, time.monotonic()
        stopped = closing or time.monotonic() - self._clock_moved > STANDSTILL_SECONDS
        if not ((waiting and (stopped or self._clock > waiting[0].last)) or history.is_due()):
            return
        history.catch_up()
        settled = history.settled(self.last_seq)
        while waiting and (settled > waiting[0].last or (stopped and history.intervals >= self._clock)):
            self._order(waiting.pop(0))
        history.forget_before(self._triggers.earliest_needed(settled))

    def _order(self, window: Window) -> None:
        trigger = window.trigger
        if stretches := self.history.around(trigger.interval, window.first, window.last):
            self._deliver(Order(window, stretches, self.relay.settings, tuple(self.history.past_settings)))
            return
        self.missed += 1
        cause = "its samples came faster than the recorder could keep them"
        log.warning("%s has no report of %s at %.4f s: %s", trigger.relay, trigger.name, trigger.t, cause)
