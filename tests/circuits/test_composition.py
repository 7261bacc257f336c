"""`then` keeps the pairs and the qubits that its stages ask for."""

import numpy as np
import pytest

import qdistill_plugin as qd
from tests import helpers

NOTHING = qd.Protocol("", 1, 1)


def wired(rng, n, k, **options):
    return qd.Protocol(helpers.random_circuit(rng, n, n), n, k, **options)


def test_an_empty_stage_changes_nothing(rng):
    protocol = wired(rng, 3, 1, pair_order=[4, 0, 2], placement=[2, 5, 1])
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 5), idle_error=0.01, edge_errors={(2, 5): 0.1})
    for chained in (protocol.then(NOTHING), NOTHING.then(protocol)):
        assert (chained.pair_order, chained.placement) == ((4, 0, 2), (2, 5, 1))
        assert helpers.figures(chained, noise) == pytest.approx(helpers.figures(protocol, noise))
        assert not chained.notes


def test_a_design_keeps_its_fidelity():
    noise = qd.Noise([0.75, 0.85, 0.95])
    protocol = qd.design(3, 1, noise)
    assert protocol.then(NOTHING).evaluate(noise).fidelity == pytest.approx(0.9644, abs=5e-5)


@pytest.mark.parametrize("k", [1, 2])
def test_each_copy_takes_its_own_block_of_pairs(rng, k):
    first, second = wired(rng, 3, 1, pair_order=[2, 0, 3]), wired(rng, 3, k, pair_order=[1, 3, 0])
    pairs = helpers.random_pairs(rng, 16)
    outputs = [
        first.evaluate(qd.Noise(pairs=block)).pair_states[0] for block in pairs.reshape(4, 4, 4)
    ]
    expected = second.evaluate(qd.Noise(pairs=outputs)).output_distribution()
    assert first.then(second).evaluate(
        qd.Noise(pairs=pairs)
    ).output_distribution() == pytest.approx(expected)


def test_copies_keep_their_pairs_when_kept_wires_move_to_the_front(rng):
    first, second, pairs = (
        qd.named("dejmps"),
        qd.named("four-two-two"),
        helpers.random_pairs(rng, 8),
    )
    outputs = [
        first.evaluate(qd.Noise(pairs=block)).pair_states[0] for block in pairs.reshape(4, 2, 4)
    ]
    expected = second.evaluate(qd.Noise(pairs=outputs)).output_distribution()
    assert first.then(second).evaluate(
        qd.Noise(pairs=pairs)
    ).output_distribution() == pytest.approx(expected)


def test_what_cannot_be_kept_is_said():
    placed = qd.Protocol("CX 0 1\nH 0\nCX 0 2", 3, 1, placement=[0, 1, 1])
    chained = placed.then(qd.named("dejmps"))
    assert chained.placement == (0, 1, 1, 2, 1, 1)
    assert "Wires 3 are not on the qubits" in chained.notes[0]
    assert np.unique(qd.named("dejmps").then(placed).placement).size == 3
    skipping = qd.Protocol("CX 0 1", 2, 1, pair_order=[5, 1])
    assert "outputs 0 to 1" in qd.named("four-two-two").then(skipping).notes[0]


def test_twirls_compose_and_take_rules_but_are_never_exported(tmp_path):
    noise, twirled = qd.Noise(pairs=[0.8, 0.02, 0.05, 0.13], gate_error=0.01), qd.named("bbpssw-2")
    step = qd.Noise(pairs=twirled.evaluate(noise).pair_states, gate_error=0.01)
    chained = twirled.then(qd.named("dejmps"))
    assert chained.evaluate(noise).fidelity == pytest.approx(
        qd.named("dejmps").evaluate(step).fidelity
    )
    assert twirled.accepting("all", noise).evaluate(noise).success_probability == pytest.approx(1)
    for use in (
        chained.to_qiskit,
        chained.to_stim,
        lambda: qd.optimize(chained),
        lambda: qd.save(chained, tmp_path / "p.json"),
        lambda: qd.qiskit.DistillationGate(chained, "bob"),
        lambda: qd.stim.sample(chained, noise, retries=True),
    ):
        with pytest.raises(qd.InputError, match="twirl_seed"):
            use()


def test_optimize_keeps_the_pairs_that_a_design_chose():
    protocol = qd.Protocol(qd.named("paper-5-1").circuit, 5, 1, pair_order=[6, 5, 4, 3, 2])
    noise = qd.Noise([0.6, 0.6] + [0.9] * 5)
    shorter = qd.optimize(protocol)
    assert helpers.figures(shorter, noise) == pytest.approx(helpers.figures(protocol, noise))
    assert "key rate" in " ".join(shorter.notes)
