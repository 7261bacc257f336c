"""A state in any form, basis and order comes back, or is refused. It is never another state."""

import io
import json
import random
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import qdistill_plugin as qd
from tests.links import forms
from tests.links.forms import PLAIN, cells, lines, saved, workbook
from tests.readers.test_codes import mutated

STATE = forms.lab_state(np.random.default_rng(1))
TABLE = lines(cells(STATE, PLAIN))


@pytest.fixture
def read(tmp_path):
    def noise_of(content):
        (tmp_path / "rho").write_bytes(content.encode() if isinstance(content, str) else content)
        return qd.load_link(state=tmp_path / "rho")

    return noise_of


def pick(rng, items):
    return items[rng.integers(len(items))]


def labelled(state, basis, rng):
    order, (labels, vectors) = rng.permutation(4), basis
    matrix = vectors[order].conj() @ state @ vectors[order].T
    style = pick(rng, forms.SPELLINGS), pick(rng, [",", ";", "\t", "  ", ", "])
    return forms.labelled_forms(matrix, [labels[i] for i in order], *style)


def plain(state, rng):
    separator = pick(rng, [",", ";", "\t", "  "])
    found = forms.unlabelled_forms(state, pick(rng, forms.SPELLINGS), separator)
    return found | forms.counted_forms(state, separator, rng)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 9))]
)
def test_every_form_basis_and_order_gives_the_state_and_its_figures(read, seed):
    rng = np.random.default_rng(seed)
    protocol, failures = qd.named("dejmps"), []
    for basis in (*forms.BASES, None, None, None):
        state = forms.lab_state(rng)
        expected = protocol.evaluate(qd.Noise.from_states(state)).fidelity
        for name, content in (labelled(state, basis, rng) if basis else plain(state, rng)).items():
            try:
                noise = read(content)
            except qd.InputError as error:
                failures.append((name, basis and basis[0], str(error)[-200:]))
                continue
            if np.abs(np.array(noise.states) - state).max() > 1e-6:
                failures.append((name, basis and basis[0], "WRONG"))
                continue
            assert protocol.evaluate(noise).fidelity == pytest.approx(expected, abs=1e-5)
    assert not failures, "\n".join(map(str, failures))


def test_an_unknown_basis_is_refused_in_every_form(read, rng):
    for basis in forms.UNKNOWN_BASES:
        for name, content in labelled(STATE, basis, rng).items():
            with pytest.raises(qd.InputError):
                read(content)
                pytest.fail(f"{name} was read in {basis[0]}")


@pytest.mark.parametrize(
    "title",
    [
        "In the Bell basis", "# circular polarisation basis", "basis: my own", "HH, VV, HV",
        "HH HV HV VV", "VH: HH VV HV VH", "# 0: HH\n# 1: VV\n# 2: HV\n# 3: VH", "little-endian",
        "Bob first", "The transpose", "HH VV HV VH\nHH HV VH VV", "|a> |b> |c> |d>",
        "B00,B01,B10,B11", "HAHB,HAVB,VAHB,VBVA", "time bins t1t1 t2t2 t1t2 t2t1",
        "singlet triplet0 triplet+ triplet-", "state one,state two,state three,state four",
    ],
)  # fmt: skip
def test_a_title_that_looks_like_a_basis_is_not_dropped(read, title):
    with pytest.raises(qd.InputError, match=r"basis|bases"):
        read(f"{title}\n{TABLE}")


@pytest.mark.parametrize(
    "title",
    [
        "Bell state of 01/10/11 00:00", "Target (|HH> + |VV>)/√2", "Fidelity with Phi+ = 0.82",
        "In the computational basis", "Run 12 of 20", "Density matrix of pair", "purity\n0.72\n",
        "a,b,c,d", "col1,col2,col3,col4", "Real data, Monday", "HH counts were 4700",
        "# Real part of rho", "# my run at lab", "Run 12, pair A, 3 mW, Monday",
    ],
)  # fmt: skip
def test_other_titles_change_nothing(read, title):
    assert read(f"{title}\n{TABLE}") == read(TABLE)


def test_workbooks(read):
    order = [0, 3, 1, 2]
    matrix, labels = STATE[np.ix_(order, order)], [0, 11, 1, 10]
    counts = zip(forms.SIXTEEN, (1e9 * forms.chances(STATE, forms.SIXTEEN)).round(), strict=True)
    for content in (
        workbook(Imag=STATE.imag, Real=STATE.real),
        workbook(Sheet1=[["Run 3"], [], *forms.framed(cells(matrix, PLAIN), labels)]),
        workbook(Counts=[("setting", "counts"), *counts]),
    ):
        np.testing.assert_allclose(read(content).states[0], STATE, atol=1e-6)


