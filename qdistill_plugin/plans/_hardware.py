"""What a plan runs on: the link, any patches, and the copies that share them.

The exact figures and the search's estimates both take their sizes and times from here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise, changed_noise, given_parameters
from qdistill_plugin.noise._operations import has_lifetimes, seconds_per_check
from qdistill_plugin.noise._parameters import PARAMETERS
from qdistill_plugin.noise._support import PLAN, PLAN_ON_PATCHES, check_supported
from qdistill_plugin.noise._surface_code import BARE, SurfaceCode, idling_at
from qdistill_plugin.plans._waits import Waits, idling
from qdistill_plugin.search._goal import checked_target

LOWEST_TARGET = 1e-30
MAX_MEMORY = 1_000_000
MAX_PHYSICAL_QUBITS = 100_000_000


@dataclass(frozen=True)
class PlanHardware:
    """The link's noise, any surface code, and the number of copies of a plan.

    Without a code, every stage has the distance `BARE`.
    """

    noise: Noise
    code: SurfaceCode | None = None
    copies: int = 1

    @property
    def link(self) -> Noise:
        """The noise that one copy sees: the copies share the pair rate evenly."""
        if self.noise.pair_rate is None or self.copies == 1:
            return self.noise
        return changed_noise(self.noise, pair_rate=self.noise.pair_rate / self.copies)

    @property
    def decays(self) -> bool:
        """Whether the time that pairs wait for each other adds errors."""
        return has_lifetimes(self.noise) if self.code is None else bool(self.code.cycle_time)

    @property
    def pair_seconds(self) -> float:
        """The mean wait of one copy for a raw pair. Without a pair rate, pairs come at once."""
        return 0.0 if self.noise.pair_rate is None else self.copies / self.noise.pair_rate

    @property
    def step_seconds(self) -> tuple[float, float]:
        """The seconds for a two-qubit gate, and for a readout until its result is known."""
        if self.code is None:
            return self.noise.gate_time, seconds_per_check(self.noise)
        cycle = self.code.cycle_time or 0.0
        return cycle, cycle + self.noise.latency

    def own_seconds(self, gates: Any, depth: Any, checks: Any, retried: Any) -> tuple[Any, Any]:
        """The seconds that a stage spends on gates and readouts, as (each, shared).

        A run of b blocks takes b·each + shared. Without a code, one operation happens at a time, so
        all of the time is for each block. Patches work side by side, so all of it is shared: a
        cycle for each layer or, with retries, for each gate. The arguments may be arrays.
        """
        gate, check = self.step_seconds
        if self.code is None:
            return gates * gate + checks * check, 0 * gates
        return 0 * gates, np.where(retried, gates, depth) * gate + checks * check

    def waits(self, distance: int, blocks: int, batch: float, *, retried: bool) -> Waits:
        """The waits in a stage whose inputs each take `batch` seconds."""
        noise, code = self.noise, self.code
        if code is None:
            if not self.decays:
                return idling(noise.idle_error, retried=retried)
            gate, check = self.step_seconds
            return Waits(noise.t1, noise.t2, batch, gate, check, other_blocks=blocks - 1)
        waits = idling(idling_at(code, distance), retried=retried, cycle=code.cycle_time or 1.0)
        if distance == BARE:  # a physical gate is much shorter than a cycle
            waits = waits._replace(gate=0.0, layer=0.0)
        return waits._replace(batch=batch, check=noise.latency) if self.decays else waits


def check_plan_noise(noise: object, code: SurfaceCode | None = None) -> Noise:
    """Checks that plans support the noise, and returns it with its identical pairs listed once."""
    noise = check_supported(noise, PLAN if code is None else PLAN_ON_PATCHES)
    if code is not None and code.cycle_time is None and (noise.pair_rate or noise.latency):
        raise InputError(
            "On patches, a pair_rate or latency needs the time of a cycle, since patches err while "
            "they wait. Give cycle_time (--cycle-time), or leave the link's times out."
        )
    return changed_noise(noise, pairs=noise.pairs[0]) if noise.pairs[1:] else noise


def without_times(noise: Noise) -> Noise:
    """The noise without its pair rate, lifetimes, durations and other parameters about time."""
    if not any(PARAMETERS[name].is_about_time for name in given_parameters(noise)):
        return noise
    unset = {name: row.unset for name, row in PARAMETERS.items() if row.is_about_time}
    return changed_noise(noise, **unset)


def check_target(target_infidelity: float | None, target_fidelity: float | None = None) -> float:
    """Checks that a target infidelity is a probability of at least `LOWEST_TARGET`."""
    given = checked_target(target_fidelity, target_infidelity)
    if given is None:
        raise InputError("There is no target: give target_infidelity=1e-12, for example.")
    if (target := given.infidelity) < LOWEST_TARGET:
        raise InputError(
            f"{given.as_given} is past the limit: give a target_infidelity of {LOWEST_TARGET} or "
            "more."
        )
    return target
