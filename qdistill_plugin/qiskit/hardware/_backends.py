"""Finds backends and samplers by name. Credentials stay with qiskit-ibm-runtime."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from qdistill_plugin._errors import InputError, import_extra
from qdistill_plugin.qiskit.hardware._local_sampler import LocalSampler


def is_local(name: str) -> bool:
    """Whether the name is that of a simulator on this machine."""
    return name.lower().startswith(("fake", "aer"))


def backend_named(name: str) -> Any:
    """'aer' (no noise), a fake backend such as 'fake_fez', or a device of the saved account."""
    if name.lower() in ("aer", "aer_simulator"):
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


def sampler_for(name: str, backend: Any, seed: int) -> Any:
    """A SamplerV2 for a backend from `backend_named`."""
    if is_local(name):
        return LocalSampler(backend, seed=seed)
    with contacting(f"start a sampler on {name!r}") as runtime:
        return runtime.SamplerV2(mode=backend)


@contextmanager
def contacting(action: str) -> Iterator[Any]:
    """Yields qiskit-ibm-runtime. Its errors are shown by type alone, as they may quote a token."""
    runtime = import_extra("qiskit_ibm_runtime", "hardware")
    try:
        yield runtime
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"Could not {action} ({type(error).__name__}). Check the name, the network and the "
            "account saved with QiskitRuntimeService.save_account; or use aer or fake_fez."
        ) from None
