"""Accepted sets under a constraint, against trying every set."""

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.search._accepted_set import best_set, hull_bounds
from qdistill_plugin.search._goal import Goal
from tests import helpers


def every_set(table):
    """The infidelity and the success of each non-empty set."""
    masks = np.arange(1, 1 << len(table))[:, None] >> np.arange(len(table)) & 1
    success = masks @ table.sum(axis=1)
    return 1 - masks @ table.max(axis=1) / success, success


def test_the_knapsack_equals_brute_force_and_the_hull_bounds_it(rng):
    for _ in range(40):
        table = rng.dirichlet([6, 1, 1, 1], 9) * rng.dirichlet(np.full(9, 0.7))[:, None]
        table = table[rng.integers(9, size=12)]  # with equal syndromes, as Werner pairs give
        table /= table.sum()
        wrong, success = every_set(table)
        goal = Goal(accept="best", min_success=rng.uniform(0.1, 0.95))
        found, (bound, _) = best_set(goal, table), hull_bounds(goal, table[None])
        assert found.proven
        assert (
            bound[0] - 1e-12
            <= found.infidelity
            == pytest.approx(wrong[success >= goal.min_success].min())
        )
        assert table[found.syndromes].sum() == pytest.approx(found.success)
        goal = Goal(accept="best", target_infidelity=rng.uniform(wrong.min(), wrong[-1]))
        found, (_, reach) = best_set(goal, table), hull_bounds(goal, table[None])
        assert (
            reach[0] + 1e-12
            >= found.success
            == pytest.approx(success[wrong <= goal.target_infidelity].max())
        )


def test_a_narrow_search_does_not_claim_its_set():
    rng = np.random.default_rng(0)
    table = rng.dirichlet([6, 1, 1, 1], 64) * rng.dirichlet(np.ones(64))[:, None]
    goal = Goal(accept="best", min_success=0.5)
    assert best_set(goal, table).proven
    for success in (0.001, 0.5, 0.9999):  # the items left undecided are last, at both ends, first
        assert not best_set(Goal(accept="best", min_success=success), table, width=6).proven
    alike = np.outer(rng.dirichlet(np.ones(24)), [0.7, 0.1, 0.1, 0.1]) / 1.1
    table = np.vstack([alike, [0.1 / 1.1, 0, 0, 0]])  # a subset sum, with too many subsets to keep
    assert not best_set(goal, table, width=64).proven


@pytest.mark.parametrize(
    "constraints",
    [{"min_success": 0.6, "target_fidelity": 0.86}, {"min_success": 0.7}, {"target_fidelity": 0.9}],
    ids=str,
)
def test_design_equals_every_set_of_every_class(constraints):
    noise, scores = qd.Noise(0.8), []
    for protocol in (p for n in (2, 3, 4) for p in qd.enumerate_protocols(n, 1)):
        wrong, success = every_set(helpers.joint_table(protocol.evaluate(noise)))
        allowed = (success >= constraints.get("min_success", 0)) & (
            1 - wrong >= constraints.get("target_fidelity", 0)
        )
        scores += list(
            (protocol.n / success if "target_fidelity" in constraints else wrong)[allowed]
        )
    protocol = qd.design(4, 1, noise, accept="best", **constraints)
    result = protocol.evaluate(noise)
    found = result.raw_pairs_per_output if "target_fidelity" in constraints else result.infidelity
    assert found == pytest.approx(min(scores))
    assert "statistics" in protocol.proven


def test_the_noisy_search_chooses_its_set_too():
    noise = helpers.uniform_noise(0.8, 1e-4)
    options = {"accept": "best", "min_success": 0.6, "target_fidelity": 0.86, "evaluations": 150}
    fidelity, success = helpers.figures(qd.design(4, 1, noise, **options), noise)
    assert fidelity >= 0.86
    assert success >= 0.6
