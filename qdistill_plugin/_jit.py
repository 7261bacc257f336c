"""The decorators and primitives that every compiled kernel shares."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Casts to a signed 64-bit integer, so that Numba never mixes signed with unsigned."""
F = TypeVar("F", bound=Callable[..., Any])
_SUBROUTINE = {
    "error_model": "numpy",
    "_nrt": False,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compiles once, caches on disk and releases the GIL.

    Fast-math stays off, so that a seed takes the same path on every processor.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so needs no reference counting in its loops."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


def subroutine(function: F) -> F:
    """A lean kernel that only other kernels call, and that is inlined into them.

    Numba compiles it anew for each constant argument, so pass constants through `wide`.
    """
    return numba.njit(**_SUBROUTINE)(function)


def pasted(function: F) -> F:
    """A subroutine that Numba copies into its caller before compiling.

    LLVM optimises a subroutine again inside each of its callers in turn. For a thin layer over
    much code, that takes seconds and gains nothing.
    """
    return numba.njit(inline="always", **_SUBROUTINE)(function)


@intrinsic
def popcount(_: Any, value: Any) -> Any:
    """The number of set bits, as one instruction."""
    return numba.int64(numba.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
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
