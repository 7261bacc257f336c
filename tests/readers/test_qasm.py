"""The OpenQASM reader, against Qiskit's importers and matrices."""

import math
import random

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, random_clifford

import qdistill_plugin as qd
from qdistill_plugin.readers.circuits.program import _builder
from tests import helpers
from tests.readers.test_circuits import GOOD, QASM3, SIX
from tests.readers.test_codes import mutated
from tests.readers.test_other_sdks import BRAKET, BRAKET_END, PYTKET
from tests.readers.test_parties import GHZ, SEGMENTS
from tests.readers.test_specification import EXPRESSIONS, SPEC_X, TRUTHS

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
PROGRAMS = [
    QASM3 + "qubit[3] q; ctrl @ x q[0], q[1]; negctrl @ z q[1], q[2]; "
    "inv @ s q[0]; pow(2) @ t q[1];",
    QASM3 + "qubit[3] q; pow(0.5) @ x q[0]; ctrl @ gphase(pi/2) q[1]; ctrl @ rx(π) q[0], q[2];",
    QASM3 + "gate g(t) a, b, c { rz(t/2) a; cx a, b; sx b; cz b, c; } qubit[3] q;"
    "inv @ g(pi) q[2], q[0], q[1]; pow(2) @ g(-tau/2) q[0], q[1], q[2];",
    QASM3 + "gate k a { x a; gphase(pi/2); } qubit[3] q; ctrl @ k q[2], q[0]; cy q[0], q[1];",
    QASM3 + "qubit[3] q; let r = q[{2, 0}]; h r; cx q[1], r; s q[-1]; U(pi/2, 0, 1/2*pi) q[0:1];",
    QASM3 + "h $2; /* two\nlines */ cx $2, $0; rz(.5e0*pi) $1; cz $1, $0; delay[20dt] $0;",
    QASM3 + "qubit a; qubit[2] b; cx a, b[0]; rz(0.3) a; cz a, b[1]; rz(-0.3) a; h b;",
    QASM3 + "qubit[3] q; cp(pi/2) q[0], q[1]; cp(pi/2) q[1], q[0]; ry(0.4) q[1]; swap q[1], q[2];"
    "ry(-0.4) q[2];",
    QASM2 + "gate in(bit) box, ctrl { u1(bit^2/pi) box; CX box, ctrl; } qreg q[3];"
    "in(pi) q[0], q[1]; rzz(ln(exp(pi/2))) q[1], q[2]; u2(0, -pi) q; barrier q;",
]  # fmt: skip


@pytest.mark.parametrize("text", PROGRAMS)
def test_gates_mean_what_they_do_in_qiskit(text):
    legacy = {"custom_instructions": qasm2.LEGACY_CUSTOM_INSTRUCTIONS}
    circuit = qasm2.loads(text, **legacy) if "2.0" in text else qasm3.loads(text)
    for source in (text, circuit):
        matrix = qd.parse(source, k=1).circuit.to_tableau().to_unitary_matrix(endian="little")
        assert Operator(circuit).equiv(Operator(matrix), atol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "const int n = 6; qubit[n/2] q; for int i in [1:n/2 - 1] { cx q[0], q[i]; }",
        "qubit[3] q; int i = 1; while (i < 3) { cx q[0], q[i]; i += 1; }",
        "qubit[3] q; for i in [2:-1:0] { if (i == 0) break; cx q[0], q[3 - i]; }",
        "def fan(qubit a, qubit[2] b) { cx a, b; } qubit[3] q; fan(q[0], q[1:2]);",
        "qreg q[3];\n#pragma anything; at all\n@note here\ncnot q[0], q[1]; cnot q[0], q[2]; end;",
        'defcalgrammar "openpulse"; defcal x $0 { play(f, { 1 }); } cx $0, $1; cx $0, $2;',
        "qubit[3] q; duration d = 5 us; stretch s; delay[2 * d + s] q; box[d] { cx q[0], q[1:]; }",
    ],
)
def test_statements_that_qiskit_does_not_import(text):
    assert qd.parse(QASM3 + text, k=1) == qd.Protocol("CX 0 1 0 2", 3, 1)


def test_measurements_in_subroutines_and_declarations():
    text = QASM3 + (
        "def read(qubit q) -> bit { bit r = measure q; return r; }\nqubit[2] alice; qubit[2] bob;"
        "cx alice[0], alice[1]; cx bob[0], bob[1]; bit a = read(alice[1]); bit b = measure bob[1];"
    )
    assert qd.parse(text) == qd.parse(text + "output bit ok; ok = a == b;") == qd.named("bbpssw")


@pytest.mark.parametrize("name", ["rxx", "rzz", "ryy", "rzx", "iswap", "ecr", "dcx", "unitary"])
def test_a_gate_that_qiskit_defines_in_the_file_errs_like_the_object(name, rng):
    circuit = QuantumCircuit(3)
    for pair in ([0, 1], [2, 0]):
        if name == "unitary":
            circuit.append(UnitaryGate(random_clifford(2, rng).to_matrix()), pair)
        else:
            getattr(circuit, name)(*[math.pi / 2] * name.startswith("r"), *pair)
        circuit.sxdg(pair[0])
    noise = helpers.random_noise(rng, 3)
    expected = helpers.figures(qd.parse(circuit, k=1), noise)
    for text in (qasm3.dumps(circuit), qasm2.dumps(circuit)):
        assert helpers.figures(qd.parse(text, k=1), noise) == pytest.approx(expected)
    tableau = qd.parse(circuit, k=1).circuit.to_tableau()
    assert Operator(circuit).equiv(tableau.to_unitary_matrix(endian="little"), atol=1e-5)


