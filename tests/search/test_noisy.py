import signal

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.applications import hashing_yield, key_rate
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers
from tests.reference import BEST, NOISY_BEST_FOUND

NOISY = helpers.uniform_noise(0.9, 0.03)


@pytest.mark.parametrize(
    ("case", "seed"),
    [
        pytest.param(case, seed, marks=() if case[0] <= 6 and seed == 0 else pytest.mark.slow)
        for case in NOISY_BEST_FOUND
        for seed in range(5)
    ],
    ids=str,
)
def test_the_default_budget_reaches_the_best_known(case, seed):
    n, k, fidelity, error = case
    noise = helpers.uniform_noise(fidelity, error)
    protocol = qd.design(n, k, noise, seed=seed)
    assert protocol.evaluate(noise).infidelity <= 1.005 * (1 - NOISY_BEST_FOUND[case])
    assert not protocol.proven


@pytest.mark.parametrize(
    "size",
    [
        pytest.param(s, marks=() if s[0] <= 6 and s != (6, 4) else pytest.mark.slow)
        for s in BEST
        if s != (9, 1)
    ],
    ids=str,
)
def test_without_the_catalogue_it_finds_the_proven_optimum(size):
    protocol = qd.design(*size, qd.Noise(0.9), method="annealing")
    assert protocol.code.weight_enumerator == BEST[size][2]


@pytest.mark.parametrize(
    ("n", "k"),
    [(3, 1), (3, 2), *(pytest.param(4, k, marks=pytest.mark.slow) for k in (3, 2, 1))],
)
def test_biased_unequal_pairs_equal_brute_force(n, k):
    paulis = np.array([list(p) for p in stim.PauliString.iter_all(n)])
    # Measuring a spare pair on its own leaves the fidelity as it is, so these cover fewer pairs.
    groups = []
    for code in helpers.all_codes(n, k):
        rows = np.array([list(stim.PauliString(g)) for g in code.generators])
        group = np.zeros((1, n), int)
        for row in rows:
            group = np.vstack([group, group ^ row])
        clashes = ((paulis[:, None] != 0) & (rows != 0) & (paulis[:, None] != rows)).sum(axis=2) % 2
        groups.append((group, paulis[~clashes.any(axis=1)]))
    stabilizers, normalizers = map(np.array, zip(*groups, strict=True))
    for seed in range(3):
        pairs = np.random.default_rng(seed).dirichlet([12, 0.3, 0.7, 2], size=n)
        good, accepted = (
            pairs[np.arange(n), g].prod(axis=2).sum(axis=1) for g in (stabilizers, normalizers)
        )
        protocol = qd.design(n, k, qd.Noise(pairs=pairs), seed=seed)
        rebuilt = qd.Protocol(protocol.circuit, protocol.n, k)
        fidelity = rebuilt.evaluate(qd.Noise(pairs=pairs[list(protocol.pair_order)])).fidelity
        assert fidelity == pytest.approx((good / accepted).max(), abs=1e-10)


def test_a_seed_gives_one_circuit_on_any_workers(cluster):
    options = {"seed": 3, "evaluations": 60_000}
    for method in ("auto", "genetic"):
        found = {qd.design(7, 1, NOISY, method=method, workers=w, **options) for w in (1, 2, 3)}
        found.add(
            qd.design(7, 1, NOISY, method=method, scheduler=cluster.scheduler_address, **options)
        )
        assert len(found) == 1


def test_the_genetic_algorithm_beats_the_papers_circuit():
    protocol = qd.design(5, 1, NOISY, method="genetic")
    assert protocol.evaluate(NOISY).fidelity > qd.named("paper-5-1").evaluate(NOISY).fidelity


@pytest.mark.parametrize("idle", [0, 0.002])
def test_a_small_register_beats_stringent_and_stim_confirms_it(idle):
    noise = changed_noise(helpers.uniform_noise(0.9, 0.01), idle_error=idle)
    protocol = qd.design(13, 1, noise, register_size=3, evaluations=1_500_000)
    result = protocol.evaluate(noise)
    assert protocol.n > protocol.register_size == 3
    assert protocol.to_stim(noise, reuse_qubits=True).num_qubits == 6
    stringent = qd.named("stringent")
    on_three_qubits = stringent.evaluate(noise, reuse_qubits=True)
    assert result.fidelity > on_three_qubits.fidelity
    for reuse in (False, True):
        helpers.assert_sampled_agrees(
            qd.stim.sample(protocol, noise, seed=0, reuse_qubits=reuse), result
        )


def used_edges(protocol):
    circuit = protocol.to_qiskit(party="bob", reuse_qubits=True)
    return {
        tuple(sorted(circuit.find_bit(q).index for q in s.qubits))
        for s in circuit.data
        if s.name in ("cx", "cz")
    }


