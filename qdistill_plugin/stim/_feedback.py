"""Writes a protocol's acceptance and corrections as parities, which is all that Stim can apply."""

from __future__ import annotations

from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.common._errors import InputError

_X_AND_Z_PARTS = {"I": "", "X": "X", "Y": "XZ", "Z": "Z"}


class LinearRule(NamedTuple):
    """The parities to post-select on, and the Paulis to feed back.

    A set of checks is an integer mask, with bit j for the check on pair k+j.

    Attributes:
        parities: A syndrome is accepted if it has even parity on each of these sets.
        feedback: For each (kept pair, 'X' or 'Z'), the set whose odd parity calls for that Pauli.
        always: The correction of syndrome 0, which every accepted shot gets too.
    """

    parities: list[int]
    feedback: dict[tuple[int, str], int]
    always: str


def linear_rule(circuit: Circuit) -> LinearRule:
    """The protocol's acceptance and corrections as a `LinearRule`. Others are refused.

    They are linear if the XOR of two accepted syndromes is accepted too, and its correction is the
    product of theirs, apart from the correction of syndrome 0.
    """
    accepted, checks = circuit.accepted, circuit.n - circuit.k
    # Gaussian elimination gives a basis of the accepted syndromes. Each row is stored under its
    # pivot, which is a bit that no other row has.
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
        raise _not_linear(
            f"Its {len(accepted)} accepted syndromes are not linear: they are not closed under XOR."
        )

    def paulis(syndrome: int) -> list[int]:
        """A syndrome's correction times that of syndrome 0. Paulis multiply by XOR."""
        pairs = zip(accepted[syndrome], accepted[0], strict=True)
        return [PAULI_LETTERS.index(own) ^ PAULI_LETTERS.index(always) for own, always in pairs]

    for syndrome in accepted:
        expected = [0] * circuit.k
        for pivot, row in basis.items():
            if syndrome >> pivot & 1:
                expected = [a ^ b for a, b in zip(expected, paulis(row), strict=True)]
        if expected != paulis(syndrome):
            raise _not_linear(
                f"Its correction {accepted[syndrome]} of syndrome {syndrome} is not linear in the "
                "syndrome."
            )
    feedback: dict[tuple[int, str], int] = {}
    for pivot, row in basis.items():
        for wire, pauli in enumerate(paulis(row)):
            for part in _X_AND_Z_PARTS[PAULI_LETTERS[pauli]]:
                feedback[wire, part] = feedback.get((wire, part), 0) | 1 << pivot
    # In an accepted syndrome, each bit that is no pivot is the XOR of the pivots of the rows that
    # have that bit.
    parities = [
        1 << bit | sum(1 << pivot for pivot, row in basis.items() if row >> bit & 1)
        for bit in range(checks)
        if bit not in basis
    ]
    return LinearRule(parities, feedback, accepted[0])


def _not_linear(reason: str) -> InputError:
    return InputError(
        "Stim can only discard and correct on parities of bits, and this protocol needs more. "
        f"{reason} Put its exact output into your circuit with "
        "distilled_pairs(protocol.evaluate(noise), alice, bob), or sample protocol.to_stim(noise) "
        "with SinterDecoder(protocol)."
    )
