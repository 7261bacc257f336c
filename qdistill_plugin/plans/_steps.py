"""Checks the stages, twirls and distances that a user gives to a `Plan`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.noise._surface_code import BARE, MAX_DISTANCE, SurfaceCode
from qdistill_plugin.plans._stage import PlanStep, Stage
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, title

MAX_STAGES = 64


def checked_steps(
    stages: object, twirl: object, code: SurfaceCode | None, distances: object
) -> list[PlanStep]:
    """The arguments of `Plan` as one step for each stage."""
    if isinstance(stages, str) or not isinstance(stages, Iterable):
        raise InputError(f"stages={stages!r} is not a list: write [named('dejmps')], for example.")
    if not isinstance(twirl, Iterable):
        raise InputError(f"twirl={twirl!r} is not a list of stages' positions, such as [1, 2].")
    given = list(stages)
    check_integer("the number of stages", len(given), 0, MAX_STAGES)
    twirled = {check_integer("twirl", position, 0, len(given) - 1) for position in twirl}
    steps = []
    for position, item in enumerate(given):
        protocol = item.protocol if isinstance(item, Stage) else item
        if not isinstance(protocol, Protocol):
            raise InputError(f"{item!r} is not a Protocol: use named(), design() or load() first.")
        if not circuit_of(protocol).can_retry:
            raise InputError(
                f"{title(protocol)} accepts other syndromes than 0, which a stage may not: use "
                "protocol.accepting([0], noise)."
            )
        steps.append(
            PlanStep(protocol, position in twirled or (isinstance(item, Stage) and item.twirl))
        )
    if code is None:
        if distances is not None:
            raise InputError("distances need patches: give code=SurfaceCode(0.001), for example.")
        return steps
    if distances is None:
        distances = [item.distance for item in given if isinstance(item, Stage) and item.distance]
    return _with_distances(steps, code, distances)


def _with_distances(
    steps: Sequence[PlanStep], code: SurfaceCode, distances: object
) -> list[PlanStep]:
    """Checks the code distances, and gives one to each step."""
    is_list = isinstance(distances, Iterable) and not isinstance(distances, str)
    listed = list(distances) if is_list else None  # type: ignore[call-overload]
    if listed is None or len(listed) != len(steps):
        raise InputError(
            f"distances={distances if listed is None else listed!r} is not allowed: on patches, "
            f"give a list with a code distance for each of the {len(steps)} stages."
        )
    checked, previous = [], BARE
    for number, (step, value) in enumerate(zip(steps, listed, strict=True), 1):
        distance = check_integer(f"the distance of stage {number}", value, BARE, MAX_DISTANCE)
        if distance < previous:
            raise InputError(
                f"Stage {number} has distance {distance}, after {previous}. Patches only grow: "
                f"give it {previous} or more."
            )
        if BARE < distance < code.injection_distance:
            raise InputError(
                f"Stage {number} has distance {distance}, but pairs are injected into "
                f"{code.injection_distance}: give at least that, or 1 for bare qubits."
            )
        if distance == BARE and step.protocol.k > 1:
            raise InputError(
                f"Stage {number} keeps {step.protocol.k} pairs on bare qubits, where the model has "
                f"only stages that keep one: give it distance {code.injection_distance} or more."
            )
        checked.append(step._replace(distance=distance))
        previous = distance
    return checked
