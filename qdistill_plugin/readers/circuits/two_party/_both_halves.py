"""Merges Alice's and Bob's gates, as written, into the gates of one protocol.

In a protocol, Bob applies each gate and Alice applies its conjugate. The only exception is a
*flip*, a Pauli that Bob applies alone. A file's two halves may differ in other ways and still do
the same, so the merge follows Bob's gates and tracks how far Alice's have strayed from them.

The *residual* of a line is the single-qubit Clifford that takes Alice's qubit from the state that
the protocol gives it to the state that her own gates give it. Before each two-qubit gate, the Pauli
part of the residual is removed: the protocol applies that Pauli on both sides, and a flip undoes it
on Bob's. The rest is carried through the gate. At the end no residual may be left, except one that
a final measurement of Z cannot see.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import stim

from qdistill_plugin.circuits._gates import FLIPS, Gate, spell, to_circuit
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.two_party._halves import Half

GateNames = tuple[str, ...]
"""The names of a sequence of single-qubit gates."""
_PAULIS = ("X", "Y", "Z")
_Z = stim.PauliString("Z")


class _SingleQubitRun(NamedTuple):
    """The single-qubit gates on a line up to its next two-qubit gate, or up to its end."""

    word: GateNames
    positions: list[float]
    """The positions in the half of the two-qubit gate before the run, of the run's own gates, and
    of the two-qubit gate after it. A missing neighbour has a negative position.
    """
    closing: Gate | None
    """The two-qubit gate after the run, or None at the end of the line."""
    text: str


@dataclass
class MergedHalves:
    """The protocol's gates, on lines, and the places at which they are not quite the file's."""

    gates: list[Gate] = field(default_factory=list)
    recounted: bool = False
    """Whether a party has another number of single-qubit gates than in the file."""
    turned: list[str] = field(default_factory=list)
    """The instructions around which Alice's qubit waits in another basis than Bob's."""
    early_paulis: list[str] = field(default_factory=list)
    """The instructions in which Alice alone starts a run with X or Y. Such a Pauli should act
    before the pair waits, but only a flip of Bob's can do so in a protocol.
    """


def merge_halves(alice: Half, bob: Half, first_flips: str, turned: Collection[int]) -> MergedHalves:
    """Merges two halves, or raises an error if they differ by more than Paulis.

    Line i starts with the flip `first_flips[i]`, which may be "I". The lines in `turned` may end
    with a residual, because there it is the start of the readout.
    """
    size, result = len(first_flips), MergedHalves()
    hers, his = _runs(alice, size), _runs(bob, size)
    if alice.measured.keys() != bob.measured.keys():
        raise _not_conjugate("their measurements")
    residuals: list[GateNames] = [() for _ in range(size)]
    next_run, found = [0] * size, list[tuple[float, Gate]]()

    def take(line: int) -> tuple[_SingleQubitRun, _SingleQubitRun]:
        """Merges the next run of each party on a line, and returns Alice's run and Bob's."""
        a, b = hers[line][next_run[line]], his[line][next_run[line]]
        is_read = b.closing is None and line in bob.measured
        if not is_read and _tableau(residuals[line])(_Z) != _Z:
            result.turned.append(b.text)
        if not is_read and a.word[:1] in (("X",), ("Y",)) and a.word[:1] != b.word[:1]:
            result.early_paulis.append(a.text)
        word, residuals[line] = _merged_run(a.word, b.word, residuals[line], is_read)
        if not next_run[line] and first_flips[line] != "I":
            word = flipped_first(first_flips[line], word)
        bilateral = sum(name not in FLIPS for name in word)
        result.recounted |= (bilateral, len(word)) != (len(a.word), len(b.word))
        places = b.positions[1:-1]
        if len(word) != len(places):
            # The gates go where Bob's last one was, or else right beside a two-qubit gate. His own
            # positions are integers, so a fraction sorts between two of his gates.
            beside = b.positions[-1] - 0.25 if b.closing else b.positions[0] + 0.25
            places = [places[-1] if places else beside] * len(word)
        found.extend((p, Gate(name, (line,))) for p, name in zip(places, word, strict=True))
        next_run[line] += 1
        return a, b

    for position, (gate, text) in enumerate(bob.gates):
        if len(gate.qubits) == 2:
            (first, _), (second, _) = map(take, gate.qubits)
            after = None
            if first.closing and first.positions[-1] == second.positions[-1]:
                own = first.closing.moved({line: i for i, line in enumerate(gate.qubits)})
                after = _residuals_after(own, gate.name, *(residuals[line] for line in gate.qubits))
            if after is None:
                raise _not_conjugate(f"`{text}`")
            residuals[gate.qubits[0]], residuals[gate.qubits[1]] = after
            found.append((position, gate))
    for line in range(size):
        a, b = take(line)
        is_closed = (
            _tableau(residuals[line])(_Z) == _Z if line in bob.measured else not residuals[line]
        )
        if a.closing or not (is_closed or line in turned):
            raise _not_conjugate(f"`{a.text or b.text}`")
    result.gates = [gate for _, gate in sorted(found, key=lambda placed: placed[0])]
    return result


def flipped_first(pauli: str, word: GateNames) -> GateNames:
    """Puts a flip before some gates. If they start with a flip already, the two are multiplied."""
    if word[:1] and word[0] in FLIPS:
        return (*(f"{name}[bob]" for name in spell(_tableau((pauli, word[0][0])))), *word[1:])
    return (f"{pauli}[bob]", *word)


def _runs(half: Half, size: int) -> list[list[_SingleQubitRun]]:
    """Splits a half's single-qubit gates into runs, and returns the runs of each line in order."""
    runs: list[list[_SingleQubitRun]] = [[] for _ in range(size)]
    positions: list[list[int]] = [[-1] for _ in range(size)]

    def close(line: int, position: int, closing: Gate | None) -> None:
        word = tuple(half.gates[i][0].name for i in positions[line][1:])
        shown = positions[line][1 if word else 0]
        text = half.gates[shown][1] if shown >= 0 else ""
        runs[line].append(_SingleQubitRun(word, [*positions[line], position], closing, text))
        positions[line] = [position]

    for position, (gate, _) in enumerate(half.gates):
        for line in gate.qubits:
            if len(gate.qubits) == 2:
                close(line, position, gate)
            else:
                positions[line].append(position)
    for line in range(size):
        close(line, -1 - line, None)
    return runs


