"""The search for schedules of bursts."""

import signal
from itertools import product

import numpy as np
import pytest

import qdistill_plugin as qd
from qdistill_plugin.chains.bursts._block import errors_by_syndrome
from qdistill_plugin.chains.bursts.search import _annealing
from qdistill_plugin.chains.bursts.search._circuits import (
    CircuitShape,
    StepContext,
    designed,
    rotated,
)
from qdistill_plugin.chains.bursts.search._goal import BurstGoal
from qdistill_plugin.chains.bursts.search._what_if import SAME_HARDWARE, improvements
from qdistill_plugin.chains.search._bases import PERMUTATIONS, ROTATIONS
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from tests.chains.bursts.cases import (
    BIASED,
    FIBRE,
    FIXED_LIST,
    MANTRI_NOISE,
    NOISE,
    PHASE_CODE,
    mantri_fibre,
)
from tests.links.forms import THIRTY_SIX
from tests.links.test_counts import drawn, listed

QUICK = {"evaluations": 300, "workers": 1}
FEW_MODES = qd.Fibre(8, modes=14)
LOSSLESS = qd.Fibre(1, loss=0, modes=60)


@pytest.fixture(scope="module")
def found():
    return qd.bursts(NOISE, FIBRE, 4, **QUICK)


def test_designed_circuits_beat_the_named_ones(found):
    named = qd.Bursts([[], ["four-two-two"], []], NOISE, FIBRE)
    assert found.secret_bits_per_burst > 1.15 * named.secret_bits_per_burst
    assert any(protocol.k > 1 for level in found.levels for protocol in level)
    assert found.notes == ("Best found; not proven optimal.",)


def test_a_seed_fixes_the_result_for_any_number_of_workers():
    one, two = (qd.bursts(NOISE, FEW_MODES, 4, evaluations=100, workers=w) for w in (1, 2))
    assert one == two and any(one.levels)


@pytest.mark.parametrize("target", [None, 0.95])
def test_the_baseline_is_the_best_of_all_short_schedules_of_two_to_one_steps(target):
    noise = qd.Noise(pairs=BIASED, t2=0.02, gate_error=0.002, measurement_error=0.004)
    fibre, gate = qd.Fibre(20, modes=100), circuit_of(qd.named("bbpssw"))
    steps = [protocol_of(rotated(gate, *rotations)) for rotations in product(range(6), range(3))]
    options = [[[], []]] + [x for step in steps for x in ([[step], []], [[], [step]])]
    for a, b in product(steps[::3], steps[::3]):
        options += [[[a, b], []], [[a], [b]], [[], [a, b]]]
    every = [qd.Bursts(levels, noise, fibre) for levels in options]
    best = qd.bursts(noise, fibre, 2, only="dejmps", target_fidelity=target)
    if target is None:
        most = max(each.secret_bits_per_burst for each in every)
        assert best.secret_bits_per_burst >= most * (1 - 2e-4)
    else:
        most = max(each.pairs_per_burst for each in every if each.fidelity >= target)
        assert best.fidelity >= target and best.pairs_per_burst >= most * (1 - 2e-4)


def test_open_segments_are_the_best_of_each_fixed_number():
    fibre = mantri_fibre(100)
    each = [qd.bursts(MANTRI_NOISE, fibre, 1 << top, only="swaps") for top in range(7)]
    best = qd.bursts(MANTRI_NOISE, fibre, only="swaps")
    assert best == max(each, key=lambda bursts: bursts.secret_bits_per_burst)
    assert (best.segments, round(best.secret_bits_per_burst, 1)) == (16, 184.9)


@pytest.mark.parametrize("corrects", [False, True])
@pytest.mark.parametrize(("n", "k"), [(3, 1), (6, 3), (9, 7)])
def test_the_energy_of_the_kernel_is_that_of_the_exact_figures(n, k, corrects):
    noise, state = qd.Noise(gate_error=0.001, measurement_error=0.003), SIGNS @ BIASED
    factors, weights = np.array([*state[1:], 0.999**2, 0.994**2]), np.array([1.3, 20, 30, 50, 0])
    powers = factors[:, None] ** np.arange(_annealing.MAX_GATES + 1)
    problem = _annealing.AnnealingProblem(n, k, powers, weights, corrects)
    gates, energy = _annealing.annealed(problem, 300, 5.0, (n,))
    circuit = Circuit(PauliCircuit.of(gates, [0] * k + [3] * (n - k)).to_gates(), n, k)
    table = errors_by_syndrome(circuit, noise, state)[: None if corrects else 1]
    success, errors = table[:, 0].sum(), np.sort(table)[..., 2::-1].sum(axis=0).mean(axis=0)
    exact = errors @ weights[1:4] / success - 1.3 * np.log(success) + 1e-5 * len(gates)
    assert energy == pytest.approx(exact)


@pytest.mark.parametrize("error", [1, 2, 3])
def test_a_circuit_is_designed_for_its_state(error):
    """One check removes the one kind of error that there is, if it looks in the right basis."""
    pair = 0.97 * np.eye(4)[0] + 0.03 * np.eye(4)[error]
    context = StepContext(SIGNS @ pair, 1.3, np.array([50.0, 60, 70]))
    for shape, worst in ((CircuitShape(4, 3), 0.003), (CircuitShape(3, 1, corrects=True), 0.003)):
        circuit = designed(qd.Noise(), context, shape, 1, (0,))
        bursts = qd.Bursts([[protocol_of(circuit)]], qd.Noise(pairs=pair), LOSSLESS)
        assert 1 - bursts.fidelity < worst
        assert np.argmax(bursts.output_state[1:]) == 0  # what is left is where it costs least
    assert bursts.pairs_per_burst == 20


