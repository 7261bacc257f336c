import json
import random

import networkx
import pytest

import qdistill_plugin as qd
from qdistill_plugin.files._record import to_record
from tests.helpers import WHEEL
from tests.readers.test_circuits import GOOD, SIX

CODE = qd.StabilizerCode(["XYZI", "ZZIY"])
TEXTS = [
    "XYZI\nZZIY\n",
    "# two checks\n+xyz_\n-zz_y  # the second\n",
    "My café's code\n\nXYZI, ZZIY, YXZY",
    "XYZI ZZIY",
    "['XYZI', 'ZZIY']",
    '["+XYZ_", "−ZZ_Y"]',
    "g1 = X Y Z I\ng2 = Z Z I Y",
    "1. X⊗Y⊗Z⊗I\n2. Z⊗Z⊗I⊗Y",
    "q0,q1,q2,q3\nX,Y,Z,I\nZ,Z,I,Y",
    "X0*Y1*Z2\n-Z0*Z1*Y3",
    "X0Y1Z2, z0z1y3",
    "S1: X_0 Y_1 Z_2\nS2: Z₀ Z₁ Y₃",
    "A [[4,2,1]] code:\n  stabilizer matrix:\n [1 1 0 0|0 1 1 0]\n [0 0 0 1|1 1 0 1]"
    "\nlast modified: 2006-04-03",
    "1100|0110\n0001|1101",
    "1,1,0,0,0,1,1,0\n0,0,0,1,1,1,0,1\n",
    "z0;z1;z2;z3;x0;x1;x2;x3\n0;1;1;0;1;1;0;0\n1,0;1,0;0,0;1,0;0,0;0,0;0,0;1,0\n",
    '"x0","z0","x1","z1","x2","z2","x3","z3"\n1.0,0,1,1,0,1,0,0\n0,1,0,1,0,0,1,1',
    "[[1 1 0 0 0 1 1 0]\n [0 0 0 1 1 1 0 1]]",
    json.dumps({"7": {"n": 4, "k": 2, "isotropic_generators": ["X0Y1Z2", "Z0Z1Y3"], "d": 1}}),
]
GRAPHS = [
    ">>graph6<<Ehfw",
    "Ehfw\n",
    "\n".join(f"{a} {b}" for a, b in WHEEL.edges),
    "source,target\n" + "\n".join(f"{b},{a}" for a, b in WHEEL.edges),
    "\n".join(networkx.generate_edgelist(networkx.Graph(WHEEL.edges))),
    ", ".join(f"{a}-{b}" for a, b in WHEEL.edges),
    str(list(WHEEL.edges)),
    "\n".join(f"{a:.3e} {b:.1f}" for a, b in WHEEL.edges),
]


@pytest.mark.parametrize("text", TEXTS)
def test_codes_as_people_write_them(text):
    assert qd.parse(text).code == CODE


@pytest.mark.parametrize("text", GRAPHS)
def test_graphs_as_people_write_them(text):
    assert qd.parse(text, k=1) == qd.Protocol.from_graph(WHEEL)


@pytest.mark.parametrize("size", [7, 70])
@pytest.mark.parametrize("header", [False, True])
def test_graph6(size, header):
    graph = networkx.gnp_random_graph(size, 0.5, seed=1)
    expected = qd.Protocol.from_graph(qd.CodeGraph(graph, size - 2, 2))
    assert qd.parse(networkx.to_graph6_bytes(graph, header=header), k=2) == expected


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(encoding, ending):
    for text in (TEXTS[2], TEXTS[12], TEXTS[-1]):
        assert qd.parse(text.replace("\n", ending).encode(encoding)).code == CODE
    assert qd.parse(f"// café\n{SIX}".replace("\n", ending).encode(encoding)).n == 3


def test_one_of_several_database_entries():
    text = json.dumps(
        {str(i): {"n": 3, "isotropic_generators": [g]} for i, g in enumerate(["X0X2", "Z1"])}
    )
    assert qd.parse(text, entry=1).code == qd.StabilizerCode(["IZI"])
    with pytest.raises(qd.InputError, match="--entry"):
        qd.parse(text)


