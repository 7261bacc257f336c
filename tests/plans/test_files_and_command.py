"""Saved plans, `qdistill plan` and the plot."""

import json
from pathlib import Path

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.cli import _plan
from qdistill_plugin.cli._main import main

VERSION_1 = Path(__file__).parents[1] / "files" / "version_1" / "plan.json"
GOAL = "plan --fidelity 0.97 --target-infidelity 1e-6 --memory 20"


def elaborate():
    placed = qd.Protocol("CX 0 1\nCZ 0 2\nH 2", 3, 1, name='x" é', placement=[0, 1, 1])
    noise = qd.Noise(pairs=[0.9, 0.06, 0, 0.04], gate_error=1e-3, measurement_error=2e-3)
    return qd.Plan([qd.named("four-two-two"), placed], noise, twirl=[1], notes=["Mine."])


def test_a_saved_plan_opens_whole_and_so_does_version_1(tmp_path):
    qd.save(elaborate(), tmp_path / "plan.json")
    for path in (tmp_path / "plan.json", VERSION_1):
        plan = qd.load_plan(path)
        assert (plan, plan.notes, plan.stages[1].protocol.name) == (elaborate(), ("Mine.",), 'x" é')
    qd.save(qd.Plan([], qd.Noise()), tmp_path / "none.json")
    assert qd.load_plan(tmp_path / "none.json").stages == ()


def test_measured_pairs_keep_their_rotations_and_align_the_first_stage_alone(tmp_path):
    singlet = np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2
    noise = qd.Noise.from_states(0.8 * singlet + 0.05 * np.eye(4))
    qd.save(plan := qd.Plan([qd.named("dejmps")] * 2, noise), tmp_path / "plan.json")
    assert qd.load_plan(tmp_path / "plan.json") == plan
    assert ["u" in circuit.count_ops() for circuit in plan.to_qiskit()] == [True, False]


def test_an_edited_plan_gets_its_true_figures_and_loses_its_notes(tmp_path):
    record = json.loads(VERSION_1.read_text(encoding="utf-8")) | {"infidelity": 1e-30}
    record["stages"][1]["twirl"] = False
    (path := tmp_path / "plan.json").write_text(json.dumps(record), encoding="utf-16")
    plan = qd.load_plan(path)
    assert plan == qd.Plan([stage.protocol for stage in elaborate().stages], elaborate().noise)
    assert not plan.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "Upgrade qdistill"),
        ({"format": "qdistill-protocol"}, "not a qdistill plan"),
        ({"stages": {}}, "not a list"),
        ({"stages": [{"twirl": "no"}]}, "not true or false"),
        ({"stages": [3]}, "damaged"),
        ({"noise": {}}, "no 'pairs'"),
        ({"noise": {"pairs": [1, 0, 0, 0], "colour": 1}}, "colour"),
    ],
)
def test_a_damaged_or_newer_plan_is_refused(change, message, tmp_path):
    record = json.loads(VERSION_1.read_text(encoding="utf-8")) | change
    (path := tmp_path / "plan.json").write_text(json.dumps(record))
    with pytest.raises(qd.InputError, match=message):
        qd.load_plan(path)


def test_a_plan_is_saved_only_as_json_with_its_own_noise(tmp_path):
    with pytest.raises(qd.InputError, match="json"):
        qd.save(elaborate(), tmp_path / "plan.stim")
    with pytest.raises(qd.InputError, match="own noise"):
        qd.save(elaborate(), tmp_path / "plan.json", noise=qd.Noise(0.9))


def test_the_command_reports_saves_and_exports_one_plan(cli):
    report = cli(f"{GOAL} -o plan.json --export stage.stim --json")
    plan = qd.load_plan("plan.json")
    assert report["infidelity"] == plan.infidelity <= 1e-6
    assert report["memory"] == plan.memory <= 20
    costs = report["capacity_bound"], report["nested_dejmps"]["raw_pairs_per_output"]
    assert costs[0] < report["raw_pairs_per_output"] < costs[1]
    for number, (record, stage) in enumerate(zip(report["stages"], plan.stages, strict=True), 1):
        assert qd.parse(json.dumps(record)) == qd.load(f"stage-{number}.stim") == stage.protocol
        assert record["success_probability"] == stage.success_probability
        exported = stim.Circuit.from_file(f"stage-{number}.stim")
        assert exported.approx_equals(plan.to_stim()[number - 1], atol=1e-6)
    text = cli("plan --load plan.json")
    assert all(words in text for words in ("Best found", "nested DEJMPS", "capacity bound"))
    worse = cli("plan --load plan.json --fidelity 0.9 --json")
    assert worse["infidelity"] == plan.evaluate(qd.Noise(0.9)).infidelity and not worse["notes"]


def test_a_failed_write_loses_no_report(capsys, monkeypatch, tmp_path):
    def full(*_, **__):
        raise qd.InputError("Cannot write: the disk is full.")

    monkeypatch.setattr(_plan, "save", full)
    with pytest.raises(SystemExit):
        main([*GOAL.split(), "--json", "-o", str(tmp_path / "plan.json")])
    out, err = capsys.readouterr()
    (tmp_path / "report.json").write_text(out)
    assert "disk is full" in err and qd.load_plan(tmp_path / "report.json").infidelity <= 1e-6


def test_an_export_says_that_it_leaves_a_twirl_out(cli):
    qd.save(elaborate(), "plan.json")
    assert "s-2.qasm leaves out the twirl" in cli("plan --load plan.json --export s.qasm")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan --fidelity 0.9 --memory 10", "--target-infidelity"),
        ("plan --memory 10 --target-infidelity 1e-9", "--fidelity"),
        (f"{GOAL} -o plan.txt", "end its name in .json"),
        (f"{GOAL} --export none/s.stim", "folder does not exist"),
        (f"{GOAL} --load plan.json", "does not search"),
        (f"{GOAL} --gate-error 0.01", "gate-error floor"),
        ("plan --load none.json", "Cannot read"),
    ],
)
def test_mistakes_are_named(line, message, cli):
    assert message in cli(line, 2)


def test_the_plot_shows_each_memory_and_leaves_out_what_is_out_of_reach():
    noise = qd.Noise(fidelity=0.97)
    ax = qd.plots.plot_plans(noise, [0.025, 1e-8], [1, 12])
    small, large, dejmps, bound = (np.array(line.get_ydata()) for line in ax.lines)
    assert large[0] == qd.plan(noise, target_infidelity=1e-8, memory=12).raw_pairs_within_memory
    assert np.isnan(small).all()
    assert (bound < large).all() and large[0] < dejmps[0]
    with pytest.raises(qd.InputError, match="memories=30"):
        qd.plots.plot_plans(noise, [1e-3], 30)
