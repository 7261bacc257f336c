"""The function `chain`, which answers "where do I swap, distil and cut off on these segments?".

A request passes through three layers. `requested` settles the number of segments, if that was left
open. `designed` allows for the uncertainty of links that were fitted to counts. `_designed_exactly`
takes the links as exact, and runs a search (see `_search`) for each baseline and then for any
scheme.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import exp
from typing import Any, Literal, NamedTuple

import numpy as np

from qdistill_plugin.chains._chain import Chain, parts_of
from qdistill_plugin.chains._hardware import MAX_SEGMENTS, ChainHardware, links_of
from qdistill_plugin.chains._notation import written
from qdistill_plugin.chains._scheme import DistilStep, Placed, Scheme, balanced_swaps
from qdistill_plugin.chains.search._fronts import FAMILIES
from qdistill_plugin.chains.search._goal import ChainGoal, is_near, meets
from qdistill_plugin.chains.search._own_outcomes import own_outcome_hints
from qdistill_plugin.chains.search._refusal import is_below_floor, refusal
from qdistill_plugin.chains.search._search import ChainSearch
from qdistill_plugin.chains.search._segments import SegmentCountSearch, possible_segment_counts
from qdistill_plugin.chains.search._tuning import ROUGH_POINTS, Tuner
from qdistill_plugin.circuits._run import ranges_text
from qdistill_plugin.common._errors import (
    InputError,
    check_choice,
    check_integer,
    check_switches,
)
from qdistill_plugin.common._interrupts import INTERRUPTED, on_ctrl_c
from qdistill_plugin.common._workers import Progress
from qdistill_plugin.noise._fibre import Fibre
from qdistill_plugin.noise._noise import Noise, changed_noise, check_noise
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.plans._hardware import without_times
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._confidence import (
    SearchAttempt,
    cautious,
    confident_search,
    without_unresolved_errors,
)
from qdistill_plugin.search._goal import checked_target
from qdistill_plugin.search._request import InfeasibleError

LEAST_INFIDELITY = 1e-9
"""The finest target. The lattice in time drops about this much of the probability."""
NAMES = {"swaps": "swaps alone", "dejmps": "nested DEJMPS", None: "any scheme"}
"""How reports name each value of `only`."""
_PROGRESS_AFTER_FAMILY = [0.08, 0.2, 1]
"""The fraction of the work that is shown as done after each of those three searches."""
_SHORT_SEARCH = 40
"""The budget of a search that only compares hardware. It mostly ends within 10% of a full one."""
_CAUTION = 1.0
"""How many standard errors a short search adds to errors from counts, about as a full one does."""
_ROUNDING = 1e-12
"""A fidelity that is this close below a target counts as meeting it."""
_SEARCHES_WITHOUT_RATES = 3
"""The most searches for one target without pair rates. Two are nearly always enough."""
_ONLY_SWAPS = (
    "No pair_rate was given, so there are no rates, and this is the fidelity after swaps alone. "
    "Distillation is chosen for a pair_rate (--pair-rate) or a target_fidelity (--target-fidelity)."
)
_EQUALLY_FAST = (
    "No pair_rate was given, so there are no rates. The scheme is the fastest found if all "
    "segments make pairs equally often, and operations take no time."
)


def chain(
    noise: Noise | Sequence[Noise],
    segments: int | None = None,
    *,
    fibre: Fibre | None = None,
    swap_success: float = 1.0,
    target_fidelity: float | None = None,
    target_infidelity: float | None = None,
    register_size: int | Sequence[int] | None = None,
    own_outcomes: bool = False,
    only: Literal["swaps", "dejmps"] | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Chain:
    """The best scheme found for a repeater chain: its swaps, circuits, bases and cut-offs.

    It maximises the secret bits a second or, with a target, the pairs a second. Ctrl-C ends the
    search and returns its best so far. On links whose pairs are fitted to counts, the chain meets
    a target with 95% confidence, and `Chain.intervals` says how far they leave its figures open.

    Args:
        noise: The link of every segment, or a list with one for each. Without a `pair_rate` the
            chain has no rates, and it distils only if swaps alone miss the target.
        segments: The number of segments, up to 64. A chain of one segment is a link with cut-offs.
            With a `fibre`, the default is the best number found.
        fibre: The whole fibre between the end nodes, which the repeaters split evenly. `noise`
            then has the pairs as emitted, and no `pair_rate` or `latency`.
        swap_success: The chance that a Bell measurement succeeds.
        target_fidelity: The least fidelity of the pair between the end nodes.
        target_infidelity: The same target, given as 1 - fidelity.
        register_size: The most qubits that a node may hold at once: one number for all, or a list
            with one for each node.
        own_outcomes: Also try EPL on the segments whose measured pairs are polarised, as those of
            a single click are.
        only: Keep to a baseline, with its best order and cut-offs: 'swaps' alone, or those and
            nested rounds of 'dejmps'.
        seed: Without `time`, fixes the result for any number of workers.
        evaluations: The budget, in exact evaluations of a short chain; 4,000 by default. A
            smaller one also does without `design`, and so compiles nothing.
        time: A limit in seconds in place of `evaluations`, after which the search returns its
            best so far.
        workers: The number of local cores to use; by default all.
        progress: Called with the fraction done and a line on the best so far.

    Returns:
        The chain.

    Raises:
        InfeasibleError: Nothing found has a key, or reaches the target. Its `nearest` is a chain.

    Example:
        >>> import qdistill_plugin as qd
        >>> link = qd.Noise(fidelity=0.964, pair_rate=920, t1=2.8, t2=2.8)
        >>> qd.chain(link, segments=4, swap_success=0.85, evaluations=100)
        <Chain of 4 segments: fidelity 0.9040, 172.2 pairs and 87.73 secret bits a second>
    """
    check_switches(own_outcomes=own_outcomes)
    effort = Effort.with_time_limit(seed, evaluations, time, workers, progress)
    found = requested(
        noise,
        segments,
        fibre,
        swap_success,
        chain_target(target_fidelity, target_infidelity),
        register_size,
        own_outcomes,
        only,
        effort,
    )
    if found.refusal:
        raise InfeasibleError(found.refusal, found.chain)
    return found.chain


def goal_of(
    noise: Noise | Sequence[Noise],
    segments: int | None,
    swap_success: float,
    target_fidelity: float | None,
    register_size: int | Sequence[int] | None,
    own_outcomes: bool = False,
) -> ChainGoal:
    """The goal for these arguments of `chain`, after checking them."""
    links = links_of(noise, segments)
    hardware = ChainHardware(links, swap_success, _node_sizes(register_size, len(links)))
    return ChainGoal(hardware, chain_target(target_fidelity), own_outcomes)


def chain_target(
    target_fidelity: float | None, target_infidelity: float | None = None
) -> float | None:
    """The fidelity of the one target that was given, if any, which must be within the limit."""
    target = checked_target(target_fidelity, target_infidelity)
    if target is None:
        return None
    if target.fidelity > 1 - LEAST_INFIDELITY:
        raise InputError(
            f"{target.as_given} is finer than a chain's figures resolve: give a fidelity of at "
            f"most 1 - {LEAST_INFIDELITY:g}, and go on from there with plan."
        )
    return target.fidelity


def _node_sizes(register_size: Any, segments: int) -> list[int]:
    """The most qubits at each node, or an empty list if there is no limit."""
    if register_size is None:
        return []
    is_list = isinstance(register_size, list | tuple)
    given = register_size if is_list else [register_size] * (segments + 1)
    if len(given) != segments + 1:
        raise InputError(
            f"register_size has {len(given)} values, but {segments} segments have {segments + 1} "
            "nodes: give one number for all, or one for each."
        )
    sizes = [check_integer("register_size", size, 1) for size in given]
    if 1 in sizes[1:-1]:
        where = f" at node {sizes.index(1, 1)}" if is_list else ""
        raise InputError(f"register_size=1{where} is too small for a swap: give at least 2.")
    return sizes


class ChainDesign(NamedTuple):
    """The answer of a search.

    Attributes:
        chain: The best chain found or, if the goal was missed, the nearest.
        baselines: The best chain of each baseline, under its text in `NAMES`.
        refusal: Why the goal was missed, if it was.
        neighbours: If the number of segments was open, the chains that short searches found for
            the nearest other numbers.
    """

    chain: Chain
    baselines: dict[str, Chain]
    refusal: str | None
    neighbours: tuple[Chain, ...] = ()


def designed(
    goal: ChainGoal, only: str | None, effort: Effort, start: Scheme | None = None
) -> ChainDesign:
    """The best chain found. On links from counts, it meets a target with 95% confidence.

    If `start` is given, that scheme competes with those that the search finds.
    """
    links, target = goal.hardware.links, goal.target
    _check_family(only, goal.own_outcomes)
    if not count_sources(links):
        return _designed_exactly(goal, only, effort, start=start)

    def search(assumed: list[Noise]) -> SearchAttempt[ChainDesign]:
        found = _designed_exactly(goal.on_links(assumed), only, effort, start=start)
        return SearchAttempt(found, found.refusal, effort.interrupted)

    if target is None:
        assumed, notes = without_unresolved_errors(links)
        found, reason, _ = search(assumed)
        found = _on_own_links(found, goal, notes)
        if reason and not meets(goal.merit_of(found.chain)):
            return found._replace(refusal=" ".join([*notes, reason]))
        return found
    found, holds, text = confident_search(
        links,
        search,
        lambda found, drawn: target - found.chain.evaluate(drawn).fidelity - _ROUNDING,
        progress=effort.progress,
    )
    if holds:
        return _on_own_links(found, goal, [text])
    return _on_own_links(found, goal, [])._replace(refusal=text)


def _check_family(only: str | None, own_outcomes: bool) -> None:
    if only is not None:
        check_choice("only", only, FAMILIES)
        if own_outcomes:
            raise InputError(f"only={only!r} has no own outcomes: leave out one of the two.")


def requested(
    noise: Noise | Sequence[Noise],
    segments: int | None,
    fibre: Fibre | None,
    swap_success: float,
    target: float | None,
    register_size: int | Sequence[int] | None,
    own_outcomes: bool,
    only: str | None,
    effort: Effort,
) -> ChainDesign:
    """The answer to the arguments of `chain`, with the baselines that the command also reports."""

    def goal_for(count: int | None) -> ChainGoal:
        links = noise
        if fibre is not None and count is not None:
            segment = fibre.split(count)
            if isinstance(noise, list | tuple):
                links = [segment.noise(each) for each in noise]
            else:
                links = segment.noise(check_noise(noise))
        return goal_of(links, count, swap_success, target, register_size, own_outcomes)

    if fibre is not None and not isinstance(fibre, Fibre):
        raise InputError(f"fibre={fibre!r:.60} is not a Fibre: write Fibre(400), for 400 km.")
    if segments is None and isinstance(noise, list | tuple):
        segments = len(noise)
    if segments is None and fibre is not None and isinstance(register_size, list | tuple):
        segments = max(1, len(register_size) - 1)
    if segments is not None or fibre is None:
        return designed(goal_for(segments), only, effort)
    _check_family(only, own_outcomes)
    segment_counts = possible_segment_counts(fibre, has_swaps=register_size != 1)
    return _with_open_segments(fibre, segment_counts, goal_for, only, effort)


def _with_open_segments(
    fibre: Fibre,
    segment_counts: list[int],
    goal_for: Callable[[int], ChainGoal],
    only: str | None,
    effort: Effort,
) -> ChainDesign:
    """The full search, on the number of segments for which a short search does best."""

    def search(goal: ChainGoal) -> Chain:
        links = goal.hardware.links
        if goal.target is None or not count_sources(links):
            return _short_search(goal, only, effort)
        assumed = goal.on_links(cautious(links[:1], _CAUTION) * len(links))
        return chain_of(parts_of(_short_search(assumed, only, effort)).scheme, goal, [BEST_FOUND])

    count_search = SegmentCountSearch(fibre, segment_counts, goal_for, search, effort)
    try:
        count_search.run()
    except KeyboardInterrupt:
        if not count_search.chains:
            raise
        effort.interrupted = True
    goal = goal_for(count := count_search.ranked[0])
    short = count_search.chains[count]
    found = ChainDesign(short, {}, None)
    if not effort.stop.requested:  # past the time limit, this still checks a target on counts
        found = designed(goal, only, effort, start=parts_of(short).scheme)
    elif not goal.is_met_by(short):
        found = ChainDesign(short, {}, refusal(short, goal, False, True, None))
    tried_counts = ranges_text(sorted(count_search.chains))
    tried = f"Of {tried_counts} segments, {count} did best in short searches."
    if count == MAX_SEGMENTS:
        tried += " That is the most that this search takes, and more may do better."
    notes = [*found.chain.notes, tried]
    if effort.interrupted:
        notes.append(INTERRUPTED)
    return found._replace(
        chain=chain_of(parts_of(found.chain).scheme, goal, list(dict.fromkeys(notes))),
        refusal=found.refusal and f"{tried} {found.refusal}",
        neighbours=count_search.neighbours,
    )


def _on_own_links(found: ChainDesign, goal: ChainGoal, notes: list[str]) -> ChainDesign:
    """The answer of a search that assumed worse links, moved back onto the goal's own links."""

    def moved(chain: Chain, notes: list[str]) -> Chain:
        return chain_of(parts_of(chain).scheme, goal, [*chain.notes, *notes])

    baselines = {name: moved(chain, []) for name, chain in found.baselines.items()}
    return ChainDesign(moved(found.chain, notes), baselines, None)


