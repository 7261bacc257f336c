"""The options that several commands share, and their parsing."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import typer

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._parameters import PROBABILITY
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.readers.lab._quantities import quantity

T = TypeVar("T")


def option(*names: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    """A Typer option whose default is not repeated in the help."""
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def panel(title: str) -> Callable[..., Any]:
    """Makes the options under one heading: each from its help and a metavar, or as a `switch`."""

    def make(help: str, metavar: str | None = None, *, switch: str | None = None) -> Any:
        return option(*[switch] if switch else [], help=help, metavar=metavar, panel=title)

    return make


goal, search = panel("Goal"), panel("Search")

N = Annotated[int, typer.Argument(metavar="N", help="The number of raw pairs.")]
K = Annotated[int, typer.Argument(metavar="K", help="The number of pairs to keep.")]
Source = Annotated[
    str, typer.Argument(metavar="PROTOCOL", help="A file, or a name such as dejmps.")
]
Json = Annotated[bool, option("--json", help="Print one JSON object.")]
TargetFidelity = Annotated[
    str | None, goal("The fidelity that the output must reach, at the least cost.", "F")
]
TargetInfidelity = Annotated[str | None, goal("The same target, given as 1 - F.", "E")]
Evaluations = Annotated[
    int | None, search("A repeatable budget, in candidates scored. More may find better.", "E")
]
Time = Annotated[
    float | None, search("A budget on the clock, which ends with the best so far.", "SECONDS")
]
Seed = Annotated[int, option(help="Fixes all random choices; 0 by default.", metavar="S")]
Workers = Annotated[int | None, option(help="Local cores to use; by default all.", metavar="W")]
Scheduler = Annotated[str | None, option(help="Run on this Dask scheduler.", metavar="ADDRESS")]

Accept = Annotated[
    str | None,
    option(help="Accept these syndromes, with their best corrections.", metavar="all|S[,S…]"),
]
Alice = Annotated[str | None, option(help="Alice's region of the backend.", metavar="Q,Q…")]
Bob = Annotated[str | None, option(help="Bob's region of the backend.", metavar="Q,Q…")]


def numbers(flag: str, text: str, kind: Callable[[str], T], other: str = "") -> list[T]:
    """A comma-separated list. `other` is what else the flag takes, for the error."""
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        example = "0,2" if kind is int else "0.9,0.1"
        raise InputError(
            f"{flag} {text!r} cannot be read: give {other}numbers separated by commas, such as "
            f"{example}."
        ) from None


def integers(flag: str, text: str | None) -> list[int] | None:
    """An optional comma-separated list of whole numbers."""
    return None if text is None else numbers(flag, text, int)


def probability(flag: str, text: str | None) -> float | None:
    """An optional number such as 0.9 or 90%."""
    return None if text is None else quantity(flag, text, PROBABILITY)


def targets(fidelity: str | None, infidelity: str | None) -> dict[str, Any]:
    """The values of --target-fidelity and --target-infidelity, as keywords of a search."""
    return {
        "target_fidelity": probability("--target-fidelity", fidelity),
        "target_infidelity": probability("--target-infidelity", infidelity),
    }


def refuse_beside_load(search_flags: Mapping[str, object]) -> None:
    """Refuses those of a search's flags whose values are not None, as --load does not search."""
    if given := [flag for flag, value in search_flags.items() if value is not None]:
        raise InputError(f"--load does not search: drop {' and '.join(given)}.")


def edge(flag: str, text: str) -> tuple[int, int]:
    """An edge written A-B."""
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", text)):
        raise InputError(f"{flag} {text!r} cannot be read: write an edge as 0-1.")
    return int(match[1]), int(match[2])


def accepting(protocol: Protocol, accept: str | None, noise: Noise) -> Protocol:
    """Applies --accept."""
    if accept is None:
        return protocol
    if accept == "all":
        return protocol.accepting("all", noise)
    return protocol.accepting(numbers("--accept", accept, int, "all, or "), noise)
