"""An optical fibre with its detectors, which turns pairs at their source into a heralded link.

The model is the usual one of heralded entanglement (Sangouard et al., Rev. Mod. Phys. 83, 33
(2011)): in each round every mode is tried once, and both ends hold their qubits until light has
brought them the result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import expm1, inf, log, log1p, nan
from typing import Any

import numpy as np

from qdistill_plugin.common._errors import (
    InputError,
    check_integer,
    check_probability,
    check_switches,
    set_fields,
)
from qdistill_plugin.noise._noise import (
    Noise,
    as_emitted,
    changed_noise,
    check_noise,
    with_fibre,
    with_notes,
    with_states,
)
from qdistill_plugin.noise._operations import decay_rates, qubit_rates
from qdistill_plugin.noise._parameters import (
    COUNT,
    DURATION,
    LENGTH,
    LOSS,
    PROBABILITY,
    Form,
    Parameter,
)
from qdistill_plugin.noise._times import check_duration
from qdistill_plugin.noise._two_qubits import BELL_VECTORS, Matrix, correlations_of, matrix_of

KILOMETRES_PER_SECOND = 200_000.0
"""The speed of light in glass of refractive index 1.5."""
SHORTEST_LENGTH = 1e-6
"""A millimetre, in km. Anything shorter is taken for a mistake in units."""
MAX_MODES = 10**9
_LEAST_MODE_SUCCESS = 1e-100
"""A fibre is refused if a mode succeeds less often. This is far below any experiment, and far
enough above 0 that rates and their squares stay finite."""
_FREQUENT_SUCCESS = 0.1
"""Above this chance of a pair in one round, an exponential wait is noticeably too wide."""
_NOTICEABLE_SHARE = 0.05
"""Decay until the herald gets a note if it adds more than this share of the raw infidelity, which
moves the second digit of most key rates."""
_LEAST_NOTICEABLE_INFIDELITY = 1e-6
"""It gets no note if it adds less than this, which is the last digit of a reported fidelity."""
_NO_ROTATION = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


def _at_least(name: str, value: Any, *, least: float, unit: str) -> float:
    try:
        number = nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = nan
    if not least <= number < inf:
        raise InputError(
            f"{name}={value!r:.60} is not allowed: give a number of {unit}, at least {least:g}."
        )
    return number


def _check_switch(name: str, value: Any) -> bool:
    check_switches(**{name: value})
    return bool(value)


def _row(name: str, **others: Any) -> tuple[str, Parameter]:
    label, flag = name.replace("_", " "), name.replace("_", "-")
    return name, Parameter(name=name, label=label, flag=flag, source=None, **others)


FIBRE_PARAMETERS = dict(
    [
        _row(
            "length",
            unit=LENGTH,
            check=partial(_at_least, least=SHORTEST_LENGTH, unit="km"),
            unset=None,
            help="The length of the fibre, as in 50km. It sets the pair rate and the latency.",
            metavar="LENGTH",
        ),
        _row(
            "loss",
            unit=LOSS,
            check=partial(_at_least, least=0, unit="dB/km"),
            unset=0.2,
            help="The loss of the fibre in dB/km; 0.2 by default.",
            metavar="LOSS",
        ),
        _row(
            "efficiency",
            unit=PROBABILITY,
            check=check_probability,
            unset=1.0,
            help="The chance that one mode is heralded at zero length; 1 by default.",
            metavar="P",
        ),
        _row(
            "modes",
            unit=COUNT,
            check=partial(check_integer, low=1, high=MAX_MODES),
            unset=1,
            help="How many modes are tried at once; 1 by default.",
            metavar="M",
        ),
        _row(
            "attempt_time",
            unit=DURATION,
            check=check_duration,
            unset=0.0,
            help="The duration of one round of attempts, apart from signalling.",
            metavar="TIME",
        ),
        _row(
            "single_click",
            unit=None,
            form=Form.SWITCH,
            check=_check_switch,
            unset=False,
            help="Herald with a single photon, which crosses only half of the length.",
        ),
    ]
)
"""The arguments of `Fibre`, from which its flags, link keys, sweeps and reports are derived."""


@dataclass(frozen=True, init=False, repr=False)
class Fibre:
    """An optical fibre between two nodes, with its sources and detectors. Immutable.

    In each round every mode is tried once, and both ends wait for the herald that says which have
    succeeded. `noise` turns that into a link with a pair rate and a latency.

    Args:
        length: In km.
        loss: In dB/km.
        efficiency: The chance that one mode is heralded at zero length.
        modes: How many are tried at once.
        attempt_time: The seconds that a round takes, apart from signalling.
        single_click: One photon crosses half of the length, so the loss in dB is halved.

    Example:
        >>> import qdistill_plugin as qd
        >>> fibre = qd.Fibre(50, efficiency=0.1)
        >>> link = fibre.noise(qd.Noise(fidelity=0.98, t1=100, t2=0.05))
        >>> round(link.pair_rate, 6), link.latency, round(link.pairs[0][0], 5)
        (40.0, 0.00025, 0.97516)
    """

    length: float
    loss: float
    efficiency: float
    modes: int
    attempt_time: float
    single_click: bool

    def __init__(
        self,
        length: float,
        *,
        loss: float = 0.2,
        efficiency: float = 1.0,
        modes: int = 1,
        attempt_time: float = 0.0,
        single_click: bool = False,
    ) -> None:
        given = {
            "length": length,
            "loss": loss,
            "efficiency": efficiency,
            "modes": modes,
            "attempt_time": attempt_time,
            "single_click": single_click,
        }
        rows = FIBRE_PARAMETERS.items()
        set_fields(self, **{name: row.check(name, given[name]) for name, row in rows})
        if not self.efficiency:
            raise InputError("efficiency=0 lets no attempt succeed: give a number above 0.")

    @property
    def latency(self) -> float:
        """The seconds that light takes from end to end, at 200,000 km/s."""
        return self.length / KILOMETRES_PER_SECOND

    @property
    def round_time(self) -> float:
        """The seconds from one attempt to the next: `attempt_time` and `latency`."""
        return self.attempt_time + self.latency

    @property
    def mode_success(self) -> float:
        """The chance that one mode is heralded in one round."""
        decibels = self.loss * self.length / (2 if self.single_click else 1)
        return self.efficiency * 10 ** (-decibels / 10)

    @property
    def round_success(self) -> float:
        """The chance that at least one mode is heralded in one round."""
        if self.mode_success == 1:
            return 1.0
        return -expm1(self.modes * log1p(-self.mode_success))

    @property
    def pair_rate(self) -> float:
        """Heralded pairs a second, if a round keeps one pair at most."""
        return self.round_success / self.round_time

    @property
    def repeaterless_bound(self) -> float:
        """The most secret bits for each use of a mode that any scheme without repeaters gives.

        It is -log₂(1 - 10^(-loss·length/10)), and infinite without loss (Pirandola et al., Nat.
        Commun. 8, 15043 (2017)).
        """
        return repeaterless_bound([self])

    def split(self, segments: int) -> Fibre:
        """One of so many equal segments of this fibre.

        Args:
            segments: How many there are.

        Returns:
            A shorter fibre that is otherwise the same.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.Fibre(100, modes=20).split(4)
            Fibre(length=25.0, modes=20)
        """
        return changed_fibre(self, length=self.length / check_integer("segments", segments, 1))

    def noise(self, emitted: Noise) -> Noise:
        """The link over this fibre, whose pairs have decayed at both ends until their herald.

        Args:
            emitted: The pairs as their source emits them, with the errors, lifetimes and durations
                of the nodes. It has no `pair_rate` or `latency`, since the fibre sets those.

        Returns:
            A noise whose `pairs` are as heralded, and whose `fibre` is this one. Measured pairs
            decay before their aligning rotations.

        Example:
            >>> import qdistill_plugin as qd
            >>> round(qd.Fibre(50, modes=10).noise(qd.Noise(fidelity=0.98)).pair_rate)
            2605
        """
        check_emitted(emitted)
        if self.mode_success < _LEAST_MODE_SUCCESS:
            raise InputError(
                f"Next to no light crosses {self.length:g} km at {self.loss:g} dB/km. Lengths are "
                "in km unless they have a unit: shorten it, or split it into more segments."
            )
        link = changed_noise(emitted, pair_rate=self.pair_rate, latency=self.latency)
        return with_fibre(with_notes(_decayed(link, self.latency), _notes(self)), self, emitted)

    def __repr__(self) -> str:
        parts = [f"{name}={value}" for name, value in given_arguments(self).items()]
        return f"Fibre({', '.join(parts)})"


def given_arguments(fibre: Fibre) -> dict[str, Any]:
    """The length, and the arguments that differ from their defaults."""
    values = {name: getattr(fibre, name) for name in FIBRE_PARAMETERS}
    return {name: value for name, value in values.items() if value != FIBRE_PARAMETERS[name].unset}


def changed_fibre(fibre: Fibre, **changes: Any) -> Fibre:
    """A copy with some arguments changed."""
    return Fibre(**given_arguments(fibre) | changes)


def changed_link(link: Noise, **changes: Any) -> Noise:
    """Returns a copy of a link with arguments of `Noise` or of its `Fibre` changed.

    New pairs are taken as emitted, so they decay in the fibre as the old ones did.
    """
    of_fibre = {name: changes.pop(name) for name in FIBRE_PARAMETERS if name in changes}
    if link.fibre is not None:
        of_fibre = given_arguments(link.fibre) | of_fibre
    emitted = changed_noise(as_emitted(link), **changes) if changes else as_emitted(link)
    return fibre_of(of_fibre).noise(emitted) if of_fibre else emitted


def fibre_of(arguments: Mapping[str, Any]) -> Fibre:
    """Returns the fibre with these arguments, or refuses them clearly if the length is missing."""
    if "length" not in arguments:
        raise InputError(
            f"{next(iter(arguments))} describes a fibre, whose length is missing: give length "
            "(--length, or --distance for a whole chain)."
        )
    return Fibre(**arguments)


def link_notes(link: Noise) -> list[str]:
    """Returns a link's notes, and one more if its pairs would decay noticeably until their herald.

    That decay is counted only over a `Fibre`, and not when the user gives a pair rate.
    """
    if link.fibre is not None or link.pair_rate is None:
        return list(link.notes)
    transverse, longitudinal = decay_rates(link)
    added = -(2 * expm1(-link.latency * transverse) + expm1(-link.latency * longitudinal)) / 4
    infidelity = 1 - max(map(max, link.pairs))
    if added <= max(_NOTICEABLE_SHARE * infidelity, _LEAST_NOTICEABLE_INFIDELITY):
        return list(link.notes)
    return [
        *link.notes,
        "With a pair_rate, the raw pairs are taken as they are once heralded. If you gave their "
        f"state at emission, waiting for the latency adds about {added:.2g} to their infidelity: "
        "describe the fibre (--length) in place of pair_rate and latency, and that is counted.",
    ]


def repeaterless_bound(fibres: Sequence[Fibre]) -> float:
    """`Fibre.repeaterless_bound` of these fibres, spliced end to end."""
    exponent = -sum(fibre.loss * fibre.length for fibre in fibres) * log(10) / 10
    if not exponent:
        return inf
    # Each form keeps its digits at one end: for a short fibre, and for a long one.
    lost = log(-expm1(exponent)) if exponent > -1 else log1p(-float(np.exp(exponent)))
    return abs(lost) / log(2)


def check_emitted(noise: object) -> Noise:
    """Refuses a noise with a pair rate or a latency, since a fibre sets those itself."""
    noise = check_noise(noise)
    for name in ("pair_rate", "latency"):
        if getattr(noise, name):
            raise InputError(
                f"Both a fibre and {name}={getattr(noise, name):g} were given, but the fibre sets "
                f"that itself. Leave out {name} (--{name.replace('_', '-')}), or the fibre."
            )
    return noise


def _decayed(link: Noise, seconds: float) -> Noise:
    """Returns the link with its raw pairs as they are after both halves have waited.

    Each party's wait is a Pauli transfer matrix, which acts on that side of the correlations.
    """
    rates = qubit_rates(link)
    if not np.any(rates):
        return link
    sides = []
    for transverse, longitudinal in rates:
        transfer = np.diag(np.exp(-seconds * np.array([0, transverse, transverse, longitudinal])))
        if link.damping:
            transfer[3, 0] = -expm1(-seconds * longitudinal)
        sides.append(transfer)

    def after(state: Matrix) -> Matrix:
        return matrix_of((sides[0] @ correlations_of(state) @ sides[1].T).ravel())

    if link.states:
        return with_states(link, [after(np.array(state)) for state in link.states], link.rotations)
    states = [after((BELL_VECTORS.T * pair) @ BELL_VECTORS.conj()) for pair in link.pairs]
    whole = with_states(link, states, (_NO_ROTATION,))
    if any(side[3, 0] for side in sides):  # damping leaves a state that is not Bell-diagonal
        return whole
    return with_notes(changed_noise(link, pairs=whole.pairs), link.notes)


def _notes(fibre: Fibre) -> list[str]:
    if fibre.round_success <= _FREQUENT_SUCCESS:
        return []
    return [
        "More than one round in ten succeeds, but the wait for a pair is taken to be exponential, "
        "which spreads more than whole rounds do."
    ]
