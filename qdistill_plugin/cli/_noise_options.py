"""The options that describe the raw pairs, the hardware's errors and the link's times."""

from __future__ import annotations

from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import Annotated, Any

from qdistill_plugin.cli._options import panel
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._parameters import PARAMETERS, Form, Parameter
from qdistill_plugin.readers.lab._link import (
    RAW_PAIRS,
    checked_keys,
    noise_of,
    overridden,
    read_link,
)

_noise, _time = panel("Noise"), panel("Time (units such as 2ms and 1.5kHz)")

Fidelity = Annotated[str | None, _noise("Werner pairs: one fidelity, or one per pair.", "F[,F…]")]
Pair = Annotated[
    list[str] | None, _noise("A pair's errors; once, or once per pair.", "pI,pX,pY,pZ")
]
State = Annotated[
    list[Path] | None, _noise("A density matrix or counts; once, or once per pair.", "FILE")
]
Link = Annotated[Path | None, _noise("A TOML file of these options, which override it.", "FILE")]


@dataclass
class _PairOptions:
    """The flags that describe the raw pairs."""

    fidelity: Fidelity = None
    pair: Pair = None
    state: State = None
    link: Link = None
    as_measured: Annotated[
        bool, _noise("Do not align the state first.", switch="--as-measured")
    ] = False


def _field_of(row: Parameter, flag: str) -> tuple[str, Any, Any]:
    """The name, the annotation and the default of a parameter's flag."""
    in_panel = _time if row.is_about_time else _noise
    name = flag.replace("-", "_")
    if row.form is Form.SWITCH:
        return name, Annotated[bool, in_panel(row.help, switch=f"--{flag}")], False
    if row.form in (Form.BY_SITE, Form.BY_PAULI):
        return name, Annotated[list[str] | None, in_panel(row.help, row.metavar)], None
    return name, Annotated[str | None, in_panel(row.help, row.metavar)], None


_ParameterOptions: Any = make_dataclass(
    "_ParameterOptions",
    [_field_of(row, row.flag) for row in PARAMETERS.values() if row.flag],
    bases=(_PairOptions,),
)


@dataclass
class NoiseOptions(_ParameterOptions):
    """The flags of `Noise`."""

    def flags(self) -> dict[str, Any]:
        """The flags that were given, under the keys of a link file."""
        given = {key: value for key, value in vars(self).items() if value not in (None, False, [])}
        given.pop("link", None)
        if self.edge_error:
            given["edge_error"] = dict(text.partition("=")[::2] for text in self.edge_error)
        return checked_keys(given)

    def values(self) -> dict[str, Any]:
        """The link file's values, overridden by the flags. An edge overrides only itself."""
        stored, flags = read_link(self.link) if self.link else {}, self.flags()
        if "edge_errors" in stored and "edge_errors" in flags:
            edges = {**stored["edge_errors"], **flags["edge_errors"]}
            last = {frozenset(edge.replace(" ", "").split("-")): edge for edge in edges}
            flags["edge_errors"] = {edge: edges[edge] for edge in last.values()}
        return overridden(stored, flags)

    def noise(self, *, required: bool = True) -> Noise:
        """The noise. Unless pairs are `required`, they are perfect by default."""
        values = self.values()
        if required:
            check_pairs_given(values)
        return noise_of(values)


def check_pairs_given(values: dict[str, Any]) -> None:
    """Refuses values that say nothing of the raw pairs."""
    if not values.keys() & RAW_PAIRS:
        raise InputError(
            "Describe the raw pairs: --fidelity 0.9, --pair pI,pX,pY,pZ or --state FILE, or one "
            "of those in the --link file."
        )
