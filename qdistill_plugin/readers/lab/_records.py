"""Turns JSON, dictionaries and files of named arrays into sheets."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qdistill_plugin.circuits._circuit import RESULTS
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import as_typed, parse_json, shown
from qdistill_plugin.noise._states import check_count
from qdistill_plugin.readers.lab._bases import part_of
from qdistill_plugin.readers.lab._settings import is_setting, paulis_of, settings_of_amplitudes
from qdistill_plugin.readers.lab._sheets import Row, Sheet
from qdistill_plugin.readers.tables._cells import cells_of, number_of

_QISKIT = "Qiskit's counts"
"""The title of a sheet that was made from dictionaries of bit strings."""
_MAX_DEPTH = 8
"""The deepest nesting of lists and dictionaries that is read."""
_MAX_ITEMS = 20_000
"""The most values that are visited, where an array counts as one."""
_MAX_ROWS = 400
"""The most rows of one table, which is as many lines as a text file may have."""
_MAX_TEXT_CELLS = 4000
"""An array of text with this many cells is too large to be a table of counts."""
_MAX_COLUMNS = 20
"""A dictionary with this many keys is not taken for one row of a table."""
_FEWEST_SETTINGS = 9
"""No tomography has fewer settings than the nine Pauli bases."""
_SHAPES = ((4, 4), (4, 8), (8, 4), (1, 16), (16, 1), (16, 2), (16, 3), (16, 4))
"""The shapes in which an array may hold a matrix: whole, in two parts, or as a list of entries."""
_ASSIGNED_LIST = re.compile(
    r"(?m)^ *+(\w++) *+= *+(?:(?:np|numpy)\.array\()?"
    r"[\[{(]([^\[\]{}()#%]*+)[\]})]\)?;? *+(?=$|[#%])"
)
"""Matches `name = [...]` in Python or MATLAB. The groups are the name and the list's content."""


def record_in(text: str) -> Any:
    """Parses JSON, printed dictionaries or assignments of lists. Other text gives None."""
    if lists := _assigned_lists(text):
        return lists
    lines = re.findall(r"(?m)^\W{0,3}([XYZ]{2})\W{1,6}?(\{[^{}]*+\})\W{0,3}$", text)
    if lines and len(lines) == text.count("{"):  # each basis beside its counts
        text = "[" + ", ".join(f'{{"{basis}": {counts}}}' for basis, counts in lines) + "]"
    if re.match(r"[\s\[]*+\{\s*+[\"']", text):
        text = re.sub(r"\bnp\.\w{1,12}\(([^()]*+)\)", r"\1", text)
        return parse_json(text if '"' in text and "{'" not in text else text.replace("'", '"'))
    if text.lstrip().startswith("["):
        try:
            return parse_json(text)
        except InputError:  # an array as a program printed it
            return None
    return None


def _assigned_lists(text: str) -> dict[str, Any] | None:
    """Reads statements such as `settings = ['HH', ...]` and `counts = [480, ...]` as a dictionary.

    Other lines are kept as remarks. The result is None unless one of the lists holds settings.
    """
    found = _ASSIGNED_LIST.findall(text)
    lists = {name: cells_of(" ".join(re.split(r"\s+|\.\.\.", body))) for name, body in found}
    if not any(
        len(cells) >= _FEWEST_SETTINGS and all(map(is_setting, cells)) for cells in lists.values()
    ):
        return None
    others = [line.strip() for line in _ASSIGNED_LIST.sub("", text).split("\n") if line.strip()]
    if len(lists) < len(found) or any(re.match(r"[^#%]*=", line) for line in others):
        return None  # a later statement may change a list
    return lists | {f"remark {i}": line for i, line in enumerate(others)}


def sheets_of_record(record: Any) -> tuple[list[Sheet], list[str], list[str]]:
    """Returns the sheets in a nested value, any text beside them as titles, and notes."""
    found = _SheetCollector()
    found.visit(record, "", 0)
    if found.counts:
        found.sheets.append(Sheet([_QISKIT], ["", *RESULTS], found.counts))
    unused = shown(", ".join(dict.fromkeys(found.unused)))
    if not found.sheets:
        only = f", only {unused}" if found.unused else ""
        raise InputError(
            f"It holds no 4 × 4 matrix and no counts{only}. Give a density matrix, one for each "
            "pair, or counts under the names of their settings."
        )
    notes = [f"These were not used: {unused}."] if found.unused else []
    return found.sheets, found.titles, notes


