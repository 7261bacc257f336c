"""Schemes as users write them: nested dicts of segments, swaps and protocols."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from qdistill_plugin.chains._hardware import MAX_SEGMENTS
from qdistill_plugin.chains._scheme import (
    Cutoff,
    DistilStep,
    Placed,
    Scheme,
    SegmentStep,
    SwapStep,
    work_of,
)
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.evaluation._walk_figures import live_widths
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, title

MAX_DEPTH = 150
"""The most steps that may be nested in a scheme. The code that follows them is recursive."""
MAX_GATES = 10_000
"""The most two-qubit gates in all the protocols of a scheme together."""
MAX_LIVE_PAIRS = 8
"""The most pairs that a protocol may have entangled at once. Each multiplies its table by 4."""
_RecordReader = Callable[[Mapping[str, Any]], Protocol]
_KEYS = {"segment": (), "swap": ("cutoff",), "protocol": ("source", "cutoffs")}
"""For the key that names each kind of step, the other keys that its dict may have."""
_FORMS = (
    '{"segment": i}, {"swap": [left, right], "cutoff": seconds} or '
    '{"protocol": protocol, "source": scheme, "cutoffs": [seconds, …]}'
)


def written(placed: Placed, write: Callable[[Protocol], Any] = lambda same: same) -> dict[str, Any]:
    """The scheme as dicts and lists, with each protocol as `write` gives it."""
    scheme, parts = placed.scheme, [written(part, write) for part in placed.parts]
    if isinstance(scheme, SegmentStep):
        return {"segment": placed.start}
    if isinstance(scheme, SwapStep):
        return {"swap": parts, "cutoff": scheme.cutoff}
    return {"protocol": write(scheme.protocol), "source": parts[0], "cutoffs": [*scheme.cutoffs]}


def scheme_of(notation: Any, read_record: _RecordReader | None = None) -> Scheme:
    """The inverse of `written`. A protocol may also be a name, or a record for `read_record`."""
    return _SchemeReader(read_record).scheme(notation, 0)


class _SchemeReader:
    """Checks and converts one scheme, and counts its segments and gates on the way."""

    def __init__(self, read_record: _RecordReader | None) -> None:
        self._read_record = read_record
        self._segments = self._gates = 0

    def scheme(self, notation: Any, depth: int) -> Scheme:
        if depth > MAX_DEPTH:
            raise InputError(f"The scheme is nested deeper than the limit of {MAX_DEPTH} steps.")
        kind = _kind(notation)
        if kind == "segment":
            return self._segment(notation[kind])
        if kind == "protocol":
            protocol = self._protocol(notation[kind])
            source = self.scheme(notation.get("source"), depth + 1)
            is_later_round = is_bbpssw(protocol) and _has_distilled(source)
            cutoffs = _cutoffs(notation.get("cutoffs"), protocol)
            return DistilStep(protocol, source, cutoffs, twirls_inputs=is_later_round)
        if not isinstance(halves := notation[kind], list | tuple) or len(halves) != 2:
            raise InputError(f"A swap joins two schemes, as [left, right], and not {halves!r:.60}.")
        left, right = self.scheme(halves[0], depth + 1), self.scheme(halves[1], depth + 1)
        return SwapStep(left, right, _cutoff(notation.get("cutoff")))

    def _segment(self, index: Any) -> SegmentStep:
        if check_integer("segment", index, 0, MAX_SEGMENTS - 1) != self._segments:
            raise InputError(
                f"The scheme names segment {index} where segment {self._segments} belongs: name "
                "each once, from 0 on the left."
            )
        self._segments += 1
        return SegmentStep()

    def _protocol(self, given: Any) -> Protocol:
        protocol = named(given) if isinstance(given, str) else given
        if isinstance(given, Mapping):
            if self._read_record is None:
                raise InputError(
                    "A protocol is given as its saved record: open the whole file with "
                    "load_chain, or give a Protocol."
                )
            protocol = self._read_record(given)
        if not isinstance(protocol, Protocol):
            raise InputError(f"{given!r:.60} is not a protocol: give a Protocol, or a name.")
        self._gates += protocol.two_qubit_gates
        if self._gates > MAX_GATES:
            raise InputError(
                f"The scheme's protocols have over {MAX_GATES:,} two-qubit gates, which is the "
                "limit. Nest short protocols in place of a long one."
            )
        _check_protocol(protocol)
        return protocol


def is_bbpssw(protocol: Protocol) -> bool:
    """Whether a protocol is one or more rounds of BBPSSW.

    The name must match too, since the gates alone do not show that the inputs are to be twirled.
    """
    name = protocol.name or ""
    return bool(re.fullmatch(r"bbpssw(-[1-8])?", name)) and protocol == named(name)


def _has_distilled(scheme: Scheme) -> bool:
    return any(
        isinstance(step, DistilStep) and step.protocol.n > 1 for step, _ in Placed(scheme).steps()
    )


def _kind(notation: Any) -> str:
    kinds = [kind for kind in _KEYS if isinstance(notation, Mapping) and kind in notation]
    if len(kinds) != 1:
        raise InputError(f"{notation!r:.60} is not a scheme: write {_FORMS}.")
    if unknown := [key for key in notation if key not in (*kinds, *_KEYS[kinds[0]])]:
        raise InputError(f"A {kinds[0]} has no key {unknown[0]!r:.40}: write {_FORMS}.")
    return kinds[0]


def _check_protocol(protocol: Protocol) -> None:
    circuit = circuit_of(protocol, allow_twirls=True)
    if circuit.k != 1:
        raise InputError(f"{title(protocol)} keeps {circuit.k} pairs: a chain takes only n→1.")
    live = max(live_widths(work_of(circuit).tree))
    if live > MAX_LIVE_PAIRS:
        raise InputError(
            f"{title(protocol)} has {live} pairs entangled at once, and the limit in a chain is "
            f"{MAX_LIVE_PAIRS}. Use a protocol that reads its pairs sooner."
        )
    if not circuit.can_retry and circuit.n + live > 2 * MAX_LIVE_PAIRS:
        raise InputError(
            f"{title(protocol)} accepts other syndromes than 0, so its {circuit.n} pairs and the "
            f"{live} that are entangled at once may sum to at most {2 * MAX_LIVE_PAIRS} in a "
            "chain. Accept only syndrome 0."
        )


def _cutoffs(given: Any, protocol: Protocol) -> tuple[Cutoff, ...]:
    gates = protocol.two_qubit_gates
    if given is None:
        return (None,) * gates
    if not isinstance(given, list | tuple) or len(given) != gates:
        raise InputError(
            f"cutoffs={given!r:.60} does not fit {title(protocol)}: give a list of {gates}, one "
            "for each two-qubit gate, with None (null) for no cut-off."
        )
    return tuple(map(_cutoff, given))


def _cutoff(given: Any) -> Cutoff:
    if given is not None and (isinstance(given, bool) or not isinstance(given, Real)):
        raise InputError(f"The cut-off {given!r:.40} is not a number: give it in seconds.")
    seconds: Any = given
    if given is None or seconds >= 1e300:
        return None
    if not seconds > 0:
        raise InputError(
            f"The cut-off {given!r:.40} is not allowed: give seconds above 0, or None (null)."
        )
    return float(given)
