"""Qiskit loads the OpenQASM of a chain whose protocols correct, and the corrections stay."""

import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical import expr
from qiskit_aer import AerSimulator

import qdistill_plugin as qd
from qdistill_plugin.qiskit._corrections import with_plain_parities
from tests.chains.schemes import LINK, distil, swap


def majority(n):
    """The repetition code, which corrects X on the kept pair and on its last pair."""
    gates = "\n".join(f"CX 0 {wire}" for wire in range(1, n))
    return qd.Protocol(gates, n, 1, accepted={0: "I", 2 ** (n - 1) - 1: "X", 2 ** (n - 2): "Z"})


@pytest.mark.parametrize("n", [2, 3, 7])
@pytest.mark.parametrize("flipped", [0, -1])
def test_corrections_load_and_act_as_in_the_circuit(n, flipped, tmp_path):
    chain = qd.Chain(swap(distil(0, majority(n)), distil(1, majority(n))), LINK)
    circuit = chain.to_qiskit(prepare=True)
    if flipped == 0:
        qd.save(chain, tmp_path / "pass.qasm", prepare=True)
        loaded = qasm3.load(tmp_path / "pass.qasm")
        assert loaded.num_qubits == circuit.num_qubits + (n == 7)
    faulty = circuit.copy_empty_like()
    for step in circuit.data:
        faulty.append(step)
        if step.label == f"pair {flipped % n}":
            faulty.x(step.qubits[1])
    assert bell_state(with_plain_parities(faulty)) == bell_state(faulty)
    assert bell_state(faulty) != bell_state(without_corrections(faulty))


def without_corrections(circuit):
    bare = circuit.copy_empty_like()
    for step in circuit.data:
        if not isinstance(getattr(step.operation, "condition", None), expr.Expr):
            bare.append(step)
    return bare


def bell_state(circuit: QuantumCircuit):
    circuit, (left, right) = circuit.copy(), circuit.metadata["kept_qubits"]
    circuit.cx(left, right)
    circuit.h(left)
    circuit.measure([left, right], [0, 1])
    simulator = AerSimulator(method="stabilizer", max_parallel_threads=1)
    return {key[-2:] for key in simulator.run(circuit, shots=8).result().get_counts()}
