"""Answers "I have n noisy pairs and want k better ones"."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from inspect import signature
from typing import Any

from qdistill_plugin.common._workers import Progress
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.search._answer import answer, front_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._goal import Goal
from qdistill_plugin.search._objectives import objective_of
from qdistill_plugin.search._request import Request, shared_edges


def design(
    n: int,
    k: int,
    noise: Noise,
    *,
    objective: str | Callable[[Result], float] = "fidelity",
    accept: str = "zero",
    min_success: float | None = None,
    target_fidelity: float | None = None,
    target_infidelity: float | None = None,
    retries: bool = False,
    own_outcomes: bool = False,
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

    For raw pairs fitted to counts, a target and `min_success` are met with 95% confidence, and
    `Result.intervals` says how far the counts leave the figures open.

    Args:
        n: The number of raw pairs available. Usually n + k ≤ 24. It may be up to 256 with retries,
            or with perfect operations if n - k ≤ 16.
        k: The number of pairs to keep.
        noise: The raw pairs and the hardware's errors.
        objective: What to maximise: 'fidelity' (joint), 'pair-fidelity' (mean over kept pairs),
            'yield' or 'key-rate' (per raw pair), 'worse-basis' (the larger of the chances of a
            bit flip and a phase flip, to minimise), or a function of a `Result`, such as an
            `applications.EncodedTeleportation`.
        accept: Which syndromes count as success: 'zero', the 'best' set for the objective, or
            'all' (deterministic distillation). The last two come with corrections.
        min_success: The lowest success probability allowed.
        target_fidelity: Reach this fidelity with the fewest raw pairs per output pair.
        target_infidelity: The same, given as 1 - fidelity, which keeps its digits near 1.
        retries: Count cost as `Result.raw_pairs_with_retries` in targets, rates and fronts, and
            the fidelity as `Result.fidelity_with_retries`. With a `pair_rate` in the noise, cost
            is time. With a `pair_rate` or lifetimes, retries are counted even without this.
        own_outcomes: Let checks pass on particular results, such as both reading 1, and let Bob
            flip his half of a pair. That pays on polarised states and under damping.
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

    Returns:
        The protocol. Its `evaluate` gives the figures, and `to_qiskit` and `to_stim` the circuit.

    Raises:
        InfeasibleError: Nothing found meets `min_success` or the target.

    Example:
        >>> import qdistill_plugin as qd
        >>> noise = qd.Noise(fidelity=0.9)
        >>> qd.design(5, 1, noise).evaluate(noise)
        Result(fidelity=0.998477, success_probability=0.591407)
    """
    options = {
        "objective": objective, "accept": accept, "min_success": min_success,
        "target_fidelity": target_fidelity, "target_infidelity": target_infidelity,
        "retries": retries, "own_outcomes": own_outcomes, "register_size": register_size,
        "coupling": coupling, "max_gates": max_gates, "max_depth": max_depth, "seed": seed,
        "method": method, "evaluations": evaluations, "time": time, "workers": workers,
        "scheduler": scheduler, "progress": progress,
    }  # fmt: skip
    return answer(*split_options(n, k, noise, options))


def design_front(n: int, k: int, noise: Noise, **options: Any) -> list[Protocol]:
    """The protocols that nothing known beats in both fidelity and success, by falling success.

    It takes the keywords of `design`, except `min_success` and a target; the objective is
    'fidelity' or 'pair-fidelity'. With ``accept="best"``, each protocol may also accept its
    syndromes in order of fidelity. Those sets are the corners of its convex hull, and other sets
    lie between them; see `applications.syndrome_tradeoff`.

    Args:
        n: The number of raw pairs available.
        k: The number of pairs to keep.
        noise: The raw pairs and the hardware's errors.
        **options: The keywords of `design`. With retries or a pair rate, cost replaces success.

    Returns:
        The protocols, starting with the one of lowest fidelity.

    Example:
        >>> import qdistill_plugin as qd
        >>> [protocol.n for protocol in qd.design_front(3, 1, qd.Noise(fidelity=0.9))]
        [1, 2, 3]
    """
    return front_of(*split_options(n, k, noise, options))


def design_with(effort: Effort, n: int, k: int, noise: Noise, **goal: Any) -> Protocol:
    """`design`, for a caller that needs to know from `effort` whether it was interrupted."""
    return answer(split_options(n, k, noise, goal)[0], effort)


def design_front_with(effort: Effort, n: int, k: int, noise: Noise, **goal: Any) -> list[Protocol]:
    """`design_front`, for a caller that needs to know from `effort` whether it was interrupted."""
    return front_of(split_options(n, k, noise, goal)[0], effort)


def split_options(
    n: int, k: int, noise: Noise, options: Mapping[str, Any]
) -> tuple[Request, Effort]:
    """Sorts the keywords of `design` into what is asked for and how hard to try."""
    signature(design).bind(n, k, noise, **options)  # refuses any other keyword
    asked = {"seconds" if name == "time" else name: value for name, value in options.items()}

    def made(kind: type) -> Any:
        return kind(**{f.name: asked.pop(f.name) for f in fields(kind) if f.name in asked})

    effort, asked["goal"] = made(Effort), made(Goal)
    asked["objective"] = objective_of(asked.get("objective", "fidelity"))
    asked["coupling"] = shared_edges(asked.get("coupling"))
    return Request(n=n, k=k, noise=noise, **asked), effort
