"""What noise does at each event of a schedule. A new kind of noise is given its place here."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._flips import final_flips, pull_back
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation, Wait, schedule_of
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import edge_errors_at, readout_errors_at
from qdistill_plugin.noise._raw_pairs import pairs_on_wires


def party_errors(event: Event, noise: Noise) -> tuple[float, ...]:
    """Alice's and Bob's error: of a flipped bit for a check, and otherwise of depolarizing."""
    if isinstance(event, Check):
        return readout_errors_at(noise, *event.qubits)
    if isinstance(event, Wait):
        return (either(*[noise.idle_error] * event.layers),) * 2
    if isinstance(event, Arrival) or event.name == TWIRL:
        return 0.0, 0.0
    if event.name in FLIPS:
        return 0.0, noise.single_qubit_error
    if len(event.qubits) == 2:
        return edge_errors_at(noise, *event.qubits)
    return (noise.single_qubit_error,) * 2


def pair_error(event: Event, noise: Noise) -> float:
    """The two errors as one: an error on Alice's half of a Bell pair equals one on Bob's."""
    alice, bob = party_errors(event, noise)
    return alice + bob - 2 * alice * bob if isinstance(event, Check) else either(alice, bob)


def either(*chances: float) -> float:
    """The chance that at least one independent event happens, without subtracting from 1."""
    total = 0.0
    for chance in chances:
        total += (1 - total) * chance
    return total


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
    """With probability `chance`, a uniformly random combination of `flips` is applied."""

    chance: float
    flips: tuple[int, ...]


class Faults(NamedTuple):
    """Every independent source of error in a circuit, by what it does to the outcome."""

    pairs: list[RawPair]
    scrambles: list[Scramble]

    def seen_through(self, view: Callable[[int], int]) -> Faults:
        """The same faults on the bits that a linear function keeps of each outcome."""
        return Faults(
            [RawPair(chances, view(x), view(z)) for chances, x, z in self.pairs],
            [Scramble(chance, tuple(map(view, flips))) for chance, flips in self.scrambles],
        )


def faults_of(circuit: Circuit, noise: Noise) -> Faults:
    """Pulls the measurements back through a circuit that has no twirls."""
    x, z = final_flips(circuit.n, circuit.k)
    scrambles = [scramble for scramble in _scrambles(circuit, noise, x, z) if scramble.chance]
    pairs = pairs_on_wires(noise, circuit.n, circuit.pair_order)
    return Faults(list(map(RawPair, pairs, x, z)), scrambles)


def _scrambles(circuit: Circuit, noise: Noise, x: list[int], z: list[int]) -> Iterator[Scramble]:
    """The errors of operations, last first, leaving in x and z the flips of the raw pairs.

    Single-qubit depolarizing commutes with single-qubit gates, so it is gathered until the next
    two-qubit gate.
    """
    gathered = [0.0] * circuit.n
    for event in reversed(schedule_of(circuit).events):
        a, b, error = event.wires[0], event.wires[-1], pair_error(event, noise)
        if isinstance(event, Check):
            # Twice the flip probability; above 1 it still gives the right mixture.
            yield Scramble(2 * error, (x[a],))
        elif a != b or isinstance(event, Arrival):
            if error:
                yield Scramble(error, (x[a], z[a], x[b], z[b]))
            for wire in event.wires:
                if gathered[wire]:
                    yield Scramble(gathered[wire], (x[wire], z[wire]))
                    gathered[wire] = 0.0
        else:
            gathered[a] = either(gathered[a], error)
        if isinstance(event, Operation):
            pull_back(event.gate, x, z)
