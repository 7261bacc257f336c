"""Splits a line into cells, and reads a cell as a number in any program's spelling."""

from __future__ import annotations

import re
from cmath import isfinite
from collections.abc import Sequence
from functools import lru_cache

KET = r"[|<⟨〈][^|<>⟨⟩〈〉\t;]{1,24}?[>⟩〉]|[<⟨〈][^|<>⟨⟩〈〉\t;]{1,24}\|"
"""Matches a ket, a bra or an expectation value, such as |HH>, <HH| or <XX>."""
THOUSANDS = r"[1-9]\d{0,2}(?:[.,' ]\d{3})+"
"""Matches a whole number whose thousands are grouped, such as 4,700 or 189 333."""
_MAX_CELL_LENGTH = 200
"""A cell with more characters is no number. The limit bounds the time spent in the patterns."""
_REAL = r"(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?\d++)?"
_IMAGINARY_UNIT = r"(?:im|[ij])"
_UNCERTAINTY = rf"(?<=[\d.])\({_REAL}\)|\s?(?:±|\+/-)\s?{_REAL}"
"""Matches the (4) of 0.467(4), or the ± 0.004 of 0.467 ± 0.004."""
_TERM = re.compile(rf"([+-]?)(?:(j)\*?|(1j)\*)?({_REAL})?(?:\*?(j))?(?:/({_REAL})(\*j)?)?")
"""Matches one real or imaginary term, such as -0.5, j0.45, 1j*0.3, 0.3j or 1/4*j."""
_IMAGINARY = (
    rf"(?:\(?{_REAL}(?:\({_REAL}\)|±{_REAL}\)?)?(?:/{_REAL})?\*?{_IMAGINARY_UNIT}(?![a-z])"
    rf"|{_IMAGINARY_UNIT}\*?[\d./])"
)
"""Matches the start of an imaginary term, after its sign."""
_UNSPLITTABLE = rf"\"[^\"]*+\"|{KET}|\([^()]{{1,{_MAX_CELL_LENGTH}}}+\)|\[\d++,\d++\]"
"""Matches text within which no separator counts: a quotation, a ket, parentheses, or [1,2]."""


def cells_of(line: str) -> list[str]:
    """Returns the non-empty cells of a line, without quotes or the brackets around the row.

    The separator is the first of tab, semicolon, bar and comma that the line uses, or else the
    space. Commas that do not separate stay in the cells, and `number_of` takes them as decimal.

    >>> cells_of("<HH|  0.48 + 0.01i  -0.005 - i0.01"), cells_of('HV;"0,5";;1')
    (['<HH|', '0.48+0.01i', '-0.005-i0.01'], ['HV', '0,5', '1'])
    """
    line = re.sub(r"^[\s\[{]++|(?<![\s\]};,])[\s\]};,]++$", "", line)
    if re.fullmatch(r"\((?![\d.]++\))[^()]*+\)", line) and number_of(line) is None:
        line = line[1:-1]  # a tuple, and not a complex number in parentheses
    masked = re.sub(_UNSPLITTABLE, "_", line)
    separator = next((mark for mark in "\t;" if mark in masked), "")
    if not separator and (masked.count("|") > 2 or re.fullmatch(r"\|.*\|", masked)):
        separator = "|"
    if not separator and "," in masked and not _has_decimal_commas(masked):
        separator = ","
    if not separator:
        return _split_at_spaces(line)
    cells = []
    for cell in _split(line, separator):
        # A cell that holds several numbers between spaces is split further.
        is_one = " " not in cell or number_of(cell) is not None or re.fullmatch(THOUSANDS, cell)
        words = [] if is_one else _split_at_spaces(cell)
        cells += words if words and None not in map(number_of, words) else [cell]
    return cells


def _has_decimal_commas(line: str) -> bool:
    """Whether a line is like `0,5 0,25`, with spaces between numbers and commas inside them."""
    is_other = re.search(r"(?<!\d),|,(?!\d)|,\d++,|\d\.\d", line)
    return not is_other and bool(re.search(r"[\dij] [+-]?\d++,\d", line))


def _split(line: str, separators: str) -> list[str]:
    found = re.findall(rf"(?:{_UNSPLITTABLE}|[^{re.escape(separators)}])++", line)
    return [cell for cell in (cell.strip(" \"',") for cell in found) if cell]


