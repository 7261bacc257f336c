"""On whole states a file is the same physical operation, by density matrices of its own circuit."""

import re
from functools import reduce
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import DensityMatrix, Kraus

import qdistill_plugin as qd
from qdistill_plugin.readers._reading import Reading
from qdistill_plugin.readers.circuits.two_party._warnings import reading_warnings
from tests.readers.test_circuits import QASM3

BELL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]]) / np.sqrt(2)
CONJUGATES = {"h": "h", "s": "sdg", "sdg": "s", "sx": "inv @ sx", "x": "x", "y": "y", "z": "z"}
RESULTS = ["00", "01", "10", "11"]


def polarised(rng, bell=0):
    """Near a Bell state, with no symmetry between the parties."""
    root = rng.normal(size=(4, 2)) + 1j * rng.normal(size=(4, 2))
    return (
        0.7 * np.outer(BELL[bell], BELL[bell]) + 0.3 * root @ root.conj().T / (abs(root) ** 2).sum()
    )


def program(n, gates, logic=""):
    return QASM3 + (
        f"qubit[{n}] alice; qubit[{n}] bob; bit[{n - 1}] a; bit[{n - 1}] b; {gates}"
        f"a = measure alice[1:]; b = measure bob[1:]; {logic}"
    )


def opened(text, noise):
    return Reading().of_files({"": text.encode()}, "").under(noise)


def depolarizing(rate, size):
    paulis = [np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])]
    products = [reduce(np.kron, factors, np.eye(1)) for factors in product(paulis, repeat=size)]
    weights = np.full(4**size, rate / 4**size) + (1 - rate) * np.eye(4**size)[0]
    return Kraus([np.sqrt(w) * p for w, p in zip(weights, products, strict=True)])


def run(gates, states, rule, gate_error=0.0, single_qubit_error=0.0):
    """The kept pair, times the chance of success, with Alice's qubit on the left.

    `rule` takes each check's two bits, and gives Bob's correction, or None for a failure.
    """
    n = len(states)
    circuit = qasm3.loads(f"{QASM3} qubit[{n}] alice; qubit[{n}] bob; {gates}")
    place = [2 * i + 1 for i in range(n)] + [2 * i for i in range(n)]
    state = DensityMatrix(reduce(np.kron, states[::-1]))
    for step in circuit.data:
        on = [place[circuit.find_bit(qubit).index] for qubit in step.qubits]
        state = state.evolve(step.operation, on)
        if rate := gate_error if on[1:] else single_qubit_error:
            state = state.evolve(depolarizing(rate, len(on)), on)
    total = np.zeros((4, 4), complex)
    for bits in product(RESULTS, repeat=n - 1):
        if (fix := rule(bits)) is not None:
            start = 4 * int("".join(reversed(bits)), 2)
            correction = QuantumCircuit(2)
            correction.pauli(fix, [0])
            total += (
                DensityMatrix(state.data[start : start + 4, start : start + 4])
                .evolve(correction)
                .data
            )
    return total


def assert_gives(result, weighted):
    success = weighted.trace().real
    assert result.success_probability == pytest.approx(success)
    assert result.density_matrix == pytest.approx(weighted / success)
    assert result.fidelity == pytest.approx(np.diag(BELL @ weighted @ BELL.T).real.max() / success)


