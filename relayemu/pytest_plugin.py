"""The `relay_lab` fixture.

Any pytest loads this wherever relayemu is installed. So it imports nothing slow, uses only what old
releases have too, and does nothing for a test without the fixture.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

from relayemu.errors import RunError

if TYPE_CHECKING:
    from relayemu.daemon.api import RunningLab

_EVENTS_SHOWN = 40
_labs_by_test: dict[str, list["RunningLab"]] = {}


@pytest.fixture
def relay_lab(request: "pytest.FixtureRequest") -> Iterator[Callable[..., "RunningLab"]]:
    """Start relays with `relay_lab(settings)`, a file or YAML text. They stop when the test ends."""
    from relayemu.client import start

    labs = _labs_by_test[request.node.nodeid] = []
    with contextlib.ExitStack() as running:
        running.callback(_labs_by_test.pop, request.node.nodeid, None)

        def start_lab(settings: Any, **options: Any) -> "RunningLab":
            labs.append(running.enter_context(start(settings, **options)))
            return labs[-1]

        yield start_lab


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_logreport(report: "pytest.TestReport") -> None:
    """Show what the relays did under a failed test."""
    for lab in _labs_by_test.get(report.nodeid, []) if report.failed and report.when == "call" else ():
        try:
            events = lab.events()[-_EVENTS_SHOWN:]
            lines = [f"{e.t:10.4f} s  {e.relay}  {e.name} = {e.value}" for e in events]
        except RunError as error:
            lines = [str(error)]
        report.sections.append(("relayemu: the last events", "\n".join(lines) or "none"))
