"""The user's own Pauli errors of a gate, and errors that differ between Alice and Bob."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.circuits._gates import to_circuit
from qdistill_plugin.circuits._orientation import Orientation, other_orientations, reoriented
from qdistill_plugin.evaluation._faults import faults_of
from qdistill_plugin.evaluation._few_checks import FewChecksFigures
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._channels import as_depolarizing
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.plans._polynomials import change_by_operations, monomials, polynomials
from qdistill_plugin.protocols._protocol import circuit_of
from tests import exports, helpers

ERRORS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=2)][1:]
CHANNEL = {"ZI": 0.02, "IZ": 0.005, "ZZ": 0.01, "XY": 0.003}
FLAG = "--gate-channel ZI=2%,IZ=0.5%,ZZ=1%,XY=0.3%"
FILES = Path(__file__).parents[1] / "files"


def random_channel(rng, total=0.06):
    return dict(zip(ERRORS, total * rng.dirichlet([0.4] * 15), strict=True))


def random_noise(rng, n, **more):
    return qd.Noise(
        pairs=helpers.random_pairs(rng, n),
        gate_channel=random_channel(rng),
        gate_error=rng.uniform(0, 0.03, 2),
        measurement_error=rng.uniform(0, 0.03, 2),
        **more,
    )


def with_channel_by_definition(circuit, channel):
    """Writes each CX of a Stim circuit as a CZ between two H, with the errors after the CZ."""
    out = stim.Circuit()
    for step in circuit:
        if step.name not in ("CX", "CZ"):
            out.append(step)
            continue
        for a, b in ([target.value for target in group] for group in step.target_groups()):
            if b - a == circuit.num_qubits // 2:  # the preparation of a pair
                out.append(step.name, [a, b])
                continue
            turned = [b] if step.name == "CX" else []
            out.append("H", turned)
            out.append("CZ", [a, b])
            out.append("PAULI_CHANNEL_2", [a, b], [channel.get(error, 0) for error in ERRORS])
            out.append("H", turned)
    return out


@pytest.mark.parametrize(
    ("name", "expected"),
    [("dejmps", (0.886424, 0.835182)), ("double-selection", (0.909635, 0.668280))],
)
def test_the_figures_that_define_the_channel(name, expected, cli):
    noise = qd.Noise(0.9, measurement_error=0.01, gate_channel=CHANNEL)
    assert helpers.figures(qd.named(name), noise) == pytest.approx(expected, abs=5e-7)
    report = cli(f"evaluate {name} --fidelity 0.9 --measurement-error 1% {FLAG} --check --json")
    assert report["fidelity"] == pytest.approx(expected[0], abs=5e-7)
    assert report["link"]["gate_channel"] == CHANNEL
    assert report["check"]["agrees"]


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (4, 1), (4, 2)])
def test_stim_gives_the_exact_figures_on_random_channels(n, k, rng):
    protocol, noise = helpers.random_protocol(rng, n, k), random_noise(rng, n, idle_error=0.01)
    exact = helpers.figures(protocol, noise)
    without = protocol.to_stim(changed_noise(noise, gate_channel=None))
    for circuit in (
        protocol.to_stim(noise),
        with_channel_by_definition(without, noise.gate_channel),
    ):
        table = exports.outcome_chances(circuit)
        assert (table[0, 0] / table[0].sum(), table[0].sum()) == pytest.approx(exact, abs=1e-12)


def test_all_evaluators_agree(rng):
    protocol, noise = helpers.random_protocol(rng, 4, 2), random_noise(rng, 4)
    result, circuit = protocol.evaluate(noise), circuit_of(protocol)
    few_checks = FewChecksFigures(circuit, faults_of(circuit, noise))
    assert few_checks.pair_states == pytest.approx(result.pair_states, abs=1e-12)
    lasting = changed_noise(noise, pair_rate=1, t1=1e15)
    for other in (lasting, changed_noise(lasting, damping=True)):
        assert protocol.evaluate(other).pair_states == pytest.approx(result.pair_states, abs=1e-10)


def test_a_tiny_channel_keeps_its_digits():
    noise = qd.Noise(gate_channel={"ZI": 1e-25})
    assert qd.Protocol("CX 0 1", 2, 1).evaluate(noise).infidelity == pytest.approx(2e-25, abs=1e-35)


def test_the_planner_s_polynomials_have_the_channel(rng):
    protocol, pair = qd.named("five-qubit"), [0.97, 0.005, 0.01, 0.015]
    noise = qd.Noise(pairs=pair, gate_channel=random_channel(rng, 0.01), measurement_error=0.002)
    circuit = circuit_of(protocol)
    both = polynomials(circuit) + change_by_operations(circuit, noise)
    success, *errors, _ = both @ monomials(np.array([pair[1:]]))[0]
    assert np.divide(errors, success) == pytest.approx(protocol.evaluate(noise).pair_states[0, 1:])


def test_a_chain_agrees_with_its_simulation_and_with_stim(rng):
    link = qd.Noise(pairs=[0.9, 0.01, 0.03, 0.06], gate_channel=random_channel(rng, 0.1))
    distilled = {"protocol": "double-selection", "source": {"segment": 1}}
    chain = qd.Chain({"swap": [{"segment": 0}, distilled]}, changed_noise(link, pair_rate=10))
    passed = exports.outcome_chances(chain.to_stim())[0]
    assert passed[[0, 2, 3, 1]] / passed.sum() == pytest.approx(chain.output_state, abs=1e-9)
    assert chain.sample(100_000, seed=0).output_state == pytest.approx(
        chain.output_state, abs=0.006
    )


@pytest.mark.parametrize(("error", "wrong"), [("ZI", 3), ("IZ", 1), ("YY", 2), ("XX", 0)])
def test_a_swap_is_a_cx_from_left_to_right(error, wrong):
    """The left qubit is read in X, and decides on a Z. The right one decides on an X."""
    link = qd.Noise(gate_channel={error: 1})
    state = qd.Chain({"swap": [{"segment": 0}, {"segment": 1}]}, link).output_state
    assert state[wrong] == pytest.approx(1)


def test_each_orientation_is_the_same_gate_with_the_errors_that_it_names(rng):
    channel = random_channel(rng)
    assert len(other_orientations(channel)) == 7
    pairs = helpers.random_pairs(rng, 2)
    for name, choices in itertools.product(
        ("CX", "CZ"), itertools.product((False, True), repeat=3)
    ):
        protocol, way = (
            qd.Protocol(f"S 0\nH 1\n{name} 0 1\nSQRT_X 0 1", 2, 1),
            Orientation(*choices),
        )
        gates = circuit_of(protocol).gates
        turned = to_circuit(reoriented(gates, 2, way))
        assert turned.to_tableau() == to_circuit(gates).to_tableau()
        seen = qd.Noise(pairs=pairs, gate_channel={way.seen_as(e): p for e, p in channel.items()})
        found = qd.Protocol(turned, 2, 1).evaluate(qd.Noise(pairs=pairs, gate_channel=channel))
        assert found.pair_states == pytest.approx(protocol.evaluate(seen).pair_states)


@pytest.mark.parametrize("error", ["ZI", "IZ"])
def test_a_design_puts_the_error_on_the_qubit_where_it_is_harmless(error):
    """Whichever qubit has it, one orientation of the gate shows it only as a wrong parity."""
    noise = qd.Noise(0.9, gate_channel={error: 0.02})
    found = qd.design(2, 1, noise, evaluations=500, workers=1)
    as_readout = qd.named("dejmps").evaluate(qd.Noise(0.9, measurement_error=0.02))
    assert found.evaluate(noise).fidelity == pytest.approx(as_readout.fidelity)
    assert "statistics" not in found.proven


def test_a_target_is_met_under_the_channel_and_not_under_its_total():
    noise = qd.Noise(0.9, gate_channel={"IZ": 0.02})
    assert infidelity_floor(as_depolarizing(noise)) > 0.01
    found = qd.design(8, 1, noise, target_fidelity=0.992, evaluations=40_000, workers=1)
    assert found.evaluate(noise).fidelity >= 0.992


def test_the_floor_counts_only_depolarizing(rng, cli):
    assert infidelity_floor(qd.Noise(0.9, gate_channel=random_channel(rng))) == 0
    report = cli(f"design 2 1 --fidelity 0.9 {FLAG} --evaluations 50 --workers 1")
    assert "floor" not in report and "not proven" in report
    noise = qd.Noise(0.999, gate_error=(0.001, 0), gate_channel={"IZ": 0.001})
    assert infidelity_floor(noise) == infidelity_floor(qd.Noise(0.999, gate_error=(0, 0.001))) > 0
    found = qd.design(5, 1, noise, evaluations=5000, workers=1)
    assert found.evaluate(noise).infidelity >= infidelity_floor(noise)


def test_a_plan_s_figures_are_those_of_its_export():
    noise = qd.Noise(0.95, gate_channel={"IZ": 1e-3, "XX": 1e-4}, measurement_error=(1e-3, 0))
    plan = qd.Plan([qd.named("dejmps"), qd.named("double-selection")], noise)
    fidelity, _ = exports.stim_figures(plan.to_stim()[-1])
    assert 1 - fidelity == pytest.approx(plan.infidelity)


@pytest.mark.slow
def test_plans_and_chains_are_found_under_a_channel():
    noise = qd.Noise(0.95, gate_channel={"IZ": 1e-3, "XX": 1e-4})
    assert qd.plan(noise, target_infidelity=1e-3, memory=6).infidelity <= 1e-3
    link = changed_noise(noise, pair_rate=100, t2=10)
    chain = qd.chain(link, 4, target_fidelity=0.95, evaluations=500)
    estimate = chain.sample(seed=0)
    assert chain.fidelity >= 0.95
    assert abs(estimate.fidelity - chain.fidelity) < 4.5 * estimate.fidelity_error


def test_link_files_and_flags_give_the_same_noise(cli):
    expected = qd.Noise(0.9, gate_channel={"IZ": 0.01, "ZZ": 0.005}, gate_error=(0.01, 0.02))
    for channel in ('{ zz = "0.5%", IZ = 0.01 }', '"IZ=1%, ZZ=0.5%"'):
        Path("lab.toml").write_text(
            f'fidelity = 0.9\ngate_error = ["1%", "2%"]\ngate_channel = {channel}'
        )
        assert qd.load_link("lab.toml") == expected
    flags = "--fidelity 0.9 --gate-error 1%,2% --gate-channel IZ=1% --gate-channel ZZ=0.5%"
    report = cli(f"evaluate dejmps {flags}")
    assert report == cli("evaluate dejmps --link lab.toml")
    assert "gate 1% at Alice and 2% at Bob; gate channel IZ 1%, ZZ 0.5%" in report
    assert qd.Noise(gate_error=[0.01, 0.01]).gate_error == 0.01


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gate-channel II=90%", "Leave out II"),
        ("--gate-channel Z=1%", "names 'Z'"),
        ("--gate-channel IZ", "as in IZ=1%"),
        ("--gate-channel IZ=0,5%", "decimals with a point"),
        ("--gate-channel IZ=1%,iz=2%", "IZ twice"),
        ("--gate-channel IZ=60%,ZI=60%", "sums to 1.2"),
        ("--gate-channel IZ=-1%", "not a probability"),
        ("--gate-error 0,1", "two ways"),
        ("--gate-error 0,5%", "two ways"),
        ("--measurement-error 1%,2%,3%", "3 values"),
    ],
)
def test_mistakes_are_named(flags, message, cli):
    assert message in cli(f"evaluate dejmps --fidelity 0.9 {flags}", 2)


def test_a_file_whose_halves_are_written_differently_is_checked_as_written(cli):
    head = "H 0 1\nCX 0 2 1 3\nTICK\nH 1 3\n"
    tail = "H 1 3\nM 1 3\nDETECTOR rec[-1] rec[-2]"
    line = "evaluate mine.stim --fidelity 0.9 --gate-channel ZI=5% --check --shots 50000 --json"
    Path("mine.stim").write_text(f"{head}CZ 1 0 3 2\n{tail}")
    report = cli(line)
    assert report["check"]["agrees"] and "gate channel" not in " ".join(report["warnings"])
    Path("mine.stim").write_text(f"{head}CZ 0 1 3 2\n{tail}")
    assert "gate channel acts differently" in " ".join(cli(line.replace("--check", ""))["warnings"])


def test_saved_plans_and_chains_keep_the_channel_under_a_new_version(tmp_path):
    noise = qd.Noise(0.9, gate_channel=CHANNEL, gate_error=(0.01, 0.02), t2=1, latency=1e-3)
    plan = qd.load_plan(FILES / "version_3" / "plan.json")
    assert (plan.noise, plan.notes) == (noise, ("A note.",))
    link = changed_noise(noise, gate_error=0.01)
    assert qd.load_chain(FILES / "version_2" / "chain.json").links == (link, link)
    for each, version in ((noise, 3), (qd.Noise(0.9, gate_error=0.01), 1)):
        qd.save(plan.evaluate(each), tmp_path / "plan.json")
        assert json.loads((tmp_path / "plan.json").read_text())["version"] == version
    edited = Path(shutil.copy(FILES / "version_3" / "plan.json", tmp_path))
    edited.write_text(edited.read_text().replace('"XY": 0.003', '"XY": 0.03'))
    assert qd.load_plan(edited).notes == ()
