"""Fibres in flags, link files and saved files, and flags over a saved link."""

import json
from pathlib import Path

import pytest

import qdistill_plugin as qd
from qdistill_plugin.cli._main import main

NODES = {"t1": 100, "t2": 0.05, "gate_error": 0.005, "gate_channel": {"IZ": 0.001}}
EMITTED = qd.Noise(0.98, **NODES)
LINK = qd.Fibre(50, efficiency=0.1).noise(EMITTED)
SWAP = {"swap": [{"segment": 0}, {"segment": 1}], "cutoff": 0.005}


def test_a_file_and_flags_give_the_same_fibre_with_units(cli):
    Path("f.toml").write_text(
        'fidelity = 0.9\nlength = "800 m"\nloss = "0.3 dB/km"\nefficiency = "2%"\nmodes = 1e2\n'
        'attempt_time = "6 us"\nsingle_click = true'
    )
    fibre = qd.Fibre(0.8, loss=0.3, efficiency=0.02, modes=100, attempt_time=6e-6, single_click=1)
    assert qd.load_link("f.toml") == fibre.noise(qd.Noise(0.9))
    flags = "--length 0.8 --loss 0.3 --efficiency 2% --modes 100 --attempt-time 6us --single-click"
    record = cli(f"evaluate dejmps --fidelity 0.9 {flags} --json")
    assert record == cli("evaluate dejmps --link f.toml --json")
    assert record["link"]["pair_rate"] == fibre.pair_rate
    assert record["link"]["fibre"]["mode_success"] == fibre.mode_success


def test_the_report_shows_what_was_derived(cli):
    flags = "--fidelity 0.98 --length 50km --efficiency 0.1 --t1 100 --t2 50ms"
    report = " ".join(cli(f"evaluate dejmps {flags}").split())
    for text in (
        "fidelity 0.98 ",
        "succeeds with 1%",
        "fidelity 0.9751",
        "40 Hz",
        "latency 250 us",
    ):
        assert text in report


def test_a_rate_by_hand_says_when_the_herald_would_matter(cli):
    line = "evaluate dejmps --fidelity 0.98 --pair-rate 40 --latency 250us --json --t2"
    assert "adds about 0.005 to" in cli(f"{line} 50ms")["noise_notes"][-1]
    assert "herald" not in str(cli(f"{line} 5s")["noise_notes"])


def test_compare_sweeps_a_fibre(cli):
    line = "compare dejmps --fidelity 1 --length 50 --sweep modes --values 1:100:4 --json"
    rows = cli(line)["rows"]
    assert [row["value"] for row in rows] == [1, 5, 22, 100]
    assert rows[0]["pairs_per_second"] == pytest.approx(1 / (2 / 400 + 250e-6))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate dejmps --length 5 --pair-rate 3", "Leave out pair_rate"),
        ("design 2 1 --length 5 --latency 1ms", "Leave out latency"),
        ("evaluate dejmps --efficiency 0.1", "whose length is missing"),
        ("evaluate dejmps --length 5,6", "Only `qdistill chain` takes a list"),
        ("evaluate dejmps --length 5mi", "such as 50 km"),
        ("evaluate dejmps --length 5 --modes 2.5", "whole number"),
        ("chain --distance 10 --length 5", "Both --distance and --length"),
        ("chain --distance 2000 --segments 2", "1000 km in one segment"),
        ("chain --length 5,6 --segments 3", "3 segments but 2 links"),
    ],
)
def test_mistakes_are_refused(cli, line, words):
    assert words in cli(f"{line} --fidelity 0.9", 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("attempt_rate = 1e6", "Attempts are not heralded pairs"),
        ("gate_fidelity = 0.99", "4/3 of a gate's average infidelity"),
        ("readout_error = 0.01", "Give measurement_error"),
        ("t2_ms = 5", "Put the unit in the value"),
        ("gate_rate = 5", "The keys are fidelity, "),
        ("lenght = 5", "did you mean 'length'"),
        ('{"nodes": [{"T2": 1.0}]}', "It is JSON.*needs its raw pairs"),
        ("# netsquid\nlink:\n  length: 50\n  p_loss: 0.2\n", "It is YAML.*length, loss"),
        ("[Memory]\ncoherence_time = 1 s\nenabled = True\n", "It is an INI file"),
        ('{"format": "qdistill-chain"}', "chain --load"),
        ("t2 = 2 ms", "in quotes"),
    ],
)
def test_another_program_s_file_gets_no_harmful_guess(tmp_path, text, words):
    (path := tmp_path / "link.toml").write_text(text)
    with pytest.raises(qd.InputError, match=words):
        qd.load_link(path)


@pytest.mark.parametrize("kind", ["chain", "plan"])
def test_flags_change_only_their_own_keys_of_a_saved_link(cli, capsys, kind):
    def made(link):
        return qd.Chain(SWAP, link) if kind == "chain" else qd.Plan([qd.named("dejmps")], link)

    def reported(flags):
        with pytest.raises(SystemExit):
            main(f"{kind} --load saved.json --json {flags}".split())
        out, err = capsys.readouterr()
        Path("report.json").write_text(out)
        opened = getattr(qd, f"load_{kind}")("report.json")
        return opened.links[0] if kind == "chain" else opened.noise, err

    qd.save(made(LINK), "saved.json")
    assert json.loads(Path("saved.json").read_text())["version"] > (1 if kind == "chain" else 2)
    assert reported("") == (LINK, "")
    longer = qd.Fibre(60, efficiency=0.1).noise(qd.Noise(0.98, **NODES | {"t2": 2}))
    assert reported("--t2 2s --length 60") == (longer, "")
    link, warning = reported("--fidelity 0.9 --t2 50ms")
    assert link == qd.Noise(0.9, t2=0.05)
    assert "drops its gate_error, gate_channel, t1, length, efficiency." in warning
    remedy = warning.split("add ")[1].strip().removesuffix(".")
    kept = LINK.fibre.noise(qd.Noise(0.9, **NODES))
    assert reported(f"--fidelity 0.9 --t2 50ms {remedy}") == (kept, "")
