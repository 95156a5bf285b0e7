"""Comparisons with real peers. Run them from the repository's root with `python -m benchmarks`."""
