"""Protocols and results as text, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from math import floor, log10, prod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qdistill_plugin.evaluation._noise import Noise
    from qdistill_plugin.protocols._protocol import Protocol
    from qdistill_plugin.protocols._result import Result

Row = tuple[str, str]


def title(protocol: Protocol) -> str:
    """The size, and the name if there is one."""
    size = f"{protocol.n}→{protocol.k}"
    return f"{protocol.name} ({size})" if protocol.name else f"{size} protocol"


def size_text(protocol: Protocol) -> str:
    """The two-qubit gates, their depth and how many touch kept pairs."""
    gates, on_kept = protocol.two_qubit_gates, protocol.keep_gates
    return f"{gates} a side, depth {protocol.depth}, {on_kept} on kept pairs"


def protocol_rows(protocol: Protocol) -> list[Row]:
    """The size of the circuit, and where pairs go."""
    rows = [
        ("Two-qubit gates", size_text(protocol)),
        ("Register size", str(protocol.register_size)),
    ]
    for label, values in (("Input pair", protocol.pair_order), ("Qubit", protocol.placement)):
        if values is not None:
            rows.append((f"{label} of each wire", ", ".join(map(str, values))))
    if protocol._has_rule:
        rows.append(("Accepted syndromes", f"{len(protocol.accepted)}, with corrections"))
    return rows


def proof_rows(protocol: Protocol) -> list[Row]:
    """What is proven, and any notes."""
    proven = [("Proven", claim) for claim in protocol.proven.values()]
    return proven + [("Note", note) for note in protocol.notes]


def raw_fidelity(noise: Noise, k: int) -> float:
    """The joint fidelity of the k best raw pairs."""
    return prod(sorted(pair[0] for pair in noise.pairs * (k if len(noise.pairs) == 1 else 1))[-k:])


def format_fidelity(infidelity: float) -> str:
    """Six decimals, or more where those would round away the infidelity."""
    if infidelity and infidelity < 1e-11:
        return f"1 - {infidelity:.3g}"
    digits = max(6, 1 - floor(log10(infidelity))) if infidelity else 6
    return f"{1 - infidelity:.{digits}f}"


def result_rows(result: Result) -> list[Row]:
    """The figures that every report shows."""
    k, raw = result.protocol.k, raw_fidelity(result.noise, result.protocol.k)
    rows = [("Fidelity", format_fidelity(result.infidelity))]
    if k > 1:
        rows.append(
            ("Fidelity of each pair", ", ".join(f"{f:.6f}" for f in result.pair_fidelities))
        )
    compared = "a raw pair" if k == 1 else f"{k} raw pairs"
    return [
        *rows,
        ("Success probability", f"{result.success_probability:.6f}"),
        (f"Gain over {compared}", f"{round(result.fidelity - raw, 12) + 0:+.6f} (from {raw:.6f})"),
        ("Raw pairs per output pair", f"{result.raw_pairs_per_output:.2f}"),
    ]


def html(heading: str, rows: Iterable[Row], drawing: str = "") -> str:
    """A heading, an optional drawing and a table. All text is escaped."""
    cells = "".join(
        f'<tr><th style="text-align:left">{escape(label)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for label, value in rows
    )
    picture = f'<pre style="line-height:1.1">{escape(drawing)}</pre>' if drawing else ""
    return f"<div><b>{escape(heading)}</b>{picture}<table>{cells}</table></div>"
