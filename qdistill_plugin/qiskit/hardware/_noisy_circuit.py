"""An ISA circuit in Stim, with a calibration's noise.

Each gate's reported infidelity becomes a depolarizing channel and each readout error a symmetric
flip. Those figures already hold the relaxation during the gate or the readout, so T1 and T2 act
only while a qubit waits. Crosstalk and leakage are not modelled, and control flow is left out.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.qiskit.hardware._calibration import Calibration, Qubits
from qdistill_plugin.qiskit.hardware._timing import qubits_of_steps, waits_after


class NoisyCircuit:
    """Written once, but for the gates with parameters, which are filled in for each sample."""

    def __init__(self, circuit: QuantumCircuit, calibration: Calibration) -> None:
        self._calibration, self._variable = calibration, circuit.copy_empty_like()
        self._lines: list[str] = []
        self._gaps: list[tuple[int, Qubits]] = []
        places, measured = qubits_of_steps(circuit), []
        self._numbers = {qubit: i for i, qubit in enumerate(sorted(set().union(*places)))}
        waits = waits_after(circuit, calibration)
        for step, qubits, after in zip(circuit.data, places, waits, strict=True):
            error, at = calibration.error(step.name, qubits), [self._numbers[q] for q in qubits]
            if step.name == "measure":
                self._lines.append(f"M({error}) {at[0]}")
                measured.append(circuit.find_bit(step.clbits[0]).index)
            elif step.name in calibration.natives:
                if step.is_parameterized():
                    self._variable.append(step)
                    self._gaps.append((len(self._lines), qubits))
                self._lines.append("" if step.is_parameterized() else self._gate(step, qubits))
                if error:
                    # An average infidelity r is a Pauli error with probability r·(d+1)/d.
                    strength = error * (1 + 0.5 ** len(at))
                    self._lines.append(f"DEPOLARIZE{len(at)}({strength}) {' '.join(map(str, at))}")
            for qubit, seconds in after.items():
                chances = calibration.relaxation(qubit, seconds)
                self._lines.append(f"PAULI_CHANNEL_1{chances} {self._numbers[qubit]}")
        self._columns = np.argsort(measured)

    def sample(self, values: NDArray[Any], shots: int, rng: np.random.Generator) -> NDArray[Any]:
        """The classical bits, a row a shot, for one set of parameter values."""
        lines = list(self._lines)
        bound = self._variable.assign_parameters(values).data
        for step, (line, qubits) in zip(bound, self._gaps, strict=True):
            lines[line] = self._gate(step, qubits)
        sampler = stim.Circuit("\n".join(lines)).compile_sampler(seed=int(rng.integers(2**63)))
        return sampler.sample(shots)[:, self._columns]

    def _gate(self, step: Any, qubits: Qubits) -> str:
        gates = self._calibration.natives[step.name].basic_gates(step.params)
        assert gates is not None, "translation writes only Clifford gates"
        return "\n".join(str(gate.moved([self._numbers[q] for q in qubits])) for gate in gates)
