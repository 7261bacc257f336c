"""Splits a line into cells, and reads a cell as a number in any program's spelling."""

from __future__ import annotations

import re
from cmath import isfinite
from collections.abc import Sequence
from functools import lru_cache

KET = r"[|<⟨〈][^|<>⟨⟩〈〉\t;]{1,24}?[>⟩〉]|[<⟨〈][^|<>⟨⟩〈〉\t;]{1,24}\|"
"""A ket, a bra or an expectation value."""
THOUSANDS = r"[1-9]\d{0,2}(?:[.,' ]\d{3})+"
_MAX_CELL = 200
_REAL = r"(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?\d++)?"
_UNIT = r"(?:im|[ij])"
_ERROR = rf"(?<=[\d.])\({_REAL}\)|\s?(?:±|\+/-)\s?{_REAL}"
_TERM = re.compile(rf"([+-]?)(?:(j)\*?|(1j)\*)?({_REAL})?(?:\*?(j))?(?:/({_REAL})(\*j)?)?")
_IMAGINARY = (
    rf"(?:\(?{_REAL}(?:\({_REAL}\)|±{_REAL}\)?)?(?:/{_REAL})?\*?{_UNIT}(?![a-z])|{_UNIT}\*?[\d./])"
)
_WHOLE = rf"\"[^\"]*+\"|{KET}|\([^()]{{1,{_MAX_CELL}}}+\)|\[\d++,\d++\]"
"""What no separator splits."""


def cells_of(line: str) -> list[str]:
    """The cells that are not empty, without quotes or the brackets around the row.

    Where commas do not separate, they stay in the cells, and `number_of` takes them as decimal.

    >>> cells_of("<HH|  0.48 + 0.01i  -0.005 - i0.01"), cells_of('HV;"0,5";;1')
    (['<HH|', '0.48+0.01i', '-0.005-i0.01'], ['HV', '0,5', '1'])
    """
    line = re.sub(r"^[\s\[{]++|(?<![\s\]};,])[\s\]};,]++$", "", line)
    if re.fullmatch(r"\((?![\d.]++\))[^()]*+\)", line) and number_of(line) is None:
        line = line[1:-1]
    bare = re.sub(_WHOLE, "_", line)
    separator = next((mark for mark in "\t;" if mark in bare), "")
    if not separator and (bare.count("|") > 2 or re.fullmatch(r"\|.*\|", bare)):
        separator = "|"
    if not separator and "," in bare and not _has_decimal_commas(bare):
        separator = ","
    if not separator:
        return _words(line)
    cells = []
    for cell in _split(line, separator):
        is_one = " " not in cell or number_of(cell) is not None or re.fullmatch(THOUSANDS, cell)
        words = [] if is_one else _words(cell)
        cells += words if words and None not in map(number_of, words) else [cell]
    return cells


def _has_decimal_commas(line: str) -> bool:
    """Whether spaces separate, and each comma lies within a number of its own."""
    is_other = re.search(r"(?<!\d),|,(?!\d)|,\d++,|\d\.\d", line)
    return not is_other and bool(re.search(r"[\dij] [+-]?\d++,\d", line))


def _split(line: str, separators: str) -> list[str]:
    found = re.findall(rf"(?:{_WHOLE}|[^{re.escape(separators)}])++", line)
    return [cell for cell in (cell.strip(" \"',") for cell in found) if cell]


def _words(line: str) -> list[str]:
    """Cells between spaces, of which a complex number may hold several."""
    if re.search(r"[^\d\s.|]", line):
        if re.match(r"(?i)\W*(re|im|real|imag) ", line):  # headings, such as Re HH
            line = re.sub(r"(?i)\b(re|im|real|imag) (?!re|im|[+-]?\d*\.|\d+ [\d+-])", r"\1_", line)
        line = re.sub(r" ?(?:±|\+/-) ?", "±", line)
        line = re.sub(rf"(?i)(?<=[\d.)]) ?\*? ?(?={_UNIT}(?![\w*(]))", "", line)
        line = re.sub(rf"(?i)(?<=[\d.)]) ?([+-]) (?={_IMAGINARY})", r"\1", line)
        # NumPy pads 0.48 +0.j, and then every entry has both parts. Otherwise these are two cells.
        joined = _split(re.sub(rf"(?i)(?<=[\d.)]) (?=[+-]{_IMAGINARY})", "", line), " :=")
        if all(re.search("(?i)[ij]", cell) for cell in joined[1:]):
            return joined
    return _split(line, " :=")


@lru_cache(maxsize=4096)
def number_of(cell: str) -> complex | None:
    """The value, without any stated uncertainty, or None if the cell is not a finite number.

    >>> [number_of(cell) for cell in ("0.03-i0.45", "0.467(4)", "(1,-2)", "2.*^-1 + I/2", "HH")]
    [(0.03-0.45j), (0.467+0j), (1-2j), (0.2+0.5j), None]
    """
    if len(cell) > _MAX_CELL or not cell.isprintable() or re.search(r"[\d.] +[\d.]", cell):
        return None
    if re.match(r"(?i)im(?!\*)|\([\d.]++\)$", cell):  # a heading, or an accountant's negative
        return None
    text = re.sub(r"\s|`[\d.]*", "", cell.lower())
    text = re.sub(r"(?<=[\d.)])(?:\*\^|[x×*·]10(?:\^|\*\*)|[fd](?=[+-]?\d))", "e", text)
    text = re.sub(_UNIT, "j", re.sub(_ERROR, "", text))
    if parts := re.fullmatch(rf"\(([+-]?{_REAL}),([+-]?{_REAL})\)", text):
        text = f"{parts[1]}+{parts[2]}j"
    text = re.sub(rf"(?<![\d.])\(([+-]?{_REAL})\)(?![\d.])", r"\1", text.replace(",", "."))
    text = re.sub(r"^\((.*)\)$", r"\1", text).replace("+-", "-")
    text = re.sub(r"^([+-]?[\d.]+)%$", r"\1e-2", text)
    terms = [_term(term) for term in re.split(r"(?<=[^e])(?=[+-])", text)]
    values = {term[0]: term[1] for term in terms if term}
    if len(values) != len(terms) or not text.isascii():
        return None
    value = complex(values.get(False, 0), values.get(True, 0))
    return value if isfinite(value) else None


def _term(text: str) -> tuple[bool, float] | None:
    """Whether a term is imaginary, and its size."""
    if not (match := _TERM.fullmatch(text)):
        return None
    sign, before, one_before, size, after, divisor, last = match.groups()
    units = sum(map(bool, (before, one_before, after, last)))
    if units > 1 or not (size or (units and (sign or divisor))) or not float(divisor or 1):
        return None
    return bool(units), float(sign + (size or "1")) / float(divisor or 1)


def are_indices(cells: Sequence[str]) -> bool:
    """Whether cells only number rows or columns, as 0, 1, 2 or V1, V2, V3 or A, B, C do."""
    if len(cells) > 2 and "abcdefgh".startswith("".join(cells).lower()):
        return True
    found = [re.fullmatch(r"(\D{0,12})(\d{1,6})(?:[.,]0*)?\W{0,2}", cell) for cell in cells]
    numbers = [int(match[2]) for match in found if match]
    return (
        len(numbers) == len(cells) > 1
        and len({match[1] for match in found if match}) == 1
        and numbers in ([*range(first, first + len(cells))] for first in (0, 1))
    )
