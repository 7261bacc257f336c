"""Reduces an Aer noise model, with errors for each instruction and place, to those of a `Noise`.

This module imports Qiskit, so import it only where a model has been given.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Pauli

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._aer import Place, TwirledErrors, relaxes_in_delays, twirled_errors
from qdistill_plugin.noise._noise_checks import TWO_QUBIT_ERRORS

SUPPLIED = ("gate_error", "gate_channel", "measurement_error", "single_qubit_error")
"""The arguments of `Noise` that a model gives."""
_NO_GATES = ("id", "delay", "reset", "measure")
"""Instructions on one qubit that are not rotations of a protocol."""
_ROUNDING = 1e-13
"""A probability, or a difference of two, that is below this is floating-point rounding of 0."""
_BROKEN_GATE_ERROR = 0.5
"""A gate on particular qubits that errs this often is out of order. Backends mark those so."""


def noise_arguments(model: Any) -> tuple[dict[str, Any], list[str]]:
    """The values of `SUPPLIED` for a model, and notes on what was averaged or left out."""
    if not any(kind.__name__ == "NoiseModel" for kind in type(model).__mro__):
        raise InputError(
            f"A {type(model).__name__} is not an Aer NoiseModel. For a backend, give "
            "NoiseModel.from_backend(backend), or use qdistill_plugin.qiskit.design_for_backend."
        )
    errors = twirled_errors(model)
    notes = [
        "Each error of the Aer model is taken as its Pauli twirl, which drops what is coherent in "
        "it and the direction of relaxation."
    ]
    two_qubit, single_qubit, unused, broken = _errors_by_kind(errors)
    arguments = _two_qubit_errors(two_qubit, notes)
    arguments["single_qubit_error"] = _single_qubit_error(single_qubit, notes)
    arguments["measurement_error"] = _measurement_error(errors, notes)
    if broken:
        notes.append(f"Gates that are out of order were left out, in {broken} places.")
    if relaxes_in_delays(model):
        notes.append("The relaxation during delays was left out: give t1, t2 and the durations.")
    if unused:
        notes.append(f"The errors of {_names(unused)} were left out: a protocol has no such step.")
    return arguments, notes


Errors = dict[Place, dict[str, float]]
"""The chance of each Pauli error, for each instruction and its qubits."""


def _errors_by_kind(errors: TwirledErrors) -> tuple[Errors, Errors, list[Place], int]:
    """Sorts a model's errors by the kind of gate.

    Returns the errors of gates like CZ, those of single-qubit gates, the places of instructions
    that no protocol has, and the number of places that were left out as broken.
    """
    two_qubit: Errors = {}
    single_qubit: Errors = {}
    unused, broken = [], 0
    for (name, qubits), chances in errors.paulis.items():
        width = len(next(iter(chances)))
        if name == "measure":
            continue
        if (
            qubits is not None
            and 1 - chances["I" * width] >= _BROKEN_GATE_ERROR
            and _works_somewhere(errors, name)
        ):
            broken += 1
        elif width == 1 and name not in _NO_GATES:
            single_qubit[name, qubits] = chances
        elif width == 2 and _axes(name):
            two_qubit[name, qubits] = chances
        else:
            unused.append((name, qubits))
    return two_qubit, single_qubit, unused, broken


def _works_somewhere(errors: TwirledErrors, name: str) -> bool:
    """Whether a gate is not broken on some qubits. A gate that is broken on all is not left out."""
    own = (chances for (other, _), chances in errors.paulis.items() if other == name)
    return any(1 - next(iter(chances.values())) < _BROKEN_GATE_ERROR for chances in own)


@cache
def _axes(name: str) -> tuple[str, str] | None:
    """For a gate that is a CZ between single-qubit gates, returns the axis of each qubit.

    The axis is the Pauli that plays the part of the CZ's Z at the gate's output: CX has Z and X. It
    is the only Pauli on that qubit which the gate makes from a Pauli on the same qubit alone. Any
    other kind of gate gives None.
    """
    try:
        gate = Clifford(get_standard_gate_name_mapping()[name])
    except (KeyError, QiskitError, TypeError):
        return None
    axes = []
    for qubit, label in enumerate(("I{}", "{}I")):
        before = {p: Pauli(label.format(p)).evolve(gate, frame="h") for p in "XYZ"}
        other = 1 - qubit
        axes.append([p for p, pauli in before.items() if not (pauli.x[other] or pauli.z[other])])
    return (axes[0][0], axes[1][0]) if len(axes[0]) == len(axes[1]) == 1 else None


def _as_after_cz(name: str, chances: dict[str, float]) -> list[float]:
    """Restates a gate's errors for a CZ, by exchanging each qubit's axis with Z.

    The chances are in the order of `TWO_QUBIT_ERRORS`.
    """
    first, second = (str.maketrans(axis + "Z", "Z" + axis) for axis in _axes(name) or "ZZ")
    return [chances[e[0].translate(first) + e[1].translate(second)] for e in TWO_QUBIT_ERRORS]


def _two_qubit_errors(errors: Errors, notes: list[str]) -> dict[str, Any]:
    """Averages the errors, and splits them into the largest `gate_error` and a `gate_channel`."""
    if not errors:
        notes.append("The model has no error of cx, cz, ecr or the like, so those are perfect.")
        return {"gate_error": 0.0, "gate_channel": {}}
    rows = np.array([_as_after_cz(name, chances) for (name, _), chances in errors.items()])
    mean = rows.mean(axis=0)
    notes.append(_mean_note("Every two-qubit gate", errors, rows))
    depolarizing = min(1.0, 16 * max(0.0, min(mean.min(), 1 - mean.sum())))
    rest = zip(TWO_QUBIT_ERRORS, (mean - depolarizing / 16).tolist(), strict=True)
    channel = {error: _rounded(p / (1 - depolarizing)) for error, p in rest if p > _ROUNDING}
    return {"gate_error": _rounded(depolarizing), "gate_channel": channel}


def _single_qubit_error(errors: Errors, notes: list[str]) -> float:
    if not errors:
        return 0.0
    rows = np.array([[chances[pauli] for pauli in "XYZ"] for chances in errors.values()])
    notes.append(_mean_note("Every single-qubit gate", errors, rows))
    if np.ptp(rows, axis=1).max() > _ROUNDING:
        notes.append("Single-qubit errors are taken as depolarizing of the same total.")
    return _rounded(4 / 3 * rows.sum(axis=1).mean())


def _measurement_error(errors: TwirledErrors, notes: list[str]) -> float:
    """Returns the mean chance of a wrong bit, from Paulis before a measurement and misreading."""
    before = {place: chances for place, chances in errors.paulis.items() if place[0] == "measure"}
    flips = {}
    for place in dict.fromkeys([*errors.readout, *before]):
        chances = before.get(place) or before.get(("measure", None), {})
        flipped = chances.get("X", 0.0) + chances.get("Y", 0.0)
        misread = errors.readout.get(place) or errors.readout.get(("measure", None), (0.0, 0.0))
        flips[place] = [
            (1 - flipped) * misread[bit] + flipped * (1 - misread[1 - bit]) for bit in (0, 1)
        ]
    if not flips:
        return 0.0
    rows = np.array(list(flips.values()))
    if any(qubits is not None for _, qubits in flips):
        notes.append(_mean_note("Every measurement", flips, rows / 2))
    if np.ptp(rows, axis=1).max() > _ROUNDING:
        zero, one = rows.mean(axis=0)
        notes.append(
            f"A 0 is misread with the chance {zero:.3g} and a 1 with {one:.3g}, and "
            "measurement_error is their mean."
        )
    return _rounded(rows.mean())


def _mean_note(subject: str, places: Iterable[Place], rows: Any) -> str:
    """Returns a note on where an error came from. `rows` has the chances for each of the places."""
    places, totals = list(places), rows.sum(axis=1)
    if np.ptp(rows, axis=0).max() > _ROUNDING:
        return (
            f"{subject} has the mean of the model's {len(rows)} errors of {_names(places)}, which "
            f"err with chances from {totals.min():.3g} to {totals.max():.3g}."
        )
    is_local = all(qubits is not None for _, qubits in places)
    where = ", which the model gives only on some qubits" if is_local else ""
    return f"{subject} has the error of {_names(places)}{where}."


def _rounded(chance: float) -> float:
    """Rounds a probability to 13 digits, so that a model's 0.01 comes back as 0.01."""
    return min(1.0, float(f"{chance:.13g}")) if chance > _ROUNDING else 0.0


def _names(places: Iterable[Place]) -> str:
    return ", ".join(sorted({name for name, _ in places}))
