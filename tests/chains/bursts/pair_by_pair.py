"""Bursts on real qubits in Stim's tableau simulator. It imports nothing from the package.

Every pair is prepared, waits, is swapped and is distilled by its own gates, and its fate is read
from measurements. The definitions come from the manual.
"""

from dataclasses import dataclass, field
from math import exp, inf

import numpy as np
import stim

CONJUGATES = {"S": "S_DAG", "S_DAG": "S", "SQRT_X": "SQRT_X_DAG", "SQRT_X_DAG": "SQRT_X"}
TWO_QUBIT_ERRORS = [a + b for a in "IXYZ" for b in "IXYZ"][1:]


@dataclass
class Lab:
    """`pair` has the chances of I, X, Y and Z. Lifetimes are those of the left and right half."""

    distance: float
    modes: int
    efficiency: float
    pair: tuple
    loss: float = 0.2
    gate_error: float = 0.0
    gate_channel: dict = field(default_factory=dict)
    measurement_error: float = 0.0
    single_qubit_error: float = 0.0
    t1: tuple = (inf, inf)
    t2: tuple = (inf, inf)
    gate_time: float = 0.0
    measurement_time: float = 0.0
    swap_success: float = 1.0


def simulate(lab, levels, bursts, seed):
    """The pairs of each burst with I, X, Y and Z. A protocol is (circuit, n, k, accepted)."""
    rng = np.random.default_rng(seed)
    return np.array([_Burst(lab, levels, rng).tally() for _ in range(bursts)])


class _Burst:
    def __init__(self, lab, levels, rng):
        self.lab, self.levels, self.rng, self.qubits = lab, levels, rng, 0
        self.length = lab.distance / 2 ** (len(levels) - 1)
        self.sim = stim.TableauSimulator(seed=int(rng.integers(1 << 62)))

    def tally(self):
        counts = [0] * 4
        for lane in self.lanes(len(self.levels) - 1):
            for a, b in lane:
                self.do(f"CX {a} {b}\nH {a}")
                phase_flip, bit_flip = self.sim.measure_many(a, b)
                counts[[[0, 3], [1, 2]][bit_flip][phase_flip]] += 1
        return counts

    def do(self, text):
        self.sim.do_circuit(stim.Circuit(text))

    def lanes(self, level):
        if level:
            halves = zip(self.lanes(level - 1), self.lanes(level - 1), strict=True)
            lanes = [self.swapped(left, right, level) for left, right in halves]
        else:
            chance = self.lab.efficiency * 10 ** (-self.lab.loss * self.length / 10)
            lanes = [[self.raw() for _ in range(self.lab.modes) if self.rng.random() < chance]]
        for protocol in self.levels[level]:
            lanes = [new for lane in lanes for new in self.distilled(lane, protocol, level)]
        return lanes

    def raw(self):
        a, b, self.qubits = self.qubits, self.qubits + 1, self.qubits + 2
        self.do(f"H {a}\nCX {a} {b}\nPAULI_CHANNEL_1{tuple(self.lab.pair[1:])} {b}")
        self.wait((a, b), self.length / 200_000)
        return a, b

    def wait(self, pair, seconds):
        for qubit, t1, t2 in zip(pair, self.lab.t1, self.lab.t2, strict=True):
            flip = (1 - exp(-seconds / t1)) / 4
            phase = (1 - exp(-seconds / t2)) / 2 - flip
            self.do(f"PAULI_CHANNEL_1({flip}, {flip}, {phase}) {qubit}")

    def gate(self, name, a, b):
        """A CX is a CZ between two perfect H, so the errors of a CZ go inside them."""
        listed = ", ".join(str(self.lab.gate_channel.get(each, 0)) for each in TWO_QUBIT_ERRORS)
        turn = f"H {b}\n" if name == "CX" else ""
        self.do(f"{turn}CZ {a} {b}\nPAULI_CHANNEL_2({listed}) {a} {b}\n{turn}")
        self.do(f"DEPOLARIZE2({self.lab.gate_error * 15 / 16}) {a} {b}")

    def read(self, qubit):
        return self.sim.measure(qubit) ^ (self.rng.random() < self.lab.measurement_error)

    def swapped(self, left, right, level):
        lab, joined = self.lab, []
        message = 2 ** (level - 1) * self.length / 200_000 if lab.swap_success < 1 else 0
        for (a, b), (c, d) in zip(left, right, strict=False):
            if self.rng.random() < lab.swap_success:
                self.gate("CX", b, c)
                self.sim.h(b)
                if self.read(b):
                    self.sim.z(d)
                if self.read(c):
                    self.sim.x(d)
                self.wait((a, d), lab.gate_time + lab.measurement_time + message)
                joined.append((a, d))
        return joined

    def distilled(self, lane, protocol, level):
        circuit, n, k, accepted = protocol
        seconds = self.lab.measurement_time if n > k else 0
        if len(accepted) < 2 ** (n - k):
            seconds += 2**level * self.length / 200_000
        lanes = [[] for _ in range(k)]
        for start in range(0, len(lane) - n + 1, n):
            block = lane[start : start + n]
            self.run(circuit, block, k)
            syndrome = sum((self.read(a) ^ self.read(b)) << j for j, (a, b) in enumerate(block[k:]))
            if syndrome in accepted:
                places = self.rng.permutation(k)
                for pair, correction, place in zip(block, accepted[syndrome], places, strict=False):
                    self.do(f"{correction} {pair[1]}")
                    self.wait(pair, seconds)
                    lanes[place].append(pair)
        return lanes

    def run(self, circuit, block, k):
        """Each pair's rotations and gates in turn, with a wait for each layer that it sits out."""
        gates = [
            (step.name, [target.value for target in group])
            for step in circuit
            for group in step.target_groups()
        ]
        layer, last = [0] * len(block), {}
        for index, (_, wires) in enumerate(gates):
            if len(wires) == 2:
                layer[wires[0]] = layer[wires[1]] = 1 + max(layer[wire] for wire in wires)
                last |= dict.fromkeys(wires, index)
        depth, layer = max(layer), [0] * len(block)
        for wire in set(range(k)) - set(last):
            self.wait(block[wire], depth * self.lab.gate_time)
        for index, (name, wires) in enumerate(gates):
            if len(wires) == 1:
                a, b = block[wires[0]]
                self.do(f"{CONJUGATES.get(name, name)} {a}\n{name} {b}")
                self.do(f"DEPOLARIZE1({self.lab.single_qubit_error * 3 / 4}) {a} {b}")
                continue
            now = 1 + max(layer[wire] for wire in wires)
            for wire in wires:
                self.wait(block[wire], (now - 1 - layer[wire]) * self.lab.gate_time)
                layer[wire] = now
            for side in (0, 1):
                self.gate(name, block[wires[0]][side], block[wires[1]][side])
            for wire in wires:
                if wire < k and last[wire] == index:
                    self.wait(block[wire], (depth - now) * self.lab.gate_time)
