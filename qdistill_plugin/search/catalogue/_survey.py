"""Optima that depend on every syndrome, by trying every catalogued class."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdistill_plugin._jit import Array, kernel, wide
from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import final_flips
from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.classes._claims import FEWEST_GATES_IN_CLASS
from qdistill_plugin.classes._columns import replay
from qdistill_plugin.classes._packing import path_to_root, unpack_circuit
from qdistill_plugin.classes.catalogue._table import depths_of, tree
from qdistill_plugin.evaluation._noise import has_perfect_operations, werner_fidelity
from qdistill_plugin.protocols._protocol import Protocol, annotated, protocol_of
from qdistill_plugin.protocols._result import statistics_of, with_accepted
from qdistill_plugin.search import _claims
from qdistill_plugin.search._goal import appraise, best_index, judge, pareto_indices
from qdistill_plugin.search._request import Request

_MAX_CELLS = 60_000_000
_CELLS_AT_ONCE = 1 << 21
_MAX_OUTCOME_BITS = 16


class Batch(NamedTuple):
    """The outcome tables of consecutive classes of one size."""

    n: int
    classes: Array
    gates: Array
    tables: Array


def _tree(n: int, k: int) -> tuple[Array, Array] | None:
    return (np.zeros(1, np.int64), np.zeros(1, np.uint16)) if n == k else tree(n, k)


def can_survey(request: Request) -> bool:
    """Whether every class of every size is known, and few enough to try."""
    noise, k = request.noise, request.k
    if werner_fidelity(noise) is None or not has_perfect_operations(noise):
        return False
    if callable(request.objective) or request.objective == "pair-fidelity":
        return False
    trees = {m: _tree(m, k) for m in range(k, request.n + 1)}
    cells = sum(np.inf if t is None else len(t[0]) << (m + k) for m, t in trees.items())
    return cells <= _MAX_CELLS and request.n + k <= _MAX_OUTCOME_BITS


def batches(n: int, k: int, fidelity: float) -> Iterator[Batch]:
    """Every class of one size on Werner pairs."""
    found = _tree(n, k)
    assert found is not None
    flips = np.tile(np.array(final_flips(n, k), np.uint16).T.ravel(), (len(found[0]), 1))
    replay(flips, *found, 1)
    depths, step = depths_of(found[0]), max(1, _CELLS_AT_ONCE >> (n + k))
    for start in range(0, len(flips), step):
        classes = np.arange(start, min(start + step, len(flips)))
        tables = _werner_tables(flips[classes], n + k, fidelity)
        yield Batch(n, classes, depths[classes], tables.reshape(len(classes), -1, 4**k))


def _all_batches(request: Request) -> Iterator[Batch]:
    for n in range(request.k, request.n + 1):
        for batch in batches(n, request.k, request.noise.pairs[0][0]):
            allowed = batch.gates <= (np.inf if request.max_gates is None else request.max_gates)
            if allowed.any():
                yield Batch(n, *(column[allowed] for column in batch[1:]))


@kernel
def _werner_tables(flips: Array, bits: int, fidelity: float) -> Array:
    tables, error = np.zeros((len(flips), 1 << bits)), (1 - fidelity) / 3
    for i in range(len(flips)):
        table = tables[i]
        table[0] = 1.0
        for wire in range(flips.shape[1] // 2):
            x, z, old = wide(flips[i, 2 * wire]), wide(flips[i, 2 * wire + 1]), table.copy()
            for j in range(1 << bits):
                table[j] = fidelity * old[j] + error * (old[j ^ x] + old[j ^ z] + old[j ^ x ^ z])
    return tables


def _protocol(request: Request, n: int, index: int) -> Protocol:
    k = request.k
    found = _tree(n, k)
    assert found is not None
    circuit = replace(unpack_circuit(path_to_root(*found, index), n, k), outputs=(FRAMES[0],) * k)
    return request.wired(protocol_of(Circuit(circuit.to_gates(any_input_basis=True), n, k)))


def best_class(request: Request) -> Protocol:
    """The best class, with its acceptance rule. The hardware limits are not checked."""
    rows = [
        (*appraise(request, b.n, b.tables)[:2], b.gates, np.full(len(b.gates), b.n), b.classes)
        for b in _all_batches(request)
    ]
    missed, energy, gates, pairs, classes = map(np.concatenate, zip(*rows, strict=True))
    best = best_index(missed, energy, gates, pairs)
    protocol = judge(request, _protocol(request, int(pairs[best]), classes[best])).result.protocol
    # A key rate of several pairs changes with gates between them, and sorted syndromes are only
    # the corners of a hull; neither covers everything that a constraint allows.
    constrained = request.min_success is not None or request.target_fidelity is not None
    exhaustive = not (request.accept == "best" and constrained)
    exhaustive &= request.objective != "key-rate" or request.k == 1
    proven = {"statistics": _claims.optimal(request)} if exhaustive else {}
    return annotated(protocol, proven | (FEWEST_GATES_IN_CLASS if gates[best] else {}))


def envelope(request: Request) -> list[Protocol]:
    """The front over every class and every prefix of its sorted syndromes."""
    rows = []
    for batch in _all_batches(request):
        _, success, infidelity = sorted_prefixes(batch.tables)
        gates = batch.gates.repeat(success.shape[1])
        kept = pareto_indices(infidelity.ravel(), success.ravel(), gates)
        member, last = np.divmod(kept, success.shape[1])
        figures = (infidelity.ravel()[kept], success.ravel()[kept], gates[kept])
        rows.append((*figures, np.full(len(kept), batch.n), batch.classes[member], last))
    infidelity, success, gates, pairs, classes, last = map(np.concatenate, zip(*rows, strict=True))
    protocols = []
    for i in pareto_indices(infidelity, success, gates):
        result = _protocol(request, int(pairs[i]), classes[i]).evaluate(request.noise)
        order = sorted_prefixes(statistics_of(result).table)[0]
        protocols.append(with_accepted(result, order[: last[i] + 1].tolist()).protocol)
    return protocols
