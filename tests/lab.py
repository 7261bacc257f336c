"""Runs an exported Qiskit circuit as a lab would, on density matrices and in its own order.

It takes only the circuit and the noise, and shares no code with qdistill. Nothing is sampled: the
exponential waits are integrated, and loops run until the weight left in them is negligible.
"""

from dataclasses import dataclass

import numpy as np
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator

BELL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]]) / np.sqrt(2)
"""Φ⁺, Ψ⁺, Ψ⁻ and Φ⁻."""
TRACE = np.array([1.0, 0, 0, 1])
NEGLIGIBLE = 1e-9


@dataclass
class Run:
    """What a circuit gives. The costs are means over all attempts."""

    state: np.ndarray
    """Of the kept pairs, given that the checks pass: Alice's half of pair 0 first."""
    success: float
    raw_pairs: float
    seconds: float

    @property
    def fidelity(self):
        ideal = np.ones(1)
        while len(ideal) < len(self.state):
            ideal = np.kron(ideal, BELL[0])
        return (ideal @ self.state @ ideal).real

    def secret_bits_per_second(self, noise):
        """BB84 on one kept pair, which both sides then read in their two best bases."""
        paulis = ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])
        seen = [np.trace(self.state @ np.kron(p, p)).real for p in paulis]
        wrong = (1 - np.abs(seen) * (1 - 2 * noise.measurement_error) ** 2) / 2
        entropies = -wrong * np.log2(wrong) - (1 - wrong) * np.log2(1 - wrong)
        return max(0, 1 - np.sort(entropies)[:2].sum()) / (self.seconds + noise.measurement_time)


def run(circuit, noise, *, count_single_qubit_gates=True):
    """For an export of both parties on reused qubits, without the preparation."""
    lab = _Lab(circuit, noise, noise.single_qubit_error * count_single_qubit_gates)
    branches = lab.through(
        circuit, list(range(circuit.num_qubits)), circuit.clbits, {(): np.ones(())}
    )
    outcomes, k = circuit.metadata.get("outcomes", {}), len(circuit.metadata["kept_qubits"])
    alice, bob = circuit.cregs or ((), ())

    def passes(bits):
        read = dict(bits)
        return all(
            f"{read[a]}{read[b]}" in outcomes.get(str(k + i), ("00", "11"))
            for i, (a, b) in enumerate(zip(alice, bob, strict=True))
            if a in read
        )

    total = sum(state for bits, state in branches.items() if passes(bits))
    kept = [q + side for q in circuit.metadata["kept_qubits"] for side in (0, lab.size)]
    total = total.transpose([lab.live.index(qubit) for qubit in kept]).reshape([2] * 4 * k)
    matrix = total.transpose([*range(0, 4 * k, 2), *range(1, 4 * k, 2)]).reshape(4**k, -1)
    success = np.trace(matrix).real
    return Run(matrix / success, success, lab.raw_pairs / k, lab.seconds / k)


