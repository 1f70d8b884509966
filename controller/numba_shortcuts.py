"""Work that numba can be spared. This reaches into numba, so a release that it is not tested with does it all."""

import gc
from typing import Any

import numba
from numba.core import caching, codegen, compiler

_TESTED = numba.version_info.short == (0, 68)


class _MachineCode(caching.FunctionCache):
    """numba would set up its whole compiler before it loads code, which takes longer than the loading."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _Unassembled(codegen.JITCodeLibrary):
    """Code that runs only as a part of an entry, which optimises and assembles it anyway."""

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """numba would store a pointer in the machine code, of which there is none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForLinking(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unassembled(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Uncollected(compiler.Compiler):
    """Looking for garbage among the compiler's millions of objects would take a fifth of its time."""

    def compile_extra(self, func: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


Cache = _MachineCode if _TESTED else caching.FunctionCache
EntryCompiler = _Uncollected if _TESTED else compiler.Compiler
LinkingCompiler = _ForLinking if _TESTED else compiler.Compiler
