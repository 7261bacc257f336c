"""Works out the basis of a density matrix from its labels and titles.

Reading a matrix in the wrong basis gives a valid but wrong state. So anything that looks like a
basis is either understood or refused, and is never ignored.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.noise._two_qubits import Matrix
from qdistill_plugin.readers.tables._cells import KET, are_indices, number_of

_X, _Y = (np.array([[1, phase], [1, -phase]]) / np.sqrt(2) for phase in (1, 1j))
_QUBITS = {
    "01": (np.eye(2), ""),
    "hv": (np.eye(2), ""),
    "↑↓": (np.eye(2), "↑ is 0"),
    "ud": (np.eye(2), "up is 0"),
    "ge": (np.eye(2), "g is 0"),
    "el": (np.eye(2), "early is 0"),
    "sl": (np.eye(2), "short is 0"),
    **dict.fromkeys(("da", "+-", "pm"), (_X, "D, P and + are (H + V)/√2")),
    "rl": (_Y, "R is (H + iV)/√2"),
}
"""For each pair of letters that labels one qubit: its two states as rows, and the convention that
the report has to state."""
_BELL = {
    name: np.array(vector) / np.sqrt(2)
    for names, vector in (
        ("φ+ φp β00", (1, 0, 0, 1)), ("φ- φm β10", (1, 0, 0, -1)),
        ("ψ+ ψp β01", (0, 1, 1, 0)), ("ψ- ψm β11", (0, 1, -1, 0)),
    )
    for name in names.split()
}  # fmt: skip
_BELL_CONVENTION = "Φ± is (00 ± 11)/√2 and Ψ± is (01 ± 10)/√2"
_WORDS = {
    "varphi": "φ", "phi": "φ", "psi": "ψ", "beta": "β", "plus": "+", "minus": "-", "up": "u",
    "down": "d", "dn": "d", "early": "e", "late": "l", "short": "s", "long": "l",
    "uparrow": "↑", "downarrow": "↓", "rangle": "", "langle": "", "ket": "", "bra": "",
    "rho": "", "ρ": "", "horizontal": "h", "vertical": "v", "ground": "g", "excited": "e",
}  # fmt: skip
"""The words that may occur in a label, and the letter that stands for each."""
_WORD = re.compile("|".join(sorted(_WORDS, key=len, reverse=True)))
_PART = r"(?<![a-z])(?:(re(?:al)?)|im(?:ag(?:inary)?)?)(?![a-z])"
"""Matches a word for the real or the imaginary part. Its group is filled only for the real one."""
_FIX = (
    "Label the states as 00, 01, 10, 11, as HH, HV, VH, VV or as Phi+, Phi-, Psi+, Psi-, in any "
    "order."
)
_OTHER_BASIS = (
    r"\b(bell|magic|circular|diagonal|pauli|singlet|triplet|eigen|[xy]{1,2}|d/?a|r/?l)\W{0,3}"
    r"(\w+\W)?basis|\bbasis\W{1,4}(of |is )?(the )?(bell|magic|circular|diagonal)"
    r"|\bbell\W(repr|frame)|singlet.*triplet|triplet.*singlet"
)
"""Matches a title that names a basis other than the standard one, such as 'in the Bell basis'."""
_NAMES_A_BASIS = rf"basis|\blabels\b|\border(ed|ing)?\b(?! to)|({_PART}.{{1,12}}?){{4}}"
"""Matches a title that speaks of any basis or order, or lists real and imaginary parts."""
_USUAL_BASIS = r"comput|standard|canonical|logical|product|polari|time.?bin|\b(z+|h\W?v|0\W?1)\b"
"""Matches a name of the standard basis."""
BOB_FIRST = r"bob\W{0,3}(first|alice)|bob((?!alice).){0,20}\bleft"
"""Matches a title that puts Bob's qubit before Alice's."""
_OTHER_CONVENTION = (
    rf"transpos|conjugat|endian|\b[lm]sb\b|revers\w* (order|[qu]*bit)|bits? revers|{BOB_FIRST}"
)
"""Matches a title by which the matrix may be transposed, or its qubits in the other order."""


class Basis(NamedTuple):
    """The four states that some labels name, as columns, and a note for the report."""

    vectors: Matrix
    note: str

    def equals(self, other: Basis) -> bool:
        """Whether they are the same states in the same order."""
        return np.allclose(self.vectors, other.vectors)


STANDARD = Basis(np.eye(4), "")


def part_of(text: str) -> str:
    """Returns 're' or 'im' if a label or a title names just one of the two parts, and else ''."""
    found = {"re" if real else "im" for real in re.findall(_PART, _spaced(text))}
    return found.pop() if len(found) == 1 else ""


def without_part(text: str) -> str:
    """Returns the text in lower case, without its Re or Im."""
    return re.sub(_PART, "", _spaced(text))


def is_left_handed(text: str) -> bool:
    """Whether a text defines R as H - iV, or L as H + iV."""
    signs = re.findall(r"\b([rl])\W[^h]{0,24}h(?:[>⟩ ]|\\?rangle){0,3}([+-]) ?i", text.lower())
    return ("r", "-") in signs or ("l", "+") in signs


def _spaced(text: str) -> str:
    """Splits names such as ReHH and rhoReal into two words, in lower case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=rho)(?=re|im)", " ", text).lower()


