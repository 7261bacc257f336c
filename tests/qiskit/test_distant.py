"""Pairs that travel: their sources, the search for their layout, and designs between two qubits."""

import json
from itertools import pairwise, product
from pathlib import Path

import networkx
import numpy as np
import pytest
from qiskit import ClassicalRegister
from qiskit.circuit import Reset
from qiskit.transpiler import InstructionProperties

import qdistill_plugin as qd
from qdistill_plugin.circuits._device_regions import ARRIVAL_ROTATIONS, SOURCES, PairPath
from qdistill_plugin.qiskit import (
    LocalSampler,
    build_experiment,
    check_local,
    design_for_backend,
    place,
)
from qdistill_plugin.qiskit.hardware._build import experiment_on
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._distant_layout import DistantSearch
from qdistill_plugin.qiskit.hardware._distant_sites import PathFinder
from qdistill_plugin.qiskit.hardware._exact import CircuitFaults
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._place import PlacementRequest
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import on_slots
from qdistill_plugin.qiskit.hardware._timing import instructions_in
from tests import helpers
from tests.qiskit.targets import AerSampler, assert_matches_prediction, backend, line, machine

DEJMPS, PERFECT = qd.named("dejmps"), (1.0, 0.0, 0.0, 0.0)
FILES = Path(__file__).parents[1] / "files" / "version_3"


def chain(size, error=0.01, *, resets=True, **options):
    device = machine(size, "rz-sx", "cz", line(size, error), **options)
    # As on real devices. Otherwise choosing a basis would save an erring rz of the protocol's.
    device.target.update_instruction_properties("rz", None, InstructionProperties(0, 0))
    if resets:
        device.target.add_instruction(Reset(), {None: InstructionProperties(1e-6)})
    return device


def along_a_line(protocol, device, source, rng):
    """Pair i ends i qubits in from both ends of a line. The other choices are random."""
    size = device.target.num_qubits
    paths = [
        PairPath(
            tuple(range(i, size - i)),
            int(rng.integers(size - 2 * i - 1)),
            source,
            str(rng.choice(ARRIVAL_ROTATIONS)),
        )
        for i in range(protocol.n)
    ]
    site = Site(Device(device, size), paths, between=(0, size - 1) if protocol.k == 1 else None)
    return Layout(protocol, on_slots(protocol, site, tuple(rng.permutation(protocol.n).tolist())))


def analysed(experiment, sampler):
    return experiment.analyse(experiment.submit(sampler).result())


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_keeps_the_exact_statistics_on_a_perfect_device(source, rng):
    k, size = int(rng.integers(1, 3)), int(rng.integers(8, 12))
    noise = qd.Noise(pairs=helpers.random_pairs(rng, 3))
    protocol = qd.Protocol(helpers.random_circuit(rng, 3, 5), 3, k).accepting([0, 1], noise)
    device, exact = chain(size, 0.0), protocol.evaluate(noise)
    layout = along_a_line(protocol, device, source, rng)
    assert layout.kept == ((0, size - 1),) or k == 2
    whole = CircuitFaults(layout).output(layout.delivery.flags, noise.pairs)
    assert whole == pytest.approx((exact.infidelity, exact.success_probability), abs=1e-9)
    experiment = experiment_on(layout, noise, PlacementRequest(), 3000, 0)
    result = analysed(experiment, LocalSampler(device, seed=0))
    helpers.assert_sampled_agrees(result, exact)
    assert result.predicted_fidelity == pytest.approx(exact.fidelity, abs=0.002)
    best = max(pair[0] for pair in noise.pairs)
    assert result.direct_fidelity == pytest.approx(best, abs=4 * result.direct_fidelity_error)
    assert result.predicted_gain == pytest.approx(np.mean(exact.pair_fidelities) - best, abs=0.002)


def test_the_whole_circuit_is_judged_with_own_outcomes_and_flips():
    noise, rng = (
        qd.Noise(pairs=[[0.7, 0.2, 0.04, 0.06], [0.1, 0.6, 0.1, 0.2]]),
        np.random.default_rng(0),
    )
    protocol = qd.Protocol("X[bob] 1\nCX 0 1", 2, 1, outcomes={1: ("11", "00", "01")})
    layout, exact = along_a_line(protocol, chain(7, 0.0), "swapped", rng), protocol.evaluate(noise)
    whole = CircuitFaults(layout).output((), noise.pairs)
    assert whole == pytest.approx((exact.infidelity, exact.success_probability), abs=1e-9)


