"""Protocols on a multiplexed chain, with the figures of one burst."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from qdistill_plugin.chains._text import key_bases, seconds_text
from qdistill_plugin.chains.bursts._block import MAX_STRINGS
from qdistill_plugin.chains.bursts._model import (
    LEAST_PAIRS,
    MAX_TOP,
    BurstHardware,
    BurstStep,
    Lanes,
    Levels,
)
from qdistill_plugin.chains.bursts._text import STEPS_HEADER, circuits_text, step_cells
from qdistill_plugin.common._console import for_console
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.evaluation._error_bars import (
    Intervals,
    intervals_of,
    unresolved_warnings,
)
from qdistill_plugin.noise._fibre import Fibre
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._raw_pairs import wrong_bell_states
from qdistill_plugin.protocols._display import format_fidelity, html
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol, changed, circuit_of, title
from qdistill_plugin.protocols._report import Report

if TYPE_CHECKING:
    import stim

    from qdistill_plugin.chains.bursts._stim import BurstEstimate

MAX_PROTOCOLS = 128
"""The most protocols in all the levels together."""
MAX_GATES = 2000
"""The most gates in one protocol. With `MAX_STRINGS`, this bounds the time of an evaluation."""
_UNCERTAIN_FIGURES = (
    "fidelity",
    "pairs_per_burst",
    "secret_bits_per_burst",
    "pairs_per_second",
    "secret_bits_per_second",
    "secret_bits_per_use",
)


class Bursts:
    """A multiplexed chain through which all the pairs of one round go together. Immutable.

    Each mode has its own memory. The fibre is cut into 2^J equal segments, and swaps join them in
    J levels. An n→k protocol takes whole blocks of n pairs, and deals the pairs that it keeps into
    k *lanes* at random. Later steps never mix lanes, so the figures are exact.

    Args:
        levels: For j = 0..J, the protocols that are run in turn on every span of 2^j segments.
            Each is a `Protocol` or a name. A 1→1 protocol is a rotation.
        noise: The pairs as emitted, and the errors, lifetimes and durations of every node.
        fibre: The fibre over the whole distance, with the modes of each segment.
        swap_success: The chance that a Bell measurement succeeds.
        notes: Remarks for reports.

    Example:
        >>> import qdistill_plugin as qd
        >>> noise = qd.Noise(fidelity=0.97, t2=0.1, gate_error=0.002, measurement_error=0.001)
        >>> qd.Bursts([[], ["four-two-two"], []], noise, qd.Fibre(80, modes=200, efficiency=0.4))
        <Bursts over 4 segments: fidelity 0.9716, 8.975 pairs and 6.635 secret bits a burst>
    """

    def __init__(
        self,
        levels: Sequence[Sequence[Protocol | str]],
        noise: Noise,
        fibre: Fibre,
        *,
        swap_success: float = 1.0,
        notes: Iterable[str] = (),
    ) -> None:
        self._levels = _checked_levels(levels)
        self._hardware = BurstHardware(noise, fibre, len(self._levels) - 1, swap_success)
        self._steps = self._hardware.steps(circuits_of(self))
        self._notes = (notes,) if isinstance(notes, str) else tuple(map(str, notes))

    @property
    def levels(self) -> tuple[tuple[Protocol, ...], ...]:
        """The protocols of each level. A block's pairs are alike, so none has a placement."""
        return self._levels

    @property
    def segments(self) -> int:
        """The number of segments."""
        return 1 << self._hardware.top

    @property
    def noise(self) -> Noise:
        """The pairs as emitted, and the nodes."""
        return self._hardware.noise

    @property
    def fibre(self) -> Fibre:
        """The fibre over the whole distance."""
        return self._hardware.fibre

    @property
    def distance(self) -> float:
        """The km between the end nodes."""
        return self.fibre.length

    @property
    def swap_success(self) -> float:
        """The chance that a Bell measurement succeeds."""
        return self._hardware.swap_success

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks from the search that found it."""
        return self._notes

    @property
    def _output(self) -> Lanes:
        return self._steps[-1].after

    @property
    def output_state(self) -> tuple[float, ...]:
        """The chances of I, X, Y and Z errors on each pair between the end nodes."""
        return tuple(self._output.state.tolist())

    @property
    def fidelity(self) -> float:
        """Each output pair's fidelity with Φ⁺. Pairs in different lanes may err together."""
        return self.output_state[0]

    @property
    def pairs_per_burst(self) -> float:
        """The mean number of pairs that a burst leaves between the end nodes."""
        return self._output.pairs

    @property
    def secret_bits_per_burst(self) -> float:
        """A burst's BB84 key in the best two bases, with the errors of the final readout."""
        fraction = self._hardware.secret_fractions(self._output.eigenvalues[None])[0]
        return max(0.0, float(fraction)) * self.pairs_per_burst

    @property
    def seconds_per_burst(self) -> float:
        """The time of the round and of all the gates, readouts and messages that pairs wait for."""
        return self._output.seconds

    @property
    def pairs_per_second(self) -> float:
        """The pairs a second, if one burst is in the chain at a time."""
        return self.pairs_per_burst / self.seconds_per_burst

    @property
    def secret_bits_per_second(self) -> float:
        """The key rate for one burst at a time, including the time of the final readout."""
        return self.secret_bits_per_burst / (self.seconds_per_burst + self.noise.measurement_time)

    @property
    def secret_bits_per_use(self) -> float:
        """The secret bits for each use of a mode, to be set beside `repeaterless_bound`."""
        return self.secret_bits_per_burst / self.fibre.modes

    @property
    def repeaterless_bound(self) -> float:
        """The most secret bits for each use of a mode that the whole fibre gives without nodes."""
        return self.fibre.repeaterless_bound

    @cached_property
    def intervals(self) -> Intervals | None:
        """If the pairs are fitted to counts, the 95% interval of each figure; else None.

        The keys are `fidelity` and the names of the rates.
        """

        def figures(noises: Sequence[Noise]) -> dict[str, float]:
            other = self.evaluate(noises[0])
            return {name: getattr(other, name) for name in _UNCERTAIN_FIGURES}

        return intervals_of([self.noise], figures)

    @property
    def warnings(self) -> list[str]:
        """Sentences on what may be wrong.

        They report a level that next to no pair leaves, BBPSSW without its twirl, and doubts about
        the raw pairs.
        """
        found = []
        if empty := [step for step in self._steps if step.after.pairs < LEAST_PAIRS]:
            advice = "give more modes, shorter segments or smaller blocks"
            found.append(f"Next to no pair leaves level {empty[0].level}: {advice}.")
        distilling = [each for protocols in self.levels for each in protocols if each.n > each.k]
        if any(each.name == "bbpssw" for each in distilling[1:]):
            found.append(
                "Bursts run bbpssw as its one gate, without the twirl between its rounds. Use "
                "dejmps, which needs none."
            )
        found += wrong_bell_states(self.noise)
        return found + unresolved_warnings(
            [self.noise], lambda noises: 1 - self.evaluate(noises[0]).fidelity, whole_states=False
        )

    def evaluate(
        self,
        noise: Noise | None = None,
        fibre: Fibre | None = None,
        *,
        swap_success: float | None = None,
    ) -> Bursts:
        """The same levels on other hardware.

        Args:
            noise: By default this chain's.
            fibre: Likewise. It is cut into as many segments as before.
            swap_success: Likewise.

        Returns:
            A chain without this one's notes.

        Example:
            >>> import qdistill_plugin as qd
            >>> lossless = qd.Bursts([[], []], qd.Noise(), qd.Fibre(10, loss=0, modes=100))
            >>> round(lossless.evaluate(swap_success=0.5).pairs_per_burst, 6)
            50.0
        """
        return Bursts(
            self.levels,
            self.noise if noise is None else noise,
            self.fibre if fibre is None else fibre,
            swap_success=self.swap_success if swap_success is None else swap_success,
        )

    def sample(self, shots: int = 1000, *, seed: int | None = None) -> BurstEstimate:
        """Simulates bursts pair by pair, with each swap and protocol as a Stim circuit.

        Args:
            shots: The bursts. There are fewer if they take over 100 million raw pairs.
            seed: Fixes the runs, for one version of Stim on one kind of processor.

        Returns:
            An object with `fidelity`, `pairs_per_burst`, `output_state` and `shots`. The standard
            errors are `fidelity_error` and `pairs_per_burst_error`.

        Example:
            >>> import qdistill_plugin as qd
            >>> bursts = qd.Bursts([["dejmps"]], qd.Noise(fidelity=0.9), qd.Fibre(10, modes=500))
            >>> round(bursts.fidelity, 2), round(bursts.sample(5000, seed=0).fidelity, 2)
            (0.93, 0.93)
        """
        from qdistill_plugin.chains.bursts._stim import sampled

        seed = None if seed is None else check_integer("seed", seed, 0)
        return sampled(self._hardware, circuits_of(self), check_integer("shots", shots, 1), seed)

    def to_stim(self, level: int, index: int = 0) -> stim.Circuit:
        """One block of ``levels[level][index]``, with the pairs that it gets, its errors and waits.

        The qubits, detectors and observables are as in `Protocol.to_stim`. For Qiskit, use that
        protocol's `to_qiskit`.

        Args:
            level: From 0 to J.
            index: Which of the level's protocols.

        Returns:
            The circuit, which prepares its own pairs.

        Example:
            >>> import qdistill_plugin as qd
            >>> bursts = qd.Bursts([[], ["four-two-two"]], qd.Noise(0.97), qd.Fibre(40, modes=99))
            >>> bursts.to_stim(1).num_detectors
            2
        """
        from qdistill_plugin.chains.bursts._stim import block_in_stim

        level = check_integer("level", level, 0, self._hardware.top)
        if not self.levels[level]:
            used = ", ".join(str(j) for j, each in enumerate(self.levels) if each) or "none"
            raise InputError(f"Level {level} has no protocol. The levels that have one: {used}.")
        index = check_integer("index", index, 0, len(self.levels[level]) - 1)
        before = [step for step in self._steps if step.level == level][index].after
        circuit = circuit_of(self.levels[level][index])
        return block_in_stim(self._hardware, level, circuit, before.state)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Bursts):
            return NotImplemented
        return (self.levels, hardware_of(self)) == (other.levels, hardware_of(other))

    def __hash__(self) -> int:
        return hash((self.levels, self._hardware))

    def __repr__(self) -> str:
        return (
            f"<{_title(self)}: fidelity {self.fidelity:.4f}, {self.pairs_per_burst:.4g} pairs and "
            f"{self.secret_bits_per_burst:.4g} secret bits a burst>"
        )

    def __str__(self) -> str:
        lines = [
            f"Level {j}: {', '.join(map(title, each))}"
            for j, each in enumerate(self.levels)
            if each
        ]
        return for_console("\n".join([repr(self), *lines]))

    def _repr_html_(self) -> str:
        steps = [
            (
                f"Level {level}",
                "; ".join([what, *map(" ".join, zip(STEPS_HEADER[2:], cells, strict=True))]),
            )
            for what, level, *cells in step_cells(self._steps, self.levels)
        ]
        return html(_title(self), steps + bursts_report(self).rows, circuits_text(self.levels))


