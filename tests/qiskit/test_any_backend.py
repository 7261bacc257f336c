"""The device's model comes from its target: any gates, directions, dead parts and gaps."""

from itertools import permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import HGate, RXGate, RZGate, RZZGate, SGate, SwapGate, SXGate
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Operator, average_gate_fidelity
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer
from qiskit_ibm_runtime import fake_provider

import qdistill_plugin as qd
from qdistill_plugin.noise._aer import twirled_errors
from qdistill_plugin.qiskit import build_experiment, design_for_backend, place
from qdistill_plugin.qiskit.hardware._calibration import Calibration
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._timing import instructions_in
from qdistill_plugin.qiskit.hardware._translation import translated
from tests.qiskit import targets
from tests.qiskit.targets import assert_matches_prediction, backend, line, machine, predicted, run
from tests.qiskit.test_predictions import relaxing_line

DEJMPS = qd.named("dejmps")
Z_BIASED = "ZI IZ ZZ"
FAKES = sorted(
    {name for fake in vars(fake_provider).values() for name in [getattr(fake, "backend_name", 0)]}
    - {0, None}
)
REFUSED = {
    "fake_armonk": "has 1 qubits",
    "fake_kyoto": "every edge is dead",
    "fake_lagos": "No two adjacent regions",
}


def mostly_slow(values, quick):
    return [v if v in quick else pytest.param(v, marks=pytest.mark.slow) for v in values]


def assert_uses_only_working_gates(experiment, target):
    for circuit, *_ in experiment.pubs:
        for name, qubits in instructions_in(circuit):
            if name != "barrier":
                assert target.instruction_supported(name, qubits)
                reported = target[name].get(qubits, target[name].get(None))
                assert (getattr(reported, "error", None) or 0) < 0.25


@pytest.mark.parametrize(
    ("singles", "double"), [*zip([*targets.SINGLES] * 2, targets.DOUBLES, strict=False)]
)
def test_translation_keeps_the_unitary(singles, double):
    rng, theta = np.random.default_rng(0), Parameter("theta")
    device = Device(machine(3, singles, double, {(0, 1): 0.01, (2, 1): 0.01}), 2)
    circuit = QuantumCircuit(3)
    for name in rng.choice(["h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz"], 40):
        qubits = rng.permutation([1, rng.choice([0, 2])]).tolist()
        getattr(circuit, name)(*qubits[: 2 if name[0] == "c" else 1])
        if name == "h":
            circuit.rz(theta, qubits[1])
    native = translated(circuit, device)
    assert all(device.target.instruction_supported(*step) for step in instructions_in(native))
    uses = 2 if double in ("iswap", "xy") else 1
    assert native.num_nonlocal_gates() == uses * circuit.num_nonlocal_gates()
    bound = [Operator(each.assign_parameters([0.3])) for each in (native, circuit)]
    assert bound[0].equiv(bound[1])


def test_angles_stay_in_the_targets_bounds_and_gates_keep_its_names():
    device = machine(4, [RZGate(Parameter("x"))], SwapGate(), 0.01)
    device.target.add_instruction(RXGate(np.pi / 2), name="x90")
    device.target.add_instruction(RZZGate(Parameter("x")), angle_bounds=[(-2.0, 0.0)])
    experiment, result = run(DEJMPS, device, shots=300)
    steps = experiment.circuits[0].data
    assert {step.name for step in steps} == {"rz", "x90", "rzz", "barrier", "measure"}
    assert {step.params[0] for step in steps if step.name == "rzz"} == {-np.pi / 2}
    assert_matches_prediction(result)


@pytest.mark.parametrize("name", mostly_slow(FAKES, ["fake_hanoi", "fake_cairo"]))
def test_every_fake_backend_runs_as_predicted_or_is_refused(name):
    device = targets.backend_named(name)
    if name in REFUSED:
        with pytest.raises(qd.InputError, match=REFUSED[name]):
            build_experiment(DEJMPS, device)
        return
    experiment, result = run(DEJMPS, device, shots=1500)
    assert_uses_only_working_gates(experiment, device.target)
    assert_matches_prediction(result)


@pytest.mark.parametrize("seed", mostly_slow(range(60), range(4)))
def test_random_targets_run_as_predicted_or_are_refused(seed):
    device = targets.random_machine(seed)
    protocol = qd.named("double-selection") if seed % 3 == 2 else DEJMPS
    noise = qd.Noise(pairs=[0.8, 0.12, 0.02, 0.06]) if seed % 8 == 7 else None
    try:
        experiment, result = run(protocol, device, shots=1200, noise=noise)
    except qd.InputError as error:
        assert device.name in str(error)
        assert "hoose" in str(error)
        assert seed not in (0, 1, 3), "the quick sample must not be all refusals"
        return
    assert_uses_only_working_gates(experiment, device.target)
    assert_matches_prediction(result)


