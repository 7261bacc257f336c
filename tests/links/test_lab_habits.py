"""Forms in which labs keep states and counts, and in which a part could be lost unseen."""

import re
import zipfile
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from qiskit.quantum_info import DensityMatrix

import qdistill_plugin as qd
from tests.links.forms import KETS, SIXTEEN, chances, lab_state

STATE = lab_state(np.random.default_rng(0))
COUNTS = dict(
    zip(SIXTEEN, (chances(STATE, SIXTEEN) * 1e5).round().astype(int).tolist(), strict=True)
)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads_state(path, tolerance=1e-4):
    assert np.abs(qd.load_states(path) - STATE).max() < tolerance


def written(text):
    with open("counts.txt", "w", encoding="utf-8") as file:
        file.write(text)
    return "counts.txt"


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_sparse_state_keeps_its_imaginary_part_and_its_digits(form):
    scipy.sparse.save_npz("rho.npz", scipy.sparse.csr_matrix(STATE).asformat(form))
    assert_reads_state("rho.npz", 1e-15)


@pytest.mark.parametrize("matrix", [STATE, scipy.sparse.csr_matrix(STATE)])
def test_matlab_version_4(matrix, tmp_path):
    scipy.io.savemat("rho.mat", {"rho": matrix}, format="4")
    assert_reads_state("rho.mat", 1e-15)
    (tmp_path / "cut.mat").write_bytes((tmp_path / "rho.mat").read_bytes()[:-9])
    with pytest.raises(qd.InputError, match="damaged"):
        qd.load_states("cut.mat")


def test_matlab_version_4_of_a_code_and_past_the_limit():
    scipy.io.savemat("code.mat", {"Hx": np.ones((1, 4)), "Hz": np.ones((1, 4))}, format="4")
    assert qd.load("code.mat").k == 2
    huge = scipy.sparse.coo_matrix(([1.0], ([0], [0])), shape=(10**6, 10**6))
    scipy.io.savemat("huge.mat", {"rho": huge}, format="4")
    with pytest.raises(qd.InputError, match=r"over \d+ entries"):
        qd.load_states("huge.mat")


def workbook_with_formulas(saved_value, is_calculated):
    """The imaginary parts are formulas, and `saved_value` gives what is stored beside each."""
    book = openpyxl.Workbook()
    book.active.title, imaginary = "Re", book.create_sheet("Im")
    for row in STATE:
        book.active.append(row.real.tolist())
        imaginary.append([f"={value:.12f}" for value in row.imag])
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("rho.xlsx", "w") as changed:
        for name in plain.namelist():
            text = plain.read(name).decode()
            text = re.sub(
                r"<f>([^<]*)</f><v ?/?>(</v>)?",
                lambda m: f"<f>{m[1]}</f><v>{saved_value(m[1])}</v>",
                text,
            )
            changed.writestr(
                name, text.replace('fullCalcOnLoad="1"', "") if is_calculated else text
            )
    return "rho.xlsx"


@pytest.mark.parametrize("placeholder", ["", "0"])
def test_formulas_count_only_once_they_are_calculated(placeholder):
    with pytest.raises(qd.InputError, match="A1 of the sheet 'Im' holds a formula"):
        qd.load_states(workbook_with_formulas(lambda _: placeholder, is_calculated=False))
    assert_reads_state(workbook_with_formulas(str, is_calculated=True))


@pytest.mark.parametrize("key", ["conditional_circuit_outcome", "conditional_measurement_outcome"])
def test_a_conditional_tomography_asks_for_its_herald(key):
    """The results are shaped as qiskit-experiments gives them, as a list and as a table."""
    states = [DensityMatrix(np.eye(4) / 4), DensityMatrix(STATE)]
    listed = [SimpleNamespace(name="state", value=s, extra={key: i}) for i, s in enumerate(states)]
    rows = [SimpleNamespace(name="state", value=s, **{key: i}) for i, s in enumerate(states)]
    table = SimpleNamespace(columns=["name", "value", key], itertuples=lambda: rows)
    for results in (listed, table):
        with pytest.raises(qd.InputError, match=f"each {key}: 0, 1. Which one heralds"):
            qd.Noise.from_states(results)
    assert qd.Noise.from_states(listed[1:]).pairs == qd.Noise.from_states(states[1]).pairs
    assert len(qd.Noise.from_states([listed[1], listed[1]]).pairs) == 2