@pytest.mark.parametrize(
    "source",
    [
        '{"17": {"isotropic_generators": ["XXXX", "ZZZZ"]}}',
        '{"isotropic_generators": ["XXXX", "ZZZZ"]}',
        qd.StabilizerCode(["XXXX", "ZZZZ"]),
        ([[1, 1, 1, 1]], [[1, 1, 1, 1]]),
    ],
)
def test_an_entry_that_chooses_nothing_is_noted(source):
    assert "option entry was not used" in " ".join(qd.parse(source, entry=3).notes)
    assert "option entry" not in " ".join(qd.parse(source).notes)


def test_the_number_of_the_only_entry_needs_no_note():
    assert not qd.parse('{"17": {"isotropic_generators": ["XXXX", "ZZZZ"]}}', entry=17).notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("XZZXQ\nIXZZX", "Line 1, 'XZZXQ'"),
        ("XXXX\nand also\nZZZZ", "Line 2"),
        ("XXXX\nZZZ", "3 qubits"),
        ("XX\nZI", "anticommute"),
        ("XX\nZZ", "k=0"),
        ("X1X2X3X4\nZ1Z2Z3Z4", "from 0 or from 1"),
        ("X0X1 Z0Z1", "twice"),
        ("XXXX\nZ0Z1Z2Z3", "mixes"),
        ("X0*Z99999999999", "qubit=99999999999"),
        ("X" * 300, "qubits=300"),
        ("1 1 1 1|0 0 0 0\n0 0 0 0|1 1 1 2", "Line 2"),
        ("1 1 1 1 0|0 0 0", "off the middle"),
        ("0,1,1,1,1,0,0,0,0\n1,0,0,0,0,1,1,1,1", "index column"),
        ("The [[4,2,2]] code\n1111|0000", r"title says \[\[4,2\]\]"),
        ("1,1,1,1,0,0,0,0\n#N/A,0,0,0,1,1,1,1", "Line 2 holds the spreadsheet error"),
        ("0 1\n1 2", "how many are inputs"),
        ("1 2\n2 3", "from 0 or from 1"),
        ("0 1\n1 2 0.5\n2 3", "Line 2"),
        ('{"n": 3, "k": 1, "isotropic_generators": ["X0X2"]}', "missing generators"),
        ("XXXX\n" * 300_000, "limit of 1 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_unclear_is_refused_with_its_cause(text, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(text)


def mutated(text, rng):
    data = bytearray(text if isinstance(text, bytes) else text.encode())
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        source = rng.randrange(len(data) + 1)
        pieces = [
            b"",
            data[source : source + rng.randint(1, 12)],
            rng.randbytes(1),
            rng.choice([b"0", b"9", b"-", b"[", b"\n", b",", b'"', b"null"]),
        ]
        data[start : start + rng.randint(0, 3)] = rng.choice(pieces)
    return bytes(data)


@pytest.mark.parametrize("rounds", [3000, pytest.param(150_000, marks=pytest.mark.slow)])
def test_damaged_input_gives_a_protocol_or_an_input_error(rounds):
    rng, protocol = random.Random(rounds), qd.named("five-qubit").accepting([0, 1], qd.Noise(0.9))
    samples = [
        (text, {}) for text in (*TEXTS, json.dumps(to_record(protocol)), SIX + "f = a != b;")
    ]
    samples += [(text, {"k": 1}) for text in GRAPHS] + [(GOOD, {"layout": "blocks"})]
    samples.append((str(qd.named("double-selection").to_stim(qd.Noise(0.9))), {}))
    read = 0
    for _ in range(rounds):
        text, options = rng.choice(samples)
        try:
            parsed = qd.parse(mutated(text, rng), **options)
        except qd.InputError:
            continue
        assert 0 < parsed.k <= parsed.n
        read += 1
    assert 0.05 * rounds < read < 0.8 * rounds
