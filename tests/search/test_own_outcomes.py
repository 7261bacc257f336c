"""Designs on whole states, and what the other designs say of them."""

from itertools import combinations, product

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.search import _sources
from qdistill_plugin.search._baselines import baselines
from tests import helpers, lab

CLICK = qd.Noise.from_states(
    helpers.single_click(0.4, 0.02), gate_error=0.005, measurement_error=0.005
)
QUICK = {"evaluations": 2000, "workers": 1}
# Reached by an independent dynamic programme over 2→1 steps: state, error, register, target, cost.
BEST_FOUND = [
    (helpers.single_click(0.2, 0.02), 0.005, 3, 0.985, 13.97),
    (helpers.single_click(0.4, 0.02), 0.005, 3, 0.98, 38.89),
    (helpers.single_click(0.55, 0.02), 0.005, 3, 0.97, 43.98),
    (helpers.damped(0, 0.3), 0.005, 2, 0.99, 5.769),
    (helpers.damped(0.25, 0.1), 0.004, 3, 0.99, 5.967),
]


@pytest.fixture
def without_annealing(monkeypatch):
    monkeypatch.setattr(_sources, "_on_parities", lambda *_, **__: [])


@pytest.mark.usefixtures("without_annealing")
@pytest.mark.parametrize(("state", "error", "register", "target", "cost"), BEST_FOUND)
def test_the_best_known_costs_are_met_and_hold_in_the_lab(state, error, register, target, cost):
    noise = qd.Noise.from_states(state, gate_error=error, measurement_error=error)
    options = {"retries": True, "register_size": register, "target_fidelity": target}
    protocol = qd.design(16, 1, noise, own_outcomes=True, **options, **QUICK)
    result = protocol.evaluate(noise)
    assert result.fidelity >= target and result.raw_pairs_with_retries <= cost
    assert protocol.register_size <= register and not protocol.proven
    once = lab.run(protocol.to_qiskit(reuse_qubits=True, align=noise), noise)
    assert (once.fidelity, once.success) == pytest.approx(helpers.figures(protocol, noise))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("state", "error", "register", "target", "cost"), BEST_FOUND)
def test_the_default_search_meets_them_for_any_seed(state, error, register, target, cost, seed):
    noise = qd.Noise.from_states(state, gate_error=error, measurement_error=error)
    options = {"retries": True, "register_size": register, "target_fidelity": target}
    result = qd.design(256, 1, noise, own_outcomes=True, seed=seed, **options).evaluate(noise)
    assert result.fidelity >= target and result.raw_pairs_with_retries <= cost


def brute_force(noise):
    """The fidelity and success of every Clifford on each pair, a CX, and every set of results."""
    turns = [t.to_unitary_matrix(endian="big").astype(complex) for t in stim.Tableau.iter_all(1)]
    turns = [
        np.kron(u.conj(), u) for left, _, right in map(np.linalg.svd, turns) for u in [left @ right]
    ]
    aligned = [qd.Protocol("", 1, 1, pair_order=[i]).evaluate(noise).density_matrix for i in (0, 1)]
    turned = [np.array([u @ state @ u.conj().T for u in turns]) for state in aligned]
    found = []
    for kept, helper in (turned, turned[::-1]):
        by_result = [
            np.einsum("aij,bij->abij", kept, helper[:, shifted][:, :, shifted])
            for shifted in np.arange(4) ^ np.arange(4)[:, None]
        ]
        for results in (own for size in (1, 2, 3) for own in combinations(by_result, size)):
            weights = np.einsum("ei,abij,ej->abe", lab.BELL, sum(results), lab.BELL).real
            found.append((weights.max(axis=2) / weights.sum(axis=2), weights.sum(axis=2)))
    return np.moveaxis(found, 1, 0).reshape(2, -1)


@pytest.mark.usefixtures("without_annealing")
def test_two_pairs_equal_brute_force(rng):
    for count in (1, 2):
        noise = qd.Noise.from_states([helpers.random_state(rng) for _ in range(count)])
        fidelity, success = brute_force(noise)
        best = qd.design(2, 1, noise, own_outcomes=True, **QUICK).evaluate(noise)
        assert best.fidelity == pytest.approx(fidelity.max(), abs=1e-6)
        target = (fidelity.max() + max(pair[0] for pair in noise.pairs)) / 2
        cheap = qd.design(2, 1, noise, own_outcomes=True, target_fidelity=target, **QUICK)
        assert cheap.evaluate(noise).success_probability == pytest.approx(
            success[fidelity >= target].max(), abs=1e-6
        )


def test_the_design_chooses_the_bell_state_in_which_pairs_wait():
    noise = qd.Noise(
        0.95, pair_rate=100, t1=0.05, gate_error=0.002, measurement_error=0.002, damping=True
    )
    plain, own = (qd.design(2, 1, noise, own_outcomes=flag, **QUICK) for flag in (False, True))
    assert not plain.outcomes and "[bob]" not in str(plain.circuit)
    assert own.evaluate(noise).fidelity > max(0.953, plain.evaluate(noise).fidelity)
    run = lab.run(own.to_qiskit(retries=True), noise)
    assert run.fidelity == pytest.approx(own.evaluate(noise).fidelity, abs=1e-6)


