"""A stage's statistics as polynomials in its input, so that a search scores many at once.

Let x, y, z be the odds of X, Y, Z against I on each input pair. Any probability is then pI^n times
a polynomial whose coefficient of x^a·y^b·z^c counts errors of that composition. Errors of more than
`DEGREE` pairs are left out.

The counts come from the MacWilliams identity, in whole numbers, so that an infidelity of 1e-30
keeps its digits:

- The success probability is the mean eigenvalue of the stabilizers under the input noise. The
  error on a kept pair follows in the same way from the cosets of its three logical Paulis.
- A Pauli string's eigenvalue depends only on how many X, Y and Z it has, which `_keys` counts.
- Over pI, each single-pair eigenvalue is (1 + x + y + z) less twice the sum of two of the odds.
  `_moments` and `_to_odds` expand the products of those by the binomial theorem.
"""

from __future__ import annotations

from functools import cache, lru_cache
from itertools import product
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.circuits._schedule import Arrival, Check
from qdistill_plugin.evaluation._faults import faults_of
from qdistill_plugin.evaluation._spectrum import transformed
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise

Array = NDArray[Any]
DEGREE = 8
"""The most input errors that a polynomial counts. A rule of thumb; the library is built with it."""
POWERS = np.array([p for p in product(range(DEGREE + 1), repeat=3) if sum(p) <= DEGREE])
"""The exponents (a, b, c) of each monomial x^a·y^b·z^c, one to a row."""
SUCCESS = 0
"""The index of the polynomial for the success probability."""
ERRORS = slice(1, 4)
"""The indices of those for success with X, Y or Z on a kept pair, averaged over the kept pairs."""
CONSUMED = 4
"""The index of that for the mean pairs an attempt takes, if it stops at its first failed check."""
POLYNOMIALS = 5
"""How many polynomials a stage has."""
_SIGNS = SIGNS[[0, 2, 1, 3]].astype(np.int64)
"""The sign ±1 that an error gives to each parity of a pair's two bits, by [parity, error]."""


def monomials(errors: Array) -> Array:
    """For rows of X, Y, Z probabilities, the value of each monomial of `POWERS`."""
    odds = errors / (1 - errors.sum(axis=1, keepdims=True))
    powers = np.where(odds > 1e-35, odds, 0)[:, :, None] ** np.arange(DEGREE + 1)
    return powers[:, 0, POWERS[:, 0]] * powers[:, 1, POWERS[:, 1]] * powers[:, 2, POWERS[:, 2]]


def polynomials(circuit: Circuit) -> Array:
    """The coefficients with perfect operations, indexed by [polynomial, monomial]."""
    keys = _keys(circuit)
    moments = _moments(circuit, keys, np.ones(keys.shape, np.int64))
    return _normalised(circuit, moments @ _to_odds(circuit.n).astype(object))


def change_by_operations(circuit: Circuit, noise: Noise) -> Array:
    """What the errors of gates and measurements add to `polynomials`, to 1e-16 of their size."""
    operations = faults_of(circuit, noise).operations
    if not operations:
        return np.zeros((POLYNOMIALS, len(POWERS)))
    # The log of a fault's eigenvalue is a sum of Walsh functions, one for each combination of its
    # flips. Every fault is padded to four flips with ones that flip nothing.
    flips = [(*scramble.flips, 0, 0, 0)[:4] for scramble in operations]
    losses = np.array([each.losses() * (16 >> len(each.flips)) for each in operations])
    amplitudes = transformed(np.log1p(-losses.clip(max=0.999)).T).T / 16
    moments = _moments(circuit, _keys(circuit), np.expm1(_over_cosets(circuit, flips, amplitudes)))
    return _normalised(circuit, moments @ _to_odds(circuit.n))


def _keys(circuit: Circuit) -> Array:
    """The composition of every Pauli string, indexed by [stabilizer, coset] as in `_over_cosets`.

    The numbers of wires with each of the three Paulis are the digits of one key, in base n + 1.
    """
    flips = list(zip(*input_flips(circuit.gates, circuit.n, circuit.k), strict=True))
    amplitudes = _SIGNS @ [0, (circuit.n + 1) ** 2, circuit.n + 1, 1] / 4
    return _over_cosets(circuit, flips, np.tile(amplitudes, (circuit.n, 1))).astype(np.int64)


