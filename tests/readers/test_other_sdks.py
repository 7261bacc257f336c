"""Circuits as pytket and Amazon Braket write them."""

import numpy as np
import pytest
from scipy.linalg import expm

import qdistill_plugin as qd
from qdistill_plugin.readers.circuits.qasm._library import builtin
from tests.readers.test_meaning import DEJMPS, assert_reads_as

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))
A, B, C = 0.3, 0.7, 1.1
PHASE = np.exp(1j * A)


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


# From the Braket SDK's reference and pytket's hqslib1.inc. The first qubit is the highest bit.
MATRICES = {
    "phaseshift": np.diag([1, PHASE]),
    "cphaseshift": np.diag([1, 1, 1, PHASE]),
    "cphaseshift00": np.diag([PHASE, 1, 1, 1]),
    "cphaseshift01": np.diag([1, PHASE, 1, 1]),
    "cphaseshift10": np.diag([1, 1, PHASE, 1]),
    "cv": expm(0.25j * np.pi * np.kron(np.diag([0, 1]), np.eye(2) - X)),
    "pswap": np.diag([1, PHASE, PHASE, 1])[[0, 2, 1, 3]],
    "xy": expm(0.25j * A * (XX + YY)),
    "xx": expm(-0.5j * A * XX),
    "yy": expm(-0.5j * A * YY),
    "zz": expm(-0.5j * A * ZZ),
    "ecr": (np.kron(X, np.eye(2)) - np.kron(Y, X)) / np.sqrt(2),
    "gpi": axis(A),
    "gpi2": expm(-0.25j * np.pi * axis(A)),
    "prx": expm(-0.5j * A * axis(B)),
    "ms": expm(-0.5j * C * np.kron(axis(A), axis(B))),
    "Rz": expm(-0.5j * A * Z),
    "U1q": expm(-0.5j * A * axis(B)),
    "ZZ": expm(-0.25j * np.pi * ZZ),
    "RZZ": expm(-0.5j * A * ZZ),
    "Rxxyyzz": expm(-0.5j * (A * XX + B * YY + C * ZZ)),
}
PYTKET = """OPENQASM 2.0;
include "hqslib1_dev.inc";
qreg alice[2]; qreg bob[2]; creg a[1]; creg b[1]; creg fail[1];
U1q(0.5*pi,0.0*pi) alice; U1q(3.5*pi,0.0*pi) bob; rz(pi^2/pi - pi) bob[0];
sleep(100) bob[0]; order2 alice[0],alice[1]; barrier alice[0],a[0];
h alice[1]; ZZ alice[0],alice[1]; Rz(1.5*pi) alice; h alice[1];
h bob[1]; RZZ(0.5*pi) bob[0],bob[1]; Rz(1.5*pi) bob; h bob[1];
measure alice[1] -> a[0]; measure bob[1] -> b[0];
"""
BRAKET = """OPENQASM 3.0;
bit[2] b; qubit[4] q;
gpi2(0) q[0]; gpi2(0) q[1]; prx(-1.5707963267948966, 0.0) q[2];
#pragma braket unitary([[0.70710678, 0.70710678im], [0.70710678im, 0.70710678]]) q[3]
#pragma braket unitary([[1.0, 0, 0, 0], [0, 1.0, 0, 0], [0, 0, 0, 1.0], [0, 0, 1.0, 0]]) q[0], q[1]
h q[3]; cphaseshift(3.141592653589793) q[2], q[3]; h q[3];
"""
BRAKET_END = "b[0] = measure q[1]; b[1] = measure q[3];"


@pytest.mark.parametrize("name", MATRICES)
def test_built_in_gates_have_their_vendors_matrices(name):
    gate = builtin(name)
    order = [0, 2, 1, 3] if gate.qubits == 2 else [0, 1]
    assert gate.matrix(*(A, B, C)[: gate.angles]) == pytest.approx(MATRICES[name][order][:, order])


@pytest.mark.parametrize("flag", ["fail[0] = a[0] ^ b[0];", "fail = (a ^ b);", ""])
def test_pytket_has_a_caret_for_xor_and_in_angles_for_a_power(flag):
    notes = assert_reads_as(PYTKET + flag, DEJMPS)
    assert "`U1q` is taken as Quantinuum's gate" in notes
    assert ("no flag" in notes) == (not flag)


def test_pytkets_scratch_bits_choose_corrections():
    logic = "creg s[2]; s[0] = (a[0] ^ b[0]); if(s[0]==1) z bob[0];"
    assert dict(qd.parse(PYTKET + logic).accepted) == {0: "I", 1: "Z"}


def test_brakets_gates_and_matrices():
    assert "Amazon Braket's" in assert_reads_as(BRAKET + BRAKET_END, DEJMPS, layout="blocks")


def test_brakets_feed_forward():
    logic = "measure_ff(0) q[1]; measure_ff(1) q[3]; cc_prx(pi, 0, 0) q[2]; cc_prx(pi, 0, 1) q[2];"
    assert dict(qd.parse(BRAKET + logic, layout="blocks").accepted) == {0: "I", 1: "X"}


@pytest.mark.parametrize(
    ("pragma", "message"),
    [
        ("([[1, 1], [0, 1]]) q[0]", "not unitary"),
        ("([[1, 0], [0, nan]]) q[0]", "not unitary"),
        ("([[1, 0], [0, one]]) q[0]", "no value"),
        ("([[1, 0, 0]]) q[0]", "not 2×2 or 4×4"),
        ("([[0, 1], [1, 0]]) q[0], q[1]", "needs 1 qubits"),
        (" q[0]", "matrix in parentheses"),
    ],
)
def test_a_bad_matrix_is_refused(pragma, message):
    with pytest.raises(qd.InputError, match=message):
        qd.parse(f"{BRAKET}#pragma braket unitary{pragma}\n{BRAKET_END}", layout="blocks")
