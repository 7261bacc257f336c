"""The tables that set a chain beside others: baselines, other repeater counts, better hardware."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qdistill_plugin.chains._chain import FIGURES, Chain, chain_under
from qdistill_plugin.chains.search._design import Designed
from qdistill_plugin.chains.search._what_if import CUTOFFS, RAW_PAIRS, improvements
from qdistill_plugin.cli import _output
from qdistill_plugin.evaluation._error_bars import Intervals, intervals_record, resampled_figures
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS
from qdistill_plugin.noise._noise import Noise, as_emitted
from qdistill_plugin.noise._parameters import PARAMETERS
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._link_report import value_text

_FEW_RESAMPLES = 12
"""For the rows of side tables, which are many. Their intervals are Student's, and so wider."""
_LEAST_GAIN = 1.005
"""A smaller factor is within what tuning the cut-offs leaves open."""


class Table(NamedTuple):
    """What a comparison adds to a report: JSON keys, a table, and rows among the figures."""

    record: dict[str, Any]
    text: str
    rows: Sequence[Row] = ()


class _Line(NamedTuple):
    """A chain in a table, with the cells before its figures and after them."""

    before: Sequence[str]
    chain: Chain
    intervals: Intervals | None
    after: Sequence[str]

    @property
    def record(self) -> dict[str, Any]:
        """A chain that never delivers a pair has no fidelity."""
        figures = {name: getattr(self.chain, name) for name in (*FIGURES, "register_size")}
        if self.chain.pairs_per_second == 0:
            figures["fidelity"] = None
        return figures | intervals_record(self.intervals)


def baselines_table(found: Designed, target: float | None) -> Table:
    """The scheme beside swaps alone and nested DEJMPS."""
    chains = {"the nearest scheme" if found.refusal else "this scheme": found.chain}
    lines = [
        _Line([_label(name, chain, target)], chain, chain.intervals, [str(chain.register_size)])
        for name, chain in (chains | found.baselines).items()
    ]
    named = zip(found.baselines, lines[1:], strict=True)
    record = {name.lower().replace(" ", "_"): line.record for name, line in named}
    return Table(record, _text(["On these links"], lines, ["qubits"], target) if record else "")


def neighbours_table(found: Designed, target: float | None) -> Table:
    """The chosen number of segments between the nearest others that were tried."""
    if not found.neighbours:
        return Table({}, "")
    chosen = found.chain

    def line(chain: Chain) -> _Line:
        name = f"{chain.segments}{', this scheme' if chain is chosen else ', short search'}"
        before = [_label(name, chain, target), f"{chain.links[0].fibre.length:.4g} km"]
        intervals = chain.intervals if chain is chosen else _rough_intervals(chain)
        return _Line(before, chain, intervals, [str(chain.register_size)])

    chains = sorted([chosen, *found.neighbours], key=lambda chain: chain.segments)
    lines = list(map(line, chains))
    others = [each for each in lines if each.chain is not chosen]
    record = [{"segments": each.chain.segments} | each.record for each in others]
    return Table({"neighbours": record}, _text(["Segments", "each"], lines, ["qubits"], target))


def improvements_table(chain: Chain, target: float | None, is_refused: bool) -> Table:
    """Each parameter twice as good, and the one that limits the chain. A refusal names its own."""
    try:
        better = improvements(chain, target_fidelity=target)
        intervals = {name: _rough_intervals(each) for name, each in better.items()}
    except KeyboardInterrupt:
        note = "What better hardware would give is left out, as that was interrupted."
        return Table({"improvements": None, "limited_by": None}, "", [("Note", note)])
    base = _worth(better.get(CUTOFFS, chain), target)
    lines, record = [], []
    for name, each in better.items():
        own_base = _worth(chain, target) if name == CUTOFFS else base
        gain = _worth(each, target) / own_base if own_base else None
        label = "nothing; cut-offs tuned" if name == CUTOFFS else name.replace("_", " ")
        before = [_label(label, each, target), _new_value(name, each)]
        lines.append(
            _Line(before, each, intervals[name], ["-" if gain is None else f"×{gain:.2f}"])
        )
        record.append({"parameter": name} | lines[-1].record | {"gain": gain})
    limit, sentence = _limit(chain, better, base, target)
    has_rates = chain.pairs_per_second is not None
    last = "gain" if has_rates else "less infidelity"
    text = _text(["Twice as good", "becomes"], lines, [last], target) if lines else ""
    if text and has_rates:
        text += "\nEach has this scheme with its cut-offs tuned again. A new search may gain more."
    rows = [] if is_refused else [("Limited by", sentence)]
    return Table({"improvements": record, "limited_by": limit}, text, rows)


