"""Where on a device a circuit was designed to run."""

from __future__ import annotations

from typing import NamedTuple


class DeviceRegions(NamedTuple):
    """Register qubit i of a circuit's placement is ``alice[i]`` and ``bob[i]`` of this backend."""

    backend: str
    alice: tuple[int, ...]
    bob: tuple[int, ...]
