"""A backend's errors, durations and lifetimes, with a stated fallback for each that is missing.

Figures are stored by *place*: an instruction's name with its qubits, or with None if the figure
holds on all qubits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from math import expm1, inf, isnan
from typing import Any, TypeVar

from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._aer import Place, TwirledErrors, relaxes_in_delays, twirled_errors
from qdistill_plugin.qiskit.hardware._natives import natives_of

MAX_ERROR = 0.25
"""A gate or a readout with this average infidelity or more counts as dead. A rule of thumb."""
_SINGLE_QUBIT = "single-qubit gate"
_TWO_QUBIT = "two-qubit gate"
_READOUT = "readout"
_TYPICAL_ERRORS = {_SINGLE_QUBIT: 0.001, _TWO_QUBIT: 0.01, _READOUT: 0.01}
"""The error assumed for a kind of instruction when a backend reports none of that kind. These are
round guesses, and the notes tell the user so."""
_TWIRLED = "The prediction takes each error of the noise model as its Pauli twirl."

Qubits = tuple[int, ...]
T = TypeVar("T")


def own_noise_model(backend: Any) -> Any:
    """The NoiseModel that an AerSimulator was given, or None."""
    model = backend.options.get("noise_model") if _is_aer(backend) else None
    return None if model is None or model.is_ideal() else model


def _is_aer(backend: Any) -> bool:
    """Whether the backend is one of Aer's. It goes by names, as Aer need not be installed."""
    return any(kind.__module__.startswith("qiskit_aer.") for kind in type(backend).__mro__)


