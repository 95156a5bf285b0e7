"""Stops Numba at LLVM's text.

Left alone, it links, optimises and emits each function again in every caller, which is half of a first start.
Once, over the whole entry, is enough.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, codegen, registry


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._texts: list[str] = []
        self._callees: list[_Library] = []

    def add_ir_module(self, module: Any) -> None:
        self._texts.append(cgutils.normalize_ir_text(str(module)))

    def add_linking_library(self, library: object) -> None:
        if isinstance(library, _Library):  # else Numba's allocator, which no kernel may use
            self._callees.append(library)

    def finalize(self) -> None:
        pass

    def get_pointer_to_function(self, _name: str) -> int:
        return 0

    def linked(self) -> Any:
        """One module, with all that it calls."""
        reached = [self]
        for library in reached:
            reached += [each for each in dict.fromkeys(library._callees) if each not in reached]
        whole, *parts = (llvm.parse_assembly(text) for library in reached for text in library._texts)
        for part in parts:
            whole.link_in(part)
        whole.verify()
        return whole


def keep_unlinked() -> None:
    context = registry.cpu_target.target_context
    context.refresh()  # Numba's own helpers are made in its usual way
    generator = context.codegen()
    generator.create_library = lambda name: _Library(generator, name)
    generator.set_env = lambda _name, _environment: None  # there is no code to hold it
