"""The pass that teleports gates between two modules."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit import library as gates
from qiskit.circuit.controlflow import BreakLoopOp, get_control_flow_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, random_unitary, state_fidelity
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

import qdistill_plugin as qd
from qdistill_plugin.qiskit import TeleportGates
from qdistill_plugin.qiskit.hardware._timing import instructions_in
from tests.qiskit.test_blocks import sampled, source_of

DEJMPS, ANGLE = qd.named("dejmps"), Parameter("angle")


def scrambled_start(size, seed):
    circuit = QuantumCircuit(size)
    for qubit in range(size):
        circuit.unitary(random_unitary(2, seed + qubit), qubit)
    return circuit


def final_state(circuit, size, level=0):
    """Of the first qubits, averaged over shots, so it is pure only if all their paths agree."""
    simulator = AerSimulator(method="statevector", seed_simulator=1)
    # Qiskit 2.2 crashes if it translates a gate such as CH while `unitary` is in the basis.
    target = Target.from_configuration(["u", "cx", "cz", "measure", "reset"])
    for name, kind in (get_control_flow_name_mapping() | {"break_loop": BreakLoopOp}).items():
        target.add_instruction(kind, name=name)
    run = transpile(circuit, target=target, optimization_level=level)
    run.save_density_matrix(range(size))
    return simulator.run(run, shots=8).result().data()["density_matrix"]


def around(gate):
    """The same entangling power in other bases."""
    circuit = scrambled_start(2, 7)
    circuit.append(gate, [0, 1])
    return circuit.compose(scrambled_start(2, 9)).to_gate()


def opaque(gate):
    return gates.UnitaryGate(Operator(gate))


@pytest.mark.parametrize(
    "protocol", [None, DEJMPS, qd.named("four-two-two")], ids=lambda p: p and p.name
)
def test_perfect_pairs_keep_the_action_of_random_circuits(protocol, rng):
    seed, alice = int(rng.integers(1000)), rng.choice(3, rng.integers(1, 3), replace=False).tolist()
    circuit = scrambled_start(3, seed).compose(random_circuit(3, 6, 2, seed=seed))
    circuit.unitary(random_unitary(4, seed), [alice[0], min(set(range(3)) - set(alice))])
    labelled = QuantumCircuit(2, name="source")
    labelled.append(source_of().to_gate(label="source"), [0, 1])
    remote = TeleportGates(alice, protocol, labelled)(circuit)
    hers = set(remote.metadata["teleport_gates"]["alice"])
    across = {name for name, at in instructions_in(remote) if 0 < len(hers & set(at)) < len(at)}
    assert len(across - {"barrier"}) == 1
    made = sum(step.label == "source" for step in remote.data)
    assert remote.metadata["teleport_gates"]["raw_pairs"] == made > 1
    assert remote.num_qubits == 3 + 1 + 2 * (protocol.register_size if protocol else 1)
    level = int(rng.integers(2))
    assert state_fidelity(final_state(remote, 3, level), Statevector(circuit)) > 1 - 1e-9


@pytest.mark.parametrize(
    ("gate", "pairs"),
    [
        *((gate, 0) for gate in (gates.RZZGate(np.pi), gates.CRXGate(0), gates.PauliGate("XY"))),
        (opaque(around(gates.CPhaseGate(0))), 0),
        *((gate, 1) for gate in (gates.CXGate(), gates.ECRGate(), gates.CHGate(), gates.CSXGate())),
        *((kind(ANGLE), 1) for kind in (gates.RYYGate, gates.RZXGate, gates.CRYGate)),
        (gates.CUGate(ANGLE, 2 * ANGLE, 0.3, 0.1), 1),
        (around(gates.RXXGate(ANGLE)), 1),
        (opaque(around(gates.CRZGate(0.4))), 1),
        (opaque(around(gates.CZGate())), 1),
        *((gate, 2) for gate in (gates.SwapGate(), gates.iSwapGate(), gates.DCXGate())),
        (gates.XXPlusYYGate(ANGLE, 0.2), 2),
        (gates.XXPlusYYGate(1e-6), 2),
    ],
    ids=lambda value: getattr(value, "name", "").split("-")[0] or None,
)
def test_each_kind_of_gate_takes_the_fewest_pairs_and_keeps_its_parameters(gate, pairs):
    circuit = scrambled_start(2, 0)
    circuit.append(gate, [0, 1])
    circuit.append(gate, [1, 0])
    remote = TeleportGates([1])(circuit)
    assert remote.metadata["teleport_gates"]["raw_pairs"] == 2 * pairs
    assert remote.parameters == circuit.parameters
    values = [1.9] * circuit.num_parameters
    wanted = Statevector(circuit.assign_parameters(values))
    assert state_fidelity(final_state(remote.assign_parameters(values), 2), wanted) > 1 - 1e-9


def test_a_gate_without_a_matrix_makes_the_round_trip():
    circuit = QuantumCircuit(2)
    circuit.append(Gate("secret", 2, []), [0, 1])
    remote = TeleportGates([0])(circuit)
    assert (remote.metadata["teleport_gates"]["raw_pairs"], remote.count_ops()["secret"]) == (2, 1)


@pytest.mark.parametrize("retries", [False, True])
def test_control_flow_is_entered(retries):
    circuit = QuantumCircuit(3, 2).compose(scrambled_start(2, 3), [0, 1])
    circuit.x(2)
    circuit.measure(2, 0)
    with circuit.if_test((0, 0)) as otherwise:
        circuit.cx(0, 1)
    with otherwise:
        circuit.iswap(0, 1)
    with circuit.for_loop(range(3)) as turn:
        circuit.crx(0.4 * turn + 0.1, 1, 0)
        with circuit.if_test((1, 1)):
            circuit.break_loop()
        circuit.measure(2, 1)
    with circuit.switch(circuit.clbits[1]) as case, case(1):
        circuit.cz(0, 1)
    remote = TeleportGates([0], DEJMPS, retries=retries)(circuit)
    assert remote.metadata["teleport_gates"]["raw_pairs"] == (None if retries else 2 * (2 + 3 + 1))
    assert state_fidelity(final_state(remote, 2), final_state(circuit, 2)) > 1 - 1e-9


def test_a_failure_anywhere_is_found_even_in_a_loop():
    pair, circuit = (0.8, 0.1, 0.04, 0.06), QuantumCircuit(2, 1)
    circuit.cx(0, 1)
    circuit.cz(0, 1)
    with circuit.for_loop(range(3)):
        circuit.cx(1, 0)
    with circuit.if_test((0, 1)):  # never
        circuit.cx(0, 1)
    teleport = TeleportGates([0], DEJMPS, source_of(pair))
    remote, once = teleport(circuit), DEJMPS.evaluate(qd.Noise(pairs=pair)).success_probability
    passed = teleport.accepted(sampled(remote, 600, "density_matrix"))
    assert passed.mean() == pytest.approx(once**5, abs=0.06)
    assert once**4 - once**5 > 0.07
    counts = (
        AerSimulator(method="density_matrix")
        .run(remote, shots=300, seed_simulator=2)
        .result()
        .get_counts()
    )
    assert teleport.accepted(counts, circuit=remote).mean() == pytest.approx(once**5, abs=0.08)
    with pytest.raises(qd.InputError, match="circuit="):
        teleport.accepted(counts)


@pytest.mark.parametrize("correcting", [False, True])
def test_a_remote_gate_errs_as_its_distilled_pair_does(correcting):
    noise = qd.Noise(pairs=(0.75, 0.15, 0.02, 0.08))
    protocol = qd.named("double-selection")
    protocol = protocol.accepting([0, 2, 3], noise) if correcting else protocol
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.cx(0, 1)
    teleport = TeleportGates([0], protocol, source_of(noise.pairs[0]))
    remote = teleport(circuit)
    remote.cx(0, 1)
    remote.h(0)
    remote.measure([0, 1], [0, 1])
    result, exact = sampled(remote, 3000), protocol.evaluate(noise)
    passed, wrong = teleport.accepted(result), result.data.c.to_bool_array().any(axis=1)
    assert passed.mean() == pytest.approx(exact.success_probability, abs=0.035)
    assert wrong[passed].mean() == pytest.approx(exact.infidelity, abs=0.035)


def test_refusals_give_the_fix():
    wide = QuantumCircuit(4)
    wide.ccx(0, 1, 2)
    assert TeleportGates([3])(wide).count_ops() == {"ccx": 1}
    with pytest.raises(qd.InputError, match=r"ccx acts on 3 qubits.*basis_gates"):
        TeleportGates([0])(wide)
    remote = TeleportGates([0])(transpile(wide, basis_gates=["u", "cx"]))
    for alice, circuit, message in (
        ([0], remote, "run the pass once"),
        ([4], wide, "from 0 to 3"),
        ([], wide, "one module empty"),
        ([1, 1], wide, "twice"),
    ):
        with pytest.raises(qd.InputError, match=message):
            TeleportGates(alice)(circuit)
    with pytest.raises(qd.InputError, match="has 4 qubits"):
        TeleportGates([0], source=wide)
