"""Synthesis plugins for `DistillationGate`. Every transpile imports this, so it stays light."""

from __future__ import annotations

import re
import warnings
from functools import lru_cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin

_MAX_QUBITS = 60
"""The limit of `optimize`, repeated so that it need not be imported. A larger gate is kept."""
_LABEL = re.compile(r"(?P<party>Alice|Bob) \d+→(?P<k>\d+)(?P<inverse>†?)")
"""The label of a `DistillationGate` that may be replaced, or of its inverse."""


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
        """The circuit that replaces a gate, or None to leave it as it is.

        The result depends only on the protocol and the options, and not on the target. That is why
        Alice's half, Bob's half and their inverses all get matching replacements.
        """
        gate = high_level_object
        label = _LABEL.fullmatch(getattr(gate, "_description", gate.label) or "")
        # Other passes may absorb a two-qubit gate before synthesis, on one side only.
        if label is None or not 2 < gate.num_qubits <= _MAX_QUBITS:
            return None
        from qdistill_plugin.circuits._circuit import Circuit
        from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
        from qdistill_plugin.qiskit._gates import append_half

        forward = gate.definition.inverse() if label["inverse"] else gate.definition
        party, half = label["party"].lower(), Protocol.from_qiskit(forward, int(label["k"]))
        bob = [step.conjugate() if party == "alice" else step for step in circuit_of(half).gates]
        settings = {
            name: options[name] for name in ("minimize", "seed", "budget") if name in options
        }
        original = protocol_of(Circuit(bob, half.n, half.k))
        shorter, same_basis = _optimized(original, self.same_code, **settings)
        if shorter == original:
            return None
        if not same_basis:
            warnings.warn(
                f"transpile replaced the DistillationGate {half.n}→{half.k} by a circuit that "
                "leaves the kept pairs in another basis. Their joint fidelity is the same, but the "
                "errors on each pair may not be, which matters to a further round or a biased "
                "use. To keep the basis, append the gate's definition in place of the gate.",
                stacklevel=2,
            )
        circuit = QuantumCircuit(half.n)
        append_half(circuit, circuit_of(shorter).gates, party, range(half.n))
        return circuit.inverse() if label["inverse"] else circuit


class WernerSynthesis(SameCodeSynthesis):
    """``distillation.werner``: a shorter circuit for identical Werner pairs."""

    same_code = False


@lru_cache(maxsize=32)
def _optimized(protocol: Any, same_code: bool, **settings: Any) -> tuple[Any, bool]:
    """The replacement, or the protocol if none is shorter, and whether it has the same basis."""
    from qdistill_plugin.qiskit._kept_basis import in_kept_basis, same_werner_output
    from qdistill_plugin.shorten._optimize import optimize

    shorter = optimize(protocol, same_code=same_code, **settings)
    sizes = {(p.two_qubit_gates, p.depth, p.keep_gates) for p in (protocol, shorter)}
    if len(sizes) == 1:
        return protocol, True
    if not same_code:
        return shorter, same_werner_output(protocol, shorter)
    restored = in_kept_basis(protocol, shorter)
    return restored or shorter, restored is not None
