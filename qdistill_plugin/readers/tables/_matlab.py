"""Reads MATLAB's .mat files up to version 7, through SciPy.

A file of versions 5 to 7 is a sequence of elements, each after a tag that gives its type and size.
SciPy's compiled reader trusts those tags, and a damaged one can crash the process. So
`_MatlabTagChecker` goes through the tags in Python before SciPy sees the file.
"""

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
_HEADER_BYTES = 128
_MAX_ELEMENTS = 20_000
"""The most tagged elements in a file. The limit bounds the time that SciPy takes to read it."""
_MAX_DEPTH = 8
"""The deepest nesting of cell arrays and structs that is read."""
_MAX_CELL_LENGTH = 200
"""A cell array is no table if one of its cells has this many characters."""

# The types of element in the MAT-file format, version 5.
_MATRIX = 14
_COMPRESSED = 15
_NUMBERS_OR_TEXT = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)

# Its classes of array, which are the low byte of an array's flags.
_CELL = 1
_STRUCT = 2
_TEXT = 4
_SPARSE = 5
_LAST_NUMERIC = 15
_COMPLEX_FLAG = 0x800


def is_matlab(content: bytes) -> bool:
    """Whether a file starts as a .mat file of any version does."""
    return content.startswith((_VERSION_5, _VERSION_7_3)) or bool(_VERSION_4.match(content))


def variables_of(content: bytes) -> dict[str, Any]:
    """Returns the file's variables as arrays by name.

    A struct's fields are named `name.field`, and a cell array's items `name.1`, `name.2` and so on.
    A stack of matrices is indexed by [matrix, row, column].
    """
    if content.startswith(_VERSION_7_3):
        raise InputError("MATLAB's format 7.3 is not read: save the file with save(..., '-v7').")
    from scipy.io import loadmat

    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    try:
        if content.startswith(_VERSION_5):  # SciPy reads version 4 in Python, which is safe
            _MatlabTagChecker(order).check_variables(content[_HEADER_BYTES:])
        # NumPy would warn of a damaged sparse matrix's indices before SciPy refuses them.
        with warnings.catch_warnings(), np.errstate(invalid="ignore"):
            warnings.simplefilter("error", UserWarning)
            found = loadmat(io.BytesIO(content), simplify_cells=True)
        return _flattened(
            {name: value for name, value in found.items() if not name.startswith("__")}
        )
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(f"The MATLAB file is damaged ({error!s:.100}): save it again.") from None


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turns SciPy's nested structs, cell arrays and sparse matrices into plain named arrays."""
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
            arrays |= _flattened(value, f"{prefix}{name}.")
            continue
        array = np.asarray(value)
        if array.ndim == 1 and array.dtype.kind != "U":
            array = array[None]  # MATLAB has no vectors
            if array.size == 16:
                name += "(:)"  # tells the reader of states that the entries run column by column
        arrays[prefix + name] = np.moveaxis(array, -1, 0) if array.ndim == 3 else array
    return arrays


def _is_labelled_table(value: Any) -> bool:
    """Whether a value is a cell array of text and single numbers, like {'HH', 480; 'HV', 20}."""
    if getattr(value, "dtype", None) != np.dtype(object) or value.ndim != 2:
        return False
    is_mixed = len({isinstance(cell, str) for cell in value.flat}) == 2
    return is_mixed and all(
        np.isscalar(cell) and len(str(cell)) < _MAX_CELL_LENGTH for cell in value.flat
    )


class _MatlabTagChecker:
    """Checks the types and sizes in a file's tags, so that SciPy can read the file safely."""

    def __init__(self, order: str) -> None:
        self.order = order  # '<' for little-endian, '>' for big-endian
        self.bytes = self.entries = self.elements = 0  # running totals, for the limits

    def check_variables(self, data: bytes) -> None:
        """Raises an error unless the data is only arrays, cells and structs within the limits."""
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                body = zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES - self.bytes + 1)
                self.bytes += len(body)
                self._check_size()
                ((kind, body),) = self._elements(body)
            self._check_array(kind, body, 0)

    def _elements(self, data: bytes) -> list[tuple[int, bytes]]:
        """Splits data into its elements, and returns the type and the content of each."""
        found, at = [], 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            padding = 0 if kind == _COMPRESSED else -size % 8
            start, step = at + 8, 8 + size + padding
            if kind >> 16:  # a small element, whose type, size and content fit in 8 bytes
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            if start + size > min(len(data), at + step):
                raise ValueError("it is shorter than a tag says")
            found.append((kind, data[start : start + size]))
            at, self.elements = at + step, self.elements + 1
            self._check_size()
        return found

    def _check_array(self, kind: int, body: bytes, depth: int) -> None:
        """Checks that an array has exactly the parts that its class and its shape call for.

        After its flags, shape and name, a numeric array has one part of plain data, or two if it
        is complex, and a sparse one has two more for its indices. A struct has two for the names
        of its fields. Cell arrays and structs then have one inner array for each value.
        """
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
        if form == _CELL:
            plain, inner = 0, math.prod(shape)
        elif form == _STRUCT:
            plain, inner = 2, math.prod(shape)
        else:
            plain, inner = 3 if form == _SPARSE else 1, 0
            if bits & _COMPLEX_FLAG:
                plain += 1
        if len(shape) < 2 or sum(own in _NUMBERS_OR_TEXT for own, _ in parts[:plain]) != plain:
            raise ValueError("an array lacks its data")
        if form == _STRUCT:
            self.elements += inner
            (name_length,) = struct.unpack(f"{self.order}I", parts[0][1])
            inner *= len(parts[1][1]) // name_length  # the number of fields
        if len(parts) != plain + inner:
            raise ValueError("an array has more or fewer parts than it says")
        self._check_size()
        for part in parts[plain:]:
            self._check_array(*part, depth + 1)

    def _check_size(self) -> None:
        if max(self.bytes, self.entries) > MAX_UNPACKED_BYTES or self.elements > _MAX_ELEMENTS:
            raise InputError(
                f"The file is over the limit of {MAX_UNPACKED_BYTES >> 20} MB unpacked and "
                f"{_MAX_ELEMENTS} parts: save only the matrices that are needed."
            )
