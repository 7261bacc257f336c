"""The circuit of a graph, and the paper's rewrites of it (arXiv:2303.11465, section V-B)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate
from qdistill_plugin.codes._gf2 import bits
from qdistill_plugin.codes._pauli import X, Z
from qdistill_plugin.shorten._layering import colour_layers

Cnot = tuple[int, int]


@dataclass
class GraphCircuit:
    """A circuit of CNOTs, then a CZ on each edge of a graph, then more CNOTs.

    Attributes:
        kept: A mask of the kept wires. The others are measured in X.
        early: The CNOTs before the CZs, as (control, target).
        edges: The graph, as a mask of each wire's neighbours.
        late: The CNOTs after the CZs. They go from measured to kept wires, and so commute.
    """

    kept: int
    early: list[Cnot]
    edges: list[int]
    late: list[Cnot]

    @staticmethod
    def of_graph(adjacency: Sequence[int], n: int, preference: Sequence[int]) -> GraphCircuit:
        """The paper's circuit for an (n,k)-graph, which keeps the earliest wires of `preference`.

        The paper calls a set of wires that can be kept a valid labeling.
        """
        outputs = (1 << n) - 1
        pending, rows = [row & outputs for row in adjacency[n:]], {}  # type: ignore[var-annotated]
        for wire in preference:
            if pivot := next((row for row in pending if row >> wire & 1), 0):
                pending = [row ^ pivot if row >> wire & 1 else row for row in pending]
                rows = {w: row ^ pivot if row >> wire & 1 else row for w, row in rows.items()}
                rows[wire] = pivot
        late = [(control, w) for w, row in rows.items() for control in bits(row ^ 1 << w)]
        edges = [row & outputs for row in adjacency[:n]]
        return GraphCircuit(sum(1 << wire for wire in rows), [], edges, late)

    def copy(self) -> GraphCircuit:
        """An independent copy."""
        return GraphCircuit(self.kept, list(self.early), list(self.edges), list(self.late))

    @property
    def gate_count(self) -> int:
        """The number of two-qubit gates."""
        return len(self.early) + len(self.late) + sum(map(int.bit_count, self.edges)) // 2

    def gain(self, control: int, target: int) -> int:
        """How many fewer CZs there are after this CNOT is commuted through them."""
        toggled = self.edges[target] & ~(1 << control)
        return 2 * (toggled & self.edges[control]).bit_count() - toggled.bit_count()

    def _commute(self, control: int, target: int) -> None:
        """CZ(j, target) passes the CNOT by adding CZ(j, control). Z corrections are dropped."""
        toggled = self.edges[target] & ~(1 << control)
        self.edges[control] ^= toggled
        for wire in bits(toggled):
            self.edges[wire] ^= 1 << control

    def move_early(self, cnot: Cnot) -> None:
        """Commutes one late CNOT to before the CZs."""
        self.late.remove(cnot)
        self._commute(*cnot)
        self.early.append(cnot)

    def move_all_early(self) -> None:
        """Commutes every CNOT through, after which CZs between kept wires can be left out."""
        for cnot in list(self.late):
            self.move_early(cnot)
        for wire in bits(self.kept):
            self.edges[wire] &= ~self.kept

    def move_all_late(self) -> None:
        """Commutes the CNOTs back, last first."""
        while self.early:
            self.late.append(self.early.pop())
            self._commute(*self.late[-1])

    def add_measured_cnot(self, control: int, target: int) -> None:
        """Adds a CNOT between measured wires at the end and commutes it back through the CZs.

        It only changes which products of the checks are read. No late CNOT may start on `target`.
        """
        self._commute(control, target)
        self.early.append((control, target))

    def to_graph(self) -> list[int]:
        """The inverse of `of_graph`, as adjacency rows. The circuit must have no added CNOTs."""
        plain = self.copy()
        plain.move_all_late()
        rows = plain.edges
        for wire in bits(self.kept):
            neighbours = [wire] + [control for control, target in plain.late if target == wire]
            for neighbour in neighbours:
                rows[neighbour] |= 1 << len(rows)
            rows.append(sum(1 << neighbour for neighbour in neighbours))
        return rows

    def to_circuit(self) -> PauliCircuit:
        """The circuit, with each commuting layer scheduled by edge colouring."""
        n = len(self.edges)
        early, late = (
            [PauliGate(c, t, Z, X) for c, t in cnots] for cnots in (self.early, self.late)
        )
        czs = [PauliGate(a, b, Z, Z) for a in range(n) for b in bits(self.edges[a]) if a < b]
        if all(self.kept >> gate.b & 1 for gate in early):
            early = colour_layers(early)
        gates = (*early, *colour_layers(czs), *colour_layers(late))
        return PauliCircuit(gates, tuple(0 if self.kept >> wire & 1 else X for wire in range(n)))
