"""Writes a state in the forms, bases and orders in which labs keep one."""

import io
import json
from itertools import product

import numpy as np
import openpyxl
import scipy.io
from qiskit.quantum_info import DensityMatrix, random_unitary

ROOT = np.sqrt(0.5)
KETS = {
    "H": np.array([1, 0]), "V": np.array([0, 1]),
    "D": ROOT * np.array([1, 1]), "A": ROOT * np.array([1, -1]),
    "R": ROOT * np.array([1, 1j]), "L": ROOT * np.array([1, -1j]),
}  # fmt: skip
SIXTEEN = [a + b for a, b in product("HVDR", repeat=2)]
THIRTY_SIX = [a + b for a, b in product("HVDARL", repeat=2)]
PAULIS = {"I": np.eye(2)} | {
    pauli: np.outer(KETS[up], KETS[up].conj()) - np.outer(KETS[down], KETS[down].conj())
    for pauli, up, down in ("XDA", "YRL", "ZHV")
}
BELL = ROOT * np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]])


def lab_state(rng):
    """Entangled, polarised, complex, and different for Alice and Bob."""
    turn = np.kron(*(random_unitary(2, seed=rng).data for _ in "ab"))
    ket, dirt = turn @ [0.8, 0, 0, 0.6], rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
    dirt = dirt @ dirt.conj().T
    return 0.75 * np.outer(ket, ket.conj()) + 0.15 * dirt / np.trace(dirt) + 0.025 * np.eye(4)


def chances(state, settings):
    kets = [np.kron(KETS[a], KETS[b]) for a, b in settings]
    return np.array([(ket.conj() @ state @ ket).real for ket in kets]).clip(min=0)


def _products(alice, bob=None, kets=("HV", "HV"), joint=""):
    labels = [joint.join(pair) for pair in product(alice, bob or alice)]
    return labels, np.array([np.kron(KETS[a], KETS[b]) for a, b in product(*kets)])


BASES = [
    *map(_products, ("HV", "hv", "01", "↑↓", "ge", "EL", "ud")),
    _products(["early", "late"], joint="-"),
    _products(["up", "down"], joint="_"),
    _products("HV", "↑↓"),
    _products("DA", kets=("DA", "DA")),
    _products("+-", kets=("DA", "DA")),
    _products("RL", "HV", kets=("RL", "HV")),
    (["0", "1", "10", "11"], np.eye(4)),
    (["Phi+", "Phi-", "Psi+", "Psi-"], BELL),
    (["Φ⁺", "Φ⁻", "Ψ⁺", "Ψ⁻"], BELL),
    (["phi_plus", "phi_minus", "psi_plus", "psi_minus"], BELL),
]
UNKNOWN_BASES = [
    _products("ab", kets=("VH", "HV")),
    _products("xy", kets=("VH", "HV")),
    (["T+", "T0", "T-", "S"], np.array([[1, 0, 0, 0], BELL[2], [0, 0, 0, 1], BELL[3]])),
]


def _signed(form):
    return lambda z: form.format(z.real, "-" if z.imag < 0 else "+", abs(z.imag))


SPELLINGS = [
    lambda z: repr(complex(z)),
    *map(
        _signed, ("{:.8f}{}{:.8f}i", "{:.8f} {} {:.8f}i", "{:.8e}{}{:.8E}j", "{:.8f} {} {:.8f}im")
    ),
    *map(_signed, ("{:.8f}{}i{:.8f}", "{:.8f} {} {:.8f}*I", "{:.8f}(4){}{:.8f}(12)i")),
    lambda z: f"({z.real:.8f},{z.imag:.8f})",
]
PLAIN, MATLAB = SPELLINGS[1:3]


def real(value):
    return f"{value:.8f}"


