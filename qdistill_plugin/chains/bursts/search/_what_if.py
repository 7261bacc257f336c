"""A finished chain of bursts on other hardware, with its levels and bases chosen again.

The number of segments stays, and the circuits are the chain's own and 2→1 steps. So each answer is
a schedule that can be run, and a new search may do better still.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qdistill_plugin.chains.bursts._bursts import Bursts, circuits_of, hardware_of
from qdistill_plugin.chains.bursts._model import MAX_MODES, BurstHardware
from qdistill_plugin.chains.bursts.search._circuits import uses_every_check
from qdistill_plugin.chains.bursts.search._goal import BurstGoal, BurstSchedule, best_of, bursts_of
from qdistill_plugin.chains.bursts.search._search import BurstSearch
from qdistill_plugin.chains.search._what_if import RAW_PAIRS, twice_as_good
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, changed_fibre
from qdistill_plugin.noise._noise import as_emitted, changed_noise
from qdistill_plugin.noise._parameters import PARAMETERS, switched_off
from qdistill_plugin.search._budget import Effort

SAME_HARDWARE = "levels"
"""The name under which `improvements` lists what choosing again gains by itself."""
_WORTH_LISTING = 1.01
"""`SAME_HARDWARE` is listed only if it raises the rate by more than this factor."""
_MANY_MORE_MODES = 100
"""The factor in the modes with which a refusal tests whether they are what limits the chain."""
_CAUSES = {
    "without decay while pairs wait (t1, t2)": switched_off("waiting"),
    "without gate errors": switched_off("gates"),
    "without measurement errors": switched_off("readout"),
}


def chosen_again(
    bursts: Bursts, hardware: BurstHardware, goal: BurstGoal, only: str | None
) -> BurstSchedule:
    """The best schedule found on this hardware, from the chain's own circuits and 2→1 steps.

    If `only` is 'swaps', no circuits are added.
    """
    levels, search = circuits_of(bursts), BurstSearch([hardware], goal, Effort())
    if only != "swaps":
        search.choose_from(
            [each for circuits in levels for each in circuits if uses_every_check(each)]
        )
    return best_of(goal.scored(hardware, levels), search.best)


def with_margin(bursts: Bursts, goal: BurstGoal) -> BurstGoal:
    """The goal with its target raised by the uncertainty of the fidelity, on pairs from counts.

    Otherwise choosing again would spend the margin that the search has left for counting noise.
    """
    if goal.target is None or bursts.intervals is None or bursts.fidelity < goal.target:
        return goal
    margin = bursts.fidelity - bursts.intervals["fidelity"][0]
    return BurstGoal(min(goal.target + margin, bursts.fidelity))


def improvements(bursts: Bursts, goal: BurstGoal, only: str | None) -> dict[str, Bursts]:
    """The chain with each parameter twice as good, by its name and with the best first."""
    hardware, goal = hardware_of(bursts), with_margin(bursts, goal)
    found = {name: chosen_again(bursts, each, goal, only) for name, each in _better(hardware)}
    same = chosen_again(bursts, hardware, goal, only)
    if same.merit > _WORTH_LISTING * max(0, goal.scored(hardware, circuits_of(bursts)).merit):
        found[SAME_HARDWARE] = same
    ranked = sorted(found, key=lambda name: -found[name].merit)
    return {name: bursts_of(found[name]) for name in ranked}


def _better(hardware: BurstHardware) -> Iterator[tuple[str, BurstHardware]]:
    """Each parameter that can be twice as good, with the same meaning as for other chains."""
    link = hardware.segment.noise(hardware.noise)
    for name in (RAW_PAIRS, *PARAMETERS, *FIBRE_PARAMETERS):
        better = twice_as_good(link, name)
        if better != link and better.fibre.modes <= MAX_MODES:
            fibre = changed_fibre(better.fibre, length=hardware.fibre.length)
            yield name, replace(hardware, noise=as_emitted(better), fibre=fibre)
    if hardware.top and hardware.swap_success < 1:
        yield "swap_success", replace(hardware, swap_success=min(1.0, 2 * hardware.swap_success))


def cause_of_refusal(nearest: Bursts, goal: BurstGoal, only: str | None) -> str:
    """Says which single change lets a short search meet the goal.

    Evaluating the nearest schedule under each change would mislead. That schedule distils little
    where memories are short, and so the raw pairs' errors would seem to be at fault.
    """
    hardware = hardware_of(nearest)
    changes = _CAUSES | {"with perfect raw pairs": {"pairs": [1, 0, 0, 0]}}
    easier = {
        cause: replace(hardware, noise=changed_noise(hardware.noise, **change))
        for cause, change in changes.items()
    }
    modes = min(MAX_MODES, _MANY_MORE_MODES * hardware.fibre.modes)
    more = changed_fibre(hardware.fibre, modes=modes)
    easier[f"with {modes:,} modes"] = replace(hardware, fibre=more)
    cures = [
        cause for cause, each in easier.items() if chosen_again(nearest, each, goal, only).merit > 0
    ]
    if not cures:
        return "No single source of error limits it: a short search misses the goal without each."
    return f"What limits it: a short search meets the goal {', or '.join(cures)}."
