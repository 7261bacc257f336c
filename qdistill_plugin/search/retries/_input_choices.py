"""Lets the annealer build on nested protocols: each wire chooses one of them as its input."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.search.nested._protocol import COST, GATES, RAW_PAIRS, SUCCESS, columns_of
from qdistill_plugin.search.nested._qubit_path import QubitPath
from qdistill_plugin.search.noisy import _layout
from qdistill_plugin.search.noisy._layout import PAIR, SLOT, Model, WithRetries
from qdistill_plugin.search.noisy._model import pair_tables
from qdistill_plugin.search.noisy._translate import connected_circuit, genome_of
from qdistill_plugin.search.retries._composition import BellFront, BellProtocol, Composition
from qdistill_plugin.search.retries._steps import representatives

_MAX_CHOICES = 127
"""A genome holds a wire's choice in one signed byte."""
_MAX_CHOICES_FOR_STARTS = 60
"""How many of the choices may go to the sources of the starting circuits. A rule of thumb."""
_INPUTS_PER_SEED = 6
"""On how many different inputs each known circuit is tried as a seed. A rule of thumb."""


class InputChoices:
    """The nested protocols that a wire may take as its input.

    They are the raw pair, the sources of the starting circuits, and a sample of each level's front.

    Attributes:
        protocols: The choices, by rising cost. A genome's PAIR row holds indices into this list.
        model: The annealer's model, with the outputs of these protocols in place of raw pairs.
    """

    def __init__(
        self,
        model: Model,
        path: QubitPath,
        fronts: list[BellFront],
        starts: Iterable[Composition],
    ) -> None:
        chosen, self._starts = {fronts[-1][0]: None}, []
        for start in starts:
            fits = len({*chosen, *start.sources}) <= _MAX_CHOICES_FOR_STARTS
            if fits and len(start.sources) <= model.n:
                chosen |= dict.fromkeys(start.sources)
                self._starts.append(start)
        for levels_done, front in enumerate(reversed(fronts)):
            if share := (_MAX_CHOICES - len(chosen)) // (len(fronts) - levels_done):
                chosen |= dict.fromkeys(representatives(front, share))
        self.protocols = sorted(chosen, key=lambda protocol: protocol.cost)
        _, errors, resources = columns_of(self.protocols)
        needs = np.array([_needs(p, path, model.placed) for p in self.protocols], np.int64)
        prices = np.zeros((len(self.protocols), 2))
        prices[:, [_layout.COST, _layout.FIRST_TRY]] = resources[:, [COST, SUCCESS]]
        on_raw_pairs: Any = model.evaluator
        evaluator = WithRetries(**on_raw_pairs._asdict() | {"needs": needs, "prices": prices})
        self.model = model._replace(
            input_choices=len(errors), pairs=pair_tables(errors), evaluator=evaluator
        )

    def seeds(self, circuits: Iterable[PauliCircuit]) -> list[Array]:
        """Genomes for the starting circuits, and for each of `circuits` on a few equal inputs."""
        free_qubits = max(1, self.model.register - 2)
        narrow = [protocol for protocol in self.protocols if protocol.register_size <= free_qubits]
        inputs = representatives(narrow, _INPUTS_PER_SEED)
        known = [Composition(c, (), [each] * len(c.bases)) for c in circuits for each in inputs]
        genomes = []
        for circuit, qubits, sources in [*self._starts, *known]:
            genome = genome_of(self.model, circuit)
            genome[PAIR, : len(sources)] = [self.protocols.index(source) for source in sources]
            genome[SLOT, : len(qubits)] = qubits
            genomes.append(genome)
        return genomes

    def composition(self, genome: Array) -> Composition:
        """The circuit and the sources that a genome stands for."""
        circuit, wires, _ = connected_circuit(self.model, genome)
        sources = [self.protocols[choice] for choice in genome[PAIR, wires]]
        return Composition(circuit, genome[SLOT, wires].tolist(), sources)


def _needs(protocol: BellProtocol, path: QubitPath, placed: bool) -> Array:
    """The protocol's row of `WithRetries.needs`."""
    needs = np.zeros(_layout.SLOTS_USED + 1, np.int64)
    needs[[_layout.RAW_PAIRS, _layout.SOURCE_GATES]] = protocol.resources[[RAW_PAIRS, GATES]]
    needs[[_layout.ROOM, _layout.ROOT_SLOT]] = protocol.register_size, -1
    if placed and protocol.step is not None:
        needs[_layout.ROOT_SLOT] = root = protocol.step.qubits[0]
        used = path.qubits[path.qubits.index(root) :][: protocol.register_size]
        needs[_layout.SLOTS_USED] = sum(1 << qubit for qubit in used)
    return needs
