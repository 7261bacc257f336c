"""Decides whether, and under which name, Numba keeps a kernel on disk."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache


@cache
def can_cache(function: Callable[..., Any]) -> bool:
    """Whether Numba has a folder that it may write this kernel to."""
    try:
        numba.njit(cache=True)(function)
    except RuntimeError:
        return False
    return True


class ForgivingCache(FunctionCache):
    """Numba's cache, but a damaged entry is compiled again and a failed write is ignored."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a truncated pickle raises nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    """Gives a function that Numba has wrapped a cache, if there is a folder to keep one in."""
    if compiled is not function and can_cache(function):  # NUMBA_DISABLE_JIT leaves it plain
        compiled._cache = ForgivingCache(function)  # noqa: SLF001
    return compiled


def name_by_sources(function: Callable[..., Any]) -> None:
    """Puts a digest of all the code that a kernel may hold into the name of its cache files.

    Numba looks for changes only in the kernel's own file. After an upgrade that changes one of its
    subroutines, it would go on running the old one.
    """
    package = function.__module__.partition(".")[0]
    modules, waiting = set(), [function.__module__]
    while waiting:
        if (module := waiting.pop()) not in modules and module.partition(".")[0] == package:
            modules.add(module)
            things = filter(callable, vars(sys.modules[module]).values())
            waiting += [str(getattr(thing, "__module__", "")) for thing in things]
    digest = hashlib.sha256(b"".join(map(_digest_of, sorted(modules)))).hexdigest()
    function.__qualname__ += f"_{digest[:10]}"


@cache
def _digest_of(module: str) -> bytes:
    path = Path(sys.modules[module].__file__ or "")
    return hashlib.sha256(path.read_bytes() if path.is_file() else b"").digest()
