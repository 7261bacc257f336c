"""Protocols on a single segment that need more of a pair than its Bell diagonal.

A check with its own outcomes, as in EPL, tells 00 from 11, and amplitude damping moves weight from
11 towards 00. The four Bell-diagonal probabilities can express neither. So such a protocol, and all
those that feed it, are scored on whole two-qubit states. Of the pair that it hands on, to a swap or
to the user, only the Bell diagonal is kept. That is exact if both ends then apply the same random
Pauli.
"""

from __future__ import annotations

from collections.abc import Sequence

from qdistill_plugin.chains._scheme import DistilStep, Placed, Scheme, SegmentStep
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.evaluation._walk_figures import live_widths
from qdistill_plugin.noise._noise import Noise, as_emitted
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.protocols._protocol import title

MAX_LIVE_WHOLE_PAIRS = 3
"""The most pairs that may be entangled at once on whole states.

Each multiplies the size of a step's table by 16. With four, too little memory would be left for the
axis of time.
"""


def needs_whole_states(placed: Placed, links: Sequence[Noise]) -> bool:
    """Whether this step is a protocol that is scored on whole states."""
    scheme = placed.scheme
    if not isinstance(scheme, DistilStep) or scheme.length > 1:
        return False
    return scheme.work.circuit.needs_whole_states or is_damped(links[placed.start])


def entangled_at_once(scheme: DistilStep) -> int:
    """The most live pairs in one group of a protocol."""
    return max(live_widths(scheme.work.tree))


def check_whole_states(scheme: Scheme, links: Sequence[Noise]) -> None:
    """Refuses own outcomes over a swap, and whole states in a protocol that is too large."""
    for step in Placed(scheme).steps():
        if not isinstance(step.scheme, DistilStep):
            continue
        circuit, name = step.scheme.work.circuit, title(step.scheme.protocol)
        if circuit.rotations and not isinstance(step.scheme.source, SegmentStep):
            raise InputError(
                f"{name} has rotations of its own, for the raw pairs that it was designed for. In "
                "a chain its source must be a segment."
            )
        if circuit.needs_whole_states and step.scheme.length > 1:
            raise InputError(
                f"{name} has outcomes or one-sided flips of its own, which a chain takes only on "
                f"a single segment, and it spans {step.scheme.length}. Run it before the swaps."
            )
        if needs_whole_states(step, links):
            for part in step.steps():
                if isinstance(part.scheme, DistilStep):
                    _check_size(part.scheme)


def _check_size(scheme: DistilStep) -> None:
    name, live = title(scheme.protocol), entangled_at_once(scheme)
    if live > MAX_LIVE_WHOLE_PAIRS:
        raise InputError(
            f"{name} has {live} pairs entangled at once, and with own outcomes or damping the "
            f"limit in a chain is {MAX_LIVE_WHOLE_PAIRS}. Use one that reads its pairs sooner."
        )
    if not scheme.work.circuit.can_retry:
        raise InputError(
            f"{name} accepts other syndromes than 0, which a chain cannot combine with own "
            "outcomes or damping. Accept only syndrome 0."
        )


def links_as_designed(scheme: Scheme, links: Sequence[Noise]) -> list[Noise]:
    """The links, each under the aligning rotations that its first protocol was designed for."""
    aligned = list(links)
    for step, start in Placed(scheme).steps():
        if isinstance(step, DistilStep) and isinstance(step.source, SegmentStep):
            aligned[start] = as_designed(step.work.circuit, links[start])
    return aligned


def whole_state_notes(scheme: Scheme, links: Sequence[Noise]) -> list[str]:
    """The notes for a report that say where only the Bell diagonal of a state was kept."""
    is_whole = any(needs_whole_states(step, links) for step in Placed(scheme).steps())
    notes = []
    if is_whole:
        notes.append(
            "Protocols with own outcomes or damping act on whole states. Their output counts by "
            "its Bell diagonal."
        )
    elif any(as_emitted(link).rotations for link in links):
        notes.append("Each measured pair is aligned, and then counts by its Bell diagonal.")
    if any(map(is_damped, links)) and scheme.length > 1:
        notes.append(
            "Damping is followed only on single segments, until a pair waits for its swap. From "
            "then on, relaxation counts as its Pauli twirl."
        )
    return notes
