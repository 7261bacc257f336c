"""No engine ignores a feature of the noise: either it changes the result, or it is refused."""

import dataclasses
import inspect

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import qdistill_plugin as qd
from qdistill_plugin.circuits._run import steps_with_retries
from qdistill_plugin.noise import _support
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._parameters import PARAMETERS
from qdistill_plugin.protocols._link_report import link_record, noise_rows
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.protocols.simulation._density import DensityMatrices
from qdistill_plugin.protocols.simulation._simulation import ProtocolSimulation
from qdistill_plugin.search._design import split_options
from qdistill_plugin.search.noisy._model import model_of
from qdistill_plugin.search.whole._strategy import sees_whole_states
from tests import helpers
from tests.noise.aer import aer_figures

PAIR = [0.85, 0.02, 0.04, 0.09]
STATE = helpers.random_state(np.random.default_rng(0))
CASES = {
    "unequal_pairs": ({}, {"pairs": [PAIR, PAIR, [0.6, 0.2, 0.1, 0.1]]}),
    "as_measured": ({"state": True}, {"align": False}),
    "gate_error": ({}, {"gate_error": 0.1}),
    "gate_channel": ({}, {"gate_channel": {"ZI": 0.1}}),
    "measurement_error": ({}, {"measurement_error": 0.1}),
    "unequal_parties": ({"gate_error": 0.1}, {"gate_error": (0.1, 0.3)}),
    "single_qubit_error": ({}, {"single_qubit_error": 0.1}),
    "idle_error": ({}, {"idle_error": 0.1}),
    "edge_errors": ({}, {"edge_errors": {(0, 1): 0.1}}),
    "readout_errors": ({}, {"readout_errors": {1: 0.1}}),
    "pair_rate": ({}, {"pair_rate": 10}),
    "t1": ({"latency": 0.1}, {"t1": 0.5}),
    "t2": ({"latency": 0.1}, {"t2": 0.5}),
    "damping": ({"latency": 0.1, "t1": 1}, {"damping": True}),
    "gate_time": ({"t2": 0.5, "latency": 0.1}, {"gate_time": 0.1}),
    "measurement_time": ({"t2": 0.5, "latency": 0.1}, {"measurement_time": 0.1}),
    "latency": ({"t2": 0.5, "gate_time": 0.1}, {"latency": 0.1}),
    "random_waits": ({"pair_rate": 10}, {"t2": 0.5}),
}
"""For each feature, the arguments of a noise without it, and those that add it."""
PROTOCOL = qd.Protocol("H 0\nCX 0 1\nH 1\nCZ 1 2\nH 1\nH 2", 3, 1)
"""Its kept pair waits for a gate and a check of the others."""
SCHEME = {"swap": [{"segment": 0}, {"protocol": PROTOCOL, "source": {"segment": 1}}]}
SWAP = {"swap": [{"segment": 0}, {"segment": 1}]}


def noise_of(state=False, align=True, **arguments):
    if state:
        return qd.Noise.from_states(STATE, align=align, **arguments)
    return qd.Noise(**{"pairs": PAIR} | arguments)


def without_and_with(feature, engine=None):
    base, change = CASES[feature]
    if engine is _support.PLAN_ON_PATCHES and feature == "latency":
        base = {}  # patches err while they wait, and take no lifetimes
    if engine is _support.BURSTS:  # whose fibre sets the latency
        base = {name: value for name, value in base.items() if name != "latency"}
    return noise_of(**base), noise_of(**base | change)


def figures(found):
    return round(found.fidelity, 9), getattr(found, "pairs_per_second", None)


def on_density_matrices(noise):
    circuit, rng = circuit_of(PROTOCOL), np.random.default_rng(0)
    physics = DensityMatrices(noise, 3, PROTOCOL.evaluate(noise).bell_states, rng)
    physics.max_batch = 64
    return figures(
        ProtocolSimulation(steps_with_retries(circuit), circuit, noise, physics, rng).estimate(9)
    )


def numbers_of_the_kernels(noise):
    """And whether the search on whole states takes part, as it must under damping."""
    request = split_options(3, 1, noise, {})[0]
    return repr(model_of(request)), sees_whole_states(request)


def plan_figures(noise):
    plan = qd.Plan([PROTOCOL], noise)
    return round(plan.infidelity, 9), plan.pairs_per_second


def figures_on_patches(noise):
    plan = qd.Plan([PROTOCOL], noise, code=qd.SurfaceCode(0.001, cycle_time=0.01), distances=[5])
    return round(plan.infidelity, 9), plan.pairs_per_second


def in_bursts(noise):
    return qd.Bursts([[], [PROTOCOL]], noise, qd.Fibre(4000, loss=0, modes=30))


def on_a_backend(noise):
    backend = GenericBackendV2(6, seed=0)
    found = qd.qiskit.design_for_backend(3, 1, backend, noise, evaluations=1, workers=1)
    return figures(PROTOCOL.evaluate(found.noise))


def in_an_experiment(noise):
    backend = GenericBackendV2(6, seed=0)
    experiment = qd.qiskit.build_experiment(PROTOCOL, backend, noise=noise, shots=300)
    return [np.asarray(values).tolist() for _, values, _ in experiment.pubs]


