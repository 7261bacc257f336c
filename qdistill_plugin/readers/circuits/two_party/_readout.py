"""Checks that the readout only tests the kept pairs, and finds the corrections that it implies."""

from __future__ import annotations

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import Bit, positions
from qdistill_plugin.readers.circuits.program._program import Flag, Measure, Program, listed
from qdistill_plugin.readers.circuits.two_party._flows import Flows, TaggedSpan
from qdistill_plugin.readers.circuits.two_party._halves import perfect_pairs_sentence
from qdistill_plugin.readers.circuits.two_party._outputs import Output
from qdistill_plugin.readers.circuits.two_party._parts import ALICE, SHARED, CircuitParts
from qdistill_plugin.readers.circuits.two_party._wires import joins


class FinalReadout:
    """Expresses the readout's results in terms of XX and ZZ on the kept pairs.

    XX and ZZ of kept pair i are numbered 2i and 2i + 1. A product of several is a mask of those
    numbers, so YY on pair 0 is the mask 3. See `_flows` for forms.
    """

    def __init__(
        self, parts: CircuitParts, flows: Flows, outputs: list[int], stabilizers: list[int]
    ) -> None:
        """Runs `flows` on through the readout.

        `outputs` has the forms of XX and ZZ of each kept pair. `stabilizers` has the forms of the
        stabilizers of any pairs that are left encoded.
        """
        self._parts, self._count = parts, len(outputs)
        self._span = TaggedSpan(stabilizers)
        for _, form in flows.results:
            self._span.add(form)
        for index, form in enumerate(outputs):
            self._span.add(form, 1 << index)
        local = len(flows.results)
        flows.run(parts.readout)
        self._forms = {step.result: form for step, form in flows.results[local:]}
        del flows.results[local:]

    def revealed(self) -> TaggedSpan:
        """Returns the span of the products, as masks, whose values the readout's results show."""
        span, found = TaggedSpan(), TaggedSpan()
        span.rows = dict(self._span.rows)
        for form in self._forms.values():
            rest, tag = span.add(form)
            found.add(0 if rest else tag)
        return found

    def frame_corrections(self, observables: list[Flag]) -> list[Bit]:
        """Returns the bit that Stim's observables XOR into each XX and ZZ of the kept pairs.

        An observable may include the results of checks as well as those of the readout. That is a
        Pauli correction made in software.
        """
        span, readout_results = TaggedSpan(), self._parts.readout_results
        for observable in observables:
            form = 0
            for atom in positions(observable.value & readout_results):
                form ^= self._forms[1 << atom]
            if outputs := self._span.tag_of(form):
                span.add(outputs, observable.value & ~readout_results & ~1)
        for index in range(self._count):
            span.add(1 << index)
        return [span.reduce(1 << index)[1] for index in range(self._count)]


def check_readout(
    program: Program,
    parts: CircuitParts,
    readout: FinalReadout,
    outputs: list[Output],
    is_named: bool,
) -> bool:
    """Whether the steps that join the parties are a readout of the kept pairs.

    Each kept pair that they touch must have both its XX and its ZZ measured. Measuring only one
    could as well be a parity check, done with a gate across the parties. So one is enough only if
    no flag reads it and something else shows that it is a readout: the user named the kept pairs
    (`is_named`), the circuit has flags or observables, or the steps are joint measurements.
    """
    crossing = [step for step in parts.readout if joins(step) and crosses(parts, step.qubits)]
    touched = set[int]()
    if crossing:
        touched = {wire for step in parts.readout if joins(step) for wire in step.qubits}
    revealed = readout.revealed()
    flagged = program.results_in(program.flags)
    is_clear = not flagged & parts.readout_results and (
        is_named or flagged or program.observables or all(isinstance(s, Measure) for s in crossing)
    )
    scored = 0
    for i, output in enumerate(outputs):
        # How many of this pair's XX, ZZ and YY the readout shows.
        seen = sum(revealed.tag_of(mask << 2 * i) is not None for mask in (1, 2, 3))
        if output.is_turned and not seen:
            return False
        if not touched.isdisjoint(wire for wire, _ in (*output.xx, *output.zz)):
            scored += seen > 0
            if output.wires and seen < (1 if is_clear else 3):
                return False
    return not crossing or scored > 0


def crosses(parts: CircuitParts, wires: tuple[int, ...]) -> bool:
    """Whether a step on these wires belongs to neither party alone."""
    sides = {parts.side.get(wire) for wire in wires}
    return len(sides) > 1 or SHARED in sides


def crossing_error(parts: CircuitParts, names: list[str], reason: str) -> InputError | None:
    """The error for the first step that joins the parties, if there is one."""
    step = next((s for s in parts.readout if joins(s) and crosses(parts, s.qubits)), None)
    if step is None:
        return None
    hers = listed([names[pair[ALICE]] for pair in parts.pairs], 16)
    helper = next((names[wire] for wire in step.qubits if parts.side.get(wire) == SHARED), None)
    what = f"joins both parties through {helper}" if helper else "acts on both parties"
    return InputError(
        f"`{step.text}` {what}. By {reason}, Alice holds {hers}. {perfect_pairs_sentence(parts)}"
        "Distillation uses local gates only, up to a last Bell measurement of a kept pair: remove "
        "this instruction, or give another layout."
    )
