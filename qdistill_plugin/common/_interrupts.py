"""Lets a search end early with its best result so far, on Ctrl-C or at a time limit."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from math import inf, isfinite
from numbers import Real
from threading import current_thread, main_thread

from qdistill_plugin.common._errors import InputError, check_integer

INTERRUPTED = "The search was interrupted; this is its best so far."
"""The note for the user on such a result. Code asks a `StopSignal` instead of reading notes."""


@dataclass
class StopSignal:
    """Says whether to stop early. A search shares its signal with the searches that it starts.

    Attributes:
        requested: Whether the user has pressed Ctrl-C.
        deadline: The value of `time.monotonic` at which the time limit runs out.
    """

    requested: bool = False
    deadline: float = inf

    def limit_to(self, seconds: float | None) -> None:
        """Sets the deadline this many seconds from now. None means no limit."""
        self.deadline = inf if seconds is None else time.monotonic() + seconds

    def is_set(self) -> bool:
        """Whether Ctrl-C was pressed or the deadline has passed."""
        return self.requested or time.monotonic() >= self.deadline

    def raise_if_set(self) -> None:
        """Raises KeyboardInterrupt if set, for a search that catches it to return its best."""
        if self.is_set():
            raise KeyboardInterrupt

    def set_by_ctrl_c(self) -> AbstractContextManager[None]:
        """A context in which a first Ctrl-C sets this signal, and raises nothing."""
        return on_ctrl_c(lambda: setattr(self, "requested", True))


def check_budget(evaluations: int | None, seconds: float | None) -> int | None:
    """Checks the two kinds of budget, of which a search takes one. Returns the evaluations."""
    if evaluations is not None:
        evaluations = check_integer("evaluations", evaluations, 1)
    if seconds is not None:
        if not isinstance(seconds, Real) or not isfinite(seconds) or seconds <= 0:
            raise InputError(f"time={seconds!r} is not allowed: give seconds above 0.")
        if evaluations is not None:
            raise InputError("Both time and evaluations were given: give one budget.")
    return evaluations


@contextmanager
def on_ctrl_c(notice: Callable[[], object]) -> Iterator[None]:
    """A context in which a first Ctrl-C calls `notice` instead of raising KeyboardInterrupt.

    That is safe even while kernels compile. A second Ctrl-C interrupts as usual. If the user has
    installed a signal handler, it is left alone.
    """
    usual = signal.default_int_handler
    if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return

    def stop(*_: object) -> None:
        notice()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
