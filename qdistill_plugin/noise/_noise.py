"""The immutable class `Noise`, and the functions that make changed copies of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdistill_plugin.circuits._circuit import Rotations
from qdistill_plugin.common._errors import InputError, check_switches, set_fields
from qdistill_plugin.noise._counts import Counts
from qdistill_plugin.noise._noise_checks import (
    Pair,
    PartyErrors,
    pair_rows,
    werner_rows,
)
from qdistill_plugin.noise._parameters import DURATIONS, PARAMETERS
from qdistill_plugin.noise._states import (
    aligning_rotations,
    check_count,
    checked_state,
    matrices_of,
)
from qdistill_plugin.noise._times import (
    Lifetime,
    check_times,
    lifetime_notes,
    no_rate_notes,
)
from qdistill_plugin.noise._two_qubits import bell_diagonal, rotated

EdgeErrors = Mapping[tuple[int, int], float]
QubitErrors = Mapping[int, float]
State = tuple[tuple[complex, ...], ...]


@dataclass(frozen=True, init=False, repr=False)
class Noise:
    r"""The raw pairs, and errors that are independent on Alice's and Bob's sides.

    Unless it comes from `from_states`, a raw pair is Φ⁺ with a random Pauli error P on Bob's half:

    .. math::

        \rho = \sum_{P \in \{I, X, Y, Z\}} p_P \,
        (I \otimes P) |\Phi^+\rangle\langle\Phi^+| (I \otimes P).

    A Werner pair of fidelity F has the probabilities F and three times (1 - F)/3. A noise is
    immutable, and keeps each argument as an attribute, with `fidelity` written out in `pairs`.

    Args:
        fidelity: The fidelity of Werner pairs: one number, or one per pair.
        pairs: In place of `fidelity`, the probabilities of I, X, Y and Z errors on Φ⁺: one
            row, or one per pair. With neither, pairs are perfect.
        gate_error: p in ρ → (1-p)ρ + p·I/4, after each two-qubit gate: one value, or Alice's
            and Bob's.
        measurement_error: The probability that a measured bit flips; also one value or two.
        single_qubit_error: p in ρ → (1-p)ρ + p·I/2, after each single-qubit gate.
        idle_error: The same channel, for each two-qubit layer in which a live pair waits.
        gate_channel: ``{"IZ": 0.01, …}``, the chances of Pauli errors after each ``CZ a b``, on
            each side and beside `gate_error`. The first letter is on a. A ``CX a b`` has them
            with X and Z exchanged on b.
        edge_errors: ``{(a, b): p}`` replaces `gate_error` between register qubits a and b.
            Give two mappings, Alice's then Bob's, if the parties differ.
        readout_errors: ``{q: p}`` replaces `measurement_error` on register qubit q; also one
            mapping or two.
        pair_rate: Heralded pairs a second. The wait for each is exponential, and starts when
            the pair is needed. Without it pairs come at once, and cost is in raw pairs.
        t1: The relaxation time of a stored qubit, in seconds: one value, or Alice's and Bob's.
            Waiting for t multiplies its Z eigenvalue by exp(-t/t1). By default it is infinite.
        t2: The same for X and Y. By default it is 2·t1, the longest possible.
        gate_time: The seconds that a two-qubit gate takes, while the other live pairs wait.
        measurement_time: The seconds to read a pair.
        latency: The seconds to hear the other side's bit. The remaining live pairs wait for
            this and the measurement, once for each gate that ends in a check.
        damping: Let a waiting qubit relax towards 0, as real ones do: ⟨Z⟩ becomes
            1 - (1 - ⟨Z⟩)·exp(-t/t1). Otherwise it suffers the Pauli twirl of that.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.Noise(pairs=[0.8, 0.02, 0.03, 0.15], gate_error=0.01).pairs
        ((0.8, 0.02, 0.03, 0.15),)
    """

    pairs: tuple[Pair, ...]
    gate_error: PartyErrors
    measurement_error: PartyErrors
    single_qubit_error: float
    idle_error: float
    gate_channel: Mapping[str, float] = field(hash=False)
    edge_errors: tuple[EdgeErrors, EdgeErrors] = field(hash=False)
    readout_errors: tuple[QubitErrors, QubitErrors] = field(hash=False)
    pair_rate: float | None
    t1: Lifetime
    t2: Lifetime
    gate_time: float
    measurement_time: float
    latency: float
    damping: bool
    states: tuple[State, ...] = field(init=False, default=())
    """From `from_states`, each pair's density matrix as it arrives, before any rotations."""
    rotations: Rotations = field(init=False, default=())
    """From `from_states`, Alice's and Bob's gate for each pair, as the angles of Qiskit's U."""
    notes: tuple[str, ...] = field(init=False, default=(), compare=False)
    """What was assumed about the input."""
    fibre: Any = field(init=False, default=None)
    """From `Fibre.noise`, the `Fibre` that set the pair rate and the latency; otherwise None."""
    emitted: Noise | None = field(init=False, default=None, compare=False)
    """From `Fibre.noise`, the noise that it was given, with the pairs before their decay."""
    _counts: tuple[Counts | None, ...] = field(init=False, default=(), compare=False)

    def __init__(
        self,
        fidelity: ArrayLike | None = None,
        *,
        pairs: ArrayLike | None = None,
        gate_error: float | Sequence[float] = 0.0,
        measurement_error: float | Sequence[float] = 0.0,
        single_qubit_error: float = 0.0,
        idle_error: float = 0.0,
        gate_channel: Mapping[str, float] | None = None,
        edge_errors: EdgeErrors | Sequence[EdgeErrors] | None = None,
        readout_errors: QubitErrors | Sequence[QubitErrors] | None = None,
        pair_rate: float | None = None,
        t1: float | Sequence[float] | None = None,
        t2: float | Sequence[float] | None = None,
        gate_time: float = 0.0,
        measurement_time: float = 0.0,
        latency: float = 0.0,
        damping: bool = False,
    ) -> None:
        if fidelity is not None and pairs is not None:
            raise InputError("Both fidelity and pairs were given: give one of them.")
        given = {
            "gate_error": gate_error,
            "measurement_error": measurement_error,
            "single_qubit_error": single_qubit_error,
            "idle_error": idle_error,
            "gate_channel": gate_channel,
            "edge_errors": edge_errors,
            "readout_errors": readout_errors,
            "pair_rate": pair_rate,
            "t1": t1,
            "t2": t2,
            "gate_time": gate_time,
            "measurement_time": measurement_time,
            "latency": latency,
            "damping": damping,
        }
        set_fields(self, pairs=werner_rows(fidelity) if pairs is None else pair_rows(pairs))
        set_fields(self, **{name: row.check(name, given[name]) for name, row in PARAMETERS.items()})
        check_times(arguments_of(self))
        set_fields(self, notes=_time_notes(self))

    @staticmethod
    def from_states(states: Any, *, align: bool = True, **errors: Any) -> Noise:
        """The noise of measured pairs, after the local rotations that bring them nearest to Φ⁺.

        The whole matrices are kept, and nothing is twirled. Pairs are independent of each other.
        A matrix within 0.05 of a state, in the Frobenius norm, is projected onto the nearest one,
        and `notes` says so.

        Args:
            states: One two-qubit state, or one for each pair. An array is in the basis 00, 01,
                10, 11 with Alice's qubit on the left. In a Qiskit `DensityMatrix`, `Statevector`
                or tomography result, qubit 0 is Alice's, and in a QuTiP `Qobj` the first factor.
            align: If False, take the pairs as measured, without rotations. Fidelity is then
                with the Bell state nearest to the output, which `Result.bell_states` names.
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
        check_switches(align=align)
        matrices, notes = matrices_of(states)
        check_count(len(matrices))
        checked = [
            checked_state(matrix, f"State {i}" if matrices[1:] else "The matrix")
            for i, matrix in enumerate(matrices)
        ]
        matrices = [state for state, _ in checked]
        rotations = tuple(map(aligning_rotations, matrices)) if align else ()
        noise = with_states(Noise(pairs=[1, 0, 0, 0], **errors), matrices, rotations)
        return with_notes(noise, notes + [note for _, found in checked for note in found])

    @staticmethod
    def from_aer(model: Any, fidelity: ArrayLike | None = None, **others: Any) -> Noise:
        """The noise of the gates and measurements in an Aer `NoiseModel`, after a Pauli twirl.

        The errors of cx, cz, ecr and similar gates become `gate_error` and `gate_channel`, so
        their bias is kept. Those of single-qubit gates become `single_qubit_error`, and those of
        measurements `measurement_error`. Errors that differ between gates or qubits are averaged.
        `notes` says what was averaged or left out.

        Args:
            model: The noise model. It describes each party's own hardware, and not the raw pairs.
            fidelity: The fidelity of Werner pairs, as in `Noise`.
            **others: The other arguments of `Noise`, such as `pairs` or the times.

        Returns:
            The noise.

        Example:
            >>> from qiskit_aer.noise import NoiseModel, pauli_error
            >>> import qdistill_plugin as qd
            >>> model = NoiseModel()
            >>> model.add_all_qubit_quantum_error(pauli_error([("ZI", 0.25), ("II", 0.75)]), "cz")
            >>> qd.Noise.from_aer(model, fidelity=0.9)  # Qiskit's labels have qubit 0 on the right
            Noise(fidelity=0.9, gate_channel={'IZ': 0.25})
        """
        from qdistill_plugin.noise._from_aer import SUPPLIED, noise_arguments

        for name in SUPPLIED:
            if name in others:
                raise InputError(f"The model supplies {name}: leave it out, or change the model.")
        arguments, notes = noise_arguments(model)
        return with_notes(Noise(fidelity, **arguments, **others), notes)

    def __repr__(self) -> str:
        if self.fibre is not None:
            return f"{self.fibre!r}.noise({self.emitted!r})"
        is_werner = all(x == y == z for _, x, y, z in self.pairs)
        name = "fidelity" if is_werner else "pairs"
        rows = [row[0] if is_werner else list(row) for row in self.pairs]
        parts = [f"{name}={rows[0] if len(rows) == 1 else rows}"]
        parts += [f"{key}={value}" for key, value in given_parameters(self).items()]
        return f"Noise({', '.join(parts)})"


def check_noise(noise: object) -> Noise:
    """Catches a bare fidelity, or one of Qiskit's objects, passed where a Noise belongs."""
    if isinstance(noise, Noise):
        return noise
    kinds = {kind.__name__ for kind in type(noise).__mro__}  # by name, to load none of Qiskit
    if "NoiseModel" in kinds:
        raise InputError(
            "An Aer NoiseModel is not a Noise: write Noise.from_aer(model, fidelity=0.9), with the "
            "fidelity of your raw pairs."
        )
    if kinds & {"Target", "Backend"}:
        what = "target" if "Target" in kinds else "backend"
        raise InputError(
            f"A {what} is not a Noise. To design with the errors of its own qubits, call "
            "qdistill_plugin.qiskit.design_for_backend(n, k, backend). For the backend's mean "
            "errors, write Noise.from_aer(NoiseModel.from_backend(backend), fidelity=0.9)."
        )
    raise InputError(f"noise={noise!r} is not a Noise: write Noise(fidelity=0.9), for example.")


