"""The exact figures of bursts, against known values, other evaluators and simulations."""

from math import inf, log2

import numpy as np
import pytest
from scipy import stats

import qdistill_plugin as qd
from qdistill_plugin.chains.bursts._lane_counts import LaneCounts, binomial
from qdistill_plugin.chains.bursts._stim import deviations
from tests import helpers
from tests.chains.bursts.cases import BIASED, FIBRE, NOISE, PHASE_CODE
from tests.chains.bursts.pair_by_pair import Lab, simulate

LOSSLESS = qd.Fibre(1, loss=0, modes=60)
UNEVEN = qd.Protocol("S 1\nCX 0 2\nH 0\nCZ 1 2\nSQRT_X 2\nCX 0 2\nH 1", 3, 2)
"""Its two kept pairs differ, so the shuffle matters, and each waits for a layer."""
TURN = qd.Protocol("H 0\nS 0", 1, 1)


@pytest.mark.parametrize(
    ("levels", "fidelity", "pairs", "bits"),
    [
        ([[], [], []], 0.874814, 26.594, 4.5108),
        ([["dejmps"], [], []], 0.903878, 12.330, 5.6168),
        ([[], ["four-two-two"], []], 0.971647, 8.9754, 6.6351),
        ([["dejmps"], ["four-two-two"], []], 0.969945, 4.0453, 3.0373),
    ],
)
def test_values_from_a_separate_implementation(levels, fidelity, pairs, bits):
    bursts = qd.Bursts(levels, NOISE, FIBRE)
    assert bursts.fidelity == pytest.approx(fidelity, abs=5e-7)
    assert bursts.pairs_per_burst == pytest.approx(pairs, rel=5e-5)
    assert bursts.secret_bits_per_burst == pytest.approx(bits, rel=5e-5)


def whole(counts, size):
    return np.bincount(counts.values, counts.chances, size)


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (40, 1e-4), (700, 0.6), (300, 0.999)])
def test_counts_against_plain_sums(trials, chance):
    counts, every = binomial(trials, chance), np.arange(trials + 1)
    plain = stats.binom.pmf(every, trials, chance)
    assert whole(counts, trials + 1) == pytest.approx(plain, rel=1e-9, abs=1e-29)
    smaller = np.bincount(np.minimum.outer(every, every).ravel(), np.outer(plain, plain).ravel())
    assert whole(counts.smaller_of_two(), trials + 1) == pytest.approx(smaller, abs=1e-13)
    assert whole(counts.blocks_of(3), trials // 3 + 1) == pytest.approx(
        np.bincount(every // 3, plain), abs=1e-13
    )
    thinned = smaller @ stats.binom.pmf(every, every[:, None], 0.37)
    found = counts.smaller_of_two().thinned(0.37)
    assert whole(found, trials + 1) == pytest.approx(thinned, abs=1e-13)


def test_nothing_passes_a_step_that_never_succeeds():
    assert LaneCounts(3, np.array([0.5, 0.5])).thinned(0.0).mean == 0


def test_the_largest_chain_has_the_mean_of_the_least_of_its_segments():
    fibre = qd.Fibre(5000, modes=100_000, efficiency=0.5)
    chance = fibre.split(1024).mode_success
    least = (stats.binom.sf(np.arange(100_000), 100_000, chance) ** 1024).sum()
    assert qd.Bursts([[]] * 11, qd.Noise(), fibre).pairs_per_burst == pytest.approx(
        least, rel=1e-10
    )


def test_rare_bursts_keep_their_digits():
    bursts = qd.Bursts([[]] * 3, qd.Noise(), qd.Fibre(4, loss=0, efficiency=1e-4), swap_success=0.5)
    assert bursts.pairs_per_burst == pytest.approx(1e-16 / 8, rel=1e-9, abs=0)
    assert "no pair leaves level 2" in bursts.warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_one_block_agrees_with_evaluate(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    protocol = helpers.random_protocol(rng, n, k := int(rng.integers(1, n)))
    noise = qd.Noise(
        pairs=helpers.random_pairs(rng, 1)[0],
        gate_error=0.01,
        gate_channel={"ZI": 0.02, "XY": 0.01},
        measurement_error=0.02,
        single_qubit_error=0.005,
    )
    if seed % 2:
        protocol = protocol.accepting(rng.choice(1 << (n - k), 2).tolist(), noise)
    result, bursts = protocol.evaluate(noise), qd.Bursts([[protocol]], noise, LOSSLESS)
    assert bursts.output_state == pytest.approx(np.mean(result.pair_states, axis=0), abs=1e-12)
    assert bursts.pairs_per_burst == pytest.approx(60 // n * k * result.success_probability)


def test_a_swap_is_that_of_a_chain():
    errors = {"gate_error": 0.01, "gate_channel": {"IZ": 0.02}, "measurement_error": 0.01}
    noise = qd.Noise(pairs=BIASED, **errors)
    chain = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}]}, noise)
    assert qd.Bursts([[], []], noise, LOSSLESS).output_state == pytest.approx(chain.output_state)


def test_the_time_of_a_burst_and_its_rates():
    noise = qd.Noise(0.999, gate_time=1e-5, measurement_time=1e-3)
    fibre = qd.Fibre(80, modes=300, attempt_time=0.01)
    levels = [[TURN], [PHASE_CODE], ["dejmps"]]
    certain, failing = (qd.Bursts(levels, noise, fibre, swap_success=p) for p in (1, 0.5))
    herald, swaps, code, dejmps = 0.01 + 1e-4, 2 * 1.01e-3, 1.02e-3, 1.01e-3 + 4e-4
    assert certain.seconds_per_burst == pytest.approx(herald + swaps + code + dejmps)
    assert failing.seconds_per_burst - certain.seconds_per_burst == pytest.approx(1e-4 + 2e-4)
    seconds, bits = certain.seconds_per_burst, certain.secret_bits_per_burst
    assert certain.pairs_per_second == pytest.approx(certain.pairs_per_burst / seconds)
    assert certain.secret_bits_per_second == pytest.approx(bits / (seconds + 1e-3))
    assert certain.secret_bits_per_use == pytest.approx(bits / 300)
    assert certain.repeaterless_bound == pytest.approx(-log2(1 - 10**-1.6))


