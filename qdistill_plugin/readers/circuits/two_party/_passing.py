"""Works out which measured bits a circuit accepts, and how it corrects them, on whole states.

`_rule` counts syndromes relative to perfect pairs, so it needs no signs. Here the variables are the
two bits that Alice and Bob actually read at each check, so a flag may tell 11 from 00. The flags
are evaluated on all four results of each check. If every check passes or fails on its own results,
the answer is a list of own outcomes. Otherwise acceptance and corrections must depend on the
parities alone, and the answer is a list of syndromes.

A protocol applies its corrections at the end. So a correction that the file applies earlier is
carried to the end, and the variables of later checks are the bits that would be read without it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_, xor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import EQUAL_BITS, RESULTS, UNEQUAL_BITS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import (
    Bit,
    BitValues,
    Logic,
    pack_shots,
    positions,
    unpack_shots,
)
from qdistill_plugin.readers.circuits.program._program import Flag, Measure, Program, listed
from qdistill_plugin.readers.circuits.two_party._flags import without_syndromes
from qdistill_plugin.readers.circuits.two_party._flows import Flows
from qdistill_plugin.readers.circuits.two_party._outcomes import FinalPauli
from qdistill_plugin.readers.circuits.two_party._wires import DisjointSets

MAX_JOINT_CHECKS = 10
"""The most checks whose results are tried together. That is 4¹⁰ cases, or about a million."""
_TARGET = re.compile(r"(\w+)(?:\[[^\]]*\])?\s*[|&^+]?=(?!=)|-> (\w+)")
"""Finds the name of the bit that an assignment or a measurement writes to."""
_FAILURE = re.compile(
    r"fail|reject|discard|abort|bad|error|mismatch|disagree|invalid|unsucc|(?<![a-z])no[tk]?(?![a-z])"
)
_SUCCESS = re.compile(r"(?<![a-z])ok(ay)?(?![a-z])|succe|pass|accept|keep|good|valid|herald|agree")
Grid = NDArray[np.bool_]
"""A bit's value for all results of some checks. Each check has an axis, for 00, 01, 10 and 11."""


class PassingResults(NamedTuple):
    """The acceptance rule, either as own outcomes or as syndromes of the bits as read."""

    outcomes: dict[int, tuple[str, ...]]
    """The results that pass at each check. It is empty if the rule is given as syndromes."""
    corrections: dict[int, list[int]]
    """For each accepted syndrome, whether the correction flips XX and ZZ of each kept pair. With
    own outcomes, the one correction is listed under syndrome 0.
    """


