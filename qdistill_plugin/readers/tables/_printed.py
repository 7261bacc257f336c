"""Undoes the ways in which programs print an array, so that each row has one line."""

from __future__ import annotations

import re

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.readers.tables._cells import are_indices, cells_of, number_of
from qdistill_plugin.readers.tables._latex import MATRIX_START, without_latex

_ROW = r"[\[{][^\[\]{}]*+[\]}]|\([^()\[\]{}]*+\)"
_NESTED = re.compile(rf"[\[({{](?:\s*+(?:{_ROW})\s*+[,;]?+)++\s*+[\])}}]")
"""Matches a list of rows in any kind of bracket, such as [[1, 0], [0, 1]] or {{1, 0}, {0, 1}}."""
_WRAPPER = re.compile(
    r"\b(?:(?:np|numpy|sp|sympy)\.)?(?:array|[mM]atrix|GF2?)\((?=\s*+\[)"
    r"|(?<=\]),\s*+(?:dtype|order|shape|dims)=(?:\([^()]*+\)|[^()])*+(?=\))"
)
"""Matches the call around a printed list: `np.array(` before it, or `, dtype=int` after it."""
_R_MATRIX = re.compile(
    r"(?:matrix|structure)\(c\(([^()]*+)\),\s*+(?:(nrow|ncol|\.?[dD]im)\s*=\s*(?:c\()?)?(\d{1,6})L?"
    r"((?:[^()\n]|\([^()]*+\))*+)"
)
"""Matches R's `matrix(c(...), nrow = 4, ...)`, or `structure(c(...), dim = c(4, 4))`. The groups
are the entries, the keyword before the size, the size, and the remaining arguments."""
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and|to) \d+)?:?\s*")


def one_row_a_line(text: str) -> str:
    """Rewrites the matrices in a text so that each row has one line.

    It knows LaTeX, nested lists, the literals of MATLAB, Julia and R, and wide matrices whose
    columns were printed in several groups. Text that stood before a matrix gets a line above it. A
    factor gets a line that ends in an asterisk, such as `0.5 *`, which is how MATLAB prints one.

    >>> one_row_a_line("m = 1/2 [1 0 1; 0 1 1]").split()
    ['m', '=', '1/2', '*', '1', '0', '1', '0', '1', '1']
    """
    text = re.sub(
        r"\b(True|False)\b(?=\s*+[,\]]|\s++(True|False))",
        lambda word: "1" if word[0] == "True" else "0",
        text,
    )
    if re.search(r"[\d.,\]j] ++(?:\.\.\.|…)[ ,]++[\[\d-]|\],?\n *+\.\.\.,?\n *+\[", text):
        raise InputError(
            "The array was printed with '...' in place of some entries. Save it with numpy.save, "
            "or print it with numpy.set_printoptions(threshold=sys.maxsize)."
        )
    text = re.sub(r"\bnp\.(?:float|complex|u?int)\d+\(([^()]*+)\)", r"\1", without_latex(text))
    text = re.sub(r"\bComplex\[([^\[\]]*+)\]", r"(\1)", _WRAPPER.sub("", text))  # Mathematica's
    text = re.sub(r"(?m)^\d++×\d++ [A-Z][\w.]*+(\{.*\})?:$", "", text)  # Julia's type
    text = _R_MATRIX.sub(_r_rows, text)
    text = _NESTED.sub(lambda m: _rows_on_lines(m, re.findall(_ROW, m[0][1:]), trim=1), text)
    text = re.sub(r"\[([^\[\]]*+)\]", _literal_rows, text)
    text = re.sub(rf"(?m)^([^\n{MATRIX_START}]*+){MATRIX_START}", _heading, text).replace(
        MATRIX_START, "\n"
    )
    return "\n".join(_with_columns_joined(text.split("\n")))


