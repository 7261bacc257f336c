"""Protocols as blocks in a user's Qiskit circuit, and decoding shots among the user's registers."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CXGate
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error

import qdistill_plugin as qd
from qdistill_plugin.evaluation._estimate import estimate_from_counts
from qdistill_plugin.qiskit import append_protocol, decode
from tests import helpers

DEJMPS = qd.named("dejmps")


def source_of(pair=(1, 0, 0, 0)):
    source = QuantumCircuit(2)
    source.h(0)
    source.cx(0, 1)
    if pair[0] < 1:
        source.append(pauli_error(list(zip("IXYZ", pair, strict=True))).to_instruction(), [1])
    return source


def read_errors(circuit, block, name="errors"):
    """Reads each kept pair in the Bell basis, into a register that is 0 for Φ⁺."""
    circuit.add_register(errors := ClassicalRegister(2 * len(block.kept), name))
    for i, (hers, his) in enumerate(block.kept):
        circuit.barrier(hers, his)
        circuit.cx(hers, his)
        circuit.h(hers)
        circuit.measure([hers, his], errors[2 * i : 2 * i + 2])


def sampled(circuit, shots, method="stabilizer", values=None):
    sampler = BackendSamplerV2(backend=AerSimulator(method=method), options={"seed_simulator": 5})
    return sampler.run([(circuit, values)], shots=shots).result()[0]


def estimate(block, result, name="errors"):
    passed = block.accepted(result)
    right = ~result.data[name].to_bool_array().any(axis=1)
    return estimate_from_counts(len(passed), int(passed.sum()), int((passed & right).sum()))


@pytest.mark.parametrize("level", [None, 3])
def test_blocks_on_shuffled_qubits_agree_with_evaluate(level, rng):
    """One block makes its pairs and corrects. The other takes the user's, in its own order."""
    k, qubits = int(rng.integers(1, 3)), rng.permutation(13).tolist()
    noise, circuit = helpers.random_noise(rng, 3), QuantumCircuit(13, 3)
    correcting = helpers.random_protocol(rng, 3, k).accepting([0, 1], noise)
    first = append_protocol(
        circuit, correcting, qubits[:3], qubits[3:6], source=source_of(), noise=noise
    )
    reordered = qd.Protocol(helpers.random_circuit(rng, 3, 5), 3, 1, pair_order=[2, 0, 1])
    alice, bob = qubits[6:9], qubits[9:12]
    for pair, *halves in zip(noise.pairs, alice, bob, strict=True):
        circuit.compose(source_of(pair), halves, inplace=True)
    second = append_protocol(circuit, reordered, alice, bob, noise=noise)
    assert second.kept == ((alice[2], bob[2]),)
    read_errors(circuit, first, "first")
    read_errors(circuit, second, "second")
    if level:
        circuit = transpile(circuit, AerSimulator(method="stabilizer"), optimization_level=level)
    result = sampled(circuit, 1500)
    for name, block in (("first", first), ("second", second)):
        helpers.assert_sampled_agrees(estimate(block, result, name), block.protocol.evaluate(noise))


@pytest.mark.parametrize("retries", [False, True])
def test_a_source_fills_a_small_register_again_and_again(retries):
    pair, protocol = (0.7, 0.03, 0.09, 0.18), qd.named("dejmps-2")
    circuit, size = QuantumCircuit(6), protocol.register_size
    assert size < protocol.n
    circuit.x(range(6))
    block = append_protocol(
        circuit, protocol, [5, 0, 3], [1, 4, 2], source=source_of(pair), retries=retries
    )
    read_errors(circuit, block)
    exact = protocol.evaluate(qd.Noise(pairs=pair))
    found = estimate(
        block,
        sampled(circuit, 400 if retries else 3000, "density_matrix" if retries else "stabilizer"),
    )
    assert abs(found.fidelity - exact.fidelity) < 4 * found.fidelity_error < exact.fidelity - 0.7
    success = 1 if retries else exact.success_probability
    assert found.success_probability == pytest.approx(success, abs=0.04)


@pytest.mark.parametrize(
    "protocol",
    [
        DEJMPS,
        qd.named("epl"),
        qd.named("double-selection").accepting([1, 2], qd.Noise(0.8)),
        qd.named("double-selection").accepting("all", qd.Noise(0.8)),
        qd.Protocol("", 1, 1),
    ],
)
def test_the_expression_the_result_and_the_counts_tell_the_same_shots(protocol):
    circuit = QuantumCircuit(QuantumRegister(7), mine := ClassicalRegister(1, "mine"))
    block = append_protocol(
        circuit, protocol, range(3), range(3, 6), source=source_of((0.6, 0.2, 0.1, 0.1))
    )
    with circuit.if_test(block.passed):
        circuit.x(6)
    circuit.measure(6, mine[0])
    result = sampled(circuit, 300)
    passed = block.accepted(result)
    assert passed.tolist() == result.data.mine.to_bool_array()[:, 0].tolist()
    assert passed.all() == (len(protocol.accepted) == 2 ** (protocol.n - protocol.k))
    counts = AerSimulator().run(circuit, shots=100, seed_simulator=0).result().get_counts()
    assert block.post_select(counts) == {key: n for key, n in counts.items() if key[-1] == "1"}
    assert block.accepted(counts).sum() == sum(block.post_select(counts).values())


