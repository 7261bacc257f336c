"""The report of `qdistill chain --bursts`, its --check and its --plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from qdistill_plugin.chains.bursts._bursts import Bursts, bursts_rows, hardware_of, steps_of
from qdistill_plugin.chains.bursts._model import LEAST_PAIRS
from qdistill_plugin.chains.bursts._stim import deviations
from qdistill_plugin.chains.bursts._text import STEPS_HEADER, circuits_text, step_cells
from qdistill_plugin.chains.bursts.search._design import Designed
from qdistill_plugin.chains.bursts.search._goal import Goal, bursts_of
from qdistill_plugin.chains.bursts.search._what_if import (
    SAME_HARDWARE,
    chosen_again,
    improvements,
    with_margin,
)
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._chain_report import Comparison
from qdistill_plugin.cli._chain_tables import Table
from qdistill_plugin.cli._pictures import drawn
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import Intervals, intervals_record
from qdistill_plugin.evaluation._estimate import AGREEMENT
from qdistill_plugin.files._bursts import FIGURES, bursts_record, levels_record
from qdistill_plugin.noise._fibre import SHORTEST_LENGTH, changed_fibre
from qdistill_plugin.plots._chain import draw_chain_sweep
from qdistill_plugin.protocols._display import Row, format_fidelity
from qdistill_plugin.protocols._link_report import fibre_text, noise_rows

_BASELINES = {"swaps": ("swaps_alone", "swaps alone"), "dejmps": ("nested_dejmps", "2→1 steps")}
"""The JSON key and the label of each."""
_LEAST_GAIN = 1.005
"""A parameter that gains a smaller factor is not called a limit."""
_STRETCHES = (0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)
"""The distances of the plot, as multiples of the chain's own."""


class _Line(NamedTuple):
    """A chain in a table, with the cells before its figures and the one after them."""

    before: Sequence[str]
    bursts: Bursts
    after: str

    @property
    def record(self) -> dict[str, Any]:
        """Its figures, for JSON."""
        figures = {name: getattr(self.bursts, name) for name in FIGURES}
        return figures | intervals_record(self.bursts.intervals)


def checked(bursts: Bursts, shots: int, seed: int) -> Comparison:
    """The JSON and the rows of --check. A simulation that cannot end must not lose the design."""
    try:
        seen = bursts.sample(shots, seed=seed)
    except (InputError, KeyboardInterrupt) as stop:
        reason = str(stop) or "The simulation was interrupted."
        return {"agrees": None, "reason": reason}, [("Check", f"Not made. {reason}")]
    lanes = steps_of(bursts)[-1].after.number
    gap = max(deviations(seen, bursts.pairs_per_burst, bursts.output_state, lanes))
    if not seen.pairs_per_burst and gap < AGREEMENT:
        reason = f"No pair left the chain in {seen.shots:,} bursts: raise --shots."
        return {"agrees": None, "reason": reason}, [("Check", f"Not made. {reason}")]
    verdict = "agrees" if gap < AGREEMENT else "DISAGREES"
    pairs = f"{seen.pairs_per_burst:.5g} ± {seen.pairs_per_burst_error:.2g}"
    return asdict(seen) | {"deviation": gap, "agrees": gap < AGREEMENT}, [
        ("Sampled fidelity", f"{seen.fidelity:.5f} ± {seen.fidelity_error:.5f}"),
        ("Sampled pairs a burst", f"{pairs}, in {seen.shots:,} bursts"),
        ("Check", f"The simulation of every pair {verdict}: {gap:.1f} standard errors apart"),
    ]


def report_bursts(
    found: Designed,
    goal: Goal,
    only: str | None,
    check: Comparison | None,
    as_json: bool,
    write: _output.Writer,
) -> None:
    """The steps, the circuits, the figures and the comparisons."""
    best = found.best
    tables = [_baselines(found, goal), _neighbours(found, goal), _improvements(found, goal, only)]
    record = bursts_record(best) | {"warnings": best.warnings, "refusal": found.refusal}
    rows = [*_hardware_rows(best), *bursts_rows(best)]
    for table in tables:
        record |= table.record
        rows += table.rows
    if check:
        record["check"] = check[0]
        rows += check[1]
    _output.report(
        as_json,
        record,
        _output.table(STEPS_HEADER, step_cells(steps_of(best), best.levels)),
        circuits_text(best.levels),
        _output.facts(rows),
        *(table.text for table in tables),
        then=write,
    )


