"""The saved form of a protocol."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin._formats import check_format, format_header
from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.protocols._protocol import Protocol, annotated, circuit_of, protocol_of


def to_record(protocol: Protocol) -> dict[str, Any]:
    """The protocol as JSON values."""
    return format_header("protocol") | {
        "name": protocol.name,
        "n": protocol.n,
        "k": protocol.k,
        "circuit": str(protocol.circuit),
        "accepted": {str(syndrome): fix for syndrome, fix in protocol.accepted.items()},
        "pair_order": protocol.pair_order and list(protocol.pair_order),
        "placement": protocol.placement and list(protocol.placement),
        "proven": dict(protocol.proven),
        "notes": list(protocol.notes),
        "fingerprint": _fingerprint(protocol),
        **_regions_record(protocol),
    }


def from_record(record: Mapping[str, Any]) -> Protocol:
    """The inverse of `to_record`. If the circuit was edited, what was proved of it is dropped."""
    check_format(record, "protocol", "The file")
    with damage_reported():
        accepted = record.get("accepted")
        protocol = Protocol(
            record["circuit"],
            record["n"],
            record["k"],
            name=record.get("name") or "",
            accepted=accepted and {int(syndrome): fix for syndrome, fix in accepted.items()},
            pair_order=record.get("pair_order"),
            placement=record.get("placement"),
        )
        if record.get("regions") is not None:
            placed = replace(circuit_of(protocol), regions=_regions_of(record["regions"]))
            protocol = protocol_of(placed, name=protocol.name)
        if record.get("fingerprint") != _fingerprint(protocol):
            return protocol
        proven = {str(key): str(claim) for key, claim in record.get("proven", {}).items()}
        return annotated(protocol, proven, map(str, record.get("notes", ())))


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


def _regions_record(protocol: Protocol) -> dict[str, Any]:
    """Only a design for a device has this key."""
    regions = circuit_of(protocol, allow_twirls=True).regions
    if regions is None:
        return {}
    backend, alice, bob = regions
    return {"regions": {"backend": backend, "alice": list(alice), "bob": list(bob)}}


def _regions_of(record: Mapping[str, Any]) -> DeviceRegions:
    alice, bob = (
        tuple(check_integer(f"regions.{party}", qubit, 0) for qubit in record[party])
        for party in ("alice", "bob")
    )
    if not isinstance(record["backend"], str) or not 0 < len(alice) == len(bob):
        raise ValueError("its regions are not a backend's name and equally many qubits a party")
    return DeviceRegions(record["backend"], alice, bob)


def _fingerprint(protocol: Protocol) -> str:
    gates = [str(gate) for gate in circuit_of(protocol, allow_twirls=True).gates]
    return digest([protocol.n, protocol.k, gates, list(protocol.accepted.items())])