RUNS = {
    "evaluate": (_support.EXACT, lambda noise: figures(PROTOCOL.evaluate(noise))),
    "density matrices": (_support.EXACT, on_density_matrices),
    "design": (_support.DESIGN, numbers_of_the_kernels),
    "plan": (_support.PLAN, plan_figures),
    "plan on patches": (_support.PLAN_ON_PATCHES, figures_on_patches),
    "chain": (_support.CHAIN, lambda noise: figures(qd.Chain(SCHEME, noise))),
    "chain.sample": (_support.CHAIN, lambda n: figures(qd.Chain(SCHEME, n).sample(2000, seed=0))),
    "bursts": (_support.BURSTS, lambda noise: round(in_bursts(noise).fidelity, 9)),
    "bursts.sample": (_support.BURSTS, lambda noise: in_bursts(noise).sample(200, seed=0).fidelity),
    "sample": (
        _support.STIM_SAMPLE,
        lambda noise: figures(qd.stim.sample(PROTOCOL, noise, shots=2000, seed=0, retries=True)),
    ),
    "to_stim": (_support.STIM_EXPORT, PROTOCOL.to_stim),
    "to_qiskit": (
        _support.QISKIT_EXPORT,
        lambda noise: np.round(aer_figures(PROTOCOL.to_qiskit(noise=noise), 1), 9).tolist(),
    ),
    "design_for_backend": (_support.BACKEND_DESIGN, on_a_backend),
    "build_experiment": (_support.BACKEND_RUN, in_an_experiment),
}


def test_every_field_has_a_row_and_a_case_and_every_engine_a_run():
    arguments = set(inspect.signature(qd.Noise).parameters) - {"fidelity", "pairs"}
    stored = {field.name for field in dataclasses.fields(qd.Noise) if field.init} - {"pairs"}
    assert arguments == stored == set(PARAMETERS)
    assert set(CASES) == set(_support.FEATURES)
    assert {engine for engine, _ in RUNS.values()} == set(_support.ENGINES)
    for engine in _support.ENGINES:
        assert {*engine.takes, *engine.unaffected_by, *engine.advice} <= set(CASES)


def each_cell():
    """A design for a backend takes a second, so those that are not refused are slow tests."""
    for name, (engine, _) in RUNS.items():
        for feature in CASES:
            is_slow = engine is _support.BACKEND_DESIGN and engine.accepts(feature)
            marks = [pytest.mark.slow] if is_slow else []
            yield pytest.param(name, feature, marks=marks)


@pytest.mark.parametrize(("name", "feature"), list(each_cell()))
def test_a_feature_changes_the_result_or_is_refused(name, feature):
    engine, run = RUNS[name]
    without, with_it = without_and_with(feature, engine)
    assert _support.FEATURES[feature].is_in(with_it)
    assert not _support.FEATURES[feature].is_in(without)
    if not engine.accepts(feature):
        with pytest.raises(qd.InputError):
            run(with_it)
    elif feature in engine.unaffected_by:
        assert run(with_it) == run(without)
    else:
        assert run(with_it) != run(without)


@pytest.mark.parametrize(
    "feature",
    [name for name in _support.CHAIN.takes if name not in ("single_qubit_error", "damping")],
)
def test_a_swap_alone_has_each_error_in_its_figures_its_simulation_and_its_export(feature):
    """The H of a swap is part of its readout, so it has no single-qubit error.

    Damping acts only before the swaps, which a note says.
    """
    without, with_it = (qd.Chain(SWAP, noise) for noise in without_and_with(feature))
    assert figures(with_it) != figures(without)
    estimate = with_it.sample(20_000, seed=0)
    assert abs(estimate.fidelity - with_it.fidelity) < 4.5 * estimate.fidelity_error
    is_error = feature in PARAMETERS and not PARAMETERS[feature].is_about_time
    is_timeless = is_error or feature == "unequal_parties"
    assert (with_it.to_stim() != without.to_stim()) == is_timeless


@pytest.mark.parametrize("name", [name for name, row in PARAMETERS.items() if row.source])
def test_the_error_budget_charges_a_parameter_to_its_source(name):
    without, with_it = (
        qd.applications.infidelity_sources(PROTOCOL.evaluate(noise))
        for noise in without_and_with(name)
    )
    changed = [source for source in with_it if abs(with_it[source] - without[source]) > 1e-12]
    assert changed == [PARAMETERS[name].source]


@pytest.mark.parametrize("feature", CASES)
def test_reports_show_each_feature(feature):
    without, with_it = without_and_with(feature)
    assert link_record(with_it) != link_record(without)
    assert [row for row in noise_rows(with_it) if row[0] != "Note"] != [
        row for row in noise_rows(without) if row[0] != "Note"
    ]


@pytest.mark.parametrize("name", [name for name, row in PARAMETERS.items() if row.source])
def test_no_source_of_error_leaves_a_design_proven_optimal(name):
    noise = changed_noise(without_and_with(name)[1], pairs=qd.Noise(0.9).pairs)
    assert qd.design(2, 1, qd.Noise(0.9)).proven["statistics"]
    assert "statistics" not in qd.design(2, 1, noise, evaluations=1, workers=1).proven


def test_an_engine_refuses_what_it_has_not_declared():
    engine = _support.Engine("It cannot take", "new", ("gate_error",))
    assert _support.check_supported(qd.Noise(0.9, gate_error=0.1), engine).gate_error == 0.1
    with pytest.raises(qd.InputError, match=r"^Here: It cannot take latency\. Leave it out"):
        _support.check_supported(qd.Noise(0.9, latency=1), engine, "Here: ")


def test_the_manual_s_table_has_each_feature_and_engine():
    header, _, *rows = (line.split(" | ") for line in _support.support_table().splitlines())
    assert len(rows) == len(CASES)
    damping = dict(zip(header, next(row for row in rows if "damping" in row[0]), strict=True))
    assert (damping["`evaluate`"], damping["`to_stim`"]) == ("yes", "refused")
