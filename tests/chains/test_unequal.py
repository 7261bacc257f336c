"""Chains whose segments differ in their errors, and whose nodes differ in their qubits."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests.chains.schemes import PUMPING, assert_same_shares, distil, random_links, swap

SCHEME = swap(distil(swap(0, 1, 0.02), PUMPING, 0.05, None), distil(2), 0.2)
QUICK = {"evaluations": 20, "workers": 1}


def unequal_links(seed, **options):
    rng = np.random.default_rng(seed)
    return [
        changed_noise(
            random_links(rng, 1, **options)[0],
            gate_error=rng.uniform(0, 0.05, 2),
            measurement_error=rng.uniform(0, 0.05, 2),
            gate_channel={error: rng.uniform(0, 0.05)},
        )
        for error in ("IZ", "XY", "ZI")
    ]


def test_each_qubit_has_the_errors_of_its_own_segment():
    left = qd.Noise(measurement_error=(0.4, 0.01), gate_error=(0.3, 0.02))
    right = qd.Noise(measurement_error=(0.05, 0.2), gate_error=(0.06, 0.5))
    read = np.array([0.99 * 0.95, 0.99 * 0.05, 0.01 * 0.05, 0.01 * 0.95])
    swapped = qd.Chain(swap(0, 1), [left, right])
    assert swapped.output_state == pytest.approx(0.96 * read + 0.01)
    assert "mean of the errors" in swapped._repr_html_()
    ends = qd.Noise(pairs=swapped.output_state, measurement_error=(0.4, 0.2), gate_error=(0.3, 0.5))
    distilled = qd.Chain(distil(swap(0, 1), PUMPING), [left, right])
    assert distilled.output_state == pytest.approx(PUMPING.evaluate(ends).pair_states[0])


@pytest.mark.parametrize("seed", range(2))
def test_the_event_simulation_agrees(seed):
    chain = qd.Chain(SCHEME, unequal_links(seed), swap_success=0.9)
    seen = chain.sample(4000, seed=0)
    assert_same_shares(chain.output_state, seen.output_state, seen.shots)
    assert abs(chain.pairs_per_second - seen.pairs_per_second) < 4.5 * seen.pairs_per_second_error


@pytest.mark.parametrize("seed", range(2))
def test_stim_agrees_where_nothing_decays(seed):
    chain = qd.Chain(SCHEME, unequal_links(seed, lifetimes=False))
    sampler = chain.to_stim().compile_detector_sampler(seed=0)
    checks, flips = sampler.sample(400_000, separate_observables=True)
    xx, zz = flips[~checks.any(axis=1)].T
    assert_same_shares(chain.output_state, np.bincount(3 * xx ^ zz) / len(xx), len(xx))


def test_a_search_distils_where_the_nodes_have_room():
    link = qd.Noise(0.95, pair_rate=100)
    options = {"target_fidelity": 0.913, **QUICK}
    assert qd.chain(link, 2, register_size=[2, 3, 1], **options).qubits == (2, 3, 1)
    assert qd.chain(link, 2, register_size=[1, 3, 2], **options).qubits == (1, 3, 2)
    with pytest.raises(qd.InfeasibleError, match=r"register_size=\[1, 2, 9\] limits it"):
        qd.chain(link, 2, register_size=[1, 2, 9], **options)


def test_a_list_of_lengths_and_the_bound_over_their_sum(cli):
    flags = "--length 10km,40km --fidelity 0.99 --modes 3 --only swaps --evaluations 20 --workers 1"
    record = cli(f"chain {flags} --json")
    assert [link["fibre"]["length"] for link in record["links"]] == [10, 40]
    assert (record["distance"], record["repeaterless_bound"]) == (50, pytest.approx(-np.log2(0.9)))
    uses_per_second = 3 / 50e-6
    assert record["secret_bits_per_use"] == pytest.approx(
        record["secret_bits_per_second"] / uses_per_second
    )
