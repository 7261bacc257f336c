"""Every answer keeps its constraints, and its figures are those of the circuits it exports."""

from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from qiskit import qpy

import qdistill_plugin as qd
from qdistill_plugin.applications import EncodedTeleportation, hashing_yield, key_rate
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.protocols._result import in_order_of_work
from qdistill_plugin.search import _answer
from qdistill_plugin.search._candidates import Candidate
from qdistill_plugin.search._objectives import OBJECTIVES, Objective
from tests import helpers
from tests.exports import qiskit_figures, stim_figures


def random_request(rng):
    n = int(rng.integers(3, 7))
    k = int(rng.integers(1, min(n, 4)))

    def sometimes(chance, **options):
        return {name: value for name, value in options.items() if rng.random() < chance}

    pairs = [
        {"fidelity": 0.88},
        {"pairs": helpers.random_pairs(rng, 1)},
        {"pairs": helpers.random_pairs(rng, n)},
    ]
    errors = {"gate_error": 0.01, "measurement_error": 0.02, "single_qubit_error": 0.002}
    errors |= {"edge_errors": ({(0, 1): 0.04}, {(1, 2): 0.03}), "readout_errors": ({}, {1: 0.05})}
    errors = sometimes(rng.choice([0, 0.5]), idle_error=0.003, **errors)
    code = qd.StabilizerCode(["ZZ"] if k < 3 else ["ZZI", "IZZ"])
    objectives = ["fidelity", "fidelity", "pair-fidelity", "yield", "key-rate"]
    objectives += [lambda result: result.pair_fidelities[0], EncodedTeleportation(code)]
    objective = objectives[rng.integers(len(objectives))]
    rules = (
        ["zero"] * 2
        + ["all"] * (objective != "pair-fidelity")
        + ["best"] * (objective in ("fidelity", "yield", "key-rate"))
    )
    options = {"objective": objective, "accept": str(rng.choice(rules))}
    options |= sometimes(
        0.35,
        min_success=rng.uniform(0.3, 0.9),
        register_size=int(rng.integers(k, k + 3)),
        coupling=[(i, i + 1) for i in range(rng.integers(k, n + 1))],
        max_gates=int(rng.integers(1, 6)),
        max_depth=int(rng.integers(1, 5)),
    )
    if options["accept"] == "zero":
        options |= sometimes(0.3, retries=True)
    if objective in ("fidelity", "pair-fidelity"):
        options |= sometimes(0.4, target_fidelity=rng.uniform(0.8, 0.93))
    compiled = options["accept"] == "zero" and objective in ("fidelity", "pair-fidelity", "yield")
    noise = qd.Noise(**pairs[rng.integers(3)], **errors)
    return n, k, noise, options | {"evaluations": 5000 if compiled else 30, "workers": 1}


def assert_exports_agree(protocol, noise):
    for reuse in (False, True):
        result = protocol.evaluate(noise, reuse_qubits=reuse)
        expected = pytest.approx((result.fidelity, result.success_probability), abs=1e-9)
        assert stim_figures(protocol.to_stim(noise, reuse_qubits=reuse)) == expected
    assert (
        qiskit_figures(protocol.to_qiskit(reuse_qubits=True, feed_forward=False), noise) == expected
    )


def assert_within_limits(protocol, n, options, noise):
    """On the qubits that a saved export uses."""
    with TemporaryDirectory() as folder:
        qd.save(protocol, path := Path(folder, "half.qpy"), party="bob", noise=noise)
        (half,) = qpy.load(BytesIO(path.read_bytes()))
    edges = [
        tuple(sorted(half.find_bit(q).index for q in s.qubits))
        for s in half.data
        if s.name in ("cx", "cz")
    ]
    assert max(half.metadata["pair_order"]) < n
    assert len(edges) <= options.get("max_gates", np.inf)
    assert half.depth(lambda step: step.name in ("cx", "cz")) <= options.get("max_depth", np.inf)
    assert set(edges) <= set(options.get("coupling", edges))
    assert protocol.register_size <= options.get("register_size", n)
    if "coupling" not in options:
        assert half.num_qubits <= options.get("register_size", n)
        if list(protocol.accepted) == [0]:
            assert protocol.to_qiskit(retries=True).num_qubits <= 2 * options.get(
                "register_size", n
            )


