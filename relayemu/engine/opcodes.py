"""The instruction set. An instruction reads slots `a` and `b` of the word and writes slot `target`.

The result is unknown if an operand is, unless the other settles it, as in `0 AND x`, `1 OR x` and `0 * x`.
"""

from relayemu.engine.element_types import FOLDERS
from relayemu.system.native.layout import record

INSTRUCTION = record(op="u4", target="u4", a="u4", b="u4")  # unsigned, an index needs no test for its sign

ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, LESS_EQUAL, EQUAL, UNEQUAL, AND, OR, NOT, NEGATE = range(12)
MIN, MAX, ABS, POWER, SQRT, EXP, LN, LOG, SIN, COS, CEIL, FLOOR = range(12, 24)
COPY = 24
STORE = 25  # a, or b and a math error if a is not finite; no change while a is HELD, and 0 once it is LOST
STORE_BIT = 26  # the same, as 0 or 1
REMEMBER, REMEMBER_BIT = 27, 28  # likewise for a variable that feeds itself: no change once a is LOST
CONTACT = 29  # like STORE_BIT, but no change while a is PENDING
RISE = 30  # b remembers the last known a
FALL = 31
SKIP_UNLESS = 32  # passes over b instructions when a is false
LATCH_TARGET = 33  # set by a AND b, cleared by TRGTR
SHOW_MATH_ERROR = 34
SURE = 35  # whether a is known to be true
AS_WRITTEN = 36  # a, taken as known
TRUST = 37  # target is no more unknown than the `a` of the next b instructions, which are passed over

# Blocks keep state: their `a` is the place of their record in the relay's block memory.
FIRST_BLOCK = 38
TRIP, CLOSE, BREAKER, GROUPS = range(38, 42)
FIRST_ELEMENT = 42  # plus the place of its folder in KERNELS; `b` is a stage of its own choosing
KERNELS = tuple(dict.fromkeys(FOLDERS.values()))