def amplitudes(setting):
    return [*KETS[setting[0]], *KETS[setting[1]]]


def beside_projectors(before, header=""):
    cells = ([*before(count), *(f"{z:.3f}" for z in amplitudes(s))] for s, count in COUNTS.items())
    return header + "\n".join(",".join(map(str, row)) for row in cells)


def grid(cell=str, separator=",", total_row=False, total_column=False):
    rows = {a: [COUNTS[a + b] for b in "HVDR"] for a in "HVDR"}
    if total_row:
        rows["Total"] = np.sum(list(rows.values()), axis=0).tolist()
    lines = [["", *"HVDR", "Sum"] if total_column else ["", *"HVDR"]]
    for name, row in rows.items():
        lines.append([name, *map(cell, [*row, sum(row)] if total_column else row)])
    return "\n".join(map(separator.join, lines))


TEXTS = {
    "projectors": beside_projectors(lambda count: [count]),
    "projectors and singles": beside_projectors(lambda count: [1, 90000, 80000, count]),
    "projectors under a header": beside_projectors(
        lambda count: [7, count], "dark,counts,aH,aV,bH,bV\n"
    ),
    "projectors under a title": beside_projectors(lambda count: [count], "# R = (H - iV)/√2\n"),
    "two lists": f"settings = {list(COUNTS)}\ncounts = {list(COUNTS.values())}",
    "two lists, Bob first": f"# Bob first\ncounts = np.array({list(COUNTS.values())})\n"
    + f"names = {[s[::-1] for s in COUNTS]}".replace(", 'VD", ",\n  'VD"),
    "two lists in MATLAB": f"s = {{{str(list(COUNTS))[1:-1]}}};\n"
    + f"n = {np.array([*COUNTS.values()])};",
    "spaces in thousands": grid(lambda count: f"{count:,}".replace(",", " "), ";"),
    "narrow spaces in thousands": grid(lambda count: f"{count:,}".replace(",", "\u202f"), "\t"),
    "a row of totals": grid(total_row=True),
    "both totals": grid(total_row=True, total_column=True),
}


@pytest.mark.parametrize("form", TEXTS)
def test_counts_as_text(form):
    assert_reads_state(written(TEXTS[form]))


@pytest.mark.parametrize(
    ("header", "is_turned"), [([], False), ([], True), ([["setting", "counts"]], False)]
)
def test_counts_in_a_cell_array(header, is_turned):
    cells = np.array([*header, *map(list, COUNTS.items())], object)
    scipy.io.savemat("counts.mat", {"data": cells.T if is_turned else cells})
    assert_reads_state("counts.mat")


def test_counts_beside_projectors_in_an_array():
    np.save("counts.npy", [[1, 0, 0, count, *amplitudes(s)] for s, count in COUNTS.items()])
    assert_reads_state("counts.npy")


def test_counts_that_would_be_misread_are_refused():
    with pytest.raises(qd.InputError, match="Row 1 projects onto a state that is none of"):
        qd.load_states(written(TEXTS["projectors"].replace("1.000,0.000", "0.800,0.600", 1)))
    with pytest.raises(qd.InputError):
        qd.load_states(written(TEXTS["two lists"] + "\ncounts[0] = 5"))


def test_a_percentage_with_its_uncertainty(cli):
    assert cli("evaluate dejmps --fidelity 96.89(8)% --json")["raw_fidelity"] == pytest.approx(
        0.9689
    )
    rows = (",".join(f"{value:.2f}(8)%" for value in row) for row in np.diag([48, 1, 3, 48]))
    assert qd.load_states(written("\n".join(rows)))[0, 2, 2] == pytest.approx(0.03)
