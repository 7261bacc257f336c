"""The name and version that every saved file carries."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qdistill_plugin.common._errors import InputError

VERSIONS = {
    "protocol": 3,
    "classes": 1,
    "checkpoint": 1,
    "catalogue": 1,
    "experiment": 3,
    "sweep": 1,
    "chain-sweep": 1,
    "link": 1,
    "plan": 4,
    "chain": 2,
    "bursts": 1,
    "stages": 1,
}
"""The newest version of each format. This release reads that one and all before it."""
_OPENED_BY = {
    "qdistill-plan": " Open it with `qdistill plan --load`, or load_plan.",
    "qdistill-chain": " Open it with `qdistill chain --load`, or load_chain.",
    "qdistill-bursts": " Open it with `qdistill chain --load`, or load_bursts.",
    "qdistill-experiment": " Open it with `qdistill analyse`, or load_experiment.",
    "qdistill-classes": " Open it with load_classes.",
}


def format_header(kind: str, version: int | None = None) -> dict[str, Any]:
    """The keys that open a saved record.

    By default they give the newest version of the format. A record that needs nothing new may ask
    for an older `version`, so that earlier releases can open it too.
    """
    return {"format": f"qdistill-{kind}", "version": version or VERSIONS[kind]}


def check_format(record: Any, kind: str, source: object) -> None:
    """Refuses a record of another kind, or one written by a later release."""
    found = record.get("format") if isinstance(record, Mapping) else None
    if found != f"qdistill-{kind}":
        raise InputError(
            f"{source} is not a qdistill {kind} file: its format is {found!r}, "
            f"not 'qdistill-{kind}'.{_OPENED_BY.get(str(found), '')}"
        )
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{source} is damaged: its version is {version!r}. Save it again.")
    if version > VERSIONS[kind]:
        raise InputError(
            f"{source} has format version {version}, and this qdistill reads up to "
            f"{VERSIONS[kind]}. Upgrade qdistill to open it."
        )
