"""Works out which wires form pairs, and which half of each is Alice's."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.readers.circuits.program._program import Mark, Program, QubitSwap
from qdistill_plugin.readers.circuits.two_party._preparation import BellPairSource, find_sources
from qdistill_plugin.readers.circuits.two_party._wires import Wiring, joins

LAYOUTS = ("blocks", "interleaved", "outside-in")
Pairs = list[tuple[int, int]]
"""(Alice's, Bob's) qubit or wire for each pair."""
BY_PREPARATION = "the Bell-pair preparation"
"""The `reason` of a `Pairing` that was found from the gates that prepare the pairs."""
_PARTY_NAMES = (r"alice.*|.*_alice|q?r?_?a(_.*|\d*)", r"bob.*|.*_bob|q?r?_?b(_.*|\d*)")
"""Patterns for the names of Alice's and of Bob's registers, such as `alice`, `qa` and `a_mem`."""
_HELPER_NAME = r"anc|aux|synd|help|flag"
ASK_FOR_LAYOUT = (
    "Give the layout (--layout): blocks (i, n+i), interleaved (2i, 2i+1) or outside-in "
    "(i, 2n-1-i). For one party's U alone, give k (-k)."
)


class UnknownLayoutError(InputError):
    """Nothing shows that the circuit holds two parties."""


class Pairing(NamedTuple):
    """The pairs of a circuit, as Alice's and Bob's wire of each, and how they were found."""

    pairs: Pairs
    sources: list[BellPairSource]
    """The gate that prepares each pair. It is empty if the circuit prepares no pairs."""
    reason: str
    """What the pairs were found from, as messages word it: "the register names", for example."""
    unprepared: Pairs
    """Wires that the layout or the register names pair up, but that are not prepared although other
    pairs are. They are not among `pairs`; see `_recover._check_pairs`.
    """
    labels: Sequence[int] = ()
    """The input number of each pair, if barriers labelled 'pair i' give them."""


def find_pairs(
    program: Program, wiring: Wiring, layout: str | None, first_pairs_only: bool = False
) -> Pairing:
    """Finds the pairs from `layout` if given, or else the preparation, or else register names.

    With `first_pairs_only`, pairs can be prepared only up to the first mark after the first pair.
    """
    found = find_sources(wiring.steps)
    if first_pairs_only and found:
        marks = (i for i, step in enumerate(wiring.steps) if isinstance(step, Mark))
        first = min(source.position for source in found)
        end = next((position for position in marks if position > first), len(wiring.steps))
        found = [source for source in found if source.position < end]
    active = {wiring.starts[wire][1] for wire in wiring.used}
    named = by_register_names(program)
    if layout is not None:
        size = len(program.qubit_names if program.final_qubits is None else program.final_qubits)
        qubits, reason = _by_layout(size, active, found, wiring, layout), f"the {layout} layout"
    elif _is_preparation(found, wiring) and not (named and _is_local(program, found, wiring)):
        pairs = _oriented(found, wiring, {a for a, _ in named or []})
        return _paired(pairs, found, BY_PREPARATION, [])
    elif named:
        qubits, reason = named, "the register names"
    else:
        raise UnknownLayoutError(
            "Nothing shows which qubits form pairs: the circuit does not prepare every pair and "
            f"has no registers named alice and bob. {ASK_FOR_LAYOUT}"
        )
    return _pairs_on_qubits(qubits, found, wiring, reason)


def _pairs_on_qubits(
    qubits: Pairs, found: list[BellPairSource], wiring: Wiring, reason: str
) -> Pairing:
    """Turns pairs of qubits into pairs of wires. Each reuse of both qubits adds another pair."""
    wire_at = {place: wire for wire, place in enumerate(wiring.starts)}
    number = {qubit: i for i, pair in enumerate(qubits) for qubit in pair}
    places = (wiring.starts[wire] for wire in wiring.used)
    reused = {(use, number[qubit]) for use, qubit in places if use and qubit in number}
    pairs, made = list(qubits), {frozenset(source.wires) for source in found}
    is_prepared = any(frozenset(pair) in made for pair in pairs)
    for use, i in sorted(reused):
        a, b = qubits[i]
        if not {wire_at.get((use, a)), wire_at.get((use, b))} <= wiring.used:
            if is_prepared:
                continue  # a helper
            raise InputError(
                f"Only one of {wiring.names[a]} and {wiring.names[b]} is reset and used again. "
                "Reuse both halves of a pair together."
            )
        pairs.append((wire_at[use, a], wire_at[use, b]))
    pairs = [p for p in pairs if not all(w in wiring.discarded and w not in wiring.used for w in p)]
    if not (prepared := [pair for pair in pairs if frozenset(pair) in made]):
        return _paired(pairs, [], reason, [])
    return _paired(prepared, found, reason, [p for p in pairs if frozenset(p) not in made])


def by_labels(pairing: Pairing, wiring: Wiring) -> Pairing:
    """Sorts the pairs by their barriers labelled 'pair i', as our exports have them.

    Nothing changes unless every pair in use has a label of its own.
    """
    marks = (step for step in wiring.steps if isinstance(step, Mark) and step.pair is not None)
    label_of = {frozenset(mark.qubits): mark.pair or 0 for mark in marks}
    labels = [label_of.get(frozenset(pair), -1) for pair in pairing.pairs]
    # A placement may skip some of the register's qubits.
    order = [i for i, pair in enumerate(pairing.pairs) if labels[i] >= 0 or wiring.used & {*pair}]
    order.sort(key=labels.__getitem__)
    labels = [labels[i] for i in order]
    if not label_of or -1 in labels or len(set(labels)) < len(labels):
        return pairing
    return pairing._replace(
        pairs=[pairing.pairs[i] for i in order],
        sources=[pairing.sources[i] for i in order] if pairing.sources else [],
        labels=labels,
    )


def _paired(pairs: Pairs, found: list[BellPairSource], reason: str, unprepared: Pairs) -> Pairing:
    """Makes a `Pairing`, in which each source has its wires in the order Alice's, Bob's."""
    if len(pairs) > MAX_QUBITS:
        raise InputError(f"The circuit has {len(pairs)} pairs: the limit is {MAX_QUBITS}.")
    made = {frozenset(source.wires): source for source in found}
    sources = [made[frozenset(pair)]._replace(wires=pair) for pair in pairs] if found else []
    return Pairing(pairs, sources, reason, unprepared)


def _by_layout(
    size: int, active: set[int], found: list[BellPairSource], wiring: Wiring, layout: str
) -> Pairs:
    """Applies a named layout, and returns the qubits of each pair.

    A circuit may have idle qubits or helpers, so the layout is tried on several sets: all qubits,
    those that are used (`active`) or swapped, those that are used, and those in prepared pairs. The
    first set that fits the preparation wins. Failing that, it is the first that covers every used
    qubit, preferably with no pair half idle.
    """
    check_choice("layout", layout, LAYOUTS)
    made = {frozenset(wiring.starts[wire][1] for wire in source.wires) for source in found}
    moved = {
        wiring.starts[w][1] for s in wiring.steps if isinstance(s, QubitSwap) for w in s.qubits
    }
    options = []
    for qubits in (range(size), sorted(active | moved), sorted(active), sorted(set().union(*made))):
        n = len(qubits) // 2
        alice, bob = qubits[:n], qubits[n:]
        if layout == "interleaved":
            alice, bob = qubits[::2], qubits[1::2]
        elif layout == "outside-in":
            bob = bob[::-1]
        if n and len(alice) == len(bob):
            options.append(list(zip(alice, bob, strict=True)))
    for pairs in options:
        if _is_preparation(found, wiring) and made <= set(map(frozenset, pairs)):
            return pairs
    whole = [pairs for pairs in options if active <= {q for pair in pairs for q in pair}]
    if not whole:
        raise InputError(
            f"The circuit has {size} qubits and uses {len(active)}, which do not form pairs. If "
            "it prepares its pairs, leave the layout out; if it is one party's U alone, give "
            "k (-k) in its place."
        )
    for pairs in whole:
        if all((a in active) == (b in active) for a, b in pairs):
            return pairs
    return whole[0]


def by_register_names(program: Program) -> Pairs | None:
    """Returns the qubits of each pair if registers are named for the parties, and otherwise None.

    Qubits in any other register are helpers.
    """
    hers, his = (
        {
            name: qubits
            for name, qubits in program.registers.items()
            if re.fullmatch(party, name, re.I)
        }
        for party in _PARTY_NAMES
    )
    # Registers that differ only in the party go together, in whatever order they are declared.
    partners = [re.sub("(?i)alice|(?<![^qr_])a(?![a-z])", "*", name, count=1) for name in hers]
    by_role = {re.sub("(?i)bob|(?<![^qr_])b(?![a-z])", "*", n, count=1): q for n, q in his.items()}
    bob_registers = list(his.values())
    if sorted(partners) == sorted(by_role):
        bob_registers = [by_role[role] for role in partners]
    alice = [qubit for qubits in hers.values() for qubit in qubits]
    bob = [qubit for qubits in bob_registers for qubit in qubits]
    if not alice or len(alice) != len(bob) or len({*alice, *bob}) < 2 * len(alice):
        return None
    return list(zip(alice, bob, strict=True))


def is_named_helper(program: Program, qubit: int) -> bool:
    """Whether the qubit's register has a name such as `alice_ancilla`."""
    return any(
        qubit in qs and re.search(_HELPER_NAME, name, re.I)
        for name, qs in program.registers.items()
    )


