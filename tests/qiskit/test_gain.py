"""The gain over the direct pair, its verdict, and readout mitigation."""

import numpy as np
import pytest
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer

import qdistill_plugin as qd
from qdistill_plugin.qiskit import ExperimentSeries, LocalSampler, build_experiment
from qdistill_plugin.qiskit.hardware import _local_sampler
from tests.qiskit import targets
from tests.qiskit.targets import backend, line, machine

DEJMPS, DOUBLE_SELECTION = qd.named("dejmps"), qd.named("double-selection")


def analysed(experiment, device, seed=0):
    return experiment.analyse(experiment.submit(LocalSampler(device, seed=seed)).result())


@pytest.fixture(scope="module")
def only_readout():
    """fake_fez with its own readout errors, and with gates that are perfect and take no time."""
    device = targets.backend_named("fake_fez")
    for name in ("cz", "sx", "x", "rz", "reset"):
        for qubits in device.target[name]:
            device.target.update_instruction_properties(
                name, qubits, InstructionProperties(0, 1e-9)
            )
    device.target.qubit_properties = None
    return device


def test_perfect_pairs_show_no_gain_wherever_the_good_readouts_are(only_readout, rng):
    placements = [
        (DOUBLE_SELECTION, {"alice": [85, 84, 77], "bob": [86, 87, 88]}),
        (DEJMPS, {}),
        (DEJMPS, {"alice": [40, 41], "bob": [50, 51]}),
        *((DEJMPS, {"between": rng.choice(60, 2, replace=False)}) for _ in range(3)),
    ]
    scores = []
    for protocol, where in placements:
        experiment = build_experiment(protocol, only_readout, shots=60_000, **where)
        r = analysed(experiment, only_readout, int(rng.integers(1000)))
        scores.append(r.gain / r.gain_error)
        assert r.verdict == "undecided"
        assert r.predicted_gain == pytest.approx(0, abs=0.002)
        assert r.mitigated_fidelity == pytest.approx(1, abs=4 * r.mitigated_fidelity_error)
        if where.get("bob") == [86, 87, 88]:  # against its raw pairs, it would seem to gain
            assert r.fidelity - r.raw_fidelity > 10 * r.gain_error
    assert abs(np.mean(scores)) < 3 / len(scores) ** 0.5


def test_a_step_that_beats_its_raw_pairs_can_lose_to_the_direct_pair():
    device = backend("fake_fez")
    r = analysed(build_experiment(DEJMPS, device, alice=[0, 1], bob=[2, 3], shots=30_000), device)
    assert r.fidelity > r.raw_fidelity
    assert (r.verdict, r.shots_needed) == ("loss", None)


def lopsided_device(monkeypatch):
    """Its readout errors are large, unequal and one-sided. Stim samples it, to be quick."""
    model = aer.NoiseModel(["cz", "rz", "sx", "x"])
    model.add_all_qubit_quantum_error(
        aer.pauli_error([("II", 0.96), ("XZ", 0.03), ("ZI", 0.01)]), "cz"
    )
    for qubit, (p, q) in enumerate(
        [(0.01, 0.15), (0.03, 0.05), (0.02, 0.02), (0.1, 0.0), (0.02, 0.2)]
    ):
        model.add_readout_error([[1 - p, p], [q, 1 - q]], [qubit])
    edges = [[a, b] for edge in line(5, 0) for a, b in (edge, edge[::-1])]
    device = AerSimulator(noise_model=model, coupling_map=edges, n_qubits=5)
    monkeypatch.setattr(_local_sampler, "own_noise_model", lambda _: None)
    return device


@pytest.mark.parametrize("noise", [None, pytest.param(qd.Noise(0.85), marks=pytest.mark.slow)])
def test_error_bars_cover_the_truth_as_often_as_they_claim(noise, monkeypatch):
    device = lopsided_device(monkeypatch)
    experiment = build_experiment(DEJMPS, device, between=(0, 4), noise=noise, shots=3000)
    results = [analysed(experiment, device, seed) for seed in range(300)]
    for name in ("gain", "direct_fidelity", "mitigated_fidelity", "mitigated_direct_fidelity"):
        truth = getattr(results[0], f"predicted_{name}")
        scores = np.array(
            [(getattr(r, name) - truth) / getattr(r, f"{name}_error") for r in results]
        )
        assert np.mean(abs(scores) < 1) == pytest.approx(0.683, abs=0.07), name
        assert np.mean(abs(scores) < 2) == pytest.approx(0.954, abs=0.035), name


