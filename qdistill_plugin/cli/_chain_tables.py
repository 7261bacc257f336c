"""The tables that compare a chain with baselines, other numbers of segments and better hardware."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qdistill_plugin.chains._chain import FIGURES, Chain, chain_under
from qdistill_plugin.chains.search._design import ChainDesign
from qdistill_plugin.chains.search._what_if import CUTOFFS, RAW_PAIRS, improvements
from qdistill_plugin.cli import _output
from qdistill_plugin.evaluation._error_bars import Intervals, resampled_figures
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS
from qdistill_plugin.noise._noise import Noise, as_emitted
from qdistill_plugin.noise._parameters import PARAMETERS
from qdistill_plugin.protocols._link_report import value_text
from qdistill_plugin.protocols._report import Report

_SIDE_TABLE_RESAMPLES = 12
"""The resamples of the counts for each line of these tables. A rule of thumb.

The lines are many, so each gets few resamples. Their intervals are then Student's, and wider.
"""
_MIN_GAIN = 1.005
"""The least factor that counts as a gain. A smaller one is within the precision of the tuning."""


def baselines_table(found: ChainDesign, target: float | None) -> Report:
    """The table that compares the scheme with swaps alone and with nested DEJMPS."""
    if not found.baselines:
        return Report()
    chains = {"the nearest scheme" if found.refusal else "this scheme": found.chain}
    lines = {}
    for name, chain in (chains | found.baselines).items():
        lines[name] = line = _named_line("On these links", name, chain, target)
        _add_figures(line, chain, chain.intervals, target)
    record = {name.lower().replace(" ", "_"): lines[name].record for name in found.baselines}
    return Report(record, _output.table_of(list(lines.values())))


def neighbours_table(found: ChainDesign, target: float | None) -> Report:
    """The table that compares the chosen number of segments with the nearest others tried."""
    if not found.neighbours:
        return Report()
    lines, others = [], []
    for chain in sorted([found.chain, *found.neighbours], key=lambda chain: chain.segments):
        is_chosen = chain is found.chain
        name = f"{chain.segments}, {'this scheme' if is_chosen else 'short search'}"
        line = _named_line("Segments", name, chain, target)
        line.add("segments", chain.segments, "each", text=f"{chain.links[0].fibre.length:.4g} km")
        _add_figures(line, chain, chain.intervals if is_chosen else _rough_intervals(chain), target)
        lines.append(line)
        if not is_chosen:
            others.append(line.record)
    return Report({"neighbours": others}, _output.table_of(lines))


def improvements_table(chain: Chain, target: float | None, is_refused: bool) -> Report:
    """The table of what each parameter would give if twice as good, and which one limits the chain.

    If the goal was refused, the limit is not printed, since the refusal names its own.
    """
    try:
        better = improvements(chain, target_fidelity=target)
        intervals = {name: _rough_intervals(each) for name, each in better.items()}
    except KeyboardInterrupt:
        return interrupted_improvements()
    base, has_rates = (
        _figure_of_merit(better.get(CUTOFFS, chain), target),
        chain.pairs_per_second is not None,
    )
    lines = []
    for name, each in better.items():
        label = "nothing; cut-offs tuned" if name == CUTOFFS else name.replace("_", " ")
        line = _named_line("Twice as good", label, each, target)
        line.add("parameter", name, "becomes", text=_new_value(name, each))
        _add_figures(line, each, intervals[name], target, with_qubits=False)
        before = _figure_of_merit(chain, target) if name == CUTOFFS else base
        add_gain(
            line, _figure_of_merit(each, target), before, "gain" if has_rates else "less infidelity"
        )
        lines.append(line)
    text = _output.table_of(lines)
    if text and has_rates:
        text += "\nEach has this scheme with its cut-offs tuned again. A new search may gain more."
    report = Report({"improvements": [line.record for line in lines]}, text)
    limit, sentence = _limit(chain, better, base, target)
    report.add("limited_by", limit, "Limited by", text=sentence, shown=not is_refused)
    return report


def interrupted_improvements() -> Report:
    """What takes the place of the table of improvements after Ctrl-C."""
    report = Report({"improvements": None, "limited_by": None})
    report.say("Note", "What better hardware would give is left out, as that was interrupted.")
    return report


def add_gain(line: Report, after: float, before: float, heading: str = "gain") -> None:
    """Adds the factor by which a figure has grown. There is none if the figure was 0."""
    gain = after / before if before else None
    line.add("gain", gain, heading, text="-" if gain is None else f"×{gain:.2f}")


def _named_line(heading: str, name: str, chain: Chain, target: float | None) -> Report:
    """Starts a line with the chain's name, which says if the chain fails."""
    if chain.pairs_per_second == 0:
        name += " (none found)"
    elif _misses(chain, target):
        name += " (misses the target)"
    line = Report()
    line.say(heading, name)
    return line