def _designed_exactly(
    goal: ChainGoal,
    only: str | None,
    effort: Effort,
    explains: bool = True,
    start: Scheme | None = None,
) -> ChainDesign:
    """The best chain found, with the links taken as exact.

    The baselines are searched first, so that the answer is no worse than they are. With `explains`,
    a missed goal leads to more searches, which look for the cause.
    """
    if not goal.hardware.has_rates:
        return _designed_without_rates(goal, only, effort, explains)
    families = [*FAMILIES, None] if only is None else [only]
    if is_below_floor(goal):  # only the nearest scheme is wanted
        found = {NAMES[family]: _short_search(goal, family, effort) for family in families}
        best = max([found.pop(NAMES[only]), *found.values()], key=goal.merit_of)
        return ChainDesign(best, found, refusal(best, goal, False, effort.interrupted, None))
    last = ChainSearch(goal, only, effort)
    last.offer([start] if start else [])
    schemes: dict[str | None, Scheme] = {}
    shares = _PROGRESS_AFTER_FAMILY[-len(families) :]
    try:
        for family, low, high in zip(families, [0, *shares], shares, strict=False):
            search = last if family == only else ChainSearch(goal, family, effort)
            search.offer(schemes.values())
            search.run(partial(_report, effort, goal, NAMES[family], low, high))
            schemes[family] = search.best()
            last.offer([schemes[family]])
    except KeyboardInterrupt:
        effort.interrupted = True
        schemes[only] = last.best(at_once=True)
    notes = [BEST_FOUND, INTERRUPTED] if effort.interrupted else [BEST_FOUND]
    reason = None
    with on_ctrl_c(lambda: None):  # the search is over, so Ctrl-C could only lose its result
        hints = [] if only else own_outcome_hints(goal.hardware.links, goal.own_outcomes)
        notes += hints
        chains = {family: chain_of(scheme, goal, notes) for family, scheme in schemes.items()}
        best = max([chains.pop(only), *chains.values()], key=goal.merit_of)
        if not any(
            isinstance(step, DistilStep) for step, _ in Placed(parts_of(best).scheme).steps()
        ):
            # Swaps alone belong to every baseline, and must not seem to beat them by more tuning.
            chains = dict.fromkeys(chains, best)
        is_met = goal.is_met_by(best)
    if not is_met:
        again = partial(_short_search, only=only, effort=effort) if explains else None
        reason = refusal(best, goal, meets(last.merit_on_any_nodes), effort.interrupted, again)
    return ChainDesign(best, {NAMES[family]: each for family, each in chains.items()}, reason)