@pytest.mark.parametrize("header", ["OPENQASM 2.0;", QASM2, QASM3])
@pytest.mark.parametrize("name", ["swap", "rzz", "sx", "id", "mine"])
def test_a_definition_wins_over_a_standard_gate_of_its_name(header, name):
    text = f"{header} gate {name} a, b {{ CX a, b; }} qreg q[2]; {name} q[0], q[1];"
    assert qd.parse(text, k=1) == qd.named("bbpssw")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("array[int[8], 2] x = {1, 2};", "does not read the `array` at line 9"),
        ("input float t; rz(t) q[0];", "line 9.*`t` is an unbound parameter"),
        ("extern f(bit) -> bit; c[2] = f(c[0]);", "no subroutine `f`"),
        ('include "mine.inc"; mine q[0];', "`mine` has no definition"),
        ("t q[0];", r"`t q\[0\]` is not a Clifford"),
        ("cx q[0], q[0];", "twice"),
        ("x q[4];", "index 4 is outside"),
        ("rz(1/0) q[0];", "no value"),
        ("for int i in [0:100000000] { }", "too large"),
        ("def f() { f(); } f();", "nested too deeply"),
        ("pow(1e9) @ cx q[0], q[1];", "too large"),
        ("x q[0]\nx q[1];", "line 9: ';' was expected"),
    ],
)
def test_what_cannot_be_read_is_named_without_blaming_the_syntax(statement, message):
    with pytest.raises(qd.InputError, match=message) as error:
        qd.parse(GOOD + statement, layout="blocks")
    assert "orrect that line" not in str(error.value)


def test_programs_that_never_end_are_refused(monkeypatch):
    monkeypatch.setattr(_builder, "_MAX_WORK", 50_000)
    with pytest.raises(qd.InputError, match="too large"):
        qd.parse(QASM3 + "while (true) { }")
    doubling = "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(40))
    with pytest.raises(qd.InputError, match="too large"):
        qd.parse(QASM3 + "gate g0 a { h a; }" + doubling + "qubit[2] q; g40 q[0];", k=1)


@pytest.mark.parametrize("rounds", [2000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_damaged_circuits_give_a_protocol_or_an_input_error(rounds):
    rng = random.Random(rounds)
    logic = [
        "for int i in [0:1] { if (a[i] != b[i]) f = true; else { f |= 0; } }",
        "def d(bit x, bit y) -> bit { return x ^ y; } uint[2] n = d(a[0], b[0]) + (a[1] ^ b[1]);",
        'switch (int[2](a ^ b)) { case 3 { x bob[0]; } default { } } f = ~a[0:1] == "01" << 1;',
        "bit ok = a[0] & b[0] & ( a[1] ^ b[1] ) ; if ( ok ) x bob[0] ; y alice[0] ;",
    ]
    stim_body = (
        "H 0 1 2\nCX 0 3 1 4 2 5\nTICK\nMPP Z0*Z1 !Z3*Z4\nSWAP 1 2 4 5\nCX 1 0 4 3\nMRX 1 4\n"
    )
    samples = [(text, {"k": 1}) for text in PROGRAMS] + [(SIX + text, {}) for text in logic]
    samples += [(SIX + f"bit[2] s = a ^ b; f = ( {text} ) < 1 ;", {}) for text, _ in EXPRESSIONS]
    samples += [
        (f"{QASM3} qubit[2] q; bool ok; {text} cx q[0], q[1];", {"k": 1}) for text in TRUTHS
    ]
    samples += [(PYTKET + "fail[0] = a[0] ^ b[0];", {}), (SEGMENTS, {}), (GHZ, {})]
    samples += [(BRAKET + BRAKET_END, {"layout": "blocks"})]
    samples += [(f"OPENQASM 3.0; {SPEC_X} qubit[2] q; cx q[0], q[1];", {"k": 1})]
    samples += [
        (
            stim_body
            + "CZ rec[-1] 0 rec[-2] 3\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-3] rec[-4]",
            {},
        ),
        (
            "H 0 1\nCX 0 2 1 3\nCX 0 1 2 3\nM 1 3\nCX 0 4 2 4\nM 4\nOBSERVABLE_INCLUDE(0) rec[-1]",
            {},
        ),
        (
            "CX 0 1 3 4\nMR 1 4\nSWAP 1 2 4 5\nCX 0 1 3 4\nM 0 1 3 4",
            {"layout": "blocks", "kept": [0]},
        ),
    ]
    read = 0
    for _ in range(rounds):
        text, options = rng.choice(samples)
        words = text.split(" ")
        for _ in range(rng.randint(1, 2)):
            words[rng.randrange(len(words))] = rng.choice(words)
        try:
            damaged = rng.choice([mutated(text, rng), " ".join(words)])
            parsed = qd.parse(damaged, as_measured=rng.random() < 0.5, **options)
        except qd.InputError:
            continue
        assert 0 < parsed.k <= parsed.n
        read += 1
    assert 0.03 * rounds < read < 0.8 * rounds
