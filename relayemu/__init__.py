"""A protective relay in software. `relayemu.start` runs relays inside a Python program or a test."""

import importlib

__version__ = "0.1.0"
__all__ = [
    "Event",
    "RelayemuError",
    "RunError",
    "RunningLab",
    "RunningRelay",
    "UserError",
    "__version__",
    "start",
]

# Imported on first use: every command, and every pytest run beside our plugin, imports this file.
# Type checkers read __init__.pyi.
_HOMES = {"Event": "event"}
_HOMES |= dict.fromkeys(("RelayemuError", "RunError", "UserError"), "errors")
_HOMES |= dict.fromkeys(("RunningLab", "RunningRelay", "start"), "client")


def __dir__() -> list[str]:
    return sorted(__all__)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
