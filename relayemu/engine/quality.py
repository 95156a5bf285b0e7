"""How far a value is known. Every slot of the word has one of these levels, and they combine by OR."""

GOOD = 0
PENDING = 1  # its inputs are known again, but it has not had time to answer
HELD = 3  # unknown for less than `ride_through`: bits, travel and timers keep their state
LOST = 7  # unknown for longer, or since the start: bits read 0 and elements reset

# What a signal may rest on besides the eight channels, as further bits of `Signal.channels`.
FREQUENCY = 1 << 8
OTHER_RELAY = 1 << 9
CLOCK = 1 << 10