@lru_cache(maxsize=1024)
def plain_label(label: str) -> str:
    """Reduces a label to its bare letters.

    >>> [plain_label(label) for label in ("Re <H_A V_B|", "Psi_minus", "late-early", "10.0")]
    ['hv', 'ψ-', 'le', '10']
    """
    value = number_of(label.removeprefix("X")) if re.match(r"X?\d", label) else None
    if value in (0, 1, 10, 11) and value is not None and not re.fullmatch(r"\d{3,}", label):
        return f"{value.real:02.0f}"  # as a spreadsheet or R leaves 00 and 01
    text = _WORD.sub(lambda word: _WORDS[word[0]], without_part(label))
    text = re.sub(r"[\s|<>⟨⟩〈〉(){}\[\]$\\^_,⊗:\"']", "", text)
    # Drop the marks of the parties, as in H_A V_B, H1V2, H_s V_i (signal and idler) or H/V.
    match = re.fullmatch(r"(.)a(.)b|([hv])1([hv])2|(.)s(.)i|(\w)[-/](\w)", text)
    return "".join(filter(None, match.groups())) if match else text


def is_label(cell: str) -> bool:
    """Whether a cell names one basis state, in letters that are known."""
    label = plain_label(cell)
    return label in _BELL or (len(label) == 2 and any({*label} <= {*pair} for pair in _QUBITS))


def basis_of(labels: Sequence[str]) -> Basis | None:
    """Returns the basis that four labels name, or None.

    They may be the Bell states, products of two letters for each party, or the indices 0 to 3 or 1
    to 4, in any order.
    """
    plain = [plain_label(label) for label in labels]
    if len(set(plain)) != 4 or len(plain) != 4:
        return None
    if set(plain) == {"0", "1", "10", "11"}:
        plain = [label.zfill(2) for label in plain]
    conventions = []
    if all(label in _BELL for label in plain):
        vectors, conventions = [_BELL[label] for label in plain], [_BELL_CONVENTION]
    elif _is_product(plain) and all(len(label) == 2 for label in plain):
        sides = [next((p for p in _QUBITS if {*p} == {s[i] for s in plain}), "") for i in (0, 1)]
        if not all(sides):
            return None
        (alice, alices_convention), (bob, bobs_convention) = (_QUBITS[side] for side in sides)
        vectors = [
            np.kron(alice[sides[0].index(a)], bob[sides[1].index(b)]) for a, b in map(tuple, plain)
        ]
        conventions = list(filter(None, dict.fromkeys([alices_convention, bobs_convention])))
    else:
        indices = [
            re.sub(r"^[|<⟨]|[|>⟩]$", "", without_part(label).strip("_ ")) for label in labels
        ]
        ordered = sorted(indices)
        if not are_indices(ordered) or number_of(ordered[0]) is None:
            return None
        vectors = [np.eye(4)[ordered.index(index)] for index in indices]
    matrix = np.array(vectors).T
    if np.allclose(matrix, np.eye(4)) and not conventions:
        return STANDARD
    where = f", where {' and '.join(conventions)}" if conventions else ""
    return Basis(
        matrix, f"The labels {_listed(labels)} were taken as its basis, with Alice first{where}."
    )


def checked_basis(labels: Sequence[str]) -> Basis | None:
    """Like `basis_of`, but refuses labels that it does not understand.

    It returns None only if there are no labels, or if they are just indices or just Re and Im.
    """
    if not labels or are_indices([without_part(label).strip("_ ") for label in labels]):
        return None
    if all(part_of(label) and not plain_label(label) for label in labels):
        return None
    if (basis := basis_of(labels)) is None:
        raise InputError(f"The labels {_listed(labels)} are no basis that is known. {_FIX}")
    return basis


