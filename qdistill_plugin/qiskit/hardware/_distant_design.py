"""Designs a protocol together with the way in which its pairs travel to it.

For each number of pairs and each promising site, `design` proposes a circuit for the states that
the pairs have there. Its model takes the pairs as independent, which those on one path are not, so
every proposal is judged on its whole circuit. The best ones then get better paths and sources, and
are designed a few more times for those.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import fmean

from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._raw_pairs import best_pairs_first, pairs_on_wires
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._distant_layout import (
    DistantSearch,
    RatedLayout,
    check_distant_size,
)
from qdistill_plugin.qiskit.hardware._distant_sites import PathFinder, Slot
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import on_slots
from qdistill_plugin.qiskit.hardware._site_noise import site_noise, travelled_pairs
from qdistill_plugin.search._answer import answer
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._goal import Goal
from qdistill_plugin.search._objectives import Fidelity
from qdistill_plugin.search._request import InfeasibleError, Request

_SITES_DESIGNED = 5
"""The most promising sites that get a design, for each number of pairs. A rule of thumb."""
_SITES_IMPROVED = 2
"""How many of those designs, the best first, then get better paths and sources. A rule of thumb."""
_REDESIGNS = 4
"""The further designs, with other seeds, for each improved site. Circuits that the model rates
alike can differ on the whole circuit. A rule of thumb."""
_DEFAULT_EVALUATIONS = 300
"""One design on n pairs gets this many evaluations times n⁴. It is a rule of thumb, and is small
because a longer search only fits the model's own errors."""
_USELESS_READOUT = 0.5
"""The readout error at which a result says nothing."""
_COUNTS_AS_EXACT = (
    "The pairs to inject are those fitted to the counts. Its figures hold for those very pairs, as "
    "`run` injects them, and have no interval for the counts' own noise."
)


def design_for_distant_site(
    request: Request,
    effort: Effort,
    device: Device,
    allowed: Sequence[Collection[int]],
    between: Slot | None,
) -> tuple[Layout, Noise]:
    """The layout of the best design found, and the model of its site."""
    check_distant_size(request.n, request.k)
    objective, k = request.objective, request.k
    is_joint_fidelity = isinstance(objective, Fidelity) and objective.joined(k) == k
    if request.goal.retries or not is_joint_fidelity:
        asked = "retries" if request.goal.retries else f"objective={objective.name!r}"
        raise InputError(
            f"Pairs that travel on a device are made once and judged by their joint fidelity, so "
            f"{asked} cannot go with between or with regions that do not touch. Leave it out."
        )
    designer = _DistantDesigner(request, effort, device, allowed, between)
    return designer.finished(designer.chosen(designer.candidates()))


