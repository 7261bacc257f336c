"""A scheme in words and as a drawing: its steps, and the part that each node plays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qdistill_plugin.chains._evaluator import StepKey, key_of
from qdistill_plugin.chains._figures import figures_of, settled
from qdistill_plugin.chains._hardware import ChainHardware
from qdistill_plugin.chains._scheme import Cutoff, DistilStep, Placed, Scheme, SwapStep, qubits_of
from qdistill_plugin.circuits._circuit import EQUAL_BITS
from qdistill_plugin.circuits._drawing import LABELS, draw
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._run import ranges_text
from qdistill_plugin.circuits._schedule import Event, Operation
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.protocols._display import with_unit
from qdistill_plugin.protocols._protocol import title

_HEADER = ("Step", "segments", "what", "cut-offs", "fidelity", "mean time")
_SEGMENT_WIDTH = 7
"""The characters that one segment takes in the drawing."""
_SEGMENTS_IN_A_ROW = 12
"""The drawing is folded after this many segments, which take under 90 columns."""
_LEFT_END = 0
"""The index of a pair's left end, which acts as Alice, in its `ChainSpan`."""
_RIGHT_END = 1
"""The index of its right end, which acts as Bob and applies all corrections."""


def seconds_text(seconds: float) -> str:
    """A time, to the four digits that cut-offs have."""
    return with_unit(seconds, digits=4) if seconds < 1e300 else "never"


def key_bases(state: Sequence[float]) -> str:
    """The two bases in which the ends of a pair agree most often, such as 'X and Z'."""
    contrasts = dict(zip("XYZ", np.abs(SIGNS @ state)[1:], strict=True))
    _, *best = sorted("YXZ", key=contrasts.__getitem__)  # in a tie, Y is left out
    return " and ".join(sorted(best))


class LabelledSteps:
    """Describes the steps of a scheme, as a drawing, a table and instructions for each node.

    A step's label is S for a swap, D for a distillation or R for a rotation, and then a number.
    Equal steps share a label. Raw pairs have none.
    """

    def __init__(self, scheme: Scheme, hardware: ChainHardware) -> None:
        self._whole, self._hardware = Placed(scheme), hardware
        self.header = _HEADER if hardware.has_rates else _HEADER[:-1]
        """The columns of `cells`. Without pair rates there are no times."""
        self._heights: dict[Placed, int] = {}
        """Each step's row in the drawing: 0 for a raw pair, and otherwise one past its parts."""
        for step in self._whole.steps():
            self._heights[step] = max((1 + self._heights[part] for part in step.parts), default=0)
        self._steps = sorted(
            (step for step in self._heights if step.parts), key=self._heights.__getitem__
        )
        self._labels: dict[StepKey, str] = {}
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
        nodes = "".join(str(node).ljust(_SEGMENT_WIDTH, "─") for node in range(segments))
        nodes += str(segments)
        rows = [nodes, *[" " * len(nodes)] * self._heights[self._whole]]
        for step in self._steps:
            label, height = self._label(step), self._heights[step]
            left, size = step.start * _SEGMENT_WIDTH + 1, step.scheme.length * _SEGMENT_WIDTH
            bar = label.center(size - 3, "─")
            if isinstance(step.scheme, SwapStep):
                up_to_node = "─" * (step.scheme.left.length * _SEGMENT_WIDTH - 2)
                bar = f"{up_to_node}×{label}".ljust(size - 3, "─")
            rows[height] = f"{rows[height][:left]}[{bar}]{rows[height][left + size - 1 :]}"
        width = _SEGMENT_WIDTH * _SEGMENTS_IN_A_ROW
        folds = range(0, _SEGMENT_WIDTH * segments, width)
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
            if isinstance(step.scheme, DistilStep) and step.scheme.protocol.n > 1:
                labels.setdefault(draw(step.scheme.work.circuit), []).append(label)
        return "\n\n".join(
            f"{', '.join(names)}, at the right end (the left applies the conjugate):\n{drawing}"
            for drawing, names in labels.items()
        )

    def instructions(self, node: int) -> list[str]:
        """The lines that say what a node does on each side, in order, and then its swap."""
        size, lines = qubits_of(self._whole.scheme)[node], []
        # A node is the right end of the pairs to its left, and the other way round.
        for side, direction in ((_RIGHT_END, "left"), (_LEFT_END, "right")):
            steps = [step for step in self._whole.steps() if step.span[side] == node]
            if steps:
                lines.append(f"To the {direction}:")
            for number, step in enumerate(steps, 1):
                lines += f"  {number}. {self._action(step, side)}".splitlines()
        for step in self._steps:
            if isinstance(step.scheme, SwapStep) and step.parts[1].start == node:
                lines.insert(0, "Work on both sides at once.")
                lines.append(self._swap(step, step.scheme.cutoff))
        return [f"Node {node}, with {size} qubit{'s' if size > 1 else ''}.", *lines]

    def _swap(self, step: Placed, cutoff: Cutoff) -> str:
        start, stop = step.span
        limit = f" If one has waited {seconds_text(cutoff)}, start both again." if cutoff else ""
        return (
            f"{self._label(step)}: wait for the last pair of each side.{limit} Apply CX from the "
            f"left qubit to the right, then H to the left, and read both. Tell nodes {start} and "
            f"{stop}. Start again whenever this or a later step needs a new pair."
        )

    def _action(self, step: Placed, side: int) -> str:
        """What the node at one end of a step does for it."""
        scheme, other = step.scheme, step.span[1 - side]
        if isinstance(scheme, SwapStep):
            middle = step.parts[1].start
            fix = ""
            if side == _RIGHT_END:
                fix = " Apply Z if its first bit is 1, and X if its second is."
            limit = f", or is cut off at {seconds_text(scheme.cutoff)}" if scheme.cutoff else ""
            return (
                f"{self._label(step)}: hold that pair until node {middle} has swapped, and make "
                f"another if that fails{limit}.{fix} It now reaches node {other}."
            )
        if isinstance(scheme, DistilStep):
            count, lines = scheme.protocol.n, _protocol_lines(scheme, side, other)
            task = f"distil {count} such pairs into pair 0" if count > 1 else "rotate that pair"
            return "\n       ".join([f"{self._label(step)}: {task}:", *lines])
        aligned = self._hardware.links[step.start].rotations
        turn = ", and apply U({:.6g}, {:.6g}, {:.6g})".format(*aligned[0][side]) if aligned else ""
        return f"Make a raw pair with node {other}{turn}."


