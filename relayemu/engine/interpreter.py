"""Runs a relay's instructions once."""

import math

import numpy as np

from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.blocks import breaker, groups, trip
from relayemu.engine.dispatch import run_element
from relayemu.engine.quality import GOOD, LOST, PENDING
from relayemu.system.native.compiled import array_at, inlined, kernel, record_at
from relayemu.system.native.layout import INT, Floats, Levels, Record

# Compiled code takes a record type only from a plain global.
_TRIP = kinds.TRIP.dtype
_CLOSE = kinds.CLOSE.dtype
_BREAKER = kinds.BREAKER.dtype
_GROUPS = kinds.GROUPS.dtype


@kernel
def run_program(relay: Record, word: Floats, quality: Levels) -> None:
    code = array_at(relay.code_at, relay.code_length, op.INSTRUCTION)
    relay.math_error = False
    place = 0
    while place < len(code):
        instruction = code[np.uint64(place)]
        place += 1
        if instruction.op < op.COPY:
            target, a, b = instruction.target, instruction.a, instruction.b
            value, doubt = calculate(instruction.op, word[a], word[b]), quality[a] | quality[b]
            word[target], quality[target] = value, doubt
            if doubt:
                _settle(word, quality, instruction)
        elif instruction.op >= op.FIRST_ELEMENT:
            at = array_at(relay.kernels_at, relay.kernels_length, INT)[instruction.op - op.FIRST_ELEMENT]
            run_element(
                at, relay, word, quality, relay.blocks_at + int(instruction.a), np.int64(instruction.b)
            )
        elif instruction.op >= op.FIRST_BLOCK:
            _run_block(relay, word, quality, instruction.op, relay.blocks_at + int(instruction.a))
        elif instruction.op == op.SKIP_UNLESS:
            place += instruction.b if word[instruction.a] == 0.0 else 0
        elif instruction.op == op.TRUST:
            if quality[instruction.target]:
                doubt = np.uint8(GOOD)
                for source in range(place, place + instruction.b):
                    doubt |= quality[code[source].a]
                quality[instruction.target] &= doubt
            place += instruction.b
        else:
            _move(relay, word, quality, instruction)
    _show_math_error(relay, word)


@inlined
def _settle(word: Floats, quality: Levels, instruction: Record) -> None:
    """One known operand may decide the result alone."""
    known = instruction.b if quality[instruction.a] else instruction.a
    if quality[known]:
        return
    if instruction.op == op.OR and abs(word[known]) > 0.0:
        quality[instruction.target] = GOOD
    elif (instruction.op == op.AND or instruction.op == op.MULTIPLY) and word[known] == 0.0:
        word[instruction.target], quality[instruction.target] = 0.0, GOOD


@inlined
def _show_math_error(relay: Record, word: Floats) -> None:
    """Errors that come and go within a second show as one, so that they cannot flood the events."""
    if relay.math_error:
        relay.errors_recur |= 0 < relay.error_echo < relay.rate
        relay.error_echo = int(relay.rate)
    elif relay.error_echo:
        relay.error_echo -= 1
        relay.errors_recur &= relay.error_echo > 0
    word[w.MATHERR] = relay.math_error or relay.errors_recur


@inlined
def calculate(code: int, a: float, b: float) -> float:
    if code == op.ADD:
        return a + b
    if code == op.SUBTRACT:
        return a - b
    if code == op.MULTIPLY:
        return a * b
    if code == op.DIVIDE:
        return a / b
    if code == op.LESS:
        return 1.0 if a < b else 0.0
    if code == op.LESS_EQUAL:
        return 1.0 if a <= b else 0.0
    if code == op.EQUAL:
        return 1.0 if a == b else 0.0
    if code == op.UNEQUAL:
        return 1.0 if a != b else 0.0
    # NaN is neither true nor false: it reaches the result unless the other side settles it.
    if code == op.AND:
        return 0.0 if a == 0.0 or b == 0.0 else math.nan if a != a or b != b else 1.0
    if code == op.OR:
        return 1.0 if abs(a) > 0.0 or abs(b) > 0.0 else math.nan if a != a or b != b else 0.0
    if code == op.NOT:
        return 1.0 if a == 0.0 else math.nan if a != a else 0.0
    if code == op.NEGATE:
        return -a
    if code == op.MIN:
        return a if a < b or a != a else b
    if code == op.MAX:
        return a if a > b or a != a else b
    if code == op.ABS:
        return abs(a)
    return float(_call(code, a, b))


@kernel
def _call(code: int, a: float, b: float) -> Record:
    if code == op.POWER:
        return np.power(a, b)
    if code == op.SQRT:
        return np.sqrt(a)
    if code == op.EXP:
        return np.exp(a)
    if code == op.LN:
        return np.log(a)
    if code == op.LOG:
        return np.log10(a)
    if code == op.SIN:
        return np.sin(a)
    if code == op.COS:
        return np.cos(a)
    if code == op.CEIL:
        return np.ceil(a)
    return np.floor(a)


@inlined
def _move(relay: Record, word: Floats, quality: Levels, instruction: Record) -> None:
    code, target, a, b = instruction.op, instruction.target, word[instruction.a], word[instruction.b]
    doubt = quality[instruction.a]
    if code == op.COPY:
        word[target], quality[target] = a, doubt
    elif code <= op.CONTACT:
        word[target], quality[target] = _stored(relay, code, a, b, word[target], doubt), doubt
    elif code <= op.FALL:
        # The memory starts as NaN, so a signal's first value is no edge. A first delay that ends is one.
        is_level = a == a and (doubt == GOOD or (doubt != LOST and b != b))
        level = (1.0 if a != 0.0 else 0.0) if is_level else b
        word[target], quality[target] = level > b if code == op.RISE else level < b, doubt
        word[instruction.b] = level
    elif code == op.LATCH_TARGET:
        word[target] = (a != 0.0 and b != 0.0) or (word[target] != 0.0 and word[w.TRGTR] == 0.0)
    elif code == op.SHOW_MATH_ERROR:
        word[w.MATHERR] = relay.math_error or relay.errors_recur
    else:
        word[target] = a if code == op.AS_WRITTEN else 1.0 if a != 0.0 and doubt == GOOD else 0.0


@inlined
def _stored(relay: Record, code: int, value: float, spare: float, before: float, doubt: int) -> float:
    if doubt > (GOOD if code == op.CONTACT else PENDING):
        return 0.0 if doubt == LOST and code != op.REMEMBER and code != op.REMEMBER_BIT else before
    if not math.isfinite(value):
        relay.math_error = True
        return spare
    return value + 0.0 if code == op.STORE or code == op.REMEMBER or value == 0.0 else 1.0


@kernel
def _run_block(relay: Record, word: Floats, quality: Levels, code: int, address: int) -> None:
    if code == op.TRIP:
        trip.step_trip(word, quality, record_at(address, _TRIP))
    elif code == op.CLOSE:
        trip.step_close(word, quality, record_at(address, _CLOSE))
    elif code == op.BREAKER:
        breaker.step(word, quality, record_at(address, _BREAKER))
    elif code == op.GROUPS:
        groups.step(word, quality, record_at(address, _GROUPS))
