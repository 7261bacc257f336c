"""A finished chain on other hardware, with its cut-offs tuned again.

The swaps, circuits and bases stay as they are, so each answer is a scheme that can be run, and a
new search may do better still.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from qdistill_plugin.applications._sweep import SWEEPS, swept_link
from qdistill_plugin.chains._chain import Chain, parts_of
from qdistill_plugin.chains._lattice import TooFineError
from qdistill_plugin.chains.search._design import LEAST_INFIDELITY, chain_of, goal_of
from qdistill_plugin.chains.search._goal import ChainGoal
from qdistill_plugin.chains.search._tuning import ROUGH_POINTS, Tuner
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, changed_link
from qdistill_plugin.noise._noise import (
    Noise,
    as_emitted,
    changed_at_source,
    changed_noise,
    with_counts,
    with_states,
)
from qdistill_plugin.noise._noise_checks import both_parties
from qdistill_plugin.noise._parameters import PARAMETERS, Form
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.noise._times import both_lifetimes
from qdistill_plugin.noise._two_qubits import BELL_VECTORS, unitary_of

CHAIN_SWEEPS = (*(name for name in SWEEPS if name != "idle-error"), "distance", "swap-success")
MAX_POINTS = 100
"""The most values in a sweep. Each chain keeps its distributions in time, a few megabytes."""
RAW_PAIRS = "raw_pairs"
"""The key in `improvements` for raw pairs with half of their errors."""
CUTOFFS = "cutoffs"
"""The key in `improvements` for the same hardware with its cut-offs tuned again."""
_WORTH_RETUNING = 0.01
"""The least gain in the log of the rate, about 1%, for which `CUTOFFS` is listed."""


def improvements(chain: Chain, *, target_fidelity: float | None = None) -> dict[str, Chain]:
    """What a chain becomes if each parameter is twice as good, with its cut-offs tuned again.

    Errors, durations and the loss in dB are halved. Lifetimes, the pair rate and the modes are
    doubled, and so are `efficiency` and `swap_success`, up to 1. `t2` stops at twice `t1`.

    Args:
        chain: The chain. Its swaps, circuits and bases are kept.
        target_fidelity: Tune and rank for the pairs a second at this fidelity, not for the key.
            On links from counts, the chain's margin above it is kept.

    Returns:
        A chain for each parameter that can be improved, by its name, with the best first.
        'raw_pairs' has half of their errors. 'cutoffs' has the same hardware, and is there only if
        tuning alone gains over 1%. Without pair rates, the ranking is by fidelity.

    Example:
        >>> import qdistill_plugin as qd
        >>> link = qd.Noise(fidelity=0.995, pair_rate=100, t2=0.01)
        >>> chain = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}], "cutoff": 0.002}, link)
        >>> next(iter(qd.improvements(chain)))
        'pair_rate'
    """
    goal = _goal_for(chain, chain.links, chain.swap_success, target_fidelity)
    if goal.target is not None and count_sources(chain.links):
        # The search left a margin above the target for counting noise. Tuning down to the target
        # would spend that margin, and show it as a gain.
        target_fidelity = min(max(goal.target, chain.fidelity), 1 - LEAST_INFIDELITY)
        goal = replace(goal, target=target_fidelity)
    found = {}
    for name, links, success in _better_hardware(chain):
        try:
            found[name] = retuned(chain, links, success, target_fidelity)
        except InputError:  # twice as good is past a limit of chains
            continue
    if not goal.hardware.has_rates:
        return dict(sorted(found.items(), key=lambda item: -item[1].fidelity))
    same = retuned(chain, chain.links, chain.swap_success, target_fidelity)
    if goal.is_met_by(same) and goal.merit_of(same) > goal.merit_of(chain) + _WORTH_RETUNING:
        found[CUTOFFS] = same
    # Each chain is ranked on its own hardware, because the final readout enters the key.
    merits = {
        name: ChainGoal(parts_of(each).hardware, goal.target).merit_of(each)
        for name, each in found.items()
    }
    return {name: found[name] for name in sorted(found, key=lambda name: -merits[name])}


def sweep_chain(
    chain: Chain, parameter: str, values: Iterable[float], *, target_fidelity: float | None = None
) -> list[Chain]:
    """A chain at each value of one parameter, with its cut-offs tuned again.

    Args:
        chain: The chain. Its swaps, circuits and bases are kept.
        parameter: Any of `applications.sweep` but 'idle-error', which it sets in every segment;
            'swap-success'; or 'distance', in km, which stretches all the fibres alike.
        values: What the parameter takes in turn, up to 100.
        target_fidelity: Tune for the pairs a second at this fidelity, not for the key. Where no
            cut-offs reach it, the chain is the nearest found.

    Returns:
        A chain for each value.

    Example:
        >>> import qdistill_plugin as qd
        >>> chain = qd.Chain({"segment": 0}, qd.Fibre(10).noise(qd.Noise()))
        >>> [round(each.pairs_per_second) for each in qd.sweep_chain(chain, "distance", [50, 100])]
        [400, 20]
    """
    check_choice("parameter", parameter, CHAIN_SWEEPS)
    values = list(values)
    if len(values) > MAX_POINTS:
        raise InputError(f"{len(values)} values are too many for a chain: give up to {MAX_POINTS}.")
    hardware = [_hardware_at(chain, parameter, value) for value in values]
    for links, success in hardware:  # a bad value is refused before any work
        _goal_for(chain, links, success, target_fidelity)
    return [retuned(chain, links, success, target_fidelity) for links, success in hardware]


def retuned(
    chain: Chain, links: Sequence[Noise], swap_success: float, target: float | None
) -> Chain:
    """The chain's scheme on other hardware, with the best cut-offs found."""
    goal, scheme = _goal_for(chain, links, swap_success, target), parts_of(chain).scheme
    if not goal.hardware.has_rates:
        return chain_of(scheme, goal)
    tuner = Tuner(goal, ROUGH_POINTS, np.random.default_rng(0))
    with suppress(TooFineError):  # a protocol so wide that only the coarsest lattice holds it
        scheme = tuner.confirmed(tuner.retuned(scheme), [scheme])
    return chain_of(scheme, goal)


