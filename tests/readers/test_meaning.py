"""Circuits are read by what they do: boundaries, readouts, helpers, swaps and transpiling."""

import contextlib

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit.library import PermutationGate
from qiskit_aer.noise import ReadoutError, amplitude_damping_error, depolarizing_error
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

import qdistill_plugin as qd
from tests import helpers
from tests.readers.test_circuits import GOOD, QASM3

PAIRS = [[0.82, 0.02, 0.05, 0.11], [0.75, 0.15, 0.06, 0.04], [0.8, 0.03, 0.12, 0.05]]
BBPSSW, DEJMPS = qd.Protocol("CX 0 1", 2, 1), qd.Protocol("SQRT_X 0 1\nCX 0 1", 2, 1)
REPETITION = qd.Protocol("CX 0 1 0 2", 3, 1)
TWO, THREE = "H 0 1\nCX 0 2 1 3\n", "H 0 1 2\nCX 0 3 1 4 2 5\n"
CHECK = "CX 0 1 2 3\nM 1 3\nDETECTOR rec[-1] rec[-2]\n"
STABILIZERS = "MPP Z0*Z1 Z3*Z4 Z0*Z2 Z3*Z5\n"
DETECTORS = "DETECTOR rec[-4] rec[-3]\nDETECTOR rec[-2] rec[-1]\n"


def assert_reads_as(source, expected, errors=None, **options):
    noise = qd.Noise(pairs=PAIRS[: expected.n], **errors or {})
    parsed = qd.parse(source, **options)
    assert helpers.figures(parsed, noise) == pytest.approx(helpers.figures(expected, noise))
    return " ".join(parsed.notes)


def dejmps(*, prepare=True, barrier=True):
    circuit = QuantumCircuit(4, 2)
    if prepare:
        circuit.h([0, 1])
        circuit.cx([0, 1], [2, 3])
    if barrier:
        circuit.barrier()
    circuit.sxdg([0, 1])
    circuit.sx([2, 3])
    circuit.cx([0, 2], [1, 3])
    circuit.measure([1, 3], [0, 1])
    return circuit


@pytest.mark.parametrize("flips", ["", "X 2 3\n", "X 0 1\n", "X 0 1 2 3\n", "X 0 3\n"])
@pytest.mark.parametrize("mark", ["", "TICK\n", "DEPOLARIZE1(0.1) 2 3\n", "X_ERROR(0.1) 0 1\n"])
@pytest.mark.parametrize("alice", ["SQRT_X", "SQRT_X_DAG"])
def test_the_first_rotations_belong_to_the_protocol_for_every_source(flips, mark, alice):
    notes = assert_reads_as(f"{flips}{TWO}{mark}{alice} 0 1\nSQRT_X 2 3\n{CHECK}", DEJMPS)
    assert ("preparation is taken to end after `CX 0 2`" in notes) == (not mark)


def test_rotations_before_the_mark_belong_to_the_preparation():
    rotations = "SQRT_X_DAG 0 1\nSQRT_X 2 3\n"
    assert "at `TICK`" in assert_reads_as(f"{TWO}{rotations}TICK\n{CHECK}", BBPSSW)
    notes = assert_reads_as(f"{TWO}{rotations}Y_ERROR(0.1) 2 3\n{CHECK}", BBPSSW)
    assert "taken to end" not in notes
    assert "taken to end" in assert_reads_as(
        f"{TWO}{rotations}DEPOLARIZE1(0.1) 2 3\n{CHECK}", DEJMPS
    )


def test_a_state_that_is_only_a_turned_bell_state_is_read_with_a_doubt():
    text = "H 0 1 2 3\nCZ 0 2 1 3\nTICK\nCX 0 1 3 2\nM 1\nMX 3\nH 2"
    parsed = qd.parse(text)
    assert helpers.figures(parsed, qd.Noise(0.9)) == pytest.approx(
        helpers.figures(BBPSSW, qd.Noise(0.9))
    )
    assert "could end elsewhere" in " ".join(parsed.notes)


@pytest.mark.parametrize("state", [[1, 0, 0, 1], [0, 1, -1, 0]])
@pytest.mark.parametrize("method", ["initialize", "prepare_state"])
def test_pairs_given_as_state_vectors(state, method):
    circuit = QuantumCircuit(4, 2)
    for pair in ([0, 2], [1, 3]):
        getattr(circuit, method)(np.array(state) / 2**0.5, pair)
    assert_reads_as(circuit.compose(dejmps(prepare=False, barrier=False)), DEJMPS)


