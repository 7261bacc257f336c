"""An experiment that measures how well a protocol distils on a backend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from math import ceil, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.evaluation._noise import Noise, check_noise, has_perfect_operations
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import Registers, registers_of
from qdistill_plugin.qiskit.hardware import _prediction, _settings
from qdistill_plugin.qiskit.hardware._analysis import (
    ExperimentResult,
    estimate_output,
    estimate_raw,
)
from qdistill_plugin.qiskit.hardware._place import best_layout

MAX_SHOTS = 10_000_000
_PREDICTION_SHOTS = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The random choices of an experiment, and what was predicted of it."""

    bases: NDArray[Any]
    errors: NDArray[Any] | None
    shots_each: int
    feed_forward: bool
    predicted: Mapping[str, Any]


class State(NamedTuple):
    """All that an experiment holds, in the order of its fields, for saving and for pickling."""

    protocol: Protocol
    backend_name: str
    alice: tuple[int, ...]
    bob: tuple[int, ...]
    circuits: tuple[QuantumCircuit, ...]
    job_id: str | None
    plan: Plan
    bits: list[Registers] | None


@dataclass(eq=False, repr=False)
class Experiment:
    """Built by `build_experiment`; saved with `save` and opened with `load_experiment`.

    Attributes:
        protocol: The protocol.
        backend_name: The backend that the circuits are for.
        alice: Alice's qubit of each wire when distillation starts.
        bob: The same for Bob.
        circuits: Two parameterised ISA circuits: with distillation, and of the raw pairs.
        job_id: Set by `submit`.
    """

    protocol: Protocol
    backend_name: str
    alice: tuple[int, ...]
    bob: tuple[int, ...]
    circuits: tuple[QuantumCircuit, ...]
    job_id: str | None
    _plan: Plan
    _bits: list[Registers] | None

    @property
    def total_shots(self) -> int:
        """The shots of both circuits together, which is what a service bills."""
        return 2 * len(self._plan.bases) * self._plan.shots_each

    @property
    def pubs(self) -> list[tuple[QuantumCircuit, NDArray[np.float64], int]]:
        """The circuits with their parameter values and shots, for any SamplerV2."""
        errors, shots = self._plan.errors, self._plan.shots_each
        return [
            (circuit, _settings.parameter_values(circuit, bases, errors), shots)
            for circuit, bases in zip(self.circuits, self._all_bases(), strict=True)
        ]

    def submit(self, sampler: Any) -> Any:
        """Runs `pubs` on a SamplerV2, records `job_id` and returns the job without waiting."""
        job = sampler.run(self.pubs)
        self.job_id, self._bits = job.job_id(), None
        return job

    def analyse(self, result: Any = None) -> ExperimentResult:
        """Post-selects and estimates, on the host.

        The bits of `result`, a ``job.result()``, are kept and saved with the experiment, so that
        later calls need no argument.
        """
        bits = self._bits if result is None else [registers_of(part) for part in result]
        if bits is None:
            raise InputError("This experiment has no results yet: pass job.result() to analyse.")
        self._check_bits(bits)
        self._bits, corrected = bits, self._plan.feed_forward
        output = estimate_output(self.protocol, bits[0], self._plan.bases, corrected=corrected)
        raw, raw_error, each = estimate_raw(bits[1], self._all_bases()[1])
        return ExperimentResult(
            **asdict(output),
            **self._plan.predicted,
            raw_fidelity=raw,
            raw_fidelity_error=raw_error,
            raw_pair_fidelities=tuple(each),
        )

    def _check_bits(self, bits: list[Registers]) -> None:
        shapes = [{name: rows.shape for name, rows in part.items()} for part in bits]
        wanted = [{r.name: (self.total_shots // 2, r.size) for r in c.cregs} for c in self.circuits]
        if shapes != wanted:
            raise InputError(
                f"The result holds {shapes}, but this experiment needs {wanted} (shots, bits): "
                "pass the result of the job that it submitted."
            )

    def _all_bases(self) -> tuple[NDArray[Any], NDArray[Any]]:
        return self._plan.bases, _settings.raw_bases(len(self._plan.bases), self.protocol.n)

    def __getstate__(self) -> State:
        return State(*(getattr(self, field.name) for field in fields(self)))

    def __setstate__(self, state: State) -> None:
        for field, value in zip(fields(self), state, strict=True):
            setattr(self, field.name, value)

    def __repr__(self) -> str:
        return f"<Experiment of {self.protocol!r} on {self.backend_name}, {self.total_shots} shots>"


def build_experiment(
    protocol: Protocol,
    backend: Any,
    *,
    noise: Noise | None = None,
    shots: int = 10_000,
    feed_forward: bool = False,
    alice: Sequence[int] | None = None,
    bob: Sequence[int] | None = None,
    seed: int = 0,
) -> Experiment:
    """Places a protocol and builds the circuits that measure its output and its raw pairs.

    Args:
        protocol: The protocol.
        backend: A BackendV2. Nothing is sent to it.
        noise: Input noise to inject, as sampled Paulis on Bob's halves. It has only pairs.
        shots: For each of the two circuits, rounded up so that all instances get equally many.
        feed_forward: Apply the protocol's corrections on the device, not to the results.
        alice: As in `place`.
        bob: As in `place`.
        seed: For the layout, the bases, the injected Paulis and the prediction.
    """
    shots, noise = check_integer("shots", shots, 1, MAX_SHOTS), check_noise(noise or Noise())
    if not has_perfect_operations(noise):
        raise InputError(f"{noise} has gate errors, but those are the device's: give pairs alone.")
    layout = best_layout(protocol, backend, noise, alice, bob, seed)
    device, injected = layout.device, _prediction.injection(layout, noise)
    inject, rng = any(pair[0] < 1 for _, pair in injected), np.random.default_rng(seed)
    circuits = _settings.build_circuits(layout, inject=inject, feed_forward=feed_forward)
    bases = _settings.choose_bases(protocol.k, shots, inject, rng)
    errors = np.column_stack([rng.choice(4, len(bases), p=pair) for _, pair in injected])

    even = _settings.choose_bases(protocol.k, _PREDICTION_SHOTS, False, rng)
    bits = _prediction.simulate(circuits[0], device, injected, even, _PREDICTION_SHOTS, seed)
    output = estimate_output(protocol, bits, even, corrected=False)
    three = _settings.raw_bases(3, protocol.n)
    bits = _prediction.simulate(circuits[1], device, injected, three, _PREDICTION_SHOTS // 5, seed)
    contrast = [prod(1 - 2 * device.readout[qubit] for qubit in pair) for pair in layout.kept]
    plan = Plan(
        bases=bases,
        errors=errors if inject else None,
        shots_each=ceil(shots / len(bases)),
        feed_forward=feed_forward,
        predicted={
            "predicted_fidelity": output.fidelity,
            "predicted_success_probability": output.success_probability,
            "predicted_raw_fidelity": estimate_raw(bits, three)[0],
            "readout_ceiling": prod((1 + 3 * value) / 4 for value in contrast),
        },
    )
    return Experiment(protocol, backend.name, layout.alice, layout.bob, circuits, None, plan, None)
