"""Plans on surface-code patches: the model, the search, lattice surgery, files and the command."""

import json
import re
from dataclasses import replace
from functools import cache
from math import sqrt
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._surface_code import CONSTANTS, noise_at
from qdistill_plugin.plans import _patches
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._noisy import with_operations
from qdistill_plugin.plans._scores import StagePool
from tests.links import test_confidence
from tests.plans.published import ON_PATCHES

CODE, TIMED = qd.SurfaceCode(0.001), qd.SurfaceCode(0.001, cycle_time=1e-6)
RAW, BIASED = qd.Noise(0.99), [0.96, 0.025, 0.005, 0.01]
GOAL = "plan --fidelity 0.99 --physical-error 0.1% --target-infidelity 1e-4"


@cache
def small_pool(code):
    entries = [entry for entry in library() if entry.n <= 6]
    bare = [with_operations(e, noise_at(code, 1)) for e in entries if e.k == 1 and e.n <= 4]
    return StagePool([*entries, *bare])


@pytest.fixture(autouse=True)
def small_library(request, monkeypatch):
    """Spares the quick tests the seconds that the whole library takes, unless they name it."""
    if not request.node.get_closest_marker("slow") and "whole_library" not in request.node.name:
        monkeypatch.setattr(_patches, "_pool", small_pool)


def own_plan(names, distances, noise=RAW, code=CODE, **options):
    return qd.Plan(map(qd.named, names.split()), noise, code=code, distances=distances, **options)


def found(target, qubits, noise=RAW, code=CODE, **options):
    plan = qd.plan(noise, target_infidelity=target, code=code, qubits=qubits, **options)
    assert plan.infidelity <= target and plan.copies * plan.physical_qubits <= qubits
    assert plan.stages[-1].distance >= 3
    return plan


def depolarized(pair, chance):
    return [p * (1 - chance) + (1 - p) * chance / 3 for p in pair]


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize(
    ("names", "distances", "infidelity", "cost", "qubits"),
    [
        ("dejmps dejmps four-two-two", [7, 8, 14], 1.114e-6, 10.012, 1564),
        ("dejmps double-selection five-qubit", [1, 9, 17], 6.180e-8, 39.514, 2308),
    ],
)
def test_known_figures(names, distances, infidelity, cost, qubits):
    plan = own_plan(names, distances)
    assert plan.infidelity == pytest.approx(infidelity, rel=5e-4, abs=0)
    assert plan.raw_pairs_per_output == pytest.approx(cost, abs=5e-4)
    assert plan.physical_qubits == qubits
    assert [stage.distance for stage in plan.stages] == distances


def test_each_stage_is_the_protocol_under_the_errors_of_its_distance():
    p = 0.002
    plan = own_plan(
        "dejmps five-qubit dejmps", [1, 6, 9], qd.Noise(pairs=BIASED), qd.SurfaceCode(p)
    )
    error = {d: 0.08 * (p / 0.0075) ** (d / 2) for d in (3, 6, 9)}
    bare = qd.Noise(pairs=BIASED, gate_error=16 * p / 15, measurement_error=p)
    pair = depolarized(qd.named("dejmps").evaluate(bare).pair_states[0], 2.5 * p)
    for stage, before in zip(plan.stages[1:], (3, 6), strict=True):
        pair, e = (
            depolarized(depolarized(pair, error[before]), error[before]),
            error[stage.distance],
        )
        noise = qd.Noise(
            pairs=pair, gate_error=32 * e / 15, measurement_error=e, idle_error=4 * e / 3
        )
        np.testing.assert_allclose(stage.input_state, pair, rtol=1e-9)
        seen = qd.stim.sample(stage.protocol, noise, shots=200_000, seed=1, retries=True)
        assert abs(seen.fidelity - stage.output_state[0]) < 4 * seen.fidelity_error
        pair = stage.output_state
    assert plan.physical_qubits == 161 + plan.stages[1].protocol.register_size * 71