def random_gates(rng, n, *, conjugate):
    """Halves that differ by Paulis, by signs, and in how they spell a two-qubit gate."""
    text = ""
    for c, t in [*((i, rng.integers(i)) for i in range(1, n)), rng.permutation(n)[:2], (0, 0)]:
        for wire in rng.integers(n, size=3):
            name = rng.choice(list(CONJUGATES))
            hers = CONJUGATES[name] if conjugate or rng.random() < 0.5 else name
            text += f"{hers} alice[{wire}]; {name} bob[{wire}];"
            if rng.random() < 0.4:
                party = "bob" if conjugate else rng.choice(["alice", "bob"])
                text += f"{rng.choice(list('xyz'))} {party}[{rng.integers(n)}];"
        for party in ("alice", "bob") if c != t else ():
            control, target = f"{party}[{c}]", f"{party}[{t}]"
            spellings = [
                f"cx {control}, {target};",
                f"h {target}; cz {target}, {control}; h {target};",
                f"s {control}; cx {control}, {target}; s {control};",
            ]
            text += spellings[0 if conjugate else rng.integers(3)]
    return text


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(s, marks=pytest.mark.slow) for s in range(8, 100))]
)
def test_random_circuits_with_own_outcomes_on_pairs_as_measured(seed):
    rng, n, conjugate = np.random.default_rng(seed), 2 + seed % 2, seed % 4 < 2
    gates = random_gates(rng, n, conjugate=conjugate)
    passing = [rng.choice(RESULTS, rng.integers(1, 4), replace=False) for _ in range(n - 1)]
    tests = (
        " || ".join(f"a[{j}] == {x} && b[{j}] == {y}" for x, y in own)
        for j, own in enumerate(passing)
    )
    holds = " && ".join(f"({test})" for test in tests)
    flag = rng.choice(
        [f"bit ok = {holds};", f"bit failed = !({holds});", f"bit keep; if ({holds}) keep = 1;"]
    )
    states = [polarised(rng, rng.integers(4)) for _ in range(n)]
    errors = {"gate_error": 0.03, "single_qubit_error": 0.02 * conjugate}
    noise = qd.Noise.from_states(states, align=False, **errors)
    expected = run(
        gates, states, lambda bits: "I" if all(map(np.isin, bits, passing)) else None, **errors
    )
    for given in (noise, None):
        assert_gives(opened(program(n, gates, flag), given).protocol.evaluate(noise), expected)


FAN = "cx alice[0], alice[1]; cx bob[0], bob[1]; cx alice[0], alice[2]; cx bob[0], bob[2];"
ZZZ = "cx alice[0], alice[1]; cx bob[0], bob[1]; cx alice[2], alice[1]; cx bob[2], bob[1];"
ZZZ += "h alice[2]; h bob[2];"


def odd(bits):
    return tuple(int(x != y) for x, y in bits)


@pytest.mark.parametrize(
    ("gates", "logic", "bell", "rule"),
    [
        (ZZZ, "", 0, lambda bits: "I" if odd(bits) == (0, 0) else None),
        (ZZZ, "", 1, lambda bits: "I" if odd(bits) == (1, 0) else None),
        (ZZZ, "bit[2] s = a ^ b;", 1, lambda bits: "I" if odd(bits) == (1, 0) else None),
        (ZZZ, "bit f = (a ^ b) == 1;", 1, lambda bits: "I" if odd(bits) == (1, 0) else None),
        (ZZZ, "bit isOk = a == b;", 1, lambda bits: "I" if odd(bits) == (0, 0) else None),
        (FAN, "bit f = a[0] & b[0] & a[1] & b[1];", 1, lambda b: "I" if b == ("11",) * 2 else None),
        (FAN, "bit f = a[1] | b[1];", 0, lambda bits: "I" if bits[1] == "00" else None),
        (FAN + "x alice[1];", "bit f = a[0] ^ b[0];", 0, lambda b: "I" if odd(b)[0] else None),
        (FAN, "if ((a ^ b) == 3) x bob[0];", 1, lambda bits: "IX"[odd(bits) == (1, 1)]),
        (FAN + "x bob[2];", "bit f = (a ^ b) == 1; if ((a ^ b) == 3) y bob[0];", 0,
         lambda bits: {(0, 0): "I", (0, 1): "I", (1, 1): "Y"}.get(odd(bits))),
        (FAN, "bit ok = a == 3 && b == 3; if (ok) x bob[0];", 0,
         lambda bits: "X" if bits == ("11",) * 2 else None),
    ],
)  # fmt: skip
def test_which_runs_pass_and_how_they_are_corrected(gates, logic, bell, rule, rng):
    states = [polarised(rng, bell) for _ in range(3)]
    noise = qd.Noise.from_states(states, align=False)
    result = opened(program(3, gates, logic), noise).protocol.evaluate(noise)
    assert_gives(result, run(gates, states, rule))


