import itertools

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin import applications as app
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.search.noisy._output_basis import best_basis
from tests import helpers

RAW = qd.Protocol("", 1, 1)


def entropy(chances):
    return -sum(p * np.log2(p) for p in chances if p > 0)


@pytest.mark.parametrize(("n", "k"), [(3, 1), (4, 1), (4, 2)])
def test_sorted_syndromes_are_the_convex_hull_of_all_sets(rng, n, k):
    protocol, noise = helpers.random_protocol(rng, n, k), helpers.random_noise(rng, n)
    result = protocol.evaluate(noise)
    curve, table = app.syndrome_tradeoff(result), helpers.joint_table(result)
    hull = np.r_[0, curve.success_probability], np.r_[0, curve.success_probability * curve.fidelity]
    for chosen in itertools.product([False, True], repeat=len(table)):
        rows = table[list(chosen)]
        assert rows.max(axis=1).sum() <= np.interp(rows.sum(), *hull) + 1e-9
    for i in range(len(table)):
        reached = helpers.figures(protocol.accepting(curve.syndromes[: i + 1], noise), noise)
        assert reached == pytest.approx((curve.fidelity[i], curve.success_probability[i]))


def test_deterministic_five_qubit_distillation_breaks_even_at_0_8624():
    def gain(f):
        return app.syndrome_tradeoff(qd.named("five-qubit").evaluate(qd.Noise(f))).fidelity[-1] - f

    assert gain(0.86235) < 0 < gain(0.86245)


def test_raw_pairs_break_even_at_the_known_fidelities():
    assert (
        app.key_rate(RAW.evaluate(qd.Noise(0.834955)))
        == 0
        < app.key_rate(RAW.evaluate(qd.Noise(0.834965)))
    )
    assert (
        app.hashing_yield(RAW.evaluate(qd.Noise(0.8107)))
        == 0
        < app.hashing_yield(RAW.evaluate(qd.Noise(0.8108)))
    )


@pytest.mark.parametrize("k", [1, 2])
def test_key_rate_is_the_best_over_all_bases(rng, k):
    noise = qd.Noise(pairs=rng.dirichlet([200, 1, 3, 6], size=4))
    result = helpers.random_protocol(rng, 4, k).evaluate(noise)

    def cost(row, setting):
        patterns = np.zeros(2**k)
        for error, chance in enumerate(row):
            paulis = ["IXYZ"[error >> 2 * i & 3] for i in range(k)]
            patterns[sum((paulis[i] not in ("I", setting[i])) << i for i in range(k))] += chance
        return entropy(patterns)

    rates = []
    for syndrome, chance in enumerate(result.syndrome_probabilities):
        row = result.output_distribution(syndrome)
        choices = itertools.product(itertools.permutations("XYZ", 2), repeat=k)
        best = min(sum(cost(row, s) for s in zip(*choice, strict=True)) for choice in choices)
        assert sum(cost(row, s) for s in app.key_bases(result, syndrome)) == pytest.approx(best)
        rates.append(chance * max(0, k - best) / 4)
    assert app.key_rate(result) == pytest.approx(sum(rates))
    assert app.key_rate(result, binned=False) == pytest.approx(rates[0])
    hashed = result.success_probability * (k - entropy(result.output_distribution())) / 4
    assert app.hashing_yield(result) == pytest.approx(hashed)


def steane_failures(distribution):
    """Each error's chance, syndrome, weight and logical class, by Hamming-code arithmetic."""
    digits = np.arange(4**7)[:, None] >> 2 * np.arange(7) & 3
    parts = np.isin(digits, (1, 2)), digits >= 2
    syndromes = [np.bitwise_xor.reduce(part * np.arange(1, 8), axis=1) for part in parts]
    logical = [(part.sum(axis=1) + (s != 0)) % 2 for part, s in zip(parts, syndromes, strict=True)]
    cell = (syndromes[0] * 8 + syndromes[1]) * 4 + logical[0] * 2 + logical[1]
    lightest = np.full(256, 7)
    np.minimum.at(lightest, cell, (digits > 0).sum(axis=1))
    return np.bincount(cell, distribution).reshape(64, 4), lightest.reshape(64, 4)


