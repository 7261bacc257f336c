"""Lists the errors of a circuit as independent faults, for `_table` and `_spectrum` to combine.

A fault is a raw pair's error or the error of one operation. It is described by its probabilities
and by the bits of the outcome that it flips (see `circuits/_flips.py`). The outcome of a run is the
XOR of the flips of all the faults that happen.
"""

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
        """The outcome bits that I, X, Y and Z flip."""
        return 0, self.x, self.x ^ self.z, self.z


class OperationFault(NamedTuple):
    """The error of a gate, a wait or a readout, which applies a random combination of `flips`.

    It happens with probability `chance`. Combination i has the flips whose bits are set in i. All
    combinations, the empty one included, are equally likely unless `shares` gives the share of
    each.
    """

    chance: float
    flips: tuple[int, ...]
    shares: tuple[float, ...] = ()

    def combinations(self) -> list[int]:
        """The outcome bits that each combination flips."""
        found = [0]
        for flip in self.flips:
            found += [other ^ flip for other in found]
        return found

    def losses(self, number: Callable[[float], Any] = float) -> list[Any]:
        """One minus each of the fault's eigenvalues, which keeps the digits of a rare fault.

        Entry u is 1 - E[(-1)^(u·i)], where i is the combination that happens. `number` is the type
        to calculate in, such as `Decimal`.
        """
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
    operations: list[OperationFault]

    def seen_through(self, view: Callable[[int], int]) -> Faults:
        """The same faults with each flip passed through `view`, which picks out some bits."""
        return Faults(
            [RawPair(chances, view(x), view(z)) for chances, x, z in self.pairs],
            [each._replace(flips=tuple(map(view, each.flips))) for each in self.operations],
        )


def faults_of(circuit: Circuit, noise: Noise, events: Sequence[Event] | None = None) -> Faults:
    """The faults of a circuit that has no twirls.

    `events` replace those of its schedule, to give it another order or other waits.
    """
    events = schedule_of(circuit).events if events is None else events
    x, z = final_flips(circuit.n, circuit.k)
    operations = [fault for fault in _operation_faults(events, noise, x, z) if fault.chance]
    pairs = pairs_on_wires(noise, circuit.n, circuit.pair_order)
    return Faults(list(map(RawPair, pairs, x, z)), operations)


def _operation_faults(
    events: Sequence[Event], noise: Noise, x: list[int], z: list[int]
) -> Iterator[OperationFault]:
    """Yields the faults of operations from last to first.

    x and z start as the flips after the last gate, and are pulled back in place, so they end as the
    flips of the raw pairs. Single-qubit depolarizing commutes with single-qubit gates, so all of it
    between two of a wire's two-qubit gates becomes one fault.
    """
    gathered = [0.0] * len(x)
    known: dict[tuple[object, ...], Channel] = {}
    is_local = has_local_errors(noise)
    for event in reversed(events):
        a, b = event.wires[0], event.wires[-1]
        if isinstance(event, Check):
            # Twice the flip probability; above 1 it still gives the right mixture.
            yield OperationFault(2 * parity_error(noise, *event.qubits), (x[a],))
            continue
        # The planner comes here for hundreds of circuits, so events that are alike share a channel.
        kind = (type(event), event.qubits if is_local else None, event[2:])
        channel = known.get(kind) or known.setdefault(kind, pair_channel(event, noise))
        if channel.paulis and (chance := sum(channel.paulis[1:])):
            # A Pauli's number has a bit for X and then one for Y, and the last wire comes lowest.
            flips = [flip for w in reversed(event.wires) for flip in (x[w], x[w] ^ z[w])]
            yield OperationFault(
                chance, tuple(flips), (0.0, *(p / chance for p in channel.paulis[1:]))
            )
        if len(event.wires) == 2 or isinstance(event, Arrival):
            if channel.depolarizing:
                yield OperationFault(channel.depolarizing, (x[a], z[a], x[b], z[b]))
            for wire in event.wires:
                if gathered[wire]:
                    yield OperationFault(gathered[wire], (x[wire], z[wire]))
                    gathered[wire] = 0.0
        else:
            gathered[a] = either(gathered[a], channel.depolarizing)
        if isinstance(event, Operation):
            pull_back(event.gate, x, z)
