"""Density matrices as labs save them."""

import io
import random

import numpy as np
import pytest
from qiskit.quantum_info import random_density_matrix

import qdistill_plugin as qd

STATE = random_density_matrix(4, seed=1).data.round(6)
LABELS = ["HH", "HV", "VH", "VV"]


def rows(table, cell, separator=","):
    return "\n".join(separator.join(map(cell, row)) for row in table)


def spelled(unit, space=""):
    return lambda z: (
        f"{z.real:.6f}{space}{'-' if z.imag < 0 else '+'}{space}{abs(z.imag):.6f}{unit}"
    )


def real(value):
    return f"{value:.6f}"


def labelled(table, cell, labels, header=True):
    lines = [f"{name},{rows([row], cell)}" for name, row in zip(labels, table, strict=True)]
    return "\n".join([f",{','.join(labels)}"] * header + lines)


def saved_by_numpy(table):
    np.savetxt(text := io.StringIO(), table)
    return text.getvalue()


ORDER = [0, 1, 3, 2]
ENTRIES = [(i, j, STATE[i, j]) for i in range(4) for j in range(4)]
TEXTS = {
    "python": rows(STATE, lambda z: repr(complex(z))),
    "matlab": rows(STATE, spelled("i")),
    "matlab display": "rho =\n\n" + rows(STATE, spelled("i", " "), "   "),
    "matlab literal": "rho = [" + rows(STATE, spelled("i"), " ").replace("\n", "; ") + "];",
    "julia": rows(STATE, spelled("im", " "), "\t"),
    "mathematica": "{{" + rows(STATE, spelled("*I", " "), ", ").replace("\n", "}, {") + "}}",
    "savetxt": saved_by_numpy(STATE),
    "printed": str(STATE),
    "repr": np.array_repr(STATE, max_line_width=200),
    "wrapped repr": repr(STATE),
    "decimal commas": rows(STATE, spelled("i"), ";").replace(".", ","),
    "quoted": rows(STATE, lambda z: f'"{spelled("i")(z)}"').replace(".", ","),
    "title": "Run 12, pair A\n\n" + labelled(STATE, spelled("j"), LABELS) + "\n,,,,\n",
    "bits": labelled(STATE, spelled("j"), ["00", "01", "10", "11"]),
    "kets": labelled(STATE, spelled("j"), ["|00>", "|01>", "|10>", "|11>"], header=False),
    "pandas": labelled(STATE, lambda z: repr(complex(z)), list("0123")),
    "other order": labelled(STATE[np.ix_(ORDER, ORDER)], spelled("j"), [LABELS[i] for i in ORDER]),
    "blocks": f"Real part\n{rows(STATE.real, real)}\n\nImaginary part\n{rows(STATE.imag, real)}",
    "imaginary first": f"{rows(STATE.imag, real)}\n{rows(STATE.real, real)}",
    "side by side": saved_by_numpy(np.hstack([STATE.real, STATE.imag])),
    "alternating": rows(STATE.view(float), real),
    "two columns": "re,im\n" + "\n".join(f"{z.real},{z.imag}" for *_, z in ENTRIES),
    "listed": "row,col,re,im\n"
    + "\n".join(f"{i + 1},{j + 1},{z.real},{z.imag}" for i, j, z in ENTRIES[::-1]),
    "listed labels": "\n".join(
        f"{LABELS[i]},{LABELS[j]},{z.real},{z.imag}" for i, j, z in ENTRIES[::-1]
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_the_usual_spellings(tmp_path, name):
    for encoding, newline in (("utf-8", "\n"), ("utf-16", "\r\n")):
        (tmp_path / "rho.csv").write_text(TEXTS[name], encoding=encoding, newline=newline)
        np.testing.assert_allclose(qd.load_states(tmp_path / "rho.csv")[0], STATE, atol=1e-9)


def test_numpy_files_hold_one_state_or_several_and_no_pickle(tmp_path):
    path = tmp_path / "rho.npy"
    np.save(path, [STATE, STATE.T])
    assert np.array_equal(qd.load_states(path), [STATE, STATE.T])
    np.save(path, np.array([{"rho": STATE}]))
    with pytest.raises(qd.InputError, match=r"rho\.npy"):
        qd.load_states(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(STATE[:3], spelled("j")), "3 rows of 4"),
        (
            rows(STATE.real, real).replace(real(STATE[1, 1].real), "#DIV/0!"),
            "Line 2 holds '#DIV/0!'",
        ),
        (rows(STATE.real, real) + ",7,8", "Line 4.*has 6 numbers"),
        ("nothing here", "no table"),
        ("1\n" * 500, "too large"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "rho.csv").write_text(text)
    with pytest.raises(qd.InputError, match=message):
        qd.load_states(tmp_path / "rho.csv")


def test_damaged_files_give_a_state_or_a_message(tmp_path):
    rng, read = random.Random(0), 0
    for _ in range(1500):
        text = list(rng.choice(list(TEXTS.values())))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 9)] = rng.choice(
                ["", *',;"\n[]{}|e-ij# \t', "1e999", "nan"]
            )
        (tmp_path / "rho.csv").write_text("".join(text))
        try:
            states = qd.load_states(tmp_path / "rho.csv")
        except qd.InputError:
            continue
        read += 1
        assert states.shape == (1, 4, 4)
    assert 50 < read < 1400