def test_mitigation_removes_the_outputs_readout_and_leaves_that_of_the_checks():
    pairs = [[0.8, 0.12, 0.03, 0.05], [0.7, 0.05, 0.1, 0.15]]
    model = aer.NoiseModel()
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.18, 0.82]])
    device = AerSimulator(method="stabilizer", noise_model=model)
    r = analysed(build_experiment(DEJMPS, device, noise=qd.Noise(pairs=pairs), shots=6000), device)
    # Both bits of a check are equally likely, so its parity is wrong as often as with these flips.
    exact = DEJMPS.evaluate(qd.Noise(pairs=pairs, measurement_error=0.1))
    assert r.mitigated_fidelity == pytest.approx(exact.fidelity, abs=4 * r.mitigated_fidelity_error)
    assert r.predicted_mitigated_fidelity == pytest.approx(exact.fidelity, abs=0.006)
    assert r.predicted_mitigated_direct_fidelity == pytest.approx(0.8, abs=0.004)
    assert DEJMPS.evaluate(qd.Noise(pairs=pairs)).fidelity > exact.fidelity + 0.02
    assert r.fidelity < exact.fidelity - 0.1


def test_the_shots_that_are_said_to_be_needed_bring_a_verdict():
    device = machine(12, "rz-sx", "cz", line(12, 0.008), readout=0.005)
    first = analysed(build_experiment(DEJMPS, device, between=(0, 11), shots=600), device)
    assert first.verdict == "undecided"
    longer = build_experiment(DEJMPS, device, between=(0, 11), shots=first.shots_needed)
    shorter = build_experiment(DEJMPS, device, between=(0, 11), shots=first.shots_needed // 8)
    assert sum(analysed(longer, device, seed).verdict == "gain" for seed in range(20)) >= 15
    assert sum(analysed(shorter, device, seed).verdict == "gain" for seed in range(20)) < 10


def test_a_short_run_of_luck_is_no_verdict():
    """With 30 shots, one side often sees no failure at all, and so has too small an error."""
    device = machine(4, "rz-sx", "cz", 0.0, readout=0.03)
    experiment = build_experiment(DEJMPS, device, shots=90)
    assert {analysed(experiment, device, seed).verdict for seed in range(300)} == {"undecided"}
    few = analysed(build_experiment(DEJMPS, device, shots=1), device)
    assert few.mitigated_fidelity is None
    assert "too few shots to calibrate" in few.notes[-1]


def test_a_series_runs_as_one_job_and_is_drawn(tmp_path):
    device = machine(10, "rz-sx", "cz", line(10, 0.01), readout=0.01)
    each = [build_experiment(DEJMPS, device, between=(0, end), shots=900) for end in (9, 3)]
    series = ExperimentSeries(each)
    job = series.submit(LocalSampler(device, seed=0))
    qd.save(series, tmp_path / "queued.json")
    results = qd.load_experiment(tmp_path / "queued.json").analyse(job.result())
    assert results == series.analyse(job.result())
    assert [r.hops for r in results] == [9, 3]
    distilled, direct, plain = qd.plots.plot_distances(results).containers
    assert distilled.lines[0].get_xydata().tolist() == [[r.hops, r.fidelity] for r in results[::-1]]
    assert direct.lines[0].get_ydata()[1] > plain.lines[0].get_ydata()[1]
    with pytest.raises(qd.InputError, match="this series has 8"):
        series.analyse(job.result()[:4])
    with pytest.raises(qd.InputError, match="one backend"):
        ExperimentSeries([each[0], build_experiment(DEJMPS, backend("aer"), shots=3)])
