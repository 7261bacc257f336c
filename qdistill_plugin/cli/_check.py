"""qdistill evaluate --check: compares the exact figures with sampling in Stim."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from math import sqrt
from typing import Any, cast

import numpy as np

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.circuits._restarts import restart_labels
from qdistill_plugin.evaluation._estimate import Estimate, RetryEstimate, estimate_from_counts
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.protocols._result import Result, has_joint_fidelity
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered
from qdistill_plugin.readers.circuits.two_party._sampling import Batch, sample_own_circuit
from qdistill_plugin.stim._sampling import sample as sample_in_stim
from qdistill_plugin.stim._sampling import sampled_batches

AGREEMENT = 5.0
"""In standard errors."""
_MOST_RAW_PAIRS, _FEWEST_RUNS = 2e7, 100
"""A simulation of retries runs fewer shots than asked for, if they would spend more pairs."""


def checked(
    result: Result, source: Recovered | None, has_new_rule: bool, shots: int, seed: int
) -> tuple[dict[str, Any], list[Row]]:
    """The JSON and the rows of the check.

    A protocol that was read from a two-party circuit, `source`, is checked against that circuit.
    With `has_new_rule`, the protocol's accepted syndromes replace the circuit's flags.
    """
    shots, seed = check_integer("shots", shots, 1), check_integer("seed", seed, 0, 2**64 - 1)
    protocol, is_joint = result.protocol, has_joint_fidelity(result)
    is_timed = result.noise.pair_rate is not None
    retried = _with_retries(result, shots, seed)
    # A file has no times, and the corrections for a rebuilt decoder do not fit the file's outputs.
    is_replaced = source and (is_timed or (has_new_rule and not source.is_gate_for_gate))
    source = None if is_replaced else source
    estimate, pair_counts = _sampled(result, source, has_new_rule, retried, shots, seed)
    gaps = [_gap(result.success_probability, estimate.success_probability, estimate.shots)]
    count = estimate.accepted_shots
    if is_compared := bool(count and (is_joint or pair_counts)):
        exact = [result.fidelity] if is_joint else result.pair_fidelities.tolist()
        seen = [estimate.fidelity] if is_joint else [good / count for good in pair_counts]
        gaps += [_gap(p, q, count) for p, q in zip(exact, seen, strict=True)]
    if retried:
        gaps += _cost_gaps(result, retried)
    if retried and is_joint:
        gaps.append(_gap(result.fidelity, retried.fidelity, retried.shots))
        is_compared = is_compared or source is None
    agrees = max(gaps) < AGREEMENT
    what = "Stim" if source is None else "Stim, running the file's own circuit,"
    text = f"{what} {'agrees' if agrees else 'DISAGREES'} with the exact result"
    what_of = " for each pair" if is_compared and not is_joint else ""
    text += f"{what_of}: {max(gaps):.1f} standard errors apart"
    if is_replaced:
        text += "; with these options it ran the circuit shown, not the file's"
    if retried is None and restart_labels(circuit_of(protocol)):
        text += "; the retries cost too many pairs to simulate"
    if not is_compared:
        text += "; only the success could be compared"
    elif not agrees and source is not None and source.difference:
        text += "; its gates are not those shown, so the sampled figures are the file's"
    rows = estimate_rows(estimate)
    if retried and retried is not estimate:
        rows += _cost_rows(retried)
    record = (
        (asdict(retried) if retried else {})
        | asdict(estimate)
        | {
            "deviation": max(gaps),
            "agrees": agrees,
            "circuit": "export" if source is None else "file",
        }
    )
    return record, [*rows, ("Check", text)]


def _sampled(
    result: Result,
    source: Recovered | None,
    has_new_rule: bool,
    retried: RetryEstimate | None,
    shots: int,
    seed: int,
) -> tuple[Estimate, list[int]]:
    """The estimate to compare with and, where they are counted, each pair's good shots."""
    if source is not None:
        rule = result.protocol.accepted if has_new_rule else None
        return _counted(sample_own_circuit(source, result.noise, shots, seed, rule))
    if result.noise.pair_rate is None:
        return _counted(_sample_export(result, shots, seed))
    if retried is None:
        raise InputError(
            f"One success costs {result.raw_pairs_with_retries:.3g} raw pairs, too many for "
            "--check to simulate the link: leave it out, or use --sample with few --shots."
        )
    return retried, []


def _with_retries(result: Result, shots: int, seed: int) -> RetryEstimate | None:
    """A simulation of the retry loop or of the link, if there is either."""
    protocol, cost = result.protocol, result.raw_pairs_with_retries * result.protocol.k
    has_groups = restart_labels(circuit_of(protocol))
    if cost > _MOST_RAW_PAIRS / _FEWEST_RUNS or not (has_groups or result.noise.pair_rate):
        return None
    runs = min(shots, int(_MOST_RAW_PAIRS / cost))
    estimate = sample_in_stim(protocol, result.noise, shots=runs, seed=seed, retries=True)
    return cast("RetryEstimate", estimate)


def _cost_gaps(result: Result, e: RetryEstimate) -> list[float]:
    """In standard errors, taken as at least one run's share: a few runs may all cost the same."""
    compared = [
        (result.raw_pairs_with_retries, e.raw_pairs_with_retries, e.raw_pairs_with_retries_error)
    ]
    if result.pairs_per_second and e.pairs_per_second:
        compared.append(
            (result.pairs_per_second, e.pairs_per_second, e.pairs_per_second_error or 0)
        )
    return [abs(exact - seen) / max(error, exact / e.shots) for exact, seen, error in compared]


def estimate_rows(e: Estimate) -> list[Row]:
    """The sampled figures."""
    return [
        ("Sampled fidelity", f"{e.fidelity:.6f} ± {e.fidelity_error:.6f}"),
        ("Sampled success", f"{e.success_probability:.6f} ± {e.success_probability_error:.6f}"),
        ("Shots", f"{e.shots:,}, of which {e.accepted_shots:,} accepted"),
        *(_cost_rows(e) if isinstance(e, RetryEstimate) else ()),
    ]


def _cost_rows(e: RetryEstimate) -> list[Row]:
    cost = f"{e.raw_pairs_with_retries:.6g} ± {e.raw_pairs_with_retries_error:.2g}"
    rows = [("Sampled raw pairs", f"{cost} per output pair, in {e.shots:,} runs with retries")]
    if e.pairs_per_second:
        rate = f"{e.pairs_per_second:.6g} ± {e.pairs_per_second_error:.2g}"
        rows.append(("Sampled pairs a second", rate))
    return rows


def _gap(exact: float, seen: float, count: int) -> float:
    """In the standard errors that the exact figure implies."""
    return abs(exact - seen) * count / sqrt(count * exact * (1 - exact) + 1)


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
