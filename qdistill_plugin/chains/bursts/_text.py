"""The steps and the circuits of a burst, for reports."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from qdistill_plugin.chains.bursts._block import can_fail
from qdistill_plugin.chains.bursts._model import BurstStep
from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.protocols._display import format_fidelity
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, title

STEPS_HEADER = ("Step", "level", "span", "passes", "lanes", "pairs", "fidelity")
Protocols = Sequence[Sequence[Protocol]]


def step_cells(steps: Sequence[BurstStep], levels: Protocols) -> list[tuple[str, ...]]:
    """A row under `STEPS_HEADER` for each step. The span is in segments."""
    protocols = chain.from_iterable(levels)
    rows: list[tuple[str, ...]] = []
    for level, circuit, success, after in steps:
        if circuit is None:
            name = "swap" if level else "herald"
        else:
            protocol = next(protocols)
            name = "rotate" if protocol.n == protocol.k else title(protocol)
        figures = f"{success:.4g}", f"{after.number:,}", f"{after.pairs:.5g}"
        rows.append(
            (name, str(level), str(1 << level), *figures, format_fidelity(1 - after.state[0]))
        )
    return rows


def circuits_text(levels: Protocols) -> str:
    """A drawing of each protocol, under its place in the levels."""
    parts = []
    for level, protocols in enumerate(levels):
        for protocol in protocols:
            circuit = circuit_of(protocol)
            heading = f"Level {level}, {title(protocol)}, at the right end"
            heading += " (the left applies the conjugate)"
            if circuit.n > circuit.k and not can_fail(circuit):
                heading += ".\nIt corrects every syndrome, so its pairs wait for no message"
            parts.append(f"{heading}:\n{draw(circuit)}")
    return "\n\n".join(parts)
