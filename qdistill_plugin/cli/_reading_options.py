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
        _reading(help="Which qubits form pairs.", metavar="blocks|interleaved|outside-in"),
    ] = None
    kept: Annotated[str | None, _reading(help="The kept pairs of a circuit.", metavar="I[,I…]")] = (
        None
    )
    k: Annotated[
        int | None,
        _reading("-k", help="A graph's inputs, or k of a one-party circuit.", metavar="K"),
    ] = None
    entry: Annotated[int | None, _reading(help="Which of a file's codes to read.", metavar="I")] = (
        None
    )
    css: Annotated[
        bool, _reading("--css", help="A matrix is Hx above Hz, or Hx alone, not X beside Z.")
    ] = False
    inverse: Annotated[bool, _reading("--inverse", help="A circuit is an encoder: invert it.")] = (
        False
    )

    def protocol(self, source: str) -> Protocol:
        """The protocol in a file or, if there is no such file, of that name."""
        return self.opened(source).protocol

    def opened(self, source: str) -> Opened:
        """The same, together with the circuit that it was read from."""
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
