"""What the demo shows: moving bars on a terminal, and plain lines anywhere else."""

import contextlib
from collections.abc import Iterator, Mapping

from rich.console import Console
from rich.live import Live
from rich.text import Text

from relayemu.rigs.testset.lab_addresses import reachable
from relayemu.services.host import Relay
from relayemu.system.net.address import HostPort
from relayemu.tools.demo.script import LATEST, Result

_BAR_WIDTH = 24
_PERIODS = {True: 0.04, False: 0.1}  # seconds between two pictures, by whether they move


class Display:
    def __init__(self) -> None:
        self._console = Console(highlight=False, markup=False, soft_wrap=True)
        self._moving = self._console.is_terminal and not self._console.is_dumb_terminal
        self._marks = "█░" if self._moving and not self._console.options.ascii_only else "#."
        self._relays: Mapping[str, Relay] = {}
        self._live: Live | None = None
        self._due = 0.0
        self._tripped: set[str] = set()

    def say(self, line: str) -> None:
        self._console.print(line)

    def introduce(self, addresses: Mapping[str, HostPort], token: str | None) -> None:
        self.say("Two transformers in parallel. Each relay has PU 3 A on the IEEE very inverse curve,")
        self.say("and a dial of 0.4 while its transformer is alone, or 0.2 while both are in.")
        self.say(
            f"Sampled Values {addresses['sv.T1']}, Modbus {addresses['modbus']}, MQTT {addresses['mqtt']}"
        )
        if "web" in addresses:
            self.say(f"Front panel: http://{reachable(addresses['web'])}/")
            if token:
                self.say(f"Its token, for writes: {token}")
        self.say("")

    @contextlib.contextmanager
    def showing(self, relays: Mapping[str, Relay], quietly: bool = False) -> Iterator[None]:
        """`quietly` leaves out the plain lines, which would fill a log."""
        self._relays = relays if self._moving or not quietly else {}
        if not self._moving:
            yield
            return
        with Live(console=self._console, auto_refresh=False, transient=True) as self._live:
            yield

    def tick(self, t: float) -> None:
        tripped = {name for name, relay in self._relays.items() if relay.snapshot()["TRIP"]}
        fresh, self._tripped = tripped - self._tripped, tripped
        if t < self._due and not fresh:  # a fault can be cleared between two pictures
            return
        self._due = t + _PERIODS[self._moving] - 1e-9
        if self._live:
            self._live.update(Text("\n").join([Text(), *map(self._bar, self._relays.values())]), refresh=True)
            return
        for relay in self._relays.values():
            if relay.snapshot()["51P"]:
                self._console.print(self._bar(relay))

    def _bar(self, relay: Relay) -> Text:
        now = relay.snapshot()
        travel = now["51P.TRAVEL"]
        filled = int(travel * _BAR_WIDTH)  # rounded down, so that only a trip shows as full
        state, colour = (
            ("TRIP", "red") if now["TRIP"] else ("timing", "yellow") if now["51P"] else ("", "green")
        )
        return Text.assemble(
            f"    {relay.name} {now['IMAX']:5.1f} A  dial {now['51P.TD']:.1f}  travel ",
            (self._marks[0] * filled, colour),
            (self._marks[1] * (_BAR_WIDTH - filled), "dim"),
            f" {int(100 * travel):3}% ",
            (state, f"bold {colour}"),
        )

    def conclude(self, results: list[Result]) -> None:
        self.say(f"\n{'T1 trips':<26}{'calculated':>10}{'measured':>11}{'difference':>12}")
        for result in results:
            calculated, measured = result.case.calculated, result.measured
            found = f"{'never':>11}{'':12}"
            if measured is not None:
                found = f"{measured:9.4f} s{1000 * (measured - calculated):+9.1f} ms"
            self.say(
                f"{result.case.name:<26}{calculated:8.4f} s{found}  {'ok' if result.on_time else 'WRONG'}"
            )
        self.say(
            f"\nThe relay's filter may add up to 1.5 cycles, {1000 * LATEST:.0f} ms, to the calculated time."
        )

    def keep_going(self, web: HostPort) -> None:
        self.say(f"\nThe faults go on until Ctrl-C. Watch them at http://{reachable(web)}/")
