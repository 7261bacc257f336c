"""Writes whatever qdistill saves, and tables as CSV, each file completely or not at all."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from qdistill_plugin.common._errors import InputError, check_choice, check_switches
from qdistill_plugin.files._exports import protocol_file
from qdistill_plugin.files._plan import plan_record
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.storage._atomic import PathLike, check_writable, write_atomically

if TYPE_CHECKING:
    from qdistill_plugin.chains._chain import Chain
    from qdistill_plugin.chains.bursts._bursts import Bursts
    from qdistill_plugin.classes._classification import Classification
    from qdistill_plugin.qiskit.hardware._experiment import Experiment, ExperimentSeries

PROTOCOL_SUFFIXES = (".json", ".stim", ".qasm", ".qpy")
_KINDS = ("Protocol", "Plan", "Chain", "Bursts", "Classification", "Experiment", "ExperimentSeries")


def check_destination(path: PathLike, suffixes: Sequence[str]) -> str:
    """Refuses a path that cannot be written or has another suffix, and returns its suffix.

    Call it before any long work, so that a bad path loses nothing.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"Cannot tell how to write {path}: end its name in {', '.join(suffixes)}.")
    check_writable(path)
    return suffix


def check_export(path: PathLike, prepare: bool, party: str, retries: bool, align: bool) -> str:
    """Like `check_destination` for a protocol, and also refuses options that its format lacks."""
    suffix = check_destination(path, PROTOCOL_SUFFIXES)
    if check_choice("party", party, ("both", "alice", "bob")) != "both" and (
        prepare or suffix in (".json", ".stim")
    ):
        raise InputError(f"party={party!r} needs a .qasm or .qpy file, without the preparation.")
    if retries and (party != "both" or suffix in (".json", ".stim")):
        raise InputError(
            f"Repeating until success needs a .qasm or .qpy file of both parties, not {path} with "
            f"party={party!r}."
        )
    if align and (prepare or suffix in (".json", ".stim")):
        raise InputError(
            f"The aligning rotations cannot go into {path}: they need a .qasm or .qpy file, "
            "without the preparation."
        )
    return suffix


def save(
    thing: Protocol | Plan | Chain | Bursts | Classification | Experiment | ExperimentSeries,
    path: PathLike,
    *,
    noise: Noise | None = None,
    prepare: bool = False,
    party: Literal["both", "alice", "bob"] = "both",
    retries: bool = False,
    align: Noise | None = None,
) -> None:
    """Writes a file atomically, in the format that its suffix names.

    A protocol goes to .json, .stim (`to_stim`), .qasm (OpenQASM 3) or .qpy (`to_qiskit`), on its
    `placement` if it has one, and `load` opens each of them whole. A plan, a classification or an
    experiment goes to .json, for `load_plan`, `load_classes` and `load_experiment`. A chain goes to
    .json, for `load_chain`, and one pass through it to the other three. `Bursts` go to .json, for
    `load_bursts`. The other three give a file for each of their protocols, such as x-level2.stim
    for x.stim.

    Args:
        thing: What to save.
        path: Where.
        noise: For .stim, the noise of the experiment. With lifetimes, .qasm and .qpy files mark
            each arrival, as with `reuse_qubits`. Without, they keep the protocol's `depth`.
        prepare: For .qasm and .qpy, as in `Protocol.to_qiskit`.
        party: Likewise.
        retries: Likewise.
        align: Likewise.

    Example:
        >>> import qdistill_plugin as qd
        >>> protocol = qd.named("dejmps")
        >>> qd.save(protocol, "dejmps.stim", noise=qd.Noise(fidelity=0.9))
        >>> qd.load("dejmps.stim") == protocol
        True
    """
    check_switches(prepare=prepare, retries=retries)
    suffix = check_export(path, prepare, party, retries, align is not None)
    kind = _kind_of(thing)
    if kind == "Bursts":
        from qdistill_plugin.files._bursts import save_bursts

        if noise is not None or align is not None or retries:
            raise InputError(
                "Bursts are saved with their own noise, and never retry: leave out noise, retries "
                "and align. For another noise, save bursts.evaluate(noise)."
            )
        save_bursts(cast("Bursts", thing), path, suffix, prepare=prepare, party=party)
        return
    if kind not in ("Protocol", "Chain"):
        check_destination(path, [".json"])
    if isinstance(thing, Protocol):
        content = protocol_file(
            thing, suffix, noise, prepare=prepare, party=party, retries=retries, align=align
        )
    elif kind == "Chain":
        from qdistill_plugin.files._chain import chain_file

        if noise is not None or align is not None or retries or party != "both":
            raise InputError(
                "A chain is saved whole, with its own links: leave out noise, party, retries and "
                "align. For other links, save chain.evaluate(noise)."
            )
        content = chain_file(cast("Chain", thing), suffix, prepare)
    else:
        if kind == "Plan" and noise is not None:
            raise InputError("A plan is saved with its own noise: save plan.evaluate(noise).")
        content = _as_json(thing, kind) + "\n"
    write_atomically(path, content.encode() if isinstance(content, str) else content)


def _kind_of(thing: object) -> str:
    """The name of the class that is being saved.

    It goes by names, since importing some of those classes would load Numba or Qiskit.
    """
    for kind in type(thing).__mro__:
        if kind.__module__.startswith("qdistill_plugin.") and kind.__name__ in _KINDS:
            return kind.__name__
    raise InputError(
        f"A {type(thing).__name__} is not a protocol, plan, chain, classification or experiment."
    )


def _as_json(thing: Any, kind: str) -> str:
    if kind == "Plan":
        return json.dumps(plan_record(thing), indent=2)
    if kind == "Classification":
        from qdistill_plugin.files._classes import classes_record

        return json.dumps(classes_record(thing), indent=0)
    from qdistill_plugin.files._experiment import experiment_record

    return json.dumps(experiment_record(thing))


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Writes rows under a header of their keys.

    A text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0]))
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    write_atomically(path, buffer.getvalue().encode(errors="replace"))


def _as_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
