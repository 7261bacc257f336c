import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator

import qdistill_plugin as qd
from tests import helpers


def unitary_part(circuit):
    return circuit.remove_final_measurements(inplace=False)


def test_alice_is_exactly_the_conjugate_of_bob(rng):
    protocol = helpers.random_protocol(rng, 3, 1, gates=12)
    alice, bob = (Operator(unitary_part(protocol.to_qiskit(party=p))) for p in ("alice", "bob"))
    assert alice == bob.conjugate()
    assert bob.equiv(
        Operator(protocol.circuit.to_tableau().to_unitary_matrix(endian="little")), atol=1e-6
    )


def test_perfect_pairs_stay_exactly_phi_plus(rng):
    circuit = helpers.random_protocol(rng, 3, 1).to_qiskit(prepare=True)
    assert [(r.name, r.size) for r in circuit.qregs + circuit.cregs] == [
        ("alice", 3), ("bob", 3), ("alice_bits", 2), ("bob_bits", 2),
    ]  # fmt: skip
    np.testing.assert_allclose(
        Statevector(unitary_part(circuit)).data, np.eye(8).ravel() / 8**0.5, atol=1e-12
    )


def with_error(protocol, pauli, wire, **options):
    """The export on perfect pairs with one error, and the kept pair measured in the Bell basis."""
    body = protocol.to_qiskit(**options)
    circuit = QuantumCircuit(*body.qregs, *body.cregs, ClassicalRegister(2, "out"))
    alice, bob = body.qregs
    circuit.h(alice)
    circuit.cx(alice, bob)
    getattr(circuit, pauli)(bob[wire])
    circuit.compose(body, inplace=True)
    circuit.cx(alice[0], bob[0])
    circuit.h(alice[0])
    circuit.measure([alice[0], bob[0]], circuit.cregs[-1])
    return circuit


@pytest.mark.parametrize(("pauli", "wire"), [("x", 0), ("y", 2), ("z", 4)])
def test_counts_and_sampler_results_decode_to_the_exact_syndrome(pauli, wire):
    protocol, rows = qd.named("five-qubit"), np.tile([1.0, 0, 0, 0], (5, 1))
    rows[wire] = np.eye(4)["ixyz".index(pauli)]
    syndrome = protocol.evaluate(qd.Noise(pairs=rows)).syndrome_probabilities.argmax()
    circuit = with_error(protocol, pauli, wire)
    counts = AerSimulator().run(circuit, shots=20).result().get_counts()
    result = StatevectorSampler(seed=0).run([circuit], shots=20).result()
    for data, options in (
        (counts, {}),
        (counts, {"circuit": circuit}),
        (result, {}),
        (result[0], {}),
    ):
        decoded = qd.qiskit.decode(protocol, data, **options)
        assert set(decoded.syndromes @ [1, 2, 4, 8]) == {syndrome}
        assert decoded.success_probability == 0


def test_corrections_undo_every_single_error():
    protocol = qd.named("five-qubit").accepting("all", qd.Noise(0.9))
    needed = set()
    for pauli, wire in ((p, w) for p in "xyz" for w in range(5)):
        for feed_forward in (True, False):
            circuit = with_error(protocol, pauli, wire, feed_forward=feed_forward)
            counts = AerSimulator().run(circuit, shots=4).result().get_counts()
            decoded = qd.qiskit.decode(protocol, counts, circuit=circuit)
            assert decoded.accepted.all()
            left = np.array([0, 3, 1, 2])[decoded.registers["out"] @ [1, 2]]
            assert np.array_equal(left, 0 * left if feed_forward else decoded.corrections[:, 0])
            needed.update(left)
    assert needed == {0, 1, 2, 3}


def test_a_reused_register_gives_equal_bits():
    protocol = qd.named("stringent")
    circuit = protocol.to_qiskit(prepare=True, reuse_qubits=True)
    assert (circuit.num_qubits, circuit.count_ops()["reset"]) == (6, 20)
    counts = AerSimulator().run(circuit, shots=50).result().get_counts()
    assert len(counts) > 1
    assert qd.qiskit.decode(protocol, counts).accepted.all()


def test_data_of_another_circuit_is_refused():
    with pytest.raises(qd.InputError, match="'0 1' is not 8 bits"):
        qd.qiskit.decode(qd.named("five-qubit"), {"0 1": 3})
