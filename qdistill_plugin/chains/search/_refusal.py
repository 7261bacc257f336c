"""Says how near a chain came to a goal that it misses, and what stands in the way."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains.search._goal import ChainGoal
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._channels import swap_gate_channel
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._parameters import switched_off
from qdistill_plugin.noise._raw_pairs import wrong_bell_states

_CAUSES = {
    "waiting": "decay while pairs wait (t1, t2)",
    "gates": "gate errors",
    "readout": "measurement errors",
}
ShortSearch = Callable[[ChainGoal], Chain]


def chain_floor(goal: ChainGoal) -> float:
    """The gate-error floor: an infidelity that no scheme beats, whatever its time and qubits.

    A pair over several segments comes from a swap, whose gate depolarizes it. So it is at best as
    good as a raw pair with that error alone, and the floor of a link holds for such raw pairs.
    """
    hardware = goal.hardware
    if len(hardware.links) == 1:
        return infidelity_floor(hardware.links[0], own_outcomes=goal.own_outcomes)
    nodes = range(1, len(hardware.links))
    least = min(swap_gate_channel(hardware.at_swap(node)).depolarizing for node in nodes)
    errors = hardware.operations(hardware.whole).gate_error
    return infidelity_floor(Noise(1 - 3 * least / 4, gate_error=errors))


def is_below_floor(goal: ChainGoal) -> bool:
    """Whether gate errors alone rule the target out."""
    return goal.target is not None and 1 - goal.target < chain_floor(goal) * (1 - 1e-9)


def refusal(
    nearest: Chain,
    goal: ChainGoal,
    needs_qubits: bool,
    interrupted: bool,
    search: ShortSearch | None,
) -> str:
    """The message for a goal that was missed: the nearest scheme's figures, and the likely cause.

    `needs_qubits` says that a scheme on larger registers was seen to meet the goal. `search` is
    used to try the goal on better hardware. Without it, no cause is looked for.
    """
    wanted = "gives a key" if goal.target is None else f"reaches a fidelity of {goal.target:.10g}"
    rate = nearest.pairs_per_second
    at_rate = "" if rate is None else f" at {rate:.4g} pairs a second"
    parts = [f"No scheme found {wanted}."]
    if rate != 0:
        parts.append(f"The nearest has fidelity {nearest.fidelity:.5f}{at_rate}.")
    if needs_qubits:
        sizes = goal.hardware.node_sizes
        size = sizes[0] if len(set(sizes)) == 1 else list(sizes)
        parts.append(f"register_size={size} limits it: more qubits meet the goal.")
    elif is_below_floor(goal):
        parts.append(
            "The target is past the gate-error floor, an infidelity of "
            f"{chain_floor(goal):.3g} that no scheme of this kind passes: errors in the last gates "
            "on a pair go unseen. So only a short search was made. Lower the target, or the gate "
            "error."
        )
    elif search is not None and not interrupted:
        with suppress(KeyboardInterrupt):
            parts.append(_cause(nearest, goal, search))
    parts += dict.fromkeys(hint for link in nearest.links for hint in wrong_bell_states(link))
    if useless := [i for i, link in enumerate(nearest.links) if max(link.pairs[0]) <= 0.5]:
        parts.append(f"The Bell diagonal of segment {useless[0]}'s pairs is not entangled.")
    if interrupted:
        parts.append(INTERRUPTED)
    elif goal.target is None:
        parts.append("For pairs without a key, give target_fidelity (--target-fidelity).")
    return " ".join(parts)


def _cause(nearest: Chain, goal: ChainGoal, search: ShortSearch) -> str:
    """A sentence on what limits the chain, from short searches without each source of error.

    Evaluating the nearest scheme without each source would mislead. That scheme distils little
    where memories are short, and so the raw pairs' errors would seem to be at fault.
    """

    def without(sources: Iterable[str]) -> ChainGoal:
        off = {name: unset for each in sources for name, unset in switched_off(each).items()}
        return goal.on_links([changed_noise(link, **off) for link in goal.hardware.links])

    def is_met_without(sources: Iterable[str]) -> bool:
        easier = without(sources)
        return easier.is_met_by(search(easier))

    present = [source for source in _CAUSES if without([source]) != goal]
    listed = " and ".join(_CAUSES[source] for source in present)
    cures = [source for source in present if is_met_without([source])]
    if cures:
        ways = ", or ".join(f"without {_CAUSES[source]}" for source in cures)
        return f"What limits it: a short search meets the goal on these raw pairs {ways}."
    if len(present) > 1 and is_met_without(present):
        return f"What limits it: a short search meets the goal without {listed}, all together."
    perfect = nearest.evaluate([changed_noise(link, pairs=[1, 0, 0, 0]) for link in nearest.links])
    text = f"What limits it: it would have {perfect.fidelity:.5f} without the raw pairs' errors."
    return f"{text} A short search misses the goal even without {listed}." if present else text
