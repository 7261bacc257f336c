"""Schemes while they are only estimates. Few of them are ever written out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import inf

from qdistill_plugin.chains._scheme import Cutoff, Distil, Scheme, Swap
from qdistill_plugin.chains.search._bases import distil, turn_gates, turned
from qdistill_plugin.chains.search._estimates import BASES
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.protocols._named import named

DEJMPS = BASES.index((2, 2))


@dataclass(eq=False)
class Swapped:
    """A swap of two drafts."""

    left: Draft
    right: Draft
    cutoff: float


@dataclass(eq=False)
class Selected:
    """A group within a protocol: the first part, checked by one or two helpers."""

    row: Floats
    parts: list[Selected | Draft]
    basis: int
    cutoffs: Iterable[float]

    @cached_property
    def source(self) -> Draft:
        """What the protocol's raw pairs come from."""
        first = self.parts[0]
        return first if isinstance(first, Draft) else first.source

    @cached_property
    def pairs(self) -> int:
        """How many of them it takes."""
        return sum(1 if isinstance(part, Draft) else part.pairs for part in self.parts)

    def write(self, wire: int, gates: list[Gate], cutoffs: list[Cutoff]) -> None:
        """Appends its gates and cut-offs, with its output on `wire` and its helpers after that."""
        wires = []
        for part in self.parts:
            wires.append(wire)
            if isinstance(part, Selected):
                part.write(wire, gates, cutoffs)
            wire += 1 if isinstance(part, Draft) else part.pairs
        for turn, each in zip(BASES[self.basis], wires, strict=False):
            gates += turn_gates(turn, each)
        gates.append(Gate("CX", (wires[0], wires[1])))
        for third in wires[2:]:
            gates += [Gate("CX", (third, wires[1])), Gate("H", (third,))]
        cutoffs += map(_cutoff, self.cutoffs)


@dataclass(eq=False)
class Draft:
    """A way to deliver a pair: swapped, selected or already written out, and then turned."""

    row: Floats
    made: Swapped | Selected | Scheme
    turn: int

    @cached_property
    def scheme(self) -> Scheme:
        """The scheme that it stands for."""
        made = self.made
        if isinstance(made, Scheme):
            return turned(made, self.turn)
        if isinstance(made, Swapped):
            return turned(
                Swap(made.left.scheme, made.right.scheme, _cutoff(made.cutoff)), self.turn
            )
        gates: list[Gate] = []
        cutoffs: list[Cutoff] = []
        made.write(0, gates, cutoffs)
        if (made.pairs, made.basis, self.turn) == (2, DEJMPS, 0):
            return Distil(named("dejmps"), made.source.scheme, tuple(cutoffs))
        return distil([*gates, *turn_gates(self.turn, 0)], made.source.scheme, tuple(cutoffs))


def _cutoff(seconds: float) -> Cutoff:
    return float(seconds) if seconds < inf else None
