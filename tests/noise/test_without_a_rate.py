"""Lifetimes and durations for pairs that are simply there, and chains without a pair rate."""

from math import exp
from pathlib import Path

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests import exports, helpers

IDLING = qd.Noise(0.9, t1=1, t2=0.05, gate_time=1e-4, measurement_time=1e-3, gate_error=0.002)
SWAP = {"swap": [{"segment": 0}, {"segment": 1}]}


@pytest.mark.parametrize(("n", "k"), [(3, 1), (4, 1), (4, 2)])
def test_the_figures_are_the_limit_of_a_high_rate(n, k, rng):
    protocol, link = helpers.random_protocol(rng, n, k), helpers.random_link(rng, n)
    result, fast = (protocol.evaluate(changed_noise(link, pair_rate=r)) for r in (None, 1e12))
    for name in ("fidelity", "success_probability", "raw_pairs_with_retries"):
        assert getattr(result, name) == pytest.approx(getattr(fast, name), rel=1e-9)
    assert result.pairs_per_second is None


@pytest.mark.parametrize("reuse_qubits", [False, True])
@pytest.mark.parametrize("name", ["double-selection", "dejmps-2", "four-two-two", "five-qubit"])
def test_the_stim_export_holds_the_waits_of_one_run(name, reuse_qubits, rng):
    protocol = qd.named(name)
    noise = changed_noise(helpers.random_link(rng, protocol.n), pair_rate=None)
    result = protocol.evaluate(noise, reuse_qubits=reuse_qubits)
    table = exports.outcome_chances(protocol.to_stim(noise, reuse_qubits=reuse_qubits))
    assert table.sum(axis=1) == pytest.approx(result.syndrome_probabilities, abs=1e-12)
    assert table[0, 0] / table[0].sum() == pytest.approx(result.output_distribution(0)[0])


def test_a_kept_pair_dephases_during_a_readout():
    noise = qd.Noise(t2=(1, 2), measurement_time=0.1, latency=0.2)
    expected = (1 + exp(-0.3 / 1 - 0.3 / 2)) / 2
    assert qd.named("dejmps").evaluate(noise).fidelity == pytest.approx(expected)
    assert exports.stim_figures(qd.named("dejmps").to_stim(noise))[0] == pytest.approx(expected)


def test_sampling_and_the_check_follow_the_retries(cli):
    protocol = qd.named("dejmps-2")
    estimate = qd.stim.sample(protocol, IDLING, shots=50_000, seed=0)
    helpers.assert_retries_agree(estimate, protocol.evaluate(IDLING))
    assert estimate.pairs_per_second is None
    line = "evaluate dejmps-2 --fidelity 0.9 --t2 10ms --measurement-time 1ms"
    report = cli(f"{line} --check --shots 20000 --json")
    assert report["check"]["agrees"] and report["infidelity_sources"]["waiting"] > 0.1
    assert report["pairs_per_second"] is report["secret_bits_per_second"] is None
    assert "do not wait for retries" in " ".join(cli(f"{line} -o run.stim").split())


def test_times_that_have_no_effect_say_so_and_keep_the_proofs():
    for times in ({"t2": 1}, {"gate_time": 1}):
        noise = qd.Noise(0.9, **times)
        assert "no effect" in noise.notes[-1]
        assert qd.design(4, 1, noise).proven == qd.design(4, 1, qd.Noise(0.9)).proven
        assert not any("no effect" in note for note in changed_noise(noise, pair_rate=1).notes)


def test_a_sweep_of_a_duration_from_zero_has_no_jump(cli):
    report = cli("compare dejmps-2 --fidelity 0.9 --t2 1 --sweep latency --values 0,1e-9 --json")
    none, tiny = (row["key_rate"] for row in report["rows"])
    assert none == pytest.approx(tiny)


def test_a_design_counts_the_waits_and_raw_pairs():
    budget = {"evaluations": 30_000, "workers": 1}
    blind = qd.design(4, 1, changed_noise(IDLING, t1=None, t2=None), **budget)
    found = qd.design(4, 1, IDLING, **budget)
    assert found.evaluate(IDLING).infidelity < 0.9 * blind.evaluate(IDLING).infidelity


