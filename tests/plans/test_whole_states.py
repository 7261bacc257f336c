"""Plans for measured states: own outcomes, damping, and the scope of what is claimed."""

import json
from pathlib import Path

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.plans._baselines import least_cost

VERSION_2 = Path(__file__).parents[1] / "files" / "version_2" / "plan.json"
PSI = np.outer([0, 1, 1, 0], [0, 1, 1, 0]) / 2
DEJMPS, ICEBERG = qd.named("dejmps"), qd.named("four-two-two")
BOTH_READ_1 = qd.Protocol("CX 0 1", 2, 1, outcomes={1: ("11",)})
LINK = {"pair_rate": 100, "t1": 0.05, "t2": 0.1}


def single_click(bright, **errors):
    return qd.Noise.from_states((1 - bright) * PSI + np.diag([0, 0, 0, bright]), **errors)


def polarised_phi(**errors):
    """Already aligned: Φ⁺ with some of 01."""
    phi = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    return qd.Noise.from_states(0.7 * phi + np.diag([0.02, 0.28, 0, 0]), **errors)


@pytest.mark.parametrize("timing", [{}, {"pair_rate": 100}, LINK | {"damping": True}])
def test_a_first_stage_with_own_outcomes_equals_the_unrolled_circuit(timing):
    noise = polarised_phi(gate_error=0.005, **timing)
    plan = qd.Plan([BOTH_READ_1, qd.Protocol("CX 1 0\nH 1", 2, 1)], noise)
    outcomes = {2: ("11",), 3: ("11",)}
    whole = qd.Protocol("CX 1 3\nCX 0 2\nCX 1 0\nH 1", 4, 1, outcomes=outcomes).evaluate(noise)
    assert plan.stages[-1].output_state == pytest.approx(whole.pair_states[0])
    assert plan.raw_pairs_within_memory == pytest.approx(whole.raw_pairs_with_retries)
    assert plan.pairs_per_second == pytest.approx(whole.pairs_per_second)


def test_damping_is_counted():
    plain = qd.Protocol("CX 0 1", 2, 1)
    twirled, damped = (qd.Plan([plain], qd.Noise(0.95, damping=d, **LINK)) for d in (False, True))
    assert 1 - twirled.infidelity == pytest.approx(0.944064, abs=1e-6)
    assert 1 - damped.infidelity == pytest.approx(0.932698, abs=1e-6)


def test_what_a_plan_cannot_count_is_refused_by_name():
    with pytest.raises(qd.InputError, match="--as-measured"):
        qd.plan(single_click(0.2, align=False), target_infidelity=1e-6, memory=9)
    with pytest.raises(qd.InputError, match="make it the first stage"):
        qd.Plan([DEJMPS, BOTH_READ_1], single_click(0.2))
    with pytest.raises(qd.InputError, match="without a twirl"):
        qd.Plan([BOTH_READ_1], single_click(0.2), twirl=[0])


def test_only_separable_pairs_are_said_to_have_no_entanglement():
    goal = {"target_infidelity": 1e-6, "memory": 9}
    with pytest.raises(qd.InfeasibleError, match=r"is entangled.*--own-outcomes"):
        qd.plan(single_click(0.55), **goal)
    with pytest.raises(qd.InfeasibleError, match="measured state has no entanglement"):
        qd.plan(qd.Noise.from_states(0.3 * PSI + 0.175 * np.eye(4)), own_outcomes=True, **goal)


def test_the_capacity_bound_is_that_of_the_whole_state():
    pure = qd.Noise.from_states(np.outer(*[np.sqrt([0.8, 0, 0, 0.2])] * 2))
    assert least_cost(pure, 1e-15) == pytest.approx(1.385, abs=1e-3)
    werner = qd.Noise.from_states(13 / 15 * PSI + np.eye(4) / 30)
    assert least_cost(werner, 1e-15) == pytest.approx(least_cost(qd.Noise(0.9), 1e-15))
    assert 1 < least_cost(single_click(0.55), 1e-15) < 2 / (0.45**2 / 2)


def test_a_plan_is_saved_whole_in_the_oldest_version_that_holds_it(tmp_path):
    own = qd.Plan([BOTH_READ_1, DEJMPS], polarised_phi(damping=True, **LINK), notes=["Mine."])
    assert (qd.load_plan(VERSION_2), qd.load_plan(VERSION_2).notes) == (own, ("Mine.",))
    for plan, version in (
        (qd.Plan([ICEBERG], single_click(0.2)), 1),
        (qd.Plan([BOTH_READ_1, ICEBERG], polarised_phi()), 2),
        (qd.Plan([DEJMPS], qd.Noise(0.9, damping=True, **LINK)), 2),
    ):
        qd.save(plan, path := tmp_path / "plan.json")
        assert json.loads(path.read_text(encoding="utf-8"))["version"] == version
        assert qd.load_plan(path) == plan


def test_a_file_without_its_state_says_what_its_bound_is_of(cli):
    qd.save(qd.Plan([ICEBERG], single_click(0.2)), path := Path("plan.json"))
    record = json.loads(path.read_text(encoding="utf-8"))
    assert "Bell diagonal" not in cli("plan --load plan.json")
    path.write_text(json.dumps(record | {"state": record["state"] | {"real": PSI.tolist()}}))
    assert "damaged" in cli("plan --load plan.json", 2)
    del record["state"]
    path.write_text(json.dumps(record))
    assert "capacity bound of the Bell diagonal" in cli("plan --load plan.json")


def test_own_outcomes_are_not_ignored_in_silence():
    plan = qd.plan(qd.Noise(0.99), target_infidelity=1e-6, memory=9, own_outcomes=True)
    assert "Own outcomes are not used" in plan.notes[-1]


@pytest.mark.slow
def test_own_outcomes_reach_what_parities_cannot_and_cost_less(tmp_path):
    goal = {"target_infidelity": 1e-9, "memory": 30}
    plan = qd.plan(single_click(0.55), own_outcomes=True, **goal)
    assert plan.infidelity <= 1e-9 and plan.stages[0].protocol.outcomes
    qd.save(plan, tmp_path / "plan.json")
    assert qd.load_plan(tmp_path / "plan.json") == plan
    noise = qd.Noise.from_states(0.58 * PSI + np.diag([0.005, 0.005, 0.005, 0.405]))
    own, parities = (qd.plan(noise, own_outcomes=flag, **goal) for flag in (True, False))
    assert own.stages[-1].protocol.k > 1
    assert own.raw_pairs_within_memory < parities.raw_pairs_within_memory / 2
