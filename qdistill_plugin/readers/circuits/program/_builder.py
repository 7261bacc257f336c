"""Builds a program from instructions that may stand inside `if` and may assign bits."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from qdistill_plugin.circuits._gates import MAX_GATES, Gate
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit._cliffords import Matrix, nearest_gates, single_qubit_gates
from qdistill_plugin.readers.circuits.program._guards import Guards
from qdistill_plugin.readers.circuits.program._logic import Bit
from qdistill_plugin.readers.circuits.program._program import (
    END_OF,
    INERT,
    NOISE,
    WAITING,
    Correction,
    Flag,
    Mark,
    Measure,
    Program,
    Reset,
    Unitary,
    too_long,
)
from qdistill_plugin.readers.circuits.program._rotations import (
    IDENTITY,
    MatrixGate,
    Rotations,
    not_clifford,
)
from qdistill_plugin.readers.circuits.program._words import Word

_MAX_WORK = 6_000_000
_GATE_WORK = 40
"""What one instruction counts for, where one step of an expression counts for 1 or more."""
_LARGEST_NOISE_ANGLE = 0.75
"""In radians. It is just under π/4, where a T gate lies halfway between two Cliffords."""
_PAULI_WORDS = ((), ("X",), ("Y",), ("Z",))
MEASUREMENT = re.compile(r"measure(_\d+|_reset(_\d+)?)?")
"""With the names that IBM's devices give to measurements in the middle of a circuit."""
RESET = re.compile(r"reset(_\d+)?")
_NOISE_NAMES = ("quantum_channel", "qerror", "kraus", "superop", "roerror")


class _Branch(NamedTuple):
    text: str
    condition: Bit
    """Its own, and that of every branch around it."""
    reads: tuple[Hashable, ...]