def test_errors_far_below_the_rounding_of_floats_keep_their_digits():
    def last(distance):
        plan = own_plan("five-qubit five-qubit five-qubit five-qubit", [distance] * 4)
        return plan.infidelity / CODE.logical_error(distance)

    assert 2 < last(25) == pytest.approx(last(60), rel=1e-6)


def test_the_error_is_split_between_the_link_and_the_patches():
    plan = own_plan("dejmps dejmps four-two-two", [7, 8, 14])
    parts = plan.infidelity_sources
    assert parts["link"] == qd.Plan(plan.stages, RAW).infidelity < parts["patches"]
    assert sum(parts.values()) == pytest.approx(plan.infidelity, abs=0)
    assert qd.Plan(plan.stages, RAW).infidelity_sources is None


@pytest.mark.parametrize("name", CONSTANTS)
def test_every_constant_changes_a_figure(name):
    def figures(code):
        plans = (
            own_plan("dejmps dejmps", [5, 9], code=code),
            own_plan("four-two-two", [9], code=code),
        )
        injected = qd.Plan([qd.Protocol("", 1, 1)], RAW, code=code, distances=[4])
        surgery = qd.lattice_surgery(RAW, target_infidelity=1e-6, code=code)
        return [(p.stages, p.physical_qubits) for p in (*plans, injected)], surgery

    other = {"injection_error": 0.01, "injection_success": 0.5, "injection_distance": 4}
    value = other.get(name) or 2 * CONSTANTS[name]
    assert figures(replace(CODE, **{name: value})) != figures(CODE)


def test_time_on_patches():
    link = qd.Noise(0.99, pair_rate=1e5, latency=3e-6)
    plan = own_plan("dejmps", [7], link, TIMED)
    wait = 1e-5 / 0.999**167
    seconds = (2 * wait + 1e-6 + 4e-6) / plan.stages[0].success_probability
    assert plan.pairs_per_second == pytest.approx(1 / seconds)
    # The first pair waits for the second, and the kept pair for the other side's bit.
    untimed, error = own_plan("dejmps", [7]).stages[0], CODE.logical_error(7)
    first = untimed.input_state
    first = depolarized(first, 0.75 * (1 - (1 - 4 * error / 3) ** (2 * wait / 1e-6)))
    noise = qd.Noise(
        pairs=[first, untimed.input_state], gate_error=32 * error / 15, measurement_error=error
    )
    kept = qd.named("dejmps").evaluate(noise).pair_states[0]
    kept = depolarized(kept, 0.75 * (1 - (1 - 4 * error / 3) ** 6))
    np.testing.assert_allclose(plan.stages[0].output_state, kept, rtol=1e-9)
    assert plan.rate_limited_by == "link"


def test_blocks_on_patches_work_side_by_side():
    plan = own_plan("four-two-two dejmps", [9, 15], qd.Noise(0.99, pair_rate=1e6), TIMED)
    first, second = plan.stages
    seconds = 2 * 2 / first.pairs_per_second + 2e-6
    assert plan.pairs_per_second == pytest.approx(2 * second.success_probability / seconds)


def test_a_fast_link_gives_one_stage_its_figures_without_time():
    timed = own_plan("five-qubit", [9], qd.Noise(pairs=BIASED, pair_rate=1e18), TIMED)
    untimed = own_plan("five-qubit", [9], qd.Noise(pairs=BIASED))
    assert timed.infidelity == pytest.approx(untimed.infidelity, rel=1e-8)
    assert not timed.warnings and "cycle time" in untimed.warnings[0]


