"""Classifies all n-to-k protocols, with checkpoints."""

from __future__ import annotations

import os
import time

import numpy as np

from qdistill_plugin.classes import _cost
from qdistill_plugin.classes._classification import Classification
from qdistill_plugin.classes._collector import ClassCollector, GateCollector
from qdistill_plugin.classes._mass import number_of_codes
from qdistill_plugin.classes._packing import MAX_QUBITS
from qdistill_plugin.classes._routes import fixed_route
from qdistill_plugin.common._errors import InputError, check_choice, check_sizes
from qdistill_plugin.common._interrupts import StopSignal
from qdistill_plugin.common._workers import Progress, Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.storage._archive import read_archive, write_archive
from qdistill_plugin.storage._atomic import PathLike, check_writable

_CHECKPOINT_SECONDS = 2.0
"""The least time between two checkpoints, and so about the most work that a small run loses."""
_SHARE_SPENT_SAVING = 0.02
"""Large checkpoints are written less often, so that they take at most this share of the time."""


def enumerate_protocols(
    n: int,
    k: int,
    *,
    method: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Classification:
    r"""Finds, afresh, one n-to-k protocol of every local-equivalence class.

    The run is complete if the classes C account for every stabilizer code, in exact integers:

    .. math::

        \sum_C \frac{6^n \, n!}{|\operatorname{Aut} C|} = \prod_{i=0}^{n-k-1} \frac{4^{n-i} -
        1}{2^{i+1} - 1}.

    Args:
        n: The number of raw pairs.
        k: The number of kept pairs.
        method: 'auto' takes the fastest route for the size. 'gates' is a breadth-first search
            that also gives each class a circuit with the fewest two-qubit gates. The paper's
            routes are 'graphs', 'normal-form', 'input-extensions' and 'output-extensions'.
        workers: The number of local cores to use; by default all.
        scheduler: The address of a Dask scheduler to use in their place.
        checkpoint: A file that progress is saved to, also on Ctrl-C, and resumed from.
        progress: Called with the fraction of all codes covered and a line of text.

    Returns:
        The classes, as a sequence of protocols.

    Example:
        >>> import qdistill_plugin as qd
        >>> classes = qd.enumerate_protocols(5, 1)
        >>> len(classes), classes.indecomposable, classes.complete
        (36, 17, True)
    """
    n, k = check_job(n, k, method)
    stopped = StopSignal()
    with stopped.set_by_ctrl_c(), Workers(workers, scheduler) as pool:
        _cost.check_within_reach(n, k, method, pool.count)
        run = _Enumeration(n, k, method, pool, checkpoint, progress, stopped)
        arrays = run.classify(n, k, method).arrays()
    tree = (arrays["parents"], arrays["gates"]) if "parents" in arrays else None
    return Classification(n, k, arrays["keys"], arrays["groups"], tree)


def check_job(n: int, k: int, method: str) -> tuple[int, int]:
    """Checks the size and the method, and refuses what no number of workers could do."""
    n, k = check_sizes(n, k, _cost.LARGEST_ESTIMATE)
    check_choice("method", method, _cost.METHODS)
    _cost.check_within_reach(n, k, "auto", None)
    if n + (k if method == "graphs" else 0) > MAX_QUBITS:
        raise InputError(f"{n}→{k} is out of reach: {method!r} handles up to {MAX_QUBITS} qubits.")
    return n, k


class _Enumeration:
    """Runs a classification and the smaller ones that it starts from, with one checkpoint file."""

    def __init__(
        self,
        n: int,
        k: int,
        method: str,
        pool: Workers,
        checkpoint: PathLike | None,
        progress: Progress | None,
        stopped: StopSignal,
    ) -> None:
        self._stopped = stopped
        self._pool, self._checkpoint, self._progress = pool, checkpoint, progress
        self._job = {"n": n, "k": k, "method": method}
        self._saved: dict[str, Array] = {}
        self._due = time.monotonic() + _CHECKPOINT_SECONDS
        if checkpoint is not None and os.path.exists(check_writable(checkpoint)):
            facts, self._saved = read_archive(checkpoint, "checkpoint")
            if (job := {key: facts.get(key) for key in self._job}) != self._job:
                raise InputError(
                    f"{checkpoint} is the checkpoint of {job}, not of {self._job}: use a new file."
                )

    def classify(self, n: int, k: int, method: str) -> ClassCollector:
        """Classifies one size, after any smaller size that its route starts from."""
        chosen = _cost.fastest(n, k) if method == "auto" or not k else method
        prefix = f"{n}_{k}_{chosen}/"
        saved = {
            name[len(prefix) :]: a for name, a in self._saved.items() if name.startswith(prefix)
        }

        def classes_of(n: int, k: int) -> Array:
            if n == k:
                return np.zeros((1, 2 * n), np.uint16)
            return self.classify(n, k, "auto").keys.rows

        collector = (GateCollector if chosen == "gates" else ClassCollector)(n, k, saved)
        if collector.complete:
            return collector
        if isinstance(collector, GateCollector):
            route = collector.route()
        else:
            route = fixed_route(n, k, chosen, classes_of)
        for _ in collector.run(route, self._pool):
            if time.monotonic() > self._due or self._stopped.is_set():
                self._save(prefix, collector)
            self._stopped.raise_if_set()
            if self._progress:
                covered = collector.mass / number_of_codes(n, k)
                self._progress(covered, f"{n}→{k} by {chosen}: {len(collector.keys):,} classes")
        self._save(prefix, collector)
        return collector

    def _save(self, prefix: str, collector: ClassCollector) -> None:
        start = time.monotonic()
        if self._checkpoint is not None:
            self._saved |= {prefix + name: array for name, array in collector.arrays().items()}
            write_archive(self._checkpoint, "checkpoint", self._job, self._saved)
        now = time.monotonic()
        self._due = now + max(_CHECKPOINT_SECONDS, (now - start) / _SHARE_SPENT_SAVING)
