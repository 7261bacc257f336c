"""Tells the formats of codes and graphs apart."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode
from qdistill_plugin.readers import _check_matrix, _graphs, _paulis
from qdistill_plugin.readers._lines import lines_of, prose_notes

_MAX_LINES, _MAX_LINE_LENGTH = 50_000, 70_000
_GENERATOR_KEYS = ("isotropic_generators", "stabilizers", "stabilizer", "generators")


def parse_code(
    text: str, suffix: str, k: int | None
) -> tuple[StabilizerCode | CodeGraph, list[str]]:
    """The code or graph in a text, and notes on how it was read."""
    lines = lines_of(text)
    if len(lines) > _MAX_LINES or any(len(line.text) > _MAX_LINE_LENGTH for line in lines):
        raise InputError(
            f"The file is too large for a code or a graph: the limits are {_MAX_LINES} lines of "
            f"{_MAX_LINE_LENGTH} characters."
        )
    bare = "".join(line.text for line in lines) or text.strip()
    if suffix in (".g6", ".graph6") or _graphs.GRAPH6_HEADER in text:
        return _graphs.read_graph6(bare, k), []
    texts = [line.text for line in lines]
    edges = sum(map(_graphs.is_edges, texts))
    rows = sum(_check_matrix.is_row(line) and not _graphs.is_edges(line) for line in texts)
    generators = sum(map(_paulis.is_generators, texts))
    found: StabilizerCode | CodeGraph
    if rows and rows >= edges:
        found, prose = _check_matrix.read_check_matrix(lines)
    elif edges > generators:
        found, prose = _graphs.read_edges(lines, k)
    elif generators:
        found, prose = _paulis.read_generators(lines)
    elif _graphs.graph6_size(bare):
        return _graphs.read_graph6(bare, k), []
    else:
        expected = "is no circuit, Pauli string, check-matrix row, edge or graph6 string"
        problem = f"{expected}, and no other line is. See docs/formats.md."
        raise lines[-1].error(problem) if lines else InputError("The file holds only comments.")
    titles = " ".join(line.text for line in prose)
    declared = re.findall(r"\[\[\s*(\d+)\s*,\s*(\d+)\s*[,\]]", titles)
    if declared and (str(found.n), str(found.k)) not in declared:
        raise InputError(
            f"The title says [[{','.join(declared[0])}]], but the data is [[{found.n},{found.k}]]. "
            "Check for missing rows, or correct the title."
        )
    return found, prose_notes(prose)


def code_of_json(record: Any, entry: int | None) -> StabilizerCode:
    """One code of qiskit-qec's database: a record, or records keyed by index."""
    if isinstance(record, list):
        record = dict(enumerate(record))
    if not any(key in record for key in _GENERATOR_KEYS):
        entries = {str(key): value for key, value in record.items() if isinstance(value, Mapping)}
        if len(entries) > 1 and str(entry) not in entries:
            raise InputError(
                f"The file holds {len(entries)} codes, numbered {', '.join(list(entries)[:8])}"
                f"{', ...' * (len(entries) > 8)}: choose one with entry (--entry)."
            )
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
    return code
