"""The value `Bursts`, its files, and `qdistill chain --bursts`."""

import json
from pathlib import Path

import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.cli._main import main
from tests.chains.bursts.cases import FIBRE, NOISE, PHASE_CODE

SAVED = Path(__file__).with_name("bursts-version-1.json")
HARDWARE = (
    "--distance 80km --modes 200 --efficiency 0.4 --fidelity 0.97 --t2 0.1 --gate-error 0.002 "
    "--measurement-error 0.001"
)
QUICK = f"chain --bursts {HARDWARE} --segments 4 --only dejmps"
MIXED = qd.Bursts([["dejmps", PHASE_CODE], [], ["four-two-two"]], NOISE, FIBRE, notes="mine")


def test_saved_bursts_open_whole(tmp_path):
    noise = qd.Noise(0.9, gate_channel={"ZI": 0.01}, t1=(1, 2), gate_time=1e-6)
    fibre = qd.Fibre(30, loss=0, modes=50, attempt_time=1e-3, single_click=True)
    for bursts in (MIXED, MIXED.evaluate(noise, fibre, swap_success=0.5)):
        qd.save(bursts, path := tmp_path / "bursts.json")
        opened = qd.load_bursts(path)
        assert (opened, opened.notes, hash(opened)) == (bursts, bursts.notes, hash(bursts))
    assert opened != MIXED and "Infinity" not in path.read_text()


def test_version_1_opens():
    bursts, record = qd.load_bursts(SAVED), json.loads(SAVED.read_text())
    assert record["version"] == 1 and bursts.notes == ("Kept for the tests.",)
    assert bursts.levels[0][1] == PHASE_CODE and bursts.noise.states
    for name in ("fidelity", "pairs_per_burst", "secret_bits_per_burst", "pairs_per_second"):
        assert getattr(bursts, name) == pytest.approx(record[name])


def edited(tmp_path, **changes):
    path = tmp_path / "edited.json"
    path.write_text(json.dumps(json.loads(SAVED.read_text()) | changes))
    return path


def test_edited_levels_may_name_protocols_and_lose_the_notes(tmp_path):
    bursts = qd.load_bursts(edited(tmp_path, levels=[[], ["dejmps"]]))
    assert (bursts.levels, bursts.notes) == (((), (qd.named("dejmps"),)), ())


@pytest.mark.parametrize(
    "changes",
    [
        {"levels": []},
        {"levels": [3]},
        {"levels": [[3]]},
        {"fibre": {}},
        {"link": 1},
        {"version": 9},
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, changes):
    with pytest.raises(qd.InputError, match=r"edited\.json"):
        qd.load_bursts(edited(tmp_path, **changes))


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        (["dejmps"], "a list of protocols for each level"),
        ([[]] * 12, "12 levels"),
        ([["epl"]], "own_outcomes"),
        ([["bbpssw-2"]], "twirls"),
        ([["dejmps-5"]], "too large"),
        ([["dejmps"] * 129], "limit is 128"),
    ],
)
def test_bad_levels_are_refused(levels, words):
    with pytest.raises(qd.InputError, match=words):
        qd.Bursts(levels, NOISE, FIBRE)


def test_bbpssw_after_another_protocol_is_said_to_lack_its_twirl():
    assert not qd.Bursts([["bbpssw"], []], NOISE, FIBRE).warnings
    assert "twirl" in qd.Bursts([["bbpssw"], ["bbpssw"]], NOISE, FIBRE).warnings[0]


def test_names_stay_text():
    protocol = qd.Protocol("CX 0 1", 2, 1, name="<b>mine</b>")
    bursts = qd.Bursts([[protocol]], NOISE, FIBRE)
    assert "Level 0: <b>mine</b>" in str(bursts) and "<b>mine" not in bursts._repr_html_()


@pytest.mark.parametrize("suffix", ["stim", "qasm", "qpy"])
def test_each_protocol_gets_a_file(tmp_path, suffix):
    qd.save(MIXED, tmp_path / f"x.{suffix}")
    names = [f"x-level{place}.{suffix}" for place in ("0-0", "0-1", "2")]
    assert sorted(path.name for path in tmp_path.glob("x*")) == names
    assert [qd.load(tmp_path / name) for name in names] == [*MIXED.levels[0], *MIXED.levels[2]]
    if suffix == "stim":
        assert stim.Circuit.from_file(tmp_path / names[2]).approx_equals(
            MIXED.to_stim(2), atol=1e-6
        )


def test_what_cannot_be_exported_is_refused(tmp_path):
    with pytest.raises(qd.InputError, match="only swap"):
        qd.save(qd.Bursts([[], []], NOISE, FIBRE), tmp_path / "x.stim")
    with pytest.raises(qd.InputError, match="own noise"):
        qd.save(MIXED, tmp_path / "x.stim", noise=NOISE)
    with pytest.raises(qd.InputError, match="have one: 0, 2"):
        MIXED.to_stim(1)


