"""The options that write a protocol to a file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from qdistill_plugin.circuits._run import restart_labels
from qdistill_plugin.cli._options import option
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._save import check_export, save
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._raw_pairs import is_as_measured
from qdistill_plugin.noise._support import STIM_EXPORT, check_supported
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.stim._export import check_stim_circuit

_NO_LOOPS_AT_IBM = (
    "IBM's devices do not take this file's while loops. There, use `qdistill run`, or the export "
    "without them, and keep the shots that pass."
)
_NO_RETRIES_IN_STIM = (
    "The Stim file is one run. Its stored pairs do not wait for retries, as they do in the figures "
    "above, so its fidelity may be higher."
)


@dataclass
class ExportOptions:
    """The flags of `save`. They are checked at once, so that a mistake cannot cost a long run."""

    output: Annotated[
        Path | None,
        option(
            "--output",
            "-o",
            help="Write the protocol to a .json, .stim, .qasm or .qpy file.",
            metavar="FILE",
        ),
    ] = None
    prepare: Annotated[
        bool,
        option("--prepare", help="Start a .qasm or .qpy file with gates that make the Bell pairs."),
    ] = False
    party: Annotated[
        str,
        option(
            help="Whose half of the circuit a .qasm or .qpy file holds.", metavar="both|alice|bob"
        ),
    ] = "both"
    repeat_until_success: Annotated[
        bool,
        option(
            "--repeat-until-success",
            help="Write the retries as while loops. IBM's devices cannot run those.",
        ),
    ] = False
    align: Annotated[
        bool,
        option(
            "--align", help="Start the file with the rotations that turn the --state towards Phi+."
        ),
    ] = False

    def __post_init__(self) -> None:
        asked = {"--repeat-until-success": self.repeat_until_success, "--align": self.align}
        if not self.output and (flag := next(filter(asked.get, asked), None)):
            raise InputError(f"{flag} changes the file that is written: add -o FILE.qasm or .qpy.")
        self._suffix = self.output and check_export(
            self.output, self.prepare, self.party, self.repeat_until_success, self.align
        )

    def check(self, noise: Noise, protocol: Protocol | None = None) -> None:
        """Refuses a file that could not be written for this noise, or for this protocol."""
        if protocol and self.output:
            circuit = circuit_of(protocol)
            if self._suffix == ".stim":
                check_stim_circuit(circuit)
        if self._suffix == ".stim":
            check_supported(noise, STIM_EXPORT)
        if self.align and is_as_measured(noise):
            raise InputError(
                "--align has no rotations to apply to pairs that are used as measured: drop "
                "--as-measured (as_measured in a link file), or drop --align."
            )
        if self.align and not noise.rotations:
            raise InputError(
                "--align has no rotations to apply: they come from a measured state, which "
                "`design` and `evaluate` take as --state FILE."
            )

    def write(self, protocol: Protocol, noise: Noise | None = None) -> list[Row]:
        """Writes the file, if one was asked for. Returns the lines for the report."""
        notes = []
        if self._suffix not in (".qasm", ".qpy"):
            given = {"--prepare": self.prepare, "--party": self.party != "both"}
            unused = filter(given.get, given)
            notes = [f"{flag} was not used: it is for -o FILE.qasm or .qpy." for flag in unused]
        elif noise and noise.rotations and not (self.align or self.prepare):
            notes = ["The file expects aligned pairs: --align starts it with the rotations."]
        holds_waits = self._suffix == ".stim" and noise is not None and has_lifetimes(noise)
        if holds_waits and restart_labels(circuit_of(protocol)):
            notes.append(_NO_RETRIES_IN_STIM)
        if self.repeat_until_success:
            notes.append(_NO_LOOPS_AT_IBM)
        rows = [("Note", note) for note in notes]
        if self.output:
            save(
                protocol,
                self.output,
                noise=noise,
                prepare=self.prepare,
                party=self.party,  # type: ignore[arg-type]
                retries=self.repeat_until_success,
                align=noise if self.align else None,
            )
            rows.append(("Written to", str(self.output)))
        return rows
