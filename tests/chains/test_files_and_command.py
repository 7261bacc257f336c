"""Saved chains, and `qdistill chain`."""

import json
from pathlib import Path

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.cli._cutoff_hint import cutoff_hint
from qdistill_plugin.cli._main import main
from tests.chains.schemes import LINK, PUMPING, distil, random_chain, swap

SAVED = Path(__file__).with_name("chain-version-1.json")
QUICK = "--fidelity 0.96 --pair-rate 100 --t2 1 --evaluations 20 --workers 1"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        with pytest.raises(SystemExit) as stop:
            main(["chain", *arguments.split()])
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_saved_chain_opens_whole(tmp_path):
    state = 0.9 * np.outer([0, 0.8, 0.6j, 0], [0, 0.8, -0.6j, 0]) + 0.025 * np.eye(4)
    links = [qd.Noise.from_states(state, pair_rate=10, t2=(1, 2)), qd.Noise(0.9, pair_rate=20)]
    measured = qd.Chain(swap(distil(0, PUMPING, 0.1, None), 1, 0.2), links, notes=["mine"])
    for chain in (random_chain(1), measured):
        qd.save(chain, path := tmp_path / "chain.json")
        opened = qd.load_chain(path)
        assert (opened, opened.notes) == (chain, chain.notes)
    assert opened.links[0].notes == links[0].notes


def test_version_1_opens():
    chain, record = qd.load_chain(SAVED), json.loads(SAVED.read_text())
    assert record["version"] == 1 and chain.notes == ("Kept for the tests.",)
    assert chain.fidelity == pytest.approx(record["fidelity"], abs=1e-4)
    assert chain.pairs_per_second == pytest.approx(record["pairs_per_second"], rel=1e-3)
    assert chain.links[0].states and chain.scheme["swap"][0]["protocol"] == PUMPING


def edited(tmp_path, **changes):
    (path := tmp_path / "edited.json").write_text(
        json.dumps(json.loads(SAVED.read_text()) | changes)
    )
    return path


def test_an_edited_scheme_may_name_protocols_and_loses_its_notes(tmp_path):
    chain = qd.load_chain(edited(tmp_path, scheme=distil(swap(0, 1))))
    assert (chain.scheme["protocol"], chain.notes) == (qd.named("dejmps"), ())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 3}, "Upgrade"),
        ({"links": {}}, "damaged"),
        ({"links": [{"noise": {"pair_rate": 1}}]}, "damaged"),
        ({"scheme": None}, "not a scheme"),
        ({"swap_success": 2}, "not a probability"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, changes, message):
    with pytest.raises(qd.InputError, match=f"edited.json: .*{message}"):
        qd.load_chain(edited(tmp_path, **changes))


def test_options_of_protocols_are_not_ignored(tmp_path):
    with pytest.raises(qd.InputError, match="its own links"):
        qd.save(qd.Chain(swap(0, 1), LINK), tmp_path / "pass.stim", noise=LINK)


def test_design_save_and_load_on_other_links(run):
    code, out, err = run(f"--segments 2 {QUICK} --swap-success 80% --json -o c.json -o c.stim")
    record, saved = json.loads(out), qd.load_chain("c.json")
    assert code == 0 and "leaves out the decay" in err
    assert record["secret_bits_per_second"] == saved.secret_bits_per_second > 0
    assert record["secret_bits_per_second"] >= record["swaps_alone"]["secret_bits_per_second"]
    assert stim.Circuit.from_file("c.stim").num_observables == 2
    _, out, _ = run("--load c.json --swap-success 0.4 --json")
    assert json.loads(out)["pairs_per_second"] == pytest.approx(saved.pairs_per_second / 2, 1e-3)
    code, out, _ = run("--load c.json --fidelity 0.99 --pair-rate 50 --check --shots 2000 --nodes")
    assert code == 0 and "simulation agrees" in out and "Node 2" in out and "50 Hz" in out


def test_one_link_file_for_each_segment(run):
    for name, rate in (("a", "100 Hz"), ("b", "2 kHz")):
        Path(f"{name}.toml").write_text(f'fidelity = 0.97\npair_rate = "{rate}"')
    code, out, _ = run("--link a.toml --link b.toml --link a.toml --t2 3 --only swaps")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0
    assert {"Segment 0,2 pair rate 100 Hz; t2 3 s", "Segment 1 pair rate 2 kHz; t2 3 s"} < {*lines}


def test_a_wrong_figure_fails_the_check(run, monkeypatch):
    monkeypatch.setattr(qd.Chain, "pairs_per_second", 1.0)
    code, out, _ = run(f"--load {SAVED} --check --shots 2000")
    assert code == 1 and "DISAGREES" in out


def test_a_check_that_is_too_long_loses_nothing(run, monkeypatch):
    monkeypatch.setattr("qdistill_plugin.chains._simulation.MOST_RAW_PAIRS", 100)
    code, out, _ = run(f"--load {SAVED} --check -o copy.json")
    assert code == 0 and "Not made" in out and qd.load_chain("copy.json") == qd.load_chain(SAVED)


def test_the_report_comes_before_a_failed_write(run, monkeypatch):
    def full(*_, **__):
        raise qd.InputError("The disk is full.")

    monkeypatch.setattr("qdistill_plugin.cli._chain.save", full)
    code, out, err = run(f"--load {SAVED} -o copy.json")
    assert code == 2 and "Fidelity" in out and "disk is full" in err


def test_a_goal_out_of_reach_shows_the_nearest_scheme(run):
    code, out, err = run(
        f"--segments 1 {QUICK} --t2 1e9 --gate-error 5% --target-fidelity 0.99 -o c.json"
    )
    assert code == 2 and "the nearest scheme (misses the target)" in out
    assert "past the gate-error floor" in err and not Path("c.json").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (QUICK, "--segments"),
        (f"--segments 65 {QUICK}", "from 1 to 64"),
        (f"--segments 2 {QUICK} --register-size 2,2", "have 3 nodes"),
        (f"--segments 2 {QUICK} --register-size 2,1,2", "at node 1 is too small"),
        (f"--segments 2 {QUICK} --register-size 1", "at least 2"),
        (f"--segments 2 {QUICK} --target-fidelity 1", "finer than"),
        (f"--segments 2 {QUICK} --shots 1000", "add --check"),
        (f"--segments 2 {QUICK} --prepare", "add -o"),
        (f"--segments 2 {QUICK} -o chain.txt", "end its name"),
        (f"--load {SAVED} --register-size 3", "drop --register-size"),
        (f"--load {SAVED} --segments 3", "has 2 segments"),
    ],
)
def test_mistakes_are_refused_before_any_work(run, arguments, message):
    code, out, err = run(arguments)
    assert (code, out) == (2, "") and message in err


def test_design_hears_of_cutoffs_only_when_they_help():
    errors = {"gate_error": 0.005, "measurement_error": 0.005, "pair_rate": 100}
    brief, lasting = (qd.Noise(0.85, t1=time, t2=time, **errors) for time in (0.05, 50))
    assert "reaches the target at" in cutoff_hint(brief, 0.87, 2, None)
    assert "secret bits a second" in cutoff_hint(
        qd.Noise(0.82, pair_rate=10, t2=0.5), None, 2, None
    )
    assert cutoff_hint(brief, 0.87, 1, None) is None
    assert cutoff_hint(lasting, 0.87, 2, qd.named("dejmps").evaluate(lasting)) is None
    assert cutoff_hint(qd.Noise([0.8, 0.9], t2=1, pair_rate=1), 0.9, None, None) is None