def basis_in_titles(titles: Sequence[str], labelled: Sequence[Basis]) -> Basis | None:
    """Returns the basis that the titles and comments list, or None if they list none.

    `labelled` holds the bases of any labelled rows and columns, with which the titles must agree. A
    title is refused if it speaks of a basis or an order that cannot be worked out.
    """
    words: list[str] = []
    for own in map(_title_words, dict.fromkeys(titles)):  # labels may run on, one to a line
        words += own if all(is_label(word) and word[1:] for word in own) else [*own, "."]
    found, others = _bases_in_words(words)
    if any(not basis.equals(found[0]) for basis in found) or (
        found and labelled and not any(basis.equals(found[0]) for basis in labelled)
    ):
        raise InputError("Its titles and labels give different bases: keep only the right one.")
    known = [*found, *labelled]
    # A title is refused if it names a basis such as the Bell basis when the labels only reorder the
    # standard one, if it speaks of a basis that nothing lists, or if it states another convention.
    for title in titles:
        low = title.lower()
        is_other = re.search(_OTHER_BASIS, low) and all(_is_reordered(basis) for basis in known)
        is_named = re.search(_NAMES_A_BASIS, low) and not known
        numbers = list(dict.fromkeys(re.findall(r"\d+", low)))
        is_usual = re.search(_USUAL_BASIS, low) or are_indices(numbers)
        if is_left_handed(title) and any(basis.vectors.imag.any() for basis in known):
            raise InputError(
                f"By the title {shown(title)}, R is not (H + iV)/√2, as it is here: exchange the "
                "labels R and L, and remove that title."
            )
        if is_other or re.search(_OTHER_CONVENTION, low) or (is_named and not is_usual):
            raise InputError(
                f"The title {shown(title)} speaks of a basis or an order that cannot be told from "
                f"it. {_FIX} Put Alice's qubit on the left, and then remove that title."
            )
    # Three or more states of one kind, scattered in the titles, may be a basis that was not read.
    named = {plain_label(word): word for word in others if word[1:]}
    for is_of_kind in (str.isdigit, str.isalpha, _BELL.__contains__):
        loose = [word for label, word in named.items() if is_of_kind(label)]
        if len(loose) > 2 and not known and basis_of(loose) is not STANDARD:
            raise InputError(f"A title names {_listed(loose)}, but not as a basis. {_FIX}")
    return found[0] if found else None


def _is_reordered(basis: Basis) -> bool:
    """Whether it is the standard basis in some order."""
    return np.count_nonzero(basis.vectors) == 4


def _title_words(text: str) -> list[str]:
    """Splits a title into words that may be labels, and drops immediate repeats.

    A date becomes the word 'date', so that its digits are not taken for 01, 10 or 11.
    """
    text = re.sub(r"(?<![\d/:.-])\d++(?:[-/:.]\d++){1,2}(?![-/:.]\d)", " date ", text)
    text = re.sub(r"(?i)(phi|psi|φ|ψ)[ ^{]{1,2}(\+|-|plus|minus)", r"\1\2", text)
    text = re.sub(r"(?<=\w\w)-(?=\w\w-\w\w)|(?<=-\w\w)-(?=\w\w\b)", " ", text)  # HH-HV-VH-VV
    text = re.sub(
        r"(?:_[^\W_]{2}){4}\b|\b\w\w(?:_[^\W_]{2}){3}\b", lambda run: run[0].replace("_", " "), text
    )
    words = [word.rstrip(".") for word in re.findall(rf"{KET}|[^\s,;:=/|()\[\]{{}}\"']+", text)]
    words = [word for word in words if plain_label(word) not in ("", "and", "&", "-")]
    return [next(repeats) for _, repeats in groupby(words, plain_label)]


def _bases_in_words(words: list[str]) -> tuple[list[Basis], list[str]]:
    """Returns the bases named by four consecutive words, and the other words that name a state."""
    found, others, i = [], [], 0
    while i < len(words):
        run = words[i : i + 4]
        plain = [plain_label(word) for word in run]
        are_kets = len(run) == 4 and all(re.fullmatch(KET, word) for word in run)
        if not (are_kets or _is_product(plain) or basis_of(run)) or are_indices(run):
            if is_label(words[i]) or re.fullmatch(KET, words[i]):
                others.append(words[i])
            i += 1
            continue
        after = [plain_label(word) for word in words[i + 4 : i + 8]]
        if after and after[0] in plain and sorted(after) != sorted(plain):
            raise InputError(
                f"A title lists {_listed(words[i : i + 5])}, which is no basis. {_FIX}"
            )
        found.append(checked_basis(run) or STANDARD)
        i += 4
    return found, others


def _is_product(plain: list[str]) -> bool:
    """Whether the labels are all four combinations of two letters of Alice's and two of Bob's."""
    halves = {(label[: len(label) // 2], label[len(label) // 2 :]) for label in plain}
    return len(halves) == 4 and all(len({each[i] for each in halves}) == 2 for i in (0, 1))


def _listed(labels: Sequence[str]) -> str:
    return shown(", ".join(labels))
