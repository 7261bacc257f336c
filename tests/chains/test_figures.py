"""The lattice against known figures, closed forms, `evaluate` and the event simulation."""

from math import exp, inf

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.chains._lattice import Lattice, TimeFunction
from qdistill_plugin.noise._noise import changed_noise
from tests.chains.schemes import (
    LATE_FIRST_GATE,
    LINK,
    PUMPING,
    assert_same_shares,
    distil,
    random_chain,
    random_links,
    segment,
    swap,
)


@pytest.mark.parametrize(
    ("scheme", "fidelity", "rate"),
    [
        (swap(0, 1), 0.86734, 44.444),
        (swap(0, 1, 0.005), 0.88135, 31.119),
        (distil(0, "dejmps", 0.005), 0.95561, 23.917),
        (swap(distil(0), distil(1)), 0.86151, 21.513),
        (distil(swap(swap(0, 1), swap(2, 3), 0.02), "dejmps", 0.05), 0.75843, 4.230),
    ],
)
def test_figures_from_a_separate_prototype(scheme, fidelity, rate):
    chain = qd.Chain(scheme, LINK, swap_success=0.8)
    assert chain.fidelity == pytest.approx(fidelity, abs=2e-5)
    assert chain.pairs_per_second == pytest.approx(rate, rel=2e-4)
    assert not chain.warnings


@pytest.mark.parametrize(
    ("rates", "cutoff", "t2"),
    [((100, 100), 0.005, 0.02), ((30, 900), 1e-3, 0.1), ((100, 70), 1e-6, 1e-5), ((1, 50), 90, 3)],
)
def test_a_swap_of_raw_pairs_has_a_closed_form(rates, cutoff, t2):
    lifetimes = [(t2, 3 * t2), (5 * t2, 2 * t2)]
    links = [qd.Noise(pair_rate=r, t2=t) for r, t in zip(rates, lifetimes, strict=True)]
    chain = qd.Chain(swap(0, 1, cutoff), links, swap_success=0.01)
    met = coherence = seconds = 0
    for own, other, (left, right) in zip(rates, rates[::-1], lifetimes, strict=True):
        first, falling = own / sum(rates), other + 1 / left + 1 / right
        met += first * (1 - exp(-other * cutoff))
        coherence += first * other / falling * (1 - exp(-falling * cutoff))
        seconds += first * (1 / sum(rates) + (1 - exp(-other * cutoff)) / other)
    assert chain.fidelity == pytest.approx((1 + coherence / met) / 2, abs=1e-4)
    assert chain.pairs_per_second == pytest.approx(0.01 * met / seconds, rel=1e-3)
    assert not chain.warnings


@pytest.mark.parametrize(
    "protocol",
    [
        PUMPING,
        LATE_FIRST_GATE,
        qd.named("expedient"),
        qd.named("bbpssw-2"),
        qd.Protocol("H 0 1\nCX 0 1\nS 2", 3, 1, accepted={0: "X"}),
        qd.Protocol("CX 0 1 0 2\nH 0", 3, 1, accepted={0: "I", 1: "Y", 3: "Z"}),
    ],
)
def test_one_segment_without_cutoffs_equals_evaluate(protocol):
    (link,) = random_links(np.random.default_rng(protocol.n), 1)
    chain, result = qd.Chain(distil(0, protocol), link), protocol.evaluate(link)
    assert chain.output_state == pytest.approx(result.pair_states[0], abs=2e-5)
    assert chain.pairs_per_second == pytest.approx(result.pairs_per_second, rel=2e-5)


def test_the_key_counts_the_final_readout():
    link = qd.Noise(0.9, pair_rate=100, measurement_error=0.03)
    assert qd.Chain(segment(0), link).secret_bits_per_second == 0
    assert qd.Chain(distil(0), link).secret_bits_per_second == pytest.approx(4.397, abs=1e-3)
    slow = qd.Chain(segment(0), qd.Noise(pair_rate=100, measurement_time=0.01))
    assert slow.secret_bits_per_second == pytest.approx(50)


def assert_simulation_agrees(chain, shots):
    seen = chain.sample(shots, seed=0)
    assert_same_shares(chain.output_state, seen.output_state, seen.shots)
    assert abs(chain.pairs_per_second - seen.pairs_per_second) < 4.5 * seen.pairs_per_second_error


@pytest.mark.parametrize("seed", range(4))
def test_the_event_simulation_agrees_on_random_schemes(seed):
    assert_simulation_agrees(random_chain(seed), 4000)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 34))
def test_the_event_simulation_agrees_closely(seed):
    assert_simulation_agrees(random_chain(seed), 100_000)


def test_the_simulation_follows_rules_and_twirls():
    (link,) = random_links(np.random.default_rng(0), 1)
    rule = qd.Protocol("CX 0 1 0 2\nH 0", 3, 1, accepted={0: "I", 1: "Y", 3: "Z"})
    assert_simulation_agrees(qd.Chain(distil(distil(0, rule, 0.01, 0.02), "bbpssw-2"), link), 9000)


