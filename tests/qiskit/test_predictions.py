"""Relaxation against Qiskit's scheduler and Aer's channel, and the error bars of injected noise."""

import numpy as np
import pytest
import stim
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, PassManager, Target, passes
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer

import qdistill_plugin as qd
from qdistill_plugin.qiskit import LocalSampler, build_experiment, design_for_backend
from qdistill_plugin.qiskit.hardware import _instances
from qdistill_plugin.qiskit.hardware._calibration import Calibration
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._estimators import Readings
from qdistill_plugin.qiskit.hardware._site_search import best_sites
from qdistill_plugin.qiskit.hardware._timing import waits_after
from tests import helpers
from tests.qiskit import targets
from tests.qiskit.targets import backend, line, machine, run


def scheduled(circuit, target):
    """With Qiskit's own delays wherever a qubit waits."""
    steps = [passes.ALAPScheduleAnalysis(target=target), passes.PadDelay(target=target)]
    return PassManager(steps).run(circuit)


def relaxing_line(size, lifetimes):
    """Its gates and readouts are perfect, but take time."""
    target = Target(num_qubits=size, qubit_properties=[QubitProperties(*lifetimes)] * size, dt=1e-9)
    each, edges = [(qubit,) for qubit in range(size)], line(size, 0)
    times = ((RZGate(Parameter("x")), 0), (SXGate(), 1e-7), (Measure(), 1e-6), (CZGate(), 1e-6))
    for gate, seconds in times:
        places = edges if gate.num_qubits == 2 else each
        target.add_instruction(gate, {at: InstructionProperties(seconds, 0.0) for at in places})
    target.add_instruction(Delay(Parameter("t")), dict.fromkeys(each))
    return targets.Machine(target)


def test_waits_are_those_of_qiskits_scheduler():
    device = backend("fake_manila")
    circuit = build_experiment(qd.named("dejmps"), device, shots=6).circuits[0]
    ours, theirs, started = np.zeros(5), np.zeros(5), set()
    for waits in waits_after(circuit, Calibration(device)):
        ours[list(waits)] += list(waits.values())
    padded = scheduled(circuit, device.target)
    for step in padded.data:
        qubit = padded.find_bit(step.qubits[0]).index
        if step.name == "delay":
            theirs[qubit] += step.params[0] * device.dt * (qubit in started)
        elif step.name == "measure":
            started.remove(qubit)
        elif step.name != "barrier":
            started |= {padded.find_bit(each).index for each in step.qubits}
    assert ours.sum() > 1e-6
    assert ours == pytest.approx(theirs, abs=1e-12)
    again = sum(sum(waits.values()) for waits in waits_after(padded, Calibration(device)))
    assert again == pytest.approx(ours.sum())


@pytest.mark.parametrize("lifetimes", [(1e-4, 2e-5), (1e-4, 2e-4), (1e-4, 1.0)])
def test_the_prediction_agrees_with_thermal_relaxation_during_the_delays(lifetimes):
    """The gates here are perfect, so any relaxation charged to them would count twice."""
    device, (t1, t2) = relaxing_line(4, lifetimes), lifetimes
    experiment = build_experiment(qd.named("dejmps"), device, shots=90_000)
    relax = aer.RelaxationNoisePass([t1] * 4, [min(t2, 2 * t1)] * 4, dt=1e-9, op_types=Delay)
    simulator = AerSimulator(method="density_matrix")
    pubs = [(relax(scheduled(c, device.target)), *rest) for c, *rest in experiment.pubs]
    result = experiment.analyse(
        BackendSamplerV2(backend=simulator, options={"seed_simulator": 1}).run(pubs).result()
    )
    assert 1 - result.predicted_raw_fidelity > 10 * result.raw_fidelity_error
    targets.assert_matches_prediction(result)


def test_the_local_sampler_and_designs_relax_too():
    device = relaxing_line(4, (2e-5, 1e-5))
    _, result = run(qd.named("dejmps"), device, shots=3000)
    assert result.raw_fidelity < 1 - 10 * result.raw_fidelity_error
    targets.assert_matches_prediction(result)
    made = design_for_backend(2, 1, device, evaluations=300)
    assert made.noise.idle_error == pytest.approx(1 - (np.exp(-0.05) + 2 * np.exp(-0.1)) / 3)
    assert min(pair[0] for pair in made.noise.pairs) < 0.95
    link = qd.Noise(0.8, pair_rate=100, t1=1.0)
    timed = design_for_backend(2, 1, device, link, evaluations=300)
    assert timed.noise.idle_error == 0
    assert "by the given t1 and t2" in timed.protocol.notes[-1]
    untimed = design_for_backend(2, 1, device, qd.Noise(0.8, t1=1.0), evaluations=300)
    assert untimed.noise.idle_error == made.noise.idle_error
    assert "the calibration's are used" in untimed.protocol.notes[-1]


