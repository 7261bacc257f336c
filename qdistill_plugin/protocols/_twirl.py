"""Rounds of BBPSSW, with the twirl that turns each round's output into a Werner pair."""

from __future__ import annotations

import random

import numpy as np

from qdistill_plugin.evaluation._noise import Noise, check_noise
from qdistill_plugin.evaluation._statistics import outcome_table
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result

_TWIRLS = ("", "C_XYZ", "C_ZYX")


def _circuit(rounds: int, rng: random.Random | None) -> str:
    def tree(wire: int, level: int) -> list[str]:
        if level == 0:
            return []
        partner = wire + (1 << (level - 1))
        lines = tree(wire, level - 1) + tree(partner, level - 1)
        if rng and level > 1:
            lines += [f"{turn} {w}" for w in (wire, partner) if (turn := rng.choice(_TWIRLS))]
        return [*lines, f"CX {wire} {partner}"]

    return "\n".join(tree(0, rounds))


def draw_bbpssw(rounds: int, seed: int, name: str) -> Protocol:
    """One circuit of the family, with each twirl drawn from the three cyclic rotations."""
    return Protocol(_circuit(rounds, random.Random(seed)), 1 << rounds, 1, name=name)


class TwirledBBPSSW(Protocol):
    """The average over all twirls. `circuit` leaves them out, and exports refuse it."""

    _twirled = True

    def __init__(self, rounds: int, name: str) -> None:
        super().__init__(_circuit(rounds, None), 1 << rounds, 1, name=name)
        self._notes = ("Between rounds each pair is twirled, free of error; that is not drawn.",)

    def evaluate(self, noise: Noise) -> Result:
        """Exact statistics, averaged over the twirls. Pairs do not idle between rounds."""
        pairs = check_noise(noise)._on_wires(self.n)
        tables = [np.array([pair]) for pair in pairs]
        for level in range(self.n.bit_length() - 1):
            if level:
                for table in tables:
                    table[:, 1:] = table[:, 1:].mean(axis=1, keepdims=True)
            merged = []
            for i in range(0, len(tables), 2):
                # Syndrome bits in wire order: the left tree, this round, the right tree.
                response = _response(noise, i << level, (i + 1) << level)
                joint = np.einsum("la,rb,abse->rsle", tables[i], tables[i + 1], response)
                merged.append(joint.reshape(-1, 4))
            tables = merged
        return Result(self, noise, tables[0])


def _response(noise: Noise, kept: int, measured: int) -> np.ndarray:
    """P(syndrome, output error) of one noisy round, for each two definite input errors."""
    one_round = Protocol("CX 0 1", 2, 1, placement=(kept, measured))
    return np.array(
        [
            [
                outcome_table(one_round, noise._replace(pairs=[first, second]))
                for second in np.eye(4)
            ]
            for first in np.eye(4)
        ]
    )
