"""`qdistill run`: builds an experiment, runs it locally or on IBM's service, and reports it."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._noise_options import Fidelity, Link, NoiseOptions, Pair, State
from qdistill_plugin.cli._pictures import Plot, check_plot
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.files._save import check_destination, save
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.readers.lab._link import RAW_PAIRS, noise_of

if TYPE_CHECKING:
    from qdistill_plugin.qiskit.hardware._experiment import Experiment, ExperimentSeries

_NOT_SIMULATED = {
    "twirling": "--twirling changes nothing here: the simulated noise is Pauli noise already.",
    "decoupling": "--dynamical-decoupling was not used: the simulated noise has no slow drift for "
    "it to undo.",
}


@o.with_groups
def command(
    source: o.Source,
    backend: Annotated[
        str | None,
        o.option(
            help="Where to run: aer, a fake backend such as fake_fez, or a device of your IBM "
            "account. By default the one that the protocol was designed for.",
            metavar="NAME",
        ),
    ] = None,
    *,
    between: Annotated[
        list[str] | None,
        o.option(
            help="The two qubits for the kept pair, however far apart. Repeat it to run several "
            "in one job.",
            metavar="A,B",
        ),
    ] = None,
    fidelity: Fidelity = None,
    pair: Pair = None,
    state: State = None,
    link: Link = None,
    shots: Annotated[
        int,
        o.option(
            help="The shots for the protocol, and for each baseline; 10000 by default.", metavar="S"
        ),
    ] = 10_000,
    accept: o.Accept = None,
    feed_forward: Annotated[
        bool,
        o.option(
            "--feed-forward",
            help="Apply the corrections of --accept on the device, not to the results.",
        ),
    ] = False,
    twirling: Annotated[
        bool, o.option("--twirling", help="Twirl gates and readout, to make their noise Pauli.")
    ] = False,
    decoupling: Annotated[
        bool,
        o.option("--dynamical-decoupling", help="Apply echo pulses to qubits while they wait."),
    ] = False,
    alice: o.Alice = None,
    bob: o.Bob = None,
    min_success: Annotated[
        str | None,
        o.option(
            help="The least share of shots that must be kept; 0.1 by default if pairs travel "
            "across the device.",
            metavar="P",
        ),
    ] = None,
    seed: o.Seed = 0,
    reading: ReadingOptions,
    output: Annotated[
        Path | None,
        o.option("--output", "-o", help="Save the experiment as .json.", metavar="FILE"),
    ] = None,
    plot: Plot = None,
    no_wait: Annotated[
        bool,
        o.option(
            "--no-wait",
            help="Submit the job, save it and return at once. `qdistill analyse` fetches the "
            "results.",
        ),
    ] = False,
    yes: Annotated[bool, o.option("--yes", help="Use a real device without asking.")] = False,
    as_json: o.Json = False,
) -> None:
    """Measure on a backend whether a protocol beats the best pair made without it."""
    from qdistill_plugin.cli._experiment_report import report_job
    from qdistill_plugin.qiskit.hardware import _backends, _service
    from qdistill_plugin.qiskit.hardware._build import build_experiment
    from qdistill_plugin.qiskit.hardware._experiment import ExperimentSeries
    from qdistill_plugin.qiskit.hardware._local_sampler import LocalSampler

    protocol = reading.protocol(source)
    injected, notes = _injected(NoiseOptions(fidelity, pair, state, link=link), protocol)
    noise = injected or Noise()
    backend = backend or _designed_backend(protocol, source)
    local = _backends.is_local(backend)
    if no_wait and (local or not output):
        raise InputError("--no-wait needs a real device, and -o FILE for `qdistill analyse FILE`.")
    if no_wait and plot:
        raise InputError("--no-wait has no results to draw: give --plot to `qdistill analyse`.")
    check_plot(plot)
    ends = [o.integers("--between", text) for text in between or ()] or [None]
    if output or not local:
        check_destination(output or "qdistill-JOB.json", [".json"])
    pulses = [name for name, on in (("twirling", twirling), ("decoupling", decoupling)) if on]
    if not local:
        # The protocol, its raw pairs and the direct pair each take the shots. This early check
        # is repeated with the exact count before the job is sent.
        _service.check_job(3 * shots * len(ends), feed_forward, pulses)
    # Without injected noise, corrections are those for slightly noisy Werner pairs.
    protocol = o.accepting(protocol, accept, injected or Noise(0.99))
    if feed_forward and not circuit_of(protocol, allow_twirls=True).has_rule:
        raise InputError("--feed-forward has no corrections to apply: add --accept all.")
    device = _backends.backend_named(backend)
    experiments = [
        build_experiment(
            protocol,
            device,
            noise=noise,
            shots=shots,
            feed_forward=feed_forward,
            alice=o.integers("--alice", alice),
            bob=o.integers("--bob", bob),
            between=qubits,
            min_success=o.probability("--min-success", min_success),
            seed=seed,
        )
        for qubits in ends
    ]
    if local:
        notes += tuple(_NOT_SIMULATED[name] for name in pulses)
    for experiment in experiments:
        experiment.notes += notes
    job = experiments[0] if len(experiments) == 1 else ExperimentSeries(experiments)
    if local:
        finished = job.submit(LocalSampler(device, seed=seed)).result()
    else:
        queued = _submit(job, device, pulses, confirmed=yes)
        # From here on the job is paid for, so it must survive whatever goes wrong.
        output = output or Path(f"qdistill-{job.job_id}.json")
        print(f"Submitted job {job.job_id}; saving it to {output}.", file=sys.stderr)
        save(job, output)
        if no_wait:
            text = f"When the job is done, run: qdistill analyse {output}"
            _output.report(as_json, {"job_id": job.job_id, "backend": backend}, text)
            return
        finished = _service.result_of(queued, output)
    job.analyse(finished)
    report_job(job, as_json, output, plot)


def _injected(options: NoiseOptions, protocol: Protocol) -> tuple[Noise | None, tuple[str, ...]]:
    """The raw pairs to imitate on the device, or None if none were given, and notes on them.

    All other noise is the device's own, so the notes name any other values that were given.
    """
    values = options.values()
    pairs = {key: value for key, value in values.items() if key in RAW_PAIRS}
    noise = as_designed(circuit_of(protocol, allow_twirls=True), noise_of(pairs))
    notes = list(noise.notes)
    if noise.rotations:
        notes.append("The pairs are injected as they would be after their aligning rotations.")
    if unused := [key for key in values if key not in pairs]:
        notes.append(f"The device has its own noise, so these were not used: {', '.join(unused)}.")
    return Noise(pairs=noise.pairs) if pairs else None, tuple(notes)


def _designed_backend(protocol: Protocol, source: str) -> str:
    regions = circuit_of(protocol, allow_twirls=True).regions
    if regions is None:
        raise InputError(
            f"{source} was not designed for a device: add --backend NAME, such as fake_fez."
        )
    return regions.backend


def _submit(
    job: Experiment | ExperimentSeries, device: Any, pulses: list[str], *, confirmed: bool
) -> Any:
    """Sends the job to IBM and returns it. Unless it is `confirmed`, the user is asked first.

    `pulses` holds 'twirling' and 'decoupling', if they were asked for.
    """
    from qdistill_plugin.qiskit.hardware import _service
    from qdistill_plugin.qiskit.hardware._experiment import checked_executions, experiments_in

    options, experiments = _service.sampler_options(job.pubs[0][2], pulses), experiments_in(job)
    with _service.contacting(f"start a sampler on {device.name!r}") as runtime:
        sampler = runtime.SamplerV2(mode=device, options=options)
    executions = checked_executions(experiments, sampler)
    if not confirmed:
        for note in dict.fromkeys(note for each in experiments for note in each.notes):
            print(_output.printable(note), file=sys.stderr)
        _confirm(f"Run {executions} shots on {device.name}")
    with _service.submitting(device.name):
        return job.submit(sampler)


def _confirm(question: str) -> None:
    if not sys.stdin.isatty():
        raise InputError(f"{question}? That uses your account's time: add --yes to confirm.")
    typer.confirm(f"{question}, using your account's time?", abort=True, err=True)
