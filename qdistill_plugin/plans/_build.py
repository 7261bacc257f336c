"""Makes the library of stages: ``python -m qdistill_plugin.plans._build FILE``.

Every stage is annealed from a fixed seed, so the file is the same for any number of workers.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdistill_plugin._atomic import check_writable
from qdistill_plugin._workers import Workers
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.plans._library import Entry, entry_of, write_library
from qdistill_plugin.search.high_rate._circuits import decoders
from qdistill_plugin.search.high_rate._codes import annealed_code

_BIASES = {"werner": (1, 1, 1), "biased": (1, 0.03, 0.03), "classical": (1, 0, 0)}
_KEPT = (*range(1, 25), 26, 28, 30, 33, 36, 40, 45, 50, 56, 64, 72, 80, 90, 100, 114)
_CHECKS_BY_SPARE = {
    2: range(2, 6), 3: range(4, 10), 4: range(6, 14), 5: range(8, 17), 6: range(11, 17),
}  # fmt: skip
"""A register of k + d qubits allows a distance of about d, which takes this many checks."""
_ERRORS_IN_A_BLOCK = 0.2
"""The mean that the codes are made for. A stage that meets many more seldom succeeds."""


class Recipe(NamedTuple):
    """What one stage is made for."""

    bias: str
    k: int
    checks: int
    spare: int
    """The qubits of its register beyond k."""


def recipes() -> Iterator[Recipe]:
    """All stages of the library, in its order."""
    for k in _KEPT:
        for checks in range(1, 17 if k <= 10 or 28 <= k <= 64 else 15):
            spares = [spare for spare, range_ in _CHECKS_BY_SPARE.items() if checks in range_]
            if checks <= min(12, 3 * k + 3):
                yield Recipe("classical", k, checks, 1)
            if spares and checks <= 4 * k + 6:
                yield from (Recipe("werner", k, checks, s) for s in spares[-1 if k > 24 else 0 :])
                if k <= 12 and checks <= 14:
                    yield from (Recipe("biased", k, checks, s) for s in spares if s <= 5)
                elif k <= 50 and checks <= 12:
                    yield Recipe("biased", k, checks, min(4, spares[-1]))


def made(recipe: Recipe) -> Entry:
    """The best of a few short walks, annealed again at length."""
    bias, k, checks, spare = recipe
    n, only_z = k + checks, bias == "classical"
    errors = np.array(_BIASES[bias]) / sum(_BIASES[bias]) * min(0.05, _ERRORS_IN_A_BLOCK / n)
    pairs = np.tile([1 - errors.sum(), *errors], (n, 1))
    work = min(40 * n * checks**2, 200_000) // (8 if only_z else 1)
    starts = [
        annealed_code(pairs, checks, k + spare, work, seed, only_z=only_z) for seed in range(3)
    ]
    start = min(starts, key=lambda code: code.undetected)
    code = annealed_code(pairs, checks, k + spare, 4 * work, 3, only_z=only_z, start=start)
    paulis = decoders(code, seed=0, tries=3 if n <= 24 else 1)[0].circuit
    # Several kept pairs end in one frame, so that their mean keeps its bias.
    paulis = replace(paulis.on_wires(paulis.wire_order()), outputs=(FRAMES[0],) * k * (k > 1))
    return entry_of(Circuit(paulis.to_gates(), n, k))


def main(arguments: list[str] | None = None) -> None:
    """Writes the library of stages to FILE."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args(arguments)
    check_writable(options.file)
    tasks, entries = [(recipe,) for recipe in recipes()], []
    with Workers(options.workers) as workers:
        for entry in workers.map(made, tasks):
            entries.append(entry)
            if len(entries) % 100 == 0:
                print(f"{len(entries)} of {len(tasks)} stages", flush=True)
    write_library(options.file, entries)


if __name__ == "__main__":
    main()
