"""Values with units are read rightly or refused, and reports show how."""

import json
import random
from decimal import Decimal

import pytest

import qdistill_plugin as qd
from qdistill_plugin.protocols._link_report import link_record, link_rows

TIMES = {"s": 0, "ms": -3, "us": -6, "µs": -6, "ns": -9, "": 0}
RATES = {"Hz": 0, "kHz": 3, "MHz": 6, "/s": 0, "s⁻¹": 0, "": 0}
CHANCES = {"%": -2, "": 0}
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def load(tmp_path, **values):
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
    (tmp_path / "link.toml").write_text("\n".join(lines), encoding="utf-8")
    return qd.load_link(tmp_path / "link.toml")


def spelled(value, units, rng, unit=None):
    """The number, and the unit with its space."""
    unit = rng.choice(list(units)) if unit is None else unit
    number = value.scaleb(-units[unit]).normalize()
    power, plain = number.adjusted(), f"{number:f}"
    digits = number.scaleb(-power)
    forms = [plain, plain, f"{number:e}", f"{digits}×10{str(power).translate(RAISED)}"]
    forms += [f"{digits} * 10^{power}", f"{number:e}".replace("-", "−")]
    if unit:  # without one, 2,5 is by definition two values
        forms += [plain.replace(".", ","), f"{number:,f}", f"{number:,f}".replace(",", " ")]
    return rng.choice(forms), rng.choice(["", " ", "\u00a0"]) + unit


def test_a_link_in_any_spelling_is_the_same_link_or_is_refused(tmp_path):
    rng, read = random.Random(0), 0
    for _ in range(600):
        alice, bob, rate, error = (
            Decimal(rng.randint(1, 999)).scaleb(rng.randint(*powers))
            for powers in ((-7, -2), (-7, -2), (-1, 4), (-6, -4))
        )
        unit = rng.choice(["s", "ms", "us"])
        each = ["".join(spelled(time, TIMES, rng, unit)) for time in (alice, bob)]
        shared = spelled(alice, TIMES, rng, unit)[0] + rng.choice([",", ", "]) + each[1]
        t2 = rng.choice([each, ",".join(each), ", ".join(each), shared, each[0]])
        try:
            noise = load(
                tmp_path,
                t2=t2,
                pair_rate="".join(spelled(rate, RATES, rng)),
                gate_error="".join(spelled(error, CHANCES, rng)),
            )
        except qd.InputError:
            continue
        read += 1
        times = [float(alice), float(alice if t2 == each[0] else bob)]
        assert noise == qd.Noise(t2=times, pair_rate=float(rate), gate_error=float(error)), t2
    assert read > 250


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("t2", "2,5 ms", "Write 2.5 ms for one value, or .* '2ms, 5ms'"),
        ("t2", "2,5 s", "2.5 s"),
        ("t2", "1,05", "1.05"),
        ("t2", "50, 30 ms", "'50ms, 30ms'"),
        ("t2", "50ms,30", "its own unit"),
        ("fidelity", "0,9%", "0.9%"),
        ("latency", "0,5 ms", "with a point"),
        ("latency", "1₀ ms", "cannot be read"),
        ("latency", "1" + " " * 100 + "ms", "cannot be read"),
    ],
)
def test_two_readings_are_refused_with_the_fix(tmp_path, key, text, message):
    with pytest.raises(qd.InputError, match=message):
        load(tmp_path, pair_rate=1, **{key: text})


def test_a_power_is_a_power(tmp_path):
    assert load(tmp_path, pair_rate="10³ Hz").pair_rate == 1000


def test_the_link_is_shown_with_units_and_each_side_apart():
    noise = qd.Noise(
        [0.9, 0.8], gate_error=0.005, edge_errors=({(1, 0): 0.02}, {}), pair_rate=1500,
        t2=(50, 0.03), latency=2e-5,
    )  # fmt: skip
    assert dict(link_rows(noise)) == {
        "Raw pairs": "Werner, fidelity 0.9, 0.8",
        "Errors": "gate 0.5%; edge 0-1 2% at Alice and 0.5% at Bob",
        "Link": "pair rate 1.5 kHz; t2 50 s at Alice and 30 ms at Bob; latency 20 us",
    }
    record = json.loads(json.dumps(link_record(noise), allow_nan=False))["link"]
    assert (record["t1"], record["t2"]) == ([None, None], [50, 0.03])
    assert record["edge_errors"] == {"0-1": [0.02, 0.005]}