@pytest.mark.parametrize("source", ["crossed", "swapped"])
def test_the_calculation_the_prediction_stim_and_aer_agree(source):
    """The pairs share a path, and errors are so large that two often hide each other."""
    device = chain(9, 0.02, single=0.002, readout=0.04, lifetimes=(3e-4, 1e-4))
    layout = along_a_line(DEJMPS, device, source, np.random.default_rng(1))
    experiment = experiment_on(layout, qd.Noise(), PlacementRequest(), 4500, 0)
    for sampler in (LocalSampler, AerSampler):
        assert_matches_prediction(result := analysed(experiment, sampler(device, seed=0)))
    infidelity, success = CircuitFaults(layout).output(layout.delivery.flags, [PERFECT] * 2)
    assert 1 - infidelity == pytest.approx(result.predicted_mitigated_fidelity, abs=0.004)
    assert success == pytest.approx(result.predicted_success_probability, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "between"), [("fake_fez", (0, 15)), ("fake_miami", (0, 24))])
def test_distant_designs_run_as_predicted_in_aer(name, between):
    device = backend(name)
    made = design_for_backend(3, 1, device, between=between, workers=1)
    experiment = build_experiment(made.protocol, device, shots=9000)
    assert_matches_prediction(analysed(experiment, AerSampler(device, seed=0)))


def test_the_direct_pair_is_close_to_the_best_of_every_path_source_and_origin(rng):
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(2, 4))
    errors = {edge: rng.uniform(0.002, 0.02) for edge in grid.edges}
    device = Device(machine(8, "rz-sx", "cz", errors, readout=0.02, lifetimes=(1e-3, 5e-4)), 8)
    found, keep = (
        DistantSearch(PathFinder(device), None).direct((0, 7), PERFECT),
        qd.Protocol("", 1, 1),
    )
    every = []
    for qubits, source in product(networkx.all_simple_paths(grid, 0, 7), SOURCES):
        for origin in range(len(qubits) - 1):
            site = Site(device, [PairPath(tuple(qubits), origin, source)])
            faults = CircuitFaults(Layout(keep, on_slots(keep, site, (0,))))
            every.append(faults.output(site.flags, [PERFECT])[0])
    assert min(every) <= found.infidelity <= 1.05 * min(every)


def test_swapping_is_chosen_where_flags_cost_too_much_and_the_device_allows_it():
    options = {"between": (0, 19), "min_success": 0.7, "shots": 3}
    swapping = build_experiment(DEJMPS, chain(20, readout=1e-4), **options)
    assert "reset" in swapping.circuits[0].count_ops()
    assert "no error for reset" in " ".join(swapping.notes)
    without_resets = chain(20, 0.004, readout=1e-4, resets=False)
    by_gates = build_experiment(DEJMPS, without_resets, **options)
    registers = [{register.name for register in pub[0].cregs} for pub in by_gates.pubs]
    assert "path_flags" in registers[0]
    assert "reset" not in by_gates.circuits[0].count_ops()
    direct = place(qd.Protocol("", 1, 1), without_resets, between=(0, 19), min_success=0.99)
    assert "path_swaps" in [register.name for register in direct.circuit.cregs]


def test_a_placed_circuit_leaves_the_kept_pair_and_decodes_its_own_shots():
    for device, least in ((chain(24, 1e-3), 0.96), (chain(24, 1e-4, readout=0.05), None)):
        placed = place(DEJMPS, device, between=(23, 0), min_success=least)
        assert (placed.kept, placed.paths[0][0] > placed.paths[0][-1]) == (((23, 0),), True)
        check_local(placed.circuit, device, placed.alice, placed.bob)
        read = {qubits[0] for name, qubits in instructions_in(placed.circuit) if name == "measure"}
        assert read == set(range(1, 23))
        circuit = placed.circuit.copy()
        circuit.add_register(mine := ClassicalRegister(2, "mine"))
        circuit.measure([23, 0], mine)
        result = LocalSampler(device, seed=0).run([circuit], shots=2000).result()
        shots = placed.decode(result)
        flipped = np.isin(shots.corrections[:, 0], (1, 2))
        assert flipped.any() == (not placed.flags)
        assert (shots.registers["mine"].sum(axis=1) % 2 == flipped).mean() > 0.88
        expected = 0.95 ** len(placed.flags) * 0.905 if placed.flags else 0.97
        assert shots.success_probability == pytest.approx(expected, abs=0.04)
        counts = result[0].join_data().get_counts()
        assert placed.decode(counts, circuit=circuit).accepted.sum() == shots.accepted.sum()
        with pytest.raises(qd.InputError, match="`decode` method"):
            qd.qiskit.decode(DEJMPS, result)