def test_own_outcomes_gain_from_a_polarised_source():
    state, protocol = helpers.single_click(0.3, 0.05), qd.named("epl")
    noise, circuit = qd.Noise.from_states(state), QuantumCircuit(4)
    block = append_protocol(circuit, protocol, [2, 1], [0, 3], source=source_of(), noise=noise)
    read_errors(circuit, block)
    found = estimate(block, sampled(circuit, 1500, "density_matrix"))
    helpers.assert_sampled_agrees(found, protocol.evaluate(noise))


def test_registers_cannot_clash_and_qubits_come_back_as_they_were_given():
    hers, his = QuantumRegister(2, "distill0_bob"), QuantumRegister(2, "his")
    circuit, angle = QuantumCircuit(hers, his), Parameter("angle")
    circuit.add_var("distill1_alice", expr.lift(1))
    source = source_of()
    source.rx(angle, 1)
    blocks = [append_protocol(circuit, DEJMPS, hers, his, source=source) for _ in range(3)]
    assert blocks[0].kept == ((hers[0], his[0]),)
    assert len({register.name for block in blocks for register in block.registers}) == 6
    passed = blocks[2].accepted(sampled(circuit, 50, "statevector", [[0], [np.pi / 2]]))
    assert (passed.shape, passed[0].all(), passed[1].all()) == ((2, 50), True, False)
    with pytest.raises(qd.InputError, match="no register distill"):
        blocks[0].accepted(sampled(DEJMPS.to_qiskit(), 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alice": [0]}, "needs 2 a party.* With a source"),
        ({"alice": [0], "source": source_of()}, "needs 2 a party"),
        ({"bob": [1, 2]}, r"\[1\] are given to both"),
        ({"bob": [2, 2]}, "names a qubit twice"),
        ({"bob": [2, 4]}, "from 0 to 3"),
        ({"bob": QuantumRegister(2)}, "not in the circuit"),
        ({"bob": 2}, "list of qubits"),
        ({"source": QuantumCircuit(3)}, "has 3 qubits"),
        ({"source": QuantumCircuit(2, 1)}, "1 classical bits"),
        ({"source": True}, "not a source"),
        ({"retries": True}, "give a source"),
        ({"retries": "no", "source": CXGate()}, "True or False"),
        ({"noise": 0.9}, "not a Noise"),
        ({"noise": qd.Noise([0.9] * 3)}, "describes 3 pairs"),
        ({"noise": qd.Noise(0.9, pair_rate=1, t2=1)}, "random times"),
        ({"protocol": "dejmps"}, "not a Protocol"),
        ({"protocol": qd.named("bbpssw-2")}, "twirls"),
    ],
)
def test_a_refusal_leaves_the_circuit_as_it_was(arguments, message):
    circuit = QuantumCircuit(4)
    circuit.h(0)
    before = circuit.copy()
    with pytest.raises(qd.InputError, match=message):
        append_protocol(circuit, **{"protocol": DEJMPS, "alice": [0, 1], "bob": [2, 3]} | arguments)
    assert (circuit, circuit.cregs) == (before, [])


def test_decode_finds_its_registers_behind_the_users():
    """The user's two bits are random, so reading them as checks would pass half of the shots."""
    export = DEJMPS.to_qiskit(prepare=True)
    for sizes in ((1, 1), (2,), (3, 2)):
        mine = [ClassicalRegister(size) for size in sizes]
        circuit = QuantumCircuit(*export.qregs, spare := QuantumRegister(2), *mine, *export.cregs)
        circuit.h(spare)
        circuit.measure(spare, circuit.clbits[:2])
        circuit.compose(export, range(4), circuit.clbits[-2:], inplace=True)
        counts = AerSimulator().run(circuit, shots=200, seed_simulator=0).result().get_counts()
        shots = decode(DEJMPS, counts)
        assert (shots.success_probability, shots.registers["rest"].shape) == (1, (200, sum(sizes)))
        if sizes == (1, 1):
            with pytest.warns(UserWarning, match="circuit="):
                decode(DEJMPS, dict(counts))
        else:
            assert decode(DEJMPS, dict(counts)).success_probability == 1
    with pytest.raises(qd.InputError, match="circuit="):
        decode(DEJMPS, {"0 0 0 00": 1})
