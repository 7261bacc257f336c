"""The time to read circuits: against Qiskit's importer, and for the hardest files under the limit.

Run it as ``python -m benchmarks.reading``. Times are CPU seconds in one process.
"""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

from qiskit import qasm3

import qdistill_plugin as qd
from benchmarks._running import sized

LIMIT = sized(1 << 20, 1 << 13)
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
random.seed(0)


def cpu_seconds(work: Callable[[], object]) -> tuple[float, str]:
    """The time, and whether the work ended in a refusal."""
    start = time.process_time()
    try:
        work()
        outcome = "read"
    except qd.InputError as error:
        outcome = f"refused: {str(error)[:60]}"
    return time.process_time() - start, outcome


def filled(head: str, pieces: Iterator[str], tail: str = "", most: int = 10**6) -> str:
    """As many pieces as the size limit admits, or `most`."""
    parts, size = [head], len(head) + len(tail)
    while len(parts) <= most and (size := size + len(piece := next(pieces))) <= LIMIT:
        parts.append(piece)
    return "".join(parts) + tail


def bilateral(n: int, template: Callable[[], str]) -> Iterator[str]:
    """Gates on two random pairs {0} and {1}, for each party {p}."""
    while True:
        text, pairs = template(), random.sample(range(n), 2)
        yield "".join(text.format(*pairs, p=party) for party in "ab")


def two_party(n: int, template: Callable[[], str], most: int = 10**6, tail: str = "") -> str:
    """OpenQASM 3 for n pairs."""
    head = f"{QASM3}qubit[{n}] a;qubit[{n}] b;bit[{n - 1}] c;bit[{n - 1}] d;bit f;\n"
    end = f"c=measure a[1:];d=measure b[1:];{tail}"
    return filled(head, bilateral(n, template), end, most)


def plain() -> str:
    """Two gates."""
    return "h {p}[{0}];\ncx {p}[{0}],{p}[{1}];\n"


def cancelling() -> str:
    """A new angle that cancels through a gate."""
    angle = f"{random.random():.4f}"
    return f"rz({angle}) {{p}}[{{0}}];cx {{p}}[{{0}}],{{p}}[{{1}}];rz(-{angle}) {{p}}[{{0}}];"


def hard_files() -> Iterator[tuple[str, str]]:
    """Files at the limits, each of which strains another part."""
    yield "OpenQASM, 8 pairs", two_party(8, plain)
    yield "OpenQASM, 256 pairs", two_party(sized(256, 8), plain, tail="f=c!=d;")
    yield "OpenQASM, angles that cancel", two_party(8, cancelling)
    yield "OpenQASM, shortest gates", filled(f"{QASM3}qubit a;qubit b;", ("h a;" for _ in count()))
    head = f"{QASM3}qubit a;qubit b;"
    yield "OpenQASM, never Clifford", filled(head, ("t a;h a;cx a,b;" for _ in count()))
    yield "OpenQASM, carried angle", filled(head + "t a;", ("cx a,b;" for _ in count()))
    yield "OpenQASM, one expression", filled(head + "rz(0", ("+0" for _ in count()), ") a;")
    table = (f"if((c^d)=={s})x b[0];" for s in count(1))
    yield "OpenQASM, 4,095 corrections", filled(two_party(13, plain, 100), table, most=4095)
    yield "OpenQASM, endless loop", head + "while(true){h a;}"
    n = sized(256, 8)
    pairs = "".join(f"H {i}\nCX {i} {n + i}\n" for i in range(n))
    edges = (random.sample(range(n), 2) for _ in count())
    gates = (f"H {a} {n + a}\nCX {a} {b} {n + a} {n + b}\n" for a, b in edges)
    ends = " ".join(f"{i} {n + i}" for i in range(1, n))
    yield "Stim, 256 pairs", filled(pairs, gates, f"M {ends}", 24_000)
    yield "Stim, 256 pairs, refused", filled(pairs, gates, f"CX 0 1\nM {ends}", 24_000)
    joint = " ".join(f"{i - 1} {i} {n + i - 1} {n + i}" for i in range(1, n))
    yield "Stim, 256 pairs with MZZ", filled(pairs, gates, f"MZZ {joint}", 24_000)
    code = qd.parse(filled(pairs, gates, f"M {ends}", 8000)).code
    rows = "".join(" ".join(map(str, row)) + "\n" for row in code.check_matrix().tolist())
    yield "Check matrix, 256 qubits", rows * 4


def main() -> None:
    """Prints a table."""
    qd.parse(two_party(2, plain, 1))
    text = two_party(8, plain, sized(1500, 10))
    ours, theirs = (cpu_seconds(partial(read, text))[0] for read in (qd.parse, qasm3.loads))
    print(f"6,000 gates: {ours:.2f} s, {theirs / ours:.0f} times as fast as qiskit.qasm3.loads")
    for name, text in hard_files():
        seconds, outcome = cpu_seconds(partial(qd.parse, text))
        print(f"{name:30} {len(text) / LIMIT:5.2f} MB {seconds:6.1f} s  {outcome}", flush=True)


if __name__ == "__main__":
    main()