def hardware_of(bursts: Bursts) -> BurstHardware:
    """The hardware of a chain of bursts, which is everything but its protocols."""
    return BurstHardware(bursts.noise, bursts.fibre, len(bursts.levels) - 1, bursts.swap_success)


def steps_of(bursts: Bursts) -> list[BurstStep]:
    """The heralding, and each swap and protocol, with the pairs after it."""
    return hardware_of(bursts).steps(circuits_of(bursts))


def circuits_of(bursts: Bursts) -> Levels:
    """The circuits of the protocols at each level."""
    return tuple(tuple(map(circuit_of, protocols)) for protocols in bursts.levels)


def bursts_figures(bursts: Bursts) -> Report:
    """The figures that both a report and a saved file hold."""
    report, key = Report({"segments": bursts.segments}), bursts.secret_bits_per_burst
    text = format_fidelity(1 - bursts.fidelity)
    if not bursts.pairs_per_burst:
        text = "none, as no pair is delivered"
    report.add("fidelity", bursts.fidelity, "Fidelity", text=text)
    text = "X {:.3g}, Y {:.3g}, Z {:.3g}".format(*bursts.output_state[1:])
    report.add("output_state", list(bursts.output_state), "Output errors", text=text)
    report.add("pairs_per_burst", bursts.pairs_per_burst, "Pairs a burst", ".5g")
    bases = f", read in {key_bases(bursts.output_state)}" if key else ""
    report.add("secret_bits_per_burst", key, "Secret bits a burst", text=f"{key:.5g}{bases}")
    report.add("secret_bits_per_use", bursts.secret_bits_per_use, "Secret bits a use", ".4g")
    text = f"{bursts.repeaterless_bound:.4g} secret bits a use over {bursts.distance:g} km"
    if not bursts.fibre.loss:
        text = "none, as the fibre has no loss"
    report.add("repeaterless_bound", bursts.repeaterless_bound, "Repeaterless bound", text=text)
    report.add("distance", bursts.distance)
    text = (
        f"{bursts.pairs_per_second:.5g} pairs and {bursts.secret_bits_per_second:.5g} secret bits, "
        f"with one burst of {seconds_text(bursts.seconds_per_burst)} at a time"
    )
    report.add("pairs_per_second", bursts.pairs_per_second, "A second", text=text)
    report.add("secret_bits_per_second", bursts.secret_bits_per_second)
    report.add("seconds_per_burst", bursts.seconds_per_burst)
    report.say("Share that is kept", _shares_text(bursts))
    report.add_intervals(bursts.intervals)
    return report


