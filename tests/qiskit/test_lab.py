"""What is reported is what the exported circuit gives, in its own order and after transpiling."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import IfElseOp, WhileLoopOp
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import thermal_relaxation_error

import qdistill_plugin as qd
from qdistill_plugin.applications import key_rate, secret_bits_per_second
from qdistill_plugin.noise._noise import arguments_of, changed_noise
from qdistill_plugin.qiskit import _writer
from tests import helpers, lab

TARGET = Target.from_configuration(["cz", "rz", "sx", "x", "reset", "measure"])
TARGET.add_instruction(IfElseOp, name="if_else")
TARGET.add_instruction(WhileLoopOp, name="while_loop")
TIMES = ("gate_time", "measurement_time", "latency")
RESULTS = ("00", "01", "10", "11")


def close(value):
    return pytest.approx(value, rel=2e-6, abs=1e-7)


def random_link(rng, kind):
    pair = rng.dirichlet([150, 1, 2, 4])
    noise = changed_noise(helpers.random_link(rng, 1), pairs=pair, single_qubit_error=0)
    if kind == "timed":  # fast enough for distilling to pay
        times = {name: getattr(noise, name) / 10 for name in TIMES}
        return changed_noise(noise, pair_rate=10 * noise.pair_rate, **times)
    return changed_noise(noise, t1=None, t2=None, idle_error=0.002 * (kind == "idle"))


@pytest.mark.parametrize("kind", ["timed", "idle", "retried"])
def test_random_designs_give_their_figures_in_the_lab(rng, kind):
    noise = random_link(rng, kind)
    protocol = qd.design(3 - (kind == "idle"), 1, noise, evaluations=3000, workers=1)
    if kind == "idle":  # so that a pair idles through retries, which a design would avoid
        protocol = protocol.then(protocol)
    result, export = protocol.evaluate(noise), protocol.to_qiskit(retries=True)
    assert protocol.n > 1
    levels = (transpile(export, target=TARGET, optimization_level=level) for level in range(4))
    for circuit in (export, *levels):
        run = lab.run(circuit, noise)
        assert run.fidelity == close(result.fidelity_with_retries)
        assert run.raw_pairs == close(result.raw_pairs_with_retries)
        assert 1 / run.seconds == close(result.pairs_per_second)
        assert run.secret_bits_per_second(noise) == close(secret_bits_per_second(result))
    assert secret_bits_per_second(result) > 0
    assert kind != "idle" or result.fidelity > result.fidelity_with_retries + 1e-5


@pytest.mark.parametrize("level", [None, 0, 1, 2, 3])
def test_one_run_on_reused_qubits_waits_in_the_scored_bases(rng, level):
    """Without retries, a run is the first attempt: its success, and its output if that passes."""
    noise = changed_noise(helpers.random_link(rng, 3), single_qubit_error=0.01 * (level is None))
    protocol = helpers.random_protocol(rng, 3, 1, gates=3)
    result, circuit = protocol.evaluate(noise), protocol.to_qiskit(reuse_qubits=True)
    if level is not None:
        circuit = transpile(circuit, target=TARGET, optimization_level=level)
    run = lab.run(circuit, noise)
    assert run.success == close(result.success_probability)
    assert run.fidelity == close(result.output_distribution(0)[0])


def test_a_circuit_in_another_order_is_exported_in_the_order_of_work(rng):
    noise = helpers.random_link(rng, 1)
    protocol = qd.Protocol("CX 0 1\nH 0\nCZ 2 3\nH 3\nCX 0 4\nSQRT_X 2\nCX 0 2", 5, 1)
    run = lab.run(protocol.to_qiskit(reuse_qubits=True), noise)
    assert run.fidelity == close(protocol.evaluate(noise).output_distribution(0)[0])
    assert not any("does not fit" in warning for warning in protocol.evaluate(noise).warnings)
    tight = qd.Protocol("CX 0 1\nCX 2 3\nCX 0 4\nCX 0 2", 5, 1, placement=[0, 1, 1, 2, 2])
    assert any("does not fit" in warning for warning in tight.evaluate(noise).warnings)


def test_a_saved_design_has_its_arrivals(cli):
    line = "design 2 1 --fidelity 0.9 --pair-rate 100 --t2 0.1 --gate-error 0.002 -o link.qpy"
    reported = cli(f"{line} --evaluations 3000 --json")["fidelity"]
    with open("link.qpy", "rb") as stream:
        (circuit,) = qpy.load(stream)
    noise = qd.Noise(0.9, pair_rate=100, t2=0.1, gate_error=0.002)
    assert lab.run(circuit, noise).fidelity == close(reported)
    assert reported > 0.915


def test_the_check_follows_the_export(cli, monkeypatch):
    line = "evaluate dejmps --fidelity 0.9 --pair-rate 100 --t2 0.05 --check --shots 20000"
    assert "following the repeat-until-success export" in " ".join(cli(line).split())
    usual = _writer.retried_steps_with_waits

    def turning_before_the_wait(circuit, noise):
        (attempt,) = usual(circuit, noise)
        attempt.steps[1:3] = attempt.steps[2:0:-1]
        return [attempt]

    monkeypatch.setattr(_writer, "retried_steps_with_waits", turning_before_the_wait)
    with pytest.raises(AssertionError, match="exit status 1"):
        cli(line)


def test_the_key_is_read_with_errors_and_takes_time(cli):
    noise = qd.Noise(0.9, pair_rate=100, measurement_error=0.03)
    assert key_rate(qd.Protocol("", 1, 1).evaluate(noise)) == 0
    assert secret_bits_per_second(qd.named("dejmps").evaluate(noise)) == pytest.approx(
        4.397, abs=1e-3
    )
    line = "design 4 1 --fidelity 0.9 --pair-rate 100 --measurement-error 0.03 --objective key-rate"
    assert cli(f"{line} --evaluations 5000 --json")["secret_bits_per_second"] > 4.397
    slow = qd.Protocol("", 1, 1).evaluate(qd.Noise(pair_rate=100, measurement_time=0.01))
    assert secret_bits_per_second(slow) == pytest.approx(50)
    two = qd.Protocol("", 2, 2).evaluate(qd.Noise(readout_errors=({1: 0.11}, {})))
    assert key_rate(two) == pytest.approx(0.5, abs=1e-3)


def test_a_target_with_retries_is_met_by_the_fidelity_with_retries(cli):
    line = "design 16 1 --fidelity 0.75 --idle-error 0.002 --retries --target-fidelity 0.975"
    record = cli(f"{line} --evaluations 2000 --register-size 4 --json")
    assert record["fidelity_with_retries"] >= 0.975
    text = " ".join(cli("evaluate dejmps-4 --fidelity 0.75 --idle-error 0.002").split())
    assert "Fidelity 0.989913" in text
    assert "Fidelity with retries 0.972585" in text


def with_own_freedom(rng, n, k):
    lines = []
    for line in str(helpers.random_circuit(rng, n, n)).splitlines():
        lines += [line, f"{rng.choice(list('XYZ'))}[bob] {rng.integers(n)}"][: rng.integers(1, 3)]
    outcomes = {w: rng.choice(RESULTS, 3, replace=False) for w in range(k, n)}
    return qd.Protocol("\n".join(lines), n, k, outcomes=outcomes)


@pytest.mark.parametrize(
    ("k", "damping", "align"), [(1, True, True), (2, False, True), (1, True, False)]
)
def test_whole_states_outcomes_and_waits_agree_with_the_lab(rng, k, damping, align):
    errors = arguments_of(helpers.random_link(rng, 1)) | {"damping": damping}
    del errors["pairs"]
    noise = qd.Noise.from_states(
        [helpers.random_state(rng) for _ in range(3)], align=align, **errors
    )
    protocol = with_own_freedom(rng, 3, k)
    result = protocol.evaluate(noise)
    run = lab.run(protocol.to_qiskit(retries=True, align=noise if align else None), noise)
    assert run.state == pytest.approx(result.density_matrix, abs=1e-6)
    assert run.raw_pairs == close(result.raw_pairs_with_retries)
    assert 1 / run.seconds == close(result.pairs_per_second)
    nearest = max(ket @ run.state @ ket for ket in lab.BELL).real if not align else run.fidelity
    assert nearest == close(result.fidelity)
    once = lab.run(protocol.to_qiskit(reuse_qubits=True, align=noise if align else None), noise)
    assert once.success == close(result.success_probability)


def test_aer_agrees_on_amplitude_damping(rng):
    """The wait for the second pair is integrated by Gauss-Laguerre quadrature."""
    states, (t1, t2) = [helpers.random_state(rng) for _ in "ab"], ((0.05, 0.09), (0.06, 0.04))
    noise = qd.Noise.from_states(states, pair_rate=100, t1=t1, t2=t2, damping=True)
    protocol = qd.Protocol("X[bob] 0\nSQRT_X 0\nS 1\nCX 0 1", 2, 1, outcomes={1: ("01", "11")})
    export, total = protocol.to_qiskit(reuse_qubits=True, align=noise), 0
    both = np.kron(*states).reshape([2] * 8).transpose(3, 1, 2, 0, 7, 5, 6, 4).reshape(16, 16)
    for wait, weight in zip(*np.polynomial.laguerre.laggauss(8), strict=True):
        circuit = QuantumCircuit(*export.qregs)
        circuit.set_density_matrix(DensityMatrix(both))
        for step in export.data:
            for side in (0, 1) if step.label == "pair 1" else ():
                circuit.append(thermal_relaxation_error(t1[side], t2[side], wait / 100), [2 * side])
            if step.name != "measure":
                circuit.append(step)
        circuit.save_density_matrix()
        data = AerSimulator(method="density_matrix").run(circuit).result().data()
        final = np.asarray(data["density_matrix"]).reshape([2] * 8)  # b1 b0 a1 a0, twice
        total = total + weight * sum(final[1, :, a, :, 1, :, a, :] for a in (0, 1))
    total = total.transpose(1, 0, 3, 2).reshape(4, 4)
    result = protocol.evaluate(noise)
    assert np.trace(total).real == close(result.success_probability)
    assert total / np.trace(total) == pytest.approx(result.density_matrix, abs=1e-6)


def test_the_files_of_a_plan_wait_as_they_were_scored(cli):
    noise = qd.Noise(pairs=[0.9, 0.01, 0.02, 0.07], pair_rate=100, t2=0.1)
    qd.save(plan := qd.Plan([qd.named("dejmps")], noise), "plan.json")
    cli("plan --load plan.json --export stage.qpy")
    with open("stage-1.qpy", "rb") as stream:
        (circuit,) = qpy.load(stream)
    assert lab.run(circuit, noise).fidelity == close(1 - plan.infidelity)


def test_blocks_that_were_scored_in_layers_keep_them(cli):
    wide = qd.Protocol("CX 0 1 2 3 0 2", 4, 1, placement=[0, 1, 2, 3])
    plan = qd.Plan([qd.named("422"), wide], qd.Noise(0.95, idle_error=0.01))
    qd.save(plan, "plan.json")
    cli("plan --load plan.json --export stage.qpy")
    with open("stage-2.qpy", "rb") as stream:
        (saved,) = qpy.load(stream)
    alone = qd.Plan([wide], plan.noise).to_qiskit()[0]  # one block retries, a gate at a time
    depths = [c.depth(lambda step: step.name == "cx") for c in (plan.to_qiskit()[1], saved, alone)]
    assert depths == [2, 2, 3]


@pytest.mark.parametrize("name", ["dejmps-2", "epl"])
def test_retries_transpile_for_a_backend_with_control_flow(name):
    backend = GenericBackendV2(6, control_flow=True, seed=0)
    export = qd.named(name).to_qiskit(prepare=True, retries=True)
    assert transpile(export, backend, seed_transpiler=0).count_ops()["while_loop"] == 1
