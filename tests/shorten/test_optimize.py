import random

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.protocols._named import paper_10_7_graph
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.shorten._heuristics import graph_circuits
from tests import helpers


def measures(protocol, minimize):
    gates, depth, keep = protocol.two_qubit_gates, protocol.depth, protocol.keep_gates
    return {
        "gates": (gates, depth, keep),
        "depth": (depth, gates, keep),
        "keep-gates": (keep, gates, depth),
    }[minimize]


@pytest.mark.parametrize("minimize", ["gates", "depth", "keep-gates"])
@pytest.mark.parametrize("method", ["auto", "heuristics"])
def test_werner_statistics_are_kept_and_nothing_gets_worse(rng, minimize, method):
    protocol = helpers.random_protocol(
        rng, 7, int(rng.integers(1, 5)), gates=int(rng.integers(3, 20))
    )
    shorter = qd.optimize(protocol, minimize=minimize, method=method, budget=100)
    assert measures(shorter, minimize) <= measures(protocol, minimize)
    before, after = (
        np.sort(helpers.joint_table(p.evaluate(qd.Noise(0.8))), axis=None)
        for p in (protocol, shorter)
    )
    np.testing.assert_allclose(before, after, atol=1e-14)


@pytest.mark.parametrize("minimize", ["gates", "depth", "keep-gates"])
def test_same_code_keeps_statistics_on_biased_unequal_pairs(rng, minimize):
    n = int(rng.integers(4, 12))
    protocol = qd.Protocol(
        helpers.random_circuit(rng, n, 3 * n), n, 2, pair_order=rng.permutation(n)
    )
    shorter = qd.optimize(protocol, minimize=minimize, same_code=True, budget=1000)
    noise = qd.Noise(pairs=helpers.random_pairs(rng, n))
    assert shorter.code == protocol.code
    assert helpers.figures(shorter, noise) == pytest.approx(helpers.figures(protocol, noise))
    assert measures(shorter, minimize) < measures(protocol, minimize)


def test_every_rewrite_stays_in_the_class(rng):
    code = helpers.random_protocol(rng, 7, int(rng.integers(1, 5))).code
    for circuit in graph_circuits(code, 300, random.Random(0)):
        assert qd.locally_equivalent(
            protocol_of(Circuit(circuit.on_wires(circuit.wire_order()).to_gates(), 7, code.k)), code
        )


def test_the_heuristics_alone_match_the_paper():
    assert qd.Protocol.from_graph(helpers.WHEEL).two_qubit_gates == 9
    assert qd.optimize(helpers.WHEEL, method="heuristics", budget=500).two_qubit_gates <= 7
    protocol = qd.optimize(paper_10_7_graph(), method="heuristics")
    assert protocol.two_qubit_gates <= 15
    assert protocol.depth <= 6
    assert not protocol.proven


@pytest.mark.parametrize(("name", "gates"), [("five-qubit", 6), ("steane", 9), ("paper-10-7", 13)])
def test_catalogued_classes_get_their_proven_shortest_circuit(name, gates):
    protocol = qd.optimize(qd.named(name), budget=1)
    assert (protocol.two_qubit_gates, list(protocol.proven)) == (gates, ["gate_count"])
    assert qd.locally_equivalent(protocol, qd.named(name))


def test_shortest_circuits_agree_with_exhaustive_search():
    gates = [f"{p}C{q} {a} {b}" for p in "XYZ" for q in "XYZ" for a in range(4) for b in range(a)]
    level, fewest = {qd.Protocol("", 4, 2).code: ""}, {}
    seen = set(level)
    for count in range(5):
        for code in level:
            fewest.setdefault(qd.canonical_form(code), count)
        if len(fewest) == 11:
            break
        grown = {
            qd.Protocol(f"{gate}\n{text}", 4, 2).code: f"{gate}\n{text}"
            for text in level.values()
            for gate in gates
        }
        level = {code: text for code, text in grown.items() if code not in seen}
        seen |= set(level)
    assert len(fewest) == 11
    assert all(
        qd.optimize(form, budget=1).two_qubit_gates == count for form, count in fewest.items()
    )


def test_thirty_qubits_and_any_number_of_workers():
    protocol = helpers.random_protocol(np.random.default_rng(0), 30, 12, gates=300)
    one, two = (
        qd.optimize(protocol, same_code=True, budget=100, workers=w, seed=3) for w in (1, 2)
    )
    assert one == two
    assert one.code == protocol.code
    assert one.two_qubit_gates < qd.Protocol.from_stabilizers(protocol.code).two_qubit_gates
    assert not one.proven


def test_refusals():
    with pytest.raises(qd.InputError, match="accepted set"):
        qd.optimize(qd.named("dejmps").accepting("all", qd.Noise(0.9)))
    with pytest.raises(qd.InputError, match="n=61"):
        qd.optimize(["Z" * 61])
