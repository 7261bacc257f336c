import csv
import io
import os
import sys
from pathlib import Path

import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.cli import _check, _enumerate
from qdistill_plugin.cli._main import main

CIRCUIT_KEYS = {"n", "k", "circuit", "two_qubit_gates", "depth", "keep_gates"}


def test_the_first_report(cli):
    report = cli("design 5 1 --fidelity 0.9")
    for text in ("⊕", "0.998477", "0.591407", "+0.098477", "8.45", "Proven", "DEJMPS"):
        assert text in report


@pytest.mark.parametrize("suffix", ["json", "stim", "qasm", "qpy"])
def test_a_design_is_saved_and_evaluated(cli, suffix):
    noise = "--pair 0.8,0.02,0.03,0.15 --pair 0.9,0.1,0,0 --pair 0.95,0,0.02,0.03 --gate-error 0.01"
    made = cli(f"design 3 1 {noise} -o p.{suffix} --json")
    assert CIRCUIT_KEYS | {"fidelity", "success_probability", "pair_order"} <= set(made)
    assert made["fidelity"] >= max(other["fidelity"] for other in made["baselines"])
    again = cli(f"evaluate p.{suffix} {noise} --check --json")
    assert again["fidelity"] == made["fidelity"]
    assert again["check"]["agrees"]


def test_a_check_that_fails_says_so(cli, monkeypatch, capsys):
    batches = _check.sampled_batches
    monkeypatch.setattr(_check, "sampled_batches", lambda p, _, *a: batches(p, qd.Noise(0.89), *a))
    with pytest.raises(SystemExit, match="1"):
        main(["evaluate", "dejmps", "--fidelity", "0.9", "--check"])
    assert "DISAGREES" in capsys.readouterr().out


def test_evaluate_options(cli):
    assert "Z on pair 0" in cli("evaluate bbpssw --pair 0.8,0,0,0.2")
    assert "give all, or numbers" in cli("evaluate five-qubit --fidelity 0.9 --accept best", 2)
    everything = cli("evaluate five-qubit --fidelity 0.9 --accept all --syndromes --json")
    assert everything["fidelity"] == pytest.approx(
        sum(s["probability"] * s["fidelity"] for s in everything["syndromes"])
    )
    Path("large.txt").write_text("Z" * 40)
    large = cli("evaluate large.txt --fidelity 0.99 --json")
    assert large["success_probability"] == pytest.approx((1 + (1 - 0.04 / 3) ** 40) / 2)
    assert cli("evaluate large.txt --fidelity 0.99 --sample --shots 1000 --json")["shots"] == 1000
    Path("dense.stim").write_text("\n".join(f"CZ {a} {b}" for a in range(30) for b in range(a)))
    assert "--sample" in cli("evaluate dense.stim -k 2 --fidelity 0.99", 2)


def test_design_options(cli):
    assert "No protocol beats the raw pairs" in cli("design 4 1 --fidelity 0.4")
    assert "It uses 4 of the 8 pairs" in cli("design 8 1 --fidelity 0.9 --target-fidelity 0.99")
    assert len(cli("design 3 1 --fidelity 0.9 --front --json")["front"]) == 3
    assert (
        cli("design 5 1 --fidelity 0.8 --objective key-rate --accept best --json")["key_rate"] > 0
    )
    cli(
        "design 8 1 --fidelity 0.9 --gate-error 0.01 --register-size 3 --coupling 0-1,1-2 "
        "--evaluations 200000 -o r.stim"
    )
    assert stim.Circuit.from_file("r.stim").num_qubits == 6
    made = cli("design 2 1 --fidelity 0.8 --backend fake_manila -o device.json --json")
    regions = " ".join(f"--{party} {made[party][0]},{made[party][1]}" for party in ("alice", "bob"))
    ran = cli(f"run device.json --backend fake_manila --fidelity 0.8 --shots 30 {regions} --json")
    assert made["success_probability"] == pytest.approx(
        ran["predicted_success_probability"], abs=0.02
    )


