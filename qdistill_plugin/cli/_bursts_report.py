"""The report of `qdistill chain --bursts`, its --check and its --plot."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from qdistill_plugin.chains.bursts._bursts import (
    Bursts,
    bursts_report,
    hardware_of,
    steps_of,
)
from qdistill_plugin.chains.bursts._model import LEAST_PAIRS
from qdistill_plugin.chains.bursts._stim import deviations
from qdistill_plugin.chains.bursts._text import STEPS_HEADER, circuits_text, step_cells
from qdistill_plugin.chains.bursts.search._design import BurstDesign
from qdistill_plugin.chains.bursts.search._goal import BurstGoal, bursts_of
from qdistill_plugin.chains.bursts.search._what_if import (
    SAME_HARDWARE,
    chosen_again,
    improvements,
    with_margin,
)
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._chain_report import add_agreement, unmade_check
from qdistill_plugin.cli._chain_tables import add_gain, interrupted_improvements
from qdistill_plugin.cli._pictures import write_picture
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import AGREEMENT
from qdistill_plugin.files._bursts import bursts_record, levels_record
from qdistill_plugin.noise._fibre import SHORTEST_LENGTH, changed_fibre
from qdistill_plugin.plots._chain import draw_chain_sweep
from qdistill_plugin.protocols._display import Row, format_fidelity
from qdistill_plugin.protocols._link_report import fibre_text, noise_rows
from qdistill_plugin.protocols._report import Report

_BASELINES = {"swaps": ("swaps_alone", "swaps alone"), "dejmps": ("nested_dejmps", "2→1 steps")}
"""The JSON key and the label of each baseline, by its name in --only."""
_MIN_GAIN = 1.005
"""A parameter that gains a smaller factor is not said to limit the chain. A rule of thumb."""
_DISTANCE_FACTORS = (0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)
"""The distances of the plot, as multiples of the chain's own."""


def checked(bursts: Bursts, shots: int, seed: int) -> Report:
    """Simulates every pair of some bursts, and reports whether that agrees with the figures."""
    try:
        seen = bursts.sample(shots, seed=seed)
    except (InputError, KeyboardInterrupt) as stop:
        return unmade_check(str(stop))
    lanes = steps_of(bursts)[-1].after.number
    gap = max(deviations(seen, bursts.pairs_per_burst, bursts.output_state, lanes))
    if not seen.pairs_per_burst and gap < AGREEMENT:
        return unmade_check(f"No pair left the chain in {seen.shots:,} bursts: raise --shots.")
    report = Report(asdict(seen))
    report.say("Sampled fidelity", f"{seen.fidelity:.5f} ± {seen.fidelity_error:.5f}")
    pairs = f"{seen.pairs_per_burst:.5g} ± {seen.pairs_per_burst_error:.2g}"
    report.say("Sampled pairs a burst", f"{pairs}, in {seen.shots:,} bursts")
    add_agreement(report, "The simulation of every pair", gap)
    return report


def report_bursts(
    found: BurstDesign,
    goal: BurstGoal,
    only: str | None,
    check: Report | None,
    as_json: bool,
    write: _output.FileWriter,
) -> None:
    """Prints the steps, the circuits, the figures and the tables, and then writes the files."""
    best = found.best
    report = Report(bursts_record(best) | {"refusal": found.refusal})
    report.rows += _hardware_rows(best)
    report.extend(bursts_report(best))
    report.extend(
        _baselines(found, goal), _neighbours(found, goal), _improvements(found, goal, only)
    )
    if check:
        report.nest("check", check)
    _output.report(
        as_json,
        report.record,
        _output.table(STEPS_HEADER, step_cells(steps_of(best), best.levels)),
        circuits_text(best.levels),
        _output.two_columns(report.rows),
        *report.sections,
        then=write,
    )


def plot_against_distance(
    bursts: Bursts, goal: BurstGoal, only: str | None, path: Path
) -> list[Row]:
    """Draws the key and the repeaterless bound, from an eighth of the distance to twice."""
    curve: dict[float, Any] = {}
    for factor in _DISTANCE_FACTORS:
        distance = max(factor * bursts.distance, SHORTEST_LENGTH * bursts.segments)
        hardware = replace(hardware_of(bursts), fibre=changed_fibre(bursts.fibre, length=distance))
        if hardware.mean_heralded >= LEAST_PAIRS:
            curve[distance] = bursts_of(
                chosen_again(bursts, hardware, with_margin(bursts, goal), only)
            )
    label = f"these circuits, on {bursts.segments} segment{'s' if bursts.segments > 1 else ''}"
    axes = draw_chain_sweep({label: curve}, "distance", "secret-bits-per-use", goal.target, None)
    keys = [each.secret_bits_per_use for each in curve.values() if each.secret_bits_per_use]
    if keys and axes.get_yscale() == "log":  # the bound may fall by hundreds of decades
        highest = max(*keys, curve[min(curve)].repeaterless_bound if bursts.fibre.loss else 0)
        axes.set_ylim(max(axes.get_ylim()[0], min(keys) / 1e4), 2 * highest)
    return write_picture(axes, path)


