"""The options that describe the raw pairs, the hardware's errors and the link's times.

Most are generated from the tables `PARAMETERS` and `FIBRE_PARAMETERS`, so that a new kind of noise
gets its flag without a change here. Flags and link files are both read into *values*: a dictionary
under the keys of a link file, with units already converted.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import Annotated, Any

from qdistill_plugin.cli._options import panel
from qdistill_plugin.cli._output import warn
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, given_arguments
from qdistill_plugin.noise._noise import Noise, as_emitted, given_parameters
from qdistill_plugin.noise._parameters import PARAMETERS, Form, Parameter
from qdistill_plugin.readers.lab._link import (
    RAW_PAIRS,
    checked_keys,
    noise_of,
    overridden,
    read_link,
    with_values,
)

_noise, _time = panel("Noise"), panel("Time (units such as 2ms and 1.5kHz)")
_fibre = panel("Fibre (in place of --pair-rate and --latency)")

Fidelity = Annotated[
    str | None,
    _noise("The fidelity of Werner pairs. Give one for all, or one for each pair.", "F[,F…]"),
]
Pair = Annotated[
    list[str] | None,
    _noise(
        "The probabilities of no error and of X, Y and Z on a raw pair. Give it once for "
        "all, or once for each pair.",
        "pI,pX,pY,pZ",
    ),
]
State = Annotated[
    list[Path] | None,
    _noise(
        "A file with a measured density matrix or tomography counts. Give it once for "
        "all, or once for each pair.",
        "FILE",
    ),
]
Link = Annotated[
    Path | None, _noise("A TOML file that describes the link. Flags override its values.", "FILE")
]


@dataclass
class _PairOptions:
    """The flags that describe the raw pairs."""

    fidelity: Fidelity = None
    pair: Pair = None
    state: State = None
    link: Link = None
    as_measured: Annotated[
        bool,
        _noise(
            "Take the state as it is, without first rotating it towards Phi+.",
            switch="--as-measured",
        ),
    ] = False


def _field_of(row: Parameter, flag: str) -> tuple[str, Any, Any]:
    """The name, the annotation and the default of a parameter's flag."""
    in_panel = _time if row.is_about_time else _noise
    if row.name in FIBRE_PARAMETERS:
        in_panel = _fibre
    name = flag.replace("-", "_")
    if row.form is Form.SWITCH:
        return name, Annotated[bool, in_panel(row.help, switch=f"--{flag}")], False
    if row.form in (Form.BY_SITE, Form.BY_PAULI):
        return name, Annotated[list[str] | None, in_panel(row.help, row.metavar)], None
    return name, Annotated[str | None, in_panel(row.help, row.metavar)], None


_ParameterOptions: Any = make_dataclass(
    "_ParameterOptions",
    [_field_of(row, row.flag) for row in (PARAMETERS | FIBRE_PARAMETERS).values() if row.flag],
    bases=(_PairOptions,),
)


@dataclass
class NoiseOptions(_ParameterOptions):
    """The flags of `Noise` and of `Fibre`."""

    def flags(self) -> dict[str, Any]:
        """The flags that were given, under the keys of a link file."""
        given = {key: value for key, value in vars(self).items() if value not in (None, False, [])}
        given.pop("link", None)
        if self.edge_error:
            given["edge_error"] = dict(text.partition("=")[::2] for text in self.edge_error)
        return checked_keys(given)

    def values(self) -> dict[str, Any]:
        """The link file's values, overridden by the flags.

        --edge-error replaces only the edges that it names, and the file's other edges stay.
        """
        stored, flags = read_link(self.link) if self.link else {}, self.flags()
        if "edge_errors" in stored and "edge_errors" in flags:
            # 0-1 and 1-0 are the same edge, and the spelling that comes last wins.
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


def links_over_saved(
    saved: Sequence[Noise], values: Sequence[Mapping[str, Any]], path: Path | str
) -> list[Noise]:
    """The links of a saved plan or chain, each changed by the values that were given for it.

    A value replaces only its own key. But values that describe the raw pairs replace the whole
    link, and a warning then says what that drops.
    """
    links: list[Noise] = []
    dropped: dict[str, list[Any]] = {}
    for link, given in zip(saved, values, strict=True):
        if given.keys() & RAW_PAIRS:
            # Counts are slow to fit, so a link with the previous one's values is not made again.
            is_as_before = bool(links) and given is values[len(links) - 1]
            links.append(links[-1] if is_as_before else noise_of(given))
            for name, value in _left_out(link, given).items():
                dropped.setdefault(name, []).append(value)
            continue
        if link.fibre is None and link.pair_rate and "length" in given:
            raise InputError(
                f"{path} has a pair_rate, which a fibre would replace. Describe the whole link "
                "anew, with its raw pairs as they are emitted (--fidelity, --pair or --state)."
            )
        links.append(with_values(link, given) if given else link)
    if dropped:
        warn(_dropped_warning(dropped, path))
    return links


def _left_out(link: Noise, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a saved link that are lost if the given values replace it.

    A fibre that is replaced by a pair rate does not count as lost, and nor does the reverse.
    """
    had = given_parameters(as_emitted(link))
    if "length" in given:
        had = {name: value for name, value in had.items() if name not in ("pair_rate", "latency")}
    if link.fibre is not None and "pair_rate" not in given:
        had |= given_arguments(link.fibre)
    return {name: value for name, value in had.items() if name not in given}


def _dropped_warning(dropped: Mapping[str, list[Any]], path: Path | str) -> str:
    """The warning on lost parameters. `dropped` has each one's values, link by link."""
    if all(value == values[0] for values in dropped.values() for value in values):
        flags = " ".join(_as_flag(name, values[0]) for name, values in dropped.items())
        remedy = f"add {flags}"
    else:
        remedy = "give a --link file for each segment"
    return (
        f"warning: New raw pairs replace the whole noise of {path}, which drops its "
        f"{', '.join(dropped)}. To keep that, {remedy}."
    )


def _as_flag(name: str, value: Any) -> str:
    """The flag and its text that would give a parameter this value."""
    flag = f"--{(PARAMETERS | FIBRE_PARAMETERS)[name].flag}"
    if value is True:
        return flag
    if isinstance(value, Mapping):
        return f"{flag} {','.join(f'{key}={each:.12g}' for key, each in value.items())}"
    numbers = value if isinstance(value, tuple) else [value]
    # Of two values, a zero is written 0.0, or else '0,5' might be read as a decimal comma.
    texts = [f"{each:.12g}" if each or not numbers[1:] else "0.0" for each in numbers]
    return f"{flag} {','.join(texts)}"


def check_pairs_given(values: dict[str, Any]) -> None:
    """Refuses values that say nothing of the raw pairs."""
    if not values.keys() & RAW_PAIRS:
        raise InputError(
            "Describe the raw pairs: --fidelity 0.9, --pair pI,pX,pY,pZ or --state FILE, or one "
            "of those in the --link file."
        )
