"""Runs every benchmark in turn: ``python -m benchmarks [--tiny]``, from the repository's root.

To run one of them, name it, as in ``python -m benchmarks.chains``.
"""

from __future__ import annotations

import runpy
from pathlib import Path

from benchmarks._running import timed

for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
    print(f"\n# {path.stem}", flush=True)
    _, took = timed(runpy.run_module, f"benchmarks.{path.stem}", run_name="__main__")
    print(f"({path.stem} took {took:.0f} s of CPU in this process)", flush=True)
