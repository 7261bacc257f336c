"""A checked request to `design`, with the hardware limits that its answer must keep."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._schedule import schedule_of
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import (
    InputError,
    check_integer,
    check_sizes,
    check_switches,
    set_fields,
)
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS
from qdistill_plugin.evaluation._walk_figures import MAX_WHOLE_PAIRS, whole_state_cells
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes, has_local_errors, is_damped, is_timed
from qdistill_plugin.noise._raw_pairs import best_pairs_first, pairs_on_wires
from qdistill_plugin.noise._support import DESIGN, check_supported
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.search._goal import Goal
from qdistill_plugin.search._objectives import OBJECTIVES, Fidelity, Objective
from qdistill_plugin.search.noisy._layout import MAX_LIVE, MAX_SLOTS

Edges = frozenset[tuple[int, int]]
"""The edges of a coupling map, each with its lower qubit first."""
_MAX_LIVE_PAIRS_WITH_DAMPING = 4
"""The most live pairs in a search under damping.

Each further pair makes an evaluation 16 times as large.
"""


class InfeasibleError(InputError):
    """Nothing found meets the constraints."""

    def __init__(self, message: str, nearest: Any = None) -> None:
        super().__init__(message)
        self._nearest = nearest

    @property
    def nearest(self) -> Any:
        """The protocol, plan or chain that came closest, if any did.

        If the goal was refused without a search, the first read of this runs one.
        """
        if callable(self._nearest):
            self._nearest = self._nearest()
        return self._nearest

    @nearest.setter
    def nearest(self, value: Any) -> None:
        self._nearest = value


@dataclass(frozen=True, kw_only=True)
class Request:
    """What `design` is asked for. The docstring of `design` describes most of the fields."""

    n: int
    k: int
    noise: Noise
    objective: Objective = OBJECTIVES["fidelity"]
    goal: Goal = field(default_factory=Goal)
    register_size: int | None = None
    coupling: Edges | None = None
    max_gates: int | None = None
    max_depth: int | None = None
    own_outcomes: bool = False
    pinned: bool = False
    """Whether input pair i arrives on register qubit i and nowhere else."""

    def __post_init__(self) -> None:
        n, k = check_sizes(self.n, self.k, MAX_QUBITS)
        set_fields(self, n=n, k=k)
        check_switches(own_outcomes=self.own_outcomes)
        pairs_on_wires(check_supported(self.noise, DESIGN), n)
        self.objective.check(self.goal, k)
        for name, low in (("register_size", 1), ("max_gates", 0), ("max_depth", 1)):
            if getattr(self, name) is not None:
                set_fields(self, **{name: check_integer(name, getattr(self, name), low)})
        if self.counts_retries and k >= MAX_LIVE:
            raise InputError(f"Designs with retries or time need k ≤ {MAX_LIVE - 1}, not k={k}.")
        if self.own_outcomes and (self.goal.accept != "zero" or self.pinned):
            other = "a backend" if self.pinned else f"accept={self.goal.accept!r}"
            raise InputError(f"own_outcomes (--own-outcomes) cannot go with {other}: drop one.")
        if (self.own_outcomes or is_damped(self.noise)) and k >= MAX_WHOLE_PAIRS:
            raise InputError(
                f"Designs with own outcomes or damping need k ≤ {MAX_WHOLE_PAIRS - 1}, not k={k}."
            )
        if self.coupling is not None and self.qubits > MAX_SLOTS:
            raise InputError(
                f"The coupling map has {self.qubits} qubits: the limit is {MAX_SLOTS}."
            )
        if self.room < k:
            raise InfeasibleError(
                f"A register of {self.room} qubits cannot hold k={k} kept pairs: give at least "
                f"{k}, or keep fewer.",
                Protocol("", k, k),
            )

    @property
    def counts_retries(self) -> bool:
        """Whether cost is counted with retries, as it always is with a pair rate or lifetimes."""
        return self.goal.retries or (is_timed(self.noise) and self.goal.accept == "zero")

    @property
    def needs_high_rate_code(self) -> bool:
        """Whether the size is too large for a table of all outcomes, and there are no retries."""
        return self.n + self.k > MAX_OUTCOME_BITS and not self.counts_retries

    @property
    def fidelity(self) -> Fidelity:
        """The fidelity that reports show: that of the objective, or else the joint one."""
        return self.objective if isinstance(self.objective, Fidelity) else Fidelity()

    @property
    def limits_gates(self) -> bool:
        """Whether anything but the register limits which gates there may be."""
        return (self.coupling, self.max_gates, self.max_depth) != (None, None, None)

    @property
    def is_placed(self) -> bool:
        """Whether it matters which register qubits a circuit uses."""
        return self.coupling is not None or has_local_errors(self.noise)

    def couples(self, a: int, b: int) -> bool:
        """Whether a gate may join two register qubits."""
        return self.coupling is None or (min(a, b), max(a, b)) in self.coupling

    @property
    def qubits(self) -> int:
        """The number of register qubits a party has."""
        if self.coupling is not None:
            return 1 + max(b for _, b in self.coupling)
        return min(self.register_size or self.n, self.n)

    @property
    def room(self) -> int:
        """The most pairs that may be alive at once."""
        return min(self.qubits, self.register_size or self.n, self.n)

    @property
    def most_joined(self) -> int:
        """The most live pairs to search with. Under damping, more take too long to judge."""
        return max(_MAX_LIVE_PAIRS_WITH_DAMPING, self.k + 1) if is_damped(self.noise) else self.n

    @property
    def reuses_qubits(self) -> bool:
        """Whether a measured qubit may take a fresh pair."""
        return (self.register_size is not None or self.counts_retries) and self.room < self.n

    def raw_pairs(self) -> Circuit:
        """The k best raw pairs, as they are."""
        best = best_pairs_first(self.noise, self.n)[: self.k] if self.noise.pairs[1:] else None
        return Circuit((), self.k, self.k, pair_order=best, placement=best if self.pinned else None)

    def wired(self, circuit: Circuit) -> Circuit:
        """Prepares a proposed circuit for scoring and export.

        Its gates are put in the order of work. It also gets the pair order, the aligning rotations
        and the register qubits that this request needs.
        """
        noise = self.noise
        waits = has_lifetimes(noise) or (self.counts_retries and noise.idle_error > 0)
        order_matters = len(set(circuit.qubits)) < circuit.n or waits
        circuit = in_retry_order(circuit, narrowest=not order_matters)
        if self.noise.pairs[1:] and circuit.pair_order is None:
            circuit = replace(circuit, pair_order=tuple(range(circuit.n)))
        if circuit.needs_whole_states:
            circuit = replace(circuit, rotations=noise.rotations)
        if self.reuses_qubits and self.room < circuit.n:
            return circuit.reusing_qubits()
        if waits and circuit.placement is None and circuit.edges:
            # A placement makes every saved file show the arrivals and waits that were scored.
            is_free = not (self.is_placed or self.max_depth)
            own = replace(circuit, placement=tuple(range(circuit.n)))
            return circuit.reusing_qubits() if is_free and not noise.idle_error else own
        return circuit

    def broken_limits(self, circuit: Circuit) -> list[str]:
        """The names of the limits that a circuit breaks, as it would be exported."""
        schedule, qubits = schedule_of(circuit), circuit.qubits
        kept: dict[str, Any] = {
            "n": max(circuit.input_pairs) < self.n,
            "k": circuit.k == self.k,
            "register_size": schedule.register_size <= self.room and max(qubits) < self.qubits,
            "coupling": all(self.couples(qubits[a], qubits[b]) for a, b in circuit.edges),
            "max_gates": self.max_gates is None or len(circuit.edges) <= self.max_gates,
            "max_depth": self.max_depth is None or schedule.depth <= self.max_depth,
            "damping": not is_damped(self.noise) or self._can_be_judged(circuit),
            "pinned": not self.pinned or list(qubits) == list(circuit.input_pairs),
        }
        return [name for name, is_kept in kept.items() if not is_kept]

    def _can_be_judged(self, circuit: Circuit) -> bool:
        """Whether an exact evaluation on whole states is small enough, at each step and in all."""
        cells = whole_state_cells(tree_of(circuit), self.noise, self.k)
        return max(cells) <= 16 ** (self.most_joined + 1) and sum(cells) <= 16**MAX_WHOLE_PAIRS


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
    """The edges of a Qiskit `CouplingMap`, or the items of any other iterable."""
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
