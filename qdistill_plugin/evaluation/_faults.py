"""The errors of a circuit as independent faults, each known by the outcome bits that it flips."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import final_flips, pull_back
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation, schedule_of
from qdistill_plugin.noise._channels import Channel, either, pair_channel, parity_error
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import has_local_errors
from qdistill_plugin.noise._raw_pairs import pairs_on_wires


class RawPair(NamedTuple):
    """A pair's error probabilities, and the outcome bits that an X and a Z on it flip."""

    chances: Pair
    x: int
    z: int

    @property
    def flips(self) -> tuple[int, int, int, int]:
        """What I, X, Y and Z flip."""
        return 0, self.x, self.x ^ self.z, self.z


class Scramble(NamedTuple):
    """With probability `chance`, a random combination of `flips` is applied.

    Combination i has the flips whose bits are set in i. All are equally likely, unless `shares`
    gives the share of each.
    """

    chance: float
    flips: tuple[int, ...]
    shares: tuple[float, ...] = ()

    def combinations(self) -> list[int]:
        """What each combination flips."""
        found = [0]
        for flip in self.flips:
            found += [other ^ flip for other in found]
        return found

    def losses(self, number: Callable[[float], Any] = float) -> list[Any]:
        """For each parity u of the flips, 1 less the mean of (-1)^(u·i), as this type of number."""
        if not self.shares:
            return [number(0), *[number(self.chance)] * (2 ** len(self.flips) - 1)]
        chances = [number(self.chance) * number(share) for share in self.shares]
        return [
            2 * sum((p for i, p in enumerate(chances) if (u & i).bit_count() % 2), number(0))
            for u in range(len(chances))
        ]


class Faults(NamedTuple):
    """Every independent source of error in a circuit, by what it does to the outcome."""

    pairs: list[RawPair]
    scrambles: list[Scramble]

    def seen_through(self, view: Callable[[int], int]) -> Faults:
        """The same faults on the bits that a linear function keeps of each outcome."""
        return Faults(
            [RawPair(chances, view(x), view(z)) for chances, x, z in self.pairs],
            [each._replace(flips=tuple(map(view, each.flips))) for each in self.scrambles],
        )


def faults_of(circuit: Circuit, noise: Noise, events: Sequence[Event] | None = None) -> Faults:
    """Pulls the measurements back through a circuit that has no twirls.

    `events` replace those of its schedule, for another order or other waits.
    """
    events = schedule_of(circuit).events if events is None else events
    x, z = final_flips(circuit.n, circuit.k)
    scrambles = [scramble for scramble in _scrambles(events, noise, x, z) if scramble.chance]
    pairs = pairs_on_wires(noise, circuit.n, circuit.pair_order)
    return Faults(list(map(RawPair, pairs, x, z)), scrambles)


def _scrambles(
    events: Sequence[Event], noise: Noise, x: list[int], z: list[int]
) -> Iterator[Scramble]:
    """The errors of operations, last first, leaving in x and z the flips of the raw pairs.

    Single-qubit depolarizing commutes with single-qubit gates, so it is gathered until the next
    two-qubit gate.
    """
    gathered = [0.0] * len(x)
    known: dict[tuple[object, ...], Channel] = {}
    is_local = has_local_errors(noise)
    for event in reversed(events):
        a, b = event.wires[0], event.wires[-1]
        if isinstance(event, Check):
            # Twice the flip probability; above 1 it still gives the right mixture.
            yield Scramble(2 * parity_error(noise, *event.qubits), (x[a],))
            continue
        # The planner comes here for hundreds of circuits, so events that are alike share a channel.
        kind = (type(event), event.qubits if is_local else None, event[2:])
        channel = known.get(kind) or known.setdefault(kind, pair_channel(event, noise))
        if channel.paulis and (chance := sum(channel.paulis[1:])):
            # A Pauli's number has a bit for X and then one for Y, and the last wire comes lowest.
            flips = [flip for w in reversed(event.wires) for flip in (x[w], x[w] ^ z[w])]
            yield Scramble(chance, tuple(flips), (0.0, *(p / chance for p in channel.paulis[1:])))
        if a != b or isinstance(event, Arrival):
            if channel.depolarizing:
                yield Scramble(channel.depolarizing, (x[a], z[a], x[b], z[b]))
            for wire in event.wires:
                if gathered[wire]:
                    yield Scramble(gathered[wire], (x[wire], z[wire]))
                    gathered[wire] = 0.0
        else:
            gathered[a] = either(gathered[a], channel.depolarizing)
        if isinstance(event, Operation):
            pull_back(event.gate, x, z)
