"""A scheme in words and as a drawing: its steps, and the part that each node plays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from qdistill_plugin.chains._evaluator import Key, key_of
from qdistill_plugin.chains._figures import figures_of, settled
from qdistill_plugin.chains._hardware import Hardware
from qdistill_plugin.chains._scheme import Cutoff, Distil, Placed, Scheme, Swap, qubits_of
from qdistill_plugin.circuits._circuit import EQUAL_BITS
from qdistill_plugin.circuits._drawing import LABELS, draw
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._restarts import ranges_text
from qdistill_plugin.circuits._schedule import Event, Operation
from qdistill_plugin.protocols._display import with_unit
from qdistill_plugin.protocols._protocol import title

_HEADER = ("Step", "segments", "what", "cut-offs", "fidelity", "mean time")
_CELL, _SEGMENTS_IN_A_ROW = 7, 12


def seconds_text(seconds: float) -> str:
    """A time, to the four digits that cut-offs have."""
    return with_unit(seconds, digits=4) if seconds < 1e300 else "never"


class Steps:
    """The swaps (S), distillations (D) and rotations (R) of a scheme. Equal ones share a label."""

    def __init__(self, scheme: Scheme, hardware: Hardware) -> None:
        self._whole, self._hardware = Placed(scheme), hardware
        self.header = _HEADER if hardware.has_rates else _HEADER[:-1]
        """The columns of `cells`. Without pair rates there are no times."""
        self._heights: dict[Placed, int] = {}
        for step in self._whole.steps():
            self._heights[step] = max((1 + self._heights[part] for part in step.parts), default=0)
        self._steps = sorted(
            filter(self._heights.get, self._heights), key=self._heights.__getitem__
        )
        self._labels: dict[Key, str] = {}
        self._distinct: dict[str, Placed] = {}
        for step in self._steps:
            if (key := key_of(step, hardware)) not in self._labels:
                self._labels[key] = f"{_letter(step.scheme)}{len(self._labels) + 1}"
                self._distinct[self._labels[key]] = step

    def _label(self, step: Placed) -> str:
        return self._labels[key_of(step, self._hardware)]

    def drawing(self) -> str:
        """The nodes, and under them each step over its span, with × where a node swaps."""
        segments = self._whole.scheme.length
        nodes = "".join(str(node).ljust(_CELL, "─") for node in range(segments)) + str(segments)
        rows = [nodes, *[" " * len(nodes)] * self._heights[self._whole]]
        for step in self._steps:
            label, low, size = self._label(step), step.start * _CELL + 1, step.scheme.length * _CELL
            bar = label.center(size - 3, "─")
            if isinstance(step.scheme, Swap):
                bar = f"{'─' * (step.scheme.left.length * _CELL - 2)}×{label}".ljust(size - 3, "─")
            row = rows[self._heights[step]]
            rows[self._heights[step]] = f"{row[:low]}[{bar}]{row[low + size - 1 :]}"
        width = _CELL * _SEGMENTS_IN_A_ROW
        folds = range(0, _CELL * segments, width)
        return "\n\n".join(
            "\n".join(_folded(row[low : low + width + 5], i, width) for i, row in enumerate(rows))
            for low in folds
        )

    def cells(self) -> list[tuple[str, ...]]:
        """A row under `header` for each label."""
        rows: list[tuple[str, ...]] = []
        evaluator = settled(self._whole.scheme, self._hardware).evaluator
        for label, step in self._distinct.items():
            scheme, figures = step.scheme, figures_of(evaluator, step)
            times = f"{figures.fidelity:.4f}", seconds_text(figures.seconds)
            rows.append((label, str(scheme.length), _what(scheme), _cutoffs_text(scheme), *times))
        return [row[: len(self.header)] for row in rows]

    def circuits(self) -> str:
        """Each distinct distillation circuit, under the labels of its steps."""
        labels: dict[str, list[str]] = {}
        for label, step in self._distinct.items():
            if isinstance(step.scheme, Distil) and step.scheme.protocol.n > 1:
                labels.setdefault(draw(step.scheme.work.circuit), []).append(label)
        return "\n\n".join(
            f"{', '.join(names)}, at the right end (the left applies the conjugate):\n{drawing}"
            for drawing, names in labels.items()
        )

    def part_of(self, node: int) -> list[str]:
        """What a node does on each side, in order, and then its swap."""
        size, lines = qubits_of(self._whole.scheme)[node], []
        for side, name in ((1, "left"), (0, "right")):
            steps = [step for step in self._whole.steps() if step.span[side] == node]
            lines += [f"To the {name}:"] * bool(steps)
            for number, step in enumerate(steps, 1):
                lines += f"  {number}. {self._action(step, side)}".splitlines()
        for step in self._steps:
            if isinstance(step.scheme, Swap) and step.parts[1].start == node:
                lines[:0] = ["Work on both sides at once."]
                lines.append(self._swap(step, step.scheme.cutoff))
        return [f"Node {node}, with {size} qubit{'s' * (size > 1)}.", *lines]

    def _swap(self, step: Placed, cutoff: Cutoff) -> str:
        start, stop = step.span
        limit = f" If one has waited {seconds_text(cutoff)}, start both again." if cutoff else ""
        return (
            f"{self._label(step)}: wait for the last pair of each side.{limit} Apply CX from the "
            f"left qubit to the right, then H to the left, and read both. Tell nodes {start} and "
            f"{stop}. Start again whenever this or a later step needs a new pair."
        )

    def _action(self, step: Placed, side: int) -> str:
        scheme, other = step.scheme, step.span[1 - side]
        if isinstance(scheme, Swap):
            middle = step.parts[1].start
            fix = " Apply Z if its first bit is 1, and X if its second is." * side
            limit = f", or is cut off at {seconds_text(scheme.cutoff)}" if scheme.cutoff else ""
            return (
                f"{self._label(step)}: hold that pair until node {middle} has swapped, and make "
                f"another if that fails{limit}.{fix} It now reaches node {other}."
            )
        if isinstance(scheme, Distil):
            count, moves = scheme.protocol.n, _moves(scheme, side, other)
            task = f"distil {count} such pairs into pair 0" if count > 1 else "rotate that pair"
            return "\n       ".join([f"{self._label(step)}: {task}:", *moves])
        aligned = self._hardware.links[step.start].rotations
        turn = ", and apply U({:.6g}, {:.6g}, {:.6g})".format(*aligned[0][side]) if aligned else ""
        return f"Make a raw pair with node {other}{turn}."


def _moves(scheme: Distil, side: int, other: int) -> Iterator[str]:
    """One end's half of a protocol, with a line for each two-qubit gate in the order of work."""
    circuit, tree, cutoffs = scheme.work.circuit, scheme.work.tree, scheme.node_cutoffs
    for index, node in enumerate(tree.nodes):
        group, words = _pairs(tree.wires_of(index)), []
        if node.arrivals:
            words.append(f"take {_pairs(each.wires[0] for each in node.arrivals)}")
        if limit := cutoffs.get(index):
            second = node.arrivals[-1].wires if node.arrivals else tree.wires_of(node.children[1])
            words.append(f"restart {group} after {seconds_text(limit)} without {_pairs(second)}")
        words += _gates(node.events, side)
        if node.checks:
            odd = f", and restart {group} if node {other} read otherwise" * circuit.can_retry
            if any(check.passing != EQUAL_BITS for check in node.checks):
                passing = " and ".join(
                    f"pair {check.wires[0]} gave {' or '.join(check.passing)}"
                    for check in node.checks
                )
                odd = f", and restart {group} unless {passing} (the left node's bit is first)"
            words.append(f"read {_pairs(each.wires[0] for each in node.checks)}{odd}")
        yield "; ".join(words)
    if tail := _gates(tree.tail, side):
        yield "; ".join(tail)
    if circuit.has_rule:
        rule = ", ".join(f"{s}{f' ({fix})' * side}" for s, fix in circuit.accepted.items())
        corrects = ", and then apply its Pauli" * side
        yield f"restart all unless the syndrome with node {other} is one of {rule}{corrects}"