def _protocol_lines(scheme: DistilStep, side: int, other: int) -> Iterator[str]:
    """One end's half of a protocol, with a line for each two-qubit gate in the order of work.

    `other` is the node at the other end.
    """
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
            restart = ""
            if any(check.passing != EQUAL_BITS for check in node.checks):
                passing = " and ".join(
                    f"pair {check.wires[0]} gave {' or '.join(check.passing)}"
                    for check in node.checks
                )
                restart = f", and restart {group} unless {passing} (the left node's bit is first)"
            elif circuit.can_retry:
                restart = f", and restart {group} if node {other} read otherwise"
            words.append(f"read {_pairs(each.wires[0] for each in node.checks)}{restart}")
        yield "; ".join(words)
    if tail := _gates(tree.tail, side):
        yield "; ".join(tail)
    if circuit.has_rule:
        rule = ", ".join(map(str, circuit.accepted))
        if side == _RIGHT_END:
            rule = ", ".join(f"{syndrome} ({fix})" for syndrome, fix in circuit.accepted.items())
            rule += ", and then apply its Pauli"
        yield f"restart all unless the syndrome with node {other} is one of {rule}"


def _gates(events: Iterable[Event], side: int) -> list[str]:
    """The gates of one end. The left end applies their conjugates, and no one-sided flips."""
    gates = [event.gate for event in events if isinstance(event, Operation)]
    if side == _LEFT_END:
        gates = [gate.conjugate() for gate in gates if gate.name not in FLIPS]
    return [" ".join([LABELS.get(name, name), *map(str, wires)]) for name, wires in gates]


def _pairs(wires: Iterable[int]) -> str:
    rising = sorted(wires)
    return f"pair{'s' if len(rising) > 1 else ''} {ranges_text(rising)}"


def _letter(scheme: Scheme) -> str:
    if not isinstance(scheme, DistilStep):
        return "S"
    return "D" if scheme.protocol.n > 1 else "R"


def _what(scheme: Scheme) -> str:
    if not isinstance(scheme, DistilStep):
        return "swap"
    names = " ".join(LABELS.get(name, name) for name, _ in scheme.work.circuit.gates)
    return title(scheme.protocol) if scheme.protocol.n > 1 else f"rotate {names}"


def _cutoffs_text(scheme: Scheme) -> str:
    texts = (seconds_text(cutoff) if cutoff else "none" for cutoff in scheme.cutoffs)
    return ", ".join(texts) if any(scheme.cutoffs) else "none"


def _folded(text: str, row: int, width: int) -> str:
    """One row of the drawing, cut at `width`.

    A node's number or a swap's label that starts right at the cut is kept whole.
    """
    kept, beyond = text[:width], text[width:]
    if row == 0 or beyond.startswith("×"):
        kept += beyond.split("─")[0]
    return kept.rstrip()
