"""Each family of kernels against its plain twin."""

import itertools

import numba
import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.applications import hashing_yield, key_rate
from qdistill_plugin.circuits import _controlled
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.classes import _columns, _packing
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.protocols._result import in_order_of_work
from qdistill_plugin.search._design import split_options
from qdistill_plugin.search.noisy import _annealing, _energy, _layout, _output_basis, _translate
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._model import model_of
from qdistill_plugin.search.proofs import _exhaustive
from qdistill_plugin.shorten import _beam
from tests import helpers

LINE = [(i, i + 1) for i in range(5)]
LOCAL = {"edge_errors": ({(0, 1): 0.05, (1, 2): 0.01}, {(1, 2): 0.03}), "readout_errors": {1: 0.04}}
OPERATIONS = {"gate_error": 0.02, "measurement_error": 0.01}
LIMITS = [{}, {"register_size": 5}, {"coupling": LINE, "max_depth": 6}]


def scored_circuits(rng, n, k, noise, options, count=6):
    """Ever longer circuits that the kernels accept, each with its score."""
    request, _ = split_options(n, k, noise, options)
    model, state = model_of(request), rng.integers(2**60, size=1)
    genome, found = _layout.empty_genome(model), []
    for step in range(100 * count):
        trial = _annealing.neighbour(model, _annealing.neighbour(model, genome, state), state)
        score = scores_of(model, trial[None])[0]
        gates = trial[_layout.META, _layout.GATES]
        if score[_energy.RANK] == np.inf or gates < genome[_layout.META, _layout.GATES]:
            continue
        if len(_translate.connected_circuit(model, trial)[2]) == gates:  # all reach a kept pair
            genome = trial
            if step // 100 >= len(found):
                found.append((_translate.circuit_of_genome(request, model, trial), score))
                assert not request.broken_limits(found[-1][0])
    assert found
    return found


def quality(objective, result):
    k, cost = result.protocol.k, result.raw_pairs_with_retries
    if objective == "key-rate":
        rate = key_rate(result, retries=True)
        return 1 - rate * cost if rate else None
    if objective == "yield":
        entropy, with_retries = (
            -sum(p * np.log2(p) for p in run.output_distribution() if p)
            for run in (result, in_order_of_work(result))
        )
        assert hashing_yield(result, retries=True) == pytest.approx(
            max(0, k - with_retries) / (k * cost)
        )
        return entropy
    return result.infidelity if objective == "fidelity" else 1 - result.pair_fidelities.mean()


@pytest.mark.parametrize("objective", ["fidelity", "pair-fidelity", "yield"])
@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_walk_and_the_contraction_equal_exact_statistics(rng, objective, limits):
    n, k = int(rng.integers(6, 10)), int(rng.integers(1, 5))
    pairs = helpers.random_pairs(rng, n)
    for noise in (
        qd.Noise(0.9),
        qd.Noise(0.9, **OPERATIONS),
        qd.Noise(0.9, single_qubit_error=0.01, **OPERATIONS),
        qd.Noise(pairs=pairs),
        qd.Noise(pairs=pairs, single_qubit_error=0.01, **OPERATIONS),
        qd.Noise(pairs=pairs, idle_error=0.02, single_qubit_error=0.01, **OPERATIONS, **LOCAL),
    ):
        for circuit, score in scored_circuits(rng, n, k, noise, {"objective": objective, **limits}):
            result = protocol_of(circuit).evaluate(noise)
            assert score[_energy.QUALITY] == pytest.approx(quality(objective, result))
            assert score[_energy.SUCCESS] == pytest.approx(result.success_probability)


@pytest.mark.parametrize("objective", ["fidelity", "pair-fidelity", "yield", "key-rate"])
@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_group_kernel_equals_exact_retries_and_time(rng, objective, limits):
    n, k = int(rng.integers(5, 8)), 1 if objective == "key-rate" else int(rng.integers(1, 4))
    link = helpers.random_link(rng, n)
    for noise in (
        qd.Noise(pairs=link.pairs, idle_error=0.02, single_qubit_error=0.01, **OPERATIONS, **LOCAL),
        link,
        changed_noise(link, pairs=None, fidelity=0.99, single_qubit_error=0, **LOCAL),
    ):
        options = {"objective": objective, "retries": True, **limits}
        for circuit, score in scored_circuits(rng, n, k, noise, options, count=4):
            result = in_order_of_work(protocol_of(circuit).evaluate(noise))
            cost = result.raw_pairs_with_retries
            if noise.pair_rate:
                reading = noise.measurement_time * (objective == "key-rate")
                cost = noise.pair_rate * (1 / result.pairs_per_second + reading)
            assert 1 / score[_energy.MERIT] == pytest.approx(cost)
            expected = quality(objective, result)
            assert score[_energy.QUALITY] == pytest.approx(
                expected or max(1, score[_energy.QUALITY])
            )


