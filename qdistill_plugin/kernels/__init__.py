"""Compiles the hot loops with Numba, and keeps them on disk between runs.

A *kernel* is a compiled function that Python calls, and a *subroutine* is one that only kernels
call. A *lean* kernel allocates no arrays. `_jit` has their decorators. A user's first search has to
wait for the compiler, so only loops that run millions of times are compiled, and three things
shorten the wait:

- A subroutine is optimised only once, inside its kernel; see `_compiler`.
- A kernel's argument that is passed as None takes the code that uses it out of the compilation.
  So the search compiles only the evaluators that a request needs.
- A `KernelByAddress` is compiled by a second process at the same time as its callers.

Set NUMBA_DISABLE_JIT=1 to step through a kernel as plain Python.
"""
