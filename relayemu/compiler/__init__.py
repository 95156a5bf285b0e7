"""Settings to programs, with every mistake located. Nothing here imports Numba."""

from relayemu.compiler.lab import Lab, compile_lab, lab_from_text, load_lab

__all__ = ["Lab", "compile_lab", "lab_from_text", "load_lab"]
