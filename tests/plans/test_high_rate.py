"""High-rate codes, and `design` past n + k = 24."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.search.high_rate._circuits import decoders
from qdistill_plugin.search.high_rate._codes import annealed_code, undetected_errors
from tests import helpers

NOISE = qd.Noise(fidelity=0.99)


def design(n, k, noise=NOISE, **options):
    return qd.design(n, k, noise, **{"evaluations": 200_000, "workers": 1} | options)


def protocol_for(decoder, k):
    order = decoder.circuit.wire_order()
    gates = decoder.circuit.on_wires(order).to_gates()
    return protocol_of(Circuit(gates, len(order), k, pair_order=order))


def pair_infidelity(protocol, noise=NOISE):
    return 1 - protocol.evaluate(noise).pair_fidelities.mean()


def test_every_circuit_of_a_code_has_the_figures_that_annealing_tracked(rng):
    pairs = rng.dirichlet([200, 1, 2, 6], size=11)
    code = annealed_code(pairs, 5, 8, 20_000, seed=int(rng.integers(100)))
    for decoder in decoders(code, seed=0):
        protocol = protocol_for(decoder, 6)
        result = protocol.evaluate(qd.Noise(pairs=code.pairs))
        undetected = result.success_probability - code.pairs[:, 0].prod()
        assert code.undetected == pytest.approx(undetected)
        assert protocol.register_size <= 8
        hits = (1 - result.pair_fidelities).sum() * result.success_probability / undetected
        assert decoder.hits / 2048 == pytest.approx(hits, rel=0.06)


def test_annealing_finds_known_codes():
    werner = [0.99, *[0.01 / 3] * 3]
    for n, k, distance in ((5, 1, 3), (8, 3, 3), (20, 9, 4)):
        code = annealed_code(np.tile(werner, (n, 1)), n - k, n, 300_000, seed=0)
        assert protocol_for(decoders(code, 0)[0], k).code.distance == distance
    hamming = annealed_code(np.tile([0.99, 0.01, 0, 0], (15, 1)), 4, 12, 20_000, 0, only_z=True)
    assert sorted(hamming.columns[:, 1]) == list(range(1, 16))
    errors = undetected_errors(hamming, 100, np.random.default_rng(0))
    assert np.count_nonzero(errors, axis=0).min() == 3


def test_a_large_design_is_short_and_keeps_errors_on_few_pairs():
    protocol = design(40, 30)
    result, plain = protocol.evaluate(NOISE), qd.Protocol.from_stabilizers(protocol.code)
    assert (protocol.n, protocol.notes) == (40, ("Best found; not proven optimal.",))
    assert result.infidelity < 1e-5
    assert protocol.two_qubit_gates < plain.two_qubit_gates
    assert pair_infidelity(protocol) < min(0.4 * result.infidelity, pair_infidelity(plain))
    noisy = qd.Noise(fidelity=0.93)
    estimate = qd.stim.sample(protocol, noisy, shots=200_000, seed=0)
    helpers.assert_sampled_agrees(estimate, protocol.evaluate(noisy))


def test_a_large_design_suits_biased_and_unequal_pairs():
    biased = qd.Noise(pairs=[0.97, 1e-5, 1e-5, 0.02998])
    suited = design(24, 18, biased).evaluate(biased).infidelity
    assert suited < 0.5 * design(24, 18).evaluate(biased).infidelity
    unequal = qd.Noise(fidelity=[0.6 if i % 6 == 1 else 0.99 for i in range(24)])
    protocol = design(24, 16, unequal, min_success=0.7)
    assert sorted(protocol.pair_order) == [i for i in range(24) if i % 6 != 1]


def test_a_large_design_keeps_its_limits():
    assert 18 < design(24, 18, register_size=21).register_size <= 21
    assert 0 < design(24, 18, max_gates=45).two_qubit_gates <= 45
    assert 0 < design(24, 18, max_depth=14).depth <= 14
    assert design(26, 18, register_size=18).n == 18
    likely = design(26, 18, min_success=0.8)
    assert likely.n == 22 and likely.evaluate(NOISE).success_probability >= 0.8


def test_a_target_takes_no_more_pairs_than_it_needs():
    protocol = design(25, 18, objective="pair-fidelity", target_infidelity=1e-3)
    assert protocol.n in (20, 21) and pair_infidelity(protocol) <= 1e-3
    with pytest.raises(qd.InfeasibleError, match="The nearest is 20→16"):
        design(20, 16, target_infidelity=1e-9)


def test_a_seed_fixes_a_large_design_for_any_workers_and_progress_is_told():
    told = []
    first = design(22, 15, seed=5, progress=lambda done, _: told.append(done))
    assert first == design(22, 15, seed=5, workers=2) != design(22, 15, seed=6)
    assert told == sorted(told) and told[-1] == 1


@pytest.mark.parametrize(
    ("n", "noise", "options", "message"),
    [
        (47, NOISE, {}, "lower n to 46"),
        (40, qd.Noise(0.99, gate_error=1e-3), {}, "perfect gates"),
        (40, NOISE, {"accept": "all"}, "accept='zero'"),
        (40, NOISE, {"objective": lambda result: 0}, "'pair-fidelity'"),
        (40, NOISE, {"coupling": [(i, i + 1) for i in range(39)]}, "coupling map"),
        (40, NOISE, {"method": "genetic"}, "genetic"),
    ],
)
def test_large_designs_out_of_reach_are_refused(n, noise, options, message):
    with pytest.raises(qd.InputError, match=message):
        design(n, 30, noise, **options)


def test_the_command_reports_a_design_of_many_kept_pairs(cli):
    report = cli("design 80 78 --fidelity 0.999 --evaluations 10000 --json")
    assert report["infidelity"] < 0.03 * (1 - report["raw_fidelity"])


@pytest.mark.slow
def test_the_largest_design_on_unequal_pairs():
    noise = qd.Noise(fidelity=np.linspace(0.998, 0.9995, 128))
    assert pair_infidelity(qd.design(128, 112, noise, objective="pair-fidelity"), noise) < 1e-9
