"""The usable part of a backend, and the best native gates for each qubit and edge of it."""

from __future__ import annotations

import heapq
from itertools import permutations
from math import log1p
from statistics import median
from typing import Any, NamedTuple

from qiskit.circuit import Gate as QiskitGate

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit._local_cliffords import CLIFFORD_COUNT, THEN
from qdistill_plugin.qiskit.hardware._calibration import MAX_ERROR, Calibration
from qdistill_plugin.qiskit.hardware._natives import Entangler, NativeGate

_COST_PER_GATE = 1e-5
"""Added to the cost of every two-qubit gate, so that a device without errors still gets short
routes. It counts as an error rate, and is far below any real one."""
_COST_PER_SINGLE_QUBIT_GATE = _COST_PER_GATE / 100
"""Added to the cost of every single-qubit gate, so that the shorter of two equal words wins."""
_GATE_TIMES_PER_PAIR = 2
"""The assumed length of a protocol, in two-qubit gate times for each raw pair. It is a rule of
thumb for ranking qubits before the protocol is routed."""


class Coupler(NamedTuple):
    """The best way to make a CZ on an edge, with the total error and seconds of its native gates.

    `qubits` are in the direction in which the native gate is applied.
    """

    error: float
    duration: float
    qubits: tuple[int, ...]
    entangler: Entangler


class Word(NamedTuple):
    """A sequence of native gates that makes a single-qubit Clifford, and the sum of their costs."""

    cost: float
    gates: tuple[QiskitGate, ...]


class Device:
    """The working qubits and edges of a backend, found from its target alone.

    A qubit works if it can be read and its working gates make every single-qubit Clifford. An edge
    works if some working gate, in either direction, makes a CZ.

    Args:
        backend: A BackendV2.
        wanted: The number of qubits needed.
        highest: The highest qubit that the user named. If the backend's qubits are all alike, the
            device has only enough of them for `wanted` and `highest`.

    Attributes:
        readout: The readout error of each working qubit.
        neighbours: For each working qubit, the coupler to each of its neighbours.
        chosen_dressings: A cache for `_translation`. It holds the best dressing of a two-qubit
            gate, by the edge and by the Cliffords that were pending before the gate.
    """

    def __init__(self, backend: Any, wanted: int, highest: int = 0) -> None:
        self.backend, self.calibration = backend, Calibration(backend)
        calibration, needed = self.calibration, max(wanted, highest + 1)
        self.name, self.target = calibration.name, calibration.target
        listed = self.target.num_qubits or needed
        self.size = min(listed, max(calibration.last_distinct_qubit + 1, needed))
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
        self.neighbours: dict[int, dict[int, Coupler]] = {qubit: {} for qubit in self.readout}
        for native in calibration.natives.values():
            if native.width == 2:
                self._add_couplers(native)
        if not any(self.neighbours.values()):
            raise InputError(f"{self.name} {self._reason_unusable()} Choose another backend.")
        self._gate_time = median(
            coupler.duration
            for couplers in self.neighbours.values()
            for coupler in couplers.values()
        )
        self._costs = {
            (a, b): coupler.entangler.uses * _COST_PER_GATE - log1p(-coupler.error)
            for a, couplers in self.neighbours.items()
            for b, coupler in couplers.items()
        }

    def cost(self, a: int, b: int) -> float:
        """The cost of one CZ on an edge. It is about -log(1 - error), so costs add up."""
        return self._costs[a, b]

    def holding_cost(self, qubit: int, n: int) -> float:
        """A qubit's readout error plus its chance to relax during a typical protocol on n pairs."""
        seconds = _GATE_TIMES_PER_PAIR * n * self._gate_time
        return self.readout[qubit] + sum(self.calibration.relaxation(qubit, seconds))

    def words(self, qubit: int) -> dict[int, Word]:
        """The native gates with the least error for each single-qubit Clifford, by number."""
        errors = self.calibration.error
        return self._cheapest({g.name: errors(g.name, (qubit,)) for g in self._singles(qubit)})

    def rotator(self, qubit: int) -> NativeGate | None:
        """The working gate with the least error that rotates a qubit by a variable angle."""
        able = [native for native in self._singles(qubit) if native.rotation]
        errors = self.calibration.error
        return min(able, key=lambda g: (errors(g.name, (qubit,)), g.name != "rz"), default=None)

    def _singles(self, qubit: int) -> list[NativeGate]:
        """The single-qubit gates that work on a qubit."""
        natives, works = self.calibration.natives.values(), self.calibration.works
        return [native for native in natives if native.width == 1 and works(native.name, (qubit,))]

    def _makes_all_cliffords(self, qubit: int) -> bool:
        reachable = self._cheapest({native.name: 0.0 for native in self._singles(qubit)})
        return len(reachable) == CLIFFORD_COUNT

    def _cheapest(self, errors: dict[str, float]) -> dict[int, Word]:
        """The cheapest word for each Clifford that gates with these errors can make, by number.

        This is Dijkstra's algorithm on the Clifford group, with the gates as steps.
        """
        if (key := tuple(errors.items())) not in self._words:
            steps = [
                (number, gate, error + _COST_PER_SINGLE_QUBIT_GATE)
                for name, error in errors.items()
                for number, gate in self.calibration.natives[name].cliffords.items()
            ]
            found: dict[int, Word] = {}
            queue: list[tuple[float, tuple[int, ...], int]] = [(0.0, (), 0)]
            while queue and len(found) < CLIFFORD_COUNT:
                cost, path, number = heapq.heappop(queue)
                if number not in found:
                    found[number] = Word(cost, tuple(steps[i][1] for i in path))
                    for i, (step, _, extra) in enumerate(steps):
                        heapq.heappush(queue, (cost + extra, (*path, i), THEN[number][step]))
            self._words[key] = found
        return self._words[key]

    def _add_couplers(self, native: NativeGate) -> None:
        """Uses a two-qubit gate on each edge where it works and beats the best gate so far."""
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
            if uses == 2:
                error *= 2 - error  # 1 - (1 - error)², the chance that either use fails
            if not best or (error, uses) < (best.error, best.entangler.uses):
                coupler = Coupler(error, uses * duration, (a, b), entangler)
                self.neighbours[a][b] = self.neighbours[b][a] = coupler

    def _reason_unusable(self) -> str:
        """Why the device has no working edge, as a sentence that follows the device's name."""
        natives = self.calibration.natives.values()
        singles = [native.name for native in natives if native.width == 1]
        doubles = [native for native in natives if native.width == 2]
        unknown = "A gate is known by its matrix or its definition."
        if "measure" not in self.target:
            return "has no `measure` instruction."
        if len(self._cheapest(dict.fromkeys(singles, 0.0))) < CLIFFORD_COUNT:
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
