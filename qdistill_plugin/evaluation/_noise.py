"""What is wrong with the raw pairs and with the hardware."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdistill_plugin._errors import InputError, check_integer, check_probability
from qdistill_plugin.evaluation._states import Angles, aligned, matrices_of
from qdistill_plugin.evaluation._times import (
    Lifetime,
    both_lifetimes,
    check_duration,
    check_lifetime,
    check_rate,
    check_times,
    lifetime_notes,
)

Pair = tuple[float, ...]
EdgeErrors = Mapping[tuple[int, int], float]
QubitErrors = Mapping[int, float]
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, init=False, repr=False)
class Noise:
    r"""Bell-diagonal raw pairs and Pauli errors, independent on Alice's and Bob's sides.

    A raw pair is Φ⁺ with a random Pauli error P on Bob's half:

    .. math::

        \rho = \sum_{P \in \{I, X, Y, Z\}} p_P \,
        (I \otimes P) |\Phi^+\rangle\langle\Phi^+| (I \otimes P).

    A Werner pair of fidelity F has the probabilities F and three times (1 - F)/3. A noise is
    immutable, and keeps each argument as an attribute, with `fidelity` written out in `pairs`.

    Args:
        fidelity: The fidelity of Werner pairs: one number, or one per pair.
        pairs: In place of `fidelity`, the probabilities of I, X, Y and Z errors on Φ⁺: one
            row, or one per pair. With neither, pairs are perfect.
        gate_error: p in ρ → (1-p)ρ + p·I/4, after each two-qubit gate.
        measurement_error: The probability that a measured bit flips.
        single_qubit_error: p in ρ → (1-p)ρ + p·I/2, after each single-qubit gate.
        idle_error: The same channel, for each two-qubit layer in which a live pair waits.
        edge_errors: ``{(a, b): p}`` replaces `gate_error` between register qubits a and b.
            Give two mappings, Alice's then Bob's, if the parties differ.
        readout_errors: ``{q: p}`` replaces `measurement_error` on register qubit q; also one
            mapping or two.
        pair_rate: Heralded pairs a second. The wait for each is exponential, and starts when
            the pair is needed. It turns on the time model, which the rest belong to.
        t1: The relaxation time of a stored qubit, in seconds: one value, or Alice's and Bob's.
            Waiting for t multiplies its Z eigenvalue by exp(-t/t1). By default it is infinite.
        t2: The same for X and Y. By default it is 2·t1, the longest possible.
        gate_time: The seconds that a two-qubit gate takes, while the other live pairs wait.
        measurement_time: The seconds to read a pair.
        latency: The seconds to hear the other side's bit. The remaining live pairs wait for
            this and the measurement, once for each gate that ends in a check.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.Noise(pairs=[0.8, 0.02, 0.03, 0.15], gate_error=0.01).pairs
        ((0.8, 0.02, 0.03, 0.15),)
    """

    pairs: tuple[Pair, ...]
    gate_error: float
    measurement_error: float
    single_qubit_error: float
    idle_error: float
    edge_errors: tuple[EdgeErrors, EdgeErrors] = field(hash=False)
    readout_errors: tuple[QubitErrors, QubitErrors] = field(hash=False)
    pair_rate: float | None
    t1: Lifetime
    t2: Lifetime
    gate_time: float
    measurement_time: float
    latency: float
    rotations: tuple[tuple[Angles, Angles], ...] = field(init=False, default=())
    """From `from_states`, Alice's and Bob's gate for each pair, as the angles of Qiskit's U."""
    notes: tuple[str, ...] = field(init=False, default=(), compare=False)
    """What was assumed about the input."""

    def __init__(
        self,
        fidelity: ArrayLike | None = None,
        *,
        pairs: ArrayLike | None = None,
        gate_error: float = 0.0,
        measurement_error: float = 0.0,
        single_qubit_error: float = 0.0,
        idle_error: float = 0.0,
        edge_errors: EdgeErrors | Sequence[EdgeErrors] | None = None,
        readout_errors: QubitErrors | Sequence[QubitErrors] | None = None,
        pair_rate: float | None = None,
        t1: float | Sequence[float] | None = None,
        t2: float | Sequence[float] | None = None,
        gate_time: float = 0.0,
        measurement_time: float = 0.0,
        latency: float = 0.0,
    ) -> None:
        if fidelity is not None and pairs is not None:
            raise InputError("Both fidelity and pairs were given: give one of them.")
        vars(self).update(
            pairs=_werner_rows(fidelity) if pairs is None else _pair_rows(pairs),
            gate_error=check_probability("gate_error", gate_error),
            measurement_error=check_probability("measurement_error", measurement_error),
            single_qubit_error=check_probability("single_qubit_error", single_qubit_error),
            idle_error=check_probability("idle_error", idle_error),
            edge_errors=_per_party("edge_errors", edge_errors, _edge),
            readout_errors=_per_party("readout_errors", readout_errors, _qubit),
            pair_rate=None if pair_rate is None else check_rate(pair_rate),
            t1=check_lifetime("t1", t1),
            t2=check_lifetime("t2", t2),
            gate_time=check_duration("gate_time", gate_time),
            measurement_time=check_duration("measurement_time", measurement_time),
            latency=check_duration("latency", latency),
        )
        check_times(vars(self))
        vars(self).update(rotations=(), notes=lifetime_notes(self.t1, self.t2))

    @staticmethod
    def from_states(states: Any, **errors: Any) -> Noise:
        """The noise of measured pairs, after the local rotations that bring them nearest to Φ⁺.

        Figures are exact for the rotated states, with no twirl: they depend only on a state's
        diagonal in the Bell basis. A matrix within 0.05 of a state, in the Frobenius norm, is
        projected onto the nearest one, and `notes` says so.

        Args:
            states: One two-qubit state, or one for each pair. An array is in the basis 00, 01,
                10, 11 with Alice's qubit on the left. In a Qiskit `DensityMatrix`, `Statevector`
                or tomography result, qubit 0 is Alice's.
            **errors: The other arguments of `Noise`.

        Returns:
            A noise with `rotations`, which ``to_qiskit(align=noise)`` puts into the circuit.

        Example:
            >>> import numpy as np
            >>> import qdistill_plugin as qd
            >>> singlet = np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2
            >>> round(qd.Noise.from_states(0.8 * singlet + 0.05 * np.eye(4)).pairs[0][0], 6)
            0.85
        """
        matrices, notes = matrices_of(states)
        pairs = [aligned(matrix) for matrix in matrices]
        for i, pair in enumerate(pairs):
            notes += [
                f"{f'State {i}' if pairs[1:] else 'The matrix'} {note}" for note in pair.notes
            ]
        noise = Noise(pairs=[pair.chances for pair in pairs], **errors)
        vars(noise)["rotations"] = tuple(pair.rotations for pair in pairs)
        return with_notes(noise, notes)

    def __repr__(self) -> str:
        name = "fidelity" if all_werner(self) else "pairs"
        rows = [row[0] if all_werner(self) else list(row) for row in self.pairs]
        parts = [f"{name}={rows[0] if len(rows) == 1 else rows}"]
        for key, value in vars(self).items():
            if key not in ("pairs", "rotations", "notes") and value not in (0, None, ({}, {})):
                parts.append(f"{key}={value}")
        return f"Noise({', '.join(parts)})"


