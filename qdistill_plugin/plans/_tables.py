"""The stages of a plan as a table, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from qdistill_plugin.plans._stage import Stage, as_run, infidelity_of
from qdistill_plugin.protocols._display import Row, format_probability, html

HEADER = (
    "Stage", "blocks", "register", "gates", "input", "output", "success", "memory", "pairs/output",
)  # fmt: skip


def cost_text(raw_pairs: float) -> str:
    """Four digits, since good plans differ by little."""
    return f"{raw_pairs:.4g}"


def stage_cells(stages: Sequence[Stage]) -> list[tuple[str, ...]]:
    """A row under `HEADER` for each stage. Input and output are infidelities."""
    return [
        (
            f"{number}: {'twirl, ' * stage.twirl}{stage.protocol.n}→{stage.protocol.k}",
            str(stage.blocks),
            str(as_run(stage.protocol, stage.blocks, stage.noise).register_size),
            str(stage.protocol.two_qubit_gates),
            f"{infidelity_of(stage.input_state):.3g}",
            f"{stage.infidelity:.3g}",
            format_probability(stage.success_probability),
            str(stage.memory),
            cost_text(stage.raw_pairs_within_memory),
        )
        for number, stage in enumerate(stages, 1)
    ]


def plan_html(rows: Iterable[Row], stages: Sequence[Stage]) -> str:
    """The plan's figures above its stages."""
    lines = [("th", HEADER), *(("td", cells) for cells in stage_cells(stages))]
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in lines
    )
    return html("Plan", rows) + (f"<table>{table}</table>" if stages else "")
