"""Reads stabilizer generators as people write them: dense (XZZXI) or sparse (X0*Z2)."""

from __future__ import annotations

import re

from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.readers.tables._lines import TextLine, split_data_and_prose

_LABEL = r"^[\s\"']*(?:[^\W\d][\w{}]*(?:\[\d+\]|\(\d+\))?\s*[=:]|\(?\d+[.):])"
"""Matches the name or the number before a generator, such as `g1 =`, `S[0]:` or `2)`."""
_DENSE = r"[+-]?[IXYZ_]+"
_FACTOR = r"([IXYZ])_?\{?(\d+)\}?"
_SPARSE = rf"[+-]?(?:{_FACTOR}[ *]*)+"
_PAULI_SHARE = 0.6
"""A line is no title if at least this share of its letters are Paulis. A rule of thumb."""


def without_wrappers(text: str) -> tuple[str, list[str]]:
    """Rewrites printed Stim, NumPy and Qiskit objects as bare Pauli strings, and returns notes.

    Qiskit's labels are reversed, and any list of logical operators is removed.
    """
    notes = []
    text = re.sub(r"\b(?:stim\.)?PauliString\(|\b(?:np\.)?array\((?=\[['\"])", "(", text)
    text = re.sub(r",\s*dtype='?[<|]?[US]\d+'?\)", ")", text)
    if re.search(r"\bPauli(List)?\(", text):
        text = re.sub(r"\bPauli(List)?\(", "(", text)
        text = re.sub(r"(?<=['\"])[+-]?([IXYZ]+)(?=['\"])", lambda label: label[1][::-1], text)
        notes.append("Qiskit's labels were read with qubit 0 rightmost.")
    section = r"(?im)^[ \t]*logical[\w ]{0,30}:[ \t]*(?:\n[ \t]*[+-]?[IXYZ_]+[ \t]*$)+"
    text, count = re.subn(section, lambda found: "\n" * found[0].count("\n"), text)
    if count:
        notes.append("The logical operators were left out.")
    return text, notes


def _pauli_strings(line: str) -> list[str]:
    """Returns the generators on a line, without labels, brackets, quotes or tensor signs."""
    cells = [re.sub(_LABEL, "", cell) for cell in re.split(r"[,;\t]", line.upper())]
    text = re.sub(r"[\[\]()<>⟨⟩\"']|(?<![\d_])\{|(?<!\d)\}", " ", ",".join(cells))
    text = re.sub(r"([+-])[\s,]+", r"\1", re.sub(" ?[⊗·] ?", "", " ".join(text.split())))
    if re.search(r"\d", text):
        return [item.strip() for item in text.split(",") if item.strip()]
    words = re.findall(r"[^\s,]+", re.sub(r"\s*\*\s*", "", text))
    one_letter_each = all(len(word.lstrip("+-")) == 1 for word in words)
    return ["".join(words)] if one_letter_each and words else words


def is_generators(line: str) -> bool:
    """Whether a line holds only Pauli strings."""
    items = _pauli_strings(line)
    return bool(items) and all(re.fullmatch(f"{_DENSE}|{_SPARSE}", item) for item in items)


def _resembles_generators(line: str) -> bool:
    """Whether a line is more likely a mistyped generator than a title."""
    letters = re.findall(r"[^\W\d]", "".join(_pauli_strings(line)))
    return sum(letter in "IXYZ_" for letter in letters) >= max(1, _PAULI_SHARE * len(letters))


def read_generators(lines: list[TextLine]) -> tuple[StabilizerCode, list[TextLine]]:
    """Returns the code, and the lines that were taken as titles."""
    data, prose = split_data_and_prose(
        lines, is_generators, _resembles_generators, "a list of Pauli strings"
    )
    items = [(line, item) for line in data for item in _pauli_strings(line.text)]
    sparse = [bool(re.fullmatch(_SPARSE, item)) for _, item in items]
    if any(sparse) and not all(sparse):
        line = items[sparse.index(not sparse[0])][0]
        raise line.error("mixes dense and sparse Pauli strings. Write them all one way.")
    if any(sparse):
        return code_of_sparse([item for _, item in items], None), prose
    return StabilizerCode(item for _, item in items), prose


def code_of_sparse(generators: list[str], n: int | None) -> StabilizerCode:
    """Returns the code of generators such as X0*Z2. Without n, it ends at the highest index."""
    rows = []
    for text in generators:
        if not re.fullmatch(_SPARSE, text.upper()):
            raise InputError(f"{text[:60]!r} is not a sparse Pauli string such as X0*Z2.")
        last = (n or MAX_QUBITS) - 1
        factors = re.findall(_FACTOR, text.upper())
        row = {check_integer("qubit", int(q[:18]), 0, last): pauli for pauli, q in factors}
        if len(row) < len(factors):
            raise InputError(
                f"{text[:60]!r} names a qubit twice. Put generators on their own lines, or "
                "commas between them."
            )
        rows.append(row)
    if n is None and not any(0 in row for row in rows):
        raise InputError(
            "No generator names qubit 0, so it is unclear whether qubits count from 0 or from 1. "
            "Count from 0; if qubit 0 really is unchecked, add I0 to a generator."
        )
    size = n or 1 + max(max(row) for row in rows)
    return StabilizerCode("".join(row.get(qubit, "I") for qubit in range(size)) for row in rows)
