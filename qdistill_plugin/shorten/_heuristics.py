"""The paper's search over equivalent graphs, extended to their valid labelings."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from itertools import permutations
from math import log
from typing import NamedTuple

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.codes._gf2 import bits
from qdistill_plugin.codes._graph_form import complement_locally, graph_of_code
from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.shorten._graph_circuit import Cnot, GraphCircuit

_STEPS_PER_WALK = 400
_FINALISTS = 200
_KICK = 4
"""The moves that start a new walk."""


class _Point(NamedTuple):
    """A graph, the order in which its outputs are offered for keeping, and CNOTs to add."""

    graph: list[int]
    preference: list[int]
    added: list[Cnot]


def graph_circuits(
    code: StabilizerCode, samples: int, rng: random.Random, stop: Callable[[], bool] = bool
) -> Iterator[PauliCircuit]:
    """Short circuits of codes that are locally equivalent to this one."""
    n = code.n
    point, cost = _Point(graph_of_code(code), list(range(n)), []), 0
    shortest: dict[tuple[int, ...], GraphCircuit] = {}
    for step in range(samples):
        if stop():
            break
        walk, position = divmod(step, _STEPS_PER_WALK)
        trial = point
        for _ in range(1 if position else _KICK * bool(walk)):
            trial = _neighbour(trial, n, rng)
        variants = list(
            _variants(GraphCircuit.of_graph(trial.graph, n, trial.preference), trial.added)
        )
        counts = [variant.gate_count for variant in variants]
        # Walks follow the commuted form or the best form in turn: their valleys differ.
        trial_cost = min(counts) if walk % 3 == 0 else counts[0]
        temperature = 0.15 + 0.1 * (1 - position / _STEPS_PER_WALK)
        if not position or trial_cost <= cost - temperature * log(1 - rng.random()):
            point, cost, best = trial, trial_cost, variants[counts.index(min(counts))]
            shortest[len(best.early), best.kept, *best.edges] = best
            trial.preference.sort(key=lambda wire: not best.kept >> wire & 1)
            if rng.random() < 0.5:  # from the sparse form, one complementation is a small step
                point = point._replace(graph=variants[-1].to_graph())
    for circuit in sorted(shortest.values(), key=lambda c: c.gate_count)[:_FINALISTS]:
        yield circuit.to_circuit()
        while choices := _measured_cnots(circuit):
            circuit.add_measured_cnot(*rng.choice(choices))
            yield circuit.to_circuit()


def _neighbour(point: _Point, n: int, rng: random.Random) -> _Point:
    graph, preference, added = list(point.graph), list(point.preference), point.added
    move = rng.random()
    if move < 0.15:
        preference.insert(0, preference.pop(rng.randrange(n)))
    elif move < 0.3:
        measured = preference[len(graph) - n :]
        added = [cnot for cnot in added if rng.random() < 0.6]
        if len(measured) > 1 and rng.random() < 0.8:
            control, target = rng.sample(measured, 2)
            added.append((control, target))
    else:
        if len(graph) > n + 1 and rng.random() < 0.2:
            a, b = rng.sample(range(n, len(graph)), 2)
            graph[a] ^= 1 << b
            graph[b] ^= 1 << a
        for _ in range(rng.choice((1, 1, 2))):
            complement_locally(graph, rng.randrange(len(graph)))
    return _Point(graph, preference, added)


def _variants(plain: GraphCircuit, added: list[Cnot]) -> Iterator[GraphCircuit]:
    """CNOTs wholly commuted, with added ones; and one at a time, with and without kept-kept CZs."""
    commuted = plain.copy()
    commuted.move_all_early()
    restored = commuted.copy()
    restored.move_all_late()
    for control, target in added:
        if not (plain.kept >> control | plain.kept >> target) & 1:
            commuted.add_measured_cnot(control, target)
    yield commuted
    for circuit in [plain.copy()] + [restored] * (restored.edges != plain.edges):
        for cnot in list(circuit.late):
            if circuit.gain(*cnot) > 0:
                circuit.move_early(cnot)
        yield circuit


def _measured_cnots(circuit: GraphCircuit) -> list[tuple[int, int]]:
    """The added CNOTs that remove the most CZs, if that at least pays for them."""
    measured = bits(~circuit.kept & ((1 << len(circuit.edges)) - 1))
    controls = {control for control, _ in circuit.late}
    gains = {c: circuit.gain(*c) for c in permutations(measured, 2) if c[1] not in controls}
    most = max([1, *gains.values()])
    return [cnot for cnot, gain in gains.items() if gain == most]