def test_regions_need_not_touch():
    device, protocol = chain(14, readout=0.01), qd.named("four-two-two")
    experiment = build_experiment(protocol, device, alice=range(5), bob=range(10, 14), shots=4000)
    assert (set(experiment.alice), set(experiment.bob)) == ({1, 2, 3, 4}, {10, 11, 12, 13})
    check_local(experiment.circuits[0], device, experiment.alice, experiment.bob)
    result = analysed(experiment, LocalSampler(device, seed=0))
    assert_matches_prediction(result)
    assert result.gain == pytest.approx(result.pair_fidelity - result.direct_fidelity)
    assert result.fidelity < result.pair_fidelity
    made = design_for_backend(2, 1, device, alice=[0, 1], bob=[11, 12, 13], evaluations=2000)
    assert (set(made.alice), set(made.bob)) == ({0, 1}, {11, 12})


def test_flags_are_dropped_to_keep_enough_shots():
    device = chain(24, 0.004, readout=0.12)
    share, fidelity = {}, {}
    for least in (None, 0.5, 0.01):
        predicted = build_experiment(
            DEJMPS, device, between=(0, 23), min_success=least
        )._plan.predicted
        names = ("predicted_success_probability", "predicted_direct_success_probability")
        share[least], fidelity[least] = (
            min(map(predicted.get, names)),
            predicted["predicted_fidelity"],
        )
    assert 0.01 < share[0.01] < 0.099 < share[None] < 0.499 < share[0.5]
    assert fidelity[0.01] > fidelity[None] > fidelity[0.5]
    for where in ({"between": (0, 23)}, {}):
        with pytest.raises(qd.InfeasibleError, match="lower"):
            place(DEJMPS, device, min_success=0.9, **where)


def test_a_design_is_made_for_the_states_that_arrive_and_remembers_its_way(tmp_path):
    device = chain(16, 0.006, single=2e-4, readout=0.01)
    noise = qd.Noise(pairs=[[0.9, 0, 0, 0.1], [0.98, 0.01, 0, 0.01], [0.99, 0, 0, 0.01]])
    made = design_for_backend(3, 1, device, noise, between=(15, 0), min_success=0.3, workers=1)
    assert made.protocol.n > 1
    assert all(max(pair[1:]) > 3 * min(pair[1:]) for pair in made.noise.pairs[1:])
    experiment = build_experiment(made.protocol, device, noise=noise, shots=3)
    predicted = experiment._plan.predicted
    assert experiment.kept == ((15, 0),)
    assert predicted["predicted_success_probability"] > 0.299
    assert predicted["predicted_gain"] > 0.01
    said = float(" ".join(made.protocol.notes).split("whole circuit has fidelity ")[1][:6])
    assert said == pytest.approx(predicted["predicted_mitigated_fidelity"], abs=0.001)
    assert made.protocol.evaluate(made.noise).fidelity == pytest.approx(said, abs=0.01)
    for suffix in (".json", ".stim", ".qasm", ".qpy"):
        qd.save(made.protocol, tmp_path / f"d{suffix}")
        again = place(qd.load(tmp_path / f"d{suffix}"), device, noise=noise)
        assert again.circuit == place(made.protocol, device, noise=noise).circuit
    assert "laid out afresh" in place(made.protocol, device, between=(1, 14)).notes[0]
    device.target.update_instruction_properties("cz", (7, 8), InstructionProperties(0, 1.0))
    with pytest.raises(qd.InputError, match="no longer work"):
        place(made.protocol, device)


def test_a_design_says_when_the_direct_pair_is_the_best_choice():
    device = chain(8, 0.004, readout=0.02)
    made = design_for_backend(3, 1, device, between=(3, 4), evaluations=5000)
    assert made.protocol.n == 1
    assert "direct pair is the best choice" in " ".join(made.protocol.notes)
    result = analysed(build_experiment(made.protocol, device), LocalSampler(device, seed=0))
    assert (result.verdict, result.hops) == ("undecided", 1)


def test_a_target_holds_for_the_whole_circuit():
    device, options = chain(20, 0.005, readout=0.005), {"between": (0, 19), "evaluations": 20_000}
    sizes = {}
    for target in (0.9, 0.975):
        made = design_for_backend(3, 1, device, target_fidelity=target, **options)
        predicted = build_experiment(made.protocol, device, shots=3)._plan.predicted
        assert predicted["predicted_mitigated_fidelity"] > target
        sizes[target] = made.protocol.n
    assert sizes[0.9] == 1 < sizes[0.975]
    with pytest.raises(qd.InfeasibleError, match="below the target"):
        design_for_backend(3, 1, device, target_fidelity=0.999, **options)


