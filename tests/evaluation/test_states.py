"""Measured pairs, against a density-matrix simulation of the exported circuit."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, random_density_matrix, random_unitary

import qdistill_plugin as qd
from tests import helpers

BELL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]]) / 2**0.5


def measured(rng):
    """A good pair in unknown bases, far from Bell-diagonal. Alice's qubit is on the left."""
    seeds = rng.integers(1 << 30, size=3)
    lopsided = np.array([0.8, 0, 0, 0.6])
    state = (
        0.8 * np.outer(lopsided, lopsided)
        + 0.2 * random_density_matrix(4, rank=2, seed=seeds[0]).data
    )
    turn = np.kron(*(random_unitary(2, seed=seed).data for seed in seeds[1:]))
    return turn @ state @ turn.conj().T


def in_qiskit_order(matrix):
    return DensityMatrix(matrix).reverse_qargs()


@pytest.mark.parametrize("as_qiskit", [False, True])
def test_the_figures_are_those_of_the_exported_circuit_on_the_very_states(rng, as_qiskit):
    states = [measured(rng) for _ in range(3)]
    given = [in_qiskit_order(state) for state in states] if as_qiskit else states
    noise = qd.Noise.from_states(given, gate_error=0.02, measurement_error=0.01)
    protocol = qd.Protocol(helpers.random_circuit(rng, 3, 3), 3, 1, pair_order=[2, 0, 1])
    circuit = protocol.to_qiskit(align=noise)
    start = np.ones(())
    for pair in circuit.metadata["pair_order"]:
        start = np.multiply.outer(start, states[pair].reshape(2, 2, 2, 2))
    rows = [4 * wire + party for party in (1, 0) for wire in (2, 1, 0)]
    start = DensityMatrix(start.transpose(rows + [axis + 2 for axis in rows]).reshape(64, 64))
    table = helpers.table_after(circuit, start, noise, 1)
    np.testing.assert_allclose(helpers.joint_table(protocol.evaluate(noise)), table, atol=1e-10)


def test_no_local_rotation_comes_nearer_to_phi_plus(rng):
    state = measured(rng)
    # The fully entangled fraction is the top eigenvalue of the real part in the magic basis.
    magic = BELL * np.array([1, 1j, 1, 1j])[:, None]
    best = np.linalg.eigvalsh((magic.conj() @ state @ magic.T).real)[-1]
    assert qd.Noise.from_states(state).pairs[0][0] == pytest.approx(best)


def test_a_bell_diagonal_state_is_left_as_it_is():
    for chances in ([0.8, 0.02, 0.11, 0.07], [0.85, 0.05, 0.05, 0.05], [1, 0, 0, 0]):
        noise = qd.Noise.from_states(BELL.T * chances @ BELL)
        assert noise.pairs[0] == pytest.approx(chances)
        assert not np.any(noise.rotations)
    assert qd.Noise.from_states(Statevector(BELL[2])).pairs[0] == pytest.approx([1, 0, 0, 0])


def test_a_tomography_result_is_read_through_its_state(rng):
    """Imitates the forms in which qiskit-experiments gives the results of a StateTomography."""
    state = SimpleNamespace(name="state", value=in_qiskit_order(measured(rng)))
    results = [state, SimpleNamespace(name="positive", value=True)]
    table = SimpleNamespace(columns=["name", "value"], itertuples=lambda: results)
    data = SimpleNamespace(analysis_results=lambda name, dataframe: table)
    expected = qd.Noise.from_states(state.value)
    assert {qd.Noise.from_states(form) for form in (state, results, table, data)} == {expected}
    assert "qubit 0 was taken as Alice's" in expected.notes[0]


def test_rounded_matrices_are_projected_with_a_note(rng):
    state = measured(rng)
    exact, rounded = qd.Noise.from_states(state), qd.Noise.from_states(state.round(2) * 1.01)
    assert len(exact.notes) == 1
    assert "nearest state, because its trace is" in rounded.notes[1]
    assert rounded.pairs[0] == pytest.approx(exact.pairs[0], abs=0.02)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (np.eye(4), "its trace is 4"),
        (np.diag([0.7, 0.5, 0, -0.2]), "eigenvalue -0.2"),
        (np.triu(np.ones((4, 4))) / 4, "not Hermitian"),
        (np.full((4, 4), np.nan), "not numbers"),
        (np.eye(2) / 2, r"shape \(2, 2\)"),
        (DensityMatrix.from_label("000"), "two qubits"),
        ("rho.csv", "load_states"),
    ],
)
def test_what_is_no_state_is_refused(state, message):
    with pytest.raises(qd.InputError, match=message):
        qd.Noise.from_states(state)


def test_aligning_needs_measured_pairs_from_outside():
    with pytest.raises(qd.InputError, match="from_states"):
        qd.named("dejmps").to_qiskit(align=qd.Noise(0.9))
    with pytest.raises(qd.InputError, match="drop one"):
        qd.named("dejmps").to_qiskit(align=qd.Noise.from_states(np.eye(4) / 4), prepare=True)
