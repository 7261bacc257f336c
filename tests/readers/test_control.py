"""Flags, accepted sets and corrections."""

import pytest
from qiskit import qasm3, qpy
from qiskit_aer import AerSimulator

import qdistill_plugin as qd
from qdistill_plugin.files import _exports
from tests import helpers
from tests.readers.test_circuits import GOOD, QASM3, SIX

ONLY_ZERO, BUT_BOTH = {0: "I"}, {0: "I", 1: "I", 2: "I"}
PUMPED = qd.Protocol("CX 0 1 0 2", 3, 1, placement=[0, 1, 1])
MAJORITY = BUT_BOTH | {3: "X"}


@pytest.mark.parametrize(
    ("logic", "accepted"),
    [
        ("if (a[0] != b[0] || a[1] != b[1]) { f = true; }", ONLY_ZERO),
        ("if (a[0] == b[0] && a[1] == b[1]) f = 1; else f = 0;", ONLY_ZERO),
        ("if (a[0] == b[0]) { if (a[1] == b[1]) { f = true; } }", ONLY_ZERO),
        ("f = 1; if (a[0] != b[0]) f = 0; else if (a[1] != b[1]) f = 0;", ONLY_ZERO),
        ("for int i in [0:1] { f |= a[i] ^ b[i]; }", ONLY_ZERO),
        ("int n = 0; for uint i in {0, 1} { if (a[i] != b[i]) n += 1; }", ONLY_ZERO),
        ("f = int[2](a) == int[2](b);", ONLY_ZERO),
        ("f = (a[0] & !b[0]) | (!a[0] & b[0]) | ((a[1] + b[1]) % 2 == 1);", ONLY_ZERO),
        ("def differ(bit x, bit y) -> bit { return x ^ y; }\n"
         "f = differ(a[0], b[0]) || differ(a[1], b[1]);", ONLY_ZERO),
        ("f = a != b; if (f) { reset alice[0]; reset bob[0]; }", ONLY_ZERO),
        ("bit[2] o; if (a == b) { o[0] = measure alice[0]; o[1] = measure bob[0]; }"
         "f = a != b;", ONLY_ZERO),
        ("f = a != b; if (a[0]) y alice[0]; if (b[0]) { x bob[0]; z bob[0]; }", ONLY_ZERO),
        ("f = (a[0] ^ b[0]) & (a[1] ^ b[1]);", BUT_BOTH),
        ("f = popcount(a ^ b) <= 1;", BUT_BOTH),
        ("bool ok = (a ^ b) < 3; if (ok) { if (a[0] != b[0]) z bob[0]; }", BUT_BOTH | {1: "Z"}),
        ("f = a[1] ^ b[1];", {0: "I", 1: "I"}),
        ("f = a[0] ^ b[0] ^ a[1] ^ b[1];", {0: "I", 3: "I"}),
        ("f = (a == b) || (a != b);", BUT_BOTH | {3: "I"}),
        ("if ((a ^ b) == 3) x bob[0];", MAJORITY),
        ('bit[2] s = a ^ b; if (s == "11") rx(pi) alice[0];', MAJORITY),
        ("switch (int(a ^ b)) { case 3 { x bob[0]; } case 1, 2 { } default { } }", MAJORITY),
        ("if (a == b) x bob[0];", {0: "I", 1: "X", 2: "X", 3: "X"}),
    ],
)  # fmt: skip
def test_classical_logic_gives_the_accepted_syndromes_and_corrections(logic, accepted):
    assert dict(qd.parse(SIX + logic).accepted) == accepted


def test_assumptions_are_notes():
    assert "no flag, so parity checks are assumed" in " ".join(qd.parse(SIX).notes)
    assert "every run is accepted" in " ".join(qd.parse(SIX + "if ((a ^ b) == 3) x bob[0];").notes)
    assert "no flag" not in " ".join(qd.parse(SIX + "f = a != b;").notes)


@pytest.mark.parametrize(
    ("logic", "message"),
    [
        ("f = (a[0] ^ b[0]) & a[1];", "pairs with the same errors"),
        ("f = a[0] ^ b[0]; if (a == b) { h alice[0]; h bob[0]; }", "flag the runs that differ"),
        ("f = a[0] ^ b[0]; if (a[1] & !b[1]) x bob[0];", "equal errors end differently"),
        ("rz(pi * int(a[0])) bob[0];", "measured bits|depends on a measurement"),
        ("for int i in [0:1] { if (a[i] != b[i]) break; }", "control flow"),
    ],
)
def test_logic_that_is_no_rule_is_refused(logic, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(SIX + logic)


def test_a_second_round_inside_a_branch():
    second = "if (c[0] == c[1]) { reset q[1]; reset q[3]; cx q[0], q[1]; cx q[2], q[3];"
    text = GOOD + "bit[2] d;" + second + "d[0] = measure q[1]; d[1] = measure q[3]; }"
    for flag in ("", "c[2] = (c[0] ^ c[1]) | (d[0] ^ d[1]);"):
        assert qd.parse(text + flag, layout="blocks") == PUMPED
    with pytest.raises(qd.InputError, match="control flow"):
        qd.parse(text + "c[2] = d[0] ^ d[1];", layout="blocks")


def wide(checks):
    return QASM3 + (
        f"const int m = {checks}; qubit[m + 1] alice; qubit[m + 1] bob; bit[m] a; bit[m] b; bit f;"
        "cx alice[0], alice[1:]; cx bob[0], bob[1:]; a = measure alice[1:]; b = measure bob[1:];"
    )


def test_parity_flags_are_solved_exactly_at_any_size():
    neighbours = "for int i in [1:m - 1] { f |= a[i] ^ b[i] ^ a[i - 1] ^ b[i - 1]; }"
    parsed = qd.parse(wide(40) + neighbours)
    assert list(parsed.accepted) == [0, 2**40 - 1]
    assert "sample" not in " ".join(parsed.notes)
    assert "tried on a sample" in " ".join(qd.parse(wide(20) + "f = popcount(a ^ b) > 0;").notes)
    with pytest.raises(qd.InputError, match="more than 16 checks"):
        qd.parse(wide(20) + "f = popcount(a ^ b) > 1;")


@pytest.mark.parametrize("syndromes", ["all", [0, 3, 5]])
def test_our_exports_keep_their_rule_without_the_record(syndromes, rng):
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 4))
    protocol = helpers.random_protocol(rng, 4, 1).accepting(syndromes, noise)
    for source in (protocol.to_qiskit(), protocol.to_qiskit(prepare=True), protocol.to_stim(noise)):
        assert helpers.figures(qd.parse(source), noise) == pytest.approx(
            helpers.figures(protocol, noise)
        )


