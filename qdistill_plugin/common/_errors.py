"""The errors that users see, and the checks that raise them."""

from __future__ import annotations

import importlib
import operator
import re
from collections.abc import Collection
from numbers import Number
from types import ModuleType
from typing import Any

from qdistill_plugin.common._console import for_console


class InputError(ValueError):
    """A value, file or request that qdistill cannot use. The message names the fix."""

    def __str__(self) -> str:
        return for_console(super().__str__())


class TooLargeError(InputError):
    """A circuit is past the reach of every exact evaluator."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Imports an optional dependency, or says how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.split(".")[0]
        wanted = " ".join(f'"{requirement}"' for requirement in _required_by(extra) or [package])
        raise MissingExtraError(
            f"This needs {package}, from qdistill's extra '{extra}', which is not installed. In "
            f"this Python's environment, run: pip install {wanted}"
        ) from error


def _required_by(extra: str) -> list[str]:
    """The packages of an extra. Naming them works however qdistill itself was installed."""
    from importlib import metadata

    try:
        lines = metadata.requires("qdistill-plugin") or []
    except metadata.PackageNotFoundError:
        lines = []
    return [line.split(";")[0].strip() for line in lines if re.search(f"extra == .{extra}.$", line)]


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Returns `value` as an int if it is a whole number from `low` to `high`."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < low or (high is not None and number > high):
        bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(f"{name}={value!r} is not allowed: give a whole number {bounds}.")
    return number


def check_probability(name: str, value: Any) -> float:
    """Returns `value` as a float if it lies in [0, 1]."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = float("nan")
    if not 0 <= number <= 1:
        raise InputError(f"{name}={value} is not a probability: give a number from 0 to 1.")
    return number


def check_switches(**switches: Any) -> None:
    """Checks that each value is True, False, 0, 1 or None. Otherwise 'no' would count as true."""
    for name, value in switches.items():
        is_one_number = isinstance(value, Number) or getattr(value, "shape", None) == ()
        if value is not None and not (is_one_number and value in (0, 1)):
            shown = repr(value) if is_one_number or isinstance(value, str) else type(value).__name__
            raise InputError(f"{name}={shown} is not allowed: give True or False.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Returns `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is unknown: choose one of {', '.join(choices)}.")
    return value


def check_sizes(n: Any, k: Any, limit: int) -> tuple[int, int]:
    """Checks that 1 <= k < n <= limit."""
    n, k = check_integer("n", n, 1, limit), check_integer("k", k, 1)
    if k >= n:
        raise InputError(
            f"k={k} is not below n={n}: a protocol measures at least one pair, so lower k or "
            "raise n."
        )
    return n, k


def set_fields(value: object, **fields: Any) -> None:
    """Stores the checked form of a frozen dataclass's arguments, while it is being made."""
    for name, content in fields.items():
        object.__setattr__(value, name, content)
