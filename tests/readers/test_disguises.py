"""A disguised protocol gives its true figures or a refusal, and never another number."""

from collections import Counter

import pytest

import qdistill_plugin as qd
from qdistill_plugin.cli._check import checked
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.readers._reading import Reading
from qdistill_plugin.readers.circuits.two_party._warnings import reading_warnings
from tests import helpers
from tests.readers.disguises import disguised


def verdict(seed):
    case, rng = disguised(seed)
    reading, source = Reading(**case.options), case.source
    content = source.encode() if isinstance(source, str) else source
    try:
        is_file = isinstance(content, bytes)
        opened = reading.of_files({"": content}, "") if is_file else reading.of_object(source)
    except qd.InputError as error:
        return f"refused: {error}"
    noise = qd.Noise(pairs=helpers.random_pairs(rng, case.truth.n))
    if not case.choices["marked"] and reading_warnings(opened.source, noise, None):
        # Nothing shows where the preparation ends, and only Werner pairs do not care.
        noise = qd.Noise(fidelity=rng.uniform(0.7, 0.95, case.truth.n))
    if not case.choices.get("basis") and case.choices.get("style", "decoder") == "decoder":
        noise = qd.Noise(pairs=noise.pairs, gate_error=0.02, measurement_error=0.01)
    expected, result = helpers.figures(case.truth, noise), opened.protocol.evaluate(noise)
    assert (result.fidelity, result.success_probability) == pytest.approx(expected), seed
    assert checked(result, opened.source, False, 20_000, seed).record["agrees"], seed
    # Damping that never acts must leave the figures as they are, whichever reading it takes.
    damped = changed_noise(noise, pair_rate=1, t1=1e12, damping=True)
    try:
        physical = opened.under(damped).protocol
    except qd.InputError:
        return "read"
    assert helpers.figures(physical, noise) == pytest.approx(expected), seed
    return "read both ways"


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 5000), marks=pytest.mark.slow)], ids=len
)
def test_disguised_protocols_give_their_true_figures(seeds):
    verdicts = Counter(map(verdict, seeds))
    assert verdicts["read"] + verdicts["read both ways"] >= 0.97 * len(seeds), verdicts
    assert verdicts["read both ways"] >= 0.4 * len(seeds), verdicts
