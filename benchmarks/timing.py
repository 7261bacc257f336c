"""Timing and memory measurements that the benchmarks share."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(code: str) -> tuple[float, float]:
    """The wall seconds and peak megabytes (on Linux) of some Python code."""
    peak = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code + peak], check=True, capture_output=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024
