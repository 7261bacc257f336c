"""Numba's compiler, with its redundant optimisation passes left out.

Numba optimises every function and makes machine code of it, and does so again inside each caller. A
subroutine only ever runs inlined in a kernel, so all but the last round is wasted. There is no
option to leave it out, so this module relies on Numba's internals, and does so only with the
versions that it has been tested on. Any other compiles the same code in the usual way, more slowly.
"""

from __future__ import annotations

import gc
import logging
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cache
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types import WrapperAddressProtocol

from qdistill_plugin.common._workers import local_cores
from qdistill_plugin.kernels._cache import can_cache, with_cache

_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)
"""Whether this version of Numba has been tested. Raise the bound after testing a newer one."""
_HELPER_SECONDS = 60
"""How long to wait for the second process before compiling here. It usually takes seconds."""
_BY_TYPE: dict[Any, KernelByAddress] = {}
"""Each `KernelByAddress`, under the Numba type that it has as another kernel's argument."""


@cache
def _announce(is_kept: bool) -> None:
    """Tells the user, once, why the first run is slow."""
    later = (
        "They are kept for later runs."
        if is_kept
        else "No folder can be written to keep them in; set NUMBA_CACHE_DIR to one that can."
    )
    logging.getLogger("qdistill_plugin").warning(
        "Compiling qdistill's kernels for this machine, which takes some seconds. %s", later
    )


class KernelCompiler(Compiler):
    """Numba's compiler, which announces itself. It runs only for a kernel that is not cached."""

    def compile_extra(self, func: Any) -> Any:
        _announce(can_cache(func))
        for argument in _BY_TYPE.keys() & self.state.args:
            _BY_TYPE[argument].start_compiling()
        was_enabled = gc.isenabled()
        gc.disable()  # or it would scan the compiler's many objects over and over
        try:
            return super().compile_extra(func)
        finally:
            if was_enabled:
                gc.enable()


class SubroutineCompiler(Compiler):
    """Compiles only as far as LLVM's intermediate code, which is all that a caller needs."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if _TESTED:
            codegen = copy(self.state.targetctx.codegen())
            codegen.set_env = lambda *_: None  # which would write into the machine code
            self.state.library = _ForLinking(codegen, "subroutine")


class _ForLinking(JITCodeLibrary):
    """A code library that is only linked into others, so it is neither optimised nor loaded."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def ignoring_constants(dispatcher: Any) -> Any:
    """Makes Numba compile a subroutine once for each argument type, not for each literal."""
    if _TESTED and hasattr(dispatcher, "get_call_template"):
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, keywords: usual(
            tuple(map(numba.types.unliteral, types)), keywords
        )
    return dispatcher


class KernelByAddress(WrapperAddressProtocol):
    """A kernel that others take as an argument, so that they compile without its code.

    Numba compiles one function at a time in a process. So while a caller compiles, this kernel is
    compiled into the cache by a second process. If that fails, nothing is lost but the time.
    """

    def __init__(self, function: Callable[..., None], signature: Any, options: dict) -> None:
        self._function, self._signature, self._options = function, signature, options
        self._numba_type_ = numba.types.FunctionType(signature)
        self._compiled: Any = None
        self._helper: subprocess.Popen | None = None
        _BY_TYPE[self._numba_type_] = self

    def __call__(self, *arguments: Any) -> None:
        """Runs it as plain Python, as its callers do under NUMBA_DISABLE_JIT."""
        self._function(*arguments)

    def signature(self) -> Any:
        """The types of the arguments."""
        return self._signature

    def start_compiling(self) -> None:
        """Starts the second process, unless that is done already or there is no core or cache."""
        can_run = sys.executable and not hasattr(sys, "frozen") and local_cores() > 1
        if self._compiled or self._helper or not (can_run and can_cache(self._function)):
            return
        script = (
            "import importlib, sys; _, module, name, *sys.path = sys.argv\n"
            "getattr(importlib.import_module(module), name).__wrapper_address__()"
        )
        arguments = [self._function.__module__, self._function.__name__, *map(str, sys.path)]
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            self._helper = subprocess.Popen(
                [sys.executable, "-P", "-c", script, *arguments], start_new_session=True, **quiet
            )

    def __wrapper_address__(self) -> int:
        if self._compiled is None:
            if self._helper is not None:
                with suppress(subprocess.TimeoutExpired):
                    self._helper.wait(_HELPER_SECONDS)
                self._helper.kill()
            with global_compiler_lock:
                self._compiled = self._compiled or self._compile()
        return self._compiled.address

    def _compile(self) -> Any:
        """Does what `numba.cfunc` does, but sets our cache before compiling."""
        options, signature = dict(self._options), self._signature
        pipeline = options.pop("pipeline_class")
        types = signature.args, signature.return_type
        made = with_cache(CFunc(self._function, types, {}, options, pipeline), self._function)
        made.compile()
        return made