@pytest.mark.parametrize(
    "readout",
    [
        "CX 0 2\nH 0\nM 0 2",
        "CX 0 2\nH 0\nM 0 2\nDETECTOR rec[-1]\nDETECTOR rec[-2]",
        "H 2\nCZ 0 2\nH 2 0\nM 0 2",
        "MXX 0 2\nMZZ 0 2\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]",
        "MX 0 2\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]",
        "CX 0 4 2 4\nM 4\nM 0 2",
        "CX 0 4 2 5\nM 4 5\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]",
        "OBSERVABLE_INCLUDE(0) X0 X2",
        "H 1 3",
    ],
)
def test_a_final_look_at_the_kept_pair_changes_nothing(readout):
    assert_reads_as(TWO + CHECK + readout, BBPSSW)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + CHECK + "CX 0 2", "`CX 0 2` acts on both"),
        (TWO + "CX 0 1 2 3\nCX 0 3\nM 1 3", "`CX 0 3` acts on both"),
        (THREE + "CX 0 1 3 4 0 2 3 5\nM 1 4\nCX 2 5\nM 5", "`CX 2 5` acts on both"),
        (
            THREE
            + "CX 0 1 3 4 0 2 3 5\nM 1 4\nDETECTOR rec[-1] rec[-2]\nCX 2 5\nM 5\nDETECTOR rec[-1]",
            "both",
        ),
        (TWO + CHECK + "H 0\nM 0 2", "not the conjugate"),
        (THREE + "MPP Z0*Z1 Z3*Z5", r"`MPP Z0\*Z1` and Bob has `MPP Z3\*Z5`"),
        (THREE + STABILIZERS + "DETECTOR rec[-1] rec[-2]", "depend on a decoder"),
        (THREE + STABILIZERS + DETECTORS + "MX 1 2 4 5", "come out mixed"),
        (TWO + "CX 0 1 2 3\nR 1 3\n" + "H 1\nCX 1 3\n" + CHECK, "`R 1` discards"),
    ],
)
def test_what_only_looks_like_a_protocol_is_refused(text, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(text)


@pytest.mark.parametrize(
    "text",
    [
        STABILIZERS + DETECTORS,
        STABILIZERS + DETECTORS + STABILIZERS + DETECTORS,
        "MZZ 0 1 3 4 1 2 4 5",
        "MPP Z0*Z1*Z3*Z4 Z0*Z2*Z3*Z5\nDETECTOR rec[-1]\nDETECTOR rec[-2]",
        "CX 0 6 1 6 3 7 4 7\nMR 6 7\nCX 0 6 2 6 3 7 5 7\nMR 6 7\n" + DETECTORS,
        STABILIZERS + DETECTORS + "CX 0 1 0 2 3 4 3 5\nM 1 2 4 5",
        STABILIZERS + DETECTORS + "MX 1 2 4 5\nCZ rec[-4] 0 rec[-3] 0 rec[-2] 3 rec[-1] 3",
        STABILIZERS + DETECTORS + "MX 1 2 4 5\nMXX 0 3\nMZZ 0 3\nOBSERVABLE_INCLUDE(1) rec[-1]\n"
        "OBSERVABLE_INCLUDE(0) rec[-2] rec[-3] rec[-4] rec[-5] rec[-6]",
        STABILIZERS + DETECTORS + "MPP X0*X1*X2*X3*X4*X5 Z0*Z3\nOBSERVABLE_INCLUDE(0) rec[-2]",
        "CX 0 1 3 4 0 2 3 5\nMZZ 1 4 2 5\nDETECTOR rec[-1]\nDETECTOR rec[-2]",
        "CX 0 1 3 4\nM 1 4\nCX 1 2 2 1 1 2 4 5 5 4 4 5\nCX 0 1 3 4\nM 1 4",
    ],
)
def test_stabilizers_however_they_are_measured(text):
    assert_reads_as(THREE + text, REPETITION)


def test_a_rebuilt_protocol_keeps_each_output_in_its_own_basis(rng):
    protocol = helpers.random_protocol(rng, 4, 2)
    text = str(protocol.to_stim()).replace("M 2 6 3 7", "CX 2 8 6 9 3 10 7 11\nM 8 9 10 11")
    assert "M 8" in text
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 4))
    expected = protocol.evaluate(noise).output_distribution()
    assert qd.parse(text).evaluate(noise).output_distribution() == pytest.approx(expected)


