"""The cost with retries, and the circuits and samplers that run them."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Instruction
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

import qdistill_plugin as qd
from qdistill_plugin.applications import hashing_yield, key_rate
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import circuit_of
from tests import helpers
from tests.retry_loop import assert_loop_agrees


@pytest.mark.parametrize(
    ("name", "noise", "without", "with_retries"),
    [
        ("dejmps-2", qd.Noise(0.7), 13.5135, 9.18919),
        ("dejmps-4", qd.Noise(0.7), 3951.35, 53.3952),
        ("stringent", helpers.uniform_noise(0.9, 0.01), 76.7347, 27.8825),
    ],
)
def test_known_costs(name, noise, without, with_retries):
    result = qd.named(name).evaluate(noise)
    costs = result.raw_pairs_per_output, result.raw_pairs_with_retries
    assert costs == pytest.approx((without, with_retries), rel=2e-6)


@pytest.mark.parametrize(("n", "k", "gates"), [(6, 1, 5), (6, 3, 3)])
def test_a_literal_loop_and_stim_agree_with_the_exact_cost(rng, n, k, gates):
    protocol = helpers.random_protocol(rng, n, k, gates)
    result = protocol.evaluate(changed_noise(helpers.random_noise(rng, n), idle_error=0))
    assert_loop_agrees(result, 2000)
    noise = helpers.random_noise(rng, n)
    estimate = qd.stim.sample(protocol, noise, shots=40_000, seed=0, retries=True)
    helpers.assert_retries_agree(estimate, protocol.evaluate(noise))


def test_groups_are_those_joined_so_far():
    """Wire 3 joins before the first check in one order, and after it in the other."""
    noise, late = qd.Noise(0.8), qd.Protocol("CX 0 1 1 2 0 3", 4, 1)
    early = qd.Protocol("CX 0 1 0 3 1 2", 4, 1)
    assert helpers.figures(early, noise) == pytest.approx(helpers.figures(late, noise))
    assert "0-2" in str(late)
    assert "0,1,3" in str(early)
    costs = [protocol.evaluate(noise).raw_pairs_with_retries for protocol in (early, late)]
    assert costs[0] != pytest.approx(costs[1])


def test_the_order_of_work():
    tangled = circuit_of(qd.Protocol("CX 4 5 2 3 0 1 2 6 4 2 0 4", 7, 1))
    assert in_retry_order(tangled).edges == [(4, 5), (2, 3), (2, 6), (4, 2), (0, 1), (0, 4)]
    wide_last = circuit_of(qd.Protocol("CX 0 1 2 3 3 4 2 4 0 2", 5, 1))
    assert in_retry_order(wide_last) == wide_last
    assert in_retry_order(wide_last, narrowest=True).edges[0] == (2, 3)


def test_an_accepted_set_cannot_be_retried():
    noise = qd.Noise(0.8)
    protocol = qd.named("dejmps-2").accepting([0, 1], noise)
    result = protocol.evaluate(noise)
    assert result.raw_pairs_with_retries == result.raw_pairs_per_output
    helpers.assert_retries_agree(
        qd.stim.sample(protocol, noise, shots=50_000, seed=0, retries=True), result
    )
    with pytest.raises(qd.InputError, match="other syndromes"):
        protocol.to_qiskit(retries=True)


def test_rates_count_retries_when_asked():
    result = qd.named("dejmps-3").evaluate(qd.Noise(0.7))
    saving = result.raw_pairs_per_output / result.raw_pairs_with_retries
    for rate in (hashing_yield, key_rate):
        assert rate(result, retries=True) == pytest.approx(saving * rate(result, binned=False))


def test_a_check_that_never_passes_costs_infinity_and_ends_the_sampling():
    noise = qd.Noise(pairs=[[1, 0, 0, 0], [0, 1, 0, 0]])
    assert qd.named("bbpssw").evaluate(noise).raw_pairs_with_retries == np.inf
    with pytest.raises(qd.InputError, match="never end"):
        qd.stim.sample(qd.named("bbpssw"), noise, shots=100_000, retries=True)


def test_aer_runs_the_dynamic_circuit_at_the_exact_cost_and_fidelity():
    noise = qd.Noise(pairs=np.random.default_rng(0).dirichlet([40, 2, 3, 6], size=5))
    gates = "CX 0 1\nH 0\nCX 2 3\nSQRT_X 2\nCX 2 4\nCX 0 2"
    protocol = qd.Protocol(gates, 5, 1, pair_order=[3, 0, 4, 1, 2])
    exported = protocol.to_qiskit(prepare=True, retries=True)
    assert exported.num_qubits == 6
    assert qasm3.dumps(exported).count("while") == 4
    counter, out, shots = QuantumRegister(5, "counter"), ClassicalRegister(7, "out"), 1000
    circuit = QuantumCircuit(*exported.qregs, counter, *exported.cregs, out)

    def copy(block):
        """With each pair's noise at its barrier, and one added to a counter of qubits."""
        for step in block.data:
            if step.name == "while_loop":
                with circuit.while_loop(step.operation.condition):
                    copy(step.operation.blocks[0])
            elif step.name == "barrier" and step.label.startswith("pair"):
                pair = noise.pairs[int(step.label.removeprefix("pair "))]
                # Aer draws a Kraus channel on every pass of a loop, but a Pauli error once a shot.
                terms = [p**0.5 * Pauli(e).to_matrix() for e, p in zip("IXYZ", pair, strict=True)]
                circuit.append(Instruction("kraus", 1, 0, terms), step.qubits[1:])
                for bit in reversed(range(1, len(counter))):
                    circuit.mcx(counter[:bit], counter[bit])
                circuit.x(counter[0])
            else:
                circuit.append(step)

    copy(exported)
    circuit.cx(0, 3)
    circuit.h(0)
    circuit.measure([*counter, circuit.qubits[0], circuit.qubits[3]], out)
    simulator = AerSimulator(method="statevector", max_parallel_threads=1)
    memory = (
        simulator.run(circuit, shots=shots, seed_simulator=0, memory=True).result().get_memory()
    )
    bits = np.array([int(shot.split()[0], 2) for shot in memory])
    result, pairs, good = protocol.evaluate(noise), bits % 32, bits < 32
    assert abs(pairs.mean() - result.raw_pairs_with_retries) < 4 * pairs.std() / shots**0.5
    assert abs(pairs.mean() - result.raw_pairs_per_output) > 8 * pairs.std() / shots**0.5
    assert abs(good.mean() - result.fidelity) < 4 * good.std() / shots**0.5


