"""Works out one kept pair's state at syndrome 0 from the eigenvalues of the faults.

For a mask u of outcome bits, the *eigenvalue* E[(-1)^(u·outcome)] is a product with one factor for
each independent fault. Its mean over the 2^r masks of syndrome bits, which are the code's
stabilizers, is the probability of syndrome 0. Adding each of the three masks of one kept pair's
bits to them gives three more means, and the four determine that pair's state.

The log of a factor depends on u only through its parities with the fault's flips. So it is a sum of
a few *waves* a·(-1)^(u·w), with one mask w for each combination of the flips. One Walsh-Hadamard
transform of all the amplitudes a then gives the log of the eigenvalue for all stabilizers at once,
however many faults there are.

In floats, the means cancel to about 1e-16, which loses smaller probabilities. If the faults have
few distinct factors, there is an exact method, called *counting* here. The same transform counts
how often each factor occurs in each eigenvalue, and the products are then formed in long integers.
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

_DECIMAL_DIGITS = 150
"""The precision of the sums in counting. A probability below 10^(10 - digits) counts as 0."""
_FIXED_POINT_BITS = 512
"""The precision of the products in those sums. It is a little over 150 decimal digits."""
_LARGEST_KEY = 1 << 46
"""The largest key for counting. Amplitudes are sixteenths of keys, and must be exact in floats."""
_SMALLEST_EIGENVALUE = Decimal("0.001")
"""Logs are used only if no factor is below this, well clear of 0. A rule of thumb."""
_ROUNDING_PER_LOG = 4e-15
"""The rounding error to expect for each unit of the summed logs, about 18 float epsilons."""
_BITS_PER_STEP = 5
"""The transform handles this many bits in one matrix product."""


@cache
def _hadamard(bits: int) -> Floats:
    index = np.arange(1 << bits)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)


def transformed(values: Floats) -> Floats:
    """The Walsh-Hadamard transform, unnormalised, of a vector or of each column of a matrix."""
    bits, columns = len(values).bit_length() - 1, values.shape[1:]
    values = values.T
    # Each step moves the bits that it has transformed to the top.
    for done in range(0, bits, _BITS_PER_STEP):
        step = min(_BITS_PER_STEP, bits - done)
        values = _hadamard(step) @ values.reshape(-1, 1 << step).T
    return values.reshape(-1, *columns)


def _log(factor: Decimal) -> float:
    """The log of a factor, accurate also for a factor near 1."""
    return log1p(factor - 1)


class Spectrum:
    """The eigenvalues of a circuit's faults, for k kept pairs and r checks."""

    def __init__(self, faults: Faults, k: int, r: int) -> None:
        self._r = r
        self._factors: list[tuple[Decimal, ...]] = []
        """For each fault, its factor in the eigenvalue, indexed by u's parities with its flips."""
        waves: list[int] = []
        with localcontext(prec=_DECIMAL_DIGITS):
            for pair in faults.pairs:
                x, y, z = map(Decimal, pair.chances[1:])
                self._factors.append(
                    (Decimal(1), 1 - 2 * (x + z), 1 - 2 * (y + z), 1 - 2 * (x + y))
                )
                waves += pair.flips
            for fault in faults.operations:
                self._factors.append(tuple(1 - loss for loss in fault.losses(Decimal)))
                waves += fault.combinations()
        # Split each wave into its syndrome bits and its error bits, which hold four pairs a byte.
        self._syndromes = np.array([wave >> 2 * k for wave in waves], np.int64)
        size, mask = (k + 3) // 4, 4**k - 1
        packed = b"".join((wave & mask).to_bytes(size, "little") for wave in waves)
        self._errors = np.frombuffer(packed, np.uint8).reshape(len(waves), size)
        self._counts = Counter(value for row in self._factors for value in set(row) - {1})
        self.has_logs = all(value >= _SMALLEST_EIGENVALUE for value in self._counts)
        """Whether `syndromes` and `pair_in_floats` can be used."""
        self._logs = self._amplitudes(_log) if self.has_logs else np.zeros(0)
        # Faults with equal factors need only be counted, each count as one digit of a key.
        *radices, top = accumulate((c + 1 for c in self._counts.values()), mul, initial=1)
        self._radices = dict(zip(self._counts, radices, strict=True))
        self.is_countable = top <= _LARGEST_KEY
        """Whether `pair_by_counting` can be used."""
        self._products: dict[int, bytes] = {}
        self._keys = np.zeros(0)
        if self.is_countable:
            self._keys = self._amplitudes(lambda value: self._radices.get(value, 0))
        self._exact_success: Decimal | None = None

    def _amplitudes(self, weight: Callable[[Decimal], float]) -> Floats:
        """The amplitudes of waves that sum, at every u, to the total `weight` of its factors."""
        waves = {
            row: _hadamard(len(row).bit_length() - 1) @ [weight(v) for v in row] / len(row)
            for row in set(self._factors)
        }
        return np.concatenate([waves[row] for row in self._factors])

    def _over_stabilizers(self, amplitudes: Floats, pair: int, parity: int) -> Floats:
        """The sum of the waves at each stabilizer, combined with the mask `parity` of one kept
        pair.
        """
        signs = _hadamard(2)[parity, self._errors[:, pair // 4] >> 2 * (pair % 4) & 3]
        sums = np.bincount(self._syndromes, amplitudes * signs, 1 << self._r)
        return transformed(sums.astype(np.float64, copy=False))

    def logs_at(self, pair: int, parity: int) -> Floats:
        """The log of the eigenvalue at each stabilizer, combined with a mask of one kept pair."""
        return self._over_stabilizers(self._logs, pair, parity)

    def syndromes(self) -> Floats:
        """The probability of each syndrome, to about 1e-16."""
        return transformed(np.exp(self.logs_at(0, 0))) / (1 << self._r)

    @cached_property
    def _losses(self) -> Floats:
        """The eigenvalue of each stabilizer, minus 1."""
        return np.expm1(self.logs_at(0, 0))

    @cached_property
    def rounding(self) -> float:
        """The rounding error of `pair_in_floats`. Errors average out over the 2^r stabilizers."""
        return _ROUNDING_PER_LOG * float(abs(self._logs).sum()) / 2 ** (self._r / 2)

    def pair_in_floats(self, pair: int) -> Floats:
        """P(syndrome 0 and I, X, Y or Z on a kept pair), from differences of floats."""
        cosets = (np.expm1(self.logs_at(pair, u)) for u in (1, 2, 3))
        differences = _hadamard(2)[:, 1:] @ np.array([coset - self._losses for coset in cosets])
        weights = differences.mean(axis=1) / 4
        weights[0] += 1 + self._losses.mean()
        return weights

    def added_to(self, others: Spectrum, pair: int) -> Floats:
        """How much these faults change the `pair_in_floats` of the other faults.

        The rounding error is about 1e-15 of the probability of these faults, however rare they are.
        """
        means = [
            np.exp(others.logs_at(pair, u)) @ np.expm1(self.logs_at(pair, u)) for u in range(4)
        ]
        return _hadamard(2) @ means / (4 << self._r)

    def pair_by_counting(self, pair: int) -> Floats:
        """The same probabilities as `pair_in_floats`, with all their digits."""
        with localcontext(prec=_DECIMAL_DIGITS):
            self._exact_success = self._exact_success or self._exact_mean(0, 0)
            means = [self._exact_success, *(self._exact_mean(pair, u) for u in (1, 2, 3))]
            sums = (sum(map(mul, map(int, row), means)) / 4 for row in _hadamard(2))
            return np.array([float(s) if s > 10.0 ** (10 - _DECIMAL_DIGITS) else 0.0 for s in sums])

    def _exact_mean(self, pair: int, parity: int) -> Decimal:
        """The mean eigenvalue over the stabilizers, combined with a mask of one kept pair."""
        keys = self._over_stabilizers(self._keys, pair, parity).astype(np.int64)
        distinct, counts = np.unique(keys, return_counts=True)
        listed, known = distinct.tolist(), self._products
        known.update({key: self._product_of(key) for key in listed if key not in known})
        products = b"".join(map(known.__getitem__, listed))
        words = np.frombuffer(products, "<u4").reshape(len(distinct), -1)
        sums = counts.astype(np.float64) @ words  # exact: below 2^53, as r is at most 20
        total = sum(int(word) << 32 * i for i, word in enumerate(sums.tolist()))
        return Decimal(total - (1 << _FIXED_POINT_BITS + self._r)) / (
            1 << _FIXED_POINT_BITS + self._r
        )

    def _product_of(self, key: int) -> bytes:
        """The product of the factors that a key counts, in fixed point, plus 1 to avoid a sign."""
        product = 1 << _FIXED_POINT_BITS
        for powers in self._powers:
            key, power = divmod(key, len(powers))
            product = product * powers[power] >> _FIXED_POINT_BITS
        return (product + (1 << _FIXED_POINT_BITS)).to_bytes(_FIXED_POINT_BITS // 8 + 4, "little")

    @cached_property
    def _powers(self) -> list[list[int]]:
        """The powers of each distinct factor in fixed point, in the order of a key's digits."""
        with localcontext(prec=_DECIMAL_DIGITS + 10):
            fixed = [
                (int(value * (1 << _FIXED_POINT_BITS)), count)
                for value, count in self._counts.items()
            ]
        return [
            list(
                accumulate(
                    [value] * count,
                    lambda a, b: a * b >> _FIXED_POINT_BITS,
                    initial=1 << _FIXED_POINT_BITS,
                )
            )
            for value, count in fixed
        ]
