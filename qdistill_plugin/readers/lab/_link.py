"""Reads a link file, which gives the arguments of `Noise` and `Fibre` as TOML with units.

A file, the command's flags and the keywords of `load_link` all give *values*: a dictionary from
keys to what the user wrote, such as {"t2": "2 ms"}. Values are merged by `overridden`, and only
`noise_of` turns them into a `Noise`.
"""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import MAX_SOURCE_BYTES, as_typed, decode, read_bytes
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, changed_link
from qdistill_plugin.noise._noise import Noise, as_emitted, with_notes, with_rotations
from qdistill_plugin.noise._parameters import LENGTH, PARAMETERS, PROBABILITY, Form, Parameter
from qdistill_plugin.readers.lab._foreign_links import NEEDED_KEYS, foreign_file, unknown_key
from qdistill_plugin.readers.lab._quantities import normalised_pair, quantities, quantity
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import check_format, format_header

RAW_PAIRS = ("fidelity", "pairs", "state")
"""The three ways to describe the raw pairs. One of them replaces the others."""
_PARAMETERS = PARAMETERS | FIBRE_PARAMETERS
_KEYS = (*RAW_PAIRS, "as_measured", *_PARAMETERS)
_NOTHING_MEASURED = (
    "as_measured (--as-measured) is for measured states, and none was given: add state (--state "
    "FILE), or leave it out. Other pairs are never rotated."
)
_SPELLINGS = {"pair": "pairs", "states": "state", "edge_error": "edge_errors"}


def load_link(path: PathLike | None = None, **overrides: Any) -> Noise:
    """Reads the noise of a link from a TOML file, such as ``examples/lab.toml``.

    Its keys are the arguments of `Noise` and of `Fibre`, `state` for the files of measured pairs,
    and `as_measured` to leave those unaligned. Values may have units, as in ``t2 = "500 ms"``,
    ``length = "50 km"`` or ``fidelity = "90%"``.

    Args:
        path: The file. Without one, the keywords describe the whole link.
        **overrides: Keys that replace those of the file, in the same forms. None removes a key.
            `state` may also be a dictionary of counts or expectation values, or a list of them.

    Returns:
        The noise.

    Example:
        >>> from pathlib import Path
        >>> import qdistill_plugin as qd
        >>> _ = Path("lab.toml").write_text('pair_rate = "180 Hz"')
        >>> qd.load_link("lab.toml", fidelity="90%", t2="2 ms").t2
        0.002
    """
    return noise_of(overridden({} if path is None else read_link(path), checked_keys(overrides)))


def read_link(path: PathLike) -> dict[str, Any]:
    """Returns the values of a link file, still with their units, after checking each on its own."""
    content = read_bytes(path, MAX_SOURCE_BYTES)
    try:
        text = decode(content)
        try:
            record = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            record = tomllib.loads(as_typed(text))
        header = {key: record.pop(key, value) for key, value in format_header("link").items()}
        check_format(header, "link", "The file")
        values = checked_keys(record)
        if "state" in values:  # these paths are relative to the link file
            values["state"] = [Path(path).parent / str(name) for name in _listed(values["state"])]
        _parsed_arguments({key: value for key, value in values.items() if key != "state"})
        return values
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        problem = foreign_file(text) or (
            f'It is not valid TOML: {error}. Put values with units in quotes, as in t2 = "2 ms".'
        )
    except InputError as error:
        problem = str(error)
    raise InputError(f"{os.fspath(path)}: {problem}")


