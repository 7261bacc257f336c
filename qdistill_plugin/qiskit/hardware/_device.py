"""The usable part of a backend, from its calibration."""

from __future__ import annotations

from itertools import combinations
from math import log1p
from typing import Any

from qdistill_plugin._errors import InputError

MAX_GATE_ERROR = 0.25
MAX_READOUT_ERROR = 0.25
_BASE_COST = 1e-5
"""Added to every gate's cost, so that a device without errors still gets short routes."""


class Device:
    """Working qubits and edges, with average infidelities as the backend reports them.

    Args:
        backend: A BackendV2.
        wanted: The number of qubits needed. A simulator without a coupling map gets that many.
    """

    def __init__(self, backend: Any, wanted: int) -> None:
        if not hasattr(backend, "target"):
            raise InputError(f"backend={backend!r} is not a BackendV2: pass a backend object.")
        self.backend, self.target, self.name = backend, backend.target, backend.name
        coupling = self.target.build_coupling_map()
        self.size = backend.num_qubits if coupling else min(backend.num_qubits or wanted, wanted)
        if self.size < wanted:
            raise InputError(
                f"{self.name} has {self.size} qubits, and {wanted // 2} pairs need {wanted}: "
                "choose a larger device or a smaller protocol."
            )
        self.readout = {
            qubit: self.error("measure", (qubit,))
            for qubit in range(self.size)
            if self.error("measure", (qubit,)) < MAX_READOUT_ERROR
            and self.error("sx", (qubit,)) < MAX_GATE_ERROR
        }
        edges = list(coupling.get_edges() if coupling else combinations(range(self.size), 2))
        self.neighbours: dict[int, dict[int, float]] = {qubit: {} for qubit in self.readout}
        for a, b in edges:
            names = self.target.operation_names_for_qargs((a, b)) & {"cx", "cz", "ecr"}
            error = min((self.error(name, (a, b)) for name in names), default=0.0)
            if error < MAX_GATE_ERROR and a in self.readout and b in self.readout:
                error = min(error, self.neighbours[a].get(b, 1.0))
                self.neighbours[a][b] = self.neighbours[b][a] = error
        if not any(self.neighbours.values()):
            raise InputError(
                f"{self.name} has no working two-qubit gate: every edge is dead (error of "
                f"{MAX_GATE_ERROR} or more) or ends on a dead qubit. Choose another backend."
            )

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        """The reported error of an instruction, or 0 if there is none."""
        properties = self.target[name].get(qubits) if name in self.target else None
        return getattr(properties, "error", None) or 0.0

    def cost(self, a: int, b: int) -> float:
        """An additive cost for one gate on an edge."""
        return _BASE_COST - log1p(-self.neighbours[a][b])
