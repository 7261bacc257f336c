"""The saved form of an experiment: all that analysing it later needs, and no credentials."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from qdistill_plugin._atomic import PathLike
from qdistill_plugin._formats import check_format, format_header
from qdistill_plugin.files._exports import circuits_of_qpy, qpy_bytes
from qdistill_plugin.files._record import damage_reported, digest, from_record, to_record
from qdistill_plugin.files._text import MAX_SAVED_BYTES, decode, parse_json, read_bytes
from qdistill_plugin.qiskit.hardware._experiment import Experiment, Plan


def experiment_record(experiment: Experiment) -> dict[str, Any]:
    """The experiment as JSON values. Circuits are QPY, and bits are packed, both in base64."""
    state = experiment.__getstate__()
    plan, errors, bits = state.plan, state.plan.errors, state.bits
    record = format_header("experiment") | {
        "backend": experiment.backend_name,
        "job_id": experiment.job_id,
        "protocol": to_record(experiment.protocol),
        "alice": list(experiment.alice),
        "bob": list(experiment.bob),
        "feed_forward": plan.feed_forward,
        "shots_per_instance": plan.shots_each,
        "predicted": dict(plan.predicted),
        "bases": plan.bases.tolist(),
        "injected": None if errors is None else errors.tolist(),
        "circuits": _encoded(qpy_bytes(list(experiment.circuits))),
        "bits": None if bits is None else [_packed(part) for part in bits],
    }
    return record | {"checksum": _checksum(record)}


def load_experiment(path: PathLike) -> Experiment:
    """Opens a saved experiment, with its results if it had been analysed."""
    record = parse_json(decode(read_bytes(path, MAX_SAVED_BYTES)))
    check_format(record, "experiment", path)
    with damage_reported():
        if record["checksum"] != _checksum(record):
            raise ValueError("its content does not match its checksum")
        circuits = tuple(circuits_of_qpy(base64.b64decode(record["circuits"])))
        plan = Plan(
            bases=np.array(record["bases"]),
            errors=None if record["injected"] is None else np.array(record["injected"]),
            shots_each=record["shots_per_instance"],
            feed_forward=record["feed_forward"],
            predicted=record["predicted"],
        )
        shots = len(plan.bases) * plan.shots_each
        bits = record["bits"] and [
            {r.name: _unpacked(part[r.name], shots, r.size) for r in circuit.cregs}
            for circuit, part in zip(circuits, record["bits"], strict=True)
        ]
        protocol, regions = from_record(record["protocol"]), (record["alice"], record["bob"])
        alice, bob = map(tuple, regions)
        return Experiment(
            protocol, record["backend"], alice, bob, circuits, record["job_id"], plan, bits
        )


def _checksum(record: dict[str, Any]) -> str:
    """Over all that the analysis depends on. The job's id may be filled in by hand."""
    names = ("feed_forward", "shots_per_instance", "bases", "injected", "circuits")
    bits = [sorted(part.items()) for part in record["bits"] or ()]
    predicted = sorted((name, float(value)) for name, value in record["predicted"].items())
    return digest([*(record[name] for name in names), bits, predicted])


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(registers: dict[str, np.ndarray]) -> dict[str, str]:
    return {name: _encoded(np.packbits(bits).tobytes()) for name, bits in registers.items()}


def _unpacked(text: str, shots: int, width: int) -> np.ndarray:
    packed = np.frombuffer(base64.b64decode(text), np.uint8)
    return np.unpackbits(packed)[: shots * width].reshape(shots, width).astype(bool)
