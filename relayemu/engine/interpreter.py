"""Runs a relay's instructions once."""

import math

import numpy as np

from relayemu.compiled import array_at, inlined, kernel, record_at
from relayemu.engine import block_kinds as kinds
from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.blocks import breaker, directional, groups, instantaneous, inverse_time, sequential, trip
from relayemu.layout import Floats, Record

# Compiled code takes a record type only from a plain global.
_INVERSE_TIME = kinds.INVERSE_TIME.dtype
_INSTANTANEOUS = kinds.INSTANTANEOUS.dtype
_DIRECTIONAL = kinds.DIRECTIONAL.dtype
_TIMER = kinds.TIMER.dtype
_LATCH = kinds.LATCH.dtype
_COUNTER = kinds.COUNTER.dtype
_TRIP = kinds.TRIP.dtype
_CLOSE = kinds.CLOSE.dtype
_BREAKER = kinds.BREAKER.dtype
_GROUPS = kinds.GROUPS.dtype


@kernel
def run_program(relay: Record, word: Floats) -> None:
    code = array_at(relay.code_at, relay.code_length, op.INSTRUCTION)
    relay.math_error = False
    place = 0
    while place < len(code):
        instruction = code[place]
        place += 1
        if instruction.op < op.COPY:
            word[instruction.target] = calculate(instruction.op, word[instruction.a], word[instruction.b])
        elif instruction.op >= op.FIRST_BLOCK:
            _run_block(relay, word, instruction.op, relay.blocks_at + int(instruction.a))
        elif instruction.op != op.SKIP_UNLESS:
            _move(relay, word, instruction)
        elif word[instruction.a] == 0.0:
            place += instruction.b
    word[w.MATHERR] = relay.math_error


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
def _move(relay: Record, word: Floats, instruction: Record) -> None:
    code, target, a, b = instruction.op, instruction.target, word[instruction.a], word[instruction.b]
    if code == op.COPY:
        word[target] = a
    elif code == op.LATCH_TARGET:
        word[target] = (a != 0.0 and b != 0.0) or (word[target] != 0.0 and word[w.TRGTR] == 0.0)
    elif code == op.SHOW_MATH_ERROR:
        word[w.MATHERR] = relay.math_error
    elif code >= op.RISE:
        # The memory starts as NaN, so a signal's first value is no edge.
        level = b if a != a else 1.0 if a != 0.0 else 0.0
        word[target] = level > b if code == op.RISE else level < b
        word[instruction.b] = level
    elif not math.isfinite(a):
        word[target] = b
        relay.math_error = True
    else:
        word[target] = 1.0 if code == op.STORE_BIT and a != 0.0 else a + 0.0


@kernel
def _run_block(relay: Record, word: Floats, code: int, address: int) -> None:
    if code <= op.INVERSE_TRAVEL:
        element = record_at(address, _INVERSE_TIME)
        # A user's curve is ordinary instructions between the two halves.
        if code != op.INVERSE_TRAVEL:
            inverse_time.find_multiple(relay, word, element)
        if code != op.INVERSE_MULTIPLE:
            inverse_time.move_travel(relay, word, element)
    elif code == op.INSTANTANEOUS:
        instantaneous.step(relay, word, record_at(address, _INSTANTANEOUS))
    elif code == op.DIRECTIONAL:
        directional.step(relay, word, record_at(address, _DIRECTIONAL))
    elif code == op.TIMER:
        sequential.step_timer(relay, word, record_at(address, _TIMER))
    elif code == op.LATCH:
        sequential.step_latch(word, record_at(address, _LATCH))
    elif code == op.COUNTER:
        sequential.step_counter(word, record_at(address, _COUNTER))
    elif code == op.TRIP:
        trip.step_trip(word, record_at(address, _TRIP))
    elif code == op.CLOSE:
        trip.step_close(word, record_at(address, _CLOSE))
    elif code == op.BREAKER:
        breaker.step(word, record_at(address, _BREAKER))
    elif code == op.GROUPS:
        groups.step(word, record_at(address, _GROUPS))
