"""Protocols and their output states as parts of a user's Stim circuit."""

from itertools import product

import numpy as np
import pytest
import sinter
import stim

import qdistill_plugin as qd
from qdistill_plugin.evaluation._estimate import estimate_from_counts
from qdistill_plugin.stim import SinterDecoder, append_protocol, distilled_pairs
from tests import helpers

DEJMPS = qd.named("dejmps")


def raw_errors(circuit, kept, shots=100_000):
    """Each shot's Pauli on the kept pairs, as a number, from the results and not their flips."""
    read = circuit.copy()
    for (hers, his), basis in product(kept, "YX"):
        read += stim.Circuit(f"MPP {'!' * (basis == 'Y')}{basis}{hers}*{basis}{his}")
    results = read.compile_sampler(seed=0).sample(shots)
    fired = read.compile_m2d_converter().convert(measurements=results, append_observables=False)
    return results[:, -2 * len(kept) :] @ 2 ** np.arange(2 * len(kept)), fired


def linear(protocol, rng):
    """The protocol with a random subspace of syndromes accepted, and random linear corrections."""
    accepted = {0: rng.integers(4, size=protocol.k)}
    for _ in range(int(rng.integers(1, 3))):
        step, fix = (
            int(rng.integers(1, 2 ** (protocol.n - protocol.k))),
            rng.integers(4, size=protocol.k),
        )
        if step not in accepted:
            accepted |= {syndrome ^ step: old ^ fix for syndrome, old in accepted.items()}
    rule = {syndrome: "".join("IXYZ"[p] for p in fix) for syndrome, fix in accepted.items()}
    return qd.Protocol(protocol.circuit, protocol.n, protocol.k, accepted=rule)


@pytest.mark.parametrize("form", ["own pairs", "prepared", "reused"])
@pytest.mark.parametrize("correcting", [False, True])
def test_blocks_on_shuffled_qubits_agree_with_evaluate(form, correcting, rng):
    k, qubits, noise = (
        int(rng.integers(1, 3)),
        rng.permutation(20).tolist(),
        helpers.random_noise(rng, 5),
    )
    protocol = qd.Protocol(helpers.random_circuit(rng, 5, 6), 5, k, pair_order=rng.permutation(5))
    if form == "reused":
        protocol = qd.Protocol("CX 0 1\nH 0\nCZ 0 2\nH 2\nCX 0 3\nSQRT_X 0\nCX 4 0\nH 4", 5, 1)
    protocol = linear(protocol, rng) if correcting else protocol
    size = 2 if form == "reused" else 5
    alice, bob = qubits[:size], qubits[10 : 10 + size]
    circuit = stim.Circuit(f"X_ERROR(0.5) {qubits[9]}\nM {qubits[9]}\nDETECTOR rec[-1]")
    for pair, hers, his in zip(noise.pairs, alice, bob, strict=True) if form == "own pairs" else ():
        circuit += stim.Circuit(f"H {hers}\nCX {hers} {his}\nPAULI_CHANNEL_1{pair[1:]} {his}")
    start = len(circuit)
    block = append_protocol(circuit, protocol, alice, bob, noise=noise, prepare=form != "own pairs")
    errors, fired = raw_errors(circuit, block.kept)
    assert block.detectors == tuple(range(1, circuit.num_detectors))
    passed = ~fired[:, list(block.detectors)].any(axis=1)
    exact = protocol.evaluate(noise, reuse_qubits=form == "reused")
    found = estimate_from_counts(len(passed), passed.sum(), (errors[passed] == 0).sum())
    helpers.assert_sampled_agrees(found, exact)
    shares = np.bincount(errors[passed], minlength=4**protocol.k) / passed.sum()
    assert shares == pytest.approx(exact.output_distribution(), abs=2.5 / passed.sum() ** 0.5)
    busy = []
    for step in circuit[start:]:
        gate, targets = stim.gate_data(step.name), step.targets_copy()
        if step.name == "TICK":
            busy = []
        elif gate.is_unitary or gate.is_reset or gate.produces_measurements:
            busy += [] if targets[0].is_measurement_record_target else [t.value for t in targets]
            assert len(set(busy)) == len(busy)


def test_sinter_discards_on_the_checks_and_decodes_the_users_own_detectors():
    """The user's part is a repetition code, whose errors a matching decoder mostly removes."""
    noise = qd.Noise(pairs=[0.8, 0.1, 0.03, 0.07])
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=1, before_round_data_depolarization=0.1
    )
    blocks = [
        append_protocol(circuit, DEJMPS, [20, 21], [22, 23], noise=noise, prepare=True)
        for _ in "ab"
    ]
    mask = sinter.post_selection_mask_from_4th_coord(circuit)
    marked = np.flatnonzero(np.unpackbits(mask, bitorder="little")).tolist()
    assert marked == [*blocks[0].detectors, *blocks[1].detectors]
    task = sinter.Task(circuit=circuit, postselection_mask=mask, decoder="pymatching")
    (stats,) = sinter.collect(tasks=[task], num_workers=1, max_shots=20_000)
    kept = stats.shots - stats.discards
    assert kept / stats.shots == pytest.approx(
        DEJMPS.evaluate(noise).success_probability ** 2, abs=0.02
    )
    assert stats.errors / kept < 0.01


