"""Waiting and time, against event-by-event simulations."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.applications import infidelity_sources, key_rate, secret_bits_per_second
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers
from tests.retry_loop import assert_loop_agrees


@pytest.mark.parametrize(
    ("protocol", "fidelity", "rate"),
    [
        (qd.named("dejmps"), 0.870460, 34.7200),
        (qd.named("dejmps-2"), 0.933487, 12.3921),
        (qd.Protocol("CX 0 1\nCX 2 1\nH 2", 3, 1), 0.880580, 18.6195),
    ],
)
def test_known_figures(protocol, fidelity, rate):
    result = protocol.evaluate(helpers.LINK)
    assert (result.fidelity, result.pairs_per_second) == pytest.approx((fidelity, rate), rel=4e-6)


@pytest.mark.parametrize(("n", "k", "gates"), [(5, 1, 5), (6, 3, 3)])
def test_random_circuits_agree_with_a_literal_loop_and_with_stim(rng, n, k, gates):
    protocol, noise = helpers.random_protocol(rng, n, k, gates), helpers.random_link(rng, n)
    assert_loop_agrees(protocol.evaluate(noise), 1200)
    for each in (
        protocol,
        protocol.accepting([0, 1, 6], noise),
        qd.Protocol(protocol.circuit, n, k, accepted={0: "X" * k}),
    ):
        estimate = qd.stim.sample(each, noise, shots=30_000, seed=0)
        helpers.assert_retries_agree(estimate, each.evaluate(noise))


def test_with_endless_lifetimes_the_figures_are_those_of_retries(rng):
    protocol, link = helpers.random_protocol(rng, 6, 2, 5), helpers.random_link(rng, 6)
    instant = changed_noise(link, gate_time=0, measurement_time=0, latency=0)
    plain = protocol.evaluate(changed_noise(instant, pair_rate=None, t1=None, t2=None))
    for lifetime in (1e15, np.inf, None):
        result = protocol.evaluate(changed_noise(instant, t1=lifetime, t2=lifetime))
        assert result.output_distribution() == pytest.approx(plain.output_distribution())
        assert helpers.joint_table(result) == pytest.approx(helpers.joint_table(plain))
        assert result.success_probability == pytest.approx(plain.success_probability)
        assert result.pairs_per_second == pytest.approx(
            link.pair_rate / plain.raw_pairs_with_retries
        )
    assert plain.pairs_per_second is None


def test_the_first_pair_waits_for_the_second():
    noise = qd.Noise(pair_rate=10, t1=(1, 4), t2=(0.5, 2))
    first, second = qd.Protocol("", 2, 2).evaluate(noise).pair_states
    crossing, along = 10 / (10 + 2 + 0.5), 10 / (10 + 1 + 0.25)
    assert first == pytest.approx(
        [1 + 2 * crossing + along, 1 - along, 1 - along, 1 - 2 * crossing + along] / np.float64(4)
    )
    assert second == pytest.approx([1, 0, 0, 0])


def test_twirls_and_256_pairs_are_in_reach():
    noise = changed_noise(helpers.LINK, t1=2000, t2=500)
    assert 0.99 < qd.named("dejmps-8").evaluate(noise).fidelity < 1
    lasting = changed_noise(noise, t1=1e12, t2=1e12)
    twirled, plain = qd.named("bbpssw-3"), helpers.uniform_noise(0.85, 0.005)
    assert helpers.figures(twirled, lasting) == pytest.approx(helpers.figures(twirled, plain))
    with pytest.raises(qd.InputError, match="at most 12 pairs alive"):
        qd.Protocol("", 13, 13).evaluate(noise)


def test_the_sources_add_up_and_each_goes_with_its_noise():
    result = qd.named("dejmps-2").evaluate(helpers.LINK)
    sources = infidelity_sources(result)
    assert sum(sources.values()) == pytest.approx(result.infidelity)
    assert sources["raw_pairs"] == pytest.approx(
        result.protocol.evaluate(qd.Noise(0.85)).infidelity
    )
    assert min(sources.values()) > 1e-3
    for source, off in (
        ("gates", {"gate_error": 0}),
        ("readout", {"measurement_error": 0}),
        ("waiting", {"t1": None, "t2": None}),
    ):
        assert (
            infidelity_sources(result.protocol.evaluate(changed_noise(helpers.LINK, **off)))[source]
            == 0
        )
    per_raw_pair = key_rate(result, retries=True) * result.raw_pairs_with_retries
    assert secret_bits_per_second(result) == pytest.approx(per_raw_pair * result.pairs_per_second)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair_rate": 1, "t1": 1, "t2": 2.1}, "t2=2.1.*lower t2 to at most 2"),
        ({"pair_rate": 1, "t1": (1, 0.1), "t2": 1}, "t1=0.1"),
        ({"pair_rate": 1, "t2": 1, "idle_error": 0.01}, "leave out idle_error"),
        ({"pair_rate": 0}, "pair_rate=0"),
        ({"pair_rate": 1, "t1": [1, 2, 3]}, "Alice and Bob"),
        ({"pair_rate": 1, "gate_time": -1}, "gate_time=-1"),
        ({"pair_rate": 1, "t2": float("nan")}, "t2=nan"),
    ],
)
def test_unphysical_or_contradictory_times_are_named(options, message):
    with pytest.raises(qd.InputError, match=message):
        qd.Noise(0.9, **options)


def test_a_missing_lifetime_is_stated_and_stim_cannot_hold_waits():
    assert "2·t1" in qd.Noise(pair_rate=1, t1=1).notes[0]
    assert "dephase" in qd.Noise(pair_rate=1, t2=1).notes[0]
    with pytest.raises(qd.InputError, match=r"stim\.sample"):
        qd.named("dejmps").to_stim(helpers.LINK)
