"""The stages of a plan as a table, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._surface_code import SurfaceCode, given_constants
from qdistill_plugin.plans._stage import Stage, as_run, infidelity_of
from qdistill_plugin.protocols._display import Row, format_probability, html
from qdistill_plugin.protocols._link_report import noise_rows

_COLUMNS = ("blocks", "register", "gates", "input", "output", "success")


def cost_text(raw_pairs: float) -> str:
    """Four digits, since good plans differ by little."""
    return f"{raw_pairs:.4g}"


def stage_header(stages: Sequence[Stage]) -> list[str]:
    """The names of the columns. On patches, physical qubits take the place of the memory."""
    if stages and stages[0].distance is not None:
        return ["Stage", "distance", *_COLUMNS, "qubits", "pairs/output"]
    return ["Stage", *_COLUMNS, "memory", "pairs/output"]


def stage_cells(stages: Sequence[Stage]) -> list[list[str]]:
    """A row under `stage_header` for each stage. Input and output are infidelities."""
    return [
        [
            f"{number}: {'twirl, ' * stage.twirl}{stage.protocol.n}→{stage.protocol.k}",
            *([] if stage.distance is None else [str(stage.distance)]),
            str(stage.blocks),
            str(as_run(stage.protocol, stage.blocks, stage.noise).register_size),
            str(stage.protocol.two_qubit_gates),
            f"{infidelity_of(stage.input_state):.3g}",
            f"{stage.infidelity:.3g}",
            format_probability(stage.success_probability),
            str(stage.physical_qubits or stage.memory),
            cost_text(stage.raw_pairs_within_memory),
        ]
        for number, stage in enumerate(stages, 1)
    ]


def patch_rows(noise: Noise, code: SurfaceCode) -> list[Row]:
    """The link, and the patches with the source of their model."""
    patches = f"surface code, physical error {code.physical_error:g}"
    if code.cycle_time is not None:
        patches += f", cycle time {code.cycle_time:g} s"
    model = (
        f"A fit, not a simulation: a patch errs with {code.prefactor:g}·(p/{code.threshold:g})"
        "^(d/2) a cycle, and a logical gate takes one cycle and no qubits for routing. The "
        "constants are from Marqversen et al. (arXiv:2510.05221) and Pattison et al. "
        "(arXiv:2408.15936), and for lattice surgery from Ramette et al. (arXiv:2302.01296)"
    )
    if own := ", ".join(f"{name}={value:g}" for name, value in given_constants(code).items()):
        model += f", except for your {own}"
    return [*noise_rows(noise), ("Patches", patches), ("Model", f"{model}.")]


def plan_html(rows: Iterable[Row], stages: Sequence[Stage]) -> str:
    """The plan's figures above its stages."""
    lines = [("th", stage_header(stages)), *(("td", cells) for cells in stage_cells(stages))]
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in lines
    )
    return html("Plan", rows) + (f"<table>{table}</table>" if stages else "")
