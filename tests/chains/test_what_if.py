"""Choosing the segments, what limits a chain, and sweeps of its parameters."""

import csv
from pathlib import Path

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.chains.search._design import ChainDesign, goal_of
from qdistill_plugin.chains.search._refusal import chain_floor
from qdistill_plugin.cli._chain_tables import baselines_table
from qdistill_plugin.noise._noise import changed_noise
from tests.chains.schemes import LINK, distil, random_chain, swap

NODES = {"t1": 100, "t2": 0.05, "gate_error": 0.005, "measurement_error": 0.001}
FIBRE = qd.Fibre(50, efficiency=0.1)
CHAIN = qd.Chain(swap(0, 1, 0.005), FIBRE.noise(qd.Noise(0.98, **NODES)))
QUICK = {"evaluations": 10, "workers": 1}


def best_key(link):
    """By brute force over the one cut-off."""
    cutoffs = np.geomspace(0.002, 0.05, 15)
    return max(qd.Chain(swap(0, 1, each), link).secret_bits_per_second for each in cutoffs)


def test_open_segments_choose_the_best_count_and_show_its_neighbours(cli):
    """Without decay or operations' errors, only the order of swaps is open."""
    flags = "--distance 120km --fidelity 0.97 --only swaps --evaluations 10 --workers 1"
    record = cli(f"chain {flags} --json")
    keys = {
        count: qd.chain(qd.Noise(0.97), count, fibre=qd.Fibre(120), only="swaps", **QUICK)
        for count in range(1, 7)
    }
    best = max(keys.values(), key=lambda chain: chain.secret_bits_per_second)
    assert 1 < record["segments"] == best.segments < 6
    assert record["secret_bits_per_second"] == pytest.approx(best.secret_bits_per_second, rel=1e-3)
    tried = {each["segments"]: each["secret_bits_per_second"] for each in record["neighbours"]}
    for count in (best.segments - 1, best.segments + 1):
        assert tried[count] == pytest.approx(keys[count].secret_bits_per_second, rel=1e-3)


def test_ctrl_c_among_the_counts_keeps_the_best_so_far():
    def progress(_, text):
        if "3 segments" in text:
            raise KeyboardInterrupt

    found = qd.chain(qd.Noise(0.99), fibre=qd.Fibre(100), only="swaps", progress=progress, **QUICK)
    assert found.segments == 2 and "interrupted" in found.notes[-1]


def test_each_improvement_is_that_hardware_with_its_best_cutoff():
    better = qd.improvements(CHAIN)
    expected = {
        "t2": FIBRE.noise(qd.Noise(0.98, **NODES | {"t2": 0.1})),
        "raw_pairs": FIBRE.noise(qd.Noise(0.99, **NODES)),
        "loss": qd.Fibre(50, efficiency=0.1, loss=0.1).noise(qd.Noise(0.98, **NODES)),
    }
    for name, link in expected.items():
        assert better[name].links[0].pairs[0] == pytest.approx(link.pairs[0])
        assert better[name].secret_bits_per_second == pytest.approx(best_key(link), rel=0.01)
    keys = [chain.secret_bits_per_second for chain in better.values()]
    assert keys == sorted(keys, reverse=True)
    assert {*better} == {*expected, *NODES, "efficiency", "modes", "cutoffs"}


def test_improvements_hold_a_target_and_take_measured_pairs_and_a_gate_channel():
    state = 0.9 * np.outer([0, 0.8, 0.6j, 0], [0, 0.8, -0.6j, 0]) + 0.025 * np.eye(4)
    link = qd.Noise.from_states(state, pair_rate=100, t2=0.1, gate_channel={"ZI": 0.02})
    chain = qd.Chain(swap(0, 1, 0.001), link, swap_success=0.4)
    better = qd.improvements(chain, target_fidelity=chain.fidelity)
    assert 1 - better["raw_pairs"].links[0].pairs[0][0] == pytest.approx((1 - link.pairs[0][0]) / 2)
    assert better["gate_channel"].links[0].gate_channel == {"ZI": 0.01}
    assert better["swap_success"].pairs_per_second == pytest.approx(
        2 * chain.pairs_per_second, 0.01
    )
    for each in better.values():
        assert each.fidelity >= chain.fidelity - 1e-12
        assert each.pairs_per_second > chain.pairs_per_second


def test_a_report_says_what_limits_it_and_plots_the_bound(cli):
    qd.save(qd.Chain(swap(0, 1), CHAIN.links), "c.json")
    report = " ".join(cli("chain --load c.json").split())
    assert "Limited by loss, where twice as good gives" in report
    assert "nothing; cut-offs tuned" in report and "Repeaterless bound 0.0145 " in report
    qd.save(qd.Chain({"segment": 0}, CHAIN.links[0]), "one.json")
    assert "Written to key.svg" in " ".join(cli("chain --load one.json --plot key.svg").split())
    assert "repeaterless bound" in Path("key.svg").read_text()


