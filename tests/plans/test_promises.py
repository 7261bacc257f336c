"""A plan is no dearer than a design with retries, nor with more memory or a looser target."""

from functools import cache
from math import inf

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.plans import _noisy, _single
from qdistill_plugin.plans._job import Job
from qdistill_plugin.plans._noisy import library_pool

SCORES = 1 + 1e-4
"""Plans are put in order by scores that are this accurate."""


cached_design = cache(qd.design)


def random_goal(rng, lowest=-12):
    errors = rng.dirichlet([0.5] * 3) * 10 ** rng.uniform(-2, -0.5)
    target = errors.sum() * 10 ** rng.uniform(lowest, -0.5)
    return qd.Noise(pairs=[1 - errors.sum(), *errors]), target


def cost_of(noise, target, memory):
    try:
        plan = qd.plan(noise, target_infidelity=target, memory=memory)
    except qd.InfeasibleError:
        return inf
    assert plan.infidelity <= target and plan.memory <= memory
    return plan.raw_pairs_within_memory


def cost_of_design(noise, target, memory):
    options = {"target_infidelity": target, "retries": True, "register_size": memory}
    try:
        return cached_design(256, 1, noise, **options).evaluate(noise).raw_pairs_with_retries
    except qd.InfeasibleError:
        return inf


def test_more_memory_or_a_looser_target_only_adds_to_what_the_search_tries(rng):
    (noise, target), memory = random_goal(rng, -7), int(rng.integers(6, 40))

    def search(target, memory):
        done = Job(noise, target, memory).search(library_pool()).run()
        prefixes = {tuple((id(e), f) for e, f in r.steps): r.supply.cost for r in done._prefixes}
        return done.cheapest, prefixes

    cheapest, prefixes = search(target, memory)
    assert cheapest < inf and prefixes, "A goal that nothing meets would pass every comparison."
    for easier in ((target * 1.5, memory), (target, memory + 1), (target, 2 * memory)):
        cost, others = search(*easier)
        assert cost <= cheapest * (1 + 1e-12)
        assert {prefix for prefix, spent in prefixes.items() if spent < cost} <= others.keys()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_three_promises_on_random_goals(seed, monkeypatch):
    monkeypatch.setattr(_single, "design_with", lambda _, *a, **goal: cached_design(*a, **goal))
    rng = np.random.default_rng(seed)
    (noise, target), memory = random_goal(rng, -8), int(2 ** rng.uniform(1, 2 + seed))
    cost = cost_of(noise, target, memory)
    if cost == inf:  # Two qubits can only pump, which stalls above the lower targets.
        assert memory == 2 and cost_of_design(noise, target, memory) == inf
        memory = 3
        cost = cost_of(noise, target, memory)
    assert cost < inf, "The comparisons below say nothing about a goal that no plan meets."
    designed = cost_of_design(noise, target, memory)
    assert cost <= designed * (1 + 1e-9)
    assert designed >= _single.LOWEST_DESIGN_COST_RATIO * _single.nested_cost(
        Job(noise, target, memory)
    )
    assert cost_of(noise, target, memory + int(rng.integers(1, 4))) <= cost * SCORES
    assert cost_of(noise, target * rng.uniform(1.2, 3), memory) <= cost * SCORES


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pairs", "target", "memory", "cost"),
    [
        ([0.9, 0, 0, 0.1], 1e-9, 2, 19),
        ([0.7, 0.1, 0.1, 0.1], 1e-3, 4, 285),
        ([0.9, *[0.1 / 3] * 3], 1e-6, 3, 107),
    ],
)
def test_goals_that_only_long_designs_meet(pairs, target, memory, cost):
    assert cost_of(qd.Noise(pairs=pairs), target, memory) < 1.02 * cost


def test_a_design_that_is_better_in_a_smaller_register_is_not_lost(monkeypatch):
    noise, good = qd.Noise(0.7), qd.named("dejmps-2")
    asked = []

    def erratic(*_, register_size, **__):
        asked.append(register_size)
        return {5: good.then(qd.named("dejmps")), 4: good}.get(register_size, qd.named("dejmps"))

    monkeypatch.setattr(_single, "design_with", erratic)
    found = _single.designed_plans(Job(noise, 0.2, 5), qd.Plan([], noise))
    assert [plan.stages[0].protocol.n for plan in found] == [8, 4, 2]
    assert asked == [5, 4, 3]


@pytest.mark.slow
def test_rotations_that_err_set_no_floor():
    noise = qd.Noise(0.95, single_qubit_error=1e-4)
    plain = qd.Plan([qd.Protocol("CX 0 1", 2, 1), qd.Protocol("CX 1 0\nH 1", 2, 1)] * 4, noise)
    assert plain.infidelity < 1e-12 and plain.memory == 9
    assert cost_of(noise, 1e-12, 60) < cost_of(noise, 1e-12, 9) < plain.raw_pairs_within_memory


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_under_small_gate_errors_an_easier_goal_costs_no_more(seed, monkeypatch):
    monkeypatch.setattr(_single, "design_with", lambda *_, **__: qd.Protocol("", 1, 1))
    monkeypatch.setattr(_noisy, "design_front_with", lambda *_, **__: [])
    rng = np.random.default_rng(seed)
    (raw, target), memory = random_goal(rng, -10), int(rng.integers(12, 40))

    def cost(target, memory, error):
        errors = dict.fromkeys(("gate_error", "measurement_error", "idle_error"), error)
        return cost_of(qd.Noise(pairs=raw.pairs, **errors), target, memory)

    error = target / 30
    easier = (target, memory + 3, error), (1.5 * target, memory, error), (target, memory, error / 2)
    assert max(cost(*goal) for goal in easier) <= 1.01 * cost(target, memory, error) < inf
