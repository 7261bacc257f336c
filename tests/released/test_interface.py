"""A program written against a release keeps working: the interface only ever grows."""

import json
from pathlib import Path

import pytest

from tests.released import interface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def still_callable(old, new):
    """Whether every call that fitted the old arguments fits the new ones, with the same meaning."""
    required = {name for name, _, default in old if default is None}  # these may get a default
    new = [[name, kind, None if name in required else default] for name, kind, default in new]
    in_order = [argument for argument in old if argument[1].startswith("POSITIONAL")]
    added = [argument for argument in new if argument not in old]
    return (
        new[: len(in_order)] == in_order
        and all(argument in new for argument in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_the_comparison_notices_a_break():
    n, seed = ["n", "POSITIONAL_OR_KEYWORD", None], ["seed", "KEYWORD_ONLY", "0"]
    assert still_callable([n, seed], [n, ["fast", "KEYWORD_ONLY", "False"], seed])
    assert still_callable([n, seed], [["n", "POSITIONAL_OR_KEYWORD", "2"], seed])
    for broken in (
        [n],
        [n, ["seed", "KEYWORD_ONLY", "1"]],
        [n, seed, ["fast", "KEYWORD_ONLY", None]],
        [["m", "POSITIONAL_OR_KEYWORD", "1"], n, seed],
    ):
        assert not still_callable([n, seed], broken)


def test_names_and_arguments(released):
    today = interface.names()
    # Whether Qiskit's own base classes are generic depends on its version.
    ours = [name for name in released["names"] if not name.endswith("is a Generic")]
    assert [name for name in ours if name not in today] == []
    changed = [
        name
        for name, old in released["names"].items()
        if old is not None and not still_callable(old, today[name] or [])
    ]
    assert changed == []


@pytest.mark.parametrize("part", ["flags", "json_keys"])
def test_commands(released, part):
    today = getattr(interface, part)()
    lost = {line: set(old) - set(today[line]) for line, old in released[part].items()}
    assert {line: items for line, items in lost.items() if items} == {}
