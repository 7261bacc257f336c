"""The report of `qdistill plan`: its stages, its figures, and a comparison with alternatives."""

from __future__ import annotations

from dataclasses import asdict
from typing import NamedTuple

from qdistill_plugin.cli import _output
from qdistill_plugin.files._plan import plan_record
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from qdistill_plugin.plans._hardware import LOWEST_TARGET
from qdistill_plugin.plans._plan import Plan, plan_report
from qdistill_plugin.plans._surgery import LatticeSurgery, lattice_surgery
from qdistill_plugin.plans._tables import cost_text, stage_lines
from qdistill_plugin.protocols._report import Report

_HEADING = "Under this noise"
_WIRING = (
    "Each block takes its n inputs from n different batches of the stage before; shuffle each "
    "batch at random. Before the last stage, run as many blocks again as failed, on fresh batches."
)


class PlanGoal(NamedTuple):
    """The goal that the alternatives must meet too. For a saved plan, it is what that achieves.

    Attributes:
        target: The target infidelity.
        qubits: The qubits of each party, which are physical qubits on patches.
        by_rate: Whether the rate counts, and not the cost in raw pairs.
    """

    target: float
    qubits: int
    by_rate: bool


def report_plan(found: Plan, goal: PlanGoal, as_json: bool, write: _output.FileWriter) -> None:
    """Prints the plan, and then writes its files."""
    bound = least_cost(found.noise, goal.target)
    compare = _beside_dejmps if found.code is None else _beside_surgery
    comparison, figures = compare(found, goal, bound), plan_report(found)
    if any(stage.blocks > 1 for stage in found.stages):
        figures.say("Wiring", _WIRING)
    _output.report(
        as_json,
        plan_record(found) | figures.record | comparison.record | {"capacity_bound": bound},
        _output.table_of(stage_lines(found.stages)),
        _output.two_columns(figures.rows),
        *comparison.sections,
        then=write,
    )


def _beside_dejmps(found: Plan, goal: PlanGoal, bound: float) -> Report:
    """The table that compares a plan with nested DEJMPS and the capacity bound."""

    def line_of(label: str, plan: Plan) -> Report:
        line = Report({"rounds": len(plan.stages)})
        line.say(_HEADING, label)
        line.add("infidelity", plan.infidelity, "infidelity", ".3g")
        line.add_interval_column(plan.intervals, "infidelity")
        line.add("memory", plan.memory, "memory")
        line.add("raw_pairs_within_memory", plan.raw_pairs_within_memory, "pairs/output", cost_text)
        line.add("raw_pairs_per_output", plan.raw_pairs_per_output)
        line.add("pairs_per_second", plan.pairs_per_second)
        return line

    dejmps = nested_dejmps(found.noise, goal.target)
    baseline = line_of(f"nested DEJMPS, {len(dejmps.stages)} rounds", dejmps)
    lines = [line_of("this plan", found), baseline, _bound_line(found, goal, bound, "memory")]
    return Report({"nested_dejmps": baseline.record}, _output.table_of(lines))


def _beside_surgery(found: Plan, goal: PlanGoal, bound: float) -> Report:
    """The table that compares a plan on patches with lattice surgery, and which to choose.

    Unless the goal is a rate, the plan has one copy, and so has lattice surgery.
    """

    def line_of(label: str, scheme: Plan | LatticeSurgery, cost: float) -> Report:
        line = Report()
        line.say(_HEADING, label)
        line.say("infidelity", f"{scheme.infidelity:.3g}")
        line.add_interval_column(found.intervals if scheme is found else None, "infidelity")
        line.say("physical qubits", str(scheme.physical_qubits))
        line.say("pairs/output", cost_text(cost))
        if found.pairs_per_second is not None:
            line.say("copies", str(scheme.copies))
            line.say("pairs/s", f"{scheme.pairs_per_second or 0:.6g}")
        return line

    assert found.code is not None
    target = max(goal.target, LOWEST_TARGET)
    qubits = max(goal.qubits, 1) if goal.by_rate else None
    surgery = lattice_surgery(found.noise, target_infidelity=target, code=found.code, qubits=qubits)
    is_better, reason = _choice(found, surgery, goal)
    lines, record = [line_of("this plan", found, found.raw_pairs_within_memory)], None
    if surgery is not None:
        label = f"lattice surgery, distance {surgery.distance}"
        lines.append(line_of(label, surgery, surgery.raw_pairs_per_output))
        fits = surgery.physical_qubits <= goal.qubits
        record = asdict(surgery) | {"fits": fits, "is_better": is_better}
    table = _output.table_of([*lines, _bound_line(found, goal, bound, "physical qubits")])
    return Report({"lattice_surgery": record}, table, _output.two_columns([("Choice", reason)]))


def _choice(found: Plan, surgery: LatticeSurgery | None, goal: PlanGoal) -> tuple[bool, str]:
    """Whether lattice surgery is the better choice for the goal, and the reason in words."""
    if surgery is None:
        return (
            False,
            "This plan: in its fit, lattice surgery cannot reach the target on such pairs.",
        )
    if surgery.physical_qubits > goal.qubits:
        return False, f"This plan: lattice surgery does not fit in {goal.qubits} physical qubits."
    cost_ratio = surgery.raw_pairs_per_output / found.raw_pairs_within_memory
    rate_ratio = 0.0
    if found.pairs_per_second:
        rate_ratio = (surgery.pairs_per_second or 0) / found.pairs_per_second
    is_better = rate_ratio > 1 if goal.by_rate else cost_ratio < 1
    text = "Lattice surgery is the better choice: it" if is_better else "This plan: lattice surgery"
    text += f" takes {cost_ratio:.3g} times the raw pairs"
    text += f", and gives {rate_ratio:.3g} times the rate." if rate_ratio else "."
    if rate_ratio > 1 and not goal.by_rate:
        text += " If the rate is what counts, compare them with --objective rate."
    if rate_ratio:
        text += " Its fit leaves out the errors of waiting for pairs."
    return is_better, text


def _bound_line(found: Plan, goal: PlanGoal, bound: float, size_column: str) -> Report:
    """The line of the capacity bound, which holds for any number of qubits."""
    # A plan of an earlier release holds only the Bell diagonal of its measured state.
    is_diagonal = found.noise.rotations and not found.noise.states
    line = Report()
    line.say(_HEADING, "capacity bound of the Bell diagonal" if is_diagonal else "capacity bound")
    line.say("infidelity", f"{goal.target:.3g}")
    line.say(size_column, "any")
    line.say("pairs/output", cost_text(bound))
    return line
