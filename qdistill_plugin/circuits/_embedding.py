"""Puts a circuit's wires on the qubits that a user names, for a block in their own program."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._run import on_reused_qubits
from qdistill_plugin.common._errors import InputError

Qubit = TypeVar("Qubit", bound=Hashable)


class Embedding(NamedTuple, Generic[Qubit]):
    """A circuit with its gates in the order to write them, and each party's qubit for each wire."""

    circuit: Circuit
    alice: list[Qubit]
    bob: list[Qubit]
    reuses_qubits: bool

    @property
    def kept(self) -> tuple[tuple[Qubit, Qubit], ...]:
        """Alice's and Bob's qubit of each kept pair."""
        return tuple(zip(self.alice, self.bob, strict=True))[: self.circuit.k]


def listed_qubits(name: str, qubits: Any) -> list[Any]:
    """A party's qubits as a list."""
    if isinstance(qubits, str) or not (isinstance(qubits, Iterable) or hasattr(qubits, "size")):
        raise InputError(
            f"{name}={qubits!r} is not allowed: give a list of qubits, such as [0, 1]."
        )
    return list(qubits)


def check_parties(alice: Sequence[Qubit], bob: Sequence[Qubit]) -> None:
    """Refuses a qubit that is named twice."""
    if shared := [qubit for qubit in alice if qubit in bob]:
        raise InputError(
            f"Qubits {shared} are given to both alice and bob: give each to one party."
        )
    for name, qubits in (("alice", alice), ("bob", bob)):
        if len(set(qubits)) < len(qubits):
            raise InputError(f"{name}={list(qubits)} names a qubit twice: list each once.")


def embedded(
    circuit: Circuit,
    alice: Sequence[Qubit],
    bob: Sequence[Qubit],
    *,
    maker: str | None,
    must_reuse: bool = False,
    keeps_placement: bool = False,
) -> Embedding[Qubit]:
    """The circuit on these qubits. They are reused only if there are too few for all pairs.

    Args:
        circuit: The protocol's circuit.
        alice: Alice's qubits.
        bob: Bob's.
        maker: None if the block makes its own pairs. If instead input pair i is already on the
            i-th qubits, this is text such as 'prepare=True'. An error message suggests it as the
            way to have the block make them.
        must_reuse: Reuse qubits even if there are enough, as retries do.
        keeps_placement: Whether the noise depends on the register qubits of the circuit's
            `placement`, so that it must not be exchanged for a smaller one.
    """
    check_parties(alice, bob)
    room = min(len(alice), len(bob))
    has_room_for_placement = max(circuit.qubits) < room
    reuses_qubits = must_reuse or (maker is None and room < circuit.n)
    places: Sequence[int] = range(circuit.n)
    if reuses_qubits:
        if not has_room_for_placement and not keeps_placement:
            circuit = replace(circuit, placement=None)
        circuit = on_reused_qubits(circuit)
        places = circuit.qubits
    elif maker is not None and circuit.pair_order is not None:
        places = circuit.pair_order
    elif has_room_for_placement and len(set(circuit.qubits)) == circuit.n:
        places = circuit.qubits
    if max(places) >= room:
        fewer = f" With {maker}, the block makes them and reuses qubits." if maker else ""
        raise InputError(
            f"alice has {len(alice)} qubits and bob {len(bob)}, but this protocol needs "
            f"{max(places) + 1} a party for its pairs: give more.{fewer}"
        )
    return Embedding(circuit, [alice[i] for i in places], [bob[i] for i in places], reuses_qubits)
