"""Each guard on the word "Optimal" has a request here that only it keeps from the claim."""

import pytest

import qdistill_plugin as qd
from qdistill_plugin.classes.catalogue._table import tree
from qdistill_plugin.search import _accepted_set, _answer, _sources
from qdistill_plugin.search.proofs import _exhaustive
from tests import helpers

WERNER = qd.Noise(0.9)
NOT_CATALOGUED = [
    qd.Noise(pairs=[0.9, 0.05, 0.03, 0.02]),
    qd.Noise(pairs=[0.9, 0.04, 0.04, 0.02]),
    qd.Noise([0.9, 0.9, 0.8]),
    qd.Noise(0.9, gate_error=1e-3),
    qd.Noise(0.9, measurement_error=1e-3),
    qd.Noise(0.9, single_qubit_error=1e-3),
    qd.Noise(0.9, idle_error=1e-3),
    qd.Noise(0.9, edge_errors=({}, {(0, 1): 1e-3})),
    qd.Noise(0.9, readout_errors=({1: 1e-3}, {})),
    qd.Noise(0.9, pair_rate=100, t2=100),
]


@pytest.fixture(autouse=True)
def no_search(monkeypatch):
    """A request that reaches the search gets the raw pairs, with no claim."""
    from qdistill_plugin.search._candidates import Candidate

    monkeypatch.setattr(
        _sources, "_searched", lambda request, *_, **__: [Candidate(request.raw_pairs())]
    )
    monkeypatch.setattr(_answer, "known_circuits", lambda *_, **__: [])


def is_claimed(n, k, noise, **options):
    try:
        return "statistics" in qd.design(n, k, noise, **options).proven
    except qd.InfeasibleError as error:
        return "No protocol on" in str(error)


def front_is_claimed(n, k, noise, **options):
    return any(
        "statistics" in protocol.proven for protocol in qd.design_front(n, k, noise, **options)
    )


@pytest.mark.parametrize("noise", NOT_CATALOGUED)
def test_only_identical_werner_pairs_with_perfect_operations(noise):
    for options in ({}, {"objective": "yield"}, {"accept": "all"}):
        assert is_claimed(3, 1, WERNER, **options)
        assert not is_claimed(3, 1, noise, **options)
    assert front_is_claimed(3, 1, WERNER)
    assert not front_is_claimed(3, 1, noise)


@pytest.mark.parametrize(
    ("size", "options"),
    [
        ((4, 2), {"objective": "pair-fidelity"}),
        ((4, 2), {"objective": "key-rate"}),
        ((3, 1), {"objective": lambda result: result.fidelity}),
        ((3, 1), {"method": "annealing"}),
        ((3, 1), {"method": "genetic", "objective": "yield"}),
        ((11, 2), {}),
        ((12, 1), {}),
        ((10, 2), {"max_gates": 12}),
        ((10, 2), {"objective": "yield"}),
        ((9, 3), {"accept": "all"}),
        ((12, 11), {"accept": "all"}),
        ((5, 1), {"register_size": 2}),
        ((5, 1), {"max_depth": 2}),
        ((5, 1), {"coupling": [(0, 1), (1, 2), (2, 3), (3, 4)]}),
        ((5, 1), {"accept": "all", "max_depth": 1}),
        ((4, 1), {"retries": True, "target_fidelity": 0.95}),
        ((4, 1), {"retries": True, "objective": "yield"}),
    ],
)
def test_requests_that_the_catalogue_does_not_settle(size, options):
    assert not is_claimed(*size, WERNER, **options)


def test_time_is_a_cost_that_the_catalogue_does_not_know():
    timed = qd.Noise(0.9, pair_rate=100, gate_time=0.01)
    assert is_claimed(4, 1, timed)
    assert not is_claimed(4, 1, timed, target_fidelity=0.95)
    assert not is_claimed(4, 1, timed, target_fidelity=0.95, accept="best")
    assert not is_claimed(4, 1, timed, objective="key-rate")
    assert not front_is_claimed(4, 1, timed)


@pytest.mark.parametrize(
    "options",
    [
        {"max_gates": 3},
        {"register_size": 2},
        {"accept": "best"},
        {"retries": True},
        {"method": "annealing"},
    ],
)
def test_fronts_that_the_catalogue_does_not_settle(options):
    assert not front_is_claimed(5, 1, WERNER, **options)


def test_one_kept_pair_has_no_basis_to_choose():
    assert is_claimed(4, 1, WERNER, objective="pair-fidelity")
    assert is_claimed(4, 1, WERNER, objective="key-rate")
    assert not front_is_claimed(4, 2, WERNER, objective="pair-fidelity")


def test_a_scanned_size_proves_no_gate_count():
    assert set(qd.design(10, 2, WERNER).proven) == {"statistics"}
    assert set(qd.design(3, 1, WERNER, min_success=1).proven) == {"statistics"}


@pytest.mark.parametrize("options", [{}, {"accept": "all"}])
def test_a_cap_on_gates_is_exact(options):
    noise = qd.Noise(0.95)
    classes = [p for n in range(2, 6) for p in qd.enumerate_protocols(n, 1, method="gates")]
    classes = [
        p.accepting("all", noise) if options else p for p in [qd.Protocol("", 1, 1), *classes]
    ]
    for cap in range(8):
        protocol = qd.design(5, 1, noise, max_gates=cap, **options)
        best = max(helpers.figures(p, noise)[0] for p in classes if p.two_qubit_gates <= cap)
        assert protocol.evaluate(noise).fidelity == pytest.approx(best)
        assert f"within {cap} two-qubit gates" in protocol.proven["statistics"]


@pytest.mark.parametrize(
    ("module", "name"),
    [(_exhaustive, "MAX_SEARCHED_CLASSES"), (_accepted_set, "_SUBSETS_PER_ITEM")],
)
def test_an_unfinished_search_for_the_accepted_set(monkeypatch, module, name):
    options = {"accept": "best", "min_success": 0.7}
    assert is_claimed(5, 1, qd.Noise(0.8), **options)
    monkeypatch.setattr(module, name, 1 if module is _exhaustive else 0)
    assert not is_claimed(5, 1, qd.Noise(0.8), **options)


def test_changing_a_protocol_drops_its_claim():
    protocol = qd.design(4, 1, WERNER)
    assert "statistics" not in protocol.accepting([0, 1], WERNER).proven
    assert not protocol.then(qd.named("dejmps")).proven
    with pytest.raises(qd.InfeasibleError) as caught:
        qd.design(4, 1, WERNER, target_fidelity=0.999)
    assert not caught.value.nearest.proven


def test_notes_say_found_where_nothing_is_proved():
    noise, options = qd.Noise(0.55, gate_error=0.01), {"objective": "yield"}
    assert qd.design(3, 1, noise, **options).notes[0].startswith("No protocol found gives")
    assert qd.design(3, 1, noise).notes[1].startswith("No protocol found beats")
    assert qd.design(3, 1, qd.Noise(0.55), **options).notes[0].startswith("No protocol gives")
    with pytest.raises(qd.InfeasibleError, match="No protocol found on"):
        qd.design(3, 1, noise, min_success=0.9, target_fidelity=0.6)
    assert set(qd.design(2, 1, WERNER, accept="all").proven) == {"statistics"}


def test_the_exhaustive_search_needs_the_classes_of_every_size(monkeypatch):
    monkeypatch.setattr(_exhaustive, "tree", lambda n, k: None if n == 3 else tree(n, k))
    assert not is_claimed(4, 1, WERNER, objective="yield")