def test_compare_sweeps_a_saved_chain_as_a_table_and_csv(cli):
    qd.save(CHAIN, "c.json")
    line = "compare c.json --sweep distance --values 60km,100km --t2 100ms --csv c.csv"
    table = cli(f"{line} --figure secret-bits-per-use")
    assert "repeaterless bound" in table and "0.0145" in table
    with open("c.csv") as file:
        near, far = csv.DictReader(file)
    assert (near["format"], near["version"], near["value"]) == ("qdistill-chain-sweep", "1", "60.0")
    with Path(__file__).with_name("chain-sweep-version-1.csv").open() as file:
        assert list(near) == next(csv.reader(file))
    link = FIBRE.noise(qd.Noise(0.98, **NODES | {"t2": 0.1}))
    assert float(far["secret_bits_per_second"]) == pytest.approx(best_key(link), rel=0.01)


def test_a_plot_of_a_sweep_has_the_key_and_the_bound():
    ax = qd.plots.plot_chain_sweep(CHAIN, "distance", [50, 100], figure="secret-bits-per-use")
    key, bound = ax.get_lines()
    assert list(bound.get_ydata()) == pytest.approx(-np.log2([0.9, 0.99]))
    assert key.get_ydata()[1] == pytest.approx(best_key(CHAIN.links[0]) * 250e-6, rel=0.01)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compare c.json dejmps", "dejmps is not a saved chain"),
        ("compare c.json --sweep t2 --values 1,2 --t2 1", "sets t2 itself"),
        ("compare c.json --sweep pair-rate --values 1,2", "the fibre sets that itself"),
        ("compare c.json --sweep swap-success --values 0:1:200", "up to 100"),
        ("compare rate.json --sweep distance --values 1,2", "not made from fibres"),
        ("compare dejmps --target-fidelity 0.9", "of saved chains"),
        ("chain --load rate.json --plot key.png", "needs fibres"),
        ("chain --load rate.json --distance 5km", "has a pair_rate"),
    ],
)
def test_mistakes_are_refused(cli, line, words):
    qd.save(CHAIN, "c.json")
    qd.save(qd.Chain(swap(0, 1), LINK), "rate.json")
    assert words in cli(line, 2)


def test_a_refusal_blames_short_memories_and_not_the_raw_pairs():
    link = qd.Noise(0.85, pair_rate=100, t1=0.01, t2=0.01, latency=0.001)
    with pytest.raises(qd.InfeasibleError, match="on these raw pairs without decay") as refusal:
        qd.chain(link, 1, target_fidelity=0.95, **QUICK)
    assert "the raw pairs' errors" not in str(refusal.value)


def test_a_refusal_blames_gates_above_their_floor():
    link = qd.Noise(0.96, pair_rate=100, gate_error=0.05)
    with pytest.raises(qd.InfeasibleError, match="on these raw pairs without gate errors"):
        qd.chain(link, 1, target_fidelity=0.972, only="dejmps", **QUICK)


def test_a_target_below_the_floor_gets_no_whole_search():
    def progress(*_):
        raise AssertionError

    link = qd.Noise(0.97, pair_rate=100, gate_error=0.01)
    with pytest.raises(qd.InfeasibleError, match=r"floor, an infidelity of 0\.00[45]"):
        qd.chain(link, 2, target_fidelity=0.999, progress=progress)


@pytest.mark.parametrize("errors", [(0.01, 0.01, 0.01), (0.02, 0, 0.02), (0, 0.02, 0)])
def test_no_scheme_passes_the_floor_and_the_best_come_near(errors):
    links = [qd.Noise(gate_error=error) for error in errors]
    floor = chain_floor(goal_of(links, None, 1, None, None))
    swaps = swap(swap(0, 1), 2)
    schemes = [swaps, distil(distil(swaps)), distil(distil(swaps, "double-selection"), "expedient")]
    least = min(1 - qd.Chain(scheme, links).fidelity for scheme in schemes)
    assert floor <= least < 3 * floor + 1e-4


def test_a_baseline_that_never_finishes_has_no_fidelity():
    never = qd.Chain(distil(distil(0), "dejmps", 0.1), changed_noise(LINK, gate_time=1.0))
    table = baselines_table(ChainDesign(random_chain(0), {"nested DEJMPS": never}, None), None)
    (text,) = table.sections
    assert "(none found)" in text and "0.00000" not in text
    assert table.record["nested_dejmps"]["fidelity"] is None


@pytest.mark.slow
def test_the_margin_for_counts_is_not_shown_as_a_gain():
    shares = {"HH": 0.49, "VV": 0.49, "DD": 0.49, "AA": 0.49, "RL": 0.49, "LR": 0.49}
    shares |= dict.fromkeys(["HV", "VH", "DA", "AD", "RR", "LL"], 0.01)
    counts = {a + b: round(5e3 * shares.get(a + b, 0.25)) for a in "HVDARL" for b in "HVDARL"}
    options = {"target_fidelity": 0.9, "only": "swaps", **QUICK}
    fibre = qd.Fibre(150, efficiency=0.1)
    found = qd.chain(qd.load_link(state=counts, t2=0.1), fibre=fibre, **options)
    assert found.intervals["fidelity"][0] > 0.899 and found.scheme["cutoff"]
    assert "cutoffs" not in qd.improvements(found, target_fidelity=0.9)
