"""Numba's compiler, less the work that our kernels do not need. That is about a third of it.

This leans on numba's internals, so kernel_cache.py uses it only with versions that it was checked against.
"""

import gc
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do all of that again."""
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    """A helper runs only as part of its callers, so it is optimised there and needs no machine code."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which is remembered
        self._finalized = False
        # All that numba looks for in the finished helper is the slot for its environment.
        slots = (each for each in self._final_module.global_variables if "NumbaEnv" in each.name)
        self._final_module = llvm.parse_assembly("\n".join(map(str, slots)))


class LeanCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        kind = _HelperLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # it makes millions of objects, and little garbage
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
