"""How options are declared, the options that several commands share, and their parsing."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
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
    """A function that makes options which the help lists under the heading `title`.

    That function takes the help text, and either a metavar or, for a switch, the flag's name.
    """

    def make(help: str, metavar: str | None = None, *, switch: str | None = None) -> Any:
        names = [switch] if switch else []
        return option(*names, help=help, metavar=metavar, panel=title)

    return make


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a group of options, such as `NoiseOptions`, as one argument.

    A group is a dataclass whose fields are Typer options. Typer sees those fields in place of the
    argument, and the command receives the dataclass filled with their values.
    """
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = group = parameter.annotation
            flat += inspect.signature(group, eval_str=True).parameters.values()  # type: ignore[arg-type]
        else:
            flat.append(parameter)

    def run(**values: Any) -> None:
        made = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **made)

    run.__doc__ = command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return run


goal, search = panel("Goal"), panel("Search")

N = Annotated[int, typer.Argument(metavar="N", help="The number of raw pairs.")]
K = Annotated[int, typer.Argument(metavar="K", help="The number of pairs to keep.")]
Source = Annotated[
    str,
    typer.Argument(
        metavar="PROTOCOL",
        help="A file with a protocol, a circuit or a code, or a name such as dejmps.",
    ),
]
Json = Annotated[bool, option("--json", help="Print the report as one JSON object.")]
TargetFidelity = Annotated[
    str | None, goal("The fidelity that the output must reach, at the least cost.", "F")
]
TargetInfidelity = Annotated[str | None, goal("The same target, given as 1 - F.", "E")]
Evaluations = Annotated[
    int | None,
    search(
        "How many candidates to score. More may find a better answer, and the result is "
        "repeatable.",
        "E",
    ),
]
Time = Annotated[
    float | None, search("Search for this long, and give the best answer found by then.", "SECONDS")
]
Seed = Annotated[int, option(help="The seed of all random choices; 0 by default.", metavar="S")]
Workers = Annotated[
    int | None, option(help="How many local cores to use; by default all.", metavar="W")
]
Scheduler = Annotated[
    str | None, option(help="Run on the Dask scheduler at this address.", metavar="ADDRESS")
]

Accept = Annotated[
    str | None,
    option(help="Accept these syndromes, with their best corrections.", metavar="all|S[,S…]"),
]
Alice = Annotated[
    str | None, option(help="The qubits of the backend that Alice uses.", metavar="Q,Q…")
]
Bob = Annotated[str | None, option(help="The qubits of the backend that Bob uses.", metavar="Q,Q…")]


def numbers(flag: str, text: str, kind: Callable[[str], T], other: str = "") -> list[T]:
    """Parses a comma-separated list. `other` names what else the flag takes, for the error."""
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        example = "0,2" if kind is int else "0.9,0.1"
        raise InputError(
            f"{flag} {text!r} cannot be read: give {other}numbers separated by commas, such as "
            f"{example}."
        ) from None


def integers(flag: str, text: str | None) -> list[int] | None:
    """Parses a comma-separated list of whole numbers, if the flag was given."""
    return None if text is None else numbers(flag, text, int)


def probability(flag: str, text: str | None) -> float | None:
    """Parses a number such as 0.9 or 90%, if the flag was given."""
    return None if text is None else quantity(flag, text, PROBABILITY)


def targets(fidelity: str | None, infidelity: str | None) -> dict[str, Any]:
    """The values of --target-fidelity and --target-infidelity, as keywords of a search."""
    return {
        "target_fidelity": probability("--target-fidelity", fidelity),
        "target_infidelity": probability("--target-infidelity", infidelity),
    }


def refuse_beside_load(search_flags: Mapping[str, object]) -> None:
    """Refuses a search's flags, as --load does not search. A flag that was not given is None."""
    if given := [flag for flag, value in search_flags.items() if value is not None]:
        raise InputError(f"--load does not search: drop {' and '.join(given)}.")


def edge(flag: str, text: str) -> tuple[int, int]:
    """Parses an edge that is written A-B."""
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", text)):
        raise InputError(f"{flag} {text!r} cannot be read: write an edge as 0-1.")
    return int(match[1]), int(match[2])


def accepting(protocol: Protocol, accept: str | None, noise: Noise) -> Protocol:
    """The protocol with the syndromes of --accept, and their best corrections under the noise."""
    if accept is None:
        return protocol
    if accept == "all":
        return protocol.accepting("all", noise)
    return protocol.accepting(numbers("--accept", accept, int, "all, or "), noise)