def test_the_compiled_order_of_work_is_the_plain_one(rng):
    model = model_of(split_options(12, 2, qd.Noise(0.9), {"retries": True})[0])
    for _ in range(20):
        gates = [(*rng.choice(12, 2, replace=False), 3, 3) for _ in range(10)]
        block = PauliCircuit.of(gates, [0, 0] + [3] * 10)
        genome = _translate.genome_of(model, block)
        scores_of(model, genome[None])
        expected = in_retry_order(Circuit(block.to_gates(), 12, 2)).edges
        assert list(map(tuple, genome[:2, :10].T.tolist())) == expected


def test_both_forms_of_the_gate_rule_are_stims():
    for p, q in itertools.product((1, 2, 3), repeat=2):
        tableau = stim.Tableau.from_named_gate(f"{'IXYZ'[p]}C{'IXYZ'[q]}")
        for a, b in itertools.product(range(4), repeat=2):
            expected = tableau(stim.PauliString([a, b]))
            assert _controlled.conjugated(a, b, p, q) == tuple(expected)
            before, after = (
                np.ravel(s.to_numpy(), "F").tolist() for s in (stim.PauliString([a, b]), expected)
            )
            assert list(_controlled.conjugated_bits(*before, p, q)) == after


def after_gate(code, a, b, p, q):
    gate = stim.Circuit(f"{'IXYZ'[p]}C{'IXYZ'[q]} {a} {b}")
    return qd.StabilizerCode(stim.PauliString(g).after(gate) for g in code.generators)


def test_gates_on_columns_are_stims(rng):
    code, gates = helpers.random_protocol(rng, 5, 2).code, _packing.all_gates(5)
    neighbours = _columns.gate_neighbours(_packing.to_columns(code)[None], gates)
    for gate, columns in zip(_packing.unpack_circuit(gates, 5, 2).gates, neighbours, strict=True):
        assert _packing.from_columns(columns, 3) == after_gate(code, *gate)


def test_the_beam_ends_on_single_measurements_in_stim(rng):
    code = helpers.random_protocol(rng, 7, 2).code
    settings = _beam.ShorteningSettings(0, 20, 40, 0, 0, 0, 0, 0, np.arange(40) * 1000)
    solutions = _beam.beam_search(list(code._rows), 7, settings)
    assert solutions
    for gates in solutions:
        left = code
        for gate in gates:
            left = after_gate(left, *gate)
        assert left.weight_enumerator[1] == 5


def test_the_exhaustive_searchs_tables_are_those_of_its_circuits():
    request, _ = split_options(5, 2, qd.Noise(0.8), {})
    size = _exhaustive._all_classes(request)[5]
    for index, table in enumerate(size.tables(np.arange(40))):
        expected = helpers.joint_table(protocol_of(size.circuit(index)).evaluate(request.noise))
        np.testing.assert_allclose(table, expected, atol=1e-15)


@numba.njit
def planned_fidelity(distribution, basis, lookup, plan):
    images, stabilizers = np.empty_like(basis), np.empty(len(lookup), np.int64)
    _output_basis._pull_back(plan, basis, images)
    cosets = np.empty(len(distribution) // len(lookup), np.int64)
    return _output_basis._decoded(distribution, images, lookup, stabilizers, cosets)


@pytest.mark.parametrize("decoder", ["lookup", "maximum-likelihood"])
def test_the_output_basis_kernel_scores_the_circuit_that_it_plans(rng, decoder):
    goal = qd.applications.EncodedTeleportation(qd.StabilizerCode(["ZZI", "XXY"]), decoder)
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 4))
    result, decoding = helpers.random_protocol(rng, 4, 3).evaluate(noise), goal._decoding
    qubits = [[source, rng.integers(6), 0, 0] for source in rng.permutation(3)]
    gates = [[*rng.choice(3, 2, replace=False), *rng.integers(1, 4, 2)] for _ in range(2)]
    plan, lookup = (
        np.array(qubits + gates),
        np.full(4, -1) if decoding.lookup is None else decoding.lookup,
    )
    found = planned_fidelity(result.output_distribution(), np.array(decoding.basis), lookup, plan)
    circuit = _output_basis.with_basis_change(result, plan)
    assert found == pytest.approx(goal(protocol_of(circuit).evaluate(noise)))
