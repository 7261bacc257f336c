"""The cost of a plan that is held to its memory."""

from functools import cache
from math import ceil, comb

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.plans import _supply
from qdistill_plugin.plans._supply import Supply
from tests import helpers
from tests.plans.capped import Machine, OutOfMemoryError
from tests.plans.published import BLIND_TO_THE_CAP

ICEBERG, DEJMPS = qd.named("four-two-two"), qd.named("dejmps")
BIASED = qd.Noise(pairs=[0.8, 0.11, 0.03, 0.06])
PARITY_OF_X = qd.Protocol("CX 0 3 1 3 2 3", 4, 3)
PARITY_OF_Z = qd.Protocol("CX 2 0 2 1\nH 2", 3, 2)


def by_the_definition(plan, first_block, own=(0,) * 9):
    """The cost of an output pair, from that of a first block and each later block's own."""

    def once(place, blocks):
        stage, before = plan.stages[place], plan.stages[place - 1]
        inputs = stage.protocol.n * passing(place - 1, ceil(blocks / before.protocol.k))
        return inputs + blocks * own[place]

    @cache
    def passing(place, blocks):
        if place == 0:
            return first_block
        p = plan.stages[place].success_probability
        chances = [comb(blocks, f) * (1 - p) ** f * p ** (blocks - f) for f in range(blocks + 1)]
        again = sum(chances[f] * passing(place, f) for f in range(1, blocks))
        return (once(place, blocks) + again) / (1 - chances[-1])

    last = plan.stages[-1]
    made = last.blocks * last.protocol.k * last.success_probability
    return once(len(plan.stages) - 1, last.blocks) / made


def test_the_cost_and_the_throughput_follow_the_recursion(rng):
    sizes = [(3, 2), (7, 5), (5, 4), (4, 3), (3, 2), (2, 1)]
    stages = [helpers.random_protocol(rng, n, k) for n, k in sizes]
    link = qd.Noise(pairs=BIASED.pairs, pair_rate=100, gate_time=0.003, gate_error=0.002)
    plan = qd.Plan(stages, link)
    first = plan.stages[0]
    cost = by_the_definition(plan, 2 * first.raw_pairs_per_output)
    assert plan.raw_pairs_within_memory == pytest.approx(cost, rel=1e-10)
    assert cost > plan.raw_pairs_per_output
    gates = [0.003 * stage.two_qubit_gates for stage in stages]
    seconds = by_the_definition(plan, 2 / first.pairs_per_second, gates)
    assert plan.pairs_per_second == pytest.approx(1 / seconds, rel=1e-10)
    for count in (1, 2):
        short = qd.Plan(stages[:count], link)
        assert short.raw_pairs_within_memory == pytest.approx(short.raw_pairs_per_output)
        assert short.stages == plan.stages[:count]


def test_blocks_that_never_or_hardly_ever_pass():
    assert qd.Plan([ICEBERG] * 4, qd.Noise()).raw_pairs_within_memory == pytest.approx(16)
    hopeless = qd.Plan([qd.Protocol("", 2, 2), PARITY_OF_X], qd.Noise(pairs=[0, 1, 0, 0]))
    assert hopeless.raw_pairs_within_memory == pytest.approx(4 / 3)
    never = qd.Plan([qd.Protocol("", 2, 2), qd.Protocol("", 2, 1)], hopeless.noise)
    assert never.raw_pairs_within_memory == np.inf
    # Two blocks that each need a geometric number of runs take 3/2 as many as one.
    assert Supply.of_one_block(1, 2).after(1, 1, 1e-12).costs[2] == pytest.approx(3e12, rel=1e-9)


def test_very_many_blocks_are_estimated_and_say_so(monkeypatch):
    stages = [PARITY_OF_X, PARITY_OF_Z] * 4 + [DEJMPS]
    exact = qd.Plan(stages, BIASED)
    assert not exact.warnings and "estimate" in qd.Plan([ICEBERG] * 14, BIASED).warnings[0]
    monkeypatch.setattr(_supply, "MAX_TABLED_BLOCKS", 32)
    estimate = qd.Plan(stages, BIASED).raw_pairs_within_memory
    assert 0 < abs(estimate / exact.raw_pairs_within_memory - 1) < 0.03


