"""Checks on the arguments of a Protocol."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import stim

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._schedule import lifetimes

if TYPE_CHECKING:
    from qdistill_plugin.protocols._protocol import Protocol

_MAX_INDEX = 4095


def as_circuit(circuit: object) -> stim.Circuit:
    """A Stim circuit from itself, its text or a tableau."""
    if isinstance(circuit, stim.Circuit):
        return circuit
    if isinstance(circuit, stim.Tableau):
        return circuit.to_circuit()
    if not isinstance(circuit, str):
        raise InputError(
            f"A {type(circuit).__name__} is not a Stim circuit or tableau. For a Qiskit object, "
            "use Protocol.from_qiskit."
        )
    try:
        return stim.Circuit(circuit if circuit.endswith("\n") else circuit + "\n")
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"Stim cannot read the circuit ({str(error).splitlines()[0][:200]}). Write Clifford "
            "gates in Stim's syntax, as in 'CX 0 1'."
        ) from None


def check_wires(gates: Sequence[Gate], n: int) -> None:
    """Refuses a gate outside the n wires."""
    for gate in gates:
        if max(gate.qubits) >= n:
            raise InputError(f"'{gate}' acts on qubit {max(gate.qubits)}, but n={n}: raise n.")


def check_accepted(accepted: Mapping[int, str] | None, n: int, k: int) -> dict[int, str]:
    """The acceptance rule, sorted by syndrome."""
    if accepted is None:
        return {0: "I" * k}
    if not isinstance(accepted, Mapping) or not accepted:
        raise InputError(
            f"accepted={accepted!r} is not allowed: map at least one syndrome to its correction, "
            f"as in {{0: {'I' * k!r}}}."
        )
    rule = {}
    for syndrome, correction in accepted.items():
        letters = str(correction).upper().replace("_", "I")
        if len(letters) != k or set(letters) - set("IXYZ"):
            raise InputError(f"Correction {correction!r} is not {k} of the letters I, X, Y, Z.")
        rule[check_integer("syndrome", syndrome, 0, (1 << (n - k)) - 1)] = letters
    return dict(sorted(rule.items()))


def check_pair_order(order: Sequence[int] | None, n: int) -> tuple[int, ...] | None:
    """n different input pairs."""
    checked = _indices("pair_order", order, n)
    if checked is not None and len(set(checked)) < n:
        raise InputError(f"pair_order={list(checked)} uses a pair twice: list each once.")
    return checked


def check_placement(
    placement: Sequence[int] | None, gates: Sequence[Gate], n: int, k: int
) -> tuple[int, ...] | None:
    """A qubit for each wire, shared only between wires that are never alive together."""
    checked = _indices("placement", placement, n)
    if checked is not None:
        spans = lifetimes(gates, n, k)
        for a, b in combinations(range(n), 2):
            if (
                checked[a] == checked[b]
                and spans[a][0] <= spans[b][1]
                and spans[b][0] <= spans[a][1]
            ):
                raise InputError(
                    f"placement puts wires {a} and {b} on qubit {checked[a]} while both are "
                    "alive: move one of them."
                )
    return checked


def check_not_twirled(protocol: Protocol, action: str) -> None:
    """Refuses to treat a random family of circuits as one circuit."""
    if protocol._twirled:
        raise InputError(
            f"{protocol.name} twirls its pairs at random between rounds, so it is not one circuit "
            f"and cannot be {action}. Draw one with named({protocol.name!r}, twirl_seed=0)."
        )


def _indices(name: str, values: Sequence[int] | None, n: int) -> tuple[int, ...] | None:
    if values is None:
        return None
    if not hasattr(values, "__len__") or len(values) != n:
        raise InputError(
            f"{name}={values!r} is not allowed: give one number for each of {n} wires."
        )
    return tuple(check_integer(f"{name}[{i}]", v, 0, _MAX_INDEX) for i, v in enumerate(values))