def test_lattice_surgery_follows_its_formula():
    def error(d, e, p):
        t = 0.104 / (1 + 1.4 * p * sqrt(0.104) / (1 - sqrt(p / 0.0075))) ** 2
        mixed = sum((e / t) ** (g / 2) * (p / 0.0075) ** ((d - g) / 2) for g in range(1, d + 1))
        return (
            0.154297 * (e / 0.104) ** (d / 2) + 0.08 * (p / 0.0075) ** (d / 2) + 0.0104243 * mixed
        )

    known = qd.lattice_surgery(RAW, target_infidelity=1e-12, code=CODE, qubits=6000)
    assert (known.distance, known.raw_pairs_per_output, known.physical_qubits) == (26, 676, 2627)
    assert (known.copies, known.pairs_per_second) == (2, None)
    other = qd.lattice_surgery(
        qd.Noise(pairs=BIASED), target_infidelity=1e-7, code=qd.SurfaceCode(0.003)
    )
    assert other.infidelity == pytest.approx(error(other.distance, 0.04, 0.003), rel=1e-9, abs=0)
    assert other.infidelity <= 1e-7 < error(other.distance - 1, 0.04, 0.003)
    for fidelity in (0.89, 0.3):
        assert qd.lattice_surgery(qd.Noise(fidelity), target_infidelity=1e-6, code=CODE) is None


def test_the_whole_library_beats_a_small_published_goal():
    assert found(1e-6, 2000).raw_pairs_within_memory < 0.8 * 9.99


@pytest.mark.slow
def test_every_published_goal_is_met_and_their_mean_beaten_by_15_percent():
    ratios = [
        found(target, qubits, qd.Noise(fidelity)).raw_pairs_within_memory / fitted
        for fidelity, target, qubits, fitted, _ in ON_PATCHES
    ]
    assert max(ratios) < 1.002 and geometric_mean(ratios) < 0.85


def test_poor_pairs_are_distilled_on_bare_qubits_first():
    plan = found(1e-4, 700, qd.Noise(0.8))
    assert plan.stages[0].distance == 1


def test_perfect_raw_pairs_still_need_stages_after_injection():
    assert found(1e-3, 300, qd.Noise(1.0)).raw_pairs_per_output > 2


def test_a_loose_target_needs_only_injection():
    plan = found(0.02, 30)
    assert (plan.physical_qubits, plan.raw_pairs_per_output) == (17, pytest.approx(0.999**-167))


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(i, marks=pytest.mark.slow) for i in range(1, 7))]
)
def test_more_qubits_a_better_gate_or_a_looser_target_cost_no_more(seed):
    rng = np.random.default_rng(seed)
    errors = rng.dirichlet([1] * 3) * 10 ** rng.uniform(-2.5, -1)
    noise, target = qd.Noise(pairs=[1 - errors.sum(), *errors]), 10 ** rng.uniform(-4 - seed, -3)
    code = qd.SurfaceCode(10 ** rng.uniform(-3.5, -2.7)) if seed else CODE
    distance = next(d for d in range(3, 99) if code.logical_error(d) < target / 10)
    qubits = int(code.patch_qubits(distance) * rng.uniform(4, 5 + 2 * seed))
    cost = found(target, qubits, noise, code).raw_pairs_within_memory
    better = qd.SurfaceCode(0.9 * code.physical_error) if seed else replace(code, prefactor=0.07)
    for easier in (
        (target, int(1.1 * qubits), code),
        (1.5 * target, qubits, code),
        (target, qubits, better),
    ):
        assert found(*easier[:2], noise, easier[2]).raw_pairs_within_memory < 1.01 * cost


def test_the_fastest_plan_on_patches_uses_copies():
    link = qd.Noise(0.99, pair_rate=1e8)
    fastest, cheapest = (found(1e-3, 900, link, TIMED, objective=o) for o in ("rate", "cost"))
    assert fastest.copies > 1 == cheapest.copies
    assert fastest.pairs_per_second > 1.5 * cheapest.pairs_per_second
    assert fastest.raw_pairs_within_memory > cheapest.raw_pairs_within_memory


