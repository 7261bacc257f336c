"""Ordinary circuits that make no sense until they are read in another way."""

import pytest
from qiskit import QuantumCircuit, qasm3

import qdistill_plugin as qd
from tests.readers.test_circuits import QASM3
from tests.readers.test_meaning import BBPSSW, CHECK, TWO, assert_reads_as


def test_registers_named_for_parties_that_each_hold_a_pair():
    text = QASM3 + (
        "qubit[2] alice; qubit[2] bob; bit[2] m; h alice[0]; cx alice[0], alice[1];"
        "h bob[0]; cx bob[0], bob[1]; barrier; cx alice, bob; m = measure bob;"
    )
    notes = assert_reads_as(text, BBPSSW)
    assert "0: (alice[0], alice[1])" in notes
    assert "The registers are named for parties" in notes


def with_rotation(place, angle=0.3):
    circuit = QuantumCircuit(4, 2)
    if place == "first":
        circuit.ry(angle, [0, 1])
    if place == "in place of h":
        circuit.ry(1.5708 + angle, [0, 1])
    elif place != "without pairs":
        circuit.h([0, 1])
    if place != "without pairs":
        circuit.cx([0, 1], [2, 3])
    if place in ("last", "without pairs"):
        circuit.rx(angle, [2, 3])
    circuit.barrier()
    if place == "in the protocol":
        circuit.rx(angle, [2, 3])
    circuit.cx([0, 2], [1, 3])
    circuit.measure([1, 3], [0, 1])
    return circuit


@pytest.mark.parametrize("place", ["first", "in place of h", "last"])
@pytest.mark.parametrize("write", [QuantumCircuit.copy, qasm3.dumps])
def test_a_small_rotation_in_the_preparation_is_noise(place, write):
    notes = assert_reads_as(write(with_rotation(place)), BBPSSW)
    assert "beyond the nearest Clifford gate: errors come from the stated noise" in notes


@pytest.mark.parametrize(
    ("circuit", "options"),
    [
        (with_rotation("in the protocol"), {}),
        (with_rotation("without pairs"), {"layout": "blocks"}),
        (with_rotation("without pairs"), {"k": 2}),
        (with_rotation("last", 0.7854), {}),
    ],
)
def test_no_other_rotation_is_rounded(circuit, options):
    with pytest.raises(qd.InputError, match="is not a Clifford gate"):
        qd.parse(circuit, **options)


SCORED = "MPP {}\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE({}) rec[-1]\n"


def test_final_observables_that_are_detectors_too():
    checks = "TICK\nCX 0 4 1 4 2 5 3 5\nM 4 5\nDETECTOR rec[-1] rec[-2]\n"
    scores = SCORED.format("X0*X1*X2*X3", 0) + SCORED.format("Z0*Z2", 1)
    assert "where that is an observable too" in assert_reads_as(TWO + checks + scores, BBPSSW)


def test_a_check_that_is_an_observable_too_stays_a_check():
    notes = assert_reads_as(TWO + CHECK + "OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]", BBPSSW)
    assert "an observable too" not in notes


def test_a_code_that_grows_onto_fresh_qubits():
    """Each party adds two qubits to its halves, and measures XXXX and ZZ on each two."""
    text = TWO + "TICK\n"
    for old, new, other_new, helper in [("0 1", 4, 5, 6), ("2 3", 7, 8, 9)]:
        first, second = old.split()
        text += f"RX {helper}\nCX {helper} {new} {helper} {other_new} {helper} {first}\n"
        text += f"CX {helper} {second}\nMX {helper}\nMPP Z{first}*Z{second} Z{new}*Z{other_new}\n"
    text += "DETECTOR rec[-5] rec[-2]\nDETECTOR rec[-4] rec[-1]\n"
    assert_reads_as(
        text + SCORED.format("X0*X1*X2*X3", 0) + SCORED.format("Z0*Z4*Z2*Z7", 1), BBPSSW
    )
