"""The saved form of a chain, and the export of one pass through it as a circuit."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from qdistill_plugin.chains._chain import Chain, chain_figures, parts_of
from qdistill_plugin.chains._notation import is_bbpssw, scheme_of, written
from qdistill_plugin.chains._scheme import Placed
from qdistill_plugin.files._exports import qpy_bytes
from qdistill_plugin.files._record import canonical_json, digest, from_record, load_saved, to_record
from qdistill_plugin.files._saved_link import link_of, needs_newer_format, saved_link
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import format_header

WITHOUT_DECAY = "A Stim circuit has no times, so it leaves out the decay of waiting pairs."


def chain_record(chain: Chain) -> dict[str, Any]:
    """The chain as JSON values. Its figures are there for other programs to read."""
    is_newer = chain.pairs_per_second is None or any(map(needs_newer_format, chain.links))
    record = format_header("chain", 2 if is_newer else 1) | chain_figures(chain).record
    content = _content(chain)
    return record | {"notes": list(chain.notes), **content, "fingerprint": _fingerprint(content)}


def _content(chain: Chain) -> dict[str, Any]:
    """The keys from which the chain is made again. Equal links are saved only once."""
    links = chain.links if len(set(chain.links)) > 1 else chain.links[:1]
    return {
        "swap_success": chain.swap_success,
        "links": [saved_link(link) for link in links],
        "scheme": written(Placed(parts_of(chain).scheme), _protocol_record),
    }


def _protocol_record(protocol: Protocol) -> dict[str, Any] | str | None:
    """A protocol in a scheme: its record or, for BBPSSW with twirls, its name."""
    if is_bbpssw(protocol) and circuit_of(protocol, allow_twirls=True).has_twirls:
        return protocol.name
    circuit_of(protocol)  # this refuses any other twirls, which no format can hold
    return to_record(protocol)


def chain_file(chain: Chain, suffix: str, prepare: bool) -> str | bytes:
    """The chain as .json, or one pass as .stim, .qasm or .qpy."""
    if suffix == ".json":
        return json.dumps(chain_record(chain), indent=2) + "\n"
    if suffix == ".stim":
        remark = f"# {WITHOUT_DECAY}\n" if any(map(has_lifetimes, chain.links)) else ""
        return f"{remark}{chain.to_stim()}\n"
    from qiskit import qasm3

    from qdistill_plugin.qiskit._corrections import with_plain_parities

    circuit = chain.to_qiskit(prepare=prepare)
    return qasm3.dumps(with_plain_parities(circuit)) if suffix == ".qasm" else qpy_bytes([circuit])


def load_chain(path: PathLike) -> Chain:
    """Opens a chain that `save` or `qdistill chain` wrote.

    Args:
        path: The .json file.

    Returns:
        The chain. Its figures are worked out again from its scheme and links, and its notes are
        dropped if either was edited.

    Example:
        >>> import qdistill_plugin as qd
        >>> scheme = {"swap": [{"segment": 0}, {"segment": 1}]}
        >>> qd.save(qd.Chain(scheme, qd.Noise(pair_rate=3)), "chain.json")
        >>> qd.load_chain("chain.json")
        <Chain of 2 segments: fidelity 1.0000, 2 pairs and 2 secret bits a second>
    """
    return load_saved(path, "chain", _chain_of)


def _chain_of(record: Mapping[str, Any]) -> Chain:
    if not isinstance(record["links"], list):
        raise ValueError("its links are not a list")
    links = [link_of(link) for link in record["links"]]
    scheme = written(Placed(scheme_of(record["scheme"], from_record)))
    unedited = record.get("fingerprint") == _fingerprint(record)
    return Chain(
        scheme,
        links[0] if len(links) == 1 else links,
        swap_success=record["swap_success"],
        notes=record.get("notes", ()) if unedited else (),
    )


def _fingerprint(record: Mapping[str, Any]) -> str:
    return digest(canonical_json([record[key] for key in ("swap_success", "links", "scheme")]))
