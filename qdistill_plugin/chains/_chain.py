"""A scheme on the links of a repeater chain, with its figures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from html import escape
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qdistill_plugin.chains._figures import SettledFigures, accuracy_warning, settled
from qdistill_plugin.chains._hardware import ChainHardware, links_of
from qdistill_plugin.chains._lattice import TooFineError
from qdistill_plugin.chains._notation import scheme_of, written
from qdistill_plugin.chains._scheme import DistilStep, Placed, Scheme, qubits_of
from qdistill_plugin.chains._simulation import ChainEstimate, estimate_of, simulated
from qdistill_plugin.chains._text import LabelledSteps, key_bases, seconds_text
from qdistill_plugin.chains._whole_states import (
    check_whole_states,
    links_as_designed,
    whole_state_notes,
)
from qdistill_plugin.common._console import for_console
from qdistill_plugin.common._errors import (
    InputError,
    check_integer,
    check_probability,
    check_switches,
)
from qdistill_plugin.evaluation._error_bars import (
    Interval,
    Intervals,
    interval_text,
    intervals_of,
    unresolved_warnings,
)
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import gate_channels
from qdistill_plugin.noise._fibre import link_notes, repeaterless_bound
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._raw_pairs import wrong_bell_states
from qdistill_plugin.protocols._display import html
from qdistill_plugin.protocols._protocol import title
from qdistill_plugin.protocols._report import Report

if TYPE_CHECKING:
    import stim
    from qiskit import QuantumCircuit

FIGURES = ("fidelity", "pairs_per_second", "secret_bits_per_second", "secret_bits_per_use")


class ChainParts(NamedTuple):
    """The scheme and the hardware of a `Chain`, in the form that the rest of the package uses."""

    scheme: Scheme
    hardware: ChainHardware


class Chain:
    """A way to make one pair across a repeater chain, and how well it does. Immutable.

    Segment i joins nodes i and i + 1, with Alice on the left. The code checks that the fidelity is
    good to 1e-4 and the rates to 0.1%, and `warnings` says so if they are not.

    Args:
        scheme: One of ``{"segment": i}``, ``{"swap": [left, right], "cutoff": seconds}`` and
            ``{"protocol": protocol, "source": scheme, "cutoffs": [seconds, …]}``. A protocol is
            n→1, as a `Protocol` or a name, and has a cut-off for each two-qubit gate. Cut-offs
            may be None, or left out. On a single segment a protocol may have its own outcomes.
            'bbpssw' twirls pairs that have been distilled before.
        noise: The link of every segment, or a list with one for each. Without a `pair_rate`, raw
            pairs come at once, and the rates are None.
        swap_success: The chance that a Bell measurement succeeds.
        notes: Remarks for reports.

    Example:
        >>> import qdistill_plugin as qd
        >>> link = qd.Noise(fidelity=0.95, pair_rate=100, t2=0.5)
        >>> distilled = {"protocol": "dejmps", "source": {"segment": 1}}
        >>> qd.Chain({"swap": [{"segment": 0}, distilled], "cutoff": 0.02}, link)
        <Chain of 2 segments: fidelity 0.9021, 35.42 pairs and 13.39 secret bits a second>
    """

    def __init__(
        self,
        scheme: Mapping[str, Any],
        noise: Noise | Sequence[Noise],
        *,
        swap_success: float = 1.0,
        notes: Iterable[str] = (),
    ) -> None:
        steps = scheme_of(scheme)
        links = links_of(noise, steps.length)
        check_whole_states(steps, links)
        links = links_of(links_as_designed(steps, links), None)
        self._parts = ChainParts(steps, ChainHardware(links, swap_success))
        self._notes = (notes,) if isinstance(notes, str) else tuple(map(str, notes))

    @property
    def scheme(self) -> dict[str, Any]:
        """A copy of the scheme as nested dicts, with each protocol as a `Protocol`."""
        return written(Placed(self._parts.scheme))

    @property
    def segments(self) -> int:
        """The number of segments."""
        return self._parts.scheme.length

    @property
    def links(self) -> tuple[Noise, ...]:
        """The noise of each segment."""
        return self._parts.hardware.links

    @property
    def swap_success(self) -> float:
        """The chance that a Bell measurement succeeds."""
        return self._parts.hardware.swap_success

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks from the search that found it."""
        return self._notes

    @cached_property
    def _settled(self) -> SettledFigures:
        try:
            return settled(*self._parts)
        except TooFineError:
            raise InputError(
                "This scheme's times and its widest protocol do not fit in memory together. Use "
                "a protocol that has fewer pairs entangled at once."
            ) from None

    @property
    def output_state(self) -> tuple[float, ...]:
        """The chances of I, X, Y and Z errors on the pair between the end nodes, on average."""
        return tuple(self._settled.figures.state.tolist())

    @property
    def fidelity(self) -> float:
        """The fidelity with Φ⁺ of the pair between the end nodes."""
        return self._settled.figures.fidelity

    @property
    def pairs_per_second(self) -> float | None:
        """One over the mean time that a pair takes; None without pair rates."""
        return 1 / self._settled.figures.seconds if self._parts.hardware.has_rates else None

    @property
    def secret_bits_per_second(self) -> float | None:
        """The BB84 key rate of `output_state` in its best two bases, with the final readout.

        It is None without pair rates.
        """
        figures = self._settled.figures
        return figures.secret_bits_per_second if self._parts.hardware.has_rates else None

    @property
    def distance(self) -> float | None:
        """The km between the end nodes; None unless every link is over a `Fibre`."""
        fibres = [link.fibre for link in self.links]
        return round(sum(fibre.length for fibre in fibres), 9) if all(fibres) else None

    @property
    def repeaterless_bound(self) -> float | None:
        """`Fibre.repeaterless_bound` over the whole distance; None without fibres."""
        if self.distance is None:
            return None
        return repeaterless_bound([link.fibre for link in self.links])

    @property
    def secret_bits_per_use(self) -> float | None:
        """The key for each use of a mode, to set beside `repeaterless_bound`; None without fibres.

        Every mode counts as used in every round, and the segment with the most uses sets the count.
        """
        if self.distance is None or self.secret_bits_per_second is None:
            return None
        uses_per_second = max(link.fibre.modes / link.fibre.round_time for link in self.links)
        return self.secret_bits_per_second / uses_per_second

    @property
    def qubits(self) -> tuple[int, ...]:
        """The most qubits that each node holds at once."""
        return tuple(qubits_of(self._parts.scheme))

    @property
    def register_size(self) -> int:
        """The most qubits that any node holds at once."""
        return max(self.qubits)

    @cached_property
    def intervals(self) -> Intervals | None:
        """If any link's pairs are fitted to counts, the 95% interval of each figure; else None.

        The keys are `fidelity`; with pair rates, `pairs_per_second` and `secret_bits_per_second`;
        and over fibres, `secret_bits_per_use`. Each value is the lowest and the highest that the
        counts leave plausible.
        """

        def figures(links: Sequence[Noise]) -> dict[str, float]:
            other = chain_under(self, links)
            return {name: getattr(other, name) for name in FIGURES}

        return intervals_of(self.links, figures)

    @property
    def unsettled_ranges(self) -> dict[str, Interval]:
        """The range of each figure that misses its accuracy, by name. It is nearly always empty."""
        return self._settled.ranges

    @cached_property
    def _unresolved(self) -> list[str]:
        return unresolved_warnings(
            self.links, lambda links: 1 - chain_under(self, links).fidelity, whole_states=False
        )

    @property
    def warnings(self) -> list[str]:
        """Sentences on what may be wrong.

        They report a scheme that never finishes, figures that miss their accuracy, cut-offs that
        have no effect, and doubts about the raw pairs.
        """
        found = []
        if self._settled.figures.seconds == inf:
            found.append(
                "The scheme never finishes, or too rarely to tell: lengthen its shortest cut-off, "
                "and see that its checks can pass."
            )
        elif not self._settled.is_accurate:
            found.append(accuracy_warning(self._settled))
        for scheme, _ in Placed(self._parts.scheme).steps():
            if isinstance(scheme, DistilStep):
                found += [
                    f"Cut-off {gate} of {title(scheme.protocol)} was not used: that gate's pairs "
                    "are in one group already."
                    for gate, cutoff in enumerate(scheme.cutoffs)
                    if cutoff and gate not in scheme.work.joins
                ]
        found += [hint for link in self.links for hint in wrong_bell_states(link)]
        return list(dict.fromkeys(found + self._unresolved))

    def waiting_time_distribution(self) -> tuple[Floats, Floats]:
        """The distribution of the time that one pair takes.

        Returns:
            Evenly spaced times in seconds, and the chance that each is the nearest. Both are
            empty if the scheme never finishes.

        Example:
            >>> import qdistill_plugin as qd
            >>> chain = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}]}, qd.Noise(pair_rate=1))
            >>> seconds, chances = chain.waiting_time_distribution()
            >>> print(round(seconds @ chances, 4))
            1.5
        """
        if self.pairs_per_second is None:
            raise InputError("A waiting time needs the links' pair_rate (--pair-rate): give it.")
        if not self.pairs_per_second:
            return np.zeros(0), np.zeros(0)
        timed = self._settled.evaluator.timed(Placed(self._parts.scheme))
        chances = timed.chances.clip(min=0)
        return np.arange(len(chances), dtype=float) * timed.step, chances / chances.sum()

    def waiting_time(self, quantile: float) -> float:
        """The seconds within which a pair is ready with this probability.

        Args:
            quantile: The probability, up to 0.999999; 0.5 gives the median.

        Returns:
            The seconds.

        Example:
            >>> import qdistill_plugin as qd
            >>> round(qd.Chain({"segment": 0}, qd.Noise(pair_rate=1)).waiting_time(0.5), 3)
            0.693
        """
        if check_probability("quantile", quantile) > 0.999999:
            raise InputError(f"quantile={quantile} is past the tail that is kept: give 0.999999.")
        seconds, chances = self.waiting_time_distribution()
        if not len(seconds):
            return inf
        edges = np.append(0, seconds + seconds[1] / 2)
        return float(np.interp(quantile, np.append(0, chances.cumsum()), edges))

    def evaluate(
        self, noise: Noise | Sequence[Noise] | None = None, *, swap_success: float | None = None
    ) -> Chain:
        """The same scheme, with the same cut-offs, on other hardware.

        Args:
            noise: One link for all segments, or one for each; by default this chain's.
            swap_success: By default this chain's.

        Returns:
            A chain without this one's notes.

        Example:
            >>> import qdistill_plugin as qd
            >>> chain = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}]}, qd.Noise(pair_rate=3))
            >>> round(chain.evaluate(swap_success=0.5).pairs_per_second, 3)
            1.0
        """
        success = self.swap_success if swap_success is None else swap_success
        return Chain(self.scheme, self.links if noise is None else noise, swap_success=success)

    def sample(self, shots: int = 100_000, *, seed: int | None = None) -> ChainEstimate:
        """Simulates the chain event by event, with random times and errors.

        Args:
            shots: The pairs to make. There are fewer if they take over 20 million raw pairs.
            seed: Fixes the runs.

        Returns:
            An object with `fidelity`, `pairs_per_second`, `output_state` and `shots`. The standard
            errors are `fidelity_error` and `pairs_per_second_error`.

        Example:
            >>> import qdistill_plugin as qd
            >>> chain = qd.Chain({"segment": 0}, qd.Noise(fidelity=0.9, pair_rate=100))
            >>> round(chain.sample(seed=0).fidelity, 2)
            0.9
        """
        seed = None if seed is None else check_integer("seed", seed, 0)
        shots = check_integer("shots", shots, 1)
        return estimate_of(simulated(*self._parts, shots, seed), self._parts.hardware.has_rates)

    def instructions(self, node: int) -> str:
        """What one node does, in order.

        Args:
            node: From 0 to `segments`.

        Returns:
            Lines of text, with the labels of the drawing that ``print(chain)`` shows.

        Example:
            >>> import qdistill_plugin as qd
            >>> print(qd.Chain({"segment": 0}, qd.Noise(pair_rate=100)).instructions(0))
            Node 0, with 1 qubit.
            To the right:
              1. Make a raw pair with node 1.
        """
        node = check_integer("node", node, 0, self.segments)
        return for_console("\n".join(steps_of(self).instructions(node)))

    def to_qiskit(self, *, prepare: bool = False) -> QuantumCircuit:
        """One pass in which nothing fails, with its swaps and corrections.

        Node i has the register ``node<i>``. Check j passes if bit j of `alice_bits` equals that of
        `bob_bits`. A barrier 'pair i' marks the arrival of each raw pair, and barriers 'wait' hold
        stored pairs in their basis. The metadata has the output's `kept_qubits` and, under
        `rules`, the checks and accepted syndromes of any protocol with corrections. A check with
        its own outcomes passes on the bits that `outcomes` lists for it, with Alice's first.

        Args:
            prepare: Prepare each raw pair as Φ⁺. Otherwise measured pairs get their aligning
                rotations.

        Returns:
            The circuit.

        Example:
            >>> import qdistill_plugin as qd
            >>> chain = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}]}, qd.Noise(pair_rate=1))
            >>> [register.size for register in chain.to_qiskit().qregs]
            [1, 2, 1]
        """
        from qdistill_plugin.chains._qiskit import pass_in_qiskit

        check_switches(prepare=prepare)
        return pass_in_qiskit(*self._parts, prepare)

    def to_stim(self) -> stim.Circuit:
        """The same pass in Stim. It has no times, so it leaves out the decay of waiting pairs.

        Each check is a detector, and observables 0 and 1 are XX and ZZ of the output, read without
        error. A qubit's coordinates are its node and its place there.

        Returns:
            The circuit, which prepares its own pairs, with their errors and those of gates and
            readouts. Its ``without_noise()`` is the perfect pass.

        Example:
            >>> import qdistill_plugin as qd
            >>> scheme = {"protocol": "dejmps", "source": {"segment": 0}}
            >>> qd.Chain(scheme, qd.Noise(fidelity=0.9, pair_rate=1)).to_stim().num_detectors
            1
        """
        from qdistill_plugin.chains._stim import pass_in_stim

        return pass_in_stim(*self._parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and parts_of(self) == parts_of(other)

    def __hash__(self) -> int:
        return hash(parts_of(self))

    def __repr__(self) -> str:
        if self.pairs_per_second is None:
            return f"<{_title(self)}: fidelity {self.fidelity:.4f}>"
        return (
            f"<{_title(self)}: fidelity {self.fidelity:.4f}, {self.pairs_per_second:.4g} pairs and "
            f"{self.secret_bits_per_second:.4g} secret bits a second>"
        )

    def __str__(self) -> str:
        return for_console(f"{self!r}\n{steps_of(self).drawing()}")

    def _repr_html_(self) -> str:
        steps = steps_of(self)
        cells = [(row[0], _step_text(steps.header, row)) for row in steps.cells()]
        circuits = f'<pre style="line-height:1.1">{escape(steps.circuits())}</pre>'
        return html(_title(self), cells + chain_report(self).rows, steps.drawing()) + circuits


def parts_of(chain: Chain) -> ChainParts:
    """The scheme and the hardware of a chain."""
    return chain._parts  # noqa: SLF001


def chain_under(chain: Chain, links: Sequence[Noise]) -> Chain:
    """The chain's scheme on these links. If they are its own, no work is repeated."""
    return chain if links is chain.links else chain.evaluate(links)


def steps_of(chain: Chain) -> LabelledSteps:
    """The chain's labelled steps, for drawings, tables and instructions."""
    return LabelledSteps(*parts_of(chain))


def chain_report(chain: Chain) -> Report:
    """The figures of a chain, then its notes, what the model assumed, and its warnings."""
    report = chain_figures(chain, with_waiting_times=True)
    report.add("register_size", chain.register_size)
    report.add("unsettled_ranges", chain.unsettled_ranges)
    assumed = [note for link in chain.links for note in link_notes(link)]
    sides = pairwise(gate_channels(link, "CX", 0, 1) for link in chain.links)
    if any(left[1] != right[0] for left, right in sides):
        assumed.append("The gate of a swap has the mean of the errors of its two qubits' links.")
    scheme = parts_of(chain).scheme
    assumed += whole_state_notes(scheme, chain.links)
    if any(
        isinstance(step, DistilStep) and step.twirls_inputs for step, _ in Placed(scheme).steps()
    ):
        assumed.append("BBPSSW twirls (tw) pairs that have been distilled before, free of error.")
    report.say("Note", *dict.fromkeys([*chain.notes, *assumed]))
    report.add_each("warnings", chain.warnings, "Warning")
    return report


def chain_figures(chain: Chain, *, with_waiting_times: bool = False) -> Report:
    """The figures that both a report and a saved chain hold. Only a report has waiting times."""
    report, key = Report(), chain.secret_bits_per_second

    def add(name: str, label: str, form: str, suffix: str = "") -> None:
        if (value := getattr(chain, name)) is None:
            report.add(name, None)
        else:
            report.add(name, value, label, text=_figure_text(chain, name, form) + suffix)

    add("fidelity", "Fidelity", ".5f")
    errors = "X {:.3g}, Y {:.3g}, Z {:.3g}".format(*chain.output_state[1:])
    report.add("output_state", list(chain.output_state), "Output errors", text=errors)
    add("pairs_per_second", "Pairs a second", ".5g")
    bases = f", read in {key_bases(chain.output_state)}"
    add("secret_bits_per_second", "Secret bits a second", ".4g", bases if key else "")
    per_use, bound = chain.secret_bits_per_use, chain.repeaterless_bound
    report.add("secret_bits_per_use", per_use, "Secret bits a use", ".4g")
    report.add("repeaterless_bound", bound, "Repeaterless bound", partial(_bound_text, chain))
    report.add("distance", chain.distance)
    if with_waiting_times:
        times = {str(q): None if key is None else chain.waiting_time(q) for q in (0.5, 0.9, 0.99)}
        report.add("waiting_time", times, "Waiting time", _waiting_text, shown=key is not None)
    report.add("segments", chain.segments)
    text = ", ".join(map(str, chain.qubits))
    report.add("qubits", list(chain.qubits), "Qubits at each node", text=text)
    report.add_intervals(chain.intervals)
    return report


def _waiting_text(times: dict[str, float]) -> str:
    return "half within {}, 90% within {}, 99% within {}".format(*map(seconds_text, times.values()))


def _bound_text(chain: Chain, bound: float) -> str:
    """The repeaterless bound, and how the chain compares with it.

    A link without repeaters need not wait for heralds, and so may be used more often than the
    chain. The text therefore also says how often it must be used to match the chain's key.
    """
    if bound == inf:
        return "none, as the fibre has no loss"
    text = f"{bound:.4g} secret bits a use over {chain.distance:g} km"
    per_use, key = chain.secret_bits_per_use, chain.secret_bits_per_second
    if per_use and key and bound:
        text += (
            f"; this chain has {per_use / bound:.3g} times that. At the bound, a direct link "
            f"matches its key with {key / bound:.3g} uses a second"
        )
    return text


def _figure_text(chain: Chain, name: str, form: str) -> str:
    """A figure or, if it did not settle, its range."""
    if name == "fidelity" and chain.pairs_per_second == 0:
        return "none, as no pair is delivered"
    if ends := chain.unsettled_ranges.get(name):
        return f"{interval_text(ends)} (not settled)"
    return format(getattr(chain, name), form)


def _title(chain: Chain) -> str:
    return f"Chain of {chain.segments} segment{'s' if chain.segments > 1 else ''}"


def _step_text(header: tuple[str, ...], row: tuple[str, ...]) -> str:
    named = [f"{name} {cell}" for name, cell in zip(header[3:], row[3:], strict=True)]
    return "; ".join([row[2], *named])
