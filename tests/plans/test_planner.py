"""The search for plans."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.plans import _job, _noisy, _planner, _prefix_search, _single
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._scores import StagePool
from tests import helpers
from tests.plans import independent
from tests.plans.published import INFIDELITIES, PATTISON, WITHOUT_REUSE

NOISE = qd.Noise(fidelity=0.95)


@pytest.fixture
def library_alone(monkeypatch):
    """Spares a test the seconds that `design` takes."""
    monkeypatch.setattr(_single, "design_with", lambda *_, **__: qd.Protocol("", 1, 1))


def checked_plan(noise, target, memory, **options):
    plan = qd.plan(noise, target_infidelity=target, memory=memory, **options)
    assert plan.infidelity <= target and plan.memory <= memory and not plan.warnings
    assert plan.notes[0] == "Best found; not proven optimal."
    assert least_cost(noise, target) < plan.raw_pairs_per_output
    return plan


def cost_ratio(memory, column):
    noise = qd.Noise(1 - INFIDELITIES[column])
    cost = checked_plan(noise, 1e-12, memory, free_buffers=True).raw_pairs_per_output
    assert memory not in PATTISON or cost < PATTISON[memory][column]
    return cost / WITHOUT_REUSE[memory][column]


@pytest.mark.parametrize(("memory", "column"), [(10, 4), (30, 2), (100, 0), (1000, 2)])
def test_published_costs_are_beaten(memory, column):
    assert cost_ratio(memory, column) < 1


@pytest.mark.slow
def test_every_published_cost_is_beaten_and_their_mean_by_a_tenth():
    ratios = [cost_ratio(memory, column) for memory in WITHOUT_REUSE for column in range(5)]
    assert max(ratios) < 1
    assert np.exp(np.log(ratios).mean()) < 0.9


def test_other_goals_are_met_for_less_than_nested_dejmps(rng):
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 1))
    target, memory = 10 ** rng.uniform(-16, -5), int(rng.integers(12, 30))
    cost = checked_plan(noise, target, memory).raw_pairs_per_output
    assert cost < nested_dejmps(noise, target).raw_pairs_per_output / 2


def test_bias_is_used_whichever_error_it_favours():
    pairs = ([0.95, 0.05, 0, 0], [0.95, 0, 0.05, 0], [0.95, 0, 0, 0.05], [0.95, *[0.05 / 3] * 3])
    *biased, werner = (
        checked_plan(qd.Noise(pairs=p), 1e-9, 20).raw_pairs_per_output for p in pairs
    )
    assert biased == pytest.approx([biased[0]] * 3)
    assert biased[0] < 0.7 * werner


def test_barely_entangled_pairs_are_distilled(library_alone):
    assert len(checked_plan(qd.Noise(fidelity=0.52), 1e-6, 18).stages) > 6


@pytest.mark.slow
def test_pairs_too_near_one_half_for_the_scores_still_get_a_plan():
    checked_plan(qd.Noise(fidelity=0.5001), 1e-9, 200)


def test_figures_at_1e_minus_20_are_those_of_exact_fractions():
    plan = checked_plan(qd.Noise(pairs=[0.97, 0.02, 0.004, 0.006]), 1e-20, 30)
    independent.assert_rational(plan)
    known = [qd.named(name) for name in ("dejmps", "four-two-two", "five-qubit", "steane")]
    independent.assert_rational(qd.Plan(known, qd.Noise(pairs=[0.9, 0.05, 0.02, 0.03])))


@pytest.mark.slow
@pytest.mark.parametrize(("target", "memory"), [(1e-20, 100), (1e-30, 40), (1e-12, 300)])
def test_figures_of_large_stages_are_those_of_exact_fractions(target, memory):
    independent.assert_rational(
        checked_plan(qd.Noise(pairs=[0.95, 0.03, 0.005, 0.015]), target, memory)
    )


@pytest.mark.parametrize(("fidelity", "memory", "stages"), [(0.96, 60, 2), (0.85, 300, 3)])
def test_found_plans_sampled_with_real_batches_have_their_figures(fidelity, memory, stages):
    plan = checked_plan(qd.Noise(fidelity=fidelity), 1e-3, memory, free_buffers=True)
    assert len(plan.stages) == stages and plan.stages[-1].blocks > 1
    independent.assert_sampled(
        plan, 200_000 // plan.stages[-1].blocks // plan.stages[-1].protocol.k
    )


def test_a_goal_out_of_reach_gives_the_nearest_plan_and_the_memory_that_would_do(library_alone):
    noise = qd.Noise(fidelity=0.9)
    with pytest.raises(qd.InfeasibleError, match="No plan found within memory=4") as refusal:
        qd.plan(noise, target_infidelity=1e-12, memory=4)
    nearest, message = refusal.value.nearest, str(refusal.value)
    assert nearest.memory <= 4 and 1e-12 < nearest.infidelity < 0.002
    assert f"{nearest.infidelity:.3g}" in message
    enough = int(re.search(r"A memory of (\d+) would do", message)[1])
    checked_plan(noise, 1e-12, enough)
    with pytest.raises(qd.InfeasibleError, match=f"A memory of {enough} would do"):
        qd.plan(noise, target_infidelity=1e-12, memory=enough - 1)
    with pytest.raises(qd.InfeasibleError) as refusal:
        qd.plan(noise, target_infidelity=0.05, memory=1)
    assert refusal.value.nearest == qd.Plan([], noise)


def test_a_plan_is_judged_by_its_circuits_and_not_by_its_scores():
    hopeful = np.array([1, 0.6, 0.6, 0.6, 1])[:, None]
    pool = StagePool(entry._replace(polynomials=entry.polynomials * hopeful) for entry in library())
    target = 0.9 * qd.plan(NOISE, target_infidelity=1e-4, memory=12).infidelity
    job = _job.Job(NOISE, target, 12)
    plans = list(_job.plans_from(pool, job))
    assert plans[0].infidelity > target >= min(plans, key=job.rank).infidelity


def interrupted(function, after):
    """The function, with a Ctrl-C in place of a call after so many."""
    calls = itertools.count()

    def stopping(*arguments, **options):
        if next(calls) == after:
            raise KeyboardInterrupt
        return function(*arguments, **options)

    return stopping


@pytest.mark.parametrize(
    ("errors", "owner", "name", "after"),
    [
        ("", _prefix_search.PrefixSearch, "_admit", 60),
        ("--gate-error 1e-5", _noisy, "change_by_operations", 30),
        ("--gate-error 1e-4", _noisy, "design_front_with", 0),
    ],
)
def test_ctrl_c_reports_and_saves_the_best_so_far(errors, owner, name, after, cli, monkeypatch):
    monkeypatch.setattr(owner, name, interrupted(getattr(owner, name), after))
    report = cli(
        f"plan --fidelity 0.9 {errors} --target-infidelity 1e-4 --memory 8 -o p.json --json"
    )
    assert "interrupted" in report["notes"][-1] and qd.load_plan("p.json").infidelity <= 1e-4
    assert report["raw_pairs_within_memory"] < report["nested_dejmps"]["raw_pairs_within_memory"]


def test_ctrl_c_in_a_design_keeps_its_best_and_starts_no_other(monkeypatch):
    found = qd.named("dejmps-2")

    def design(effort, *_, **__):
        effort.interrupted = True
        return found

    monkeypatch.setattr(_single, "design_with", interrupted(design, 1))
    monkeypatch.setattr(_prefix_search.PrefixSearch, "run", lambda search: search)
    monkeypatch.setattr(_planner, "nested_dejmps", lambda noise, _: qd.Plan([], noise))
    plan = qd.plan(qd.Noise(0.7), target_infidelity=0.2, memory=5)
    assert plan.stages[0].protocol == found and INTERRUPTED in plan.notes
    with pytest.raises(KeyboardInterrupt):
        _single.design_with()


def test_good_enough_pairs_need_no_stages():
    plan = qd.plan(qd.Noise(fidelity=0.99), target_infidelity=0.01, memory=5)
    assert (plan.stages, plan.raw_pairs_per_output) == ((), 1)


@pytest.mark.parametrize(
    ("noise", "target", "memory", "message"),
    [
        (qd.Noise(0.9), 0, 10, "1e-30 or more"),
        (qd.Noise(0.9), float("nan"), 10, "not a probability"),
        (qd.Noise(0.9), 1e-9, 0, "memory=0"),
        (qd.Noise(0.9), 1e-9, 10**6 + 1, "to 1000000"),
        (qd.Noise(0.5), 1e-9, 10, "no entanglement"),
        (qd.Noise(pairs=[0.05, 0.9, 0, 0.05]), 1e-9, 10, "Apply X"),
        (qd.Noise([0.9, 0.8]), 1e-9, 10, "one source"),
        (qd.Noise(0.9, gate_error=1e-3), 1e-9, 10, "gate-error floor of 0.0005"),
    ],
)
def test_what_cannot_be_planned_is_refused_at_once(noise, target, memory, message, monkeypatch):
    monkeypatch.setattr(StagePool, "scores", None)
    with pytest.raises(qd.InputError, match=message):
        qd.plan(noise, target_infidelity=target, memory=memory)


def test_planning_for_perfect_gates_compiles_nothing():
    code = (
        "import sys, qdistill_plugin as qd\n"
        "qd.plan(qd.Noise(0.99), target_infidelity=1e-6, memory=8)\n"
        "assert not {'numba', 'qiskit'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_with_gate_errors_stages_are_designed_for_them(library_alone):
    noise = helpers.uniform_noise(0.95, 0.001)
    plan = checked_plan(noise, 6e-4, 5)
    for target in (6e-4, 1e-5):
        blind = qd.plan(qd.Noise(0.95), target_infidelity=target, memory=5).evaluate(noise)
        assert blind.infidelity > plan.infidelity
    independent.assert_sampled(plan, 100_000)


@pytest.mark.slow
def test_errors_far_below_the_target_cost_nothing():
    perfect = checked_plan(qd.Noise(0.99), 1e-12, 300).raw_pairs_per_output
    noisy = checked_plan(helpers.uniform_noise(0.99, 1e-15), 1e-12, 300).raw_pairs_per_output
    assert noisy == pytest.approx(perfect, rel=0.01)


@pytest.mark.slow
def test_measurement_errors_alone_set_no_floor():
    checked_plan(qd.Noise(0.95, measurement_error=0.01), 1e-10, 40)


@pytest.mark.slow
def test_a_target_just_above_the_floor_is_not_blamed_on_the_memory():
    with pytest.raises(qd.InfeasibleError, match="192 did not do either") as refusal:
        qd.plan(helpers.uniform_noise(0.9, 0.01), target_infidelity=0.00506, memory=6)
    assert refusal.value.nearest.infidelity < 0.006
