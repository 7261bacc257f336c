"""Tells the formats of codes and graphs apart."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.readers.codes import _check_matrix, _graphs, _paulis, _sparse
from qdistill_plugin.readers.codes._code_objects import code_of_arrays
from qdistill_plugin.readers.codes._matrices import (
    MAX_ROWS,
    CodeWithNotes,
    label_of,
    unused_css_notes,
    unused_entry_notes,
)
from qdistill_plugin.readers.tables._lines import TextLine, lines_of, prose_notes
from qdistill_plugin.readers.tables._printed import one_row_a_line
from qdistill_plugin.readers.tables._remarks import without_remarks

_MAX_LINE_LENGTH = 70_000
"""In characters. A nested list may be longer, since it is split into rows before it is read."""
_SHORTEST_ROW = 4
"""The fewest bits in a row of [X | Z], which has two qubits or more."""
_SHORTEST_CSS_ROW = 2
"""The same for a row of Hx or Hz."""
_GENERATOR_KEYS = ("isotropic_generators", "stabilizers", "stabilizer", "generators")
"""The keys under which a JSON record may list its Pauli strings."""


def parse_code(
    text: str, suffix: str, k: int | None, css: bool, names: list[str]
) -> tuple[StabilizerCode | CodeGraph, list[str]]:
    """Returns the code or the graph in a text, and notes on how it was read.

    MatrixMarket, graph6 and alist are recognised by their header, suffix or shape. Any other text
    is read as whichever most of its lines are: rows of bits, edges or Pauli strings.

    Args:
        text: The content of a file, or of the two files of Hx and Hz.
        suffix: The file's suffix, with its dot.
        k: For a graph, the number of inputs.
        css: Whether the user said that this is a CSS code.
        names: The names of the files, which may say which is Hx and which is Hz.
    """
    if _sparse.MATRIX_MARKET.search(text):
        return _sparse.read_matrix_market(text, css, names)
    lines = _lines_within_limits(text)
    unused = unused_css_notes(css, "this is not a binary matrix")
    bare = "".join(line.text for line in lines) or text.strip()
    if suffix in (".g6", ".graph6") or _graphs.GRAPH6_HEADER in text:
        return _graphs.read_graph6(bare, k), unused
    if lines and (suffix == ".alist" or _sparse.looks_like_alist(lines)):
        return _sparse.read_alist(lines, css, names)
    if k is not None and _graphs.graph6_size(bare) and not _paulis.is_generators(bare):
        return _graphs.read_graph6(bare, k), unused
    text, notes = _paulis.without_wrappers(text)
    text, remarks = without_remarks(text, _check_matrix.row_label)
    text = _check_matrix.with_labels_above(one_row_a_line(text))
    lines, raw = _lines_within_limits(text), text.split("\n")
    texts = [line.text for line in lines]
    # A line such as `0 1` is an edge, unless css or a label says that this may be Hx or Hz.
    may_be_css = css or any(map(label_of, set(raw)))
    shortest = _SHORTEST_CSS_ROW if may_be_css else _SHORTEST_ROW
    is_edge = [_graphs.is_edges(line) and (not may_be_css or k is not None) for line in texts]
    rows = sum(
        not edge and _check_matrix.is_row(line, shortest)
        for line, edge in zip(texts, is_edge, strict=True)
    )
    found: StabilizerCode | CodeGraph
    more = unused
    if rows and rows >= sum(is_edge):
        (found, more), prose = _check_matrix.read_check_matrix(lines, text, css, shortest, names)
    elif sum(is_edge) > (generators := sum(map(_paulis.is_generators, texts))):
        found, prose = _graphs.read_edges(lines, k)
    elif generators:
        found, prose = _paulis.read_generators(lines)
    elif _graphs.graph6_size(bare):
        return _graphs.read_graph6(bare, k), unused
    else:
        problem = "is no circuit, Pauli string, check-matrix row, edge or graph6 string"
        is_short = lines and _check_matrix.is_row(texts[-1], _SHORTEST_CSS_ROW)
        fix = (
            "For Hx or Hz of a CSS code, give --css." if is_short else "See docs/reading-codes.md."
        )
        problem += f", and no other line is. {fix}"
        raise lines[-1].error(problem) if lines else InputError("The file holds only comments.")
    titles = " ".join(line.text for line in prose)
    declared = re.findall(r"\[\[\s*(\d+)\s*,\s*(\d+)\s*[,\]]", titles)
    if declared and (str(found.n), str(found.k)) not in declared:
        raise InputError(
            f"The title says [[{','.join(declared[0])}]], but the data is [[{found.n},{found.k}]]. "
            f"Check for missing rows, or correct the title. {' '.join(more)}".strip()
        )
    return found, more + notes + remarks + prose_notes(prose)


def _lines_within_limits(text: str) -> list[TextLine]:
    lines = lines_of(text)
    if len(lines) > MAX_ROWS:
        raise InputError(
            f"The file is too large for a code or a graph: the limit is {MAX_ROWS} lines."
        )
    if any(len(line.text) > _MAX_LINE_LENGTH and line.text[:2] != "[[" for line in lines):
        raise InputError(f"A line is over the limit of {_MAX_LINE_LENGTH} characters: break it up.")
    return lines


def code_of_json(record: Any, entry: int | None, css: bool) -> CodeWithNotes:
    """Returns the code in a JSON value, and notes.

    The value holds named matrices, or one record of qiskit-qec's database, or several such records
    keyed by their index, of which `entry` chooses one.
    """
    lists = record.items() if isinstance(record, dict) else ()
    firsts = {key: value[0] for key, value in lists if isinstance(value, list) and value}
    has_strings = any(isinstance(firsts.get(key), str) for key in _GENERATOR_KEYS)
    if not has_strings and any(isinstance(first, list) for first in firsts.values()):
        return code_of_arrays(record, css, entry)
    if isinstance(record, list):
        record = dict(enumerate(record))
    notes = unused_entry_notes(entry)
    if not any(key in record for key in _GENERATOR_KEYS):
        entries = {str(key): value for key, value in record.items() if isinstance(value, Mapping)}
        if len(entries) > 1 and str(entry) not in entries:
            numbers = list(entries)
            if len(numbers) > 8:
                numbers[8:] = ["..."]
            raise InputError(
                f"The file holds {len(entries)} codes, numbered {', '.join(numbers)}: choose one "
                "with entry (--entry)."
            )
        if str(entry) in entries:
            notes = []
        record = entries.get(str(entry)) or next(iter(entries.values()), {})
    generators = next((record[key] for key in _GENERATOR_KEYS if key in record), None)
    if not isinstance(generators, list) or not all(isinstance(g, str) for g in generators):
        raise InputError(
            "The JSON is neither a saved protocol nor a qiskit-qec code: it needs 'format' and "
            "'version', or a list of 'isotropic_generators'."
        )
    if record.get("gauge_ops"):
        raise InputError("This is a subsystem code with gauge operators: give a stabilizer code.")
    n = check_integer("n", record["n"], 1, MAX_QUBITS) if "n" in record else None
    sparse = any(re.search(r"\d", generator) for generator in generators)
    code = _paulis.code_of_sparse(generators, n) if sparse else StabilizerCode(generators)
    if (record.get("n", code.n), record.get("k", code.k)) != (code.n, code.k):
        raise InputError(
            f"The record says n={record.get('n')}, k={record.get('k')}, but its generators give "
            f"[[{code.n},{code.k}]]. Check for missing generators."
        )
    return code, notes + unused_css_notes(css, "these are Pauli strings")
