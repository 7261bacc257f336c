"""Scores a circuit whose failures discard all its pairs, by the cheaper of two exact methods."""

from __future__ import annotations

from math import inf

from qdistill_plugin.evaluation import _cost
from qdistill_plugin.kernels._jit import Array, subroutine
from qdistill_plugin.search.noisy._contraction import (
    FACTORS,
    FINAL_STATE,
    LANES,
    SCORED,
    TRACED,
    contract,
    order_gates,
)
from qdistill_plugin.search.noisy._entropy import error_entropy, p_log_p
from qdistill_plugin.search.noisy._group_sum import (
    MAX_TRACED_GATES,
    coset_sum,
    load_inputs,
    trace_generators,
)
from qdistill_plugin.search.noisy._layout import (
    CHANCES,
    EIGENVALUES,
    FIDELITY,
    FIRST,
    GATES,
    META,
    PAIR,
    PAIR_FIDELITY,
    YIELD,
    Model,
    WithoutRetries,
)

_SMALL_SUM = 2048
"""A sum over the group with up to this many terms is taken without costing the contraction. A rule
of thumb."""
_LARGEST_SUM = 1 << 20
"""A sum with more terms is never taken. A rule of thumb."""
_STEPS_PER_ENTROPY_TERM = 12
"""The work for each probability in an entropy, in the steps that the budget counts. A rule of
thumb."""
_raw_pairs_per_output = subroutine(_cost.raw_pairs_per_output)


def always_sums_over_group(evaluator: WithoutRetries, model: Model) -> bool:
    """Whether no circuit of this model is large enough for the contraction to be considered."""
    short = model.max_gates <= MAX_TRACED_GATES and 1 << model.n + model.k <= _SMALL_SUM
    return evaluator.uniform and short


@subroutine
def evaluate_without_retries(
    evaluator: WithoutRetries,
    general: bool | None,
    model: Model,
    genome: Array,
    scratch: Array,
    states: Array,
    used: int,
) -> tuple[float, float, float, int]:
    """Returns the infidelity or entropy, the success probability, the cost, and the steps taken.

    `used` is the number of pairs that the circuit consumes. Below, `terms` is the work of the sum
    over the group and `steps` that of the contraction. Each is negative if it is ruled out.
    """
    k, r, figure = model.k, used - model.k, model.figure
    direct = evaluator.perfect and figure == FIDELITY
    if direct:
        cosets = 2
    elif figure == PAIR_FIDELITY:
        cosets = 3 * k + 1
    else:
        cosets = 1 << 2 * k
    terms = cosets << r
    if not evaluator.uniform or genome[META, GATES] > MAX_TRACED_GATES or terms > _LARGEST_SUM:
        terms = -1
    runs, steps = k if figure == PAIR_FIDELITY else 1, -1
    if general is not None and not 0 <= terms <= _SMALL_SUM:
        steps = runs * order_gates(model, genome, scratch, figure == YIELD)
    if terms < 0 and steps < 0:
        return 1.0, 0.0, inf, 0
    good = entropy = success = 0.0
    width = k
    final, werner = states[FINAL_STATE], evaluator.werner
    if steps < 0 or 0 <= terms < steps:
        trace_generators(model, genome, scratch)
        inputs, steps = states[FACTORS], terms * (1 if werner else 2)
        load_inputs(model, werner, genome, scratch, EIGENVALUES, r, inputs)
        success = coset_sum(model, werner, scratch, inputs, r, 0) / (1 << r)
        if direct:  # with perfect gates, the harmless errors are just the stabilizers
            load_inputs(model, werner, genome, scratch, CHANCES, r, inputs)
            good = coset_sum(model, werner, scratch, inputs, r, 0)
        elif figure == PAIR_FIDELITY:
            for j in range(3 * k):
                good += coset_sum(model, werner, scratch, inputs, r, (1 + j % 3) << 2 * (j // 3))
            good = (success + good / (k << r)) / 4
        else:
            final[SCORED] = good = success
            for logical in range(1, 1 << 2 * k):
                term = coset_sum(model, werner, scratch, inputs, r, logical) / (1 << r)
                good += term
                if figure == YIELD:
                    final[LANES * logical + SCORED] = term
            good /= 1 << 2 * k
    elif general is not None:
        for run in range(runs):
            scored = 1 << run if figure == PAIR_FIDELITY else -1
            width = contract(model, genome, scratch, states, scored, figure == YIELD)
            good += final[SCORED] / runs
        success = final[TRACED]
        for wire in range(k if figure == YIELD else 0):
            for pauli in range(4 if scratch[FIRST, wire] < 0 else 0):
                entropy -= p_log_p(model.pairs[CHANCES, genome[PAIR, wire], pauli])
    cost = _raw_pairs_per_output(used, k, success)
    if figure == YIELD:
        entropy += error_entropy(final, width, LANES, success)
        return entropy, success, cost, steps + (_STEPS_PER_ENTROPY_TERM << 2 * width)
    return 1 - good / success, success, cost, steps