def test_the_search_estimates_the_surcharge_of_reruns():
    supply, chances = Supply.of_one_block(3, 3).after(9, 7, 0.8), np.array([0.3, 0.9, 0.9999])
    exact = [supply.after(1, 1, chance).cost * chance / supply.cost for chance in chances]
    assert supply.surcharges(chances) == pytest.approx(exact, rel=3e-3)


def assert_near(figure, expected):
    mean, error = figure
    assert 0 < error < 0.15 * expected and abs(mean - expected) < 4 * error


@pytest.mark.parametrize("runs", [600, pytest.param(30_000, marks=pytest.mark.slow)])
def test_three_stages_run_within_a_hard_cap_at_their_figures(runs):
    """The first stage's two pairs are made apart, so the second's blocks fail independently."""
    plan = qd.Plan([qd.Protocol("I 0 1", 2, 2), PARITY_OF_X, PARITY_OF_Z], BIASED)
    machine = Machine(plan, plan.memory)
    cost, infidelity = machine.figures(runs)
    assert_near(cost, plan.raw_pairs_within_memory)
    assert_near(infidelity, plan.infidelity)
    assert cost[0] - 10 * cost[1] > plan.raw_pairs_per_output
    with pytest.raises(OutOfMemoryError):
        Machine(plan, plan.memory - 1).figures(1)


@pytest.mark.slow
def test_blocks_that_share_errors_fail_together_which_costs_less():
    runs = 10_000
    plan = qd.Plan([ICEBERG, PARITY_OF_X, PARITY_OF_Z], BIASED)
    assert_near(
        Machine(plan, plan.memory, forgetful=True).figures(runs)[0], plan.raw_pairs_within_memory
    )
    (cost, error), infidelity = Machine(plan, plan.memory).figures(runs)
    assert plan.raw_pairs_per_output < cost < plan.raw_pairs_within_memory - 3 * error
    assert_near(infidelity, plan.infidelity)


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "runs"), [(100, 1500), (1000, 200)])
def test_found_plans_run_within_their_memory(memory, runs):
    plan = qd.plan(qd.Noise(0.898), target_infidelity=1e-12, memory=memory)
    machine = Machine(plan, memory, forgetful=True)
    assert len(plan.stages) == 3
    assert_near(machine.figures(runs)[0], plan.raw_pairs_within_memory)
    assert machine.peak == plan.memory
    cost, _ = Machine(plan, memory).figures(runs)[0]
    assert plan.raw_pairs_per_output < cost < plan.raw_pairs_within_memory


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "infidelity", "cost"), BLIND_TO_THE_CAP)
def test_plans_beat_those_made_blind_to_the_cap(memory, infidelity, cost):
    plan = qd.plan(qd.Noise(1 - infidelity), target_infidelity=1e-12, memory=memory)
    assert plan.raw_pairs_within_memory <= cost


def test_each_cost_is_lowest_in_the_plan_made_for_it(cli):
    goal = "plan --fidelity 0.85 --target-infidelity 1e-4 --memory 100"
    held, free = cli(f"{goal} --json"), cli(f"{goal} --free-buffers -o free.json --json")
    assert held["raw_pairs_within_memory"] < free["raw_pairs_within_memory"]
    assert free["raw_pairs_per_output"] < held["raw_pairs_per_output"]
    costs = "{raw_pairs_within_memory:.4g} within the memory; {raw_pairs_per_output:.4g} with free"
    report = cli("plan --load free.json")
    assert costs.format(**free) in report and "chosen for its cost with free buffers" in report


def test_a_register_that_leaves_no_room_for_reruns_is_reported():
    full = qd.Protocol("CX 0 2\nH 1", 3, 2)
    assert "no room" in qd.Plan([ICEBERG, full, DEJMPS], BIASED).warnings[0]
    assert not qd.Plan([ICEBERG, full], changed_noise(BIASED, gate_error=0.01)).warnings
