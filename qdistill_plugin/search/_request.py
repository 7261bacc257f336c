"""A design request, checked."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from qdistill_plugin._errors import (
    InputError,
    check_choice,
    check_integer,
    check_probability,
    check_sizes,
)  # fmt: skip
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.evaluation._noise import Noise, check_noise, pairs_on_wires, raw_fidelity
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS
from qdistill_plugin.protocols._protocol import Protocol, annotated, changed, circuit_of
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.search.noisy._layout import MAX_LIVE, MAX_SLOTS

OBJECTIVES = ("fidelity", "pair-fidelity", "yield", "key-rate")
ACCEPT = ("zero", "best", "all")
Objective = str | Callable[[Result], float]
Edges = frozenset[tuple[int, int]]


class InfeasibleError(InputError):
    """No protocol found meets the constraints.

    Attributes:
        nearest: The protocol that came closest.
    """

    def __init__(self, message: str, nearest: Protocol | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


@dataclass(frozen=True, kw_only=True)
class Request:
    """What `design` is asked for; see there."""

    n: int
    k: int
    noise: Noise
    objective: Objective = "fidelity"
    accept: str = "zero"
    min_success: float | None = None
    target_fidelity: float | None = None
    register_size: int | None = None
    coupling: Edges | None = None
    max_gates: int | None = None
    max_depth: int | None = None
    pinned: bool = False
    """Whether input pair i arrives on register qubit i and nowhere else."""

    def __post_init__(self) -> None:
        n, k = check_sizes(self.n, self.k, MAX_QUBITS)
        vars(self).update(n=n, k=k)
        if n + k > MAX_OUTCOME_BITS:
            raise InputError(
                f"{n}→{k} is too large to design: the limit is n + k ≤ {MAX_OUTCOME_BITS}. Design "
                "smaller protocols and chain them with Protocol.then, or `optimize` a known code."
            )
        pairs_on_wires(check_noise(self.noise), n)
        check_choice("accept", self.accept, ACCEPT)
        if not callable(self.objective):
            check_choice("objective", self.objective, OBJECTIVES)
        if self.objective in ("yield", "key-rate") and k >= MAX_LIVE:
            raise InputError(f"objective={self.objective!r} needs k ≤ {MAX_LIVE - 1}, not k={k}.")
        for name in ("min_success", "target_fidelity"):
            if getattr(self, name) is not None:
                vars(self)[name] = check_probability(name, getattr(self, name))
        for name, low in (("register_size", 1), ("max_gates", 0), ("max_depth", 1)):
            if getattr(self, name) is not None:
                vars(self)[name] = check_integer(name, getattr(self, name), low)
        if self.target_fidelity is not None and self.objective not in OBJECTIVES[:2]:
            raise InputError(
                f"target_fidelity={self.target_fidelity} minimises raw pairs, so it cannot go "
                f"with objective={self.objective!r}: drop one of them."
            )
        if (self.objective == "pair-fidelity" and self.accept != "zero") or (
            callable(self.objective) and self.accept == "best"
        ):
            raise InputError(
                f"accept={self.accept!r} cannot go with objective={self.objective!r}: use "
                "accept='zero', then Protocol.accepting on the result."
            )
        if self.qubits > MAX_SLOTS:
            raise InputError(
                f"The coupling map has {self.qubits} qubits: the limit is {MAX_SLOTS}."
            )
        if (room := min(self.qubits, self.register_size or n)) <= k:
            raise InfeasibleError(
                f"A register of {room} qubits cannot hold k={k} kept pairs and one to check them: "
                f"it needs {k + 1}. The nearest is no distillation, with fidelity "
                f"{raw_fidelity(self.noise, k):.6f}.",
                Protocol("", k, k),
            )

    @property
    def qubits(self) -> int:
        """The number of register qubits a party has."""
        if self.coupling is not None:
            return 1 + max(b for _, b in self.coupling)
        return min(self.register_size or self.n, self.n)

    def wired(self, protocol: Protocol) -> Protocol:
        """A catalogued protocol with the pair order and the placement that this request needs."""
        wiring: dict[str, Any] = {"pair_order": range(protocol.n)} if self.noise.pairs[1:] else {}
        if self.register_size is not None and self.register_size < protocol.n:
            wiring["placement"] = circuit_of(protocol).reusing_qubits().placement
        return annotated(changed(protocol, **wiring), protocol.proven)

    def fits(self, protocol: Protocol) -> bool:
        """Whether a protocol meets the hardware limits."""
        qubits = circuit_of(protocol).qubits
        gates = (gate for gate in circuit_of(protocol).gates if len(gate.qubits) == 2)
        edges = {tuple(sorted(qubits[wire] for wire in gate.qubits)) for gate in gates}
        return (
            (self.register_size is None or protocol.register_size <= self.register_size)
            and (self.max_gates is None or protocol.two_qubit_gates <= self.max_gates)
            and (self.max_depth is None or protocol.depth <= self.max_depth)
            and (self.coupling is None or edges <= self.coupling)
        )


def shared_edges(coupling: Any) -> Edges | None:
    """The edges that both parties have, from one coupling map or from Alice's and Bob's."""
    if coupling is None:
        return None
    items = _listed(coupling)
    two_maps = len(items) == 2 and all(
        hasattr(part, "get_edges") or any(isinstance(x, Iterable) for x in _listed(part))
        for part in items
    )
    edges = frozenset.intersection(*map(_edges, items if two_maps else [items]))
    if not edges:
        raise InputError(f"coupling={coupling!r} has no edge that both parties share: add one.")
    return edges


def _listed(value: Any) -> list[Any]:
    if hasattr(value, "get_edges"):
        return list(value.get_edges())
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{value!r} is not a coupling map: give edges such as [(0, 1), (1, 2)].")
    return list(value)


def _edges(coupling: Any) -> Edges:
    edges = set()
    for edge in _listed(coupling):
        qubits = sorted({check_integer("qubit", qubit, 0) for qubit in _listed(edge)})
        if len(qubits) != 2:
            raise InputError(f"Edge {edge!r} is not a pair of different qubits such as (0, 1).")
        edges.add((qubits[0], qubits[1]))
    return frozenset(edges)