def test_an_observable_that_includes_a_check_is_a_correction():
    text = THREE + "CX 0 1 3 4 0 2 3 5\nM 1 4 2 5\nDETECTOR rec[-1] rec[-2]\nMZZ 0 3\n"
    parsed = qd.parse(text + "OBSERVABLE_INCLUDE(0) rec[-1] rec[-4] rec[-5]")
    assert dict(parsed.accepted) == {0: "I", 1: "X"}


def test_unused_pairs_count_unless_they_are_left_out():
    text = THREE + "CX 0 2 3 5\nM 2 5"
    assert "Unused pairs count, with their errors: 1" in " ".join(qd.parse(text).notes)
    assert qd.parse(text).k == 2
    assert qd.parse(text, kept=[0]) == qd.Protocol("CX 0 1", 2, 1, pair_order=[0, 2])
    assert qd.parse(text + " 0 3 1 4", kept=[0]) == qd.parse(text, kept=[0])
    with pytest.raises(qd.InputError, match=r"unmeasured pairs \[0, 1\]"):
        qd.parse(text, kept=[1])


def test_swaps_count_between_live_pairs_and_are_free_into_an_empty_place():
    counted = qd.Protocol("SWAP 0 1\nCX 0 1", 2, 1)
    assert_reads_as(TWO + "SWAP 0 1 2 3\n" + CHECK, counted, {"gate_error": 0.02})
    pumping = "H 0\nCX 0 2\nSWAP 0 1 2 3\nH 0\nCX 0 2\nCX 1 0 3 2\nM 0 2"
    assert "free of error" in assert_reads_as(pumping, qd.parse(TWO + "CX 1 0 3 2\nM 0 2"))
    with pytest.raises(qd.InputError, match="`SWAP 1 3` acts on both"):
        qd.parse("SWAP 1 3\nCX 0 3 2 1\nM 1 3", layout="blocks")


def test_flipping_a_measured_one_is_a_reset():
    again = "M 1 3\nCX rec[-2] 1 rec[-1] 3\nH 1\nCX 1 3\nCX 0 1 2 3\nM 1 3"
    assert_reads_as(TWO + "CX 0 1 2 3\n" + again, REPETITION)


def test_one_party_with_its_kept_qubits_anywhere():
    expected = qd.Protocol("CX 0 1 0 2", 3, 1, pair_order=[2, 0, 1])
    assert qd.parse("CX 2 0 2 1", k=1, kept=[2]) == qd.parse("CX 2 0 2 1\nM 0 1", k=1) == expected
    assert qd.parse(TWO + CHECK, k=1, kept=[0]) == qd.parse(TWO + CHECK, k=1) == BBPSSW
    for text, options in (("CX 0 1 0 2", {"kept": [0, 1]}), ("CX 0 1 2 3\nM 1 3", {})):
        with pytest.raises(qd.InputError, match="k=1 does not fit"):
            qd.parse(text, k=1, **options)


def test_an_encoder_is_noticed_and_inverted():
    decoder = qd.named("steane")
    encoder = decoder.circuit.inverse()
    assert "--inverse" in " ".join(qd.parse(encoder, k=1).notes)
    assert not qd.parse(decoder.circuit, k=1).notes
    assert qd.parse(stim.Circuit("R 1 2") + encoder, k=1, inverse=True).code == decoder.code
    both = qd.Protocol(encoder, 7, 1).to_qiskit()
    assert "--inverse" in " ".join(qd.parse(both).notes)
    assert qd.parse(both, inverse=True).code == decoder.code


@pytest.mark.parametrize("backend", [FakeManilaV2, FakeSherbrooke])
def test_circuits_transpiled_for_a_device(backend):
    device = backend()
    for level in (1, 3):
        options = {"optimization_level": level, "seed_transpiler": 1}
        prepared = transpile(dejmps(), device, scheduling_method="alap", **options)
        assert "Idle qubits" in assert_reads_as(prepared, DEJMPS) or device.num_qubits == 5
        assert_reads_as(
            transpile(dejmps(prepare=False), device, **options), DEJMPS, layout="blocks"
        )
        assert_reads_as(transpile(DEJMPS.to_qiskit(), device, **options), DEJMPS)
        for text in (qasm3.dumps(prepared), qasm2.dumps(prepared)):
            noise = qd.Noise(pairs=PAIRS[0])  # a text file has lost the order of the pairs
            assert helpers.figures(qd.parse(text), noise) == pytest.approx(
                helpers.figures(DEJMPS, noise)
            )


