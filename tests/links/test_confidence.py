"""Targets and intervals for pairs that are known from counts, judged on the true state."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

import qdistill_plugin as qd
from qdistill_plugin.evaluation import _error_bars
from qdistill_plugin.noise._resampling import with_depolarized_pairs
from qdistill_plugin.search._confidence import SearchAttempt, confident_search
from qdistill_plugin.search._sites import design_on_best_site
from tests.links.forms import THIRTY_SIX, chances
from tests.links.true_states import (
    BIASED,
    POLARISED,
    WERNER,
    bell_diagonal,
    counts_of,
    truth,
)

DEJMPS = qd.named("dejmps")
QUICK = {"evaluations": 20_000, "workers": 1}
LINK = {"pair_rate": 100, "t2": 2}


def behind_fibres(state):
    both = np.kron(*(random_unitary(2, seed=seed).data for seed in (1, 2)))
    return both @ state @ both.conj().T


STATES = {
    "Werner": WERNER,
    "biased": BIASED,
    "rotated": behind_fibres(BIASED),
    "polarised": POLARISED,
}


def measured(state, seed=0, pairs=20_000, **link):
    return qd.load_link(state=counts_of(state, seed, pairs), **link)


def write_counts(state, pairs=20_000):
    lines = (f"{setting},{count}" for setting, count in counts_of(state, 0, pairs).items())
    Path("counts.csv").write_text("\n".join(lines))


def holds(intervals, name, value):
    return intervals[name][0] <= value <= intervals[name][1]


@pytest.mark.parametrize("state", [WERNER, BIASED, POLARISED], ids=["Werner", "biased", "click"])
def test_the_measured_axes_are_kept_and_named_as_for_the_matrix(state, rng):
    noise, exact = measured(state, rng.integers(1000)), qd.Noise.from_states(state)
    assert "keeps the measured axes" in noise.notes[-1]
    assert truth(state, noise.rotations[0]).pairs[0] == pytest.approx(exact.pairs[0], abs=1e-12)


@pytest.mark.parametrize("state", [WERNER, BIASED, POLARISED], ids=["Werner", "biased", "click"])
def test_a_real_rotation_is_undone(state):
    hidden, best = behind_fibres(state), qd.Noise.from_states(state).pairs[0]
    found = [truth(hidden, measured(hidden, seed).rotations[0]).pairs[0] for seed in range(20)]
    assert min(pair[0] for pair in found) > best[0] - 2e-4
    assert np.sort(found).mean(axis=0) == pytest.approx(sorted(best), abs=1e-3)


def test_the_rotations_of_a_werner_state_do_not_gather_its_noise():
    """The errors are equal. Full alignment sets them much further apart than the counts do."""
    noises = [measured(behind_fibres(WERNER), seed, 100_000) for seed in range(20)]
    full = [qd.Noise.from_states(noise.states[0]) for noise in noises]
    ours, theirs = (np.mean([np.var(n.pairs[0][1:]) for n in each]) for each in (noises, full))
    assert ours < 0.6 * theirs


def planned(noise, state):
    found = qd.plan(noise, target_infidelity=1e-9, memory=30)
    true = found.evaluate(truth(state, noise.rotations[0]))
    return true.infidelity <= 1e-9, true.raw_pairs_within_memory


def designed(noise, state):
    found = qd.design(32, 1, noise, target_fidelity=0.999, retries=True, register_size=4, **QUICK)
    true = found.evaluate(truth(state, noise.rotations[0]))
    return true.fidelity >= 0.999, true.raw_pairs_with_retries


def chained(noise, state):
    found = qd.chain(noise, 2, target_fidelity=0.97, evaluations=100, workers=1)
    true = found.evaluate(truth(state, noise.rotations[0], **LINK))
    return true.fidelity >= 0.97 - 1e-9, 1 / true.pairs_per_second


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "name"),
    [*product([planned, designed], STATES), (chained, "Werner"), (chained, "polarised")],
)
def test_targets_are_met_nine_times_in_ten_at_little_more_cost(task, name):
    state, link = STATES[name], LINK if task is chained else {}
    _, known = task(qd.Noise.from_states(state, **link), state)
    met, costs = zip(
        *(task(measured(state, seed, **link), state) for seed in range(20)), strict=True
    )
    assert sum(met) >= 18
    assert np.mean(costs) <= 1.25 * known


def test_a_design_does_not_leave_an_error_unchecked_that_only_looks_small():
    """Fully aligned, these counts promise 0.9989 of a 2→1 protocol that gives 0.9933."""
    noise = measured(WERNER)
    found = qd.design(4, 1, noise, target_fidelity=0.998, **QUICK)
    true = found.evaluate(truth(WERNER, noise.rotations[0]))
    assert true.fidelity >= 0.998
    assert holds(found.evaluate(noise).intervals, "fidelity", true.fidelity)
    assert "95% confidence" in found.notes[-1]


def test_a_target_that_only_the_fit_meets_is_refused():
    noise = measured(WERNER, pairs=2000)
    best = qd.design(2, 1, noise, **QUICK).evaluate(noise)
    for goal in ({"target_fidelity": best.fidelity - 1e-4}, {"target_infidelity": best.infidelity}):
        with pytest.raises(qd.InfeasibleError, match=r"95% confidence.*more counts") as refusal:
            qd.design(2, 1, noise, **goal, **QUICK)
        assert refusal.value.nearest.n == 2
    lowest = best.success_probability - 1e-4
    found = qd.design(2, 1, noise, min_success=lowest, **QUICK).evaluate(noise)
    assert found.intervals["success_probability"][0] >= lowest


def test_a_search_is_repeated_with_more_caution_until_its_answer_holds():
    """The answer is a bound on the X error alone, which the first caution is too little for."""
    noise, asked = measured(WERNER), []

    def search(assumed):
        asked.append(assumed[0].pairs[0][1])
        return SearchAttempt(asked[-1], None, False)

    bound, is_met, _ = confident_search([noise], search, lambda x, drawn: drawn[0].pairs[0][1] - x)
    standard_error = (0.75 * 2 / 3 * 0.01 / 20_000) ** 0.5
    assert is_met
    assert len(asked) == 2
    assert 1.65 < (bound - noise.pairs[0][1]) / standard_error < 3.3


def test_ctrl_c_among_the_resamples_keeps_the_answer_and_claims_nothing():
    def interrupt(*_):
        raise KeyboardInterrupt

    found = confident_search(
        [measured(WERNER)],
        lambda _: SearchAttempt("it", None, False),
        lambda *_: -1,
        progress=interrupt,
    )
    assert found[:2] == ("it", True)
    assert "may miss the target" in found.text


def test_no_counted_error_is_not_no_error():
    """With 30 pairs a setting, these counts show a perfect pair."""
    perfect = (30 * chances(bell_diagonal(0, 0, 0), THIRTY_SIX) + 1e-6).round().astype(int)
    noise = qd.load_link(state=dict(zip(THIRTY_SIX, perfect.tolist(), strict=True)))
    assert noise.pairs[0][0] > 0.999
    found = qd.design(3, 1, noise, **QUICK)
    assert found.n == 3
    assert "do not tell every error from 0" in found.notes[-1]
    assert found.evaluate(noise).intervals["raw_fidelity"][0] < 0.96


def test_a_plan_meets_its_target_and_keeps_its_intervals_in_a_file(cli):
    write_counts(WERNER)
    record = cli("plan --state counts.csv --target-infidelity 1e-9 --memory 30 -o plan.json --json")
    found = qd.load_plan("plan.json")
    true = found.evaluate(truth(WERNER, record["noise"]["rotations"][0]))
    assert true.infidelity <= 1e-9
    assert holds(record["intervals"], "infidelity", true.infidelity)
    assert holds(record["intervals"], "raw_pairs_within_memory", true.raw_pairs_within_memory)
    assert record["intervals"] == {name: list(ends) for name, ends in found.intervals.items()}
    assert "95% confidence" in found.notes[-1]
    assert true.intervals is None
    assert "95% intervals" in cli("plan --load plan.json")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["HH", 5000, 1.0], "not the fit to its counts"),
        (["HQ", 1, 1.0], "not a setting"),
        (["HH", -1, 1.0], "not a setting"),
        (["HH", 1, 0], "not a setting"),
        (["HH", "many"], "damaged"),
    ],
)
def test_damaged_counts_in_a_file_are_refused(tmp_path, row, message):
    path = tmp_path / "plan.json"
    qd.save(qd.Plan([], measured(WERNER)), path)
    record = json.loads(path.read_text())
    record["counts"][0] = row
    path.write_text(json.dumps(record))
    with pytest.raises(qd.InputError, match=message):
        qd.load_plan(path)


def test_edited_counts_drop_the_claim_of_confidence(tmp_path):
    path = tmp_path / "plan.json"
    qd.save(qd.Plan([DEJMPS], measured(WERNER), notes=["It holds."]), path)
    record = json.loads(path.read_text())
    record["counts"][0][1] += 1
    path.write_text(json.dumps(record))
    assert qd.load_plan(path).notes == ()


def test_a_chain_meets_its_target_and_keeps_its_intervals_in_a_file(cli):
    write_counts(BIASED)
    goal = "--segments 1 --target-fidelity 0.98 --evaluations 20 --workers 1"
    record = cli(f"chain --state counts.csv --pair-rate 100 --t2 2 {goal} -o chain.json --json")
    found = qd.load_chain("chain.json")
    true = found.evaluate(truth(BIASED, found.links[0].rotations[0], **LINK))
    assert true.fidelity >= 0.98
    assert all(holds(record["intervals"], name, getattr(true, name)) for name in found.intervals)
    assert record["intervals"] == {name: list(ends) for name, ends in found.intervals.items()}
    assert "95% confidence" in found.notes[-1]
    assert "fidelity" in record["swaps_alone"]["intervals"]


def test_segments_err_alike_only_if_they_share_their_counts():
    def width(*seeds):
        links = [measured(WERNER, seed, pair_rate=1) for seed in seeds]
        low, high = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}]}, links).intervals[
            "fidelity"
        ]
        return high - low

    assert width(0, 0) / width(0, 1) == pytest.approx(2**0.5, rel=0.2)


def test_pairs_that_a_device_degrades_keep_their_counts():
    noise = measured(WERNER)
    degraded = with_depolarized_pairs(noise, [0.5, 0.5])
    plain = with_depolarized_pairs(qd.Noise(pairs=noise.pairs), [0.5, 0.5])
    np.testing.assert_allclose(degraded.pairs, plain.pairs)
    before, after = (DEJMPS.evaluate(each).error_bars for each in (noise, degraded))
    assert after.raw_fidelity_error == pytest.approx(before.raw_fidelity_error / 2)
    sites = [with_depolarized_pairs(noise, [0.999, 0.998])]
    _, found = design_on_best_site(2, 1, sites, {"target_fidelity": 0.99, **QUICK})
    assert "95% confidence" in found.notes[-1]


@pytest.mark.parametrize(
    "command",
    [
        "evaluate dejmps --syndromes",
        "evaluate dejmps --sample --shots 1000",
        "design 2 1 --front --evaluations 1000",
        "compare dejmps --sweep gate-error --values 0,0.01 --csv sweep.csv",
        "design 2 1 --objective key-rate --evaluations 100",
    ],
)
def test_every_command_shows_intervals(cli, command):
    write_counts(BIASED)
    assert "95% interval" in cli(f"{command} --state counts.csv")
    assert "interval" in json.dumps(cli(f"{command} --state counts.csv --json"))
    assert "interval" not in json.dumps(cli(f"{command} --fidelity 0.9 --json"))


def test_any_figure_has_an_interval_and_plots_draw_it():
    noise = measured(BIASED)
    result = DEJMPS.evaluate(noise)
    assert result.interval_of(lambda each: each.fidelity) == result.intervals["fidelity"]
    assert DEJMPS.evaluate(qd.Noise(0.9)).interval_of(qd.applications.key_rate) is None
    with pytest.raises(qd.InputError, match="not a function"):
        result.interval_of("fidelity")
    for ax in (
        qd.plots.plot_sweep(DEJMPS, "gate-error", [0], noise),
        qd.plots.plot_front([DEJMPS], noise),
    ):
        assert tuple(ax.collections[0].get_segments()[0][:, 1]) == result.intervals["fidelity"]


def test_a_slow_figure_takes_few_resamples_and_still_covers(monkeypatch, rng):
    monkeypatch.setattr(_error_bars, "_MOST_SECONDS", -1)
    assert DEJMPS.evaluate(measured(WERNER)).error_bars.resamples == 10
    rows = rng.normal(size=(2000, 11))
    intervals = (_error_bars.Resampled({"x": 0}, {"x": row[1:]}, 10).intervals for row in rows)
    assert (
        np.mean([holds(each, "x", row[0]) for each, row in zip(intervals, rows, strict=True)])
        > 0.94
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "pairs"),
    [(WERNER, 20_000), (WERNER, 100), (behind_fibres(WERNER), 20_000), (POLARISED, 50)],
    ids=["Werner", "few counts", "rotated", "polarised, few counts"],
)
def test_intervals_cover_the_truth_of_the_protocol_that_looks_best(state, pairs):
    protocols = [qd.Protocol(f"{turn} 0 1\nCX 0 1", 2, 1) for turn in ("X", "H", "SQRT_X")]
    covered = []
    for seed in range(150):
        noise = measured(state, seed, pairs)
        best = max((each.evaluate(noise) for each in protocols), key=lambda each: each.fidelity)
        true = best.protocol.evaluate(truth(state, noise.rotations[0]))
        names = ("fidelity", "success_probability")
        covered.append([holds(best.intervals, name, getattr(true, name)) for name in names])
    print(f"{pairs} pairs a setting: {np.mean(covered, axis=0)}")
    assert np.mean(covered, axis=0).min() > 0.95 - 2.7 * np.sqrt(0.95 * 0.05 / 150)


def test_a_matrix_without_counts_warns_and_its_advice_is_safe(cli):
    np.save("fit.npy", measured(WERNER).states[0])
    goal = "--target-infidelity 1e-9 --memory 30 --json"
    (warning,) = cli(f"plan --state fit.npy {goal}")["warnings"]
    assert "can hardly have resolved" in warning
    cli(f"plan --pair {warning.split()[-1].rstrip('.')} {goal} -o safe.json")
    assert qd.load_plan("safe.json").evaluate(qd.Noise(0.99)).infidelity <= 1e-9
    assert (
        "can hardly" in cli("design 2 1 --state fit.npy --evaluations 1000 --json")["warnings"][0]
    )


def test_the_warning_is_only_for_results_that_rest_on_a_tiny_error():
    def warns(state, protocol):
        noise = qd.Noise.from_states(state, pair_rate=1)
        chain = qd.Chain({"protocol": protocol, "source": {"segment": 0}}, noise)
        things = protocol.evaluate(noise), qd.Plan([protocol], noise), chain
        (verdict,) = {"can hardly" in " ".join(thing.warnings) for thing in things}
        return verdict

    skewed = bell_diagonal(0.0064, 0.0037, 0.00002)
    assert warns(skewed, qd.named("bbpssw"))
    assert not warns(skewed, qd.Protocol("H 0 1\nCX 0 1", 2, 1))
    assert not warns(WERNER, qd.named("bbpssw"))
    assert not warns(bell_diagonal(0.1, 0.03, 0.02), qd.named("bbpssw"))
    assert not qd.named("bbpssw").evaluate(measured(skewed)).warnings