CNOT = "cx alice[0], alice[1]; cx bob[0], bob[1];"
LINK = {"pair_rate": 100, "t1": (0.03, 0.08), "damping": True}


def after_a_wait(state):
    """The mean over an exponential wait, in which the stored pair relaxes, by quadrature."""
    total = 0
    for time, weight in zip(*np.polynomial.laguerre.laggauss(40), strict=True):
        relaxed = DensityMatrix(state)
        for qubit, t1 in zip((1, 0), LINK["t1"], strict=True):
            left = np.exp(-time / LINK["pair_rate"] / t1)
            kraus = [np.diag([1, np.sqrt(left)]), np.array([[0, np.sqrt(1 - left)], [0, 0]])]
            relaxed = relaxed.evolve(Kraus(kraus), [qubit])
        total += weight * relaxed.data
    return total


@pytest.mark.parametrize("seed", range(4))
def test_a_stored_pair_relaxes_as_it_arrived_or_as_bob_flipped_it(seed):
    rng = np.random.default_rng(seed)
    states, flip = [polarised(rng, 1) for _ in range(2)], np.eye(4)[[1, 0, 3, 2]]
    gates = "sx alice; sx bob; y alice[1];" + CNOT
    text = program(2, "x bob[0];" * (seed % 2) + gates, "bit ok = a[0] & !b[0];")
    noise = qd.Noise.from_states(states, align=False, **LINK)
    stored = after_a_wait(flip @ states[0] @ flip if seed % 2 else states[0])
    expected = run(gates, [stored, states[1]], lambda bits: "I" if bits == ("10",) else None)
    assert_gives(opened(text, noise).protocol.evaluate(noise), expected)


@pytest.mark.parametrize("logic", ["", "bit ok = a[0] & b[0];"])
def test_under_damping_pairs_wait_in_the_state_that_the_file_prepares(logic):
    errors = [0.85, 0.02, 0.04, 0.09]
    state = BELL[[1, 0, 3, 2]].T @ np.diag(errors) @ BELL[[1, 0, 3, 2]]
    text = program(2, "h alice; x bob; cx alice, bob; barrier alice, bob;" + CNOT, logic)
    noise, passing = qd.Noise(pairs=errors, **LINK), ("11",) if logic else ("00", "11")
    weighted = run(CNOT, [after_a_wait(state), state], lambda b: "X" if b[0] in passing else None)
    assert_gives(opened(text, noise).protocol.evaluate(noise), weighted)


def test_the_usual_reading_stays_for_bell_diagonal_pairs(tmp_path):
    text = program(2, "x bob[1];" + CNOT)
    usual = opened(text, qd.Noise(0.9, pair_rate=100, t1=0.1)).protocol
    assert usual == qd.parse(text) == qd.Protocol("X 1\nCX 0 1", 2, 1)
    assert "as_measured=True" in usual.notes[-1]
    assert "as_measured" not in " ".join(qd.parse(program(2, CNOT)).notes)
    own = qd.Protocol("X[bob] 1\nCX 0 1", 2, 1, outcomes={1: ("01", "10")})
    (path := tmp_path / "mine.qasm").write_text(text)
    assert qd.parse(text, as_measured=True) == qd.load(path, as_measured=True) == own


@pytest.mark.parametrize("checks", [14, 30])
def test_own_outcomes_at_any_size(checks):
    fan = "cx alice[0], alice[1:]; cx bob[0], bob[1:];"
    logic = f"bit f = 1; for int i in [0:{checks - 1}] {{ f &= a[i] & b[i]; }}"
    parsed = qd.parse(program(checks + 1, fan, logic))
    assert parsed.outcomes == dict.fromkeys(range(1, checks + 1), ("11",))


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize(
    "protocol",
    [
        qd.Protocol("X[bob] 0\nCX 0 1\nY[bob] 0\nSQRT_X 0\nX 0\nCX 0 2\nZ[bob] 0", 3, 1,
                    outcomes={1: ("11",), 2: ("01", "10")}),
        qd.Protocol("X[bob] 0 1\nCX 0 1\nH 0\nCZ 0 2\nH 2", 3, 1),
        qd.Protocol("CX 0 1 0 2", 3, 1, accepted={1: "I", 2: "Z"}),
    ],
)  # fmt: skip
def test_our_exports_read_back(protocol, reuse, rng):
    states = [polarised(rng) for _ in range(3)]
    noise = qd.Noise.from_states(states, align=False, single_qubit_error=0.01, **LINK)
    expected = protocol.evaluate(noise, reuse_qubits=reuse)
    export = protocol.to_qiskit(reuse_qubits=reuse)
    parsed = [Reading().of_object(export).under(noise).protocol]
    for read in parsed + [qd.parse(export)] * bool(protocol.outcomes):
        assert (read.outcomes, read.accepted) == (protocol.outcomes, protocol.accepted)
        assert read.evaluate(noise).density_matrix == pytest.approx(expected.density_matrix)