def test_aer_runs_the_export_as_it_is_under_a_noise_model():
    protocol, pair = qd.named("dejmps-2"), [0.8, 0.05, 0.03, 0.12]
    circuit, model = protocol.to_qiskit(prepare=True, retries=True), NoiseModel()
    size = circuit.num_qubits // 2
    for qubit in range(size):
        error = pauli_error(list(zip(("II", "XI", "YI", "ZI"), pair, strict=True)))
        model.add_quantum_error(error, "cx", [qubit, size + qubit])
    circuit.h(size)  # a Bell measurement that the noise of the preparation does not match
    circuit.cz(0, size)
    circuit.h([0, size])
    circuit.add_register(out := ClassicalRegister(2, "out"))
    circuit.measure([0, size], out)
    simulator = AerSimulator(noise_model=model, method="density_matrix", max_parallel_threads=1)
    counts = simulator.run(circuit, shots=500, seed_simulator=0).result().get_counts()
    assert all(key.split()[1] == key.split()[2] for key in counts)
    good = sum(count for key, count in counts.items() if key.startswith("00")) / 500
    assert good == pytest.approx(protocol.evaluate(qd.Noise(pairs=pair)).fidelity, abs=0.04)


def test_a_placement_that_retries_would_break_is_refused():
    protocol = qd.Protocol("CX 0 1 2 3 0 4 0 2", 5, 1, placement=[0, 1, 2, 3, 3])
    assert protocol.to_qiskit(retries=True).num_qubits == 8
    clashing = qd.Protocol("CX 0 1 2 3 0 4 0 2 2 4", 5, 1, placement=[0, 1, 2, 3, 3])
    with pytest.raises(qd.InputError, match="two live pairs on one qubit"):
        clashing.to_qiskit(retries=True)
    with pytest.raises(qd.InputError, match="both parties"):
        protocol.to_qiskit(retries=True, party="bob")


def test_the_five_pair_expedient_is_two_double_selections():
    noise = qd.Noise(pairs=[0.85, 0.02, 0.04, 0.09], gate_error=0.01, measurement_error=0.02)
    protocol = qd.named("expedient-5")
    assert (protocol.n, protocol.two_qubit_gates, protocol.register_size) == (5, 4, 3)
    assert str(qd.named("expedient").circuit).startswith(str(protocol.circuit))
    only_first = qd.Noise([0.9, 1, 1, 1, 1])
    assert helpers.figures(protocol, only_first) == pytest.approx((1, 0.9))
    assert_loop_agrees(protocol.evaluate(noise), 2000)
