"""The report of `qdistill chain`, and its --check."""

from __future__ import annotations

import textwrap
from dataclasses import asdict
from typing import Any

from qdistill_plugin.chains._chain import Chain, chain_rows, steps_of
from qdistill_plugin.chains._figures import RATE_ERROR
from qdistill_plugin.chains.search._design import Designed
from qdistill_plugin.circuits._restarts import ranges_text
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._chain_tables import baselines_table, improvements_table, neighbours_table
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import AGREEMENT, binomial_gap
from qdistill_plugin.files._chain import chain_record
from qdistill_plugin.noise._fibre import link_notes
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._link_report import link_record, link_rows

Comparison = tuple[dict[str, Any], list[Row]]
_MANY_MODES = 10
"""From about this many, short segments herald enough pairs at once for blocks of four."""


def checked(chain: Chain, shots: int, seed: int) -> Comparison:
    """The JSON and the rows of --check. A simulation that cannot end must not lose the design."""
    try:
        seen = chain.sample(shots, seed=seed)
    except (InputError, KeyboardInterrupt) as stop:
        reason = str(stop) or "The simulation was interrupted."
        return {"agrees": None, "reason": reason}, [("Check", f"Not made. {reason}")]
    gaps = [
        binomial_gap(exact, share, seen.shots)
        for exact, share in zip(chain.output_state, seen.output_state, strict=True)
    ]
    sampled = f"{seen.fidelity:.5f} ± {seen.fidelity_error:.5f}"
    exact, rate, error = chain.pairs_per_second, seen.pairs_per_second, seen.pairs_per_second_error
    if exact is None or rate is None or error is None:
        rows = [("Sampled fidelity", f"{sampled}, in {seen.shots:,} runs")]
    else:
        gaps.append(abs(exact - rate) / max(error, RATE_ERROR * rate / AGREEMENT))
        rows = [
            ("Sampled fidelity", sampled),
            ("Sampled pairs a second", f"{rate:.5g} ± {error:.2g}, in {seen.shots:,} runs"),
        ]
    agrees = max(gaps) < AGREEMENT
    verdict = "agrees" if agrees else "DISAGREES"
    rows.append(("Check", f"The event simulation {verdict}: {max(gaps):.1f} standard errors apart"))
    return asdict(seen) | {"deviation": max(gaps), "agrees": agrees}, rows


def report_chain(
    found: Designed,
    target: float | None,
    check: Comparison | None,
    nodes: bool,
    as_json: bool,
    write: _output.Writer,
) -> None:
    """The drawing, the steps, the figures, the comparisons and, if asked for, each node's part."""
    chain, steps = found.chain, steps_of(found.chain)
    has_rates = chain.pairs_per_second is not None
    parts = [steps.part_of(node) for node in range(chain.segments + 1)]
    tables = [
        baselines_table(found, target),
        neighbours_table(found, target),
        improvements_table(chain, target, is_refused=bool(found.refusal)),
    ]
    extra = {
        "register_size": chain.register_size,
        "waiting_time": {
            str(share): chain.waiting_time(share) if has_rates else None
            for share in (0.5, 0.9, 0.99)
        },
        "nodes": parts,
        "warnings": chain.warnings,
        "unsettled_ranges": chain.unsettled_ranges,
        "refusal": found.refusal,
        "hints": (hints := _bursts_hints(chain)),
        "noise_notes": list(
            dict.fromkeys(note for link in chain.links for note in link_notes(link))
        ),
        "segment_links": [link_record(link)["link"] for link in chain.links],
    }
    for table in tables:
        extra |= table.record
    limits = [row for table in tables for row in table.rows] + [("Note", hint) for hint in hints]
    _output.report(
        as_json,
        chain_record(chain) | extra | ({"check": check[0]} if check else {}),
        steps.drawing(),
        _output.table(steps.header, cells) if (cells := steps.cells()) else "",
        steps.circuits(),
        _output.facts([*_links(chain), *chain_rows(chain), *limits, *(check[1] if check else ())]),
        *(table.text for table in tables),
        *("\n".join(map(_wrapped, lines)) for lines in parts if nodes),
        then=write,
    )


def _bursts_hints(chain: Chain) -> list[str]:
    """Points to --bursts if every segment has many modes."""
    fibres = [link.fibre for link in chain.links]
    if not all(fibre and fibre.modes >= _MANY_MODES for fibre in fibres):
        return []
    heralded = min(fibre.modes * fibre.mode_success for fibre in fibres)
    return [
        f"A round heralds {heralded:.3g} pairs on average, and this model keeps one at most. If "
        "each mode has its own memory, --bursts keeps them all and distils them with n→k circuits."
    ]


def _links(chain: Chain) -> list[Row]:
    """The links as they were understood, with what differs listed by segment."""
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
    swaps = [("Swap success", f"{chain.swap_success:.6g}")] * (chain.segments > 1)
    return [*(row for row in own if row[1]), *shared, *swaps]


def _wrapped(line: str) -> str:
    indent = " " * (len(line) - len(line.lstrip()) + 3)
    return textwrap.fill(line, _output.width(), subsequent_indent=indent, break_on_hyphens=False)
