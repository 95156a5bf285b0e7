"""The one clock of the services' time-outs. It is the event loop's: replacing that moves each sleep too."""

import asyncio


def now() -> float:
    return asyncio.get_running_loop().time()