@pytest.mark.parametrize(("name", "has_spare"), [("five-qubit", False), ("steane", True)])
def test_saved_corrections_load_in_qiskit_and_work(name, has_spare, tmp_path):
    noise = qd.Noise(pairs=[0.7, 0.2, 0.06, 0.04])
    protocol = qd.named(name).accepting("all", noise)
    qd.save(protocol, path := tmp_path / "p.qasm")
    body = qasm3.load(path)
    assert ("spare" in [register.name for register in body.qregs]) == has_spare
    assert qd.load(path) == protocol
    unrecorded = qd.parse(path.read_text().partition("// qdistill")[0])
    assert helpers.figures(unrecorded, noise) == pytest.approx(helpers.figures(protocol, noise))
    alice, bob = body.qregs[:2]
    for wire in range(protocol.n):
        rows = [[0, 1, 0, 0] if pair == wire else [1, 0, 0, 0] for pair in range(protocol.n)]
        left = protocol.evaluate(qd.Noise(pairs=rows)).output_distribution().argmax()
        circuit = body.copy_empty_like()
        circuit.h(alice)
        circuit.cx(alice, bob)
        circuit.x(bob[wire])
        circuit.compose(body, inplace=True)
        circuit.cx(alice[0], bob[0])
        circuit.h(alice[0])
        circuit.save_probabilities([bob[0], alice[0]])
        result = AerSimulator(method="stabilizer").run(circuit, shots=8).result()
        assert result.data()["probabilities"][[0, 1, 3, 2][left]] == pytest.approx(1)


def test_an_edit_inside_control_flow_is_noticed(tmp_path):
    protocol = qd.Protocol("CX 0 1 0 2", 3, 1, accepted={0: "I", 3: "X"}, name="mine")
    qd.save(protocol, path := tmp_path / "p.qpy")
    assert qd.load(path).name == "mine"
    with open(path, "rb") as stream:
        (circuit,) = qpy.load(stream)
    other = qd.Protocol(protocol.circuit, 3, 1, accepted={0: "I", 3: "Z"}).to_qiskit()
    circuit.data[-1] = other.data[-1]
    assert dict(qd.parse(circuit).accepted) == {0: "I", 3: "Z"}


def test_the_record_survives_loops():
    protocol = qd.named("dejmps-2")
    circuit = protocol.to_qiskit(prepare=True, retries=True)
    text = _exports.qasm_text(protocol, circuit)
    saved = _exports.qpy_bytes([_exports.with_metadata(protocol, circuit)])
    assert qd.parse(text) == qd.parse(saved) == protocol
    for source in (text.replace("h alice[0];", ""), protocol.to_qiskit(retries=True)):
        with pytest.raises(qd.InputError, match="one attempt"):
            qd.parse(source)


def test_a_flag_on_a_spare_qubit():
    text = (
        'OPENQASM 2.0; include "qelib1.inc"; qreg alice[3]; qreg bob[3]; qreg spare[1];'
        "creg c[4]; creg f[1]; cx alice[0], alice[1]; cx bob[0], bob[1]; cx alice[0], alice[2];"
        "cx bob[0], bob[2]; measure alice[1] -> c[0]; measure alice[2] -> c[1];"
        "measure bob[1] -> c[2]; measure bob[2] -> c[3];"
    )
    text += "".join(f"if (c == {a | (a ^ 3) << 2}) x spare[0];" for a in range(4))
    assert dict(qd.parse(text + "measure spare -> f;").accepted) == BUT_BOTH


@pytest.mark.parametrize(
    "logic",
    [
        "if (c[0]) { if (c[1]) { BODY } } else { if (!c[1]) { BODY } }",
        "if (c[0:1] == 0) { BODY } if (c[0:1] == 3) { BODY }",
    ],
)
def test_equal_branches_are_one(logic):
    score = "cx q[0], q[2]; h q[0]; d[0] = measure q[0]; d[1] = measure q[2];"
    again = "reset q[1]; reset q[3]; cx q[0], q[1]; cx q[2], q[3]; d = measure q[{1, 3}];"
    head, flag = GOOD + "bit[2] d;", "c[2] = (c[0] ^ c[1]) | (d[0] ^ d[1]);"
    assert qd.parse(head + logic.replace("BODY", score), layout="blocks") == qd.named("bbpssw")
    twice = qd.parse(head + logic.replace("BODY", again) + flag, layout="blocks")
    assert twice == PUMPED
    unequal = logic.replace("BODY", "h q[0]; h q[2];", 1).replace("BODY", "s q[0]; s q[2];")
    overlapping = "if (c[0] == c[1]) { h q[0]; h q[2]; } if (c[0]) { h q[0]; h q[2]; }"
    for text in (unequal, overlapping):
        with pytest.raises(qd.InputError, match="control flow"):
            qd.parse(head + text, layout="blocks")
