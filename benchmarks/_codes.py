"""The larger codes that the synthesis benchmark uses. All are self-dual CSS codes."""

from __future__ import annotations

import qdistill_plugin as qd


def css(supports: list[set[int]], n: int) -> qd.StabilizerCode:
    """The code with an X check and a Z check on each support."""
    return qd.StabilizerCode(
        "".join(pauli if qubit in support else "I" for qubit in range(n))
        for pauli in "XZ"
        for support in supports
    )


def larger_codes() -> dict[str, qd.StabilizerCode]:
    """The quantum Hamming code, the distance-5 square-octagon colour code and the Golay code."""
    hamming = [{q for q in range(15) if (q + 1) >> bit & 1} for bit in range(4)]
    colour = [
        {0, 1, 2, 3}, {0, 2, 4, 5}, {4, 5, 8, 9}, {8, 9, 12, 13}, {6, 7, 10, 11},
        {10, 11, 14, 15}, {7, 11, 15, 16}, {2, 3, 5, 6, 9, 10, 13, 14},
    ]  # fmt: skip
    golay = [{shift + q for q in (0, 1, 2, 3, 4, 7, 10, 12)} for shift in range(11)]
    codes = css(hamming, 15), css(colour, 17), css(golay, 23)
    return {f"[[{code.n},{code.k},{code.distance}]]": code for code in codes}