def test_gates_use_edges_that_both_parties_have_and_avoid_bad_ones():
    ring = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]
    noise = qd.Noise(0.9, gate_error=0.005, edge_errors=({}, {(2, 3): 0.4}))
    protocol = qd.design(
        5, 1, noise, coupling=([*ring, (0, 2)], [*ring, (1, 3)]), evaluations=400_000
    )
    assert used_edges(protocol) == {(0, 1), (1, 2), (3, 4), (0, 4)}
    helpers.assert_sampled_agrees(
        qd.stim.sample(protocol, noise, seed=0, reuse_qubits=True), protocol.evaluate(noise)
    )


def test_caps_on_gates_and_depth():
    for noise in (NOISY, qd.Noise(0.9)):
        assert qd.design(6, 1, noise, max_gates=3, evaluations=50_000).two_qubit_gates == 3
        assert qd.design(6, 1, noise, max_depth=2, evaluations=50_000).depth == 2


@pytest.mark.slow
def test_each_objective_wins_on_its_own_figure():
    noise = qd.Noise(pairs=[0.86, 0.01, 0.04, 0.09], gate_error=0.004)
    scores = {
        "fidelity": lambda r: r.fidelity,
        "pair-fidelity": lambda r: r.pair_fidelities.mean(),
        "yield": hashing_yield,
        "key-rate": lambda r: key_rate(r, binned=False),
    }
    results = {
        name: qd.design(
            5, 2, noise, objective=name, evaluations=400 if name == "key-rate" else None
        ).evaluate(noise)
        for name in scores
    }
    for name, score in scores.items():
        assert score(results[name]) >= max(map(score, results.values())) - 1e-9, name
    assert results["yield"].protocol.n < results["fidelity"].protocol.n


def test_a_python_objective_is_followed():
    def fewest_z_errors(result):
        return -result.output_distribution()[2:].sum()

    result = qd.design(2, 1, qd.Noise(0.9), objective=fewest_z_errors).evaluate(qd.Noise(0.9))
    assert fewest_z_errors(result) == pytest.approx(
        -qd.named("bbpssw").evaluate(qd.Noise(0.9)).output_distribution()[1:3].sum()
    )


def test_constraints_and_the_front_agree():
    front = [protocol.evaluate(NOISY) for protocol in qd.design_front(5, 1, NOISY)]
    assert [r.fidelity for r in front] == sorted(r.fidelity for r in front)
    assert (front[0].success_probability, front[-1].fidelity) == pytest.approx(
        (1, 0.966198), abs=1e-6
    )
    floor = qd.design(5, 1, NOISY, min_success=0.45).evaluate(NOISY)
    assert floor.fidelity == pytest.approx(
        max(r.fidelity for r in front if r.success_probability >= 0.45)
    )
    cheap = qd.design(5, 1, NOISY, target_fidelity=0.93).evaluate(NOISY)
    assert cheap.raw_pairs_per_output == pytest.approx(
        min(r.raw_pairs_per_output for r in front if r.fidelity >= 0.93)
    )


def test_more_syndromes_can_be_accepted_under_noise():
    noise = helpers.uniform_noise(0.95, 0.001)
    result = qd.design(5, 1, noise, accept="all", evaluations=400).evaluate(noise)
    assert result.success_probability == pytest.approx(1)
    assert result.fidelity > 0.965


def test_no_distillation_is_a_valid_answer():
    protocol = qd.design(4, 1, qd.Noise([0.9, 0.999, 0.8, 0.9], gate_error=0.05))
    assert (protocol.n, protocol.pair_order) == (1, (1,))
    assert "beats the raw pairs" in protocol.notes[1]


def test_impossible_constraints_give_the_nearest():
    with pytest.raises(qd.InfeasibleError, match=r"No protocol found.*0\.955886") as caught:
        qd.design(4, 1, NOISY, target_fidelity=0.97)
    assert caught.value.nearest.n == 4
    with pytest.raises(qd.InfeasibleError, match="register of 2"):
        qd.design(4, 3, NOISY, register_size=2)


def test_ctrl_c_returns_the_best_so_far():
    seen = []

    def interrupt(done, text):
        seen.append(text)
        if len(seen) == 3:
            signal.raise_signal(signal.SIGINT)

    protocol = qd.design(6, 1, NOISY, time=600, progress=interrupt)
    assert "interrupted" in protocol.notes[-1]
    assert f"{protocol.evaluate(NOISY).fidelity:.6f}" in seen[-1]


def test_a_clock_budget_ends():
    done = []
    qd.design(6, 1, NOISY, time=0.3, progress=lambda fraction, _: done.append(fraction))
    assert done[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 30}, "n \\+ k ≤ 24"),
        ({"k": 4}, "k=4"),
        ({"objective": "speed"}, "speed"),
        ({"min_success": 2}, "min_success=2"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(qd.InputError, match=message):
        qd.design(**{"n": 4, "k": 1, "noise": NOISY} | options)
