"""Finds from the flows which Paulis the parties check, and where the kept pairs end up."""

from __future__ import annotations

from typing import NamedTuple

from qdistill_plugin.codes import _gf2
from qdistill_plugin.readers.circuits.program._logic import positions
from qdistill_plugin.readers.circuits.program._program import Measure
from qdistill_plugin.readers.circuits.two_party._flows import Flows, Product, TaggedSpan
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts
from qdistill_plugin.readers.circuits.two_party._wires import Wiring


class Output(NamedTuple):
    """A kept pair, given by the Pauli products at the circuit's end that act as its XX and ZZ."""

    xx: Product
    zz: Product
    wires: tuple[int, int] | None
    """Alice's and Bob's wire, or None if the pair is left encoded in several wires."""
    is_turned: bool = False
    """Whether perfect pairs give a state that is Φ⁺ only after a rotation of one half."""


class PartyFlows:
    """What one party's local steps measure and keep of its halves of the raw pairs.

    Attributes:
        checks: The input Paulis whose values its results reveal, as a reduced basis of flows.
        qubits: For each wire that ends up holding one whole qubit of the inputs, the flows of its
            X and Z, reduced by the checks.
    """

    def __init__(self, party: int, parts: CircuitParts, wiring: Wiring, flows: Flows) -> None:
        self._flows, self._inputs = flows, 2 * flows.n
        own = {wire for wire, side in parts.side.items() if side == party}
        results = TaggedSpan(
            flows.flow(form) for step, form in flows.results if step.qubits[0] in own
        )
        # A row that fits in the lowest 2n digits has no other random cause than the inputs.
        self.checks = _gf2.row_reduce(
            row for length, (row, _) in results.rows.items() if length <= self._inputs
        )
        last = {wire: step for step in parts.steps_of(party) for wire in step.qubits}
        ended = {w for w, step in last.items() if isinstance(step, Measure) and step.qubits == (w,)}
        read_out = {wire for step in parts.readout for wire in step.qubits}
        present = {pair[party] for pair in parts.pairs} | last.keys()
        self._live = sorted(present - ended - (wiring.discarded.keys() - read_out))
        self.qubits: dict[int, tuple[int, int]] = {}
        for wire in self._live:
            x, z = (results.reduce(self._flow(wire, p), floor=self._inputs)[0] for p in "XZ")
            if max(x, z).bit_length() <= self._inputs:
                self.qubits[wire] = (_gf2.reduce(x, self.checks), _gf2.reduce(z, self.checks))

    def products(self, flows: list[int], *, exactly: bool = False) -> list[Product | None]:
        """Returns, for each flow, a product on unmeasured wires that has it, or None if none does.

        Unless `exactly`, the product's flow may differ from the given one by checks.
        """
        span = TaggedSpan(() if exactly else self.checks)
        for i, wire in enumerate(self._live):
            span.add(self._flow(wire, "X"), 1 << 2 * i)
            span.add(self._flow(wire, "Z"), 2 << 2 * i)
        return [None if tag is None else self._product(tag) for tag in map(span.tag_of, flows)]

    def held_checks(self) -> list[int]:
        """Returns a basis of the checks that still are Paulis on the unmeasured wires.

        These are the stabilizers of the code in which the kept pairs are left.
        """
        span = TaggedSpan(self._flow(wire, pauli) for wire in self._live for pauli in "XZ")
        reduced = [span.add(check, check) for check in self.checks]
        return [combination for rest, combination in reduced if not rest]

    def flow_of(self, product: Product) -> int:
        """The flow of a product on this party's wires."""
        return self._flows.flow(self._flows.form(product))

    def _flow(self, wire: int, pauli: str) -> int:
        return self.flow_of(((wire, pauli),))

    def _product(self, tag: int) -> Product:
        indices = sorted({position // 2 for position in positions(tag)})
        return tuple((self._live[i], "IXZY"[tag >> 2 * i & 3]) for i in indices)


def matched_outputs(alice: PartyFlows, bob: PartyFlows) -> dict[int, Output] | None:
    """Maps Bob's wires to the kept pairs on them. Returns None if some qubit has no partner.

    A wire of Alice's and one of Bob's hold a pair if their X, Y and Z have the same three flows, in
    any order.
    """
    hers = {frozenset((x, z, x ^ z)): wire for wire, (x, z) in alice.qubits.items()}
    found = {}
    for wire, (x, z) in bob.qubits.items():
        if (partner := hers.pop(frozenset((x, z, x ^ z)), None)) is None:
            return None
        her_x, her_z = alice.qubits[partner]
        letter = {her_x: "X", her_z: "Z", her_x ^ her_z: "Y"}
        xx, zz = (((partner, letter[flow]), (wire, p)) for flow, p in ((x, "X"), (z, "Z")))
        found[wire] = Output(xx, zz, (partner, wire), (her_x, her_z) != (x, z))
    return None if hers else found


def joint_products(
    alice: PartyFlows, bob: PartyFlows, flows: list[int], *, exactly: bool = False
) -> list[Product] | None:
    """Returns, for each flow, a product of Bob's that has it times Alice's with the same flow.

    Returns None if some flow is not found on a party's unmeasured wires.
    """
    his = [product for product in bob.products(flows, exactly=exactly) if product is not None]
    hers = alice.products([bob.flow_of(product) for product in his], exactly=True)
    found = [own + other for own, other in zip(hers, his, strict=True) if own is not None]
    return found if len(found) == len(flows) else None