class _Lab:
    """States are unnormalised, by the bits read so far, with an axis (row, column) a live qubit."""

    def __init__(self, circuit, noise, single_qubit_error):
        self.noise, self.size, self.single = noise, circuit.num_qubits // 2, single_qubit_error
        self.live, self.raw_pairs, self.seconds, self.stored = [], 0.0, 0.0, {}
        t1 = np.broadcast_to(noise.t1 or np.inf, 2)
        t2 = np.broadcast_to(noise.t2 or 2 * t1, 2)
        self.decays = [self._generator(*times) for times in zip(t1, t2, strict=True)]

    def _generator(self, t1, t2):
        """The eigenvalues and vectors of one qubit's Lindbladian."""
        down, up = (1 / t1, 0) if self.noise.damping else (0.5 / t1, 0.5 / t1)
        rates = np.diag([-up, -1 / t2, -1 / t2, -down])
        rates[0, 3], rates[3, 0] = down, up
        values, vectors = np.linalg.eig(rates)
        return values, vectors, np.linalg.inv(vectors)

    def through(self, block, numbers, clbits, branches):
        reading = [False, False]
        for step in block.data:
            qubits = [numbers[block.find_bit(qubit).index] for qubit in step.qubits]
            side = qubits[0] // self.size if qubits else 0
            if step.name == "while_loop":
                branches = self._loop(step, qubits, clbits, block, branches)
            elif step.name == "store":
                bit = clbits[block.find_bit(step.operation.lvalue.var).index]
                self.stored[bit] = step.operation.rvalue.value
            elif step.name == "barrier" and step.label and step.label.startswith("pair "):
                branches = self._arrive(branches, sorted(qubits), int(step.label[5:]))
            elif step.name == "measure":
                bit = clbits[block.find_bit(step.clbits[0]).index]
                branches = self._measure(branches, qubits[0], bit)
                if not reading[side]:  # pairs that are read together share one wait
                    seconds = self.noise.measurement_time + self.noise.latency
                    together = self._read_with(block, step, numbers)
                    branches = self._pass_time(branches, side, seconds, together)
                reading[side] = True
            elif step.name not in ("barrier", "reset", "if_else"):
                branches = self._gate(branches, step, qubits)
            if step.name == "barrier" or len(qubits) == 2:
                reading = [False, False]
        return branches

    @staticmethod
    def _read_with(block, first, numbers):
        later, found = block.data[block.data.index(first) :], []
        for step in later:
            if len(step.qubits) > 1:
                break
            if step.name == "measure":
                found.append(numbers[block.find_bit(step.qubits[0]).index])
        return found

    def _loop(self, step, qubits, clbits, block, branches):
        body, before, done = step.operation.blocks[0], list(self.live), {}
        inner = [clbits[block.find_bit(bit).index] for bit in step.clbits]
        names, repeats = dict(zip(block.clbits, clbits, strict=True)), step.operation.condition
        for others in (0, 1):  # the first attempt runs, whatever earlier ones left in the bits
            assert _value(repeats, lambda bit, others=others: self.stored.get(names[bit], others))
        while branches:
            self.live, failed = list(before), {}
            for bits, state in self.through(body, qubits, inner, branches).items():
                outer = tuple((bit, value) for bit, value in bits if bit not in inner)
                if not _value(repeats, lambda bit, bits=bits: dict(bits)[names[bit]]):
                    done[outer] = done.get(outer, 0) + state
                else:
                    failed[outer] = failed.get(outer, 0) + _traced(state, len(before))
            branches = {bits: s for bits, s in failed.items() if _traced(s, 0).real > NEGLIGIBLE}
        return done

    def _weight(self, branches):
        return sum(_traced(state, 0).real for state in branches.values())

    def _arrive(self, branches, qubits, pair):
        noise, weight = self.noise, self._weight(branches)
        self.raw_pairs += weight
        if noise.pair_rate:
            self.seconds += weight / noise.pair_rate
            branches = self._decay(branches, self.live, lambda s: 1 / (1 - s / noise.pair_rate))
        pair = pair if noise.pairs[1:] else 0
        raw = np.array(noise.states[pair]) if noise.states else (BELL.T * noise.pairs[pair]) @ BELL
        raw = raw.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        self.live = self.live + qubits
        return {bits: np.multiply.outer(state, raw) for bits, state in branches.items()}

    def _decay(self, branches, qubits, mean_of_exponential):
        """All the qubits wait for the same time, so their decays are averaged together."""
        rates = np.zeros([1] * len(self.live))
        for qubit in qubits:
            values, _, inverse = self.decays[qubit // self.size]
            rates = rates + values.reshape([4 if q == qubit else 1 for q in self.live])
            branches = self._map(branches, inverse, [qubit])
        branches = {bits: state * mean_of_exponential(rates) for bits, state in branches.items()}
        for qubit in qubits:
            branches = self._map(branches, self.decays[qubit // self.size][1], [qubit])
        return branches

    def _pass_time(self, branches, side, seconds, busy):
        self.seconds += seconds * self._weight(branches) * side  # both sides work at once
        idle = [q for q in self.live if q // self.size == side and q not in busy]
        return self._decay(branches, idle, lambda s: np.exp(s * seconds)) if seconds else branches

    def _gate(self, branches, step, qubits):
        noise, count, side = self.noise, len(qubits), qubits[0] // self.size
        unitary = Operator(step.operation).reverse_qargs().data
        error = noise.gate_error if count == 2 else self.single * (step.name != "u")
        identity = np.eye(2**count).ravel()
        channel = (1 - error) * np.kron(unitary, unitary.conj())
        channel = channel + error * np.outer(identity, identity) / 2**count
        if count == 1:
            return self._map(branches, channel, qubits)
        channel = channel.reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7)
        branches = self._map(branches, channel, qubits)
        idling = (1 - noise.idle_error) * np.eye(4) + noise.idle_error * np.outer(TRACE, TRACE) / 2
        for qubit in self.live if noise.idle_error else ():
            if qubit // self.size == side and qubit not in qubits:
                branches = self._map(branches, idling, [qubit])
        return self._pass_time(branches, side, noise.gate_time, qubits)

    def _measure(self, branches, qubit, bit):
        flip, axis = self.noise.measurement_error, self.live.index(qubit)
        self.live = [q for q in self.live if q != qubit]
        effects = ([1 - flip, 0, 0, flip], [flip, 0, 0, 1 - flip])
        return {
            (*bits, (bit, value)): np.tensordot(state, effect, (axis, 0))
            for bits, state in branches.items()
            for value, effect in enumerate(effects)
        }

    def _map(self, branches, channel, qubits):
        axes, count = [self.live.index(qubit) for qubit in qubits], len(qubits)
        channel, inputs = channel.reshape([4] * 2 * count), range(count, 2 * count)
        return {
            bits: np.moveaxis(np.tensordot(channel, state, (inputs, axes)), range(count), axes)
            for bits, state in branches.items()
        }


def _traced(state, keep):
    while state.ndim > keep:
        state = state @ TRACE
    return state


def _value(node, read):
    if isinstance(node, expr.Var):
        return read(node.var)
    if isinstance(node, expr.Unary):
        return not _value(node.operand, read)
    left, right = _value(node.left, read), _value(node.right, read)
    results = {"EQUAL": left == right, "NOT_EQUAL": left != right}
    return (results | {"LOGIC_AND": left and right, "LOGIC_OR": left or right})[node.op.name]