def arguments_of(noise: Noise) -> dict[str, Any]:
    """Returns the keywords that would make this noise again, apart from any measured states."""
    return {each.name: getattr(noise, each.name) for each in fields(noise) if each.init}


def given_parameters(noise: Noise) -> dict[str, Any]:
    """The arguments, other than the raw pairs, that differ from their defaults."""
    return {
        name: value
        for name, value in arguments_of(noise).items()
        if name != "pairs" and value != PARAMETERS[name].unset
    }


def changed_noise(noise: Noise, **changes: Any) -> Noise:
    """A copy with some arguments changed.

    Over a fibre, the decay until the herald is worked out again. New `pairs`, a `pair_rate` or a
    `latency` describe the link as heralded instead, so the copy then has no fibre.
    """
    if noise.fibre is not None and not changes.keys() & {"pairs", "pair_rate", "latency"}:
        return noise.fibre.noise(changed_noise(as_emitted(noise), **changes))
    changed = Noise(**arguments_of(noise) | changes)
    if "pairs" in changes:
        return changed
    noise = _as_heralded(noise)
    outdated = _time_notes(noise)
    # The states, rotations and counts are not arguments, so they are copied over.
    kept = {each.name: getattr(noise, each.name) for each in fields(noise) if not each.init}
    changed = _copied(changed, **kept | {"notes": changed.notes})
    return with_notes(changed, [note for note in noise.notes if note not in outdated])


