"""The `relay_lab` fixture. pytest loads this wherever relayemu is installed, so it imports nothing slow."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from relayemu.daemon.api import RunningLab

_LABS = pytest.StashKey[list["RunningLab"]]()
_EVENTS_SHOWN = 40


@pytest.fixture
def relay_lab(request: pytest.FixtureRequest) -> Iterator[Callable[..., "RunningLab"]]:
    """Start relays with `relay_lab(settings)`, a file or YAML text. They stop when the test ends."""
    from relayemu.daemon.api import start

    labs = request.node.stash[_LABS] = []
    with contextlib.ExitStack() as running:

        def start_lab(settings: Any, **options: Any) -> "RunningLab":
            labs.append(running.enter_context(start(settings, **options)))
            return labs[-1]

        yield start_lab


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Show what the relays did under a failed test."""
    report = (yield).get_result()
    for lab in item.stash.get(_LABS, []) if report.failed and report.when == "call" else ():
        lines = [f"{e.t:10.4f} s  {e.relay}  {e.name} = {e.value}" for e in lab.events()[-_EVENTS_SHOWN:]]
        report.sections.append(("relayemu: the last events", "\n".join(lines) or "none"))
