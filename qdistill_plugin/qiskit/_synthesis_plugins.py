"""High-level-synthesis plugins for `DistillationGate`. Imported on every transpile: keep light."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin

_MAX_QUBITS = 60


class SameCodeSynthesis(HighLevelSynthesisPlugin):
    """``distillation.default``: a shorter circuit for the same code on the same wires."""

    same_code = True

    def run(
        self,
        high_level_object: Any,
        coupling_map: Any = None,
        target: Any = None,
        qubits: Any = None,
        **options: Any,
    ) -> QuantumCircuit | None:
        """Depends on the protocol and the options alone, so that both halves agree."""
        gate = high_level_object
        mark = re.fullmatch(
            r"(Alice|Bob) \d+→(\d+)", getattr(gate, "_description", gate.label) or ""
        )
        # Other passes may absorb a two-qubit gate before synthesis, on one side only.
        if mark is None or not 2 < gate.num_qubits <= _MAX_QUBITS:
            return None
        from qdistill_plugin.circuits._circuit import Circuit
        from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
        from qdistill_plugin.qiskit._gates import append_half

        party, half = mark[1].lower(), Protocol.from_qiskit(gate.definition, int(mark[2]))
        bob = [step.conjugate() if party == "alice" else step for step in circuit_of(half).gates]
        settings = {
            name: options[name] for name in ("minimize", "seed", "budget") if name in options
        }
        shorter = _optimized(protocol_of(Circuit(bob, half.n, half.k)), self.same_code, **settings)
        circuit = QuantumCircuit(half.n)
        append_half(circuit, circuit_of(shorter).gates, party, range(half.n))
        return circuit


class WernerSynthesis(SameCodeSynthesis):
    """``distillation.werner``: a shorter circuit for identical Werner pairs."""

    same_code = False


@lru_cache(maxsize=32)
def _optimized(protocol: Any, same_code: bool, **settings: Any) -> Any:
    from qdistill_plugin.shorten._optimize import optimize

    return optimize(protocol, same_code=same_code, **settings)