def _short_search(goal: ChainGoal, only: str | None, effort: Effort) -> Chain:
    """The best scheme of a search that takes about a second, on one core and without baselines."""
    evaluations = min(_SHORT_SEARCH, effort.evaluations or _SHORT_SEARCH)
    short = Effort(seed=effort.seed, evaluations=evaluations, workers=1)
    if not goal.hardware.has_rates:
        return _designed_without_rates(goal, only, short, explains=False).chain
    search = ChainSearch(goal, only, short)
    search.run(lambda *_: None)
    if is_near(search.merit):  # so small a budget leaves the cut-offs rough
        tuner = Tuner(goal, ROUGH_POINTS, np.random.default_rng(effort.seed))
        search.offer([tuner.retuned(search.best(at_once=True))])
    return chain_of(search.best(at_once=True), goal, [BEST_FOUND])


def _designed_without_rates(
    goal: ChainGoal, only: str | None, effort: Effort, explains: bool
) -> ChainDesign:
    """The answer for links without pair rates: swaps alone, unless those miss a target.

    In that case the search runs on stand-in links that all make one pair a second. They have no
    lifetimes, since that rate is made up. On the true links, pairs still decay during operations.
    If that takes the scheme below the target, the search is repeated with a target that is higher
    by what was lost.
    """
    if goal.target is None and only == "dejmps":
        raise InputError(
            "Without a pair_rate there is no key rate to choose rounds of DEJMPS by: give "
            "pair_rate (--pair-rate) or target_fidelity (--target-fidelity)."
        )
    links, target = goal.hardware.links, goal.target
    best = swaps = chain_of(balanced_swaps(len(links)), goal, [_ONLY_SWAPS])
    if target is None or swaps.fidelity >= target - _ROUNDING:
        return ChainDesign(swaps, {}, None)
    equally_fast = [changed_noise(without_times(link), pair_rate=1.0) for link in links]
    stand_in = goal.on_links(equally_fast)
    baselines = {} if only == "swaps" else {NAMES["swaps"]: swaps}
    for _ in range(0 if only == "swaps" else _SEARCHES_WITHOUT_RATES):
        found = _designed_exactly(stand_in, only, effort, explains=False)
        chain = chain_of(parts_of(found.chain).scheme, goal, [*found.chain.notes, _EQUALLY_FAST])
        if chain.fidelity >= target - _ROUNDING:
            return ChainDesign(chain, baselines, None)
        best = max(best, chain, key=lambda each: each.fidelity)
        higher = target + found.chain.fidelity - chain.fidelity
        if found.refusal or effort.interrupted or higher > 1 - LEAST_INFIDELITY:
            break
        stand_in = replace(stand_in, target=higher)
    again = partial(_short_search, only=only, effort=effort) if explains else None
    return ChainDesign(best, baselines, refusal(best, goal, False, effort.interrupted, again))


def chain_of(scheme: Scheme, goal: ChainGoal, notes: Sequence[str] = ()) -> Chain:
    """A scheme on the goal's hardware."""
    links, success = goal.hardware.links, goal.hardware.swap_success
    return Chain(written(Placed(scheme)), links, swap_success=success, notes=notes)


def _report(
    effort: Effort, goal: ChainGoal, name: str, low: float, high: float, done: float, merit: float
) -> None:
    effort.stop.raise_if_set()
    unit = "secret bits" if goal.target is None else "pairs"
    best = f"{exp(merit):.4g} {unit} a second" if meets(merit) else "nothing meets the goal yet"
    effort.report(low + (high - low) * done, f"{name}: {best}")
