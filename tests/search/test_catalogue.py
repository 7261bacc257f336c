import itertools
import subprocess
import sys

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.applications import hashing_yield, key_rate, syndrome_tradeoff
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.classes._canonical import canonical_forms
from qdistill_plugin.classes.catalogue import _table
from qdistill_plugin.classes.catalogue._classes import catalogued_classes
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from qdistill_plugin.search import _sources
from qdistill_plugin.search._candidates import Candidate
from qdistill_plugin.search.catalogue_builder import _beam_search, _build, _polish
from tests import helpers
from tests.reference import BEST, CLASSES

NOISE = qd.Noise(0.9)


@pytest.mark.parametrize("size", BEST, ids=str)
def test_the_known_optima(size):
    fidelity, success, enumerator, gates = BEST[size]
    protocol = qd.design(*size, NOISE)
    assert helpers.figures(protocol, NOISE) == pytest.approx((fidelity, success), abs=1e-9)
    assert (protocol.code.weight_enumerator, protocol.two_qubit_gates) == (enumerator, gates)
    assert set(protocol.proven) == {"statistics", "gate_count"}


def test_it_covers_its_sizes_within_ten_megabytes(rng):
    sizes = {(n, k) for n in range(2, 13) for k in range(1, n) if n <= 10 or k >= n - 3}
    for n, k in sizes | {(11, 1)}:
        table = _table.table(n, k)
        entry = int(rng.integers(len(table.circuits)))
        protocol = protocol_of(Circuit(table.circuit(entry).to_gates(), n, k))
        assert protocol.code.weight_enumerator == tuple(table.enumerators[entry])
        assert table.classified or n > 9
    assert sum(path.stat().st_size for path in _table.FOLDER.iterdir()) < 10**7


@pytest.mark.parametrize(
    "size",
    [pytest.param(s, marks=pytest.mark.slow) if s[0] > 7 else s for s in _build.CLASSIFIED],
    ids=str,
)
def test_the_shipped_classes_satisfy_the_mass_formula(size):
    keys, groups, _ = canonical_forms(catalogued_classes(*size)[0], size[0] - size[1])
    assert len(np.unique(keys, axis=0)) == len(keys) == CLASSES.get(size, [len(keys)])[0]
    assert qd.Classification(*size, keys, groups, None).complete


def test_a_slice_rebuilds_to_the_shipped_data(tmp_path):
    _build.main([str(tmp_path), "--max-n", "5"])
    assert len(list(tmp_path.iterdir())) == 10
    for path in tmp_path.iterdir():
        with np.load(path) as built, np.load(_table.FOLDER / path.name) as shipped:
            assert all(np.array_equal(built[name], shipped[name]) for name in shipped)


def every_circuit(n, k, gates):
    """All circuits of so many gates, up to the order of the measured wires and of local bases.

    Going back from the measurements, a wire first appears after all lower wires of its kind.
    Bases are free on a kept wire's last gate, and only X matters on a measured wire's.
    """

    def grown(ending, seen):
        if len(ending) == gates:
            yield PauliCircuit.of(ending, [0] * k + [3] * (n - k))
            return
        for a, b in itertools.combinations(range(n), 2):
            now = seen | {a, b}
            if all(w in (0, k) or w - 1 in now for w in now):
                choices = ((1, 2, 3) if w in seen else (1,) for w in (a, b))
                for p, q in itertools.product(*choices):
                    yield from grown([(a, b, p, q), *ending], now)

    return grown([], set())


@pytest.mark.parametrize(
    ("n", "k"), [(3, 1), *(pytest.param(4, k, marks=pytest.mark.slow) for k in (1, 2, 3))]
)
def test_an_optimum_bears_noise_as_well_as_any_circuit_as_short(n, k):
    shipped = qd.design(n, k, NOISE)
    rivals = (
        protocol_of(Circuit(circuit.to_gates(), n, k))
        for circuit in every_circuit(n, k, shipped.two_qubit_gates)
    )
    fidelities = [
        rival.evaluate(_beam_search.NOISE).fidelity
        for rival in rivals
        if rival.code.weight_enumerator == shipped.code.weight_enumerator
    ]
    assert min(fidelities) < max(fidelities) - 0.001
    assert shipped.evaluate(_beam_search.NOISE).fidelity == pytest.approx(max(fidelities), abs=1e-9)


