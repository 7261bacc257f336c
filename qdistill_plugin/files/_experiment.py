"""The saved form of an experiment: all that analysing it later needs, and no credentials."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from qdistill_plugin.files._exports import circuits_of_qpy, qpy_bytes
from qdistill_plugin.files._record import (
    canonical_json,
    digest,
    from_record,
    load_saved,
    path_of,
    path_record,
    to_record,
)
from qdistill_plugin.qiskit.hardware._delivery import Delivery
from qdistill_plugin.qiskit.hardware._experiment import Experiment, ExperimentSeries, JobPlan
from qdistill_plugin.qiskit.hardware._instances import Instances, raw_bases, unweighted
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import check_format, format_header

_CHECKSUM_KEYS = {
    1: ("feed_forward", "shots_per_instance", "bases", "injected", "circuits"),
    2: ("feed_forward", "shots_per_instance", "circuits"),
    3: ("feed_forward", "shots_per_instance", "circuits"),
}
"""For each format version, the keys whose values go into the checksum as they stand."""


def experiment_record(experiment: Experiment | ExperimentSeries) -> dict[str, Any]:
    """The experiment as JSON values. Circuits are QPY, and bits are packed, both in base64.

    A series is a list of such records. An experiment without a direct pair stays at version 2.
    """
    if isinstance(experiment, ExperimentSeries):
        each = [experiment_record(part) for part in experiment.experiments]
        return format_header("experiment") | {"experiments": each}
    state = experiment.__getstate__()
    plan, bits = state.plan, state.bits
    record = format_header("experiment", 3 if plan.baselines else 2) | {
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
        "circuits": _encoded(qpy_bytes([*experiment.circuits, *plan.baselines])),
        "shots_run": None if bits is None else [len(part["bob_out"]) for part in bits],
        "bits": None if bits is None else [_packed(part) for part in bits],
    }
    if plan.baselines:
        record |= {"deliveries": list(map(_delivery_record, plan.deliveries)), "hops": plan.hops}
    return record | {"checksum": _checksum(record)}


def load_experiment(path: PathLike) -> Experiment | ExperimentSeries:
    """Opens a saved experiment, with its results if it had been analysed.

    Args:
        path: A .json file that `save` or ``qdistill run`` wrote.

    Returns:
        The experiment, or the series if one was saved. Its `job_id` names the job to fetch the
        results from.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend = GenericBackendV2(4, seed=0)
        >>> qd.save(qd.qiskit.build_experiment(qd.named("dejmps"), backend), "run.json")
        >>> qd.load_experiment("run.json").backend_name
        'generic_backend_4q'
    """
    return load_saved(path, "experiment", _job_of)


def _job_of(record: dict[str, Any]) -> Experiment | ExperimentSeries:
    if "experiments" not in record:
        return _experiment_of(record)
    for part in record["experiments"]:
        check_format(part, "experiment", "A part of the file")
    return ExperimentSeries(list(map(_experiment_of, record["experiments"])))


def _experiment_of(record: dict[str, Any]) -> Experiment:
    if record["checksum"] != _checksum(record):
        raise ValueError("its content does not match its checksum")
    protocol = from_record(record["protocol"])
    if record["version"] == 1:
        record |= _from_version_1(record, protocol.n)
    circuits = tuple(circuits_of_qpy(base64.b64decode(record["circuits"])))
    plan = JobPlan(
        instances=tuple(map(_instances_of, record["instances"])),
        shots_each=record["shots_per_instance"],
        feed_forward=record["feed_forward"],
        predicted=record["predicted"],
        baselines=circuits[2:],
        deliveries=tuple(map(_delivery_of, record.get("deliveries", ()))),
        hops=record.get("hops") and int(record["hops"]),
    )
    bits = record["bits"] and [
        {r.name: _unpacked(part[r.name], shots, r.size) for r in circuit.cregs}
        for circuit, part, shots in zip(circuits, record["bits"], record["shots_run"], strict=True)
    ]
    name, job_id = str(record["backend"]), record["job_id"]
    alice, bob, notes = tuple(record["alice"]), tuple(record["bob"]), map(str, record["notes"])
    return Experiment(protocol, name, alice, bob, circuits[:2], job_id, tuple(notes), plan, bits)


def _from_version_1(record: dict[str, Any], n: int) -> dict[str, Any]:
    """The keys that a record of version 1 lacks.

    In that version, both circuits shared their injected Paulis, no instance had a weight, and each
    circuit ran exactly the shots that were asked for.
    """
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


def _delivery_record(delivery: Delivery) -> dict[str, Any]:
    paths = [path_record(path) for path in delivery.paths]
    return {"paths": paths, "wires": list(delivery.wires), "flags": list(delivery.flags)}


def _delivery_of(record: dict[str, Any]) -> Delivery:
    wires, flags = (tuple(map(int, record[key])) for key in ("wires", "flags"))
    return Delivery(tuple(map(path_of, record["paths"])), wires, flags)


def _checksum(record: dict[str, Any]) -> str:
    """A hash of all that the analysis depends on, except the job's id, which a user may fill in.

    It does not depend on the order of keys, or on whether 1.0 is written as 1.
    """
    bits = [sorted(part.items()) for part in record["bits"] or ()]
    predicted = sorted((name, float(value)) for name, value in record["predicted"].items())
    content = [*(record[name] for name in _CHECKSUM_KEYS[record["version"]]), bits, predicted]
    if record["version"] > 1:
        instances = [_instances_record(_instances_of(each)) for each in record["instances"]]
        content += [instances, record["shots_run"]]
    if record["version"] > 2:
        content.append(canonical_json([record["deliveries"], record["hops"]]))
    return digest(content)


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(registers: dict[str, np.ndarray]) -> dict[str, str]:
    return {name: _encoded(np.packbits(bits).tobytes()) for name, bits in registers.items()}


def _unpacked(text: str, shots: int, width: int) -> np.ndarray:
    """The bits of one register, indexed by [shot, bit], from the text that `_packed` made."""
    packed = np.frombuffer(base64.b64decode(text), np.uint8)
    return np.unpackbits(packed)[: shots * width].reshape(shots, width).astype(bool)
