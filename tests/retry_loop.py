"""Retries and waiting, one run and one event at a time, straight from their definitions.

It reads only a protocol's Stim circuit, and shares no code with qdistill.
"""

import math
import random

import numpy as np
import stim


class Loop:
    """Errors are Paulis on a pair, numbered I, X, Y, Z = 0, 1, 2, 3."""

    def __init__(self, protocol, noise, seed):
        self.noise, self.k, self.random = noise, protocol.k, random.Random(seed)
        self.pairs = [
            noise.pairs[i % len(noise.pairs)] for i in protocol.pair_order or range(protocol.n)
        ]
        gates = [
            (s.name, [t.value for t in g]) for s in protocol.circuit for g in s.target_groups()
        ]
        last = {w: i for i, (_, wires) in enumerate(gates) if len(wires) == 2 for w in wires}
        self.final, group, self.moves = {w: [] for w in range(protocol.n)}, {}, {}
        for i, (name, wires) in enumerate(gates):
            tableau = stim.Tableau.from_named_gate(name)
            words = np.ndindex(*[4] * len(wires))
            self.moves[name] = {word: tuple(tableau(stim.PauliString(word))) for word in words}
            if len(wires) == 1:
                self.final[wires[0]].append(name)
                continue
            parts = {id(group[w]): group[w] for w in wires if w in group}.values()
            parts = sorted(parts, key=lambda part: part["first"])
            node = {
                "parts": [*parts, *(w for w in wires if w not in group)],
                "first": parts[0]["first"] if parts else i,
                "turns": [(name, w) for w in wires for name in self.final[w]],
                "gate": (name, wires),
                "read": [w for w in wires if w >= self.k and last[w] == i],
                "wires": {*wires, *(w for part in parts for w in part["wires"])},
            }
            self.final |= {w: [] for w in wires}
            group |= dict.fromkeys(node["wires"], node)
        roots = sorted({id(g): g for g in group.values()}.values(), key=lambda g: g["first"])
        alone = [w for w in range(protocol.n) if w not in group]
        lone_checks = [
            {"parts": [w], "turns": [], "gate": None, "read": [w]} for w in alone if w >= self.k
        ]
        self.roots = [*lone_checks, *roots, *(w for w in alone if w < self.k)]

    def run(self):
        """The errors on the kept pairs, the raw pairs spent and the seconds."""
        self.errors, self.raw_pairs, self.seconds = {}, 0, 0.0
        for root in self.roots:
            self.build(root)
        for wire in range(self.k):
            for name in self.final[wire]:
                self.apply(name, [wire], self.noise.single_qubit_error)
        return [self.errors[wire] for wire in range(self.k)], self.raw_pairs, self.seconds

    def build(self, node):
        noise = self.noise
        if isinstance(node, int):
            self.wait(self.random.expovariate(noise.pair_rate) if noise.pair_rate else 0)
            self.errors[node] = self.random.choices(range(4), self.pairs[node])[0]
            self.raw_pairs += 1
            return
        while True:
            before = set(self.errors)
            for part in node["parts"]:
                self.build(part)
            for name, wire in node["turns"]:
                self.apply(name, [wire], noise.single_qubit_error)
            if node["gate"]:
                self.apply(*node["gate"], noise.gate_error)
                self.wait(noise.gate_time, node["gate"][1])
            odd = [self.read(wire) for wire in node["read"]]
            if odd:
                self.wait(noise.measurement_time + noise.latency)
            if not any(odd):
                return
            self.errors = {wire: self.errors[wire] for wire in before}

    def apply(self, name, wires, error):
        self.errors |= zip(
            wires, self.moves[name][tuple(self.errors[w] for w in wires)], strict=True
        )
        for _ in ("Alice", "Bob"):
            if self.random.random() < error:
                self.errors |= {w: self.errors[w] ^ self.random.randrange(4) for w in wires}

    def read(self, wire):
        for name in self.final[wire]:
            self.apply(name, [wire], self.noise.single_qubit_error)
        flips = sum(self.random.random() < self.noise.measurement_error for _ in ("Alice", "Bob"))
        return (flips + (self.errors.pop(wire) in (1, 2))) % 2

    def wait(self, seconds, busy=()):
        self.seconds += seconds
        both_sides = (np.broadcast_to(t, 2) for t in (self.noise.t1, self.noise.t2))
        for t1, t2 in zip(*both_sides, strict=True) if self.noise.t1 else ():
            flip = (1 - math.exp(-seconds / t1)) / 4
            phase = (1 - math.exp(-seconds / t2)) / 2 - flip
            for wire in self.errors.keys() - set(busy):
                weights = [1 - 2 * flip - phase, flip, flip, phase]
                self.errors[wire] ^= self.random.choices(range(4), weights)[0]


def assert_loop_agrees(result, runs, seed=0):
    """Fidelity, each pair's errors, raw pairs and time, within 4.5 standard errors."""
    loop, k = Loop(result.protocol, result.noise, seed), result.protocol.k
    errors, raw_pairs, seconds = map(np.array, zip(*(loop.run() for _ in range(runs)), strict=True))
    seen = [(~errors.any(axis=1), result.fidelity), (raw_pairs / k, result.raw_pairs_with_retries)]
    seen += [(errors[:, i] == e, p) for (i, e), p in np.ndenumerate(result.pair_states)]
    if result.noise.pair_rate:
        seen.append((seconds / k, 1 / result.pairs_per_second))
    for samples, exact in seen:
        error = samples.std() / math.sqrt(runs) + (samples.dtype == bool) / runs
        assert abs(samples.mean() - exact) <= 4.5 * error + 1e-12
