"""Writes the steps of a run into a Qiskit circuit.

On reused qubits, everything that takes time while a pair is stored stands between two barriers
labelled `wait`: an arrival, a readout, and a two-qubit gate of other pairs. So no transpiler can
move a gate of the stored pair to the other side of its wait, where it would decay in another basis.
They span the register, because a barrier on the stored qubits alone would not be ordered against
what happens on the others.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import groupby
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit
from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._circuit import EQUAL_BITS, UNEQUAL_BITS, Angles, Circuit
from qdistill_plugin.circuits._run import Attempt, Step
from qdistill_plugin.circuits._schedule import (
    Arrival,
    Check,
    Event,
    Operation,
    Wait,
)
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.qiskit._gates import PARTIES, append_half
from qdistill_plugin.qiskit._noise import append_errors


class QiskitWriter:
    """Appends events to a Qiskit circuit with a quantum and a classical register for each party."""

    def __init__(
        self, circuit: Circuit, parties: Sequence[str], prepare: bool, reuse_qubits: bool
    ) -> None:
        n, k, place = circuit.n, circuit.k, circuit.qubits if reuse_qubits else range(circuit.n)
        registers = {p: QuantumRegister(max(place) + 1, p) for p in parties}
        self.bits = {p: ClassicalRegister(n - k, f"{p}_bits") for p in parties}
        self.qubits = {p: [register[q] for q in place] for p, register in registers.items()}
        self.out = QuantumCircuit(
            *registers.values(),
            *(register for register in self.bits.values() if register.size),
            name=f"distill_{n}_to_{k}",
            metadata={
                "kept_qubits": list(place[:k]),
                "pair_order": list(circuit.input_pairs),
                "placement": list(circuit.qubits),
                "accepted": {str(syndrome): fix for syndrome, fix in circuit.accepted.items()},
            },
        )
        if circuit.outcomes:
            self.out.metadata["outcomes"] = {str(w): list(b) for w, b in circuit.outcomes.items()}
        self._register = [r[q] for r in registers.values() for q in sorted(set(place))]
        self._live: list[int] = []
        self._fence_is_due = self._has_open_gate = False
        self._prepare, self._labelled = prepare, reuse_qubits
        self.fences = reuse_qubits
        """Whether to write the barriers labelled `wait`."""
        self.used: set[Qubit] = set()
        """The qubits that need a reset before they take a pair."""
        self.rotations: list[tuple[Angles, Angles]] = []
        """By wire, the gates that Alice and Bob apply to a pair as it arrives."""
        self.noise: Noise | None = None
        """The noise whose errors are written with each step, if any."""

    def write(self, steps: Sequence[Step]) -> None:
        """Appends each party's part of each step."""
        written = (step for step in steps if self.noise or not isinstance(step, Wait))
        for kind, run in groupby(written, type):
            alike: list[Any] = list(run)
            if kind is Check:
                self._read(alike)
                continue
            for step in alike:
                if isinstance(step, Attempt):
                    self._repeat(step)
                elif isinstance(step, Arrival):
                    self._arrive(step)
                elif isinstance(step, Wait):
                    self._add_errors(step)
                else:
                    self._apply(step)

    def _add_errors(self, event: Event) -> None:
        if self.noise:
            halves = ([side[wire] for wire in event.wires] for side in self.qubits.values())
            append_errors(self.out, event, self.noise, *halves)

    def _stored(self, busy: Iterable[int] = ()) -> bool:
        return self.fences and not set(self._live) <= set(busy)

    def _fence(self, *, around: bool) -> None:
        """A barrier closes the last wait. If pairs wait `around` this step, one opens it."""
        if self._fence_is_due or around:
            self.out.barrier(self._register, label="wait")
            self._has_open_gate = False
        self._fence_is_due = around

    def _apply(self, event: Operation) -> None:
        if len(event.wires) == 2:
            # Two gates on the same pairs must not be merged either: each has its error and time.
            self._fence_is_due |= self.fences and self._has_open_gate
        self._fence(around=len(event.wires) == 2 and self._stored(event.wires))
        self._has_open_gate |= len(event.wires) == 2
        for party, side in self.qubits.items():
            append_half(self.out, [event.gate], party, side)
        self._add_errors(event)

    def _read(self, checks: list[Check]) -> None:
        self._live = [w for w in self._live if all(w not in check.wires for check in checks)]
        self._fence(around=self._stored())
        for check in checks:
            self._add_errors(check)
            for party, side in self.qubits.items():
                self.out.measure(side[check.wires[0]], self.bits[party][check.bit])

    def _arrive(self, event: Arrival) -> None:
        self._fence(around=self._stored())
        self._live += event.wires
        halves = [side[event.wires[0]] for side in self.qubits.values()]
        if halves[0] in self.used:
            self.out.reset(halves)
        self.used.add(halves[0])
        if self._prepare:
            self.out.h(halves[0])
            self.out.cx(*halves)
            self._add_errors(event)
        # Barriers also keep the transpiler from merging the preparation into the protocol.
        if self._labelled:
            self.out.barrier(halves, label=f"pair {event.pair}")
        for party, half in zip(self.qubits, halves, strict=True) if self.rotations else ():
            if any(angles := self.rotations[event.wires[0]][PARTIES.index(party)]):
                self.out.u(*angles, half)

    def _repeat(self, attempt: Attempt) -> None:
        """A `while` loop that ends with `break`: no gate is written twice, and no value stored."""
        out, checks = self.out, [step for step in attempt.steps if isinstance(step, Check)]
        with out.while_loop(expr.lift(True)):
            out.barrier(out.qubits, label="attempt")
            self._fence_is_due = False
            self.write(attempt.steps)
            with out.if_test(reduce(expr.logic_and, map(self._passes, checks))):
                out.break_loop()
        self._fence_is_due = False

    def _passes(self, check: Check) -> Any:
        both = [register[check.bit] for register in self.bits.values()]
        if check.passing in (EQUAL_BITS, UNEQUAL_BITS):
            return (expr.equal if check.passing == EQUAL_BITS else expr.not_equal)(*both)
        reads = [{"0": expr.logic_not(bit), "1": expr.lift(bit)} for bit in both]
        each = (expr.logic_and(reads[0][bits[0]], reads[1][bits[1]]) for bits in check.passing)
        return reduce(expr.logic_or, each)
