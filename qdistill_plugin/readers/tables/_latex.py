"""Rewrites LaTeX's matrices and tables as plain rows of text."""

from __future__ import annotations

import re

from qdistill_plugin.common._errors import InputError

MATRIX_START = "\0"
"""Marks where a matrix began on its line, so that a name or a factor before it can be found."""
_KINDS = r"(?:[pbvBV]|small)?matrix\*?|array|tabular"
_ENVIRONMENT = re.compile(
    rf"\\begin\{{(?:{_KINDS})\}}(?:\[\w\])?(?:\{{([lcrS|@{{}}*\d ]{{1,1200}})\}})?"
    rf"((?:(?!\\begin\{{).)*?)\\end\{{(?:{_KINDS})\}}",
    re.S,
)
"""Matches a matrix or a table. The groups are its column format, if any, and its body."""
_GROUP = r"\{([^{}]{0,200}+)\}"
_REWRITES = (
    # Delimiters, invisible text, rules and spacing
    (r"\\(?:left|right|[bB]igg?[lr]?)(?![a-z])(?:[.()\[\]]|\\[{}])?|\\[\[\]]|\$", ""),
    (rf"\\(?:h?phantom|label|cline){_GROUP}", ""),
    (r"\\(?:hline|(?:top|mid|bottom)rule|rm|bf|centering)\b", ""),
    (r"\\[,;:! ]|\\q?quad\b|~", " "),
    # A decimal comma, fonts, and the braces of indices and powers
    (r"\{,\}", "."),
    (rf"\\(?:math\w\w|text\w{{0,2}}|operatorname|num|hat){_GROUP}", r"\1"),
    (rf"([\^_]){_GROUP}", r"\1\2"),
    # Fractions, kets and bras
    (r"\\[dt]?frac\{([^{}+-]{1,40})\}\{([\d.]{1,40})\}\s*(?=i|\\imath)", r"\1/\2*"),
    (r"\\[dt]?frac\{(-?[^{}+-]{1,40})\}\{([\d.]{1,40})\}", r"\1/\2"),
    (rf"\\ket{_GROUP}", r"|\1>"),
    (rf"\\bra{_GROUP}", r"<\1|"),
    # Any other environment, such as equation
    (r"\\(?:begin|end)\{\w{1,20}\*?\}(?:\[\w{1,4}\])?", ""),
)  # fmt: skip
"""Patterns and their plain replacements, in the order in which they are applied."""
_SYMBOLS = {
    "times": "×", "cdot": "×", "pm": "±", "imath": "i", "rangle": ">", "langle": "<", "vert": "|",
    "lvert": "|", "rvert": "|", "mid": "|", "uparrow": "↑", "downarrow": "↓", "otimes": "⊗",
}  # fmt: skip


def without_latex(text: str) -> str:
    """Rewrites each LaTeX matrix as tab-separated rows, and other commands as plain text.

    Each matrix begins with `MATRIX_START`. A text without a LaTeX matrix is returned unchanged.
    """
    if not _ENVIRONMENT.search(text):
        if not re.search(r"&[^&\n\\]*+\\\\[ \t]*+\n", text):
            return text
        text = rf"\begin{{matrix}}{text}\end{{matrix}}"  # only the body was copied
    text = _ENVIRONMENT.sub(_rows, text)
    for pattern, plain in _REWRITES:
        text = re.sub(pattern, plain, text)
    text = re.sub(r"\\([a-zA-Z]+)", lambda command: _SYMBOLS.get(command[1], command[1]), text)
    if re.search(r"\n\n\s*+\^(T|top|dagger|\*)", text):
        raise InputError(
            "The matrix is transposed or conjugated after its end: write out the result."
        )
    # A name or a factor on the line above a matrix is brought onto the matrix's line.
    return re.sub(
        rf"(?<!\s)(\s*+){MATRIX_START}",
        lambda gap: gap[1].replace("\n", " ", 1) + MATRIX_START,
        text,
    )


def _rows(match: re.Match[str]) -> str:
    """Rewrites one match of `_ENVIRONMENT` as lines of tab-separated cells."""
    column_groups = (match[1] or "").strip("| ").split("|")  # of a column format such as cc|cc
    halves = [len(re.findall("[lcrS]", group)) for group in column_groups]
    rows = []
    for row in re.split(r"\\\\(?:\[[^\]]{1,12}\])?|\\cr\b", re.sub(r"(?<!\\)%.*", "", match[2])):
        cells = [" ".join(cell.split()) for cell in row.split("&")]
        if halves == [len(cells) / 2] * 2 and len(cells) > 2:  # the bar of [X | Z]
            cells.insert(halves[0], "|")
        rows.append("\t".join(cells))
    return MATRIX_START + "\n".join(rows) + "\n\n"
