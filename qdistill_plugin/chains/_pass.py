"""One pass through a scheme in which nothing fails, as steps on the nodes' qubits.

The exports to Qiskit and Stim share this traversal, and supply the instructions for each step.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import accumulate

from qdistill_plugin.chains._hardware import ChainSpan
from qdistill_plugin.chains._scheme import (
    DistilStep,
    Placed,
    Scheme,
    SegmentStep,
    SwapStep,
    qubits_of,
)
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._schedule import Arrival, Check, Operation
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import circuit_of

MAX_RAW_PAIRS = 10_000
"""The most raw pairs in an exported pass."""
Pair = tuple[int, int]
"""The two qubits of a pair: that at the left end, which acts as Alice, and that at the right."""


def raw_pairs_in_pass(scheme: Scheme) -> int:
    """The number of raw pairs that a scheme takes if nothing fails."""
    if isinstance(scheme, SwapStep):
        return raw_pairs_in_pass(scheme.left) + raw_pairs_in_pass(scheme.right)
    return (
        scheme.protocol.n * raw_pairs_in_pass(scheme.source)
        if isinstance(scheme, DistilStep)
        else 1
    )


class PassWriter(ABC):
    """Goes through a scheme in the order that is scored, with a swap's left half first.

    Qubits are numbered node by node. A node uses its lowest free qubit for a pair to its left, and
    its highest for a pair to its right. So the two halves of a swap, which in truth run at the same
    time, never share a qubit.

    Attributes:
        sizes: The number of qubits at each node.
        stored: The qubits that hold a pair.
    """

    def __init__(self, scheme: Scheme) -> None:
        if (count := raw_pairs_in_pass(scheme)) > MAX_RAW_PAIRS:
            raise InputError(
                f"One pass takes {count:,} raw pairs, and a circuit may hold {MAX_RAW_PAIRS:,}. "
                "Export the scheme's protocols one by one."
            )
        self.sizes = qubits_of(scheme)
        self.stored: set[int] = set()
        self._first = [0, *accumulate(self.sizes)]

    def write(self, placed: Placed) -> Pair:
        """Writes the steps that make one pair, and returns its two qubits."""
        scheme, start = placed
        if isinstance(scheme, SegmentStep):
            low, middle, high = self._first[start : start + 3]
            pair = (
                max({*range(low, middle)} - self.stored),
                min({*range(middle, high)} - self.stored),
            )
            self.arrive(start, pair)
            self.stored.update(pair)
            return pair
        if isinstance(scheme, SwapStep):
            left, right = map(self.write, placed.parts)
            self.swap(left, right, placed.parts[1].start)
            self.stored -= {left[1], right[0]}
            return left[0], right[1]
        if scheme.twirls_inputs:
            raise InputError(
                "BBPSSW twirls its pairs at random between rounds, so this chain's pass is not one "
                "circuit that could be exported. Use dejmps, which needs no twirl, or "
                "Protocol('CX 0 1', 2, 1) for the same gate without one."
            )
        circuit = circuit_of(scheme.protocol)
        pairs: dict[int, Pair] = {}
        checks: dict[int, int] = {}
        for event in scheme.work.tree.events():
            wire = event.wires[0]
            if isinstance(event, Arrival):
                pairs[wire] = self.write(placed.parts[0])
            elif isinstance(event, Operation):
                self.operate(event, pairs, placed.span)
            elif isinstance(event, Check):
                checks[event.bit] = self.check(event, pairs, placed.span)
                self.stored -= {*pairs[wire]}
        if circuit.has_rule:
            self.correct(circuit, [checks[bit] for bit in sorted(checks)], pairs[0][1])
        return pairs[0]

    @abstractmethod
    def arrive(self, segment: int, pair: Pair) -> None:
        """Writes the arrival of a raw pair, during which the `stored` qubits wait."""

    @abstractmethod
    def swap(self, left: Pair, right: Pair, node: int) -> None:
        """Writes the Bell measurement of the two inner qubits, and the right end's correction."""

    @abstractmethod
    def operate(self, event: Operation, pairs: dict[int, Pair], span: ChainSpan) -> None:
        """Writes a gate of a protocol at both ends. `pairs` has the qubits of each wire."""

    @abstractmethod
    def check(self, event: Check, pairs: dict[int, Pair], span: ChainSpan) -> int:
        """Reads a pair, and returns the number of the check within the pass."""

    @abstractmethod
    def correct(self, circuit: Circuit, checks: list[int], qubit: int) -> None:
        """Applies the correction for the syndrome that these checks gave."""
