"""What `chain` finds, and the estimates that guide it."""

from itertools import product

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.chains._evaluator import SchemeEvaluator
from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._scheme import Placed, SegmentStep, SwapStep
from qdistill_plugin.chains.search import _estimates as estimates
from qdistill_plugin.chains.search._candidates import SchemeCandidate, SelectionCandidate
from tests.chains.published import ANNEALED, rate_of
from tests.chains.schemes import distil, random_links, swap

QUICK = {"evaluations": 20, "workers": 1}
BIASED = qd.Noise(pairs=[0.95, 0.04, 0.008, 0.002], pair_rate=100, t2=2, gate_error=0.002)


def exact_row(scheme, hardware):
    return estimates.exact_row(SchemeEvaluator(hardware, 128).timed(Placed(scheme)), scheme)


def test_the_estimate_of_a_swap_is_exact_on_raw_pairs():
    hardware = ChainHardware(random_links(np.random.default_rng(0), 2), 0.7)
    halves = [estimates.raw_row(hardware, segment)[None] for segment in (0, 1)]
    rows, cutoffs = estimates.swapped(
        *halves, hardware, (ChainSpan(0, 1), ChainSpan(1, 2)), np.array([0.5])
    )
    for row, cutoff in zip(rows[0], cutoffs[0], strict=True):
        exact = exact_row(SwapStep(SegmentStep(), SegmentStep(), cutoff), hardware)
        assert np.delete(row, 1) == pytest.approx(np.delete(exact, 1), rel=1e-3)
        assert row[1] == pytest.approx(exact[1], rel=0.25)


@pytest.mark.parametrize(("size", "basis"), [(2, 0), (2, 10), (2, 17), (3, 5), (3, 14)])
def test_the_estimate_of_a_selection_is_that_of_its_circuit(size, basis):
    hardware = ChainHardware(random_links(np.random.default_rng(basis), 1), 1)
    raw = SchemeCandidate(estimates.raw_row(hardware, 0), SegmentStep(), 0)
    groups, grid = [raw.row[None]] * size, np.array([0.5])
    rows, cutoffs = estimates.distilled(groups, hardware, ChainSpan(0, 1), grid, [basis])
    row = rows[0, 1, 0]
    exact = exact_row(
        SchemeCandidate(row, SelectionCandidate(row, [raw] * size, basis, cutoffs[0, 1]), 0).scheme,
        hardware,
    )
    assert row[2:] == pytest.approx(exact[2:], abs=1e-3 * (size - 2) + 1e-5)
    assert row[:2] == pytest.approx(exact[:2], rel=0.1)


@pytest.mark.parametrize("row", [0, 5])
def test_a_small_budget_meets_the_short_chains(row):
    link, options, rate = ANNEALED[row]
    assert rate_of(qd.chain(link, **options, evaluations=60, workers=1), options) > 0.99 * rate


@pytest.mark.slow
@pytest.mark.parametrize(("row", "seed"), [*product(range(len(ANNEALED)), range(3))])
def test_every_annealed_rate_is_met(row, seed):
    link, options, rate = ANNEALED[row]
    found = qd.chain(link, **options, seed=seed)
    half_a_digit = 5 * 10 ** (np.floor(np.log10(rate)) - 4)
    assert rate_of(found, options) >= rate - half_a_digit
    assert found.fidelity >= options.get("target_fidelity", 0) and not found.warnings


@pytest.mark.slow
def test_the_smallest_registers_distil_only_between_the_ends():
    found = qd.chain(BIASED, 2, target_fidelity=0.95, register_size=2)
    assert found.qubits == (2, 2, 2) and found.fidelity >= 0.95


