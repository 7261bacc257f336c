"""The objective that counts the worse of a pair's two bases."""

from itertools import product

import pytest

import qdistill_plugin as qd

TURNS = ("", "H {}", "S {}", "SQRT_X {}", "H {0}\nS {0}", "S {0}\nH {0}")


def worse_error(protocol, noise):
    _, x, y, z = protocol.evaluate(noise).output_distribution()
    return max(x + y, z + y)


def test_it_equals_brute_force_over_all_circuits_of_one_gate(cli):
    noise = qd.Noise(pairs=[[0.85, 0.01, 0.1, 0.04], [0.8, 0.02, 0.15, 0.03]])
    every = [
        qd.Protocol(f"{a.format(0)}\n{b.format(1)}\nCX 0 1\n{c.format(0)}", 2, 1)
        for a, b, c in product(TURNS, repeat=3)
    ]
    best = min(worse_error(protocol, noise) for protocol in every)
    pairs = "--pair 0.85,0.01,0.1,0.04 --pair 0.8,0.02,0.15,0.03"
    found = cli(f"design 2 1 {pairs} --objective worse-basis --workers 1 -o d.json --json")
    assert found["worse_basis_error"] == pytest.approx(best)
    assert worse_error(qd.load("d.json"), noise) == pytest.approx(best)


def test_it_does_not_trade_one_basis_for_the_other():
    """On Werner pairs, every 2→1 step raises the fidelity by making one basis worse."""
    noise = qd.Noise(0.85)
    assert worse_error(qd.design(2, 1, noise), noise) > 0.1
    assert qd.design(2, 1, noise, objective="worse-basis", workers=1).n == 1
