"""Spells our symbols in ASCII for a console that lacks them, as many do on Windows."""

from __future__ import annotations

import codecs
import io
import re
import sys

# Each symbol on a drawing's wires becomes one character, so that its columns stay aligned.
_IN_ASCII = {
    "─": "-", "│": "|", "┼": "+", "●": "*", "⊕": "X", "√": "S", "†": "'", "↺": "<<",
    "→": "->", "…": "...", "≤": "<=", "≥": ">=", "×": "x", "±": "+/-", "·": "*", "⊗": "(x)",
    "Φ": "Phi", "Ψ": "Psi", "⁺": "+", "⁻": "-", "⟨": "<", "⟩": ">", "↑": "u", "↓": "d",
}  # fmt: skip
_SPELLED = "qdistill-ascii"


def for_console(text: str) -> str:
    """The text as standard output can show it. Other characters that it lacks become escapes."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        "".join(_IN_ASCII).encode(encoding)
    except UnicodeError:
        return text.translate(str.maketrans(_IN_ASCII)).encode(encoding, _SPELLED).decode(encoding)
    except LookupError:
        pass
    return text


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that would drive a terminal."""
    control = r"[\x00-\x09\x0b-\x1f\x7f-\x9f]"
    return for_console(re.sub(control, lambda match: repr(match[0])[1:-1], text))


def spell_out_on_standard_streams() -> None:
    """Makes all that a command prints, such as its help, fall back on ASCII in the same way."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELLED)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    """The codec error handler that replaces the characters that an encoding lacks."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(char, ascii(char)[1:-1]) for char in missing), error.end


codecs.register_error(_SPELLED, _spelled)
