"""Reports compare with what the user could really do instead."""

import json
from pathlib import Path

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.protocols._protocol import changed
from tests.helpers import single_click
from tests.links.forms import THIRTY_SIX, chances

STATE = single_click(0.1, 0.02)
TURN = np.kron(np.diag([1, np.exp(0.5j)]), np.eye(2))
DRIFTED = TURN @ STATE @ TURN.conj().T


def designed_for(states, protocol):
    return changed(protocol, rotations=qd.Noise.from_states(states).rotations)


def test_the_gain_on_a_drifted_state_is_over_pairs_aligned_afresh(cli):
    qd.save(designed_for(STATE, qd.named("epl")), "saved.json")
    np.save("then.npy", STATE)
    np.save("now.npy", DRIFTED)
    then, now = (cli(f"evaluate saved.json --state {when}.npy --json") for when in ("then", "now"))
    assert now["raw_fidelity"] == pytest.approx(then["raw_fidelity"])
    assert now["aligned_pairs"][0]["pair"][0] < now["raw_fidelity"] - 0.04
    assert "no longer align" in " ".join(now["warnings"])
    assert "no longer align" not in " ".join(then["warnings"])
    text = cli("evaluate saved.json --state now.npy")
    assert f"(from {then['raw_fidelity']:.6f})" in text
    assert "Rotated pairs" in text
    assert "Aligned" not in text


def test_the_error_bars_of_a_drifted_state_follow():
    counts = dict(zip(THIRTY_SIX, (chances(DRIFTED, THIRTY_SIX) * 1e5).round(), strict=True))
    result = designed_for(STATE, qd.named("epl")).evaluate(qd.load_link(state=counts))
    low, high = result.intervals["raw_fidelity"]
    assert low < qd.Noise.from_states(STATE).pairs[0][0] < high < low + 0.02


def test_a_saved_protocol_that_lacks_a_rotation_is_damaged(cli):
    qd.save(designed_for([STATE, DRIFTED, STATE], qd.Protocol("CX 0 1 0 2", 3, 1)), "saved.json")
    record = json.loads(Path("saved.json").read_text())
    del record["rotations"][1]
    Path("saved.json").write_text(json.dumps(record))
    with pytest.raises(qd.InputError, match="damaged: it has rotations for 2 of its 3 pairs"):
        qd.load("saved.json")


@pytest.mark.parametrize(
    ("limit", "name"),
    [("--register-size 2", "register_size"), ("--max-gates 2", "max_gates"),
     ("--min-success 0.8", "min_success")],
)  # fmt: skip
def test_baselines_that_break_a_limit_are_marked(cli, limit, name):
    line = f"design 4 1 --fidelity 0.9 {limit}"
    broken = {each["name"]: each["broken_limits"] for each in cli(f"{line} --json")["baselines"]}
    assert broken["DEJMPS, 2 rounds"] == [name]
    assert broken["DEJMPS"] == broken["raw pairs"] == []
    assert f"* DEJMPS, 2 rounds: outside your limits ({name.replace('_', ' ')})" in cli(line)


def test_a_source_that_adds_nothing_has_no_share():
    for fidelity in (0.9, 0.95):
        for name in ("dejmps", "dejmps-2"):
            noise = qd.Noise(fidelity, gate_error=0.01, pair_rate=100, t2=1e30)
            assert (
                qd.applications.infidelity_sources(qd.named(name).evaluate(noise))["waiting"] == 0
            )


@pytest.mark.parametrize("coupling", ["", "--coupling 0-1,1-2,2-3,3-4"])
@pytest.mark.parametrize("edge", [(0, 1), (3, 4)])
def test_a_baseline_gets_the_good_edge_too(cli, edge, coupling):
    errors = f"--gate-error 0.05 --edge-error {edge[0]}-{edge[1]}=0.001"
    report = cli(
        f"design 5 1 --pair 0.9,0.01,0.02,0.07 {errors} {coupling} --evaluations 100 --json"
    )
    (dejmps,) = (each for each in report["baselines"] if each["name"] == "DEJMPS")
    on_that_edge = qd.Noise(pairs=[0.9, 0.01, 0.02, 0.07], gate_error=0.001)
    assert dejmps["fidelity"] == pytest.approx(qd.named("dejmps").evaluate(on_that_edge).fidelity)
    assert dejmps["broken_limits"] == []
