"""A Numba pipeline for functions that only kernels call.

Numba optimizes every function together with all that it calls, and generates machine code for the
lot. A function six calls deep is thus compiled seven times, and only the last result ever runs.
This pipeline stops at the intermediate code, which the kernel links in and compiles once.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkOnlyLibrary(JITCodeLibrary):
    # Without machine code there is no address at which to store a Python environment.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
