"""The saved form of a plan."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from qdistill_plugin.files._record import canonical_json, digest, from_record, load_saved, to_record
from qdistill_plugin.files._saved_link import link_of, needs_newer_format, saved_link
from qdistill_plugin.noise._surface_code import SurfaceCode
from qdistill_plugin.plans._plan import Plan, plan_figures
from qdistill_plugin.plans._tables import stage_lines
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import format_header


def plan_record(plan: Plan) -> dict[str, Any]:
    """The plan as JSON values. Its figures are there for other programs to read."""
    lines = zip(plan.stages, stage_lines(plan.stages), strict=True)
    stages = [to_record(stage.protocol) | line.record for stage, line in lines]
    record = format_header("plan", _oldest_version(plan, stages)) | plan_figures(plan).record
    if plan.code is not None:
        record["code"] = asdict(plan.code)
    record |= saved_link(plan.noise) | {"notes": list(plan.notes), "stages": stages}
    return record | {"fingerprint": _fingerprint(record)}


def _oldest_version(plan: Plan, stages: list[dict[str, Any]]) -> int:
    """The first version that can hold the plan, so that as many releases as possible open it."""
    if plan.code is not None or plan.copies > 1:
        return 4
    if needs_newer_format(plan.noise):
        return 3
    return 2 if plan.noise.damping or any(stage["version"] > 1 for stage in stages) else 1


def load_plan(path: PathLike) -> Plan:
    """Opens a plan that `save` or `qdistill plan` wrote.

    Args:
        path: The .json file.

    Returns:
        The plan. Its figures are worked out again from its circuits and noise, and its notes are
        dropped if either was edited.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.save(qd.Plan([qd.named("dejmps")], qd.Noise(0.9)), "plan.json")
        >>> qd.load_plan("plan.json")
        <Plan 2→1: infidelity 0.0736, 2.284 raw pairs per output, memory 2>
    """
    return load_saved(path, "plan", _plan_of)


def _plan_of(record: Mapping[str, Any]) -> Plan:
    stages = record["stages"]
    if not isinstance(stages, list):
        raise ValueError("its stages are not a list")
    if wrong := [stage["twirl"] for stage in stages if not isinstance(stage["twirl"], bool)]:
        raise ValueError(f"twirl is {wrong[0]!r}, not true or false")
    noise, protocols = link_of(record), [from_record(stage) for stage in stages]
    unedited = record.get("fingerprint") == _fingerprint(record)
    code = None if record.get("code") is None else SurfaceCode(**record["code"])
    distances = [stage["distance"] for stage in stages if "distance" in stage]
    return Plan(
        protocols,
        noise,
        twirl=[position for position, stage in enumerate(stages) if stage["twirl"]],
        notes=record.get("notes", ()) if unedited else (),
        code=code,
        distances=distances if distances or code else None,
        copies=record.get("copies", 1),
    )


def _fingerprint(record: Mapping[str, Any]) -> str:
    """A hash of the noise and the stages, on which the plan's notes depend.

    What each version added is hashed only in files that have it, so that older files still match.
    """
    noise = record["noise"] | dict(enumerate(record["noise"]["pairs"]))
    numbers = {str(key): float(v) for key, v in noise.items() if isinstance(v, int | float)}
    numbers |= {f"{key} {i}": float(v) for key in ("t1", "t2") for i, v in _sides(noise.get(key))}
    steps = [[s["n"], s["k"], s["circuit"].split(), s["twirl"]] for s in record["stages"]]
    if "counts" in record:  # the confidence in the notes holds only for these counts and rotations
        steps.append(canonical_json([record["counts"], noise.get("rotations")]))
    if record["version"] >= 3:  # from here on, the noise can hold more than plain numbers
        steps.append(canonical_json(record["noise"]))
    if record["version"] >= 4 or record.get("copies", 1) != 1 or "code" in record:
        distances = [stage.get("distance") for stage in record["stages"]]
        steps.append(canonical_json([record.get("code"), distances, record.get("copies")]))
    if record["version"] == 1:
        return digest([sorted(numbers.items()), steps])
    whole = [[s.get("outcomes"), s.get("rotations")] for s in record["stages"]]
    return digest([sorted(numbers.items()), steps, canonical_json([whole, record.get("state")])])


def _sides(lifetime: Any) -> Iterable[tuple[int, float]]:
    """Alice's and Bob's lifetimes with their positions. A single number gives nothing."""
    return enumerate(lifetime if isinstance(lifetime, list | tuple) else ())
