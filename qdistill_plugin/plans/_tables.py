"""The stages of a plan as a table, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._surface_code import SurfaceCode, given_constants
from qdistill_plugin.plans._stage import Stage, as_run, infidelity_of
from qdistill_plugin.protocols._display import Row, format_probability, html
from qdistill_plugin.protocols._link_report import noise_rows
from qdistill_plugin.protocols._report import Report, table_cells


def cost_text(raw_pairs: float) -> str:
    """A cost to four digits, since good plans differ by little."""
    return f"{raw_pairs:.4g}"


def stage_lines(stages: Sequence[Stage]) -> list[Report]:
    """The figures of each stage, for the table and the saved plan.

    The columns 'input' and 'output' are infidelities. On patches, physical qubits take the place
    of the memory.
    """
    lines = []
    for number, stage in enumerate(stages, 1):
        line, protocol, on_patches = Report(), stage.protocol, stage.distance is not None
        text = f"{number}: {'twirl, ' if stage.twirl else ''}{protocol.n}→{protocol.k}"
        line.add("twirl", stage.twirl, "Stage", text=text)
        if on_patches:
            line.add("distance", stage.distance, "distance")
        line.add("blocks", stage.blocks, "blocks")
        register = as_run(protocol, stage.blocks, stage.noise).register_size
        line.add("register_size", protocol.register_size, "register", text=str(register))
        line.add("two_qubit_gates", protocol.two_qubit_gates, "gates")
        text = f"{infidelity_of(stage.input_state):.3g}"
        line.add("input_state", list(stage.input_state), "input", text=text)
        line.add("output_state", list(stage.output_state))
        line.add("infidelity", stage.infidelity, "output", ".3g")
        line.add("success_probability", stage.success_probability, "success", format_probability)
        line.add("memory", stage.memory, "memory", shown=not on_patches)
        if on_patches:
            line.add("physical_qubits", stage.physical_qubits, "qubits")
        line.add(
            "raw_pairs_within_memory", stage.raw_pairs_within_memory, "pairs/output", cost_text
        )
        line.add("raw_pairs_per_output", stage.raw_pairs_per_output)
        line.add("pairs_per_second", stage.pairs_per_second)
        lines.append(line)
    return lines


def patch_rows(noise: Noise, code: SurfaceCode) -> list[Row]:
    """The rows of a report that describe the link, the patches and the source of their model."""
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
    header, body = table_cells(stage_lines(stages))
    lines = [("th", header), *(("td", cells) for cells in body)]
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in lines
    )
    return html("Plan", rows) + (f"<table>{table}</table>" if stages else "")