@pytest.mark.parametrize(
    ("text", "link", "message"),
    [
        ("H 0 1\nCX 0 2 1 3\nMZZ 0 1 2 3", {}, "as measured.*rebuilt decoder"),
        ("H 0 1 2 3\nCZ 0 2 1 3\nTICK\nCX 0 1 3 2\nM 1\nMX 3\nH 2", {}, "not Bell states"),
        (program(2, CNOT + 2 * "cz alice[0], alice[1];"), {}, "not the conjugates"),
        (program(2, "x alice[0];" + CNOT), LINK, r"`x alice\[0\]` flips Alice's half alone"),
        (program(2, "h alice[1]; cz alice[0], alice[1]; h alice[1]; cx bob[0], bob[1];"
                 + "cx alice[1], alice[0]; cx bob[1], bob[0];"), LINK, "waits in another basis"),
        (QASM3 + "qubit[3] alice; qubit[3] bob; bit[4] c;" + CNOT + "c[0] = measure alice[1];"
         "c[1] = measure bob[1]; if (c[0] ^ c[1]) x bob[0]; cx alice[0], alice[2];"
         "cx bob[0], bob[2]; c[2] = measure alice[2]; c[3] = measure bob[2];", LINK, "goes on to"),
        (program(3, FAN, "bit ok = (a[0] & b[0]) | (a[1] & b[1]);"), {}, "of several checks"),
        (program(2, CNOT, "bit ok = a[0] | b[0]; if (a[0]) x bob[0];"), {}, "several ways"),
        (program(2, CNOT, "bit f = !a[0];"), {}, "call the flag `ok` or `fail`"),
        (program(2, CNOT, "bit ok = a & b; bit fail = a | b;"), {}, "No results pass"),
        (program(2, CNOT, "bit ok = a | b; if (a & b) { h alice[0]; h bob[0]; }"), {}, "a branch"),
        (program(12, "cx alice[0], alice[1:]; cx bob[0], bob[1:];",
                 "bit ok = popcount(a & b) > 5;"), {}, "limit is 10"),
    ],
)  # fmt: skip
def test_what_a_protocol_cannot_hold_is_refused_by_name(text, link, message, rng):
    with pytest.raises(qd.InputError, match=message):
        opened(text, qd.Noise.from_states(polarised(rng), align=False, **link))


def test_an_encoder_whose_halves_differ_is_not_inverted_on_whole_states():
    reading = Reading(inverse=True)
    assert reading.of_files({"": program(2, CNOT).encode()}, "").under(None).protocol.n == 2
    with pytest.raises(qd.InputError, match="exact conjugates"):
        reading.of_files({"": program(2, "x alice[0];" + CNOT).encode()}, "").under(None)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ("h alice; cx alice, bob; barrier alice, bob;", "prepares Φ⁺.*nearest to Ψ⁺"),
        ("h alice; x bob; cx alice, bob; h alice; h bob;", "where the preparation ends"),
        ("sx alice; sx bob;", "differ in number"),
    ],
)
def test_assumptions_that_matter_are_warnings(gates, message, rng):
    noise = qd.Noise.from_states(polarised(rng, 1), align=False, single_qubit_error=0.01)
    (warning,) = reading_warnings(opened(program(2, gates + CNOT), noise).source, noise, None)
    assert re.search(message, warning)
