"""The public `load` and `parse`, which read a protocol from a file, from text or from an object."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qdistill_plugin.common._errors import InputError, check_switches
from qdistill_plugin.files import _text
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.readers._reading import Opened, Reading
from qdistill_plugin.readers.tables._spreadsheet import without_workbook
from qdistill_plugin.storage._atomic import PathLike

_HALF_OF_A_CODE = re.compile(r"(?<![a-z])[hgq]?_?([xz])(?![a-z])", re.I)
"""Finds the x or z in a file name such as hx.mtx, which says which half of a CSS code it holds."""
_BYTES_PEEKED = 4096
"""How much of each end of a file is searched for the name of our format. A rule of thumb."""


def load(
    path: PathLike,
    *,
    layout: str | None = None,
    kept: Sequence[int] | None = None,
    k: int | None = None,
    entry: int | None = None,
    css: bool = False,
    inverse: bool = False,
    as_measured: bool = False,
) -> Protocol:
    """Reads a protocol from a file, whose format is told from its content.

    The file may be a saved protocol or export; a circuit in OpenQASM 2 or 3, QPY or Stim; a code
    as Pauli strings or as matrices in text, LaTeX, JSON, NumPy, MATLAB, Excel, MatrixMarket or
    alist; or a graph as graph6 or an edge list.

    Args:
        path: The file.
        layout: For a two-party circuit, which qubits form pairs: 'blocks' (i, n+i),
            'interleaved' (2i, 2i+1) or 'outside-in' (i, 2n-1-i). By default this follows from
            the Bell-pair preparation or from registers named alice and bob.
        kept: The kept pairs of a circuit. By default those not measured as checks. Unused pairs
            that are not listed are left out.
        k: For a graph, the number of inputs. For a circuit, says that it is one party's U alone,
            with the first k qubits kept unless `kept` names others.
        entry: For a file of several codes or circuits, the one to read.
        css: Says that a binary matrix is Hx above Hz, or Hx alone, and not [X | Z]. A file with a
            name such as hx.mtx is read together with the hz.mtx beside it.
        inverse: Says that a circuit is an encoder, so that U is its inverse.
        as_measured: Keep both parties' gates as written, with flips and `outcomes` where their
            signs and Paulis differ. Figures on pairs as measured, or under damping, depend on
            those. By default only what matters for Bell-diagonal pairs is kept.

    Returns:
        The protocol. Its `notes` say how it was read, what was assumed and what was set aside.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.save(qd.named("dejmps"), "dejmps.qasm")
        >>> qd.load("dejmps.qasm")
        <Protocol dejmps (2→1), 1 two-qubit gates>
    """
    check_switches(css=css, inverse=inverse, as_measured=as_measured)
    opened = open_file(path, Reading(layout, kept, k, entry, css, inverse))
    return (opened.under(None) if as_measured else opened).protocol


def open_file(path: PathLike, reading: Reading) -> Opened:
    """Reads a file as `load` does, and also returns the circuit that the protocol came from."""
    limit = _text.MAX_SAVED_BYTES if _is_ours(path) else _text.MAX_SOURCE_BYTES
    paths = _with_partner(Path(path)) if reading.css else [Path(path)]
    contents = {file.stem: _text.read_bytes(file, limit) for file in paths}
    try:
        contents = {name: without_workbook(content) for name, content in contents.items()}
        opened = reading.of_files(contents, Path(path).suffix.lower())
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    if len(paths) == 1:
        return opened
    names = " and ".join(repr(file.name) for file in paths)
    return opened.noting(f"The files {names} were read together.")


def _with_partner(path: Path) -> list[Path]:
    """Returns the files of Hx and Hz if `path` is one and the other is beside it, else [path]."""
    found = list(_HALF_OF_A_CODE.finditer(path.stem))
    if len(found) != 1:
        return [path]
    letter, (start, end) = found[0][1], found[0].span(1)
    other = letter.translate(str.maketrans("xzXZ", "zxZX"))
    partner = path.with_stem(path.stem[:start] + other + path.stem[end:])
    return sorted([path, partner]) if partner.is_file() else [path]


def parse(
    source: Any,
    *,
    layout: str | None = None,
    kept: Sequence[int] | None = None,
    k: int | None = None,
    entry: int | None = None,
    css: bool = False,
    inverse: bool = False,
    as_measured: bool = False,
) -> Protocol:
    r"""As `load`, from an object, or from the text or bytes of a file.

    The object may be a Qiskit or Stim circuit; a code of qldpc or mqt.qecc; a list of Pauli
    strings; a dense or sparse check matrix; or a pair (Hx, Hz).

    Args:
        source: The object, the text or the bytes.
        layout: As in `load`.
        kept: As in `load`.
        k: As in `load`.
        entry: As in `load`.
        css: As in `load`.
        inverse: As in `load`.
        as_measured: As in `load`.

    Returns:
        The protocol. Its `notes` say how it was read, what was assumed and what was set aside.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.parse("CX 0 1 2 3\nM 1 3", layout="blocks")
        <Protocol 2→1 protocol, 1 two-qubit gates>
        >>> qd.parse("X0*X1*X2*X3, Z0*Z1*Z2*Z3").k
        2
        >>> qd.parse("1 1 1 1 1 1", css=True).code
        StabilizerCode(['XXXXXX', 'ZZZZZZ'])
    """
    check_switches(css=css, inverse=inverse, as_measured=as_measured)
    reading = Reading(layout, kept, k, entry, css, inverse)
    if isinstance(source, str | bytes):
        content = source if isinstance(source, bytes) else source.encode(errors="replace")
        if len(content) > _text.MAX_SOURCE_BYTES:
            raise _text.too_large(_text.MAX_SOURCE_BYTES)
        opened = reading.of_files({"": without_workbook(content)}, "")
    else:
        opened = reading.of_object(source)
    return (opened.under(None) if as_measured else opened).protocol


def _is_ours(path: PathLike) -> bool:
    """Whether qdistill wrote the file, in which case it has a larger size limit.

    A saved file names its format near its start, and an export has its record near its end.
    """
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as stream:
            head = stream.read(_BYTES_PEEKED)
            stream.seek(max(0, os.path.getsize(path) - _BYTES_PEEKED))
            return b"qdistill-" in head.replace(b"\0", b"") or b'"export": "' in stream.read()
    except OSError:
        return False
