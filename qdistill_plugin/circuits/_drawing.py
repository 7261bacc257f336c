"""Lays a circuit out in columns and draws it as text."""

from __future__ import annotations

from collections import Counter, defaultdict

from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.circuits._run import restart_labels, runs_in_order_of_work
from qdistill_plugin.circuits._schedule import Check, Operation

LABELS = {"S_DAG": "S†", "SQRT_X": "√X", "SQRT_X_DAG": "√X†", TWIRL: "tw"}
LABELS |= {name: f"[{name[0]}]" for name in FLIPS}
_MAX_DRAWN_GATES = 400
"""A longer circuit is not drawn, because the text would be too long to read."""
_MAX_WIRES_ALWAYS_SHOWN = 12
"""With more wires than this, each fold of a drawing leaves out those that it does not use."""


def columns(circuit: Circuit, *, in_turn: bool = False) -> list[list[Gate]]:
    """Gates and measurements ('M'), packed left so that none overlap in a column.

    A pair's rotations stand right before its next two-qubit gate, which is when they run. With
    `in_turn`, or on reused qubits, each such gate starts only when the one before has ended.
    """
    tree = tree_of(circuit)
    free = [0] * circuit.n  # each wire's first free column
    in_turn = in_turn or len(set(circuit.qubits)) < circuit.n
    in_order = in_turn and runs_in_order_of_work(circuit)
    nodes = tree.nodes if in_order else sorted(tree.nodes, key=lambda node: node.position)
    placed: dict[int, list[Gate]] = defaultdict(list)
    for events in (*(node.events for node in nodes), tree.tail):
        gates = [
            event.gate if isinstance(event, Operation) else Gate("M", event.wires)
            for event in events
            if isinstance(event, Operation | Check)
        ]
        free = [max(free)] * circuit.n if in_turn else free
        # The first `count` gates are rotations. They end right before the column `start`, which is
        # the first that has room for them and for the two-qubit gate.
        count = next((i for i, gate in enumerate(gates) if len(gate.qubits) == 2), 0)
        rotations = Counter(gate.qubits[0] for gate in gates[:count])
        crossed = free[min(gates[count].qubits) : max(gates[count].qubits) + 1] if count else [0]
        start = max(crossed + [free[wire] + length for wire, length in rotations.items()])
        for gate in gates[:count]:
            placed[start - rotations[gate.qubits[0]]].append(gate)
            rotations[gate.qubits[0]] -= 1
            free[gate.qubits[0]] = start
        for gate in gates[count:]:
            low, high = min(gate.qubits), max(gate.qubits) + 1
            column = max(free[low:high])
            free[low:high] = [column + 1] * (high - low)
            placed[column].append(gate)
    return [placed[column] for column in sorted(placed)]


def endings(circuit: Circuit, restarts: str) -> dict[int, str]:
    """The labels of the measured wires: the results that pass, and the wires that a failure
    restarts.

    `restarts` is the symbol or word that introduces the second part, as in '= 11 ↺ 0,1'.
    """
    labels = {wire: f"{restarts} {group}" for wire, group in restart_labels(circuit).items()}
    for wire, bits in circuit.outcomes.items():
        labels[wire] = f"= {'|'.join(bits)} {labels.get(wire, '')}".rstrip()
    return labels


def draw(circuit: Circuit, width: int = 100, *, in_turn: bool = False) -> str:
    """Bob's circuit with its measurements, folded to `width` characters.

    A measured wire ends with the wires that its check restarts. In a tall circuit, each fold
    shows only the wires that are in use there.
    """
    if len(circuit.gates) > _MAX_DRAWN_GATES:
        return f"({len(circuit.gates)} gates: too many to draw)"
    n, ends = circuit.n, endings(circuit, "↺")
    margin = [f"{wire:>{len(str(n - 1))}}: " for wire in range(n)]
    room = width - 8 - min(width // 3, max(map(len, ends.values()), default=0))
    blocks, fill = [list(margin)], ["─"] * n
    # The first and the last block, or fold, in which each wire is in use.
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for column in columns(circuit, in_turn=in_turn):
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
            if n <= _MAX_WIRES_ALWAYS_SHOWN or first.get(wire, last[wire]) <= i <= last[wire]
        )
        for i, block in enumerate(blocks)
    )
