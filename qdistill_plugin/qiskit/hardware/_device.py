"""The usable part of a backend, and the best native gates for each qubit and edge of it."""

from __future__ import annotations

import heapq
from itertools import permutations
from math import log1p
from statistics import median
from typing import Any, NamedTuple

from qiskit.circuit import Gate as QiskitGate

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit._local_cliffords import THEN
from qdistill_plugin.qiskit.hardware._calibration import MAX_ERROR, Calibration
from qdistill_plugin.qiskit.hardware._natives import Entangler, Native

_BASE_COST = 1e-5
"""Added to every gate's cost, so that a device without errors still gets short routes."""
_GATE_TIMES_PER_PAIR = 2


class Link(NamedTuple):
    """The best way to a CZ on an edge, with the error and the duration of its native gates."""

    error: float
    duration: float
    qubits: tuple[int, ...]
    entangler: Entangler


class Word(NamedTuple):
    """Native gates that make a single-qubit Clifford."""

    cost: float
    gates: tuple[QiskitGate, ...]


class Device:
    """Working qubits and edges, told from the target alone.

    A qubit works if it can be read and its working gates make every single-qubit Clifford. An
    edge works if some working gate, in either direction, makes a CZ.

    Args:
        backend: A BackendV2.
        wanted: The number of qubits needed.
        highest: A qubit that the user named. Of qubits that are all alike, only those needed
            are looked at.

    Attributes:
        readout: The readout error of each working qubit.
        neighbours: For each working qubit, the link to each of its neighbours.
        chosen_dressings: Where translation remembers the single-qubit gates that it put around a
            two-qubit gate, by the edge and by the Cliffords that came before.
    """

    def __init__(self, backend: Any, wanted: int, highest: int = 0) -> None:
        self.backend, self.calibration = backend, Calibration(backend)
        calibration, needed = self.calibration, max(wanted, highest + 1)
        self.name, self.target = calibration.name, calibration.target
        listed = self.target.num_qubits or needed
        self.size = min(listed, max(calibration.highest_special + 1, needed))
        if self.size < wanted:
            raise InputError(
                f"{self.name} has {self.size} qubits, and {wanted // 2} pairs need {wanted}: "
                "choose a larger device or a smaller protocol."
            )
        self._words: dict[tuple[tuple[str, float], ...], dict[int, Word]] = {}
        self.chosen_dressings: dict[object, tuple[tuple[int, int], tuple[int, int]]] = {}
        self.readout = {
            qubit: calibration.error("measure", (qubit,))
            for qubit in range(self.size)
            if calibration.works("measure", (qubit,)) and self._makes_all_cliffords(qubit)
        }
        self.neighbours: dict[int, dict[int, Link]] = {qubit: {} for qubit in self.readout}
        for native in calibration.natives.values():
            if native.width == 2:
                self._add_links(native)
        if not any(self.neighbours.values()):
            raise InputError(f"{self.name} {self._fault()} Choose another backend.")
        self._gate_time = median(
            link.duration for links in self.neighbours.values() for link in links.values()
        )
        self._costs = {
            (a, b): link.entangler.uses * _BASE_COST - log1p(-link.error)
            for a, links in self.neighbours.items()
            for b, link in links.items()
        }

    def cost(self, a: int, b: int) -> float:
        """An additive cost for one CZ on an edge."""
        return self._costs[a, b]

    def holding_cost(self, qubit: int, n: int) -> float:
        """A qubit's readout, and its relaxation during a typical protocol on n pairs."""
        seconds = _GATE_TIMES_PER_PAIR * n * self._gate_time
        return self.readout[qubit] + sum(self.calibration.relaxation(qubit, seconds))

    def words(self, qubit: int) -> dict[int, Word]:
        """The native gates with the least error for each single-qubit Clifford, by number."""
        errors = self.calibration.error
        return self._cheapest({g.name: errors(g.name, (qubit,)) for g in self._singles(qubit)})

    def rotator(self, qubit: int) -> Native | None:
        """The working gate with the least error that rotates a qubit by a variable angle."""
        able = [native for native in self._singles(qubit) if native.rotation]
        errors = self.calibration.error
        return min(able, key=lambda g: (errors(g.name, (qubit,)), g.name != "rz"), default=None)

    def _singles(self, qubit: int) -> list[Native]:
        natives, works = self.calibration.natives.values(), self.calibration.works
        return [native for native in natives if native.width == 1 and works(native.name, (qubit,))]

    def _makes_all_cliffords(self, qubit: int) -> bool:
        return len(self._cheapest({native.name: 0.0 for native in self._singles(qubit)})) == 24

    def _cheapest(self, errors: dict[str, float]) -> dict[int, Word]:
        """Dijkstra's search of the group, with these gates as steps."""
        if (key := tuple(errors.items())) not in self._words:
            steps = [
                (number, gate, error + _BASE_COST / 100)
                for name, error in errors.items()
                for number, gate in self.calibration.natives[name].cliffords.items()
            ]
            found: dict[int, Word] = {}
            queue: list[tuple[float, tuple[int, ...], int]] = [(0.0, (), 0)]
            while queue and len(found) < 24:
                cost, path, number = heapq.heappop(queue)
                if number not in found:
                    found[number] = Word(cost, tuple(steps[i][1] for i in path))
                    for i, (step, _, extra) in enumerate(steps):
                        heapq.heappush(queue, (cost + extra, (*path, i), THEN[number][step]))
            self._words[key] = found
        return self._words[key]

    def _add_links(self, native: Native) -> None:
        calibration, name = self.calibration, native.name
        places = calibration.places(name)
        for a, b in permutations(self.readout, 2) if places is None else places:
            if not (a in self.readout and b in self.readout and calibration.works(name, (a, b))):
                continue
            error, best = calibration.error(name, (a, b)), self.neighbours[a].get(b)
            if best and (best.error, best.entangler.uses) <= (error, 1):
                continue
            if (entangler := native.entangler) is None:
                return
            uses, duration = entangler.uses, calibration.duration(name, (a, b))
            error = error if uses == 1 else error * (2 - error)
            if not best or (error, uses) < (best.error, best.entangler.uses):
                link = Link(error, uses * duration, (a, b), entangler)
                self.neighbours[a][b] = self.neighbours[b][a] = link

    def _fault(self) -> str:
        natives = self.calibration.natives.values()
        singles = [native.name for native in natives if native.width == 1]
        doubles = [native for native in natives if native.width == 2]
        unknown = "A gate is known by its matrix or its definition."
        if "measure" not in self.target:
            return "has no `measure` instruction."
        if len(self._cheapest(dict.fromkeys(singles, 0.0))) < 24:
            return f"cannot make every single-qubit Clifford from its gates {singles}. {unknown}"
        if not any(native.entangler for native in doubles):
            return (
                "has no two-qubit Clifford gate that entangles, such as CZ, ECR, RXX or iSWAP, "
                f"among {[native.name for native in doubles]}. {unknown}"
            )
        return (
            f"has no working two-qubit gate: every edge is dead (error of {MAX_ERROR} or more) or "
            "ends on a dead qubit."
        )
