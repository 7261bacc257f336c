"""How well a protocol does under a given noise."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._run import on_reused_qubits, runs_in_order_of_work
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import (
    ErrorBars,
    Interval,
    Intervals,
    Resampled,
    bars_rows,
    bars_warnings,
    error_bars,
    intervals_of,
    resampled_statistics,
    statistics_under,
    unresolved_warnings,
)
from qdistill_plugin.evaluation._figures import NearestBellState, ratio
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._raw_pairs import (
    is_as_measured,
    pairs_on_wires,
    raw_fidelity,
    wrong_bell_states,
)
from qdistill_plugin.noise._two_qubits import BELL_NAMES, BELL_SYMBOLS
from qdistill_plugin.protocols._display import (
    format_cost,
    format_fidelity,
    format_probability,
    html,
)
from qdistill_plugin.protocols._link_report import noise_rows
from qdistill_plugin.protocols._protocol import Protocol, changed, circuit_of, title
from qdistill_plugin.protocols._report import Report

_LISTED_PAIRS = 12
"""A report lists the fidelity of each kept pair up to this many, and otherwise their mean."""
_NOTICEABLE_DRIFT = 1e-6
"""A loss of raw fidelity that shows in the six decimals of a report."""


class Result:
    """Exact statistics, from `Protocol.evaluate`.

    Bit j of a syndrome is the parity of pair k+j. In an output distribution, base-4 digit i of
    the index is the error on kept pair i, with I, X, Y, Z = 0, 1, 2, 3. Figures conditioned on
    something that cannot happen are 0, never NaN.

    Attributes:
        protocol: The protocol that was evaluated.
        noise: The noise it was evaluated under.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("dejmps").evaluate(qd.Noise(fidelity=0.9))
        >>> round(result.fidelity, 4), round(result.raw_pairs_per_output, 2)
        (0.9264, 2.28)
    """

    def __init__(self, protocol: Protocol, statistics: Statistics) -> None:
        self.protocol = protocol
        self.noise = statistics.noise
        self._statistics = statistics

    @property
    def success_probability(self) -> float:
        """The probability of an accepted syndrome."""
        return self._statistics.success

    @property
    def fidelity(self) -> float:
        """The joint fidelity with k perfect pairs, given acceptance."""
        return self._joint()[0]

    @property
    def infidelity(self) -> float:
        """1 - fidelity, accurate even where the fidelity rounds to 1."""
        return self._joint()[1]

    @property
    def fidelity_with_retries(self) -> float:
        """The fidelity that goes with `raw_pairs_with_retries`: that of the order of work.

        There each two-qubit gate is one layer of `idle_error` for all waiting pairs, in failed
        attempts too. Without an `idle_error` it equals `fidelity`.

        >>> from qdistill_plugin import Noise, named
        >>> result = named("dejmps-4").evaluate(Noise(fidelity=0.75, idle_error=0.002))
        >>> round(result.fidelity, 4), round(result.fidelity_with_retries, 4)
        (0.9899, 0.9726)
        """
        return in_order_of_work(self).fidelity

    @property
    def density_matrix(self) -> NDArray[np.complex128]:
        """The state of the kept pairs, given acceptance and after any corrections.

        From the left, its qubits are Alice's and Bob's half of pair 0, then of pair 1, and so on.
        """
        return self._statistics.density_matrix.copy()

    @property
    def bell_states(self) -> tuple[str, ...]:
        """What each kept pair's fidelity is with: 'Phi+' or, on pairs as measured, the nearest.

        The others are 'Psi+', 'Psi-' and 'Phi-'. Errors on a kept pair count from this state.
        """
        figures = self._statistics.figures
        frame = figures.frame if isinstance(figures, NearestBellState) else [0] * self.protocol.k
        return tuple(BELL_NAMES[pauli] for pauli in frame)

    @property
    def pair_states(self) -> NDArray[np.float64]:
        """The probabilities of I, X, Y and Z on each kept pair, given acceptance, as k rows."""
        return self._statistics.figures.pair_states.copy()

    @property
    def pair_fidelities(self) -> NDArray[np.float64]:
        """The fidelity of each kept pair on its own, given acceptance."""
        return self.pair_states[:, 0]

    @property
    def raw_pairs_per_output(self) -> float:
        """n / (k · success): the raw pairs spent per output pair if a failure discards all n."""
        return self._statistics.raw_pairs_per_output

    @property
    def raw_pairs_with_retries(self) -> float:
        """The raw pairs spent per output pair if a failed check restarts only its own group.

        A group is the pairs that gates have joined so far. It costs the sum of its parts, over
        the chance that its last checks pass. If syndromes other than 0 are accepted, no single
        check fails a run, and this equals `raw_pairs_per_output`.

        >>> from qdistill_plugin import Noise, named
        >>> result = named("dejmps-4").evaluate(Noise(fidelity=0.7))
        >>> round(result.raw_pairs_with_retries), round(result.raw_pairs_per_output)
        (53, 3951)
        """
        return self._statistics.raw_pairs_with_retries

    @property
    def pairs_per_second(self) -> float | None:
        """k over the mean time of one success, with retries; None if the noise has no pair rate."""
        return self._statistics.pairs_per_second

    @property
    def syndrome_probabilities(self) -> NDArray[np.float64]:
        """The probability of each of the 2^(n-k) syndromes, accepted or not."""
        return self._statistics.syndromes.copy()

    @property
    def syndrome_fidelities(self) -> NDArray[np.float64]:
        """The joint fidelity given each syndrome, after its best correction."""
        return ratio(self._statistics.table.max(axis=1), self._statistics.syndromes)

    @cached_property
    def _resampled(self) -> Resampled | None:
        return resampled_statistics(self._statistics)

    @property
    def intervals(self) -> Intervals | None:
        """For pairs fitted to counts, the 95% interval of each main figure; else None.

        The keys are `fidelity`, `infidelity`, `raw_fidelity`, `gain`, `success_probability`, both
        costs and, where they apply, `mean_pair_fidelity`, `fidelity_with_retries` and
        `pairs_per_second`. If the joint fidelity is out of reach, `raw_pair_fidelity` replaces the
        first four. Each value is the lowest and the highest that the counts leave plausible.
        """
        return None if self._resampled is None else self._resampled.intervals

    def interval_of(self, figure: Callable[[Result], float]) -> Interval | None:
        """The 95% interval of any figure of a result, for pairs that were fitted to counts.

        Args:
            figure: A function of a `Result`, such as `applications.key_rate`.

        Returns:
            The lowest and the highest plausible value, or None if the pairs are not from counts.

        Example:
            >>> import qdistill_plugin as qd
            >>> counts = {a + b: 250 for a in "HVDR" for b in "HVDR"}
            >>> counts |= {"HH": 480, "HV": 20, "VH": 20, "VV": 480, "DD": 480, "RR": 20}
            >>> result = qd.named("dejmps").evaluate(qd.load_link(state=counts))
            >>> low, high = result.interval_of(qd.applications.key_rate)
            >>> low < qd.applications.key_rate(result) < high
            True
        """
        if not callable(figure):
            raise InputError(
                f"figure={figure!r} is not a function: write lambda result: result.fidelity, for "
                "example, or look the name up in Result.intervals."
            )
        return intervals_for(self, lambda result: {"figure": figure(result)}).get("figure")

    @property
    def error_bars(self) -> ErrorBars | None:
        """For pairs fitted to counts, the statistical errors of the fidelities; else None.

        It has `raw_fidelity` and `fidelity`, their standard errors `raw_fidelity_error` and
        `fidelity_error`, and the number of `resamples` that were fitted again to get those.
        """
        return None if self._resampled is None else error_bars(self._resampled)

    @property
    def warnings(self) -> list[str]:
        """Sentences on whatever a user should know before trusting these figures.

        They say if the protocol gains nothing, and which errors it cannot see. They also say if the
        pairs are nearest to another Bell state, if the protocol's rotations or order of work do not
        fit, or if the figures rest on more than a tomography has resolved.
        """
        circuit, k, hints = (
            self._statistics.circuit,
            self.protocol.k,
            _setup_warnings(self._statistics),
        )
        hints += data_warnings(self)
        if has_joint_fidelity(self):
            gain = self.fidelity - self._statistics.raw_fidelity
        else:
            gain = self.pair_fidelities.mean() - self._statistics.raw_fidelity ** (1 / k)
        rounding = 1e-12 * (1 - self._statistics.raw_fidelity) + 1e-15
        if circuit.n == k or gain > rounding:
            return hints
        found = ["This protocol gains nothing over the raw pairs under this noise."]
        pairs = pairs_on_wires(self.noise, circuit.n, circuit.pair_order)
        x_flips, z_flips = input_flips(circuit.fixed_gates, circuit.n, k)
        unseen = [
            f"{letter} on pair {index}"
            for index, pair, x, z in sorted(
                zip(circuit.input_pairs, pairs, x_flips, z_flips, strict=True)
            )
            for letter, chance, flip in zip("XYZ", pair[1:], (x, x ^ z, z), strict=True)
            if chance and 0 < flip < 4**k  # it changes a kept pair, but no syndrome bit
        ]
        if unseen and not circuit.needs_whole_states:
            found.append(
                f"It cannot see these errors, which reach the output: {', '.join(unseen)}."
            )
        return found + hints

    def output_distribution(self, syndrome: int | None = None) -> NDArray[np.float64]:
        """The 4^k error probabilities given acceptance, or uncorrected given one syndrome.

        Args:
            syndrome: The syndrome to condition on, accepted or not; by default, acceptance. With
                a syndrome, the errors always count from Φ⁺, and not from `bell_states`.

        Returns:
            An array in which base-4 digit i of the index is the error on kept pair i.

        Example:
            >>> import qdistill_plugin as qd
            >>> result = qd.named("bbpssw").evaluate(qd.Noise(fidelity=0.9))
            >>> result.output_distribution().round(4).tolist()
            [0.9264, 0.0025, 0.0025, 0.0685]
        """
        if syndrome is None:
            return self._statistics.distribution.copy()
        row = self._statistics.row(syndrome)
        return ratio(row, row.sum())

    def best_correction(self, syndrome: int) -> str:
        """The Pauli string for Bob's kept qubits that gives the highest joint fidelity.

        Args:
            syndrome: A number whose bit j is the parity of pair k+j.

        Returns:
            A letter for each kept pair, with pair 0 leftmost.

        Example:
            >>> import qdistill_plugin as qd
            >>> majority = qd.Protocol("CX 0 1 0 2", n=3, k=1)
            >>> majority.evaluate(qd.Noise(fidelity=0.9)).best_correction(0b11)
            'X'
        """
        return self._statistics.best_rule([syndrome])[syndrome]

    def _joint(self) -> tuple[float, float]:
        if (joint := self._statistics.figures.joint) is None:
            raise InputError(
                f"The joint fidelity of {title(self.protocol)} is out of reach: at this size it "
                "needs perfect operations and syndrome 0 alone. Use pair_fidelities, or "
                "qdistill_plugin.stim.sample."
            )
        return joint

    def __repr__(self) -> str:
        if has_joint_fidelity(self):
            quality = f"fidelity={self.fidelity:.6f}"
        else:
            quality = f"mean pair fidelity={self.pair_fidelities.mean():.6f}"
        return f"Result({quality}, success_probability={self.success_probability:.6f})"

    def _repr_html_(self) -> str:
        warnings = [("Warning", text) for text in self.warnings]
        pairs = noise_rows(self.noise, are_aligned=not has_drifted(self._statistics))
        return html(title(self.protocol), result_report(self).rows + pairs + warnings)


def has_drifted(statistics: Statistics) -> bool:
    """Whether the rotations saved with a protocol fall noticeably short of aligning the pairs."""
    loss = statistics.raw_fidelity - raw_fidelity(statistics.noise, statistics.circuit.k)
    return loss > _NOTICEABLE_DRIFT


def _setup_warnings(statistics: Statistics) -> list[str]:
    """Warnings that the figures are for other pairs, rotations or waits than a user may expect."""
    circuit, noise = statistics.circuit, statistics.noise
    found = [] if circuit.needs_whole_states else wrong_bell_states(noise)
    if circuit.rotations and is_as_measured(noise):
        found.append("The protocol was designed for input rotations, which were left out here.")
    if has_drifted(statistics):
        found.append(
            "The protocol keeps the rotations that it was designed for, which no longer align "
            f"these pairs: they give a raw fidelity of {raw_fidelity(noise, circuit.k):.6f}. The "
            f"gain is counted from {statistics.raw_fidelity:.6f}, which new rotations give. Design "
            "again for this state."
        )
    if has_lifetimes(noise) and not runs_in_order_of_work(on_reused_qubits(circuit)):
        found.append(
            "These figures are for the order of work, which does not fit this protocol's register. "
            "The export on reused qubits keeps the circuit's own order, and waits differently."
        )
    return found


def intervals_for(
    result: Result, figures: Callable[[Result], Mapping[str, float | None]]
) -> Intervals:
    """The 95% intervals of several figures of a result. There are none without counts."""
    return (
        intervals_of([result.noise], lambda noises: figures(_under_noise(result, noises[0]))) or {}
    )


def _under_noise(result: Result, noise: Noise) -> Result:
    return Result(result.protocol, statistics_under(statistics_of(result), noise))


def data_warnings(result: Result) -> list[str]:
    """Warns if the gain or the fidelity depends on more than the tomography has resolved."""
    statistics = statistics_of(result)

    def infidelity(noises: Sequence[Noise]) -> float:
        other = _under_noise(result, noises[0])
        return other.infidelity if has_joint_fidelity(other) else pair_infidelity(other)

    unresolved = unresolved_warnings(
        [result.noise], infidelity, statistics.circuit.needs_whole_states
    )
    return bars_warnings(result.error_bars) + unresolved


def statistics_of(result: Result) -> Statistics:
    """The `Statistics` inside a result."""
    return result._statistics  # noqa: SLF001


def in_order_of_work(result: Result) -> Result:
    """The result whose fidelities are those with retries. It differs only under `idle_error`."""
    statistics = statistics_of(result)
    if not statistics.has_two_schedules:
        return result
    return Result(result.protocol, statistics.in_order_of_work())


def fidelity_with_retries(result: Result) -> float | None:
    """`Result.fidelity_with_retries`, or None where that is out of reach."""
    figures = statistics_of(result).with_retries
    return figures.joint[0] if figures and figures.joint else None


def has_joint_fidelity(result: Result) -> bool:
    """Whether `fidelity` and `infidelity` are within reach."""
    return statistics_of(result).figures.joint is not None


def pair_infidelity(result: Result) -> float:
    """The mean infidelity of one kept pair, accurate even if it is tiny."""
    return float(result.pair_states[:, 1:].sum(axis=1).mean()) if result.pair_states.any() else 1.0


def bell_symbols(result: Result) -> str:
    """`Result.bell_states` as a report shows them."""
    return ", ".join(BELL_SYMBOLS[BELL_NAMES.index(name)] for name in result.bell_states)


def with_accepted(result: Result, syndromes: Iterable[int]) -> Result:
    """The result of accepting `syndromes` with their best corrections, from the same table."""
    statistics = statistics_of(result)
    protocol = changed(result.protocol, accepted=statistics.best_rule(syndromes))
    return Result(protocol, statistics.under(circuit_of(protocol, allow_twirls=True)))


def result_report(result: Result, *, with_gain: bool = True) -> Report:
    """The figures that every report shows. A joint fidelity that is out of reach is None."""
    report, k, is_joint = Report(), result.protocol.k, has_joint_fidelity(result)
    report.add("fidelity", result.fidelity if is_joint else None)
    report.add("infidelity", result.infidelity if is_joint else None, "Fidelity", format_fidelity)
    if k > _LISTED_PAIRS or not is_joint:
        report.say("Mean fidelity of a pair", format_fidelity(pair_infidelity(result)))
    infidelities = (row[1:].sum() if row.any() else 1.0 for row in result.pair_states)
    text = ", ".join(map(format_fidelity, infidelities))
    fidelities, shown = result.pair_fidelities.tolist(), 1 < k <= _LISTED_PAIRS
    report.add("pair_fidelities", fidelities, "Fidelity of each pair", text=text, shown=shown)
    report.add("pair_states", result.pair_states.tolist())
    text = f"{bell_symbols(result)}, the nearest; the pairs were not rotated"
    shown = is_as_measured(result.noise)
    report.add("bell_states", list(result.bell_states), "Fidelity is with", text=text, shown=shown)
    success = result.success_probability
    report.add("success_probability", success, "Success probability", format_probability)
    report.add(
        "raw_fidelity",
        statistics_of(result).raw_fidelity,
        "Gain over a raw pair" if k == 1 else f"Gain over {k} raw pairs",
        lambda raw: f"{round(result.fidelity - raw, 12) + 0:+.6f} (from {raw:.6f})",  # never -0
        shown=is_joint and with_gain,
    )
    report.rows += bars_rows(result.error_bars)
    _add_costs(report, result)
    report.add_intervals(result.intervals)
    return report


def _add_costs(report: Report, result: Result) -> None:
    """Adds the cost with and without retries, the fidelity with retries, and the rate."""
    cost, statistics = result.raw_pairs_with_retries, statistics_of(result)
    text, without = format_cost(cost), format_cost(result.raw_pairs_per_output)
    if text != without:
        text += f" with retries; {without} if a failure discards all pairs"
    report.add("raw_pairs_per_output", result.raw_pairs_per_output)
    report.add("raw_pairs_with_retries", cost, "Raw pairs per output pair", text=text)
    fidelity, text = (
        None,
        "out of reach at this size; the cost uses the chances of one run in layers",
    )
    if statistics.with_retries and statistics.with_retries.joint:
        fidelity, infidelity = statistics.with_retries.joint
        text = f"{format_fidelity(infidelity)}, as pairs idle for each gate of each attempt"
    differs = statistics.has_two_schedules
    report.add("fidelity_with_retries", fidelity, "Fidelity with retries", text=text, shown=differs)
    report.add("pairs_per_second", result.pairs_per_second, "Pairs a second", ".6g")