def check_noise(noise: object) -> Noise:
    """Catches a bare fidelity passed where a Noise belongs."""
    if not isinstance(noise, Noise):
        raise InputError(f"noise={noise!r} is not a Noise: write Noise(fidelity=0.9), for example.")
    return noise


def changed_noise(noise: Noise, **changes: Any) -> Noise:
    """A copy with some arguments changed."""
    arguments = {
        key: value for key, value in vars(noise).items() if key not in ("rotations", "notes")
    }
    changed = Noise(**arguments | changes)
    if "pairs" in changes:
        return changed
    vars(changed)["rotations"] = noise.rotations
    return with_notes(
        changed, [n for n in noise.notes if n not in lifetime_notes(noise.t1, noise.t2)]
    )


def with_notes(noise: Noise, notes: Sequence[str]) -> Noise:
    """A copy with more notes, before its own."""
    noted = copy(noise)
    vars(noted)["notes"] = tuple(dict.fromkeys([*notes, *noise.notes]))
    return noted


def pairs_on_wires(noise: Noise, n: int, order: Sequence[int] | None = None) -> list[Pair]:
    """The pair on each of n wires, where wire i carries input pair ``order[i]``."""
    if len(noise.pairs) == 1:
        return [noise.pairs[0]] * n
    needed = n if order is None else max(order) + 1
    if len(noise.pairs) < needed or (order is None and len(noise.pairs) > n):
        raise InputError(
            f"The noise describes {len(noise.pairs)} pairs but {needed} are needed: "
            f"give one pair for all, or {needed}."
        )
    return [noise.pairs[i] for i in order or range(n)]


def best_pairs_first(noise: Noise, n: int) -> list[int]:
    """The n input pairs, by falling fidelity."""
    pairs = pairs_on_wires(noise, n)
    return sorted(range(n), key=lambda i: -pairs[i][0])


def raw_fidelity(noise: Noise, k: int) -> float:
    """The joint fidelity of the k best raw pairs."""
    return prod(sorted(pair[0] for pair in noise.pairs * (k if len(noise.pairs) == 1 else 1))[-k:])


def mean_fidelity(noise: Noise) -> float:
    """The mean fidelity of the raw pairs."""
    return sum(pair[0] for pair in noise.pairs) / len(noise.pairs)


def edge_errors_at(noise: Noise, a: int, b: int) -> tuple[float, ...]:
    """Alice's and Bob's gate error between two register qubits."""
    return tuple(side.get((min(a, b), max(a, b)), noise.gate_error) for side in noise.edge_errors)


def readout_errors_at(noise: Noise, qubit: int) -> tuple[float, ...]:
    """Alice's and Bob's measurement error on a register qubit."""
    return tuple(side.get(qubit, noise.measurement_error) for side in noise.readout_errors)