def _gates(events: Iterable[Event], side: int) -> list[str]:
    gates = (e.gate if side else e.gate.conjugate() for e in events if isinstance(e, Operation))
    return [
        " ".join([LABELS.get(name, name), *map(str, wires)])
        for name, wires in gates
        if side or name not in FLIPS
    ]


def _pairs(wires: Iterable[int]) -> str:
    rising = sorted(wires)
    return f"pair{'s' * (len(rising) > 1)} {ranges_text(rising)}"


def _letter(scheme: Scheme) -> str:
    return "S" if not isinstance(scheme, Distil) else "D" if scheme.protocol.n > 1 else "R"


def _what(scheme: Scheme) -> str:
    if not isinstance(scheme, Distil):
        return "swap"
    names = " ".join(LABELS.get(name, name) for name, _ in scheme.work.circuit.gates)
    return title(scheme.protocol) if scheme.protocol.n > 1 else f"rotate {names}"


def _cutoffs_text(scheme: Scheme) -> str:
    texts = (seconds_text(cutoff) if cutoff else "none" for cutoff in scheme.cutoffs)
    return ", ".join(texts) if any(scheme.cutoffs) else "none"


def _folded(text: str, row: int, width: int) -> str:
    """A row of one fold, which ends with the last node's number or the label that stands there."""
    end = text[width:]
    return (text[:width] + (end.split("─")[0] if not row or end[:1] == "×" else "")).rstrip()
