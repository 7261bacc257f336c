"""Circuits of more than two parties are refused by name, and long preparations are read."""

import pytest
from qiskit import qasm3

import qdistill_plugin as qd
from tests.readers.test_circuits import QASM3
from tests.readers.test_meaning import BBPSSW, CHECK, DEJMPS, TWO, assert_reads_as


def parties(*names, preparation=""):
    text = QASM3 + "".join(f"qubit[2] {name}; bit[1] m_{name};" for name in names) + preparation
    return text + "".join(f"cx {n}[0], {n}[1]; m_{n}[0] = measure {n}[1];" for n in names)


GHZ = "H 0 1\nCX 0 2 1 3 0 4 1 5\nCX 0 1 2 3 4 5\nM 1 3 5\n"
SWAP = "H 0 2\nCX 0 1 2 3\nCX 1 2\nH 1\nM 1 2\n"
SEGMENTS = QASM3 + (
    "qubit[2] alice; qubit[2] l; qubit[2] r; qubit[2] bob; bit[4] c; bit[4] d;"
    "h alice; cx alice, l; h r; cx r, bob; barrier;"
    "cx alice[0], alice[1]; cx l[0], l[1]; cx r[0], r[1]; cx bob[0], bob[1];"
    "c[0] = measure alice[1]; c[1] = measure l[1]; c[2] = measure r[1]; c[3] = measure bob[1];"
    "bit f = (c[0] ^ c[1]) | (c[2] ^ c[3]);"
    "cx l[0], r[0]; h l[0]; d[0] = measure l[0]; d[1] = measure r[0];"
)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (parties("alice", "bob", "charlie"), {}, "`charlie` is named for a third party"),
        (parties("alice", "bob", "charlie"), {"k": 1}, "third party"),
        (parties("qa", "qb", "qc"), {}, r"`cx qc\[0\], qc\[1\]` is a third party's"),
        (parties("a", "b", "c", preparation="h a; cx a, b; cx b, c;"), {}, "3 parties.*GHZ"),
        (parties(*"pqrs", preparation="h p; cx p, q; cx p, r; cx q, s;"), {}, "4 parties"),
        (GHZ, {}, "GHZ"),
        (GHZ + "MX 0 2 4\nDETECTOR rec[-4] rec[-5]", {"layout": "blocks"}, "GHZ"),
        (SWAP, {}, "`CX 1 2` swaps entanglement at a middle node"),
        (SWAP + "CX rec[-1] 3\nCZ rec[-2] 3\nM 0 3", {}, "middle node"),
        ("H 0 2\nCX 0 1 2 3\nMXX 1 2\nMZZ 1 2", {}, "middle node"),
        (SEGMENTS, {}, "middle node"),
        (SEGMENTS.replace("alice", "u").replace("bob", "w"), {}, "middle node"),
        (SEGMENTS + "cx alice[0], bob[0]; h alice[0]; d[2] = measure alice[0];"
         "d[3] = measure bob[0];", {}, "middle node"),
    ],
)  # fmt: skip
def test_more_than_two_parties_are_refused_by_name(text, options, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        parties("alice", "bob") + "qubit[2] charlie;",
        TWO + "CX 2 4 4 2 3 5 5 3\nCX 0 1 4 5\nM 1 5",  # Bob moves his halves to a memory
        TWO + "CX 0 1 2 3\nM 1 3\nCX rec[-2] 4 rec[-1] 5\nCX 4 5\nM 5",  # a parity on spare qubits
    ],
)
def test_helpers_are_no_third_party(text):
    assert_reads_as(text, BBPSSW)


@pytest.mark.parametrize(
    "link",
    [
        "h a; cx a, b; cx b, a; cx b, a;",
        "cx a, b; h a; cx a, b;",
        "h a; cx a, b; cz a, b; z b;",
        "h a; cx a, b; cx a, b; cx a, b;",
        "bell a, b; cx b, a; h b; x a; h b; cx b, a;",
    ],
)
@pytest.mark.parametrize("names", [("alice", "bob"), ("u", "w")])
def test_a_preparation_may_pass_through_a_bell_state(link, names):
    a, b = names
    text = QASM3 + (
        f"gate bell a, b {{ h a; cx a, b; }} gate link a, b {{ {link} }}"
        f"qubit[2] {a}; qubit[2] {b}; bit[2] c; link {a}, {b}; barrier {a}, {b};"
        f"inv @ sx {a}; sx {b}; cx {a}[0], {a}[1]; cx {b}[0], {b}[1];"
        f"c[0] = measure {a}[1]; c[1] = measure {b}[1];"
    )
    for source in (text, qasm3.loads(text), qasm3.loads(text).decompose("link")):
        assert_reads_as(source, DEJMPS, {"gate_error": 0.02})


@pytest.mark.parametrize("mark", ["TICK", "X_ERROR(0.1) 2 3"])
def test_no_gate_joins_the_parties_once_the_pair_is_marked(mark):
    with pytest.raises(qd.InputError, match="acts on both"):
        qd.parse(f"{TWO}{mark}\nCZ 0 2 1 3\n{CHECK}")
