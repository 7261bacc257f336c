"""Lays a circuit out in columns and draws it as text."""

from __future__ import annotations

from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._restarts import restart_labels
from qdistill_plugin.circuits._schedule import Check, Operation, schedule_of

LABELS = {"S_DAG": "S†", "SQRT_X": "√X", "SQRT_X_DAG": "√X†", TWIRL: "tw"}
_MAX_DRAWN_GATES = 400
_TALL = 12


def columns(circuit: Circuit) -> list[list[Gate]]:
    """Gates and measurements ('M'), packed left so that none overlap in a column."""
    free = [0] * circuit.n
    result: list[list[Gate]] = []
    for event in schedule_of(circuit).events:
        if isinstance(event, Operation | Check):
            gate = event.gate if isinstance(event, Operation) else Gate("M", event.wires)
            low, high = min(gate.qubits), max(gate.qubits) + 1
            column = max(free[low:high])
            free[low:high] = [column + 1] * (high - low)
            if column == len(result):
                result.append([])
            result[column].append(gate)
    return result


def draw(circuit: Circuit, width: int = 100) -> str:
    """Bob's circuit with its measurements, folded to `width` characters.

    A measured wire ends with the wires that its check restarts. In a tall circuit, each fold
    shows only the wires that are in use there.
    """
    if len(circuit.gates) > _MAX_DRAWN_GATES:
        return f"({len(circuit.gates)} gates: too many to draw)"
    n, ends = circuit.n, {w: f"↺ {group}" for w, group in restart_labels(circuit).items()}
    margin = [f"{wire:>{len(str(n - 1))}}: " for wire in range(n)]
    room = width - 8 - min(width // 3, max(map(len, ends.values()), default=0))
    blocks, fill = [list(margin)], ["─"] * n
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for column in columns(circuit):
        cells: dict[int, str] = {}
        for name, qubits in column:
            for wire in range(min(qubits) + 1, max(qubits)):
                cells[wire] = "┼" if fill[wire] == "─" else "│"
            symbols = {"CX": "●⊕", "CZ": "●●"}.get(name, [LABELS.get(name, name)])
            cells.update(zip(qubits, symbols, strict=True))
        size = max(map(len, cells.values()))
        if len(blocks[-1][0]) + size > room:
            blocks.append(list(margin))
        for wire, line in enumerate(fill):
            cell = cells.get(wire, line)
            fill[wire] = " " if cell == "M" else line
            blocks[-1][wire] += line + cell.ljust(size + 1, fill[wire])
        for wire in (wire for gate in column for wire in gate.qubits):
            last[wire] = len(blocks) - 1
            first.setdefault(wire, last[wire])
    for wire in range(circuit.k):
        ends[wire], last[wire] = "kept", len(blocks) - 1
    for wire, text in ends.items():
        blocks[last[wire]][wire] += f" {text}"
    return "\n\n".join(
        "\n".join(
            line.rstrip()
            for wire, line in enumerate(block)
            if n <= _TALL or first.get(wire, last[wire]) <= i <= last[wire]
        )
        for i, block in enumerate(blocks)
    )
