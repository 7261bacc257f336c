"""The paper's search over equivalent graphs, extended to the choice of which wires are kept.

It is a series of short annealing walks, each of which starts near the end of the last. A move is a
local complementation, an edge flip between inputs, another choice of kept wires, or a change to the
CNOTs added between measured wires. The cost is the number of gates. The constants are tuning
choices, which affect only how short a circuit is found.
"""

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
"""The moves in one annealing walk."""
_FINALISTS = 200
"""How many of the shortest circuits are returned, each with its further rewrites."""
_MOVES_BETWEEN_WALKS = 4
"""How many random moves are made, whatever they cost, to start a new walk."""
_FINAL_TEMPERATURE = 0.15
"""The temperature at the end of a walk, in gates."""
_COOLING = 0.1
"""How much warmer than that a walk starts, in gates."""
_CHANCE_TO_SPARSIFY = 0.5
"""The chance to go on from the graph of a rewritten circuit, which is usually sparser. A local
complementation changes fewer edges there."""
_CHANCE_OF_NEW_KEPT_WIRE = 0.15
"""The chance that a move offers another wire for keeping."""
_CHANCE_OF_NEW_CNOTS = 0.15
"""The chance that a move changes the added CNOTs. All other moves change the graph."""
_CHANCE_TO_KEEP_CNOT = 0.6
"""The chance that such a move keeps each CNOT that was added before."""
_CHANCE_TO_ADD_CNOT = 0.8
"""The chance that such a move adds a CNOT."""
_CHANCE_OF_EDGE_FLIP = 0.2
"""The chance that a change of the graph starts by flipping an edge between two inputs."""


class _GraphChoice(NamedTuple):
    """A graph, the order in which its outputs are offered for keeping, and CNOTs to add."""

    graph: list[int]
    preference: list[int]
    added: list[Cnot]


def graph_circuits(
    code: StabilizerCode, samples: int, rng: random.Random, stop: Callable[[], bool] = bool
) -> Iterator[PauliCircuit]:
    """Short circuits of codes that are locally equivalent to this one."""
    n = code.n
    point, cost = _GraphChoice(graph_of_code(code), list(range(n)), []), 0
    shortest: dict[tuple[int, ...], GraphCircuit] = {}
    for step in range(samples):
        if stop():
            break
        walk, position = divmod(step, _STEPS_PER_WALK)
        trial, moves = point, 1
        if position == 0:
            moves = _MOVES_BETWEEN_WALKS if walk else 0
        for _ in range(moves):
            trial = _neighbour(trial, n, rng)
        variants = list(
            _variants(GraphCircuit.of_graph(trial.graph, n, trial.preference), trial.added)
        )
        counts = [variant.gate_count for variant in variants]
        # Every third walk is scored by the best variant, and the others by the wholly commuted
        # one, because the two scores have different local minima.
        trial_cost = min(counts) if walk % 3 == 0 else counts[0]
        temperature = _FINAL_TEMPERATURE + _COOLING * (1 - position / _STEPS_PER_WALK)
        if not position or trial_cost <= cost - temperature * log(1 - rng.random()):
            point, cost, best = trial, trial_cost, variants[counts.index(min(counts))]
            shortest[len(best.early), best.kept, *best.edges] = best
            trial.preference.sort(key=lambda wire: not best.kept >> wire & 1)
            if rng.random() < _CHANCE_TO_SPARSIFY:
                point = point._replace(graph=variants[-1].to_graph())
    for circuit in sorted(shortest.values(), key=lambda c: c.gate_count)[:_FINALISTS]:
        yield circuit.to_circuit()
        while choices := _measured_cnots(circuit):
            circuit.add_measured_cnot(*rng.choice(choices))
            yield circuit.to_circuit()


def _neighbour(point: _GraphChoice, n: int, rng: random.Random) -> _GraphChoice:
    """A copy of the point after one random move."""
    graph, preference, added = list(point.graph), list(point.preference), point.added
    move = rng.random()
    if move < _CHANCE_OF_NEW_KEPT_WIRE:
        preference.insert(0, preference.pop(rng.randrange(n)))
    elif move < _CHANCE_OF_NEW_KEPT_WIRE + _CHANCE_OF_NEW_CNOTS:
        measured = preference[len(graph) - n :]
        added = [cnot for cnot in added if rng.random() < _CHANCE_TO_KEEP_CNOT]
        if len(measured) > 1 and rng.random() < _CHANCE_TO_ADD_CNOT:
            control, target = rng.sample(measured, 2)
            added.append((control, target))
    else:
        if len(graph) > n + 1 and rng.random() < _CHANCE_OF_EDGE_FLIP:
            a, b = rng.sample(range(n, len(graph)), 2)
            graph[a] ^= 1 << b
            graph[b] ^= 1 << a
        for _ in range(rng.choice((1, 1, 2))):
            complement_locally(graph, rng.randrange(len(graph)))
    return _GraphChoice(graph, preference, added)


def _variants(plain: GraphCircuit, added: list[Cnot]) -> Iterator[GraphCircuit]:
    """Yields the circuits that the paper's commutation rules make of one graph's circuit.

    The first has all CNOTs commuted before the CZs, and has the `added` ones. In the others, a CNOT
    is commuted only if that saves gates, with and without the CZs between kept wires.
    """
    commuted = plain.copy()
    commuted.move_all_early()
    restored = commuted.copy()
    restored.move_all_late()
    for control, target in added:
        if not (plain.kept >> control | plain.kept >> target) & 1:
            commuted.add_measured_cnot(control, target)
    yield commuted
    circuits = [plain.copy()]
    if restored.edges != plain.edges:
        circuits.append(restored)
    for circuit in circuits:
        for cnot in list(circuit.late):
            if circuit.gain(*cnot) > 0:
                circuit.move_early(cnot)
        yield circuit


def _measured_cnots(circuit: GraphCircuit) -> list[tuple[int, int]]:
    """The CNOTs between measured wires that would remove the most CZs, if they remove any."""
    measured = bits(~circuit.kept & ((1 << len(circuit.edges)) - 1))
    controls = {control for control, _ in circuit.late}
    gains = {c: circuit.gain(*c) for c in permutations(measured, 2) if c[1] not in controls}
    most = max([1, *gains.values()])
    return [cnot for cnot, gain in gains.items() if gain == most]
