"""Lets a frozen dataclass store the checked form of its arguments."""

from __future__ import annotations

from typing import Any


def set_fields(value: object, **fields: Any) -> None:
    """Writes fields of a frozen value while it is being made, before anyone else holds it."""
    for name, content in fields.items():
        object.__setattr__(value, name, content)
