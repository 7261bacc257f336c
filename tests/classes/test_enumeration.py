import subprocess
import sys
import time
from collections import Counter
from math import factorial

import pytest
import stim

import qdistill_plugin as qd
from qdistill_plugin.classes import _enumerate
from tests import helpers
from tests.reference import CLASSES, DISTINCT_STATISTICS

ROUTES = ["gates", "graphs", "normal-form", "input-extensions", "output-extensions"]


def slow_above(limit, sizes, size_of=lambda size: size[0]):
    return [pytest.param(s, marks=pytest.mark.slow) if size_of(s) > limit else s for s in sizes]


def forms(classes):
    return {qd.canonical_form(protocol) for protocol in classes}


@pytest.mark.parametrize("size", slow_above(8, CLASSES), ids=str)
def test_counts(size):
    classes = qd.enumerate_protocols(*size)
    assert classes.complete
    assert (len(classes), classes.indecomposable, classes.weight_enumerators) == CLASSES[size]


@pytest.mark.parametrize("n", slow_above(7, DISTINCT_STATISTICS, int))
def test_distinct_statistics(n):
    found = set()
    for protocol in qd.enumerate_protocols(n, 1):
        tableau = protocol.circuit.to_tableau()
        undo = (tableau + stim.Tableau(n - len(tableau))).inverse()
        cosets = map(
            protocol.code.coset_enumerator, (undo.x_output(0), undo.y_output(0), undo.z_output(0))
        )
        found.add((protocol.code.weight_enumerator, *sorted(cosets)))
    assert len(found) == DISTINCT_STATISTICS[n]


@pytest.mark.parametrize("size", [(3, 2), (4, 2), (5, 1), (5, 2), (6, 2)], ids=str)
def test_all_routes_find_the_same_classes(size):
    found = [qd.enumerate_protocols(*size, method=route) for route in ROUTES]
    assert all(classes.complete for classes in found)
    assert all(forms(classes) == forms(found[0]) for classes in found[1:])


def test_classes_and_group_orders_match_brute_force():
    sizes = Counter(qd.canonical_form(code) for code in helpers.all_codes(3, 1))
    assert set(sizes) == forms(qd.enumerate_protocols(3, 1))
    assert all(
        count * qd.automorphism_group_order(form) == 6**3 * 6 for form, count in sizes.items()
    )


def test_the_canonical_form_ignores_local_changes(rng):
    for n, k in ((6, 2), (9, 1), (12, 9), (16, 6)):
        code = helpers.random_protocol(rng, n, k, gates=int(rng.integers(2, 3 * n))).code
        other = helpers.scrambled(code, rng)
        assert qd.canonical_form(other) == qd.canonical_form(code)
        assert qd.canonical_form(code).weight_enumerator == code.weight_enumerator
        assert qd.automorphism_group_order(other) == qd.automorphism_group_order(code)


def test_very_large_groups():
    assert qd.automorphism_group_order(qd.named("steane")) == 1008
    assert qd.automorphism_group_order(
        qd.StabilizerCode(["Z" + "I" * 15])
    ) == 2 * 6**15 * factorial(15)


def test_distillation_equivalence_is_coarser_than_local_equivalence():
    representatives = []
    for protocol in qd.enumerate_protocols(6, 1):
        if not any(qd.distillation_equivalent(protocol, other) for other in representatives):
            representatives.append(protocol)
    assert len(representatives) == DISTINCT_STATISTICS[6] < CLASSES[6, 1][0]


def test_distillation_equivalence_of_several_pairs_implies_equal_outputs():
    classes, noise, equivalent = list(qd.enumerate_protocols(6, 2)), qd.Noise(0.8), 0
    for i, first in enumerate(classes):
        for second in classes[:i]:
            if qd.distillation_equivalent(first, second):
                equivalent += 1
                a, b = (sorted(p.evaluate(noise).output_distribution()) for p in (first, second))
                assert a == pytest.approx(b)
    assert equivalent


def test_a_missing_class_is_noticed():
    classes = qd.enumerate_protocols(5, 1)
    assert not qd.Classification(5, 1, classes._keys[1:], classes._groups[1:], None).complete


def test_any_function_can_be_maximised():
    noise = qd.Noise(0.9)
    best = qd.enumerate_protocols(5, 1, method="gates").maximize(
        lambda p: p.evaluate(noise).fidelity
    )
    assert qd.locally_equivalent(best, qd.named("five-qubit"))
    assert best.two_qubit_gates == 6


@pytest.mark.parametrize("size", [(12, 4), (14, 1), (30, 15)], ids=str)
def test_sizes_out_of_reach_are_refused_with_an_estimate(size):
    with pytest.raises(qd.InputError, match=r"estimated .* core-hours"):
        qd.enumerate_protocols(*size)


def circuits(classes):
    return [str(protocol.circuit) for protocol in classes]


@pytest.mark.parametrize("method", ["gates", "input-extensions"])
def test_an_interrupted_run_resumes_to_the_same_result(method, tmp_path, monkeypatch):
    monkeypatch.setattr(_enumerate, "_CHECKPOINT_SECONDS", 0)
    path, calls = tmp_path / "run.npz", []

    def stop_halfway(covered, text):
        if text.startswith("7→2") and 0.3 < covered < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qd.enumerate_protocols(7, 2, method=method, checkpoint=path, progress=stop_halfway)
    whole = qd.enumerate_protocols(
        7, 2, method=method, workers=1, progress=lambda *c: calls.append(c)
    )
    steps = len(calls)
    resumed = qd.enumerate_protocols(
        7, 2, method=method, checkpoint=path, workers=1, progress=lambda *c: calls.append(c)
    )
    assert len(calls) - steps < steps
    assert circuits(resumed) == circuits(whole)
    with pytest.raises(qd.InputError, match="is the checkpoint of"):
        qd.enumerate_protocols(6, 2, checkpoint=path)


def test_a_killed_process_resumes_to_the_same_result(tmp_path):
    path = tmp_path / "run.npz"
    script = (
        "import os, sys, time, qdistill_plugin as qd\n"
        "def stall(*_): time.sleep(60 if os.path.exists(sys.argv[1]) else 0.2)\n"
        "qd.enumerate_protocols(7, 2, method='gates', checkpoint=sys.argv[1], progress=stall)"
    )
    with subprocess.Popen([sys.executable, "-c", script, str(path)]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert process.returncode != 0
    resumed = qd.enumerate_protocols(7, 2, method="gates", checkpoint=path)
    assert circuits(resumed) == circuits(qd.enumerate_protocols(7, 2, method="gates"))


def test_dask_gives_the_same_result_when_a_worker_is_killed(cluster):
    killed = []

    def kill_one(covered, _):
        if covered > 0.2 and not killed:
            killed.append(next(iter(cluster.workers.values())).process.process)
            cluster.sync(killed[0].kill)

    classes = qd.enumerate_protocols(
        7, 2, method="gates", scheduler=cluster.scheduler_address, progress=kill_one
    )
    assert killed
    assert circuits(classes) == circuits(qd.enumerate_protocols(7, 2, method="gates"))


def test_saved_classes_open_whole(tmp_path):
    for method in ("gates", "auto"):
        classes = qd.enumerate_protocols(5, 2, method=method)
        qd.save(classes, tmp_path / "classes.json")
        loaded = qd.load_classes(tmp_path / "classes.json")
        assert loaded.complete
        assert list(loaded) == list(classes)
