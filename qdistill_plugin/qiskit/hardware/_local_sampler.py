"""Simulates a backend in Aer, quickly."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.transpiler import Target

from qdistill_plugin._errors import import_extra


class LocalSampler(BaseSamplerV2):
    """A SamplerV2 that runs Clifford ISA circuits on Aer, with a backend's calibration as noise.

    Gate errors are depolarizing and readout errors symmetric; there is no thermal relaxation.
    Only the qubits in use are simulated. Needs the `hardware` extra.
    """

    def __init__(self, backend: Any, *, seed: int | None = None) -> None:
        self._aer = import_extra("qiskit_aer", "hardware")
        self._target, self._seed = backend.target, seed

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Any:
        """Starts a job for the PUBs."""
        coerced = [SamplerPub.coerce(pub, shots or 1024) for pub in pubs]
        active = sorted(
            {p.circuit.find_bit(q).index for p in coerced for s in p.circuit.data for q in s.qubits}
        )
        noise = self._aer.noise
        model, target = noise.NoiseModel(), self._restricted(active)
        for name, qubits, error in noise.device.basic_device_gate_errors(
            target=target, thermal_relaxation=False
        ):
            model.add_quantum_error(error, name, qubits)
        for qubits, error in noise.device.basic_device_readout_errors(target=target):
            model.add_readout_error(error, qubits)
        # Aer numbers shots upwards from its seed, so nearby seeds would share their shots.
        seed = int(np.random.default_rng(self._seed).integers(2**31))
        simulator = self._aer.AerSimulator(noise_model=model)
        sampler = BackendSamplerV2(backend=simulator, options={"seed_simulator": seed})
        return sampler.run(
            [(_compact(p.circuit, active), p.parameter_values, p.shots) for p in coerced]
        )

    def _restricted(self, active: list[int]) -> Target:
        new, target = {qubit: i for i, qubit in enumerate(active)}, Target(num_qubits=len(active))
        for name, places in self._target.items():
            inside = {
                tuple(new[qubit] for qubit in qubits): properties
                for qubits, properties in places.items()
                if qubits and set(qubits) <= new.keys() and getattr(properties, "error", None)
            }
            if inside:
                target.add_instruction(self._target.operation_from_name(name), inside, name=name)
        return target


def _compact(circuit: QuantumCircuit, active: list[int]) -> QuantumCircuit:
    dag = circuit_to_dag(circuit)
    dag.remove_qubits(*(qubit for i, qubit in enumerate(circuit.qubits) if i not in active))
    return dag_to_circuit(dag)
