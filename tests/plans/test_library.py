"""The shipped stages, and the polynomials by which the search scores them."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.evaluation._few_checks import FewChecksFigures
from qdistill_plugin.plans import _build
from qdistill_plugin.plans._library import PATH, library
from qdistill_plugin.plans._polynomials import change_by_operations, monomials, polynomials
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from tests import helpers
from tests.plans import independent

RECIPES = list(_build.recipes())


def test_a_slice_of_the_library_is_rebuilt(tmp_path, monkeypatch):
    assert [(e.k, e.n - e.k) for e in library()] == [(r.k, r.checks) for r in RECIPES]
    chosen = [i for i, recipe in enumerate(RECIPES) if recipe.checks <= 10][::97]
    assert len({RECIPES[i].bias for i in chosen}) == 3
    monkeypatch.setattr(_build, "recipes", lambda: [RECIPES[i] for i in chosen])
    _build.main([str(tmp_path / "slice.npz"), "--workers", "2"])
    for i, made in zip(chosen, library(tmp_path / "slice.npz"), strict=True):
        assert all(map(np.array_equal, made, library()[i]))


@pytest.mark.slow
def test_the_whole_library_is_rebuilt(tmp_path):
    _build.main([str(tmp_path / "stages.npz")])
    for made, shipped in zip(library(tmp_path / "stages.npz"), library(PATH), strict=True):
        assert all(map(np.array_equal, made, shipped))


def test_entries_score_as_their_circuits_do_in_any_rotation(rng):
    for entry in [library()[i] for i in rng.integers(len(RECIPES) // 2, size=3)]:
        errors = rng.dirichlet([1, 2, 4]) * 10 ** rng.uniform(-3, -0.5) / entry.n
        frame = FRAMES[rng.integers(6)]
        circuit = entry.circuit(frame)
        assert circuit.edges == in_retry_order(circuit).edges
        assert protocol_of(circuit).register_size == entry.register_size
        result = protocol_of(circuit).evaluate(qd.Noise(pairs=[1 - errors.sum(), *errors]))
        scores = StagePool([entry]).scores(errors[None, np.array(frame[1:]) - 1], 1, retries=False)
        exact = np.sort(result.pair_states.mean(axis=0)[1:])
        assert np.sort(scores.errors.ravel()) == pytest.approx(exact, 0.01, 1e-6 * exact.max())
        assert scores.cost.item() == pytest.approx(result.raw_pairs_per_output, rel=1e-3)


def test_polynomials_of_a_small_stage_are_exact_under_any_noise(rng):
    protocol, noise = helpers.random_protocol(rng, 7, 3), helpers.random_noise(rng, 1)
    circuit, result = circuit_of(protocol), protocol.evaluate(noise)
    coefficients = polynomials(circuit) + change_by_operations(circuit, noise)
    success, *errors, _ = coefficients @ monomials(np.array(noise.pairs)[:, 1:])[0]
    assert success * noise.pairs[0][0] ** 7 == pytest.approx(result.success_probability)
    assert errors / success == pytest.approx(result.pair_states.mean(axis=0)[1:])


def test_the_cost_with_retries_is_scored_exactly_for_a_chain():
    protocol = qd.Protocol("CX 0 1\nCZ 0 2\nH 2\nCX 0 3 4 3\nH 4", 5, 1)
    pair = np.array([[0.8, 0.1, 0.03, 0.07]])
    success, *_, consumed = polynomials(circuit_of(protocol)) @ monomials(pair[:, 1:])[0]
    exact = protocol.evaluate(qd.Noise(pairs=pair))
    assert consumed / success == pytest.approx(exact.raw_pairs_with_retries)
    assert exact.raw_pairs_with_retries < exact.raw_pairs_per_output


def test_a_large_stage_keeps_its_digits():
    entry = library()[RECIPES.index(_build.StageRecipe("werner", 12, 8, 4))]
    plan = qd.Plan([protocol_of(entry.circuit())], qd.Noise(pairs=[1 - 7e-8, 1e-8, 2e-8, 4e-8]))
    assert plan.infidelity < 1e-20
    independent.assert_rational(plan)


@pytest.mark.parametrize("gate_error", [1e-3, 1e-9, 1e-16])
def test_rare_gate_errors_keep_their_digits_beside_common_pair_errors(gate_error, monkeypatch):
    protocol = protocol_of(
        library()[RECIPES.index(_build.StageRecipe("werner", 12, 8, 4))].circuit()
    )
    noise = qd.Noise(pairs=[0.9999, 1e-5, 2e-5, 7e-5], gate_error=gate_error, idle_error=1e-17)
    quick = protocol.evaluate(noise).pair_states
    monkeypatch.setattr(FewChecksFigures, "_pair_weights", FewChecksFigures._convolved_weights)
    np.testing.assert_allclose(quick, protocol.evaluate(noise).pair_states, rtol=1e-8)