def test_optimize_and_enumerate(cli):
    Path("code.txt").write_text("XZZX_\n_XZZX\nX_XZZ\nZX_XZ\n")
    shorter = cli("optimize code.txt --json")
    assert set(shorter) >= CIRCUIT_KEYS
    assert shorter["two_qubit_gates"] == 6
    counts = {"classes": 185, "indecomposable": 107, "weight_enumerators": 112, "complete": True}
    assert cli("enumerate 6 2 --workers 2 -o classes.json --json") == {"n": 6, "k": 2} | counts
    assert len(qd.load_classes("classes.json")) == 185


def test_a_long_enumeration_checkpoints_by_itself(cli, monkeypatch):
    monkeypatch.setattr(_enumerate, "_LONG_RUN", 0)
    with monkeypatch.context() as patch:
        patch.setattr(_enumerate._output, "save", lambda thing, _: qd.save(thing, "gone/c.json"))
        cli("enumerate 5 1 -o classes.json", 2)
    assert os.listdir() == ["qdistill-5-1-auto.checkpoint"]
    assert cli("enumerate 5 1 --json")["complete"]
    assert os.listdir() == []


def test_compare_writes_a_table_and_a_plot_with_names_as_text(cli):
    Path("=SUM($A$1).txt").write_text("ZZ")
    report = cli("compare steane =SUM($A$1).txt --values 0.8:0.9:3 --csv out.csv --plot out.png")
    assert "0.926396" in report
    rows = list(csv.DictReader(io.StringIO(Path("out.csv").read_text())))
    assert [row["protocol"] for row in rows] == ["steane"] * 3 + ["'=SUM($A$1).txt"] * 3
    assert float(rows[-1]["fidelity"]) == pytest.approx(0.926396)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    sweep = cli("compare paper-5-1 --sweep operation-error --values 0.03 --fidelity 0.9 --json")
    assert sweep["rows"][0]["fidelity"] == pytest.approx(0.956908202)


def test_a_missing_extra_names_its_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install "matplotlib>=' in cli("compare dejmps --plot out.png", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design 3 3 --fidelity 0.9 -o old.json", "k=3"),
        ("design 3 1 --fidelity nan -o old.json", "nan"),
        ("design 3 1 --fidelity 0.9,0.8 -o old.json", "2 pairs"),
        ("design 3 1 --pair 0.9,0.2,0,0 -o old.json", "sums to 1.1"),
        ("design 3 1 --fidelity high", "'high'"),
        ("design 3 1", "--fidelity"),
        ("design 3 1 --fidelity 0.9 --time 0", "time=0"),
        ("design 3 1 --fidelity 0.9 --target-fidelity 0.99 -o old.json", "nearest"),
        ("design 3 1 --fidelity 0.9 -o p.txt", ".qasm"),
        ("design 3 1 --fidelity 0.9 -o missing/p.json", "folder"),
        ("evaluate nothing --fidelity 0.9", "neither a file nor a known name"),
        ("evaluate old.json --fidelity 0.9", "damaged"),
        ("evaluate . --fidelity 0.9", "Cannot read"),
        ("evaluate bbpssw-2 --fidelity 0.9 -o old.json", "twirls"),
        ("optimize steane --minimize noise -o old.json", "keep-gates"),
        ("enumerate 13 4", "out of reach"),
        ("enumerate 5 1 --checkpoint old.json", "not a readable"),
        ("compare dejmps --values 1:2", "FROM:TO:POINTS"),
        ("run dejmps --backend fake_fezz", "fake_fez"),
        ("run dejmps --backend fake_kyoto", "dead"),
        ("analyse old.json", "damaged"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(cli, line, message):
    Path("old.json").write_text("{ old")
    error = cli(line, 2)
    assert message in error
    assert error.count("\n") == 1
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.json", "{ old")]
