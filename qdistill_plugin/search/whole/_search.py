"""The dynamic programme of `search/nested`, on whole states.

A pair is its 16 Pauli correlations, and a step is a 2→1 protocol in any bases (see `_steps.py`),
with any of several lists of passing results.

Gates and readout are exact here. A wait is only estimated, as an exponential time with the right
mean, so the finalists must still be compared on their exact results.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from qdistill_plugin.circuits._circuit import EQUAL_BITS, RESULTS, Circuit
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._schedule import Arrival, Operation
from qdistill_plugin.evaluation._pair_models import Correlations
from qdistill_plugin.noise._operations import is_damped, qubit_rates, seconds_per_cost
from qdistill_plugin.noise._raw_pairs import best_pairs_first, is_as_measured
from qdistill_plugin.search._goal import Array
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.nested._programme import (
    ESTIMATED_COST_MARGIN,
    EXACT_COST_MARGIN,
    NestedSearch,
    StepTable,
)
from qdistill_plugin.search.nested._protocol import (
    COST,
    GATES,
    INPUTS,
    SUCCESS,
    NestedProtocol,
)
from qdistill_plugin.search.whole import _steps
from qdistill_plugin.search.whole._steps import WholeStateStep

_MAX_HELPERS = 40
"""How many protocols of the next level are tried as helpers. A rule of thumb."""
_MAX_DISTINCT_INPUTS = 4
"""Up to this many unequal pairs keep their own states, and more are planned as their mean. Every
subset of them has a front of its own, so the work doubles with each."""
_MAX_POLARISATION_GAIN = 20
"""The most by which polarisation is taken to divide the infidelity. A rule of thumb."""
_POLARISATION_CELL = 0.3
"""A cell's size in the log of the infidelity that polarisation leaves. A rule of thumb."""
_SUCCESS_CELL = 0.03
"""A cell's size in the log of the success probability. A rule of thumb."""

WholeStateProtocol = NestedProtocol[WholeStateStep]
"""A nested protocol whose state is 16 Pauli correlations, as `Correlations` holds them."""
_Front = list[WholeStateProtocol]


