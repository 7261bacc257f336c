"""The saved form of a protocol, and the helpers that all saved JSON files share.

A *record* is a value as a dictionary of JSON values. Its *fingerprint* is a hash of what its proofs
and notes depend on. If a user edits that part, the hash no longer matches, and the file opens
without those claims. A record gets the lowest format version that can hold it, so that earlier
releases open as many files as they can.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from math import isfinite
from typing import Any, TypeVar

from qdistill_plugin.circuits._circuit import Rotations
from qdistill_plugin.circuits._device_regions import (
    ARRIVAL_ROTATIONS,
    SOURCES,
    DeviceRegions,
    PairPath,
    possible_flags,
)
from qdistill_plugin.common._errors import InputError, check_integer, check_probability
from qdistill_plugin.files._text import MAX_SAVED_BYTES, decode, parse_json, read_bytes
from qdistill_plugin.protocols._protocol import (
    Protocol,
    annotated,
    changed,
    circuit_of,
)
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import check_format, format_header

T = TypeVar("T")


def to_record(protocol: Protocol) -> dict[str, Any]:
    """The protocol as JSON values."""
    whole_state_keys, regions = _whole_state_record(protocol), _regions_record(protocol)
    version = 2 if whole_state_keys else 1
    if "paths" in regions.get("regions", ()):
        version = 3
    return format_header("protocol", version) | {
        "name": protocol.name,
        "n": protocol.n,
        "k": protocol.k,
        "circuit": str(protocol.circuit),
        "accepted": {str(syndrome): fix for syndrome, fix in protocol.accepted.items()},
        "pair_order": protocol.pair_order and list(protocol.pair_order),
        "placement": protocol.placement and list(protocol.placement),
        **whole_state_keys,
        "proven": dict(protocol.proven),
        "notes": list(protocol.notes),
        "fingerprint": _fingerprint(protocol),
        **regions,
    }


def from_record(record: Mapping[str, Any]) -> Protocol:
    """The inverse of `to_record`. If the circuit was edited, what was proved of it is dropped."""
    check_format(record, "protocol", "The file")
    with damage_reported():
        accepted, outcomes = record.get("accepted"), record.get("outcomes") or {}
        protocol = Protocol(
            record["circuit"],
            record["n"],
            record["k"],
            name=record.get("name") or "",
            accepted=accepted and {int(syndrome): fix for syndrome, fix in accepted.items()},
            pair_order=record.get("pair_order"),
            placement=record.get("placement"),
            outcomes={int(wire): bits for wire, bits in outcomes.items()},
        )
        sides = [(each["alice"], each["bob"]) for each in record.get("rotations") or ()]
        needed = max(circuit_of(protocol, allow_twirls=True).input_pairs) + 1
        if 1 < len(sides) < needed:  # a single entry stands for all pairs
            raise ValueError(f"it has rotations for {len(sides)} of its {needed} pairs")
        regions = None if record.get("regions") is None else _regions_of(record["regions"])
        if sides or regions is not None:
            protocol = changed(protocol, rotations=rotations_of(sides), regions=regions)
        if record.get("fingerprint") != _fingerprint(protocol):
            return protocol
        proven = {str(key): str(claim) for key, claim in record.get("proven", {}).items()}
        return annotated(protocol, proven, map(str, record.get("notes", ())))


def load_saved(path: PathLike, kind: str, value_of: Callable[[dict[str, Any]], T]) -> T:
    """Opens a saved JSON file of this kind, and returns what `value_of` makes of its record.

    Every error names the file.
    """
    content = read_bytes(path, MAX_SAVED_BYTES)
    try:
        record = parse_json(decode(content))
        check_format(record, kind, "The file")
        with damage_reported():
            return value_of(record)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


@contextmanager
def damage_reported() -> Iterator[None]:
    """Reports a missing key or a value of the wrong kind as damage to the file."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"The file is damaged: it has no {error}. Save it again.") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"The file is damaged: {error}. Save it again.") from None


