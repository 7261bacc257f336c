"""Lets long work end at a safe point on Ctrl-C, with its best so far."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread

INTERRUPTED = "The search was interrupted; this is its best so far."


def pass_on_ctrl_c(notes: Iterable[str]) -> None:
    """Raises the Ctrl-C that ended an inner search, if its notes tell of one."""
    if any(INTERRUPTED in note for note in notes):
        raise KeyboardInterrupt


@contextmanager
def on_ctrl_c(notice: Callable[[], object]) -> Iterator[None]:
    """Has a first Ctrl-C only call `notice`, which is safe even while kernels compile.

    A second one interrupts as usual. A handler of the user's own is left alone.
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
