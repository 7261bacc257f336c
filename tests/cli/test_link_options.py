"""Retries, times and measured states in the options that check, export and run."""

import numpy as np
import pytest
from qiskit import qpy

import qdistill_plugin as qd
from qdistill_plugin.cli._main import main
from qdistill_plugin.evaluation._statistics import Statistics

TIMES = "--pair-rate 100Hz --t1 2s --t2 500ms --gate-time 1ms"


@pytest.fixture
def singlet(cli):
    np.save("rho.npy", 0.4 * np.outer([0, 1, -1, 0], [0, 1, -1, 0]) + 0.05 * np.eye(4))
    return qd.Noise.from_states(qd.load_states("rho.npy"))


@pytest.mark.parametrize(
    ("times", "figure"), [("", "raw_pairs_with_retries"), (TIMES, "pairs_per_second")]
)
def test_the_check_simulates_retries_and_notices_a_wrong_cost(
    cli, capsys, monkeypatch, times, figure
):
    line = f"evaluate dejmps-2 --pair 0.8,0.02,0.03,0.15 {times} --check --shots 30000"
    report = cli(f"{line} --json")
    assert report["check"]["agrees"]
    assert report["check"][figure] == pytest.approx(report[figure], rel=0.02)
    monkeypatch.setattr(Statistics, figure, 1.05 * report[figure])
    with pytest.raises(SystemExit, match="1"):
        main(line.split())
    assert "DISAGREES" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", ["qasm", "qpy"])
def test_files_with_loops_and_rotations_open_again(cli, singlet, suffix):
    cli(f"evaluate dejmps-2 --state rho.npy --repeat-until-success --align -o loop.{suffix}")
    assert qd.load(f"loop.{suffix}") == qd.named("dejmps-2")


def test_the_flags_write_the_circuit_of_to_qiskit(cli, singlet):
    cli("evaluate dejmps-2 --state rho.npy --repeat-until-success --align -o loop.qpy")
    with open("loop.qpy", "rb") as stream:
        (circuit,) = qpy.load(stream)
    assert circuit == qd.named("dejmps-2").to_qiskit(retries=True, align=singlet)
    assert circuit != qd.named("dejmps-2").to_qiskit(retries=True)
    assert "--align" in str(cli("evaluate dejmps --state rho.npy -o plain.qpy"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fidelity 0.9 --align -o a.qasm", "--state FILE"),
        ("--state rho.npy --align", "add -o"),
        ("--state rho.npy --align --prepare -o a.qasm", "without the preparation"),
        ("--fidelity 0.9 --repeat-until-success -o a.stim", ".qasm or .qpy"),
        ("--fidelity 0.9 --repeat-until-success --party bob -o a.qasm", "both parties"),
        (f"--fidelity 0.9 {TIMES} -o a.stim", "random times"),
    ],
)
def test_an_impossible_file_is_refused_before_the_search(
    cli, singlet, monkeypatch, options, message
):
    monkeypatch.setattr("qdistill_plugin.cli._design.answer", None)
    assert message in " ".join(str(cli(f"design 5 1 {options}", 2)).split())


def test_run_takes_the_pairs_of_a_link_and_names_the_rest(cli, tmp_path):
    (tmp_path / "lab.toml").write_text('fidelity = "70%"\npair_rate = "100 Hz"\n')
    report = cli(f"run dejmps --backend aer --link {tmp_path / 'lab.toml'} --shots 500 --json")
    assert report["predicted_raw_fidelity"] == pytest.approx(0.7, abs=0.02)
    assert any("not used: pair_rate" in note for note in report["notes"])
