"""Reads an Excel workbook as text, through openpyxl.

Formulas are never run. Each gives the value that was saved with it.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import MAX_SOURCE_BYTES, MAX_UNPACKED_BYTES

_MAX_CELLS = 500_000
"""The most cells that are read from a workbook, counting empty ones."""
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"


def without_workbook(content: bytes) -> bytes:
    """Turns a workbook into tab-separated text, and returns any other file unchanged.

    Each sheet's name becomes a comment above its rows, unless it is a lone sheet with a default
    name.
    """
    if content.startswith(_OLD_EXCEL_SIGNATURE):
        raise InputError("The old or encrypted Excel format is not read: save it as .xlsx or CSV.")
    if not content.startswith(b"PK\x03\x04") or b"xl/workbook." not in content:
        return content
    from openpyxl import load_workbook

    try:
        _check_archive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles and extensions, not values
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            text = "\n".join(_lines(values.worksheets))
            _check_calculated(values.worksheets, formulas.worksheets, _awaits_calculation(content))
            return text.encode()
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise InputError(
            f"The workbook is damaged ({error!s:.100}): save it again, or as CSV."
        ) from None


def _check_archive(content: bytes) -> None:
    """Refuses an archive that unpacks to too much, or whose XML could expand through entities."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise _too_large()
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("its compression is not Excel's")
            data = archive.open(member).read(member.file_size + 1)
            if b"<!ENTITY" in data.replace(b"\0", b""):
                raise ValueError("it defines XML entities")


def _awaits_calculation(content: bytes) -> bool:
    """Whether the program that wrote the workbook left its formulas for Excel to calculate."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")


def _check_calculated(values: list[Any], formulas: list[Any], awaits_calculation: bool) -> None:
    """Refuses a formula without a saved value, which would otherwise be read as empty or as 0.

    `values` and `formulas` are the same sheets, opened in openpyxl's two ways. In place of a
    formula's value, openpyxl saves nothing and XlsxWriter saves 0.
    """
    missing = (None, 0) if awaits_calculation else (None,)
    for saved, written in zip(values, formulas, strict=True):
        written.reset_dimensions()
        for cell, source in zip(chain(*saved.rows), chain(*written.rows), strict=True):
            if source.data_type == "f" and cell.data_type == "n" and cell.value in missing:
                raise InputError(
                    f"Cell {source.coordinate} of the sheet {saved.title!r:.40} holds a formula "
                    "that was never calculated. Open the workbook in a spreadsheet program, "
                    "recalculate it and save it, or write numbers in place of formulas."
                )


def _lines(sheets: list[Any]) -> Iterator[str]:
    cells = size = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # the dimensions that the file states may be wrong
        if sheets[1:] or not re.fullmatch(r"Sheet\d*", sheet.title):
            yield f"# {_text(sheet.title)}"
        for row in sheet.iter_rows(values_only=True):
            line = "\t".join(map(_text, row)).rstrip("\t")
            cells, size = cells + len(row) + 1, size + len(line)
            if cells > _MAX_CELLS or size > MAX_SOURCE_BYTES:
                raise _too_large()
            yield line
        yield ""


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else " ".join(str(value)[:2000].split())


def _too_large() -> InputError:
    return InputError(
        f"The workbook is over the limit of {MAX_UNPACKED_BYTES >> 20} MB unpacked, {_MAX_CELLS} "
        f"cells and {MAX_SOURCE_BYTES >> 20} MB of text: save only the table that is needed."
    )