def digest(content: Any) -> str:
    """A short hash of JSON values, to notice edits."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def canonical_json(content: Any) -> Any:
    """A copy of JSON values with sorted keys and all numbers as floats, ready to be hashed.

    Another program that rewrites a file may reorder keys, or write 1 for 1.0 and 0 for -0.0. That
    must not count as an edit.
    """

    def plain(number: str) -> float:
        return float(number) + 0.0  # this turns -0.0 into 0.0

    return json.loads(json.dumps(content, sort_keys=True), parse_int=plain, parse_float=plain)


def _whole_state_record(protocol: Protocol) -> dict[str, Any]:
    """The keys of version 2, which only a protocol with outcomes, flips or rotations needs."""
    circuit = circuit_of(protocol, allow_twirls=True)
    if not (circuit.needs_whole_states or circuit.rotations):
        return {}
    return {
        "outcomes": {str(wire): list(bits) for wire, bits in circuit.outcomes.items()},
        "rotations": [{"alice": list(a), "bob": list(b)} for a, b in circuit.rotations],
    }


def rotations_of(saved: Iterable[Any]) -> Rotations:
    """The rotations from Alice's and Bob's three saved angles for each pair.

    Call it under `damage_reported`.
    """
    found = tuple((tuple(map(float, alice)), tuple(map(float, bob))) for alice, bob in saved)
    if not all(len(gate) == 3 and isfinite(sum(gate)) for gates in found for gate in gates):
        raise ValueError("a rotation is not three angles")
    return found


def path_record(path: PairPath) -> dict[str, Any]:
    """How a raw pair travels on a device, as JSON values."""
    return path._asdict() | {"qubits": list(path.qubits)}


def path_of(record: Mapping[str, Any]) -> PairPath:
    """The inverse of `path_record`. Call it under `damage_reported`."""
    qubits = _qubits("path", record["qubits"])
    if not 2 <= len(qubits) == len(set(qubits)):
        raise ValueError(f"the path {list(qubits)} is not two or more different qubits")
    origin = check_integer("origin", record["origin"], 0, len(qubits) - 2)
    source, rotation = record["source"], record["rotation"]
    if source not in SOURCES or rotation not in ARRIVAL_ROTATIONS:
        raise ValueError(f"a path has the unknown source {source!r} or rotation {rotation!r}")
    return PairPath(qubits, origin, source, rotation)


def _regions_record(protocol: Protocol) -> dict[str, Any]:
    """The key 'regions' of a design for a device. With paths of pairs, it needs version 3."""
    regions = circuit_of(protocol, allow_twirls=True).regions
    if regions is None:
        return {}
    record: dict[str, Any] = {
        "backend": regions.backend,
        "alice": list(regions.alice),
        "bob": list(regions.bob),
    }
    if regions.paths:
        record |= {
            "paths": [path_record(path) for path in regions.paths],
            "flags": list(regions.flags),
            "between": regions.between and list(regions.between),
            "min_success": regions.min_success,
        }
    return {"regions": record}


def _regions_of(record: Mapping[str, Any]) -> DeviceRegions:
    alice, bob = (_qubits(party, record[party]) for party in ("alice", "bob"))
    if not isinstance(record["backend"], str) or not 0 < len(alice) == len(bob):
        raise ValueError("its regions are not a backend's name and equally many qubits a party")
    if "paths" not in record:
        return DeviceRegions(record["backend"], alice, bob)
    paths, flags = tuple(map(path_of, record["paths"])), _qubits("flags", record["flags"])
    if [(path.qubits[0], path.qubits[-1]) for path in paths] != list(zip(alice, bob, strict=True)):
        raise ValueError("its paths do not lead from Alice's qubits to Bob's")
    if len(flags) != len(set(flags).intersection(possible_flags(paths))):
        raise ValueError("its flags are not different qubits that its pairs pass through")
    between = None
    if record["between"] is not None:
        hers, his = _qubits("between", record["between"])
        between = hers, his
    min_success = check_probability("regions.min_success", record["min_success"])
    return DeviceRegions(record["backend"], alice, bob, paths, flags, between, min_success)


def _qubits(name: str, saved: Iterable[Any]) -> tuple[int, ...]:
    return tuple(check_integer(f"regions.{name}", qubit, 0) for qubit in saved)


def _fingerprint(protocol: Protocol) -> str:
    gates = [str(gate) for gate in circuit_of(protocol, allow_twirls=True).gates]
    rule = list(protocol.accepted.items())
    return digest([protocol.n, protocol.k, gates, rule, *_whole_state_record(protocol).values()])
