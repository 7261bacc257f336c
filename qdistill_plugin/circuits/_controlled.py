"""How the gate P-controlled-Q moves Paulis, in plain integer code that kernels also compile.

Paulis are numbered I, X, Y, Z = 0, 1, 2, 3. A Pauli on one wire that anticommutes with the
gate's Pauli there picks up the gate's Pauli on the other wire.
"""

from __future__ import annotations


def conjugated(on_a: int, on_b: int, p: int, q: int) -> tuple[int, int]:
    """The Paulis on the gate's two wires after it.

    >>> conjugated(1, 0, 3, 1)  # CX copies an X from its control to its target
    (1, 1)
    """
    return (
        on_a ^ (p if (on_b != 0) & (on_b != q) else 0),
        on_b ^ (q if (on_a != 0) & (on_a != p) else 0),
    )


def conjugated_bits(
    xa: int, za: int, xb: int, zb: int, p: int, q: int
) -> tuple[int, int, int, int]:
    """The same for many Pauli strings at once, given as their X and Z bits on the two wires."""
    to_b = (za if p != 3 else 0) ^ (xa if p != 1 else 0)
    to_a = (zb if q != 3 else 0) ^ (xb if q != 1 else 0)
    return (
        xa ^ (to_a if p != 3 else 0),
        za ^ (to_a if p != 1 else 0),
        xb ^ (to_b if q != 3 else 0),
        zb ^ (to_b if q != 1 else 0),
    )
