"""Link files, typed values and the time flags."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.noise._noise import changed_noise
from tests import helpers

EXAMPLE = Path(__file__).parents[2] / "examples" / "lab.toml"
VERSION_1 = Path(__file__).parents[1] / "files" / "version_1" / "link.toml"


def link(tmp_path, text, encoding="utf-8"):
    (tmp_path / "link.toml").write_text(text, encoding=encoding)
    return qd.load_link(tmp_path / "link.toml")


def test_the_example_and_version_1_load():
    assert qd.load_link(EXAMPLE) == qd.load_link(VERSION_1) == helpers.LINK
    changed = qd.load_link(EXAMPLE, t2="100 ms", pairs=[0.9, 0.1, 0, 0], latency=None)
    assert changed == changed_noise(helpers.LINK, t2=0.1, pairs=[0.9, 0.1, 0, 0], latency=0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_holds_everything_that_noise_takes(tmp_path, encoding):
    text = """
        pairs = [[0.9, 0.05, 0.03, 0.02], "80%, 10%, 10%, 0"]
        gate-error = "1 %"
        measurement_error = 2e-2
        single_qubit_error = "0.1%"
        pair_rate = "1.5 kHz"
        T1 = ["2 s", "1 min"]
        t2 = "500ms"
        gate_time = "20 µs"
        measurement_time = "300 ns"
        latency = 0.001
        readout_errors = { 2 = "3%" }
        [edge_errors]
        "1-0" = [0.02, "1%"]
    """
    assert link(tmp_path, text, encoding) == qd.Noise(
        pairs=[[0.9, 0.05, 0.03, 0.02], [0.8, 0.1, 0.1, 0]],
        gate_error=0.01,
        measurement_error=0.02,
        single_qubit_error=0.001,
        pair_rate=1500,
        t1=(2, 60),
        t2=0.5,
        gate_time=2e-5,
        measurement_time=3e-7,
        latency=0.001,
        readout_errors={2: 0.03},
        edge_errors=({(0, 1): 0.02}, {(0, 1): 0.01}),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pair_rte = 5", "'pair_rte' is unknown: did you mean 'pair_rate'"),
        ("t2 = 2 ms", "line 1.*in quotes"),
        ('t2 = "2 Hz"', "t2 '2 Hz' cannot be read: give a time"),
        ('pair_rate = "5 ms"', "give a rate"),
        ("gate_error = true", "gate_error True"),
        ("[link]\nt1 = 1", r"\[link\] is not a section"),
        ("fidelity = 0.9\npairs = [1, 0, 0, 0]", "Both fidelity and pairs"),
        ("pairs = [0.9, 0.1, 0.1, 0]", "sums to 1.1"),
        ('edge_errors = { "0" = 0.1 }', "write it as 0-1"),
        ("edge_errors = 0.1", "not a table"),
        ('state = "missing.csv"', "missing.csv"),
        ("version = 2", "Upgrade qdistill"),
        ("t1 = 1\nT1 = 2", "twice"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(qd.InputError, match=message):
        link(tmp_path, text)


def test_flags_override_the_file_in_every_command(cli):
    shutil.copy(EXAMPLE, "lab.toml")
    flags = "--fidelity 85% --pair-rate 100Hz --t1 2 --t2 0.5 --gate-time 1ms --latency 2ms "
    flags += "--gate-error 0.005 --measurement-error 0.5%"
    record = cli("evaluate dejmps-2 --link lab.toml --json")
    assert record == cli(f"evaluate dejmps-2 {flags} --json")
    assert (record["fidelity"], record["pairs_per_second"]) == pytest.approx(
        (0.933487, 12.3921), rel=4e-6
    )
    assert sum(record["infidelity_sources"].values()) == pytest.approx(record["infidelity"])
    assert 5 < record["secret_bits_per_second"] < 6
    other = changed_noise(helpers.LINK, pairs=[0.9, 0.1, 0, 0], t2=(0.1, 1), gate_error=0)
    line = "--link lab.toml --pair 0.9,0.1,0,0 --t2 100ms,1s --gate-error 0 --json"
    assert cli(f"evaluate dejmps {line}")["fidelity"] == qd.named("dejmps").evaluate(other).fidelity
    designed = cli(f"design 2 1 {line} -o best.json --evaluations 2000")
    assert designed["pairs_per_second"] == qd.load("best.json").evaluate(other).pairs_per_second
    text = cli("evaluate dejmps --link lab.toml")
    assert all(label in text for label in ("Pairs a second", "Secret bits a second", "waiting 0.0"))


def test_a_flag_overrides_one_edge_of_the_file(cli):
    Path("link.toml").write_text('fidelity = 0.9\nedge_errors = { "0-1" = 0.1, "1-2" = 0.2 }')
    noise = qd.Noise(0.9, edge_errors={(0, 1): 0.01, (1, 2): 0.2})
    record = cli("evaluate double-selection --link link.toml --edge-error 1-0=1% --json")
    assert record["fidelity"] == qd.named("double-selection").evaluate(noise).fidelity


def test_a_rounded_pair_is_scaled_with_a_note(cli):
    assert "sums to 0.999, and was scaled" in cli("evaluate dejmps --pair 0.9,0.033,0.033,0.033")
    assert cli("design 4 1 --fidelity 90% --target-fidelity 95% --min-success 50% --json")["n"] == 3


def test_compare_sweeps_the_times(cli):
    shutil.copy(EXAMPLE, "lab.toml")
    line = "compare dejmps dejmps-2 --link lab.toml --sweep t2 --values 5ms:500ms:3"
    rows = cli(f"{line} --json")["rows"]
    assert [row["value"] for row in rows[:3]] == [0.005, 0.05, 0.5]
    assert (rows[-1]["fidelity"], rows[-1]["pairs_per_second"]) == pytest.approx(
        (0.933487, 12.3921), rel=4e-6
    )
    assert "replaces the link file's t2" in cli(
        f"{line} --figure secret-bits-per-second --plot t2.png"
    )
    assert Path("t2.png").stat().st_size > 5000
    rates = cli("compare dejmps --fidelity 0.9 --t2 1 --sweep pair-rate --values 10,1kHz --json")[
        "rows"
    ]
    assert rates[0]["fidelity"] < rates[1]["fidelity"]
    assert "--pair-rate" in cli("compare dejmps --figure pairs-per-second", 2)
    assert "--values" in cli("compare dejmps --link lab.toml --sweep latency", 2)


def test_a_state_lies_beside_its_link_file(tmp_path, cli):
    (tmp_path / "lab").mkdir()
    singlet = 0.8 * np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2 + 0.05 * np.eye(4)
    np.save("lab/rho.npy", singlet)
    Path("lab/link.toml").write_text('state = "rho.npy"')
    record = cli("evaluate dejmps --link lab/link.toml --json")
    assert record["fidelity"] == pytest.approx(qd.named("dejmps").evaluate(qd.Noise(0.85)).fidelity)
    assert record["aligned_pairs"][0]["pair"][0] == pytest.approx(0.85)
    text = " ".join(cli("design 2 1 --state lab/rho.npy").split())
    assert "after U(" in text
    assert "Alice's qubit on the left" in text


def test_the_switches_are_flags_and_keys(cli):
    state = np.diag([0.1, 0.45, 0.45, 0]) + np.fliplr(np.diag([0, 0.4, 0.4, 0]))
    np.save("rho.npy", state)
    times = 'state = "rho.npy"\npair_rate = 100\nt1 = "50 ms"\n'
    Path("plain.toml").write_text(times)
    Path("both.toml").write_text(times + "damping = true\nas_measured = true")
    noise = qd.Noise.from_states(state, align=False, pair_rate=100, t1=0.05, damping=True)
    assert qd.load_link("both.toml") == noise != qd.load_link("plain.toml")
    record = cli("evaluate dejmps --link plain.toml --damping --as-measured --json")
    assert record["fidelity"] == qd.named("dejmps").evaluate(noise).fidelity
    assert qd.load_link("both.toml", fidelity=0.9).damping
    assert "--state" in cli("evaluate dejmps --fidelity 0.9 --as-measured", 2)
    with pytest.raises(qd.InputError, match="damping = true"):
        qd.load_link("plain.toml", damping="no")
