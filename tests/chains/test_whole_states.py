"""Own outcomes and damping on the single segments of a chain."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests.chains.schemes import PUMPING, assert_same_shares, distil, swap

CLICK = np.array([[0, 0, 0, 0], [0, 0.3, 0.288, 0], [0, 0.288, 0.3, 0], [0, 0, 0, 0.4]])
LINK = qd.Noise.from_states(
    CLICK, pair_rate=100, t1=(0.2, 0.1), t2=(0.15, 0.08), gate_time=1e-3, latency=2e-3,
    gate_error=0.005, measurement_error=(0.01, 0.002), gate_channel={"XZ": 0.01}, damping=True,
)  # fmt: skip
FLIPPED = qd.Protocol("X[bob] 0\nH 1\nCX 0 1", 2, 1, outcomes={1: ("01", "11")})
CORRECTED = qd.Protocol("CX 0 1", 2, 1, accepted={0: "X"})


@pytest.mark.parametrize("damping", [False, True])
@pytest.mark.parametrize("protocol", [qd.named("epl"), PUMPING, FLIPPED, CORRECTED], ids=repr)
def test_without_a_cutoff_it_equals_the_link_s_own_evaluation(protocol, damping):
    link = changed_noise(LINK, damping=damping)
    chain, result = qd.Chain(distil(0, protocol), link), protocol.evaluate(link)
    assert chain.output_state == pytest.approx(result.pair_states[0], abs=1e-4)
    assert chain.pairs_per_second == pytest.approx(result.pairs_per_second, rel=1e-3)


def test_epl_with_a_cutoff_has_its_closed_form():
    """Two good pairs pass half of the time, and the stored one has dephased at both ends."""
    link = qd.Noise.from_states(CLICK, pair_rate=100, t2=0.04)
    chain = qd.Chain(distil(0, "epl", 0.005), link)
    in_time = 1 - np.exp(-0.5)
    coherence = 0.96**2 * (1 - np.exp(-0.75)) / 1.5 / in_time
    assert chain.fidelity == pytest.approx((1 + coherence) / 2, abs=1e-4)
    assert chain.pairs_per_second == pytest.approx(18 * in_time / (1 + in_time), rel=1e-3)


@pytest.mark.parametrize(
    "scheme",
    [
        swap(distil(0, "epl", 0.01), distil(1, FLIPPED, 0.02), 0.1),
        distil(distil(distil(0, qd.Protocol("S 0", 1, 1)), "epl", 0.01), CORRECTED, 0.2),
    ],
)
def test_the_simulation_on_density_matrices_agrees(scheme):
    chain = qd.Chain(scheme, LINK)
    seen = chain.sample(800, seed=0)
    assert_same_shares(chain.output_state, seen.output_state, seen.shots)
    assert abs(chain.pairs_per_second - seen.pairs_per_second) < 4.5 * seen.pairs_per_second_error


@pytest.mark.parametrize("gates", ["X[bob] 0\nCX 0 1", "CX 0 1\nX[bob] 0\nH 0"])
def test_the_simulation_flips_a_pair_at_the_right_time(gates):
    """A flip comes before the wait for the next pair, but after the wait for a check's result."""
    link = qd.Noise(0.99, pair_rate=100, t1=0.02, latency=0.01, damping=True)
    chain = qd.Chain(distil(0, qd.Protocol(gates, 2, 1, outcomes={1: ("01",)})), link)
    seen = chain.sample(1000, seed=0)
    assert_same_shares(chain.output_state, seen.output_state, seen.shots)


def test_it_is_saved_explained_and_exported(tmp_path):
    chain = qd.Chain(swap(distil(0, "epl", 0.01), distil(1, FLIPPED)), LINK)
    qd.save(chain, tmp_path / "chain.json")
    assert qd.load_chain(tmp_path / "chain.json") == chain
    shown = chain._repr_html_()
    assert "counts by its Bell diagonal" in shown and "counts as its Pauli twirl" in shown
    assert "unless pair 1 gave 11" in chain.instructions(0)
    assert "[X] 0" in chain.instructions(2) and "[X]" not in chain.instructions(1)
    assert chain.to_qiskit().metadata["outcomes"] == {"0": ["11"], "1": ["01", "11"]}
    with pytest.raises(qd.InputError, match="Export the pass to Qiskit"):
        chain.to_stim()


def test_a_protocol_keeps_the_rotations_that_it_was_designed_for():
    link = changed_noise(LINK, damping=False)
    protocol = qd.design(2, 1, qd.Noise.from_states(CLICK[::-1, ::-1]), own_outcomes=True)
    expected = protocol.evaluate(link).fidelity
    assert qd.Chain(distil(0, protocol), link).fidelity == pytest.approx(expected, abs=1e-4)


def test_the_search_finds_epl_when_it_may_and_points_to_it_otherwise():
    link, options = changed_noise(LINK, t1=20, t2=0.5), {"evaluations": 20, "workers": 1}
    found = qd.chain(link, 1, target_fidelity=0.9, own_outcomes=True, **options)
    assert found.fidelity >= 0.9 and "epl" in found.instructions(0) + found._repr_html_()
    assert "--own-outcomes" in qd.chain(link, 1, target_fidelity=0.55, **options).notes[-1]
