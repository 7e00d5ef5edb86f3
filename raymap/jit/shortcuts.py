"""Uses of numba's private parts, which make raymap quicker and change no result.

They are taken only with the versions of numba that they were tested on. With any other, or with
`RAYMAP_PLAIN_NUMBA` set, kernels are compiled and cached through its public interface alone.
"""

import os
from typing import Any

import numba

TESTED_VERSIONS = ("0.68",)
IN_USE = (
    ".".join(numba.__version__.split(".")[:2]) in TESTED_VERSIONS and "RAYMAP_PLAIN_NUMBA" not in os.environ
)

NO_COUNTING: dict[str, Any] = {}
NO_C_WRAPPER: dict[str, Any] = {}
LINK_ONLY: dict[str, Any] = {}

if IN_USE:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache
    from numba.core.codegen import JITCodeLibrary, ll
    from numba.core.compiler import Compiler
    from numba.core.runtime import rtsys

    class _QuickCache(FunctionCache):
        """Loads compiled code without first importing numba's whole compiler, which takes half a second."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)

    class _UnlinkedImplementation(CompileResultCacheImpl):
        """Leaves out the bitcode by which other kernels would call this one. It takes half of the loading."""

        def reduce(self, compiled: Any) -> Any:
            (name, kind, (machine_code, _)), *others = super().reduce(compiled)
            # Numba looks up only the symbols that the bitcode defines.
            symbols = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
            stub = ll.parse_assembly("\n".join(f'@"{symbol}" = global i8 0' for symbol in symbols))
            return (name, kind, (machine_code, stub.as_bitcode())), *others

    class _EntryCache(_QuickCache):
        _impl_class: Any = _UnlinkedImplementation

    class _LinkOnlyLibrary(JITCodeLibrary):
        """Numba would optimise each function with all it calls, and make machine code that never runs."""

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        @property
        def codegen(self) -> Any:
            return self

        def set_env(self, name: str, environment: Any) -> None:
            """Numba asks this of the `codegen`, for machine code."""

    class _LinkOnlyCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    NO_COUNTING = {"_nrt": False}
    NO_C_WRAPPER = {"no_cfunc_wrapper": True}
    LINK_ONLY = {"no_cpython_wrapper": True, "pipeline_class": _LinkOnlyCompiler, **NO_C_WRAPPER}


def loading_quickly(compiled: Any, is_entry: bool) -> Any:
    if IN_USE and hasattr(compiled, "_cache"):
        compiled._cache = (_EntryCache if is_entry else _QuickCache)(compiled.py_func)
    return compiled
