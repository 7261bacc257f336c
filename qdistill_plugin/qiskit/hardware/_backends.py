"""Finds backends by name."""

from __future__ import annotations

import re
from difflib import get_close_matches
from typing import Any

from qdistill_plugin.common._errors import InputError, import_extra
from qdistill_plugin.qiskit.hardware._service import contacting


def is_local(name: str) -> bool:
    """Whether the name is that of a simulator on this machine."""
    return name.lower().startswith(("fake", "aer"))


def backend_named(name: str) -> Any:
    """Opens 'aer' (no noise), a fake backend such as 'fake_fez', or a saved account's device."""
    if name.lower() in ("aer", "aer_simulator", "aer_simulator_stabilizer"):
        return import_extra("qiskit_aer", "hardware").AerSimulator(method="stabilizer")
    if is_local(name):
        provider = import_extra("qiskit_ibm_runtime.fake_provider", "hardware")
        fakes = {
            fake.backend_name: fake
            for fake in vars(provider).values()
            if isinstance(getattr(fake, "backend_name", None), str)
        }
        wanted = re.sub(r"^fake[_-]?|_?v2$", "", name.lower())
        if f"fake_{wanted}" not in fakes:
            similar = [*get_close_matches(name.lower(), fakes, cutoff=0), "aer"]
            raise InputError(f"No simulator is named {name!r}: try {', '.join(similar)}.")
        return fakes[f"fake_{wanted}"]()
    with contacting(f"open backend {name!r}") as runtime:
        return runtime.QiskitRuntimeService().backend(name)
