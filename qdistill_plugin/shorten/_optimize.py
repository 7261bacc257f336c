"""Finds a shorter circuit with the same joint fidelity and success."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from math import sqrt

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate
from qdistill_plugin.circuits._synthesis import decoder
from qdistill_plugin.classes._equivalence import CodeLike, code_of
from qdistill_plugin.classes.catalogue._table import FEWEST_GATES_IN_CLASS
from qdistill_plugin.codes._gf2 import reduce, row_reduce
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._pauli import single_pauli
from qdistill_plugin.codes._stabilizer_code import StabilizerCode, rows_of
from qdistill_plugin.common._errors import InputError, check_choice, check_integer, check_switches
from qdistill_plugin.common._interrupts import INTERRUPTED, StopSignal, check_budget
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.protocols._protocol import Protocol, annotated, circuit_of, protocol_of
from qdistill_plugin.shorten._beam import MAX_QUBITS, ShorteningSettings, beam_search
from qdistill_plugin.shorten._heuristics import graph_circuits
from qdistill_plugin.shorten._known import shortest_circuit
from qdistill_plugin.shorten._layering import depth_of, shallowest

ORDERS = {"gates": (0, 1, 2), "depth": (1, 0, 2), "keep-gates": (2, 0, 1)}
"""For each thing to minimise, the order in which (gates, depth, keep-gates) are compared."""
METHODS = ("auto", "beam", "heuristics")
DEFAULT_BUDGET = 10_000
_BEAMS = 32
"""How many beam searches share the budget, each with other settings."""
_SCHEDULED = 40
"""How many of the best circuits are reordered for depth before one is chosen."""
_GRAPH_WORK_ALONE = 600
"""With the heuristics alone, each unit of the budget samples this many graphs over n²."""
_GRAPH_WORK_BESIDE_BEAMS = 20
"""The same when the beam searches run too."""
_LAYER_COSTS = (0, 0, 0, 4)
"""Each beam draws its `layer_cost` from these. A step of weight costs about 1000."""
_LAYER_COSTS_FOR_DEPTH = (40, 100, 200, 400)
"""The same when the depth is minimised."""
_JITTERS = (0, 30, 100)
"""Each beam draws its `jitter` from these, in the same units."""
_KEEP_COST_PER_WEIGHT = 300
"""A beam's `keep_cost` is this many times its `kept_weight`, in the same units."""


def optimize(
    protocol: CodeLike,
    *,
    minimize: str = "gates",
    same_code: bool = False,
    seed: int = 0,
    evaluations: int | None = None,
    time: float | None = None,
    budget: int = DEFAULT_BUDGET,
    method: str = "auto",
    workers: int | None = None,
) -> Protocol:
    """Searches for a shorter circuit with the same joint fidelity and success; n ≤ 60.

    The result is never worse than the input in what is minimised. The two figures are the same at
    syndrome 0 with perfect gates. The kept pairs may come out in another basis, which can change
    each pair's own errors and so the key rate. Ctrl-C returns the best so far.

    Args:
        protocol: A protocol, a code, a graph, or generators such as ``["XXXX", "ZZZZ"]``.
        minimize: 'gates', 'depth' or 'keep-gates'. The other two break ties, gates first.
        same_code: By default the result is locally equivalent, which is right for identical
            Werner pairs. With True it checks exactly the same code on the same wires, which is
            right for biased and unequal pairs too. Either way, syndromes are renumbered.
        seed: Without `time`, fixes the result for any number of workers.
        evaluations: The budget; 10,000 by default. The graphs sampled and the states searched grow
            in proportion to it.
        time: A limit in seconds in place of `evaluations`, after which the search returns its
            best so far.
        budget: Another name for `evaluations`.
        method: 'auto' uses the catalogue, beam search and the paper's heuristics; 'beam' and
            'heuristics' use one of the last two alone.
        workers: The number of local cores to use; by default all.

    Returns:
        The protocol. Its `proven` says if no equivalent one has fewer gates.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.optimize(qd.named("paper-5-1")).two_qubit_gates
        6
    """
    check_switches(same_code=same_code)
    order = ORDERS[check_choice("minimize", minimize, ORDERS)]
    check_choice("method", method, METHODS)
    rng = random.Random(check_integer("seed", seed, 0))
    if check_integer("budget", budget, 1) != DEFAULT_BUDGET:
        if evaluations is not None:
            raise InputError("budget is another name for evaluations: give one of them.")
        evaluations = budget
    budget, stopped = check_budget(evaluations, time) or DEFAULT_BUDGET, StopSignal()
    stopped.limit_to(time)
    if same_code and method == "heuristics":
        raise InputError("The heuristics change local bases, so same_code needs method='auto'.")
    original = _as_protocol(protocol)
    code, n, k = original.code, original.n, original.k
    if n == k:
        return original

    def cost(circuit: PauliCircuit) -> tuple[int, ...]:
        gates, bases = circuit.gates, circuit.bases
        keep_gates = sum(not (bases[gate.a] and bases[gate.b]) for gate in gates)
        return tuple((len(gates), depth_of(gates), keep_gates)[i] for i in order)

    given = PauliCircuit.from_gates(circuit_of(original).gates, n, k)
    pool = [PauliCircuit(given.gates, given.bases)]
    known = shortest_circuit(code) if method == "auto" else None
    with stopped.set_by_ctrl_c(), Workers(workers) as threads:
        if method != "heuristics":
            pool += [decoder(code), *([known] if known else [])]
            longest = min(len(c.gates) for c in pool[:2]) + (0 if minimize == "gates" else n)
            for found in _beams(code, longest, minimize, same_code, budget, rng, threads):
                pool += found
                if stopped.is_set():
                    break
        if method != "beam" and not same_code and not stopped.is_set():
            work = _GRAPH_WORK_ALONE if method == "heuristics" else _GRAPH_WORK_BESIDE_BEAMS
            samples = budget * work // max(n, 10) ** 2
            pool += graph_circuits(code, max(1, samples), rng, stopped.is_set)
    pool = [c for c in dict.fromkeys(pool) if not (same_code and any(c.bases[:k]))]
    best = min((shallowest(c, rng) for c in sorted(pool, key=cost)[:_SCHEDULED]), key=cost)

    gates = best.on_wires(best.wire_order()).to_gates(any_input_basis=not same_code)
    if cost(best) == cost(given) and len(gates) >= len(circuit_of(original).gates):
        gates = list(circuit_of(original).gates)
    result = protocol_of(Circuit(gates, n, k, pair_order=original.pair_order), name=original.name)
    shortest = known is not None and len(known.gates) == len(best.gates)
    notes = [_SAME_CODE if same_code else _WERNER_ONLY]
    if gates != list(circuit_of(original).gates):
        notes.append(_NEW_BASIS)
    if not shortest or minimize != "gates":
        notes.append(f"Best found for {minimize}; not proven minimal.")
    if original.placement is not None:
        notes.append("The placement on register qubits was dropped.")
    if stopped.is_set():
        notes.append(INTERRUPTED)
    return annotated(result, FEWEST_GATES_IN_CLASS if shortest else {}, notes)


