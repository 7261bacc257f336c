"""A nested protocol, which makes one pair from the outputs of smaller protocols of its own kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from qdistill_plugin.search._goal import Array

StepT = TypeVar("StepT")

COST, SUCCESS, RAW_PAIRS, GATES, INPUTS = range(5)
"""The columns of a row of resources.

- COST is the mean cost with retries, in raw pairs or, on a timed link, in waits for one raw pair.
- SUCCESS is the probability that every check passes at the first attempt.
- RAW_PAIRS and GATES count the wires and the two-qubit gates of the circuit.
- INPUTS has bit i set if the protocol uses input pair i. It is 0 if the pairs are not told apart.
"""


@dataclass(frozen=True, eq=False)
class NestedProtocol(Generic[StepT]):
    """A tree that makes one pair. Each leaf is a raw pair, and each other node is a step.

    Attributes:
        state: The output pair, in the form that the search's kind of pair uses.
        errors: The four Bell-diagonal probabilities of the output. The fidelity comes first, and
            the three errors follow from the likeliest to the rarest.
        resources: What one output takes; see `COST`.
        sources: The protocols that feed the last step. The first makes the pair that is kept, and
            the others make its *helpers*, which the step measures. A raw pair has no sources.
        step: The gates and checks of the last step, or None for a raw pair.
    """

    state: Array
    errors: Array
    resources: Array
    sources: Sequence[NestedProtocol[StepT]] = ()
    step: StepT | None = None

    @property
    def cost(self) -> float:
        """The mean cost with retries."""
        return float(self.resources[COST])

    @cached_property
    def register_size(self) -> int:
        """The most pairs alive at once, if each source's output waits while the next is made."""
        sizes = (waiting + source.register_size for waiting, source in enumerate(self.sources))
        return max(sizes, default=1)


def columns_of(protocols: Sequence[NestedProtocol[StepT]]) -> tuple[Array, Array, Array]:
    """The states, the errors and the resources of some protocols, with a row for each protocol."""
    states, errors = np.array([p.state for p in protocols]), np.array([p.errors for p in protocols])
    return states, errors, np.array([p.resources for p in protocols])


def joined(first: Array, second: Array, gate_cost: float) -> Array:
    """The resources of two pairs and of one gate between them, before any check."""
    both = first + second
    both[..., COST] += gate_cost
    both[..., SUCCESS] = first[..., SUCCESS] * second[..., SUCCESS]
    both[..., GATES] += 1
    return both
