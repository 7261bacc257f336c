"""OpenQASM 3 as its specification has it: the phase of U, and the classical types."""

import random

import pytest

import qdistill_plugin as qd
from tests.readers.test_circuits import QASM3, SIX

SPEC_X = "gate x a { U(π, 0, π) a; gphase(-π/2); } gate cx a, b { ctrl @ x a, b; }"
CNOT = qd.Protocol("CX 0 1", 2, 1)


def tableau(text):
    return qd.parse("OPENQASM 3.0;" + text, k=1).circuit.to_tableau()


@pytest.mark.parametrize(
    "definitions",
    [
        SPEC_X,
        SPEC_X + "gate CX a, b { ctrl @ U(π, 0, π) a, b; }",
        "gate cx c, t { ctrl @ U(pi, 0, pi) c, t; }",  # as Qiskit writes it
        "gate x a { U(π, 0, π) a; } gate cx a, b { ctrl @ x a, b; }",
        "gate sx a { U(π/2, -π/2, π/2) a; } gate cx a, b { ctrl @ pow(2) @ sx a, b; }",
        "gate flip a { U(π, 0, π) a; gphase(-π/2); } gate cx a, b { ctrl @ flip a, b; }",
        "gate cx a, b { U(π/2, 0, π) b; ctrl @ U(0, 0, π) a, b; inv @ U(π/2, 0, π) b; }",
    ],
)
def test_a_standard_gates_definition_shows_the_phase_of_u(definitions):
    assert tableau(definitions + "qubit[2] q; cx q[0], q[1];") == CNOT.circuit.to_tableau()


@pytest.mark.parametrize(
    "call",
    [
        "ctrl @ U(π, 0, π) q[0], q[1];",
        "negctrl @ u3(0, 0, π) q[0], q[1];",
        "pow(0.5) @ U(π, 0, π) q[0]; cx q[0], q[1];",
        "gate flip a { U(π, 0, π) a; gphase(-π/2); } ctrl @ flip q[0], q[1];",
    ],
)
def test_a_phase_of_u_that_shows_and_cannot_be_told_is_refused(call):
    with pytest.raises(qd.InputError, match="specification is not Qiskit's"):
        tableau("qubit[2] q;" + call)


def test_the_way_round_that_the_refusal_names():
    assert tableau("qubit[2] q; cu(π, 0, π, 0) q[0], q[1];") == CNOT.circuit.to_tableau()
    by_specification = tableau("qubit[2] q; cu(π, 0, π, π/2) q[0], q[1];")
    assert by_specification == tableau("qubit[2] q; cx q[0], q[1]; s q[0];")


TRUTHS = [
    # The examples of the specification's chapter on classical instructions.
    'bit[8] a = "10001111"; ok = (a << 1) == "00011110" && rotl(a, 2) == "00111110";',
    "uint[6] b = 37; ok = popcount(b) == 3 && rotl(b, 3) == 44 && rotr(b, 1) == 50;",
    "angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; uint[4] two = 2;"
    "ok = a + b == pi && b - a == 5 * (pi / 4) && a / two == 3 * (pi / 8);",
    "angle[4] c = 5 * (pi / 4); angle[4] b = pi / 8; ok = 2 * c == pi / 2 && c / b == 10;",
    "angle[4] a = pi / 4; ok = float(-a) == 7 * (pi / 4);",
    # What follows from its rules.
    "angle a = -pi / 2; a /= 2; ok = a == 3 * pi / 4;",
    "angle[2] a = 1.4; ok = float(a) == pi / 2;",
    "def half(angle a) -> float { return a / 2; } ok = half(-pi) > 0;",
    'ok = int[2]("11") == -1 && uint[2]("11") == 3 && int[3](5) == -3 && uint[2](-1) == 3;',
    "uint[2] a = 3; uint[2] b = 2; ok = a + b == 1 && b - a == 3 && a + 2 == 5 && -a == 1;",
    "ok = -7 % 3 == -1 && 7 % -3 == 1 && mod(-7, 3) == -1 && -7 / 2 == -3;",
    "ok = ~(1 << 2) == -5 && (-8 >> 1) == -4 && (-1 & 6) == 6 && 3 ** 39 % 10 == 7;",
    "ok = floor(3.5) / 2 == 1.5 && pow(2, 3) / 3 == 2 && log(ℇ) == 1;",
    "for float x in {1} { ok = x / 2 == 0.5; }",
    "for float x in [3:3] { ok = x / 2 == 1.5; }",
    "for int i in {2.0} { i += 1; ok = i / 2 == 1; }",
    "switch (1) { default { } case 1 { ok = true; } }",
]