class Calibration:
    """What a BackendV2 reports. Errors are average infidelities, and times are in seconds.

    A missing figure is replaced by the worst working one of its kind, and a missing kind of error
    by a typical value. An instruction without a reported error counts as perfect only on one of
    Qiskit's own simulators that reports no errors at all, or under an Aer noise model.

    Attributes:
        natives: The gates on one or two qubits, by name.
        last_distinct_qubit: The highest qubit that has figures, edges or gates of its own, or -1.
            All higher qubits are alike, as every qubit of an ideal simulator is.
    """

    def __init__(self, backend: Any) -> None:
        if not hasattr(backend, "target"):
            raise InputError(f"backend={backend!r} is not a BackendV2: pass a backend object.")
        self.name, self.target = backend.name, backend.target
        self.natives = natives_of(self.target)
        self._kinds = {
            name: _SINGLE_QUBIT if gate.width == 1 else _TWO_QUBIT
            for name, gate in self.natives.items()
        }
        self._kinds["measure"] = _READOUT
        listed = {
            (name, qubits): properties
            for name, places in self.target.items()
            for qubits, properties in places.items()
        }
        self._places: set[Place] = set(listed)
        self._errors = _reported(listed.items(), "error")
        self._durations = _reported(listed.items(), "duration")
        each_qubit = list(enumerate(self.target.qubit_properties or ()))
        self._lifetimes = [
            {qubit: time for qubit, time in _reported(each_qubit, name).items() if time}
            for name in ("t1", "t2")
        ]
        self._model: TwirledErrors | None = None
        simulator = _is_aer(backend) or isinstance(backend, BasicSimulator | GenericBackendV2)
        self._unlisted_is_perfect = simulator and not self._errors
        if (model := own_noise_model(backend)) is not None:
            self._use_noise_model(model)
        self._worst_errors = self._largest_by_kind(self._errors, MAX_ERROR)
        self._longest_durations = self._largest_by_kind(self._durations, inf)
        self._shortest_lifetimes = [min(times.values(), default=inf) for times in self._lifetimes]
        self.last_distinct_qubit = self._last_distinct_qubit()

    def _last_distinct_qubit(self) -> int:
        size = self.target.num_qubits
        on_every_qubit = {name for name, places in self.target.items() if len(places) == size}
        distinct = [*self._lifetimes[0], *self._lifetimes[1]]
        for name, qubits in self._places:
            if qubits and (name not in on_every_qubit or len(qubits) > 1):
                distinct += qubits
        for _, qubits in (*self._errors, *self._durations):
            distinct += qubits or ()
        return max(distinct, default=-1)

    def _use_noise_model(self, model: Any) -> None:
        """Takes the errors from an Aer noise model, in place of those that the target reports.

        If the model gives noise to some two-qubit gates, the others are dropped. Placement would
        otherwise choose those, and so avoid the noise that the user wants to study.
        """
        self._model = twirled_errors(model)
        self._errors, self._unlisted_is_perfect = _average_infidelities(self._model), True
        if not relaxes_in_delays(model):  # then the simulator ignores the target's T1 and T2
            self._lifetimes = [{}, {}]
        double = {name for name, kind in self._kinds.items() if kind == _TWO_QUBIT}
        if noisy := {place for place in self._errors if place[0] in double}:
            usable = {(name, q) for name, q in noisy if self.supports(name, q)}
            usable |= {(name, q) for name, q in self._places if (name, None) in noisy}
            self._places = {place for place in self._places if place[0] not in double} | usable

    def _largest_by_kind(self, figures: dict[Place, float], limit: float) -> dict[str, float]:
        """The largest positive figure below `limit`, for each kind of instruction that has one."""
        largest: dict[str, float] = {}
        for (name, _), value in figures.items():
            if 0 < value < limit and (kind := self._kinds.get(name)):
                largest[kind] = max(value, largest.get(kind, 0.0))
        return largest

    def supports(self, name: str, qubits: Qubits | None) -> bool:
        """Whether the target has the instruction on these qubits, in this order."""
        return (name, qubits) in self._places or (name, None) in self._places

    def places(self, name: str) -> list[Qubits] | None:
        """Where the target has the instruction, or None for everywhere."""
        if (name, None) in self._places:
            return None
        return sorted(qubits for other, qubits in self._places if other == name and qubits)

    def works(self, name: str, qubits: Qubits) -> bool:
        """Whether the target has the instruction on these qubits, with an error below the limit."""
        return self.supports(name, qubits) and self.error(name, qubits) < MAX_ERROR

    def error(self, name: str, qubits: Qubits) -> float:
        """The error of an instruction, which includes relaxation while it runs."""
        if not self._lacks_error(name, qubits):
            return _find(self._errors, name, qubits) or 0.0
        return self._worst_errors.get(self._kinds[name], _TYPICAL_ERRORS[self._kinds[name]])

    def pauli_errors(self, name: str, qubits: Qubits) -> tuple[float, ...]:
        """The chance of each Pauli error after a gate or a reset, or before a measurement.

        They are in Stim's order: X, Y, Z or IX, IY, …, ZZ. A noise model gives its twirl, and a
        reported error is depolarizing.
        """
        if self._model is not None:
            return tuple((_find(self._model.paulis, name, qubits) or {}).values())[1:]
        if name == "measure":
            return ()
        if self._lacks_reset_error(name, qubits):
            return self.error("measure", qubits), 0.0, 0.0
        # An average infidelity r is a Pauli error with probability r·(d+1)/d.
        size, count = 2 ** len(qubits), 4 ** len(qubits) - 1
        total = min(self.error(name, qubits) * (size + 1) / size, count / (count + 1))
        return (total / count,) * count

    def readout_flips(self, qubit: int) -> tuple[float, float]:
        """The chance of reading 1 for 0, and of reading 0 for 1. A target gives only their mean."""
        if self._model is not None:
            return _find(self._model.readout, "measure", (qubit,)) or (0.0, 0.0)
        error = self.error("measure", (qubit,))
        return error, error

    def _lacks_reset_error(self, name: str, qubits: Qubits) -> bool:
        """Whether this is a reset without a reported error.

        A reset is a readout followed by a flip, so it is then taken to fail as often as the
        readout.
        """
        return (
            name == "reset"
            and not self._unlisted_is_perfect
            and _find(self._errors, name, qubits) is None
        )

    def _lacks_error(self, name: str, qubits: Qubits) -> bool:
        """Whether a gate or readout needs a fallback error. A gate that takes no time does not."""
        if self._unlisted_is_perfect or name not in self._kinds:
            return False
        virtual = self._kinds[name] == _SINGLE_QUBIT and _find(self._durations, name, qubits) == 0
        return not virtual and _find(self._errors, name, qubits) is None

    def duration(self, name: str, qubits: Qubits) -> float:
        """How long an instruction takes."""
        reported = _find(self._durations, name, qubits)
        return (
            self._longest_durations.get(self._kinds.get(name, ""), 0.0)
            if reported is None
            else reported
        )

    def relaxation(self, qubit: int, seconds: float) -> tuple[float, float, float]:
        """The probabilities of X, Y and Z on a qubit that waits: the Pauli twirl of relaxation.

        The Z eigenvalue decays as exp(-t/T1), and those of X and Y as exp(-t/T2), where T2 is
        taken to be at most 2·T1.
        """
        t1, t2 = (
            times.get(qubit, shortest)
            for times, shortest in zip(self._lifetimes, self._shortest_lifetimes, strict=True)
        )
        flip = -expm1(-seconds / t1) / 4
        return flip, flip, max(0.0, -expm1(-seconds / min(t2, 2 * t1)) / 2 - flip)

    def notes(self, used: Iterable[tuple[str, Qubits]]) -> list[str]:
        """A sentence for the user about each fallback that these instructions need."""
        used = sorted(set(used))
        steps = [step for step in used if step[0] in self._kinds]
        if self._unlisted_is_perfect and not self._errors:
            return [f"{self.name} is a simulator without noise."]
        gaps: dict[tuple[str, str], list[tuple[str, Qubits]]] = defaultdict(list)
        timed = any(self._lifetimes) and bool(self._longest_durations)
        for name, qubits in steps:
            if self._lacks_error(name, qubits):
                gaps["error", self._kinds[name]].append((name, qubits))
            if timed and _find(self._durations, name, qubits) is None:
                gaps["duration", self._kinds[name]].append((name, qubits))
        # Each entry completes the sentence "<backend> reports no ...".
        missing = [
            f"{figure} for {_listed(at)}: {self._fallback_text(figure, kind)}"
            for (figure, kind), at in gaps.items()
        ]
        if resets := [step for step in used if self._lacks_reset_error(*step)]:
            missing.append(f"error for {_listed(resets)}: that of each qubit's readout is assumed")
        active = sorted({qubit for _, qubits in steps for qubit in qubits})
        for label, times in zip(("T1", "T2"), self._lifetimes, strict=True):
            if timed and (lacking := [qubit for qubit in active if qubit not in times]):
                if times:
                    fallback = f"the shortest reported, {min(times.values()):.3g} s, is assumed"
                else:
                    fallback = "the prediction leaves that decay out, and so reads high"
                missing.append(f"{label} for qubits {lacking}: {fallback}")
        if not timed and self._model is None:
            absent = "durations" if any(self._lifetimes) else "T1 or T2"
            missing.append(f"{absent}: the prediction leaves out relaxation while qubits wait")
        notes = [f"{self.name} reports no {text}." for text in missing]
        return [_TWIRLED, *notes] if self._unlisted_is_perfect else notes

    def _fallback_text(self, figure: str, kind: str) -> str:
        if figure == "error" and kind in self._worst_errors:
            return f"that of the worst working {kind}, {self._worst_errors[kind]:.3g}, is assumed"
        if figure == "error":
            return f"a typical {_TYPICAL_ERRORS[kind]} is assumed, so the figures are a guess"
        if kind in self._longest_durations:
            return f"that of the slowest {kind}, {self._longest_durations[kind]:.3g} s, is assumed"
        return "the prediction leaves out the waits that it causes"