@pytest.mark.parametrize(
    "seed",
    [pytest.param(s, marks=() if s in (1, 4) else pytest.mark.slow) for s in range(60)],
)
def test_random_requests(seed):
    rng, answered = np.random.default_rng(seed), 0
    for _ in range(10):
        n, k, noise, options = random_request(rng)
        try:
            protocol, met = qd.design(n, k, noise, **options), True
        except qd.InfeasibleError as error:
            protocol, met = error.nearest, False
        answered += met
        result = protocol.evaluate(noise)
        costed = in_order_of_work(result) if options.get("retries") else result
        is_joint = options["objective"] != "pair-fidelity"
        fidelity = costed.fidelity if is_joint else costed.pair_fidelities.mean()
        reached = fidelity > options.get("target_fidelity", 0) - 1e-12
        assert met == (
            reached and result.success_probability > options.get("min_success", 0) - 1e-9
        )
        assert protocol.k == k
        assert result.infidelity >= infidelity_floor(noise, k) - 1e-12
        assert options["accept"] != "all" or result.success_probability == pytest.approx(1)
        assert_within_limits(protocol, n, options, noise)
        assert_exports_agree(protocol, noise)
        if dict(protocol.accepted) == {0: "I" * k}:
            after = qd.Protocol("", k, k) if noise.pairs[1:] or k > 1 else qd.named("dejmps")
            assert_exports_agree(protocol.then(after), noise)
            assert helpers.figures(protocol.then(qd.Protocol("", k, k)), noise) == pytest.approx(
                helpers.figures(protocol, noise)
            )
    assert answered > 3


@pytest.mark.parametrize(("link", "depth"), [("", 1), ("--pair-rate 100 --t2 1", 2)])
def test_a_saved_circuit_keeps_its_layers_unless_it_is_for_a_link(cli, link, depth):
    protocol = qd.Protocol("CX 0 2\nCX 1 3", 4, 2, placement=[3, 2, 1, 0])
    qd.save(protocol, "p.json")
    cli(f"evaluate p.json --fidelity 0.9 {link} -o p.qpy")
    (saved,) = qpy.load(BytesIO(Path("p.qpy").read_bytes()))
    assert saved.depth(lambda step: step.name == "cx") == depth
    assert qd.load("p.qpy") == protocol


def test_an_untouched_kept_pair_takes_no_room_until_the_end():
    noise = qd.Noise(pairs=[0.85, 0.02, 0.03, 0.1])
    options = {"objective": lambda r: r.pair_fidelities[0], "register_size": 3, "evaluations": 600}
    assert qd.design(5, 2, noise, **options).to_qiskit(reuse_qubits=True).num_qubits <= 6


def test_teleportation_keeps_its_own_placement(cli):
    record = cli(
        "design 6 4 --pair 0.9,0.01,0.02,0.07 --gate-error 0.03 --objective teleportation "
        "--code four-two-two --register-size 5 --max-gates 3 --evaluations 3000 --json"
    )
    assert record["register_size"] <= 5
    assert record["two_qubit_gates"] <= 3


def test_barriers_name_the_input_pair_and_reuse_has_its_own_noise():
    noise = qd.Noise([0.7, 0.8, 0.99, 0.95])
    exported = qd.design(4, 1, noise, register_size=3).to_qiskit(reuse_qubits=True)
    assert qiskit_figures(exported, noise)[0] > 0.989
    stringent, idle = qd.named("stringent"), qd.Noise(0.9, idle_error=0.005)
    assert stim_figures(stringent.to_stim(idle))[0] == pytest.approx(0.9914, abs=2e-4)
    assert stim_figures(stringent.to_stim(idle, reuse_qubits=True))[0] == pytest.approx(
        0.9816, abs=2e-4
    )
    assert_exports_agree(stringent, idle)


def test_what_can_be_done_is_not_refused():
    noise = qd.Noise(0.9)
    narrow = qd.design(4, 2, noise, register_size=2)
    assert narrow.register_size == 2
    assert narrow.evaluate(noise).fidelity >= qd.Protocol("CX 0 2", 3, 2).evaluate(noise).fidelity
    assert qd.design(4, 1, noise, register_size=1).n == 1
    separable = qd.design(4, 1, qd.Noise(0.4), target_fidelity=0.42)
    assert separable.evaluate(qd.Noise(0.4)).fidelity == pytest.approx(0.4227, abs=1e-4)
    assert "not entangled" in separable.notes[-1]


@pytest.mark.parametrize(
    ("circuit", "options"),
    [
        (qd.named("paper-5-1"), {}),
        (qd.named("four-two-two"), {}),
        (qd.Protocol("CX 0 1", 2, 1, pair_order=[0, 4]), {}),
        (qd.named("paper-4-1"), {"max_gates": 3}),
        (qd.named("paper-4-1"), {"register_size": 2}),
        (
            qd.Protocol("CX 0 1 0 2 1 2", 3, 1),
            {"register_size": 2, "coupling": [(0, 1), (0, 2), (1, 2)]},
        ),
        (qd.named("paper-4-1"), {"max_depth": qd.named("paper-4-1").depth - 1}),
        (qd.named("double-selection"), {"coupling": [(0, 1), (0, 2)]}),
        (qd.Protocol("CX 0 1", 2, 1, placement=[0, 3]), {"register_size": 3}),
    ],
    ids=str,
)
def test_the_exit_drops_whatever_breaks_a_limit(monkeypatch, circuit, options):
    sources = [
        [Candidate(circuit_of(circuit), True)],
        [Candidate(circuit_of(qd.Protocol("", 1, 1)))],
    ]
    monkeypatch.setattr(_answer, "proposals", lambda *_: sources)
    monkeypatch.setattr(_answer, "known_circuits", lambda *_, **__: [circuit_of(circuit)])
    protocol = qd.design(4, 1, qd.Noise(0.9), **options)
    assert (protocol.n, dict(protocol.proven)) == (1, {})


