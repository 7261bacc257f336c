"""Candidates: schemes as the dynamic programme in `_fronts` holds them.

A candidate has an estimated row (see `_estimates`) and points to the candidates that it is made
from. Building real circuits is slow and few candidates are ever scored exactly, so a candidate
becomes a `Scheme` only on demand.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import inf

from qdistill_plugin.chains._scheme import Cutoff, DistilStep, Scheme, SwapStep
from qdistill_plugin.chains.search._bases import distil, rotated, rotation_gates
from qdistill_plugin.chains.search._estimates import BASES
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.protocols._named import named

DEJMPS = BASES.index((2, 2))
"""The index in `BASES` of DEJMPS, which rotates both pairs by √X†."""


@dataclass(eq=False)
class SwapCandidate:
    """A swap of two candidates. Its cut-off is in seconds, and is inf if there is none."""

    left: SchemeCandidate
    right: SchemeCandidate
    cutoff: float


@dataclass(eq=False)
class SelectionCandidate:
    """One round of single or double selection, in which one or two helpers check a kept pair.

    Attributes:
        row: The estimate of its output.
        parts: The kept pair and then the helpers. Each is an input pair of the protocol, or an
            earlier round within the same protocol.
        basis: The index in `BASES` of the rotations before the first CX.
        cutoffs: For each helper, the longest that it may take, in seconds or inf.
    """

    row: Floats
    parts: list[SelectionCandidate | SchemeCandidate]
    basis: int
    cutoffs: Iterable[float]

    @cached_property
    def source(self) -> SchemeCandidate:
        """The candidate that makes the input pairs of the protocol."""
        first = self.parts[0]
        return first if isinstance(first, SchemeCandidate) else first.source

    @cached_property
    def pairs(self) -> int:
        """The number of input pairs that it takes if no check fails."""
        return sum(1 if isinstance(part, SchemeCandidate) else part.pairs for part in self.parts)

    def write(self, wire: int, gates: list[Gate], cutoffs: list[Cutoff]) -> None:
        """Appends its gates and cut-offs, with its output on `wire` and its helpers after that."""
        wires = []
        for part in self.parts:
            wires.append(wire)
            if isinstance(part, SelectionCandidate):
                part.write(wire, gates, cutoffs)
            wire += 1 if isinstance(part, SchemeCandidate) else part.pairs
        for rotation, each in zip(BASES[self.basis], wires, strict=False):
            gates += rotation_gates(rotation, each)
        gates.append(Gate("CX", (wires[0], wires[1])))
        for third in wires[2:]:
            gates += [Gate("CX", (third, wires[1])), Gate("H", (third,))]
        cutoffs += map(_cutoff, self.cutoffs)


@dataclass(eq=False)
class SchemeCandidate:
    """One way to deliver a pair over a span.

    Attributes:
        row: The estimate of that pair, after the rotation.
        made: Its last step, or a finished scheme.
        rotation: The index in `ROTATIONS` of the rotation that follows that step.
    """

    row: Floats
    made: SwapCandidate | SelectionCandidate | Scheme
    rotation: int

    @cached_property
    def scheme(self) -> Scheme:
        """The scheme that it stands for."""
        made = self.made
        if isinstance(made, Scheme):
            return rotated(made, self.rotation)
        if isinstance(made, SwapCandidate):
            return rotated(
                SwapStep(made.left.scheme, made.right.scheme, _cutoff(made.cutoff)), self.rotation
            )
        gates: list[Gate] = []
        cutoffs: list[Cutoff] = []
        made.write(0, gates, cutoffs)
        if (made.pairs, made.basis, self.rotation) == (2, DEJMPS, 0):
            return DistilStep(named("dejmps"), made.source.scheme, tuple(cutoffs))
        return distil(
            [*gates, *rotation_gates(self.rotation, 0)], made.source.scheme, tuple(cutoffs)
        )


def _cutoff(seconds: float) -> Cutoff:
    return float(seconds) if seconds < inf else None
