"""The options that describe the raw pairs, the hardware's errors and the link's times."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from qdistill_plugin.cli._options import panel
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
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
class NoiseOptions:
    """The flags of `Noise`."""

    fidelity: Fidelity = None
    pair: Pair = None
    state: State = None
    link: Link = None
    as_measured: Annotated[
        bool, _noise("Do not align the state first.", switch="--as-measured")
    ] = False
    gate_error: Annotated[str | None, _noise("Depolarizing after each two-qubit gate.", "P")] = None
    measurement_error: Annotated[
        str | None, _noise("The chance that a measured bit flips.", "P")
    ] = None
    single_qubit_error: Annotated[
        str | None, _noise("Depolarizing after each single-qubit gate.", "P")
    ] = None
    idle_error: Annotated[
        str | None, _noise("Depolarizing for each layer that a pair waits.", "P")
    ] = None
    edge_error: Annotated[
        list[str] | None,
        _noise("The gate error on one edge; P, or Alice's and Bob's.", "A-B=P[,P]"),
    ] = None
    pair_rate: Annotated[str | None, _time("Heralded pairs a second.", "RATE")] = None
    t1: Annotated[
        str | None, _time("A stored qubit's T1; or Alice's and Bob's.", "TIME[,TIME]")
    ] = None
    t2: Annotated[str | None, _time("Its T2; or Alice's and Bob's.", "TIME[,TIME]")] = None
    damping: Annotated[bool, _time("Stored qubits relax to 0, untwirled.", switch="--damping")] = (
        False
    )
    gate_time: Annotated[str | None, _time("Of a two-qubit gate.", "TIME")] = None
    measurement_time: Annotated[str | None, _time("Of reading a pair.", "TIME")] = None
    latency: Annotated[str | None, _time("Of hearing the other side's bit.", "TIME")] = None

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
