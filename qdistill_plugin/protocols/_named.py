"""Protocols from the literature.

References:
    Bennett et al., PRL 76, 722 (1996): BBPSSW.
    Deutsch et al., PRL 77, 2818 (1996): DEJMPS.
    Campbell and Benjamin, PRL 101, 130502 (2008): EPL, for extreme photon loss.
    Fujii and Yamamoto, PRA 80, 042308 (2009): double selection.
    Nickerson, Li and Benjamin, Nat. Commun. 4, 1756 (2013): EXPEDIENT and STRINGENT. These are
        the Bell-pair versions on 11 and 13 pairs, sized as in QuantumSavory.jl.
    Krastanov, Albert and Jiang, Quantum 3, 123 (2019): the EXPEDIENT on five pairs.
    Goodenough et al., arXiv:2303.11465, appendices: the circuits and the graph named paper-*.
"""

from __future__ import annotations

import random
import re
from functools import reduce

from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._gates import Gate, as_stim_circuit, basic_gates
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of

MAX_ROUNDS = 8
"""The most rounds in a name such as dejmps-8, which takes 256 pairs."""

_CIRCUITS = {
    "bbpssw": (2, 1, "CX 0 1"),
    "dejmps": (2, 1, "SQRT_X_DAG 0 1; CX 0 1"),
    "double-selection": (3, 1, "CX 0 1 2 1; H 2 0"),
    "four-two-two": (4, 2, "CX 0 2 3 1 1 2 3 0; H 3"),
    "paper-4-1": (4, 1, "CX 3 0 3 1; CZ 0 1 2 1; H 1 2 3"),
    "paper-5-1": (5, 1, "CX 1 0 2 0 3 1; CZ 0 1 1 4 3 2 2 4; H 1 2 3 4"),
    "paper-6-1": (6, 1, "CX 1 0 4 0 3 4; CZ 0 4 4 2 1 2 1 3 5 4; H 1 2 3 4 5"),
    "paper-7-1": (7, 1, "CX 3 0 6 0 6 2; CZ 0 2 1 2 1 5 2 5 3 4 2 4 1 3; H 1 2 3 4 5 6"),
    "paper-8-1": (8, 1, "CX 3 0 6 0 7 1; CZ 0 1 7 6 1 2 1 5 2 5 3 4 4 2 2 3 6 4 5 3; "
                        "H 1 2 3 4 5 6 7"),
    "paper-9-1": (9, 1, "CX 3 0 7 8 6 0; CZ 0 2 0 1 1 8 4 8 6 8 3 8 2 5 2 4 5 6 7 5 6 4 3 5; "
                        "H 1 2 3 4 5 6 7 8"),
}  # fmt: skip
"""For each name, n, k and Bob's gates in Stim's syntax, with '; ' between lines."""
_CODES = {
    "four-two-two": "XXXX ZZZZ",
    "five-qubit": "XZZXI IXZZX XIXZZ ZXIXZ",
    "steane": "IIIXXXX IXXIIXX XIXIXIX IIIZZZZ IZZIIZZ ZIZIZIZ",
}
_PAPER_10_7_NEIGHBOURS = (
    (9, 10, 11, 12, 13, 16), (5, 11, 12, 13, 16), (5, 8, 12, 13, 14), (8, 11, 13, 14, 16),
    (6, 7, 10, 11, 14, 15, 16), (11, 15), (7, 11, 16), (13, 14, 15, 16), (14, 16),
    (11, 12, 13, 14, 16),
)  # fmt: skip
"""For each of the graph's ten output vertices, its neighbours with higher numbers."""
NAMES = tuple(
    sorted({*_CIRCUITS, *_CODES, "expedient", "expedient-5", "stringent", "paper-10-7", "epl"})
)
_ALIASES = {"422": "four-two-two", "[[4,2,2]]": "four-two-two", "4-2-2": "four-two-two"}