def test_cutoffs_follow_the_gates_as_they_are_written():
    in_order = qd.Protocol("CX 0 1\nH 0\nCX 0 4\nS 2\nCX 2 3\nH 2\nCX 0 2\nH 0", 5, 1)
    one = qd.Chain(distil(0, LATE_FIRST_GATE, None, 0.002, 0.03, None), LINK)
    other = qd.Chain(distil(0, in_order, None, 0.03, 0.002, None), LINK)
    assert one.pairs_per_second == pytest.approx(other.pairs_per_second, rel=1e-9)


def test_the_waiting_time_of_a_swap_is_that_of_the_slower_half():
    chain = qd.Chain(swap(0, 1), [qd.Noise(pair_rate=r, latency=0.5) for r in (1, 3)])
    for share in (0.1, 0.5, 0.999):
        wait = chain.waiting_time(share) - 0.5
        assert (1 - exp(-wait)) * (1 - exp(-3 * wait)) == pytest.approx(share, abs=1e-4)
    seconds, chances = chain.waiting_time_distribution()
    assert (chances.sum(), seconds @ chances) == pytest.approx((1, 1 / chain.pairs_per_second))


def test_a_rare_long_failure_does_not_wrap_round():
    failed = np.zeros(3000)
    failed[1], failed[-1] = 0.7 * 0.999, 0.7 * 0.001
    passed = TimeFunction(1.0, np.array([[0.3, 0, 0, 0]]))
    total = Lattice(4096).retried(passed, TimeFunction(1.0, failed))
    assert total.mean == pytest.approx((0.999 + 2.999) * 0.7 / 0.3, rel=2e-6)


@pytest.mark.parametrize("turned", [False, True])
def test_a_cutoff_far_shorter_than_the_slow_segment_has_its_closed_form(turned):
    """The slow pair must come before the fast one, by at most the cut-off, or as much after it."""
    links = [qd.Noise(pair_rate=rate, t2=1e-6) for rate in (1e-3, 1e7)]
    chain = qd.Chain(swap(distil(0, qd.Protocol("H 0", 1, 1)) if turned else 0, 1, 1e-7), links)
    meets = (1 - exp(-1)) + 1
    coherent = (1 - exp(-1.2)) / 1.2 + (1 - exp(-0.2)) / 0.2
    assert chain.pairs_per_second == pytest.approx(1e-3 * meets / 2, rel=1e-3)
    assert chain.fidelity == pytest.approx((1 + coherent / meets) / 2, abs=1e-4)
    assert not chain.warnings and not chain.unsettled_ranges


def test_figures_that_the_lattice_cannot_resolve_get_their_range(monkeypatch):
    monkeypatch.setattr("qdistill_plugin.chains._figures._MOST_WORK", 1 << 19)
    links = [qd.Noise(pair_rate=1), qd.Noise(pair_rate=1e7)]
    chain = qd.Chain(swap(distil(0), 1, 1e-7), links)
    assert chain.pairs_per_second <= 1 and chain.unsettled_ranges["pairs_per_second"] == (0, 1)
    assert "could not confirm" in chain.warnings[0] and "(not settled)" in chain._repr_html_()


def test_it_says_when_the_lattice_has_not_settled(monkeypatch):
    monkeypatch.setattr("qdistill_plugin.chains._figures._MOST_WORK", 1 << 13)
    rough = qd.Chain(swap(0, 1, 1e-4), LINK)
    assert "the pairs a second are good to 0.1% (range " in rough.warnings[0]
    low, high = rough.unsettled_ranges["pairs_per_second"]
    monkeypatch.undo()
    assert low < qd.Chain(swap(0, 1, 1.0001e-4), LINK).pairs_per_second < high


def test_nested_bbpssw_is_twirled_between_its_rounds(tmp_path):
    link = qd.Noise(0.8, pair_rate=10)
    nested = qd.Chain(distil(distil(0, "bbpssw"), "bbpssw"), link)
    at_once = qd.Chain(distil(0, "bbpssw-2"), link)
    for chain in (nested, at_once):
        qd.save(chain, path := tmp_path / "chain.json")
        assert qd.load_chain(path).fidelity == pytest.approx(0.8736, abs=5e-5)
    assert_simulation_agrees(nested, 3000)
    with pytest.raises(qd.InputError, match="not one circuit"):
        nested.to_stim()
    same_gate = qd.Protocol("CX 0 1", 2, 1)
    untwirled = qd.Chain(distil(distil(0, same_gate), same_gate), link)
    assert untwirled.fidelity == pytest.approx(0.7559, abs=5e-5)


def test_a_scheme_that_never_finishes_has_zeros():
    link = changed_noise(LINK, gate_time=1.0)
    chain = qd.Chain(distil(distil(0), "dejmps", 0.1), link)
    assert (chain.fidelity, chain.pairs_per_second, chain.waiting_time(0.5)) == (0, 0, inf)
    assert "never finishes" in chain.warnings[0]
    assert "never" in chain._repr_html_()