def several(states):
    return [
        saved(np.save, states),
        saved(scipy.io.savemat, {"rho": np.moveaxis(states, 0, -1)}),
        saved(np.savez, **{f"rho{i}": state for i, state in enumerate(states)}),
        json.dumps({"re": states.real.tolist(), "im": states.imag.tolist()}),
        "\n".join(f"Pair {i}\n{lines(cells(state, PLAIN))}" for i, state in enumerate(states)),
        repr(states),
    ]


@pytest.mark.parametrize("count", [2, 4])
def test_of_several_matrices_the_bad_one_is_named(read, count):
    states = np.array([forms.lab_state(np.random.default_rng(i)) for i in range(count)])
    for content in several(states):
        np.testing.assert_allclose(read(content).states, states, atol=1e-6)
    states[1] *= 2
    for content in several(states):
        with pytest.raises(qd.InputError, match=f"rho: Matrix 2 of {count}.* its trace is 2"):
            read(content)


def rezipped(content, change):
    """A workbook with its first sheet changed."""
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            data = source.read(name)
            archive.writestr(name, change(data) if name.endswith("sheet1.xml") else data)
    return stream.getvalue()


MAT = saved(scipy.io.savemat, {"rho": STATE})
SPARSE = saved(scipy.io.savemat, {"rho": scipy.sparse.csc_array(np.eye(3)[::-1])})
BOOK = workbook(Sheet1=cells(STATE, PLAIN))
BOMB = zlib.compress(bytes(17 << 20), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.tile(np.eye(4) / 4, (4000, 1, 1))), "4000 states"),
        (saved(np.savez, measured=STATE, ideal=STATE), "name it rho"),
        (saved(np.savez, rho=np.array([{}])), "pickled"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (MAT[:-8], "damaged"),
        (BOOK[: len(BOOK) // 2], "workbook or ZIP archive is damaged"),
        (saved(np.savez, rho=STATE)[:-40], "NumPy file is damaged"),
        ('{"XX": {"00": NaN}}', "'00' has the value NaN"),
        (MAT[:176] + b"\x63" + MAT[177:], "lacks its data"),
        (
            SPARSE.replace(np.int32([0, 1, 2, 3]).tobytes(), np.int32([0, 9, 2, 0]).tobytes()),
            "overlap",
        ),
        (MAT[:128] + np.array([15, len(BOMB)], "<u4").tobytes() + BOMB, "16 MB"),
        (saved(scipy.io.savemat, {"rho": scipy.sparse.csc_array((10**9, 4))}), "16 MB"),
        (rezipped(BOOK, lambda data: data + bytes(17 << 20)), "16 MB"),
        (rezipped(BOOK, lambda data: data.replace(b'r="4"', b'r="999999999"')), "cells"),
        (rezipped(BOOK, lambda data: b'<!DOCTYPE a [<!ENTITY b "c">]>' + data), "entities"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xlsx or CSV"),
        ('{"a": ' * 20 + "1" + "}" * 20, "8 levels"),
        (f"Magnitude\n{lines(abs(STATE))}\nPhase\n{lines(np.angle(STATE))}", "real and imaginary"),
        (f"{STATE.T!r}.T", "not applied"),
        (f"HH,VV,HV,VH\n{TABLE}Pair 2\n{TABLE}", "label each one"),
        (lines(STATE.real) + lines(cells(STATE.imag, lambda x: f"({abs(x):.3f})")), "no number"),
        (
            f"Imaginary part\n{lines(STATE.imag)}",
            "imaginary parts number 1, and its real parts .* 0",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_unsafe_or_unclear_files_are_refused(read, content, message):
    with pytest.raises(qd.InputError, match=message):
        read(content)


def test_a_damaged_index_in_matlab_version_4_is_refused_without_a_warning(read, recwarn):
    content = saved(scipy.io.savemat, {"rho": scipy.sparse.csc_array(np.eye(4) / 4)}, format="4")
    with pytest.raises(qd.InputError, match="damaged"):
        read(content.replace(np.float64(2).tobytes(), np.float64(1e300).tobytes()))
    assert not recwarn.list


@pytest.mark.parametrize("rounds", [500, pytest.param(20_000, marks=pytest.mark.slow)])
def test_damaged_files_give_a_state_or_a_message(read, rounds):
    rng, seeded, found = random.Random(rounds), np.random.default_rng(0), 0
    samples = [*plain(STATE, seeded).values(), *several(np.array([STATE, STATE.T])), BOOK]
    samples += [c for basis in forms.BASES[::7] for c in labelled(STATE, basis, seeded).values()]
    for _ in range(rounds):
        sample = rng.choice(samples)
        content = (
            rezipped(BOOK, lambda d: mutated(d, rng)) if sample is BOOK else mutated(sample, rng)
        )
        try:
            states = np.array(read(content).states)
        except qd.InputError:
            continue
        found += 1
        np.testing.assert_allclose(np.einsum("sii->s", states), 1, atol=1e-8)
    assert 0.05 * rounds < found < 0.8 * rounds
