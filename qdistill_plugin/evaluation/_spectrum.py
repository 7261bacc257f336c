"""One kept pair's state at syndrome 0, from the eigenvalues of the faults.

For a parity u of the outcome bits, the mean of (-1)^(u·outcome) is a product with one factor
for each fault, and averaging it over the 2^(n-k) stabilizers projects onto syndrome 0. The log
of that product is a sum of a few waves for each fault, so one Walsh-Hadamard transform gives it
for all stabilizers at once, however many faults there are.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from decimal import Decimal, localcontext
from functools import cache, cached_property
from itertools import accumulate
from math import log1p
from operator import mul

import numpy as np

from qdistill_plugin.evaluation._faults import Faults
from qdistill_plugin.evaluation._figures import Floats

_DIGITS = 150
"""Of the exact sums. What is below 10^(10 - _DIGITS) counts as 0."""
_BITS = 512
"""Of the products in those sums."""
_LARGEST_KEY = 1 << 46
"""Sixteenths of whole numbers up to this are exact in floats."""
_SMALLEST_EIGENVALUE = Decimal("0.001")


@cache
def _hadamard(bits: int) -> Floats:
    index = np.arange(1 << bits)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)


def transformed(values: Floats) -> Floats:
    """The Walsh-Hadamard transform, unnormalised, of a vector or of each column of a matrix."""
    bits, columns = len(values).bit_length() - 1, values.shape[1:]
    values = values.T
    for done in range(0, bits, 5):  # each step moves the bits that it has transformed to the top
        step = min(5, bits - done)
        values = _hadamard(step) @ values.reshape(-1, 1 << step).T
    return values.reshape(-1, *columns)


def _log(factor: Decimal) -> float:
    """With all its digits, also for a factor near 1."""
    return log1p(factor - 1)


class Spectrum:
    """The eigenvalues of a circuit's faults, for k kept pairs and r checks."""

    def __init__(self, faults: Faults, k: int, r: int) -> None:
        self._r = r
        self._factors: list[tuple[Decimal, ...]] = []
        """For each fault, its factor by the parities that u has with the fault's flips."""
        waves: list[int] = []
        with localcontext(prec=_DIGITS):
            for pair in faults.pairs:
                x, y, z = map(Decimal, pair.chances[1:])
                self._factors.append(
                    (Decimal(1), 1 - 2 * (x + z), 1 - 2 * (y + z), 1 - 2 * (x + y))
                )
                waves += pair.flips
            for scramble in faults.scrambles:
                self._factors.append(tuple(1 - loss for loss in scramble.losses(Decimal)))
                waves += scramble.combinations()
        self._syndromes = np.array([wave >> 2 * k for wave in waves], np.int64)
        size, mask = (k + 3) // 4, 4**k - 1
        packed = b"".join((wave & mask).to_bytes(size, "little") for wave in waves)
        self._errors = np.frombuffer(packed, np.uint8).reshape(len(waves), size)
        self._counts = Counter(value for row in self._factors for value in set(row) - {1})
        self.has_logs = all(value >= _SMALLEST_EIGENVALUE for value in self._counts)
        """Whether `syndromes` and `rough_pair` can be used."""
        self._logs = self._amplitudes(_log) if self.has_logs else np.zeros(0)
        # Faults with equal factors need only be counted, each count as one digit of a key.
        *radices, top = accumulate((c + 1 for c in self._counts.values()), mul, initial=1)
        self._radices = dict(zip(self._counts, radices, strict=True))
        self.is_countable = top <= _LARGEST_KEY
        """Whether `exact_pair` can be used."""
        self._products: dict[int, bytes] = {}
        self._keys = np.zeros(0)
        if self.is_countable:
            self._keys = self._amplitudes(lambda value: self._radices.get(value, 0))
        self._exact_success: Decimal | None = None

    def _amplitudes(self, weight: Callable[[Decimal], float]) -> Floats:
        """The waves whose sum is, for every u, the sum of `weight` over its factors."""
        waves = {
            row: _hadamard(len(row).bit_length() - 1) @ [weight(v) for v in row] / len(row)
            for row in set(self._factors)
        }
        return np.concatenate([waves[row] for row in self._factors])

    def _over_stabilizers(self, amplitudes: Floats, pair: int, parity: int) -> Floats:
        """The sum of waves at each stabilizer, times one parity of a kept pair's two bits."""
        signs = _hadamard(2)[parity, self._errors[:, pair // 4] >> 2 * (pair % 4) & 3]
        sums = np.bincount(self._syndromes, amplitudes * signs, 1 << self._r)
        return transformed(sums.astype(np.float64, copy=False))

    def logs_at(self, pair: int, parity: int) -> Floats:
        """The log of the eigenvalue of each stabilizer, times one parity of a kept pair."""
        return self._over_stabilizers(self._logs, pair, parity)

    def syndromes(self) -> Floats:
        """The probability of each syndrome, to about 1e-16."""
        return transformed(np.exp(self.logs_at(0, 0))) / (1 << self._r)

    @cached_property
    def _losses(self) -> Floats:
        """The eigenvalue of each stabilizer, less 1."""
        return np.expm1(self.logs_at(0, 0))

    @cached_property
    def rounding(self) -> float:
        """The error of a small chance from `rough_pair`. Roundings average out."""
        return 4e-15 * float(abs(self._logs).sum()) / 2 ** (self._r / 2)

    def rough_pair(self, pair: int) -> Floats:
        """P(syndrome 0 and I, X, Y, Z on a kept pair), by differences of floats."""
        cosets = (np.expm1(self.logs_at(pair, u)) for u in (1, 2, 3))
        differences = _hadamard(2)[:, 1:] @ np.array([coset - self._losses for coset in cosets])
        weights = differences.mean(axis=1) / 4
        weights[0] += 1 + self._losses.mean()
        return weights

    def added_to(self, others: Spectrum, pair: int) -> Floats:
        """What these faults add to the `rough_pair` of others, to 1e-15 of their own chance."""
        means = [
            np.exp(others.logs_at(pair, u)) @ np.expm1(self.logs_at(pair, u)) for u in range(4)
        ]
        return _hadamard(2) @ means / (4 << self._r)

    def exact_pair(self, pair: int) -> Floats:
        """`rough_pair` with all its digits, by counting equal factors in whole numbers."""
        with localcontext(prec=_DIGITS):
            self._exact_success = self._exact_success or self._exact_mean(0, 0)
            means = [self._exact_success, *(self._exact_mean(pair, u) for u in (1, 2, 3))]
            sums = (sum(map(mul, map(int, row), means)) / 4 for row in _hadamard(2))
            return np.array([float(s) if s > 10.0 ** (10 - _DIGITS) else 0.0 for s in sums])

    def _exact_mean(self, pair: int, parity: int) -> Decimal:
        keys = self._over_stabilizers(self._keys, pair, parity).astype(np.int64)
        distinct, counts = np.unique(keys, return_counts=True)
        listed, known = distinct.tolist(), self._products
        known.update({key: self._product_of(key) for key in listed if key not in known})
        products = b"".join(map(known.__getitem__, listed))
        words = np.frombuffer(products, "<u4").reshape(len(distinct), -1)
        sums = counts.astype(np.float64) @ words  # exact: below 2^53, as r is at most 20
        total = sum(int(word) << 32 * i for i, word in enumerate(sums.tolist()))
        return Decimal(total - (1 << _BITS + self._r)) / (1 << _BITS + self._r)

    def _product_of(self, key: int) -> bytes:
        """1 plus the product of the factors that a key counts, in fixed point."""
        product = 1 << _BITS
        for powers in self._powers:
            key, power = divmod(key, len(powers))
            product = product * powers[power] >> _BITS
        return (product + (1 << _BITS)).to_bytes(_BITS // 8 + 4, "little")

    @cached_property
    def _powers(self) -> list[list[int]]:
        """Those of each factor, in the order of a key's digits."""
        with localcontext(prec=_DIGITS + 10):
            fixed = [(int(value * (1 << _BITS)), count) for value, count in self._counts.items()]
        return [
            list(accumulate([value] * count, lambda a, b: a * b >> _BITS, initial=1 << _BITS))
            for value, count in fixed
        ]
