"""A backend's errors, durations and lifetimes, with a stated stand-in for each that is missing."""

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
"""A gate or a readout with this error or more is dead."""
_SINGLE, _DOUBLE, _READOUT = "single-qubit gate", "two-qubit gate", "readout"
_TYPICAL_ERRORS = {_SINGLE: 0.001, _DOUBLE: 0.01, _READOUT: 0.01}
_TWIRLED = "The prediction takes each error of the noise model as its Pauli twirl."

Qubits = tuple[int, ...]
T = TypeVar("T")


def own_noise_model(backend: Any) -> Any:
    """The NoiseModel that an AerSimulator was given, or None."""
    model = backend.options.get("noise_model") if _is_aer(backend) else None
    return None if model is None or model.is_ideal() else model


def _is_aer(backend: Any) -> bool:
    """Aer need not be installed."""
    return any(kind.__module__.startswith("qiskit_aer.") for kind in type(backend).__mro__)


class Calibration:
    """What a BackendV2 reports. Errors are average infidelities, and times are in seconds.

    A missing figure is replaced by the worst working one of its kind, and a missing kind of error
    by a typical value. Only on Qiskit's own simulators does no reported error mean none.

    Attributes:
        natives: The gates on one or two qubits, by name.
        highest_special: The highest qubit that is told apart from the rest, or -1.
    """

    def __init__(self, backend: Any) -> None:
        if not hasattr(backend, "target"):
            raise InputError(f"backend={backend!r} is not a BackendV2: pass a backend object.")
        self.name, self.target = backend.name, backend.target
        self.natives = natives_of(self.target)
        self._kinds = {name: (_SINGLE, _DOUBLE)[g.width - 1] for name, g in self.natives.items()}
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
        self._complete = simulator and not self._errors
        if (model := own_noise_model(backend)) is not None:
            self._use_noise_model(model)
        self._worst_errors = self._largest(self._errors, MAX_ERROR)
        self._longest = self._largest(self._durations, inf)
        self._shortest_lifetimes = [min(times.values(), default=inf) for times in self._lifetimes]
        whole = {name for name, at in self.target.items() if len(at) == self.target.num_qubits}
        partial = [q for name, q in self._places if q and (name not in whole or q[1:])]
        own_figures = [q for _, q in (*self._errors, *self._durations) if q]
        self.highest_special = max(
            [-1, *map(max, partial + own_figures), *self._lifetimes[0], *self._lifetimes[1]]
        )

    def _use_noise_model(self, model: Any) -> None:
        """If it gives some two-qubit gates noise, the others would only be a way round it."""
        self._model = twirled_errors(model)
        self._errors, self._complete = _average_infidelities(self._model), True
        if not relaxes_in_delays(model):  # then the simulator ignores the target's T1 and T2
            self._lifetimes = [{}, {}]
        double = {name for name, kind in self._kinds.items() if kind == _DOUBLE}
        if noisy := {place for place in self._errors if place[0] in double}:
            usable = {(name, q) for name, q in noisy if self.supports(name, q)}
            usable |= {(name, q) for name, q in self._places if (name, None) in noisy}
            self._places = {place for place in self._places if place[0] not in double} | usable

    def _largest(self, figures: dict[Place, float], limit: float) -> dict[str, float]:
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
        """Whether the instruction is there and is not dead."""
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
        """A reset is a readout and a flip, so it then fails as often as the readout does."""
        return name == "reset" and not self._complete and _find(self._errors, name, qubits) is None

    def _lacks_error(self, name: str, qubits: Qubits) -> bool:
        if self._complete or name not in self._kinds:
            return False
        virtual = self._kinds[name] == _SINGLE and _find(self._durations, name, qubits) == 0
        return not virtual and _find(self._errors, name, qubits) is None

    def duration(self, name: str, qubits: Qubits) -> float:
        """How long an instruction takes."""
        reported = _find(self._durations, name, qubits)
        return self._longest.get(self._kinds.get(name, ""), 0.0) if reported is None else reported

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
        """A sentence for each stand-in that these instructions need."""
        used = sorted(set(used))
        steps = [step for step in used if step[0] in self._kinds]
        if self._complete and not self._errors:
            return [f"{self.name} is a simulator without noise."]
        said_first = [_TWIRLED] if self._complete else []
        gaps: dict[tuple[str, str], list[tuple[str, Qubits]]] = defaultdict(list)
        timed = any(self._lifetimes) and bool(self._longest)
        for name, qubits in steps:
            if self._lacks_error(name, qubits):
                gaps["error", self._kinds[name]].append((name, qubits))
            if timed and _find(self._durations, name, qubits) is None:
                gaps["duration", self._kinds[name]].append((name, qubits))
        said = [f"{figure} for {_listed(at)}: {self._stand_in(figure, kind)}"
                for (figure, kind), at in gaps.items()]  # fmt: skip
        if resets := [step for step in used if self._lacks_reset_error(*step)]:
            said.append(f"error for {_listed(resets)}: that of each qubit's readout is assumed")
        active = sorted({qubit for _, qubits in steps for qubit in qubits})
        for label, times in zip(("T1", "T2"), self._lifetimes, strict=True):
            if timed and (lacking := [qubit for qubit in active if qubit not in times]):
                fix = f"the shortest reported, {min(times.values(), default=0):.3g} s, is assumed"
                fix = fix if times else "the prediction leaves that decay out, and so reads high"
                said.append(f"{label} for qubits {lacking}: {fix}")
        if not timed and self._model is None:
            absent = "durations" if any(self._lifetimes) else "T1 or T2"
            said.append(f"{absent}: the prediction leaves out relaxation while qubits wait")
        return said_first + [f"{self.name} reports no {text}." for text in said]

    def _stand_in(self, figure: str, kind: str) -> str:
        if figure == "error" and kind in self._worst_errors:
            return f"that of the worst working {kind}, {self._worst_errors[kind]:.3g}, is assumed"
        if figure == "error":
            return f"a typical {_TYPICAL_ERRORS[kind]} is assumed, so the figures are a guess"
        if kind in self._longest:
            return f"that of the slowest {kind}, {self._longest[kind]:.3g} s, is assumed"
        return "the prediction leaves out the waits that it causes"


def _reported(entries: Iterable[tuple[Any, Any]], figure: str) -> dict[Any, float]:
    values = ((key, getattr(properties, figure, None)) for key, properties in entries)
    return {key: x for key, x in values if x is not None and not isnan(x) and x >= 0}


def _average_infidelities(model: TwirledErrors) -> dict[Place, float]:
    """A noise model in the figures that a target would report."""
    errors = {place: sum(flips) / 2 for place, flips in model.readout.items()}
    for place, paulis in model.paulis.items():
        identity, *_ = paulis
        size = 2 ** len(identity)
        infidelity = max(0.0, 1 - paulis[identity]) * size / (size + 1)
        errors[place] = errors.get(place, 0.0) + infidelity
    return errors


def _find(figures: dict[Place, T], name: str, qubits: Qubits) -> T | None:
    return figures.get((name, qubits), figures.get((name, None)))


def _listed(steps: list[tuple[str, Qubits]]) -> str:
    names = ", ".join(sorted({name for name, _ in steps}))
    return f"{names} on qubits {sorted({qubit for _, qubits in steps for qubit in qubits})}"