def _add_figures(
    line: Report,
    chain: Chain,
    intervals: Intervals | None,
    target: float | None,
    *,
    with_qubits: bool = True,
) -> None:
    """Adds a chain's figures. With counts, the one that the goal is about gets its interval."""
    is_empty = chain.pairs_per_second == 0  # no pair is ever delivered, so there is no fidelity
    dash = "-" if is_empty else None
    is_for_key = target is None and chain.pairs_per_second is not None
    line.add("fidelity", None if is_empty else chain.fidelity, "fidelity", ".5f", text=dash)
    if not is_for_key:
        line.add_interval_column(intervals, "fidelity")
    line.add("pairs_per_second", chain.pairs_per_second, "pairs/s", ".4g", text=dash)
    key = "secret_bits_per_second"
    line.add(key, chain.secret_bits_per_second, "secret bits/s", ".4g", text=dash)
    if is_for_key:
        line.add_interval_column(intervals, key)
    line.add("secret_bits_per_use", chain.secret_bits_per_use)
    line.add("register_size", chain.register_size, "qubits", shown=with_qubits)


def _limit(
    chain: Chain, better: Mapping[str, Chain], base: float, target: float | None
) -> tuple[str | None, str]:
    """The name of the parameter that gains most, or None if none gains, and a phrase on it.

    `better` is ordered by gain, and `base` is the figure of merit that a parameter has to beat.
    """
    name = next((name for name in better if name != CUTOFFS), None)
    merit = 0.0 if name is None else _figure_of_merit(better[name], target)
    if name is None or merit <= _MIN_GAIN * base:
        return None, "no single parameter: none gains by being twice as good"
    if chain.pairs_per_second is None:
        effect = f"raises the fidelity to {better[name].fidelity:.5f}"
    elif not base:
        effect = "gives a key" if target is None else "reaches the target"
    else:
        effect = f"gives {merit / base:.3g} times the {'key' if target is None else 'pairs'}"
    return name, f"{name.replace('_', ' ')}, where twice as good {effect}"


def _figure_of_merit(chain: Chain, target: float | None) -> float:
    """The rate that the goal counts or, without pair rates, one over the infidelity."""
    if chain.pairs_per_second is None or chain.secret_bits_per_second is None:
        return 1 / max(1 - chain.fidelity, 1e-12)
    if target is None:
        return chain.secret_bits_per_second
    return 0.0 if _misses(chain, target) else chain.pairs_per_second


def _new_value(name: str, chain: Chain) -> str:
    """The value of the parameter `name` in an improved chain, or '-' if it needs several."""
    if name == CUTOFFS:
        return "-"
    if name == "swap_success":
        return f"{100 * chain.swap_success:.6g}%"
    texts = {_value_in(link, name) for link in chain.links}
    text = texts.pop()
    return "-" if texts or "Alice" in text or "," in text else text  # too long for a cell


def _value_in(link: Noise, name: str) -> str:
    if name == RAW_PAIRS:
        return f"fidelity {as_emitted(link).pairs[0][0]:.6g}"
    if name in FIBRE_PARAMETERS:
        return value_text(FIBRE_PARAMETERS[name], getattr(link.fibre, name, None))
    return value_text(PARAMETERS[name], getattr(link, name))


def _rough_intervals(chain: Chain) -> Intervals | None:
    """The 95% intervals of a chain's figures from a few resamples, or None without counts."""

    def figures(links: Sequence[Noise]) -> dict[str, float | None]:
        other = chain_under(chain, links)
        return {name: getattr(other, name) for name in FIGURES}

    found = resampled_figures(chain.links, figures, _SIDE_TABLE_RESAMPLES)
    return None if found is None else found.intervals


def _misses(chain: Chain, target: float | None) -> bool:
    return target is not None and chain.fidelity < target - 1e-12
