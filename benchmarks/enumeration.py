"""Classification against a plain loop over bliss, its scaling and memory, and start-up time."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

import igraph

import qdistill_plugin as qd
from benchmarks._running import cases, in_fresh_process, run_parts, seconds, sized
from qdistill_plugin.classes._enumerate import _Enumeration
from qdistill_plugin.classes._packing import from_columns
from qdistill_plugin.codes._gf2 import null_space
from qdistill_plugin.common._interrupts import StopSignal
from qdistill_plugin.common._workers import Workers

MEDIUM, LARGE = sized((8, 9), (4, 5))
"""The numbers of pairs."""


def bliss_form(rows: list[int], n: int) -> tuple[tuple[int, int], ...]:
    """The canonical graph of a code: stabilizers joined to Paulis, three Paulis to a triangle."""
    words = [0]
    for row in rows:
        words += [word ^ row for word in words]
    edges = [(3 * q + i, 3 * q + (i + 1) % 3) for q in range(n) for i in range(3)]
    for vertex, word in enumerate(words, 3 * n):
        for q in range(n):
            if pauli := (word >> q & 1) | (word >> (n + q) & 1) << 1:
                edges.append((vertex, 3 * q + pauli - 1))
    graph = igraph.Graph(n=3 * n + len(words), edges=edges)
    labels = graph.canonical_permutation(color=[0] * (3 * n) + [1] * len(words))
    return tuple(sorted(graph.permute_vertices(labels).get_edgelist()))


def plain_loop(states: list[tuple[int, ...]], n: int) -> int:
    """Counts n→1 classes by input extensions, one library call for each candidate."""
    forms = set()
    for state in states:
        for check in range(1, 1 << n):
            rows = [0] * (n - 1)
            for i, choice in enumerate(null_space([check], n)):
                for j in range(n):
                    rows[i] ^= state[j] * (choice >> j & 1)
            forms.add(hash(bliss_form(rows, n)))
    return len(forms)


def against_bliss() -> None:
    n = MEDIUM
    qd.enumerate_protocols(n, 1)
    keys = (
        _Enumeration(n, 0, "auto", Workers(1), None, None, StopSignal())
        .classify(n, 0, "auto")
        .keys.rows
    )
    states, counts = [from_columns(key, n)._rows for key in keys], []
    plain = seconds(lambda: counts.append(plain_loop(states, n)))
    ours = seconds(lambda: qd.enumerate_protocols(n, 1, method="input-extensions", workers=1), 3)
    print(f"{n}→1, one core: {ours:.2f} s; plain loop {plain:.1f} s for {counts[0]} classes")
    print(f"  ratio {plain / ours:.0f}")


def scaling() -> None:
    qd.enumerate_protocols(MEDIUM, 1, method="gates")
    for n, k, method in ((LARGE, 1, "auto"), (MEDIUM, 2, "gates")):
        runs = [partial(qd.enumerate_protocols, n, k, method=method, workers=w) for w in (1, 2)]
        one, two = map(min, zip(*([seconds(run) for run in runs] for _ in range(4)), strict=True))
        print(
            f"{n}→{k} by {method}: one worker {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}"
        )


def nine_pairs() -> None:
    shortest = seconds(partial(qd.enumerate_protocols, LARGE, 1, method="gates"))
    print(f"{LARGE}→1 with shortest circuits: {shortest:.0f} s")
    for k in cases(range(1, LARGE)):
        code = f"import qdistill_plugin as qd; assert qd.enumerate_protocols({LARGE}, {k}).complete"
        print(
            "{}→{}, fresh process: {:.0f} s, {:.0f} MB".format(LARGE, k, *in_fresh_process(code)),
            flush=True,
        )


def start_up() -> None:
    def python(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 10)

    qiskit = python("-c", "import qiskit")
    for size in cases([("5", "1"), ("9", "1"), ("10", "3"), ("11", "1")]):
        design = python("-m", "qdistill_plugin", "design", *size, "--fidelity", "0.9")
        print(f"design {' '.join(size)}: {design:.2f} s; import qiskit {qiskit:.2f} s")


if __name__ == "__main__":
    run_parts(against_bliss, scaling, nine_pairs, start_up)
