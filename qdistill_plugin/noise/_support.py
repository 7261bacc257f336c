"""Which engine accepts which kind of noise. Every refusal, and the manual's table, come from here.

An engine is anything that turns a `Noise` into figures or circuits. It lists the features that it
takes, and refuses all others. So a new parameter is refused everywhere until it is declared.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._operations import decay_rates, has_lifetimes, has_unequal_parties
from qdistill_plugin.noise._parameters import PARAMETERS
from qdistill_plugin.noise._raw_pairs import is_as_measured


class Feature(NamedTuple):
    """Something that a noise may have: a parameter, or a form or combination of parameters.

    Attributes:
        words: What a refusal calls it. In them, {pairs} stands for the number of pairs.
        is_in: Tells whether a noise has it.
    """

    words: str
    is_in: Callable[[Noise], bool]


def _is_given(name: str, noise: Noise) -> bool:
    return getattr(noise, name) != PARAMETERS[name].unset


FEATURES = {
    "unequal_pairs": Feature(
        "{pairs} different pairs",
        lambda noise: max(len(set(noise.pairs)), len(set(noise.rotations))) > 1,
    ),
    "as_measured": Feature("states as measured", is_as_measured),
    **{name: Feature(name, partial(_is_given, name)) for name in PARAMETERS},
    **{
        name: Feature("edge_errors and readout_errors", partial(_is_given, name))
        for name in ("edge_errors", "readout_errors")
    },
    # Without t1 nothing relaxes, so the switch alone is no reason to refuse.
    "damping": Feature("damping", lambda noise: noise.damping and decay_rates(noise)[1] > 0),
    "unequal_parties": Feature("errors that differ between Alice and Bob", has_unequal_parties),
    "random_waits": Feature(
        "lifetimes with a pair_rate",
        lambda noise: noise.pair_rate is not None and has_lifetimes(noise),
    ),
}


@dataclass(frozen=True)
class Engine:
    """What one part of qdistill does with each of `FEATURES`.

    Attributes:
        refusal: The start of its error message, which the name of the feature completes.
        heading: The heading of its column in the manual's table.
        takes: The features that enter its result.
        unaffected_by: The features that it accepts because they cannot change its result.
        advice: For a feature that it refuses, the reason and what to do instead.
    """

    refusal: str
    heading: str
    takes: tuple[str, ...]
    unaffected_by: tuple[str, ...] = ()
    advice: Mapping[str, str] = field(default_factory=dict, hash=False)

    def accepts(self, feature: str) -> bool:
        """Whether it has declared a feature."""
        return feature in self.takes or feature in self.unaffected_by


_PAIRS = ("unequal_pairs", "as_measured")
_ERRORS = (
    "gate_error",
    "gate_channel",
    "measurement_error",
    "unequal_parties",
    "single_qubit_error",
    "idle_error",
)
_BY_SITE = ("edge_errors", "readout_errors")
_WAITS = ("t1", "t2", "gate_time", "measurement_time", "latency")
_LINK = (*_WAITS, "pair_rate", "random_waits")
_NO_DAMPING_IN_STIM = (
    "Stim holds only Pauli noise, and damping is none. Leave it out for its Pauli twirl, or check "
    "the figures on density matrices with `qdistill evaluate --check`."
)
_NO_RANDOM_WAITS = (
    "Pairs then wait for random times under t1 and t2, which one circuit cannot express. Leave "
    "out the pair_rate, and it holds the waits for gates and readouts; or run the link event by "
    "event with qdistill_plugin.stim.sample."
)

EXACT = Engine(
    "An exact evaluation cannot take",
    "`evaluate`",
    (*_PAIRS, *_ERRORS, *_BY_SITE, *_LINK, "damping"),
)
"""The exact evaluators, together with the error budget and the simulations of `--check`."""
DESIGN = Engine(
    "A design cannot take", "`design`", (*_PAIRS, *_ERRORS, *_BY_SITE, *_LINK, "damping")
)
PLAN = Engine(
    "A plan cannot take",
    "`plan`",
    (*_ERRORS, *_LINK, "damping"),
    advice={
        "as_measured": "It starts with the rotations that align them: leave out align=False or "
        "--as-measured.",
        "unequal_pairs": "It draws all its raw pairs from one source: give one pair, such as "
        "their mean.",
        **dict.fromkeys(
            _BY_SITE,
            "It does not place its blocks on a device: give gate_error and measurement_error in "
            "place of errors for single edges or qubits.",
        ),
    },
)
PLAN_ON_PATCHES = Engine(
    "A plan on patches cannot take",
    "`plan` on patches",
    ("pair_rate", "latency"),
    advice={
        **dict.fromkeys(
            FEATURES,
            "The physical error stands for every local error, and the cycle time for every local "
            "time. Describe only the raw pairs, their rate and the latency.",
        ),
        **{name: PLAN.advice[name] for name in _PAIRS},
    },
)
CHAIN = Engine(
    "The model of chains lacks",
    "`chain`",
    (*(name for name in _ERRORS if name != "idle_error"), *_LINK, "damping"),
    advice={
        "as_measured": "Leave out align=False (--as-measured).",
        "idle_error": "Describe waiting with t1 and t2.",
        "unequal_pairs": "Give one pair, and a link for each segment if the segments differ.",
        **dict.fromkeys(_BY_SITE, "Give gate_error and measurement_error."),
    },
)
BURSTS = Engine(
    "The model of bursts lacks",
    "`bursts`",
    (
        *("gate_error", "gate_channel", "measurement_error", "single_qubit_error"),
        *("t1", "t2", "gate_time", "measurement_time"),
    ),
    advice={
        "damping": "Leave it out, and relaxation counts as its Pauli twirl.",
        "as_measured": "Leave out align=False (--as-measured).",
        "unequal_parties": "All its nodes are alike: give one gate_error and one "
        "measurement_error.",
        "idle_error": "Describe waiting with t1, t2 and gate_time.",
        "unequal_pairs": "All its modes are alike: give one pair, such as their mean.",
        **dict.fromkeys(_BY_SITE, "Give gate_error and measurement_error."),
    },
)
STIM_SAMPLE = Engine(
    "Stim cannot sample",
    "`stim.sample`",
    ("unequal_pairs", *_ERRORS, *_BY_SITE, *_LINK),
    advice={
        "damping": _NO_DAMPING_IN_STIM,
        "as_measured": "Stim counts errors from Φ⁺. Align the pairs, or check on density matrices "
        "with `qdistill evaluate --check`.",
    },
)
STIM_EXPORT = Engine(
    "A Stim circuit cannot hold",
    "`to_stim`",
    (*_PAIRS, *_ERRORS, *_BY_SITE, *_WAITS),
    unaffected_by=("pair_rate",),
    advice={"damping": _NO_DAMPING_IN_STIM, "random_waits": _NO_RANDOM_WAITS},
)
QISKIT_EXPORT = Engine(
    "A Qiskit circuit cannot hold",
    "`to_qiskit`",
    (*_PAIRS, *_ERRORS, *_BY_SITE, *_WAITS, "damping"),
    unaffected_by=("pair_rate",),
    advice={"random_waits": _NO_RANDOM_WAITS},
)
BACKEND_DESIGN = Engine(
    "A design for a backend cannot take",
    "`design_for_backend`",
    (*_PAIRS, "single_qubit_error", "idle_error", *_LINK, "damping"),
    advice=dict.fromkeys(
        FEATURES, "The backend supplies the gate and measurement errors: leave those options out."
    ),
)
BACKEND_RUN = Engine(
    "An experiment on a backend cannot take",
    "`run`",
    _PAIRS,
    advice=dict.fromkeys(FEATURES, "Gate errors and times are the device's: give pairs alone."),
)
ENGINES = (
    EXACT,
    DESIGN,
    PLAN,
    PLAN_ON_PATCHES,
    CHAIN,
    BURSTS,
    STIM_SAMPLE,
    STIM_EXPORT,
    QISKIT_EXPORT,
    BACKEND_DESIGN,
    BACKEND_RUN,
)


def check_supported(noise: object, engine: Engine, where: str = "") -> Noise:
    """Returns the noise, unless it has a feature that the engine has not declared.

    `where` starts the refusal, as in 'Segment 2: '.
    """
    noise = check_noise(noise)
    for name, feature in FEATURES.items():
        if not engine.accepts(name) and feature.is_in(noise):
            advice = engine.advice.get(name, "Leave it out.")
            words = feature.words.format(pairs=len(noise.pairs))
            raise InputError(f"{where}{engine.refusal} {words}. {advice}")
    return noise


def support_table() -> str:
    """The whole table in Markdown, with a row for each feature."""

    def cell(engine: Engine, name: str) -> str:
        if name in engine.unaffected_by:
            return "no effect"
        return "yes" if name in engine.takes else "refused"

    rows = [["Noise", *(engine.heading for engine in ENGINES)], ["---"] * (1 + len(ENGINES))]
    for name, feature in FEATURES.items():
        label = f"`{name}`" if name in PARAMETERS else feature.words.format(pairs="several")
        rows.append([label, *(cell(engine, name) for engine in ENGINES)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