def with_notes(noise: Noise, notes: Sequence[str]) -> Noise:
    """A copy with more notes, before its own."""
    return _copied(noise, notes=tuple(dict.fromkeys([*notes, *noise.notes])))


def with_states(noise: Noise, states: Sequence[Any], rotations: Rotations) -> Noise:
    """Returns a copy whose raw pairs are these states, under these aligning rotations.

    Without rotations, the pairs are taken as measured. A single state, or a single pair of
    rotations, holds for all pairs. The states are those at the herald, so the copy has no fibre.
    """
    noise = _as_heralded(noise)
    count = max(len(states), len(rotations))
    matrices = [np.array(states[i % len(states)], complex) for i in range(count)]
    if len(rotations) == 1:
        rotations *= count
    arrived = map(rotated, matrices, rotations) if rotations else matrices
    return _copied(
        noise,
        pairs=pair_rows([bell_diagonal(state) for state in arrived]),
        states=tuple(tuple(map(tuple, matrix.tolist())) for matrix in matrices),
        rotations=rotations,
    )


def with_rotations(noise: Noise, rotations: Rotations) -> Noise:
    """A copy whose measured pairs get other rotations or, without any, stay as measured."""
    return changed_at_source(noise, lambda each: with_states(each, each.states, rotations))


def as_emitted(noise: Noise) -> Noise:
    """The noise from which `Fibre.noise` made this one or, without a fibre, the noise itself."""
    return noise.emitted or noise


