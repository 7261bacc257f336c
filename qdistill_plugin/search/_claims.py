"""The sentences that say what is proved about a design, and what is not."""

from __future__ import annotations

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._two_qubits import is_entangled
from qdistill_plugin.search._request import Request

BEST_FOUND = "Best found; not proven optimal."
HULL = (
    "Each point accepts its syndromes in order of fidelity, which gives the corners of that "
    "circuit's convex hull. Other sets lie between the points: ask for one with min_success."
)
_RULES = {
    "zero": "accept syndrome 0",
    "best": "accept any syndromes",
    "all": "accept every syndrome",
}


def optimal(request: Request) -> str:
    """The claim that no protocol which the request allows is better."""
    goal, best = request.goal, f"the highest {request.objective.words}"
    if goal.max_infidelity is not None:
        target = f"a fidelity of {goal.target_fidelity}"
        if goal.target_fidelity is None:
            target = f"an infidelity of {goal.target_infidelity}"
        best = f"the fewest raw pairs per output, if a failure discards all pairs, for {target}"
    if goal.min_success:
        best += f" at a success probability of at least {goal.min_success}"
    if request.max_gates is not None:
        best += f" within {request.max_gates} two-qubit gates"
    return f"Optimal: {best}, {_scope(request)}."


def on_front(request: Request) -> str:
    """The claim that no protocol is better in both fidelity and success."""
    return f"Nothing has both a higher fidelity and a higher success, {_scope(request)}."


def _scope(request: Request) -> str:
    """The clause that says among which protocols, and on which pairs, a claim holds."""
    pairs, rule = "Werner pairs", _RULES[request.goal.accept]
    if request.noise.states:
        pairs, rule = "pairs with a Werner diagonal", f"compare parities, {rule}"
    return (
        f"of all bilocal Clifford protocols that {rule} and keep {request.k} of at most "
        f"{request.n} {pairs}, at F = {request.noise.pairs[0][0]} with perfect gates"
    )


def nothing(proven: bool, does: str) -> str:
    """Says that no protocol does something, and whether that is proven.

    `does` completes the sentence, as in "reaches target_fidelity=0.99".
    """
    if not proven:
        return f"No protocol found {does}."
    return f"No protocol {does}. That is proven for Clifford protocols that compare parities."


def no_entanglement(request: Request) -> str | None:
    """A note that no gain is possible, if the pairs are separable as far as the checks can see."""
    noise = request.noise
    if max(map(max, noise.pairs)) > 0.5:
        return None
    if not any(is_entangled(np.array(state)) for state in noise.states):
        why = "" if noise.states else ", as no Bell-diagonal pair of fidelity 1/2 or less is"
        return (
            f"No protocol beats the raw pairs as a source of entanglement: they are not entangled"
            f"{why}. So whatever its fidelity, nor is any output."
        )
    if request.own_outcomes or is_damped(noise):
        return None
    return (
        "These pairs are entangled, but parities show only their Bell diagonal, which is not. So "
        "no protocol that compares parities distils them."
    )


def depth_on_a_link(request: Request, circuit: Circuit) -> list[str]:
    """A note that some exports of the circuit are deeper than `max_depth`, if that is so."""
    gates, cap = len(circuit.edges), request.max_depth
    if cap is None or gates <= cap or not (circuit.placement or request.counts_retries):
        return []
    return [
        f"max_depth={cap} bounds the layers of one run, as in a file saved for a noise without "
        f"lifetimes. An export that marks each wait runs the {gates} gates one at a time."
    ]


def pairs_used(request: Request, used: int, *, proven: bool) -> list[str]:
    """A note on why a design leaves some of the n pairs unused, if it does."""
    limited = request.room < request.n or request.limits_gates
    # A proof respects `max_gates`, but holds without the other limits, so it need not name them.
    limits_matter = limited and (request.max_gates is not None or not proven)
    within = " within the limits" if limits_matter else ""
    if used == request.k:
        return [nothing(proven, f"beats the raw pairs here{within}: use them undistilled")]
    if used == request.n:
        return []
    reason = f"more did not do better{within}"
    if used == request.qubits and not request.reuses_qubits and not proven:
        reason = "the coupling map has no more qubits. Give a register size to reuse them"
    return [f"It uses {used} of the {request.n} pairs; {reason}."]
