"""Runs independent tasks on local cores or a Dask cluster, with results in task order."""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from qdistill_plugin.common._errors import InputError, check_integer, import_extra

T = TypeVar("T")
Progress = Callable[[float, str], None]
"""Receives the fraction done and a line of text."""
_CONNECT_SECONDS = 10
"""How long to wait for a Dask scheduler to answer."""
_PATIENCE_SECONDS = 10
"""How long to wait for a task before checking that the cluster still has workers."""
_TASKS_PER_WORKER = 3
"""How many tasks are kept under way for each worker, so that none has to wait for its next."""
_log = logging.getLogger("qdistill_plugin")


def local_cores() -> int:
    """The number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A context manager over threads, or over the Dask scheduler at an address.

    The compiled kernels release the GIL, so threads use all cores with nothing to start or copy.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("Both workers and scheduler were given: give one of them.")
        self.count = (
            local_cores() if workers is None else check_integer("workers", workers, 1, 4096)
        )
        self._client: Any = None
        self._threads: ThreadPoolExecutor | None = None
        if scheduler is not None:
            self._client = _connected(scheduler)
            self.count = max(1, sum(self._client.nthreads().values()))
        elif self.count > 1:
            self._threads = ThreadPoolExecutor(self.count)

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Yields ``function(*task)`` for each task, keeping a few tasks per worker under way."""
        if self._client is None and self._threads is None:
            yield from (function(*task) for task in tasks)
            return
        pending: deque[Any] = deque()
        for task in tasks:
            if self._threads is not None:
                pending.append(self._threads.submit(function, *task))
            else:
                pending.append(self._client.submit(function, *task, pure=False))
            if len(pending) > _TASKS_PER_WORKER * self.count:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> Any:
        """Waits for a task. A cluster that has lost its workers may get new ones, so say so."""
        while self._client is not None:
            try:
                return future.result(timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                if future.done():  # the task's own error
                    break
                if not self._client.nthreads():
                    _log.warning("The Dask scheduler has lost all its workers; waiting for more.")
                    break
        return future.result()


def _connected(address: str) -> Any:
    """A client of a scheduler that has a worker, or gets one within Dask's time for connecting."""
    distributed, dask = (import_extra(module, "dask") for module in ("distributed", "dask"))
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler`, or leave the option out to use local cores."
        ) from error
    if client.nthreads():
        return client
    seconds = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    _log.warning("The Dask scheduler at %s has no workers; waiting %g s for one.", address, seconds)
    try:
        client.submit(int).result(timeout=seconds)  # a task, so that an adaptive cluster grows
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address!r} has no workers. Start one with `dask worker "
            f"{address}`, or leave the option out to use local cores. To wait longer than "
            f"{seconds:g} s, set DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT=10min, for example."
        ) from error
    return client
