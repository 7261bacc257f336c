"""`Noise.from_aer` and `to_qiskit(noise=…)`, against Aer's own density matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CXGate, ECRGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers
from tests.noise.aer import aer_figures
from tests.noise.test_gate_channel import random_channel, random_noise

ROTATIONS = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z"]


def aer_error(channel):
    terms = [(error[::-1], chance) for error, chance in channel.items()]
    return pauli_error([*terms, ("II", 1 - sum(channel.values()))])


def model_of(**errors):
    model = NoiseModel()
    for name, error in errors.items():
        model.add_all_qubit_quantum_error(error, name)
    return model


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (3, 2)])
def test_aer_runs_the_noisy_export_to_the_exact_figures(n, k, rng):
    edges = [{(0, 1): 0.05}, {}]
    noise = random_noise(rng, n, single_qubit_error=0.01, idle_error=0.02, edge_errors=edges)
    protocol = helpers.random_protocol(rng, n, k)
    found = aer_figures(protocol.to_qiskit(noise=noise), k)
    assert found == pytest.approx(helpers.figures(protocol, noise), abs=1e-9)


@pytest.mark.parametrize("damping", [False, True])
def test_the_export_holds_waits_and_measured_states(damping, rng):
    states = [helpers.random_state(rng) for _ in range(3)]
    times = {"t1": (1, 2), "t2": (0.5, 3), "gate_time": 0.05, "latency": 0.1}
    noise = qd.Noise.from_states(states, gate_channel=random_channel(rng), damping=damping, **times)
    protocol = qd.named("double-selection")
    found = aer_figures(protocol.to_qiskit(noise=noise), 1)
    assert found == pytest.approx(helpers.figures(protocol, noise), abs=1e-8)


@pytest.mark.parametrize(
    "waiting",
    [
        pytest.param({"idle_error": 0.1}, marks=pytest.mark.slow),
        {"t2": 1, "measurement_time": 0.05},
    ],
)
def test_the_export_with_retries_waits_through_failed_attempts(waiting):
    protocol, noise, shots = qd.named("dejmps-2"), qd.Noise(0.85, **waiting), 1500
    circuit = protocol.to_qiskit(noise=noise, retries=True)
    (kept,) = circuit.metadata["kept_qubits"]
    circuit.save_density_matrix([kept, circuit.num_qubits // 2 + kept])
    simulator = AerSimulator(method="density_matrix", seed_simulator=0, max_parallel_threads=1)
    state = simulator.run(circuit, shots=shots).result().data()["density_matrix"].data
    exact = protocol.evaluate(noise).fidelity_with_retries
    assert state[np.ix_([0, 3], [0, 3])].sum().real / 2 == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("reuse_qubits", [False, True])
def test_aer_samples_the_export_as_it_is_and_after_transpiling(reuse_qubits, rng):
    protocol, noise = qd.named("dejmps-2"), random_noise(rng, 4)
    circuit, shots = protocol.to_qiskit(noise=noise, reuse_qubits=reuse_qubits), 2000
    exact = protocol.evaluate(noise).success_probability
    simulator = AerSimulator(method="stabilizer", seed_simulator=0, max_parallel_threads=1)
    for each in (circuit, transpile(circuit, AerSimulator(), optimization_level=0)):
        counts = simulator.run(each, shots=shots).result().get_counts()
        passed = sum(count for bits, count in counts.items() if len(set(bits.split())) == 1)
        assert passed / shots == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"party": "bob"}, "drop party"),
        ({"align": qd.Noise.from_states(helpers.single_click(0.2, 0))}, "drop align"),
        ({"noise": qd.Noise([0.9] * 3)}, "3 pairs"),
        ({"noise": qd.Noise(0.9, pair_rate=1, t2=1)}, "Leave out the pair_rate"),
    ],
)
def test_what_cannot_be_exported_is_refused(options, message):
    with pytest.raises(qd.InputError, match=message):
        qd.named("dejmps").to_qiskit(**{"noise": qd.Noise(0.9)} | options)


@pytest.mark.parametrize("gate", ["CX", "CZ"])
def test_a_pauli_model_gives_the_figures_that_aer_gives(gate, rng):
    model = model_of(**{gate.lower(): aer_error(random_channel(rng))})
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), ROTATIONS)
    protocol = qd.Protocol(f"SQRT_X 0 1 2\n{gate} 0 1\nH 1\n{gate} 2 1\nH 1 2", 3, 1)
    pairs = helpers.random_pairs(rng, 3)
    circuit = QuantumCircuit(6)
    for wire, pair in enumerate(pairs):
        circuit.unitary(np.array([[1, 1], [1, -1]]) / 2**0.5, [wire])
        circuit.unitary(CXGate().to_matrix(), [wire, 3 + wire])
        circuit.append(pauli_error(list(zip("IXYZ", pair, strict=True))), [3 + wire])
    circuit = protocol.to_qiskit().compose(circuit, front=True)
    noise = qd.Noise.from_aer(model, pairs=pairs)
    assert aer_figures(circuit, 1, model) == pytest.approx(helpers.figures(protocol, noise))


def test_depolarizing_stays_depolarizing():
    model = model_of(cx=depolarizing_error(0.01, 2), cz=depolarizing_error(0.01, 2))
    noise = qd.Noise.from_aer(model, fidelity=0.9)
    assert (noise.gate_error, noise.gate_channel) == (pytest.approx(0.01), {})
    assert not any("mean" in note for note in noise.notes)
    assert qd.Noise.from_aer(NoiseModel(), 0.9) == qd.Noise(0.9)


def test_an_ecr_s_errors_are_read_along_its_own_axes():
    """A Z on its first qubit and an X on its second pass through it, as both Z do through a CZ."""
    for label, error in (("IZ", "ZI"), ("XI", "IZ")):
        assert Pauli(label).evolve(ECRGate()).equiv(Pauli(label))
        model = model_of(ecr=pauli_error([(label, 0.125), ("II", 0.875)]))
        assert qd.Noise.from_aer(model).gate_channel == {error: 0.125}


def test_the_notes_say_what_was_averaged_and_left_out():
    model = model_of(
        sx=amplitude_damping_error(0.01),
        id=depolarizing_error(0.1, 1),
        swap=depolarizing_error(0.1, 2),
        measure=pauli_error([("X", 0.01), ("I", 0.99)]),
    )
    for qubits, error in (([0, 1], 0.01), ([1, 2], 0.03), ([2, 3], 1)):
        model.add_quantum_error(depolarizing_error(error, 2), "cz", qubits)
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    noise = qd.Noise.from_aer(model, 0.9)
    assert noise.gate_error == pytest.approx(0.02)
    assert noise.measurement_error == pytest.approx(0.02 * 0.99 + 0.01 * 0.98)
    assert noise.single_qubit_error == pytest.approx(4 / 3 * (1 - (1 + 0.99**0.5) ** 2 / 4))
    notes = " ".join(noise.notes)
    for words in ("twirl", "2 errors of cz", "out of order", "id, swap", "misread", "same total"):
        assert words in notes


def test_a_backend_s_model_has_its_mean_error():
    backend = GenericBackendV2(3, seed=0)
    noise = qd.Noise.from_aer(NoiseModel.from_backend(backend, thermal_relaxation=False), 0.9)
    errors = [properties.error for properties in backend.target["cx"].values()]
    assert noise.gate_error == pytest.approx(4 / 3 * np.mean(errors))
    assert changed_noise(noise, latency=1).notes[0] == noise.notes[0]


def test_a_mistaken_object_gets_the_right_call():
    backend, protocol = GenericBackendV2(2, seed=0), qd.named("dejmps")
    calls = [
        protocol.evaluate,
        protocol.to_stim,
        lambda noise: protocol.to_qiskit(noise=noise),
        lambda noise: qd.design(2, 1, noise),
        lambda noise: qd.plan(noise, target_infidelity=0.1, memory=2),
        lambda noise: qd.chain(noise, 2),
        lambda noise: qd.stim.sample(protocol, noise),
    ]
    for call in calls:
        with pytest.raises(qd.InputError, match=r"Noise\.from_aer\(model"):
            call(NoiseModel())
        for wrong in (backend, backend.target, AerSimulator()):
            with pytest.raises(qd.InputError, match="design_for_backend"):
                call(wrong)
    with pytest.raises(qd.InputError, match=r"NoiseModel\.from_backend"):
        qd.Noise.from_aer(backend)
    with pytest.raises(qd.InputError, match="supplies gate_error"):
        qd.Noise.from_aer(NoiseModel(), gate_error=0.1)
