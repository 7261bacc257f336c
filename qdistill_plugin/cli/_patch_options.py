"""The options of `qdistill plan` that describe surface-code patches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Any

from qdistill_plugin.cli._options import panel
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.noise._parameters import DURATION, PROBABILITY
from qdistill_plugin.noise._surface_code import CONSTANTS, SurfaceCode
from qdistill_plugin.readers.lab._quantities import quantity

_patches = panel("Surface-code patches")


@dataclass
class PatchOptions:
    """The flags of `SurfaceCode`."""

    physical_error: Annotated[
        str | None,
        _patches(
            "The error of a physical operation. It puts the plan on patches, and the raw "
            "pairs are then pairs of physical qubits.",
            "P",
        ),
    ] = None
    cycle_time: Annotated[
        str | None,
        _patches("The duration of one cycle, which is one logical gate or readout.", "TIME"),
    ] = None
    code_constant: Annotated[
        list[str] | None,
        _patches(f"Replace a constant of the fit: {', '.join(CONSTANTS)}.", "NAME=VALUE"),
    ] = None

    def code(self, saved: SurfaceCode | None = None) -> SurfaceCode | None:
        """The `SurfaceCode` that the flags describe, or None if they describe none.

        If the code of a saved plan is given, the flags replace only their own values in it.
        """
        values: dict[str, Any] = dict(map(_constant, self.code_constant or ()))
        if self.cycle_time is not None:
            values["cycle_time"] = quantity("--cycle-time", self.cycle_time, DURATION)
        if self.physical_error is not None:
            values["physical_error"] = quantity(
                "--physical-error", self.physical_error, PROBABILITY
            )
        if saved is not None:
            return replace(saved, **values)
        if values and self.physical_error is None:
            raise InputError(
                "--cycle-time and --code-constant describe patches: give --physical-error too. "
                "Without patches, times are --gate-time and --measurement-time."
            )
        return SurfaceCode(**values) if values else None


def _constant(text: str) -> tuple[str, float]:
    """Parses the NAME=VALUE of --code-constant."""
    name, _, value = text.partition("=")
    name = check_choice("--code-constant", name.strip().replace("-", "_"), CONSTANTS)
    number = quantity(f"--code-constant {name}", value, PROBABILITY)
    is_whole = isinstance(CONSTANTS[name], int) and number.is_integer()
    return name, int(number) if is_whole else number
