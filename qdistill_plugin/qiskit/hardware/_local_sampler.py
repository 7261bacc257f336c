"""Simulates a backend on this machine, quickly."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import IGate, SwapGate, UnitaryGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.primitives import (
    BackendSamplerV2,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2, Options

from qdistill_plugin.common._errors import import_extra
from qdistill_plugin.qiskit._gates import append_half
from qdistill_plugin.qiskit.hardware._calibration import Calibration, own_noise_model
from qdistill_plugin.qiskit.hardware._noisy_circuit import NoisyCircuit, NonCliffordGateError
from qdistill_plugin.qiskit.hardware._timing import instructions_in, waits_after

_OTHER_STIM_INSTRUCTIONS = ("measure", "reset", "barrier", "delay")
"""The instructions other than gates that `NoisyCircuit` handles."""
_DEFAULT_SHOTS = 1024
"""The same default as that of Qiskit's own samplers."""


class LocalSampler(BaseSamplerV2):
    """A SamplerV2 that simulates ISA circuits, with a backend's calibration as noise.

    Gate errors are depolarizing and readout errors symmetric, and a qubit that waits gets the
    Pauli twirl of its relaxation, as on a device with twirling on. Clifford circuits without
    control flow are sampled in Stim, and others in Aer, on the qubits in use alone. An AerSimulator
    with a noise model of its own is run as it is, with the waits as delays. Needs the `hardware`
    extra.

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
        return _StartedJob(
            self._results, [SamplerPub.coerce(pub, shots or _DEFAULT_SHOTS) for pub in pubs]
        )

    def _results(self, pubs: list[SamplerPub]) -> PrimitiveResult:
        rng = np.random.default_rng(self._seed)
        results = [self._in_stim(pub, rng) or self._in_aer(pub, rng) for pub in pubs]
        return PrimitiveResult(results, metadata={"version": 2})

    def _in_stim(self, pub: SamplerPub, rng: np.random.Generator) -> SamplerPubResult | None:
        """Samples a PUB in Stim, or returns None if it needs Aer."""
        circuit, known = pub.circuit, {*self._calibration.natives, *_OTHER_STIM_INSTRUCTIONS}
        if own_noise_model(self._backend) is not None or circuit.count_ops().keys() - known:
            return None
        values = pub.parameter_values.as_array(circuit.parameters)
        try:
            noisy = NoisyCircuit(circuit, self._calibration)
            samples = [noisy.sample(values[at], pub.shots, rng) for at in np.ndindex(pub.shape)]
        except NonCliffordGateError:
            return None
        bits = np.reshape(samples, (*pub.shape, pub.shots, circuit.num_clbits))
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], "little"
            )
            for register in circuit.cregs
        }
        metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata}
        return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)

    def _in_aer(self, pub: SamplerPub, rng: np.random.Generator) -> SamplerPubResult:
        if own_noise_model(self._backend) is None:
            simulator, circuit = self._simulated(pub.circuit)
        else:
            simulator, circuit = self._backend, self._padded(pub.circuit, _delay)
        # Aer numbers shots upwards from its seed, so nearby seeds would share their shots.
        options = {"seed_simulator": int(rng.integers(2**31))}
        sampler = BackendSamplerV2(backend=simulator, options=options)
        return sampler.run([(circuit, pub.parameter_values, pub.shots)]).result()[0]

    def _simulated(self, circuit: QuantumCircuit) -> tuple[Any, QuantumCircuit]:
        """An Aer simulator with the calibration's noise, and the circuit on its active qubits."""
        calibration, noise = self._calibration, self._aer.noise
        used = sorted(instructions_in(circuit))
        active = sorted({qubit for _, qubits in used for qubit in qubits})
        model, labels = noise.NoiseModel(), set()

        def pauli_error(chances: Sequence[float]) -> Any:
            return noise.pauli_error(list(zip("IXYZ", (1 - sum(chances), *chances), strict=True)))

        for name, qubits in used:
            error = calibration.error(name, qubits) if calibration.supports(name, qubits) else 0
            at, size = [active.index(qubit) for qubit in qubits], 2 ** len(qubits)
            if name == "reset" and any(chances := calibration.pauli_errors(name, qubits)):
                model.add_quantum_error(pauli_error(chances), name, at)
            elif error and name == "measure":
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
                model.add_quantum_error(pauli_error(chances), label, [active.index(qubit)])

        compact = _compact(self._padded(circuit, relax), active)
        known = self._aer.AerSimulator(method="stabilizer").configuration().basis_gates
        simulator = self._aer.AerSimulator(noise_model=model)
        return _InStabilizerGates(simulator, calibration, set(known)), compact

    def _padded(
        self, circuit: QuantumCircuit, wait: Callable[[QuantumCircuit, int, float], None]
    ) -> QuantumCircuit:
        """A copy of the circuit without delays, in which `wait` writes each wait of a qubit."""
        padded = circuit.copy_empty_like()
        for step, waits in zip(circuit.data, waits_after(circuit, self._calibration), strict=True):
            if step.name != "delay":
                padded.append(step)
            for qubit, seconds in waits.items():
                wait(padded, qubit, seconds)
        return padded


class _StartedJob(PrimitiveJob):
    """Qiskit's job for local primitives, which runs a function in a thread."""

    def __init__(self, function: Callable[..., PrimitiveResult], pubs: list[SamplerPub]) -> None:
        super().__init__(function, pubs)
        self._submit()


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
        """Appends a native gate as basic gates, followed by an identity that carries its noise.

        Aer finds a gate's noise by its label, so the identity is labelled with the native gate's
        name. On two qubits, the identity is a pair of swaps.
        """
        native = self._calibration.natives[step.name]
        gates = native.basic_gates(step.params)
        if gates is None:
            out.append(UnitaryGate(native.matrix_at(step.params), label=step.name), step.qubits)
            return
        append_half(out, gates, "bob", step.qubits)
        if native.width == 2:
            out.swap(*step.qubits)
            out.append(SwapGate(label=step.name), step.qubits)
        else:
            out.append(IGate(label=step.name), step.qubits)


def _delay(circuit: QuantumCircuit, qubit: int, seconds: float) -> None:
    circuit.delay(seconds, qubit, unit="s")


def _compact(circuit: QuantumCircuit, active: list[int]) -> QuantumCircuit:
    dag = circuit_to_dag(circuit)
    dag.remove_qubits(*(qubit for i, qubit in enumerate(circuit.qubits) if i not in active))
    return dag_to_circuit(dag)