def test_the_command_reports_checks_and_saves(cli):
    record = cli(f"{QUICK} --check --json -o b.json -o b.stim")
    assert record["secret_bits_per_burst"] >= 5.6168 and record["segments"] == 4
    assert record["swaps_alone"]["secret_bits_per_burst"] == pytest.approx(4.5108, rel=1e-4)
    assert record["check"]["agrees"] and record["levels"][1][0]["format"] == "qdistill-protocol"
    assert record["repeaterless_bound"] == FIBRE.repeaterless_bound
    assert qd.load("b-level1.stim") == qd.load_bursts("b.json").levels[1][0]
    better = {each["parameter"]: each for each in record["improvements"]}
    assert record["limited_by"] == record["improvements"][0]["parameter"]
    assert set(better) == {
        *("raw_pairs", "gate_error", "measurement_error", "t2", "loss", "efficiency", "modes")
    }
    doubled = cli("chain --load b.json --t2 0.2 --json")
    assert better["t2"]["secret_bits_per_burst"] >= doubled["secret_bits_per_burst"] * (1 - 1e-9)
    assert doubled["secret_bits_per_burst"] > record["secret_bits_per_burst"]
    assert doubled["link"]["noise"]["gate_error"] == 0.002 and doubled["fibre"]["modes"] == 200


def test_the_report_shows_the_best_two_to_one_schedule(cli):
    text = cli(f"chain --bursts {HARDWARE} --segments 2 --modes 30 --evaluations 50 --workers 1")
    for words in ("2→1 steps", "swaps alone", "Repeaterless bound", "Limited by", "Twice as good"):
        assert words in text
    assert "pair_rate" not in text and "exponential" not in text


def test_open_segments_show_their_neighbours(cli):
    record = cli(f"chain --bursts {HARDWARE} --only swaps --json")
    assert [each["segments"] for each in record["neighbours"]] == [1, 4, 8]
    assert record["segments"] == 2


def test_a_length_is_that_of_one_segment(cli):
    record = cli("chain --bursts --length 20km --segments 4 --fidelity 1 --only swaps --json")
    assert record["distance"] == 80


def failing(line, capsys):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code, *capsys.readouterr()


def test_the_check_can_fail(capsys, monkeypatch):
    monkeypatch.setattr("qdistill_plugin.chains.bursts._model.swap_eigenvalues", lambda noise: 1)
    status, out, _ = failing(f"{QUICK.replace('dejmps', 'swaps')} --check --shots 5000", capsys)
    assert status == 1 and "DISAGREES" in out


def test_a_check_that_saw_no_pair_does_not_agree(cli):
    record = cli("chain --bursts --distance 400 --segments 2 --fidelity 1 --check --json")
    assert record["check"]["agrees"] is None and "raise --shots" in record["check"]["reason"]


def test_a_refusal_reports_the_nearest_and_writes_nothing(capsys, tmp_path):
    line = f"{QUICK} --target-fidelity 0.9999 -o {tmp_path}/x.json"
    status, out, err = failing(line, capsys)
    assert status == 2 and "the nearest (misses the target)" in out and "Nothing was written" in err
    assert not list(tmp_path.glob("x*"))


def test_the_plot_is_drawn(cli):
    cli(f"chain --bursts {HARDWARE} --segments 2 --only swaps --plot key.svg")
    assert "repeaterless bound" in Path("key.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--segments 4 --fidelity 0.9 --pair-rate 5", "need a fibre"),
        ("--distance 9 --fidelity 0.9 --latency 1ms", "latency"),
        ("--distance 9 --fidelity 0.9 --register-size 4 --nodes", "--register-size or --nodes"),
        ("--length 5,6 --fidelity 0.9", "equal segments"),
        ("--length 5 --fidelity 0.9", "--segments"),
        ("--distance 9 --length 5 --fidelity 0.9", "Both"),
        ("--distance 9", "raw pairs"),
        (f"--load {SAVED} --segments 2", "has 4 segments"),
        (f"--load {SAVED} --only swaps", "does not search"),
    ],
)
def test_the_command_refuses(cli, arguments, words):
    assert words in " ".join(cli(f"chain --bursts {arguments}", 2).split())


@pytest.mark.parametrize("modes", [1, 200])
def test_a_chain_with_many_modes_points_to_bursts(cli, modes):
    line = f"chain --length 20km --segments 1 --modes {modes} --fidelity 0.99 --only swaps"
    assert ("--bursts" in cli(line)) == bool(cli(f"{line} --json")["hints"]) == (modes > 1)
