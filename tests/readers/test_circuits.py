import numpy as np
import pytest
import stim
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit.classical import expr

import qdistill_plugin as qd
from qdistill_plugin.files._exports import qpy_bytes
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers
from tests.readers.disguises import PLACES

QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
FOUR = QASM3 + "qubit[4] q;\nbit[3] c;\n"
MEASURE = "c[0] = measure q[1];\nc[1] = measure q[3];\n"
GOOD = FOUR + "cx q[0], q[1];\ncx q[2], q[3];\n" + MEASURE
SIX = QASM3 + (
    "qubit[3] alice;\nqubit[3] bob;\nbit[2] a;\nbit[2] b;\nbit f;\n"
    "cx alice[0], alice[1]; cx alice[0], alice[2]; cx bob[0], bob[1]; cx bob[0], bob[2];\n"
    "a = measure alice[1:2];\nb = measure bob[1:2];\n"
)


def laid_out(protocol, layout, order, prepare):
    """The protocol on one register, with wire w on pair ``order[w]``."""
    n, source = protocol.n, protocol.to_qiskit(prepare=prepare)
    circuit = QuantumCircuit(2 * n, source.num_clbits)
    return circuit.compose(
        source, [PLACES[layout](pair, n)[side] for side in (0, 1) for pair in order]
    )


@pytest.mark.parametrize("layout", PLACES)
@pytest.mark.parametrize("prepare", [False, True])
def test_every_layout_and_format_gives_the_same_statistics(rng, layout, prepare):
    protocol, order = helpers.random_protocol(rng, 4, 2), rng.permutation(4)
    noise = changed_noise(helpers.random_noise(rng, 4), single_qubit_error=0)
    expected = helpers.figures(qd.Protocol(protocol.circuit, 4, 2, pair_order=order), noise)
    circuit = laid_out(protocol, layout, order, prepare)
    respelled = transpile(circuit, basis_gates=["u", "cz"], optimization_level=0)
    for source in (
        circuit,
        respelled,
        qasm2.dumps(circuit),
        qasm3.dumps(respelled),
        qpy_bytes([circuit]),
    ):
        parsed = qd.parse(source, layout=None if prepare else layout)
        assert helpers.figures(parsed, noise) == pytest.approx(expected)


@pytest.mark.parametrize("reuse", [False, True])
def test_plain_exports_are_read_back(rng, reuse):
    protocol = qd.named("stringent") if reuse else helpers.random_protocol(rng, 4, 2)
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 1), gate_error=0.01)
    sources = [protocol.to_qiskit(prepare=p, reuse_qubits=reuse) for p in (False, True)]
    for source in (*sources, protocol.to_stim(noise, reuse_qubits=reuse)):
        assert helpers.figures(qd.parse(source), noise) == pytest.approx(
            helpers.figures(protocol, noise)
        )
    notes = " ".join(qd.parse(str(protocol.to_stim(noise))).notes)
    assert "DEPOLARIZE2" in notes
    assert "MPP" in notes


def test_dejmps_with_whole_register_gates_and_odd_spellings():
    text = QASM3 + (
        "qubit[2] qa;\nqubit[2] qb;\nbit[2] c;\nh qa;\ncx qa, qb;\n"
        "rx(1.5708) qa;\nu3(pi/4, pi/2, -pi/2) qb;\nrx(7*pi/4) qb;\n"
        "cx qa[0], qa[1];\nh qb[1];\ncp(pi) qb[0], qb[1];\nh qb[1];\n"
        "c[0] = measure qa[1];\nc[1] = measure qb[1];\n"
    )
    protocol = qd.parse(text)
    assert protocol.two_qubit_gates == 1
    assert helpers.figures(protocol, qd.Noise(pairs=[0.8, 0, 0, 0.2])) == pytest.approx(
        (16 / 17, 0.68)
    )


@pytest.mark.parametrize(
    ("gate", "check", "differ", "offset"),
    [("XCZ", "XX", False, False), ("CX", "ZY", True, False), ("CY", "ZZ", False, True)],
)
def test_checks_pass_on_the_parity_of_perfect_pairs(gate, check, differ, offset):
    text = f"{gate} 0 1 2 3\nM{check[1]} 1 3"
    protocol = qd.parse(f"{text}\nDETECTOR rec[-1] rec[-2]", layout="blocks")
    assert protocol.code == qd.StabilizerCode([check])
    raw = stim.Circuit(f"H 0 1\nCX 0 2 1 3\n{text}").compile_sampler(seed=0).sample(9)
    assert set(raw[:, 0] ^ raw[:, 1]) == {differ}
    assert any("bits differ" in note for note in protocol.notes) == differ
    assert any("Perfect pairs come out" in note for note in protocol.notes) == offset


def test_a_pauli_on_one_side_flips_the_passing_parity():
    protocol = qd.parse(
        GOOD.replace("c[0] =", "x q[1];\nc[0] =") + "c[2] = c[0] ^ c[1];", layout="blocks"
    )
    assert helpers.figures(protocol, qd.Noise(0.9)) == helpers.figures(
        qd.named("bbpssw"), qd.Noise(0.9)
    )
    assert "passes when their bits differ" in protocol.notes[1]
    assert "is 1, not 0, on success" in protocol.notes[2]