_SAME_CODE = (
    "The same code on the same wires: the same joint fidelity and success with perfect gates."
)
_WERNER_ONLY = (
    "The same joint fidelity and success on identical Werner pairs with perfect gates; other pairs "
    "need the same-code option."
)
_NEW_BASIS = (
    "The kept pairs' basis may differ, and with it each pair's own errors, the key rate and what "
    "a later stage makes of them."
)


def _as_protocol(thing: CodeLike) -> Protocol:
    check_integer("n", code_of(thing).n, 1, MAX_QUBITS)
    if isinstance(thing, CodeGraph):
        return Protocol.from_graph(thing)
    if not isinstance(thing, Protocol):
        return Protocol.from_stabilizers(code_of(thing))
    if circuit_of(thing).needs_whole_states:
        raise InputError(
            "Optimising keeps only a protocol's code, so this one's own outcomes and flips would "
            "be lost. Use design with own_outcomes (--own-outcomes) and max_gates (--max-gates)."
        )
    if circuit_of(thing).has_rule:
        raise InputError(
            "Optimising renumbers syndromes, so this protocol's accepted set would be lost. "
            "Optimise Protocol(p.circuit, p.n, p.k), then call accepting() on the result."
        )
    return thing


def _beams(
    code: StabilizerCode,
    longest: int,
    minimize: str,
    same_code: bool,
    budget: int,
    rng: random.Random,
    workers: Workers,
) -> Iterator[list[PauliCircuit]]:
    """Runs the beam searches, and yields the circuits of each.

    No one setting is best for all codes, so they differ in their costs, jitter and kept wires. The
    beams are narrower below 12 qubits, where little is needed, and above 30, where a step is slow.
    """
    n, tasks = code.n, []
    width = max(1, int(budget / _BEAMS * min(1, (n / 12) ** 2, (30 / n) ** 3)))
    for i in range(_BEAMS):
        kept = (1 << code.k) - 1 if same_code else 0
        if minimize == "keep-gates" and not same_code:
            kept = sum(1 << wire for wire in rng.sample(range(n), code.k))
        kept_weight = i % 4 if minimize == "keep-gates" else 0
        layer_cost = rng.choice(_LAYER_COSTS_FOR_DEPTH if minimize == "depth" else _LAYER_COSTS)
        settings = ShorteningSettings(
            seed=rng.getrandbits(60),
            width=width,
            max_gates=longest,
            kept=kept,
            kept_weight=kept_weight,
            keep_cost=_KEEP_COST_PER_WEIGHT * kept_weight,
            layer_cost=layer_cost,
            jitter=rng.choice(_JITTERS),
            row_costs=_row_costs(i // 4 % 4, 4 * n + 4),
        )
        tasks.append((list(rows_of(code)), n, settings))
    for solutions in workers.map(beam_search, tasks):
        yield [_measuring(code, gates) for gates in solutions]


def _row_costs(concavity: int, size: int) -> np.ndarray:
    """A generator's score by its weight w, for a concavity from 0 to 3.

    The step from one weight to the next is about 1000 · w^(-concavity / 4).
    """
    steps = [round(1000 / sqrt(sqrt(max(1, w - 1) ** concavity))) for w in range(size)]
    return np.cumsum(steps)


def _measuring(code: StabilizerCode, rows: Iterable[tuple[int, ...]]) -> PauliCircuit:
    """Adds the measurements that are left once the gates have acted on the code."""
    n, gates, checks = code.n, tuple(PauliGate(*row) for row in rows), list(rows_of(code))
    for gate in gates:
        checks = [gate.apply(check, n) for check in checks]
    echelon = row_reduce(checks)
    bases = (
        next((p for p in (1, 2, 3) if not reduce(single_pauli(p, wire, n), echelon)), 0)
        for wire in range(n)
    )
    return PauliCircuit(gates, tuple(bases))
