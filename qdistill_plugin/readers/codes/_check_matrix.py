"""Binary matrices in text: as code tables print them, as CSV, or as printed arrays and lists."""

from __future__ import annotations

import re

import numpy as np

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers.codes._matrices import (
    Block,
    Found,
    binary_matrix,
    code_of_blocks,
    label_of,
    not_two_halves,
    symplectic_code,
)
from qdistill_plugin.readers.tables._lines import Line, data_block, plain_numbers

_OPEN, _CLOSE = r"[\[({]", r"[\])}]"
_ROW = rf"{_OPEN}[\s,|]*+[01][01.,|\se+]*+{_CLOSE}"
_NESTED = re.compile(rf"{_OPEN}(?:\s*+{_ROW}\s*+[,;]?+)++\s*+{_CLOSE}")
_WRAPPER = re.compile(
    r"\b(?:(?:np|numpy|sp|sympy)\.)?(?:array|[mM]atrix|GF2?)\((?=\s*\[)"
    r"|(?<=\]),\s*(?:dtype|order|shape)=(?:\([^()]*\)|[^()])*+(?=\))"
)


def one_row_a_line(text: str) -> str:
    """Puts each row of a nested list on a line, however it was printed, and labels above them."""
    text = re.sub(
        r"\b(True|False)\b(?=\s*[,\]]|\s+(True|False))", lambda m: "01"[m[0] == "True"], text
    )
    if re.search(r"[01.,\]]\s+\.\.\.[\s,]+[\[01]", text):
        raise InputError(
            "The array was printed with '...' in place of some entries. Save it with numpy.save, "
            "or print it with numpy.set_printoptions(threshold=sys.maxsize)."
        )
    text = _WRAPPER.sub("", text)

    def unnested(match: re.Match[str]) -> str:
        rows = re.findall(_ROW, match[0][1:])
        if _in_comment(match) or not all(len(_cells(row)) > 1 and is_row(row, 2) for row in rows):
            return match[0]
        if re.fullmatch(r"\[\[\d+, ?\d+(, ?\d+)?\]\]", match[0]) or len(_cells(rows[0])) < 3:
            return match[0]  # a title's [[n,k,d]], or edges
        return "\n" + "\n".join(" ".join(row[1:-1].split()) for row in rows) + "\n\n"

    text = _NESTED.sub(unnested, text)
    text = re.sub(r"\[[01\s,]++(?:;[01\s,]++)++\]", _matlab_rows, text)
    text = re.sub(
        r"(?<=[01]{4})([\"']\s*,\s*[\"']|\s*[,;]\s*(?=[01]++\s*\|))(?=[01]{2})", "\n", text
    )
    inline = r"(?m)^([ \t]*+[^\W\d][^\n:=#]{0,40}+[:=])(?=[ \t]*+\[?[01][01 ,\t\]]*+$)"
    return re.sub(inline, lambda m: m[0] + "\n" * bool(label_of(m[0])), text)


def _in_comment(match: re.Match[str]) -> bool:
    before = match.string[max(0, match.start() - 200) : match.start()].rpartition("\n")[2]
    return bool(re.search("#|//|%", before))


def _matlab_rows(match: re.Match[str]) -> str:
    rows = match[0][1:-1].split(";")
    if _in_comment(match) or not all(len(_cells(row)) > 2 for row in rows if row.strip()):
        return match[0]
    return "\n" + "\n".join(row.strip() for row in rows) + "\n\n"


def _cells(line: str) -> str:
    """The row as 0, 1 and | if it is one, whatever its separators."""
    if ";" in line or "\t" in line:  # where commas do not separate, they are decimal
        line = re.sub(r"(?<=\d),(?=\d)", ".", line) if not re.search(r",\d+,", line) else line
    text = (
        re.sub(r"(?<=\d)\.(?!\d)", " ", plain_numbers(line))
        if "." in line or "e" in line.lower()
        else line
    )
    return re.sub(r"[\s,;\[\](){}\"']", "", text).strip("|")


def is_row(line: str, shortest: int = 4) -> bool:
    """Whether a line is a row of at least so many bits."""
    return bool(re.fullmatch(f"[01|]{{{shortest},}}", _cells(line)))


def _is_near(line: str) -> bool:
    numbers_only = not re.search(r"[^\W\d]", line) and not re.search(r"\[\[[^\[\]]{3,20}\]\]", line)
    return numbers_only or len(re.findall(r"\b[01]\b", line)) > max(2, len(line) / 4)


def read_check_matrix(
    lines: list[Line], raw: list[str], css: bool, shortest: int, names: list[str]
) -> tuple[Found, list[Line]]:
    """The code, and the title lines.

    `raw` has the lines of the text with their comments, and `names` are those of its files.
    """
    lines = [line for line in lines if not label_of(line.text) or _is_near(line.text)]
    data, prose = data_block(lines, lambda t: is_row(t, shortest), _is_near, "a row of 0s and 1s")
    cells = [_cells(line.text) for line in data]
    width = len(cells[0].replace("|", ""))
    for line, row in zip(data, cells, strict=True):
        halves = row.split("|")
        if (count := len(row) + 1 - len(halves)) != width:
            raise line.error(
                f"has {count} entries, but the first row has {width}. Make them equal."
            )
        if len(halves) == 2 and len(halves[0]) != len(halves[1]):
            raise line.error("has its bar off the middle. Give X and Z parts of equal length.")
    digits = np.frombuffer("".join(cells).replace("|", "").encode(), np.uint8)
    rows = binary_matrix(digits.reshape(-1, width) - ord("0"))
    order = _column_order(prose, width)
    if order is None and not any("|" in row for row in cells):
        blocks = _blocks(data, raw, rows)
        if len(names) > 1 and len(blocks) != 2:
            raise not_two_halves(names)
        if len(blocks) == len(names):
            blocks = [Block(b.rows, b.name or name) for b, name in zip(blocks, names, strict=True)]
        return code_of_blocks(blocks, css), prose
    if css:
        raise InputError("A bar or a header marks the rows as [X | Z]: leave --css out.")
    return (symplectic_code(rows[:, order] if order else rows), []), prose


def _column_order(prose: list[Line], width: int) -> list[int] | None:
    """The order that a header such as x0,z0,x1,z1 or Z | X gives, if there is one."""
    order = None
    for line in prose:
        names = re.findall(r"\b([xz])_?(\d{1,9})\b", line.text.lower())
        if len(names) == width:
            order = sorted(range(width), key=lambda i: (names[i][0], int(names[i][1])))
        elif len(names) > 2:
            raise line.error(f"names {len(names)} columns, but rows have {width}. Name each once.")
        elif first := re.fullmatch(r"\W*h?_?([xz])\W*\|\W*h?_?[xz]\W*", line.text.lower()):
            shift = width // 2 * (first[1] == "z")
            order = [*range(shift, width), *range(shift)]
    return order


def _blocks(data: list[Line], raw: list[str], rows: np.ndarray) -> list[Block]:
    """The runs of rows, each named by the last label above it. Only a label ends a labelled run."""
    starts: list[tuple[int, str]] = []
    previous = 0
    for index, line in enumerate(data):
        between, previous = raw[previous : line.number - 1], line.number
        name = next((text.strip() for text in reversed(between) if label_of(text)), "")
        is_gap = any(not re.search(r"\w", text) for text in between)
        if not starts or name or (is_gap and not starts[-1][1]):
            starts.append((index, name))
    ends = [start for start, _ in starts[1:]] + [len(data)]
    return [Block(rows[start:end], name) for (start, name), end in zip(starts, ends, strict=True)]