def test_an_edge_is_used_in_its_working_direction():
    edges = line(4, 0.01) | {(1, 2): 1.0, (2, 1): 0.02}
    used = instructions_in(place(DEJMPS, machine(4, "rz-sx", "cx", edges)).circuit)
    assert ("cx", (2, 1)) in used
    assert ("cx", (1, 2)) not in used


@pytest.mark.parametrize("lost", [{}, {(1,): InstructionProperties(error=1.0)}])
def test_a_qubit_without_a_working_sx_is_dead(lost):
    device = machine(6, [RZGate(Parameter("x"))], "cz", line(6, 0.01) | {(0, 1): 0, (1, 2): 0})
    working = {(qubit,): InstructionProperties(error=0.001) for qubit in (0, 2, 3, 4, 5)}
    device.target.add_instruction(SXGate(), working | lost)
    placed = place(DEJMPS, device)
    assert {*placed.alice, *placed.bob} == {2, 3, 4, 5}
    with pytest.raises(qd.InputError, match=r"Qubits \[1\] of alice are dead"):
        place(DEJMPS, device, alice=[1, 2], bob=[3, 4])


def test_the_best_edges_of_an_all_to_all_ion_trap_are_chosen():
    good = {6, 8, 9, 11}
    edges = {
        edge: 0.01 if set(edge) <= good else (0.4, 0.1)[sum(edge) % 2]
        for edge in permutations(range(12), 2)
    }
    placed = place(DEJMPS, machine(12, "rx-ry", "rxx", edges))
    assert {*placed.alice, *placed.bob} == good


@pytest.mark.parametrize(("double", "uses"), [("rxx", 1), ("ms", 1), ("iswap", 2)])
def test_errors_given_for_all_qubits_at_once_reach_designs_and_predictions(double, uses):
    device = machine(4, "gpi", double, 0.01, readout=0.02)
    made = design_for_backend(2, 1, device, qd.Noise(0.8), evaluations=300)
    assert made.noise.edge_errors[0][0, 1] == pytest.approx(uses * 0.04 / 3, rel=0.02)
    assert made.noise.readout_errors[1] == {0: 0.02, 1: 0.02}
    experiment, result = run(DEJMPS, device, shots=900)
    # Each use of the gate depolarizes the pair by 4r/3, and each readout costs a factor 1 - 2r.
    pair = (1 + 3 * (1 - 0.04 / 3) ** uses * 0.96**2) / 4
    assert predicted(experiment, "raw_fidelity") == pytest.approx(pair, abs=0.002)
    assert_matches_prediction(result)


def test_a_missing_error_is_the_worst_of_its_kind_and_is_said():
    gap = machine(4, "u", "cz", {(0, 1): 0.01, (1, 2): None, (2, 3): 0.05})
    full = machine(4, "u", "cz", {(0, 1): 0.01, (1, 2): 0.05, (2, 3): 0.05})
    ours, theirs = build_experiment(DEJMPS, gap), build_experiment(DEJMPS, full)
    assert predicted(ours, "fidelity") == predicted(theirs, "fidelity")
    said = "no error for cz on qubits [1, 2]: that of the worst working two-qubit gate, 0.05,"
    assert said in " ".join(ours.notes)
    assert said in " ".join(place(DEJMPS, gap).notes)
    assert "no error" not in " ".join(theirs.notes)
    assert "no T1 or T2" in " ".join(theirs.notes)


def test_a_device_without_any_calibration_is_not_taken_as_perfect():
    device = machine(4, "r", "cz", None, single=None, readout=None)
    made = design_for_backend(2, 1, device, qd.Noise(0.8), evaluations=300)
    assert made.noise.edge_errors[0][0, 1] > 0.01
    assert sum("a typical" in note for note in made.protocol.notes) == 3
    _, result = run(DEJMPS, device, shots=300)
    assert result.predicted_fidelity < 0.97
    assert sum("the figures are a guess" in note for note in result.notes) == 3


def test_a_missing_lifetime_is_the_shortest_and_is_said():
    calibration = Calibration(backend("fake_kingston"))
    lifetimes = [properties.t1 for properties in calibration.target.qubit_properties]
    qubit, shortest = lifetimes.index(None), min(filter(None, lifetimes))
    assert calibration.relaxation(qubit, 1e-6)[0] == pytest.approx(-np.expm1(-1e-6 / shortest) / 4)
    assert f"no T1 for qubits [{qubit}]" in " ".join(calibration.notes([("measure", (qubit,))]))


@pytest.mark.parametrize(
    ("singles", "double", "message"),
    [
        ("rz-sx", RZZGate(np.pi / 4), "no two-qubit Clifford gate that entangles"),
        ("rz-sx", Gate("secret", 2, []), r"\['secret'\].* known by its matrix"),
        ([Gate("secret", 1, [Parameter("x")])], "cz", "every single-qubit Clifford"),
        ([HGate(), SGate()], "cz", "rotates by a variable angle"),
    ],
)
def test_gate_sets_that_cannot_work_are_refused(singles, double, message):
    with pytest.raises(qd.InputError, match=message):
        build_experiment(DEJMPS, machine(4, singles, double, 0.01))


