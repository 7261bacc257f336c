"""The function `bursts`, which answers "how many nodes, and which circuits where, on this fibre?".

`designed` allows for the uncertainty of pairs that were fitted to counts. `_designed_exactly` takes
the pairs as exact, and runs the stages in `_search`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from qdistill_plugin.chains.bursts._bursts import Bursts, hardware_of
from qdistill_plugin.chains.bursts._model import LEAST_PAIRS, MAX_TOP, BurstHardware
from qdistill_plugin.chains.bursts.search._goal import BurstGoal, bursts_of
from qdistill_plugin.chains.bursts.search._search import BurstSearch
from qdistill_plugin.chains.bursts.search._what_if import cause_of_refusal
from qdistill_plugin.chains.search._design import chain_target
from qdistill_plugin.common._errors import (
    InputError,
    check_choice,
    check_integer,
)
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.common._workers import Progress
from qdistill_plugin.noise._fibre import SHORTEST_LENGTH, Fibre
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.protocols._display import format_fidelity
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._confidence import (
    SearchAttempt,
    confident_search,
    without_unresolved_errors,
)
from qdistill_plugin.search._request import InfeasibleError

BASELINES = ("swaps", "dejmps")
"""The values of `only`: swaps alone, and swaps with 2→1 steps."""
_NEIGHBOURS = 2
"""How many numbers of segments on each side of the best one are shown in the report."""


def bursts(
    noise: Noise,
    fibre: Fibre,
    segments: int | None = None,
    *,
    swap_success: float = 1.0,
    target_fidelity: float | None = None,
    target_infidelity: float | None = None,
    only: Literal["swaps", "dejmps"] | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Bursts:
    """The best schedule found for a multiplexed chain: its segments, circuits and bases.

    It maximises the secret bits of a burst or, with a target, its pairs. Each n→k circuit is
    designed for the state that it will get. Ctrl-C ends the search and returns its best so far. On
    pairs that are fitted to counts, a target is met with 95% confidence.

    Args:
        noise: The pairs as emitted, and the errors, lifetimes and durations of every node.
        fibre: The fibre over the whole distance, with up to 100,000 modes.
        segments: A power of two up to 1,024. By default the search chooses it.
        swap_success: The chance that a Bell measurement succeeds.
        target_fidelity: The least fidelity of each pair between the end nodes.
        target_infidelity: The same target, given as 1 - fidelity.
        only: Keep to a baseline: 'swaps' alone, or those and 2→1 steps such as 'dejmps', in their
            best bases. These compile nothing.
        seed: Without `time`, fixes the result for any number of workers.
        evaluations: Scales the effort of designing each circuit; 4,000 by default.
        time: A limit in seconds in place of `evaluations`, after which the search returns its
            best so far.
        workers: The number of local cores to use; by default all.
        progress: Called with the fraction done and a line on the best so far.

    Returns:
        The chain.

    Raises:
        InfeasibleError: Nothing found has a key, or reaches the target. Its `nearest` is a
            `Bursts`.

    Example:
        >>> import qdistill_plugin as qd
        >>> noise = qd.Noise(fidelity=0.97, t2=0.1, gate_error=0.002, measurement_error=0.001)
        >>> qd.bursts(noise, qd.Fibre(80, modes=200, efficiency=0.4), 4, only="dejmps")
        <Bursts over 4 segments: fidelity 0.9078, 11.76 pairs and 5.672 secret bits a burst>
    """
    effort = Effort.with_time_limit(seed, evaluations, time, workers, progress)
    target = chain_target(target_fidelity, target_infidelity)
    found = designed(hardwares_of(noise, fibre, segments, swap_success), target, only, effort)
    if found.refusal:
        raise InfeasibleError(found.refusal, found.best)
    return found.best


def hardwares_of(
    noise: Noise, fibre: Fibre, segments: int | None, swap_success: float
) -> list[BurstHardware]:
    """The hardware for `segments` or, without that, for each number that heralds any pairs."""
    if segments is not None:
        return [BurstHardware(noise, fibre, top_of(segments), swap_success)]
    every = [BurstHardware(noise, fibre, top, swap_success) for top in range(MAX_TOP + 1)]
    every = [each for each in every if fibre.length >= SHORTEST_LENGTH * 2**each.top]
    heralding = [each for each in every if each.mean_heralded >= LEAST_PAIRS]
    return heralding or every[-1:]


def top_of(segments: int) -> int:
    """The last level of a chain of so many segments."""
    segments = check_integer("segments", segments, 1, 1 << MAX_TOP)
    top = segments.bit_length() - 1
    if segments != 1 << top:
        raise InputError(
            f"segments={segments} is not a power of two, which the model of bursts needs: give "
            f"{1 << top} or {2 << top}."
        )
    return top


class BurstDesign(NamedTuple):
    """The answer of a search.

    Attributes:
        baselines: The best chain for each of `BASELINES`, with its own best number of segments.
        neighbours: The best found with the nearest other numbers of segments, if those were open.
        refusal: Why the goal was missed, if it was.
    """

    best: Bursts
    baselines: dict[str, Bursts]
    neighbours: list[Bursts]
    refusal: str | None


def designed(
    hardwares: Sequence[BurstHardware], target: float | None, only: str | None, effort: Effort
) -> BurstDesign:
    """The best schedule found. On pairs from counts, it meets a target with 95% confidence."""
    goal, noise = BurstGoal(target), hardwares[0].noise
    if only is not None:
        check_choice("only", only, BASELINES)
    if not count_sources([noise]):
        return _designed_exactly(hardwares, goal, only, effort)

    def search(assumed: list[Noise]) -> SearchAttempt[BurstDesign]:
        cautious = [replace(each, noise=assumed[0]) for each in hardwares]
        found = _designed_exactly(cautious, goal, only, effort)
        return SearchAttempt(found, found.refusal, effort.interrupted)

    if (least := goal.target) is None:
        assumed, notes = without_unresolved_errors([noise])
        found, reason, _ = search(assumed)
        found = _on_own_noise(noise, found, notes)
        if reason and not found.best.secret_bits_per_burst:
            return found._replace(refusal=" ".join([*notes, reason]))
        return found
    found, holds, text = confident_search(
        [noise],
        search,
        lambda found, drawn: _shortfall(found.best.evaluate(drawn[0]), least),
        progress=effort.progress,
    )
    return (
        _on_own_noise(noise, found, [text])
        if holds
        else _on_own_noise(noise, found, [])._replace(refusal=text)
    )


def _shortfall(found: Bursts, target: float) -> float:
    return target - found.fidelity - 1e-12 if found.pairs_per_burst >= LEAST_PAIRS else 1.0


def _on_own_noise(noise: Noise, found: BurstDesign, notes: list[str]) -> BurstDesign:
    """The answer of a search that assumed worse pairs, moved back onto the user's own `noise`."""
    best = found.best
    notes = [*best.notes, *notes]
    return BurstDesign(
        Bursts(best.levels, noise, best.fibre, swap_success=best.swap_success, notes=notes),
        {name: each.evaluate(noise) for name, each in found.baselines.items()},
        [each.evaluate(noise) for each in found.neighbours],
        None,
    )