def test_regions_avoid_qubits_that_soon_dephase():
    for brief in ({0, 1}, {4, 5}):
        device = relaxing_line(6, (1e-3, 1e-3))
        lifetimes = [QubitProperties(1e-3, 1e-5 if q in brief else 1e-3) for q in range(6)]
        device.target.qubit_properties = lifetimes
        best = best_sites(Device(device, 4), 2, [range(6)] * 2, 1)[0]
        assert not brief & {qubit for slot in best.slots for qubit in slot}


def sampled_in_stim(experiment, device, seed):
    return experiment.analyse(experiment.submit(LocalSampler(device, seed=seed)).result())


def test_error_bars_with_injected_noise_fall_as_the_root_of_the_shots():
    device = machine(6, "rz-sx", "cz", 0.01, readout=0.01)
    noise = qd.Noise(pairs=[[0.8, 0.1, 0.03, 0.07], [0.9, 0, 0.02, 0.08], [0.7, 0.2, 0.1, 0]])
    few, many = (
        sampled_in_stim(
            build_experiment(qd.named("double-selection"), device, noise=noise, shots=shots),
            device,
            0,
        )
        for shots in (4000, 400_000)
    )
    for name in ("fidelity_error", "success_probability_error", "raw_fidelity_error"):
        assert 7 < getattr(few, name) / getattr(many, name) < 14
    assert many.fidelity_error < 0.001
    targets.assert_matches_prediction(many)


def sampled_by_hand(protocol, instances, shots, rng, flip):
    """The bits of a device whose only fault is to misread Bob's qubits, from Stim's tableau."""
    tableau = (stim.Circuit(f"I {protocol.n - 1}") + protocol.circuit).to_tableau()
    paulis = np.array([list(tableau(stim.PauliString(row))) for row in instances.errors.tolist()])
    kept, bases, k = paulis[:, : protocol.k], instances.bases, protocol.k
    parities = {
        "out": ((kept != 0) & (kept != bases)) ^ (bases == 2),
        "bits": np.isin(paulis[:, k:], (1, 2)),
    }
    bits = {}
    for name, table in parities.items():
        table = np.repeat(table, shots, axis=0)
        bits[f"alice_{name}"] = np.zeros_like(table)
        bits[f"bob_{name}"] = table ^ (rng.random(table.shape) < flip * (name == "bits"))
    return bits


@pytest.mark.parametrize(
    ("n", "k", "shots", "pool"),
    [
        (3, 1, 5000, 2**20),
        (4, 2, 300, 2**20),
        (5, 1, 3000, 2000),
        pytest.param(7, 5, 4000, 2**16, marks=pytest.mark.slow),
        pytest.param(12, 1, 20_000, 2**20, marks=pytest.mark.slow),
    ],
)
def test_weighted_estimates_are_unbiased_and_their_error_bars_true(n, k, shots, pool, monkeypatch):
    """With all strata exact, with the rare ones merged, and with their weights sampled."""
    monkeypatch.setattr(_instances, "_MAX_POOL", pool)
    rng = np.random.default_rng(n)
    pairs = [(0.8, *(0.2 * rng.dirichlet([1, 1, 1]))) for _ in range(n)]
    noise = qd.Noise(pairs=pairs, readout_errors=[{}, dict.fromkeys(range(k, n), 0.05)])
    protocol = helpers.random_protocol(rng, n, k, gates=2 * n).accepting([0, 1], noise)
    exact, scores = protocol.evaluate(noise), []
    for _ in range(60):
        (instances, _), each = _instances.choose_instances(protocol, pairs, shots, rng)
        bits = sampled_by_hand(protocol, instances, each, rng, 0.05)
        found = Readings(protocol, bits, instances).estimate()
        scores.append(
            [
                (getattr(found, name) - getattr(exact, name)) / getattr(found, f"{name}_error")
                for name in ("fidelity", "success_probability")
            ]
        )
    assert np.abs(np.mean(scores, axis=0)).max() < 0.45
    assert np.std(scores, axis=0) == pytest.approx([1, 1], abs=0.35)


@pytest.mark.parametrize("shots", [1, 5])
def test_a_handful_of_shots_still_gives_finite_figures(shots):
    _, result = run(qd.named("dejmps"), backend("aer"), noise=qd.Noise(0.7), shots=shots)
    assert shots <= result.shots <= max(3, shots)
    assert np.isfinite([result.fidelity_error, result.raw_fidelity_error]).all()
