"""A fibre, and the link that it yields."""

import numpy as np
import pytest

import qdistill_plugin as qd

NODES = {"t1": 100, "t2": 0.05, "gate_error": 0.005, "measurement_error": 0.001}


def waited(state, seconds, t1, t2, damping):
    """By Kraus operators, with Alice's and Bob's lifetimes."""
    for side in (0, 1):
        lost = 1 - np.exp(-seconds / t1[side])
        flip = (1 - np.exp(-seconds * (1 / t2[side] - 0.5 / t1[side]))) / 2
        falling = [np.diag([1, np.sqrt(1 - lost)]), np.array([[0, np.sqrt(lost)], [0, 0]])]
        both_ways = [k / np.sqrt(2) for each in falling for k in (each, each[::-1, ::-1])]
        dephasing = [np.sqrt(1 - flip) * np.eye(2), np.sqrt(flip) * np.diag([1, -1])]
        for channel in (falling if damping else both_ways, dephasing):
            whole = [np.kron(np.eye(2), k) if side else np.kron(k, np.eye(2)) for k in channel]
            state = sum(k @ state @ k.conj().T for k in whole)
    return state


def test_a_segment_and_one_swap_have_the_figures_of_a_separate_calculation():
    link = qd.Fibre(100, efficiency=0.1).split(2).noise(qd.Noise(0.98, **NODES))
    assert (link.pair_rate, link.latency) == pytest.approx((40, 250e-6))
    assert link.pairs[0][0] == pytest.approx(0.97516, abs=5e-6)
    chain = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}], "cutoff": 0.005}, link)
    assert chain.fidelity == pytest.approx(0.89986, abs=1e-5)
    assert chain.pairs_per_second == pytest.approx(10.615, abs=1e-3)
    assert chain.secret_bits_per_second == pytest.approx(3.961, abs=1e-3)


def test_modes_a_single_click_and_the_time_of_an_attempt_set_the_rate():
    fibre = qd.Fibre(80, loss=0.25, efficiency=0.3, modes=7, attempt_time=1e-4, single_click=True)
    assert fibre.mode_success == pytest.approx(0.03)
    assert fibre.pair_rate == pytest.approx((1 - 0.97**7) / 5e-4)
    assert qd.Fibre(1, loss=0, modes=3).pair_rate == pytest.approx(2e5)
    assert "one round in ten" in fibre.noise(qd.Noise(0.9)).notes[0]
    assert not qd.Fibre(80).noise(qd.Noise(0.9)).notes


@pytest.mark.parametrize(
    ("length", "bound"),
    [(50, -np.log2(0.9)), (1000, 1e-20 / np.log(2)), (1, -np.log2(1 - 10**-0.02)), (1e5, 0)],
)
def test_the_repeaterless_bound_keeps_its_digits(length, bound):
    fibre = qd.Fibre(length, efficiency=0.5, single_click=True)
    assert fibre.repeaterless_bound == pytest.approx(bound, rel=1e-12, abs=0)


@pytest.mark.parametrize("damping", [False, True])
@pytest.mark.parametrize("measured", [False, True])
def test_both_ends_decay_until_the_herald(damping, measured):
    times = {"t1": (2e-3, 5e-3), "t2": (1e-3, 7e-3), "damping": damping}
    bell = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]]) / np.sqrt(2)
    if measured:
        root = np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j]
        state = root @ root.conj().T / np.square(abs(root)).sum()
        emitted = qd.Noise.from_states(state, align=False, **times)
    else:
        state = (bell.T * [0.8, 0.12, 0.01, 0.07]) @ bell
        emitted = qd.Noise(pairs=[0.8, 0.12, 0.01, 0.07], **times)
    link, expected = qd.Fibre(60).noise(emitted), waited(state, 3e-4, **times)
    assert link.pairs[0] == pytest.approx(np.diag(bell @ expected @ bell.T).real)
    if measured or damping:
        assert np.array(link.states[0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qd.Fibre(0), "length=0 is not allowed: give a number of km"),
        (lambda: qd.Fibre(5, loss=-0.2), "loss=-0.2"),
        (lambda: qd.Fibre(5, efficiency=0), "no attempt succeed"),
        (lambda: qd.Fibre(5, modes=1.5), "modes=1.5"),
        (lambda: qd.Fibre(5, single_click="no"), "True or False"),
        (lambda: qd.Fibre(50_000).noise(qd.Noise()), "Lengths are in km"),
        (lambda: qd.Fibre(5).noise(qd.Noise(pair_rate=3)), "Leave out pair_rate"),
        (lambda: qd.Fibre(5).noise(qd.Noise(latency=1e-3)), "Leave out latency"),
        (lambda: qd.Fibre(5).noise(0.9), "is not a Noise"),
    ],
)
def test_bad_fibres_are_refused(make, words):
    with pytest.raises(qd.InputError, match=words):
        make()


def test_a_sweep_and_a_budget_work_the_herald_out_again():
    fibre, dejmps = qd.Fibre(50, efficiency=0.1), qd.named("dejmps")
    link = fibre.noise(qd.Noise(0.98, **NODES))
    for parameter, value, expected in [
        ("t2", 0.002, fibre.noise(qd.Noise(0.98, **NODES | {"t2": 0.002}))),
        ("fidelity", 0.9, fibre.noise(qd.Noise(0.9, **NODES))),
        ("length", 25, fibre.split(2).noise(qd.Noise(0.98, **NODES))),
    ]:
        ((result,),) = qd.applications.sweep(dejmps, parameter, [value], link).values()
        assert result.noise == expected
    with pytest.raises(qd.InputError, match="the fibre sets that itself"):
        qd.applications.sweep(dejmps, "pair-rate", [10], link)
    sources = qd.applications.infidelity_sources(dejmps.evaluate(link))
    assert sources["raw_pairs"] == pytest.approx(dejmps.evaluate(qd.Noise(0.98)).infidelity)


def test_resamples_of_counts_decay_too():
    shares = {"HH": 0.49, "VV": 0.49, "DD": 0.49, "AA": 0.49, "RL": 0.49, "LR": 0.49}
    shares |= dict.fromkeys(["HV", "VH", "DA", "AD", "RR", "LL"], 0.01)
    counts = {a + b: round(1e5 * shares.get(a + b, 0.25)) for a in "HVDARL" for b in "HVDARL"}
    link = qd.load_link(state=counts, length="100 km", t2="5 ms")
    chain = qd.Chain({"segment": 0}, link)
    low, high = chain.intervals["fidelity"]
    assert low < chain.fidelity < high < low + 0.005 < 0.9