@pytest.mark.parametrize(
    ("protocol", "lookup", "other_ties"),
    [
        (RAW, 0.11542, 0.11542),
        (qd.named("dejmps"), 0.07615, 0.07839),
        (qd.named("paper-10-7"), 0.05782, 0.05634),
    ],
)
def test_steane_teleportation(protocol, lookup, other_ties):
    """`other_ties` is an independent figure from a lightest-error table with its own tie rule."""
    result, block = protocol.evaluate(qd.Noise(0.9)), np.ones(1)
    while len(block) < 4**7:
        block = np.kron(block, result.output_distribution())
    chances, weights = steane_failures(block)
    steane = app.EncodedTeleportation(qd.named("steane"))
    assert steane.infidelity(result) == pytest.approx(1 - chances[:, 0].sum())
    assert steane.infidelity(result) == pytest.approx(lookup, abs=5e-6)
    likeliest = app.EncodedTeleportation(qd.named("steane"), "maximum-likelihood")
    assert likeliest.infidelity(result) == pytest.approx(1 - chances.max(axis=1).sum())
    tied = weights == weights.min(axis=1, keepdims=True)
    best, worst = np.where(tied, chances, 0).max(axis=1), np.where(tied, chances, 1).min(axis=1)
    assert 1 - best.sum() - 5e-6 < other_ties < 1 - worst.sum() + 5e-6


def test_maximum_likelihood_and_cost_of_the_papers_10_to_7():
    steane = app.EncodedTeleportation(qd.named("steane"), "maximum-likelihood")
    assert steane.infidelity(qd.named("paper-10-7").evaluate(qd.Noise(0.9))) == pytest.approx(
        0.03289, abs=5e-6
    )

    def saving(f):
        dejmps, ten = (
            steane.raw_pairs(qd.named(n).evaluate(qd.Noise(f))) for n in ("dejmps", "paper-10-7")
        )
        return dejmps - ten

    assert saving(0.95) < 0 < saving(0.97)


def test_any_code_corrects_the_errors_within_its_distance():
    five = app.EncodedTeleportation(qd.named("five-qubit"))
    one_bad_pair = qd.Protocol("", 5, 5).evaluate(qd.Noise([1, 1, 0.3, 1, 1]))
    assert five.infidelity(one_bad_pair) == 0
    two_bad_pairs = qd.Protocol("", 5, 5).evaluate(qd.Noise([1, 0.6, 0.3, 1, 1]))
    assert five.infidelity(two_bad_pairs) == pytest.approx(0.4 * 0.7)
    with pytest.raises(qd.InputError, match="k=2"):
        five.infidelity(qd.named("four-two-two").evaluate(qd.Noise(0.9)))


@pytest.mark.parametrize("decoder", ["lookup", "maximum-likelihood"])
def test_designing_for_teleportation_picks_the_output_basis(decoder):
    goal, noise = app.EncodedTeleportation(qd.named("steane"), decoder), qd.Noise(0.9)
    protocol = qd.design(10, 7, noise, objective=goal, evaluations=8000)
    paper = goal.infidelity(qd.named("paper-10-7").evaluate(noise))
    assert goal.infidelity(protocol.evaluate(noise)) < 0.8 * paper


def test_the_basis_search_scores_what_it_returns(rng):
    goal = app.EncodedTeleportation(qd.StabilizerCode(["XXI", "IXX"]))
    # One error of one pair reaches the output, so some basis makes it correctable.
    rows = np.tile([1.0, 0, 0, 0], (4, 1))
    rows[0] = 0.7, 0.3, 0, 0
    circuit = helpers.random_circuit(rng, 3, 4) + stim.Circuit("H 3")
    result = qd.Protocol(circuit, 4, 3, pair_order=range(4)).evaluate(qd.Noise(pairs=rows))
    assert (
        goal.infidelity(protocol_of(best_basis(goal, result, 3, 3000, 0)).evaluate(result.noise))
        == 0
    )
