"""A circuit's results as functions of the syndrome and of chance."""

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
    """A Pauli product at the end, with the bit that the circuit's conventions add to its value."""

    product: Product
    form: int
    frame_correction: Bit = 0


def reference_run(parts: CircuitParts, products: list[Product]) -> list[int]:
    """The local results, and then the products, in one run on perfect pairs without corrections."""
    lines = [str(gate) for gate in parts.preparing]
    for step in parts.local:
        if isinstance(step, Unitary):
            lines += map(str, step.placed())
        elif isinstance(step, Measure):
            lines.append(f"MPP {product_text(product_of(step))}")
    lines += [f"MPP {product_text(product)}" for product in products]
    return [int(bit) for bit in stim.Circuit("\n".join(lines)).reference_sample()]


class SymbolicRun:
    """A program's bits, rewritten in the variables of a run with a given kind of error.

    Attributes:
        logic: Its first variables switch the given errors on, and the rest are fair coins. With
            all of them 0, the run is the reference run on perfect pairs.
        switches: The variables of the errors.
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
        """A bit of the program."""
        return self._values.of(bit)

    def flip(self, form: int) -> Bit:
        """Whether a Pauli with this form differs from the reference run."""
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
