"""A protocol's rule as Stim can apply it: parities to post-select, and Paulis to feed back."""

from __future__ import annotations

from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.common._errors import InputError


class LinearRule(NamedTuple):
    """Sets of checks are masks, with bit j for the parity of pair k+j.

    Attributes:
        parities: A syndrome is accepted if it is even on each of these sets.
        feedback: For a kept pair and X or Z, the set on which an odd syndrome calls for that Pauli.
        always: The correction of syndrome 0, which every accepted shot gets too.
    """

    parities: list[int]
    feedback: dict[tuple[int, str], int]
    always: str


def linear_rule(circuit: Circuit) -> LinearRule:
    """The protocol's rule, which is refused unless it is linear.

    That means that the XOR of two accepted syndromes is accepted too, and that its correction is
    the product of theirs.
    """
    accepted, checks = circuit.accepted, circuit.n - circuit.k
    # A basis of the accepted syndromes, by pivot: the one bit that no other of them has.
    basis: dict[int, int] = {}
    for syndrome in accepted:
        for pivot, row in basis.items():
            if syndrome >> pivot & 1:
                syndrome ^= row
        if syndrome:
            new = syndrome.bit_length() - 1
            basis = {p: row ^ syndrome if row >> new & 1 else row for p, row in basis.items()}
            basis[new] = syndrome
    if len(accepted) != 2 ** len(basis):
        raise _not_linear(f"Its {len(accepted)} accepted syndromes are not")

    def paulis(syndrome: int) -> list[int]:
        """Its correction beyond that of syndrome 0. The product of two Paulis is their XOR."""
        pairs = zip(accepted[syndrome], accepted[0], strict=True)
        return [PAULI_LETTERS.index(own) ^ PAULI_LETTERS.index(always) for own, always in pairs]

    for syndrome in accepted:
        expected = [0] * circuit.k
        for pivot, row in basis.items():
            if syndrome >> pivot & 1:
                expected = [a ^ b for a, b in zip(expected, paulis(row), strict=True)]
        if expected != paulis(syndrome):
            raise _not_linear(f"Its correction {accepted[syndrome]} of syndrome {syndrome} is not")
    feedback: dict[tuple[int, str], int] = {}
    for pivot, row in basis.items():
        for wire, pauli in enumerate(paulis(row)):
            for part in {"I": "", "Y": "XZ"}.get(PAULI_LETTERS[pauli], PAULI_LETTERS[pauli]):
                feedback[wire, part] = feedback.get((wire, part), 0) | 1 << pivot
    parities = [
        1 << bit | sum(1 << pivot for pivot, row in basis.items() if row >> bit & 1)
        for bit in range(checks)
        if bit not in basis
    ]
    return LinearRule(parities, feedback, accepted[0])


def _not_linear(subject: str) -> InputError:
    return InputError(
        f"Stim can only discard and correct on parities of bits, and this protocol needs more. "
        f"{subject} linear in the syndrome. Put its exact output into your circuit with "
        "distilled_pairs(protocol.evaluate(noise), alice, bob), or sample protocol.to_stim(noise) "
        "with SinterDecoder(protocol)."
    )