def test_too_few_qubits_are_refused_with_the_number_that_would_do():
    with pytest.raises(qd.InfeasibleError, match="only choice found that fits") as refusal:
        found(1e-3, 150)
    enough = int(re.search(r"(\d+) physical qubits would do", str(refusal.value))[1])
    assert found(1e-3, enough).physical_qubits == enough
    with pytest.raises(qd.InfeasibleError, match=r"17 physical qubits would do.*not fit either"):
        found(0.02, 10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qd.SurfaceCode(0.0075), "not below the threshold of 0.0075"),
        (lambda: qd.SurfaceCode(0), "physical_error=0"),
        (lambda: qd.SurfaceCode(0.001, cycle_time=-1), "cycle_time=-1"),
        (lambda: qd.SurfaceCode(0.001, injection_success=0), "injection_success=0"),
        (lambda: qd.SurfaceCode(0.001, prefactor=float("nan")), "prefactor=nan"),
        (lambda: own_plan("dejmps dejmps", [9, 7]), "Patches only grow"),
        (lambda: own_plan("dejmps", [2]), "injected into 3"),
        (lambda: own_plan("four-two-two", [1]), "keeps 2 pairs on bare qubits"),
        (lambda: own_plan("dejmps", None), "a code distance for each"),
        (lambda: own_plan("dejmps", 7), "distances=7"),
        (lambda: own_plan("dejmps", [7], code=None), "distances need patches"),
        (lambda: own_plan("dejmps", [7], code=0.001), "not a SurfaceCode"),
        (lambda: found(1e-6, 2000, memory=10), "Give either memory"),
        (lambda: found(1e-6, 2000, code=None), "needs their error"),
        (lambda: found(1e-6, 10**9), "to 100000000"),
        (lambda: found(1e-6, 2000, own_outcomes=True), "leave out own_outcomes"),
        (lambda: found(1e-6, 2000, qd.Noise(0.99, pair_rate=10)), "--cycle-time"),
        (lambda: found(1e-6, 2000, qd.Noise(0.99, t2=1)), "cannot take t2"),
        (lambda: found(1e-6, 2000, qd.Noise(0.99, gate_channel={"ZZ": 0.1})), "gate_channel"),
        (lambda: found(1e-6, 2000, qd.Noise(0.5)), "no entanglement"),
    ],
)
def test_what_the_model_lacks_is_refused(make, message):
    with pytest.raises(qd.InputError, match=message):
        make()


def test_the_floor_points_to_patches():
    with pytest.raises(qd.InfeasibleError, match="--physical-error and --qubits"):
        qd.plan(qd.Noise(0.99, gate_error=0.001), target_infidelity=1e-12, memory=30)


def saved_example():
    code, link = replace(TIMED, prefactor=0.1), qd.Noise(pairs=BIASED, pair_rate=1e6)
    return own_plan("dejmps four-two-two", [1, 9], link, code, copies=2, notes=["Mine."])


def test_plans_are_saved_and_opened_with_their_patches(tmp_path):
    plan, path = saved_example(), tmp_path / "plan.json"
    qd.save(plan, path)
    kept = Path(__file__).parents[1] / "files" / "version_4" / "plan.json"
    for loaded in map(qd.load_plan, (path, kept)):
        assert loaded == plan and loaded.notes == ("Mine.",)
    record = json.loads(path.read_text())
    assert (record["version"], record["physical_qubits"]) == (4, plan.physical_qubits)
    record["stages"][1]["distance"] = 11
    path.write_text(json.dumps(record))
    assert qd.load_plan(path).infidelity < plan.infidelity and not qd.load_plan(path).notes
    for damaged in (
        {"code": None},
        {"code": {"physical_error": 0.001, "colour": 1}},
        {"copies": 0},
    ):
        path.write_text(json.dumps(record | damaged))
        with pytest.raises(qd.InputError):
            qd.load_plan(path)


def test_exports_hold_the_errors_and_the_distance_of_each_stage():
    plan = own_plan("dejmps four-two-two dejmps", [1, 4, 5], qd.Noise(pairs=BIASED))
    assert [circuit.metadata["distance"] for circuit in plan.to_qiskit()] == [1, 4, 5]
    for stage, circuit in zip(plan.stages, plan.to_stim(), strict=True):
        passed = ~circuit.compile_detector_sampler(seed=1).sample(100_000).any(axis=1)
        assert passed.mean() == pytest.approx(stage.success_probability, abs=0.005)


