"""Decides from a circuit's flows what it checks and keeps, and finds gates that do the same."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._program import Program
from qdistill_plugin.readers.circuits.two_party._flows import Flows, Product
from qdistill_plugin.readers.circuits.two_party._halves import Half, half_of, mismatch_error
from qdistill_plugin.readers.circuits.two_party._kept import final_numbers, unclear_error
from qdistill_plugin.readers.circuits.two_party._layout import Pairing
from qdistill_plugin.readers.circuits.two_party._outputs import (
    Output,
    PartyFlows,
    joint_products,
    matched_outputs,
)
from qdistill_plugin.readers.circuits.two_party._parts import ALICE, BOB, CircuitParts
from qdistill_plugin.readers.circuits.two_party._readout import crossing_error
from qdistill_plugin.readers.circuits.two_party._rebuild import kept_flows, rebuilt
from qdistill_plugin.readers.circuits.two_party._wires import Wiring


class FlowAnalysis:
    """The flows of a circuit's local steps, with the checks and kept pairs that they show.

    Making one raises an error unless both parties check the same Paulis.
    """

    def __init__(
        self, program: Program, wiring: Wiring, pairing: Pairing, parts: CircuitParts
    ) -> None:
        self.program, self.wiring, self.pairing, self.parts = program, wiring, pairing, parts
        self.numbers = final_numbers(program, wiring, pairing)
        self.flows = Flows(parts)
        self.flows.run(parts.local)
        self._alice, self._bob = (
            PartyFlows(party, parts, wiring, self.flows) for party in (ALICE, BOB)
        )
        if self._alice.checks != self._bob.checks:
            raise self.error()
        self.n, self.k = len(parts.pairs), len(parts.pairs) - len(self._bob.checks)

    @property
    def checks_everything(self) -> bool:
        """Whether every pair is measured, so that none is left to keep."""
        return self.k == 0

    @cached_property
    def half(self) -> Half | None:
        """Bob's steps as a protocol's gates, or None if they do not have that form."""
        return half_of(self.parts, BOB)

    def error(self) -> InputError:
        """Returns the error for a circuit that is not a protocol.

        It quotes the first step that joins the parties or, if none does, where the halves differ.
        """
        parts, names, reason = self.parts, self.wiring.names, self.pairing.reason
        return crossing_error(parts, names, reason) or mismatch_error(parts, names, reason)

    def outputs(self, kept: Sequence[int] | None) -> list[Output]:
        """Returns the kept pairs that end up on one wire of each party, and so are not encoded.

        They are in the order of `kept` if that is given, and otherwise in that of their numbers.
        """
        if not 0 < self.k < self.n:
            is_joined = crossing_error(self.parts, self.wiring.names, self.pairing.reason)
            raise is_joined or unclear_error(self.k == 0, kept)
        if (found := matched_outputs(self._alice, self._bob)) is None:
            raise self._discarded_qubit_error() or self.error()
        read_out = {wire for step in self.parts.readout for wire in step.qubits}
        if any(output.is_turned and wire not in read_out for wire, output in found.items()):
            raise self.error()
        wires = sorted(found, key=lambda wire: self.numbers.get(wire, self.n + wire))
        if self.pairing.labels:  # our exports leave kept pair i on qubit i
            wires.sort(key=lambda wire: self.wiring.ends.get(wire, (0, wire))[1])
        if kept is not None:
            numbers = [self.numbers.get(wire) for wire in wires]
            if len(wires) < self.k:
                raise self._discarded_qubit_error() or InputError(
                    f"kept={list(kept)} is not allowed: the kept pairs stay encoded, so they have "
                    "no numbers. Leave it out."
                )
            if len(kept) != len(wires) or set(kept) != set(numbers):
                raise InputError(
                    f"kept={list(kept)} is not allowed: list each kept pair once, including the "
                    f"unmeasured pairs {[i for i in numbers if i is not None]}."
                )
            wires = [wires[numbers.index(pair)] for pair in kept]
        return [found[wire] for wire in wires]

    def gates(self, outputs: list[Output]) -> tuple[list[Gate], list[int]]:
        """Returns U's gates, which put `outputs` on its first wires, and the pair on each wire."""
        wires = [output.wires[BOB] for output in outputs if output.wires]
        if self.half is None:
            return rebuilt(self._bob.checks, [self._bob.qubits[wire] for wire in wires], self.n)
        if len(wires) < self.k:
            raise self._discarded_qubit_error() or self.error()
        order = [self.half.line_of[wire] for wire in wires] + sorted(self.half.measured)
        wire_of = {line: wire for wire, line in enumerate(order)}
        return [gate.moved(wire_of) for gate, _ in self.half.gates], order

    def encoded(
        self, gates: list[Gate], order: list[int], decoded: int
    ) -> tuple[list[Output], list[Product]]:
        """Returns the kept pairs that are left encoded, and the stabilizers of their code.

        `gates` and `order` come from the method `gates`. The first `decoded` kept pairs are those
        that `outputs` found.
        """
        if decoded == self.k:
            return [], []
        flows = [flow for qubit in kept_flows(gates, order, self.k)[decoded:] for flow in qubit]
        if (products := joint_products(self._alice, self._bob, flows)) is None:
            raise self._discarded_qubit_error() or InputError(
                "The measurements of a party do not commute, so part of a kept pair is lost or "
                "random. Measure commuting stabilizers, or decode and correct for the results."
            )
        outputs = [
            Output(xx, zz, None) for xx, zz in zip(products[::2], products[1::2], strict=True)
        ]
        return outputs, joint_products(
            self._alice, self._bob, self._bob.held_checks(), exactly=True
        ) or []

    def _discarded_qubit_error(self) -> InputError | None:
        """The error for a reset of a qubit that was not measured, if there is one."""
        wiring = self.wiring
        for wire, text in wiring.discarded.items():
            if wire in self.parts.side and wire not in wiring.ends:
                return InputError(
                    f"`{text}` discards a qubit that is in use. Measure it before the reset."
                )
        return None