@pytest.mark.parametrize(("before", "after"), [(1, 4), (4, 2), (5, 5), (3, 0)])
def test_turning_a_circuit_turns_its_corrections(before, after):
    assert len(ROTATIONS) == 6
    inner = qd.Bursts(
        [[PHASE_CODE]], qd.Noise(pairs=np.array(BIASED)[PERMUTATIONS[before]]), LOSSLESS
    )
    protocol = protocol_of(rotated(circuit_of(PHASE_CODE), before, after))
    outer = qd.Bursts([[protocol]], qd.Noise(pairs=BIASED), LOSSLESS)
    assert outer.output_state == pytest.approx(np.array(inner.output_state)[PERMUTATIONS[after]])


def test_a_gate_is_turned_so_that_its_channel_harms_least():
    """A Z on the measured qubit of a CZ fails the check, and on the kept one it stays unseen."""
    rates = []
    for error in ("ZI", "IZ"):
        noise = qd.Noise(pairs=[0.85, 0.15, 0, 0], gate_channel={error: 0.02})
        rates.append(qd.bursts(noise, LOSSLESS, 1, only="dejmps", target_fidelity=0.96))
    assert rates[0].pairs_per_burst == pytest.approx(rates[1].pairs_per_burst)
    assert [len(each.levels[0]) for each in rates] == [1, 1]


@pytest.mark.parametrize(
    ("noise", "fibre", "options", "words"),
    [
        (qd.Noise(0.995, t2=2e-4), FIBRE, {"target_fidelity": 0.97}, r"goal without decay.*t2\)\."),
        (qd.Noise(0.9), qd.Fibre(1, modes=1), {"target_fidelity": 0.9}, "or with 100 modes"),
        (qd.Noise(0.4), FEW_MODES, {}, "gives a key.*not entangled"),
        (NOISE, qd.Fibre(1000), {}, "leaves any pair"),
    ],
)
def test_a_refusal_names_its_cause(noise, fibre, options, words):
    with pytest.raises(qd.InfeasibleError, match=words) as refusal:
        qd.bursts(noise, fibre, 4, only="dejmps", **options)
    assert isinstance(refusal.value.nearest, qd.Bursts)


def test_ctrl_c_keeps_the_best_so_far():
    def press(done, text):
        signal.raise_signal(signal.SIGINT) if text.startswith("designing circuits") else None

    stopped = qd.bursts(NOISE, FIBRE, 4, progress=press, **QUICK)
    assert "interrupted" in stopped.notes[1]
    assert stopped.levels == qd.bursts(NOISE, FIBRE, 4, only="dejmps").levels


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"segments": 6}, "give 4 or 8"),
        ({"segments": 2048}, "1024"),
        ({"fibre": qd.Fibre(10, modes=100_001)}, "100,000"),
        ({"fibre": 100}, "not a Fibre"),
        ({"noise": qd.Noise(0.9, pair_rate=5)}, "pair_rate"),
        ({"noise": qd.Noise(0.9, idle_error=0.1)}, "idle_error"),
        ({"swap_success": 0}, "above 0"),
        ({"target_fidelity": 1}, "at most"),
        ({"only": "codes"}, "dejmps"),
    ],
)
def test_bad_requests_are_refused(arguments, words):
    with pytest.raises(qd.InputError, match=words):
        qd.bursts(**{"noise": NOISE, "fibre": FIBRE} | arguments)


@pytest.mark.slow
@pytest.mark.parametrize("km", FIXED_LIST)
def test_the_search_meets_that_over_a_fixed_list(km):
    for only, known in zip((None, "dejmps"), FIXED_LIST[km], strict=True):
        assert qd.bursts(MANTRI_NOISE, mantri_fibre(km), only=only).secret_bits_per_burst >= known


@pytest.mark.slow
def test_short_memories_get_a_code_that_saves_the_wait():
    noise, fibre = qd.Noise(0.9995, gate_error=1e-4, t2=0.01), qd.Fibre(1000, modes=2000)
    best, baseline = (qd.bursts(noise, fibre, 512, only=only) for only in (None, "dejmps"))
    assert any(len(p.accepted) == 2 ** (p.n - p.k) > 1 for each in best.levels for p in each)
    assert best.secret_bits_per_burst > 10 * baseline.secret_bits_per_burst
    assert abs((seen := best.sample(30, seed=0)).fidelity - best.fidelity) < 5 * seen.fidelity_error


def test_pairs_from_counts_get_intervals_and_a_cautious_target(tmp_path):
    bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    counts = drawn(THIRTY_SIX, 3000, np.random.default_rng(0), 0.94 * bell + 0.015 * np.eye(4))
    (path := tmp_path / "counts.csv").write_text(listed(counts))
    noise, options = qd.load_link(state=path, gate_error=0.001), {"only": "dejmps"}
    plain = qd.bursts(noise, LOSSLESS, 2, only="swaps")
    low, high = plain.intervals["fidelity"]
    assert low < plain.fidelity < high
    # The fit meets this target by swaps alone, but the counts leave that in doubt.
    careful = qd.bursts(noise, LOSSLESS, 2, target_fidelity=plain.fidelity - 1e-4, **options)
    assert careful.noise == noise and "95% confidence" in careful.notes[-1]
    assert careful.intervals["fidelity"][0] > plain.fidelity and careful.pairs_per_burst < 30
    better = improvements(careful, BurstGoal(plain.fidelity - 1e-4), "dejmps")
    assert SAME_HARDWARE not in better and any(better["modes"].levels)
    qd.save(careful, tmp_path / "saved.json")
    assert qd.load_bursts(tmp_path / "saved.json").intervals.keys() == careful.intervals.keys()