def checked_keys(record: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the record with each key in its standard spelling, and refuses unknown keys."""
    values: dict[str, Any] = {}
    for written, value in record.items():
        key = written.strip().lower().replace("-", "_")
        key = _SPELLINGS.get(key, key)
        if key not in _KEYS and isinstance(value, Mapping):
            raise InputError(
                f"[{written:.40}] is not a section of a link: put its keys at the top. "
                f"{NEEDED_KEYS}"
            )
        if key not in _KEYS:
            raise InputError(f"The key {written!r:.60} is unknown{unknown_key(key, _KEYS)}")
        if key in values:
            raise InputError(f"The key {key!r} is given twice: keep one.")
        values[key] = value
    return values


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the values with some changed. A change to None removes its key.

    New raw pairs replace the old ones, in whichever way those were described.
    """
    dropped = [*RAW_PAIRS] if changes.keys() & RAW_PAIRS else []
    if dropped and "state" not in changes:
        dropped.append("as_measured")
    merged = {key: value for key, value in values.items() if key not in dropped} | dict(changes)
    return {key: value for key, value in merged.items() if value is not None}


def noise_of(values: Mapping[str, Any]) -> Noise:
    """Returns the noise that the values describe, over its fibre if they describe one."""
    of_fibre = {key: value for key, value in values.items() if key in FIBRE_PARAMETERS}
    emitted = _emitted_noise({key: value for key, value in values.items() if key not in of_fibre})
    return with_values(emitted, of_fibre)


def with_values(link: Noise, values: Mapping[str, Any]) -> Noise:
    """Returns a link with the same raw pairs, and with these values in place of its own."""
    arguments, _ = _parsed_arguments(values)
    if "length" in arguments:
        if (count := len(arguments["length"])) != 1:
            raise InputError(
                f"length has {count} values, and a link has one. Only `qdistill chain` takes a "
                "list, with a length for each segment."
            )
        arguments["length"] = arguments["length"][0]
    if arguments.pop("as_measured", False):
        if not as_emitted(link).states:
            raise InputError(_NOTHING_MEASURED)
        link = with_rotations(link, ())
    return changed_link(link, **arguments)


def fibre_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """Returns those values that describe a fibre, as numbers. `length` is a list."""
    return _parsed_arguments(
        {key: value for key, value in values.items() if key in FIBRE_PARAMETERS}
    )[0]


def _emitted_noise(values: Mapping[str, Any]) -> Noise:
    """Returns the noise with its pairs as they leave their source, before any fibre."""
    if len(given := [key for key in RAW_PAIRS if key in values]) > 1:
        raise InputError(f"Both {given[0]} and {given[1]} were given: give one of them.")
    arguments, notes = _parsed_arguments(
        {key: value for key, value in values.items() if key != "state"}
    )
    align = not arguments.pop("as_measured", False)
    if "state" not in values:
        if not align:
            raise InputError(_NOTHING_MEASURED)
        return with_notes(Noise(**arguments), notes)
    from qdistill_plugin.readers.lab._measured_states import measured_noise

    return measured_noise(_listed(values["state"]), align, arguments)


def _parsed_arguments(values: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Converts values with units to plain numbers, and returns them with notes."""
    arguments: dict[str, Any] = {}
    notes = []
    for key, value in values.items():
        if key == "pairs":
            rows = _listed(value)
            is_nested = any(isinstance(row, list | tuple) or "," in str(row) for row in rows)
            typed = (quantities(key, row, PROBABILITY) for row in (rows if is_nested else [rows]))
            fixed = [normalised_pair(row) for row in typed]
            arguments[key] = [row for row, _ in fixed]
            notes += [note for _, found in fixed for note in found]
        elif key == "fidelity":
            arguments[key] = quantities(key, value, PROBABILITY)
        elif key == "as_measured":
            arguments[key] = _switch(key, value)
        else:
            arguments[key] = _parsed_value(_PARAMETERS[key], value)
    return arguments, notes


def _parsed_value(parameter: Parameter, value: Any) -> Any:
    """Converts one parameter's value to the form that `Noise` or `Fibre` takes."""
    if parameter.unit is None:
        return _switch(parameter.name, value)
    if parameter.unit == LENGTH:
        return quantities(parameter.name, value, parameter.unit)
    if parameter.form is Form.BY_SITE:
        return _by_site(parameter.name, value)
    if parameter.form is Form.BY_PAULI:
        return _by_pauli(parameter.name, value)
    if parameter.form is Form.PER_PARTY:
        if parameter.unit == PROBABILITY and re.fullmatch(r"\s*0,[0-9]+\s*", str(value)):
            raise InputError(
                f"{parameter.name} {value!r:.60} can be read in two ways. Write decimals with a "
                "point, and Alice's and Bob's values as in 0%,1%."
            )
        return quantities(parameter.name, value, parameter.unit)
    return quantity(parameter.name, value, parameter.unit)


def _switch(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} {value!r:.60} is no switch: write {key} = true, or false.")
    return value


def _by_pauli(key: str, value: Any) -> dict[str, float]:
    """Reads the chances of Pauli errors from a table, or from text such as IZ=1%,ZZ=0.5%."""
    if isinstance(value, Mapping):
        entries = [list(entry) for entry in value.items()]
    else:
        entries = [part.split("=") for text in _listed(value) for part in str(text).split(",")]
    chances: dict[str, float] = {}
    for entry in entries:
        if len(entry) != 2:
            raise InputError(
                f"{key} {'='.join(entry)!r:.60} cannot be read: give each error with its chance, "
                "as in IZ=1%,ZZ=0.5%. Write decimals with a point."
            )
        label = str(entry[0]).strip().upper()
        if label in chances:
            raise InputError(f"{key} gives {label:.60} twice: keep one.")
        chances[label] = quantity(f"{key} {label:.60}", entry[1], PROBABILITY)
    return chances


def _by_site(key: str, table: Any) -> tuple[dict[Any, float], ...]:
    """Reads Alice's and Bob's errors from a table with one value or two for each edge or qubit."""
    form = "0-1" if key == "edge_errors" else "0"
    if not isinstance(table, Mapping):
        raise InputError(f'{key} {table!r:.60} is not a table: write {key} = {{"{form}" = 0.02}}.')
    sides: tuple[dict[Any, float], ...] = ({}, {})
    for site, value in table.items():
        text = "-".join(map(str, site)) if isinstance(site, tuple) else str(site)
        if not re.fullmatch(re.sub(r"\d", r"\\s*[0-9]{1,9}\\s*", form), text):
            raise InputError(f"{key} names {site!r:.60}, which cannot be read: write it as {form}.")
        rates = quantities(f"{key} {text}", value, PROBABILITY)
        qubits = tuple(map(int, text.split("-")))
        if len(rates) not in (1, 2):
            raise InputError(
                f"{key} {text} has {len(rates)} values: give one, or Alice's and Bob's."
            )
        for side, rate in zip(sides, (rates[0], rates[-1]), strict=True):
            side[qubits if qubits[1:] else qubits[0]] = rate
    return sides


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