def _goal_for(
    chain: Chain, links: Sequence[Noise], swap_success: float, target: float | None
) -> ChainGoal:
    if not isinstance(chain, Chain):
        raise InputError(f"{chain!r:.60} is not a Chain: use chain() or load_chain() first.")
    return goal_of(list(links), None, swap_success, target, None)


def _hardware_at(chain: Chain, parameter: str, value: float) -> tuple[list[Noise], float]:
    """The links and the success of a swap, at one value of a sweep."""
    if parameter == "swap-success":
        return list(chain.links), value
    if parameter != "distance" and parameter.replace("-", "_") not in FIBRE_PARAMETERS:
        return [swept_link(link, parameter, value) for link in chain.links], chain.swap_success
    if (distance := chain.distance) is None:
        raise InputError(
            f"{parameter} belongs to a fibre, and this chain was not made from fibres. Make it "
            "again with `qdistill chain --distance` or `--length`, or sweep pair-rate."
        )
    if parameter != "distance":
        return [swept_link(link, parameter, value) for link in chain.links], chain.swap_success
    stretch = FIBRE_PARAMETERS["length"].check("distance", value) / distance
    links = [changed_link(link, length=link.fibre.length * stretch) for link in chain.links]
    return links, chain.swap_success


def _better_hardware(chain: Chain) -> Iterator[tuple[str, list[Noise], float]]:
    """For each parameter that can be twice as good, its name, the links and the swap's success."""
    distinct = dict.fromkeys(chain.links)
    for name in (RAW_PAIRS, *PARAMETERS, *FIBRE_PARAMETERS):
        better = {link: twice_as_good(link, name) for link in distinct}
        if any(new != old for old, new in better.items()):
            yield name, [better[link] for link in chain.links], chain.swap_success
    if chain.segments > 1 and chain.swap_success < 1:
        yield "swap_success", list(chain.links), min(1.0, 2 * chain.swap_success)


def twice_as_good(link: Noise, name: str) -> Noise:
    """The link with one parameter, or `RAW_PAIRS`, twice as good; or as it is if that cannot be."""
    if name == RAW_PAIRS:
        return changed_at_source(link, _with_half_the_errors)
    holder = link.fibre if name in FIBRE_PARAMETERS else as_emitted(link)
    value, form = getattr(holder, name, None), (PARAMETERS | FIBRE_PARAMETERS)[name].form
    if not value or name == "length" or form in (Form.SWITCH, Form.BY_SITE):
        return link
    better: Any
    if name in ("t1", "t2"):
        t1, t2 = np.array(both_lifetimes(link.t1, link.t2))
        better = (2 * (t1 if name == "t1" else np.minimum(t1, t2))).tolist()
    elif name in ("pair_rate", "modes"):
        better = 2 * value
    elif name == "efficiency":
        better = min(1.0, 2 * value)
    elif form is Form.BY_PAULI:
        better = {error: chance / 2 for error, chance in value.items()}
    elif form is Form.PER_PARTY:
        better = [error / 2 for error in both_parties(value)]
    else:
        better = value / 2
    try:
        return changed_link(link, **{name: better})
    except InputError:  # the most modes that a fibre may have
        return link


def _with_half_the_errors(link: Noise) -> Noise:
    """The link with half of its pairs replaced by perfect ones."""
    if not link.states:
        fidelity, *errors = link.pairs[0]
        return changed_noise(link, pairs=[(1 + fidelity) / 2, *(error / 2 for error in errors)])
    perfect = np.kron(*map(unitary_of, link.rotations[0])).conj().T @ BELL_VECTORS[0]
    state = (np.array(link.states[0]) + np.outer(perfect, perfect.conj())) / 2
    return with_states(with_counts(link, ()), [state], link.rotations)
