"""The gates that an OpenQASM file may use without defining them.

They are Qiskit's, those of Amazon Braket as its SDK gives their matrices, and those of Quantinuum
as pytket's hqslib1.inc defines them. A gate's first qubit is the lowest bit of an index.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit._cliffords import TOLERANCE, Matrix, on_both

_ALIASES = {
    "U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "c3sqrtx": "c3sx", "rc3x": "rcccx",
    "cnot": "cx", "ccnot": "ccx", "i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg",
}  # fmt: skip


class Builtin(NamedTuple):
    """A gate that needs no definition.

    It has its numbers of qubits and of angles, a function from the angles to its matrix, and the
    name of its vendor unless it is one of Qiskit's.
    """

    qubits: int
    angles: int
    matrix: Callable[..., Matrix]
    vendor: str = ""


def builtin(name: str) -> Builtin:
    """Returns the built-in gate with this name, or raises an error if there is none."""
    if found := qiskit_gates().get(_ALIASES.get(name, name)) or _vendor_gates().get(name):
        return found
    raise InputError(
        f"The gate `{name}` has no definition in the file, and is not one of Qiskit's, Braket's or "
        "Quantinuum's. Paste its definition in: no other file is opened."
    )


def is_builtin(name: str) -> bool:
    """Whether a name has a meaning without a definition."""
    return _ALIASES.get(name, name) in qiskit_gates() or name in _vendor_gates()


def phase_in_specification(name: str, angles: tuple[float, ...]) -> float:
    """The phase by which a gate of the OpenQASM 3 specification differs from Qiskit's."""
    if name == "U":
        return angles[0] / 2
    return -sum(angles[-2:]) / 2 if name in ("u2", "u3") else 0.0


def braket_matrix(text: str) -> Matrix:
    """The matrix of Braket's pragma `unitary`, in which the first qubit is the highest bit."""
    entries = re.sub(r"[][\s]", "", text).replace("im", "j").split(",")
    if len(entries) not in (4, 16):
        raise InputError("A pragma applies a matrix that is not 2×2 or 4×4: write it as gates.")
    size = 2 if len(entries) == 4 else 4
    matrix = np.array([complex(entry) for entry in entries]).reshape(size, size)
    if not np.abs(matrix).max() < 2 or not np.allclose(
        matrix @ matrix.conj().T, np.eye(size), atol=TOLERANCE
    ):
        raise InputError("A pragma applies a matrix that is not unitary: correct it.")
    return matrix


@cache
def qiskit_gates() -> dict[str, Builtin]:
    """Returns Qiskit's standard gates, by their names there."""

    def of(gate: Any) -> Builtin:
        def matrix(*angles: float) -> Matrix:
            return np.asarray((gate.base_class(*angles) if angles else gate).to_matrix())

        return Builtin(gate.num_qubits, len(gate.params), matrix)

    gates = get_standard_gate_name_mapping().items()
    return {name: of(g) for name, g in gates if hasattr(g, "to_matrix") and g.num_qubits}


@cache
def _vendor_gates() -> dict[str, Builtin]:
    names = ("r", "rz", "rxx", "ryy", "rzz", "swap")
    r, rz, rxx, ryy, rzz, swap = (qiskit_gates()[name].matrix for name in names)

    def shift(*states: int) -> Callable[[float], Matrix]:
        """The gate that gives a phase to the listed basis states of two qubits."""
        return lambda angle: np.diag([np.exp(1j * angle) if i in states else 1 for i in range(4)])

    def ms(first: float, second: float, angle: float) -> Matrix:
        axes = on_both(rz(first), rz(second))
        return np.asarray(axes @ rxx(angle) @ axes.conj().T)

    renamed = {"phaseshift": "p", "cphaseshift": "cp", "cv": "csx", "prx": "r"}
    renamed |= {"xx": "rxx", "yy": "ryy", "zz": "rzz"}
    braket = {name: qiskit_gates()[own] for name, own in renamed.items()} | {
        "cphaseshift00": Builtin(2, 1, shift(0)),
        "cphaseshift01": Builtin(2, 1, shift(2)),
        "cphaseshift10": Builtin(2, 1, shift(1)),
        "pswap": Builtin(2, 1, lambda angle: swap() @ shift(1, 2)(angle)),
        "xy": Builtin(2, 1, lambda angle: rxx(-angle / 2) @ ryy(-angle / 2)),
        "gpi": Builtin(1, 1, lambda axis: 1j * r(np.pi, axis)),
        "gpi2": Builtin(1, 1, lambda axis: r(np.pi / 2, axis)),
        "ms": Builtin(2, 3, ms),
    }
    quantinuum = {
        "Rz": Builtin(1, 1, rz),
        "U1q": Builtin(1, 2, r),
        "ZZ": Builtin(2, 0, lambda: rzz(np.pi / 2)),
        "RZZ": Builtin(2, 1, rzz),
        "Rxxyyzz": Builtin(2, 3, lambda x, y, z: rxx(x) @ ryy(y) @ rzz(z)),
    }
    return {
        name: gate._replace(vendor=vendor)
        for vendor, gates in (("Amazon Braket", braket), ("Quantinuum", quantinuum))
        for name, gate in gates.items()
    }
