"""Feeds the outputs of one protocol into another."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.circuits._checks import check_not_twirled
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS

if TYPE_CHECKING:
    from qdistill_plugin.protocols._protocol import Protocol


def feed(first: Protocol, second: Protocol) -> tuple[list[Gate], int, int]:
    """The gates, n and k of the unrolled composition; see `Protocol.then`."""
    for protocol in (first, second):
        check_not_twirled(protocol, "composed")
        if protocol._has_rule:
            raise InputError(
                f"{protocol!r} accepts or corrects other syndromes than 0. Compose the plain "
                "circuits first, then call accepting() on the result."
            )
    seconds = 1 if second.n % first.k == 0 else first.k
    firsts = seconds * second.n // first.k
    n = check_integer("raw pairs of the composition", firsts * first.n, 1, MAX_QUBITS)
    outputs = [copy * first.n + i for copy in range(firsts) for i in range(first.k)]
    groups = [outputs[copy::seconds] for copy in range(seconds)]
    kept = [wire for group in groups for wire in group[: second.k]]
    label = {old: new for new, old in enumerate(kept + [w for w in range(n) if w not in kept])}
    stages = [(first, range(copy * first.n, (copy + 1) * first.n)) for copy in range(firsts)]
    gates = [
        gate.moved([label[wire] for wire in wires])
        for protocol, wires in [*stages, *((second, group) for group in groups)]
        for gate in protocol._gates
    ]
    return gates, n, len(kept)
