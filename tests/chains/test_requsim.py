"""Swaps with cut-offs against Julius Wallnöfer's simulator ReQuSim, on density matrices."""

from functools import partial

import numpy as np
import pytest

import qdistill_plugin as qd
from tests.chains.schemes import swap

PAULIS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
BELL = np.array([np.kron(np.eye(2), pauli) @ [1, 0, 0, 1] for pauli in PAULIS]) / 2**0.5
T1, T2, SUCCESS = (0.5, 0.3, 0.8, 0.2), (0.2, 0.05, 0.1, 0.3), 0.8
"""The lifetimes are by node."""
PAIRS = ([0.94, 0.04, 0.005, 0.015], [0.96, 0.002, 0.03, 0.008], [0.97, 0.01, 0, 0.02])
RATES, CUTOFFS = (100, 250, 60), {1: 0.006, 2: 0.015}


def relaxed(t1, t2, rho, t):
    flip = (1 - np.exp(-t / t1)) / 4
    phase = (1 - np.exp(-t / t2)) / 2 - flip
    chances = (1 - 2 * flip - phase, flip, flip, phase)
    return sum(p * pauli @ rho @ pauli.conj().T for p, pauli in zip(chances, PAULIS, strict=True))


def outputs(count):
    """Node 1 swaps, and then node 2. ReQuSim keeps the time, the decay and the states."""
    from requsim.events import DiscardQubitEvent, EntanglementSwappingEvent
    from requsim.noise import NoiseChannel
    from requsim.quantum_objects import SchedulingSource, Station
    from requsim.world import World

    world, rng = World(), np.random.default_rng(0)
    queue = world.event_queue
    nodes = [
        Station(world, node, memory_noise=NoiseChannel(1, partial(relaxed, T1[node], T2[node])))
        for node in range(4)
    ]
    sources = [
        SchedulingSource(
            world,
            i,
            nodes[i : i + 2],
            lambda source, i=i: rng.exponential(1 / RATES[i]),
            lambda source, i=i: BELL.T * PAIRS[i] @ BELL.conj(),
        )
        for i in range(3)
    ]
    halves = {(0, 1): 1, (1, 2): 1, (0, 2): 2, (2, 3): 2}  # the node that each waits for
    held, pending = {}, {}

    def restart(stop):
        """Everything to the left of this node."""
        for span in [span for span in held | pending if span[1] <= stop]:
            if (event := pending.pop(span, None)) in queue.queue:
                queue.queue.remove(event)
            if (pair := held.pop(span, None)) is not None and pair in world:
                for thing in (*pair.qubits, pair):
                    thing.destroy()
        pending.update({(i, i + 1): sources[i].schedule_event() for i in range(stop)})

    def made(span, pair):
        node = halves[span]
        both = [each for each, middle in halves.items() if middle == node]
        held[span] = pair
        if not all(each in held for each in both):
            pending[span] = DiscardQubitEvent(queue.current_time + CUTOFFS[node], pair.qubits[0])
            queue.add_event(pending[span])
        elif rng.random() > SUCCESS:
            restart(node + 1)
        else:
            for each in both:
                if (event := pending.pop(each, None)) in queue.queue:
                    queue.queue.remove(event)
            pairs = [held.pop(each) for each in both]
            pending[0, node + 1] = EntanglementSwappingEvent(queue.current_time, pairs, nodes[node])
            queue.add_event(pending[0, node + 1])

    restart(3)
    while count:
        span = next(span for span, event in pending.items() if event is queue.next_event)
        pair = queue.resolve_next_event().get("output_pair")
        if pair is None:
            restart(halves[span] + 1)
        elif span != (0, 3):
            made(span, pair)
        else:
            yield queue.current_time, *np.diag(BELL.conj() @ pair.state @ BELL.T).real
            held[span], count = pair, count - 1
            restart(3)


@pytest.mark.slow
def test_requsim_agrees_on_two_swaps_with_cutoffs():
    pytest.importorskip("requsim")
    links = [
        qd.Noise(pairs=PAIRS[i], pair_rate=RATES[i], t1=T1[i : i + 2], t2=T2[i : i + 2])
        for i in range(3)
    ]
    chain = qd.Chain(swap(swap(0, 1, CUTOFFS[1]), 2, CUTOFFS[2]), links, swap_success=SUCCESS)
    seen = np.array(list(outputs(6000)))
    seen[:, 0] = np.diff(seen[:, 0], prepend=0)
    errors = seen.std(axis=0) / len(seen) ** 0.5
    exact = [1 / chain.pairs_per_second, *chain.output_state]
    assert errors[1] < 5e-4
    assert (np.abs(seen.mean(axis=0) - exact) < 4 * errors).all()
