import io
import subprocess
import sys
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    CPhaseGate,
    CYGate,
    CZGate,
    ECRGate,
    RXXGate,
    RZXGate,
    RZZGate,
    UnitaryGate,
    iSwapGate,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import HLSConfig

import qdistill_plugin as qd
from qdistill_plugin.qiskit import CommuteCZCNOT, DistillationGate
from tests import helpers

BASIS = ["cx", "cz", "rz", "sx", "x"]


def random_circuit(rng, n, length, singles=0.3, edges=None):
    circuit = QuantumCircuit(n, global_phase=0.3)
    for _ in range(length):
        if rng.random() < singles:
            name = rng.choice(["h", "s", "sdg", "x", "y", "z", "sx", "t", "rz", "rx", "u", "r"])
            angles = rng.choice(
                [0.3, np.pi / 2, np.pi, -np.pi / 2], {"rz": 1, "rx": 1, "r": 2, "u": 3}.get(name, 0)
            )
            getattr(circuit, name)(*angles.tolist(), int(rng.integers(n)))
        else:
            pair = rng.choice(n, 2, replace=False) if edges is None else rng.choice(edges)
            getattr(circuit, rng.choice(["cx", "cz"] * 8 + ["swap"]))(*pair.tolist())
    return circuit


def two_qubit_gates(circuit):
    return sum(len(step.qubits) == 2 for step in circuit.data)


def test_the_pass_keeps_the_unitary_and_never_adds_gates(rng):
    saved = 0
    for _ in range(80):
        circuit = random_circuit(rng, int(rng.integers(2, 6)), 40, rng.choice([0, 0.2, 0.5]))
        shorter = CommuteCZCNOT()(circuit)
        assert Operator(shorter) == Operator(circuit)
        assert two_qubit_gates(shorter) <= two_qubit_gates(circuit)
        saved += two_qubit_gates(circuit) - two_qubit_gates(shorter)
    assert saved > 400


def disguised(rng):
    """A CZ between random single-qubit Cliffords, with a phase, as a bare matrix."""
    a, b, c, d = (random_clifford(1, rng).to_matrix() for _ in range(4))
    return UnitaryGate(np.exp(0.4j) * np.kron(a, b) @ CZGate().to_matrix() @ np.kron(c, d))


def test_every_gate_that_is_a_cz_up_to_local_cliffords_is_rewritten(rng):
    quarter = np.pi / 2
    gates = [ECRGate(), CYGate(), CPhaseGate(np.pi), RZZGate(quarter), RXXGate(-quarter)]
    gates += [RZXGate(quarter), CZGate(ctrl_state=0), disguised(rng), disguised(rng)]
    others = [iSwapGate(), RZZGate(0.3), RZZGate(quarter + 1e-7)]
    for gate in gates + others:
        undone = QuantumCircuit(2)
        undone.append(gate, [0, 1])
        undone.append(gate.inverse(), [0, 1])
        shorter = CommuteCZCNOT()(undone)
        assert two_qubit_gates(shorter) == (2 if gate in others else 0), gate
        assert Operator(shorter) == Operator(undone)
    for _ in range(8):
        circuit = QuantumCircuit(3)
        for _ in range(25):
            circuit.append((gates + others)[rng.integers(10)], rng.permutation(3)[:2].tolist())
            circuit.compose(random_circuit(rng, 3, 1, singles=0.7), inplace=True)
        shorter = CommuteCZCNOT()(circuit)
        assert Operator(shorter) == Operator(circuit)
        assert two_qubit_gates(shorter) <= two_qubit_gates(circuit)


@pytest.mark.parametrize("gate", ["ecr", "rxx"])
def test_the_pass_saves_about_as_much_after_translation_as_before(rng, gate):
    plain = transpile(random_circuit(rng, 4, 80, 0), basis_gates=BASIS, optimization_level=0)
    native = transpile(plain, basis_gates=[gate, "rz", "sx", "x"], optimization_level=0)
    shorter = CommuteCZCNOT()(native)
    assert Operator(shorter) == Operator(native)
    saved = two_qubit_gates(plain) - two_qubit_gates(CommuteCZCNOT()(plain))
    assert two_qubit_gates(native) - two_qubit_gates(shorter) > 0.8 * saved > 10