def _hardware_rows(bursts: Bursts) -> list[Row]:
    """The rows on the hardware. Notes on a link's pair rate are left out, as bursts have none."""
    segment, noise = bursts.fibre.split(bursts.segments), bursts.noise
    about_rates = set(noise.notes) - set(segment.noise(noise).notes)
    rows = [
        ("Segments", f"{bursts.segments:,}, over {bursts.distance:.6g} km"),
        ("Fibre of each", fibre_text(segment)),
        *(row for row in noise_rows(noise) if row[1] not in about_rates),
    ]
    if bursts.segments > 1:
        rows.append(("Swap success", f"{bursts.swap_success:.6g}"))
    return rows


def _baselines(found: BurstDesign, goal: BurstGoal) -> Report:
    """The table that compares the schedule with swaps alone and with 2→1 steps.

    Each has its own best number of segments.
    """
    if not found.baselines:
        return Report()
    chains = [("", "the nearest" if found.refusal else "this schedule", found.best)]
    chains += [(*_BASELINES[name], bursts) for name, bursts in found.baselines.items()]
    lines, record = [], {}
    for key, label, bursts in chains:
        line = _line("In one burst", label, bursts, goal, with_segments=True)
        line.add("levels", levels_record(bursts), "protocols", text=_levels_text(bursts))
        lines.append(line)
        if key:
            record[key] = line.record
    return Report(record, _output.table_of(lines))


def _neighbours(found: BurstDesign, goal: BurstGoal) -> Report:
    """The table that compares the chosen number of segments with the nearest others."""
    if not found.neighbours:
        return Report()
    lines, others = [], []
    for bursts in sorted([found.best, *found.neighbours], key=lambda each: each.segments):
        line = _line("Segments", str(bursts.segments), bursts, goal)
        line.say("protocols", _levels_text(bursts))
        lines.append(line)
        if bursts is not found.best:
            others.append(line.record)
    return Report({"neighbours": others}, _output.table_of(lines))


def _improvements(found: BurstDesign, goal: BurstGoal, only: str | None) -> Report:
    """The table of what each parameter would give if twice as good, and which one limits the chain.

    If the goal was refused, the limit is not printed, since the refusal names its own.
    """
    try:
        better = improvements(found.best, goal, only)
    except KeyboardInterrupt:
        return interrupted_improvements()
    base, lines = goal.rate_of(better.get(SAME_HARDWARE, found.best)), []
    for name, bursts in better.items():
        label = "nothing; levels chosen again" if name == SAME_HARDWARE else name.replace("_", " ")
        line = _line("Twice as good", label, bursts, goal)
        line.add("parameter", name)
        before = goal.rate_of(found.best) if name == SAME_HARDWARE else base
        add_gain(line, goal.rate_of(bursts), before)
        lines.append(line)
    gaining = [name for name, each in better.items() if goal.rate_of(each) > _MIN_GAIN * base]
    limit, sentence = None, "no single parameter: none gains by being twice as good"
    if gaining:
        limit, what = gaining[0], "key" if goal.target is None else "pairs"
        effect = f"{goal.rate_of(better[limit]) / base:.3g} times the" if base else "a"
        sentence = f"{limit.replace('_', ' ')}, where twice as good gives {effect} {what}"
    if text := _output.table_of(lines):
        text += "\nEach has these circuits, at levels chosen again. A new search may gain more."
    report = Report({"improvements": [line.record for line in lines]}, text)
    report.add("limited_by", limit, "Limited by", text=sentence, shown=not found.refusal)
    return report


def _line(
    heading: str, name: str, bursts: Bursts, goal: BurstGoal, *, with_segments: bool = False
) -> Report:
    """Starts a table's line with a chain's name and figures.

    With counts, the figure that the goal is about gets its interval.
    """
    line, dash = Report(), None
    if bursts.pairs_per_burst < LEAST_PAIRS:
        name, dash = f"{name} (no pairs)", "-"
    elif goal.target is not None and not goal.rate_of(bursts):
        name += " (misses the target)"
    line.say(heading, name)
    line.add("segments", bursts.segments, "segments", shown=with_segments)
    text = dash or format_fidelity(1 - bursts.fidelity)
    line.add("fidelity", bursts.fidelity, "fidelity", text=text)
    if goal.target is not None:
        line.add_interval_column(bursts.intervals, "fidelity")
    line.add("pairs_per_burst", bursts.pairs_per_burst, "pairs", ".5g", text=dash)
    line.add("secret_bits_per_burst", bursts.secret_bits_per_burst, "secret bits", ".5g", text=dash)
    if goal.target is None:
        line.add_interval_column(bursts.intervals, "secret_bits_per_burst")
    line.add("seconds_per_burst", bursts.seconds_per_burst)
    line.add("pairs_per_second", bursts.pairs_per_second)
    line.add("secret_bits_per_second", bursts.secret_bits_per_second)
    line.add("secret_bits_per_use", bursts.secret_bits_per_use)
    return line


def _levels_text(bursts: Bursts) -> str:
    """The protocols of a schedule and their nesting levels, as in '4→2 at 0, 2→1 at 1'."""
    levels = enumerate(bursts.levels)
    steps = [f"{p.n}→{p.k} at {level}" for level, each in levels for p in each if p.n > p.k]
    return ", ".join(steps) or "none"
