"""Every way to check one pair with another, as a tensor on their Pauli correlations.

Of the 24 × 24 bilateral Cliffords before a CX, only the axes matter: a sign just exchanges the
results 00 and 11, and turns the output by a bilateral Pauli. Flips before the gate likewise
exchange results, and choose the Bell state that comes out.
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
ALL_PASSES = tuple(own for size in (1, 2, 3) for own in combinations(RESULTS, size))
_AXES = ((), ("H",), ("SQRT_X",), ("S",), ("H", "S"), ("S", "H"))
"""A word for each permutation of the axes. The first three bring each axis onto Z."""


class Step(NamedTuple):
    """Turns of the kept pair and of its helper, a CX, and the reading of the helper."""

    on_kept: tuple[str, ...]
    on_helper: tuple[str, ...]
    kept_is_control: bool

    def gates(self, kept: int, helper: int) -> list[Gate]:
        """On these wires."""
        turns = [Gate(name, (kept,)) for name in self.on_kept]
        turns += [Gate(name, (helper,)) for name in self.on_helper]
        if self.kept_is_control:
            return [*turns, Gate("CX", (kept, helper))]
        return [*turns, Gate("CX", (helper, kept)), Gate("H", (helper,))]


def steps_for(model: Correlations) -> list[Step]:
    """The kept pair as the target matters only for the basis it waits in, or for saving turns."""
    steps = [Step(kept, helper, True) for kept, helper in product(_AXES[:3], _AXES)]
    if has_lifetimes(model.noise) or model.noise.single_qubit_error:
        steps += [Step(kept, helper, False) for kept, helper in product(_AXES, _AXES)]
    return steps


def effects(model: Correlations, steps: list[Step], qubits: tuple[int, int]) -> Array:
    """By [step, result, the kept pair after, the kept pair before, the helper before]."""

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
