"""Runs a plan pair by pair on a memory with a hard cap. It takes only circuits from the package."""

import random

import numpy as np


class OutOfMemoryError(Exception):
    pass


def _steps(protocol):
    """The gates, with each pair's arrival before its first and its check after its last."""
    gates = [
        (step.name.removesuffix("_DAG"), *(target.value for target in group))
        for step in protocol.circuit
        for group in step.target_groups()
    ]
    gates += [("I", w) for w in range(protocol.n) if not any(w in gate[1:] for gate in gates)]
    steps = []
    for i, gate in enumerate(gates):
        earlier, later = ({w for g in part for w in g[1:]} for part in (gates[:i], gates[i + 1 :]))
        steps += [("arrive", w) for w in gate[1:] if w not in earlier]
        steps.append(gate)
        steps += [("check", w) for w in gate[1:] if w not in later and w >= protocol.k]
    return steps


class Machine:
    """Perfect gates. A pair is its X and Z error, and blocks side by side are the bits of a number.

    With `forgetful`, each pair is drawn afresh from its mean state as a block takes it, which
    makes blocks fail independently. A stage of one block must be a chain, which a failed check
    restarts whole.
    """

    def __init__(self, plan, cap, *, forgetful=False, seed=0):
        self.plan, self.cap, self.forgetful, self.rng = plan, cap, forgetful, random.Random(seed)
        self.steps = [_steps(stage.protocol) for stage in plan.stages]
        self.held = self.peak = self.raw = 0

    def drawn(self, state, count):
        return self.rng.choices([(0, 0), (1, 0), (1, 1), (0, 1)], state, k=count)

    def pairs(self, level, count):
        """One batch from the first `level` stages."""
        if level == 0:
            self.raw, self.held = self.raw + 1, self.held + 1
            self.peak = max(self.peak, self.held)
            if self.held > self.cap:
                raise OutOfMemoryError
            return self.drawn(self.plan.noise.pairs[0], 1)
        stage, batch = self.plan.stages[level - 1], []
        while missing := -((len(batch) - count) // stage.protocol.k):
            batch += self.run(level, missing)
        self.held -= len(batch) - count
        self.rng.shuffle(batch)
        return self.drawn(stage.output_state, count) if self.forgetful else batch[:count]

    def run(self, level, blocks):
        """The kept pairs of the blocks that pass."""
        stage, x, z, failed = self.plan.stages[level - 1], {}, {}, 0
        for name, a, *other in self.steps[level - 1]:
            if name == "arrive":
                x[a] = z[a] = 0
                for block, (flip, phase) in enumerate(self.pairs(level - 1, blocks)):
                    x[a], z[a] = x[a] | flip << block, z[a] | phase << block
            elif name == "check":
                failed |= x.pop(a)
                self.held -= blocks
                if failed and stage.blocks == 1:
                    break
            elif name == "CX":
                x[other[0]] ^= x[a]
                z[a] ^= z[other[0]]
            elif name == "CZ":
                z[other[0]] ^= x[a]
                z[a] ^= x[other[0]]
            elif name in ("H", "S", "SQRT_X"):
                both = x[a] ^ z[a]
                x[a], z[a] = {"H": (z[a], x[a]), "S": (x[a], both), "SQRT_X": (both, z[a])}[name]
        self.held -= failed.bit_count() * len(x)
        passed = (block for block in range(blocks) if not failed >> block & 1)
        return [(x[w] >> block & 1, z[w] >> block & 1) for block in passed for w in x]

    def figures(self, runs):
        """The raw pairs per output pair and the infidelity, each with its standard error."""
        rows = []
        for _ in range(runs):
            self.raw = 0
            outputs = self.run(len(self.steps), self.plan.stages[-1].blocks)
            self.held -= len(outputs)
            assert self.held == 0
            rows.append((self.raw, sum(map(any, outputs)), len(outputs)))
        *totals, made = np.array(rows).T
        means = [total.sum() / made.sum() for total in totals]
        return [
            (mean, (total - mean * made).std() / made.mean() / runs**0.5)
            for mean, total in zip(means, totals, strict=True)
        ]