class _SheetCollector:
    """Goes through a nested value, and collects its tables as sheets.

    Attributes:
        sheets: The matrices and tables found so far.
        counts: One row for each Pauli basis whose counts were a dictionary of bit strings.
        titles: Short texts and lists of labels, which may name a basis.
        unused: The names of everything else.
        items: The number of values visited, for the limit.
    """

    def __init__(self) -> None:
        self.sheets: list[Sheet] = []
        self.counts: list[Row] = []
        self.titles: list[str] = []
        self.unused: list[str] = []
        self.items = 0

    def visit(self, value: Any, name: str, depth: int) -> None:
        """Takes a value apart. `name` is the path of keys that leads to it."""
        self.items += 1
        if depth > _MAX_DEPTH or self.items > _MAX_ITEMS or len(self.counts) > _MAX_ROWS:
            raise InputError(
                f"It is over the limit of {_MAX_DEPTH} levels, {_MAX_ITEMS} parts and {_MAX_ROWS} "
                "settings: save only the states or the counts."
            )
        if isinstance(value, Mapping):
            self._visit_mapping({str(key): each for key, each in value.items()}, name, depth)
        elif (array := _as_array(value)) is not None:
            self._visit_array(array, name, depth)
        elif all(isinstance(each, Mapping) and _is_flat(each) for each in value):
            header = [str(key) for key in value[0]]
            self._add_sheet(name, header, ([row.get(key) for key in value[0]] for row in value))
        else:
            for i, each in enumerate(value):
                self.visit(each, f"{name} {i}".strip(), depth + 1)

    def _visit_mapping(self, record: dict[str, Any], name: str, depth: int) -> None:
        if isinstance(record.get("counts"), Mapping) and (basis := _basis_of(record)):
            self._add_counts(basis, record["counts"])
            return
        settings = {key: value for key, value in record.items() if is_setting(key)}
        if all(isinstance(value, Mapping) for value in settings.values()):
            for basis, counts in settings.items():
                self._add_counts(basis, counts)
        else:
            self._add_sheet(name, [], ([key, value] for key, value in settings.items()))
        rest = {key: value for key, value in record.items() if key not in settings}
        # A list of settings forms a table with every other list of its length.
        lists = {
            key: array.ravel()
            for key, value in rest.items()
            if (array := _as_array(value)) is not None and array.size >= _FEWEST_SETTINGS
        }
        for labels in lists.values():
            if labels.size <= _MAX_ROWS and all(is_setting(str(label)) for label in labels):
                columns = {key: each for key, each in lists.items() if each.size == labels.size}
                self._add_sheet(name, list(columns), zip(*columns.values(), strict=True))
                rest = {key: value for key, value in rest.items() if key not in columns}
                break
        for key, value in rest.items():
            self.visit(value, f"{name} {as_typed(key[:200])}".strip(), depth + 1)

    def _add_counts(self, basis: str, counts: Mapping[Any, Any]) -> None:
        found = dict.fromkeys(RESULTS, "0")
        for key, count in counts.items():
            bits = str(key).replace(" ", "")
            bits = f"{int(bits, 16):02b}" if re.fullmatch("0x[0-3]", bits) else bits
            if bits not in found or not paulis_of(basis):
                raise InputError(
                    f"{shown(basis)} has the key {shown(str(key))}. Give counts of two bits for "
                    'each Pauli basis, as in {"XY": {"00": 480, ...}}, or a matrix as rows.'
                )
            found[bits] = _cell(count)
        self.counts.append(Row(f"The basis {basis}", [basis, *found.values()]))

    def _visit_array(self, array: np.ndarray, name: str, depth: int) -> None:
        if array.shape[-3:] == (4, 4, 2) and array.dtype.kind in "iuf":  # [real, imaginary]
            array = array @ [1, 1j]
        array = array[None] if array.shape == (16,) else array
        is_text = array.dtype.kind == "U"
        if array.ndim == 3 and array.shape[1:] in _SHAPES:
            check_count(len(array))
            for i, page in enumerate(array):
                self._visit_array(page, f"{name} {i}".strip() if len(array) > 1 else name, depth)
        elif is_text and array.ndim == 2 and 16 < array.size < _MAX_TEXT_CELLS:
            rows = array.tolist()
            has_header = len(rows) > 1 and all(number_of(cell) is None for cell in rows[0])
            self._add_sheet(name, rows.pop(0) if has_header else [], rows)
        elif array.shape in _SHAPES or _ends_in_amplitudes(array):
            self._add_sheet(name, [], array.tolist())
        elif array.size <= 16 and (is_text or re.search("(?i)bas[ie]s|label|order", name)):
            self.titles.append(as_typed(f"{name}: {' '.join(map(_cell, array.ravel().tolist()))}"))
        else:
            self.unused.append(
                f"{name} of shape {array.shape}".strip() if array.size != 1 else name
            )

    def _add_sheet(self, name: str, header: list[str], rows: Iterable[Sequence[Any]]) -> None:
        where = f" of {shown(name)}" if name else ""
        found = [Row(f"Row {i}{where}", list(map(_cell, row))) for i, row in enumerate(rows, 1)]
        if len(found) > _MAX_ROWS or len(self.sheets) >= 2 * MAX_QUBITS:
            raise InputError(
                f"It is over the limit of {MAX_QUBITS} states and {_MAX_ROWS} settings: give one "
                "state for all pairs, or one for each."
            )
        self.sheets.append(Sheet([name] if name else [], header, found))


