"""Writes the steps of a protocol's run into a Qiskit circuit.

When qubits are reused, a stored pair waits during other steps: an arrival, a readout, or a
two-qubit gate on other pairs. Each such step is put between two barriers labelled `wait`. Without
them, a transpiler could move a gate of the stored pair to the other side of its wait, and the pair
would decay in another basis than was scored. The barriers span the whole register, because one on
the stored qubits alone would not be ordered against what happens on the others.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._circuit import RESULTS, Angles, Circuit
from qdistill_plugin.circuits._run import RetryLoop, Step
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation, Wait
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._waits import events_with_waits, retried_steps_with_waits
from qdistill_plugin.qiskit._conditions import Bits, all_of, check_passes
from qdistill_plugin.qiskit._corrections import append_corrections
from qdistill_plugin.qiskit._gates import PARTIES, append_half
from qdistill_plugin.qiskit._noise import append_errors


def perfect_source() -> QuantumCircuit:
    """The circuit that makes Φ⁺."""
    source = QuantumCircuit(2)
    source.h(0)
    source.cx(0, 1)
    return source


class QiskitWriter:
    """Appends one run of a circuit to a Qiskit circuit, and touches only the bits that it is given.

    Args:
        out: Where to write.
        circuit: What to write, in the order in which it is to run.
        qubits: For each party that is written, the qubit of each wire.
        bits: For each such party, the bit of each check.
        source: Makes a raw pair as it arrives. Without one, the pairs are the user's to bring.
        noise: The noise whose errors are written with each step.
        reuse_qubits: Whether pairs arrive one by one. Otherwise all are there at the start.
        reset_first: Whether a qubit needs a reset even before its first pair.

    Attributes:
        marks_waits: Whether to write the barriers labelled `wait`.
        rotations: By wire, the gates that Alice and Bob apply to a pair as it arrives.
        attempt_qubits: The qubits of the barrier that opens each attempt; by default all in use.
    """

    def __init__(
        self,
        out: QuantumCircuit,
        circuit: Circuit,
        qubits: Mapping[str, Sequence[Qubit]],
        bits: Mapping[str, Bits],
        *,
        source: QuantumCircuit | None,
        noise: Noise | None = None,
        reuse_qubits: bool,
        reset_first: bool,
    ) -> None:
        self.out, self.qubits, self.bits, self.noise = out, qubits, bits, noise
        self._circuit, self._source, self._reuses_qubits = circuit, source, reuse_qubits
        self._register = [
            qubit
            for side in qubits.values()
            for qubit in sorted(set(side), key=lambda each: out.find_bit(each).index)
        ]
        self._used = set(self._register if reset_first else ())
        self._live: list[int] = []
        self._barrier_is_due = self._gate_since_barrier = False
        self.marks_waits = reuse_qubits
        self.rotations: list[tuple[Angles, Angles]] = []
        self.attempt_qubits: Sequence[Qubit] = self._register

    def write_run(self, *, retries: bool) -> None:
        """Appends the pairs, the gates and the checks."""
        circuit, noise = self._circuit, self.noise or Noise()
        if retries:
            self.write(retried_steps_with_waits(circuit, noise))
            return
        events = events_with_waits(circuit, noise, reuse_qubits=self._reuses_qubits)
        if not self._reuses_qubits:
            self.write(events[: circuit.n])
            events = events[circuit.n :]
            if self._source is not None:
                self.out.barrier(self._register)
        self.write(events)

    def write_corrections(self) -> None:
        """Appends Bob's corrections, which need both parties' bits."""
        accepted = self._circuit.accepted
        append_corrections(self.out, accepted, self.qubits["bob"], *self.bits.values())

    def write(self, steps: Sequence[Step]) -> None:
        """Appends each party's part of each step."""
        written = (step for step in steps if self.noise or not isinstance(step, Wait))
        for kind, run in groupby(written, type):
            alike: list[Any] = list(run)
            if kind is Check:
                self._read(alike)
                continue
            for step in alike:
                if isinstance(step, RetryLoop):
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

    def _others_are_waiting(self, busy: Iterable[int] = ()) -> bool:
        """Whether waits are marked, and some live pair is not on the `busy` wires."""
        return self.marks_waits and not set(self._live) <= set(busy)

    def _mark_wait(self, *, pairs_wait: bool) -> None:
        """Writes a barrier before a step, if pairs wait during it or during the step before."""
        if self._barrier_is_due or pairs_wait:
            self.out.barrier(self._register, label="wait")
            self._gate_since_barrier = False
        self._barrier_is_due = pairs_wait

    def _apply(self, event: Operation) -> None:
        if len(event.wires) == 2:
            # Two gates on the same pairs must not be merged either: each has its error and time.
            self._barrier_is_due |= self.marks_waits and self._gate_since_barrier
        self._mark_wait(pairs_wait=len(event.wires) == 2 and self._others_are_waiting(event.wires))
        self._gate_since_barrier |= len(event.wires) == 2
        for party, side in self.qubits.items():
            append_half(self.out, [event.gate], party, side)
        self._add_errors(event)

    def _read(self, checks: list[Check]) -> None:
        self._live = [w for w in self._live if all(w not in check.wires for check in checks)]
        self._mark_wait(pairs_wait=self._others_are_waiting())
        for check in checks:
            self._add_errors(check)
            for party, side in self.qubits.items():
                self.out.measure(side[check.wires[0]], self.bits[party][check.bit])

    def _arrive(self, event: Arrival) -> None:
        self._mark_wait(pairs_wait=self._others_are_waiting())
        self._live += event.wires
        halves = [side[event.wires[0]] for side in self.qubits.values()]
        if halves[0] in self._used:
            self.out.reset(halves)
        self._used.add(halves[0])
        if self._source is not None:
            # `compose` would do, but its time grows with the size of the circuit written so far.
            half_of = dict(zip(self._source.qubits, halves, strict=True))
            for step in self._source.data:
                self.out.append(step.operation, [half_of[qubit] for qubit in step.qubits])
            self._add_errors(event)
        # Barriers also keep the transpiler from merging the preparation into the protocol.
        if self._reuses_qubits:
            self.out.barrier(halves, label=f"pair {event.pair}")
        if not self.rotations:
            return
        for party, half in zip(self.qubits, halves, strict=True):
            if any(angles := self.rotations[event.wires[0]][PARTIES.index(party)]):
                self.out.u(*angles, half)

    def _repeat(self, attempt: RetryLoop) -> None:
        """Writes a `while` loop that repeats its steps as long as one of their checks fails.

        Qiskit tests the condition before the first attempt, and few targets take `break`. So one
        check's bits are first set to a result that fails, which avoids writing the first attempt
        separately.
        """
        out, checks = self.out, [step for step in attempt.steps if isinstance(step, Check)]
        failures = [(c.bit, bits) for c in checks for bits in RESULTS if bits not in c.passing]
        if not failures:
            self.write(attempt.steps)
            return
        index, failing = failures[0]
        for bits, value in zip(self.bits.values(), failing, strict=True):
            out.store(bits[index], value == "1")
        with out.while_loop(expr.logic_not(all_of([self._passes(check) for check in checks]))):
            out.barrier(self.attempt_qubits, label="attempt")
            self._barrier_is_due = False
            self.write(attempt.steps)
        self._barrier_is_due = False

    def _passes(self, check: Check) -> Any:
        return check_passes(check.passing, *(bits[check.bit] for bits in self.bits.values()))
