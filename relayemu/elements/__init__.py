"""A folder for each type of element; `engine.element_types` lists them.

Its `__init__` has TYPE, the description. `record.py` has BLOCK, the layout of its memory, and `kernel.py` has
`step`, which the engine runs in every interval. A type that emits only ordinary instructions needs neither.
"""