def _split_at_spaces(line: str) -> list[str]:
    """Splits a line at spaces, but keeps a number such as `0.48 + 0.01 i` in one cell."""
    if re.search(r"[^\d\s.|]", line):
        if re.match(r"(?i)\W*(re|im|real|imag) ", line):  # headings, such as Re HH
            line = re.sub(r"(?i)\b(re|im|real|imag) (?!re|im|[+-]?\d*\.|\d+ [\d+-])", r"\1_", line)
        line = re.sub(r" ?(?:±|\+/-) ?", "±", line)
        line = re.sub(rf"(?i)(?<=[\d.)]) ?\*? ?(?={_IMAGINARY_UNIT}(?![\w*(]))", "", line)
        line = re.sub(rf"(?i)(?<=[\d.)]) ?([+-]) (?={_IMAGINARY})", r"\1", line)
        # `0.48 +0.j` is one number as NumPy pads it, or a real and an imaginary cell. NumPy gives
        # every entry both parts, so they are joined only if that makes the whole row complex.
        joined = _split(re.sub(rf"(?i)(?<=[\d.)]) (?=[+-]{_IMAGINARY})", "", line), " :=")
        if all(re.search("(?i)[ij]", cell) for cell in joined[1:]):
            return joined
    return _split(line, " :=")


@lru_cache(maxsize=4096)
def number_of(cell: str) -> complex | None:
    """Returns a cell's value without any stated uncertainty, or None if it is no finite number.

    >>> [number_of(cell) for cell in ("0.03-i0.45", "0.467(4)", "(1,-2)", "2.*^-1 + I/2", "HH")]
    [(0.03-0.45j), (0.467+0j), (1-2j), (0.2+0.5j), None]
    """
    if len(cell) > _MAX_CELL_LENGTH or not cell.isprintable() or re.search(r"[\d.] +[\d.]", cell):
        return None
    if re.match(r"(?i)im(?!\*)|\([\d.]++\)$", cell):  # a heading, or an accountant's negative
        return None
    text = re.sub(r"\s|`[\d.]*", "", cell.lower())  # Mathematica puts a precision after `
    # Exponents may be written as 2*^-1, 2×10^-1, 2f-1 or 2d-1.
    text = re.sub(r"(?<=[\d.)])(?:\*\^|[x×*·]10(?:\^|\*\*)|[fd](?=[+-]?\d))", "e", text)
    text = re.sub(_IMAGINARY_UNIT, "j", re.sub(_UNCERTAINTY, "", text))
    if parts := re.fullmatch(rf"\(([+-]?{_REAL}),([+-]?{_REAL})\)", text):  # (real,imaginary)
        text = f"{parts[1]}+{parts[2]}j"
    # Drop the parentheses around single terms, and then those around the whole number.
    text = re.sub(rf"(?<![\d.])\(([+-]?{_REAL})\)(?![\d.])", r"\1", text.replace(",", "."))
    text = re.sub(r"^\((.*)\)$", r"\1", text).replace("+-", "-")
    text = re.sub(r"^([+-]?[\d.]+)%$", r"\1e-2", text)
    terms = [_parse_term(term) for term in re.split(r"(?<=[^e])(?=[+-])", text)]
    parts_by_kind = dict(term for term in terms if term)
    if len(parts_by_kind) != len(terms) or not text.isascii():  # a bad term, or two of one kind
        return None
    value = complex(parts_by_kind.get("real", 0), parts_by_kind.get("imaginary", 0))
    return value if isfinite(value) else None


def _parse_term(text: str) -> tuple[str, float] | None:
    """Returns 'real' or 'imaginary' and the term's coefficient, or None if it is malformed."""
    if not (match := _TERM.fullmatch(text)):
        return None
    sign, before, one_before, size, after, divisor, last = match.groups()
    units = sum(map(bool, (before, one_before, after, last)))
    # -j and j/2 are numbers, but a lone j is more likely a label.
    has_value = size or (units and (sign or divisor))
    if units > 1 or not has_value or not float(divisor or 1):
        return None
    return "imaginary" if units else "real", float(sign + (size or "1")) / float(divisor or 1)


def are_indices(cells: Sequence[str]) -> bool:
    """Whether the cells only number rows or columns, as 0, 1, 2 or V1, V2, V3 or A, B, C do."""
    if len(cells) > 2 and "abcdefgh".startswith("".join(cells).lower()):
        return True
    found = [re.fullmatch(r"(\D{0,12})(\d{1,6})(?:[.,]0*)?\W{0,2}", cell) for cell in cells]
    numbers = [int(match[2]) for match in found if match]
    return (
        len(numbers) == len(cells) > 1
        and len({match[1] for match in found if match}) == 1
        and numbers in ([*range(first, first + len(cells))] for first in (0, 1))
    )