def cells(matrix, spell):
    return [[spell(value) for value in row] for row in matrix]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def saved(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def framed(rows, labels, top=None):
    return [["", *(top or labels)], *([name, *row] for name, row in zip(labels, rows, strict=True))]


def wrapped(matrix, labels, top):
    """As R and pandas print a table that is too wide."""
    rows = framed(cells(matrix, PLAIN), labels, top)
    groups = ([[f"{row[0]:6}", *row[part]] for row in rows] for part in (slice(1, 4), slice(4, 5)))
    return "".join(lines(group, " ") for group in groups)


def latex(rows, kind="pmatrix", columns=""):
    body = " \\\\\n".join(" & ".join(map(str, row)) for row in rows)
    return f"\\begin{{{kind}}}{columns}\n{body}\n\\end{{{kind}}}"


def unlabelled_forms(m, spell, separator):
    """Forms of a matrix in the standard basis."""
    display, exchange = cells(m, MATLAB), np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
    nested = "{{" + lines(cells(m, _signed("{:.8f} {} {:.8f} I")), ", ")[:-1].replace("\n", "}, {")
    named_parts = [
        (f"{part} rho{i + 1}{j + 1}", values[i, j])
        for part, values in (("Im", m.imag), ("Re", m.real))
        for j, i in np.ndindex(4, 4)
    ]
    quarters = latex(cells(4 * m.real, real), "array", "{rrrr}")
    return {
        "table": lines(cells(m, spell), separator),
        "decimal commas": lines(cells(m, PLAIN), separator.replace(",", ";")).replace(".", ","),
        "matlab": f"rho =\n\n  Columns 1 through 3\n\n{lines((r[:3] for r in display), '   ')}\n"
        f"  Column 4\n\n{lines(r[3:] for r in display)}",
        "scaled": f"re =\n{lines(cells(m.real, real), ' ')}im =\n   1.0e-03 *\n\n"
        + lines(cells(1000 * m.imag, real), " "),
        "octave": f"rho =\n Columns 1 and 2:\n\n{lines((r[:2] for r in display), '  ')}\n"
        f" Columns 3 and 4:\n\n{lines((r[2:] for r in display), '  ')}",
        "octave file": "# Created by Octave 8.4.0, Mon Jan 01 10:11:00 2024\n# name: rho\n"
        "# type: complex matrix\n# rows: 4\n# columns: 4\n" + lines(cells(m, SPELLINGS[-1]), " "),
        "julia": "4×4 Matrix{ComplexF64}:\n" + lines(cells(m, _signed(" {:.8f}{}{:.8f}im")), " "),
        "julia literal": "ComplexF64["
        + lines(cells(m, SPELLINGS[4]), " ")[:-1].replace("\n", "; ")
        + "]",
        "r": wrapped(m, [f"[{i},]" for i in "1234"], [f"[,{i}]" for i in "1234"]),
        "r csv": lines(
            framed(cells(m, PLAIN), [f'"{i}"' for i in "1234"], [f'"V{i}"' for i in "1234"])
        ),
        "r literal": f"structure(c({', '.join(map(PLAIN, m.T.ravel()))}), dim = c(4L, 4L))",
        "mat vector": saved(scipy.io.savemat, {"rho": m.T.reshape(16, 1)}),
        "latex body": " \\\\\n".join(map(" & ".join, cells(m, PLAIN))),
        "mathematica": "Out[3]= " + nested.replace("+ ", "+\n") + "}}",
        "latex": f"$$\\rho = {latex(cells(m, PLAIN))}$$",
        "latex parts": f"\\rho = \\frac{{1}}{{4}}\\left({quarters}\\right)\n- \\mathrm{{i}}\n"
        + latex(cells(-m.imag, real), "bmatrix"),
        "numpy": repr(m),
        "numpy print": str(m),
        "list": repr(m.tolist()),
        "scalars": repr([list(row) for row in m]),
        "qiskit": repr(DensityMatrix(m[exchange])),
        "qutip": "Quantum object: dims=[[2, 2], [2, 2]], shape=(4, 4), type='oper', dtype=Dense, "
        f"isherm=True\nQobj data =\n{m}",
        "by columns": "# column-major\n" + lines([spell(z)] for z in m.T.ravel()),
        "indices": "col,row,im,re\n"
        + lines((j, i, m[i, j].imag, m[i, j].real) for j, i in np.ndindex(4, 4)),
        "named entries": lines(
            (f"rho_{i + 1}{j + 1}", PLAIN(m[i, j])) for j, i in np.ndindex(4, 4)
        ),
        "named parts": lines(named_parts),
        "named parts in a row": lines(zip(*named_parts, strict=True)),
        "one row": lines([range(16), map(PLAIN, m.ravel())]),
        "uncertainties": f"Real\n{lines(m.real)}\nImaginary\n{lines(m.imag)}\n"
        f"Uncertainty\n{lines(np.full((4, 4), 0.01))}",
        "json": json.dumps({"rho": {"imag": m.imag.tolist(), "real": m.real.tolist()}, "run": 3}),
        "json pairs": json.dumps(np.stack([m.real, m.imag], -1).tolist()),
        "json entries": json.dumps(cells(m, lambda z: {"re": z.real, "im": z.imag})),
        "npz": saved(np.savez, rho_re=m.real, rho_im=m.imag, shots=5),
        "mat": saved(scipy.io.savemat, {"rho": m, "target": np.eye(4) / 4, "F": 0.9}),
        "mat struct": saved(scipy.io.savemat, {"run": {"rho": m, "by": "me"}}, do_compression=True),
    }


def labelled_forms(m, labels, spell, separator):
    """Forms of a matrix whose rows and columns are the states `labels`."""
    table, kets = cells(m, spell), [f"|{label}⟩" for label in labels]
    parts = {"Re": m.real, "Im": m.imag}
    entries = [(labels[i], labels[j], m[i, j]) for j, i in np.ndindex(4, 4)]
    return {
        "framed": lines(framed(table, labels), separator),
        "header": lines([labels, *table], separator),
        "row labels": lines(framed(table, labels)[1:], separator),
        "bras and kets": lines(framed(table, [f"<{label}|" for label in labels], kets), separator),
        "labels last": lines((row[::-1] for row in framed(table, kets)), separator),
        "other columns": lines(
            framed([row[::-1] for row in table], labels, labels[::-1]), separator
        ),
        "markdown": "".join(f"| {' | '.join(row)} |\n" for row in framed(table, labels)),
        "comment": f"# {' '.join(labels)}\n{lines(table, separator)}",
        "title": f"Run 12 of 2024-10-11, basis: {', '.join(kets)}\n\n{lines(table, separator)}",
        "footer": f"{lines(table, separator)}\nThe order is {', '.join(labels)}.",
        "wrapped": wrapped(m, labels, labels),
        "latex": latex(
            framed(cells(m, PLAIN), [f"$\\ket{{{label}}}$" for label in labels]),
            "tabular",
            "{l|cccc}",
        ),
        "parts in the header": lines(
            [[f"{p} {label}" for p in parts for label in labels], *np.hstack([m.real, m.imag])],
            separator,
        ),
        "alternating": lines(
            [[f"{p}({label})" for label in labels for p in parts], *m.copy().view(float)], separator
        ),
        "blocks": "\n".join(
            f"{p} part\n{lines(framed(v, labels), separator)}" for p, v in parts.items()
        ),
        "blocks side by side": lines(
            [*left, "", *right]
            for left, right in zip(framed(m.real, labels), framed(m.imag, labels), strict=True)
        ),
        "first block": lines(framed(m.real, labels)) + "\n" + lines(m.imag),
        "list": lines(
            [("row", "column", "value"), *((a, b, spell(z)) for a, b, z in entries)], separator
        ),
        "list by columns": lines(
            [("column", "row", "re", "im"), *((b, a, z.real, z.imag) for a, b, z in entries)],
            separator,
        ),
        "outer products": lines(
            ((f"|{a:0>2}><{b:0>2}|", z.real, z.imag) for a, b, z in entries), separator
        ),
        "json": json.dumps({"basis": labels, "re": m.real.tolist(), "im": m.imag.tolist()}),
        "mat": saved(scipy.io.savemat, {"rho": m, "labels": np.array(labels, object)}),
    }


def counted_forms(state, separator, rng):
    """Forms of counts without noise, and of expectation values."""
    settings = rng.permutation([SIXTEEN, THIRTY_SIX][rng.integers(2)]).tolist()
    counts = dict(
        zip(settings, (1e10 * chances(state, settings)).round().astype(int).tolist(), strict=True)
    )
    letters = sorted({name[0] for name in settings})
    values = {
        a + b: np.trace(state @ np.kron(PAULIS[a], PAULIS[b])).real
        for a, b in product("IXYZ", repeat=2)
    }
    eigenstates = {"X": "DA", "Y": "RL", "Z": "HV"}
    bases = {
        p + q: (1e10 * chances(state, product(eigenstates[p], eigenstates[q]))).round().astype(int)
        for p, q in product("YXZ", repeat=2)
    }
    bits = ["00", "01", "10", "11"]
    return {
        "counts": lines(counts.items(), separator),
        "lower case": lines(
            [("Setting", "Counts"), *((s.lower(), n) for s, n in counts.items())], separator
        ),
        "two columns": lines(
            [
                ("", "Bob", "Alice", "N"),
                *((i, s[1], s[0], counts[s]) for i, s in enumerate(counts)),
            ],
            separator,
        ),
        "one row": lines([counts, counts.values()], separator),
        "grid": lines(
            framed([[counts[a + b] for b in letters] for a in letters], letters), separator
        ),
        "json counts": json.dumps(counts),
        "json lists": json.dumps({"settings": settings, "counts": list(counts.values())}),
        "json records": json.dumps([{"setting": s, "counts": n} for s, n in counts.items()]),
        "mat counts": saved(
            scipy.io.savemat, {"settings": settings, "counts": list(counts.values())}
        ),
        "bases": lines(
            [("basis", *bits[::-1]), *((b, *n[::-1]) for b, n in bases.items())], separator
        ),
        "outcomes": lines(
            ((b, *pair) for b, n in bases.items() for pair in zip(bits, n, strict=True)), separator
        ),
        "expectations": lines(
            ((f"<{name}>", v) for name, v in values.items() if name != "II"), separator
        ),
        "correlations": lines(
            framed([[values[a + b] for b in "IXYZ"] for a in "IXYZ"], "IXYZ"), separator
        ),
    }
