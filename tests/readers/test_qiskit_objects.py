"""Circuits built in Python with Qiskit's control flow, expressions and composite operations."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter, library
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Clifford, Operator, Pauli

import qdistill_plugin as qd
from tests import helpers

NOISE = qd.Noise(pairs=helpers.random_pairs(np.random.default_rng(0), 3))
MAJORITY = {0: "I", 1: "I", 2: "I", 3: "X"}


def checks(circuit, side):
    circuit.cx(side[0], side[1])
    circuit.cx(side[0], side[2])


def built(half=checks):
    """Three pairs, of which 1 and 2 are read into the registers a and b."""
    parties = QuantumRegister(3, "alice"), QuantumRegister(3, "bob")
    bits = ClassicalRegister(2, "a"), ClassicalRegister(2, "b")
    circuit = QuantumCircuit(*parties, *bits)
    for side, register in zip(parties, bits, strict=True):
        half(circuit, side)
        circuit.measure(side[1:], register)
    return circuit, *bits


def assert_is(circuit, text="CX 0 1 0 2", **options):
    found, expected = qd.parse(circuit), qd.Protocol(text, 3, 1, **options)
    assert found.accepted == expected.accepted
    assert found.evaluate(NOISE).pair_states == pytest.approx(expected.evaluate(NOISE).pair_states)


def in_a_box(circuit, side):
    with circuit.box():
        checks(circuit, side)


def in_a_loop(circuit, side):
    with circuit.for_loop(range(3)):
        checks(circuit, side)


def with_a_counted_angle(circuit, side):
    with circuit.for_loop([1, 3]) as i:
        circuit.rx(i * np.pi / 2, side[0])
    checks(circuit, side)


def as_one(make):
    def half(circuit, side):
        checks(own := QuantumCircuit(3), range(3))
        circuit.append(make(own), side)

    return half


def permuted(circuit, side):
    circuit.append(library.PermutationGate([0, 2, 1]), side)
    checks(circuit, side)
    circuit.append(library.PermutationGate([0, 2, 1]), side)


def annotated(circuit, side):
    for target in side[1:]:
        circuit.append(library.XGate().control(annotated=True), [side[0], target])


def turned_about_z_before_reading(circuit, side):
    checks(circuit, side)
    circuit.rz(0.3, side[1])


@pytest.mark.parametrize(
    "half",
    [
        in_a_box,
        in_a_loop,
        with_a_counted_angle,
        as_one(Clifford),
        as_one(lambda own: library.UnitaryGate(Operator(own))),
        as_one(lambda own: own.inverse().to_gate().inverse(annotated=True)),
        permuted,
        annotated,
        turned_about_z_before_reading,
    ],
)
def test_every_way_to_write_the_gates_gives_the_same_protocol(half):
    assert_is(built(half)[0])


@pytest.mark.parametrize(
    ("flag", "accepted"),
    [
        (lambda a, b: expr.cast(expr.bit_xor(a, b), types.Bool()), [0]),
        (lambda a, b: expr.index(expr.bit_xor(a, b), 1), [0, 1]),
        (lambda a, b: expr.bit_xor(expr.index(a, 0), expr.index(b, 0)), [0, 2]),
        (lambda a, b: expr.equal(expr.bit_not(a), b), [0, 1, 2]),
        (lambda a, b: expr.logic_not(expr.less(expr.bit_xor(a, b), 2)), [0, 1]),
        (lambda a, b: expr.equal(expr.cast(a, types.Uint(8)), expr.cast(b, types.Uint(8))), [0]),
    ],
)
def test_a_flag_in_a_variable_selects_syndromes(flag, accepted):
    circuit, a, b = built()
    circuit.add_var("flag", flag(a, b))
    assert_is(circuit, accepted=dict.fromkeys(accepted, "I"))


def test_a_switch_chooses_corrections():
    circuit, a, b = built()
    with circuit.switch(expr.bit_xor(a, b)) as case:
        with case(0, 1, 2):
            circuit.id(3)
        with case(case.DEFAULT):
            circuit.x(3)
    assert_is(circuit, accepted=MAJORITY)


@pytest.mark.skipif(not hasattr(library, "PauliProductMeasurement"), reason="needs a newer Qiskit")
def test_joint_measurements_are_read_with_qubit_0_rightmost():
    circuit = QuantumCircuit(QuantumRegister(3, "alice"), QuantumRegister(3, "bob"))
    circuit.add_register(bits := ClassicalRegister(2, "c"))
    for side, bit in zip(circuit.qregs, bits, strict=True):
        circuit.append(library.PauliProductMeasurement(Pauli("-IXZ")), side, [bit])
    found, expected = qd.parse(circuit), qd.Protocol.from_stabilizers(["ZXI"])
    assert helpers.figures(found, NOISE) == pytest.approx(helpers.figures(expected, NOISE))


def test_what_is_no_fixed_circuit_is_refused():
    def unbound(circuit, side):
        circuit.rx(Parameter(f"t{side.name}"), side[0])

    with pytest.raises(qd.InputError, match="unbound parameters"):
        qd.parse(built(unbound)[0])
    circuit, _, _ = built()
    circuit.add_input("choice", types.Bool())
    with pytest.raises(qd.InputError, match="input variables"):
        qd.parse(circuit)
    circuit, a, _ = built()
    circuit.add_var("size", expr.cast(a, types.Float()))
    with pytest.raises(qd.InputError, match="does not follow"):
        qd.parse(circuit)
