"""Decides which conditional gates and measurements belong to a protocol, which is a fixed circuit.

A circuit may run its second round only `if` the first round passed. That is still a fixed circuit,
provided that every accepted run takes the same branches. Which runs are accepted is not known yet,
so a branch is assumed to be taken if its condition holds when all results are 0. Each assumption is
recorded as a *guard*: a bit that must be true in every accepted run. The two-party reader checks
the guards once it knows which runs those are.

Branches that follow one another and hold the same instructions count as one branch, and the guard
is that exactly one of them is taken. For example, OpenQASM 2 has no XOR, so "if the two bits are
equal" is written as `if (c == 0)` and then `if (c == 3)`, with the same body.
"""

from __future__ import annotations

from collections.abc import Hashable

from qdistill_plugin.readers.circuits.program._logic import Bit, Logic
from qdistill_plugin.readers.circuits.program._program import Flag


class Guards:
    """Records conditional instructions as they come, and collects their guards."""

    def __init__(self, logic: Logic) -> None:
        self._logic = logic
        self._found: dict[Bit, str] = {}
        """The finished guards, each with the text of its branch."""
        self._open: dict[Bit, tuple[str, int]] = {}
        """For each condition since the last unconditional operation: its text, and the number
        of its body, which is the sequence of instructions under it."""
        self._bodies: dict[tuple[int, Hashable], int] = {}
        """Maps (a body's number, one more instruction) to the longer body's number. The empty
        body is 0, and equal bodies get equal numbers."""
        self._results: dict[int, Bit] = {}
        self._measured: set[int] = set()

    def runs(self, text: str, condition: Bit, instruction: Hashable) -> bool:
        """Records a conditional instruction, and returns whether the fixed circuit has it."""
        so_far = self._open.get(condition, (text, 0))[1]
        body = self._bodies.setdefault((so_far, instruction), len(self._bodies) + 1)
        self._open[condition] = (text, body)
        return bool(self._logic.at_zero(condition))

    def result(self, condition: Bit) -> Bit:
        """Returns the variable for the measurement that was just passed to `runs`.

        The matching measurements of equal branches share one variable.
        """
        body = self._open[condition][1]
        if self._logic.at_zero(condition):
            if body in self._measured:
                return self._logic.variable()
            self._measured.add(body)
        if body not in self._results:
            self._results[body] = self._logic.variable()
        return self._results[body]

    def close(self) -> None:
        """Ends a series of consecutive branches, and works out its guards."""
        if not self._open:
            return
        logic = self._logic
        taken = [condition for condition in self._open if logic.at_zero(condition)]
        if len(taken) == 1:
            text, body = self._open[taken[0]]
            # Of the conditions with this body, some must hold, but not several.
            some, several = 0, 0
            for condition in [c for c, (_, own) in self._open.items() if own == body]:
                several = logic.either(several, logic.both(some, condition))
                some = logic.either(some, condition)
                del self._open[condition]
            self._found.setdefault(logic.both(some, several ^ 1), text)
        # Every other condition must have the value that it has when all results are 0.
        for condition, (text, _) in self._open.items():
            self._found.setdefault(condition ^ logic.at_zero(condition) ^ 1, text)
        self._open, self._bodies, self._results, self._measured = {}, {}, {}, set()

    def all(self) -> list[Flag]:
        """Returns all guards, each of which must be true in every accepted run."""
        self.close()
        return [Flag(text, bit) for bit, text in self._found.items()]
