"""The eight ways to write a two-qubit gate, which differ only under a biased gate channel.

A CZ is the same gate with its qubits exchanged, and it commutes with S on either qubit. Neither
holds for its errors: the first change moves them to the other qubit, and the second exchanges X
and Y. A CX is a CZ between two H on its target, so it has the same eight forms.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from qdistill_plugin.circuits._gates import SINGLE_QUBIT_GATES, Gate, merge_runs

_EXCHANGE_X_AND_Y = str.maketrans("XY", "YX")
_INVERSES = {"H": "H", "S": "S_DAG", "SQRT_X": "SQRT_X_DAG"}


class Orientation(NamedTuple):
    """One way to write a gate: with its qubits exchanged or not, and with each rotated or not.

    The rotation is a quarter turn about the axis that commutes with the gate, and is undone after
    it.
    """

    is_reversed: bool
    turns_first: bool
    turns_second: bool

    def seen_as(self, error: str) -> str:
        """What an error of the rewritten CZ, such as 'XZ', amounts to after the original one."""
        first, second = (error[1], error[0]) if self.is_reversed else (error[0], error[1])
        if self.turns_first:
            first = first.translate(_EXCHANGE_X_AND_Y)
        if self.turns_second:
            second = second.translate(_EXCHANGE_X_AND_Y)
        return first + second


def other_orientations(channel: Mapping[str, float]) -> list[Orientation]:
    """The orientations that change a gate channel, one for each distinct channel that results.

    >>> other_orientations({"IZ": 0.01}), other_orientations({"ZZ": 0.01})
    ([Orientation(is_reversed=True, turns_first=False, turns_second=False)], [])
    """
    by_form: dict[frozenset[tuple[str, float]], Orientation] = {}
    for choices in product((False, True), repeat=3):
        way = Orientation(*choices)
        by_form.setdefault(frozenset((way.seen_as(e), p) for e, p in channel.items()), way)
    return list(by_form.values())[1:]


def reoriented(gates: Sequence[Gate], index: int, way: Orientation) -> list[Gate]:
    """The same unitary, with the two-qubit gate at `index` written in another way.

    The rotations that this takes are merged with those that stand next to the gate.
    """
    name, (a, b) = gates[index]
    rotations = []
    if way.turns_first:
        rotations.append(Gate("S", (a,)))
    if way.turns_second:
        rotations.append(Gate("SQRT_X" if name == "CX" else "S", (b,)))
    if way.is_reversed and name == "CX":
        rotations += [Gate("H", (a,)), Gate("H", (b,))]
    undone = [Gate(_INVERSES[rotation.name], rotation.qubits) for rotation in reversed(rotations)]
    wires = {rotation.qubits[0] for rotation in rotations}
    leading, earlier = _split_leading_rotations(gates[:index][::-1], wires)
    trailing, later = _split_leading_rotations(gates[index + 1 :], wires)
    return [
        *reversed(earlier),
        *merge_runs([*reversed(leading), *rotations]),
        Gate(name, (b, a) if way.is_reversed else (a, b)),
        *merge_runs([*undone, *trailing]),
        *later,
    ]


def _split_leading_rotations(
    gates: Sequence[Gate], wires: set[int]
) -> tuple[list[Gate], list[Gate]]:
    """Splits gates into the single-qubit gates with which these wires start, and all the others."""
    rotations, others, starting = [], [], set(wires)
    for gate in gates:
        if gate.name in SINGLE_QUBIT_GATES and gate.qubits[0] in starting:
            rotations.append(gate)
        else:
            others.append(gate)
            starting.difference_update(gate.qubits)
    return rotations, others