def bursts_report(bursts: Bursts) -> Report:
    """The figures, then the notes, what the model assumed, and the warnings."""
    report = bursts_figures(bursts)
    report.add_each("notes", bursts.notes, "Note")
    if bursts.segments > 1 and bursts.swap_success == 1:
        report.say(
            "Note",
            "No pair waits for the outcomes of swaps. The ends correct for them afterwards, which "
            "suffices for a key; other uses would have to wait for light to cross the chain.",
        )
    if bursts.noise.rotations:
        report.say("Note", "Each measured pair is aligned, and then counts by its Bell diagonal.")
    report.add_each("warnings", bursts.warnings, "Warning")
    return report


def _shares_text(bursts: Bursts) -> str:
    """What each kind of step leaves of a round's modes, the smallest share first."""
    steps = steps_of(bursts)
    shares = {"heralding": steps[0].success}
    for before, step in pairwise(steps):
        is_rotation = step.circuit is not None and step.circuit.n == step.circuit.k == 1
        if before.after.pairs >= LEAST_PAIRS and not is_rotation:
            kind = "swapping" if step.circuit is None else "distillation"
            shares[kind] = shares.get(kind, 1.0) * step.after.pairs / before.after.pairs
    if bursts.secret_bits_per_burst:
        shares["making the key"] = bursts.secret_bits_per_burst / bursts.pairs_per_burst
    ranked = sorted(shares, key=shares.__getitem__)
    return ", ".join(f"{100 * shares[kind]:.3g}% by {kind}" for kind in ranked)


