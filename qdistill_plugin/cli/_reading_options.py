"""The options that say how to read a user's file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Annotated, Any

from qdistill_plugin._errors import InputError
from qdistill_plugin.cli._options import integers, option
from qdistill_plugin.protocols._named import NAMES, is_name, named
from qdistill_plugin.protocols._protocol import Protocol, annotated


def _reading(*names: str, help: str, metavar: str) -> Any:
    return option(*names, help=help, metavar=metavar, panel="Reading a file")


@dataclass
class ReadingOptions:
    """The flags of `load`."""

    layout: Annotated[
        str | None,
        _reading(help="Which qubits form pairs.", metavar="blocks|interleaved|outside-in"),
    ] = None
    kept: Annotated[
        str | None, _reading(help="The kept pairs of a two-party circuit.", metavar="I[,I…]")
    ] = None
    k: Annotated[
        int | None,
        _reading("-k", help="A graph's inputs, or k of a one-party circuit.", metavar="K"),
    ] = None
    entry: Annotated[int | None, _reading(help="Which of a file's codes to read.", metavar="I")] = (
        None
    )

    def protocol(self, source: str) -> Protocol:
        """The protocol in a file or, if there is no such file, of that name."""
        if os.path.isfile(source) or (os.path.exists(source) and not is_name(source)):
            from qdistill_plugin.readers._load import load

            kept = integers("--kept", self.kept)
            return load(source, layout=self.layout, kept=kept, k=self.k, entry=self.entry)
        if not is_name(source):
            raise InputError(
                f"{source!r} is neither a file nor a known name. The names are {', '.join(NAMES)}, "
                "dejmps-R and bbpssw-R."
            )
        protocol = named(source)
        unused = [name for name, value in vars(self).items() if value is not None]
        notes = [f"The option {name} was not used: this is a named protocol." for name in unused]
        return annotated(protocol, protocol.proven, [*protocol.notes, *notes])
