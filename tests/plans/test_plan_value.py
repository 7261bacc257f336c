"""Plans that users build: their figures against independent ones, and their exports."""

import pickle

import numpy as np
import pytest
import stim
from qiskit.quantum_info import Clifford

import qdistill_plugin as qd
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from tests import helpers
from tests.plans import independent

DAMPED = qd.Noise(0.9, pair_rate=9, t1=1, damping=True)

BIASED = [0.9, 0.06, 0.01, 0.03]


def test_the_cost_retries_only_while_one_block_runs_and_the_memory_follows_the_formula():
    twice, iceberg = qd.named("dejmps-2"), qd.named("four-two-two")
    plan = qd.Plan([twice, iceberg, twice], qd.Noise(fidelity=0.7))
    first, second, third = plan.stages
    assert first.raw_pairs_per_output == pytest.approx(9.18919, rel=1e-5)
    later = 2 / second.success_probability * 4 / third.success_probability
    assert plan.raw_pairs_per_output == pytest.approx(first.raw_pairs_per_output * later)
    assert third.success_probability < 0.95
    assert [stage.blocks for stage in plan.stages] == [1, 1, 2]
    assert [stage.memory for stage in plan.stages] == [3, 6, 10]


def test_a_published_sequence_has_its_published_cost_and_memory():
    """Pattison et al., arXiv:2408.15936: [[5,1,3]] [[6,4,2]] costs 7.633 in a memory of 10."""
    codes = ["XZZXI IXZZX XIXZZ ZXIXZ", "XXXXXX ZZZZZZ"]
    plan = qd.Plan([qd.Protocol.from_stabilizers(c.split()) for c in codes], qd.Noise(0.9965))
    cost = np.prod([s.protocol.n / s.protocol.k / s.success_probability for s in plan.stages])
    assert cost == pytest.approx(7.633, abs=1e-3)
    assert plan.infidelity < 1e-12
    assert plan.memory <= 10


def test_stages_of_one_kept_pair_equal_their_unrolled_circuit(rng):
    first, second = helpers.random_protocol(rng, 3, 1), helpers.random_protocol(rng, 3, 2)
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 1), gate_error=0.01, measurement_error=0.02)
    whole = first.then(second).evaluate(noise).pair_states.mean(axis=0)
    assert qd.Plan([first, second], noise).stages[-1].output_state == pytest.approx(whole)


def test_twirled_stages_give_the_recurrence_of_bennett_et_al():
    f = BIASED[0]
    for _ in range(3):
        e = (1 - f) / 3
        f = (f**2 + e**2) / (f**2 + 2 * f * e + 5 * e**2)
    plan = qd.Plan([qd.named("bbpssw")] * 3, qd.Noise(pairs=BIASED), twirl=range(3))
    assert 1 - plan.infidelity == pytest.approx(f)


def test_a_plan_is_a_value():
    noise = qd.Noise(pairs=BIASED)
    plan = qd.Plan([qd.named("422"), qd.named("dejmps")], noise, twirl=[1], notes=["<b>mine"])
    other = plan.evaluate(qd.Noise(fidelity=0.99))
    assert other != plan and other.infidelity < plan.infidelity and not other.notes
    assert {other.evaluate(noise), pickle.loads(pickle.dumps(plan))} == {plan}
    assert qd.Plan([stage.protocol for stage in plan.stages], noise) != plan
    assert "&lt;b&gt;mine" in plan._repr_html_() and "twirl, 2→1" in plan._repr_html_()


@pytest.mark.parametrize(
    ("stages", "noise", "twirl", "message"),
    [
        ("dejmps", qd.Noise(0.9), (), "not a list"),
        (["dejmps"], qd.Noise(0.9), (), "not a Protocol"),
        ([], 0.9, (), "not a Noise"),
        ([], qd.Noise([0.9, 0.8]), (), "one source"),
        ([qd.named("four-two-two")], DAMPED, (), "damping only"),
        ([qd.named("dejmps")], DAMPED, [0], "damping only"),
        ([qd.named("dejmps")] * 9, DAMPED, (), "at most 256 raw pairs"),
        ([], qd.Noise(0.9, edge_errors={(0, 1): 0.1}), (), "single edges"),
        ([qd.named("dejmps")], qd.Noise(0.9), [1], "twirl=1"),
        ([qd.named("dejmps")], qd.Noise(0.9), [True], "twirl=True"),
        ([qd.named("dejmps")], qd.Noise(0.9), True, "positions"),
        ([qd.named("dejmps")] * 65, qd.Noise(0.9), (), "0 to 64"),
        ([qd.named("bbpssw-2")], qd.Noise(0.9), (), "twirls"),
        ([qd.named("dejmps").accepting("all", qd.Noise(0.9))], qd.Noise(0.9), (), "syndromes"),
        ([qd.Protocol("", 2, 1)] * 2, qd.Noise(pairs=[0, 1, 0, 0]), (), "never succeeds"),
    ],
)
def test_bad_stages_and_noise_are_refused(stages, noise, twirl, message):
    with pytest.raises(qd.InputError, match=message):
        qd.Plan(stages, noise, twirl=twirl)


def test_a_register_that_retries_would_outgrow_is_reported():
    protocol = qd.Protocol("CX 0 1 2 3 2 4 3 4 0 5 1 5 0 1 0 2", 6, 1)
    lean = qd.Protocol("CX 0 1 2 3 2 4 3 4 5 0 0 2 1 2 5 2", 6, 1)
    assert not qd.Plan([qd.named("dejmps-2")], qd.Noise(0.9)).warnings
    plan = qd.Plan([lean], qd.Noise(0.9))
    assert "register of 6" in plan.warnings[0]
    assert plan.to_qiskit(party="bob")[0].num_qubits == plan.memory == 6 > lean.register_size
    assert "Idle" in qd.Plan([protocol] * 2, qd.Noise(0.9, idle_error=0.01)).warnings[-1]


