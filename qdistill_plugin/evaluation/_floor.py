"""The infidelity that gate errors leave in any bilocal Clifford protocol, of any size.

After a two-qubit gate, each of the 15 Pauli errors is r times as likely as no error; r is called
its *odds*. Two subgroups of these errors change no syndrome, so they keep their odds whatever else
happens and whatever is accepted or corrected:

- X, Y and Z on a kept pair after its last two-qubit gate.
- One Pauli P on that pair after its second-to-last two-qubit gate. P is the Pauli that commutes
  with the last gate, and so never reaches another pair.

Let s be the odds of P, which here is r. The product of an error from each subgroup is any given
Pauli with probability at most (1 + r·s) / ((1 + 3r)(1 + s)). That leaves an infidelity of about 4r,
or half the gate error. If the pair has only one gate, s is the lowest odds of P in a raw pair. If
it has none, it is a raw pair.

For the joint fidelity, the last gates of k pairs give independent factors 1/(1 + 3r). A gate that
is the last of two pairs gives 1/(1 + 15r), which is less than two such factors.

A protocol that keeps its own outcomes can tell P from no error, so only the first subgroup counts
for it: s = 0. Damping is not a Pauli channel and can raise a fidelity, so nothing is claimed under
it.

A `gate_channel` need not hold these errors at all, so it adds nothing to the floor. It takes
nothing away either, because its errors are independent of the depolarizing.
"""

from __future__ import annotations

from itertools import combinations
from math import expm1, log1p

from qdistill_plugin.noise._channels import either, least_gate_errors
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._operations import is_damped


def infidelity_floor(noise: Noise, k: int = 1, *, own_outcomes: bool = False) -> float:
    """A lower bound on the joint infidelity of k kept pairs; with k = 1, on that of each pair.

    >>> round(infidelity_floor(Noise(fidelity=0.9, gate_error=0.001)), 6)
    0.0005
    """
    if is_damped(noise):
        return 0.0
    failure = either(*least_gate_errors(noise))
    r = failure / (16 - 15 * failure)
    raw_odds = (min(two) / max(two) for p in noise.pairs for two in combinations(p, 2) if any(two))
    s = 0.0 if own_outcomes else min(r, *raw_odds)
    # The infidelity of the best raw pair, with its likeliest error corrected.
    raw = min(sum(sorted(pair)[:3]) for pair in noise.pairs)
    one_pair = min(raw, (3 * r + s + 2 * r * s) / ((1 + 3 * r) * (1 + s)))
    return max(one_pair, -expm1(k * log1p(-min(raw, 3 * r / (1 + 3 * r)))))


def gate_error_needed(noise: Noise, k: int, infidelity: float, own_outcomes: bool = False) -> float:
    """The highest gate error at which the floor does not rule an infidelity out."""
    low, high = 0.0, min(1.0, 4 * infidelity)
    for _ in range(60):  # bisection, down to the precision of a float
        middle = (low + high) / 2
        quieter = changed_noise(noise, gate_error=middle, edge_errors=None)
        floor = infidelity_floor(quieter, k, own_outcomes=own_outcomes)
        low, high = (low, middle) if floor > infidelity else (middle, high)
    return low


def floor_scope(own_outcomes: bool) -> str:
    """The protocols that the floor is proved for."""
    if own_outcomes:
        return "bilocal Clifford protocol"
    return "bilocal Clifford protocol that compares parities"


def below_floor(noise: Noise, k: int, infidelity: float, own_outcomes: bool = False) -> str | None:
    """A message that explains why an infidelity is below the floor, or None if it is not."""
    floor = infidelity_floor(noise, k, own_outcomes=own_outcomes)
    if infidelity >= floor * (1 - 1e-12):
        return None
    needed = gate_error_needed(noise, k, infidelity, own_outcomes)
    return (
        f"An infidelity of {infidelity:.3g} is below the gate-error floor of {floor:.3g}, which no "
        f"{floor_scope(own_outcomes)} passes at any size: errors in the last gates on a kept pair "
        f"go unseen. It needs a gate error of at most {needed:.3g}."
    )
