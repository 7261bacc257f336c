"""Own outcomes, flips, pairs as measured and damping, from evaluation to files and reports."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit_aer import AerSimulator

import qdistill_plugin as qd
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.evaluation._pair_models import Correlations
from qdistill_plugin.evaluation._walk_figures import RetriedFigures
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._two_qubits import correlations_of, rotated
from qdistill_plugin.protocols._protocol import changed, circuit_of
from tests import helpers, lab

ERRORS = {"gate_error": 0.005, "measurement_error": 0.005}
RELAXING = qd.Noise(0.95, pair_rate=100, t1=0.05, t2=0.1)
ON_PSI = qd.Protocol("X[bob] 0\nCX 0 1\nX[bob] 0", 2, 1, outcomes={1: ("01", "10")})


@pytest.mark.parametrize(
    ("name", "noise", "fidelity", "cost"),
    [
        ("epl", qd.Noise.from_states(helpers.single_click(0.4, 0.02), **ERRORS), 0.943239, 11.0559),
        ("bbpssw", RELAXING, 0.944064, 2.46575),
        ("bbpssw", changed_noise(RELAXING, damping=True), 0.932698, 2.4),
    ],
)
def test_figures_from_an_independent_evaluator(name, noise, fidelity, cost):
    result = qd.named(name).evaluate(noise)
    assert result.fidelity == pytest.approx(fidelity, abs=1e-6)
    assert result.raw_pairs_with_retries == pytest.approx(cost, abs=1e-4)


def test_five_live_pairs_on_whole_states_agree_with_their_bell_diagonals(rng):
    protocol, noise = qd.named("five-qubit"), helpers.random_link(rng, 5)
    circuit, result = circuit_of(protocol), protocol.evaluate(noise)
    whole = RetriedFigures(tree_of(circuit), Correlations(noise), circuit.accepted)
    assert whole.distribution == pytest.approx(result.output_distribution(), abs=1e-12)
    with pytest.raises(qd.InputError, match="9 pairs alive at once"):
        ring = "CZ " + " ".join(f"{i % 9} {(i + 1) % 9}" for i in range(18))
        qd.Protocol(ring, 9, 1).evaluate(changed_noise(RELAXING, damping=True))


def test_the_density_matrix_follows_corrections_and_twirls(rng):
    states = [helpers.random_state(rng) for _ in range(4)]
    measured = qd.Noise.from_states(states, gate_error=0.01)
    diagonal = qd.Noise(pairs=measured.pairs, gate_error=0.01)
    corrected = helpers.random_protocol(rng, 4, 2).accepting("all", diagonal)
    bell = lab.BELL * [[1], [1], [1j], [1]]
    for protocol, basis in ((qd.named("bbpssw-2"), bell), (corrected, np.kron(bell, bell))):
        errors = protocol.evaluate(diagonal).output_distribution().reshape([4] * protocol.k).T
        for noise in (measured, diagonal):
            state = protocol.evaluate(noise).density_matrix
            assert np.diag(basis.conj() @ state @ basis.T) == pytest.approx(errors.ravel())
            assert np.linalg.eigvalsh(state)[0] > -1e-12


def test_flips_keep_the_digits_of_a_tiny_infidelity():
    noise = qd.Noise(pairs=[1 - 1e-12, 1e-12, 0, 0])
    assert ON_PSI.evaluate(noise).infidelity == pytest.approx(1e-24, rel=1e-6, abs=0)


def test_equal_singular_values_put_the_polarisation_along_z(rng):
    state = 0.75 * np.outer(lab.BELL[0], lab.BELL[0]) + np.diag([0.0, 0.125, 0, 0])
    state += np.diag([0.125, 0, 0, 0])
    turn = np.linalg.qr(rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)))[0]
    both = np.kron(turn.conj(), turn)
    noise = qd.Noise.from_states(both @ state @ both.conj().T)
    aligned = correlations_of(rotated(np.array(noise.states[0]), noise.rotations[0]))
    assert np.abs(aligned[1:, 0]) == pytest.approx([0, 0, 0.25], abs=1e-9)
    assert noise.pairs[0][0] == pytest.approx(0.8125)


def test_a_report_gives_the_figure_as_measured_and_names_its_bell_state(cli):
    np.save("rho.npy", helpers.single_click(0.3, 0))
    record = cli("evaluate epl --state rho.npy --as-measured --check --shots 3000 --json")
    assert (record["fidelity"], record["success_probability"]) == pytest.approx((1, 0.245))
    assert (record["bell_states"], record["raw_fidelity"]) == (["Psi+"], pytest.approx(0.7))
    assert (record["check"]["simulator"], record["check"]["aligned"]) == ("density matrices", False)
    np.save("rho.npy", helpers.random_state(np.random.default_rng(0)))
    text = " ".join(cli("evaluate dejmps --state rho.npy --check --shots 3000").split())
    plain = cli("evaluate dejmps --state rho.npy --as-measured --json")["fidelity"]
    assert f"Fidelity as measured {plain:.6f}" in text
    assert "after their rotations" in text


def test_the_twirl_shows_the_damped_figure_where_it_differs(cli):
    line = "evaluate bbpssw --fidelity 0.95 --pair-rate 100"
    assert "Fidelity with damping 0.932698" in " ".join(cli(f"{line} --t1 0.05").split())
    assert "Fidelity with damping" not in cli(f"{line} --t1 5")
    assert "no effect" in cli(f"{line} --damping")
    for rule in ("", "--accept all"):
        assert cli(f"{line} --t1 0.05 --damping --check --shots 4000 {rule} --json")["check"][
            "agrees"
        ]


def test_the_check_on_density_matrices_can_fail(cli, monkeypatch):
    monkeypatch.setattr("qdistill_plugin.protocols.simulation._density.is_damped", lambda _: False)
    with pytest.raises(AssertionError, match="exit status 1"):
        cli("evaluate bbpssw --fidelity 0.95 --pair-rate 100 --t1 0.05 --damping --check")


@pytest.mark.parametrize("suffix", ["json", "qasm", "qpy"])
def test_files_carry_outcomes_flips_and_rotations(tmp_path, suffix):
    noise = qd.Noise.from_states(helpers.random_state(np.random.default_rng(0)))
    protocol, path = changed(ON_PSI, rotations=noise.rotations), tmp_path / f"p.{suffix}"
    qd.save(protocol, path)
    assert qd.load(path) == protocol
    other = qd.Noise.from_states(helpers.random_state(np.random.default_rng(1)))
    assert qd.load(path).evaluate(other).noise.rotations == noise.rotations


def test_only_the_new_freedom_needs_version_2(tmp_path):
    qd.save(qd.named("dejmps"), tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["version"] == 1
    saved = qd.load(Path(__file__).parents[1] / "files" / "version_2" / "protocol.json")
    noise = qd.Noise.from_states(helpers.single_click(0.4, 0.02), **ERRORS)
    assert saved.outcomes and saved.notes
    assert saved.evaluate(noise).fidelity > 0.98


def test_loops_and_decoding_keep_the_own_outcome(cli):
    protocol = qd.named("epl")
    assert qd.qiskit.decode(protocol, {"0 0": 5, "1 1": 4, "0 1": 1}).success_probability == 0.4
    one_sided = qd.Protocol("CX 0 1", 2, 1, outcomes={1: ("01",)})
    assert qd.qiskit.decode(one_sided, {"1 0": 3, "0 1": 1}).success_probability == 0.75
    assert "IBM" in cli("evaluate epl --fidelity 1 --prepare --repeat-until-success -o loop.qpy")
    with open("loop.qpy", "rb") as stream:
        (circuit,) = qpy.load(stream)
    circuit.measure_all()
    counts = AerSimulator().run(circuit, shots=30).result().get_counts()
    assert {key[-3:] for key in counts} == {"1 1"}
    assert "= 11" in str(protocol)
    qd.save(ON_PSI, "flips.qasm")
    assert qasm3.load("flips.qasm").count_ops()["x"] == 2


def test_a_run_keeps_outcomes_and_flips(cli):
    qd.save(ON_PSI, "p.json")
    record = cli("run p.json --backend aer --fidelity 0.9 --shots 600 --json")
    assert record["fidelity"] == pytest.approx(0.926396, abs=0.02)
    assert record["success_probability"] == pytest.approx(0.875556, abs=0.02)
    assert "polarisation" in record["notes"][-1]


def test_what_cannot_carry_them_refuses_with_the_way_round():
    for refused, way in (
        (lambda: ON_PSI.to_stim(), "Qiskit"),
        (lambda: qd.stim.sample(qd.named("epl"), qd.Noise(0.9)), "--check"),
        (
            lambda: qd.stim.sample(qd.named("dejmps"), changed_noise(RELAXING, damping=True)),
            "--check",
        ),
        (lambda: qd.optimize(qd.named("epl")), "--own-outcomes"),
        (lambda: qd.named("epl").accepting("all", qd.Noise(0.9)), "Drop one"),
        (lambda: qd.Protocol("CX 0 1", 2, 1, outcomes={0: ("11",)}), "from 1 to 1"),
        (lambda: qd.Protocol("CX 0 1", 2, 1, outcomes={1: ("2",)}), "Alice's bit first"),
    ):
        with pytest.raises(qd.InputError, match=way):
            refused()


def near_psi_as_measured():
    """A pair of fidelity 0.925 with Ψ⁺, whose three errors are equally likely."""
    psi = np.outer([0, 1, 1, 0], [0, 1, 1, 0]) / 2
    return qd.Noise.from_states(0.9 * psi + 0.1 * np.eye(4) / 4, align=False)


@pytest.mark.parametrize("n", [5, 25])
def test_the_errors_of_one_syndrome_count_from_phi_plus_at_any_size(n):
    result = qd.Protocol("", n, 1).evaluate(near_psi_as_measured())
    assert result.output_distribution() == pytest.approx([0.925, 0.025, 0.025, 0.025])
    assert result.output_distribution(0) == pytest.approx([0.025, 0.925, 0.025, 0.025])
    assert result.best_correction(0) == "X"


def test_many_kept_pairs_as_measured_have_the_figures_of_their_flipped_twins():
    # Eight X errors cancel in the parity, so only the measured pair needs to be near Φ⁺.
    protocol = qd.Protocol("\n".join(f"CX {wire} 8" for wire in range(8)), 9, 8)
    psi = np.array(near_psi_as_measured().states[0])
    phi = psi[np.ix_([1, 0, 3, 2], [1, 0, 3, 2])]
    result = protocol.evaluate(qd.Noise.from_states([psi] * 8 + [phi], align=False))
    twin = protocol.evaluate(qd.Noise(fidelity=0.925))
    assert result.bell_states == ("Psi+",) * 8
    assert np.allclose(result.output_distribution(), twin.output_distribution())
    assert result.fidelity == pytest.approx(twin.fidelity)