def _over_cosets(circuit: Circuit, flips: list[Any], amplitudes: Array) -> Array:
    """Evaluates a sum of Walsh functions at every stabilizer and in every coset.

    Each row of `flips` lists masks of outcome bits. Every XOR of some of a row's masks defines a
    Walsh function: the sign with which an error that flips those bits meets a Pauli string.
    `amplitudes` weights the functions, by [row, combination].

    The result is indexed by [stabilizer, coset]. Coset 0 is the stabilizer group, and coset 3i + j,
    for j from 1 to 3, is that group times logical Pauli j of kept pair i.
    """
    k, size = circuit.k, 1 << (circuit.n - circuit.k)
    digits = np.array(
        [[[f >> 2 * k, *(f >> 2 * i & 3 for i in range(k))] for f in row] for row in flips]
    )
    waves = np.zeros_like(digits[:, :1])
    for column in range(digits.shape[1]):
        waves = np.concatenate([waves, waves ^ digits[:, column, None]], axis=1)
    waves = waves.reshape(-1, k + 1)
    signs = np.column_stack([np.ones(len(waves)), _SIGNS[waves[:, 1:], 1:].reshape(-1, 3 * k)])
    cells = waves[:, :1] * (3 * k + 1) + np.arange(3 * k + 1)
    weights = signs * amplitudes.reshape(-1, 1)
    sums = np.bincount(cells.ravel(), weights.ravel(), size * (3 * k + 1))
    return transformed(sums.astype(np.float64, copy=False).reshape(size, -1))


def _moments(circuit: Circuit, keys: Array, weights: Array) -> Array:
    """The weighted sums of C(a,i)·C(b,j)·C(c,l) over the compositions (a, b, c) in `keys`.

    There is a column for each (i, j, l) of `POWERS`. The rows are for the stabilizers, for the
    cosets of each of the three logical Paulis, and for `CONSUMED`.
    """
    distinct = np.flatnonzero(np.bincount(keys.ravel()))
    places = np.zeros(distinct[-1] + 1, np.int32)
    places[distinct] = np.arange(len(distinct))
    index, radix = places[keys], circuit.n + 1
    parts = [(index[:, 0], weights[:, 0] * circuit.k)]
    parts += [(index[:, parity::3], weights[:, parity::3]) for parity in (1, 2, 3)]
    parts += [(index[:, 0], weights[:, 0] * _arrivals(circuit))]
    counts = np.array([np.bincount(i.ravel(), w.ravel(), len(distinct)) for i, w in parts])
    binomials = np.array([[comb(a, i) for i in range(DEGREE + 1)] for a in range(circuit.n + 1)])
    terms = np.ones((len(distinct), len(POWERS)), weights.dtype)
    for powers, place in zip(POWERS.T, (radix**2, radix, 1), strict=True):
        terms *= binomials[:, powers][distinct // place % radix]
    if weights.dtype != np.int64:
        return counts @ terms
    # Whole sums outgrow 64 bits, so the high and the low bits of the terms are summed apart.
    high, low = (counts.astype(np.int64) @ part for part in np.divmod(terms, 1 << 26))
    return (high.astype(object) << 26) + low.astype(object)


def _arrivals(circuit: Circuit) -> Array:
    """A weight for each stabilizer, such that the mean weighted eigenvalue is the pairs consumed.

    A pair is taken only if the checks before it pass. The chance of that is the mean eigenvalue
    over the subgroup that those checks generate.
    """
    stabilizers = np.arange(1 << (circuit.n - circuit.k))
    weights, unread = np.zeros(len(stabilizers), np.int64), len(stabilizers) - 1
    for event in tree_of(circuit).events():
        if isinstance(event, Arrival):
            weights += (stabilizers & unread == 0) << unread.bit_count()
        elif isinstance(event, Check):
            unread ^= 1 << event.bit
    return weights


def _normalised(circuit: Circuit, sums: Array) -> Array:
    """Turns the sums over stabilizers and cosets into the coefficients of the five polynomials."""
    k, size = circuit.k, 1 << (circuit.n - circuit.k)
    errors = (_SIGNS[1:].astype(sums.dtype) @ sums[:4]) / (4 * k)
    return np.vstack([sums[0] / k, errors, sums[CONSUMED]]).astype(np.float64) / size


@lru_cache(maxsize=128)
def _to_odds(n: int) -> Array:
    """The matrix that turns `_moments` into coefficients of the monomials.

    Row (i, j, l) holds those of (-2(x+y))^i · (-2(y+z))^j · (-2(x+z))^l · (1+x+y+z)^(n-i-j-l).
    """
    x, y, z = _multipliers()
    rows = np.zeros((len(POWERS), len(POWERS)), np.int64)
    for row, (i, j, m) in enumerate(POWERS.tolist()):
        rest = n - i - j - m
        if rest >= 0:
            rows[row] = [
                comb(rest, a + b + c) * comb(a + b + c, a) * comb(b + c, b)
                for a, b, c in POWERS.tolist()
            ]
    for powers, (first, second) in zip(POWERS.T, ((x, y), (y, z), (x, z)), strict=True):
        for done in range(DEGREE):
            padded = np.pad(rows[powers > done], ((0, 0), (0, 1)))
            rows[powers > done] = -2 * (padded[:, first] + padded[:, second])
    return rows


@cache
def _multipliers() -> Array:
    """The index of each monomial divided by x, y and z, in three rows; -1 if there is none."""
    place = {powers: i for i, powers in enumerate(map(tuple, POWERS.tolist()))}
    lowered = POWERS - np.eye(3, dtype=int)[:, None]
    return np.array([[place.get(tuple(powers), -1) for powers in row] for row in lowered.tolist()])
