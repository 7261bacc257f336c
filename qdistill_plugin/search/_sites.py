"""Designs for several sites of a device, each with its own noise, and picks the best site.

This is apart from `_design` because it imports the compiled search, which a catalogue answer does
not need.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.search._answer import answer
from qdistill_plugin.search._candidates import judge
from qdistill_plugin.search._design import split_options
from qdistill_plugin.search._request import InfeasibleError
from qdistill_plugin.search.noisy._model import model_of
from qdistill_plugin.search.noisy._population import default_evaluations


def design_on_best_site(
    n: int, k: int, noises: Sequence[Noise], options: Mapping[str, Any]
) -> tuple[int, Protocol]:
    """The index of the noise that allows the best design, and that design.

    Input pair i arrives on register qubit i and nowhere else. `options` are the keywords of
    `design`, and the sites share its budget.
    """
    request, effort = split_options(n, k, noises[0], options)
    found, failure = [], None
    for i, noise in enumerate(noises):
        local = replace(request, noise=noise, pinned=True)
        budget = effort.evaluations or default_evaluations(model_of(local))
        try:
            with effort.portion((i + 1) / len(noises), budget // len(noises)):
                protocol = answer(local, effort)
        except InfeasibleError as error:
            failure = failure or error
            continue
        found.append((judge(local, circuit_of(protocol)).rank, i, protocol))
        if effort.interrupted:
            break
    if failure and not found:
        raise failure
    return min(found)[1:]