@pytest.mark.parametrize("n", range(4, 10))
def test_the_optima_bear_noise_better_than_the_papers_circuits(n):
    ours, theirs = qd.design(n, 1, NOISE), qd.named(f"paper-{n}-1")
    assert ours.evaluate(_beam_search.NOISE).fidelity > theirs.evaluate(_beam_search.NOISE).fidelity


def test_an_optimum_stays_proven_within_limits_that_its_shipped_circuit_breaks():
    for n, limit, name in ((5, 3, "max_depth"), (3, 2, "register_size")):
        shipped, limited = qd.design(n, 1, NOISE), qd.design(n, 1, NOISE, **{name: limit})
        size = name.removeprefix("max_")
        assert getattr(limited, size) <= limit < getattr(shipped, size)
        assert limited.proven.keys() == shipped.proven.keys()
        assert helpers.figures(limited, NOISE) == pytest.approx(helpers.figures(shipped, NOISE))
    assert not qd.design(5, 1, NOISE, register_size=2).proven


def test_only_the_same_statistics_and_length_inherit_a_claim():
    five = Candidate(circuit_of(qd.design(5, 1, NOISE)), True, {"gate_count": "fewest"})
    longer, other = (Candidate(circuit_of(qd.named(f"paper-{n}-1"))) for n in (5, 4))
    assert _sources._claimed(Candidate(five.circuit), [five]) == five
    assert _sources._claimed(longer, [five]) == Candidate(longer.circuit, True, {})
    assert _sources._claimed(other, [five]) == other


@pytest.mark.parametrize(("n", "k"), [(7, 1), (6, 3)])
def test_scanning_extensions_finds_every_enumerator(n, k, tmp_path, monkeypatch):
    monkeypatch.setattr(_polish, "_SEEDS_FOR_AN_OPTIMUM", 2)
    monkeypatch.setattr(_polish, "_WIDE_BEAM", _beam_search.BeamSettings(300, 16, True))
    _build.build_classified(n - 1, k, tmp_path)
    _build.build_scanned(n, k, tmp_path)
    scanned = _table.table(n, k, tmp_path)
    assert sorted(scanned.enumerators.tolist()) == sorted(_table.table(n, k).enumerators.tolist())
    assert not scanned.classified
    for entry, enumerator in enumerate(scanned.enumerators.tolist()):
        protocol = protocol_of(Circuit(scanned.circuit(entry).to_gates(), n, k))
        assert list(protocol.code.weight_enumerator) == enumerator


@pytest.mark.parametrize(("n", "k"), [(5, 1), (6, 2)])
@pytest.mark.parametrize("fidelity", [0.55, 0.75, 0.9, 0.999])
def test_optima_and_fronts_equal_a_search_by_the_normal_form(n, k, fidelity):
    noise = qd.Noise(fidelity)
    results = [qd.Protocol("", k, k).evaluate(noise)] + [
        protocol.evaluate(noise)
        for m in range(k + 1, n + 1)
        for protocol in qd.enumerate_protocols(m, k, method="normal-form")
    ]
    front = [protocol.evaluate(noise) for protocol in qd.design_front(n, k, noise)]
    for floor in {0, *(r.success_probability * 0.999999 for r in results[::7])}:
        lowest, on_front = (
            min(r.infidelity for r in rs if r.success_probability >= floor)
            for rs in (results, front)
        )
        chosen = qd.design(n, k, noise, min_success=floor).evaluate(noise)
        assert chosen.infidelity == pytest.approx(lowest, rel=1e-9, abs=0) == on_front
        assert chosen.success_probability >= floor
    for target in {r.fidelity - 1e-12 for r in results[::11]}:
        cheapest = min(r.raw_pairs_per_output for r in results if r.fidelity >= target)
        chosen = qd.design(n, k, noise, target_fidelity=target).evaluate(noise)
        assert chosen.raw_pairs_per_output == pytest.approx(cheapest)


