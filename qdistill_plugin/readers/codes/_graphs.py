"""Reads graphs from graph6 strings and edge lists. The last k vertices are the inputs."""

from __future__ import annotations

import re

from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.readers.tables._lines import TextLine, plain_numbers, split_data_and_prose

GRAPH6_HEADER = ">>graph6<<"
_MAX_GRAPH6_VERTICES = 512
"""Enough for the outputs and the inputs of a code on 256 qubits."""
_EDGE = r"(\d{1,9})[\"']?(?:\s*(?:--?|[,;])\s*|\s+)[\"']?(\d{1,9})(?!\d)"


def is_edges(line: str) -> bool:
    """Whether a line is one edge, or several in brackets or with dashes."""
    rest, count = re.subn(_EDGE, "", plain_numbers(line).removesuffix("{}"))
    grouped = count == 1 or count <= len(re.findall(r"[(\[-]", line))
    return count > 0 and grouped and not re.search(r"[^\s,;()\[\]\"']", rest)


def read_edges(lines: list[TextLine], k: int | None) -> tuple[CodeGraph, list[TextLine]]:
    """Returns the graph, and the lines that were taken as titles."""
    data, prose = split_data_and_prose(
        lines, is_edges, lambda line: re.match(r"\W*\d+\b(?!-?\D)", line), "an edge"
    )
    edges = [
        (int(a), int(b)) for line in data for a, b in re.findall(_EDGE, plain_numbers(line.text))
    ]
    if min(map(min, edges)) > 0:
        raise InputError(
            "No edge has vertex 0, so it is unclear whether vertices count from 0 or from 1. "
            "Count from 0, with the inputs last."
        )
    return _graph(edges, 1 + max(map(max, edges)), k), prose


def graph6_size(text: str) -> int | None:
    """Returns the number of vertices, or None if the text is not one well-formed graph6 string."""
    if not re.fullmatch(r"[?-~]+", text):
        return None
    values = [ord(character) - 63 for character in text[:4]]
    if values[0] == 63 and len(values) == 4:  # a size above 62 takes a mark and three characters
        size, size_length = values[1] << 12 | values[2] << 6 | values[3], 4
    else:
        size, size_length = values[0], 1
    edge_bits = size * (size - 1) // 2
    return size if len(text) == size_length + (edge_bits + 5) // 6 else None


def read_graph6(text: str, k: int | None) -> CodeGraph:
    """Reads McKay's graph6 format.

    After the size, it lists the adjacency matrix's upper triangle by columns, six bits to a
    character.
    """
    text = text.strip().removeprefix(GRAPH6_HEADER).strip()
    if (size := graph6_size(text)) is None:
        raise InputError(
            "This is not one graph6 string of the right length: keep one graph a file."
        )
    check_integer("vertices", size, 0, _MAX_GRAPH6_VERTICES)
    after_size = text[4:] if text[0] == "~" else text[1:]
    bits = "".join(f"{ord(character) - 63:06b}" for character in after_size)
    pairs = ((a, b) for b in range(size) for a in range(b))
    return _graph([pair for pair, bit in zip(pairs, bits, strict=False) if bit == "1"], size, k)


def _graph(edges: list[tuple[int, int]], size: int, k: int | None) -> CodeGraph:
    if k is None:
        raise InputError(
            f"This is a graph on {size} vertices, and it does not say how many are inputs. Give k "
            "(-k); the last k vertices are the inputs."
        )
    return CodeGraph(edges, size - check_integer("k", k, 1, max(1, size - 1)), k)
