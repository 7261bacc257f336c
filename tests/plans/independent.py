"""A plan's figures by means that share no code with the package's evaluators."""

from collections import Counter
from fractions import Fraction
from math import prod
from operator import mul

import numpy as np
import stim


def rational_step(protocol, state):
    """The success and the mean output state with perfect gates, in exact fractions.

    The chance of a Pauli on a kept pair is a signed mean, over the checks times that pair's
    Paulis, of a product of the input pairs' eigenvalues.
    """
    n, k = protocol.n, protocol.k
    scale = max(chance.denominator for chance in state)
    whole = [int(chance * scale) for chance in state]
    signs = [[1 if 0 in (a, b) or a == b else -1 for a in range(4)] for b in range(4)]
    eigenvalues = [sum(map(mul, row, whole)) for row in signs]
    powers = [[value**count for count in range(n + 1)] for value in eigenvalues]
    inverse = stim.Tableau.from_circuit(protocol.circuit + stim.Circuit(f"I {n - 1}")).inverse()
    group = np.zeros((1, n), np.uint8)
    for wire in range(k, n):
        group = np.vstack([group, group ^ np.array(list(inverse.z_output(wire)), np.uint8)])
    means = []
    for output in (None, inverse.x_output, inverse.y_output, inverse.z_output):
        kinds = Counter()
        for logical in [list(output(kept)) for kept in range(k)] if output else [[0] * n]:
            coset = group ^ np.array(logical, np.uint8)
            keys = sum((coset == p).sum(axis=1) << 9 * p for p in range(4))
            kinds.update(dict(np.transpose(np.unique(keys, return_counts=True)).tolist()))
        total = sum(
            count * prod(powers[p][key >> 9 * p & 511] for p in range(4))
            for key, count in kinds.items()
        )
        means.append(Fraction(total, kinds.total() * sum(whole) ** n))
    return means[0], [sum(map(mul, row, means)) / 4 / means[0] for row in signs]


def assert_rational(plan):
    """Between stages the state is rounded to a multiple of 2^-256."""
    state = [Fraction(chance) for chance in plan.noise.pairs[0]]
    for stage in plan.stages:
        state = [Fraction(round(chance * 2**256), 2**256) for chance in state]
        success, state = rational_step(stage.protocol, state)
        np.testing.assert_allclose(stage.success_probability, float(success), rtol=1e-9)
        np.testing.assert_allclose(stage.output_state, np.array(state, float), 1e-8, 1e-70)


class _Sampler:
    """Runs both parties' circuits in Stim, and hands each pair's actual error to the next stage."""

    def __init__(self, plan, fault):
        self.plan, self.fault, self.rng = plan, fault, np.random.default_rng(0)
        self.runs, self.passes = np.zeros((2, len(plan.stages)))

    def batches(self, level, count):
        """Batches from the first `level` stages, as errors indexed by [batch, position]."""
        if level == 0:
            return self.rng.choice(4, (count, 1), p=self.plan.noise.pairs[0]).astype(np.uint8)
        stage = self.plan.stages[level - 1]
        n, blocks, found = stage.protocol.n, stage.blocks, []
        while (missing := count * blocks - sum(map(len, found))) > 0:
            rounds = int(missing / blocks / stage.success_probability * 1.03) + 5
            if self.fault == "one batch" and level > 1:
                inputs = self.batches(level - 1, rounds * n).reshape(-1, n)
            else:
                lanes = [self.batches(level - 1, rounds) for _ in range(n)]
                if self.fault != "unshuffled":
                    lanes = [self.rng.permuted(lane, axis=1) for lane in lanes]
                inputs = np.stack(lanes, axis=2).reshape(-1, n)
            found.append(self.run(stage, inputs))
            self.runs[level - 1] += len(inputs)
            self.passes[level - 1] += len(found[-1])
        return np.concatenate(found)[: count * blocks].reshape(count, -1)

    def run(self, stage, errors):
        """The errors on the kept pairs of the blocks that pass."""
        n, k, noise = stage.protocol.n, stage.protocol.k, self.plan.noise
        if stage.twirl:
            turned = (errors + self.rng.integers(3, size=errors.shape)) % 3 + 1
            errors = np.where(errors, turned, 0)
        simulator = stim.FlipSimulator(
            batch_size=len(errors),
            num_qubits=2 * n,
            disable_stabilizer_randomization=True,
            seed=int(self.rng.integers(1 << 32)),
        )
        for pauli in (1, 2, 3):
            simulator.broadcast_pauli_errors(pauli=pauli, mask=pauli == errors.T)
        for step in stage.protocol.circuit:
            for group in step.target_groups():
                for side in (0, n):  # conjugate gates move errors alike
                    qubits = " ".join(str(side + target.value) for target in group)
                    simulator.do(stim.Circuit(f"{step.name} {qubits}"))
                    if len(group) == 2:
                        rate = noise.gate_error * 15 / 16
                        simulator.do(stim.Circuit(f"DEPOLARIZE2({rate}) {qubits}"))
        for wire in range(k, n):
            measure = f"M({noise.measurement_error}) {wire} {n + wire}\nDETECTOR rec[-1] rec[-2]"
            simulator.do(stim.Circuit(measure))
        xs, zs, _, checks, _ = simulator.to_numpy(
            output_xs=True, output_zs=True, output_detector_flips=True
        )
        x, z = xs[:k] ^ xs[n : n + k], zs[:k] ^ zs[n : n + k]
        return (x ^ 3 * z).T[~checks.any(axis=0)].astype(np.uint8)


def assert_sampled(plan, batches, fault=None, sigmas=4.5):
    """Samples the whole plan. A `fault` wires it wrongly: 'unshuffled', or from 'one batch'."""
    sampler = _Sampler(plan, fault)
    outputs = sampler.batches(len(plan.stages), batches)
    assert plan.infidelity * outputs.size > 50
    for error, chance in enumerate(plan.stages[-1].output_state):
        shares = (outputs == error).mean(axis=1)
        spread = max(shares.std(), chance**0.5 / outputs.shape[1]) / batches**0.5
        assert abs(shares.mean() - chance) < sigmas * spread
    for stage, runs, passes in zip(plan.stages, sampler.runs, sampler.passes, strict=True):
        chance = stage.success_probability
        spread = (chance * (1 - chance) * stage.blocks / runs) ** 0.5
        assert abs(passes / runs - chance) < sigmas * spread
