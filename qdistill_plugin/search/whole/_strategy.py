"""Combines the programme on whole states with the searches that see only Bell diagonals.

The first steps remove most of the polarisation. So those searches run on the raw pairs, as they do
without this, and again on what the programme's best first stage makes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._composition import feed
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._operations import is_damped, is_timed
from qdistill_plugin.noise._raw_pairs import is_polarised
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.whole._programme import Programme, Recipe

_FINALISTS, _FRONT_POINTS, _FED = 12, 40, 6
_SECOND_BUDGET = 1_000_000
Search = Callable[[Request], list[Circuit]]


def can_gain_by_own_outcomes(request: Request) -> bool:
    """Whether pairs are or become polarised, or are nearest to another Bell state than Φ⁺."""
    noise = request.noise
    return is_polarised(noise) or is_damped(noise) or any(p[0] < max(p) for p in noise.pairs)


def sees_whole_states(request: Request) -> bool:
    """Whether the searches of this package take part."""
    return is_damped(request.noise) or (request.own_outcomes and can_gain_by_own_outcomes(request))


def search_notes(request: Request) -> list[str]:
    """What these searches left out."""
    if request.own_outcomes and not sees_whole_states(request):
        return ["Own outcomes were not tried: these pairs are not polarised, and do not relax."]
    if request.room > request.most_joined:
        return [f"Under damping the search joins at most {request.most_joined} live pairs."]
    return []


def found_on_whole_states(
    request: Request, effort: Effort, on_parities: Search, *, whole_front: bool
) -> list[Circuit]:
    """The best circuits that the budget finds for the goal, or for a front."""

    def stop() -> bool:
        effort.report(effort.used(0, 1), "building pairs from whole states")
        return effort.used(0, 1) > 0.3

    programme = Programme(request, 1, whole_front=whole_front)
    points = _FRONT_POINTS if whole_front or is_timed(request.noise) or request.max_depth else 4
    recipes = (
        [] if request.pinned else programme.finalists(programme.front(stop), _FINALISTS, points)
    )
    circuits = [programme.circuit(recipe, request.k) for recipe in recipes]
    if recipes and request.own_outcomes and request.goal.accept == "zero":
        with effort.portion(0.6, (effort.evaluations or 3 * _SECOND_BUDGET) // 3):
            first = programme.circuit(_first_stage(request, recipes[0]), 1)
            circuits += _after(first, request, on_parities, whole_front)
    return circuits + on_parities(request)


def _first_stage(request: Request, recipe: Recipe) -> Recipe:
    """The first step of a recipe or, for pairs without polarisation, one of its raw pairs."""
    while any(source.sources for source in recipe.sources):
        recipe = next(source for source in recipe.sources if source.sources)
    return recipe if is_polarised(request.noise) or not recipe.sources else recipe.sources[0]


def _after(first: Circuit, request: Request, search: Search, whole_front: bool) -> list[Circuit]:
    """Parity circuits on the outputs of a first stage, which needs a qubit more than they do."""
    noise, n = request.noise, request.n // first.n
    room = request.room - first.n + 1
    is_placed = request.is_placed or noise.pairs[1:]
    if not first.needs_whole_states or is_placed or min(n, room) <= request.k:
        return []
    made = protocol_of(first).evaluate(noise)
    if made.fidelity <= 0.5:
        return []
    second = replace(
        request,
        n=n,
        noise=changed_noise(
            noise, pairs=made.pair_states[0], pair_rate=made.pairs_per_second, damping=False
        ),
        register_size=request.register_size and room,
        max_gates=request.max_gates and max(0, request.max_gates - n * len(first.edges)),
        own_outcomes=False,
    )
    found = [second.wired(circuit) for circuit in dict.fromkeys(search(second))]
    if not whole_front:
        found = sorted(found, key=lambda circuit: judge(second, circuit).rank)[:_FED]
    fed = (feed(first, circuit.reusing_qubits())[0] for circuit in found)
    return [in_retry_order(replace(whole, placement=None, pair_order=None)) for whole in fed]