class _DistantDesigner:
    """One run of the search that this module's docstring describes."""

    def __init__(
        self,
        request: Request,
        effort: Effort,
        device: Device,
        allowed: Sequence[Collection[int]],
        between: Slot | None,
    ) -> None:
        self._request, self._effort = request, effort
        self._allowed, self._between = allowed, between
        self._search = DistantSearch(PathFinder(device), request.goal.min_success)
        self._given = pairs_on_wires(request.noise, request.n)
        self._best_first = best_pairs_first(request.noise, request.n)
        self._designs_done = 0
        # See `_sites` for the one site with another kind of source.
        designs_per_size = _SITES_DESIGNED + 1 + _SITES_IMPROVED * _REDESIGNS
        self._designs_planned = (request.n - request.k) * designs_per_size

    def candidates(self) -> list[RatedLayout]:
        """The direct pair, if its qubits are named, and the best design of each size."""
        found, source = [], "crossed"
        if self._between:
            found.append(self._direct(self._between))
            if found[0].layout.delivery.swap_paulis:
                source = "swapped"
        for pairs in range(self._request.k + 1, self._request.n + 1):
            designs = [self._designed(site) for site in self._sites(pairs, source)]
            promising = sorted(filter(None, designs), key=lambda rated: rated.rank)
            refined = [self._refined(rated) for rated in promising[:_SITES_IMPROVED]]
            found += sorted(refined, key=lambda rated: rated.rank)[:1]
        return found

    def chosen(self, candidates: list[RatedLayout]) -> RatedLayout:
        """The candidate of highest fidelity or, with a target, of fewest raw pairs an output."""
        if not candidates:
            raise InfeasibleError(
                "No circuit found improves the pairs that reach these regions. Use them as they "
                "are, or name two qubits with between to get the best direct pair."
            )
        best = self._search.sufficient(min(candidates, key=lambda rated: rated.rank))
        if (target := self._request.goal.max_infidelity) is None:
            return best
        enough = [each for each in candidates if each.infidelity <= target and not each.shortfall]
        if not enough:
            raise InfeasibleError(
                f"The best pair found on these qubits has fidelity {1 - best.infidelity:.5f}, "
                f"which is below the target of {1 - target:.5f}: lower the target or min_success, "
                "or allow more pairs.",
                self.finished(best)[0].protocol,
            )
        return min(enough, key=lambda rated: rated.layout.protocol.n / rated.success)

    def finished(self, best: RatedLayout) -> tuple[Layout, Noise]:
        """The final layout and its site's model. The protocol gains its regions and notes."""
        layout, site = best.layout, best.layout.site
        inputs = self._best_first[: len(site.slots)]
        alice, bob = zip(*site.slots, strict=True)
        regions = DeviceRegions(
            site.device.name,
            alice,
            bob,
            paths=site.paths,
            flags=site.flags,
            between=site.between,
            min_success=self._search.min_success,
        )
        circuit = replace(
            circuit_of(layout.protocol),
            placement=layout.routed.slots,
            pair_order=[inputs[slot] for slot in layout.routed.slots],  # type: ignore[arg-type]
            regions=regions,
        )
        pairs: list[Sequence[float]] = list(self._given)
        for index, state in zip(inputs, travelled_pairs(site, self._in_slots(site)), strict=True):
            pairs[index] = state
        protocol = protocol_of(circuit, notes=self._notes(best))
        noise = site_noise(site, Noise(pairs=pairs[: max(inputs) + 1]))
        return Layout(protocol, layout.routed), noise

    def _notes(self, best: RatedLayout) -> list[str]:
        layout, n = best.layout, self._request.n
        direct = [self._direct((a, b)) for a, b in layout.kept]
        figures = f"fidelity {1 - best.infidelity:.4f} in {best.success:.1%} of its shots"
        notes = [BEST_FOUND, *([INTERRUPTED] if self._effort.interrupted else [])]
        if count_sources([self._request.noise]):
            notes.append(_COUNTS_AS_EXACT)
        if layout.protocol.n == 1:
            why = "No distillation found beats it"
            if self._meets_target(best):
                why = "It meets the target, and no distillation found does so for fewer raw pairs"
            return [
                *notes,
                f"The direct pair is the best choice here. {why} with up to {n} pairs and at least "
                f"{self._search.min_success:g} of the shots kept. Made {layout.delivery}, it has "
                f"{figures}, before it is read.",
            ]
        if layout.protocol.n < n:
            notes.append(f"It uses {layout.protocol.n} of the {n} pairs; more did not do better.")
        notes.append(
            f"Its pairs come {layout.delivery}. Before the output is read, the whole circuit has "
            f"{figures}, and a direct pair {1 - fmean(d.infidelity for d in direct):.4f} in "
            f"{fmean(d.success for d in direct):.1%}."
        )
        if layout.protocol.k == 1 and direct[0].infidelity < best.infidelity:
            notes.append("So the direct pair on the same two qubits is the better choice.")
        return notes

    def _meets_target(self, rated: RatedLayout) -> bool:
        target = self._request.goal.max_infidelity
        return target is not None and rated.infidelity <= target

    def _direct(self, between: Slot) -> RatedLayout:
        return self._search.direct(between, self._given[self._best_first[0]])

    def _sites(self, pairs: int, source: str) -> list[Site]:
        """The best few sites with the direct pair's kind of source, and the best with the other.

        The two kinds are gates and entanglement swapping.
        """
        finder = self._search.finder
        sites = finder.sites(pairs, self._allowed, self._between, "crossed")[:_SITES_DESIGNED]
        swapping = [
            Site(
                site.device,
                [p._replace(source="swapped") for p in site.paths],
                between=site.between,
            )
            for site in sites
        ]
        swapping = [site for site in swapping if self._search.allows(site.paths)]
        if source == "swapped" and swapping:
            return swapping + sites[:1]
        return sites + swapping[:1]

    def _in_slots(self, site: Site) -> list[Pair]:
        """The injected pair of each slot. A site for fewer pairs than were given takes the best."""
        return [self._given[index] for index in self._best_first[: len(site.slots)]]

    def _on_wires(self, layout: Layout) -> list[Pair]:
        """The injected pair of each wire."""
        return [self._in_slots(layout.site)[slot] for slot in layout.routed.slots]

    def _refined(self, rated: RatedLayout) -> RatedLayout:
        """Improves a design's paths and sources, and then tries new designs for those."""
        if self._effort.interrupted:
            return rated
        best = self._search.improved(rated, self._on_wires(rated.layout))
        with_all_flags = best.layout.with_paths(best.layout.site.paths).site
        designs = filter(None, (self._designed(with_all_flags) for _ in range(_REDESIGNS)))
        again = min([best, *designs], key=lambda each: each.rank)
        return best if again is best else self._search.improved(again, self._on_wires(again.layout))

    def _designed(self, site: Site) -> RatedLayout | None:
        """A design for a site, rated on its whole circuit; None unless it uses all the pairs."""
        protocol = None if self._effort.interrupted else self._proposal(site)
        if protocol is None or protocol.n < len(site.slots):
            return None
        layout = Layout(protocol, on_slots(protocol, site, tuple(circuit_of(protocol).qubits)))
        return self._search.rated(layout, self._on_wires(layout))

    def _proposal(self, site: Site) -> Protocol | None:
        """Runs `design` in the site's model, and takes the nearest protocol if it is infeasible."""
        effort = self._effort
        noise = site_noise(site, Noise(pairs=travelled_pairs(site, self._in_slots(site))))
        if site.between in site.slots:
            # The pair on `between` should be the one that is kept. Giving it a useless readout
            # steers the search to that, because the pair is then no good as a check.
            useless = {site.slots.index(site.between): _USELESS_READOUT}
            readout = [dict(side) | useless for side in noise.readout_errors]
            noise = changed_noise(noise, readout_errors=readout)
        pairs = len(site.slots)
        goal = Goal(accept=self._request.goal.accept, min_success=self._search.min_success)
        request = replace(self._request, n=pairs, noise=noise, goal=goal, pinned=True)
        budget = _DEFAULT_EVALUATIONS * pairs**4
        if effort.evaluations is not None:
            budget = effort.evaluations // self._designs_planned
        self._designs_done += 1
        try:
            share = self._designs_done / self._designs_planned
            with effort.portion(share, budget), effort.reseeded(self._designs_done):
                return answer(request, effort)
        except InfeasibleError as error:
            return error.nearest
