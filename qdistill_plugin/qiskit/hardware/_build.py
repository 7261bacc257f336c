"""Builds the circuits of an experiment: a protocol, its baselines and a readout calibration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from qdistill_plugin.common._errors import check_integer, check_switches
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._support import BACKEND_RUN, check_supported
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit.hardware import _settings
from qdistill_plugin.qiskit.hardware._distant_layout import DistantSearch
from qdistill_plugin.qiskit.hardware._distant_sites import PathFinder
from qdistill_plugin.qiskit.hardware._experiment import Experiment, JobPlan
from qdistill_plugin.qiskit.hardware._instances import baseline_instances, choose_instances
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._place import PlacementRequest, best_layout
from qdistill_plugin.qiskit.hardware._prediction import predict

MAX_SHOTS = 10_000_000
"""The most shots for one circuit of an experiment. It equals IBM's limit for a whole job."""
_NO_POLARISATION = (
    "The device makes Φ⁺ and injects only Paulis, so its pairs lack the polarisation that own "
    "outcomes gain from. The run tests the circuit; `evaluate` gives the figures on your pairs."
)


def build_experiment(
    protocol: Protocol,
    backend: Any,
    *,
    noise: Noise | None = None,
    shots: int = 10_000,
    feed_forward: bool = False,
    alice: Sequence[int] | None = None,
    bob: Sequence[int] | None = None,
    between: Sequence[int] | None = None,
    min_success: float | None = None,
    seed: int = 0,
) -> Experiment:
    r"""Places a protocol, and builds the job that tells whether it beats the direct pair.

    The direct pair is the best one found on the output's two qubits without distilling. The job
    also reads the raw pairs, and calibrates the readout of the output's qubits. Each pair is read
    in a random one of the three Pauli bases. That estimates the fidelity, since for one pair

    .. math::

        |\Phi^+\rangle\langle\Phi^+| = \tfrac{1}{4} (II + XX - YY + ZZ).

    Args:
        protocol: The protocol.
        backend: A BackendV2. Nothing is sent to it.
        noise: Input noise to inject, as Paulis on Bob's halves. It has only pairs. The direct pair
            gets that of the best of them.
        shots: For the protocol, rounded up so that all instances get equally many. The raw pairs,
            the direct pairs and the calibration each get about as many again.
        feed_forward: Apply the protocol's corrections on the device, not to the results.
        alice: As in `place`.
        bob: As in `place`.
        between: As in `place`.
        min_success: As in `place`. It holds for the direct pair too.
        seed: For the layout, the bases, the injected Paulis and the prediction.

    Returns:
        The experiment, ready for `Experiment.submit`.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend, protocol = GenericBackendV2(4, seed=0), qd.named("dejmps")
        >>> qd.qiskit.build_experiment(protocol, backend, between=(0, 3)).kept
        ((0, 3),)
    """
    check_switches(feed_forward=feed_forward)
    shots = check_integer("shots", shots, 1, MAX_SHOTS)
    noise = check_supported(noise or Noise(), BACKEND_RUN)
    if min_success is None and (designed := circuit_of(protocol).regions) is not None:
        min_success = designed.min_success
    request = PlacementRequest(alice, bob, between, min_success, feed_forward)
    layout = best_layout(protocol, backend, noise, request, seed)
    return experiment_on(layout, noise, request, shots, seed)


def experiment_on(
    layout: Layout, noise: Noise, request: PlacementRequest, shots: int, seed: int
) -> Experiment:
    """The experiment of a protocol that has been laid out."""
    protocol, rng = layout.protocol, np.random.default_rng(seed)
    pairs = pairs_on_wires(noise, protocol.n, protocol.pair_order)
    best_pair = max(noise.pairs, key=lambda pair: pair[0])
    inject = any(pair[0] < 1 for pair in pairs)
    circuits = (
        _settings.distilled_circuit(layout, inject=inject, feed_forward=request.feed_forward),
        _settings.raw_circuit(layout, inject=inject),
    )
    search = DistantSearch(PathFinder(layout.device), request.min_success)
    direct = [search.direct((a, b), best_pair).layout for a, b in layout.kept]
    baselines = (
        *(_settings.raw_circuit(each, inject=best_pair[0] < 1) for each in direct),
        _settings.readout_circuit(layout),
    )
    instances, shots_each = choose_instances(protocol, pairs, shots, rng)
    count = len(instances[0].bases)
    deliveries = tuple(each.delivery for each in (layout, *direct))
    plan = JobPlan(
        instances=(*instances, *baseline_instances(best_pair, protocol.k, count, shots_each, rng)),
        shots_each=shots_each,
        feed_forward=request.feed_forward,
        predicted=predict(layout, circuits + baselines, deliveries, pairs, best_pair, seed),
        baselines=baselines,
        deliveries=deliveries,
        hops=max(search.finder.hops(a, b) for a, b in layout.kept),
    )
    notes = layout.notes(circuits + baselines)
    if protocol.outcomes:
        notes += (_NO_POLARISATION,)
    name = layout.device.backend.name
    return Experiment(protocol, name, layout.alice, layout.bob, circuits, None, notes, plan, None)