def share_kept(decoder, circuit):
    compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
    fired = circuit.compile_detector_sampler(seed=0).sample(20_000, bit_packed=True)
    predicted = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=fired)
    assert predicted.shape[1] == 1 + -(-circuit.num_observables // 8)
    return 1 - predicted[:, -1].mean()


def test_the_decoder_discards_only_on_its_own_detectors():
    protocol, noise = qd.named("double-selection"), qd.Noise(0.9)
    mine = stim.Circuit("X_ERROR(0.3) 30\nM 30\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(9) rec[-1]")
    success = pytest.approx(protocol.evaluate(noise).success_probability, abs=0.015)
    with pytest.warns(UserWarning, match="detectors="):
        assert share_kept(SinterDecoder(protocol), protocol.to_stim(noise) + mine) == success
    assert (
        share_kept(SinterDecoder(protocol, detectors=[1, 2]), mine + protocol.to_stim(noise))
        == success
    )
    with pytest.raises(qd.InputError, match="has 1 detectors"):
        share_kept(SinterDecoder(protocol), mine)
    with pytest.raises(qd.InputError, match="2 checks"):
        SinterDecoder(protocol, detectors=[1])
    append_protocol(mine, protocol, [0, 1, 2], [3, 4, 5], noise=noise, prepare=True)
    assert share_kept(SinterDecoder(protocol), mine) == success


@pytest.mark.parametrize("k", [1, 2, 3])
def test_distilled_pairs_have_the_output_state_with_its_correlations(k, rng):
    noise, qubits = helpers.random_noise(rng, 4), rng.permutation(9).tolist()
    result = helpers.random_protocol(rng, 4, k).accepting([0, 1], noise).evaluate(noise)
    alice, bob = qubits[:k], qubits[4 : 4 + k]
    circuit = stim.Circuit(f"X {' '.join(map(str, qubits))}") + distilled_pairs(result, alice, bob)
    errors, fired = raw_errors(circuit, list(zip(alice, bob, strict=True)), 400_000)
    assert fired.shape[1] == 0
    wanted = result.output_distribution()
    shares = np.bincount(errors, minlength=4**k) / len(errors)
    assert (abs(shares - wanted) <= 5 * np.sqrt(wanted / len(errors))).all()


def test_distilled_pairs_say_what_they_cannot_hold():
    polarised = qd.named("epl").evaluate(qd.Noise.from_states(helpers.single_click(0.3, 0.05)))
    with pytest.warns(UserWarning, match="Bell diagonal"):
        distilled_pairs(polarised, [0], [1])
    result = DEJMPS.evaluate(qd.Noise(0.9))
    for arguments, message in (
        ((DEJMPS, [0], [1]), "protocol.evaluate"),
        ((result, [0, 2], [1, 3]), "k=1"),
        ((result, [0], [0]), "both alice and bob"),
        ((qd.Protocol("", 9, 9).evaluate(qd.Noise(0.9)), range(9), range(9, 18)), "limit is 8"),
    ):
        with pytest.raises(qd.InputError, match=message):
            distilled_pairs(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alice": [0, 1]}, "needs 3 a party.* With prepare=True"),
        ({"bob": [2, 3, 4]}, r"\[2\] are given to both"),
        ({"bob": [-1, 4, 5]}, "whole number"),
        ({"prepare": stim.Circuit("H 0")}, "True or False"),
        ({"protocol": qd.named("epl")}, "own outcomes"),
        (
            {"protocol": qd.Protocol("CX 0 1 0 2", 3, 1, accepted={0: "I", 1: "I", 2: "I"})},
            "distilled_pairs",
        ),
        ({"protocol": qd.Protocol("CX 0 1 0 2", 3, 1, accepted={1: "I", 2: "I"})}, "not linear"),
        (
            {"protocol": qd.Protocol("CX 0 1 0 2", 3, 1).accepting("all", qd.Noise(0.9))},
            "correction X",
        ),
    ],
)
def test_a_refusal_leaves_the_circuit_as_it_was(arguments, message):
    circuit, usual = stim.Circuit("H 0"), {"alice": [0, 1, 2], "bob": [3, 4, 5]}
    with pytest.raises(qd.InputError, match=message):
        append_protocol(circuit, **{"protocol": qd.named("double-selection")} | usual | arguments)
    assert circuit == stim.Circuit("H 0")


def test_a_stim_circuit_in_place_of_a_protocol_is_told_the_way():
    for call in (qd.stim.sample, lambda circuit, _: SinterDecoder(circuit)):
        with pytest.raises(qd.InputError, match="parse"):
            call(DEJMPS.to_stim(), qd.Noise(0.9))
    with pytest.raises(qd.InputError, match="parse"):
        qd.stim.collect([(DEJMPS.to_stim(), qd.Noise(0.9))])
    assert qd.parse(str(DEJMPS.to_stim())).n == 2
