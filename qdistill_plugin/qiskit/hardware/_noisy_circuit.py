"""An ISA circuit in Stim, with a calibration's noise.

Each gate is followed by the calibration's Pauli errors, and each readout may flip its bit. Those
figures already hold the relaxation during the gate or the readout, so T1 and T2 act only while a
qubit waits. Crosstalk and leakage are not modelled, and control flow is left out.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.qiskit.hardware._calibration import Calibration, Qubits
from qdistill_plugin.qiskit.hardware._timing import qubits_of_steps, waits_after


class NonCliffordGateError(Exception):
    """A circuit has a gate that Stim cannot run. No circuit that qdistill writes has one."""


class NoisyCircuit:
    """The lines of a noisy Stim circuit, from which any parameter values can be sampled.

    The circuit is translated once. Only the lines of parameterised gates are filled in for each
    sample.

    Args:
        circuit: An ISA circuit.
        calibration: The noise.
        unread: Qubits whose last measurement is scheduled but not made, so that the caller can
            look at the state just before it.

    Attributes:
        numbers: Stim's number for each qubit in use.
        records: For each classical bit that is written, its index among Stim's measurements.
    """

    def __init__(
        self, circuit: QuantumCircuit, calibration: Calibration, unread: Collection[int] = ()
    ) -> None:
        self._calibration, self._parameterized = calibration, circuit.copy_empty_like()
        self._width = circuit.num_clbits
        self._lines: list[str] = []
        self._parameterized_lines: list[tuple[int, Qubits]] = []
        self._readouts: list[tuple[int, int, tuple[float, float]]] = []
        self._gate_texts: dict[tuple[Any, ...], str] = {}
        places, waits = qubits_of_steps(circuit), waits_after(circuit, calibration)
        self.numbers = {qubit: i for i, qubit in enumerate(sorted(set().union(*places)))}
        self.records: dict[int, int] = {}
        last_steps = {qubit: i for i, qubits in enumerate(places) for qubit in qubits}
        skipped = {last_steps[qubit] for qubit in unread}
        for i, (step, qubits) in enumerate(zip(circuit.data, places, strict=True)):
            if step.name == "measure" and i not in skipped:
                self.records[circuit.find_bit(step.clbits[0]).index] = len(self._readouts)
                self._append_measurement(qubits[0])
            elif step.name == "reset":
                self._lines.append(f"R {self.numbers[qubits[0]]}")
                self._append_errors("reset", qubits)
            elif step.name in calibration.natives:
                self._append_gate(step, qubits)
            for qubit, seconds in waits[i].items():
                chances = calibration.relaxation(qubit, seconds)
                self._lines.append(f"PAULI_CHANNEL_1{chances} {self.numbers[qubit]}")

    def to_stim(self) -> stim.Circuit:
        """The Stim circuit, which must have no parameters.

        Each readout flips with the mean of its chances of misreading 0 and of misreading 1.
        """
        lines = list(self._lines)
        for line, qubit, flips in self._readouts:
            lines[line] = f"M({sum(flips) / 2}) {qubit}"
        return stim.Circuit("\n".join(lines))

    def sample(
        self,
        values: NDArray[Any],
        shots: int,
        rng: np.random.Generator,
        flipped: dict[int, NDArray[np.bool_]] | None = None,
    ) -> NDArray[np.bool_]:
        """The classical bits, a row a shot, for one set of parameter values.

        `flipped` gives, for some classical bits, the shots in which their qubit is flipped just
        before it is read.
        """
        lines = list(self._lines)
        bound = self._parameterized.assign_parameters(values).data
        for step, (line, qubits) in zip(bound, self._parameterized_lines, strict=True):
            lines[line] = self._gate_text(step, qubits)
        sampler = stim.Circuit("\n".join(lines)).compile_sampler(seed=int(rng.integers(2**63)))
        measured = sampler.sample(shots)
        for bit, flips in (flipped or {}).items():
            measured[:, self.records[bit]] ^= flips
        for record, (_, _, (zero_flips, one_flips)) in enumerate(self._readouts):
            if zero_flips != one_flips:
                chances = np.where(measured[:, record], one_flips, zero_flips)
                measured[:, record] ^= rng.random(shots) < chances
        bits = np.zeros((shots, self._width), bool)
        bits[:, list(self.records)] = measured[:, list(self.records.values())]
        return bits

    def _append_measurement(self, qubit: int) -> None:
        """Appends a readout. Stim misreads 0 and 1 equally, so `sample` makes unequal flips."""
        self._append_errors("measure", (qubit,))
        flips, number = self._calibration.readout_flips(qubit), self.numbers[qubit]
        self._readouts.append((len(self._lines), number, flips))
        self._lines.append(f"M({flips[0] if flips[0] == flips[1] else 0}) {number}")

    def _append_gate(self, step: Any, qubits: Qubits) -> None:
        if step.is_parameterized():
            self._parameterized.append(step)
            self._parameterized_lines.append((len(self._lines), qubits))
        self._lines.append("" if step.is_parameterized() else self._gate_text(step, qubits))
        self._append_errors(step.name, qubits)

    def _append_errors(self, name: str, qubits: Qubits) -> None:
        chances = self._calibration.pauli_errors(name, qubits)
        if any(chances):
            targets = " ".join(str(self.numbers[qubit]) for qubit in qubits)
            if len(set(chances)) == 1:
                self._lines.append(f"DEPOLARIZE{len(qubits)}({sum(chances)}) {targets}")
            else:
                self._lines.append(f"PAULI_CHANNEL_{len(qubits)}{chances} {targets}")

    def _gate_text(self, step: Any, qubits: Qubits) -> str:
        if (key := (step.name, qubits, *step.params)) not in self._gate_texts:
            gates = self._calibration.natives[step.name].basic_gates(step.params)
            if gates is None:
                raise NonCliffordGateError(step.name)
            numbers = [self.numbers[qubit] for qubit in qubits]
            self._gate_texts[key] = "\n".join(str(gate.moved(numbers)) for gate in gates)
        return self._gate_texts[key]
