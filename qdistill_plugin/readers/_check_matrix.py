"""Check matrices [X | Z], as code tables print them or as CSV."""

from __future__ import annotations

import re

from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.readers._lines import Line, data_block, plain_numbers


def _cells(line: str) -> str:
    """The row as 0, 1 and | if it is one, whatever its separators."""
    if ";" in line or "\t" in line:  # where commas do not separate, they are decimal
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    text = re.sub(r"(?<=\d)\.(?!\d)", " ", plain_numbers(line))
    return re.sub(r"[\s,;\[\]()\"']", "", text).strip("|")


def is_row(line: str) -> bool:
    """Whether a line is a row of at least four bits."""
    return bool(re.fullmatch(r"[01|]{4,}", _cells(line)))


def _is_near(line: str) -> bool:
    numbers_only = not re.search(r"[^\W\d]", line) and "[[" not in line
    return numbers_only or len(re.findall(r"\b[01]\b", line)) > max(2, len(line) / 4)


def read_check_matrix(lines: list[Line]) -> tuple[StabilizerCode, list[Line]]:
    """The code, and the title lines. A header such as x0,z0,x1,z1 sets the column order."""
    data, prose = data_block(lines, is_row, _is_near, "a row of 0s and 1s")
    width = len(_cells(data[0].text).replace("|", ""))
    order = list(range(width))
    for line in prose:
        names = re.findall(r"\b([xz])_?(\d{1,9})\b", line.text.lower())
        if len(names) == width:
            order = sorted(order, key=lambda i: (names[i][0], int(names[i][1])))
        elif len(names) > 2:
            raise line.error(f"names {len(names)} columns, but rows have {width}. Name each once.")
        elif re.fullmatch(r"\W*h?_?z\W*\|\W*h?_?x\W*", line.text.lower()):
            order = order[width // 2 :] + order[: width // 2]
    generators = []
    for line in data:
        halves = _cells(line.text).split("|")
        row, n = "".join(halves), width // 2
        if len(row) != width or width % 2:
            raise line.error(
                f"has {len(row)} entries. Every row needs the same even number, X part then Z "
                "part, and no index column."
            )
        if len(halves) == 2 and len(halves[0]) != n:
            raise line.error("has its bar off the middle. Give X and Z parts of equal length.")
        bits = [int(row[column]) for column in order]
        generators.append(
            "".join("IXZY"[x + 2 * z] for x, z in zip(bits[:n], bits[n:], strict=True))
        )
    return StabilizerCode(generators), prose
