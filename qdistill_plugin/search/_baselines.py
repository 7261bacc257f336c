"""What a design is set beside: raw pairs, DEJMPS and the optimum for perfect gates."""

from __future__ import annotations

from statistics import fmean
from typing import Any

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.search._goal import best_index
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.catalogue._optimum import Entries

_MAX_BITS = 20
"""Larger baselines would take longer to evaluate than the design took."""


def baselines(n: int, k: int, noise: Noise) -> dict[str, Result]:
    """Each baseline that n pairs allow, given the best pairs, under the same noise.

    They ignore register and coupling limits, so per-edge and per-qubit errors are averaged.
    """
    order = noise._best_first(n)
    noise = _averaged(noise)
    found = {"raw pairs": Protocol("", k, k)}
    rounds = min((n // k).bit_length() - 1, 4)
    for count in sorted({1, rounds}):
        if 1 <= count <= rounds and (k << count) + k <= _MAX_BITS:
            label = "DEJMPS" if count == 1 else f"DEJMPS, {count} rounds"
            found[label] = _side_by_side(named(f"dejmps-{count}"), k)
    entries = Entries.at(n, k, noise._mean_fidelity)
    ranking = entries.ranking(Request(n=n, k=k, noise=noise))
    best = entries.protocol(best_index(*ranking, entries.gates, entries.pairs))
    if k < best.n <= _MAX_BITS - k:
        found["noiseless optimum" if n in entries.tables else "best catalogued"] = best
    return {
        label: protocol._replace(pair_order=order[: protocol.n]).evaluate(noise)
        for label, protocol in found.items()
    }


def _side_by_side(protocol: Protocol, copies: int) -> Protocol:
    """Independent copies of an n-to-1 protocol."""
    gates: list[Gate] = []
    for copy in range(copies):
        wires = list(range(copy, copies * protocol.n, copies))
        gates += [gate.moved(wires) for gate in protocol._gates]
    return Protocol._from_gates(gates, copies * protocol.n, copies)


def _averaged(noise: Noise) -> Noise:
    changes: dict[str, object] = {"edge_errors": None, "readout_errors": None}
    local: dict[str, Any] = {
        "gate_error": noise.edge_errors,
        "measurement_error": noise.readout_errors,
    }
    for name, sides in local.items():
        if rates := [rate for side in sides for rate in side.values()]:
            changes[name] = getattr(noise, name) or fmean(rates)
    return noise._replace(**changes)
