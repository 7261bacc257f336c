"""Where on a device a circuit was designed to run, and how its raw pairs get there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

SOURCES = ("moved", "overlapped", "crossed", "swapped")
"""The ways to bring a pair along a path, which `qiskit/hardware/_sources.py` explains."""
ARRIVAL_ROTATIONS = ("I", "H", "SQRT_X")
"""The choices of `PairPath.rotation`. They turn a pair's Z errors into Z, X and Y errors."""


class PairPath(NamedTuple):
    """How one raw pair comes to its two qubits.

    Attributes:
        qubits: Coupled qubits, from the one that holds Alice's half in the end to Bob's.
        origin: A pair that travels by gates starts on ``qubits[origin]`` and the next qubit.
        source: One of `SOURCES`.
        rotation: Bob's gate once the pair is there. Alice applies its complex conjugate.
    """

    qubits: tuple[int, ...]
    origin: int
    source: str = "moved"
    rotation: str = "I"


def possible_flags(paths: Sequence[PairPath]) -> tuple[int, ...]:
    """The qubits that can be flags: a pair moves through them by gates, and none ends there."""
    ends = {path.qubits[end] for path in paths for end in (0, -1)}
    passed = (qubit for path in paths if path.source != "swapped" for qubit in path.qubits)
    return tuple(qubit for qubit in dict.fromkeys(passed) if qubit not in ends)


class DeviceRegions(NamedTuple):
    """Register qubit i of a circuit's placement is ``alice[i]`` and ``bob[i]`` of this backend.

    Regions that touch need no more than that. The other fields are for pairs that travel.

    Attributes:
        paths: The path of the pair for each register qubit, in the order in which they are made.
        flags: The qubits of those paths that are read at the end, and must be 0.
        between: The two qubits on which the kept pair must end, if the user named them.
        min_success: The share of shots that the design, and its direct pair, must keep.
    """

    backend: str
    alice: tuple[int, ...]
    bob: tuple[int, ...]
    paths: tuple[PairPath, ...] = ()
    flags: tuple[int, ...] = ()
    between: tuple[int, int] | None = None
    min_success: float | None = None
