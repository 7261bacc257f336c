"""Checks jobs against the rules of IBM's service, and turns its failures into clear errors.

Credentials stay with qiskit-ibm-runtime, and are never read here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil
from typing import Any

from qdistill_plugin.common._errors import InputError, import_extra

MAX_EXECUTIONS = 10_000_000
"""IBM's limit on the shots of one Sampler job, over all its circuits and parameter values."""
_MIN_SHOTS_PER_TWIRL = 64
"""The fewest shots that IBM's sampler gives each random twirl, unless it is told otherwise."""
_MAX_TWIRLS = 32
"""The most random twirls that it makes of a circuit, unless it is told otherwise."""
ADDED_PULSES = {
    "twirling": "The sampler twirls. The single-qubit gates that this adds are not in the "
    "prediction.",
    "decoupling": "The sampler adds dynamical decoupling. Its pulses are not in the prediction.",
}
"""The sampler's options that add gates to a circuit, each with the note that tells the user."""
_DEFAULT_ADVICE = (
    "Check the name, the network and the account saved with QiskitRuntimeService.save_account; or "
    "use aer or fake_fez."
)


def sampler_options(shots_each: int, pulses: list[str]) -> dict[str, Any]:
    """The options of IBM's SamplerV2 that switch on these keys of `ADDED_PULSES`.

    The number of twirls is given, because the sampler would otherwise run at least 64 shots of
    each.
    """
    options: dict[str, Any] = {"dynamical_decoupling": {"enable": "decoupling" in pulses}}
    if "twirling" in pulses:
        count = ceil(shots_each / _automatic_shots(shots_each))
        switches = {"enable_gates": True, "enable_measure": True}
        options["twirling"] = switches | {"num_randomizations": count}
    return options


def is_ibm(sampler: Any) -> bool:
    """Whether it is a sampler of qiskit-ibm-runtime, which need not be installed."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__)


def added_pulses(sampler: Any) -> list[str]:
    """The keys of ADDED_PULSES that an IBM sampler has switched on."""
    twirling, decoupling = sampler.options.twirling, sampler.options.dynamical_decoupling
    switches = (twirling.enable_gates or twirling.enable_measure, decoupling.enable)
    return [name for name, is_on in zip(ADDED_PULSES, switches, strict=True) if is_on]


def shots_run(sampler: Any, shots: int) -> int:
    """The shots that an IBM sampler runs of a PUB. Twirling rounds them up to equal groups."""
    if "twirling" not in added_pulses(sampler):
        return shots
    twirling = sampler.options.twirling
    count, each = (
        value if isinstance(value, int) else 0
        for value in (twirling.num_randomizations, twirling.shots_per_randomization)
    )
    # 0 stands for an option that is left to the sampler.
    if not each:
        each = ceil(shots / count) if count else _automatic_shots(shots)
    return each * (count or ceil(shots / each))


def _automatic_shots(shots: int) -> int:
    """The shots that IBM's sampler gives each random twirl by default."""
    return max(_MIN_SHOTS_PER_TWIRL, ceil(shots / _MAX_TWIRLS))


def check_job(
    executions: int, feed_forward: bool, pulses: list[str], *, resets: bool = False
) -> None:
    """Refuses a job that the service would refuse, before anything is sent."""
    if feed_forward and pulses:
        raise InputError(
            f"IBM's sampler cannot combine {' or '.join(pulses)} with feed-forward. Leave "
            "feed-forward out, and corrections are applied to the results instead."
        )
    if resets and "twirling" in pulses:
        raise InputError(
            "These pairs are made by swapping along one path, which needs resets, and IBM's "
            "sampler cannot twirl those. Leave twirling out, or lower min_success (--min-success), "
            "which lets pairs come by gates and flags."
        )
    if executions > MAX_EXECUTIONS:
        raise InputError(
            f"The circuits come to {executions:,} shots, and IBM allows {MAX_EXECUTIONS:,} in one "
            "job. Ask for fewer: with its baselines and calibration, an experiment runs up to "
            "about four times the shots that it is given."
        )


@contextmanager
def contacting(action: str, advice: str = _DEFAULT_ADVICE) -> Iterator[Any]:
    """Yields qiskit-ibm-runtime. Its errors are shown by type alone, as they may quote a token."""
    runtime = import_extra("qiskit_ibm_runtime", "hardware")
    try:
        yield runtime
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Could not {action} ({type(error).__name__}). {advice}") from None


@contextmanager
def submitting(name: str) -> Iterator[None]:
    """As `contacting`, but a job that the service or its client turns down keeps its reason."""
    unsure = "Check the network, and see in your account whether it was queued before you retry."
    with contacting(f"submit the job to {name!r}", unsure) as runtime:
        errors = runtime.exceptions
        try:
            yield
        except (errors.IBMRuntimeError, errors.IBMInputValueError) as error:
            raise InputError(f"Could not submit the job to {name!r}: {_reason(error)}") from None


def finished_job(job_id: str) -> Any:
    """The account's job with this id. It is refused unless it has finished, failed or stopped."""
    with contacting(f"fetch job {job_id}") as runtime:
        job = runtime.QiskitRuntimeService().job(job_id)
        with suppress(Exception):  # see `result_of`
            job.status()
        if not job.in_final_state():
            raise InputError(f"Job {job_id} is {job.status()}: try again later.")
        return job


def result_of(job: Any, path: object) -> Any:
    """Waits for the job of the experiment saved at `path`, and returns its result."""
    name = f"job {job.job_id()}"
    kept = f"The experiment is still in {path}"
    retry = f"{kept}: check the network, then run `qdistill analyse {path}`."
    with contacting(f"fetch the result of {name}", retry) as runtime:
        errors = runtime.exceptions
        # On first seeing a failure the client asks for the job's output, which may not exist.
        # It has noted the reason by then, and any other error recurs below.
        with suppress(Exception):
            job.wait_for_final_state()
        try:
            result = job.result()
        except errors.RuntimeJobMaxTimeoutError as error:
            reason = f"it ran past its time limit. The service says: {_reason(error)}"
        except errors.RuntimeJobFailureError as error:
            reason = f"it failed. The service says: {_reason(error)}"
        except errors.RuntimeInvalidStateError:
            reason = "it was cancelled before it finished."
        else:
            if result is not None and len(result):
                return result
            reason = "the service holds no result for it, or no longer does."
        raise InputError(f"The status of {name} is {job.status()}: {reason} {kept}.")


def _reason(error: Any) -> str:
    """The message on one line, without anything that looks like a key or a token."""
    text = " ".join(error.message.split()).removeprefix("Unable to retrieve job result. ")
    text = re.sub(r"(?i)\b(api_?key|bearer|token)(\W{1,4})[\w.~+/=-]{12,}", r"\1\2[hidden]", text)
    text = re.sub(r"[\w-]{40,}", "[hidden]", text)
    return text if text.endswith(".") else f"{text}."
