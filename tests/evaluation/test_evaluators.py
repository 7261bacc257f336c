"""The evaluators for large circuits, against the full table and against exact fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.evaluation._cost import reading_order
from qdistill_plugin.evaluation._faults import faults_of
from qdistill_plugin.evaluation._few_checks import FewChecksFigures
from qdistill_plugin.evaluation._figures import TableFigures
from qdistill_plugin.evaluation._pair_models import Probabilities
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.evaluation._walk_figures import LiveFigures, table_from_walk
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import circuit_of
from tests import helpers

LOCAL = {"edge_errors": ({(0, 1): 0.05}, {(1, 2): 0.03}), "readout_errors": ({2: 0.04}, {})}


def close(expected):
    """To seven digits, however small."""
    return pytest.approx(np.array(expected, float), rel=1e-7, abs=0)


def noises(rng, n):
    tiny = helpers.random_pairs(rng, n) * 1e-9
    tiny[:, 0] = 1 - tiny[:, 1:].sum(axis=1)
    yield changed_noise(helpers.random_noise(rng, n), **LOCAL)
    yield qd.Noise(pairs=helpers.random_pairs(rng, n))
    yield qd.Noise(pairs=tiny)
    yield qd.Noise(pairs=tiny[0])
    yield qd.Noise(pairs=tiny[0], gate_error=1e-13, measurement_error=1e-11)
    yield qd.Noise(pairs=[0.2, 0.5, 0.3, 0], gate_error=1.0, measurement_error=0.7)
    yield qd.Noise(pairs=[0.9, 0, 0, 0.1])


@pytest.mark.parametrize(("n", "k", "gates"), [(7, 1, 14), (7, 3, 4), (8, 3, 20), (4, 4, 0)])
def test_every_evaluator_gives_the_figures_of_the_table(rng, n, k, gates):
    protocol = helpers.random_protocol(rng, n, k, gates) if gates else qd.Protocol("H 1", n, k)
    circuit = circuit_of(protocol)
    tree = tree_of(circuit)
    for noise in noises(rng, n):
        table = Statistics(circuit, noise).table
        expected = TableFigures(table, circuit.accepted)
        assert table_from_walk(tree, Probabilities(noise)) == close(table.ravel())
        live = LiveFigures(circuit, tree, noise)
        assert live.distribution == close(expected.distribution)
        few = FewChecksFigures(circuit, faults_of(circuit, noise))
        assert (few.joint is None) == bool(faults_of(circuit, noise).operations)
        for found in (live, few):
            assert found.success == close(expected.success)
            assert found.pair_states == close(expected.pair_states)
            assert found.passing(reading_order(tree)) == close(
                expected.passing(reading_order(tree))
            )
            assert found.joint is None or found.joint == close(expected.joint)


def test_few_checks_follow_an_accepted_set(rng):
    noise = helpers.random_noise(rng, 6)
    protocol = helpers.random_protocol(rng, 6, 2).accepting([0, 3, 9], noise)
    circuit, expected = circuit_of(protocol), protocol.evaluate(noise)
    found = FewChecksFigures(circuit, faults_of(circuit, noise))
    assert found.success == close(expected.success_probability)
    assert found.pair_states == close(expected.pair_states)


def parity_code(m):
    return qd.Protocol.from_stabilizers(["X" * 2 * m, "Z" * 2 * m])


@pytest.mark.parametrize("error", [1e-2, 1e-12])
def test_a_256_pair_code_equals_exact_fractions(error):
    protocol, p = parity_code(128), Fraction(error)
    result = protocol.evaluate(qd.Noise(pairs=[1 - 3 * error, error, error, error]))
    success = (1 + 3 * (1 - 4 * p) ** 256) / 4
    harmless = (1 - 3 * p) ** 256 + 3 * p**256
    assert result.success_probability == close(success)
    assert result.infidelity == close(1 - harmless / success)
    assert result.syndrome_probabilities == close([success] + [(1 - success) / 3] * 3)


def test_eight_rounds_of_dejmps_equal_its_recurrence_in_fractions():
    state, cost = [Fraction(97, 100), Fraction(1, 200), Fraction(1, 100), Fraction(3, 200)], 1
    result = qd.named("dejmps-8").evaluate(qd.Noise(pairs=list(map(float, state))))
    for _ in range(8):  # Deutsch et al., PRL 77, 2818 (1996), equation 7
        i, x, y, z = state
        state = [i * i + y * y, x * x + z * z, 2 * x * z, 2 * i * y]
        cost, state = 2 * cost / sum(state), [p / sum(state) for p in state]
    assert result.output_distribution() == close(state)
    assert result.infidelity == close(sum(state[1:]))
    assert result.infidelity < 1e-20
    assert result.raw_pairs_with_retries == close(cost)
    assert result.best_correction(0) == "I"
    for too_large in ("syndrome_probabilities", "syndrome_fidelities"):
        with pytest.raises(qd.InputError, match="table of all syndromes"):
            getattr(result, too_large)


def test_large_noisy_circuits_agree_with_stim():
    noise = qd.Noise(pairs=[0.995, 0.001, 0.0005, 0.0035], gate_error=2e-4, idle_error=1e-5)
    long = qd.named("stringent").then(qd.named("double-selection"))
    helpers.assert_sampled_agrees(qd.stim.sample(long, noise, seed=0), long.evaluate(noise))
    wide = helpers.random_protocol(np.random.default_rng(0), 30, 22, 60)
    result = wide.evaluate(noise)
    sampler = wide.to_stim(noise).compile_detector_sampler(seed=0)
    checks, flips = sampler.sample(400_000, separate_observables=True)
    wrong = flips[~checks.any(axis=1)].reshape(-1, 22, 2).any(axis=2)
    assert len(wrong) / 400_000 == pytest.approx(result.success_probability, abs=3e-3)
    assert 1 - wrong.mean(axis=0) == pytest.approx(result.pair_fidelities, abs=1e-3)
    assert "mean pair fidelity" in repr(result)
    with pytest.raises(qd.InputError, match="pair_fidelities"):
        _ = result.fidelity


def test_what_no_evaluator_reaches_is_refused_at_once():
    edges = itertools.chain.from_iterable(itertools.combinations(range(30), 2))
    dense = qd.Protocol("CZ " + " ".join(map(str, edges)), 30, 2)
    with pytest.raises(qd.InputError, match=r"too large.*n \+ k ≤ 24.*--sample"):
        dense.evaluate(qd.Noise(0.9))


def test_changing_a_returned_array_changes_no_result():
    result = qd.named("dejmps").evaluate(qd.Noise(0.9))
    for array in (result.output_distribution(), result.pair_states, result.syndrome_probabilities):
        array[:] = 0
    assert (result.fidelity, result.syndrome_fidelities[0]) == pytest.approx([0.926396] * 2)
