"""The report of `qdistill plan`: its stages, its figures, and what it is set beside."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, NamedTuple

from qdistill_plugin.cli import _output
from qdistill_plugin.evaluation._error_bars import intervals_record
from qdistill_plugin.files._plan import plan_record
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from qdistill_plugin.plans._hardware import LOWEST_TARGET
from qdistill_plugin.plans._plan import Plan, plan_rows
from qdistill_plugin.plans._surgery import LatticeSurgery, lattice_surgery
from qdistill_plugin.plans._tables import cost_text, stage_cells, stage_header

_WIRING = (
    "Each block takes its n inputs from n different batches of the stage before; shuffle each "
    "batch at random. Before the last stage, run as many blocks again as failed, on fresh batches."
)
_FIGURES = (
    "infidelity",
    "raw_pairs_within_memory",
    "raw_pairs_per_output",
    "pairs_per_second",
    "memory",
)


class Goal(NamedTuple):
    """What the alternatives are held to. For a saved plan, it is what the plan achieves."""

    target: float
    qubits: int
    by_rate: bool


def report(found: Plan, goal: Goal, as_json: bool, write: _output.Writer) -> None:
    """Prints the plan, and then writes its files."""
    bound = least_cost(found.noise, goal.target)
    compare = _beside_dejmps if found.code is None else _beside_surgery
    record, comparison = compare(found, goal, bound)
    rows, stages = plan_rows(found), found.stages
    if any(stage.blocks > 1 for stage in stages):
        rows.append(("Wiring", _WIRING))
    _output.report(
        as_json,
        plan_record(found) | {"warnings": found.warnings, **record, "capacity_bound": bound},
        _output.table(stage_header(stages), stage_cells(stages)) if stages else "",
        _output.facts(rows),
        comparison,
        then=write,
    )


def _beside_dejmps(found: Plan, goal: Goal, bound: float) -> tuple[dict[str, Any], str]:
    dejmps = nested_dejmps(found.noise, goal.target)
    plans = {"this plan": found, f"nested DEJMPS, {len(dejmps.stages)} rounds": dejmps}
    rows = [
        (label, f"{each.infidelity:.3g}", str(each.memory), cost_text(each.raw_pairs_within_memory))
        for label, each in plans.items()
    ]
    rows.append((_bound_label(found), f"{goal.target:.3g}", "any", cost_text(bound)))
    record = {"rounds": len(dejmps.stages)} | {name: getattr(dejmps, name) for name in _FIGURES}
    header = ("Under this noise", "infidelity", "memory", "pairs/output")
    intervals = [(each.intervals or {}).get("infidelity") for each in plans.values()]
    table = _output.table_with_intervals(header, rows, 1, [*intervals, None])
    return {"nested_dejmps": record | intervals_record(dejmps.intervals)}, table


def _beside_surgery(found: Plan, goal: Goal, bound: float) -> tuple[dict[str, Any], str]:
    """Unless the goal is a rate, the plan has one copy, and so has lattice surgery."""
    assert found.code is not None
    target, qubits = max(goal.target, LOWEST_TARGET), max(goal.qubits, 1) if goal.by_rate else None
    surgery = lattice_surgery(found.noise, target_infidelity=target, code=found.code, qubits=qubits)
    header = [
        "Under this noise",
        "infidelity",
        "physical qubits",
        "pairs/output",
        "copies",
        "pairs/s",
    ]
    rows = [_cells("this plan", found, found.raw_pairs_within_memory)]
    if surgery is not None:
        label = f"lattice surgery, distance {surgery.distance}"
        rows.append(_cells(label, surgery, surgery.raw_pairs_per_output))
    rows.append([_bound_label(found), f"{goal.target:.3g}", "any", cost_text(bound), "-", "-"])
    columns = 4 if found.pairs_per_second is None else len(header)
    intervals = [(found.intervals or {}).get("infidelity"), *[None] * (len(rows) - 1)]
    table = _output.table_with_intervals(
        header[:columns], [r[:columns] for r in rows], 1, intervals
    )
    is_better, verdict = _verdict(found, surgery, goal)
    record = surgery and asdict(surgery) | {
        "fits": surgery.physical_qubits <= goal.qubits,
        "is_better": is_better,
    }
    return {"lattice_surgery": record}, f"{table}\n\n{_output.facts([('Choice', verdict)])}"


def _cells(label: str, scheme: Plan | LatticeSurgery, cost: float) -> list[str]:
    figures = f"{scheme.infidelity:.3g}", str(scheme.physical_qubits), cost_text(cost)
    return [label, *figures, str(scheme.copies), f"{scheme.pairs_per_second or 0:.6g}"]


def _verdict(found: Plan, surgery: LatticeSurgery | None, goal: Goal) -> tuple[bool, str]:
    """Whether lattice surgery is the better choice for the goal, and the reason in words."""
    if surgery is None:
        return (
            False,
            "This plan: in its fit, lattice surgery cannot reach the target on such pairs.",
        )
    if surgery.physical_qubits > goal.qubits:
        return False, f"This plan: lattice surgery does not fit in {goal.qubits} physical qubits."
    dearer = surgery.raw_pairs_per_output / found.raw_pairs_within_memory
    faster = (
        (surgery.pairs_per_second or 0) / found.pairs_per_second if found.pairs_per_second else 0
    )
    is_better = faster > 1 if goal.by_rate else dearer < 1
    text = "Lattice surgery is the better choice: it" if is_better else "This plan: lattice surgery"
    text += f" takes {dearer:.3g} times the raw pairs"
    text += f", and gives {faster:.3g} times the rate." if faster else "."
    if faster > 1 and not goal.by_rate:
        text += " If the rate is what counts, compare them with --objective rate."
    if faster:
        text += " Its fit leaves out the errors of waiting for pairs."
    return is_better, text


def _bound_label(found: Plan) -> str:
    # A plan of an earlier release holds only the Bell diagonal of its measured state.
    is_diagonal = found.noise.rotations and not found.noise.states
    return "capacity bound of the Bell diagonal" if is_diagonal else "capacity bound"