def _is_local(program: Program, found: list[BellPairSource], wiring: Wiring) -> bool:
    """Whether, by the register names, the supposed preparations are gates within one party."""
    side = {q: side for pair in by_register_names(program) or () for side, q in enumerate(pair)}
    qubits = [[wiring.starts[wire][1] for wire in source.wires] for source in found]
    sides = [{side.get(qubit) for qubit in both} for both in qubits]
    return {0, 1} not in sides and any(
        all(qubit in side or is_named_helper(program, qubit) for qubit in both) and held != {None}
        for both, held in zip(qubits, sides, strict=True)
    )


def _is_preparation(found: list[BellPairSource], wiring: Wiring) -> bool:
    """Whether the gates `found` can be the preparation of a protocol's pairs.

    They must make at least two pairs, and some other step must join wires. If none does, those
    gates are the protocol itself.
    """
    preparing = {position for source in found for position in (*source.before, source.position)}
    others = (step for position, step in enumerate(wiring.steps) if position not in preparing)
    return len(found) > 1 and any(map(joins, others))


def _oriented(found: list[BellPairSource], wiring: Wiring, alice: set[int]) -> Pairs:
    """Orders each prepared pair as (Alice's wire, Bob's wire).

    A preparation does not say which half is whose. The steps are taken in order, and each that
    joins wires puts them on the same side, unless earlier steps have put them on opposite sides.
    `alice` holds the qubits of any register that is named for her.
    """
    ordered = (sorted(source.wires, key=lambda wire: wiring.starts[wire][1]) for source in found)
    pairs = [(a, b) for a, b in sorted(ordered, key=lambda p: min(wiring.starts[w] for w in p))]
    # Each wire has a group, of the wires that gates have linked it to, and a side within that.
    group = {wire: (i, side) for i, pair in enumerate(pairs) for side, wire in enumerate(pair)}
    members = {i: list(pair) for i, pair in enumerate(pairs)}
    for step in filter(joins, wiring.steps):
        known = [group[wire] for wire in step.qubits if wire in group]
        # A step on both sides of one group cannot be local, so it tells nothing.
        if not known or len({i for i, _ in known}) < len(set(known)):
            continue
        root, side = known[0]
        for wire in step.qubits:
            other, other_side = group.get(wire, (-1, 0))
            moved = [] if other == root else members.pop(other, [wire])
            group |= {w: (root, group.get(w, (0, 0))[1] ^ other_side ^ side) for w in moved}
            members[root] += moved
    # Alice's side of each group is the one with a qubit of her register, or else the first.
    hers: dict[int, int] = {}
    firsts = [a for a, _ in pairs]
    for wire in [w for pair in pairs for w in pair if wiring.starts[w][1] in alice] + firsts:
        hers.setdefault(*group[wire])
    return [(a, b) if group[a][1] == hers[group[a][0]] else (b, a) for a, b in pairs]
