"""qdistill evaluate --check: compares the exact figures with a simulation of the export."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._restarts import restart_labels
from qdistill_plugin.circuits._run import Step, steps_with_retries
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

_MOST_RAW_PAIRS, _FEWEST_RUNS = 2e7, 100
"""A simulation of retries runs fewer shots than asked for, if they would spend more pairs."""
_MOST_CELLS = 3e7
"""The same for density matrices, in their entries times the raw pairs."""


def checked(
    result: Result, source: Recovered | None, has_new_rule: bool, shots: int, seed: int
) -> Report:
    """Simulates the protocol, and reports whether that agrees with the exact result.

    A protocol that was read from a two-party circuit, `source`, is checked against that circuit.
    With `has_new_rule`, the protocol's accepted syndromes replace the circuit's flags.
    """
    shots, seed = check_integer("shots", shots, 1), check_integer("seed", seed, 0, 2**64 - 1)
    protocol, noise, is_joint = result.protocol, result.noise, has_joint_fidelity(result)
    circuit = circuit_of(protocol)
    is_whole = circuit.needs_whole_states or is_damped(noise) or is_as_measured(noise)
    retried, what = _simulated(result, is_whole, shots, seed)
    # A file has no times, and the corrections for a rebuilt decoder do not fit the file's outputs.
    is_replaced = source and (
        is_timed(noise) or is_whole or (has_new_rule and not source.is_gate_for_gate)
    )
    source = None if is_replaced else source
    gaps, is_compared = _retry_gaps(result, retried, is_whole) if retried else [], False
    estimate: Estimate
    if is_timed(noise) or is_whole:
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
        what = "Stim" if source is None else "Stim, running the file's own circuit,"
        gaps.append(
            binomial_gap(result.success_probability, estimate.success_probability, estimate.shots)
        )
        if is_compared := bool(count := estimate.accepted_shots):
            exact = [result.fidelity] if is_joint else result.pair_fidelities.tolist()
            seen = [estimate.fidelity] if is_joint else [good / count for good in pair_counts]
            gaps += [binomial_gap(p, q, count) for p, q in zip(exact, seen, strict=True)]
    is_compared = is_compared or bool(retried and is_joint and source is None)
    agrees = max(gaps) < AGREEMENT
    text = f"{what} {'agrees' if agrees else 'DISAGREES'} with the exact result"
    what_of = " for each pair" if is_compared and not is_joint else ""
    text += f"{what_of}: {max(gaps):.1f} standard errors apart"
    if noise.states:
        text += (
            f"; it took the pairs {'after their rotations' if noise.rotations else 'as measured'}"
        )
    if is_replaced:
        text += "; with these options it ran the circuit shown, not the file's"
    if retried is None and restart_labels(circuit):
        text += "; the retries cost too many pairs to simulate"
    if not is_compared:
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
    report.add("simulator", "density matrices" if is_whole else "stim")
    report.add("aligned", bool(noise.rotations))
    return report


def _simulated(
    result: Result, is_whole: bool, shots: int, seed: int
) -> tuple[RetryEstimate | None, str]:
    """A simulation of the export with its waits and retries, if it needs one, and what that ran."""
    noise, circuit = result.noise, circuit_of(result.protocol)
    cost, rng = result.raw_pairs_with_retries * circuit.k, np.random.default_rng(seed)
    has_retries = restart_labels(circuit) or (noise.idle_error and circuit.can_retry)
    if cost > _MOST_RAW_PAIRS / _FEWEST_RUNS or not (has_retries or is_timed(noise) or is_whole):
        return None, ""
    physics: Physics = PauliFrames(noise, noise, rng)
    runs = int(_MOST_RAW_PAIRS / cost)
    if is_whole:
        if (alive := most_alive(tree_of(circuit).events())) > MAX_SIMULATED_PAIRS:
            raise InputError(
                f"--check needs density matrices here, and takes {MAX_SIMULATED_PAIRS} pairs alive "
                f"at once; this protocol has {alive}. Leave it out."
            )
        physics = DensityMatrices(noise, alive, result.bell_states, rng)
        runs = max(_FEWEST_RUNS, int(_MOST_CELLS / cost / 16**alive))
    steps, what = _steps(circuit, noise)
    estimate = ProtocolSimulation(steps, circuit, noise, physics, rng).estimate(min(shots, runs))
    return estimate, f"{'A run on density matrices' if is_whole else 'Stim'}, following {what},"


def _steps(circuit: Circuit, noise: Noise) -> tuple[list[Step], str]:
    """The steps of the Qiskit export that has the order of work, and its name."""
    if noise.idle_error and not circuit.can_retry:
        return steps_with_retries(circuit), "the circuit shown in its layers"
    from qdistill_plugin.qiskit._read_back import steps_of_export

    ordered = in_retry_order(circuit)
    export = protocol_of(ordered).to_qiskit(
        reuse_qubits=True, retries=circuit.can_retry, feed_forward=False
    )
    kind = "repeat-until-success export" if circuit.can_retry else "export on reused qubits"
    return steps_of_export(export, circuit), f"the {kind} step by step"


def _retry_gaps(result: Result, e: RetryEstimate, is_whole: bool) -> list[float]:
    """In standard errors, taken as at least one run's share: a few runs may all cost the same."""
    compared = [
        (result.raw_pairs_with_retries, e.raw_pairs_with_retries, e.raw_pairs_with_retries_error)
    ]
    if result.pairs_per_second and e.pairs_per_second:
        compared.append(
            (result.pairs_per_second, e.pairs_per_second, e.pairs_per_second_error or 0)
        )
    gaps = [abs(exact - seen) / max(error, exact / e.shots) for exact, seen, error in compared]
    if (figures := statistics_of(result).with_retries) is not None:
        gaps.append(binomial_gap(figures.success, e.success_probability, e.shots))
        if figures.joint and is_whole:
            gaps.append(abs(figures.joint[0] - e.fidelity) / e.fidelity_error)
        elif figures.joint:
            gaps.append(binomial_gap(figures.joint[0], e.fidelity, e.shots))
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
    for keep, packed in sampled_batches(result.protocol, result.noise, shots, seed):
        errors = np.unpackbits(packed, axis=1, count=2 * result.protocol.k, bitorder="little")
        yield keep, (errors[:, ::2] | errors[:, 1::2]).T > 0
