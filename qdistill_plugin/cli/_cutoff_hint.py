"""Tells someone who designs for one link when cut-offs would do better than `design` can.

`design` never discards a pair for its age, but a chain of one segment can. So a short chain search
is run on the same link, and its rate is compared with that of the design.
"""

from __future__ import annotations

from qdistill_plugin.applications._rates import secret_bits_per_second
from qdistill_plugin.chains._scheme import Placed
from qdistill_plugin.chains.search._design import chain_of, goal_of
from qdistill_plugin.chains.search._goal import meets
from qdistill_plugin.chains.search._search import ChainSearch
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._confidence import SAFE_CAUTION, cautious

_MIN_RATE_GAIN = 1.2
"""The factor in the rate from which cut-offs are worth a hint. A rule of thumb."""
_EVALUATIONS = 100
"""The budget of the search with cut-offs. It is small, since the user did not ask for it."""


def cutoff_hint(
    noise: Noise, target: float | None, register_size: int | None, result: Result | None
) -> str | None:
    """A sentence if a quick search with cut-offs meets a refused goal, or has a much higher rate.

    The goal is one kept pair at the target fidelity or, without a target, the key rate. `result` is
    that of the design, or None if it was refused.
    """
    if noise.pair_rate is None or not has_lifetimes(noise):
        return None
    if result is not None and result.protocol.k > 1:
        return None
    try:
        goal = goal_of(
            noise if target is None else cautious([noise], SAFE_CAUTION)[0],
            1,
            1.0,
            target,
            register_size,
        )
    except InputError:  # outside the model of chains
        return None
    search = ChainSearch(goal, None, Effort(evaluations=_EVALUATIONS, workers=1))
    search.run(lambda *_: None)
    if not meets(search.merit):
        return None
    found = chain_of(scheme := search.best(at_once=True), goal)
    if not Placed(scheme).has_cutoffs or not meets(goal.merit_of(found)):
        return None
    if target is None:
        rate = found.secret_bits_per_second or 0
        design_rate = secret_bits_per_second(result) if result else 0
        gain = f"gives {rate:.4g} secret bits a second"
    else:
        rate = found.pairs_per_second or 0
        design_rate = (result.pairs_per_second or 0) if result else 0
        gain = f"reaches the target at {rate:.4g} pairs a second"
    if rate < _MIN_RATE_GAIN * design_rate:
        return None
    return (
        f"With cut-offs, which discard a pair that has waited too long, this link {gain}: run "
        "`qdistill chain --segments 1` with the same link and goal."
    )
