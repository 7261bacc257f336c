"""The options that write a protocol to a file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from qdistill_plugin.cli._options import option
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.files._save import check_export, save
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._protocol import Protocol


@dataclass
class ExportOptions:
    """The flags of `save`. They are checked at once, so that no long run is lost to them."""

    output: Annotated[
        Path | None,
        option("--output", "-o", help="Write a .json, .stim, .qasm or .qpy file.", metavar="FILE"),
    ] = None
    prepare: Annotated[
        bool, option("--prepare", help="Start a .qasm or .qpy file with the Bell pairs.")
    ] = False
    party: Annotated[
        str, option(help="Whose half a .qasm or .qpy file holds.", metavar="both|alice|bob")
    ] = "both"

    def __post_init__(self) -> None:
        self._suffix = self.output and check_export(self.output, self.prepare, self.party)

    def write(self, protocol: Protocol, noise: Noise | None = None) -> list[Row]:
        """Writes the file, if one was asked for. Returns the lines for the report."""
        rows = []
        if self._suffix not in (".qasm", ".qpy"):
            given = {"--prepare": self.prepare, "--party": self.party != "both"}
            unused = (flag for flag, is_given in given.items() if is_given)
            rows = [
                ("Note", f"{flag} was not used: it is for -o FILE.qasm or .qpy.") for flag in unused
            ]
        if self.output:
            save(protocol, self.output, noise=noise, prepare=self.prepare, party=self.party)  # type: ignore[arg-type]
            rows.append(("Written to", str(self.output)))
        return rows
