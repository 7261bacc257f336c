"""The table of the arguments of `Noise`, other than the raw pairs.

The checks of `Noise`, the flags, the keys of a link file, the sweeps, the reports and the error
budgets are all derived from this table. `_channels` says what each parameter does, and `_support`
says which parts of qdistill accept it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

from qdistill_plugin.common._errors import check_probability
from qdistill_plugin.noise._noise_checks import (
    check_edge,
    check_gate_channel,
    check_party_errors,
    check_qubit,
    per_party,
)
from qdistill_plugin.noise._times import check_damping, check_duration, check_lifetime, check_rate

# The kinds of quantity, in the words that an error message uses for them.
PROBABILITY = "a probability"
DURATION = "a time"
RATE = "a rate"
LENGTH = "a length"
LOSS = "a loss"
COUNT = "a whole number"


class Form(Enum):
    """The shape of a parameter's value."""

    NUMBER = auto()
    PER_PARTY = auto()
    """One number, or Alice's and Bob's."""
    SWITCH = auto()
    BY_SITE = auto()
    """For each party, a mapping from edges or qubits to numbers."""
    BY_PAULI = auto()
    """A mapping from Pauli errors to numbers."""


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """An argument of `Noise`, or of a `Fibre`.

    Attributes:
        name: The argument, the attribute and the key of a link file.
        label: What a report calls it.
        unit: The kind of quantity, such as `PROBABILITY` or `DURATION`; None for a switch.
        form: The shape of its value.
        check: Takes the name and the user's value, and returns the value to store.
        unset: The stored value if it is not given.
        source: The source of error that a budget charges it to. None if it only sets a time.
        flag: Its flag without the dashes, or None if only a link file can give it.
        help: The flag's help.
        metavar: The flag's value, as the help shows it.
    """

    name: str
    label: str
    unit: str | None
    form: Form = Form.NUMBER
    check: Callable[[str, Any], Any]
    unset: Any
    source: str | None
    flag: str | None
    help: str = ""
    metavar: str | None = None

    @property
    def is_about_time(self) -> bool:
        """Whether it belongs to the model of time, and is not the chance of an error."""
        return self.unit != PROBABILITY

    @property
    def can_be_swept(self) -> bool:
        """Whether one number sets it."""
        return self.form in (Form.NUMBER, Form.PER_PARTY)


_ROWS = (
    Parameter(
        name="gate_error",
        label="gate",
        unit=PROBABILITY,
        form=Form.PER_PARTY,
        check=check_party_errors,
        unset=0.0,
        source="gates",
        flag="gate-error",
        help="The depolarizing error after each two-qubit gate. Two values are Alice's and Bob's.",
        metavar="P[,P]",
    ),
    Parameter(
        name="measurement_error",
        label="measurement",
        unit=PROBABILITY,
        form=Form.PER_PARTY,
        check=check_party_errors,
        unset=0.0,
        source="readout",
        flag="measurement-error",
        help="The chance that a measured bit flips. Two values are Alice's and Bob's.",
        metavar="P[,P]",
    ),
    Parameter(
        name="single_qubit_error",
        label="single-qubit",
        unit=PROBABILITY,
        check=check_probability,
        unset=0.0,
        source="gates",
        flag="single-qubit-error",
        help="The depolarizing error after each single-qubit gate.",
        metavar="P",
    ),
    Parameter(
        name="idle_error",
        label="idle",
        unit=PROBABILITY,
        check=check_probability,
        unset=0.0,
        source="waiting",
        flag="idle-error",
        help="The depolarizing error for each layer of gates that a pair waits.",
        metavar="P",
    ),
    Parameter(
        name="gate_channel",
        label="gate channel",
        unit=PROBABILITY,
        form=Form.BY_PAULI,
        check=check_gate_channel,
        unset={},
        source="gates",
        flag="gate-channel",
        help="Pauli errors after each CZ, as in IZ=1%,ZZ=0.5%. A CX has X and Z exchanged on its "
        "target.",
        metavar="PQ=P[,PQ=P…]",
    ),
    Parameter(
        name="edge_errors",
        label="edge",
        unit=PROBABILITY,
        form=Form.BY_SITE,
        check=partial(per_party, check_key=check_edge),
        unset=({}, {}),
        source="gates",
        flag="edge-error",
        help="The gate error on one edge. Two values are Alice's and Bob's.",
        metavar="A-B=P[,P]",
    ),
    Parameter(
        name="readout_errors",
        label="readout of qubit",
        unit=PROBABILITY,
        form=Form.BY_SITE,
        check=partial(per_party, check_key=check_qubit),
        unset=({}, {}),
        source="readout",
        flag=None,
    ),
    Parameter(
        name="pair_rate",
        label="pair rate",
        unit=RATE,
        check=check_rate,
        unset=None,
        source=None,
        flag="pair-rate",
        help="How many pairs the link heralds a second.",
        metavar="RATE",
    ),
    Parameter(
        name="t1",
        label="t1",
        unit=DURATION,
        form=Form.PER_PARTY,
        check=check_lifetime,
        unset=None,
        source="waiting",
        flag="t1",
        help="The T1 of a stored qubit. Two values are Alice's and Bob's.",
        metavar="TIME[,TIME]",
    ),
    Parameter(
        name="t2",
        label="t2",
        unit=DURATION,
        form=Form.PER_PARTY,
        check=check_lifetime,
        unset=None,
        source="waiting",
        flag="t2",
        help="The T2 of a stored qubit. Two values are Alice's and Bob's.",
        metavar="TIME[,TIME]",
    ),
    Parameter(
        name="damping",
        label="damping towards 0",
        unit=None,
        form=Form.SWITCH,
        check=check_damping,
        unset=False,
        source="waiting",
        flag="damping",
        help="Let stored qubits relax to 0. By default T1 is taken as its Pauli twirl.",
    ),
    Parameter(
        name="gate_time",
        label="gate time",
        unit=DURATION,
        check=check_duration,
        unset=0.0,
        source=None,
        flag="gate-time",
        help="The duration of a two-qubit gate.",
        metavar="TIME",
    ),
    Parameter(
        name="measurement_time",
        label="measurement time",
        unit=DURATION,
        check=check_duration,
        unset=0.0,
        source=None,
        flag="measurement-time",
        help="The time that it takes to measure a pair.",
        metavar="TIME",
    ),
    Parameter(
        name="latency",
        label="latency",
        unit=DURATION,
        check=check_duration,
        unset=0.0,
        source=None,
        flag="latency",
        help="The time that it takes to hear the other side's bit.",
        metavar="TIME",
    ),
)
PARAMETERS = {row.name: row for row in _ROWS}
DURATIONS = tuple(row.name for row in _ROWS if row.unit == DURATION and row.source is None)
"""The times that operations take."""
SOURCES = ("gates", "readout", "waiting")
"""The sources of error beside the raw pairs, in the order in which a budget switches them on."""


def switched_off(source: str) -> dict[str, Any]:
    """The arguments of `Noise` that remove one of `SOURCES`.

    >>> switched_off("readout")
    {'measurement_error': 0.0, 'readout_errors': ({}, {})}
    """
    return {row.name: row.unset for row in _ROWS if row.source == source}
