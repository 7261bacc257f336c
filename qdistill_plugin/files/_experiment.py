"""The saved form of an experiment: all that analysing it later needs, and no credentials."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from qdistill_plugin.files._exports import circuits_of_qpy, qpy_bytes
from qdistill_plugin.files._record import digest, from_record, loaded, to_record
from qdistill_plugin.qiskit.hardware._experiment import Experiment, Plan
from qdistill_plugin.qiskit.hardware._instances import Instances, raw_bases, unweighted
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import format_header

_CHECKED = {
    1: ("feed_forward", "shots_per_instance", "bases", "injected", "circuits"),
    2: ("feed_forward", "shots_per_instance", "circuits"),
}


def experiment_record(experiment: Experiment) -> dict[str, Any]:
    """The experiment as JSON values. Circuits are QPY, and bits are packed, both in base64."""
    state = experiment.__getstate__()
    plan, bits = state.plan, state.bits
    record = format_header("experiment") | {
        "backend": experiment.backend_name,
        "job_id": experiment.job_id,
        "protocol": to_record(experiment.protocol),
        "alice": list(experiment.alice),
        "bob": list(experiment.bob),
        "notes": list(experiment.notes),
        "feed_forward": plan.feed_forward,
        "shots_per_instance": plan.shots_each,
        "predicted": dict(plan.predicted),
        "instances": [_instances_record(each) for each in plan.instances],
        "circuits": _encoded(qpy_bytes(list(experiment.circuits))),
        "shots_run": None if bits is None else [len(part["bob_out"]) for part in bits],
        "bits": None if bits is None else [_packed(part) for part in bits],
    }
    return record | {"checksum": _checksum(record)}


def load_experiment(path: PathLike) -> Experiment:
    """Opens a saved experiment, with its results if it had been analysed.

    Args:
        path: A .json file that `save` or ``qdistill run`` wrote.

    Returns:
        The experiment. Its `job_id` names the job to fetch the results from.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend = GenericBackendV2(4, seed=0)
        >>> qd.save(qd.qiskit.build_experiment(qd.named("dejmps"), backend), "run.json")
        >>> qd.load_experiment("run.json").backend_name
        'generic_backend_4q'
    """
    return loaded(path, "experiment", _experiment_of)


def _experiment_of(record: dict[str, Any]) -> Experiment:
    if record["checksum"] != _checksum(record):
        raise ValueError("its content does not match its checksum")
    protocol = from_record(record["protocol"])
    if record["version"] == 1:
        record |= _from_version_1(record, protocol.n)
    circuits = tuple(circuits_of_qpy(base64.b64decode(record["circuits"])))
    plan = Plan(
        instances=tuple(map(_instances_of, record["instances"])),
        shots_each=record["shots_per_instance"],
        feed_forward=record["feed_forward"],
        predicted=record["predicted"],
    )
    bits = record["bits"] and [
        {r.name: _unpacked(part[r.name], shots, r.size) for r in circuit.cregs}
        for circuit, part, shots in zip(circuits, record["bits"], record["shots_run"], strict=True)
    ]
    name, job_id = str(record["backend"]), record["job_id"]
    alice, bob, notes = tuple(record["alice"]), tuple(record["bob"]), map(str, record["notes"])
    return Experiment(protocol, name, alice, bob, circuits, job_id, tuple(notes), plan, bits)


def _from_version_1(record: dict[str, Any], n: int) -> dict[str, Any]:
    """Its two circuits shared their injected Paulis, unweighted, and ran the shots asked for."""
    bases, each = np.array(record["bases"]), record["shots_per_instance"]
    errors = None if record["injected"] is None else np.array(record["injected"])
    both = (unweighted(table, errors, each) for table in (bases, raw_bases(len(bases), n)))
    return {
        "instances": [_instances_record(instances) for instances in both],
        "shots_run": [len(bases) * each] * 2,
        "notes": ["This file's prediction leaves out relaxation while qubits wait."],
    }


def _instances_record(instances: Instances) -> dict[str, Any]:
    return {
        "bases": instances.bases.tolist(),
        "injected": None if instances.errors is None else instances.errors.tolist(),
        "strata": instances.strata.tolist(),
        "weights": instances.weights.tolist(),
        "pool": instances.pool,
    }


def _instances_of(record: dict[str, Any]) -> Instances:
    errors = None if record["injected"] is None else np.array(record["injected"])
    weights = np.array(record["weights"], float)
    return Instances(
        np.array(record["bases"]), errors, np.array(record["strata"]), weights, record["pool"]
    )


def _checksum(record: dict[str, Any]) -> str:
    """Over all that the analysis depends on. The job's id may be filled in by hand.

    It does not depend on the order of keys, or on whether 1.0 is written as 1.
    """
    bits = [sorted(part.items()) for part in record["bits"] or ()]
    predicted = sorted((name, float(value)) for name, value in record["predicted"].items())
    content = [*(record[name] for name in _CHECKED[record["version"]]), bits, predicted]
    if record["version"] > 1:
        instances = [_instances_record(_instances_of(each)) for each in record["instances"]]
        content += [instances, record["shots_run"]]
    return digest(content)


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(registers: dict[str, np.ndarray]) -> dict[str, str]:
    return {name: _encoded(np.packbits(bits).tobytes()) for name, bits in registers.items()}


def _unpacked(text: str, shots: int, width: int) -> np.ndarray:
    packed = np.frombuffer(base64.b64decode(text), np.uint8)
    return np.unpackbits(packed)[: shots * width].reshape(shots, width).astype(bool)
