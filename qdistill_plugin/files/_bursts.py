"""The saved form of a chain of bursts, and the files of its circuits."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qdistill_plugin.chains.bursts._bursts import Bursts, bursts_figures
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._exports import protocol_file, with_record
from qdistill_plugin.files._record import canonical_json, digest, from_record, load_saved, to_record
from qdistill_plugin.files._saved_link import link_of, saved_link
from qdistill_plugin.files._text import MAX_SAVED_BYTES, decode, parse_json, read_bytes
from qdistill_plugin.noise._fibre import Fibre, given_arguments
from qdistill_plugin.storage._atomic import PathLike, check_writable, write_atomically
from qdistill_plugin.storage._formats import format_header

_CONTENT = ("link", "fibre", "swap_success", "levels")
"""The keys from which the chain is made again."""


def bursts_record(bursts: Bursts) -> dict[str, Any]:
    """The chain as JSON values. Its figures are there for other programs to read."""
    record = format_header("bursts") | bursts_figures(bursts).record
    record |= {
        "notes": list(bursts.notes),
        "link": saved_link(bursts.noise),
        "fibre": given_arguments(bursts.fibre),
        "swap_success": bursts.swap_success,
        "levels": levels_record(bursts),
    }
    return record | {"fingerprint": _fingerprint(record)}


def levels_record(bursts: Bursts) -> list[list[dict[str, Any]]]:
    """The record of each protocol, by level."""
    return [[to_record(protocol) for protocol in level] for level in bursts.levels]


def circuit_paths(bursts: Bursts, path: PathLike) -> dict[tuple[int, int], Path]:
    """The file of each protocol, by its level and index: x.stim gives x-level2.stim, for example.

    If a level has several protocols, their names go on with -0, -1 and so on.
    """
    path, paths = Path(path), {}
    for level, protocols in enumerate(bursts.levels):
        for index in range(len(protocols)):
            place = f"{level}-{index}" if len(protocols) > 1 else f"{level}"
            paths[level, index] = path.with_name(f"{path.stem}-level{place}{path.suffix}")
    return paths


def save_bursts(bursts: Bursts, path: PathLike, suffix: str, **options: Any) -> None:
    """Writes the chain as .json, or else a file for each protocol. Options are those of `save`."""
    if suffix == ".json":
        write_atomically(path, (json.dumps(bursts_record(bursts), indent=2) + "\n").encode())
        return
    if not any(bursts.levels):
        raise InputError(
            f"These bursts only swap, so they have no circuits for {path}: save them as .json."
        )
    files: dict[Path, str | bytes] = {}
    for (level, index), name in circuit_paths(bursts, path).items():
        check_writable(name)
        protocol = bursts.levels[level][index]
        if suffix == ".stim":
            files[name] = with_record(str(bursts.to_stim(level, index)), "#", protocol)
        else:
            files[name] = protocol_file(
                protocol, suffix, None, retries=False, align=None, **options
            )
    for name, content in files.items():
        write_atomically(name, content.encode() if isinstance(content, str) else content)


def holds_bursts(path: Path) -> bool:
    """Whether a file is a saved chain of bursts.

    A file that cannot be read is not, and the reader that is tried next will say what is wrong.
    """
    try:
        record = parse_json(decode(read_bytes(path, MAX_SAVED_BYTES))) if path.is_file() else None
    except (InputError, OSError):
        return False
    return isinstance(record, Mapping) and record.get("format") == "qdistill-bursts"


def load_bursts(path: PathLike) -> Bursts:
    """Opens a chain that `save` or `qdistill chain --bursts` wrote.

    Args:
        path: The .json file.

    Returns:
        The chain. Its figures are worked out again from its levels and hardware, and its notes are
        dropped if either was edited.

    Example:
        >>> import qdistill_plugin as qd
        >>> bursts = qd.Bursts([["dejmps"], []], qd.Noise(0.95), qd.Fibre(40, modes=100))
        >>> qd.save(bursts, "bursts.json")
        >>> qd.load_bursts("bursts.json") == bursts
        True
    """
    return load_saved(path, "bursts", _bursts_of)


def _bursts_of(record: Mapping[str, Any]) -> Bursts:
    if not all(isinstance(level, list) for level in record["levels"]):
        raise ValueError("its levels are not lists of protocols")
    levels = [
        [each if isinstance(each, str) else from_record(each) for each in level]
        for level in record["levels"]
    ]
    unedited = record.get("fingerprint") == _fingerprint(record)
    return Bursts(
        levels,
        link_of(record["link"]),
        Fibre(**record["fibre"]),
        swap_success=record["swap_success"],
        notes=record.get("notes", ()) if unedited else (),
    )


def _fingerprint(record: Mapping[str, Any]) -> str:
    return digest(canonical_json([record[key] for key in _CONTENT]))
