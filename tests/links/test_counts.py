"""States fitted to counts, and their error bars."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import with_states
from tests.links.forms import KETS, SIXTEEN, THIRTY_SIX, chances, lab_state

STATE = lab_state(np.random.default_rng(5))
DEJMPS = qd.named("dejmps")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise_of(text):
    Path("counts.csv").write_text(text, encoding="utf-8")
    return qd.load_link(state="counts.csv")


def exact(settings, scale=1e8):
    return dict(zip(settings, (scale * chances(STATE, settings)).round().astype(int), strict=True))


def listed(counts, form="{},{}", header=""):
    return header + "\n".join(form.format(name, count) for name, count in counts.items())


def drawn(settings, scale, rng, state=STATE):
    return dict(zip(settings, rng.poisson(scale * chances(state, settings)), strict=True))


def bars_of(noise, protocol=DEJMPS):
    return protocol.evaluate(noise).error_bars


def counts_from_qiskit(shots):
    """Alice has qubit 0, and Qiskit does the turning and the naming of outcomes."""
    state, found = DensityMatrix(STATE).reverse_qargs(), {}
    for label in map("".join, product("XYZ", repeat=2)):
        turn = QuantumCircuit(2)
        for qubit, letter in enumerate(reversed(label)):
            if letter == "Y":
                turn.sdg(qubit)
            if letter != "Z":
                turn.h(qubit)
        outcomes = state.evolve(turn).probabilities_dict()
        found[label] = {str(bits): round(shots * p) for bits, p in outcomes.items()}
    return found


def test_counts_as_qiskit_returns_them():
    counts = counts_from_qiskit(10**8)
    counts["XY"] = {bits: n // 10 for bits, n in counts["XY"].items()}
    hexadecimal = {b: {hex(int(k, 2)): n for k, n in own.items()} for b, own in counts.items()}
    experiment = [
        {"counts": own, "shots": 1, "metadata": {"m_idx": ["ZXY".index(p) for p in b[::-1]]}}
        for b, own in counts.items()
    ]
    texts = [json.dumps(counts), repr(counts), listed(counts, "{}: {}"), json.dumps(hexadecimal)]
    texts += [json.dumps(experiment)]
    texts += [json.dumps([{"basis": basis, "counts": own} for basis, own in counts.items()])]
    for noise in (qd.load_link(state=counts), *map(noise_of, texts)):
        np.testing.assert_allclose(noise.states[0], STATE, atol=1e-5)
        assert "qubit 0, which is Alice's" in noise.notes[0]
    with pytest.raises(qd.InputError, match="Reverse the names"):
        qd.load_link(state={basis[::-1]: own for basis, own in counts.items()})
    del counts["XZ"]
    with pytest.raises(qd.InputError, match=r"add XZ\."):
        qd.load_link(state=counts)


def test_expectation_values_in_qiskits_order_if_a_title_says_so():
    state = DensityMatrix(STATE).reverse_qargs()
    labels = map("".join, product("IXYZ", repeat=2))
    text = listed({label: state.expectation_value(Pauli(label)).real for label in labels})
    np.testing.assert_allclose(noise_of(f"# From Qiskit\n{text}").states[0], STATE, atol=1e-12)
    np.testing.assert_allclose(noise_of(text).states[0], state.data, atol=1e-12)
    assert bars_of(noise_of(text)) is None


@pytest.mark.parametrize("settings", [SIXTEEN, THIRTY_SIX], ids=len)
def test_no_state_is_more_likely_than_the_fit(settings, rng):
    """At the maximum, the gradient of the likelihood has no positive direction."""
    pure = np.outer([1, 0, 0, 1j], [1, 0, 0, -1j]) / 2
    counts = drawn(settings, 200, rng, 0.98 * pure + 0.02 * STATE)
    noise, seen = qd.load_link(state=counts), np.array(list(counts.values()))
    means = chances(np.array(noise.states[0]), settings)
    means *= seen.sum() / means.sum()
    kets = [np.kron(KETS[a], KETS[b]) for a, b in settings]
    weights = seen / means.clip(min=1e-30) - 1
    gradient = sum(w * np.outer(ket, ket.conj()) for w, ket in zip(weights, kets, strict=True))
    assert np.linalg.eigvalsh(gradient).max() < 1e-5
    assert "R is (H + iV)/√2" in noise.notes[0]
    assert not any("No state fits" in note for note in noise.notes)


def test_durations_count_and_other_columns_are_named():
    rows = [
        f"{name},{9000 + i},{count * (1 + i % 3)},{1 + i % 3}"
        for i, (name, count) in enumerate(exact(THIRTY_SIX).items())
    ]
    noise = noise_of("\n".join(["setting,singles,coincidence counts,time (s)", *rows]))
    np.testing.assert_allclose(noise.states[0], STATE, atol=1e-5)
    assert "not used: 'singles'" in " ".join(noise.notes)
    unlabelled = noise_of("\n".join(["setting,singles,counts,run", *rows]))
    assert "No state fits" in " ".join(unlabelled.notes)


def test_a_title_may_define_r_the_other_way():
    text = listed(exact(SIXTEEN))
    for title, state in (("R = (H - iV)/√2", STATE.conj()), ("R = H + iV, L = H - iV", STATE)):
        np.testing.assert_allclose(noise_of(f"# {title}\n{text}").states[0], state, atol=1e-5)


def test_thousands_are_not_decimals():
    counts = exact(SIXTEEN, 5000)
    assert min(counts.values()) < 1000 < max(counts.values())
    marked = (listed(counts, "{};{:,}").replace(",", mark) for mark in ". '")
    for text in (listed(counts, '{},"{:,}"'), *marked):
        assert noise_of(text) == noise_of(listed(counts))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (listed(exact(SIXTEEN[:-1])), "15 settings do not determine the state: add RR"),
        (listed(exact([a + b for a, b in product("HVDA", repeat=2)])), "add HR, VR, DR, RH, RV"),
        (listed(exact(["HH", "HV", "VH", "VV"])), "add HD, HR"),
        ("XX,0.8\nYY,-0.8\nZZ,0.9", "add IX, IY, IZ, XI, XY"),
        (listed(exact(THIRTY_SIX) | {"LL": "3OO"}), "Line 36 holds '3OO'"),
        (listed(exact(THIRTY_SIX) | {"LL": ""}), "Line 36"),
        (listed(exact(THIRTY_SIX) | {"LQ": 5}), "Line 37.*'LQ"),
        (listed(exact(SIXTEEN) | {"HV": -3}), "Line 2 has the count -3"),
        (listed(exact(SIXTEEN), "{},{},7"), "no heading says which"),
        (listed(dict.fromkeys(SIXTEEN, 0)), "Every count is 0"),
        (listed(exact(SIXTEEN), "{1}"), "put each beside its setting"),
        (listed(exact(SIXTEEN)) + "\nXX,0.5", "mixes"),
        ("XX,480\nYY,20", "no expectation value"),
        (f"Pair 1\n{listed(exact(SIXTEEN))}\nPair 2\n{listed(exact(SIXTEEN))}", "file of its own"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(qd.InputError, match=message):
        noise_of(text)


@pytest.mark.parametrize(
    "command", ["evaluate dejmps", pytest.param("design 2 1", marks=pytest.mark.slow)]
)
def test_reports_give_error_bars_and_warn_of_a_gain_within_them(cli, command):
    werner = 0.3 * np.outer([1, 0, 0, 1], [1, 0, 0, 1]) + 0.1 * np.eye(4)
    errors = []
    for pairs, is_within in ((100, True), (10_000, False)):
        counts = (pairs * chances(werner, THIRTY_SIX)).round().astype(int)
        Path("counts.csv").write_text(listed(dict(zip(THIRTY_SIX, counts, strict=True))))
        record = cli(f"{command} --state counts.csv --json")
        text = " ".join(cli(f"{command} --state counts.csv").split())
        assert ("within the error bars" in text) == is_within
        assert ("so few counts" in text) == is_within
        errors.append(record["error_bars"]["raw_fidelity_error"])
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.3)


def test_rates_and_matrices_have_no_error_bars():
    rates = noise_of(listed(exact(SIXTEEN), header="setting,rate (Hz)\n"))
    assert "no error bars" in " ".join(rates.notes)
    assert bars_of(rates) is bars_of(qd.Noise.from_states(STATE)) is None


def check_coverage(state, settings, scale, runs):
    """One and two bars hold the true raw and output fidelity as often as they should.

    The truth is what the true state gives under the rotations that the fit prescribes.
    """
    rng, scores = np.random.default_rng(0), []
    for _ in range(runs):
        noise = qd.load_link(state=drawn(settings, scale, rng, state))
        bars, true = bars_of(noise), with_states(qd.Noise(), [state], noise.rotations)
        raw, output = true.pairs[0][0], DEJMPS.evaluate(true).fidelity
        misses = np.abs([bars.raw_fidelity - raw, bars.fidelity - output])
        scores.append(misses / (bars.raw_fidelity_error, bars.fidelity_error))
    covered = [(np.array(scores) < width).mean(axis=0) for width in (1, 2)]
    print(f"{len(settings)} settings, {scale} pairs for each: {covered}")
    for seen, share in zip(covered, (0.683, 0.954), strict=True):
        assert seen == pytest.approx([share] * 2, abs=2.7 * np.sqrt(share * (1 - share) / runs))


@pytest.mark.parametrize(
    ("settings", "runs"), [(SIXTEEN, 30), pytest.param(THIRTY_SIX, 150, marks=pytest.mark.slow)]
)
def test_error_bars_cover_the_truth(settings, runs):
    check_coverage(STATE, settings, 50_000, runs)


@pytest.mark.slow
def test_error_bars_cover_the_truth_where_fits_reach_the_edge_and_axes_are_free():
    werner = 0.4 * np.outer([0, 1, -1, 0], [0, 1, -1, 0]) + 0.05 * np.eye(4)
    check_coverage(werner, SIXTEEN, 5000, 150)
