"""Reads .npy, .npz, SciPy's sparse .npz and MATLAB's .mat as arrays. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import tokenize
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import MAX_UNPACKED_BYTES
from qdistill_plugin.readers.tables import _matlab

_NPY_SIGNATURE = b"\x93NUMPY"
_ZIP_SIGNATURE = b"PK\x03\x04"
_MAX_ARRAYS = 256
"""The most arrays in an archive, which allows one for each pair of the largest protocol."""
_DAMAGE = (
    ValueError, TypeError, KeyError, IndexError, OSError, EOFError, OverflowError, SyntaxError,
    RuntimeError, tokenize.TokenError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip
"""The exceptions that NumPy and zipfile raise on a damaged file."""


def holds_arrays(content: bytes) -> bool:
    """Whether a file starts like a NumPy file, a ZIP archive or a MATLAB file."""
    return content.startswith((_NPY_SIGNATURE, _ZIP_SIGNATURE)) or _matlab.is_matlab(content)


def arrays_of(content: bytes, name: str) -> dict[str, NDArray[Any]]:
    """Returns a file's arrays by name. The one array of a .npy or sparse file is called `name`."""
    if _matlab.is_matlab(content):
        return _matlab.variables_of(content)
    try:
        if content.startswith(_NPY_SIGNATURE):
            return {name: _read_npy(content)}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if not members or not all(member.filename.endswith(".npy") for member in members):
                raise InputError(
                    "The file is a ZIP archive, but not NumPy's. Unpack it, or save a "
                    "spreadsheet as CSV or .xlsx."
                )
            if len(members) > _MAX_ARRAYS or sum(m.file_size for m in members) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"The archive is over the limit of {_MAX_ARRAYS} arrays and "
                    f"{MAX_UNPACKED_BYTES >> 20} MB unpacked: save only those that are needed."
                )
            if any(
                m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members
            ):
                raise ValueError("its compression is not NumPy's")
            arrays = {
                m.filename[:-4]: _read_npy(archive.open(m).read(m.file_size)) for m in members
            }
        return {name: _dense(arrays)} if {"format", "shape", "data"} <= arrays.keys() else arrays
    except InputError:
        raise
    except _DAMAGE as error:
        # A workbook is a ZIP archive too, and is not recognised as one if it was cut short.
        is_numpy = content.startswith(_NPY_SIGNATURE) or b".npy" in content
        kind = "NumPy file" if is_numpy else "workbook or ZIP archive"
        raise InputError(f"The {kind} is damaged ({error!s:.100}): save it again.") from None


def _read_npy(content: bytes) -> NDArray[Any]:
    """Reads one .npy file. Its header is checked first, so that a false size allocates nothing."""
    stream, formats = io.BytesIO(content), np.lib.format
    if formats.read_magic(stream) == (1, 0):
        shape, _, dtype = formats.read_array_header_1_0(stream)
    else:
        shape, _, dtype = formats.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(
            "The file holds pickled Python objects, which are never loaded, as they can run code. "
            "Save plain arrays of numbers; a sparse matrix gives one with .toarray()."
        )
    if math.prod(max(1, size) for size in shape) > MAX_UNPACKED_BYTES or (
        math.prod(shape) * dtype.itemsize > len(content) - stream.tell()
    ):
        raise ValueError("it is shorter than its header says")
    array = formats.read_array(io.BytesIO(content), allow_pickle=False)
    if dtype.kind == "U":  # decoding raises a ValueError if the text is not valid Unicode
        array.tobytes().decode("utf-32-be" if dtype.str[0] == ">" else "utf-32-le")
    return array


def _dense(parts: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Rebuilds a dense matrix from the arrays that `scipy.sparse.save_npz` wrote."""
    kind, shape = parts["format"].astype(str).item(), tuple(map(int, parts["shape"]))
    if math.prod(shape) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The sparse matrix has the shape {shape!r:.60}, over the limit of "
            f"{MAX_UNPACKED_BYTES} entries: save only the rows that are needed."
        )
    places: Any
    if kind == "coo":
        places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
    elif kind in ("csr", "csc"):
        # The row of each entry in a CSR matrix, or its column in a CSC matrix.
        major = np.searchsorted(parts["indptr"], np.arange(len(parts["indices"])), "right") - 1
        places = (major, parts["indices"]) if kind == "csr" else (parts["indices"], major)
    else:
        raise InputError(f"The sparse matrix is in the format {kind!r:.20}: save it as CSR.")
    matrix = np.zeros(shape, complex if np.iscomplexobj(parts["data"]) else float)
    np.add.at(matrix.reshape(-1), np.ravel_multi_index(tuple(places), shape), parts["data"])
    return matrix