def test_placing_needs_no_variable_gate_but_a_measurement():
    assert place(DEJMPS, machine(4, [HGate(), SGate()], "cz", 0.01)).two_qubit_gates == 1
    with pytest.raises(qd.InputError, match="no `measure`"):
        place(DEJMPS, targets.Machine(Target(num_qubits=4)))


def test_an_aer_simulator_runs_and_is_predicted_with_its_own_noise_model():
    model = aer.NoiseModel()
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.1, 2), "cz")
    model.add_all_qubit_quantum_error(aer.amplitude_damping_error(0.004), "sx")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.04, 0.96]])
    device = AerSimulator(noise_model=model)
    assert Calibration(device).error("cz", (5, 2)) == pytest.approx(0.075)
    _, result = run(DEJMPS, device, shots=3000)
    assert result.fidelity < 0.85
    assert_matches_prediction(result)


@pytest.mark.parametrize("paulis", mostly_slow([Z_BIASED, "XI YZ"], [Z_BIASED]))
def test_biased_errors_of_a_noise_model_are_predicted_with_their_bias(paulis):
    """As depolarizing, Z-biased CZ noise would be predicted 0.02 too high."""
    model = aer.NoiseModel()
    cases = [(pauli, 0.04 / len(paulis.split())) for pauli in paulis.split()]
    model.add_all_qubit_quantum_error(aer.pauli_error([("II", 0.96), *cases]), "cz")
    model.add_all_qubit_quantum_error(aer.pauli_error([("I", 0.99), ("X", 0.01)]), "measure")
    model.add_all_qubit_readout_error([[1, 0], [0.03, 0.97]])
    device = AerSimulator(method="stabilizer", noise_model=model)
    _, result = run(qd.named("double-selection"), device, shots=15_000)
    assert_matches_prediction(result)


def test_the_twirl_of_an_error_keeps_the_order_of_its_qubits():
    model = aer.NoiseModel()
    damping = aer.amplitude_damping_error(0.2).tensor(aer.pauli_error([("I", 0.9), ("Z", 0.1)]))
    model.add_quantum_error(damping, "cz", [3, 1])  # the damping is on qubit 1
    model.add_readout_error([[0.99, 0.01], [0.05, 0.95]], [2])
    errors = twirled_errors(model)
    paulis = errors.paulis["cz", (3, 1)]
    assert [paulis["IX"], paulis["ZY"], paulis["XI"]] == pytest.approx([0.045, 0.005, 0])
    assert errors.readout == {("measure", (2,)): pytest.approx((0.01, 0.05))}


def test_the_errors_of_a_noise_model_are_their_average_infidelities():
    relaxing = aer.thermal_relaxation_error(50, 70, 3).expand(
        aer.thermal_relaxation_error(50, 9, 3)
    )
    errors = {
        "cx": aer.depolarizing_error(0.03, 2).compose(relaxing),
        "cz": aer.coherent_unitary_error(RZZGate(0.2).to_matrix()).compose(relaxing),
        "sx": aer.reset_error(0.01, 0.02),
    }
    model = aer.NoiseModel()
    for name, error in errors.items():
        model.add_quantum_error(error, name, [1, 0][: error.num_qubits])
    calibration = Calibration(AerSimulator(noise_model=model))
    for name, error in errors.items():
        found = calibration.error(name, (1, 0)[: error.num_qubits])
        assert found == pytest.approx(1 - average_gate_fidelity(error.to_quantumchannel()))
    assert not calibration.supports("cx", (0, 1))


def test_a_noise_model_of_the_simulators_own_gets_the_waits_as_delays():
    source = backend("fake_manila")
    model = aer.NoiseModel.from_backend(source, gate_error=False, readout_error=False)
    device = AerSimulator.from_backend(source, noise_model=model)
    experiment, result = run(DEJMPS, device, shots=40_000)
    hurried = experiment.analyse(
        BackendSamplerV2(backend=device, options={"seed_simulator": 0})
        .run(experiment.pubs)
        .result()
    )
    assert hurried.raw_fidelity - result.raw_fidelity > 4 * result.raw_fidelity_error
    assert abs(targets.deviations(result)[2]) < 4
    assert "as its Pauli twirl" in result.notes[0]


def test_a_noise_model_without_relaxation_is_predicted_without_the_targets():
    source, model = relaxing_line(4, (2e-5, 1e-5)), aer.NoiseModel(["rz", "sx", "cz"])
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.01, 0.99]])
    device = AerSimulator(target=source.target, noise_model=model)
    _, result = run(DEJMPS, device, shots=1500)
    assert result.predicted_mitigated_fidelity == pytest.approx(1, abs=0.002)
    assert_matches_prediction(result)
