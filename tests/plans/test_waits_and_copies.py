"""Lifetimes for stages that keep several pairs, and copies side by side."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.plans import _single
from qdistill_plugin.plans._copies import with_best_copies
from qdistill_plugin.plans._job import Job, plan_of
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._supply import Supply
from tests.plans.in_real_time import Block, Lab

BIASED = [0.93, 0.04, 0.01, 0.02]
LINK = qd.Noise(pairs=BIASED, pair_rate=1000, gate_time=5e-4, latency=1e-3, t1=8, t2=3)
SLOW_GATES = qd.Noise(0.99, pair_rate=1e5, gate_time=0.01, measurement_time=0.001)


@pytest.fixture
def library_alone(monkeypatch):
    monkeypatch.setattr(_single, "design_with", lambda *_, **__: qd.Protocol("", 1, 1))


@pytest.mark.parametrize("runs", [3000, pytest.param(60_000, marks=pytest.mark.slow)])
def test_mean_waits_agree_with_a_run_in_real_time(runs):
    blocks = [
        Block(((0, 2), (1, 2), (0,), (1,)), 3, 2),
        Block(((0, 1), (0, 2), (0,)), 3, 1),
        Block(((0, 1),), 2, 1),
    ]
    plan = qd.Plan([qd.Protocol(b.text, b.n, b.k) for b in blocks], LINK)
    seen, error, rate = Lab(blocks, BIASED, 1000, 5e-4, 1e-3, 8, 3, seed=1).figures(runs)
    lasting = plan.evaluate(changed_noise(LINK, t1=None, t2=None))
    assert lasting.infidelity < seen - 5 * error
    assert seen - 3 * error < plan.infidelity < 1.1 * seen + 3 * error
    assert plan.pairs_per_second == pytest.approx(rate, rel=0.04)


@pytest.mark.parametrize(
    "text",
    [
        "CX 0 2 1 2\nH 0 1\nCX 0 3 1 3",
        "CX 0 2\nH 0\nCX 1 3\nH 1\nCX 0 4 1 4",  # pair 0 waits for the retries of pair 1
    ],
)
def test_mean_waits_are_close_to_the_exact_errors_of_one_block(text):
    protocol = qd.Protocol(text, int(text[-1]) + 1, 2)
    noise = changed_noise(LINK, t1=(2, 1), t2=(0.5, 1), gate_channel={"ZI": 0.01})
    plan, exact = qd.Plan([protocol], noise), protocol.evaluate(noise)
    lasting = plan.evaluate(changed_noise(noise, t1=None, t2=None)).infidelity
    added = exact.pair_states[:, 1:].sum() / 2 - lasting
    assert plan.infidelity - lasting == pytest.approx(added, rel=0.03)
    assert plan.pairs_per_second == pytest.approx(exact.pairs_per_second, rel=1e-3)


def test_of_two_blocks_only_one_that_passes_alone_waits_for_reruns():
    inputs, n, success = Supply.of_one_block(1.0, 2), 3, 0.8
    failure, one_passing = 1 - success, n * 2.0 / success
    alone = 2 * success * failure / (1 - failure**2)
    wait = inputs.rerun_wait(inputs.after(n, 1, success), n, success, 0, 0)
    assert wait == pytest.approx(alone * one_passing / 2)


def test_endless_lifetimes_change_nothing_for_any_plan():
    stages = [qd.named(name) for name in ("four-two-two", "four-two-two", "five-qubit")]
    endless, lasting = (
        qd.Plan(stages, changed_noise(LINK, t1=None, t2=t2), twirl=[1]) for t2 in (1e30, None)
    )
    for name in ("infidelity", "raw_pairs_within_memory", "pairs_per_second"):
        assert getattr(endless, name) == pytest.approx(getattr(lasting, name), rel=1e-9)


def test_the_search_uses_stages_that_keep_several_pairs_under_lifetimes(library_alone):
    noise = qd.Noise(0.97, pair_rate=1e4, t2=1e4)
    plan = qd.plan(noise, target_infidelity=1e-4, memory=7)
    assert plan.infidelity <= 1e-4 and plan.stages[-1].protocol.k > 1


@pytest.mark.parametrize(
    ("noise", "code", "target", "size"),
    [
        (qd.Noise(pairs=BIASED, gate_channel={"ZI": 2e-7, "XY": 1e-7}), None, 1e-5, 16),
        (qd.Noise(pairs=BIASED, idle_error=1e-7, measurement_error=1e-6), None, 1e-5, 16),
        (qd.Noise(pairs=BIASED, pair_rate=1e3, gate_time=1e-3, t1=2e4, t2=2e4), None, 2e-4, 16),
        (qd.Noise(pairs=BIASED, pair_rate=1e6), qd.SurfaceCode(1e-3, cycle_time=1e-6), 1e-5, 2200),
    ],
)
def test_the_estimates_of_the_search_are_close_to_the_exact_figures(noise, code, target, size):
    job = Job(noise, target, size, code=code, objective="rate" if noise.pair_rate else None)
    search = job.search(StagePool(entry for entry in library() if entry.register_size <= 4)).run()
    several_blocks = (r for r in search._prefixes if r.steps[1:] and r.steps[0][0].k > 1)
    estimates = [*islice(search.cheapest_plans(), 1), *islice(several_blocks, 1)]
    assert len(estimates) == 2
    for estimate in estimates:
        plan = plan_of(estimate, job)
        assert estimate.errors.sum() == pytest.approx(plan.infidelity, rel=0.1)
        assert estimate.supply.cost == pytest.approx(job.cost(plan), rel=0.1)


def test_copies_share_the_link():
    stages = [qd.named("four-two-two"), qd.named("dejmps")]
    three = qd.Plan(stages, LINK, copies=3)
    one = qd.Plan(stages, changed_noise(LINK, pair_rate=1000 / 3))
    assert three.pairs_per_second == pytest.approx(3 * one.pairs_per_second)
    assert three.infidelity == pytest.approx(one.infidelity)
    assert three.infidelity > qd.Plan(stages, LINK).infidelity and three.memory == one.memory
    nested = qd.Plan(stages[1:], LINK, copies=3)
    assert nested.pairs_per_second == pytest.approx(
        3 * stages[1].evaluate(one.noise).pairs_per_second
    )
    assert three != qd.Plan(stages, LINK, copies=2)


def test_more_memory_gives_a_higher_rate(library_alone):
    plans = [
        qd.plan(SLOW_GATES, target_infidelity=1e-12, memory=memory, objective="rate")
        for memory in (30, 100)
    ]
    cheapest = qd.plan(SLOW_GATES, target_infidelity=1e-12, memory=30)
    assert cheapest.copies == 1 and cheapest.pairs_per_second == pytest.approx(9.4, abs=0.1)
    assert plans[0].pairs_per_second > 2 * cheapest.pairs_per_second
    assert plans[1].pairs_per_second > 3 * plans[0].pairs_per_second
    for plan, memory in zip(plans, (30, 100), strict=True):
        assert plan.copies * plan.memory <= memory and plan.infidelity <= 1e-12
        assert plan.rate_limited_by == "memory"


def test_a_slow_link_gets_one_cheap_plan(library_alone):
    noise = qd.Noise(0.99, pair_rate=10, gate_time=1e-6)
    fastest = qd.plan(noise, target_infidelity=1e-6, memory=12, objective="rate")
    cheapest = qd.plan(noise, target_infidelity=1e-6, memory=12)
    assert (fastest.copies, fastest.rate_limited_by) == (1, "link")
    assert fastest.pairs_per_second == pytest.approx(cheapest.pairs_per_second, rel=1e-3)


def test_copies_are_held_back_if_their_waits_would_miss_the_target():
    noise = qd.Noise(0.97, pair_rate=1e4, gate_time=1e-3, t2=20)
    stages = [qd.named("four-two-two")]
    job = Job(noise, qd.Plan(stages, noise, copies=37).infidelity, 2000, objective="rate")
    assert with_best_copies(job.plan(stages), job).copies == 37
    assert with_best_copies(job.plan(stages), replace(job, memory=83)).copies == 20


def test_the_command_reports_and_saves_copies(cli, library_alone):
    link = "--fidelity 0.99 --pair-rate 1e5 --gate-time 10ms"
    goal = "--target-infidelity 1e-6 --memory 12 --objective rate"
    report = " ".join(str(cli(f"plan {link} {goal} -o plan.json")).split())
    plan = qd.load_plan("plan.json")
    assert f"in {plan.copies} copies of {plan.memory}" in report and plan.copies > 1
    assert "Rate limited by the memory" in report
    record = cli("plan --load plan.json --pair-rate 1 --json")
    assert (record["copies"], record["rate_limited_by"]) == (plan.copies, "link")
    np.testing.assert_allclose(record["pairs_per_second"], 1 / plan.raw_pairs_within_memory, 0.05)
    assert "--pair-rate" in str(cli(f"plan --fidelity 0.99 {goal}", 2))
    assert "--free-buffers" in str(cli(f"plan {link} {goal} --free-buffers", 2))
    assert "cost, rate" in str(cli(f"plan {link} {goal}s", 2))