class ProgramBuilder:
    """Classical bits are cells, named by any hashable, that hold a `Bit` and start at 0.

    Under a condition that depends on results, Paulis become corrections and assignments become
    choices. Anything else is left to `Guards`, whose demands are checked once success is known.
    With `rounds_rotations`, a small rotation away from a single-qubit Clifford is taken as noise.
    """

    def __init__(self, program: Program, rounds_rotations: bool = False) -> None:
        self.program, self.logic = program, program.logic
        self._rounds_rotations = rounds_rotations
        self._rotations = Rotations(program.add, self.count_work)
        self._cells: dict[Hashable, Bit] = {}
        self._unread: dict[Hashable, str] = {}
        """The measurements whose result nothing has read."""
        self._flag_candidates: dict[Hashable, tuple[str, list[Bit], str]] = {}
        """The assigned cells that no later assignment has read. Each has the `text`, `controls`
        and `assignment` of the `Flag` that it will become."""
        self._reads: list[Hashable] = []
        """The cells that the expression now being worked out has read."""
        self._branches = [_Branch("", 1, ())]
        self._branch_gates: list[tuple[str, tuple[int, ...], MatrixGate]] = []
        """The present branch's single-qubit gates, kept back to see if their product is a Pauli."""
        self._guards = Guards(self.logic)
        self._work = self._instructions = 0

    @property
    def condition(self) -> Bit:
        """When the present instruction runs."""
        return self._branches[-1].condition

    def count_work(self, work: int | None = None) -> None:
        """Counts work, by default that of one instruction, and refuses too much."""
        if work is None:
            work = _GATE_WORK
            self._instructions += 1
        self._work += work
        if self._work > _MAX_WORK or self._instructions > MAX_GATES:
            raise too_long()

    def read(self, cells: Sequence[Hashable]) -> Word:
        """The cells' values, for the next assignment or branch."""
        self.count_work(len(cells))
        self._reads += cells
        for cell in cells:
            self._unread.pop(cell, None)
        return tuple(self._cells.get(cell, 0) for cell in cells)

    def assign(self, text: str, cells: Sequence[Hashable], word: Word) -> None:
        """Stores a computed value, which is a flag unless a later assignment reads it."""
        reads, self._reads = [*self._reads, *self._branches[-1].reads], []
        self.count_work(len(reads))
        for cell in reads:
            self._flag_candidates.pop(cell, None)
        assignment, text = text, f"{self._branches[-1].text} {text}".strip()
        uses_results = max(self.condition, *word, *(self._cells.get(c, 0) for c in reads), 0) > 1
        for cell, bit in zip(cells, word, strict=True):
            self._store(text, cell, bit)
            # A result that a subroutine returns as it was measured is no flag.
            is_bare_result = (
                not reads and bit > 1 and self.logic.support(bit) == bit and bit.bit_count() == 1
            )
            if uses_results and not is_bare_result:
                self._flag_candidates[cell] = (text, [], assignment)
            else:
                self._flag_candidates.pop(cell, None)

    @contextmanager
    def branch(self, text: str, condition: Bit, reads: Sequence[Hashable]) -> Iterator[None]:
        """The instructions within run only if `condition`, computed from `reads`, holds."""
        self._flush_branch_gates()
        outer = self._branches[-1]
        whole = self.logic.both(outer.condition, condition)
        self.count_work(len(outer.reads) + len(reads))
        self._branches.append(_Branch(text, whole, (*outer.reads, *reads)) if whole != 1 else outer)
        try:
            yield
        finally:
            self._flush_branch_gates()
            self._branches.pop()

    def forget(self, cells: Iterable[Hashable]) -> None:
        """Says that these cells have gone out of scope, so they are no flags."""
        gone = set(cells)
        self._reads = [cell for cell in self._reads if cell not in gone]
        for cell in gone:
            self._flag_candidates.pop(cell, None)

    def take_reads(self) -> list[Hashable]:
        """The cells read since the last assignment, for `branch`."""
        reads, self._reads = self._reads, []
        return reads

    def gate(self, text: str, qubits: tuple[int, ...], gate: MatrixGate) -> None:
        """A gate on one or two qubits."""
        self.count_work()
        if self.condition != 1 and len(qubits) == 1:
            self._branch_gates.append((text, qubits, gate))
        elif self._is_in_fixed_circuit(qubits, gate.gates or gate.matrix.tobytes()):
            if self._rounds_rotations and gate.gates is None and len(qubits) == 1:
                self._round(text, qubits, gate.matrix)
            else:
                self._rotations.apply(text, qubits, gate)

    def _round(self, text: str, qubits: tuple[int, ...], matrix: Matrix) -> None:
        names, angle = nearest_gates(matrix)
        if angle > _LARGEST_NOISE_ANGLE:
            raise not_clifford(text)
        self._rotations.require_clifford(qubits)
        self.program.add(Unitary(text, qubits, tuple(Gate(name, (0,)) for name in names)))
        self.program.rounded.add(text)
        self.program.skip(NOISE, f"what `{text}` turns beyond the nearest Clifford gate")

    def measure(
        self, text: str, qubits: tuple[int, ...], paulis: str = "Z", *, negated: bool = False
    ) -> Bit:
        """A measurement, and its result for `keep_result`."""
        self.count_work()
        runs = self._is_in_fixed_circuit(qubits, paulis)
        result = (
            self.logic.variable() if self.condition == 1 else self._guards.result(self.condition)
        )
        if runs:
            self._rotations.require_clifford(qubits, measuring=paulis == "Z")
            self.program.add(Measure(text, qubits, paulis, result))
        return result ^ negated

    def keep_result(self, text: str, cell: Hashable, result: Bit) -> None:
        """Stores the result of a measurement."""
        self._store(text, cell, result)
        self._flag_candidates.pop(cell, None)
        if result > 1:
            self._unread[cell] = text

    def reset(self, text: str, qubit: int) -> None:
        """A reset to |0⟩."""
        self.count_work()
        if self._is_in_fixed_circuit(qubit):
            self._rotations.require_clifford([qubit], measuring=True)
            self.program.add(Reset(text, (qubit,)))

    def mark(
        self, text: str, qubits: tuple[int, ...], is_noise: bool = False, pair: int | None = None
    ) -> None:
        """A place where a preparation may end."""
        self.count_work(len(qubits))
        if self.condition == 1:
            self._rotations.flush_blocks(qubits)
            self.program.add(Mark(text, qubits, is_noise, pair=pair))

    def end_composite(self, name: str, start: int) -> None:
        """Marks the qubits that were entangled since operation `start`, as by a gate `bell`."""
        steps = self.program.operations[start:]
        self.count_work(len(steps))
        pairs = (s.qubits for s in steps if isinstance(s, Unitary) and len(s.qubits) == 2)
        if qubits := tuple({qubit for pair in pairs for qubit in pair}):
            self.mark(f"{END_OF} {name}", qubits)

    def passive(self, name: str, qubits: tuple[int, ...], label: str | None = None) -> bool:
        """Sets aside a barrier, a delay, noise or a simulator's snapshot. False for any other."""
        name = name.rstrip("0123456789").rstrip("_") if "_" in name else name
        if name == "barrier" or name in _NOISE_NAMES:
            self.program.skip(INERT if name == "barrier" else NOISE, name)
            if name != "roerror":
                pair = re.fullmatch(r"pair ([0-9]{1,3})", label or "")
                self.mark(name, qubits, name != "barrier", int(pair[1]) if pair else None)
        elif name in ("id", "u0", "global_phase", "delay", "snapshot") or name.startswith("save_"):
            self.program.skip(WAITING if name == "delay" else INERT, name)
        else:
            return False
        self.count_work(_GATE_WORK // 4)
        return True

    def finish(self) -> Program:
        """The program, with its flags."""
        self._rotations.require_clifford()
        self.program.flags += [
            Flag(text, self._cells[cell], tuple(controls), assignment=assignment)
            for cell, (text, controls, assignment) in self._flag_candidates.items()
        ]
        self.program.guards += self._guards.all()
        return self.program

    def _store(self, text: str, cell: Hashable, bit: Bit) -> None:
        self.count_work(2)
        if (lost := self._unread.pop(cell, None)) and self.condition == 1:
            raise InputError(
                f"`{text}` overwrites the result of `{lost}` before anything reads it. Give each "
                "measurement its own bit."
            )
        self._cells[cell] = self.logic.choose(self.condition, bit, self._cells.get(cell, 0))

    def _is_in_fixed_circuit(self, *instruction: Hashable) -> bool:
        """Whether an instruction that is no correction is part of the fixed circuit."""
        if self.condition == 1:
            self._guards.close()
            return True
        self._flush_branch_gates()
        return self._guards.runs(self._branches[-1].text, self.condition, instruction)

    def _flush_branch_gates(self) -> None:
        """Emits the single-qubit gates of the present branch."""
        waiting, self._branch_gates = self._branch_gates, []
        products: dict[tuple[int, ...], tuple[str, Matrix]] = {}
        for text, qubits, gate in waiting:
            first, so_far = products.get(qubits, (text, IDENTITY))
            products[qubits] = (first, gate.matrix @ so_far)
        branch = self._branches[-1]
        for qubits, (text, matrix) in products.items():
            if (word := single_qubit_gates(matrix)) not in _PAULI_WORDS:
                if self._is_in_fixed_circuit(qubits, word or matrix.tobytes()):
                    self._rotations.apply(text, qubits, MatrixGate.of(matrix))
            elif word:
                self._guards.close()
                self._rotations.require_clifford(qubits)
                whole = f"{branch.text} {text}"
                self.program.add(Correction(whole, qubits, word[0], branch.condition))
                self.count_work(len(branch.reads))
                for cell in self._flag_candidates.keys() & branch.reads:
                    self._flag_candidates[cell][1].append(branch.condition)
