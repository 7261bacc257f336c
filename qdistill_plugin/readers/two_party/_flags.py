"""Checks that a circuit's classical flags say exactly whether every parity check passed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers.two_party._program import Flag, Measure

_EXHAUSTIVE_CHECKS = 8
_SAMPLED_SHOTS = 4096


def final_flags(classical: Sequence[Measure | Flag]) -> tuple[dict[Hashable, Flag], set[int]]:
    """The computed bits that nothing else reads, and the measured wires that feed any flag."""
    unread: dict[Hashable, Measure | Flag] = {}
    origin: dict[Hashable, int] = {}
    feeding = set()
    for step in classical:
        if isinstance(step, Flag):
            for bit in step.reads:
                unread.pop(bit, None)
            feeding |= {origin[bit] for bit in step.reads if bit in origin}
        for bit in step.targets if isinstance(step, Flag) else (step.bit,):
            if isinstance(lost := unread.get(bit), Measure):
                raise InputError(
                    f"`{step.text}` overwrites the result of `{lost.text}` before anything reads "
                    "it. Give each measurement its own bit."
                )
            origin.pop(bit, None)
            unread[bit] = step
            if isinstance(step, Measure):
                origin[bit] = step.qubit
    return {bit: s for bit, s in unread.items() if isinstance(s, Flag) and s.reads}, feeding


def check_flags(
    classical: Sequence[Measure | Flag], checks: Sequence[tuple[int, int, int]], names: list[str]
) -> list[str]:
    """Tries the flags on outcomes of the checks (Alice's wire, Bob's wire, passing parity).

    Up to eight checks it tries every outcome. Past that it tries random passing outcomes, and
    those with each one or two checks failed. Returns a note on what the flags mean.
    """
    flags, _ = final_flags(classical)
    if not flags:
        return []
    alice, failed = _outcomes(len(checks))
    results: dict[int, NDArray[Any]] = defaultdict(lambda: np.zeros(len(alice), np.int64))
    for j, (a, b, parity) in enumerate(checks):
        results[a], results[b] = alice[:, j], alice[:, j] ^ failed[:, j] ^ parity
    bits: dict[Hashable, NDArray[Any]] = defaultdict(lambda: np.zeros(len(alice), np.int64))
    for step in classical:
        if isinstance(step, Measure):
            bits[step.bit] = results[step.qubit]
        else:
            value = step.value(bits) + np.zeros(len(alice), np.int64)
            bits.update({bit: value >> i & 1 for i, bit in enumerate(step.targets)})
    passing, raised = ~failed.any(axis=1), np.zeros(len(alice), dtype=bool)
    fix = "A flag must be the OR, over measured pairs, of Alice's bit XOR Bob's."
    for bit, flag in flags.items():
        if len(set(bits[bit][passing])) > 1:
            raise InputError(
                f"The flag `{flag.text}` is not the parity checks: it varies between shots of "
                f"perfect pairs. {fix}"
            )
        raised |= bits[bit] != bits[bit][passing][0]
    if len(missed := failed[~passing & ~raised]):
        worst = np.flatnonzero(missed[missed.sum(axis=1).argmin()]).tolist()
        pairs = " and ".join(f"({names[checks[j][0]]}, {names[checks[j][1]]})" for j in worst)
        raise InputError(
            f"The flag `{list(flags.values())[-1].text}` is not the parity checks: it misses a "
            f"failure of {pairs}. {fix}"
        )
    ones = [flag.text for bit, flag in flags.items() if bits[bit][passing][0]]
    return [f"`{text}` is 1, not 0, on success." for text in dict.fromkeys(ones)]


def _outcomes(checks: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Alice's bits, and which checks fail, a row a shot."""
    if checks <= _EXHAUSTIVE_CHECKS:
        table = np.arange(4**checks)[:, None] >> np.arange(2 * checks) & 1
        return table[:, :checks], table[:, checks:]
    failures = [*combinations(range(checks), 1), *combinations(range(checks), 2)]
    failed = np.zeros((len(failures) + _SAMPLED_SHOTS, checks), np.int64)
    for row, failure in enumerate(failures):
        failed[row, failure] = 1
    return np.random.default_rng(0).integers(2, size=failed.shape), failed
