"""qdistill design --backend"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qdistill_plugin.cli import _options as o
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol


def design_on_device(
    n: int,
    k: int,
    backend: str,
    noise: Noise,
    alice: str | None,
    bob: str | None,
    options: Mapping[str, Any],
) -> tuple[Protocol, Noise, dict[str, Any]]:
    """The design, the noise that it was designed under, and the device's keys for the report."""
    from qdistill_plugin.qiskit.hardware._backends import backend_named
    from qdistill_plugin.qiskit.hardware._design import design_with_layout, routed_figures

    regions = o.integers("--alice", alice), o.integers("--bob", bob)
    made, layout = design_with_layout(n, k, backend_named(backend), noise, *regions, options)
    where = {"backend": backend, "alice": list(made.alice), "bob": list(made.bob)}
    return made.protocol, made.noise, where | routed_figures(layout, noise)
