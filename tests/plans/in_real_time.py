"""A plan run pair by pair, with random waits and real reruns. It uses none of the package."""

import random
from math import exp
from typing import NamedTuple


class Block(NamedTuple):
    """Gates that are CX or H on wires, of which the first k are kept."""

    gates: tuple
    n: int
    k: int

    @property
    def text(self):
        return "\n".join(f"{'CX' if g[1:] else 'H'} {' '.join(map(str, g))}" for g in self.gates)


class Lab:
    """One thing happens at a time. A pair is [its X bit, its Z bit, when it last took part]."""

    def __init__(self, blocks, pair, rate, gate_time, check_time, t1, t2, seed):
        self.blocks, self.pair, self.rate, self.t1, self.t2 = blocks, pair, rate, t1, t2
        self.gate_time, self.check_time = gate_time, check_time
        self.random, self.now = random.Random(seed), 0.0

    def figures(self, runs):
        """The infidelity, its standard error, and the pairs a second."""
        count = 1
        for block in self.blocks[:-1]:
            count *= block.k
        wrong = []
        for _ in range(runs):
            pairs = self._run(len(self.blocks) - 1, count)
            wrong += [any(self._waited(pair)[:2]) for pair in pairs]
        mean = sum(wrong) / len(wrong)
        return mean, (2 * mean / len(wrong)) ** 0.5, len(wrong) / self.now

    def _batch(self, stage, size):
        if stage < 0:
            self.now += self.random.expovariate(self.rate)
            x, z = self.random.choices([(0, 0), (1, 0), (1, 1), (0, 1)], self.pair)[0]
            return [[x, z, self.now]]
        k, pairs = self.blocks[stage].k, []
        while missing := -(-size // k) - len(pairs) // k:
            pairs += self._run(stage, missing)
        return self.random.sample(pairs, size)

    def _run(self, stage, count):
        gates, _, k = self.blocks[stage]
        last = {wire: i for i, gate in enumerate(gates) for wire in gate}
        live, passed = [{} for _ in range(count)], [True] * count
        for i, gate in enumerate(gates):
            for wire in (wire for wire in gate if wire not in live[0]):
                for own, pair in zip(live, self._batch(stage - 1, count), strict=True):
                    own[wire] = pair
            for own in live:
                pairs = [self._waited(own[wire]) for wire in gate]
                if len(pairs) == 1:
                    pairs[0][:2] = pairs[0][1::-1]
                    continue
                pairs[1][0] ^= pairs[0][0]
                pairs[0][1] ^= pairs[1][1]
                self.now += self.gate_time
                pairs[0][2] = pairs[1][2] = self.now
            for wire in (wire for wire in gate if wire >= k and last[wire] == i):
                for place, own in enumerate(live):
                    passed[place] &= not self._waited(own[wire])[0]
                    self.now += self.check_time
                if stage == 0 and not passed[0]:
                    return []
        return [own[w] for own, ok in zip(live, passed, strict=True) if ok for w in range(k)]

    def _waited(self, pair):
        seconds, pair[2] = self.now - pair[2], self.now
        flip = (1 - exp(-2 * seconds / self.t1)) / 4
        phase = (1 - exp(-2 * seconds / self.t2)) / 2 - flip
        chances = [1 - 2 * flip - phase, flip, flip, phase]
        x, z = self.random.choices([(0, 0), (1, 0), (1, 1), (0, 1)], chances)[0]
        pair[0] ^= x
        pair[1] ^= z
        return pair
