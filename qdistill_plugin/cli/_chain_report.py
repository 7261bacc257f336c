"""The report of `qdistill chain`, and its --check."""

from __future__ import annotations

import textwrap
from dataclasses import asdict

from qdistill_plugin.chains._chain import Chain, chain_report, steps_of
from qdistill_plugin.chains._figures import RATE_ERROR
from qdistill_plugin.chains.search._design import ChainDesign
from qdistill_plugin.circuits._run import ranges_text
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._chain_tables import baselines_table, improvements_table, neighbours_table
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import AGREEMENT, binomial_gap
from qdistill_plugin.files._chain import chain_record
from qdistill_plugin.noise._fibre import link_notes
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._link_report import link_record, link_rows
from qdistill_plugin.protocols._report import Report

_MODES_FOR_BURSTS_HINT = 10
"""From about this many modes, short segments herald enough pairs at once for blocks of four."""


def checked(chain: Chain, shots: int, seed: int) -> Report:
    """Simulates every event of the chain, and reports whether that agrees with its figures."""
    try:
        seen = chain.sample(shots, seed=seed)
    except (InputError, KeyboardInterrupt) as stop:
        return unmade_check(str(stop))
    gaps = [
        binomial_gap(exact, share, seen.shots)
        for exact, share in zip(chain.output_state, seen.output_state, strict=True)
    ]
    report, sampled = Report(asdict(seen)), f"{seen.fidelity:.5f} ± {seen.fidelity_error:.5f}"
    exact, rate, error = chain.pairs_per_second, seen.pairs_per_second, seen.pairs_per_second_error
    if exact is None or rate is None or error is None:
        report.say("Sampled fidelity", f"{sampled}, in {seen.shots:,} runs")
    else:
        gaps.append(abs(exact - rate) / max(error, RATE_ERROR * rate / AGREEMENT))
        report.say("Sampled fidelity", sampled)
        report.say("Sampled pairs a second", f"{rate:.5g} ± {error:.2g}, in {seen.shots:,} runs")
    add_agreement(report, "The event simulation", max(gaps))
    return report


def unmade_check(reason: str) -> Report:
    """Reports a simulation that could not end, so that the design is not lost with it.

    An empty reason stands for Ctrl-C.
    """
    report, reason = Report({"agrees": None}), reason or "The simulation was interrupted."
    report.add("reason", reason, "Check", text=f"Not made. {reason}")
    return report


def add_agreement(report: Report, simulation: str, gap: float) -> None:
    """Adds whether a simulation agrees, given its largest gap in standard errors."""
    agrees = gap < AGREEMENT
    text = f"{simulation} {'agrees' if agrees else 'DISAGREES'}: {gap:.1f} standard errors apart"
    report.add("deviation", gap)
    report.add("agrees", agrees, "Check", text=text)


def report_chain(
    found: ChainDesign,
    target: float | None,
    check: Report | None,
    nodes: bool,
    as_json: bool,
    write: _output.FileWriter,
) -> None:
    """Prints the drawing, steps, figures and tables and, with `nodes`, what each node does."""
    chain, steps = found.chain, steps_of(found.chain)
    parts = [steps.instructions(node) for node in range(chain.segments + 1)]
    report = Report(chain_record(chain) | {"nodes": parts, "refusal": found.refusal})
    notes = dict.fromkeys(note for link in chain.links for note in link_notes(link))
    report.add("noise_notes", list(notes))
    report.add("segment_links", [link_record(link)["link"] for link in chain.links])
    report.rows += _links(chain)
    report.extend(
        chain_report(chain),
        baselines_table(found, target),
        neighbours_table(found, target),
        improvements_table(chain, target, is_refused=bool(found.refusal)),
    )
    report.add_each("hints", _bursts_hints(chain), "Note")
    if check:
        report.nest("check", check)
    _output.report(
        as_json,
        report.record,
        steps.drawing(),
        _output.table(steps.header, cells) if (cells := steps.cells()) else "",
        steps.circuits(),
        _output.two_columns(report.rows),
        *report.sections,
        *("\n".join(map(_wrapped, lines)) for lines in parts if nodes),
        then=write,
    )


def _bursts_hints(chain: Chain) -> list[str]:
    """Points to --bursts if every segment has many modes."""
    fibres = [link.fibre for link in chain.links]
    if not all(fibre and fibre.modes >= _MODES_FOR_BURSTS_HINT for fibre in fibres):
        return []
    heralded = min(fibre.modes * fibre.mode_success for fibre in fibres)
    return [
        f"A round heralds {heralded:.3g} pairs on average, and this model keeps one at most. If "
        "each mode has its own memory, --bursts keeps them all and distils them with n→k circuits."
    ]


def _links(chain: Chain) -> list[Row]:
    """The rows on the links. What all segments share stands once, and the rest by segment."""
    segments: dict[Noise, list[int]] = {}
    for index, link in enumerate(chain.links):
        segments.setdefault(link, []).append(index)
    described = {ranges_text(where): link_rows(link) for link, where in segments.items()}
    first, *others = described.values()
    shared = [row for row in first if all(row in rows for rows in others)]
    own = [
        (f"Segment {where}", "; ".join(row[1] for row in rows if row not in shared))
        for where, rows in described.items()
    ]
    rows = [(label, text) for label, text in own if text] + shared
    if chain.segments > 1:
        rows.append(("Swap success", f"{chain.swap_success:.6g}"))
    return rows


def _wrapped(line: str) -> str:
    indent = " " * (len(line) - len(line.lstrip()) + 3)
    return textwrap.fill(line, _output.width(), subsequent_indent=indent, break_on_hyphens=False)
