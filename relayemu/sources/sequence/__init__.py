"""State sequences: what a test set applies to a relay, written as YAML in secondary values."""

from relayemu.sources.sequence.feed import sequence_rows
from relayemu.sources.sequence.model import State, StateSequence, read_sequence
from relayemu.sources.sequence.synthesis import Chunk, Synthesizer

__all__ = ["Chunk", "State", "StateSequence", "Synthesizer", "read_sequence", "sequence_rows"]
