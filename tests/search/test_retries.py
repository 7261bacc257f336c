"""Designs that count retries, and designs in time."""

import itertools

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.applications import hashing_yield, secret_bits_per_second
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.search._design import split_options
from qdistill_plugin.search.nested._protocol import SUCCESS
from qdistill_plugin.search.noisy import _energy
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._model import model_of
from qdistill_plugin.search.retries._composition import full_circuit, unrolled
from qdistill_plugin.search.retries._input_choices import InputChoices
from qdistill_plugin.search.retries._selection import BellDiagonalSearch
from tests import helpers
from tests.helpers import LINK
from tests.reference import RETRIES_BEST_FOUND
from tests.retry_loop import assert_loop_agrees

BIASED = qd.Noise(pairs=[0.8, 0.03, 0.12, 0.05], gate_error=0.004, measurement_error=0.008)
QUICK = {"evaluations": 100_000}


@pytest.mark.parametrize(
    ("row", "seed"),
    [
        pytest.param(row, seed, marks=() if (i, seed) == (3, 0) else pytest.mark.slow)
        for i, row in enumerate(RETRIES_BEST_FOUND)
        for seed in range(3)
    ],
    ids=str,
)
def test_the_default_budget_meets_the_best_known_costs(row, seed):
    fidelity, error, register, target, cost = row
    noise = helpers.uniform_noise(fidelity, error)
    protocol = qd.design(
        256, 1, noise, retries=True, register_size=register, target_fidelity=target, seed=seed
    )
    result = protocol.evaluate(noise)
    assert result.raw_pairs_with_retries <= cost
    assert result.fidelity >= target
    assert result.infidelity > infidelity_floor(noise)
    assert protocol.to_qiskit(retries=True).num_qubits <= 2 * register
    helpers.assert_retries_agree(
        qd.stim.sample(protocol, noise, shots=5000, seed=0, retries=True), result
    )


@pytest.mark.parametrize("coupling", [None, [(0, 2), (2, 1), (1, 3)]], ids=str)
def test_nested_protocols_and_their_genomes_have_the_figures_of_their_circuits(coupling):
    noise = changed_noise(
        BIASED,
        edge_errors={(1, 2): 0.01} if coupling else None,
        pair_rate=50,
        latency=0.01,
        gate_time=0.002,
    )
    options = {"register_size": 4, "coupling": coupling, "target_fidelity": 0.99}
    request, _ = split_options(64, 1, noise, options)
    selection = BellDiagonalSearch(request, 1.3)
    fronts = selection.fronts(3)
    blocks = selection.compositions(fronts, 2, 6)
    opened = [unrolled(block, 2) for block in blocks]
    choices = InputChoices(model_of(request), selection.path, fronts, opened)
    genomes = np.array(choices.seeds([]))
    assert len(genomes) == len(blocks) > 5
    scores = scores_of(choices.model, genomes)
    for block, genome, score in zip(blocks, genomes, scores, strict=True):
        (nested,) = block.sources
        for circuit in (
            full_circuit(request, block),
            full_circuit(request, choices.composition(genome)),
        ):
            result = protocol_of(circuit).evaluate(noise)
            assert not request.broken_limits(circuit)
            expected = pytest.approx(
                (result.infidelity, 50 / result.pairs_per_second, result.success_probability)
            )
            assert (sum(nested.errors[1:]), nested.cost, nested.resources[SUCCESS]) == expected
            assert (
                score[_energy.QUALITY],
                1 / score[_energy.MERIT],
                score[_energy.SUCCESS],
            ) == expected


def test_biased_pairs_on_a_line_beat_nested_dejmps():
    line = [(0, 1), (1, 2), (2, 3), (3, 4)]
    nested = qd.named("dejmps-4").evaluate(BIASED)
    protocol = qd.design(
        100, 1, BIASED, retries=True, coupling=line, target_fidelity=nested.fidelity, **QUICK
    )
    result = protocol.evaluate(BIASED)
    assert result.raw_pairs_with_retries < 0.8 * nested.raw_pairs_with_retries
    half = protocol.to_qiskit(party="bob", reuse_qubits=True)
    gates = (step for step in half.data if step.name in ("cx", "cz"))
    joined = (sorted(half.find_bit(qubit).index for qubit in gate.qubits) for gate in gates)
    assert set(map(tuple, joined)) <= set(line)
    assert_loop_agrees(result, 300)