class WholeStateSearch(NestedSearch[WholeStateStep]):
    """Grows nested protocols for a request with own outcomes or damping."""

    ROUNDS = 10
    """The most steps that one level adds in a row. A rule of thumb."""
    FRONT_SIZE = 300
    """The most protocols in a front, for each set of input pairs. A rule of thumb."""
    GROWING_SIZE = 60
    """The most protocols that one round extends, for each set of input pairs. A rule of thumb."""
    MAX_WORSENING = 1.2
    """A step may raise the infidelity by less than this factor. A rule of thumb."""
    TRACE_ENTRIES = 1

    def __init__(self, request: Request, *, whole_front: bool = False) -> None:
        noise = request.noise
        self._model = model = Correlations(noise)
        self._steps = _steps.steps_for(model)
        passes = _steps.ALL_PASSES if request.n == 2 else _steps.USUAL_PASSES
        self._passes = passes if request.own_outcomes else (EQUAL_BITS,)
        self._flip = model.matrix(Operation((0,), (0,), FLIPS[0]))
        self._decay_per_cost = model.decay(qubit_rates(noise)).sum(axis=1) * seconds_per_cost(noise)
        self._decay_per_gate = model.decay([(noise.idle_error,) * 2] * 2).sum(axis=1)
        raw = np.array([model.raw(Arrival((0,), (0,), pair)) for pair in range(len(noise.pairs))])
        if len(raw) > _MAX_DISTINCT_INPUTS or request.k > 1:
            raw = raw.mean(axis=0, keepdims=True)
        margin = ESTIMATED_COST_MARGIN if self._decay_per_cost.any() else EXACT_COST_MARGIN
        super().__init__(request, raw, margin, copies=request.k, whole_front=whole_front)
        self.path = self.path._replace(floor=0.0)  # that floor holds only for parity checks

    def best_protocols(
        self, coarseness: float, best: int, points: int, stop: Callable[[], bool] = lambda: False
    ) -> _Front:
        """The `finalists` of the level that leaves a qubit for each of the other kept pairs."""
        if len(self.path.qubits) < self.request.k:
            return []
        return self.finalists(self.fronts(coarseness, stop, self.request.k - 1)[0], best, points)

    def _step_tables(
        self, level: int, deeper: list[_Front], protected: _Front, coarseness: float
    ) -> list[StepTable[WholeStateStep]]:
        helpers = dict.fromkeys(protected + self._sample(deeper[0], _MAX_HELPERS, coarseness))
        effects = _steps.effects(self._model, self._steps, self.path.qubits[level : level + 2])
        may_flip = self.request.own_outcomes and is_damped(self.request.noise)
        flips = (False, True) if may_flip else (False,)
        return [self._steps_with(helper, flip, effects) for helper in helpers for flip in flips]

    def _steps_with(
        self, helper: WholeStateProtocol, flip: bool, effects: Array
    ) -> StepTable[WholeStateStep]:
        """Every choice of gates, with every list of passing results, for one helper."""
        helper_waits = [_helper_waits(True, helper, step) for step in self._steps]
        passing = np.array([np.isin(RESULTS, passes) for passes in self._passes], float)
        during_check = np.exp(-self._decay_per_cost * self.path.check_cost)

        def apply(states: Array, _: Array, resources: Array) -> Array:
            # The indices are g for the kept pair, s for the gates, r for the two bits that are
            # read, and a and x for the correlations before and after.
            waited = self._after_waiting(states, helper.resources, flip)
            after = np.einsum("srxa,ga->gsrx", effects @ helper.state, waited, optimize=True)
            is_raw = resources[:, GATES] == 0
            if is_raw.any() and any(helper_waits):
                waited = self._after_waiting(helper.state, resources[is_raw][0], flip)
                on_raw = np.einsum("srxa,ga->gsrx", effects[helper_waits] @ waited, states[is_raw])
                after[np.ix_(is_raw, helper_waits)] = on_raw
            return (passing @ after).reshape(len(states), -1, 16) * during_check

        def describe(row: int) -> tuple[_Front, WholeStateStep]:
            step, passes = self._steps[row // len(passing)], self._passes[row % len(passing)]
            return [helper], step._replace(passing=passes, is_flipped=flip)

        rows = np.tile(helper.resources, (len(self._steps) * len(passing), 1))
        return StepTable(apply, rows, describe)

    def _after_waiting(self, states: Array, other: Array, flip: bool) -> Array:
        """The states after a wait for a pair that takes the resources `other`.

        An exponential wait of mean t divides a correlation that decays at rate r by 1 + rt.
        """
        decay = self._decay_per_cost * other[COST] + self._decay_per_gate * other[GATES]
        return (states @ self._flip.T if flip else states) / (1 + decay)

    def _errors(self, states: Array) -> Array:
        errors = (states @ self._model.to_errors.T).clip(min=self._model.rounding)
        if self.request.own_outcomes or is_as_measured(self.request.noise):
            return np.sort(errors)[:, ::-1]  # the fidelity is with the nearest Bell state
        return super()._errors(errors)

    def _grid_points(self, states: Array, errors: Array, resources: Array) -> tuple[Array, Array]:
        """Adds an axis for the infidelity that does not show as a polarisation of the two qubits.

        The part that does show is cheap to remove, by keeping one particular result. The success
        probability has an axis too, if the request limits it.
        """
        correlations = np.abs(states @ self._model.to_correlations.T).reshape(-1, 4, 4)
        polarisation = (correlations[:, 0, 1:] + correlations[:, 1:, 0]).max(axis=1) / 2
        infidelity = errors[:, 1:].sum(axis=1)
        hidden = np.maximum(infidelity - polarisation, infidelity / _MAX_POLARISATION_GAIN)
        points, cell = super()._grid_points(states, errors, resources)
        points, cell = np.c_[points, np.log(hidden)], np.r_[cell, _POLARISATION_CELL]
        if self.request.goal.min_success:
            return np.c_[points, -np.log(resources[:, SUCCESS])], np.r_[cell, _SUCCESS_CELL]
        return points, cell

    def circuit(self, protocol: WholeStateProtocol, k: int) -> Circuit:
        """Runs the protocol for each of k pairs in turn, and flips each to Φ⁺ if allowed."""
        request = self.request
        gates: list[Gate] = []
        outcomes, qubits, inputs = {}, {}, {}
        new_wires: Iterator[int] = count(k)

        def build(part: WholeStateProtocol, wire: int, level: int) -> None:
            qubits[wire] = self.path.qubits[level]
            if part.step is None:
                inputs[wire] = int(part.resources[INPUTS])
                return
            kept, helper = part.sources
            build(kept, wire, level)
            build(helper, other := next(new_wires), level + 1)
            if part.step.is_flipped:
                waiting = other if _helper_waits(not kept.sources, helper, part.step) else wire
                gates.append(Gate(FLIPS[0], (waiting,)))
            gates.extend(part.step.gates(wire, other))
            outcomes[other] = part.step.passing

        likeliest_error = int((self._model.to_errors @ protocol.state).argmax())
        for wire in range(k):
            build(protocol, wire, wire)
            if request.own_outcomes and likeliest_error:
                gates.append(Gate(FLIPS[likeliest_error - 1], (wire,)))
        circuit, wires = Circuit(gates, len(qubits), k, outcomes=outcomes), range(len(qubits))
        if request.is_placed:
            circuit = in_retry_order(circuit)
            circuit = replace(circuit, placement=tuple(qubits[wire] for wire in wires))
        if not request.noise.pairs[1:]:
            return circuit
        best = best_pairs_first(request.noise, request.n)
        order = (inputs[wire].bit_length() - 1 if inputs[wire] else best[wire] for wire in wires)
        return replace(circuit, pair_order=tuple(order))


def _helper_waits(kept_is_raw: bool, helper: WholeStateProtocol, step: WholeStateStep) -> bool:
    """Whether the helper is made first, and waits for the kept pair.

    In the order of work a raw pair comes last. Of two raw pairs, the gate's control comes first.
    """
    return kept_is_raw and (bool(helper.sources) or not step.kept_is_control)
