"""A user who does what a refusal says gets further, and is never told the same thing twice."""

import re
from pathlib import Path

import pytest

PAIRS = "H 0 1\nCX 0 2 1 3\nTICK\n"
FILES = {
    "all_measured.stim": PAIRS + "CX 0 1 2 3\nM 0 1 2 3",
    "none_measured.stim": PAIRS + "CX 0 1 2 3",
    "all_checked.stim": PAIRS + "MPP Z0*Z1 Z2*Z3 X0*X1 X2*X3",
    "no_pairs.stim": "CX 0 1 2 3\nM 1 3",
    "hamming.txt": "0001111\n0110011\n1010101",
    "signs.txt": "1111|0000|1\n0000|1111|0",
    "large.stim": "\n".join(f"CX {a} {b}\nH {b}" for a in range(26) for b in range(a + 1, 26)),
}
LARGE = "large.stim -k 1 --shots 20"

# The arguments of `evaluate`, and then in turn the words of each refusal with what they add to
# the arguments or take from them.
JOURNEYS = [
    ("all_measured.stim", [("--kept 0", "+ --kept 0")]),
    ("none_measured.stim", [("--kept 0", "+ --kept 0")]),
    ("no_pairs.stim", [("(--layout): blocks", "+ --layout blocks")]),
    ("no_pairs.stim", [("give k (-k)", "+ -k 2")]),
    ("hamming.txt", [("give --css", "+ --css")]),
    ("signs.txt --css", [("leave --css out", "- --css")]),
    ("signs.txt -k 1", [("leave k out", "- -k 1")]),
    (f"{LARGE} --check", [("--sample", "+ --sample"), ("drop --check", "- --check")]),
    (
        f"{LARGE} --accept all",
        [("leave --accept out", "- --accept all"), ("--sample", "+ --sample")],
    ),
    (f"{LARGE} --sample --accept 0,1", [("leave --accept out", "- --accept 0,1")]),
]


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)


def refusal(cli, arguments):
    return " ".join(cli(f"evaluate {arguments} --fidelity 0.999", status=2).split())


@pytest.mark.parametrize(("arguments", "steps"), JOURNEYS)
def test_following_the_advice_ends_in_a_report(cli, arguments, steps):
    for advice, change in steps:
        message = refusal(cli, arguments)
        assert advice in message
        assert not ("--sample" in arguments and re.search("Sample it", message))
        sign, words = change[0], change[1:]
        arguments = arguments + words if sign == "+" else arguments.replace(words, "")
    assert cli(f"evaluate {arguments} --fidelity 0.999 --json")["success_probability"] > 0.5


def test_kept_is_not_suggested_again(cli):
    assert "--kept 0" in refusal(cli, "all_checked.stim")
    message = refusal(cli, "all_checked.stim --kept 0")
    assert "--kept" not in message
    assert "remove those measurements" in message
    Path("mended.stim").write_text(FILES["all_checked.stim"].replace(" X0*X1 X2*X3", ""))
    assert cli("evaluate mended.stim --fidelity 0.9 --json")["fidelity"] > 0.92
    assert "--kept" not in refusal(cli, "none_measured.stim --kept 0,1")
