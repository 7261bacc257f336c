"""Every command that searches spells its target, budget, seed and workers in the same way."""

import os
import signal

import pytest

import qdistill_plugin as qd
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.plans import _single

CHAIN = "chain --segments 2 --fidelity 0.96 --pair-rate 100Hz --t2 1s"
FIBRE = "chain --distance 100km --fidelity 0.99 --t2 1s"
BURSTS = "chain --bursts --distance 80km --segments 4 --modes 200 --fidelity 0.97"
PLAN = "plan --fidelity 0.95 --memory 12"
SEARCHES = {
    "design": "design 4 1 --fidelity 0.9 --gate-error 0.01",
    "plan": f"{PLAN} --target-infidelity 1e-6",
    "chain": CHAIN,
    "bursts": BURSTS,
    "optimize": "optimize steane",
}


@pytest.mark.parametrize("command", [PLAN, f"{CHAIN} --evaluations 10", f"{BURSTS} --only dejmps"])
def test_both_kinds_of_target_give_the_same_report(cli, command):
    by_fidelity = cli(f"{command} --target-fidelity 97% --json")
    assert cli(f"{command} --target-infidelity 0.03 --json") == by_fidelity
    assert by_fidelity != cli(f"{command} --target-infidelity 0.002 --json")
    both = cli(f"{command} --target-fidelity 0.97 --target-infidelity 0.03", 2)
    assert "give one" in " ".join(both.split())


def test_a_target_past_the_limit_is_named_as_it_was_given():
    with pytest.raises(qd.InputError, match=r"target_fidelity=1\.0 is past the limit"):
        qd.plan(qd.Noise(0.9), target_fidelity=1.0, memory=5)
    with pytest.raises(qd.InputError, match="target_infidelity=1e-12 is finer"):
        qd.chain(qd.Noise(0.9), 2, target_infidelity=1e-12)
    with pytest.raises(qd.InputError, match="no target"):
        qd.plan(qd.Noise(0.9), memory=5)


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--evaluations 0", "evaluations=0"),
        ("--time 0", "time=0"),
        ("--time 1 --evaluations 10", "give one budget"),
        ("--seed -1", "seed=-1"),
        ("--workers 0", "workers=0"),
    ],
)
def test_every_search_checks_the_same_options(cli, name, flags, message):
    assert message in " ".join(cli(f"{SEARCHES[name]} {flags}", 2).split())


@pytest.mark.parametrize("command", [SEARCHES["plan"], CHAIN, FIBRE, BURSTS, "optimize steane"])
def test_a_time_limit_that_has_passed_gives_the_best_so_far(cli, command):
    command = command.replace("0.97", "0.999")  # so that swaps alone give a key
    assert INTERRUPTED in cli(f"{command} --time 1e-9 --json")["notes"]


def test_a_time_limit_that_is_not_reached_changes_nothing():
    link = qd.Noise(0.96, pair_rate=100, t2=1)
    assert qd.chain(link, 2, only="swaps", time=1e6).notes == qd.chain(link, 2, only="swaps").notes


def test_budget_is_another_name_for_evaluations():
    code = qd.named("steane")
    found = [qd.optimize(code, method="beam", **{name: 1}) for name in ("budget", "evaluations")]
    assert found[0] == found[1] != qd.optimize(code, method="beam")
    with pytest.raises(qd.InputError, match="give one of them"):
        qd.optimize(code, budget=1, evaluations=1)


def test_a_plan_hands_its_budget_seed_and_workers_to_the_stages_that_it_designs(monkeypatch):
    efforts = []

    def design(effort, *_, **__):
        efforts.append(effort)
        return qd.named("dejmps")

    monkeypatch.setattr(_single, "design_with", design)
    options = {"evaluations": 77, "seed": 3, "workers": 1}
    plan = qd.plan(qd.Noise(0.8), target_fidelity=0.95, memory=4, **options)
    assert {(each.evaluations, each.seed, each.workers) for each in efforts} == {(77, 3, 1)}
    assert "no effect" not in " ".join(plan.notes)
    plan = qd.plan(qd.Noise(0.99), target_fidelity=0.999, memory=30, **options)
    assert "evaluations had no effect" in plan.notes[-1]


@pytest.mark.skipif(os.name == "nt", reason="A process cannot send itself a Ctrl-C on Windows.")
def test_a_real_ctrl_c_in_a_stage_ends_the_whole_plan():
    lines = []

    def progress(_, text):
        if not lines:
            os.kill(os.getpid(), signal.SIGINT)
        lines.append(text)

    plan = qd.plan(qd.Noise(0.8), target_fidelity=0.95, memory=4, progress=progress)
    assert plan.notes[-1] == INTERRUPTED and plan.infidelity <= 0.05
    assert {line.split(":")[0] for line in lines} == {"one kept pair on 4 qubits"}