def _r_rows(match: re.Match[str]) -> str:
    """Rewrites a match of `_R_MATRIX` as rows. R fills by columns, unless `byrow = TRUE`."""
    cells, size = [cell.strip(" \nL") for cell in match[1].split(",")], max(1, int(match[3]))
    height = max(1, len(cells) // size) if match[2] == "ncol" else min(size, len(cells))
    width, is_by_row = len(cells) // height, re.search(r"byrow\s*=\s*T", match[4])
    if height * width != len(cells):
        raise InputError(f"R's matrix has {len(cells)} entries for {height} rows: give them all.")
    rows = (
        cells[i * width : (i + 1) * width] if is_by_row else cells[i::height] for i in range(height)
    )
    labels = re.sub(r"^[^\"]*", "", match[4])  # any quoted names of rows and columns
    return MATRIX_START + "\n".join(map("\t".join, rows)) + "\n\n" + labels


def _literal_rows(match: re.Match[str]) -> str:
    """Rewrites a literal of MATLAB or Julia, such as [1 0 1; 0 1 1], if it has several rows."""
    rows = [row for row in re.split(r"[;\n]", re.sub(r"\.\.\. *\n", " ", match[1])) if row.strip()]
    return _rows_on_lines(match, rows) if len(rows) > 1 else match[0]


def _rows_on_lines(match: re.Match[str], rows: list[str], trim: int = 0) -> str:
    """Returns the rows of a bracketed matrix on one line each, less `trim` characters at each end.

    The match is returned unchanged if it is no matrix: if it lies in a comment, is the [[n,k,d]] of
    a title, holds mostly words, or has rows as short as the edges of a graph.
    """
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
    return MATRIX_START + "\n".join(rows) + "\n\n"


def _heading(match: re.Match[str]) -> str:
    """Gives the text before a matrix its own line, and any factor in that text a second one."""
    name, equals, rest = match[1].rpartition("=")
    factor = re.sub(r"^[\s)]+|[()]", "", rest).rstrip("*×· \t")
    if factor == "-" or number_of(factor) is not None:
        return f"{name}{equals}\n{'-1' if factor == '-' else factor} *\n"
    return f"{match[1]}\n"


def _with_columns_joined(lines: list[str]) -> list[str]:
    """Joins the groups of columns that MATLAB, Octave, R and pandas print one below another."""
    result: list[str] = []
    i = 0
    while i < len(lines):
        rows, end = (
            _join_column_ranges(lines, i) or _join_headed_columns(lines, i) or ([lines[i]], i + 1)
        )
        result += rows + [""] * (end - i - len(rows))  # later lines keep their numbers
        i = end
    return result


def _join_column_ranges(lines: list[str], start: int) -> tuple[list[str], int] | None:
    """Joins the groups under titles such as 'Columns 1 through 3', as MATLAB and Octave print.

    Returns the whole rows and the index of the line after them, or None if no such title is at
    `start`.
    """
    groups: list[list[str]] = []
    end = start
    while end < len(lines) and _COLUMNS.fullmatch(lines[end]):
        if groups and re.match(r"\D*1\b", lines[end]):  # column 1 starts the next matrix
            break
        first = _skip_blank_lines(lines, end + 1)
        last = first
        while last < len(lines) and re.match(r"\s*+[+-]?[\d.]", lines[last]):
            last += 1
        groups.append(lines[first:last])
        end = _skip_blank_lines(lines, last)
    if len({len(group) for group in groups}) > 1:
        raise InputError(
            f"The groups of columns from line {start + 1} on have different numbers of rows: "
            "copy the whole matrix again."
        )
    return (["  ".join(row) for row in zip(*groups, strict=True)], end) if groups else None


def _join_headed_columns(lines: list[str], start: int) -> tuple[list[str], int] | None:
    """Joins the groups that R and pandas print, each with an indented header and the rows' names.

    Headers and names that are only indices are dropped. Returns the whole rows and the index of the
    line after them, or None if there is nothing to join or to drop at `start`.
    """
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
        at = _skip_blank_lines(lines, end)
    if not rows:
        return None
    if are_indices(header) and (are_indices(names) or names in (["0"], ["[1,]"])):
        return ["", *map(" ".join, rows)], end
    if end - start > len(rows) + 1:  # there were several groups
        named = [[name, *row] for name, row in zip(names, rows, strict=True)]
        return list(map(" ".join, [header, *named])), end
    return None


def _skip_blank_lines(lines: list[str], at: int) -> int:
    while at < len(lines) and not lines[at].strip():
        at += 1
    return at
