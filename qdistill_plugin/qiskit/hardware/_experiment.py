"""An experiment that measures how well a protocol distils on a backend, and several in one job."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._results import Registers, registers_of
from qdistill_plugin.qiskit.hardware import _service, _settings
from qdistill_plugin.qiskit.hardware._analysis import ExperimentAnalysis, ExperimentResult
from qdistill_plugin.qiskit.hardware._delivery import Delivery
from qdistill_plugin.qiskit.hardware._instances import Instances

Pub = tuple[QuantumCircuit, NDArray[np.float64], int]


@dataclass(frozen=True, eq=False, kw_only=True)
class JobPlan:
    """The random choices of an experiment, its baselines, and what was predicted of it.

    An experiment that an earlier release saved has no baselines, deliveries or hops.

    Attributes:
        instances: The instances of each circuit, in the order that `_analysis.py` gives.
        shots_each: The shots of one instance, which are the same in all circuits.
        baselines: The circuit of each direct pair, and then that of the readout calibration.
        deliveries: How the protocol's raw pairs are made, and then how each direct pair is.
    """

    instances: tuple[Instances, ...]
    shots_each: int
    feed_forward: bool
    predicted: Mapping[str, Any]
    baselines: tuple[QuantumCircuit, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    hops: int | None = None


class State(NamedTuple):
    """All that an experiment holds, for saving and for pickling."""

    attributes: dict[str, Any]
    plan: JobPlan
    bits: list[Registers] | None


@dataclass(eq=False, repr=False)
class Experiment:
    """Built by `build_experiment`; saved with `save` and opened with `load_experiment`.

    Attributes:
        protocol: The protocol.
        backend_name: The backend that the circuits are for.
        alice: Alice's qubit of each wire when distillation starts.
        bob: The same for Bob.
        circuits: Two parameterised ISA circuits: with distillation, and of the raw pairs. In
            `pubs` they are followed by that of each direct pair and by a readout calibration.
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
    _plan: JobPlan
    _bits: list[Registers] | None

    @property
    def kept(self) -> tuple[tuple[int, int], ...]:
        """Alice's and Bob's qubit of each kept pair, on which the direct pairs are read too."""
        circuit = self.circuits[0]
        read = {s.clbits[0]: s.qubits[0] for s in circuit.data if s.name == "measure"}
        bits = {register.name: register for register in circuit.cregs}
        return tuple(
            (circuit.find_bit(read[hers]).index, circuit.find_bit(read[his]).index)
            for hers, his in zip(bits["alice_out"], bits["bob_out"], strict=True)
        )

    @property
    def total_shots(self) -> int:
        """The shots asked for in all circuits together. A sampler that twirls may round up."""
        return sum(len(each.bases) for each in self._plan.instances) * self._plan.shots_each

    @property
    def pubs(self) -> list[Pub]:
        """The circuits with their parameter values and shots, for any SamplerV2."""
        circuits, shots = (*self.circuits, *self._plan.baselines), self._plan.shots_each
        return [
            (circuit, _settings.parameter_values(circuit, each.bases, each.errors), shots)
            for circuit, each in zip(circuits, self._plan.instances, strict=True)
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
            (True, 4)
        """
        return _submitted([self], sampler)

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
        plan = self._plan
        analysis = ExperimentAnalysis(
            self.protocol, self._bits, plan.instances, plan.deliveries, corrected=plan.feed_forward
        )
        return analysis.result({**plan.predicted, "hops": plan.hops}, self.notes)

    def _checked_bits(self, result: Any) -> list[Registers]:
        """The bits of each circuit in a job's result, which must have the shapes of `pubs`."""
        parts = _parts_of(result)
        bits = [registers_of(part) for part in parts]
        if not bits or not all(len(rows) for registers in bits for rows in registers.values()):
            raise InputError("The result is empty: it holds no shots. Run the experiment again.")
        found = [
            {name: (array.size, array.num_bits) for name, array in part.data.items()}
            for part in parts
        ]
        wanted = [
            {register.name: (len(values), register.size) for register in circuit.cregs}
            for circuit, values, _ in self.pubs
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


class ExperimentSeries:
    """Several experiments that run as one job, such as one protocol over several distances.

    It is saved with `save` and opened with `load_experiment`, and `plots.plot_distances` draws
    its results.

    Args:
        experiments: Experiments for the same backend.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend, protocol = GenericBackendV2(4, seed=0), qd.named("dejmps")
        >>> each = [qd.qiskit.build_experiment(protocol, backend, between=(0, q)) for q in (1, 3)]
        >>> len(qd.qiskit.ExperimentSeries(each).pubs)
        8
    """

    def __init__(self, experiments: Iterable[Experiment]) -> None:
        self.experiments = tuple(experiments) if isinstance(experiments, Iterable) else ()
        if not self.experiments or not all(isinstance(e, Experiment) for e in self.experiments):
            raise InputError(
                f"experiments={experiments!r} is not allowed: give a list of what "
                "build_experiment returns."
            )
        if len(names := {each.backend_name for each in self.experiments}) > 1:
            raise InputError(
                f"One job runs on one backend, not on {sorted(names)}: split the list."
            )
        if len(set(self.experiments)) < len(self.experiments):
            raise InputError("An experiment is listed twice: to repeat it, build it again.")

    @property
    def backend_name(self) -> str:
        """The backend that the circuits are for."""
        return self.experiments[0].backend_name

    @property
    def job_id(self) -> str | None:
        """Set by `submit`."""
        return self.experiments[0].job_id

    @property
    def pubs(self) -> list[Pub]:
        """The PUBs of each experiment in turn, for any SamplerV2."""
        return [pub for experiment in self.experiments for pub in experiment.pubs]

    def submit(self, sampler: Any) -> Any:
        """As `Experiment.submit`, for all of them in one job.

        Args:
            sampler: Any SamplerV2 for the backend. IBM's needs the same shots in every PUB, which
                experiments have if they were built with the same protocol, noise and shots.

        Returns:
            The job. Pass its ``result()`` to `analyse`.

        Example:
            >>> from qiskit_aer import AerSimulator
            >>> import qdistill_plugin as qd
            >>> backend = AerSimulator(method="stabilizer")
            >>> experiment = qd.qiskit.build_experiment(qd.named("dejmps"), backend, shots=30)
            >>> series = qd.qiskit.ExperimentSeries([experiment])
            >>> series.submit(qd.qiskit.LocalSampler(backend)).job_id() == series.job_id
            True
        """
        return _submitted(self.experiments, sampler)

    def analyse(self, result: Any = None) -> list[ExperimentResult]:
        """As `Experiment.analyse`, for each of them.

        Args:
            result: The result of the job that ran `pubs`; by default, the bits that are kept.

        Returns:
            The result of each experiment.

        Example:
            >>> from qiskit_aer import AerSimulator
            >>> import qdistill_plugin as qd
            >>> backend = AerSimulator(method="stabilizer")
            >>> experiment = qd.qiskit.build_experiment(qd.named("dejmps"), backend, shots=30)
            >>> series = qd.qiskit.ExperimentSeries([experiment])
            >>> job = series.submit(qd.qiskit.LocalSampler(backend))
            >>> [result.verdict for result in series.analyse(job.result())]
            ['undecided']
        """
        if result is None:
            return [experiment.analyse() for experiment in self.experiments]
        parts, sizes = _parts_of(result), [len(each.pubs) for each in self.experiments]
        if len(parts) != sum(sizes):
            raise InputError(
                f"The result holds {len(parts)} circuits, but this series has {sum(sizes)}: pass "
                "the result of the job that it submitted."
            )
        rest = iter(parts)
        return [
            experiment.analyse(islice(rest, size))
            for experiment, size in zip(self.experiments, sizes, strict=True)
        ]

    def __repr__(self) -> str:
        return f"<ExperimentSeries of {len(self.experiments)} on {self.backend_name}>"


def experiments_in(job: Experiment | ExperimentSeries) -> tuple[Experiment, ...]:
    """The experiments of one job."""
    return (job,) if isinstance(job, Experiment) else job.experiments


def checked_executions(experiments: Sequence[Experiment], sampler: Any) -> int:
    """The shots that IBM's sampler would run and bill, if its service would take the job."""
    plans = [experiment.__getstate__().plan for experiment in experiments]
    if len(shots := {plan.shots_each for plan in plans}) > 1:
        raise InputError(
            f"IBM's sampler needs the same shots in every PUB of a job, and these have "
            f"{sorted(shots)}: build all with the same protocol, noise and shots, or submit each."
        )
    instances = sum(len(each.bases) for plan in plans for each in plan.instances)
    executions = instances * _service.shots_run(sampler, shots.pop())
    feed_forward = any(plan.feed_forward for plan in plans)
    resets = any("reset" in each.circuits[0].count_ops() for each in experiments)
    _service.check_job(executions, feed_forward, _service.added_pulses(sampler), resets=resets)
    return executions


def _submitted(experiments: Sequence[Experiment], sampler: Any) -> Any:
    """Runs the experiments as one job. Each records the job's id, and forgets any earlier bits."""
    pulses = []
    if _service.is_ibm(sampler):
        checked_executions(experiments, sampler)
        pulses = [_service.ADDED_PULSES[name] for name in _service.added_pulses(sampler)]
    job = sampler.run([pub for experiment in experiments for pub in experiment.pubs])
    for experiment in experiments:
        experiment.__setstate__(experiment.__getstate__()._replace(bits=None))
        experiment.job_id = job.job_id()
        own = [note for note in experiment.notes if note not in _service.ADDED_PULSES.values()]
        experiment.notes = (*own, *pulses)
    return job


def _parts_of(result: Any) -> list[Any]:
    if not isinstance(result, Iterable):
        raise InputError(f"A {type(result).__name__} is not a result: pass job.result().")
    return list(result)
