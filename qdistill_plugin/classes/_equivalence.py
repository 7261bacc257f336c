"""Tests whether two protocols are equivalent (arXiv:2303.11465, section IV)."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from qdistill_plugin.classes._canonical import canonical_forms
from qdistill_plugin.classes._packing import MAX_QUBITS, from_columns, to_columns
from qdistill_plugin.codes._gf2 import span
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._pauli import error_index, to_text
from qdistill_plugin.codes._stabilizer_code import StabilizerCode, logicals_of, rows_of
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.protocols._protocol import Protocol

CodeLike = Protocol | StabilizerCode | CodeGraph | Sequence[str]
_MAX_OUTCOME_BITS = 20
"""The largest n + k for `distillation_equivalent`, which lists all 2^(n+k) undetected errors."""


def code_of(thing: CodeLike) -> StabilizerCode:
    """The code of a protocol, a graph, a code or its generators as text."""
    if isinstance(thing, Protocol):
        return thing.code
    if isinstance(thing, CodeGraph):
        return thing.to_code()
    if isinstance(thing, str | list | tuple):
        return StabilizerCode(thing)
    if not isinstance(thing, StabilizerCode):
        raise InputError(
            f"{thing!r} is not a Protocol, StabilizerCode, CodeGraph or list of generators."
        )
    return thing


def canonicalised(code: StabilizerCode) -> tuple[Array, Array, Array]:
    """The key, group factors and labeling of one code; see `canonical_forms`."""
    if code.n > MAX_QUBITS:
        raise InputError(
            f"n={code.n} is too large for a canonical form: the limit is {MAX_QUBITS}."
        )
    keys, groups, labelings = canonical_forms(to_columns(code)[None], code.n - code.k)
    return keys[0], groups[0], labelings[0]


def canonical_form(thing: CodeLike) -> StabilizerCode:
    """One fixed code of the class under qubit permutations and single-qubit Cliffords; n ≤ 16.

    Compare forms made by one release of qdistill; a later release may pick another code.

    Args:
        thing: A protocol, a code, a graph or a list of generators.

    Returns:
        A code that is equal for two things exactly if they are `locally_equivalent`.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.canonical_form(["XXI"]) == qd.canonical_form(["IZY"])
        True
    """
    code = code_of(thing)
    return from_columns(canonicalised(code)[0], code.n - code.k)


def automorphism_group_order(thing: CodeLike) -> int:
    """How many qubit permutations with single-qubit Cliffords, up to Paulis, keep the code.

    Args:
        thing: A protocol, a code, a graph or a list of generators, on at most 16 qubits.

    Returns:
        The order of the group. The code's class has 6ⁿ·n! over this many members.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.automorphism_group_order(qd.StabilizerCode(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]))
        360
    """
    return prod(canonicalised(code_of(thing))[1].tolist())


def locally_equivalent(first: CodeLike, second: CodeLike) -> bool:
    """Whether a permutation and single-qubit Cliffords turn one code into the other.

    Such protocols have the same statistics, for every syndrome, on identical Werner pairs.

    Args:
        first: A protocol, a code, a graph or a list of generators, on at most 16 qubits.
        second: Another.

    Returns:
        Whether they are equivalent.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.locally_equivalent(qd.named("five-qubit"), qd.named("paper-5-1"))
        True
    """
    a, b = code_of(first), code_of(second)
    return (a.n, a.k) == (b.n, b.k) and canonical_form(a) == canonical_form(b)


def distillation_equivalent(first: CodeLike, second: CodeLike) -> bool:
    """Whether syndrome 0 gives the same success and output on Werner pairs of every fidelity.

    Outputs may differ by a Clifford on the kept pairs. Needs n + k ≤ 20.

    Args:
        first: A protocol, a code, a graph or a list of generators.
        second: Another.

    Returns:
        Whether they are equivalent. This is weaker than `locally_equivalent`.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.distillation_equivalent(qd.named("dejmps"), qd.named("bbpssw"))
        True
    """
    a, b = code_of(first), code_of(second)
    if (a.n, a.k) != (b.n, b.k):
        return False
    if a.n + a.k > _MAX_OUTCOME_BITS:
        raise InputError(f"{a.n}→{a.k} is too large to compare: n + k ≤ {_MAX_OUTCOME_BITS}.")
    if a.weight_enumerator != b.weight_enumerator:
        return False
    if a.n <= MAX_QUBITS and locally_equivalent(a, b):
        return True
    (errors_a, counts_a), (errors_b, counts_b) = _logical_cosets(a), _logical_cosets(b)
    colours = np.unique(np.vstack([counts_a, counts_b]), axis=0, return_inverse=True)[1]
    colours_a, colours_b = colours.reshape(2, -1)
    if not np.array_equal(np.sort(colours_a), np.sort(colours_b)):
        return False

    def extend(source: Array, image: Array) -> bool:
        """Whether the map from `source` to `image` extends to all logical errors, by backtracking.

        Both are subgroups of logical errors, as indices. The map must keep each error's weight
        enumerator, and which errors commute.
        """
        if len(source) == len(errors_a):
            return True
        outside = np.setdiff1d(np.arange(len(errors_a)), source)
        new = outside[np.argmin(np.bincount(colours_a)[colours_a[outside]])]
        basis = 1 << np.arange(len(source).bit_length() - 1)
        wanted = _anticommute(errors_a[new], errors_a[source[basis]])
        options = np.setdiff1d(np.flatnonzero(colours_b == colours_a[new]), image)
        products = _anticommute(errors_b[options, None], errors_b[image[basis]])
        return any(
            np.array_equal(colours_a[source ^ new], colours_b[image ^ option])
            and extend(np.r_[source, source ^ new], np.r_[image, image ^ option])
            for option in options[(products == wanted).all(axis=1)]
        )

    return extend(np.zeros(1, np.int64), np.zeros(1, np.int64))


def _logical_cosets(code: StabilizerCode) -> tuple[Array, Array]:
    """One error from each logical coset, two bits a qubit, and that coset's weight enumerator."""
    errors, stabilizers = (
        span([error_index(to_text(row, code.n)) for row in rows]).astype(np.int64)
        for rows in (logicals_of(code), rows_of(code))
    )
    words = errors[:, None] ^ stabilizers
    weights = np.bitwise_count((words | words >> 1) & 0x5555555555555555)
    return errors, np.column_stack([(weights == w).sum(axis=1) for w in range(code.n + 1)])


def _anticommute(a: Array, b: Array) -> Array:
    """1 where two Pauli strings anticommute, and 0 elsewhere. They have two bits for each qubit."""
    return np.bitwise_count(((a >> 1 & b) ^ (a & b >> 1)) & 0x5555555555555555) & 1
