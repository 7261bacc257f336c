"""Works out which syndromes a circuit accepts, and how it corrects each.

Each flag is first written as a function of the syndrome and of random bits, called coins (see
`_outcomes`). Success is the value that the flag has on perfect pairs.

Flags that are parities, or an AND of parities, are linear conditions on the syndrome, and are
solved exactly at any size. The syndromes that meet them form a subspace. The remaining logic is
tried in a truth table, over that subspace and the coins. The table must show that acceptance and
corrections depend on the syndrome alone. If it would be too large, a sample is tried, and a note
says so.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.codes import _gf2
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import (
    Bit,
    BitValues,
    pack_shots,
    positions,
    unpack_shots,
)
from qdistill_plugin.readers.circuits.program._program import Correction, Flag, Program, listed
from qdistill_plugin.readers.circuits.two_party._flags import without_syndromes
from qdistill_plugin.readers.circuits.two_party._outcomes import FinalPauli, SymbolicRun

MAX_FREE_CHECKS = 16
"""The most syndrome bits that the flags may leave free, if every syndrome is to be tried."""
_MAX_TABLE_RUNS = 1 << 20
"""The most runs in a truth table, beyond which the coins are sampled. A rule of thumb."""
_MAX_TABLE_BITS = 1 << 30
"""The most bits that a truth table holds, at one for each run and atom. That is 128 MiB."""
_MIN_COLUMNS = 4
"""A table has room for this many settings of the coins, however many rows it has."""
_SAMPLED_COLUMNS = 1 << 14
"""The most settings of the coins that are drawn when not all can be tried. A rule of thumb."""
_SAMPLED_SYNDROMES = 999
"""How many random syndromes are drawn when not all can be tried. A rule of thumb."""


class OwnOutcomesError(InputError):
    """A flag depends on more than the parities."""


class AcceptanceRule(NamedTuple):
    """What a circuit's classical part does."""

    accepted: dict[int, str]
    """The correction for each accepted syndrome."""
    flags: list[Flag]
    """The flags that decide acceptance, each negated if need be so that it is true on success."""
    offsets: list[int]
    """For each of the final Paulis, 1 if the corrections flip it in the reference run."""
    notes: list[str]


def find_rule(
    program: Program,
    flags: list[Flag],
    symbolic_run: Callable[[list[int]], SymbolicRun],
    parities: list[Flag],
    final_paulis: list[FinalPauli],
    k: int,
    communicates: bool,
) -> AcceptanceRule:
    """Works out the accepted syndromes and their corrections from the flags.

    Args:
        program: The circuit, for its guards and the texts of its corrections.
        flags: The bits that may say whether a run succeeded.
        symbolic_run: Given some syndromes, returns a run with one error variable for each.
        parities: The bits of the syndrome. They serve as flags if the circuit has none.
        final_paulis: XX and ZZ of each kept pair, then the stabilizers of any encoded pairs.
        k: The number of kept pairs.
        communicates: Whether some correction uses the other party's results.
    """
    checks, notes = len(parities), []
    symbolic = symbolic_run([1 << j for j in range(checks)])

    def on_success(flag: Flag) -> int:
        return symbolic.logic.at_zero(symbolic.of(flag.value))

    flags = without_syndromes(program, flags, [f.value ^ 1 ^ on_success(f) for f in flags])
    if ones := [f"`{flag.text}`" for flag in flags if on_success(flag)]:
        notes.append(f"{listed(ones, 4)} is 1, not 0, on success.")
    if not flags and communicates and _corrects(symbolic, final_paulis):
        notes.append("There is no flag, and results choose corrections, so every run is accepted.")
    elif not flags:
        flags = parities
        notes.append(
            "There is no flag, so parity checks are assumed: a run is accepted if Alice's and "
            "Bob's results compare as they do on perfect pairs."
        )
    flags = [flag._replace(value=flag.value ^ 1 ^ on_success(flag)) for flag in flags]
    free = _free_syndromes(symbolic, flags)
    table = _TruthTable(symbolic_run(free), flags, program.guards, final_paulis)
    table.check_flags()
    table.check_guards()
    accepted, offsets = table.corrections(k, program)
    if not table.is_complete:
        notes.append("The classical logic was tried on a sample of outcomes, as it has too many.")
    rule = {_gf2.combine(free, row): fix for row, fix in accepted.items()}
    if flags and len(rule) > 1:
        texts = listed([f"`{flag.text}`" for flag in flags], 4)
        notes.append(f"By {texts}, {len(rule)} of the {2**checks} syndromes are accepted.")
    return AcceptanceRule(rule, flags, offsets, notes)


