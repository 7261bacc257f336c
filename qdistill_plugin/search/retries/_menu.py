"""Lets the annealer build on recipes: each wire picks its input from a menu of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.search.noisy import _layout
from qdistill_plugin.search.noisy._layout import PAIR, SLOT, ByGroups, Model
from qdistill_plugin.search.noisy._model import pair_tables
from qdistill_plugin.search.noisy._translate import block_of, genome_of
from qdistill_plugin.search.retries._ladder import Ladder
from qdistill_plugin.search.retries._recipe import Block, Recipe
from qdistill_plugin.search.retries._thinning import spread

_SIZE = 127
"""A genome holds a choice in one byte."""
_FOR_SEEDS = 60


class Menu:
    """The recipes on offer, by rising cost, and the model that offers them."""

    def __init__(
        self, model: Model, ladder: Ladder, fronts: list[list[Recipe]], starts: Iterable[Block]
    ) -> None:
        needed, self._starts = {fronts[-1][0]: None}, []
        for block in starts:
            if len(block.sources) <= model.n and len({*needed, *block.sources}) <= _FOR_SEEDS:
                needed |= dict.fromkeys(block.sources)
                self._starts.append(block)
        for rungs_left, front in enumerate(reversed(fronts)):
            share = (_SIZE - len(needed)) // (len(fronts) - rungs_left)
            needed |= dict.fromkeys(spread(front, share) if share else ())
        self.recipes = sorted(needed, key=lambda recipe: recipe.cost)
        needs = [_needs(recipe, ladder, model.placed) for recipe in self.recipes]
        prices = np.zeros((len(self.recipes), 2))
        prices[:, _layout.COST] = [recipe.cost for recipe in self.recipes]
        prices[:, _layout.FIRST_TRY] = [recipe.first_try for recipe in self.recipes]
        plain: Any = model.evaluator
        evaluator = ByGroups(
            **plain._asdict() | {"needs": np.array(needs, np.int64), "prices": prices}
        )
        pairs = pair_tables(np.array([recipe.state for recipe in self.recipes]))
        self.model = model._replace(menu=len(self.recipes), pairs=pairs, evaluator=evaluator)

    def seeds(self, circuits: Iterable[PauliCircuit]) -> list[Array]:
        """Genomes for the starting blocks, and for the circuits on a few kinds of input."""
        kinds = spread([r for r in self.recipes if r.room <= max(1, self.model.register - 2)], 6)
        alike = [Block(c, [kind] * len(c.bases), ()) for c in circuits for kind in kinds]
        genomes = []
        for circuit, sources, slots in [*self._starts, *alike]:
            genomes.append(genome_of(self.model, circuit))
            genomes[-1][PAIR, : len(sources)] = [self.recipes.index(source) for source in sources]
            genomes[-1][SLOT, : len(slots)] = slots
        return genomes

    def block(self, genome: Array) -> Block:
        """The block that a genome stands for."""
        circuit, wires, _ = block_of(self.model, genome)
        sources = [self.recipes[choice] for choice in genome[PAIR, wires]]
        return Block(circuit, sources, genome[SLOT, wires].tolist())


def _needs(recipe: Recipe, ladder: Ladder, placed: bool) -> list[int]:
    needs = dict.fromkeys(range(_layout.SLOTS_USED + 1), 0)
    needs |= {_layout.ROOM: recipe.room, _layout.RAW_PAIRS: recipe.pairs}
    needs |= {_layout.SOURCE_GATES: recipe.gates, _layout.ROOT_SLOT: -1}
    if placed and recipe.block is not None:
        needs[_layout.ROOT_SLOT] = root = recipe.block.slots[0]
        used = ladder.slots[ladder.slots.index(root) :][: recipe.room]
        needs[_layout.SLOTS_USED] = sum(1 << slot for slot in used)
    return list(needs.values())
