"""Undoes the ways in which programs print an array, so that each row has one line."""

from __future__ import annotations

import re

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.readers.tables._cells import are_indices, cells_of, number_of
from qdistill_plugin.readers.tables._latex import START, without_latex

_ROW = r"[\[{][^\[\]{}]*+[\]}]|\([^()\[\]{}]*+\)"
_NESTED = re.compile(rf"[\[({{](?:\s*+(?:{_ROW})\s*+[,;]?+)++\s*+[\])}}]")
_WRAPPER = re.compile(
    r"\b(?:(?:np|numpy|sp|sympy)\.)?(?:array|[mM]atrix|GF2?)\((?=\s*+\[)"
    r"|(?<=\]),\s*+(?:dtype|order|shape|dims)=(?:\([^()]*+\)|[^()])*+(?=\))"
)
_R_MATRIX = re.compile(
    r"(?:matrix|structure)\(c\(([^()]*+)\),\s*+(?:(nrow|ncol|\.?[dD]im)\s*=\s*(?:c\()?)?(\d{1,6})L?"
    r"((?:[^()\n]|\([^()]*+\))*+)"
)
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and|to) \d+)?:?\s*")


def one_row_a_line(text: str) -> str:
    """Reads LaTeX, nested lists, MATLAB's and Julia's literals, and columns that were wrapped.

    What stood before a matrix gets a line above it. A factor is written as MATLAB does, `0.5 *`.

    >>> one_row_a_line("m = 1/2 [1 0 1; 0 1 1]").split()
    ['m', '=', '1/2', '*', '1', '0', '1', '0', '1', '1']
    """
    text = re.sub(
        r"\b(True|False)\b(?=\s*+[,\]]|\s++(True|False))", lambda m: "01"[m[0] == "True"], text
    )
    if re.search(r"[\d.,\]j] ++(?:\.\.\.|…)[ ,]++[\[\d-]|\],?\n *+\.\.\.,?\n *+\[", text):
        raise InputError(
            "The array was printed with '...' in place of some entries. Save it with numpy.save, "
            "or print it with numpy.set_printoptions(threshold=sys.maxsize)."
        )
    text = re.sub(r"\bnp\.(?:float|complex|u?int)\d+\(([^()]*+)\)", r"\1", without_latex(text))
    text = re.sub(r"\bComplex\[([^\[\]]*+)\]", r"(\1)", _WRAPPER.sub("", text))
    text = re.sub(r"(?m)^\d++×\d++ [A-Z][\w.]*+(\{.*\})?:$", "", text)  # Julia's type
    text = _R_MATRIX.sub(_r_rows, text)
    text = _NESTED.sub(lambda m: _unfolded(m, re.findall(_ROW, m[0][1:]), trim=1), text)
    text = re.sub(r"\[([^\[\]]*+)\]", _literal, text)
    text = re.sub(rf"(?m)^([^\n{START}]*+){START}", _heading, text).replace(START, "\n")
    return "\n".join(_unwrapped(text.split("\n")))


