"""Builds a `Program` from instructions that may stand inside an `if` and may assign bits.

A few lines of OpenQASM can loop for ever, so the builder also counts the work done, and refuses a
circuit that takes too much. The unit of work is about one step of an expression. The weights given
to other steps, here and in the readers, are rules of thumb.
"""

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
"""The most work that one circuit may take. It leaves room for `MAX_GATES` plain instructions."""
_GATE_WORK = 40
"""The work counted for one instruction."""
_LARGEST_NOISE_ANGLE = 0.75
"""The largest rotation, in radians, that may be taken as noise on a raw pair. It is just under π/4,
where a T gate lies halfway between two Cliffords.
"""
_PAULI_WORDS = ((), ("X",), ("Y",), ("Z",))
MEASUREMENT = re.compile(r"measure(_\d+|_reset(_\d+)?)?")
"""Matches `measure`, and the names that IBM's devices give to mid-circuit measurements."""
RESET = re.compile(r"reset(_\d+)?")
_NOISE_NAMES = ("quantum_channel", "qerror", "kraus", "superop", "roerror")


class _Branch(NamedTuple):
    """A branch that is being read: its text, when it runs, and the cells that decide that."""

    text: str
    condition: Bit
    """The AND of its own condition and those of all the branches around it."""
    reads: tuple[Hashable, ...]


class ProgramBuilder:
    """Takes a circuit's instructions in order, and removes their control flow.

    Each classical bit is a *cell*. A cell is named by any hashable value, holds a `Bit`, and starts
    at 0. A cell that is computed from results, and that no later assignment reads, becomes a flag.

    Inside a branch whose condition depends on results:

    - single-qubit gates whose product is a Pauli become a `Correction`;
    - an assignment stores "the new value if the condition holds, or else the old one";
    - any other gate, measurement or reset is passed to `Guards`, which decides if it is kept.

    With `rounds_rotations`, a single-qubit gate that is near a Clifford is replaced by that
    Clifford, and the difference is set aside as noise.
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
        """The bit that is true when the present instruction runs. It is 1 outside any branch."""
        return self._branches[-1].condition

    def count_work(self, work: int | None = None) -> None:
        """Counts work, by default that of one instruction, and raises an error past the limit."""
        if work is None:
            work = _GATE_WORK
            self._instructions += 1
        self._work += work
        if self._work > _MAX_WORK or self._instructions > MAX_GATES:
            raise too_long()

    def read(self, cells: Sequence[Hashable]) -> Word:
        """Returns the cells' values, and records that the next assignment or branch reads them."""
        self.count_work(len(cells))
        self._reads += cells
        for cell in cells:
            self._unread.pop(cell, None)
        return tuple(self._cells.get(cell, 0) for cell in cells)

    def assign(self, text: str, cells: Sequence[Hashable], word: Word) -> None:
        """Stores a computed value in `cells`.

        If it is computed from results, the cells become flags unless a later assignment reads them.
        """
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
        """Opens a branch, whose instructions run only if `condition` holds.

        `reads` lists the cells that the condition was computed from.
        """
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
        """Records that these cells have gone out of scope, so that they do not become flags."""
        gone = set(cells)
        self._reads = [cell for cell in self._reads if cell not in gone]
        for cell in gone:
            self._flag_candidates.pop(cell, None)

    def take_reads(self) -> list[Hashable]:
        """Returns and clears the list of cells read since the last assignment, for `branch`."""
        reads, self._reads = self._reads, []
        return reads

    def gate(self, text: str, qubits: tuple[int, ...], gate: MatrixGate) -> None:
        """Adds a gate on one or two qubits."""
        self.count_work()
        if self.condition != 1 and len(qubits) == 1:
            self._branch_gates.append((text, qubits, gate))
        elif self._is_in_fixed_circuit(qubits, gate.gates or gate.matrix.tobytes()):
            if self._rounds_rotations and gate.gates is None and len(qubits) == 1:
                self._round(text, qubits, gate.matrix)
            else:
                self._rotations.apply(text, qubits, gate)

    def _round(self, text: str, qubits: tuple[int, ...], matrix: Matrix) -> None:
        """Adds the Clifford nearest to a single-qubit gate, and sets the rest aside as noise."""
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
        """Adds a measurement, and returns its result, which `keep_result` can store in a cell."""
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
        """Adds a reset to |0⟩."""
        self.count_work()
        if self._is_in_fixed_circuit(qubit):
            self._rotations.require_clifford([qubit], measuring=True)
            self.program.add(Reset(text, (qubit,)))

    def mark(
        self, text: str, qubits: tuple[int, ...], is_noise: bool = False, pair: int | None = None
    ) -> None:
        """Adds a `Mark`, where a preparation may end. One that depends on results is left out."""
        self.count_work(len(qubits))
        if self.condition == 1:
            self._rotations.flush_blocks(qubits)
            self.program.add(Mark(text, qubits, is_noise, pair=pair))

    def end_composite(self, name: str, start: int) -> None:
        """Marks the end of a composite gate such as `bell`, whose operations began at `start`.

        The mark covers the qubits that its two-qubit gates acted on.
        """
        steps = self.program.operations[start:]
        self.count_work(len(steps))
        pairs = (s.qubits for s in steps if isinstance(s, Unitary) and len(s.qubits) == 2)
        if qubits := tuple({qubit for pair in pairs for qubit in pair}):
            self.mark(f"{END_OF} {name}", qubits)

    def passive(self, name: str, qubits: tuple[int, ...], label: str | None = None) -> bool:
        """Sets aside a *passive* instruction: a barrier, a delay, noise or a simulator's snapshot.

        Barriers and noise leave a mark. Returns False, and does nothing, if `name` is not passive.
        """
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
        """Adds the flags and the guards to the program, and returns it."""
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
        """Whether to keep an instruction other than a correction, given the branch that it is in.

        `instruction` is any values that identify it, by which `Guards` recognises equal branches.
        """
        if self.condition == 1:
            self._guards.close()
            return True
        self._flush_branch_gates()
        return self._guards.runs(self._branches[-1].text, self.condition, instruction)

    def _flush_branch_gates(self) -> None:
        """Multiplies the single-qubit gates kept back in the present branch, and adds the products.

        A product that is a Pauli becomes a correction, and any other is treated as a gate.
        """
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
