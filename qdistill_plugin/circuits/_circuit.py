"""`Circuit`, the immutable value that a `Protocol` wraps and that the rest of the package uses.

A *wire* is the place of one pair in the circuit. Wires 0 to k-1 are kept, and the others are
measured. `pair_order` says which input pair arrives on each wire, and `placement` which register
qubit holds it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._register import clash, lifetimes, smallest_placement
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError, check_integer, check_sizes, set_fields

TWIRL = "TWIRL"
"""The name of a random gate that cycles X, Y and Z by zero, one or two places, free of error."""
RESULTS = ("00", "01", "10", "11")
"""The possible results of measuring both halves of a pair, with Alice's bit first."""
EQUAL_BITS, UNEQUAL_BITS = ("00", "11"), ("01", "10")
Angles = tuple[float, ...]
"""θ, φ and λ of the gate U = Rz(φ)·Ry(θ)·Rz(λ)."""
Rotations = tuple[tuple[Angles, Angles], ...]
"""Alice's and Bob's gate on a pair as it arrives. There is one entry for all pairs, or one each."""
_MAX_INDEX = 4095
"""The highest number that `pair_order` and `placement` may give to a pair or a qubit."""


@dataclass(frozen=True, init=False)
class Circuit:
    """Bob's gates on n wires, of which the first k are kept; see `Protocol` for the fields.

    It is checked when it is made, and so also by `dataclasses.replace`.
    """

    gates: tuple[Gate, ...]
    n: int
    k: int
    accepted: Mapping[int, str] = field(hash=False)
    pair_order: tuple[int, ...] | None
    placement: tuple[int, ...] | None
    outcomes: Mapping[int, tuple[str, ...]] = field(hash=False)
    rotations: Rotations
    """The input rotations that the circuit was designed for. They replace a noise's aligning ones.
    """
    regions: DeviceRegions | None = field(compare=False)
    """The device qubits that the circuit was designed for, if any."""

    def __init__(
        self,
        gates: Iterable[Gate],
        n: int,
        k: int,
        *,
        accepted: Mapping[int, str] | None = None,
        pair_order: Sequence[int] | None = None,
        placement: Sequence[int] | None = None,
        outcomes: Mapping[int, Iterable[str]] | None = None,
        rotations: Rotations = (),
        regions: DeviceRegions | None = None,
    ) -> None:
        gates = tuple(gates)
        if n == k and all(len(gate.qubits) == 1 for gate in gates):
            n = k = check_integer("n", n, 1, MAX_QUBITS)
        else:
            n, k = check_sizes(n, k, MAX_QUBITS)
        for gate in gates:
            if max(gate.qubits) >= n:
                raise InputError(f"'{gate}' acts on qubit {max(gate.qubits)}, but n={n}: raise n.")
        set_fields(
            self,
            gates=gates,
            n=n,
            k=k,
            accepted=_checked_rule(accepted, n, k),
            pair_order=_checked_pair_order(pair_order, n),
            placement=_checked_placement(placement, gates, n, k),
            outcomes=_checked_outcomes(outcomes, n, k),
            rotations=rotations,
            regions=regions,
        )
        if self.outcomes and self.has_rule:
            raise InputError(
                f"outcomes={dict(self.outcomes)} cannot go with other accepted syndromes or with "
                "corrections, because any other result restarts its group. Drop one of them."
            )

    @property
    def needs_whole_states(self) -> bool:
        """Whether it has `outcomes` or flips, so that its stabilizer code does not describe it.

        Its figures may still depend only on the Bell diagonal; `is_bell_diagonal_enough` in
        `evaluation` decides that.
        """
        return bool(self.outcomes) or any(gate.name in FLIPS for gate in self.gates)

    def passing_bits(self, wire: int) -> tuple[str, ...]:
        """The results of a measured wire that pass, Alice's bit first."""
        return self.outcomes.get(wire, EQUAL_BITS)

    @property
    def has_rule(self) -> bool:
        """Whether it accepts a syndrome other than 0, or applies a correction."""
        return self.accepted != {0: "I" * self.k}

    @property
    def can_retry(self) -> bool:
        """Whether only syndrome 0 is accepted, so that one odd parity already means failure."""
        return self.accepted.keys() == {0}

    @property
    def has_twirls(self) -> bool:
        """Whether it stands for a random family of circuits."""
        return any(gate.name == TWIRL for gate in self.gates)

    @property
    def fixed_gates(self) -> list[Gate]:
        """The gates without the twirls."""
        return [gate for gate in self.gates if gate.name != TWIRL]

    @property
    def edges(self) -> list[tuple[int, ...]]:
        """The wires of each two-qubit gate."""
        return [gate.qubits for gate in self.gates if len(gate.qubits) == 2]

    @property
    def qubits(self) -> Sequence[int]:
        """The register qubit of each wire."""
        return self.placement or range(self.n)

    @property
    def input_pairs(self) -> Sequence[int]:
        """The input pair of each wire."""
        return self.pair_order or range(self.n)

    def reusing_qubits(self) -> Circuit:
        """The same circuit on its own placement or, without one, on the smallest register."""
        if self.placement is not None:
            return self
        return replace(self, placement=smallest_placement(self.gates, self.n, self.k))


