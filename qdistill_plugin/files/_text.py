"""The one place where a user's file becomes bytes, text or JSON."""

from __future__ import annotations

import codecs
import json
import math
import re
import unicodedata
from pathlib import Path
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.storage._atomic import PathLike

MAX_SOURCE_BYTES = 1 << 20
"""The largest file of a circuit or a code that is parsed."""
MAX_UNPACKED_BYTES = 16 << 20
"""The most that such a file may hold once it is decompressed."""
MAX_SAVED_BYTES = 1 << 30
"""The largest JSON file of qdistill's own that is opened."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)  # fmt: skip
_TYPOGRAPHY = str.maketrans("−–—‐“”‘’", "----\"\"''", "\u200b\u200e\u200f\ufeff\x1a")


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's content, unless it is over `limit` bytes."""
    try:
        file = Path(path)
        if file.stat().st_size <= limit:
            with file.open("rb") as stream:
                if len(content := stream.read(limit + 1)) <= limit:
                    return content
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    raise too_large(limit)


def too_large(limit: int) -> InputError:
    """The error for a file over `limit` bytes."""
    return InputError(f"The file is larger than the limit of {limit >> 20} MB for its kind.")


def decode(content: bytes) -> str:
    """Decodes UTF-8, UTF-16, UTF-32 or a legacy code page, and makes every line end a newline.

    Every format read here is ASCII outside its comments, so the code page changes no result.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    try:
        text = content.decode(encoding or json.detect_encoding(content))
    except UnicodeDecodeError as error:
        if encoding or b"\0" in content:
            raise InputError(
                f"The file is not valid text ({error.reason}): save it as UTF-8."
            ) from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError("The file is binary, in no format that is read: save it as UTF-8 text.")
    return re.sub("\r\r?\n?", "\n", text.rstrip("\0")).lstrip("\ufeff")


def as_typed(text: str) -> str:
    """Undoes a word processor's dashes, quotes, subscripts and special spaces.

    It also removes a terminal's colour codes. A power stays one: 10³ becomes 10**3.
    """
    text = re.sub("\x1b\\[[0-9;]*m", "", text)
    text = re.sub(r"(?<=\d)(?=[⁺⁻]?[⁰¹²³⁴-⁹])", "**", text)
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def whole_if_possible(text: str) -> int | float:
    """Parses a number, and gives an int if it is whole, since spreadsheets write 1 as 1.0."""
    value = float(text)
    return int(value) if value.is_integer() else value


def parse_json(text: str) -> Any:
    """Parses JSON. A key whose value is NaN, or that has two different values, is refused."""

    def unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in items:
            if isinstance(value, float) and math.isnan(value):
                raise ValueError(f"the key {key!r} has the value NaN")
            if record.setdefault(key, value) != value:
                raise ValueError(f"the key {key!r} has two values")
        return record

    try:
        return json.loads(
            text.rstrip("\x1a"), object_pairs_hook=unique, parse_float=whole_if_possible
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"The JSON is damaged: {error}. Correct it or save it again.") from None


def shown(line: str) -> str:
    """A line of a user's file, short and safe to print."""
    return repr(line if len(line) <= 60 else line[:57] + "...")
