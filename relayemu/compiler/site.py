"""One element while it is compiled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from relayemu.compiler.assembler import Step
from relayemu.compiler.context import Context
from relayemu.engine.block_kinds import BlockKind
from relayemu.engine.curves import Curve
from relayemu.logic.constants import constant_value
from relayemu.settings.document import KeyPath

RAISING_KEYS = ("input", "set")  # of timers, latches and counters


@dataclass
class Site:
    context: Context
    step: Step
    slot: int
    path: KeyPath
    block_name: str
    equations: dict[str, str] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    curve: Curve | None = None

    def report(self, cause: str, *keys: str) -> None:
        self.context.report((*self.path, *keys), cause)

    def analog(self, text: str | None, *keys: str) -> int:
        path = (*self.path, *keys)
        expression = self.context.parse(text, path)
        self.equations[".".join(keys)] = (text or "").strip()
        if (value := constant_value(expression)) is not None:
            self.constants[".".join(keys)] = value
        if keys[0] in RAISING_KEYS:
            expression = self.context.as_supervised(self.step.name, expression)
        return self.context.assembler.evaluate(self.step, expression, self.context.resolver(path))

    def bit(self, text: str | None, key: str) -> int:
        return self.context.assembler.as_bit(self.step, self.analog(text, key), key)

    def block(self, kind: BlockKind, fields: Mapping[str, Any]) -> int:
        return self.context.assembler.block(self.block_name, kind, {"first_slot": self.slot, **fields})