def test_noise_snapshots_and_device_measurements_in_qiskit():
    circuit = QuantumCircuit(4, 2)
    circuit.h([0, 1])
    circuit.cx([0, 1], [2, 3])
    circuit.append(depolarizing_error(0.1, 2), [0, 2])
    circuit.append(amplitude_damping_error(0.1).to_quantumchannel().to_instruction(), [3])
    circuit.compose(
        dejmps(prepare=False, barrier=False).remove_final_measurements(False), inplace=True
    )
    circuit.delay(5000, 0, "ns")
    circuit.append(MidCircuitMeasure(), [1], [0])
    circuit.measure(3, 1)
    circuit.append(ReadoutError([[0.9, 0.1], [0.1, 0.9]]), [], [0])
    circuit.save_density_matrix([0, 2])
    notes = assert_reads_as(circuit, DEJMPS)
    assert all(name in notes for name in ("quantum_channel", "kraus", "roerror", "save_density"))
    assert "taken to end" not in notes
    assert_reads_as(GOOD.replace("measure", "measure_2"), BBPSSW, layout="blocks")


def test_permutations():
    alice, bob = QuantumRegister(3, "alice"), QuantumRegister(3, "bob")
    circuit = QuantumCircuit(alice, bob)
    for party in (alice, bob):
        circuit.append(PermutationGate([2, 0, 1]), party)
    body = qd.Protocol("CX 0 1\nCX 2 0\nH 2", 3, 1)
    circuit = body.to_qiskit().compose(circuit, front=True)
    expected = qd.Protocol(body.circuit, 3, 1, pair_order=[2, 0, 1])
    sources = [circuit, qasm2.dumps(circuit)]
    with contextlib.suppress(TypeError):  # Qiskit 2.2 cannot write a permutation as OpenQASM 3
        sources.append(qasm3.dumps(circuit))
    for source in sources:
        assert_reads_as(source, expected)


def test_helper_registers_beside_alice_and_bob():
    text = QASM3 + (
        "qubit[2] alice; qubit[2] bob; qubit[2] anc; bit[2] c;\n"
        "cx alice, anc[0]; cx bob, anc[1]; c = measure anc;"
    )
    assert "helpers" in assert_reads_as(text, BBPSSW)
    in_x = text.replace(
        "cx alice, anc[0]; cx bob, anc[1];", "h anc; cz anc[0], alice; cz anc[1], bob; h anc;"
    )
    assert_reads_as(in_x, BBPSSW)


def test_registers_pair_up_by_their_names_in_any_order():
    text = QASM3 + (
        "qubit alice_keep; qubit alice_test; qubit bob_test; qubit bob_keep; bit[2] c;"
        "cx alice_keep, alice_test; cx bob_keep, bob_test;"
        "c[0] = measure alice_test; c[1] = measure bob_test;"
    )
    assert qd.parse(text) == BBPSSW


def test_a_reset_at_the_start_is_said_to_be_a_fresh_pair():
    assert "fresh pair" in assert_reads_as("R 1 3\n" + CHECK, BBPSSW, layout="blocks")


def test_one_partys_stabilizer_measurements():
    assert qd.parse("MPP X0*X1*X2*X3 Z0*Z1*Z2*Z3\nDETECTOR rec[-1]", k=2).code.distance == 2
    assert_reads_as("SQRT_X 0 1\nMZZ 0 1", DEJMPS, k=1)


def test_a_printed_stim_circuit():
    assert qd.parse(repr(stim.Circuit(TWO + CHECK))) == BBPSSW


def test_only_the_composite_gate_that_makes_a_pair_marks_its_end():
    head = QASM3 + "gate bell a, b { h a; cx a, b; } gate turn a, b { inv @ sx a; sx b; }"
    head += "qubit[2] l; qubit[2] q; bit[2] c;"
    tail = "turn l, q; cx l[0], l[1]; cx q[0], q[1]; c[0] = measure l[1]; c[1] = measure q[1];"
    for preparation, is_open in (("bell l, q;", False), ("h l; cx l, q;", True)):
        for source in (text := head + preparation + tail, qasm3.loads(text)):
            assert ("taken to end" in assert_reads_as(source, DEJMPS)) == is_open