def test_the_pass_honours_a_directed_coupling(rng):
    edges = [(0, 1), (1, 2), (0, 2), (2, 3), (4, 3)]
    target = GenericBackendV2(
        5, ["cx", "rz", "sx", "x"], coupling_map=[*map(list, edges)], seed=0
    ).target
    circuit = random_circuit(rng, 5, 200, 0.15, edges)
    shorter = CommuteCZCNOT(target)(circuit)
    assert Operator(shorter) == Operator(circuit)
    assert two_qubit_gates(shorter) < two_qubit_gates(circuit)
    assert {
        tuple(shorter.find_bit(q).index for q in s.qubits) for s in shorter.data if s.qubits[1:]
    } <= set(edges)


def sandwich(between=lambda circuit: None):
    circuit = QuantumCircuit(3, 1)
    circuit.cx(0, 2)
    circuit.cz(1, 2)
    between(circuit)
    circuit.cx(0, 2)
    return circuit


def test_barriers_measurements_and_parameters_stay():
    theta = Parameter("theta")
    for blocker in (lambda c: c.barrier(), lambda c: c.measure(2, 0), lambda c: c.ry(theta, 0)):
        assert CommuteCZCNOT()(sandwich(blocker)) == sandwich(blocker)
    circuit = sandwich(lambda c: c.rz(theta, 0))
    shorter = CommuteCZCNOT()(circuit)
    assert two_qubit_gates(shorter) == 2
    assert Operator(shorter.assign_parameters([0.7])) == Operator(circuit.assign_parameters([0.7]))


def test_control_flow_is_entered_with_its_own_qubits():
    circuit = QuantumCircuit(4, 1)
    circuit.if_test((0, 1), sandwich(), [3, 1, 2], [0])
    for edges, expected in (([(3, 2), (1, 2), (1, 3)], 2), ([(3, 2), (1, 2), (0, 1)], 3)):
        block = CommuteCZCNOT(coupling_map=CouplingMap(edges))(circuit).data[0].operation.blocks[0]
        assert two_qubit_gates(block) == expected
        assert Operator(block) == Operator(sandwich())


@pytest.mark.parametrize("stage", ["init_method", "optimization_method"])
@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("gate", ["cx", "cz", "ecr"])
def test_the_plugins_stay_in_the_isa(stage, level, gate):
    edges = [[0, 1], [1, 2], [2, 0], [2, 3]]
    backend = GenericBackendV2(4, [gate, "rz", "sx", "x"], coupling_map=edges, seed=0)
    circuit = random_circuit(np.random.default_rng(level), 4, 60)
    result = transpile(
        circuit, backend, optimization_level=level, seed_transpiler=0, **{stage: "qdistill"}
    )
    for step in result.data:
        assert backend.target.instruction_supported(
            step.name, tuple(result.find_bit(q).index for q in step.qubits)
        )
    assert Operator.from_circuit(result).equiv(Operator(circuit), atol=1e-6)


@pytest.mark.parametrize("stage", ["init_method", "optimization_method"])
def test_the_plugins_remove_gates_that_level_3_leaves(stage):
    circuit = random_circuit(np.random.default_rng(0), 5, 300, singles=0)
    options = {"basis_gates": BASIS, "optimization_level": 3, "seed_transpiler": 0}
    ours = transpile(circuit, **options, **{stage: "qdistill"})
    assert two_qubit_gates(ours) < 0.9 * two_qubit_gates(transpile(circuit, **options))


def test_an_unrelated_transpile_loads_nothing_heavy():
    script = (
        "import sys, qiskit; qiskit.transpile(qiskit.QuantumCircuit(2), basis_gates=['cx', 'u']);"
        "assert 'qdistill_plugin.qiskit._synthesis_plugins' in sys.modules;"
        "assert not {'stim', 'numba', 'galois', 'qdistill_plugin.protocols'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def half(protocol, party):
    circuit = QuantumCircuit(protocol.n)
    circuit.append(DistillationGate(protocol, party), circuit.qubits)
    return circuit


def through_qpy(circuit):
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer)
    return qpy.load(io.BytesIO(buffer.getvalue()))[0]


