"""The options that several commands share, and their parsing."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from qdistill_plugin._errors import InputError
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._named import NAMES, is_name, named
from qdistill_plugin.protocols._protocol import Protocol

T = TypeVar("T")


def option(*names: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    """A Typer option whose default is not repeated in the help."""
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def _noise(help: str, metavar: str = "P") -> Any:
    return option(help=help, metavar=metavar, panel="Noise")


def _reading(*names: str, help: str, metavar: str) -> Any:
    return option(*names, help=help, metavar=metavar, panel="Reading a file")


N = Annotated[int, typer.Argument(metavar="N", help="The number of raw pairs.")]
K = Annotated[int, typer.Argument(metavar="K", help="The number of pairs to keep.")]
Source = Annotated[
    str, typer.Argument(metavar="PROTOCOL", help="A file, or a name such as dejmps.")
]
Json = Annotated[bool, option("--json", help="Print one JSON object.")]
Seed = Annotated[int, option(help="Fixes all random choices; 0 by default.", metavar="S")]
Workers = Annotated[int | None, option(help="Local cores to use; by default all.", metavar="W")]
Scheduler = Annotated[str | None, option(help="Run on this Dask scheduler.", metavar="ADDRESS")]

Fidelity = Annotated[str | None, _noise("Werner pairs: one fidelity, or one per pair.", "F[,F…]")]
Pair = Annotated[
    list[str] | None, _noise("A pair's errors; once, or once per pair.", "pI,pX,pY,pZ")
]
GateError = Annotated[float, _noise("Depolarizing after each two-qubit gate.")]
MeasurementError = Annotated[float, _noise("The chance that a measured bit flips.")]
SingleQubitError = Annotated[float, _noise("Depolarizing after each single-qubit gate.")]
IdleError = Annotated[float, _noise("Depolarizing for each layer that a pair waits.")]
EdgeError = Annotated[
    list[str] | None, _noise("The gate error on one edge; P, or Alice's and Bob's.", "A-B=P[,P]")
]

Layout = Annotated[
    str | None, _reading(help="Which qubits form pairs.", metavar="blocks|interleaved|outside-in")
]
Kept = Annotated[
    str | None, _reading(help="The kept pairs of a two-party circuit.", metavar="I[,I…]")
]
Inputs = Annotated[
    int | None, _reading("-k", help="A graph's inputs, or k of a one-party circuit.", metavar="K")
]
Entry = Annotated[int | None, _reading(help="Which of a file's codes to read.", metavar="I")]

Output = Annotated[
    Path | None,
    option("--output", "-o", help="Write a .json, .stim, .qasm or .qpy file.", metavar="FILE"),
]
Prepare = Annotated[
    bool, option("--prepare", help="Start a .qasm or .qpy file with the Bell pairs.")
]
Party = Annotated[
    str, option(help="Whose half a .qasm or .qpy file holds.", metavar="both|alice|bob")
]
Accept = Annotated[
    str | None,
    option(help="Accept these syndromes, with their best corrections.", metavar="all|S[,S…]"),
]
Alice = Annotated[str | None, option(help="Alice's region of the backend.", metavar="Q,Q…")]
Bob = Annotated[str | None, option(help="Bob's region of the backend.", metavar="Q,Q…")]


def numbers(flag: str, text: str, kind: Callable[[str], T]) -> list[T]:
    """A comma-separated list."""
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        example = "0,2" if kind is int else "0.9,0.1"
        raise InputError(
            f"{flag} {text!r} cannot be read: give numbers separated by commas, such as {example}."
        ) from None


def integers(flag: str, text: str | None) -> list[int] | None:
    """An optional comma-separated list of whole numbers."""
    return None if text is None else numbers(flag, text, int)


def edge(flag: str, text: str) -> tuple[int, int]:
    """An edge written A-B."""
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", text)):
        raise InputError(f"{flag} {text!r} cannot be read: write an edge as 0-1.")
    return int(match[1]), int(match[2])


def noise_of(
    fidelity: str | None,
    pair: list[str] | None,
    *errors: float,
    edge_error: list[str] | None = None,
    required: bool = True,
) -> Noise:
    """The noise options. `errors` are the gate, measurement, single-qubit and idle errors."""
    if required and fidelity is None and not pair:
        raise InputError("Describe the raw pairs: --fidelity 0.9, or --pair pI,pX,pY,pZ.")
    edges: tuple[dict[tuple[int, int], float], ...] = ({}, {})
    for text in edge_error or ():
        name, _, values = text.partition("=")
        rates = numbers("--edge-error", values, float)
        if len(rates) > 2:
            raise InputError(f"--edge-error {text!r} has too many values: give one, or two.")
        for side, rate in zip(edges, (rates[0], rates[-1]), strict=True):
            side[edge("--edge-error", name)] = rate
    names = ("gate_error", "measurement_error", "single_qubit_error", "idle_error")
    return Noise(
        None if fidelity is None else numbers("--fidelity", fidelity, float),
        pairs=[numbers("--pair", text, float) for text in pair] if pair else None,
        edge_errors=edges,
        **dict(zip(names, errors, strict=False)),  # type: ignore[arg-type]
    )


def protocol_of(
    source: str,
    layout: str | None = None,
    kept: str | None = None,
    k: int | None = None,
    entry: int | None = None,
) -> Protocol:
    """The protocol in a file or, if there is no such file, of that name."""
    if os.path.isfile(source) or (os.path.exists(source) and not is_name(source)):
        from qdistill_plugin.readers._load import load

        return load(source, layout=layout, kept=integers("--kept", kept), k=k, entry=entry)
    if not is_name(source):
        raise InputError(
            f"{source!r} is neither a file nor a known name. The names are {', '.join(NAMES)}, "
            "dejmps-R and bbpssw-R."
        )
    return named(source)


def accepting(protocol: Protocol, accept: str | None, noise: Noise) -> Protocol:
    """Applies --accept."""
    if accept is None:
        return protocol
    return protocol.accepting("all" if accept == "all" else numbers("--accept", accept, int), noise)
