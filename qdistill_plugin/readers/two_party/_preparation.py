"""Recognises the gates that prepare Bell pairs."""

from __future__ import annotations

from itertools import product, takewhile
from typing import NamedTuple

import stim

from qdistill_plugin.circuits._gates import to_circuit
from qdistill_plugin.readers.two_party._program import Unitary

_PAULI_OF_SIGNS = {(1, 1): "I", (1, -1): "X", (-1, -1): "Y", (-1, 1): "Z"}
_LOOKAHEAD = 6


class Preparation(NamedTuple):
    """The instructions that turn |00⟩ on two wires into a Bell state."""

    wires: tuple[int, int]
    steps: list[int]
    offset: str
    """The Pauli that turns Φ⁺ into the state prepared."""


def find_preparations(unitaries: list[Unitary]) -> list[Preparation]:
    """Every gate that is the first to entangle both its wires and leaves them a Bell state.

    Single-qubit gates after it count as preparation only as far as needed to reach that state.
    """
    on_wire: dict[int, list[int]] = {}
    for index, step in enumerate(unitaries):
        for wire in step.qubits:
            on_wire.setdefault(wire, []).append(index)

    def local(indices: list[int]) -> list[int]:
        return list(takewhile(lambda i: len(unitaries[i].qubits) == 1, indices))

    found, entangled = [], set()  # type: ignore[var-annotated]
    for index, step in enumerate(unitaries):
        if len(step.qubits) == 2 and entangled.isdisjoint(step.qubits):
            a, b = sorted(step.qubits)
            before = [*local(on_wire[a]), *local(on_wire[b]), index]
            after_a, after_b = (local([i for i in on_wire[w] if i > index]) for w in (a, b))
            options = []
            lengths = (range(min(len(after), _LOOKAHEAD) + 1) for after in (after_a, after_b))
            for i, j in sorted(product(*lengths), key=sum):
                steps = before + after_a[:i] + after_b[:j]
                if offset := _bell_offset([unitaries[s] for s in steps], a, b):
                    options.append(Preparation((a, b), steps, offset))
            # Φ⁺ itself is preferred to a shorter way to another Bell state.
            found += sorted(options, key=lambda option: option.offset != "I")[:1]
        if len(step.qubits) > 1:
            entangled.update(step.qubits)
    return found


def _bell_offset(steps: list[Unitary], a: int, b: int) -> str | None:
    simulator = stim.TableauSimulator()
    simulator.do(to_circuit(gate.moved({a: 0, b: 1}) for step in steps for gate in step.gates))
    xx, zz = (simulator.peek_observable_expectation(stim.PauliString(p)) for p in ("XX", "ZZ"))
    return _PAULI_OF_SIGNS.get((xx, zz))
