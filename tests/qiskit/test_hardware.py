import numpy as np
import pytest
import rustworkx
from qiskit import transpile
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import qdistill_plugin as qd
from qdistill_plugin.qiskit import LocalSampler, build_experiment, check_local, place
from tests import helpers
from tests.qiskit.targets import assert_matches_prediction, backend, predicted, run


def ideal_line(qubits):
    edges = CouplingMap.from_line(qubits)
    return GenericBackendV2(
        qubits, ["cz", "rz", "sx", "x"], coupling_map=edges, noise_info=False, control_flow=True
    )


@pytest.mark.parametrize("name", ["fake_fez", "fake_sherbrooke", "fake_miami"])
@pytest.mark.parametrize("size", [(2, 1), pytest.param((5, 1), marks=pytest.mark.slow), (4, 2)])
def test_runs_are_in_the_isa_local_and_as_predicted(name, size):
    device = backend(name)
    experiment, result = run(qd.design(*size, qd.Noise(0.9)), device, shots=4000)
    alice, bob = set(experiment.alice), set(experiment.bob)
    assert len(alice | bob) == 2 * size[0]
    graph = device.coupling_map.graph.to_undirected()
    assert all(rustworkx.is_connected(graph.subgraph(list(region))) for region in (alice, bob))
    circuit, started = experiment.circuits[0], False
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        started |= step.name == "barrier"
        if step.name != "barrier":
            assert (device.target[step.name][qubits].error or 0) < 0.25
            assert not started or set(qubits) <= alice or set(qubits) <= bob
    assert started
    assert_matches_prediction(result)
    assert result.predicted_fidelity < result.readout_ceiling < 1


def test_routing_and_injection_keep_the_exact_statistics(rng):
    k = int(rng.integers(1, 3))
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 4))
    protocol = qd.Protocol(helpers.random_circuit(rng, 4, 6), 4, k, pair_order=rng.permutation(4))
    protocol = protocol.accepting([0, 1, 3], noise)
    experiment, exact = (
        build_experiment(protocol, ideal_line(8), noise=noise),
        protocol.evaluate(noise),
    )
    assert predicted(experiment, "fidelity") == pytest.approx(exact.fidelity, abs=1e-4)
    assert predicted(experiment, "success_probability") == pytest.approx(
        exact.success_probability, abs=1e-4
    )


@pytest.mark.parametrize("feed_forward", [False, True])
def test_injected_noise_is_corrected_on_the_host_or_on_the_device(feed_forward):
    noise = qd.Noise(pairs=[[0.4, 0.1, 0.2, 0.3]] + [[1, 0, 0, 0]] * 2)
    protocol = qd.Protocol("CX 0 1\nCZ 0 2\nH 2\nS 0", 3, 1).accepting("all", noise)
    experiment, result = run(
        protocol, ideal_line(6), noise=noise, shots=486, feed_forward=feed_forward
    )
    assert ("if_else" in experiment.circuits[0].count_ops()) == feed_forward
    assert_matches_prediction(result)
    exact = protocol.evaluate(noise).fidelity
    assert abs(result.fidelity - exact) < 4 * result.fidelity_error < exact - 0.3
    assert result.raw_pair_fidelities[1:] == (1, 1)


@pytest.mark.slow
def test_many_kept_pairs_are_estimated_from_sampled_settings():
    protocol, noise = qd.design(6, 5, qd.Noise(0.9)), qd.Noise(0.9)
    _, result = run(protocol, backend("aer"), noise=noise, shots=486)
    helpers.assert_sampled_agrees(result, protocol.evaluate(noise))


@pytest.mark.slow
def test_error_bars_match_the_scatter():
    device = backend("fake_manila")
    experiment = build_experiment(qd.named("dejmps"), device, shots=600)
    results = [
        experiment.analyse(experiment.submit(LocalSampler(device, seed=s)).result())
        for s in range(60)
    ]
    scores = [(r.fidelity - r.predicted_fidelity) / r.fidelity_error for r in results]
    assert 0.7 < np.std(scores) < 1.3
    assert abs(np.mean(scores)) < 0.5


def test_a_queued_job_is_analysed_from_its_file(tmp_path):
    device, path = backend("aer"), tmp_path / "job.json"
    experiment = build_experiment(qd.named("dejmps"), device, noise=qd.Noise(0.8), shots=60)
    job = experiment.submit(BackendSamplerV2(backend=AerSimulator()))
    qd.save(experiment, path)
    later = qd.load_experiment(path)
    assert later.job_id == job.job_id()
    with pytest.raises(qd.InputError, match="no results yet"):
        later.analyse()
    result = later.analyse(job.result())
    qd.save(later, path)
    assert qd.load_experiment(path).analyse() == result == experiment.analyse(job.result())
    with pytest.raises(qd.InputError, match="this experiment needs"):
        build_experiment(qd.named("dejmps"), device, shots=6).analyse(job.result())


def test_the_users_regions_and_each_partys_own_circuit():
    device = backend("fake_fez")
    placed = place(qd.named("double-selection"), device, alice=[0, 1, 2, 3], bob=[4, 5, 6])
    assert (set(placed.alice), set(placed.bob)) == ({1, 2, 3}, {4, 5, 6})
    for party, region in (("alice", placed.alice), ("bob", placed.bob)):
        circuit = placed.party_circuit(party)
        assert {circuit.find_bit(q).index for step in circuit.data for q in step.qubits} == set(
            region
        )
        assert [register.name for register in circuit.cregs] == [f"{party}_bits"]


def test_a_plain_transpile_fails_the_locality_check():
    device = ideal_line(10)
    plain = transpile(
        qd.named("five-qubit").to_qiskit(),
        device,
        initial_layout=[*range(0, 10, 2), *range(1, 10, 2)],
    )
    with pytest.raises(qd.InputError, match="neither region"):
        check_local(plain, device, range(0, 10, 2), range(1, 10, 2))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fake_kyoto", {}, "every edge is dead"),
        ("fake_manila", {}, "5 qubits, and 3 pairs need 6"),
        ("fake_miami", {"feed_forward": True}, "has no `if`"),
        ("fake_fez", {"alice": [0, 1, 2], "bob": [2, 3, 4]}, "both regions"),
        ("fake_fez", {"alice": [0, 1, 8], "bob": [2, 3, 4]}, "not connected"),
    ],
)
def test_refusals_give_the_reason(name, options, message):
    with pytest.raises(qd.InputError, match=message):
        build_experiment(qd.named("double-selection"), backend(name), **options)


def before_readout(experiment):
    """4F - 1 of the output pair itself, which is what a design aims at."""
    ceiling = experiment._plan.predicted["readout_ceiling"]
    return (4 * predicted(experiment, "fidelity") - 1) / (4 * ceiling - 1)


def test_a_design_for_the_device_beats_the_noiseless_optimum_on_it():
    device, noise = backend("fake_sherbrooke"), qd.Noise(0.9)
    made = qd.qiskit.design_for_backend(5, 1, device, noise, evaluations=900_000)
    regions = {"alice": made.alice, "bob": made.bob, "noise": noise}
    ours = build_experiment(made.protocol, device, **regions)
    generic = build_experiment(qd.design(5, 1, noise), device, **regions)
    assert before_readout(ours) > before_readout(generic)
    modelled = made.protocol.evaluate(made.noise)
    assert modelled.success_probability == pytest.approx(
        predicted(ours, "success_probability"), abs=0.05
    )
