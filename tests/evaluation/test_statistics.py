import itertools

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers
from tests.reference import PAPER


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (3, 2)])
def test_equals_a_density_matrix_simulation_of_the_qiskit_export(rng, n, k):
    protocol = helpers.random_protocol(rng, n, k, gates=4)
    noise = changed_noise(helpers.random_noise(rng, n), idle_error=0)
    result, expected = protocol.evaluate(noise), helpers.density_matrix_table(protocol, noise)
    np.testing.assert_allclose(helpers.joint_table(result), expected, atol=1e-12)
    output = expected[0] / expected[0].sum()
    each = [sum(p for e, p in enumerate(output) if not e >> 2 * i & 3) for i in range(k)]
    assert result.pair_fidelities == pytest.approx(each)
    everything = protocol.accepting("all", noise).evaluate(noise)
    assert everything.success_probability == pytest.approx(1)
    assert everything.fidelity == pytest.approx(expected.max(axis=1).sum())


@pytest.mark.parametrize("size", PAPER)
def test_the_papers_circuits(size):
    gates, perfect, noisy = PAPER[size]
    protocol = qd.named("paper-{}-{}".format(*size))
    assert protocol.two_qubit_gates == gates
    assert helpers.figures(protocol, qd.Noise(0.9)) == pytest.approx(perfect, abs=1e-9)
    assert helpers.figures(protocol, helpers.uniform_noise(0.9, 0.03)) == pytest.approx(
        noisy, abs=1e-9
    )


def test_idle_errors_act_on_pairs_that_wait():
    # Pair 0 waits for one layer after its gate; measured pair 2 arrives just in time.
    result = qd.Protocol("CX 0 1 2 1", 3, 1).evaluate(qd.Noise(idle_error=0.1))
    assert result.success_probability == pytest.approx(1)
    assert result.fidelity == pytest.approx((1 + 3 * 0.9**2) / 4)


def test_impossible_syndromes_give_zeros():
    protocol = qd.named("five-qubit")
    result = protocol.evaluate(qd.Noise())
    assert result.syndrome_probabilities.tolist() == [1] + [0] * 15
    assert result.output_distribution(3).tolist() == [0] * 4
    assert result.syndrome_fidelities.tolist() == [1] + [0] * 15
    never = protocol.accepting([3], qd.Noise()).evaluate(qd.Noise())
    assert (never.fidelity, never.success_probability, never.raw_pairs_per_output) == (0, 0, np.inf)


def test_dejmps_follows_its_published_recurrence():
    # Deutsch et al., PRL 77, 2818 (1996), equation 7.
    noise = qd.Noise(pairs=[0.7, 0.05, 0.1, 0.15])
    a, c, b, d = noise.pairs[0]
    for rounds in (1, 2, 3):
        total = (a + b) ** 2 + (c + d) ** 2
        a, b, c, d = np.array([a * a + b * b, 2 * c * d, c * c + d * d, 2 * a * b]) / total
        output = qd.named(f"dejmps-{rounds}").evaluate(noise).output_distribution()
        assert output == pytest.approx([a, c, b, d])


def test_bbpssw_follows_its_published_recurrence():
    # Bennett et al., PRL 76, 722 (1996), equation 7.
    f = 0.8
    for rounds in (1, 2, 3, 4):
        e = (1 - f) / 3
        f = (f * f + e * e) / (f * f + 2 * f * e + 5 * e * e)
        assert qd.named(f"bbpssw-{rounds}").evaluate(qd.Noise(0.8)).fidelity == pytest.approx(f)


def test_the_twirl_is_the_average_over_its_circuits(rng):
    noise = changed_noise(helpers.random_noise(rng, 4), idle_error=0, single_qubit_error=0)
    draws = {qd.named("bbpssw-2", twirl_seed=seed) for seed in range(100)}
    assert len(draws) == 9
    mean = np.mean([helpers.joint_table(draw.evaluate(noise)) for draw in draws], axis=0)
    np.testing.assert_allclose(helpers.joint_table(qd.named("bbpssw-2").evaluate(noise)), mean)
    with pytest.raises(qd.InputError, match="twirl_seed"):
        qd.named("bbpssw-2").to_stim(noise)


def test_pair_order_picks_the_rows(rng):
    protocol, rows = helpers.random_protocol(rng, 3, 1), helpers.random_pairs(rng, 4)
    for order in itertools.permutations(range(4), 3):
        ordered = qd.Protocol(protocol.circuit, 3, 1, pair_order=order)
        expected = helpers.figures(protocol, qd.Noise(pairs=rows[list(order)]))
        assert helpers.figures(ordered, qd.Noise(pairs=rows)) == expected


def test_a_useless_protocol_names_the_errors_it_misses():
    warnings = qd.named("bbpssw").evaluate(qd.Noise(pairs=[0.8, 0, 0, 0.2])).warnings
    assert "gains nothing" in warnings[0]
    assert "Z on pair 0, Z on pair 1." in warnings[1]
    assert qd.named("dejmps").evaluate(qd.Noise(pairs=[0.8, 0, 0, 0.2])).warnings == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fidelity": 1.2}, "fidelity=1.2"),
        ({"fidelity": float("nan")}, "fidelity=nan"),
        ({"pairs": [0.8, 0.1, 0.1, 0.1]}, "sums to 1.1"),
        ({"pairs": [1.1, -0.1, 0, 0]}, "pI=1.1"),
        ({"pairs": [0.9, 0.1]}, "four numbers"),
        ({"fidelity": 0.9, "pairs": [1, 0, 0, 0]}, "one of them"),
        ({"gate_error": -0.1}, "gate_error=-0.1"),
        ({"edge_errors": {(0, 0): 0.1}}, "different qubits"),
        ({"edge_errors": {(0, 1): 0.1, (1, 0): 0.2}}, "two values"),
        ({"fidelity": [0.9, 0.9, 0.9]}, "3 pairs but 2"),
    ],
)
def test_bad_noise_is_named(options, message):
    with pytest.raises(qd.InputError, match=message):
        qd.named("dejmps").evaluate(qd.Noise(**options))