def _r_rows(match: re.Match[str]) -> str:
    """R fills a matrix column by column, unless it is told otherwise."""
    cells, size = [cell.strip(" \nL") for cell in match[1].split(",")], max(1, int(match[3]))
    height = max(1, len(cells) // size) if match[2] == "ncol" else min(size, len(cells))
    width, is_by_row = len(cells) // height, re.search(r"byrow\s*=\s*T", match[4])
    if height * width != len(cells):
        raise InputError(f"R's matrix has {len(cells)} entries for {height} rows: give them all.")
    rows = (
        cells[i * width : (i + 1) * width] if is_by_row else cells[i::height] for i in range(height)
    )
    return START + "\n".join(map("\t".join, rows)) + "\n\n" + re.sub(r"^[^\"]*", "", match[4])


def _literal(match: re.Match[str]) -> str:
    rows = [row for row in re.split(r"[;\n]", re.sub(r"\.\.\. *\n", " ", match[1])) if row.strip()]
    return _unfolded(match, rows) if len(rows) > 1 else match[0]


def _unfolded(match: re.Match[str], rows: list[str], trim: int = 0) -> str:
    """The rows on lines, unless they are a comment, a title's [[n,k,d]], edges or words."""
    before = match.string[max(0, match.start() - 200) : match.start()].rpartition("\n")[2]
    if re.search("#|//|%", before) or re.fullmatch(r"\[\[\d+, ?\d+(, ?\d+)?\]\]", match[0]):
        return match[0]
    rows = [" ".join(row[trim : len(row) - trim].replace("\\\n", "").split()) for row in rows]
    for row in rows:
        numbers = [number_of(cell) is not None for cell in cells_of(row.replace("|", " "))]
        if 2 * sum(numbers) <= len(numbers) or (len(numbers) < 3 and "|" not in row):
            return match[0]
    after = match.string[match.end() : match.end() + 12]
    if "'" not in before and re.match(r"\)?(\.?'|\.(T|H|conj|transpose)\b|\^|†)", after):
        raise InputError(
            f"The matrix is followed by {shown(after.split()[0])}, which is not applied: write "
            "out the result."
        )
    return START + "\n".join(rows) + "\n\n"


def _heading(match: re.Match[str]) -> str:
    name, equals, rest = match[1].rpartition("=")
    factor = re.sub(r"^[\s)]+|[()]", "", rest).rstrip("*×· \t")
    if factor == "-" or number_of(factor) is not None:
        return f"{name}{equals}\n{'-1' if factor == '-' else factor} *\n"
    return f"{match[1]}\n"


def _unwrapped(lines: list[str]) -> list[str]:
    """Joins the groups of columns that MATLAB, Octave, R and pandas print one below another."""
    result: list[str] = []
    i = 0
    while i < len(lines):
        rows, end = (
            _under_column_ranges(lines, i) or _under_headers(lines, i) or ([lines[i]], i + 1)
        )
        result += rows + [""] * (end - i - len(rows))  # later lines keep their numbers
        i = end
    return result


def _under_column_ranges(lines: list[str], start: int) -> tuple[list[str], int] | None:
    """MATLAB and Octave put 'Columns 1 through 3' above each group."""
    groups: list[list[str]] = []
    end = start
    while end < len(lines) and _COLUMNS.fullmatch(lines[end]):
        if groups and re.match(r"\D*1\b", lines[end]):
            break
        first = _next_filled(lines, end + 1)
        last = first
        while last < len(lines) and re.match(r"\s*+[+-]?[\d.]", lines[last]):
            last += 1
        groups.append(lines[first:last])
        end = _next_filled(lines, last)
    if len({len(group) for group in groups}) > 1:
        raise InputError(
            f"The groups of columns from line {start + 1} on have different numbers of rows: "
            "copy the whole matrix again."
        )
    return (["  ".join(row) for row in zip(*groups, strict=True)], end) if groups else None


def _under_headers(lines: list[str], start: int) -> tuple[list[str], int] | None:
    """R and pandas indent a header and repeat the rows' names. Names that only count go."""
    header: list[str] = []
    names: list[str] = []
    rows: list[list[str]] = []
    end = at = start
    while at < len(lines) and re.match(r"  ++[^\s.]++(?:\s++[^\s.]++)*+\s*+$", lines[at]):
        own = lines[at].rstrip("\\ ").split()
        group: list[list[str]] = []
        while at + len(group) + 1 < len(lines):
            if len(words := lines[at + len(group) + 1].split()) != len(own) + 1:
                break
            group.append(words)
        if not group or (rows and (names != [row[0] for row in group] or own[0] in header)):
            break
        header, names = header + own, [row[0] for row in group]
        rows = [old + new[1:] for old, new in zip(rows or [[]] * len(group), group, strict=True)]
        end = at + len(group) + 1
        at = _next_filled(lines, end)
    if not rows:
        return None
    if are_indices(header) and (are_indices(names) or names in (["0"], ["[1,]"])):
        return ["", *map(" ".join, rows)], end
    if end - start > len(rows) + 1:
        named = [[name, *row] for name, row in zip(names, rows, strict=True)]
        return list(map(" ".join, [header, *named])), end
    return None


def _next_filled(lines: list[str], at: int) -> int:
    while at < len(lines) and not lines[at].strip():
        at += 1
    return at