def test_exported_blocks_have_the_figures_of_their_stages():
    noise = qd.Noise(pairs=BIASED, gate_error=0.004, measurement_error=0.01, idle_error=0.01)
    placed = qd.Protocol("CX 0 1\nCZ 0 2\nH 2", 3, 1, placement=[0, 1, 1])
    reusing = qd.Protocol("CX 0 2 1 2 0 3 1 4", 5, 2)
    plan = qd.Plan([qd.named("422"), placed, reusing], noise, twirl=[1])
    assert plan.to_stim()[2].num_qubits == 2 * reusing.register_size
    for stage, circuit in zip(plan.stages[1:], plan.to_stim()[1:], strict=True):
        sampler = circuit.compile_detector_sampler(seed=1)
        checks, flips = sampler.sample(200_000, separate_observables=True)
        passed = flips[~checks.any(axis=1)]
        assert len(passed) / 200_000 == pytest.approx(stage.success_probability, abs=0.005)
        wrong = (passed[:, 0::2] | passed[:, 1::2]).mean()
        assert wrong == pytest.approx(stage.infidelity, rel=0.06)
    first, second, _ = plan.to_qiskit(seed=0)
    assert (first.num_qubits, second.num_qubits) == (8, 4)
    assert (second.metadata["blocks"], second.metadata["twirl"]) == (2, True)


def test_a_stage_that_retries_has_the_idle_errors_of_its_retries():
    noise, protocol = qd.Noise(0.75, idle_error=0.002), qd.named("dejmps-4")
    plan, result = qd.Plan([protocol], noise), protocol.evaluate(noise)
    assert 1 - plan.infidelity == pytest.approx(0.9726, abs=1e-4)
    assert plan.raw_pairs_within_memory == pytest.approx(result.raw_pairs_with_retries)
    wide = qd.Protocol("\n".join(f"CX {i} 13" for i in range(13)), 14, 13)
    plan, result = qd.Plan([wide], noise), wide.evaluate(noise)
    assert "without retries" in plan.warnings[0]
    assert plan.raw_pairs_within_memory == result.raw_pairs_per_output


def test_drawn_twirls_average_to_the_stage():
    plan = qd.Plan([qd.named("bbpssw")], qd.Noise(pairs=BIASED), twirl=[0])
    drawn = {}
    for seed in range(50):
        bob = plan.to_qiskit(party="bob", seed=seed)[0].remove_final_measurements(inplace=False)
        bob.data = [step for step in bob.data if step.name != "barrier"]
        drawn[str(Clifford(bob))] = qd.Protocol.from_qiskit(bob, 1).evaluate(plan.noise)
    weights = sum(r.pair_states[0] * r.success_probability for r in drawn.values())
    assert len(drawn) == 9
    assert weights / weights.sum() == pytest.approx(plan.stages[0].output_state)
    with pytest.raises(qd.InputError, match="same seed"):
        plan.to_qiskit(party="alice")


def test_the_wiring_uses_each_pair_of_each_batch_once():
    plan = qd.Plan([qd.named("422")] * 3, qd.Noise(0.9))
    wiring = plan.wiring(seed=3)
    assert (np.sort(wiring[2], axis=0) == np.arange(4)[:, None]).all()
    assert (wiring[2] == plan.wiring(seed=3)[2]).all() and (wiring[2] != plan.wiring(4)[2]).any()
    with pytest.raises(qd.InputError, match="at most 10000000"):
        qd.Plan([qd.named("422")] * 30, qd.Noise(0.9)).wiring()


def lopsided():
    """A 4→2 stage whose second kept pair is far worse than its first, and often fails with it."""
    return qd.Protocol(stim.Circuit("CX 0 2\nCZ 0 3\nH 3\nCX 0 1"), 4, 2)


@pytest.mark.parametrize(
    ("stages", "twirl", "batches"),
    [
        ([lopsided(), qd.named("422")], [], 20_000),
        ([qd.named("422"), lopsided(), qd.named("double-selection")], [1], 6_000),
    ],
)
def test_whole_plans_sampled_with_real_batches_have_their_figures(stages, twirl, batches):
    noise = qd.Noise(pairs=BIASED, gate_error=0.004, measurement_error=0.005)
    independent.assert_sampled(qd.Plan(stages, noise, twirl=twirl), batches)


@pytest.mark.parametrize("fault", ["unshuffled", "one batch"])
def test_sampling_notices_a_wrong_wiring(fault):
    first = lopsided() if fault == "unshuffled" else qd.named("422")
    plan = qd.Plan([first, qd.named("dejmps")], qd.Noise(pairs=BIASED))
    independent.assert_sampled(plan, 60_000)
    with pytest.raises(AssertionError):
        independent.assert_sampled(plan, 60_000, fault)


def test_the_baselines():
    noise = qd.Noise(fidelity=0.7)
    nested = nested_dejmps(noise, 0.2)
    assert nested.raw_pairs_per_output == pytest.approx(9.18919, rel=1e-5)
    stalled = nested_dejmps(helpers.uniform_noise(0.9, 0.01), 1e-6)
    assert 0.005 < stalled.infidelity < 0.05 and len(stalled.stages) < 10
    assert least_cost(qd.Noise(pairs=[0.89, 0, 0, 0.11]), 1e-15) == pytest.approx(2, rel=1e-3)
    assert least_cost(noise, 0.31) == 1
