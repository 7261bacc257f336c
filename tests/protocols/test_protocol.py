import pickle

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

import qdistill_plugin as qd
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from tests import helpers


def test_every_stim_gate_keeps_its_tableau_with_signs():
    texts = ["SPP X0*Y1*Z2", "SPP_DAG !Y0*Z1", "REPEAT 3 {\nS 0\nCX 0 1\n}"]
    for name, data in stim.gate_data().items():
        if data.is_unitary and not data.takes_pauli_targets:
            texts.append(f"{name} 1 0")
    for text in texts:
        circuit = stim.Circuit(f"{text}\nH 2")
        assert qd.Protocol(circuit, 3, 1).circuit.to_tableau() == circuit.to_tableau(), text


def test_all_sources_give_the_same_unitary(rng):
    protocol = helpers.random_protocol(rng, 4, 2)
    tableau = protocol.circuit.to_tableau()
    half = protocol.to_qiskit(party="bob").remove_final_measurements(inplace=False)
    for other in (
        qd.Protocol(tableau, 4, 2),
        qd.Protocol.from_qiskit(half, 2),
        qd.Protocol.from_qiskit(Clifford(half), 2),
    ):
        assert other.circuit.to_tableau() == tableau


def test_from_stabilizers_checks_exactly_that_code(rng):
    for k in (1, 2, 3, 4):
        code = helpers.scrambled(
            helpers.random_protocol(rng, 5, k, int(rng.integers(1, 8))).code, rng
        )
        protocol = qd.Protocol.from_stabilizers(code)
        assert protocol.code == code
        undo = protocol.circuit.to_tableau()
        undo = (undo + stim.Tableau(5 - len(undo))).inverse()
        assert qd.StabilizerCode(undo.z_output(wire) for wire in range(k, 5)) == code


def test_the_pauli_form_keeps_every_statistic(rng):
    protocol = helpers.random_protocol(rng, 4, 2)
    noise = changed_noise(helpers.random_noise(rng, 4), single_qubit_error=0)
    again = protocol_of(
        Circuit(PauliCircuit.from_gates(circuit_of(protocol).gates, 4, 2).to_gates(), 4, 2)
    )
    tables = (helpers.joint_table(p.evaluate(noise)) for p in (protocol, again))
    np.testing.assert_allclose(*tables)


def test_measures():
    protocol = qd.Protocol("CX 0 1\nH 1\nCZ 2 3\nCX 2 0\nSWAP 0 4", 5, 1)
    assert (protocol.two_qubit_gates, protocol.depth, protocol.keep_gates) == (6, 5, 5)
    assert protocol.register_size == 3
    assert qd.Protocol("CX 0 1 0 2\nH 1", 3, 1).register_size == 3
    assert qd.Protocol("CX 0 1\nH 1\nCX 0 2", 3, 1).register_size == 2


@pytest.mark.parametrize(("name", "pairs"), [("expedient", 11), ("stringent", 13)])
def test_the_long_baselines_fit_three_qubits_and_catch_single_errors_on_the_kept_pair(name, pairs):
    protocol = qd.named(name)
    assert (protocol.n, protocol.register_size) == (pairs, 3)
    only_first = qd.Noise([0.9] + [1] * (pairs - 1))
    assert helpers.figures(protocol, only_first) == pytest.approx((1, 0.9))


def test_feeding_equals_evaluating_in_two_steps(rng):
    first, second = helpers.random_protocol(rng, 3, 1), helpers.random_protocol(rng, 3, 2)
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 1), gate_error=0.01, measurement_error=0.02)
    step = first.evaluate(noise)
    expected = second.evaluate(changed_noise(noise, pairs=step.output_distribution()))
    result = first.then(second).evaluate(noise)
    assert result.output_distribution() == pytest.approx(expected.output_distribution())
    assert result.success_probability == pytest.approx(
        step.success_probability**3 * expected.success_probability
    )


def test_feeding_interleaves_blocks_that_do_not_fit():
    chained = qd.named("four-two-two").then(qd.named("double-selection"))
    assert (chained.n, chained.k, chained.code.distance) == (12, 2, 2)


def test_a_protocol_is_a_value():
    protocol = qd.named("steane")
    protocol.circuit.append("H", [0])
    assert pickle.loads(pickle.dumps(protocol)) == protocol == qd.named("Steane")


def test_notebook_display_escapes_names():
    protocol = qd.Protocol("CX 0 1", 2, 1, name="<script>")
    for shown in (protocol._repr_html_(), protocol.evaluate(qd.Noise(0.9))._repr_html_()):
        assert "&lt;script&gt;" in shown
        assert "<script>" not in shown


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("CX 0 1", 2, 2), {}, "k=2 is not below n=2"),
        (("CX 0 1", 2, 0), {}, "k=0"),
        (("CX 0 2", 2, 1), {}, "qubit 2"),
        (("CX 0 1\nM 1", 2, 1), {}, "'M 1' is not a unitary"),
        (("T 0", 2, 1), {}, "'T'"),
        (("REPEAT 1000000000 {\nH 0\n}", 2, 1), {}, "limit"),
        (("CX 0 1", 2, 1), {"placement": [0, 0]}, "both are alive"),
        (("CX 0 1", 2, 1), {"accepted": {2: "I"}}, "syndrome=2"),
    ],
)
def test_bad_protocols_are_named(arguments, options, message):
    with pytest.raises(qd.InputError, match=message):
        qd.Protocol(*arguments, **options)


def test_a_non_clifford_qiskit_gate_is_named():
    circuit = QuantumCircuit(2)
    circuit.t(1)
    circuit.cx(0, 1)
    with pytest.raises(qd.InputError, match=r"`t q\[1\]` is not a Clifford"):
        qd.Protocol.from_qiskit(circuit, 1)