def _checked_rule(accepted: Mapping[int, str] | None, n: int, k: int) -> dict[int, str]:
    """The acceptance rule, sorted by syndrome."""
    if accepted is None:
        return {0: "I" * k}
    if not isinstance(accepted, Mapping) or not accepted:
        raise InputError(
            f"accepted={accepted!r} is not allowed: map at least one syndrome to its correction, "
            f"as in {{0: {'I' * k!r}}}."
        )
    rule = {}
    for syndrome, correction in accepted.items():
        letters = str(correction).upper().replace("_", "I")
        if len(letters) != k or set(letters) - set("IXYZ"):
            raise InputError(f"Correction {correction!r} is not {k} of the letters I, X, Y, Z.")
        rule[check_integer("syndrome", syndrome, 0, (1 << (n - k)) - 1)] = letters
    return dict(sorted(rule.items()))


def _checked_outcomes(
    outcomes: Mapping[int, Iterable[str]] | None, n: int, k: int
) -> dict[int, tuple[str, ...]]:
    """Sorted, and without the wires that simply pass on equal bits."""
    if outcomes is not None and not isinstance(outcomes, Mapping):
        raise InputError(f"outcomes={outcomes!r} is not allowed: give a dict, as {{1: ('11',)}}.")
    checked = {}
    for wire, given in (outcomes or {}).items():
        listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
        if not listed or any(bits not in RESULTS for bits in listed):
            raise InputError(
                f"outcomes[{wire!r}]={given!r} is not allowed: list the results that pass, from "
                "'00', '01', '10' and '11', with Alice's bit first."
            )
        measured = check_integer("measured wire in outcomes", wire, k, n - 1)
        checked[measured] = tuple(sorted(set(listed)))
    return {wire: bits for wire, bits in sorted(checked.items()) if bits != EQUAL_BITS}


def _checked_pair_order(order: Sequence[int] | None, n: int) -> tuple[int, ...] | None:
    checked = _indices("pair_order", order, n)
    if checked is not None and len(set(checked)) < n:
        raise InputError(f"pair_order={list(checked)} uses a pair twice: list each once.")
    return checked


def _checked_placement(
    placement: Sequence[int] | None, gates: Sequence[Gate], n: int, k: int
) -> tuple[int, ...] | None:
    checked = _indices("placement", placement, n)
    if checked is not None and (wires := clash(checked, lifetimes(gates, n, k))):
        raise InputError(
            f"placement puts wires {wires[0]} and {wires[1]} on qubit {checked[wires[0]]} while "
            "both are alive: move one of them."
        )
    return checked


def _indices(name: str, values: Sequence[int] | None, n: int) -> tuple[int, ...] | None:
    if values is None:
        return None
    if not hasattr(values, "__len__") or len(values) != n:
        raise InputError(
            f"{name}={values!r} is not allowed: give one number for each of {n} wires."
        )
    return tuple(check_integer(f"{name}[{i}]", v, 0, _MAX_INDEX) for i, v in enumerate(values))