def _merged_run(
    hers: GateNames, his: GateNames, residual: GateNames, is_read: bool
) -> tuple[GateNames, GateNames]:
    """Returns the protocol's gates for one run of each party, and the residual after them.

    `is_read` says that a measurement of Z comes next, so a Z in the residual may stay.
    """
    # The simple case: Bob's gates are the conjugates of Alice's, with some Paulis of his own among
    # them. Matching goes from the end, and "" stands for a gate of his that does not fit.
    word, left = [], list(_conjugate(hers))
    for name in reversed(his):
        if left[-1:] == [name]:
            word.append(left.pop())
        else:
            word.append(f"{name}[bob]" if name in _PAULIS else "")
    if not residual and not left and all(word):
        return tuple(reversed(word)), ()
    # Otherwise take Bob's gates, and find the Pauli that clears the signs of the new residual.
    first: GateNames = ()
    if his[:1] and his[0] in _PAULIS and his[:1] != hers[:1]:
        first, his = (f"{his[0]}[bob]",), his[1:]
    residual = spell(_tableau(_conjugate(his)).inverse().then(_tableau((*residual, *hers))))
    for pauli in ((), *((name,) for name in _PAULIS)):
        rest = _tableau((*pauli, *residual))
        if rest.z_output(0).sign == 1 and (is_read or rest.x_output(0).sign == 1):
            break
    both = spell(_tableau((*his, *pauli))) if pauli else his
    return (*first, *both, *(f"{name}[bob]" for name in pauli)), spell(rest)


@cache
def _residuals_after(
    hers: Gate, his: str, first: GateNames, second: GateNames
) -> tuple[GateNames, GateNames] | None:
    """Carries the residuals of two lines through Alice's two-qubit gate and Bob's.

    Returns None if the result is not a single-qubit Clifford on each line, which means that the two
    gates do not match.
    """
    residuals = [
        Gate(name, (side,)) for side, residual in enumerate((first, second)) for name in residual
    ]
    after = to_circuit([Gate(his, (0, 1)), *residuals, hers]).to_tableau()
    found = []
    for side in (0, 1):
        x, z = after.x_output(side), after.z_output(side)
        if x[1 - side] or z[1 - side]:
            return None
        xs, zs = ([image.sign * image[side : side + 1]] for image in (x, z))
        found.append(spell(stim.Tableau.from_conjugated_generators(xs=xs, zs=zs)))
    return found[0], found[1]


def _conjugate(word: GateNames) -> GateNames:
    return tuple(Gate(name, ()).conjugate().name for name in word)


def _tableau(word: GateNames) -> stim.Tableau:
    return (stim.Circuit("I 0") + to_circuit(Gate(name, (0,)) for name in word)).to_tableau()


def _not_conjugate(where: str) -> InputError:
    return InputError(
        f"Alice's gates are not the conjugates of Bob's up to Paulis, at {where}. Give both the "
        "same two-qubit gates, in the same order."
    )
