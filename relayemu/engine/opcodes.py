"""The instruction set. An instruction reads slots `a` and `b` of the word and writes slot `target`."""

from relayemu.layout import record

INSTRUCTION = record(op="i4", target="i4", a="i4", b="i4")

ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, LESS_EQUAL, EQUAL, UNEQUAL, AND, OR, NOT, NEGATE = range(12)
MIN, MAX, ABS, POWER, SQRT, EXP, LN, LOG, SIN, COS, CEIL, FLOOR = range(12, 24)
COPY = 24
STORE = 25  # a if it is finite, else b and a math error
STORE_BIT = 26  # the same, as 0 or 1
RISE = 27  # b remembers a
FALL = 28
SKIP_UNLESS = 29  # passes over b instructions when a is false
LATCH_TARGET = 30  # set by a AND b, cleared by TRGTR
SHOW_MATH_ERROR = 31

# Blocks keep state: their `a` is the place of their record in the relay's block memory.
FIRST_BLOCK = 32
INVERSE_TIME, INVERSE_MULTIPLE, INVERSE_TRAVEL, INSTANTANEOUS, DIRECTIONAL = range(32, 37)
TIMER, LATCH, COUNTER, TRIP, CLOSE, BREAKER, GROUPS = range(37, 44)