def _free_syndromes(symbolic: SymbolicRun, flags: list[Flag]) -> list[int]:
    """Returns a basis of the syndromes that meet every parity condition among the flags."""
    error_variables = sum(symbolic.error_variables)
    requirements = {
        bit for flag in flags for bit in symbolic.logic.implied_by(symbolic.of(flag.value))
    }
    parities = (bit >> 1 for bit in requirements if not bit & ~error_variables & ~1)
    return _gf2.null_space(parities, len(symbolic.error_variables))


def _corrects(symbolic: SymbolicRun, final_paulis: list[FinalPauli]) -> bool:
    """Whether the value of some final Pauli, after corrections, depends on the syndrome."""
    error_variables = sum(symbolic.error_variables)
    flips = (
        symbolic.flip(final.form) ^ symbolic.of(final.frame_correction) for final in final_paulis
    )
    return any(symbolic.logic.support(flip) & error_variables for flip in flips)


class _TruthTable:
    """Evaluates the flags, guards and corrections on a grid of runs.

    There is a row for each syndrome, and a column for each setting of the coins. Bit j of a row's
    number is error variable j of `symbolic`, so row 0 is perfect pairs. `is_complete` is False if
    the rows or the columns are only a sample.
    """

    def __init__(
        self,
        symbolic: SymbolicRun,
        flags: list[Flag],
        guards: list[Flag],
        final_paulis: list[FinalPauli],
    ) -> None:
        self._flags, self._guards = (
            [flag._replace(value=symbolic.of(flag.value)) for flag in given]
            for given in (flags, guards)
        )
        self._flips = [
            symbolic.flip(final.form) ^ symbolic.of(final.frame_correction)
            for final in final_paulis
        ]
        logic, error_variables, needed = symbolic.logic, symbolic.error_variables, 0
        for bit in (*(flag.value for flag in (*self._flags, *self._guards)), *self._flips):
            needed |= bit
        self._logic, self._error_variables = logic, sum(error_variables)
        coins = [1 << atom for atom in positions(logic.support(needed) & ~sum(error_variables))]
        self._all_rows = len(error_variables) <= MAX_FREE_CHECKS
        rng = np.random.default_rng(0)
        rows = _syndrome_rows(len(error_variables), rng)
        most_runs = min(_MAX_TABLE_RUNS, _MAX_TABLE_BITS // len(logic.operands))
        most_columns, all_columns = max(_MIN_COLUMNS, most_runs // len(rows)), 1 << len(coins)
        self.is_complete = self._all_rows and all_columns <= most_columns
        columns = all_columns if self.is_complete else min(most_columns, _SAMPLED_COLUMNS)
        self._shape = (len(rows), columns)
        self._values = BitValues(logic, (1 << self._shape[0] * self._shape[1]) - 1)
        for error_variable, column in zip(error_variables, rows.T, strict=True):
            self._values.add(error_variable, pack_shots(np.repeat(column, self._shape[1])))
        for i, coin in enumerate(coins):
            if self.is_complete:
                tosses = np.tile(np.arange(self._shape[1]) >> i & 1 > 0, len(rows))
            else:
                tosses = rng.integers(2, size=self._shape[0] * self._shape[1], dtype=bool)
                tosses[0] = False  # the first run is the reference run
            self._values.add(coin, pack_shots(tosses))
        passes = self._values.of(1)
        for flag in self._flags:
            passes &= self._values.of(flag.value)
        self._passes = unpack_shots(passes, len(rows) * self._shape[1]).reshape(self._shape)
        self._accepted = np.flatnonzero(self._passes[:, 0])

    def check_flags(self) -> None:
        """Refuses flags that depend on more than the syndrome."""
        uneven = np.flatnonzero(_varies(self._passes))
        if len(uneven):
            flag = next(f for f in self._flags if _varies(self._grid(f.value, uneven[:1]))[0])
            cause = "perfect pairs" if uneven[0] == 0 else "pairs with the same errors"
            rate = ""
            if uneven[0] == 0 and self.is_complete:
                rate = f" Perfect pairs pass with probability {self._passes[0].mean():.3g}."
            raise OwnOutcomesError(
                f"The flag `{flag.text}` is not the parity checks: it varies between shots of "
                f"{cause}.{rate}"
            )
        for flag in () if self.is_complete else self._flags:
            # A sample can miss an AND of many results, so look for a coin among its factors.
            factors = self._logic.implied_by(flag.value) | self._logic.implied_by(flag.value ^ 1)
            if any(map(self._is_parity_with_coin, factors)):
                raise OwnOutcomesError(f"The flag `{flag.text}` is not the parity checks.")
        if not self._all_rows and len(self._accepted) > 1:
            raise InputError(
                f"The circuit accepts failures among more than {MAX_FREE_CHECKS} checks, which is "
                "the limit. Flag every check."
            )

    def check_guards(self) -> None:
        """Refuses a branch that some accepted runs take and others do not."""
        for guard in self._guards:
            if not self._grid(guard.value, self._accepted).all():
                raise InputError(
                    f"`{guard.text}` is control flow that changes the gates or measurements of "
                    "accepted runs, and a protocol is a fixed circuit. Put only Paulis and "
                    "assignments in it, or flag the runs that differ."
                )

    def corrections(self, k: int, program: Program) -> tuple[dict[int, str], list[int]]:
        """Returns the correction of each accepted row, and `AcceptanceRule.offsets`.

        It refuses a circuit whose output depends on the coins, or that accepts an encoded pair with
        a stabilizer flipped.
        """
        flips = []
        for index, bit in enumerate(self._flips):
            grid = self._grid(bit, self._accepted)
            if index >= 2 * k and (grid != grid[0, 0]).any():
                raise InputError(
                    "Runs that fail a measured stabilizer are accepted and left uncorrected, so "
                    "the kept pairs depend on a decoder. Flag every stabilizer, or correct it."
                )
            if _varies(grid).any():
                raise _uncorrected(program, bool(_varies(grid)[0]))
            flips.append(grid[:, 0])
        changes = np.array(flips[: 2 * k]).T ^ np.array(flips[: 2 * k])[:, 0]
        letters = np.frombuffer(b"IXZY", np.uint8)[2 * changes[:, ::2] + changes[:, 1::2]]
        fixes = (row.tobytes().decode() for row in letters)
        return dict(zip(self._accepted.tolist(), fixes, strict=True)), [int(f[0]) for f in flips]

    def _is_parity_with_coin(self, bit: Bit) -> bool:
        """Whether a bit is an XOR of variables of which at least one is a coin."""
        atoms = bit & ~1
        return self._logic.support(bit) == atoms and bool(atoms & ~self._error_variables)

    def _grid(self, bit: Bit, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Returns a bit's values in some rows, as an array with the axes (row, column)."""
        return unpack_shots(self._values.of(bit), self._passes.size).reshape(self._shape)[rows]


def _syndrome_rows(checks: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """The syndromes to try, one to a row, with syndrome 0 first.

    If there are too many to try all, these are the syndromes with up to two failed checks, and some
    random ones.
    """
    if checks <= MAX_FREE_CHECKS:
        return (np.arange(1 << checks)[:, None] >> np.arange(checks)) & 1 > 0
    light = [(), *combinations(range(checks), 1), *combinations(range(checks), 2)]
    rows = np.zeros((len(light), checks), bool)
    for row, failed in enumerate(light):
        rows[row, list(failed)] = True
    return np.vstack([rows, rng.random((_SAMPLED_SYNDROMES, checks)) < 0.5])


def _varies(grid: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Returns, for each row, whether its values differ between columns."""
    return np.asarray((grid != grid[:, :1]).any(axis=1))


def _uncorrected(program: Program, when_perfect: bool) -> InputError:
    texts = [f"`{step.text}`" for step in program.operations if isinstance(step, Correction)]
    cause = f"After {listed(texts, 3)}, a" if texts else "A"
    effect = "even perfect pairs come out mixed" if when_perfect else "equal errors end differently"
    return InputError(
        f"{cause} kept pair's Bell state depends on a random result, so {effect}. Let corrections "
        "depend on parities alone, or apply each on both sides; and correct for any result that "
        "changes the state."
    )