@pytest.mark.filterwarnings("ignore:transpile replaced")
@pytest.mark.parametrize("method", ["default", "werner"])
def test_synthesis_shortens_both_halves_alike(rng, method):
    protocol = helpers.random_protocol(rng, 5, 2, gates=14)
    options = {
        "basis_gates": BASIS,
        "optimization_level": 1,
        "hls_config": HLSConfig(distillation=[method]),
    }
    alice = transpile(through_qpy(half(protocol, "alice")), **options)
    bob = transpile(half(protocol, "bob"), **options)
    assert Operator(alice).equiv(Operator(bob).conjugate())
    assert two_qubit_gates(alice) == two_qubit_gates(bob) < protocol.two_qubit_gates
    noise = qd.Noise(0.9) if method == "werner" else qd.Noise(pairs=helpers.random_pairs(rng, 5))
    assert helpers.figures(qd.Protocol.from_qiskit(bob, 2), noise) == pytest.approx(
        helpers.figures(protocol, noise)
    )


@pytest.mark.filterwarnings("ignore:transpile replaced")
@pytest.mark.parametrize("method", ["default", "werner"])
@pytest.mark.parametrize("party", ["alice", "bob"])
def test_the_inverse_stays_exact(method, party):
    protocol = helpers.random_protocol(np.random.default_rng(0), 5, 2, gates=14)
    forward = half(protocol, party)
    assert Operator(forward.inverse()) == Operator(forward).adjoint()
    assert Operator(forward.inverse().inverse()) == Operator(forward)
    options = {"basis_gates": BASIS, "hls_config": HLSConfig(distillation=[method])}
    for back in (forward.inverse(), through_qpy(forward.inverse()), forward.inverse(True)):
        both = forward.copy()
        both.barrier()
        done = transpile(both.compose(back), optimization_level=1, **options)
        assert Operator(done).equiv(np.eye(32))
        assert 0 < two_qubit_gates(done) < 2 * protocol.two_qubit_gates


@pytest.mark.parametrize("method", ["default", "werner"])
def test_the_kept_basis_stays_or_transpile_warns(method):
    rng, outcomes = np.random.default_rng(1), set()
    for k in (1, 1, 1, 1, 2, 2, 2):
        protocol = helpers.random_protocol(rng, 4, k, gates=10)
        config = HLSConfig(distillation=[method])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            done = transpile(
                half(protocol, "bob"), basis_gates=BASIS, optimization_level=1, hls_config=config
            )
        warned = any("another basis" in str(warning.message) for warning in caught)
        noise = (
            qd.Noise(0.9) if method == "werner" else qd.Noise(pairs=helpers.random_pairs(rng, 4))
        )
        ours, theirs = (p.evaluate(noise) for p in (qd.Protocol.from_qiskit(done, k), protocol))
        assert warned != np.allclose(ours.pair_states, theirs.pair_states)
        assert not (warned and k == 1 and method == "default")
        outcomes.add(warned)
    assert outcomes == {False, True}


def test_the_gate_draws_and_survives_qasm_with_both_halves_conjugate():
    protocol = helpers.random_protocol(np.random.default_rng(0), 3, 1)
    circuit = half(protocol, "bob").tensor(half(protocol, "alice"))
    assert "Alice 3→1" in str(circuit.draw("text"))
    assert Operator(through_qpy(circuit)) == Operator(circuit)
    loaded = transpile(qasm3.loads(qasm3.dumps(circuit)), basis_gates=BASIS, optimization_level=1)
    assert Operator(loaded).equiv(Operator(circuit))


def test_a_protocol_with_corrections_is_not_replaced():
    protocol = qd.named("paper-5-1").accepting("all", qd.Noise(0.9))
    circuit = half(protocol, "bob")
    assert Operator(transpile(circuit, basis_gates=BASIS, optimization_level=1)).equiv(
        Operator(circuit)
    )
