"""qdistill run"""

from __future__ import annotations

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from qdistill_plugin._errors import InputError
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._analyse import report_experiment
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._noise_options import Fidelity, NoiseOptions, Pair
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.files._save import check_destination, save
from qdistill_plugin.protocols._protocol import circuit_of


@with_groups
def command(
    source: o.Source,
    backend: Annotated[
        str,
        o.option(help="aer, a fake such as fake_fez, or a device of your account.", metavar="NAME"),
    ],
    *,
    fidelity: Fidelity = None,
    pair: Pair = None,
    shots: Annotated[
        int, o.option(help="For each of two circuits; 10000 by default.", metavar="S")
    ] = 10_000,
    accept: o.Accept = None,
    feed_forward: Annotated[
        bool, o.option("--feed-forward", help="Correct on the device.")
    ] = False,
    alice: o.Alice = None,
    bob: o.Bob = None,
    seed: o.Seed = 0,
    reading: ReadingOptions,
    output: Annotated[
        Path | None,
        o.option("--output", "-o", help="Save the experiment as .json.", metavar="FILE"),
    ] = None,
    no_wait: Annotated[
        bool, o.option("--no-wait", help="Submit, save and return at once.")
    ] = False,
    yes: Annotated[bool, o.option("--yes", help="Use a real device without asking.")] = False,
    as_json: o.Json = False,
) -> None:
    """Run a protocol on a backend and measure the result. --fidelity or --pair injects noise."""
    from qdistill_plugin.qiskit.hardware import _backends
    from qdistill_plugin.qiskit.hardware._experiment import build_experiment

    noise, local = NoiseOptions(fidelity, pair).noise(required=False), _backends.is_local(backend)
    if no_wait and (local or not output):
        raise InputError("--no-wait needs a real device, and -o FILE for `qdistill analyse FILE`.")
    if output:
        check_destination(output, [".json"])
    protocol = reading.protocol(source)
    # Without injected noise, corrections are those for slightly noisy Werner pairs.
    protocol = o.accepting(protocol, accept, noise if fidelity or pair else Noise(0.99))
    if feed_forward and not circuit_of(protocol, allow_twirls=True).has_rule:
        raise InputError("--feed-forward has no corrections to apply: add --accept all.")
    device = _backends.backend_named(backend)
    experiment = build_experiment(
        protocol, device, noise=noise, shots=shots, feed_forward=feed_forward,
        alice=o.integers("--alice", alice), bob=o.integers("--bob", bob), seed=seed,
    )  # fmt: skip
    if not (local or yes):
        _confirm(f"Run {experiment.total_shots} shots on {backend}")
    sampler = _backends.sampler_for(backend, device, seed)
    with nullcontext() if local else _backends.contacting(f"run the job on {backend!r}"):
        job = experiment.submit(sampler)
        if not local:  # from here on the job is paid for, so it must survive a lost connection
            output = output or Path(f"qdistill-{experiment.job_id}.json")
            print(f"Submitted job {experiment.job_id}; saving it to {output}.", file=sys.stderr)
            save(experiment, output)
        if no_wait:
            text = f"When the job is done, run: qdistill analyse {output}"
            _output.report(as_json, {"job_id": experiment.job_id, "backend": backend}, text)
            return
        finished = job.result()
    result = experiment.analyse(finished)
    if output:
        save(experiment, output)
    report_experiment(experiment, result, as_json)


def _confirm(question: str) -> None:
    if not sys.stdin.isatty():
        raise InputError(f"{question}? That uses your account's time: add --yes to confirm.")
    typer.confirm(f"{question}, using your account's time?", abort=True, err=True)
