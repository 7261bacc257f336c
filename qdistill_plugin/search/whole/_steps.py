"""Every way to check one pair with another, as a tensor on their Pauli correlations.

A step turns each pair by a bilateral Clifford, applies a CX and measures the helper. Of the 24 × 24
choices of Cliffords, only the permutations of the axes need trying. A change of sign just exchanges
the results 00 and 11, and turns the output by a bilateral Pauli. A flip before the gate likewise
only exchanges results, and chooses the Bell state that comes out.
"""

from __future__ import annotations

from functools import reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import EQUAL_BITS, RESULTS, UNEQUAL_BITS
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._schedule import Check, Operation
from qdistill_plugin.evaluation._pair_models import Correlations
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.search._goal import Array

USUAL_PASSES = (EQUAL_BITS, UNEQUAL_BITS, *((bits,) for bits in RESULTS))
"""The lists of passing results that are usually tried: each parity, and each single result."""
ALL_PASSES = tuple(own for size in (1, 2, 3) for own in combinations(RESULTS, size))
"""Every list that neither always passes nor always fails. They are tried for n = 2."""
_AXES = ((), ("H",), ("SQRT_X",), ("S",), ("H", "S"), ("S", "H"))
"""The gates for each permutation of the axes. The first three bring each axis onto Z."""


class WholeStateStep(NamedTuple):
    """Single-qubit gates on the kept pair and on its helper, a CX, and a check of the helper."""

    on_kept: tuple[str, ...]
    on_helper: tuple[str, ...]
    kept_is_control: bool
    passing: tuple[str, ...] = EQUAL_BITS
    is_flipped: bool = False
    """Whether the pair that waits for the other does so with an X on Bob's half."""

    def gates(self, kept: int, helper: int) -> list[Gate]:
        """The step's gates on these two wires, without the flip."""
        turns = [Gate(name, (kept,)) for name in self.on_kept]
        turns += [Gate(name, (helper,)) for name in self.on_helper]
        if self.kept_is_control:
            return [*turns, Gate("CX", (kept, helper))]
        return [*turns, Gate("CX", (helper, kept)), Gate("H", (helper,))]


def steps_for(model: Correlations) -> list[WholeStateStep]:
    """The choices of gates that can differ under the model's noise.

    Making the kept pair the target only changes the basis that it waits in, and the number of
    single-qubit gates. So that is tried only if one of those matters.
    """
    steps = [WholeStateStep(kept, helper, True) for kept, helper in product(_AXES[:3], _AXES)]
    if has_lifetimes(model.noise) or model.noise.single_qubit_error:
        steps += [WholeStateStep(kept, helper, False) for kept, helper in product(_AXES, _AXES)]
    return steps


def effects(model: Correlations, steps: list[WholeStateStep], qubits: tuple[int, ...]) -> Array:
    """What each step does on these register qubits, before the output is normalised.

    The axes are the step, the two bits that are read, and then the 16 correlations of the kept pair
    after, of the kept pair before, and of the helper before.
    """

    def turned(word: tuple[str, ...]) -> Array:
        each = (model.matrix(Operation((0,), (0,), name)) for name in reversed(word))
        return reduce(np.matmul, each, np.eye(16))

    gate = model.matrix(Operation((0, 1), qubits, "CX")).reshape(16, 16, 16, 16)
    reading = np.array([model.matrix(Check((1,), qubits[1:], 0, (bits,)))[0] for bits in RESULTS])
    by_control = {
        True: np.einsum("ry,xyab->rxab", reading, gate),
        False: np.einsum("ry,yxba->rxab", reading @ turned(("H",)), gate),
    }
    return np.array(
        [turned(s.on_kept).T @ by_control[s.kept_is_control] @ turned(s.on_helper) for s in steps]
    )
