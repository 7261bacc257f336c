"""Works out which wires form pairs, and whose they are."""

from __future__ import annotations

import re
from typing import NamedTuple

from qdistill_plugin._errors import InputError, check_choice
from qdistill_plugin.readers.two_party._preparation import Preparation, find_preparations
from qdistill_plugin.readers.two_party._program import Program
from qdistill_plugin.readers.two_party._wires import Wiring

LAYOUTS = ("blocks", "interleaved", "outside-in")
Pairs = list[tuple[int, int]]
_PARTY_NAMES = (r"alice.*|.*_alice|q?r?_?a(_.*|\d*)", r"bob.*|.*_bob|q?r?_?b(_.*|\d*)")


class Pairing(NamedTuple):
    """Alice's and Bob's wire of each pair, the preparations, and how this was decided."""

    pairs: Pairs
    preparations: list[Preparation]
    source: str


def find_pairs(program: Program, wiring: Wiring, layout: str | None) -> Pairing:
    """By `layout` if given; otherwise by the Bell-pair preparation, or else by register names."""
    size = len(program.qubit_names)
    if size % 2 or not size:
        raise InputError(
            f"The circuit has {size} qubits, which do not form pairs. Remove unused qubits; or, "
            "if it is one party's U alone, give k (-k)."
        )
    found = find_preparations(wiring.unitaries)
    named = _by_register_names(program)
    if layout is not None:
        qubits, source = _by_layout(size, layout), f"the {layout} layout"
    elif _prepares_everything(found, wiring) and not (named and _is_local(named, wiring)):
        alice = {a for a, _ in named or []}
        return Pairing(_orient(found, wiring, alice), found, "the Bell-pair preparation")
    elif named:
        qubits, source = named, "the register names"
    else:
        raise InputError(
            "Nothing shows which qubits form pairs: the circuit does not prepare every pair and "
            "has no registers named alice and bob. Give the layout (--layout): blocks (i, n+i), "
            "interleaved (2i, 2i+1) or outside-in (i, 2n-1-i). For one party's U alone, give "
            "k (-k)."
        )
    index = {wire: i for i, wire in enumerate(wiring.wires)}
    pairs = []
    for use in range(1 + max(use for use, _ in wiring.wires)):
        for a, b in qubits:
            if ((use, a) in index) != ((use, b) in index):
                raise InputError(
                    f"Only one of {wiring.names[a]} and {wiring.names[b]} is reset and used "
                    "again. Reuse both halves of a pair together."
                )
            pairs += [(index[use, a], index[use, b])] if (use, a) in index else []
    preparations = [p for p in found if p.wires in pairs or p.wires[::-1] in pairs]
    if preparations and len(preparations) < len(pairs):
        a, b = next(p for p in pairs if not any(set(p) == set(q.wires) for q in preparations))
        raise InputError(
            f"Some pairs are prepared, but {wiring.names[a]} and {wiring.names[b]} are not put "
            "in a Bell state. Prepare every pair with h and cx, or none."
        )
    return Pairing(pairs, preparations, source)


def _by_layout(size: int, layout: str) -> Pairs:
    n = size // 2
    check_choice("layout", layout, LAYOUTS)
    if layout == "interleaved":
        return [(2 * i, 2 * i + 1) for i in range(n)]
    return [(i, n + i if layout == "blocks" else size - 1 - i) for i in range(n)]


def _by_register_names(program: Program) -> Pairs | None:
    alice, bob = (
        [q for name, qs in program.registers.items() if re.fullmatch(party, name, re.I) for q in qs]
        for party in _PARTY_NAMES
    )
    if len(alice) != len(bob) or sorted(alice + bob) != list(range(len(program.qubit_names))):
        return None
    return list(zip(alice, bob, strict=True))


def _is_local(qubits: Pairs, wiring: Wiring) -> bool:
    """Whether no gate at all joins the two sides."""
    alice = {a for a, _ in qubits}
    return all(len({wiring.wires[w][1] in alice for w in u.qubits}) < 2 for u in wiring.unitaries)


def _prepares_everything(found: list[Preparation], wiring: Wiring) -> bool:
    """If the supposed preparations were the only entangling gates, they are the protocol."""
    entangling = sum(len(step.qubits) > 1 for step in wiring.unitaries)
    return 2 * len(found) == len(wiring.wires) and entangling > len(found)


def _orient(found: list[Preparation], wiring: Wiring, alice: set[int]) -> Pairs:
    """Chooses Alice's half of each pair so that, if possible, no gate joins the parties."""
    pairs = sorted((p.wires for p in found), key=lambda pair: min(wiring.wires[w] for w in pair))
    pairs = [(a, b) if wiring.wires[a][1] < wiring.wires[b][1] else (b, a) for a, b in pairs]
    if alice:
        return [(a, b) if wiring.wires[a][1] in alice else (b, a) for a, b in pairs]
    links: dict[int, list[tuple[int, bool]]] = {a: [(b, True)] for a, b in pairs}
    links |= {b: [(a, True)] for a, b in pairs}
    preparing = {step for preparation in found for step in preparation.steps}
    for index, step in enumerate(wiring.unitaries):
        for wire in step.qubits[1:] if index not in preparing else ():
            links[wire].append((step.qubits[0], False))
            links[step.qubits[0]].append((wire, False))
    is_bob: dict[int, bool] = {}
    for start, _ in pairs:
        stack = [] if start in is_bob else [(start, False)]
        while stack:
            wire, side = stack.pop()
            if wire not in is_bob:
                is_bob[wire] = side
                stack += [(other, side ^ opposite) for other, opposite in links[wire]]
            elif is_bob[wire] != side:
                return pairs
    return [(b, a) if is_bob[a] else (a, b) for a, b in pairs]
