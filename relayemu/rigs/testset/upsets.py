"""A state sequence's failures, forced signals and restarts, sent to a lab while the signal plays on."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Sequence

from relayemu.errors import UserError
from relayemu.rigs.lab_api import LabApi
from relayemu.rigs.testset.hookup import Hookup
from relayemu.sources.sequence import State, StateSequence
from relayemu.system.tasks import together


def _send(api: LabApi, relay: str, state: State) -> None:
    if state.restart:
        api.ask("POST", "relays", relay, "restart")
    for route, upsets in (("failures", state.fail), ("forced", state.force)):
        for name, each in upsets.items():
            api.ask("PUT" if each else "DELETE", "relays", relay, route, name, body=each and each.as_dict())


def _check(api: LabApi, relay: str, sequence: StateSequence) -> None:
    served = [*api.get("relays", relay, "failures"), "all"]
    for protocol in {name for state in sequence.states for name in state.fail}.difference(served):
        raise UserError(f"{relay} does not serve {protocol}; choose from {', '.join(served)}")
    for name in {name for state in sequence.states for name in state.force}:
        api.get("relays", relay, "signals", name)


@contextlib.asynccontextmanager
async def upsetting(
    hookups: Sequence[Hookup], sequence: StateSequence
) -> AsyncIterator[Callable[[State], None]]:
    """Gives what to call as each state begins."""
    if not sequence.has_upsets:
        yield lambda _: None
        return
    options = hookups[0].options
    relays = [
        each.name if options.settings else each.options.relay or each.to.relay or "" for each in hookups
    ]
    if not (all(relays) and (options.url or options.settings)):
        raise UserError("fail, force and restart go by HTTP; give --settings, or --url and --relay")
    api = LabApi(options.url, None, hookups[0].lab.settings if options.settings else None)
    for relay in relays:
        await asyncio.to_thread(_check, api, relay, sequence)
    due: asyncio.Queue[State | None] = asyncio.Queue()

    async def send_each() -> None:
        while state := await due.get():
            for relay in relays:
                await asyncio.to_thread(_send, api, relay, state)

    async with together() as group:
        group.create_task(send_each())
        yield due.put_nowait
        due.put_nowait(None)
