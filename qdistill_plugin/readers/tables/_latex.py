"""LaTeX's matrices and tables as plain rows."""

from __future__ import annotations

import re

from qdistill_plugin.common._errors import InputError

START = "\0"
"""Marks where a matrix began on its line, so that what stood before it can be told apart."""
_KINDS = r"(?:[pbvBV]|small)?matrix\*?|array|tabular"
_ENVIRONMENT = re.compile(
    rf"\\begin\{{(?:{_KINDS})\}}(?:\[\w\])?(?:\{{([lcrS|@{{}}*\d ]{{1,1200}})\}})?"
    rf"((?:(?!\\begin\{{).)*?)\\end\{{(?:{_KINDS})\}}",
    re.S,
)
_GROUP = r"\{([^{}]{0,200}+)\}"
_REWRITES = (
    (r"\\(?:left|right|[bB]igg?[lr]?)(?![a-z])(?:[.()\[\]]|\\[{}])?|\\[\[\]]|\$", ""),
    (rf"\\(?:h?phantom|label|cline){_GROUP}", ""),
    (r"\\(?:hline|(?:top|mid|bottom)rule|rm|bf|centering)\b", ""),
    (r"\\[,;:! ]|\\q?quad\b|~", " "),
    (r"\{,\}", "."),
    (rf"\\(?:math\w\w|text\w{{0,2}}|operatorname|num|hat){_GROUP}", r"\1"),
    (rf"([\^_]){_GROUP}", r"\1\2"),
    (r"\\[dt]?frac\{([^{}+-]{1,40})\}\{([\d.]{1,40})\}\s*(?=i|\\imath)", r"\1/\2*"),
    (r"\\[dt]?frac\{(-?[^{}+-]{1,40})\}\{([\d.]{1,40})\}", r"\1/\2"),
    (rf"\\ket{_GROUP}", r"|\1>"),
    (rf"\\bra{_GROUP}", r"<\1|"),
    (r"\\(?:begin|end)\{\w{1,20}\*?\}(?:\[\w{1,4}\])?", ""),
)  # fmt: skip
_SYMBOLS = {
    "times": "×", "cdot": "×", "pm": "±", "imath": "i", "rangle": ">", "langle": "<", "vert": "|",
    "lvert": "|", "rvert": "|", "mid": "|", "uparrow": "↑", "downarrow": "↓", "otimes": "⊗",
}  # fmt: skip


def without_latex(text: str) -> str:
    """Each matrix as lines of cells between tabs, and the commands around them as plain text."""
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
    return re.sub(rf"(?<!\s)(\s*+){START}", lambda gap: gap[1].replace("\n", " ", 1) + START, text)


def _rows(match: re.Match[str]) -> str:
    halves = [len(re.findall("[lcrS]", half)) for half in (match[1] or "").strip("| ").split("|")]
    rows = []
    for row in re.split(r"\\\\(?:\[[^\]]{1,12}\])?|\\cr\b", re.sub(r"(?<!\\)%.*", "", match[2])):
        cells = [" ".join(cell.split()) for cell in row.split("&")]
        if halves == [len(cells) / 2] * 2 and len(cells) > 2:  # the bar of [X | Z]
            cells.insert(halves[0], "|")
        rows.append("\t".join(cells))
    return START + "\n".join(rows) + "\n\n"