def drawn_against_distance(bursts: Bursts, goal: Goal, only: str | None, path: Path) -> list[Row]:
    """Draws the key and the repeaterless bound, from an eighth of the distance to twice."""
    curve: dict[float, Any] = {}
    for stretch in _STRETCHES:
        distance = max(stretch * bursts.distance, SHORTEST_LENGTH * bursts.segments)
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
    return drawn(axes, path)


def _hardware_rows(bursts: Bursts) -> list[Row]:
    """The chain as it was understood. The pair rate of a link plays no part in it."""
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


def _baselines(found: Designed, goal: Goal) -> Table:
    """The schedule beside swaps alone and 2→1 steps, each on its own best number of segments."""
    if not found.baselines:
        return Table({}, "")

    def line(label: str, bursts: Bursts) -> _Line:
        return _Line([label, str(bursts.segments)], bursts, _levels_text(bursts))

    lines, record = [line("the nearest" if found.refusal else "this schedule", found.best)], {}
    for name, bursts in found.baselines.items():
        key, label = _BASELINES[name]
        lines.append(line(label, bursts))
        record[key] = lines[-1].record | {"levels": levels_record(bursts)}
    return Table(record, _text(["In one burst", "segments"], lines, "protocols", goal))


def _neighbours(found: Designed, goal: Goal) -> Table:
    """The chosen number of segments between the nearest others."""
    if not found.neighbours:
        return Table({}, "")
    chains = sorted([found.best, *found.neighbours], key=lambda each: each.segments)
    lines = [_Line([str(each.segments)], each, _levels_text(each)) for each in chains]
    record = [line.record for line in lines if line.bursts is not found.best]
    return Table({"neighbours": record}, _text(["Segments"], lines, "protocols", goal))


def _improvements(found: Designed, goal: Goal, only: str | None) -> Table:
    """Each parameter twice as good, and the one that limits the chain. A refusal names its own."""
    try:
        better = improvements(found.best, goal, only)
    except KeyboardInterrupt:
        note = "What better hardware would give is left out, as that was interrupted."
        return Table({"improvements": None, "limited_by": None}, "", [("Note", note)])
    base = goal.rate_of(better.get(SAME_HARDWARE, found.best))
    lines, record = [], []
    for name, bursts in better.items():
        before = goal.rate_of(found.best) if name == SAME_HARDWARE else base
        gain = goal.rate_of(bursts) / before if before else None
        label = "nothing; levels chosen again" if name == SAME_HARDWARE else name.replace("_", " ")
        lines.append(_Line([label], bursts, "-" if gain is None else f"×{gain:.2f}"))
        record.append({"parameter": name} | lines[-1].record | {"gain": gain})
    gaining = [name for name, each in better.items() if goal.rate_of(each) > _LEAST_GAIN * base]
    limit, sentence = None, "no single parameter: none gains by being twice as good"
    if gaining:
        limit, what = gaining[0], "key" if goal.target is None else "pairs"
        effect = f"{goal.rate_of(better[limit]) / base:.3g} times the" if base else "a"
        sentence = f"{limit.replace('_', ' ')}, where twice as good gives {effect} {what}"
    text = ""
    if lines:
        text = _text(["Twice as good"], lines, "gain", goal)
        text += "\nEach has these circuits, at levels chosen again. A new search may gain more."
    rows = [] if found.refusal else [("Limited by", sentence)]
    return Table({"improvements": record, "limited_by": limit}, text, rows)


def _levels_text(bursts: Bursts) -> str:
    levels = enumerate(bursts.levels)
    steps = [f"{p.n}→{p.k} at {level}" for level, each in levels for p in each if p.n > p.k]
    return ", ".join(steps) or "none"


def _text(before: list[str], lines: list[_Line], after: str, goal: Goal) -> str:
    """With counts, the column that the goal is about gets its intervals."""
    rows = []
    for (label, *cells), bursts, last in lines:
        figures = [
            format_fidelity(1 - bursts.fidelity),
            f"{bursts.pairs_per_burst:.5g}",
            f"{bursts.secret_bits_per_burst:.5g}",
        ]
        if bursts.pairs_per_burst < LEAST_PAIRS:
            label, figures = f"{label} (no pairs)", ["-"] * 3
        elif goal.target is not None and not goal.rate_of(bursts):
            label += " (misses the target)"
        rows.append([label, *cells, *figures, last])
    column, name = (2, "secret_bits_per_burst") if goal.target is None else (0, "fidelity")
    intervals: list[Intervals] = [line.bursts.intervals or {} for line in lines]
    return _output.table_with_intervals(
        [*before, "fidelity", "pairs", "secret bits", after],
        rows,
        len(before) + column,
        [each.get(name) for each in intervals],
    )
