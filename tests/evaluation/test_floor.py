"""The gate-error floor is a bound, and a tight one."""

import itertools

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.evaluation._floor import gate_error_needed, infidelity_floor
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import protocol_of
from tests import helpers


def test_no_syndrome_of_any_circuit_is_below_it(rng):
    for _ in range(40):
        n, k = int(rng.integers(3, 6)), int(rng.integers(1, 3))
        pairs = rng.dirichlet(rng.choice([0.02, 1, 300], 4), size=n)
        noise = qd.Noise(
            pairs=pairs,
            gate_error=rng.choice([1e-3, 0.05, 0.6, 1]),
            edge_errors=({(0, 1): 0.02}, {}),
        )
        result = helpers.random_protocol(rng, n, k, int(rng.integers(1, 6))).evaluate(noise)
        assert 1 - result.syndrome_fidelities.max() >= infidelity_floor(noise, k) - 1e-12
        assert 1 - result.pair_states.max() >= infidelity_floor(noise) - 1e-12


@pytest.mark.parametrize("kept", [[0.9997, 1e-4, 1e-4, 1e-4], [0.9997, 3e-4, 0, 0]], ids=str)
def test_perfect_helpers_reach_it(kept):
    """Two double selections, or one where a single Pauli is all that the raw pair suffers."""
    protocol = qd.named("expedient-5") if kept[2] else qd.Protocol("CZ 1 0 2 1\nH 1 2", 3, 1)
    noise = qd.Noise(pairs=[kept] + [[1, 0, 0, 0]] * (protocol.n - 1), gate_error=1e-6)
    floor = infidelity_floor(changed_noise(noise, pairs=kept))
    assert floor == pytest.approx(1e-6 / 2 if kept[2] else 3e-6 / 8, rel=1e-4)
    assert protocol.evaluate(noise).infidelity == pytest.approx(floor, rel=1e-3)


def test_it_holds_for_every_circuit_of_two_gates():
    noise = qd.Noise(pairs=[0.97, 0.03, 0, 0], gate_error=0.02)
    gates = [(a, b, p, q) for a, b in ((0, 1), (0, 2), (1, 2)) for p in (1, 3) for q in (1, 2, 3)]
    lowest = min(
        protocol_of(Circuit(PauliCircuit.of(two, [0, 3, 3]).to_gates(), 3, 1))
        .evaluate(noise)
        .infidelity
        for two in itertools.product(gates, repeat=2)
    )
    assert infidelity_floor(noise) <= lowest < 1.5 * infidelity_floor(noise)


def test_a_target_below_it_is_refused_before_any_search():
    noise, heard = helpers.uniform_noise(0.9, 0.01), []
    with pytest.raises(qd.InfeasibleError, match=r"floor of 0\.00505.*at most 0\.002") as caught:
        qd.design(4, 1, noise, target_fidelity=0.999, progress=lambda *news: heard.append(news))
    assert not heard
    assert caught.value.nearest.n == 4
    needed = gate_error_needed(noise, 1, 1e-3)
    assert infidelity_floor(changed_noise(noise, gate_error=needed)) == pytest.approx(1e-3)
    assert qd.design(4, 1, qd.Noise(0.9999, gate_error=0.01), target_fidelity=0.999).n == 1
    assert np.isclose(infidelity_floor(qd.Noise(0.9)), 0)
