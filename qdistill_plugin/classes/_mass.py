"""The mass formula, which certifies that a list of classes is complete."""

from __future__ import annotations

from collections import Counter
from math import factorial, prod
from typing import Any

from numpy.typing import NDArray


def number_of_codes(n: int, k: int) -> int:
    """How many [[n, k]] stabilizer groups there are, ignoring signs.

    >>> number_of_codes(2, 1)
    15
    """
    return prod(4 ** (n - i) - 1 for i in range(n - k)) // prod(
        2 ** (i + 1) - 1 for i in range(n - k)
    )


def mass(n: int, groups: NDArray[Any]) -> int:
    """How many codes lie in some classes, which is the sum of 6^n·n!/|Aut| over them.

    Each row of `groups` has two factors whose product is |Aut|, as `canonical_forms` gives them.
    """
    orders = Counter(a * b for a, b in groups.tolist())
    return sum(6**n * factorial(n) // order * count for order, count in orders.items())