def all_werner(noise: Noise) -> bool:
    """Whether every pair is a Werner pair."""
    return all(x == y == z for _, x, y, z in noise.pairs)


def werner_fidelity(noise: Noise) -> float | None:
    """F if all pairs are the same Werner pair."""
    return noise.pairs[0][0] if len(set(noise.pairs)) == 1 and all_werner(noise) else None


def has_perfect_operations(noise: Noise) -> bool:
    """Whether the raw pairs are the only source of error."""
    local = [p for side in (*noise.edge_errors, *noise.readout_errors) for p in side.values()]
    rates = (noise.gate_error, noise.measurement_error, noise.single_qubit_error, noise.idle_error)
    return not any((*rates, *local)) and not has_lifetimes(noise)


def has_local_errors(noise: Noise) -> bool:
    """Whether it matters which register qubits a circuit uses."""
    return any((*noise.edge_errors, *noise.readout_errors))


def decay_rates(noise: Noise) -> tuple[float, float]:
    """How fast a waiting pair's X and Y eigenvalues decay, and its Z eigenvalue, per second."""
    t1, t2 = both_lifetimes(noise.t1, noise.t2)
    return sum(1 / time for time in t2), sum(1 / time for time in t1)


def has_lifetimes(noise: Noise) -> bool:
    """Whether pairs decay while they wait."""
    return any(decay_rates(noise))


def step_costs(noise: Noise) -> tuple[float, float]:
    """The time of a two-qubit gate and of a check, in waits for one raw pair; 0 without time."""
    rate = noise.pair_rate or 0.0
    return rate * noise.gate_time, rate * (noise.measurement_time + noise.latency)


def wrong_bell_states(noise: Noise) -> list[str]:
    """A hint for each Bell state other than Φ⁺ that some pairs are nearest to."""
    hints = []
    for pauli, state in enumerate(("Ψ⁺", "Ψ⁻", "Φ⁻"), 1):
        if found := [i for i, pair in enumerate(noise.pairs) if pair[pauli] > 0.5]:
            which = f"pairs {', '.join(map(str, found))}" if noise.pairs[1:] else "the raw pairs"
            fixed = ",".join(f"{noise.pairs[found[0]][error ^ pauli]:.6g}" for error in range(4))
            hints.append(
                f"The nearest Bell state to {which} is {state}, but fidelity is measured with Φ⁺. "
                f"Apply {'IXYZ'[pauli]} to one half first, which makes the pair {fixed}."
            )
    return hints


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}={value!r} is not an array of numbers with equal rows.") from None


def _werner_rows(fidelity: ArrayLike | None) -> tuple[Pair, ...]:
    values = np.atleast_1d(_numbers("fidelity", 1.0 if fidelity is None else fidelity))
    if values.ndim != 1 or not values.size:
        raise InputError(f"fidelity={fidelity!r} is not allowed: give one number, or one per pair.")
    checked = [check_probability("fidelity", value) for value in values]
    return tuple((f, (1 - f) / 3, (1 - f) / 3, (1 - f) / 3) for f in checked)


def _pair_rows(pairs: ArrayLike) -> tuple[Pair, ...]:
    table = np.atleast_2d(_numbers("pairs", pairs))
    if table.ndim != 2 or table.shape[1] != 4 or not table.size:
        raise InputError(f"pairs={pairs!r} is not allowed: a pair is four numbers, pI, pX, pY, pZ.")
    rows = []
    for row in table.tolist():
        total = sum(check_probability(f"p{e}", p) for e, p in zip("IXYZ", row, strict=True))
        if abs(total - 1) > _SUM_TOLERANCE:
            raise InputError(f"The pair {row} sums to {total:.9g}: make pI + pX + pY + pZ equal 1.")
        rows.append(tuple(row) if abs(total - 1) < 1e-14 else tuple(p / total for p in row))
    return tuple(rows)


def _qubit(key: Any) -> int:
    return check_integer("qubit", key, 0)


def _edge(key: Any) -> tuple[int, ...]:
    if not isinstance(key, tuple) or len(key) != 2 or key[0] == key[1]:
        raise InputError(f"Edge {key!r} is not a pair of different qubits such as (0, 1).")
    return tuple(sorted(map(_qubit, key)))


def _per_party(name: str, value: Any, check_key: Callable[[Any], Any]) -> tuple[Any, ...]:
    sides = [value or {}] * 2 if value is None or isinstance(value, Mapping) else value
    if not isinstance(sides, Sequence) or [isinstance(s, Mapping) for s in sides] != [True] * 2:
        raise InputError(f"{name}={value!r} is not allowed: give a dict, or one for each party.")
    checked: tuple[dict[Any, float], ...] = ({}, {})
    for side, result in zip(sides, checked, strict=True):
        for key, rate in side.items():
            rate = check_probability(f"{name}[{key}]", rate)
            if result.setdefault(check_key(key), rate) != rate:
                raise InputError(
                    f"{name} gives {key} two values: an edge has one in both directions."
                )
    return checked
