"""Says which assumptions of a reading change the figures under a given noise."""

from __future__ import annotations

from qdistill_plugin.evaluation._noise import Noise, changed_noise, has_perfect_operations
from qdistill_plugin.protocols._result import Result, has_joint_fidelity
from qdistill_plugin.readers.circuits.program._program import listed
from qdistill_plugin.readers.circuits.two_party._notes import HOW_TO_MARK
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered


def reading_warnings(source: Recovered | None, noise: Noise, result: Result | None) -> list[str]:
    """The warnings. With the exact `result`, they say what another reading would give."""
    if source is None:
        return []
    found = []
    if source.difference and not has_perfect_operations(noise):
        found.append(
            "The errors of operations are those of the circuit shown, which differs from the "
            "file's; see the notes."
        )
    if source.protocol is not source.usual:
        return source.warnings + found
    numbers, boundaries = source.traced.numbers, source.traced.analysis.parts.boundaries
    count = len(noise.pairs) if noise.pairs[1:] else 1 + max(numbers)
    rows = list(noise.pairs * (count // len(noise.pairs)))
    others, changed = list(rows), []
    for pair, frames in source.doubts.items():
        turned = (tuple(rows[pair][frame.index(p)] for p in range(4)) for frame in frames)
        if other := next((row for row in turned if row != rows[pair]), None):
            others[pair] = other
            changed.append(boundaries[numbers.index(pair)].where)
    if not changed:
        return found
    effect = ""
    if result is not None and has_joint_fidelity(result):
        fidelity = result.protocol.evaluate(changed_noise(noise, pairs=others)).fidelity
        if abs(fidelity - result.fidelity) > 1e-9:
            effect = f" Another choice gives fidelity {fidelity:.6f}."
    return [
        f"It is unclear where the preparation ends, and for these pairs that matters. Their "
        f"errors were put {listed(changed, 4)}.{effect} {HOW_TO_MARK}",
        *found,
    ]
