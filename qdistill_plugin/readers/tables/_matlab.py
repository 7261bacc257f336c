"""MATLAB's .mat files up to version 7, through SciPy."""

from __future__ import annotations

import io
import math
import re
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import MAX_UNPACKED_BYTES

_VERSION_5, _VERSION_7_3 = b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"
_VERSION_4 = re.compile(
    rb"(?s)(?:[\0-\x34]\0{3}.{8}[\0\1]\0{3}.\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}.)\w{1,63}\0"
)
"""Version 4 has no signature. It starts with five integers, little- or big-endian, and a name:
the first matrix's type, its rows, its columns, whether it is complex, and the name's length."""
_HEADER_BYTES, _MAX_ELEMENTS, _MAX_DEPTH = 128, 20_000, 8
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS_OR_TEXT = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _STRUCT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
_COMPLEX = 0x800


def is_matlab(content: bytes) -> bool:
    """Whether a file starts as a .mat file of any version does."""
    return content.startswith((_VERSION_5, _VERSION_7_3)) or bool(_VERSION_4.match(content))


def variables_of(content: bytes) -> dict[str, Any]:
    """The variables, with a struct's fields as `name.field` and a stack's pages first."""
    if content.startswith(_VERSION_7_3):
        raise InputError("MATLAB's format 7.3 is not read: save the file with save(..., '-v7').")
    from scipy.io import loadmat

    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    try:
        if content.startswith(_VERSION_5):  # SciPy reads version 4 in Python, which is safe
            _MatlabTagChecker(order).variables(content[_HEADER_BYTES:])
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            found = loadmat(io.BytesIO(content), simplify_cells=True)
        return _flat({name: value for name, value in found.items() if not name.startswith("__")})
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(f"The MATLAB file is damaged ({error!s:.100}): save it again.") from None


def _flat(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if hasattr(value, "toarray"):
            if math.prod(max(1, size) for size in value.shape) > MAX_UNPACKED_BYTES:
                raise ValueError(f"a sparse matrix has over {MAX_UNPACKED_BYTES} entries")
            value = value.tocsc()
            value.check_format(full_check=True)
            if (value.indptr[1:] < value.indptr[:-1]).any():  # SciPy would read past the data
                raise ValueError("a sparse matrix's columns overlap")
            value = value.toarray()
        if _is_labelled_table(value):
            value = value.astype(str)
        if isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            value = list(value)
            if not all(isinstance(item, str) for item in value):
                value = {str(i): item for i, item in enumerate(value, 1)}
        if isinstance(value, dict):
            arrays |= _flat(value, f"{prefix}{name}.")
            continue
        array = np.asarray(value)
        if array.ndim == 1 and array.dtype.kind != "U":
            array = array[None]  # MATLAB has no vectors
            name += "(:)" * (array.size == 16)  # and it flattens a matrix column by column
        arrays[prefix + name] = np.moveaxis(array, -1, 0) if array.ndim == 3 else array
    return arrays


def _is_labelled_table(value: Any) -> bool:
    """Whether it is a cell array of text and single numbers, such as {'HH', 480; 'HV', 20}."""
    if getattr(value, "dtype", None) != np.dtype(object) or value.ndim != 2:
        return False
    is_mixed = len({isinstance(cell, str) for cell in value.flat}) == 2
    return is_mixed and all(np.isscalar(cell) and len(str(cell)) < 200 for cell in value.flat)


class _MatlabTagChecker:
    """Walks a file's tags first, since SciPy trusts their types and sizes with the process."""

    def __init__(self, order: str) -> None:
        self.order = order
        self.bytes = self.entries = self.elements = 0

    def variables(self, data: bytes) -> None:
        """Raises unless the data is plain arrays, cells and structs within the limits."""
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                body = zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES - self.bytes + 1)
                self.bytes += len(body)
                self._check_size()
                ((kind, body),) = self._elements(body)
            self._matrix(kind, body, 0)

    def _elements(self, data: bytes) -> list[tuple[int, bytes]]:
        found, at = [], 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            start, step = at + 8, 8 + size + (-size % 8) * (kind != _COMPRESSED)
            if kind >> 16:  # up to four bytes share the tag
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            if start + size > min(len(data), at + step):
                raise ValueError("it is shorter than a tag says")
            found.append((kind, data[start : start + size]))
            at, self.elements = at + step, self.elements + 1
            self._check_size()
        return found

    def _matrix(self, kind: int, body: bytes, depth: int) -> None:
        if kind != _MATRIX or depth > _MAX_DEPTH:
            raise ValueError("a variable is no array, or is nested too deeply")
        if not body:
            return
        (_, flags), (_, sizes), _, *parts = self._elements(body)
        bits, _ = struct.unpack(f"{self.order}II", flags)
        if (form := bits & 0xFF) not in (_CELL, _STRUCT, *range(_TEXT, _LAST_NUMERIC + 1)):
            raise InputError(
                "The file holds a MATLAB object, such as a table or a string, which is not read. "
                "Save the matrix alone, as in save('rho.mat', 'rho')."
            )
        shape = np.frombuffer(sizes, f"{self.order}u4").tolist()
        self.entries += math.prod(max(1, size) for size in shape[:32])
        self._check_size()
        plain = {_CELL: 0, _STRUCT: 2}.get(form, 1 + 2 * (form == _SPARSE) + bool(bits & _COMPLEX))
        if len(shape) < 2 or sum(own in _NUMBERS_OR_TEXT for own, _ in parts[:plain]) != plain:
            raise ValueError("an array lacks its data")
        inner = math.prod(shape) * (form in (_CELL, _STRUCT))
        if form == _STRUCT:
            self.elements += inner
            inner *= len(parts[1][1]) // struct.unpack(f"{self.order}I", parts[0][1])[0]
        if len(parts) != plain + inner:
            raise ValueError("an array has more or fewer parts than it says")
        self._check_size()
        for part in parts[plain:]:
            self._matrix(*part, depth + 1)

    def _check_size(self) -> None:
        if max(self.bytes, self.entries) > MAX_UNPACKED_BYTES or self.elements > _MAX_ELEMENTS:
            raise InputError(
                f"The file is over the limit of {MAX_UNPACKED_BYTES >> 20} MB unpacked and "
                f"{_MAX_ELEMENTS} parts: save only the matrices that are needed."
            )