def _designed_exactly(
    hardwares: Sequence[BurstHardware], goal: BurstGoal, only: str | None, effort: Effort
) -> BurstDesign:
    """The best chain found, with the pairs taken as exact.

    The baselines are searched first, so that the answer is no worse than they are.
    """
    search, baselines = BurstSearch(hardwares, goal, effort), {}
    with effort.stop.set_by_ctrl_c():
        if only != "swaps":
            baselines["swaps"] = search.best
            search.choose_from([])
            search.polish()
        if only is None and not effort.interrupted:
            baselines["dejmps"] = search.best
            search.design()
            search.polish()
    notes = [BEST_FOUND, INTERRUPTED] if effort.interrupted else [BEST_FOUND]
    if only is not None and effort.evaluations is not None:
        notes.append(f"evaluations had no effect: only={only!r} designs no circuits.")
    best, top = bursts_of(search.best, notes), search.best.hardware.top
    near = [bursts_of(each) for j, each in search.found.items() if 0 < abs(j - top) <= _NEIGHBOURS]
    return BurstDesign(
        best,
        {name: bursts_of(schedule) for name, schedule in baselines.items()},
        near,
        None if search.best.merit > 0 else _refusal(best, goal, only, effort.interrupted),
    )


def _refusal(nearest: Bursts, goal: BurstGoal, only: str | None, interrupted: bool) -> str:
    if nearest.pairs_per_burst < LEAST_PAIRS:
        return (
            "No schedule found leaves any pair: a segment heralds "
            f"{hardware_of(nearest).mean_heralded:.3g} a burst, and every segment needs one in the "
            "same round. Give more modes, or leave out --bursts, so that pairs wait for each other."
        )
    wanted = "gives a key" if goal.target is None else f"reaches a fidelity of {goal.target:.10g}"
    parts = [
        f"No schedule found {wanted}. The nearest has fidelity "
        f"{format_fidelity(1 - nearest.fidelity)}, with {nearest.pairs_per_burst:.4g} pairs a "
        "burst.",
        INTERRUPTED if interrupted else cause_of_refusal(nearest, goal, only),
        *nearest.warnings,
    ]
    if max(nearest.noise.pairs[0]) <= 0.5:
        parts.append("The Bell diagonal of the raw pairs is not entangled.")
    elif goal.target is None:
        parts.append("For pairs without a key, give target_fidelity (--target-fidelity).")
    return " ".join(parts)
