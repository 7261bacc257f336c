"""A way to make one pair: a small block of gates on pairs that have recipes of their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qdistill_plugin.circuits._pauli_circuit import FRAMES, Frame, PauliCircuit, PauliGate


class Block(NamedTuple):
    """Gates on wires that each carry the output of a recipe, in that recipe's sorted basis."""

    circuit: PauliCircuit
    sources: Sequence[Recipe]
    slots: Sequence[int]
    """The register qubit of each wire, where that matters."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """A pair, with its errors renamed so that X is the likeliest and Z the rarest."""

    block: Block | None
    """None for a raw pair."""
    frame: Frame
    """``frame[p]`` is what the block, or the raw pair, calls the sorted Pauli p."""
    state: tuple[float, ...]
    cost: float
    first_try: float = 1.0
    pairs: int = 1
    gates: int = 0
    room: int = 1


def unrolled(block: Block, opens: Callable[[Recipe, int], bool]) -> Block:
    """The block with each source that `opens`, at its depth, replaced by its own gates.

    Each source is built right before its first gate. Wires stay in the order of the block, with
    those of the sources after them.
    """
    sources, slots, bases = list(block.sources), list(block.slots), list(block.circuit.bases)
    gates: list[PauliGate] = []

    def build(part: Block, wires: list[int], depth: int) -> Frame:
        """Returns what the first wire's own source calls the Paulis that `part` uses there."""
        names: dict[int, Frame] = {}

        def named(i: int) -> Frame:
            if i not in names:
                source = sources[wires[i]] = part.sources[i]
                names[i] = FRAMES[0]
                if source.block is not None and opens(source, depth):
                    inner = source.block
                    new = range(len(sources), len(sources) + len(inner.sources) - 1)
                    sources.extend(inner.sources[1:])
                    slots.extend(inner.slots[1:])
                    bases.extend(inner.circuit.bases[1:])
                    own = build(inner, [wires[i], *new], depth + 1)
                    names[i] = tuple(own[pauli] for pauli in source.frame)
            return names[i]

        for a, b, p, q in part.circuit.gates:
            on_a, on_b = named(a)[p], named(b)[q]
            gates.append(PauliGate(wires[a], wires[b], on_a, on_b))
        for i, basis in enumerate(part.circuit.bases):
            renamed = named(i)[basis]
            if basis:
                bases[wires[i]] = renamed
        return names[0]

    build(block, list(range(len(sources))), 0)
    return Block(PauliCircuit(tuple(gates), tuple(bases)), sources, slots)


def on_raw_pairs(block: Block) -> Block:
    """The whole circuit, with Paulis named as on the raw pairs."""
    circuit, raw, slots = unrolled(block, lambda *_: True)
    gates = (PauliGate(a, b, raw[a].frame[p], raw[b].frame[q]) for a, b, p, q in circuit.gates)
    bases = (pair.frame[basis] for pair, basis in zip(raw, circuit.bases, strict=True))
    return Block(PauliCircuit(tuple(gates), tuple(bases)), raw, slots)