def with_fibre(heralded: Noise, fibre: Any, emitted: Noise) -> Noise:
    """Returns a copy that remembers the fibre and the emitted noise that it was made from."""
    return _copied(heralded, fibre=fibre, emitted=emitted)


def changed_at_source(noise: Noise, change: Callable[[Noise], Noise]) -> Noise:
    """Applies a change to the noise `as_emitted`, and sends the result through any fibre again."""
    changed = change(as_emitted(noise))
    return changed if noise.fibre is None else noise.fibre.noise(changed)


def _as_heralded(noise: Noise) -> Noise:
    """Drops any fibre, and with it the counts, which describe the pairs at their source."""
    return noise if noise.fibre is None else _copied(noise, fibre=None, emitted=None, _counts=())


def with_counts(noise: Noise, counts: Sequence[Counts | None]) -> Noise:
    """Returns a copy that keeps the counts of each state, or None for a state without any."""
    return _copied(noise, _counts=tuple(counts))


def counts_of(noise: Noise) -> tuple[Counts | None, ...]:
    """Returns the counts of each state, as they were given to `with_counts`."""
    return noise._counts  # noqa: SLF001


def _time_notes(noise: Noise) -> tuple[str, ...]:
    notes = lifetime_notes(noise.t1, noise.t2, noise.damping)
    if noise.pair_rate is not None:
        return notes
    has_durations = any(getattr(noise, name) for name in DURATIONS)
    has_lifetimes = noise.t1 is not None or noise.t2 is not None
    return notes + no_rate_notes(has_lifetimes=has_lifetimes, has_durations=has_durations)


def _copied(noise: Noise, **changes: Any) -> Noise:
    changed = copy(noise)
    set_fields(changed, **changes)
    return changed