@pytest.mark.parametrize("text", TRUTHS)
def test_constants_have_the_values_of_the_specification(text):
    program = f"{QASM3} qubit[2] q; bool ok; {text} if (ok) cx q[0], q[1]; else cz q[0], q[1];"
    assert qd.parse(program, k=1) == CNOT


def signed(value, width):
    return value - (value >> width - 1 << width)


EXPRESSIONS = [
    ("s << 1", lambda s: s << 1 & 3),
    ("(s << 1) >> 1", lambda s: s & 1),
    ("uint[3](s) << 1", lambda s: s << 1),
    ("rotl(s, 1)", lambda s: (s << 1 | s >> 1) & 3),
    ("~s", lambda s: 3 - s),
    ("~(s ^ 1)", lambda s: 3 - (s ^ 1)),
    ("int[2](s)", lambda s: signed(s, 2)),
    ("int[4](int[2](s))", lambda s: signed(s, 2)),
    ("uint[3](int[2](s))", lambda s: signed(s, 2) % 8),
    ("~int[2](s)", lambda s: ~signed(s, 2)),
    ("int(s)", lambda s: s),
    ("uint[2](s) + uint[2](3)", lambda s: (s + 3) % 4),
    ("uint[2](s) + 3", lambda s: s + 3),
    ("uint[2](s) * uint[2](2)", lambda s: 2 * s % 4),
    ("s[0] + s[1]", lambda s: s.bit_count()),
]


@pytest.mark.parametrize(("expression", "value"), EXPRESSIONS)
def test_results_have_the_values_of_the_specification(expression, value):
    rng = random.Random(expression)
    for symbol, holds in (("==", int.__eq__), ("<", int.__lt__), (">=", int.__ge__)):
        bound = value(rng.randrange(4))
        parsed = qd.parse(SIX + f"bit[2] s = a ^ b; f = ({expression}) {symbol} {bound};")
        passing = {s for s in range(4) if holds(value(s), bound) == holds(value(0), bound)}
        assert set(parsed.accepted) == passing


@pytest.mark.parametrize(
    ("logic", "message"),
    [
        ("f = ((a[0] ^ b[0]) << 1) == 0;", "single bit off its end"),
        ("f = int[2](a ^ b) + 1 == 0;", "may be negative"),
        ("f = int[2](a ^ b) < uint[2](1);", "may be negative"),
        ("f = ~popcount(a ^ b) == 0;", "needs a width"),
        ("f = angle[2](a ^ b) == 0;", "cast to an `angle`"),
        ("angle[4] t = pi; t <<= 1;", "on an `angle`"),
        ("float x = a[0];", "depends on a measurement"),
        ("duration d = 5ns; if (d > 3ns) x bob[0];", "depends on a duration"),
        ("for int i in [0:] { }", "both ends"),
    ],
)
def test_what_is_not_followed_exactly_is_refused(logic, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(SIX + logic)


def test_a_meaning_that_may_surprise_is_noted():
    notes = qd.parse(SIX + "f = ((a ^ b) << 1) == 0; int i = -1 % 3; f = int[2](a ^ b) < 0;").notes
    assert all(part in " ".join(notes) for part in ("drops the bits", "is -1", "its sign"))
