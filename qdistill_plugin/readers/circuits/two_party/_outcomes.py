"""Writes a circuit's results as functions of the syndrome and of random bits.

One run on perfect pairs, without corrections, serves as the *reference run*. In any other run, a
result differs from it by the causes in its form (see `_flows`): errors, corrections and chance.
Chance is written as independent fair bits, called *coins*.
"""

from __future__ import annotations

from typing import NamedTuple

import stim

from qdistill_plugin.readers.circuits.program._logic import Bit, BitValues, Logic, positions
from qdistill_plugin.readers.circuits.program._program import Measure, Unitary
from qdistill_plugin.readers.circuits.two_party._flows import (
    Flows,
    Product,
    TaggedSpan,
    product_of,
    product_text,
)
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts


class FinalPauli(NamedTuple):
    """A Pauli product whose value at the end matters: XX or ZZ of a kept pair, or a stabilizer."""

    product: Product
    form: int
    frame_correction: Bit = 0
    """The bit that Stim's observables XOR into its value; see `FinalReadout.frame_corrections`."""


def reference_run(parts: CircuitParts, products: list[Product]) -> list[int]:
    """Simulates one run on perfect pairs, without corrections.

    Returns the result of each local measurement, and then the value of each of `products`.
    """
    lines = [str(gate) for gate in parts.preparing]
    for step in parts.local:
        if isinstance(step, Unitary):
            lines += map(str, step.placed())
        elif isinstance(step, Measure):
            lines.append(f"MPP {product_text(product_of(step))}")
    lines += [f"MPP {product_text(product)}" for product in products]
    return [int(bit) for bit in stim.Circuit("\n".join(lines)).reference_sample()]


class SymbolicRun:
    """A run in which each of some errors may or may not have happened.

    Each of `errors` is a mask of errors on the raw pairs, as from `Flows.errors`.

    Attributes:
        logic: Its first variables say which of the errors happened, and the rest are coins. With
            all of them 0, the results are those of the reference run, apart from corrections.
        error_variables: The variable of each error.
    """

    def __init__(
        self, source: Logic, flows: Flows, reference: list[int], errors: list[int]
    ) -> None:
        self.logic, self._flows, self._errors = Logic(), flows, errors
        self.error_variables = [self.logic.variable() for _ in errors]
        self._values, self._coins = BitValues(source, 1, self.logic.both), TaggedSpan()
        self._conditions: dict[int, Bit] = {}
        for (step, form), value in zip(flows.results, reference, strict=False):
            self._values.add(step.result, value ^ self.flip(form))

    def of(self, bit: Bit) -> Bit:
        """Rewrites a bit of the program in terms of the error variables and the coins."""
        return self._values.of(bit)

    def flip(self, form: int) -> Bit:
        """Returns the bit that is true if a Pauli with this form differs from the reference run."""
        flows = self._flows
        rest, total = self._coins.reduce(flows.flow(form))
        if rest:
            self._coins.add(rest, coin := self.logic.variable())
            total ^= coin
        seen = flows.errors(form)
        for error_variable, error in zip(self.error_variables, self._errors, strict=True):
            total ^= error_variable if (seen & error).bit_count() & 1 else 0
        for index in positions(flows.applied(form)):
            if index not in self._conditions:
                self._conditions[index] = self.of(flows.corrections[index].condition)
            total ^= self._conditions[index]
        return total
