"""How long a search runs, and how it reports."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from qdistill_plugin.common._errors import check_choice, check_integer
from qdistill_plugin.common._interrupts import StopSignal, check_budget
from qdistill_plugin.common._workers import Progress

METHODS = ("auto", "annealing", "genetic")
_LEAST_SHARE = 0.1
"""The share of a budget that still counts as left once its time has run out. A rule of thumb."""


@dataclass(kw_only=True)
class Effort:
    """The settings of a search, and its clock. `design` documents the settings.

    Attributes:
        seconds: A budget on the clock, which annealing spreads its cooling over. A search that
            cannot pace itself like that has a deadline in `stop` instead; see `with_time_limit`.
        inner_searches: How many searches have been started through `inner`.
    """

    seed: int = 0
    method: str = "auto"
    evaluations: int | None = None
    seconds: float | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    stop: StopSignal = field(default_factory=StopSignal)
    inner_searches: int = 0
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self.seed = check_integer("seed", self.seed, 0)
        check_choice("method", self.method, METHODS)
        if self.workers is not None:
            check_integer("workers", self.workers, 1)
        self.evaluations = check_budget(self.evaluations, self.seconds)

    @classmethod
    def with_time_limit(
        cls,
        seed: int,
        evaluations: int | None,
        seconds: float | None,
        workers: int | None,
        progress: Progress | None = None,
    ) -> Effort:
        """The effort of `plan`, `chain` or `bursts`, which are interrupted after `seconds`."""
        check_budget(evaluations, seconds)
        effort = cls(seed=seed, evaluations=evaluations, workers=workers, progress=progress)
        effort.stop.limit_to(seconds)
        return effort

    @property
    def interrupted(self) -> bool:
        """Whether to stop early. A search that catches a KeyboardInterrupt sets this to True."""
        return self.stop.is_set()

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        # `raise_if_set` raises a KeyboardInterrupt at the deadline too, and that is no Ctrl-C.
        if not (value and self.stop.is_set()):
            self.stop.requested = value

    @property
    def is_limited(self) -> bool:
        """Whether it has a budget of its own, in place of the default."""
        return self.evaluations is not None or self.seconds is not None

    def restarted(self) -> Effort:
        """The same settings with a new clock, and without reports of progress."""
        stop = StopSignal(self.stop.requested)
        return replace(self, started=time.monotonic(), progress=None, stop=stop)

    def inner(self, evaluations: int | None = None, progress: Progress | None = None) -> Effort:
        """The effort of a search that this one starts, such as the design of a plan's stage.

        It has the same seed and workers, and the two stop together.
        """
        self.inner_searches += 1
        return Effort(
            seed=self.seed,
            evaluations=evaluations,
            workers=self.workers,
            progress=progress,
            stop=self.stop,
        )

    def used(self, spent: float, budget: float) -> float:
        """The fraction of the budget that is gone: by the clock if there is one, else as given."""
        if self.interrupted:
            return 1.0
        if self.seconds is not None:
            return (time.monotonic() - self.started) / self.seconds
        return spent / budget

    @contextmanager
    def portion(self, until: float, evaluations: int) -> Iterator[None]:
        """Narrows the budget to `evaluations` or, with a time budget, ends it early.

        `until` is then the fraction of the whole time, counted from its start, at which to stop.
        """
        whole = self.evaluations, self.seconds
        self.evaluations = None if self.seconds else max(1, evaluations)
        self.seconds = self.seconds and self.seconds * until
        try:
            yield
        finally:
            self.evaluations, self.seconds = whole

    @contextmanager
    def half_of_time_left(self) -> Iterator[None]:
        """With a time budget, gives a search that may have to be repeated half of the time left."""
        whole = self.started, self.seconds
        if self.seconds is not None:
            left = max(1 - self.used(0, 1), _LEAST_SHARE)
            self.started, self.seconds = time.monotonic(), self.seconds * left / 2
        try:
            yield
        finally:
            self.started, self.seconds = whole

    @contextmanager
    def reseeded(self, attempt: int) -> Iterator[None]:
        """Gives a repeated search random choices of its own."""
        seed, self.seed = self.seed, self.seed + (attempt << 40)
        try:
            yield
        finally:
            self.seed = seed

    def report(self, fraction: float, text: str) -> None:
        """Passes on progress, if anyone listens."""
        if self.progress is not None:
            self.progress(min(1.0, fraction), text)