def test_objectives_over_all_syndromes_equal_a_plain_loop():
    noise = qd.Noise(0.86)
    results = [qd.Protocol("", 1, 1).evaluate(noise)]
    results += [p.evaluate(noise) for m in range(2, 6) for p in qd.enumerate_protocols(m, 1)]
    for options, score in (
        ({"objective": "yield"}, hashing_yield),
        ({"objective": "key-rate"}, lambda r: key_rate(r, binned=False)),
        ({"objective": "key-rate", "accept": "best"}, key_rate),
        ({"accept": "all"}, lambda r: syndrome_tradeoff(r).fidelity[-1]),
    ):
        protocol = qd.design(5, 1, noise, **options)
        assert "statistics" in protocol.proven
        assert score(protocol.evaluate(noise)) == pytest.approx(max(map(score, results)))
    envelope = [helpers.figures(p, noise) for p in qd.design_front(5, 1, noise, accept="best")]
    for curve in map(syndrome_tradeoff, results):
        for fidelity, success in zip(curve.fidelity, curve.success_probability, strict=True):
            assert any(f > fidelity - 1e-9 and s > success - 1e-9 for f, s in envelope)


def test_deterministic_distillation_always_succeeds():
    noise = qd.Noise(0.95)
    result = qd.design(5, 1, noise, accept="all").evaluate(noise)
    assert result.success_probability == pytest.approx(1)
    assert result.fidelity > 0.977


def test_it_says_when_nothing_beats_the_raw_pairs():
    protocol = qd.design(4, 1, qd.Noise(0.45))
    assert (protocol.n, protocol.two_qubit_gates) == (1, 0)
    assert "No protocol beats the raw pairs" in protocol.notes[0]


def test_it_says_when_there_is_no_rate():
    scope = "That is proven for Clifford protocols that compare parities."
    protocol = qd.design(4, 1, qd.Noise(0.55), objective="yield")
    assert (protocol.n, protocol.notes[0]) == (
        1,
        f"No protocol gives a positive yield here. {scope}",
    )
    assert "--retries" in protocol.notes[1]


def test_a_catalogued_answer_follows_the_pairs_and_the_register():
    listed = qd.Noise([0.9] * 8)
    for options in ({"target_fidelity": 0.99}, {"objective": "yield"}):
        protocol = qd.design(8, 1, listed, **options)
        assert protocol.n < 8
        assert helpers.figures(protocol, listed) == helpers.figures(protocol, NOISE)
    room = qd.design(5, 1, NOISE).register_size
    protocol = qd.design(5, 1, NOISE, register_size=room)
    assert len(set(protocol.placement)) == room < 5
    assert "statistics" in protocol.proven


def test_an_unreachable_target_is_refused_with_the_nearest():
    with pytest.raises(qd.InfeasibleError, match=r"No protocol on at most 4.*0\.991228") as caught:
        qd.design(4, 1, NOISE, target_fidelity=0.999)
    assert caught.value.nearest.n == 4


def test_past_the_catalogue_the_answer_is_best_found():
    protocol = qd.design(11, 5, NOISE, evaluations=100_000)
    assert "statistics" not in protocol.proven
    assert "Best found" in protocol.notes[0]
    assert protocol.evaluate(NOISE).fidelity > qd.design(10, 5, NOISE).evaluate(NOISE).fidelity


def test_the_everyday_path_loads_no_heavy_library():
    script = (
        "import sys, qdistill_plugin as qd; from qdistill_plugin.cli._main import main\n"
        "for line in 'design 9 1 --fidelity 0.9', 'evaluate steane --fidelity 0.9':\n"
        "    try: main(line.split())\n"
        "    except SystemExit as stop: assert not stop.code\n"
        "assert not {'qiskit', 'galois', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
