import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers


@pytest.mark.parametrize("reuse", [False, True])
def test_sampling_agrees_with_exact_statistics(rng, reuse):
    protocol = helpers.random_protocol(rng, 6, int(rng.integers(1, 3)), gates=6)
    local = {
        "edge_errors": ({(0, 1): 0.2, (2, 3): 0.1}, {(1, 4): 0.1}),
        "readout_errors": ({5: 0.2}, {}),
    }
    noise = changed_noise(helpers.random_noise(rng, 6), **local)
    for candidate in (protocol, protocol.accepting([0, 3, 5], noise)):
        estimate = qd.stim.sample(candidate, noise, shots=300_000, seed=1, reuse_qubits=reuse)
        helpers.assert_sampled_agrees(estimate, candidate.evaluate(noise, reuse_qubits=reuse))


def test_detectors_and_observables_are_the_syndrome_and_the_error(rng):
    protocol, noise = helpers.random_protocol(rng, 4, 2), helpers.random_noise(rng, 4)
    sampler = protocol.to_stim(noise).compile_detector_sampler(seed=0)
    syndromes, flips = sampler.sample(200_000, separate_observables=True)
    errors = np.array([0, 3, 1, 2])[flips[:, 0::2] + 2 * flips[:, 1::2]] @ [1, 4]
    counts = np.bincount(syndromes @ [16, 32] + errors, minlength=64)
    expected = 200_000 * helpers.joint_table(protocol.evaluate(noise)).ravel()
    assert (np.abs(counts - expected) < 5 * np.sqrt(expected + 1)).all()


@pytest.mark.parametrize("reuse", [False, True])
def test_perfect_pairs_give_equal_raw_bits_and_phi_plus(rng, reuse):
    circuit = helpers.random_protocol(rng, 5, 2).to_stim(reuse_qubits=reuse)
    circuit.detector_error_model()
    bits = circuit.compile_sampler(seed=0).sample(200)
    assert np.array_equal(bits[:, 0:6:2], bits[:, 1:6:2])
    assert bits[:, :6].any()
    assert not bits[:, 6:].any()


def test_reuse_shrinks_the_register():
    assert qd.named("stringent").to_stim(reuse_qubits=True).num_qubits == 6


def test_sampling_reaches_past_the_exact_limit():
    small, noise = qd.named("dejmps-3"), qd.Noise(0.97)
    large = small.then(qd.named("double-selection")).then(qd.named("dejmps"))
    step = small.evaluate(noise)
    rest = (
        qd.named("double-selection")
        .then(qd.named("dejmps"))
        .evaluate(qd.Noise(pairs=step.output_distribution()))
    )
    estimate = qd.stim.sample(large, noise, shots=100_000, seed=0)
    expected = step.success_probability**6 * rest.success_probability
    assert abs(estimate.success_probability - expected) < 4.5 * estimate.success_probability_error


def test_sinter_applies_the_acceptance_rule():
    noise = qd.Noise(pairs=[0.8, 0, 0.05, 0.15], gate_error=0.01)
    protocols = [qd.named("four-two-two"), qd.named("five-qubit").accepting([0, 1, 2, 7], noise)]
    estimates = qd.stim.collect([(p, noise) for p in protocols], shots=100_000, workers=1)
    for protocol, estimate in zip(protocols, estimates, strict=True):
        helpers.assert_sampled_agrees(estimate, protocol.evaluate(noise), sigmas=6)
