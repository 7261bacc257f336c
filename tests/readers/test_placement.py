"""A circuit that uses its qubits again keeps its placement, and so its figures."""

import pytest
from qiskit import qasm2, qasm3, transpile

import qdistill_plugin as qd
from qdistill_plugin.cli._check import checked
from qdistill_plugin.readers._reading import Reading
from qdistill_plugin.readers.circuits.two_party._warnings import reading_warnings
from tests import helpers

PROTOCOLS = [
    qd.named("dejmps-3"),
    qd.named("stringent"),
    qd.Protocol("CX 0 1\nH 0\nCX 2 0\nCZ 0 3\nH 3 2", 4, 1, placement=[3, 0, 5, 0]),
    qd.Protocol("CX 1 2\nH 1\nCX 1 3\nCZ 1 0\nH 0\nCX 0 4", 5, 2, pair_order=[4, 2, 0, 6, 1]),
    qd.Protocol("CX 0 1 0 2 1 2", 3, 1, placement=[2, 0, 1]),
]


def noise_on(rng, pairs):
    edges = {(a, b): rng.uniform(0, 0.03) for a in range(6) for b in range(a)}
    readout = {qubit: rng.uniform(0, 0.03) for qubit in range(6)}
    return qd.Noise(pairs=pairs, idle_error=0.01, edge_errors=edges, readout_errors=readout)


def figures(result):
    return (result.fidelity, result.success_probability, result.fidelity_with_retries)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("prepare", [False, True])
def test_qiskit_exports_keep_the_qubit_and_the_number_of_each_pair(protocol, prepare, rng):
    noise = noise_on(
        rng, helpers.random_pairs(rng, 1 + max(protocol.pair_order or [protocol.n - 1]))
    )
    expected = protocol.evaluate(noise, reuse_qubits=True)
    export = protocol.to_qiskit(reuse_qubits=True, prepare=prepare)
    for source in (export, transpile(export, basis_gates=["u", "cx"], optimization_level=1)):
        result = qd.parse(source).evaluate(noise)
        assert figures(result) == pytest.approx(figures(expected))
        assert result.pair_fidelities == pytest.approx(expected.pair_fidelities)


@pytest.mark.parametrize("protocol", PROTOCOLS[:4])
def test_text_keeps_the_qubits(protocol, rng):
    """OpenQASM and Stim have no labels, so all pairs are alike here."""
    noise = noise_on(rng, helpers.random_pairs(rng, 1))
    expected = figures(protocol.evaluate(noise, reuse_qubits=True))
    assert expected != pytest.approx(figures(qd.parse(protocol.to_qiskit()).evaluate(noise)))
    export = protocol.to_qiskit(reuse_qubits=True)
    prepared = protocol.to_qiskit(reuse_qubits=True, prepare=True)
    texts = [qasm2.dumps(prepared), str(protocol.to_stim(reuse_qubits=True))]
    for text in texts + [qasm3.dumps(export)] * (protocol.placement is None):
        assert figures(qd.parse(text).evaluate(noise)) == pytest.approx(expected)


def test_a_pair_that_moves_to_a_memory_is_placed_there():
    fresh = "H 0\nCX 0 2\nTICK\n"
    pump = fresh + "CX 1 0 3 2\nMR 0 2\n"
    parsed = qd.parse(fresh + "SWAP 0 1 2 3\n" + 2 * pump)
    assert (parsed.placement, parsed.register_size) == ((1, 0, 0), 2)


def test_the_check_of_the_file_counts_layers_on_its_qubits():
    noise = qd.Noise(0.95, idle_error=0.05, edge_errors={(0, 1): 0.1}, readout_errors={2: 0.05})
    opened = Reading().of_object(qd.named("dejmps-3").to_stim(reuse_qubits=True))
    exact = opened.protocol.evaluate(noise)
    record = checked(exact, opened.source, False, 100_000, 0).record
    assert record["circuit"] == "file"
    for figure in ("fidelity", "success_probability"):
        assert abs(record[figure] - getattr(exact, figure)) < 4 * record[f"{figure}_error"]


@pytest.mark.parametrize(
    ("middle", "warns"),
    [("H 0 2\nR 1 3", True), ("R 1 3\nH 0 2", False), ("S 0 2\nX 0 2\nR 1 3", False)],
)
def test_a_rotation_before_the_wait_is_a_warning_in_time(middle, warns):
    text = f"CX 0 1 2 3\nM 1 3\n{middle}\nCX 0 1 2 3\nM 1 3"
    source = Reading("blocks").of_files({"": text.encode()}, "").source
    assert bool(reading_warnings(source, qd.Noise(0.9, pair_rate=100, t2=0.1), None)) == warns
    assert not reading_warnings(source, qd.Noise(0.9), None)
