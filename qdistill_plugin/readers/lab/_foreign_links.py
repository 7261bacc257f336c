"""Advice for a user whose link file has another program's keys, or is in another format.

Nothing is converted. A similar name often stands for another quantity, such as attempts a second in
place of pairs a second, so the right key is guessed only for a misspelling.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

NEEDED_KEYS = (
    "A link needs its raw pairs (fidelity, pairs or state). For time, add a fibre (length, loss, "
    "efficiency, modes, attempt_time) or else pair_rate and latency; for the nodes, t1, t2, "
    "gate_error and measurement_error."
)
_SAME_WORD = 0.75
"""The least similarity of a word and its misspelling: 'rte' has 0.86 with 'rate', 'time' 0.5."""
_ADVICE = {
    r"(attempt|repetition|rep|clock|source|pulse|trial)_?(rate|freq)|^frequency$": (
        "Attempts are not heralded pairs. Give attempt_time, which is one over their rate, with "
        "the fibre's length and efficiency."
    ),
    r"swap": "The success of a swap is the flag --swap-success of `qdistill chain`.",
    r"^(num_|n_)?(segments|repeaters|nodes)$": "Give `qdistill chain` the flag --segments.",
    r"distance|_length$|^length_": (
        "One segment has a length, in km; a whole chain has the flag --distance."
    ),
    r"attenuation|^alpha$": "Give loss, in dB/km. An attenuation length of L km is 4.343/L dB/km.",
    r"(gate|cnot|cx|cz)_fid": "Give gate_error, which is 4/3 of a gate's average infidelity.",
    r"(readout|meas\w*)_fid|^readout_error$": (
        "Give measurement_error, the chance that a measured bit flips."
    ),
    r"coherence|lifetime|^t_?coh": "Give t2 for dephasing, and t1 for relaxation.",
    r"efficiency|^eta|^p_?(gen|succ|link)|succ\w*_prob": (
        "Give efficiency, the whole chance that one mode is heralded at zero length, with the "
        "fibre's length."
    ),
    r"_([mun]?s|[km]?hz|k?m)$": 'Put the unit in the value, as in t2 = "2 ms".',
}
"""Patterns for the keys of other simulators, and what to write in their place."""


def unknown_key(key: str, known: Sequence[str]) -> str:
    """Returns advice on an unknown key, as the text that follows "The key … is unknown"."""
    key = key[:60]
    misspelt = [each for each in known if _is_misspelling(key, each)]
    if misspelt and key != "readout_error":  # that is one number, and readout_errors a table
        return f": did you mean {misspelt[0]!r}?"
    for pattern, advice in _ADVICE.items():
        if re.search(pattern, key):
            return f". {advice}"
    return f". The keys are {', '.join(known)}."


def _is_misspelling(key: str, known: str) -> bool:
    if key.replace("_", "") == known.replace("_", ""):
        return True
    words, right = key.split("_"), known.split("_")
    return len(words) == len(right) and all(
        SequenceMatcher(None, *both).ratio() >= _SAME_WORD
        for both in zip(words, right, strict=True)
    )


def foreign_file(text: str) -> str | None:
    """Returns advice for a file that is not TOML, or None if its format is not recognised."""
    if saved := re.search(r'"format"\s*:\s*"qdistill-(chain|plan)"', text):
        return f"It is a saved {saved[1]}, not a link: open it with `qdistill {saved[1]} --load`."
    lines = [line.strip() for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith(("#", ";", "//"))]
    yaml_lines = sum(bool(re.match(r"(- )?[\w .-]+:(\s|$)|- |---", line)) for line in lines)
    if re.match(r"\{|\[\s*\{", "".join(lines[:2])):
        kind = "JSON"
    elif any(re.fullmatch(r"\[[\w .-]+\]", line) for line in lines):
        kind = "an INI file"
    elif 2 * yaml_lines > len(lines):
        kind = "YAML"
    else:
        return None
    return (
        f"It is {kind}, perhaps the settings of another simulator. A link file is TOML with "
        f'qdistill\'s own keys, one to a line, as in t2 = "2 ms". {NEEDED_KEYS}'
    )
