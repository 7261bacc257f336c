"""An experiment that measures how well a protocol distils on a backend."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._operations import has_perfect_operations
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import Registers, registers_of
from qdistill_plugin.qiskit.hardware import _service, _settings
from qdistill_plugin.qiskit.hardware._analysis import (
    ExperimentResult,
    estimate_output,
    estimate_raw,
)
from qdistill_plugin.qiskit.hardware._instances import Instances, choose_instances
from qdistill_plugin.qiskit.hardware._place import best_layout
from qdistill_plugin.qiskit.hardware._prediction import predict

MAX_SHOTS = 10_000_000
_NO_POLARISATION = (
    "The device makes Φ⁺ and injects only Paulis, so its pairs lack the polarisation that own "
    "outcomes gain from. The run tests the circuit; `evaluate` gives the figures on your pairs."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The random choices of an experiment, and what was predicted of it."""

    instances: tuple[Instances, ...]
    shots_each: int
    feed_forward: bool
    predicted: Mapping[str, Any]


class State(NamedTuple):
    """All that an experiment holds, for saving and for pickling."""

    attributes: dict[str, Any]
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
        notes: What the prediction assumes or leaves out, such as missing calibration data.
    """

    protocol: Protocol
    backend_name: str
    alice: tuple[int, ...]
    bob: tuple[int, ...]
    circuits: tuple[QuantumCircuit, ...]
    job_id: str | None
    notes: tuple[str, ...]
    _plan: Plan
    _bits: list[Registers] | None

    @property
    def total_shots(self) -> int:
        """The shots asked for in both circuits together. A sampler that twirls may round up."""
        return sum(len(each.bases) for each in self._plan.instances) * self._plan.shots_each

    @property
    def pubs(self) -> list[tuple[QuantumCircuit, NDArray[np.float64], int]]:
        """The circuits with their parameter values and shots, for any SamplerV2."""
        shots = self._plan.shots_each
        return [
            (circuit, _settings.parameter_values(circuit, each.bases, each.errors), shots)
            for circuit, each in zip(self.circuits, self._plan.instances, strict=True)
        ]

    def submit(self, sampler: Any) -> Any:
        """Runs `pubs` on a SamplerV2, records `job_id` and returns the job without waiting.

        Args:
            sampler: Any SamplerV2 for the experiment's backend, such as IBM's or a `LocalSampler`.

        Returns:
            The job. Pass its ``result()`` to `analyse`.

        Raises:
            InputError: If the sampler is IBM's and its service would turn the job down, as with
                over 10 million shots in all. Nothing is then sent.

        Example:
            >>> from qiskit_aer import AerSimulator
            >>> import qdistill_plugin as qd
            >>> backend = AerSimulator(method="stabilizer")
            >>> experiment = qd.qiskit.build_experiment(qd.named("dejmps"), backend, shots=30)
            >>> job = experiment.submit(qd.qiskit.LocalSampler(backend))
            >>> experiment.job_id == job.job_id(), len(job.result())
            (True, 2)
        """
        pulses = []
        if _service.is_ibm(sampler):
            checked_executions(self, sampler)
            pulses = [_service.ADDED_PULSES[name] for name in _service.added_pulses(sampler)]
        job = sampler.run(self.pubs)
        self.job_id, self._bits = job.job_id(), None
        own = [note for note in self.notes if note not in _service.ADDED_PULSES.values()]
        self.notes = (*own, *pulses)
        return job

    def analyse(self, result: Any = None) -> ExperimentResult:
        """Post-selects and estimates, on the host, from as many shots as the result holds.

        The bits of `result`, a ``job.result()``, are kept and saved with the experiment, so that
        later calls need no argument.

        Args:
            result: The result of the job that ran `pubs`; by default, the bits that are kept.

        Returns:
            The measured figures with their errors, beside the predicted ones.

        Example:
            >>> from qiskit_aer import AerSimulator
            >>> import qdistill_plugin as qd
            >>> backend = AerSimulator(method="stabilizer")
            >>> experiment = qd.qiskit.build_experiment(qd.named("dejmps"), backend, shots=30)
            >>> job = experiment.submit(qd.qiskit.LocalSampler(backend))
            >>> round(experiment.analyse(job.result()).fidelity, 6)
            1.0
        """
        if result is not None:
            self._bits = self._checked_bits(result)
        if self._bits is None:
            raise InputError(
                "This experiment has no results yet: pass job.result() to analyse. If that is "
                "None, the service holds no result for the job."
            )
        plan, bits = self._plan, self._bits
        output = estimate_output(
            self.protocol, bits[0], plan.instances[0], corrected=plan.feed_forward
        )
        raw, raw_error, each = estimate_raw(bits[1], plan.instances[1])
        return ExperimentResult(
            **asdict(output),
            **plan.predicted,
            raw_fidelity=raw,
            raw_fidelity_error=raw_error,
            raw_pair_fidelities=tuple(each),
            notes=tuple(self.notes),
        )

    def _checked_bits(self, result: Any) -> list[Registers]:
        if not isinstance(result, Iterable):
            raise InputError(f"A {type(result).__name__} is not a result: pass job.result().")
        parts = list(result)
        bits = [registers_of(part) for part in parts]
        if not bits or not all(len(rows) for registers in bits for rows in registers.values()):
            raise InputError("The result is empty: it holds no shots. Run the experiment again.")
        found = [
            {name: (array.size, array.num_bits) for name, array in part.data.items()}
            for part in parts
        ]
        wanted = [
            {register.name: (len(each.bases), register.size) for register in circuit.cregs}
            for circuit, each in zip(self.circuits, self._plan.instances, strict=True)
        ]
        if found != wanted:
            raise InputError(
                f"The result holds {found}, but this experiment needs {wanted} (parameter sets, "
                "bits): pass the result of the job that it submitted."
            )
        return bits

    def __getstate__(self) -> State:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return State(public, self._plan, self._bits)

    def __setstate__(self, state: State) -> None:
        vars(self).update(state.attributes)
        self._plan, self._bits = state.plan, state.bits

    def __repr__(self) -> str:
        return f"<Experiment of {self.protocol!r} on {self.backend_name}, {self.total_shots} shots>"


def checked_executions(experiment: Experiment, sampler: Any) -> int:
    """The shots that IBM's sampler would run and bill, if its service would take the job."""
    plan = experiment.__getstate__().plan
    instances = experiment.total_shots // plan.shots_each
    executions = instances * _service.shots_run(sampler, plan.shots_each)
    _service.check_job(executions, plan.feed_forward, _service.added_pulses(sampler))
    return executions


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
    r"""Places a protocol and builds the circuits that measure its output and its raw pairs.

    Each kept pair is read in a random one of the three Pauli bases. That estimates the fidelity,
    since for one pair

    .. math::

        |\Phi^+\rangle\langle\Phi^+| = \tfrac{1}{4} (II + XX - YY + ZZ).

    Args:
        protocol: The protocol.
        backend: A BackendV2. Nothing is sent to it.
        noise: Input noise to inject, as Paulis on Bob's halves. It has only pairs.
        shots: For each of the two circuits, rounded up so that all instances get equally many.
        feed_forward: Apply the protocol's corrections on the device, not to the results.
        alice: As in `place`.
        bob: As in `place`.
        seed: For the layout, the bases, the injected Paulis and the prediction.

    Returns:
        The experiment, ready for `Experiment.submit`.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend = GenericBackendV2(4, seed=0)
        >>> qd.qiskit.build_experiment(qd.named("dejmps"), backend, shots=3000).total_shots
        6000
    """
    shots, noise = check_integer("shots", shots, 1, MAX_SHOTS), check_noise(noise or Noise())
    if not has_perfect_operations(noise) or noise.pair_rate is not None:
        raise InputError(
            f"{noise} has gate errors or times, but those are the device's: give pairs alone."
        )
    layout = best_layout(protocol, backend, noise, alice, bob, seed)
    pairs = pairs_on_wires(noise, protocol.n, protocol.pair_order)
    instances, shots_each = choose_instances(protocol, pairs, shots, np.random.default_rng(seed))
    inject = any(pair[0] < 1 for pair in pairs)
    circuits = (
        _settings.distilled_circuit(layout, inject=inject, feed_forward=feed_forward),
        _settings.raw_circuit(layout, inject=inject),
    )
    plan = Plan(
        instances=instances,
        shots_each=shots_each,
        feed_forward=feed_forward,
        predicted=predict(layout, circuits, pairs, seed),
    )
    notes = layout.notes(circuits) + (_NO_POLARISATION,) * bool(protocol.outcomes)
    return Experiment(
        protocol, backend.name, layout.alice, layout.bob, circuits, None, notes, plan, None
    )
