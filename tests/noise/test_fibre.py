"""A fibre, and the link that it yields."""

import numpy as np
import pytest

import qdistill_plugin as qd


def test_modes_a_single_click_and_the_time_of_an_attempt_set_the_rate():
    fibre = qd.Fibre(80, loss=0.25, efficiency=0.3, modes=7, attempt_time=1e-4, single_click=True)
    assert fibre.mode_success == pytest.approx(0.03)
    assert fibre.pair_rate == pytest.approx((1 - 0.97**7) / 5e-4)
    assert qd.Fibre(1, loss=0, modes=3).pair_rate == pytest.approx(2e5)
    assert "one round in ten" in fibre.noise(qd.Noise(0.9)).notes[0]
    assert not qd.Fibre(80).noise(qd.Noise(0.9)).notes


@pytest.mark.parametrize(
    ("length", "bound"),
    [(50, -np.log2(0.9)), (1000, 1e-20 / np.log(2)), (1, -np.log2(1 - 10**-0.02)), (1e5, 0)],
)
def test_the_repeaterless_bound_keeps_its_digits(length, bound):
    fibre = qd.Fibre(length, efficiency=0.5, single_click=True)
    assert fibre.repeaterless_bound == pytest.approx(bound, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qd.Fibre(0), "length=0 is not allowed: give a number of km"),
        (lambda: qd.Fibre(5, loss=-0.2), "loss=-0.2"),
        (lambda: qd.Fibre(5, efficiency=0), "no attempt succeed"),
        (lambda: qd.Fibre(5, modes=1.5), "modes=1.5"),
        (lambda: qd.Fibre(5, single_click="no"), "True or False"),
        (lambda: qd.Fibre(50_000).noise(qd.Noise()), "Lengths are in km"),
        (lambda: qd.Fibre(5).noise(qd.Noise(pair_rate=3)), "Leave out pair_rate"),
        (lambda: qd.Fibre(5).noise(0.9), "is not a Noise"),
    ],
)
def test_bad_fibres_are_refused(make, words):
    with pytest.raises(qd.InputError, match=words):
        make()
