"""`qdistill evaluate --check`: compares the exact figures with a simulation.

Up to two simulations are run:

- Stim samples single runs, of the user's own circuit if the protocol was read from one and
  otherwise of the Stim export. This checks the success probability and the fidelity.
- If there are retries, times or whole states, an event simulation follows the steps of the Qiskit
  export. This also checks the cost and the rate. With times or whole states, only this one runs.

Each sampled figure has a gap, which is its distance from the exact one in standard errors. The
check agrees if the largest gap is below `AGREEMENT`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._run import Step, restart_labels, steps_with_retries
from qdistill_plugin.circuits._schedule import most_alive
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.evaluation._estimate import (
    AGREEMENT,
    Estimate,
    RetryEstimate,
    binomial_gap,
    estimate_from_counts,
)
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_damped, is_timed
from qdistill_plugin.noise._raw_pairs import is_as_measured
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from qdistill_plugin.protocols._report import Report
from qdistill_plugin.protocols._result import Result, has_joint_fidelity, statistics_of
from qdistill_plugin.protocols.simulation._density import MAX_SIMULATED_PAIRS, DensityMatrices
from qdistill_plugin.protocols.simulation._simulation import Physics, ProtocolSimulation
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered
from qdistill_plugin.readers.circuits.two_party._sampling import Batch, sample_own_circuit
from qdistill_plugin.stim._frames import PauliFrames
from qdistill_plugin.stim._sampling import sampled_batches

_MAX_RAW_PAIRS = 2e7
"""The raw pairs that a simulation of retries may spend, in all runs. A rule of thumb for time."""
_MAX_MATRIX_WORK = 3e7
"""The same limit on density matrices, as their entries times the raw pairs. A rule of thumb."""
_MIN_RUNS = 100
"""The fewest runs to which those limits may cut a simulation. A rule of thumb."""


def checked(
    result: Result, source: Recovered | None, has_new_rule: bool, shots: int, seed: int
) -> Report:
    """Simulates the protocol, and reports whether that agrees with the exact result.

    A protocol that was read from a two-party circuit, `source`, is checked against that circuit.
    `has_new_rule` says that --accept was given, whose syndromes replace that circuit's own rule.
    """
    shots, seed = check_integer("shots", shots, 1), check_integer("seed", seed, 0, 2**64 - 1)
    protocol, noise, is_joint = result.protocol, result.noise, has_joint_fidelity(result)
    circuit = circuit_of(protocol)
    on_whole_states = circuit.needs_whole_states or is_damped(noise) or is_as_measured(noise)
    retried, what_ran = _simulated(result, on_whole_states, shots, seed)
    # The export is run in place of the user's file if the check needs times or whole states, or if
    # --accept chose corrections for a rebuilt decoder, as those do not fit the file's outputs.
    replaces_file = source and (
        is_timed(noise) or on_whole_states or (has_new_rule and not source.is_gate_for_gate)
    )
    source = None if replaces_file else source
    gaps = _retry_gaps(result, retried, on_whole_states) if retried else []
    compares_fidelity = False
    estimate: Estimate
    if is_timed(noise) or on_whole_states:
        if retried is None:
            raise InputError(
                f"One success costs {result.raw_pairs_with_retries:.3g} raw pairs, too many for "
                "--check to simulate: leave it out, or use --sample with few --shots."
            )
        estimate = retried
    else:
        rule = protocol.accepted if has_new_rule else None
        estimate, pair_counts = _counted(
            _sample_export(result, shots, seed)
            if source is None
            else sample_own_circuit(source, noise, shots, seed, rule)
        )
        what_ran = "Stim" if source is None else "Stim, running the file's own circuit,"
        gaps.append(
            binomial_gap(result.success_probability, estimate.success_probability, estimate.shots)
        )
        if count := estimate.accepted_shots:
            compares_fidelity = True
            exact = [result.fidelity] if is_joint else result.pair_fidelities.tolist()
            seen = [estimate.fidelity] if is_joint else [good / count for good in pair_counts]
            gaps += [binomial_gap(p, q, count) for p, q in zip(exact, seen, strict=True)]
    compares_fidelity = compares_fidelity or bool(retried and is_joint and source is None)
    agrees = max(gaps) < AGREEMENT
    text = f"{what_ran} {'agrees' if agrees else 'DISAGREES'} with the exact result"
    if compares_fidelity and not is_joint:
        text += " for each pair"
    text += f": {max(gaps):.1f} standard errors apart"
    if noise.states:
        text += (
            f"; it took the pairs {'after their rotations' if noise.rotations else 'as measured'}"
        )
    if replaces_file:
        text += "; with these options it ran the circuit shown, not the file's"
    if retried is None and restart_labels(circuit):
        text += "; the retries cost too many pairs to simulate"
    if not compares_fidelity:
        text += "; only the success could be compared"
    elif not agrees and source is not None and source.difference:
        text += "; its gates are not those shown, so the sampled figures are the file's"
    report = Report(asdict(retried) if retried else None)
    report.extend(estimate_report(estimate))
    if retried and retried is not estimate:
        _say_sampled_costs(report, retried)
    report.add("deviation", max(gaps))
    report.add("agrees", agrees, "Check", text=text)
    report.add("circuit", "export" if source is None else "file")
    report.add("simulator", "density matrices" if on_whole_states else "stim")
    report.add("aligned", bool(noise.rotations))
    return report


def _simulated(
    result: Result, on_whole_states: bool, shots: int, seed: int
) -> tuple[RetryEstimate | None, str]:
    """Runs the event simulation, and returns its estimate and a phrase on what was run.

    The estimate is None if the protocol needs no such simulation, or if it would cost too much.
    """
    noise, circuit = result.noise, circuit_of(result.protocol)
    cost, rng = result.raw_pairs_with_retries * circuit.k, np.random.default_rng(seed)
    has_retries = restart_labels(circuit) or (noise.idle_error and circuit.can_retry)
    if cost > _MAX_RAW_PAIRS / _MIN_RUNS or not (has_retries or is_timed(noise) or on_whole_states):
        return None, ""
    physics: Physics = PauliFrames(noise, noise, rng)
    runs = int(_MAX_RAW_PAIRS / cost)
    if on_whole_states:
        if (alive := most_alive(tree_of(circuit).events())) > MAX_SIMULATED_PAIRS:
            raise InputError(
                f"--check needs density matrices here, and takes {MAX_SIMULATED_PAIRS} pairs alive "
                f"at once; this protocol has {alive}. Leave it out."
            )
        physics = DensityMatrices(noise, alive, result.bell_states, rng)
        runs = max(_MIN_RUNS, int(_MAX_MATRIX_WORK / cost / 16**alive))
    steps, what_ran = _steps(circuit, noise)
    estimate = ProtocolSimulation(steps, circuit, noise, physics, rng).estimate(min(shots, runs))
    return (
        estimate,
        f"{'A run on density matrices' if on_whole_states else 'Stim'}, following {what_ran},",
    )


def _steps(circuit: Circuit, noise: Noise) -> tuple[list[Step], str]:
    """The steps to simulate, and a phrase that names where they come from.

    They are read back from the Qiskit export in the order of work. A circuit that has idle errors
    and cannot retry runs in its own layers instead.
    """
    if noise.idle_error and not circuit.can_retry:
        return steps_with_retries(circuit), "the circuit shown in its layers"
    from qdistill_plugin.qiskit._read_back import steps_of_export

    ordered = in_retry_order(circuit)
    export = protocol_of(ordered).to_qiskit(
        reuse_qubits=True, retries=circuit.can_retry, feed_forward=False
    )
    kind = "repeat-until-success export" if circuit.can_retry else "export on reused qubits"
    return steps_of_export(export, circuit), f"the {kind} step by step"


def _retry_gaps(result: Result, seen: RetryEstimate, on_whole_states: bool) -> list[float]:
    """How many standard errors each figure of the event simulation lies from the exact one.

    A few runs may all cost the same, and so show no spread. The error of a cost or a rate is
    therefore taken to be at least its exact value over the number of runs.
    """
    compared = [
        (
            result.raw_pairs_with_retries,
            seen.raw_pairs_with_retries,
            seen.raw_pairs_with_retries_error,
        )
    ]
    if result.pairs_per_second and seen.pairs_per_second:
        compared.append(
            (result.pairs_per_second, seen.pairs_per_second, seen.pairs_per_second_error or 0)
        )
    gaps = [
        abs(exact - sampled) / max(error, exact / seen.shots) for exact, sampled, error in compared
    ]
    if (figures := statistics_of(result).with_retries) is not None:
        gaps.append(binomial_gap(figures.success, seen.success_probability, seen.shots))
        if figures.joint and on_whole_states:
            gaps.append(abs(figures.joint[0] - seen.fidelity) / seen.fidelity_error)
        elif figures.joint:
            gaps.append(binomial_gap(figures.joint[0], seen.fidelity, seen.shots))
    return gaps


def estimate_report(seen: Estimate) -> Report:
    """The sampled figures. The JSON has every field of the estimate."""
    report, success = Report(asdict(seen)), seen.success_probability
    report.say("Sampled fidelity", f"{seen.fidelity:.6f} ± {seen.fidelity_error:.6f}")
    report.say("Sampled success", f"{success:.6f} ± {seen.success_probability_error:.6f}")
    report.say("Shots", f"{seen.shots:,}, of which {seen.accepted_shots:,} accepted")
    if isinstance(seen, RetryEstimate):
        _say_sampled_costs(report, seen)
    return report


def _say_sampled_costs(report: Report, seen: RetryEstimate) -> None:
    cost = f"{seen.raw_pairs_with_retries:.6g} ± {seen.raw_pairs_with_retries_error:.2g}"
    report.say("Sampled raw pairs", f"{cost} per output pair, in {seen.shots:,} runs with retries")
    if seen.pairs_per_second:
        rate = f"{seen.pairs_per_second:.6g} ± {seen.pairs_per_second_error:.2g}"
        report.say("Sampled pairs a second", rate)


def _counted(batches: Iterable[Batch]) -> tuple[Estimate, list[int]]:
    """The estimate, and for each kept pair the accepted shots in which it has no error."""
    shots = accepted = good = 0
    pair_counts: Any = 0
    for keep, wrong in batches:
        right = ~wrong[:, keep]
        shots, accepted = shots + len(keep), accepted + int(keep.sum())
        good, pair_counts = good + int(right.all(axis=0).sum()), pair_counts + right.sum(axis=1)
    return estimate_from_counts(shots, accepted, good), pair_counts.tolist()


def _sample_export(result: Result, shots: int, seed: int) -> Iterator[Batch]:
    """Samples the Stim export, in batches.

    A batch says which shots were accepted and, by [kept pair, shot], which pairs have an error.
    """
    for keep, packed in sampled_batches(result.protocol, result.noise, shots, seed):
        errors = np.unpackbits(packed, axis=1, count=2 * result.protocol.k, bitorder="little")
        yield keep, (errors[:, ::2] | errors[:, 1::2]).T > 0
