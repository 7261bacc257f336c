"""Small circuits whose inputs are nested protocols, and how they unroll into full circuits.

A step on Bell-diagonal pairs names the Paulis of each input in that input's *sorted basis*, in
which X is its likeliest error and Z its rarest. Pairs that differ only by a rotation are then the
same point of a front. Unrolling translates those names back, level by level, to the Paulis of the
raw pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._pauli_circuit import FRAMES, Frame, PauliCircuit, PauliGate
from qdistill_plugin.noise._raw_pairs import all_werner
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.nested._protocol import NestedProtocol


class SelectionStep(NamedTuple):
    """The gates of one single or double selection, and the register qubit of each wire."""

    circuit: PauliCircuit
    qubits: Sequence[int]


BellProtocol = NestedProtocol[SelectionStep]
"""A nested protocol whose state is the probabilities of I, X, Y and Z, as its step names them."""
BellFront = list[BellProtocol]


class Composition(NamedTuple):
    """A circuit whose wires each carry the output of a nested protocol, in its sorted basis."""

    circuit: PauliCircuit
    qubits: Sequence[int]
    """The register qubit of each wire, where that matters."""
    sources: Sequence[BellProtocol]


def _sorted_basis(protocol: BellProtocol) -> Frame:
    """Entry p is what the protocol's last step, or the raw pair, calls the sorted Pauli p."""
    return (0, *(1 + np.argsort(-protocol.state[1:], kind="stable")).tolist())


def unrolled(top: Composition, levels: float = inf) -> Composition:
    """Replaces the sources, down to `levels` steps deep, by their own gates and sources.

    Each source is built right before its first gate. The wires of `top` keep their numbers, and
    new wires come after them.
    """
    sources, qubits, bases = list(top.sources), list(top.qubits), list(top.circuit.bases)
    gates: list[PauliGate] = []

    def build(part: Composition, wires: list[int], depth: int) -> Frame:
        """Writes `part` on these wires, and returns the translation of its first wire's Paulis."""
        translations: dict[int, Frame] = {}

        def translation(i: int) -> Frame:
            """Maps the Paulis of `part` on its wire i to those of the result. Builds the source."""
            if i not in translations:
                source = sources[wires[i]] = part.sources[i]
                translations[i] = FRAMES[0]
                if source.step is not None and depth < levels:
                    inner = Composition(*source.step, source.sources)
                    new_wires = range(len(sources), len(sources) + len(inner.sources) - 1)
                    sources.extend(inner.sources[1:])
                    qubits.extend(inner.qubits[1:])
                    bases.extend(inner.circuit.bases[1:])
                    of_inner = build(inner, [wires[i], *new_wires], depth + 1)
                    translations[i] = tuple(of_inner[pauli] for pauli in _sorted_basis(source))
            return translations[i]

        for a, b, p, q in part.circuit.gates:
            on_a, on_b = translation(a)[p], translation(b)[q]
            gates.append(PauliGate(wires[a], wires[b], on_a, on_b))
        for i, basis in enumerate(part.circuit.bases):
            translated = translation(i)[basis]
            if basis:
                bases[wires[i]] = translated
        return translations[0]

    build(top, list(range(len(sources))), 0)
    return Composition(PauliCircuit(tuple(gates), tuple(bases)), qubits, sources)


def on_raw_pairs(top: Composition) -> Composition:
    """Unrolls every source, and names the Paulis as the raw pairs do, not in their sorted basis."""
    circuit, qubits, raw = unrolled(top)
    frames = [_sorted_basis(pair) for pair in raw]
    gates = (PauliGate(a, b, frames[a][p], frames[b][q]) for a, b, p, q in circuit.gates)
    bases = (frame[basis] for frame, basis in zip(frames, circuit.bases, strict=True))
    return Composition(PauliCircuit(tuple(gates), tuple(bases)), qubits, raw)


def full_circuit(request: Request, top: Composition) -> Circuit:
    """The fully unrolled circuit, in the order of work and wired for the request."""
    circuit, qubits, _ = on_raw_pairs(top)
    gates = circuit.to_gates(any_input_basis=all_werner(request.noise))
    placed = request.is_placed
    ordered = in_retry_order(Circuit(gates, len(qubits), request.k), narrowest=not placed)
    # Numbering wires as they arrive makes each group a range of wires.
    arrivals = list(
        dict.fromkeys([*range(request.k), *(w for edge in ordered.edges for w in edge)])
    )
    number = {old: new for new, old in enumerate(arrivals)}
    moved = (gate.moved(number) for gate in ordered.gates)
    placement = [qubits[wire] for wire in arrivals] if placed else None
    return request.wired(Circuit(moved, len(qubits), request.k, placement=placement))