@pytest.mark.parametrize(
    "flag",
    [
        "f = (a[0] ^ b[0]) | (a[1] ^ b[1]);",
        "f = a[0] ^ b[0]; f |= a[1] ^ b[1];",
        "bit[2] d = a ^ b; f = d[0] || d[1];",
        "f = a != b;",
        "bool ok = !(a[0] ^ b[0]) && (a[1] == b[1]);",
    ],
)
def test_right_flags_are_accepted(flag):
    assert qd.parse(SIX + flag).code == qd.StabilizerCode(["ZZI", "ZIZ"])


def test_a_flag_stored_in_qiskit_and_exported():
    circuit = qd.named("double-selection").to_qiskit()
    a, b = circuit.cregs
    circuit.add_register(flag := ClassicalRegister(1, "flag"))
    partial = circuit.copy()
    circuit.store(flag[0], expr.bit_or(expr.bit_xor(a[0], b[0]), expr.bit_xor(a[1], b[1])))
    assert qd.parse(circuit) == qd.parse(qasm3.dumps(circuit)) == qd.named("double-selection")
    partial.store(flag[0], expr.bit_xor(a[0], b[0]))
    assert set(qd.parse(partial).accepted) == {0, 2}


def test_a_measured_kept_pair_is_told_by_the_flag_or_the_option():
    text = GOOD + "bit[2] d;\nd[0] = measure q[0];\nd[1] = measure q[2];\n"
    with pytest.raises(qd.InputError, match="--kept"):
        qd.parse(text, layout="blocks")
    assert qd.parse(text, layout="blocks", kept=[0]) == qd.named("bbpssw")
    assert qd.parse(text + "c[2] = c[0] ^ c[1];", layout="blocks") == qd.named("bbpssw")


def test_one_partys_circuit_is_read_with_k():
    assert qd.parse("CX 0 1", k=1) == qd.named("bbpssw")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("c[0] =", "cx q[1], q[2];\nc[0] ="), r"`cx q\[1\], q\[2\]` acts on both"),
        (GOOD.replace("q[2], q[3]", "q[3], q[2]"), r"not the conjugate.*`cx q\[3\], q\[2\]`"),
        (GOOD.replace("c[0] =", "h q[1];\nc[0] ="), r"not the conjugate.*`h q\[1\]`"),
        (GOOD + "c[2] = c[0];", r"`c\[2\] = c\[0\]` is not the parity"),
        (GOOD + "c[2] = c[0] - c[1];", "'-'"),
        (GOOD + "if (c[0]) x q[0];", r"`if \(c\[0\]\) x q\[0\]`.*perfect pairs come out mixed"),
        (GOOD + "if (c[0]) { h q[0]; h q[2]; }", r"`if \(c\[0\]\)` is control flow"),
        (GOOD + "while (c[0] != c[1]) { reset q; }", "control flow.*one attempt"),
        (GOOD + "c[2] = !c[1];", "pass with probability 0.5"),
        (GOOD + "h q[0];", r"`h q\[0\]`.*probability 1 and then have fidelity 0.5"),
        (GOOD + "rz(0.3) q[0];", r"`rz\(0.3\) q\[0\]` is not a Clifford"),
        (GOOD + "ccx q[0], q[1], q[2];", "ccx"),
        (GOOD + "reset q[0];", "discards"),
        (GOOD + "c[2] = measure q[0];", "one half of a pair"),
        (GOOD.replace("c[1] =", "c[0] ="), "overwrites"),
        (GOOD.replace("cx q[0]", "h q[0]; cx q[0], q[2];\ncx q[0]"), "Some pairs are prepared"),
        (GOOD.replace("cx q[0],", "cx q[0] q"), "line 5"),
        (FOUR.replace("qubit[4]", "qubit[4000000000]"), "limit"),
        (FOUR.replace("qubit[4]", "qubit[500*500*500]"), "limit"),
        (GOOD.replace("qubit[4]", "qubit[5]") + "h q[4];", "5 qubits"),
        ("CX 0 1 2 3\nM 1 3\nCX rec[-1] 0", "rec"),
        ("CX 0 1 2 3\nMPP Z1*Z3", "pair"),
        pytest.param("CX 0 1\n" + "REPEAT 1 {\n" * 9999, "nested", id="deep"),
    ],
)
def test_mistakes_are_explained_at_the_instruction(text, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(text, layout="blocks")


def test_an_unclear_layout_is_asked_for():
    rotations = FOUR + "rx(pi/2) q[0:1];\nrx(-pi/2) q[2:3];\n" + GOOD.removeprefix(FOUR)
    hadamards = FOUR + "h q[0];\nh q[2];\n" + GOOD.removeprefix(FOUR)
    other_names = QuantumCircuit(QuantumRegister(2, "data"), QuantumRegister(2, "ancilla"))
    for source in (GOOD, rotations, hadamards, other_names):
        with pytest.raises(qd.InputError, match="--layout"):
            qd.parse(source)


def test_singlets_are_a_preparation():
    text = "X 0 1 2 3\nH 0 2\nCX 0 1 2 3\nCX 0 2 1 3\nM 2 3"
    protocol = qd.parse(text)
    assert protocol.code == qd.StabilizerCode(["ZZ"])
    assert "Not every prepared pair" in protocol.notes[1]
    assert np.isclose(protocol.evaluate(qd.Noise(0.9)).fidelity, 0.926395939)
