"""The random choices of one run of a plan, and its stages as circuits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from operator import add
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.plans._rotations import Word, with_first_gates, without_last_gates
from qdistill_plugin.plans._stage import Stage, as_run, is_retried
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MAX_WIRES = 10_000_000
"""The most inputs that a wiring lists. Its arrays then take 80 MB."""
_CYCLIC_ROTATIONS = ((), ("S", "H"), ("H", "S"))
"""The rotations that permute X, Y and Z in a cycle.

A random one makes a Bell-diagonal pair Werner.
"""


def generator(seed: int | None) -> np.random.Generator:
    """Random numbers from a user's seed."""
    return np.random.default_rng(None if seed is None else check_integer("seed", seed, 0))


def wiring_of(stages: Sequence[Stage], rng: np.random.Generator) -> list[NDArray[np.int64]]:
    """See `Plan.wiring`."""
    if (wires := sum(stage.blocks * stage.protocol.n for stage in stages)) > _MAX_WIRES:
        raise InputError(
            f"The plan's blocks have {wires} inputs, and a wiring lists at most {_MAX_WIRES}. "
            "Shuffle each batch as it is made instead."
        )
    return [
        np.column_stack([rng.permutation(stage.blocks) for _ in range(stage.protocol.n)])
        for stage in stages
    ]


def blocks_of(stages: Sequence[Stage]) -> Iterator[tuple[Stage, Protocol]]:
    """Each stage with the circuit that was scored for it.

    A pair waits in the basis of its last two-qubit gate. Under lifetimes that matters, so the last
    rotations of a stage move to the start of the next. Only stages that keep one pair have
    lifetimes in their noise, so those rotations are all on one wire.
    """
    moved_gates: Word = ()
    for place, stage in enumerate(stages, 1):
        protocol = as_run(stage.protocol, stage.blocks, stage.noise)
        circuit = circuit_of(protocol)
        if moved_gates:
            circuit, moved_gates = with_first_gates(circuit, partial(add, moved_gates)), ()
        if has_lifetimes(stage.noise) and place < len(stages):
            circuit, last = without_last_gates(circuit)
            moved_gates = tuple(gate.name for gate in last)
        is_same = circuit == circuit_of(protocol)
        yield stage, protocol if is_same else protocol_of(circuit, name=protocol.name)


def with_drawn_twirl(protocol: Protocol, rng: np.random.Generator) -> Protocol:
    """The protocol with a random rotation before each input, as one instance of a twirl."""
    circuit = with_first_gates(
        circuit_of(protocol), lambda word: _CYCLIC_ROTATIONS[rng.integers(3)] + word
    )
    return protocol_of(circuit, name=protocol.name)


def qiskit_block(
    stage: Stage, protocol: Protocol, party: str, align: Noise | None
) -> QuantumCircuit:
    """One block on its register, with its place in the plan as metadata."""
    from qdistill_plugin.qiskit._export import to_qiskit

    circuit = to_qiskit(
        circuit_of(protocol),
        party=party,
        reuse_qubits=True,
        align=align,
        in_layers=not is_retried(stage),
    )
    circuit.metadata |= {"blocks": stage.blocks, "twirl": stage.twirl}
    if stage.distance is not None:
        circuit.metadata["distance"] = stage.distance
    return circuit