def test_a_single_click_halves_the_loss():
    clicks = qd.Bursts([[]], NOISE, qd.Fibre(100, modes=10, single_click=True))
    assert clicks.pairs_per_burst == pytest.approx(1)


def bursts_in(lab, levels):
    values = vars(lab).copy()
    fibre = {name: values.pop(name) for name in ("modes", "efficiency", "loss")}
    fibre, success = qd.Fibre(values.pop("distance"), **fibre), values.pop("swap_success")
    return qd.Bursts(
        levels, qd.Noise(pairs=values.pop("pair"), **values), fibre, swap_success=success
    )


LABS = {
    "lanes": (
        Lab(20, 14, 0.95, BIASED, 0.02, gate_error=0.01, measurement_error=0.01, t2=(2e-3, inf)),
        [[UNEVEN], ["dejmps"]],
    ),
    "waits": (
        Lab(
            distance=40,
            modes=16,
            efficiency=0.95,
            pair=[0.98, 0.015, 0, 0.005],
            loss=0.01,
            t1=(8e-2, 4e-2),
            t2=(2e-2, 4e-3),
            gate_time=1e-4,
            measurement_time=5e-5,
            swap_success=0.9,
        ),
        [[TURN, PHASE_CODE], [UNEVEN]],
    ),
    "gates": (
        Lab(
            distance=4,
            modes=9,
            efficiency=0.9,
            pair=[0.99, 0.01, 0, 0],
            gate_channel={"ZI": 0.03, "IX": 0.005},
            single_qubit_error=0.01,
            measurement_error=0.01,
        ),
        [[], ["four-two-two"], [TURN]],
    ),
}


def assert_qubits_agree(lab, bursts, shots):
    levels = [[(p.circuit, p.n, p.k, p.accepted) for p in each] for each in bursts.levels]
    tallies = simulate(lab, levels, shots, seed=1)
    pairs, exact = tallies.sum(axis=1), np.array(bursts.output_state)
    assert abs(pairs.mean() - bursts.pairs_per_burst) < 4 * pairs.std() / shots**0.5
    misses = tallies - np.outer(pairs, exact)
    assert (abs(misses.sum(axis=0)) < 4 * np.sqrt(np.square(misses).sum(axis=0) + 1)).all()


@pytest.mark.parametrize("shots", [200, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", LABS)
def test_against_real_qubits(name, shots):
    lab, levels = LABS[name]
    assert_qubits_agree(lab, bursts_in(lab, levels), shots)


@pytest.mark.slow
def test_the_gain_of_a_designed_schedule_is_there_on_real_qubits():
    errors = {"gate_error": 0.002, "measurement_error": 0.001, "t2": (0.1, 0.1)}
    lab = Lab(8, 40, 0.9, [0.96, 0.005, 0.01, 0.025], **errors)
    swaps = bursts_in(lab, [[]] * 3)
    found = qd.bursts(swaps.noise, swaps.fibre, 4, workers=1)
    assert found.secret_bits_per_burst > 1.5 * swaps.secret_bits_per_burst
    assert_qubits_agree(lab, found, 4000)


@pytest.mark.parametrize("name", LABS)
def test_sample_agrees_and_can_disagree(name):
    lab, levels = LABS[name]
    bursts = bursts_in(lab, levels)
    seen = bursts.sample(60_000, seed=0)
    assert seen.shots == 60_000 and seen.fidelity_error < 0.003
    assert max(deviations(seen, bursts.pairs_per_burst, bursts.output_state, 4)) < 4
    i, x, y, z = bursts.output_state
    assert max(deviations(seen, bursts.pairs_per_burst, (i, y, z, x), 4)) > 6
    assert max(deviations(seen, 1.03 * bursts.pairs_per_burst, bursts.output_state, 4)) > 5


def test_a_burst_too_large_for_one_batch_is_simulated_in_halves(monkeypatch):
    monkeypatch.setattr("qdistill_plugin.chains.bursts._stim._PAIRS_AT_ONCE", 100)
    bursts = qd.Bursts([[], ["four-two-two"], []], NOISE, FIBRE)
    seen = bursts.sample(200, seed=0)
    assert max(deviations(seen, bursts.pairs_per_burst, bursts.output_state, 2)) < 4


def test_simulations_that_cannot_be_made_are_refused_at_once():
    with pytest.raises(qd.InputError, match="fewer modes"):
        qd.Bursts([[]] * 11, NOISE, qd.Fibre(1000, modes=100_000)).sample()
    with pytest.raises(qd.InputError, match="nothing to simulate"):
        qd.Bursts([["dejmps"]], NOISE, qd.Fibre(1)).sample()


def test_the_stim_circuit_of_a_level_has_its_figures():
    lab, levels = LABS["waits"]
    bursts = bursts_in(lab, levels)
    sampler = bursts.to_stim(1).compile_detector_sampler(seed=0)
    checks, flips = sampler.sample(400_000, separate_observables=True)
    flips = flips[~checks.any(axis=1)]
    errors = (3 * flips[:, ::2] ^ flips[:, 1::2]).ravel()
    assert np.bincount(errors) / len(errors) == pytest.approx(bursts.output_state, abs=0.003)
