"""Lays a circuit out in columns and draws it as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._schedule import steps

if TYPE_CHECKING:
    from qdistill_plugin.protocols._protocol import Protocol

LABELS = {"S_DAG": "S†", "SQRT_X": "√X", "SQRT_X_DAG": "√X†"}
_MAX_DRAWN_GATES = 400


def columns(protocol: Protocol) -> list[list[Gate]]:
    """Gates and measurements ('M'), packed left so that none overlap in a column."""
    free = [0] * protocol.n
    result: list[list[Gate]] = []
    for kind, i in steps(protocol._gates, protocol.n, protocol.k, just_in_time=True):
        if kind != "arrive":
            gate = protocol._gates[i] if kind == "gate" else Gate("M", (i,))
            low, high = min(gate.qubits), max(gate.qubits) + 1
            column = max(free[low:high])
            free[low:high] = [column + 1] * (high - low)
            if column == len(result):
                result.append([])
            result[column].append(gate)
    return result


def draw(protocol: Protocol, width: int = 100) -> str:
    """Bob's circuit with its measurements, folded to `width` characters."""
    if len(protocol._gates) > _MAX_DRAWN_GATES:
        return f"({len(protocol._gates)} gates: too many to draw)"
    margin = [f"{wire:>{len(str(protocol.n - 1))}}: " for wire in range(protocol.n)]
    blocks, fill = [list(margin)], ["─"] * protocol.n
    for column in columns(protocol):
        cells: dict[int, str] = {}
        for name, qubits in column:
            for wire in range(min(qubits) + 1, max(qubits)):
                cells[wire] = "┼" if fill[wire] == "─" else "│"
            symbols = {"CX": "●⊕", "CZ": "●●"}.get(name, [LABELS.get(name, name)])
            cells.update(zip(qubits, symbols, strict=True))
        size = max(map(len, cells.values()))
        if len(blocks[-1][0]) + size + 8 > width:
            blocks.append(list(margin))
        for wire, line in enumerate(fill):
            cell = cells.get(wire, line)
            fill[wire] = " " if cell == "M" else line
            blocks[-1][wire] += line + cell.ljust(size + 1, fill[wire])
    for wire in range(protocol.k):
        blocks[-1][wire] += " kept"
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)