def _title(bursts: Bursts) -> str:
    return f"Bursts over {bursts.segments} segment{'s' if bursts.segments > 1 else ''}"


def _checked_levels(levels: Any) -> tuple[tuple[Protocol, ...], ...]:
    if not isinstance(levels, list | tuple) or not all(isinstance(x, list | tuple) for x in levels):
        raise InputError(
            f"levels={levels!r:.60} is not allowed: give a list of protocols for each level, as in "
            "[['dejmps'], [], []] for four segments."
        )
    if not 1 <= len(levels) <= MAX_TOP + 1:
        raise InputError(
            f"There are {len(levels)} levels: give from 1, for one segment, to {MAX_TOP + 1}, for "
            f"{1 << MAX_TOP:,}."
        )
    if (count := sum(map(len, levels))) > MAX_PROTOCOLS:
        raise InputError(f"The levels have {count} protocols, and the limit is {MAX_PROTOCOLS}.")
    return tuple(tuple(map(_checked_protocol, protocols)) for protocols in levels)


def _checked_protocol(given: Any) -> Protocol:
    protocol = named(given) if isinstance(given, str) else given
    if not isinstance(protocol, Protocol):
        raise InputError(f"{given!r:.60} is not a protocol: give a Protocol, or a name.")
    circuit = circuit_of(protocol)
    if circuit.needs_whole_states or circuit.rotations:
        raise InputError(
            f"{title(protocol)} has outcomes, one-sided flips or rotations of its own, which the "
            "model of bursts lacks. Use one that was designed without own_outcomes."
        )
    n, k = circuit.n, circuit.k
    if (3 * k + 1) << (n - k) > MAX_STRINGS or len(circuit.gates) > MAX_GATES:
        raise InputError(
            f"{title(protocol)} is too large for bursts, which need (3k + 1)·2^(n-k) ≤ "
            f"{MAX_STRINGS:,} and at most {MAX_GATES:,} gates. Run smaller protocols in turn."
        )
    if circuit.placement or circuit.pair_order:
        return changed(protocol, placement=None, pair_order=None)
    return protocol