def _ends_in_amplitudes(array: np.ndarray) -> bool:
    is_table = array.ndim == 2 and array.dtype.kind in "fc" and array.shape[1] in (5, 8)
    return is_table and len(array) <= _MAX_ROWS and bool(settings_of_amplitudes(array.tolist()))


def _as_array(value: Any) -> np.ndarray | None:
    """Converts a value to an array of numbers or of text.

    It returns None for a dictionary, and for a list of dictionaries or of unequal parts.
    """
    if isinstance(value, Mapping):
        return None
    if isinstance(value, np.ndarray):
        return value
    if not isinstance(value, list | tuple):  # text may be a title, and no lone number is used
        return np.asarray(_cell(value) if isinstance(value, str) else 0)
    try:
        array = np.array(value, object)
    except ValueError:
        return None
    cells = [_complex(cell) for cell in array.reshape(-1)]
    if any(isinstance(cell, Mapping | list | tuple | np.ndarray) for cell in cells):
        return None
    are_numbers = all(isinstance(cell, int | float) and abs(cell) < 1e300 for cell in cells)
    return np.array(cells if are_numbers else [_cell(cell) for cell in cells]).reshape(array.shape)


def _complex(cell: Any) -> Any:
    """Converts a dictionary such as {"re": 1, "im": 2} to a number, and leaves other cells."""
    if isinstance(cell, Mapping) and len(cell) == 2:
        parts = {
            part_of(str(key)): number_of(_cell(v)) for key, v in cell.items() if _is_flat({key: v})
        }
        if (real := parts.get("re")) is not None and (imaginary := parts.get("im")) is not None:
            return real + 1j * imaginary
    return cell


def _is_flat(record: Mapping[Any, Any]) -> bool:
    """Whether a dictionary could be one row of a table, with a few keys and no nested values."""
    is_nested = any(
        isinstance(value, Mapping | list | tuple | np.ndarray) for value in record.values()
    )
    return 0 < len(record) < _MAX_COLUMNS and not is_nested


def _cell(value: Any) -> str:
    return as_typed(str(value)[:201])


def _basis_of(record: dict[str, Any]) -> str:
    """Returns the Pauli basis of one circuit's counts, in Qiskit's order, or ''.

    The basis is any text such as 'XY' in the record, or the `m_idx` of qiskit-experiments.
    """
    facts = record["metadata"] if isinstance(record.get("metadata"), Mapping) else record
    indices = facts.get("m_idx")
    if isinstance(indices, list) and len(indices) == 2 and all(i in (0, 1, 2) for i in indices):
        return "".join("ZXY"[int(i)] for i in reversed(indices))
    texts = (value for value in (*record.values(), *facts.values()) if isinstance(value, str))
    return next(filter(paulis_of, texts), "")