def test_a_key_s_readout_adds_no_seconds_to_a_cost_in_raw_pairs():
    plain, slow = qd.Noise(0.85), qd.Noise(0.85, measurement_time=100)
    options = {"objective": "key-rate", "retries": True, "evaluations": 5000, "workers": 1}
    assert qd.design(4, 1, slow, **options) == qd.design(4, 1, plain, **options)


def test_a_plan_is_the_limit_of_a_high_rate():
    stages = [qd.named("dejmps")] * 2
    plan, fast = (qd.Plan(stages, changed_noise(IDLING, pair_rate=r)) for r in (None, 1e12))
    assert plan.infidelity == pytest.approx(fast.infidelity)
    assert plan.raw_pairs_within_memory == pytest.approx(fast.raw_pairs_within_memory)
    assert plan.pairs_per_second is None


@pytest.mark.slow
def test_a_plan_is_found_for_its_cost_in_raw_pairs():
    noise = changed_noise(IDLING, t2=1)
    found = qd.plan(noise, target_infidelity=0.01, memory=3)
    assert found.infidelity <= 0.01
    assert (
        found.raw_pairs_within_memory
        < qd.Plan([qd.named("dejmps")] * 3, noise).raw_pairs_within_memory
    )


def test_a_chain_without_rates_gives_the_fidelity_after_swaps(cli):
    for index, fidelity in enumerate((0.9, 0.8)):
        Path(f"{index}.toml").write_text(f"fidelity = {fidelity}")
    for options in ("", "--only swaps", "--check --shots 2000 -o chain.json"):
        report = cli(f"chain --link 0.toml --link 1.toml {options} --json")
        assert report["fidelity"] == pytest.approx(0.9 * 0.8 + 0.1 * 0.2 / 3)
        assert report["pairs_per_second"] is report["secret_bits_per_second"] is None
    assert report["check"]["agrees"] and report["version"] == 2
    text = cli("chain --load chain.json --nodes")
    assert "0.72667" in text and "a second" not in text and "mean time" not in text
    chain = qd.load_chain("chain.json")
    assert repr(chain) == "<Chain of 2 segments: fidelity 0.7267>"
    assert "0.7267" in chain._repr_html_()
    with pytest.raises(qd.InputError, match="pair_rate"):
        chain.waiting_time(0.5)


def test_a_chain_without_rates_still_waits_for_its_operations():
    link = qd.Noise(pairs=[0.9, 0.01, 0.03, 0.06], t1=2, t2=0.2, gate_time=2e-3, latency=5e-3)
    distilled = {"protocol": "dejmps-2", "source": SWAP}
    chain = qd.Chain({"swap": [distilled, {"segment": 2}]}, link, swap_success=0.7)
    estimate = chain.sample(50_000, seed=0)
    assert abs(estimate.fidelity - chain.fidelity) < 4.5 * estimate.fidelity_error
    assert estimate.pairs_per_second is None and not chain.warnings
    one = qd.Chain({"protocol": "dejmps-2", "source": {"segment": 0}}, link)
    assert one.fidelity == pytest.approx(qd.named("dejmps-2").evaluate(link).fidelity, abs=1e-6)


def test_a_chain_without_rates_distils_only_for_a_target():
    link, budget = qd.Noise(0.95, t2=1, latency=1e-3), {"evaluations": 20, "workers": 1}
    assert qd.chain(link, 2, target_fidelity=0.9, **budget).qubits == (1, 2, 1)
    assert qd.chain(link, 2, target_fidelity=0.97, **budget).fidelity >= 0.97
    with pytest.raises(qd.InfeasibleError, match=r"nearest has fidelity 0\.90\d+\. "):
        qd.chain(link, 2, target_fidelity=0.97, only="swaps")


def test_what_needs_a_rate_asks_for_it():
    for call in (
        lambda: qd.Chain(SWAP, [qd.Noise(0.9, pair_rate=1), qd.Noise(0.9)]),
        lambda: qd.chain(qd.Noise(0.9), 2, only="dejmps"),
        lambda: qd.plots.plot_chains(qd.Noise(0.9), [2]),
        lambda: qd.applications.secret_bits_per_second(qd.named("dejmps").evaluate(IDLING)),
    ):
        with pytest.raises(qd.InputError, match="pair_rate"):
            call()


def test_a_lifetime_may_be_an_array_of_no_dimensions():
    assert qd.Noise(0.9, t1=np.array(2.0), t2=np.array([1.0, 3.0])) == qd.Noise(
        0.9, t1=2, t2=(1, 3)
    )
