from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from tests.helpers import figures, random_protocol


def test_enumerators_count_what_brute_force_counts(rng):
    code = random_protocol(rng, 4, int(rng.integers(1, 4))).code
    generators = [stim.PauliString(g) for g in code.generators]
    stabilizer = [stim.PauliString(4)]
    for generator in generators:
        stabilizer += [s * generator for s in stabilizer]
    normalizer = [p for p in stim.PauliString.iter_all(4) if all(map(p.commutes, generators))]
    error = stim.PauliString(rng.integers(4, size=4).tolist())

    def count(paulis):
        return tuple(map(Counter(p.weight for p in paulis).__getitem__, range(5)))

    assert code.weight_enumerator == count(stabilizer)
    assert code.normalizer_enumerator == count(normalizer)
    assert qd.macwilliams(code.normalizer_enumerator) == code.weight_enumerator
    assert code.coset_enumerator(error) == count(error * s for s in stabilizer)
    assert code.coset_enumerator(error, normalizer=True) == count(error * s for s in normalizer)


def test_polynomials_give_the_exact_statistics(rng):
    protocol, f = random_protocol(rng, 5, 2), Fraction(17, 20)
    good, success = (
        sum(c * f**i for i, c in enumerate(p)) for p in protocol.code.werner_polynomials()
    )
    assert figures(protocol, qd.Noise(0.85)) == pytest.approx((good / success, success))


@pytest.mark.parametrize(("name", "distance"), [("dejmps", 1), ("four-two-two", 2), ("steane", 3)])
def test_distance_and_coefficient_give_the_leading_order(name, distance):
    protocol, small = qd.named(name), 2**-24
    assert protocol.code.distance == distance
    expected = protocol.code.leading_infidelity_coefficient * small**distance
    infidelity = protocol.evaluate(qd.Noise(1 - small)).infidelity
    assert infidelity == pytest.approx(expected, rel=1e-5, abs=0)


def test_signs_redundancy_and_choice_of_generators_do_not_matter():
    code = qd.StabilizerCode(["-xxxx", "+ZZZZ", "YYYY", "____"])
    assert code == qd.StabilizerCode(["YYYY", "XXXX"]) != qd.StabilizerCode(["XXXX", "ZZII"])
    assert code.check_matrix().tolist() == [[1] * 4 + [0] * 4, [0] * 4 + [1] * 4]


@pytest.mark.parametrize(
    ("generators", "message"),
    [
        (["XX", "ZI"], "XX and ZI anticommute"),
        (["XX", "ZZZ"], "3 qubits"),
        (["XQ"], "XQ"),
        ([], "No gen"),
    ],
)
def test_bad_generators_are_named(generators, message):
    with pytest.raises(qd.InputError, match=message):
        qd.StabilizerCode(generators)


def test_symplectic_matrix_is_stims_tableau_on_columns(rng):
    protocol = random_protocol(rng, 4, 1)
    matrix = protocol.symplectic_matrix()
    assert qd.matches_tableau(matrix, protocol.circuit)
    assert not qd.matches_tableau(matrix, protocol.circuit + stim.Circuit("S 0"))
    form = type(matrix)(np.roll(np.eye(8, dtype=np.uint8), 4, axis=0))
    assert np.array_equal(matrix.T @ form @ matrix, form)
