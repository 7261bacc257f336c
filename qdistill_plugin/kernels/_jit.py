"""The decorators and primitives that every compiled kernel shares."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from qdistill_plugin.kernels._cache import name_by_sources, with_cache
from qdistill_plugin.kernels._compiler import (
    KernelByAddress,
    KernelCompiler,
    SubroutineCompiler,
    ignoring_constants,
)

Array = NDArray[Any]
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Casts to a signed 64-bit integer, so that Numba never mixes signed with unsigned."""
F = TypeVar("F", bound=Callable[..., Any])
_SUBROUTINE = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": SubroutineCompiler,
}


if numba.config.DISABLE_JIT:  # the hashes wrap round on purpose
    warnings.filterwarnings("ignore", "overflow encountered", RuntimeWarning, "qdistill_plugin")


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    name_by_sources(function)
    return {"error_model": "numpy", "pipeline_class": KernelCompiler}


def _compiled(function: F, **options: Any) -> F:
    options |= {"nogil": True, "no_cfunc_wrapper": True, **_options(function)}
    return with_cache(numba.njit(**options)(function), function)


def kernel(function: F) -> F:
    """Compiles once, caches on disk where it can, and releases the GIL.

    Fast-math stays off, so that a seed takes the same path on every processor.
    """
    return _compiled(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so needs no reference counting in its loops."""
    return _compiled(function, _nrt=False)


def kernel_by_address(*examples: object) -> Callable[[F], F]:
    """Makes a lean kernel that other kernels take as an argument; see `KernelByAddress`.

    `examples` are values of the types of its arguments. It must return nothing.
    """
    signature, lean = numba.void(*map(numba.typeof, examples)), {"_nrt": False, "forceinline": True}

    def decorate(function: Any) -> Any:
        return KernelByAddress(function, signature, _options(function) | lean)

    return decorate


def subroutine(function: F) -> F:
    """A lean kernel that only other kernels call, and that is inlined into them."""
    return ignoring_constants(numba.njit(_nrt=False, **_SUBROUTINE)(function))


def allocating_subroutine(function: F) -> F:
    """A subroutine that makes arrays or lists."""
    return ignoring_constants(numba.njit(**_SUBROUTINE)(function))


def _instruction(plain: Callable[[int], int]) -> Callable[[Any], Any]:
    """An intrinsic, or under NUMBA_DISABLE_JIT the Python that stands in for it."""
    if numba.config.DISABLE_JIT:
        return lambda _: lambda value: plain(int(value) & (1 << 64) - 1)
    return intrinsic


@_instruction(int.bit_count)
def popcount(_: Any, value: Any) -> Any:
    """The number of set bits, as one instruction."""
    return numba.int64(numba.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@_instruction(lambda value: (value & -value).bit_length() - 1 if value else 64)
def lowest_bit(_: Any, value: Any) -> Any:
    """The position of the lowest set bit."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.int64), emit


@subroutine
def mix(value: int) -> int:
    """A 64-bit hash (the finaliser of SplitMix64)."""
    h = np.uint64(value)
    h = (h ^ (h >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    h = (h ^ (h >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return wide(h ^ (h >> np.uint64(31)))


@subroutine
def uniform(state: Array) -> float:
    """The next random number in [0, 1) from a one-element int64 state."""
    state[0] += 0x2545F4914F6CDD1D
    return (mix(state[0]) & ((1 << 53) - 1)) / (1 << 53)


@subroutine
def below(state: Array, bound: int) -> int:
    """The next random integer in [0, bound)."""
    return int(uniform(state) * bound)