@pytest.mark.parametrize(
    ("name", "between", "direct", "distilled"),
    [
        ("fake_fez", (0, 7), 0.954, 0.966),
        pytest.param("fake_fez", (0, 15), 0.922, 0.952, marks=pytest.mark.slow),
        pytest.param("fake_fez", (0, 155), 0.827, 0.884, marks=pytest.mark.slow),
        pytest.param("fake_torino", (0, 126), 0.847, 0.904, marks=pytest.mark.slow),
    ],
)
def test_designs_beat_a_few_circuits_on_one_path(name, between, direct, distilled):
    """The figures are of the project's prototype, which cleared each qubit before moving on."""
    device = backend(name)

    def calculated_infidelity(protocol):
        placed = qd.qiskit.place(protocol, device, between=between)
        return CircuitFaults(placed._layout).output(placed.flags, [(1, 0, 0, 0)] * protocol.n)[0]

    made = design_for_backend(3, 1, device, between=between, workers=1)
    experiment = build_experiment(made.protocol, device, shots=3)
    predicted = experiment._plan.predicted
    assert predicted["predicted_mitigated_direct_fidelity"] > direct
    assert predicted["predicted_mitigated_fidelity"] > distilled
    # Over 7 hops the gain is 0.001, as large as the sampling error of the predicted one.
    assert calculated_infidelity(made.protocol) < calculated_infidelity(qd.Protocol("", 1, 1))
    assert predicted["predicted_success_probability"] > 0.099
    for circuit, *_ in experiment.pubs:
        check_local(circuit, device, experiment.alice, experiment.bob)


def broken_line():
    device = machine(9, "rz-sx", "cz", line(9, 0.01) | {(4, 5): 1.0, (7, 8): 0.01})
    measure = {(qubit,): InstructionProperties(error=0.5 * (qubit == 8)) for qubit in range(9)}
    target = type(device.target)(num_qubits=9)
    for name in ("rz", "sx", "cz"):
        target.add_instruction(device.target.operation_from_name(name), dict(device.target[name]))
    target.add_instruction(device.target.operation_from_name("measure"), measure)
    device.target = target
    return device


@pytest.mark.parametrize(
    ("protocol", "options", "message"),
    [
        ("dejmps", {"between": (0, 6)}, "No path of working qubits and edges joins qubit 0"),
        ("dejmps", {"alice": [0, 1], "bob": [5, 6]}, "No path of working"),
        ("dejmps", {"between": (5, 8)}, "Qubit 8 .* is dead"),
        ("dejmps", {"between": (0, 9)}, "from 0 to 8"),
        ("dejmps", {"between": (2, 2)}, "two different qubits"),
        ("dejmps", {"between": 3}, "two different qubits"),
        ("dejmps", {"between": [(0, 3), (0, 4)]}, "ExperimentSeries"),
        ("dejmps", {"between": (0, 1)}, "no room"),
        ("dejmps", {"between": (4, 0), "alice": [0, 1], "bob": [3, 4]}, "not in alice"),
        ("dejmps", {"between": (0, 4), "min_success": 2}, "not a probability"),
        ("four-two-two", {"between": (0, 4)}, "k=2"),
    ],
)
def test_refusals_give_the_reason(protocol, options, message):
    with pytest.raises(qd.InputError, match=message):
        place(qd.named(protocol), broken_line(), **options)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        ((3, 2), {}, "k=2"),
        ((12, 1), {}, r"n \+ k ≤ 12"),
        ((3, 1), {"retries": True}, "retries cannot go with between"),
        ((3, 1), {"objective": "yield"}, "'yield' cannot go with between"),
        ((3, 1), {"noise": qd.Noise(0.9, idle_error=0.01)}, "idle_error"),
    ],
)
def test_designs_refuse_what_they_would_have_to_ignore(size, options, message):
    with pytest.raises(qd.InputError, match=message):
        design_for_backend(*size, chain(30), between=(0, 29), **options)


def test_a_saved_design_is_read_and_checked(cli):
    record = json.loads((FILES / "distant_design.json").read_text())
    ran = cli(f"run {FILES}/distant_design.json --shots 6 --json")
    paths = [path["qubits"] for path in record["regions"]["paths"]]
    assert ran["raw_pairs"]["paths"] == [paths[slot] for slot in record["placement"]]
    assert ran["raw_pairs"]["flags"] == record["regions"]["flags"]
    assert ran["kept"] == [record["regions"]["between"]]
    first, *others = record["regions"]["paths"]
    shortcut = [first["qubits"][0], first["qubits"][-1]]
    assert shortcut not in map(list, pairwise(first["qubits"]))
    for damage in (
        {"flags": record["regions"]["between"]},
        {"between": [1]},
        {"between": [1, 2]},
        {"paths": others},
        {"paths": [first | {"source": "magic"}, *others]},
        {"paths": [first | {"origin": 99}, *others]},
        {"paths": [first | {"qubits": shortcut, "origin": 0}, *others], "flags": []},
    ):
        Path("d.json").write_text(json.dumps(record | {"regions": record["regions"] | damage}))
        assert cli("run d.json", 2).count("\n") == 1