@pytest.mark.slow
def test_a_designed_circuit_beats_all_selection():
    link, options, _ = ANNEALED[4]
    designed, selected = (qd.chain(link, **options, evaluations=e) for e in (None, 3999))
    assert designed.pairs_per_second > 1.1 * selected.pairs_per_second


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_it_beats_every_plain_scheme_on_three_unequal_segments(seed):
    links = random_links(np.random.default_rng(seed), 3)
    links = [qd.Noise(pairs=link.pairs, pair_rate=link.pair_rate, t2=link.t2) for link in links]
    rates = []
    for rounds, cutoff, left_first in product(product((0, 1), repeat=4), (None, 0.02), (0, 1)):
        a, b, c = (distil(i) if rounds[i] else i for i in range(3))
        inner = swap(a, b, cutoff) if left_first else swap(b, c, cutoff)
        inner = distil(inner) if rounds[3] else inner
        scheme = swap(inner, c, cutoff) if left_first else swap(a, inner, cutoff)
        rates.append(qd.Chain(scheme, links).secret_bits_per_second)
    assert qd.chain(links, evaluations=1000).secret_bits_per_second >= max(rates)


def test_the_target_and_the_cap_hold_and_the_baselines_are_beaten():
    options = {"target_fidelity": 0.93, "register_size": 3, **QUICK}
    found = qd.chain(BIASED, 2, **options)
    assert found.fidelity >= 0.93 and found.register_size <= 3
    assert found.notes == ("Best found; not proven optimal.",)
    assert qd.chain(BIASED, 2, only="dejmps", **options).pairs_per_second < found.pairs_per_second
    with pytest.raises(qd.InfeasibleError, match="without the raw pairs' errors") as refusal:
        qd.chain(BIASED, 2, only="swaps", **options)
    assert refusal.value.nearest.qubits == (1, 2, 1)


def test_the_nearest_scheme_to_a_key_is_not_a_dephased_one():
    link = qd.Noise(0.85, pair_rate=100, t2=0.05, gate_error=0.1)
    with pytest.raises(qd.InfeasibleError, match="No scheme found gives a key") as refusal:
        qd.chain(link, 2, **QUICK)
    assert refusal.value.nearest.fidelity > 0.62


def test_a_cap_that_stands_in_the_way_is_named():
    with pytest.raises(qd.InfeasibleError, match="register_size=1 limits it"):
        qd.chain(BIASED, 1, target_fidelity=0.96, register_size=1, **QUICK)


def test_the_reported_fidelity_meets_the_target_where_the_lattice_flatters(monkeypatch):
    monkeypatch.setattr("qdistill_plugin.chains.search._search.FINAL_POINTS", 8)
    link = ANNEALED[5][0]
    for target in (0.86, 0.88, 0.9):
        found = qd.chain(link, 2, target_fidelity=target, only="swaps", **QUICK)
        assert target <= found.fidelity < target + 0.005


def test_a_seed_fixes_the_scheme_for_any_workers():
    links = [qd.Noise(0.98, pair_rate=rate, t2=0.2) for rate in (50, 100, 200)]
    one, two = (qd.chain(links, only="swaps", evaluations=20, workers=w, seed=1) for w in (1, 2))
    assert one == two and one.scheme["cutoff"]


@pytest.mark.parametrize("fraction", [0, 0.3])
def test_ctrl_c_keeps_the_best_so_far(fraction):
    def progress(done, text):
        assert "secret bits a second" in text
        if done >= fraction:
            raise KeyboardInterrupt

    found = qd.chain(BIASED, 2, progress=progress, **QUICK)
    assert "interrupted" in found.notes[-1] and found.secret_bits_per_second > 0


def test_the_plot_has_a_line_for_each_family():
    ax = qd.plots.plot_chains(lambda n: qd.Noise(0.9, pair_rate=50 * n), [2, 1], evaluations=1)
    best, _, swaps = ax.get_lines()
    assert list(best.get_xdata()) == [1, 2] and best.get_ydata()[1] > 0
    assert swaps.get_ydata()[0] == pytest.approx(14.66, abs=0.01) and np.isnan(swaps.get_ydata()[1])
