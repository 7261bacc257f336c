"""Exports one pass through a chain as a Qiskit circuit.

Barriers keep a transpiler from moving a stored pair's gate to the other side of a wait, where the
pair would decay in another basis.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._pass import Pair, PassWriter, raw_pairs_in_pass
from qdistill_plugin.chains._scheme import DistilStep, Placed, Scheme, SwapStep
from qdistill_plugin.circuits._circuit import EQUAL_BITS, Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._schedule import Check, Operation
from qdistill_plugin.qiskit._gates import PARTIES, append_half


def pass_in_qiskit(scheme: Scheme, hardware: ChainHardware, prepare: bool) -> QuantumCircuit:
    """See `Chain.to_qiskit`."""
    writer = _QiskitPassWriter(scheme, hardware, prepare)
    writer.out.metadata["kept_qubits"] = list(writer.write(Placed(scheme)))
    return writer.out


def _swaps_in_pass(placed: Placed) -> int:
    """The number of swaps that a scheme makes if nothing fails."""
    scheme, in_parts = placed.scheme, sum(map(_swaps_in_pass, placed.parts))
    if isinstance(scheme, DistilStep):
        return in_parts * scheme.protocol.n
    return in_parts + 1 if isinstance(scheme, SwapStep) else 0


class _QiskitPassWriter(PassWriter):
    def __init__(self, scheme: Scheme, hardware: ChainHardware, prepare: bool) -> None:
        super().__init__(scheme)
        self._links, self._prepare = hardware.links, prepare
        swaps = _swaps_in_pass(Placed(scheme))
        # Each swap and each check uses up one pair, and one pair is left at the end.
        checks = raw_pairs_in_pass(scheme) - swaps - 1
        self._bits = [ClassicalRegister(checks, f"{party}_bits") for party in PARTIES]
        swap_bits = ClassicalRegister(2 * swaps, "swap_bits")
        self.out = QuantumCircuit(
            *(QuantumRegister(size, f"node{node}") for node, size in enumerate(self.sizes)),
            *(register for register in (*self._bits, swap_bits) if register.size),
            name=f"chain_of_{scheme.length}",
            metadata={"rules": [], "outcomes": {}},
        )
        self._checks, self._swap_bits = iter(range(checks)), iter(swap_bits)
        self._arrivals = iter(range(raw_pairs_in_pass(scheme)))
        self._used: set[int] = set()

    def arrive(self, segment: int, pair: Pair) -> None:
        out, rotations = self.out, self._links[segment].rotations
        self._wait_barrier(pair)
        for qubit in sorted(self._used.intersection(pair)):
            out.reset(qubit)
        self._used.update(pair)
        if self._prepare:
            out.h(pair[0])
            out.cx(*pair)
        out.barrier(pair, label=f"pair {next(self._arrivals)}")
        if rotations and not self._prepare:
            for qubit, angles in zip(pair, rotations[0], strict=True):
                if any(angles):
                    out.u(*angles, qubit)
        self._wait_barrier(pair)

    def swap(self, left: Pair, right: Pair, node: int) -> None:
        out, inner = self.out, (left[1], right[0])
        out.barrier([*left, *right], label="wait")
        out.cx(*inner)
        out.h(inner[0])
        bits = [next(self._swap_bits) for _ in inner]
        out.measure(inner, bits)
        self._wait_barrier(inner)
        for bit, correct in zip(bits, (out.z, out.x), strict=True):
            with out.if_test((bit, 1)):
                correct(right[1])

    def operate(self, event: Operation, pairs: dict[int, Pair], span: ChainSpan) -> None:
        gate = Gate(event.name, (0, 1)[: len(event.wires)])
        busy = [qubit for wire in event.wires for qubit in pairs[wire]]
        # A single-qubit gate takes no time, so no stored qubit waits for it.
        not_waiting = busy if len(event.wires) == 2 else self.stored
        self._wait_barrier(not_waiting)
        for side, party in enumerate(PARTIES):
            append_half(self.out, [gate], party, busy[side::2])
        self._wait_barrier(not_waiting)

    def check(self, event: Check, pairs: dict[int, Pair], span: ChainSpan) -> int:
        number, pair = next(self._checks), pairs[event.wires[0]]
        self._wait_barrier(pair)
        self.out.measure(pair, [register[number] for register in self._bits])
        self._wait_barrier(pair)
        if event.passing != EQUAL_BITS:
            self.out.metadata["outcomes"][str(number)] = list(event.passing)
        return number

    def _wait_barrier(self, busy: Collection[int]) -> None:
        """Writes a barrier if any stored qubit has to wait for a step on the `busy` ones."""
        if self.stored.difference(busy):
            self.out.barrier(sorted(self.stored.union(busy)), label="wait")

    def correct(self, circuit: Circuit, checks: list[int], qubit: int) -> None:
        self.out.metadata["rules"].append({"checks": checks, "accepted": [*circuit.accepted]})
        parities = [expr.bit_xor(*(register[j] for register in self._bits)) for j in checks]
        for syndrome, correction in circuit.accepted.items():
            fix = [Gate(correction, (0,))]
            tests = [p if syndrome >> j & 1 else expr.logic_not(p) for j, p in enumerate(parities)]
            if correction != "I" and not tests:
                append_half(self.out, fix, "bob", [qubit])
            elif correction != "I":
                with self.out.if_test(reduce(expr.logic_and, tests)):
                    append_half(self.out, fix, "bob", [qubit])
