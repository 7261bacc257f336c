"""The stages that a search chooses from, and the file in which they are shipped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._pauli_circuit import FRAMES, Frame
from qdistill_plugin.circuits._schedule import schedule_of
from qdistill_plugin.plans._polynomials import POWERS, Array, polynomials
from qdistill_plugin.plans._rotations import rotated, with_first_gates
from qdistill_plugin.storage._archive import read_archive, write_archive
from qdistill_plugin.storage._atomic import PathLike

PATH = Path(__file__).with_name("data") / "stages.npz"
_NAMES = ("CX", "CZ", "H", "S", "SQRT_X", "S_DAG", "SQRT_X_DAG", "X", "Y", "Z")
_KEPT_BITS = np.where(POWERS.sum(axis=1) <= 6, 12, 6)
"""The significant bits stored for the coefficient of each monomial.

Few are enough, because the polynomials only guide the search, and the file then compresses well.
"""


class Entry(NamedTuple):
    """A stage of the library. It can be used with any rotation of its inputs."""

    n: int
    k: int
    register_size: int
    gates: Array
    """The gates in the order of work, as rows of (index in `_NAMES`, first wire, last wire)."""
    polynomials: Array
    """The coefficients of `_polynomials`, indexed by [polynomial, monomial]."""
    has_operations: bool = False
    """Whether the polynomials hold the errors of its gates and readouts."""

    def circuit(self, frame: Frame | None = FRAMES[0]) -> Circuit:
        """The stage's circuit, with its inputs rotated by a frame.

        The circuit treats the error ``frame[p]`` as the entry treats the Pauli p. None removes the
        inputs' rotations altogether, which suits Werner pairs, since they look the same in any
        basis.
        """
        gates = (Gate(_NAMES[i], (a,) if a == b else (a, b)) for i, a, b in self.gates.tolist())
        circuit = Circuit(gates, self.n, self.k)
        if frame is None:
            circuit = with_first_gates(circuit, lambda _: ())
        elif frame != FRAMES[0]:
            circuit = with_first_gates(circuit, partial(rotated, frame))
        return circuit.reusing_qubits() if self.register_size < self.n else circuit


def entry_of(circuit: Circuit) -> Entry:
    """The entry of a circuit that accepts syndrome 0 of identical pairs."""
    circuit = in_retry_order(Circuit(circuit.gates, circuit.n, circuit.k), narrowest=True)
    gates = np.array([(_NAMES.index(name), w[0], w[-1]) for name, w in circuit.gates], np.uint8)
    digits, exponents = np.frexp(polynomials(circuit))
    rounded = np.ldexp(np.ldexp(digits, _KEPT_BITS).round(), exponents - _KEPT_BITS)
    return Entry(circuit.n, circuit.k, schedule_of(circuit).register_size, gates, rounded)


def write_library(path: PathLike, entries: Sequence[Entry]) -> None:
    """Writes entries to a file. The same entries always give the same bytes."""
    coefficients = np.array([entry.polynomials for entry in entries], "<f4")
    arrays = {
        "sizes": np.array([(*entry[:3], len(entry.gates)) for entry in entries], "<u2"),
        "gates": np.concatenate([entry.gates for entry in entries]).T.copy(),
        # With like bytes side by side, the coefficients compress better.
        "polynomials": coefficients[..., None].view(np.uint8).transpose(3, 0, 1, 2).copy(),
    }
    write_archive(path, "stages", {}, arrays, compress=True)


@cache
def library(path: PathLike = PATH) -> tuple[Entry, ...]:
    """The entries of a library."""
    _, arrays = read_archive(path, "stages")
    sizes = arrays["sizes"].astype(int)
    coefficients = arrays["polynomials"].transpose(1, 2, 3, 0).copy().view("<f4")[..., 0]
    columns: Iterable[Iterable[Array]] = (
        np.split(arrays["gates"].T, sizes[:-1, 3].cumsum()),
        coefficients.astype(np.float64),
    )
    return tuple(map(Entry, *sizes[:, :3].T.tolist(), *columns))
