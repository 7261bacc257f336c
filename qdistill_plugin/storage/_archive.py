"""Versioned NumPy archives, for checkpoints and the catalogue."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.storage._atomic import PathLike, write_atomically
from qdistill_plugin.storage._formats import check_format, format_header


def write_archive(
    path: PathLike,
    kind: str,
    facts: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
    *,
    compress: bool = False,
) -> None:
    """Writes an .npz file with a JSON header. Equal content gives equal bytes."""
    header = np.array(json.dumps(format_header(kind) | dict(facts)))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {"header": header, **arrays}.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), method, 9)
    write_atomically(path, buffer.getvalue())


def read_archive(
    path: PathLike, kind: str, names: Iterable[str] | None = None
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The JSON header of an archive, and the arrays with these names, or else all its arrays."""
    try:
        with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            facts = json.loads(str(archive["header"]))
            check_format(facts, kind, path)
            return facts, {name: archive[name] for name in (archive if names is None else names)}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is not a readable qdistill {kind} ({error}). Move it or give another path."
        ) from error
