"""Gives the catalogue's common entries the circuits that best tolerate gate noise.

An entry is *common* if it is on the front of fidelity against success at one of
`COMMON_FIDELITIES`, so that `design` often answers with it. Its circuit never gets longer.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.classes._columns import weight_enumerators
from qdistill_plugin.classes._packing import pack_gate, unpack_circuit
from qdistill_plugin.codes._enumerators import werner_statistics
from qdistill_plugin.codes._pauli import Z
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from qdistill_plugin.search._goal import pareto_indices
from qdistill_plugin.search.catalogue_builder._beam_search import BeamSettings, best_suffixes
from qdistill_plugin.search.catalogue_builder._levels import (
    Level,
    as_items,
    levels_of_circuits,
    levels_of_shortest,
)
from qdistill_plugin.shorten._optimize import optimize

COMMON_FIDELITIES = (0.55, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.99, 0.999)
_NARROW_BEAM = BeamSettings(suffixes=10_000, widest=16, marks_by_success=False)
"""The quick search, which every common entry gets. Its sizes are rules of thumb."""
_WIDE_BEAM = BeamSettings(suffixes=30_000, widest=4096, marks_by_success=True)
"""The slow search, mainly for the optima. Its sizes are rules of thumb."""
_MAX_PAIRS_FOR_WIDE_FRONTS = 6
"""Up to this n, the wide beam can be afforded for every common entry."""
_SEEDS_FOR_AN_OPTIMUM = 64
"""How often `optimize` is run on an optimum whose size is not classified. A rule of thumb."""
_SHUFFLES_PER_CIRCUIT = 3
"""How many random orders of its commuting gates each such result adds. A rule of thumb."""
_OPTIMIZE_BUDGET = 2000
"""The `budget` of each of those runs. A rule of thumb."""
KeysAndGateCounts = tuple[Array, Array]
"""The key of every class of a size, and its fewest gates."""


def common_entries(enumerators: Array) -> tuple[list[int], list[int]]:
    """The indices of the common entries, and of those with the best fidelity on some front."""
    on_front: set[int] = set()
    optima: set[int] = set()
    for fidelity in COMMON_FIDELITIES:
        infidelity, success = werner_statistics(enumerators, fidelity)
        front = pareto_indices(infidelity, success, np.arange(len(enumerators)))
        on_front.update(map(int, front))
        optima.add(int(min(front, key=infidelity.__getitem__)))
    return sorted(on_front), sorted(optima)


class Polisher:
    """Replaces the common entries of `circuits`, in place, by circuits that tolerate more noise."""

    def __init__(
        self, n: int, k: int, enumerators: Array, circuits: list[list[int]], workers: Workers
    ) -> None:
        self._n, self._k, self._workers = n, k, workers
        self._enumerators, self._circuits = as_items(enumerators), circuits
        self._on_front, self._optima = common_entries(enumerators)
        self._infidelity: dict[int, float] = {}

    def polish(self, classes: KeysAndGateCounts | None) -> None:
        """Runs a narrow beam for all common entries and again for the optima, then a wide one."""
        for_wide_beam = self._on_front if self._n <= _MAX_PAIRS_FOR_WIDE_FRONTS else self._optima
        for entries, seeds, beam in (
            (self._on_front, 1, _NARROW_BEAM),
            (self._optima, _SEEDS_FOR_AN_OPTIMUM, _NARROW_BEAM),
            (for_wide_beam, _SEEDS_FOR_AN_OPTIMUM, _WIDE_BEAM),
        ):
            self._search(self._levels(entries, classes, seeds), beam)

    def _levels(
        self, entries: list[int], classes: KeysAndGateCounts | None, seeds: int
    ) -> list[Level]:
        """The classes on all shortest circuits, or else on those that `optimize` finds."""
        if classes is None:
            pool = [gates for entry in entries for gates in self._shortest_found(entry, seeds)]
            return levels_of_circuits(pool, self._n, self._k)
        (keys, depths), r = classes, self._n - self._k
        enumerators, wanted = as_items(weight_enumerators(keys, r)), np.zeros(len(keys), bool)
        lengths = np.array([len(self._circuits[entry]) for entry in entries])
        for length in set(lengths):
            with_length = self._enumerators[entries][lengths == length]
            wanted |= (depths == length) & np.isin(enumerators, with_length)
        return levels_of_shortest(keys, depths, wanted, r, self._workers)

    def _shortest_found(self, entry: int, seeds: int) -> list[list[int]]:
        """The shortest circuits found for an entry. If they beat its own, one replaces that."""
        found = list(self._shortened(self._circuits[entry], seeds))
        if min(map(len, found)) < len(self._circuits[entry]):
            self._circuits[entry] = min(found, key=len)
            self._infidelity.pop(entry, None)
        return [gates for gates in found if len(gates) == len(self._circuits[entry])]

    def _search(self, levels: Sequence[Level], beam: BeamSettings) -> None:
        """Runs a beam search, and keeps each circuit that beats an entry's own at equal length."""
        entry_of = {self._enumerators[entry].tobytes(): entry for entry in self._on_front}
        for suffixes in best_suffixes(levels, self._n, self._k, beam, self._workers):
            enumerators = as_items(weight_enumerators(suffixes.codes, self._n - self._k))
            for key, gates, infidelity in zip(
                enumerators.tolist(), suffixes.circuits.tolist(), suffixes.infidelities, strict=True
            ):
                entry = entry_of.get(key)
                if entry is None or len(gates) != len(self._circuits[entry]):
                    continue
                if infidelity < self._infidelity.get(entry, np.inf):
                    self._circuits[entry], self._infidelity[entry] = gates, infidelity

    def _shortened(self, packed: list[int], seeds: int) -> Iterator[list[int]]:
        """Equivalent circuits with no more gates, each in a few orders of its commuting gates."""
        n, k = self._n, self._k
        start = protocol_of(Circuit(unpack_circuit(packed, n, k).to_gates(), n, k))
        for seed in range(seeds):
            found = optimize(start, method="beam", budget=_OPTIMIZE_BUDGET, seed=seed)
            circuit = PauliCircuit.from_gates(circuit_of(found).gates, n, k)
            rng = random.Random(seed)
            yield _packed(circuit)
            for _ in range(_SHUFFLES_PER_CIRCUIT):
                yield _packed(_shuffled(circuit, rng))


def _shuffled(circuit: PauliCircuit, rng: random.Random) -> PauliCircuit:
    """The same circuit after random swaps of neighbouring gates that commute.

    Two gates commute if they have the same Pauli on each wire that they share.
    """
    gates = list(circuit.gates)
    swaps = len(gates) ** 3 // 4 if len(gates) > 1 else 0
    for _ in range(swaps):
        i = rng.randrange(len(gates) - 1)
        (a, b, p, q), (c, d, r, s) = gates[i : i + 2]
        if all({a: p, b: q}.get(wire, pauli) == pauli for wire, pauli in ((c, r), (d, s))):
            gates[i], gates[i + 1] = gates[i + 1], gates[i]
    return PauliCircuit(tuple(gates), circuit.bases)


def _packed(circuit: PauliCircuit) -> list[int]:
    """The gates as packed integers, in bases in which every measurement is of Z."""

    def renamed(wire: int, pauli: int) -> int:
        """Exchanges each measured basis with Z."""
        basis = circuit.bases[wire]
        return pauli ^ basis ^ Z if basis and pauli in (basis, Z) else pauli

    return [pack_gate(a, b, renamed(a, p), renamed(b, q)) for a, b, p, q in circuit.gates]
