"""Spares numba the machine code of kernels that only other kernels call, which is a fifth of the compile time.

Each caller gets its own copy of such a kernel. This leans on private parts; kernel.py can do without.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        # The copy that callers link is taken first, and kept by numba.
        self._finalized = True
        shared = self._get_module_for_linking()
        self._finalized = False
        if shared is not self._final_module:
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # LLVM emits no code for these
        super()._finalize_final_module()


class LinkOnlyCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        library = library or _LinkOnlyLibrary(target_context.codegen(), "kernel")
        super().__init__(typing_context, target_context, library, *others)


# Read here, so that a numba without them fails on import.
_ = JITCodeLibrary._finalize_final_module, JITCodeLibrary._get_module_for_linking
