"""What the benchmarks share: running their parts, their tiny sizes, and measuring time and memory.

With ``--tiny``, each benchmark runs on small inputs and budgets. Its figures then mean nothing, but
CI can afford to check that it still runs.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")

TINY = "--tiny" in sys.argv[1:]
ARGUMENTS = [argument for argument in sys.argv[1:] if argument != "--tiny"]
BUDGET: dict[str, Any] = {"evaluations": 20} if TINY else {}
"""The keywords that give a search its default budget, or a tiny one."""


def sized(full: T, tiny: T) -> T:
    """The first value in a real run, and the second with ``--tiny``."""
    return tiny if TINY else full


def cases(every: Iterable[T]) -> list[T]:
    """All the cases in a real run, and only the first with ``--tiny``."""
    return list(every)[: sized(None, 1)]


def run_parts(*parts: Callable[[], None]) -> None:
    """Runs the parts that the command line names, or all of them if it names none."""
    by_name = {part.__name__: part for part in parts}
    if unknown := [name for name in ARGUMENTS if name not in by_name]:
        sys.exit(f"There is no part {unknown[0]!r}: choose from {', '.join(by_name)}.")
    for name in ARGUMENTS or by_name:
        by_name[name]()


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of several runs."""
    times = []
    for _ in range(sized(repeats, 1)):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """What a call returns, and its CPU seconds."""
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def peak_megabytes() -> int:
    """The most memory that this process has held so far (on Linux)."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10


def in_fresh_process(code: str) -> tuple[float, float]:
    """The wall seconds and peak megabytes (on Linux) of some Python code."""
    peak = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code + peak])
    return time.perf_counter() - start, int(output.split()[-1]) / 1024


def cpu_in_fresh_process(code: str) -> tuple[float, float]:
    """The same, with the CPU seconds in place of the wall seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    _, megabytes = in_fresh_process(code)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, megabytes
