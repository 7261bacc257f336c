"""Simulates a backend in Aer, quickly."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import IGate, SwapGate, UnitaryGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2, Options

from qdistill_plugin.common._errors import import_extra
from qdistill_plugin.qiskit._gates import append_half
from qdistill_plugin.qiskit.hardware._calibration import Calibration, own_noise_model
from qdistill_plugin.qiskit.hardware._timing import instructions_in, waits_after


class LocalSampler(BaseSamplerV2):
    """A SamplerV2 that runs Clifford ISA circuits on Aer, with a backend's calibration as noise.

    Gate errors are depolarizing and readout errors symmetric, and a qubit that waits gets the
    Pauli twirl of its relaxation, as on a device with twirling on. Only the qubits in use are
    simulated. An AerSimulator with a noise model of its own is run as it is, with the waits as
    delays. Needs the `hardware` extra.

    Args:
        backend: A BackendV2.
        seed: Fixes the shots.
    """

    def __init__(self, backend: Any, *, seed: int | None = None) -> None:
        self._aer = import_extra("qiskit_aer", "hardware")
        self._backend, self._calibration, self._seed = backend, Calibration(backend), seed

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Any:
        """Starts a job for the PUBs.

        Args:
            pubs: Circuits, or tuples of a circuit, its parameter values and its shots.
            shots: For the PUBs that do not give their own.

        Returns:
            The job, as from any SamplerV2.

        Example:
            >>> from qiskit_aer import AerSimulator
            >>> import qdistill_plugin as qd
            >>> protocol, backend = qd.named("dejmps"), AerSimulator(method="stabilizer")
            >>> circuit = qd.qiskit.place(protocol, backend).circuit
            >>> job = qd.qiskit.LocalSampler(backend).run([circuit], shots=100)
            >>> qd.qiskit.decode(protocol, job.result()).success_probability
            1.0
        """
        coerced = [SamplerPub.coerce(pub, shots or 1024) for pub in pubs]
        circuits = [pub.circuit for pub in coerced]
        if own_noise_model(self._backend) is None:
            simulator, circuits = self._simulated(circuits)
        else:
            simulator, circuits = self._backend, [self._padded(c, _delay) for c in circuits]
        # Aer numbers shots upwards from its seed, so nearby seeds would share their shots.
        seed = int(np.random.default_rng(self._seed).integers(2**31))
        sampler = BackendSamplerV2(backend=simulator, options={"seed_simulator": seed})
        return sampler.run(
            [(c, pub.parameter_values, pub.shots) for c, pub in zip(circuits, coerced, strict=True)]
        )

    def _simulated(self, circuits: list[QuantumCircuit]) -> tuple[Any, list[QuantumCircuit]]:
        """A simulator of the qubits in use, and the circuits for it."""
        calibration, noise = self._calibration, self._aer.noise
        used = sorted(set().union(*map(instructions_in, circuits)))
        active = sorted({qubit for _, qubits in used for qubit in qubits})
        model, labels = noise.NoiseModel(), set()
        for name, qubits in used:
            error = calibration.error(name, qubits) if calibration.supports(name, qubits) else 0
            at, size = [active.index(qubit) for qubit in qubits], 2 ** len(qubits)
            if error and name == "measure":
                model.add_readout_error([[1 - error, error], [error, 1 - error]], at)
            elif error:
                strength = min(error, size / (size + 1)) * size / (size - 1)
                model.add_quantum_error(noise.depolarizing_error(strength, len(at)), name, at)

        def relax(circuit: QuantumCircuit, qubit: int, seconds: float) -> None:
            chances, label = calibration.relaxation(qubit, seconds), f"wait {qubit} {seconds:.6g}"
            if any(chances):
                circuit.append(IGate(label=label), [qubit])
            if any(chances) and label not in labels:
                labels.add(label)
                cases = list(zip("IXYZ", (1 - sum(chances), *chances), strict=True))
                model.add_quantum_error(noise.pauli_error(cases), label, [active.index(qubit)])

        compact = [_compact(self._padded(circuit, relax), active) for circuit in circuits]
        known = self._aer.AerSimulator(method="stabilizer").configuration().basis_gates
        simulator = self._aer.AerSimulator(noise_model=model)
        return _InStabilizerGates(simulator, calibration, set(known)), compact

    def _padded(
        self, circuit: QuantumCircuit, wait: Callable[[QuantumCircuit, int, float], None]
    ) -> QuantumCircuit:
        padded = circuit.copy_empty_like()
        for step, waits in zip(circuit.data, waits_after(circuit, self._calibration), strict=True):
            if step.name != "delay":
                padded.append(step)
            for qubit, seconds in waits.items():
                wait(padded, qubit, seconds)
        return padded


class _InStabilizerGates(BackendV2):
    """Hands bound circuits to Aer, with the gates that its stabilizer method lacks rewritten."""

    def __init__(self, simulator: Any, calibration: Calibration, known: set[str]) -> None:
        super().__init__(name=calibration.name)
        self._simulator, self._calibration = simulator, calibration
        self._foreign = calibration.natives.keys() - known

    @property
    def target(self) -> Any:
        return self._calibration.target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: list[QuantumCircuit], **options: Any) -> Any:
        return self._simulator.run([self._rewritten(circuit) for circuit in run_input], **options)

    def _rewritten(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if not self._foreign & circuit.count_ops().keys() and not circuit.has_control_flow_op():
            return circuit
        out = circuit.copy_empty_like()
        for step in circuit.data:
            if step.is_control_flow():
                blocks = [self._rewritten(block) for block in step.operation.blocks]
                out.append(step.replace(operation=step.operation.replace_blocks(blocks)))
            elif step.name in self._foreign:
                self._append_native(out, step)
            else:
                out.append(step)
        return out

    def _append_native(self, out: QuantumCircuit, step: Any) -> None:
        """Aer finds a gate's noise by its label, which an identity can carry."""
        native = self._calibration.natives[step.name]
        gates = native.basic_gates(step.params)
        if gates is None:
            out.append(UnitaryGate(native.matrix_at(step.params), label=step.name), step.qubits)
            return
        append_half(out, gates, "bob", step.qubits)
        if native.width == 2:
            out.swap(*step.qubits)
        out.append((SwapGate if native.width == 2 else IGate)(label=step.name), step.qubits)


def _delay(circuit: QuantumCircuit, qubit: int, seconds: float) -> None:
    circuit.delay(seconds, qubit, unit="s")


def _compact(circuit: QuantumCircuit, active: list[int]) -> QuantumCircuit:
    dag = circuit_to_dag(circuit)
    dag.remove_qubits(*(qubit for i, qubit in enumerate(circuit.qubits) if i not in active))
    return dag_to_circuit(dag)