def test_the_command_reports_saves_and_exports(cli):
    report = words(
        cli(f"{GOAL} --qubits 700 --code-constant threshold=1% -o p.json --export s.stim")
    )
    plan = qd.load_plan("p.json")
    assert plan.code == replace(CODE, threshold=0.01)
    for part in (
        "Stage distance",
        f"Physical qubits {plan.physical_qubits}",
        "from the link alone",
        "A fit, not a simulation",
        "arXiv:2510.05221",
        "your threshold=0.01",
        "This plan: lattice surgery takes",
        "stands for a patch",
    ):
        assert part in report
    record = cli("plan --load p.json --physical-error 0.002 --json")
    assert record["code"]["threshold"] == 0.01 and record["infidelity"] > plan.infidelity
    assert record["lattice_surgery"]["is_better"] is False


def test_the_report_says_when_lattice_surgery_is_better(cli):
    goal = f"{GOAL} --qubits 700 --cycle-time 1us --objective rate --pair-rate"
    assert "Lattice surgery is the better choice" in words(cli(f"{goal} 10GHz"))
    slow = cli(f"{goal} 1MHz --json")
    assert slow["lattice_surgery"]["fits"] and not slow["lattice_surgery"]["is_better"]
    assert slow["pairs_per_second"] > slow["lattice_surgery"]["pairs_per_second"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{GOAL} --qubits 700 --memory 5", "Give either memory"),
        (f"{GOAL} --memory 5", "Give either memory"),
        (GOAL, "--qubits 10000"),
        (f"{GOAL} --qubits 700 --physical-error 1%", "threshold"),
        (f"{GOAL} --qubits 700 --code-constant colour=1", "choose one of prefactor"),
        (f"{GOAL} --qubits 700 --code-constant growth_steps=1.5", "whole number"),
        (f"{GOAL} --qubits 700 --gate-error 0.001", "cannot take gate_error"),
        (
            "plan --fidelity 0.9 --target-infidelity 0.01 --memory 3 --cycle-time 1us",
            "describe patches",
        ),
        ("plan --fidelity 0.9 --target-infidelity 0.01 --memory 3 --plot a.png", "physical qubits"),
    ],
)
def test_the_command_refuses(cli, command, message):
    assert message in words(cli(command, 2))


def test_the_plot_has_the_plans_and_lattice_surgery():
    link, sizes = qd.Noise(0.99, pair_rate=1e8), [10, 300]
    for objective, figure in (("cost", "raw_pairs_within_memory"), ("rate", "pairs_per_second")):
        ax = qd.plots.plot_physical_qubits(link, TIMED, 1e-3, sizes, objective=objective)
        plans, surgery = ax.lines[:2]
        best = found(1e-3, 300, link, TIMED, objective=objective)
        np.testing.assert_allclose(plans.get_ydata(), [np.nan, getattr(best, figure)])
        alone = qd.lattice_surgery(link, target_infidelity=1e-3, code=TIMED)
        assert surgery.get_xdata()[0] == alone.physical_qubits


def test_the_fit_is_above_the_sampled_error_of_a_round():
    pytest.importorskip("pymatching")
    from tests.plans.memory_experiment import error_per_round

    sampled, _ = error_per_round(0.001, 3, failures=100)
    assert 4 < CODE.logical_error(3) / sampled < 12


def test_pairs_from_counts_meet_the_target_with_confidence():
    noise = test_confidence.measured(test_confidence.BIASED)
    plan = found(1e-3, 500, noise)
    assert "95% confidence" in plan.notes[-1] and plan.intervals["infidelity"][0] < plan.infidelity
    truth = test_confidence.truth(test_confidence.BIASED, noise.rotations[0])
    assert plan.evaluate(truth).infidelity <= 1e-3
    cautious, at_fit = (
        qd.lattice_surgery(each, target_infidelity=1e-9, code=CODE)
        for each in (noise, qd.Noise(pairs=noise.pairs[0]))
    )
    assert cautious.distance > at_fit.distance
    with pytest.raises(qd.InfeasibleError):
        found(0.2, 10, noise)
