"""Plans on a link: throughput, and lifetimes where stages keep one pair."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.plans import _single
from qdistill_plugin.search._design import design_with
from tests import helpers

BIASED = [0.88, 0.02, 0.03, 0.07]
LINK = changed_noise(helpers.LINK, pairs=BIASED, t1=(2, 1), t2=(0.5, 1.5))
LASTING = changed_noise(LINK, t1=None, t2=None)
NESTED = [qd.named("dejmps"), qd.Protocol("CX 1 2\nH 1\nCZ 0 1\nH 1", 3, 1)]
WRITTEN_OUT = qd.Protocol(
    "{}\n{}\nCX 2 4\nH 2\n{}\nCZ 0 2\nH 2".format(
        *(f"SQRT_X {a} {a + 1}\nCX {a} {a + 1}" for a in (2, 4, 0))
    ),
    6,
    1,
)


@pytest.fixture
def short_search(monkeypatch):
    def short(effort, *arguments, **goal):
        return design_with(effort.inner(20_000), *arguments, **goal)

    monkeypatch.setattr(_single, "design_with", short)


def test_throughput_counts_each_wait_gate_and_check():
    plan = qd.Plan([qd.Protocol("CX 0 2 1 2", 3, 2), qd.named("dejmps-2")], LASTING)
    first, second = (stage.success_probability for stage in plan.stages)
    pair = (3 * 0.01 + 2 * 0.001 + 0.002) / (2 * first)
    seconds = (4 * pair + 3 * 0.001 + 3 * 0.002) / second
    assert plan.stages[0].pairs_per_second == pytest.approx(1 / pair)
    assert plan.pairs_per_second == pytest.approx(1 / seconds)
    assert qd.Plan([], LASTING).pairs_per_second == 100
    assert qd.Plan(NESTED, qd.Noise(0.9)).pairs_per_second is None


def test_lifetimes_agree_with_the_event_simulation():
    plan = qd.Plan(NESTED, LINK)
    seen = qd.stim.sample(WRITTEN_OUT, LINK, shots=200_000, seed=1)
    assert abs(1 - plan.infidelity - seen.fidelity) < 4 * seen.fidelity_error
    assert abs(plan.pairs_per_second - seen.pairs_per_second) < 4 * seen.pairs_per_second_error
    assert plan.infidelity == pytest.approx(WRITTEN_OUT.evaluate(LINK).infidelity)
    assert plan.infidelity > qd.Plan(NESTED, LASTING).infidelity + 0.01


def test_endless_lifetimes_give_the_figures_without_them():
    stages = [*NESTED, qd.named("dejmps-2")]
    endless, lasting = (qd.Plan(stages, n) for n in (changed_noise(LASTING, t2=1e12), LASTING))
    for one, other in zip(endless.stages, lasting.stages, strict=True):
        for name in ("output_state", "success_probability", "raw_pairs_per_output"):
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-8)
        assert one.pairs_per_second == pytest.approx(other.pairs_per_second)


def test_a_pair_waits_for_the_next_stage_in_the_basis_that_was_scored():
    turning = qd.Protocol("CX 0 1\nH 0", 2, 1)
    plan = qd.Plan([turning, qd.Protocol("CX 0 1", 2, 1)], LINK)
    waiting = qd.Protocol("CX 0 2 1 3\nH 0 1\nCX 0 1", 4, 1).evaluate(LINK)
    assert plan.infidelity == pytest.approx(waiting.infidelity)
    assert [block.count_ops().get("h", 0) for block in plan.to_qiskit(party="bob")] == [0, 2]


def test_a_plan_for_a_link_is_found_saved_and_reported(cli, short_search):
    link = "--fidelity 0.85 --pair-rate 100Hz --t1 2s,3s --t2 500ms --gate-time 1ms"
    report = str(cli(f"plan {link} --target-infidelity 0.07 --memory 3 -o plan.json"))
    assert "Pairs a second" in report
    assert "the fastest plan of one copy" in " ".join(report.split())
    plan = qd.load_plan("plan.json")
    assert plan.infidelity <= 0.07
    assert plan.memory <= 3
    assert plan.notes
    assert plan.pairs_per_second >= qd.Plan([qd.named("dejmps")] * 2, plan.noise).pairs_per_second
    assert "Stim" in str(cli(f"plan {link} --target-infidelity 0.07 --memory 3 --export s.stim", 2))


def test_a_target_that_decay_puts_out_of_reach_is_refused(short_search):
    with pytest.raises(qd.InfeasibleError, match="leave t1 and t2 out") as refusal:
        qd.plan(qd.Noise(0.85, pair_rate=100, t2=0.5), target_infidelity=1e-9, memory=2)
    assert 1e-9 < refusal.value.nearest.infidelity < 0.15