@pytest.mark.parametrize(
    ("k", "options", "errors"),
    [
        (1, {"coupling": [(0, 2), (2, 1)], "retries": True, "register_size": 3}, {}),
        (2, {"retries": True, "register_size": 4, "objective": "pair-fidelity"}, {}),
        (1, {"min_success": 0.1, "max_gates": 2}, {"single_qubit_error": 0.001}),
        (
            1,
            {"objective": "key-rate", "register_size": 2},
            {"pair_rate": 100, "t1": 1, "damping": True},
        ),
    ],
)
def test_every_kind_of_request_gains_and_keeps_its_limits(k, options, errors):
    noise = qd.Noise.from_states(helpers.single_click(0.3, 0.01), gate_error=0.005, **errors)
    protocol = qd.design(6, k, noise, own_outcomes=True, **options, **QUICK)
    result = protocol.evaluate(noise)
    assert protocol.outcomes and result.pair_fidelities.min() > 0.93
    assert protocol.register_size <= options.get("register_size", 6)
    assert result.success_probability >= options.get("min_success", 0)
    assert result.infidelity >= infidelity_floor(noise, k, own_outcomes=True)
    half = protocol.to_qiskit(party="bob", reuse_qubits=True)
    edges = {
        frozenset(half.find_bit(q).index for q in s.qubits) for s in half.data if s.name == "cx"
    }
    assert edges <= set(map(frozenset, options.get("coupling", edges)))


def test_a_front_with_own_outcomes_rises_past_the_other():
    options = {"retries": True, "register_size": 3, **QUICK}
    plain, own = (
        qd.design_front(6, 1, CLICK, own_outcomes=flag, **options) for flag in (False, True)
    )
    fidelities = [protocol.evaluate(CLICK).fidelity for protocol in own]
    assert fidelities == sorted(fidelities)
    assert fidelities[-1] > 0.98 > plain[-1].evaluate(CLICK).fidelity
    assert not any(protocol.outcomes for protocol in plain)


def test_without_the_flag_a_design_says_what_own_outcomes_would_give():
    assert "--own-outcomes" in qd.design(2, 1, CLICK, **QUICK).notes[-1]
    assert "EPL" in baselines(2, 1, CLICK)
    assert "EPL" not in baselines(2, 1, qd.Noise(0.9))
    lossy = qd.Noise.from_states(helpers.damped(0, 0.3), gate_error=0.005)
    with pytest.raises(qd.InfeasibleError, match=r"--own-outcomes\), a design on 2 pairs"):
        qd.design(2, 1, lossy, target_fidelity=0.99, **QUICK)
    assert "not polarised" in qd.design(2, 1, qd.Noise(0.9), own_outcomes=True).notes[-1]


@pytest.mark.usefixtures("without_annealing")
def test_only_a_separable_state_is_called_unentangled():
    state = 0.45 * np.outer(lab.BELL[1], lab.BELL[1]) + np.diag([0.55, 0, 0, 0])
    noise = qd.Noise.from_states(state)
    notes = " ".join(qd.design(2, 1, noise).notes)
    assert "are entangled" in notes and "not entangled" not in notes and "--own-outcomes" in notes
    assert qd.design(2, 1, noise, own_outcomes=True).evaluate(noise).fidelity == pytest.approx(1)
    front = qd.design_front(8, 1, noise, own_outcomes=True, retries=True, register_size=3)
    assert front[-1].evaluate(noise).infidelity < 1e-14
    product_state = qd.Noise.from_states(np.diag([0.6, 0.4, 0, 0]))
    assert "not entangled" in qd.design(2, 1, product_state, own_outcomes=True).notes[0]


@pytest.mark.usefixtures("without_annealing")
def test_proofs_and_the_floor_are_claimed_only_where_they_hold():
    werner_diagonal = qd.Noise.from_states(
        0.8 * np.outer(*[lab.BELL[0]] * 2) + np.diag([0.1, 0.1, 0, 0])
    )
    assert "compare parities" in qd.design(2, 1, werner_diagonal).proven["statistics"]
    assert not qd.design(2, 1, werner_diagonal, own_outcomes=True).proven
    noisy = qd.Noise.from_states(0.9 * helpers.damped(0.3, 0.3) + np.eye(4) / 40, gate_error=0.01)
    assert infidelity_floor(noisy, own_outcomes=True) < 0.8 * infidelity_floor(noisy)
    assert infidelity_floor(qd.Noise(0.9, gate_error=0.01, pair_rate=9, t1=1, damping=True)) == 0


@pytest.mark.parametrize(
    ("objective", "fidelity"), list(product(["fidelity", "yield", "key-rate"], [0.7, 0.85]))
)
def test_no_design_loses_to_a_known_protocol(monkeypatch, objective, fidelity):
    monkeypatch.setattr(_sources, "_on_parities", lambda *_, **__: [])
    noise = qd.Noise(fidelity, gate_error=0.002)
    merit = {
        "fidelity": lambda result: result.fidelity,
        "yield": lambda result: qd.applications.hashing_yield(result, retries=True),
        "key-rate": lambda result: qd.applications.key_rate(result, retries=True),
    }[objective]
    found = merit(qd.design(8, 1, noise, objective=objective, retries=True).evaluate(noise))
    known = ("dejmps", "dejmps-2", "dejmps-3", "double-selection", "expedient-5", "paper-7-1")
    assert found >= max(merit(qd.named(name).evaluate(noise)) for name in known) - 1e-12 > 0