def _limit(
    chain: Chain, better: Mapping[str, Chain], base: float, target: float | None
) -> tuple[str | None, str]:
    """The parameter that gains most, if any gains, and a phrase on it."""
    name = next((name for name in better if name != CUTOFFS), None)
    worth = 0.0 if name is None else _worth(better[name], target)
    if name is None or worth <= _LEAST_GAIN * base:
        return None, "no single parameter: none gains by being twice as good"
    if chain.pairs_per_second is None:
        effect = f"raises the fidelity to {better[name].fidelity:.5f}"
    elif not base:
        effect = "gives a key" if target is None else "reaches the target"
    else:
        effect = f"gives {worth / base:.3g} times the {'key' if target is None else 'pairs'}"
    return name, f"{name.replace('_', ' ')}, where twice as good {effect}"


def _worth(chain: Chain, target: float | None) -> float:
    """The rate that the goal counts or, without pair rates, one over the infidelity."""
    if chain.pairs_per_second is None or chain.secret_bits_per_second is None:
        return 1 / max(1 - chain.fidelity, 1e-12)
    if target is None:
        return chain.secret_bits_per_second
    return 0.0 if _misses(chain, target) else chain.pairs_per_second


def _new_value(name: str, chain: Chain) -> str:
    if name == CUTOFFS:
        return "-"
    if name == "swap_success":
        return f"{100 * chain.swap_success:.6g}%"
    texts = {_value_in(link, name) for link in chain.links}
    text = texts.pop()
    return "-" if texts or "Alice" in text or "," in text else text  # too long for a cell


def _value_in(link: Noise, name: str) -> str:
    if name == RAW_PAIRS:
        return f"fidelity {as_emitted(link).pairs[0][0]:.6g}"
    if name in FIBRE_PARAMETERS:
        return value_text(FIBRE_PARAMETERS[name], getattr(link.fibre, name, None))
    return value_text(PARAMETERS[name], getattr(link, name))


def _rough_intervals(chain: Chain) -> Intervals | None:
    def figures(links: Sequence[Noise]) -> dict[str, float | None]:
        other = chain_under(chain, links)
        return {name: getattr(other, name) for name in FIGURES}

    found = resampled_figures(chain.links, figures, _FEW_RESAMPLES)
    return None if found is None else found.intervals


def _misses(chain: Chain, target: float | None) -> bool:
    return target is not None and chain.fidelity < target - 1e-12


def _label(name: str, chain: Chain, target: float | None) -> str:
    if chain.pairs_per_second == 0:
        return f"{name} (none found)"
    return f"{name} (misses the target)" if _misses(chain, target) else name


def _text(before: list[str], lines: list[_Line], after: list[str], target: float | None) -> str:
    """With counts, the column that the goal is about gets its intervals."""
    columns = {"fidelity": ("fidelity", ".5f")}
    if lines[0].chain.pairs_per_second is not None:
        columns["pairs_per_second"] = "pairs/s", ".4g"
        columns["secret_bits_per_second"] = "secret bits/s", ".4g"
    rows = []
    for line in lines:
        cells = [format(getattr(line.chain, name), form) for name, (_, form) in columns.items()]
        if line.chain.pairs_per_second == 0:
            cells = ["-"] * len(cells)
        rows.append([*line.before, *cells, *line.after])
    uncertain = list(columns)[-1] if target is None else "fidelity"
    return _output.table_with_intervals(
        [*before, *(heading for heading, _ in columns.values()), *after],
        rows,
        len(before) + list(columns).index(uncertain),
        [(line.intervals or {}).get(uncertain) for line in lines],
    )