def _reported(entries: Iterable[tuple[Any, Any]], figure: str) -> dict[Any, float]:
    """The attribute `figure` of each (key, properties) entry that has a valid one, by key."""
    values = ((key, getattr(properties, figure, None)) for key, properties in entries)
    return {key: x for key, x in values if x is not None and not isnan(x) and x >= 0}


def _average_infidelities(model: TwirledErrors) -> dict[Place, float]:
    """The errors of a noise model as average infidelities, which a target would report."""
    errors = {place: sum(flips) / 2 for place, flips in model.readout.items()}
    for place, paulis in model.paulis.items():
        identity, *_ = paulis
        size = 2 ** len(identity)
        infidelity = max(0.0, 1 - paulis[identity]) * size / (size + 1)
        errors[place] = errors.get(place, 0.0) + infidelity
    return errors


def _find(figures: dict[Place, T], name: str, qubits: Qubits) -> T | None:
    """The figure for exactly these qubits, or else the one for all qubits, or else None."""
    return figures.get((name, qubits), figures.get((name, None)))


def _listed(steps: list[tuple[str, Qubits]]) -> str:
    names = ", ".join(sorted({name for name, _ in steps}))
    return f"{names} on qubits {sorted({qubit for _, qubits in steps for qubit in qubits})}"