@pytest.mark.parametrize(
    ("k", "changes"),
    [
        (2, {}),
        (1, {"idle_error": 1e-4}),
        (1, {"single_qubit_error": 1e-3}),
        (1, {"pairs": [[0.8, 0.1, 0.05, 0.05], [0.82, 0.03, 0.1, 0.05]] * 32}),
    ],
    ids=["two kept", "idle", "single-qubit", "unequal"],
)
def test_long_protocols_under_other_noise(k, changes):
    noise = changed_noise(BIASED, **changes)
    protocol = qd.design(
        64, k, noise, retries=True, register_size=3 + k, target_fidelity=0.992**k, **QUICK
    )
    assert protocol.evaluate(noise).fidelity >= 0.992**k
    assert protocol.evaluate(noise).raw_pairs_with_retries < 80


@pytest.mark.slow
def test_the_cap_on_pairs_is_what_limits_the_fidelity():
    wrong = [
        qd.design(n, 1, qd.Noise(0.8), retries=True, evaluations=5000)
        .evaluate(qd.Noise(0.8))
        .infidelity
        for n in (16, 64)
    ]
    assert wrong[1] < wrong[0] ** 2
    assert wrong[0] < qd.named("dejmps-4").evaluate(qd.Noise(0.8)).infidelity


def test_yields_and_fronts_count_retries():
    noise = helpers.uniform_noise(0.7, 0.002)
    nested = [qd.named(f"dejmps-{rounds}").evaluate(noise) for rounds in range(1, 5)]
    best = qd.design(32, 1, noise, retries=True, objective="yield", **QUICK).evaluate(noise)
    assert (
        hashing_yield(best, retries=True) >= max(hashing_yield(r, retries=True) for r in nested) > 0
    )
    front = [p.evaluate(noise) for p in qd.design_front(32, 1, noise, retries=True, **QUICK)]
    for figure in ("fidelity", "raw_pairs_with_retries"):
        assert (np.diff([getattr(result, figure) for result in front]) > 0).all()
    for other in nested:
        cheaper = (
            r for r in front if r.raw_pairs_with_retries <= 1.1 * other.raw_pairs_with_retries
        )
        assert max(r.fidelity for r in cheaper) >= other.fidelity - 1e-9


def test_without_the_flag_it_says_when_retries_are_much_cheaper(cli):
    noise = qd.Noise(0.7)
    assert "--retries" in qd.design(11, 1, noise, target_fidelity=0.97).notes[-1]
    with pytest.raises(qd.InfeasibleError, match=r"a design on \d+ pairs costs .*--retries"):
        qd.design(5, 1, noise, target_fidelity=0.99)
    assert "--retries" not in str(qd.design(5, 1, qd.Noise(0.9), target_fidelity=0.95).notes)
    assert "--retries" in cli("design 30 1 --fidelity 0.7 --gate-error 0.01", 2)
    assert "accept='all'" in cli("design 5 1 --fidelity 0.7 --retries --accept all", 2)


def test_a_design_for_the_link_knows_about_waiting():
    options = {"evaluations": 1_000_000}
    best = qd.design(6, 1, LINK, **options).evaluate(LINK)
    assert best.fidelity >= 0.9672
    assert_loop_agrees(best, 500)
    helpers.assert_retries_agree(qd.stim.sample(best.protocol, LINK, shots=50_000, seed=0), best)
    quick = qd.design(6, 1, LINK, target_fidelity=0.92, **options).evaluate(LINK)
    assert quick.fidelity >= 0.92
    assert quick.pairs_per_second >= 12.41


def short_circuits(n):
    """Every circuit of n - 1 native gates that joins n pairs, in every basis that matters.

    H, √X and nothing choose which Pauli is Z; the other turns then choose X for a CX target.
    """
    three, six = ("I", "H", "SQRT_X"), ("I", "H", "SQRT_X", "S", "C_XYZ", "C_ZYX")

    def layers(a, b):
        for turn_a, (name, turns) in itertools.product(three, (("CZ", three), ("CX", six))):
            yield from (f"{turn_a} {a}\n{turn} {b}\n{name} {a} {b}\n" for turn in turns)

    edges = list(itertools.permutations(range(n), 2))
    for path in itertools.product(edges, repeat=n - 1):
        if len(set(np.ravel(path))) == n and (n == 2 or path[0] in ((0, 1), (1, 0), (1, 2))):
            for parts in itertools.product(*(layers(*edge) for edge in path)):
                for ends in itertools.product(three, repeat=n - 1):
                    yield qd.Protocol(
                        "".join(parts) + "".join(f"{t} {w}\n" for w, t in enumerate(ends, 1)), n, 1
                    )


