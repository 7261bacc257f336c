"""The options that say how to read a user's file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Annotated, Any

from qdistill_plugin.cli._options import integers, option
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._named import NAMES, is_name, named
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.readers._load import open_file
from qdistill_plugin.readers._reading import Opened, Reading


def _reading(*names: str, help: str, metavar: str | None = None) -> Any:
    return option(*names, help=help, metavar=metavar, panel="Reading a file")


@dataclass
class ReadingOptions:
    """The flags of `load`."""

    layout: Annotated[
        str | None,
        _reading(
            help="Which qubits of a circuit form pairs: i with n+i, 2i with 2i+1, or i with "
            "2n-1-i.",
            metavar="blocks|interleaved|outside-in",
        ),
    ] = None
    kept: Annotated[
        str | None,
        _reading(
            help="The pairs that a circuit keeps; by default those that it does not check.",
            metavar="I[,I…]",
        ),
    ] = None
    k: Annotated[
        int | None,
        _reading(
            "-k",
            help="The number of a graph's inputs, or of the kept qubits in a circuit that is one "
            "party's alone.",
            metavar="K",
        ),
    ] = None
    entry: Annotated[
        int | None,
        _reading(help="Which code or circuit to read, if the file has several.", metavar="I"),
    ] = None
    css: Annotated[
        bool,
        _reading(
            "--css", help="Read a matrix as Hx above Hz, or as Hx alone, and not as X beside Z."
        ),
    ] = False
    inverse: Annotated[
        bool, _reading("--inverse", help="Read a circuit as an encoder, and use its inverse.")
    ] = False

    def protocol(self, source: str) -> Protocol:
        """The protocol in a file or, if there is no such file, of that name."""
        return self.opened(source).protocol

    def opened(self, source: str) -> Opened:
        """Like `protocol`, but the result also holds the circuit that it was read from."""
        kept = integers("--kept", self.kept)
        reading = Reading(self.layout, kept, self.k, self.entry, self.css, self.inverse)
        if os.path.isfile(source) or (os.path.exists(source) and not is_name(source)):
            return open_file(source, reading)
        if not is_name(source):
            raise InputError(
                f"{source!r} is neither a file nor a known name. The names are {', '.join(NAMES)}, "
                "dejmps-R and bbpssw-R."
            )
        return Opened(named(source)).noting(*reading.unused("a named protocol"))
