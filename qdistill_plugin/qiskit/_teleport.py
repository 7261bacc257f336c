"""A transpiler pass that makes a circuit for two modules out of a circuit for one.

A gate is *across the cut* if it acts on qubits of both modules. `_teleportable` chooses a method
for each such gate. The circuit is read twice: first to count the helper qubits and bits that its
gates need, and then to write the new circuit. A distillation is written whenever a gate needs a
pair and none is left from the last one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from itertools import islice
from math import ceil, inf, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Clbit, Instruction, Qubit
from qiskit.circuit.classical import expr
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._embedding import check_parties, listed_qubits
from qdistill_plugin.circuits._run import on_reused_qubits
from qdistill_plugin.common._errors import InputError, check_switches
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit._block import accepted_shots, checked_source, qubit_index
from qdistill_plugin.qiskit._conditions import is_accepted
from qdistill_plugin.qiskit._export import for_retries
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit._results import bit_arrays, is_counts, register_bits
from qdistill_plugin.qiskit._teleportable import (
    Rewritten,
    SharedControl,
    TeleportMethod,
    method_for,
    method_key,
)
from qdistill_plugin.qiskit._writer import QiskitWriter, perfect_source

_CHECKS = "teleport_checks"
"""The register with the results of each distillation in turn: Alice's bits, and then Bob's."""
_WORK = "teleport_bits"
"""The register of bits that are reused: two for teleporting, and then the checks of distillations
that are retried or lie inside control flow."""
_FAILED = "teleport_failed"
"""The register of one bit that is set if any distillation inside control flow has failed. Such a
distillation may run any number of times, so it cannot have bits of its own."""
_TO_Z_BASIS = {"Z": (), "X": ("h",), "Y": ("sx",)}
_FROM_Z_BASIS = {"Z": (), "X": ("h",), "Y": ("sxdg",)}
_JUMPS = ("break_loop", "continue_loop")


class _Need(Enum):
    """What a gate across the cut calls for, or that such gates lie inside control flow."""

    ONE_PAIR = auto()
    ROUND_TRIP = auto()
    CONTROL_FLOW = auto()


class TeleportGates(TransformationPass):
    """Teleports each two-qubit gate between Alice's qubits and the rest through distilled pairs.

    Afterwards only the source of raw pairs acts on both modules. A gate that is controlled, up to
    single-qubit gates, takes one pair, as CX, CZ, ECR and RZZ do. Any other takes two, as SWAP
    does. The pairs are made on the new registers teleport_alice and teleport_bob, which all gates
    share. Parameters are kept, and control flow is entered. Run it before any layout or routing.

    The new circuit's ``metadata["teleport_gates"]`` has `gates`, the number that were teleported;
    `raw_pairs`, the most that one shot takes, or None if a `while` loop or retries leave no bound;
    and `alice` and `bob`, the qubits of each module. Use `accepted` to find the shots that passed.

    Args:
        alice: Alice's qubits, as numbers, `Qubit` objects or a register. All others are Bob's.
        protocol: Distils each pair; by default raw pairs are used as they come. If it keeps
            several, the others serve the next gates, up to the next control flow.
        source: Makes one raw pair, as in `append_protocol`; by default a perfect one.
        retries: Repeat each distillation until it passes, so that every shot does.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qdistill_plugin as qd
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.cx(0, 1), circuit.swap(0, 1)
        >>> remote = qd.qiskit.TeleportGates([0], qd.named("dejmps"))(circuit)
        >>> remote.metadata["teleport_gates"]["raw_pairs"]
        6
    """

    def __init__(
        self,
        alice: Any,
        protocol: Protocol | None = None,
        source: QuantumCircuit | None = None,
        *,
        retries: bool = False,
    ) -> None:
        super().__init__()
        check_switches(retries=retries)
        self._alice = listed_qubits("alice", alice)
        self._protocol = Protocol("", 1, 1) if protocol is None else protocol
        self._source = perfect_source() if source is None else checked_source(source)
        self._retries = retries
        circuit = circuit_of(self._protocol)
        self._circuit = on_reused_qubits(for_retries(circuit) if retries else circuit)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """For a pass manager to call. Call the pass itself on a `QuantumCircuit`.

        Args:
            dag: The circuit for one module.

        Returns:
            The circuit for two.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit.transpiler import PassManager
            >>> import qdistill_plugin as qd
            >>> circuit = QuantumCircuit(2)
            >>> _ = circuit.cz(0, 1)
            >>> PassManager(qd.qiskit.TeleportGates([0])).run(circuit).num_qubits
            4
        """
        circuit = dag_to_circuit(dag, copy_operations=False)
        alice = [qubit_index(circuit.qubits, "alice", qubit) for qubit in self._alice]
        check_parties(alice, [])
        if not 0 < len(alice) < circuit.num_qubits:
            raise InputError(
                f"alice={alice} leaves one module empty: give some of the circuit's "
                f"{circuit.num_qubits} qubits, but not all."
            )
        names = [register.name for register in (*circuit.qregs, *circuit.cregs)]
        ours = (_CHECKS, _WORK, _FAILED, *(f"teleport_{party}" for party in PARTIES))
        if taken := [name for name in names if name in ours]:
            raise InputError(
                f"The circuit already has a register {taken[0]}, which this pass would add: run "
                "the pass once, for two modules, or rename the register."
            )
        rewriter = _TeleportRewriter(self._circuit, self._source, self._retries)
        return circuit_to_dag(rewriter.rewritten(circuit, set(alice)), copy_operations=False)

    def accepted(self, result: Any, *, circuit: QuantumCircuit | None = None) -> NDArray[np.bool_]:
        """Whether every distillation passed, in each shot of a circuit that this pass has made.

        Args:
            result: A PUB result, a SamplerV2 result of one circuit, or a counts dictionary.
            circuit: The circuit that the pass returned. Only counts need it.

        Returns:
            A boolean for each shot, as from `Block.accepted`.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit_aer.primitives import SamplerV2
            >>> import qdistill_plugin as qd
            >>> circuit = QuantumCircuit(2)
            >>> teleport = qd.qiskit.TeleportGates([0], qd.named("dejmps"))
            >>> _ = circuit.cx(0, 1)
            >>> teleport.accepted(SamplerV2().run([teleport(circuit)], shots=2).result()).tolist()
            [True, True]
        """
        if is_counts(result):
            if circuit is None:
                raise InputError(
                    "Counts do not name their registers: pass the circuit as circuit=."
                )
            sizes = {register.name: register.size for register in circuit.cregs}
        else:
            sizes = {name: bits.num_bits for name, bits in bit_arrays(result).items()}
        wanted = [ClassicalRegister(sizes.get(name, 0), name) for name in (_CHECKS, _FAILED)]
        results, failed = register_bits(result, wanted, circuit)
        passed = np.asarray(~failed.any(axis=-1))
        if not results.shape[-1]:
            return passed
        checks = self._circuit.n - self._circuit.k
        if not checks or results.shape[-1] % (2 * checks):
            raise InputError(
                f"The {results.shape[-1]} bits of {_CHECKS} are not those of this pass's protocol: "
                "ask the pass that made the circuit."
            )
        blocks = results.reshape(*passed.shape, -1, 2, checks)
        each = accepted_shots(self._protocol, blocks[..., 0, :], blocks[..., 1, :])
        return passed & each.all(axis=-1)


class _TeleportRewriter:
    """Rewrites one circuit, with its gates across the cut teleported.

    Args:
        distillation: The protocol's circuit, on reused qubits.
        source: Makes one raw pair.
        retries: Whether each distillation is repeated until it passes.
    """

    def __init__(self, distillation: Circuit, source: QuantumCircuit | None, retries: bool) -> None:
        self._distillation, self._source, self._retries = distillation, source, retries
        self._methods: dict[Any, TeleportMethod] = {}
        self._spare_pairs: list[tuple[Qubit, Qubit]] = []
        self._in_control_flow = False
        self._gates = 0
        self._raw_pairs = 0.0

    def rewritten(self, circuit: QuantumCircuit, alice: set[int]) -> QuantumCircuit:
        self._out = circuit.copy_empty_like()
        is_alices = [index in alice for index in range(circuit.num_qubits)]
        sides = dict(zip(circuit.qubits, is_alices, strict=True))
        needs_by_step = [self._needs(step, sides) for step in circuit.data]
        needs = {need for of_step in needs_by_step for need in of_step}
        if needs:
            self._add_registers(needs, 0 if self._retries else self._blocks_for(needs_by_step))
        self._write(circuit, sides)
        out = self._out
        if needs:
            alice = alice | {out.find_bit(qubit).index for qubit in self._helpers[0]}
        out.metadata = circuit.metadata | {
            "teleport_gates": {
                "gates": self._gates,
                "raw_pairs": int(self._raw_pairs) if isfinite(self._raw_pairs) else None,
                "alice": sorted(alice),
                "bob": sorted(set(range(out.num_qubits)) - alice),
            }
        }
        return out

    def _needs(self, step: CircuitInstruction, is_alices: dict[Qubit, bool]) -> list[_Need]:
        """What each gate across the cut in one instruction needs; empty if it has no such gate."""
        sides = [is_alices[qubit] for qubit in step.qubits]
        if len(set(sides)) < 2 or step.is_directive() or step.name in _JUMPS:
            return []
        if step.is_control_flow():
            inner = self._needs_of_bodies(step.operation.blocks, sides)
            return [_Need.CONTROL_FLOW, *inner] if inner else []
        if len(sides) > 2:
            raise InputError(
                f"{step.name} acts on {len(sides)} qubits of both modules, and only two-qubit "
                "gates can be teleported. Break it up first, as with "
                "transpile(circuit, basis_gates=['u', 'cx']), or give its qubits to one module."
            )
        if isinstance(method := self._method(step.operation), Rewritten):
            return self._needs_of_bodies([method.circuit], sides)
        return [_Need.ONE_PAIR if isinstance(method, SharedControl) else _Need.ROUND_TRIP]

    def _needs_of_bodies(self, bodies: Sequence[QuantumCircuit], sides: list[bool]) -> list[_Need]:
        needs = []
        for body in bodies:
            is_alices = dict(zip(body.qubits, sides, strict=True))
            needs += [need for step in body.data for need in self._needs(step, is_alices)]
        return needs

    def _blocks_for(self, needs_by_step: list[list[_Need]]) -> int:
        """The number of distillations outside control flow, each of which needs bits of its own.

        They are counted first because Qiskit indexes all of a circuit's bits anew whenever one is
        added, which would make the time grow with the square of the gates.
        """
        # Spare pairs are not carried past control flow, so each stretch between is counted alone.
        pairs_in_stretch = [0]
        for needs in needs_by_step:
            if _Need.CONTROL_FLOW in needs:
                pairs_in_stretch.append(0)
            else:
                pairs_in_stretch[-1] += len(needs) + needs.count(_Need.ROUND_TRIP)
        return sum(ceil(pairs / self._distillation.k) for pairs in pairs_in_stretch)

    def _method(self, operation: Instruction) -> TeleportMethod:
        if (key := method_key(operation)) is None:
            return method_for(operation)
        if key not in self._methods:
            self._methods[key] = method_for(operation)
        return self._methods[key]

    def _add_registers(self, needs: set[_Need], blocks: int) -> None:
        """Adds the helper qubits and the classical registers.

        For round trips Bob gets one more helper, which holds Alice's qubit while the next pair is
        made.
        """
        size = max(self._distillation.qubits) + 1
        checks = self._distillation.n - self._distillation.k
        self._helpers = (
            QuantumRegister(size, "teleport_alice"),
            QuantumRegister(size + 1 if _Need.ROUND_TRIP in needs else size, "teleport_bob"),
        )
        reuses_checks = self._retries or _Need.CONTROL_FLOW in needs
        self._work = ClassicalRegister(2 + 2 * checks if reuses_checks else 2, _WORK)
        self._out.add_register(*self._helpers, self._work)
        self._failed = ClassicalRegister(1 if _Need.CONTROL_FLOW in needs else 0, _FAILED)
        results = ClassicalRegister(2 * checks * blocks, _CHECKS)
        self._out.add_register(*(register for register in (self._failed, results) if register.size))
        self._free_bits = iter(results)

    def _write(self, circuit: QuantumCircuit, is_alices: dict[Qubit, bool]) -> None:
        for step in circuit.data:
            self._write_step(step, is_alices)

    def _write_step(self, step: CircuitInstruction, is_alices: dict[Qubit, bool]) -> None:
        sides, out = [is_alices[qubit] for qubit in step.qubits], self._out
        if step.name in _JUMPS and self._in_control_flow:
            # A jump must span its whole loop, or a transpiler could move a block past it.
            jump = step.operation.base_class(out.num_qubits, out.num_clbits)
            out.append(jump, out.qubits, out.clbits)
        elif step.is_control_flow():
            if self._in_control_flow or self._needs(step, is_alices):
                self._write_control_flow(step, sides)
            else:
                self._write_local_bodies(step, sides)
        elif len(set(sides)) < 2 or step.is_directive() or step.name in _JUMPS:
            out.append(step, copy=False)
        elif isinstance(method := self._method(step.operation), Rewritten):
            out.global_phase += method.circuit.global_phase
            for inner in method.circuit.data:
                qubits = [step.qubits[method.circuit.find_bit(q).index] for q in inner.qubits]
                clbits = [step.clbits[method.circuit.find_bit(c).index] for c in inner.clbits]
                self._write_step(inner.replace(qubits=qubits, clbits=clbits), is_alices)
        elif isinstance(method, SharedControl):
            self._share_control(step, method, from_alice=sides[method.qubit])
        else:
            self._round_trip(step, traveller=sides.index(True))

    def _write_local_bodies(self, step: CircuitInstruction, sides: Sequence[bool]) -> None:
        """Writes control flow that needs no pair.

        Its bodies are still rewritten, as a gate across the cut may be a product of single-qubit
        gates.
        """
        bodies = []
        for body in step.operation.blocks:
            with self._writing_into(body.copy_empty_like()) as new:
                self._write(body, dict(zip(body.qubits, sides, strict=True)))
            bodies.append(new)
        self._out.append(step.operation.replace_blocks(bodies), step.qubits, step.clbits)

    def _write_control_flow(self, step: CircuitInstruction, sides: Sequence[bool]) -> None:
        """Writes control flow whose bodies need pairs, and counts the most raw pairs that it takes.

        The bodies gain the helper qubits and the reused bits. No pair is carried into or out of
        them.
        """
        qubits, clbits = [*self._helpers[0], *self._helpers[1]], [*self._work, *self._failed]
        before, was_inside = self._raw_pairs, self._in_control_flow
        bodies, most = [], 0.0
        for body in step.operation.blocks:
            self._raw_pairs, self._in_control_flow, self._spare_pairs = 0.0, True, []
            with self._writing_into(body.copy_empty_like()) as new:
                new.add_bits(qubits + clbits)
                self._write(body, dict(zip(body.qubits, sides, strict=True)))
            bodies.append(new)
            most = max(most, self._raw_pairs)
        if most and step.name == "while_loop":
            most = inf
        elif step.name == "for_loop" and isfinite(most):
            most *= len(step.operation.params[0])
        self._raw_pairs, self._in_control_flow, self._spare_pairs = before + most, was_inside, []
        widened = step.operation.replace_blocks(bodies)
        self._out.append(widened, [*step.qubits, *qubits], [*step.clbits, *clbits])

    @contextmanager
    def _writing_into(self, body: QuantumCircuit) -> Iterator[QuantumCircuit]:
        outer, self._out = self._out, body
        yield body
        self._out = outer

    def _share_control(
        self, step: CircuitInstruction, method: SharedControl, *, from_alice: bool
    ) -> None:
        """Applies a gate across the cut with one pair.

        The pair copies the control to the other module, in the eigenbasis of `method.pauli`. The
        gate acts on the copy, which is then measured in the conjugate basis, and the control is
        corrected.
        """
        out, control = self._out, step.qubits[method.qubit]
        pair = self._next_pair()
        near, far = pair if from_alice else pair[::-1]
        self._apply_gates(_TO_Z_BASIS[method.pauli], control)
        out.cx(control, near)
        self._measure_and_correct(near, self._work[0], "x", far)
        self._apply_gates(_FROM_Z_BASIS[method.pauli], far)
        out.append(
            step.replace(qubits=[far if q == control else q for q in step.qubits]), copy=False
        )
        self._apply_gates((*_TO_Z_BASIS[method.pauli], "h"), far)
        self._measure_and_correct(far, self._work[1], "z", control)
        self._apply_gates(_FROM_Z_BASIS[method.pauli], control)
        self._gates += 1

    def _round_trip(self, step: CircuitInstruction, traveller: int) -> None:
        """Applies a gate with two pairs: Alice's qubit is teleported to Bob, and then back."""
        out, home, guest = self._out, step.qubits[traveller], self._helpers[1][-1]
        hers, his = self._next_pair()
        self._teleport(home, hers, his, guest)
        out.append(
            step.replace(qubits=[guest if q == home else q for q in step.qubits]), copy=False
        )
        hers, his = self._next_pair()
        self._teleport(guest, his, hers, home)
        self._gates += 1

    def _teleport(self, start: Qubit, near: Qubit, far: Qubit, end: Qubit) -> None:
        """Teleports `start` through the pair (near, far), and frees `far` by moving it to `end`."""
        out = self._out
        out.cx(start, near)
        out.h(start)
        self._measure_and_correct(near, self._work[0], "x", far)
        self._measure_and_correct(start, self._work[1], "z", far)
        out.reset(end)
        out.cx(far, end)
        out.cx(end, far)

    def _measure_and_correct(self, read: Qubit, bit: Clbit, pauli: str, target: Qubit) -> None:
        self._out.measure(read, bit)
        with self._out.if_test((bit, 1)):
            getattr(self._out, pauli)(target)

    def _apply_gates(self, names: Sequence[str], qubit: Qubit) -> None:
        for name in names:
            getattr(self._out, name)(qubit)

    def _next_pair(self) -> tuple[Qubit, Qubit]:
        """Alice's and Bob's qubit of the next distilled pair."""
        if not self._spare_pairs:
            self._distil()
        return self._spare_pairs.pop(0)

    def _distil(self) -> None:
        """Writes one distillation, whose kept pairs become the spare pairs."""
        circuit, out = self._distillation, self._out
        checks = circuit.n - circuit.k
        if self._retries or self._in_control_flow:
            bits = self._work[2:]
        else:
            bits = list(islice(self._free_bits, 2 * checks))
        alice, bob = ([register[qubit] for qubit in circuit.qubits] for register in self._helpers)
        writer = QiskitWriter(
            out,
            circuit,
            {"alice": alice, "bob": bob},
            {"alice": bits[:checks], "bob": bits[checks:]},
            source=self._source,
            reuse_qubits=True,
            reset_first=True,
        )
        writer.write_run(retries=self._retries)
        writer.write_corrections()
        if self._in_control_flow and checks and not self._retries:
            failed = expr.logic_not(is_accepted(circuit, bits[:checks], bits[checks:]))
            out.store(self._failed[0], expr.logic_or(self._failed[0], failed))
        self._spare_pairs = list(zip(alice, bob, strict=True))[: circuit.k]
        self._raw_pairs += inf if self._retries and checks else circuit.n