@pytest.mark.parametrize("n", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_design_in_time_equals_brute_force_over_short_circuits(n):
    noise = changed_noise(LINK, pairs=[0.85, 0.09, 0.04, 0.02], t1=(2, 1), t2=(0.3, 0.5))
    protocols = [qd.Protocol("", 1, 1), *(p for m in range(2, n + 1) for p in short_circuits(m))]
    results = [protocol.evaluate(noise) for protocol in protocols]
    best = qd.design(n, 1, noise, max_gates=n - 1).evaluate(noise)
    assert best.fidelity == pytest.approx(max(r.fidelity for r in results), abs=1e-10)
    target = (0.85 + 2 * best.fidelity) / 3
    quick = qd.design(n, 1, noise, max_gates=n - 1, target_fidelity=target).evaluate(noise)
    assert quick.pairs_per_second == pytest.approx(
        max(r.pairs_per_second for r in results if r.fidelity >= target)
    )
    keyed = qd.design(n, 1, noise, max_gates=n - 1, objective="key-rate").evaluate(noise)
    assert secret_bits_per_second(keyed) == pytest.approx(max(map(secret_bits_per_second, results)))


def test_a_gate_that_checks_nothing_may_still_turn_a_waiting_pair():
    """The fastest circuit of the brute force above, at n = 3."""
    noise = changed_noise(LINK, pairs=[0.85, 0.09, 0.04, 0.02], t1=(2, 1), t2=(0.3, 0.5))
    blind = qd.Protocol("H 1 2\nCX 1 2\nCZ 2 0\nH 2", 3, 1).evaluate(noise)
    quick = qd.design(3, 1, noise, max_gates=2, target_fidelity=0.9045, **QUICK).evaluate(noise)
    assert blind.fidelity > 0.9045
    assert quick.pairs_per_second == pytest.approx(blind.pairs_per_second)


def test_a_front_in_time_trades_fidelity_against_rate_on_the_register():
    options = {"register_size": 3, "coupling": [(0, 1), (1, 2)], **QUICK}
    front = [protocol.evaluate(LINK) for protocol in qd.design_front(6, 1, LINK, **options)]
    assert front[0].pairs_per_second == 100
    assert (np.diff([(r.fidelity, -r.pairs_per_second) for r in front], axis=0) > 0).all()
    assert front[-1].fidelity > 0.935
    assert max(r.protocol.to_qiskit(retries=True).num_qubits for r in front) == 6


def test_single_qubit_errors_steer_the_search():
    noise = qd.Noise(pairs=[0.88, 0.02, 0.03, 0.07], gate_error=0.002, single_qubit_error=0.01)
    blind = qd.design(5, 1, changed_noise(noise, single_qubit_error=0), **QUICK)
    aware = qd.design(5, 1, noise, evaluations=400_000)
    assert aware.evaluate(noise).infidelity < 0.9 * blind.evaluate(noise).infidelity


@pytest.mark.parametrize(
    ("fidelity", "rounds"), [(0.6, 5), pytest.param(0.55, 7, marks=pytest.mark.slow)]
)
def test_selection_keeps_up_with_nested_dejmps_near_one_half(fidelity, rounds):
    noise = qd.Noise(fidelity)
    known = qd.named(f"dejmps-{rounds}").evaluate(noise)
    options = {"retries": True, "target_fidelity": known.fidelity - 1e-9}
    request, _ = split_options(1 << rounds, 1, noise, options)
    selection = BellDiagonalSearch(request, 1.0001)
    (best,) = selection.finalists(selection.fronts(4)[0], 1, 0)
    assert best.errors[0] >= options["target_fidelity"]
    assert best.cost <= known.raw_pairs_with_retries * (1 + 1e-9)