@pytest.mark.parametrize(
    ("objective", "rate", "key"),
    [("yield", hashing_yield, "hashing_yield"), ("key-rate", key_rate, "key_rate")],
)
def test_a_rate_is_the_same_everywhere(cli, objective, rate, key):
    record = cli(
        f"design 4 1 --fidelity 0.85 --objective {objective} --accept all -o p.json --json"
    )
    row = cli("compare p.json --values 0.85 --json")["rows"][0]
    result = qd.load("p.json").evaluate(qd.Noise(0.85))
    assert record[key] == row[objective.replace("-", "_")] == rate(result, binned="accepted") > 0.1
    assert record["binned"] is row["binned"] is True
    assert "processed apart" in cli(f"compare p.json --values 0.85 --figure {objective}")
    line = f"design 4 1 --fidelity 0.8 --objective {objective} --json --accept"
    wider, narrower = cli(f"{line} best --min-success 0.9"), cli(f"{line} all")
    assert wider[key] >= narrower[key] - 1e-12
    assert wider["success_probability"] >= 0.9


def test_a_rejected_syndrome_adds_nothing_to_the_rate():
    noise = qd.Noise(pairs=[0.8, 0, 0.2, 0])
    result = qd.Protocol("CX 0 1 0 2", 3, 1).accepting([0, 1], noise).evaluate(noise)
    assert (
        hashing_yield(result)
        < hashing_yield(result, binned="accepted")
        < hashing_yield(result, binned=True)
    )


def test_reports_say_no_more_than_is_so(cli):
    def text(line, status=0):
        return " ".join(cli(line, status).split())

    assert "if a failure discards all pairs, for a fidelity" in text(
        "design 4 1 --fidelity 0.9 --target-fidelity 0.95"
    )
    coupled = text("design 5 1 --fidelity 0.9 --coupling 0-1,1-2 --evaluations 9000")
    assert "the coupling map has no more qubits" in coupled
    assert "did not do better within the limits" in text("design 5 1 --fidelity 0.9 --max-gates 2")
    assert "noiseless optimum for Werner pairs" in text("design 3 1 --pair 0.9,0.07,0.02,0.01")
    assert "convex hull" in text("design 3 1 --fidelity 0.9 --front --accept best")
    for target in ("--target-fidelity 0.999999999999", "--target-infidelity 1e-12"):
        assert "(infidelity 1.11e-09)" in text(f"design 5 1 --fidelity 0.999 {target}", 2)
    assert cli("design 9 1 --fidelity 0.999999 --target-infidelity 1e-17 --json")["n"] == 5
    line = "design 4 2 --fidelity 0.9 --front --objective pair-fidelity --evaluations 20000"
    assert f"{np.mean(cli(f'{line} --json')['front'][-1]['pair_fidelities']):.6f}" in cli(line)
    for option in ("--code steane", "--decoder lookup"):
        assert "--objective teleportation" in text(f"design 3 1 --fidelity 0.9 {option}", 2)
    assert "--prepare was not used" in text("design 3 1 --fidelity 0.9 --prepare")


@pytest.mark.parametrize(("pauli", "state"), [(1, "Ψ⁺"), (2, "Ψ⁻"), (3, "Φ⁻")])
def test_other_bell_states_get_the_pauli_that_fixes_them(pauli, state):
    good = [0.9, 0.01, 0.03, 0.06]
    noise = qd.Noise(pairs=[good[error ^ pauli] for error in range(4)])
    hint = f"is {state}, but fidelity is measured with Φ⁺. Apply {'IXYZ'[pauli]} to one half "
    hint += "first, which makes the pair 0.9,0.01,0.03,0.06."
    assert hint in qd.design(2, 1, noise).notes[-1]
    assert hint in qd.named("dejmps").evaluate(noise).warnings[-1]


def test_a_design_says_when_its_export_for_a_link_is_deeper_than_the_cap():
    noise, line = qd.Noise(0.9, gate_error=0.001), [(0, 1), (1, 2), (2, 3)]
    for cap in (2, 9):
        protocol = qd.design(4, 1, noise, coupling=line, max_depth=cap, evaluations=5000)
        depth = protocol.to_qiskit(party="bob", reuse_qubits=True).depth(
            lambda step: step.name in ("cx", "cz")
        )
        assert any("one at a time" in note for note in protocol.notes) == (depth > cap) == (cap < 9)


def test_a_new_objective_is_searched_on_its_own_score(monkeypatch):
    def closeness(result):
        return -abs(result.success_probability - 0.75)

    class Closeness(Objective):
        name = "closeness"

        def score(self, goal, result):
            return 0.0, -closeness(result)

    monkeypatch.setitem(OBJECTIVES, "closeness", Closeness())
    noise = qd.Noise(pairs=[0.9, 0.06, 0.01, 0.03], gate_error=0.001)
    protocol = qd.design(4, 1, noise, objective="closeness", evaluations=300)
    assert closeness(protocol.evaluate(noise)) > -0.002
