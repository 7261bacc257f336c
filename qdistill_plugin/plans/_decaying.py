"""The search for a plan when pairs decay.

Only stages that keep one pair can then be evaluated, and a list of those is one protocol with
retries. So the plan is a single stage from `design`, unless nested DEJMPS is faster.
"""

from __future__ import annotations

from qdistill_plugin._workers import Progress
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.plans._baselines import nested_dejmps
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.search._claims import BEST_FOUND, INTERRUPTED
from qdistill_plugin.search._design import design
from qdistill_plugin.search._request import InfeasibleError

_LARGEST_REGISTER = 6
_NOTE = (
    "With lifetimes, only stages that keep one pair are tried, on at most "
    f"{_LARGEST_REGISTER} qubits, and the fastest plan is chosen. Without t1 and t2, stages that "
    "keep more can be far cheaper."
)


def fastest_plan(
    noise: Noise, target: float, memory: int, seed: int, progress: Progress | None
) -> Plan:
    """The fastest plan found that reaches the target or, if none does, the nearest."""
    rounds = [s for s in nested_dejmps(noise, target).stages if s.memory <= memory]
    notes, plans = [BEST_FOUND, _NOTE], [Plan(rounds, noise)]
    found: Protocol | None
    try:
        found = design(
            MAX_QUBITS,
            1,
            noise,
            target_infidelity=target,
            retries=True,
            register_size=min(memory, _LARGEST_REGISTER),
            seed=seed,
            progress=progress,
        )
    except InfeasibleError as refusal:
        found = refusal.nearest
    if found is not None and found.n > 1:
        notes += [INTERRUPTED] * (INTERRUPTED in found.notes)
        plans.append(Plan([protocol_of(circuit_of(found))], noise))
    best = min(plans, key=lambda p: (max(p.infidelity, target), -(p.pairs_per_second or 0)))
    return Plan(best.stages, noise, notes=notes)
