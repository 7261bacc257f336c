"""Answers "I have n noisy pairs and want k better ones"."""

from __future__ import annotations

from typing import Any

import numpy as np

from qdistill_plugin._errors import InputError
from qdistill_plugin._workers import Progress
from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.evaluation._noise import Noise, best_pairs_first
from qdistill_plugin.protocols._protocol import Protocol, annotated
from qdistill_plugin.protocols._result import statistics_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._goal import NO_RATE, judge, pareto_indices
from qdistill_plugin.search._request import InfeasibleError, Objective, Request, shared_edges
from qdistill_plugin.search.catalogue import _optimum

_SEPARABLE = (
    "No protocol beats the raw pairs as a source of entanglement: at a fidelity of 1/2 or less "
    "they have none to distil."
)
_INTERRUPTED = "The search was interrupted; this is its best so far."


def design(
    n: int,
    k: int,
    noise: Noise,
    *,
    objective: Objective = "fidelity",
    accept: str = "zero",
    min_success: float | None = None,
    target_fidelity: float | None = None,
    register_size: int | None = None,
    coupling: Any = None,
    max_gates: int | None = None,
    max_depth: int | None = None,
    seed: int = 0,
    method: str = "auto",
    evaluations: int | None = None,
    time: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Protocol:
    """The best protocol known that keeps k of at most n pairs.

    The answer may use fewer than n pairs, or do nothing at all; `Protocol.notes` then says so,
    and `Protocol.proven` says what is proved. Ctrl-C ends a search and returns its best so far.

    Args:
        n: The number of raw pairs available; n + k ≤ 24.
        k: The number of pairs to keep.
        noise: The raw pairs and the hardware's errors.
        objective: What to maximise: 'fidelity' (joint), 'pair-fidelity' (mean over kept pairs),
            'yield' or 'key-rate' (per raw pair), or a function of a `Result`, such as an
            `applications.EncodedTeleportation`.
        accept: Which syndromes count as success: 'zero', the 'best' set for the objective, or
            'all' (deterministic distillation). The last two come with corrections.
        min_success: The lowest success probability allowed.
        target_fidelity: Reach this fidelity with the fewest raw pairs per output pair.
        register_size: The most pairs alive at once. Measured qubits take fresh pairs.
        coupling: The edges between a party's register qubits, as pairs or a Qiskit CouplingMap;
            or Alice's and Bob's, in which case gates use the edges that both have.
        max_gates: The most two-qubit gates a side.
        max_depth: The most two-qubit layers.
        seed: With a budget in evaluations, fixes the result for any number of workers.
        method: 'auto' uses the catalogue for answers and as seeds for annealing; 'annealing'
            does without the catalogue; 'genetic' is the paper's genetic algorithm.
        evaluations: The budget. A large circuit counts as several evaluations.
        time: A budget in seconds in place of `evaluations`.
        workers: The number of local cores to use; by default all.
        scheduler: The address of a Dask scheduler to use in their place.
        progress: Called with the fraction done and a line on the best so far.

    Raises:
        InfeasibleError: Nothing found meets `min_success` or `target_fidelity`.

    >>> noise = Noise(fidelity=0.9)
    >>> design(5, 1, noise).evaluate(noise)
    Result(fidelity=0.998477, success_probability=0.591407)
    """
    options = {name: value for name, value in locals().items() if name not in ("n", "k", "noise")}
    return answer(*split_options(n, k, noise, options))


def design_front(n: int, k: int, noise: Noise, **options: Any) -> list[Protocol]:
    """The protocols that nothing known beats in both fidelity and success, by falling success.

    It takes the keywords of `design`, except `min_success` and `target_fidelity`; the objective
    is 'fidelity' or 'pair-fidelity'. With ``accept="best"``, each protocol may also accept its
    syndromes in order of fidelity; see `applications.syndrome_tradeoff`.

    >>> [protocol.n for protocol in design_front(3, 1, Noise(fidelity=0.9))]
    [1, 2, 3]
    """
    return front_of(*split_options(n, k, noise, options))


def split_options(n: int, k: int, noise: Noise, options: dict[str, Any]) -> tuple[Request, Effort]:
    """Sorts the keywords of `design` into what is asked for and how hard to try."""
    asked = dict(options)
    names = ("seed", "method", "evaluations", "workers", "scheduler", "progress")
    settings = {name: asked.pop(name) for name in names if name in asked}
    effort = Effort(seconds=asked.pop("time", None), **settings)
    asked["coupling"] = shared_edges(asked.get("coupling"))
    return Request(n=n, k=k, noise=noise, **asked), effort


def answer(request: Request, effort: Effort) -> Protocol:
    """See `design`. Compiled code is imported only if the weight enumerators cannot answer."""
    # Separable pairs stay separable, though local gates could push a fidelity towards 1/2.
    if max(map(max, request.noise.pairs)) <= 0.5 and not callable(request.objective):
        return _raw_pairs(request, _SEPARABLE)
    protocol = _optimum.optimum(request) if effort.method == "auto" else None
    needs_classes = request.objective != "fidelity" or request.accept != "zero"
    if protocol is None and effort.method == "auto" and needs_classes:
        from qdistill_plugin.search.catalogue._survey import best_class, can_survey

        protocol = best_class(request) if can_survey(request) else None
    if protocol is None or not request.fits(protocol):
        with effort.stopping_on_ctrl_c():
            from qdistill_plugin.search.noisy._strategy import best_found

            protocol = best_found(request, effort)
    exact = "statistics" in protocol.proven
    found = "No protocol" if exact else "No protocol found"
    if request.objective in ("yield", "key-rate") and judge(request, protocol).rank[1] > NO_RATE:
        return _raw_pairs(request, f"{found} gives a positive {request.objective} here.")
    if request.min_success or request.target_fidelity is not None:
        _check_reached(request, protocol, exact and request.accept != "best")
    notes = [] if exact else [BEST_FOUND]
    if protocol.n == protocol.k:
        notes.append(f"{found} beats the raw pairs here: use them as they are, undistilled.")
    elif protocol.n < request.n:
        notes.append(f"It uses {protocol.n} of the {request.n} pairs; more did not do better.")
    return annotated(protocol, protocol.proven, notes + [_INTERRUPTED] * effort.interrupted)


def _raw_pairs(request: Request, reason: str) -> Protocol:
    """The answer where distilling is pointless."""
    noise, k = request.noise, request.k
    best = best_pairs_first(noise, request.n)[:k] if noise.pairs[1:] else None
    protocol = Protocol("", k, k, pair_order=best)
    _check_reached(request, protocol, exact=False)
    return annotated(protocol, {}, [reason])


def _check_reached(request: Request, protocol: Protocol, exact: bool) -> None:
    verdict = judge(request, protocol)
    if verdict.rank[0] > 0:
        wanted = {"target_fidelity": request.target_fidelity, "min_success": request.min_success}
        goals = " with ".join(f"{name}={v}" for name, v in wanted.items() if v is not None)
        raise InfeasibleError(
            f"No protocol {'' if exact else 'found '}on at most {request.n} pairs reaches {goals}. "
            f"The nearest is {protocol.n}→{protocol.k}, with fidelity "
            f"{verdict.result.fidelity:.6f} and success probability "
            f"{verdict.result.success_probability:.6f}. Ask for less, or relax the limits.",
            annotated(protocol, {}),
        )


def front_of(request: Request, effort: Effort) -> list[Protocol]:
    """See `design_front`."""
    constrained = request.min_success is not None or request.target_fidelity is not None
    if constrained or request.objective not in ("fidelity", "pair-fidelity"):
        raise InputError(
            "A front trades fidelity against success: leave out min_success, target_fidelity and "
            "any objective but 'fidelity' or 'pair-fidelity'."
        )
    if request.accept == "all":
        raise InputError("accept='all' always succeeds, so it has no front: use accept='best'.")
    if effort.method == "auto" and (proven := _optimum.front(request)):
        return proven
    from qdistill_plugin.search.catalogue._survey import can_survey, envelope
    from qdistill_plugin.search.noisy._strategy import front_found

    surveyed = effort.method == "auto" and request.accept == "best" and can_survey(request)
    if surveyed and all(map(request.fits, protocols := envelope(request))):
        return protocols
    with effort.stopping_on_ctrl_c():
        protocols = front_found(request, effort)
    if request.accept == "best" or request.noise.single_qubit_error:
        protocols = _exact_front(request, protocols)
    notes = [BEST_FOUND] + [_INTERRUPTED] * effort.interrupted
    return [annotated(protocol, {}, notes) for protocol in protocols]


def _exact_front(request: Request, protocols: list[Protocol]) -> list[Protocol]:
    """Redraws a front from full results, with more syndromes if the request allows them."""
    points: list[tuple[float, float, Protocol, Any]] = []
    for protocol in protocols:
        result = protocol.evaluate(request.noise)
        if request.accept == "zero":
            joint = request.objective == "fidelity"
            infidelity = result.infidelity if joint else 1 - result.pair_fidelities.mean()
            points.append((infidelity, result.success_probability, protocol, None))
        else:
            order, success, wrong = sorted_prefixes(statistics_of(result).table)
            points += [(wrong[i], success[i], protocol, order[: i + 1]) for i in range(len(order))]
    columns = np.array([(*point[:2], point[2].two_qubit_gates) for point in points]).T
    return [
        protocol if syndromes is None else protocol.accepting(syndromes.tolist(), request.noise)
        for _, _, protocol, syndromes in (points[i] for i in pareto_indices(*columns))
    ]
