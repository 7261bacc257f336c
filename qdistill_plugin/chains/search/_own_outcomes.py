"""The search's special cases for whole states, which estimates on the Bell diagonal cannot see.

EPL gains from pairs that are polarised, so it is scored exactly and handed to the search as a
finished part. Under damping, protocols on a single segment are slow to score, so only small ones
are tried.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._scheme import DistilStep, Placed, SegmentStep
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._raw_pairs import is_polarised
from qdistill_plugin.protocols._named import named

_CUTOFFS = (3, 1.5, 0.7, 0.3, 0.1, 0.03, 0.01)
"""The cut-offs with which EPL is offered, in mean waits for a raw pair. Tuning refines them."""
_CLEARLY_LOWER = 0.7
"""EPL is worth a hint if its infidelity is below this share of DEJMPS's. It is a rule of thumb."""


def is_scored_slowly(hardware: ChainHardware, span: ChainSpan) -> bool:
    """Whether damping makes protocols on this span need whole states, so that only 2→1 is tried."""
    return span.stop - span.start == 1 and is_damped(hardware.links[span.start])


def epl_parts(hardware: ChainHardware) -> Iterator[Placed]:
    """EPL, with several cut-offs, on one of each kind of segment whose pairs are polarised."""
    for segment in sorted(set(hardware.kinds)):
        link = hardware.links[segment]
        if not is_polarised(link):
            continue
        cutoffs: list[float | None] = [None]
        if hardware.decay(ChainSpan(segment, segment + 1)).any():
            cutoffs += [share / (link.pair_rate or 1) for share in _CUTOFFS]
        for cutoff in cutoffs:
            yield Placed(DistilStep(named("epl"), SegmentStep(), (cutoff,)), segment)


def own_outcome_hints(links: Sequence[Noise], own_outcomes: bool) -> list[str]:
    """A sentence if EPL would clearly beat DEJMPS on some segment, or was asked for in vain."""
    if own_outcomes:
        if any(map(is_polarised, links)):
            return []
        return ["own_outcomes had no effect: it needs measured pairs (--state) that are polarised."]
    for link in filter(is_polarised, dict.fromkeys(links)):
        at_once = changed_noise(link, pair_rate=None)
        epl, dejmps = (named(name).evaluate(at_once) for name in ("epl", "dejmps"))
        if epl.success_probability and epl.infidelity < _CLEARLY_LOWER * dejmps.infidelity:
            return [
                "The raw pairs are polarised, so EPL purifies them better than a check of "
                "parities. With own_outcomes (--own-outcomes) the search tries it."
            ]
    return []
