"""Says how near a chain came to a goal that it misses, and what stands in the way."""

from __future__ import annotations

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains.search._goal import Goal
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._parameters import switched_off
from qdistill_plugin.noise._raw_pairs import wrong_bell_states

_CAUSES: dict[str, dict[str, object]] = {
    "decay while pairs wait (t1, t2)": switched_off("waiting"),
    "gate errors": switched_off("gates"),
    "measurement errors": switched_off("readout"),
    "the raw pairs' errors": {"pairs": [1, 0, 0, 0]},
}


def refusal(nearest: Chain, goal: Goal, needs_qubits: bool, interrupted: bool) -> str:
    """With `needs_qubits`, a scheme on larger registers was seen to meet the goal."""
    wanted = "gives a key" if goal.target is None else f"reaches a fidelity of {goal.target:.10g}"
    rate = nearest.pairs_per_second
    at_rate = "" if rate is None else f" at {rate:.4g} pairs a second"
    parts = [f"No scheme found {wanted}. The nearest has fidelity {nearest.fidelity:.5f}{at_rate}."]
    if needs_qubits:
        sizes = goal.hardware.node_sizes
        size = sizes[0] if len(set(sizes)) == 1 else list(sizes)
        parts.append(f"register_size={size} limits it: more qubits meet the goal.")
    else:
        fidelities = {
            cause: nearest.evaluate([changed_noise(link, **off) for link in nearest.links]).fidelity
            for cause, off in _CAUSES.items()
        }
        gains = [
            f"{fidelity:.5f} without {cause}"
            for cause, fidelity in sorted(fidelities.items(), key=lambda each: -each[1])
            if fidelity > nearest.fidelity + 1e-5
        ]
        parts += [f"What limits it, most first: it would have {', '.join(gains)}."] * bool(gains)
    parts += dict.fromkeys(hint for link in nearest.links for hint in wrong_bell_states(link))
    if useless := [i for i, link in enumerate(nearest.links) if max(link.pairs[0]) <= 0.5]:
        parts.append(f"The Bell diagonal of segment {useless[0]}'s pairs is not entangled.")
    if interrupted:
        parts.append(INTERRUPTED)
    elif goal.target is None:
        parts.append("For pairs without a key, give target_fidelity (--target-fidelity).")
    return " ".join(parts)
