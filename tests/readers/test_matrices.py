"""Codes as libraries write them."""

import io
import json
import random
import zipfile
from types import SimpleNamespace

import galois
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import stim
from qiskit.quantum_info import PauliList

import qdistill_plugin as qd
from tests.links.forms import latex, workbook
from tests.readers.test_codes import CODE, mutated

ROWS = np.array([[1, 1, 0, 0, 0, 1, 1, 0], [0, 0, 0, 1, 1, 1, 0, 1]])
HX = np.array([[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1]])
HZ = np.array([[1, 1, 0, 0, 0, 0], [1, 0, 1, 0, 1, 0]])
CSS = qd.StabilizerCode(["XXXXII", "IIXXXX", "ZZIIII", "ZIZIZI"])


def written(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def plain(matrix, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in matrix)


def market(matrix, **options):
    return written(scipy.io.mmwrite, scipy.sparse.coo_array(matrix), **options)


def alist(matrix, padded=True):
    lists = [[np.flatnonzero(row) + 1 for row in side] for side in (matrix.T, matrix)]
    widest = [max(map(len, side)) for side in lists]
    rows = [matrix.shape[::-1], widest, *([len(row) for row in side] for side in lists)]
    for side, width in zip(lists, widest, strict=True):
        rows += [[*row, *[0] * (width - len(row)) * padded] for row in side]
    return plain(rows)


SYMPLECTIC = [
    str(ROWS.tolist()),
    str(tuple(map(tuple, ROWS.tolist()))),
    "H = " + repr(ROWS.astype(np.uint8)),
    repr(ROWS.astype(float)),
    repr(ROWS.astype(bool)),
    str(ROWS.astype(bool)),
    repr(galois.GF2(ROWS)),
    json.dumps(ROWS.tolist(), indent=2),
    json.dumps({"name": "mine", "H": ROWS.tolist()}),
    "[1 1 0 0 0 1 1 0; 0 0 0 1 1 1 0 1]",
    "{{1,1,0,0,0,1,1,0},{0,0,0,1,1,1,0,1}}",
    "['11000110', '00011101']",
    "1100|0110, 0001|1101",
    "x0,x1,x2,x3,z0,z1,z2,z3,remark\n1,1,0,0,0,1,1,0,\"first, with 1 Y\"\n\n0,0,0,1,1,1,0,1,",
    "g1;1;1;0;0;0;1;1;0;a check\ng2;0;0;0;1;1;1;0;1;another",
    ",0,1,2,3,4,5,6,7\n0,1,1,0,0,0,1,1,0\n1,0,0,0,1,1,1,0,1",
    '1E+00,1,0,0,0,1,1,0e0,"on two\nlines"\n0E+00,0,0,1,1,1,0,1e0,one',
    "Generator,Notes\nXYZI,X\nZZIY,",
    "My code\nXYZI\tthe first\nZZIY\tthe second, 2024",
    repr([stim.PauliString("XYZ_"), stim.PauliString("-ZZ_Y")]),
    repr(PauliList(["IZYX", "YIZZ"])),
    repr(np.array(["XYZI", "ZZIY"])),
    "Stabilizer Generators:\n  XYZI\n  ZZIY\nLogical Z operators:\n  IIZI\n",
    written(np.savetxt, ROWS),
    written(np.save, ROWS.astype(bool)),
    written(np.save, np.asfortranarray(ROWS.astype(">f4"))),
    written(np.save, np.array(["XYZI", "ZZIY"])),
    written(np.savez_compressed, checks=ROWS, n=4),
    written(scipy.sparse.save_npz, scipy.sparse.csr_array(ROWS)),
    written(scipy.sparse.save_npz, scipy.sparse.csc_array(ROWS)),
    written(scipy.sparse.save_npz, scipy.sparse.coo_array(ROWS)),
    market(ROWS),
    market(ROWS, field="pattern"),
    market(ROWS[:, :4] + 1j * ROWS[:, 4:], comment=" Field: GF(2)"),
    market(ROWS[:, [0, 4, 1, 5, 2, 6, 3, 7]], comment="intercalated columns"),
    written(scipy.io.mmwrite, ROWS),
    alist(ROWS),
    alist(ROWS, padded=False),
    "H = " + latex(ROWS, "array", "{cccc|cccc}"),
    "2×8 Matrix{Int64}:\n" + plain(ROWS),
    f"H =\n Columns 1 through 5\n\n{plain(ROWS[:, :5])}\n"
    f" Columns 6 through 8\n{plain(ROWS[:, 5:])}",
    "     [,1] [,2] [,3] [,4] [,5]\n[1,] 1 1 0 0 0\n[2,] 0 0 0 1 1\n"
    "     [,6] [,7] [,8]\n[1,] 1 1 0\n[2,] 1 0 1",
    '"","V1","V2","V3","V4","V5","V6","V7","V8"\n"1",1,1,0,0,0,1,1,0\n"2",0,0,0,1,1,1,0,1',
    written(scipy.io.savemat, {"H": scipy.sparse.csc_array(ROWS * 1.0), "n": 4}),
    workbook(Sheet1=ROWS),
]  # fmt: skip
LABELLED = [
    f"Hx\n{plain(HX)}Hz\n{plain(HZ)}",
    f"# H_Z\n{plain(HZ, '')}\n# H_X\n{plain(HX, '')}",
    f"X-type parity checks:\n{HX}\nZ-type parity checks:\n{HZ}",
    f"hx = {HX.tolist()}\nhz = np.{HZ!r}\nlx = [[1, 1, 0, 0, 0, 0]]",
    f"Hx,,,,,\n{plain(HX, ',')},,,,,\nHz,,,,,\n{plain(HZ, ',')}",
    json.dumps({"Hz": HZ.tolist(), "Hx": HX.tolist(), "d": 1}),
    written(np.savez, hz=HZ, H_X=HX, lx=HX[:1]),
    market(HX) + market(HZ),
    alist(HX) + alist(HZ),
    f"\\[ H_{{Z}} = {latex(HZ)}, \\quad H_X = {latex(HX, 'bmatrix')} \\]",
    plain([["Z", *HZ[0]], ["X", *HX[0]], ["Z", *HZ[1]], ["X", *HX[1]]], ","),
    plain([["label", *"abcdef"], *(["Hz", *r] for r in HZ), *(["Hx", *r] for r in HX)], ";"),
    plain([*([f"Z{i}", *r] for i, r in enumerate(HZ)), *(["X", *r] for r in HX)]),
    plain([*([*r, "Z check"] for r in HZ), *([*r, "X check"] for r in HX)], ","),
    written(scipy.io.savemat, {"Hz": HZ, "Hx": HX > 0, "name": "mine"}, do_compression=True),
    workbook(Hz=HZ, Hx=HX),
    f"julia> Hz\n2×6 Matrix{{Int64}}:\n{plain(HZ)}\njulia> Hx\n2×6 BitMatrix:\n{plain(HX)}",
    plain([*(["| Z", *r, ""] for r in HZ), *(["| X", *r, ""] for r in HX)], " | "),
]
UNLABELLED = [f"{plain(HX)}\n{plain(HZ)}", f"{HX}\n{HZ}", written(np.savez, HX, HZ)]


@pytest.mark.parametrize("index", range(len(SYMPLECTIC)))
def test_a_check_matrix_or_pauli_strings_in_any_form(index):
    assert qd.parse(SYMPLECTIC[index]).code == CODE


@pytest.mark.parametrize("index", range(len(LABELLED)))
def test_labelled_blocks_need_no_option(index):
    assert qd.parse(LABELLED[index]).code == qd.parse(LABELLED[index], css=True).code == CSS


@pytest.mark.parametrize(
    "source", [*UNLABELLED, plain(HX), f"# Hx\n{plain(HX)}", market(HX), alist(HX)], ids=len
)
def test_whatever_could_be_css_names_the_option(source):
    try:
        said = " ".join(qd.parse(source).notes)
    except qd.InputError as error:
        said = str(error)
    assert "--css" in said
    both = qd.StabilizerCode(["XXXXII", "IIXXXX", "ZZZZII", "IIZZZZ"])
    assert qd.parse(source, css=True).code == (CSS if source in UNLABELLED else both)


@pytest.mark.parametrize(
    ("text", "generators", "note"),
    [
        ("1 1 0\n0 1 1", "XXI IXX", "X checks alone"),
        ("Hz:\n1 1 0\n0 1 1", "ZZI IZZ", "Z checks alone"),
        ("11000\n01100\n11110\n00001", None, None),
        ("11000\n01100\n11110\n11101", "XXIII IXXII ZZZZI ZZZIZ", "Rows 1 to 2"),
    ],
)
def test_one_matrix_with_css_says_how_it_was_read(text, generators, note):
    if generators is None:
        with pytest.raises(qd.InputError, match="after row 2 or after row 3"):
            qd.parse(text, css=True)
        return
    parsed = qd.parse(text, css=True)
    assert parsed.code == qd.StabilizerCode(generators)
    assert note in parsed.notes[0]


def test_labels_on_the_parts_of_a_check_matrix():
    with pytest.raises(qd.InputError, match="anticommute"):
        qd.parse(f"X checks\n{ROWS[:, :4]}\nZ checks\n{ROWS[:, 4:]}")
    assert qd.parse(f"X part\n{ROWS[:, :4]}\nZ part\n{ROWS[:, 4:]}").code == CODE
    assert qd.parse({"hx": ROWS[:, :4], "hz": ROWS[:, 4:]}).code == CODE
    text = "# X checks\n1 1 1 1 0 0 0 0\n# Z checks\n0 0 0 0 1 1 1 1"
    assert qd.parse(text).code == qd.StabilizerCode(["XXXX", "ZZZZ"])


@pytest.mark.parametrize(
    ("suffix", "write"),
    [(".mtx", market), (".alist", alist), (".txt", plain), (".npy", lambda m: written(np.save, m))],
)
def test_hx_and_hz_in_two_files(suffix, write, tmp_path):
    for name, matrix in (("QX6", HX), ("QZ6", HZ)):
        content = write(matrix)
        (tmp_path / f"{name}{suffix}").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
    with pytest.raises(qd.InputError, match="--css"):
        qd.load(tmp_path / f"QZ6{suffix}")
    parsed = qd.load(tmp_path / f"QZ6{suffix}", css=True)
    assert parsed.code == CSS
    assert "read together" in parsed.notes[-1]


def test_long_printed_rows_are_not_split_where_they_wrap():
    rows = np.kron(np.eye(2, dtype=int), np.ones((1, 40), int))
    code = qd.StabilizerCode(["X" * 40, "Z" * 40])
    assert qd.parse(repr(rows)).code == qd.parse(str(rows)).code == code
    with pytest.raises(qd.InputError, match=r"printed with '\.\.\.'"):
        qd.parse(repr(np.tile(rows, (8, 1))))


def test_code_objects_are_known_by_their_attributes():
    """The attributes are those of qldpc 0.4 and mqt.qecc 2.0."""
    qldpc = {"field": galois.GF2, "is_subsystem_code": False, "num_qudits": 4}
    for source in (
        SimpleNamespace(**qldpc, matrix=galois.GF2(ROWS)),
        SimpleNamespace(symplectic=ROWS, generators=None),
        ROWS, ROWS.tolist(), scipy.sparse.csr_array(ROWS), CODE, PauliList(["IZYX", "YIZZ"]),
        [stim.PauliString("XYZ_"), "ZZIY"],
    ):  # fmt: skip
        assert qd.parse(source).code == CODE
    for source in (
        SimpleNamespace(**qldpc, matrix_x=HX, matrix_z=HZ),
        SimpleNamespace(Hx=HX, Hz=HZ),
        (HX, HZ),
    ):
        assert qd.parse(source).code == CSS
    for change, message in (
        ({"field": SimpleNamespace(order=3)}, "GF"),
        ({"is_subsystem_code": True}, "gauge"),
    ):
        with pytest.raises(qd.InputError, match=message):
            qd.parse(SimpleNamespace(**qldpc | change, matrix=ROWS))


def zipped(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (written(np.save, np.array([{}], object)), "pickled"),
        (written(np.savez, hx=scipy.sparse.csr_array(HX)), "pickled"),
        (written(np.save, ROWS).replace(b"(2, 8), }      ", b"(999999999, 8)}"), "damaged"),
        (written(np.savez_compressed, h=np.zeros((3000, 3000), np.int16)), "16 MB"),
        (written(np.save, np.zeros((2, 600), bool)), "256 qubits"),
        (written(np.save, 2 * ROWS), "other than 0 and 1"),
        (written(np.savez, a=ROWS, b=ROWS, c=ROWS), "--entry"),
        (zipped("xl/workbook.xml", ""), "as CSV"),
        (zipped("content.xml", ""), "ZIP archive"),
        (market(ROWS, comment=" Field: GF(7)"), r"over GF\(7\)"),
        (market(ROWS).rstrip().rpartition(b"\n")[0], "calls for 8 entries, but 7"),
        (market(ROWS).replace(b"2 8 8", b"2 99999999 8"), "limits"),
        (alist(ROWS).replace("1 2 6 7", "1 2 6 8"), "disagree"),
        ("1,1,0,0,0,1,1,0\n0,0,0,1,1,1,0,l", "Line 2"),
        ("XYZI,ZZIQ", "Line 1"),
        ("X0Y1Z2, some words", "Line 1"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_unsafe_or_damaged_files_are_refused(source, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(source)


def test_options_that_do_not_apply_are_noted():
    notes = qd.parse("XXXX\nZZZZ", css=True, inverse=True, entry=0, layout="blocks").notes
    assert all(
        f"option {name} was not used" in " ".join(notes)
        for name in ("css", "inverse", "entry", "layout")
    )


@pytest.mark.parametrize("rounds", [4000, pytest.param(200_000, marks=pytest.mark.slow)])
def test_damaged_matrices_give_a_protocol_or_an_input_error(rounds):
    rng, read = random.Random(rounds), 0
    for _ in range(rounds):
        source = mutated(rng.choice([*SYMPLECTIC, *LABELLED, *UNLABELLED]), rng)
        try:
            parsed = qd.parse(source, css=rng.random() < 0.3)
        except qd.InputError:
            continue
        assert 0 < parsed.k < parsed.n
        read += 1
    assert 0.03 * rounds < read < 0.8 * rounds
