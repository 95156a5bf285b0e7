"""The blocks that are no element, and what the elements' kernels share."""