class CheckBits:
    """A program's bits as functions of Alice's and Bob's bit at each check.

    Call `require` or `require_parities` to say what success is, and then `passing` for the rule.
    """

    def __init__(
        self,
        program: Program,
        flows: Flows,
        checks: Sequence[tuple[Measure, Measure]],
        reference: list[int],
    ) -> None:
        """`reference` is the reference run on the Bell states that the circuit is meant for."""
        self._program, self._flows, self._logic = program, flows, Logic()
        self._bits = [(self._logic.variable(), self._logic.variable()) for _ in checks]
        own = {
            step: bit
            for pair in zip(checks, self._bits, strict=True)
            for step, bit in zip(*pair, strict=True)
        }
        self._values, seen = BitValues(program.logic, 1, self._logic.both), {}
        for (step, form), value in zip(flows.results, reference, strict=False):
            seen[step] = value
            if step not in own and flows.flow(form):
                raise InputError(f"`{step.text}` is a coin toss, and no check of a pair.")
            self._values.add(step.result, own.get(step, value) ^ self._corrected(form))
        self._parities = [seen[a] ^ seen[b] for a, b in checks]
        self._requirements: list[Bit] = []
        self._guessed: list[str] = []
        """The flags whose value on success is neither stated nor named."""

    @property
    def has_requirements(self) -> bool:
        """Whether any run can fail."""
        return bool(self._requirements)

    @property
    def perfect_syndrome(self) -> int:
        """The checks at which perfect pairs give unequal bits, as a mask."""
        return sum(odd << j for j, odd in enumerate(self._parities))

    def require_parities(self) -> None:
        """Accepts the runs whose bits are equal or unequal as those of perfect pairs are."""
        self._requirements = [
            a ^ b ^ 1 ^ odd for (a, b), odd in zip(self._bits, self._parities, strict=True)
        ]

    def require(self, flags: list[Flag], *, names_first: bool) -> list[str]:
        """Accepts the runs in which every flag shows success, and returns phrases for a note.

        A flag's value on success is the one that the circuit states. Failing that, it is the value
        that perfect pairs always give, or the one that a name such as `ok` or `fail` suggests; with
        `names_first`, the name is tried first. The last resort is the value that seems to keep
        fewer results.
        """
        flags = [flag for flag in flags if self._values.of(flag.value) > 1]
        targets = (_TARGET.search(flag.assignment or flag.text) for flag in flags)
        names = [target and (target[1] or target[2]) for target in targets]
        success, reasons = {}, {}
        for flag, name in zip(flags, names, strict=True):
            bit = self._values.of(flag.value)
            named = _by_name(name) if name and names.count(name) == 1 else None
            expected = (self._on_perfect_pairs(bit), "as on perfect pairs")
            by_name = (named, "by its name")
            # The first option that has a value decides.
            options = [
                (flag.success, ""),
                *((by_name, expected) if names_first else (expected, by_name)),
                # An AND, such as a & b, picks out few results, and those are the ones to keep.
                (int(bit.bit_count() == 1), "as that keeps fewer results"),
            ]
            success[flag], reasons[flag] = next((v, why) for v, why in options if v is not None)
        flags = without_syndromes(self._program, flags, [f.value ^ 1 ^ success[f] for f in flags])
        self._requirements = [self._values.of(flag.value) ^ 1 ^ success[flag] for flag in flags]
        self._guessed = [flag.text for flag in flags if reasons[flag].startswith("as")]
        return [f"`{f.text}` is {success[f]}, {reasons[f]}" for f in flags if reasons[f]]

    def passing(self, final_paulis: list[FinalPauli], *, as_syndromes: bool) -> PassingResults:
        """Returns the acceptance rule, as own outcomes if it can be, or else as syndromes.

        With `as_syndromes`, own outcomes are not tried.
        """
        flips = [
            self._corrected(final.form) ^ self._values.of(final.frame_correction)
            for final in final_paulis
        ]
        requirements = self._factors(self._requirements)
        guards = {
            factor: guard.text
            for guard in self._program.guards
            for factor in self._factors([self._values.of(guard.value)])
        }
        # Checks that no bit ties together are tried separately, so that the grids stay small.
        groups = DisjointSets()
        for bit in (*requirements, *guards, *flips):
            groups.join(self._checks_of(bit))
        members: dict[int, list[int]] = {}
        for check in range(len(self._bits)):
            members.setdefault(0 if as_syndromes else groups.root(check), []).append(check)
        outcomes, fix = {}, [bit & 1 for bit in flips]
        for checks in members.values():
            mask = sum(a | b for a, b in (self._bits[check] for check in checks))
            own = [
                bit for bit in (*requirements, *guards, *flips) if self._logic.support(bit) & mask
            ]
            grids = dict(zip(own, self._grids(checks, own), strict=True))
            passes = np.ones([4] * len(checks), bool)
            for bit in requirements & grids.keys():
                passes &= grids[bit]
            if 0 in requirements or not passes.any():
                raise InputError("No results pass all of the flags together: correct them.")
            for bit, text in guards.items():
                if not bit or (bit in grids and not grids[bit][passes].all()):
                    raise InputError(f"`{text}` is a branch that only some accepted runs take.")
            changes = {i: grids[bit] for i, bit in enumerate(flips) if bit in grids}
            each = [
                np.moveaxis(passes, i, 0).reshape(4, -1).any(axis=1) for i in range(passes.ndim)
            ]
            # Is each check passed on its own results, with the same corrections in every run?
            is_plain = np.prod([row.sum() for row in each]) == passes.sum() and all(
                grid[passes].all() == grid[passes].any() for grid in changes.values()
            )
            if as_syndromes:
                flipped = [changes.get(i, np.full_like(passes, b)) for i, b in enumerate(fix)]
                return PassingResults({}, _by_syndrome(passes, flipped))
            if not is_plain:
                return self.passing(final_paulis, as_syndromes=True)
            for check, row in zip(checks, each, strict=True):
                outcomes[check] = tuple(RESULTS[i] for i in np.flatnonzero(row))
            fix = [int(changes[i][passes][0]) if i in changes else b for i, b in enumerate(fix)]
        if self._guessed and not all(map(_is_sensible, outcomes.values())):
            raise InputError(
                f"It is unclear which value of {listed([f'`{t}`' for t in self._guessed], 4)} "
                "means success: call the flag `ok` or `fail`."
            )
        return PassingResults(outcomes, {0: fix})

    def _corrected(self, form: int) -> Bit:
        """Returns the bit that is true if the corrections flip a Pauli with this form."""
        steps = (self._flows.corrections[i] for i in positions(self._flows.applied(form)))
        return reduce(xor, (self._values.of(step.condition) for step in steps), 0)

    def _factors(self, bits: Iterable[Bit]) -> set[Bit]:
        """Splits every AND into its factors. The factors are all true exactly if `bits` all are."""
        operands = self._logic.operands
        found = reduce(or_, map(self._logic.implied_by, bits), set[Bit]()) - {1}
        return {b for b in found if b.bit_count() != 1 or not operands[b.bit_length() - 1]}

    def _checks_of(self, bit: Bit) -> list[int]:
        return sorted({(atom - 1) // 2 for atom in positions(self._logic.support(bit))})

    def _on_perfect_pairs(self, bit: Bit) -> int | None:
        """Returns a bit's value on perfect pairs, or None if it is random or too large to try."""
        logic = Logic()
        values = BitValues(self._logic, 1, logic.both)
        for (a, b), odd in zip(self._bits, self._parities, strict=True):
            values.add(a, coin := logic.variable())
            values.add(b, coin ^ odd)
        if (value := values.of(bit)) < 2:
            return value
        if len(checks := self._checks_of(bit)) > MAX_JOINT_CHECKS:
            return None
        perfect = np.ix_(*([1, 2] if self._parities[check] else [0, 3] for check in checks))
        seen = self._grids(checks, [bit])[0][perfect]
        return int(seen.all()) if seen.all() == seen.any() else None

    def _grids(self, checks: list[int], bits: list[Bit]) -> list[Grid]:
        """Evaluates each bit on all results of these checks."""
        if len(checks) > MAX_JOINT_CHECKS:
            raise InputError(
                f"Its flags and corrections tie {len(checks)} checks together, and the limit is "
                f"{MAX_JOINT_CHECKS}. Flag each check on its own."
            )
        size = 4 ** len(checks)
        values, index = BitValues(self._logic, (1 << size) - 1), np.arange(size)
        variables = [variable for check in checks for variable in self._bits[check]]
        for digit, variable in enumerate(reversed(variables)):
            values.add(variable, pack_shots(index >> digit & 1 > 0))
        return [unpack_shots(values.of(bit), size).reshape([4] * len(checks)) for bit in bits]


def _by_name(name: str) -> int | None:
    """Returns the value on success that a flag's name suggests: 1 for `ok` and 0 for `fail`."""
    words = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()
    if _FAILURE.search(words):
        return 0
    return 1 if _SUCCESS.search(words) else None


def _is_sensible(results: tuple[str, ...]) -> bool:
    """Whether a check passes on results of just one parity, or on all four results."""
    return len(results) in (1, 4) or results in (EQUAL_BITS, UNEQUAL_BITS)


def _by_syndrome(passes: Grid, flips: list[Grid]) -> dict[int, list[int]]:
    """Returns `PassingResults.corrections`, provided that the parities alone decide them."""
    table = np.array([passes, *(passes & grid for grid in flips)])
    for axis in range(1, table.ndim):
        # Results 00 and 11 have the same parity, as have 01 and 10.
        if (table.take([0, 1], axis) != table.take([3, 2], axis)).any():
            raise InputError(
                "Which runs are kept, or how they are corrected, depends on the own outcomes of "
                "several checks or of one that passes in several ways. Let each check pass on its "
                "own results, with no correction that depends on them."
            )
        table = table.take([0, 1], axis)
    rows = table.T.reshape(-1, len(table)).astype(int).tolist()
    return {syndrome: row[1:] for syndrome, row in enumerate(rows) if row[0]}