def named(name: str, *, twirl_seed: int | None = None) -> Protocol:
    """A protocol from the literature.

    Args:
        name: One of bbpssw, dejmps, epl, double-selection, four-two-two, five-qubit, steane,
            expedient, expedient-5, stringent, paper-4-1 to paper-9-1 and paper-10-7; or bbpssw-R
            or dejmps-R for R rounds on 2^R pairs, up to 8.
        twirl_seed: bbpssw-R twirls at random between rounds. By default `evaluate` averages
            over the twirls; a seed draws one circuit, which can be exported.

    Returns:
        The protocol.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.named("dejmps-2")
        <Protocol dejmps-2 (4→1), 3 two-qubit gates>
    """
    key = normalised(name)
    if rounds := re.fullmatch(r"(bbpssw|dejmps)-([0-9]{1,9})", key):
        count = check_integer("rounds", int(rounds[2]), 1, MAX_ROUNDS)
        if rounds[1] == "bbpssw" and count > 1:
            return _bbpssw(count, twirl_seed, key)
        protocol = reduce(Protocol.then, [named(rounds[1])] * count)
    elif key in _CIRCUITS:
        n, k, text = _CIRCUITS[key]
        protocol = Protocol(text.replace("; ", "\n"), n, k)
    elif key == "epl":
        protocol = Protocol("CX 0 1", 2, 1, outcomes={1: ("11",)})
    elif key in _CODES:
        protocol = Protocol.from_stabilizers(_CODES[key].split())
    elif key in ("expedient", "expedient-5", "stringent"):
        protocol = _nickerson(key)
    elif key == "paper-10-7":
        protocol = Protocol.from_graph(paper_10_7_graph())
    else:
        raise InputError(
            f"No protocol is named {name!r}. Choose one of {', '.join(NAMES)}, dejmps-R or "
            "bbpssw-R."
        )
    notes = [] if twirl_seed is None else [f"twirl_seed was not used: {key} has no twirls."]
    return protocol_of(circuit_of(protocol), name=key, notes=notes)


def normalised(name: str) -> str:
    """The name in lower case with hyphens."""
    key = re.sub(r"[ _]+", "-", str(name).strip().lower())
    return _ALIASES.get(key, key)


def is_name(name: str) -> bool:
    """Whether `named` knows this name or its family."""
    return re.sub(r"^(bbpssw|dejmps)-[0-9]+$", r"\1", normalised(name)) in NAMES


def paper_10_7_graph() -> CodeGraph:
    """The paper's (10,7)-graph."""
    edges = [(a, b) for a, neighbours in enumerate(_PAPER_10_7_NEIGHBOURS) for b in neighbours]
    return CodeGraph(edges, 10, 7)


def _bbpssw(rounds: int, seed: int | None, name: str) -> Protocol:
    """Rounds of BBPSSW, with the twirl that turns each round's output into a Werner pair."""
    rng = None if seed is None else random.Random(seed)

    def twirl(wire: int) -> list[Gate]:
        if rng is None:
            return [Gate(TWIRL, (wire,))]
        turn = rng.choice(("", "C_XYZ", "C_ZYX"))
        return list(basic_gates(as_stim_circuit(f"{turn} {wire}"))) if turn else []

    def tree(wire: int, level: int) -> list[Gate]:
        if level == 0:
            return []
        partner = wire + (1 << (level - 1))
        gates = tree(wire, level - 1) + tree(partner, level - 1)
        gates += twirl(wire) + twirl(partner) if level > 1 else []
        return [*gates, Gate("CX", (wire, partner))]

    notes = [] if rng else ["Between rounds each pair is twirled (tw), free of error."]
    return protocol_of(Circuit(tree(0, rounds), 1 << rounds, 1), name=name, notes=notes)


def _nickerson(name: str) -> Protocol:
    """Two double selections, then two checks by ancillas that were purified first.

    Each stage checks the kept pair in Z and then in X. STRINGENT verifies each purified
    ancilla once more after use. Three qubits a side suffice. The five-pair EXPEDIENT ends after the
    double selections.
    """
    lines, wire = [], 1
    for check in ("CZ", "CX"):
        lines += [f"{check} {wire} 0", f"CZ {wire + 1} {wire}", f"H {wire} {wire + 1}"]
        wire += 2
    for check in () if name == "expedient-5" else ("CZ", "CX"):
        ancilla = wire
        lines += [f"CX {wire + 1} {ancilla}", f"H {wire + 1}"]
        lines += [f"CZ {wire + 2} {ancilla}", f"H {wire + 2}", f"{check} {ancilla} 0"]
        wire += 3
        if name == "stringent":
            lines += [f"CZ {wire} {ancilla}", f"H {wire}"]
            wire += 1
        lines.append(f"H {ancilla}")
    return Protocol("\n".join(lines), wire, 1)
