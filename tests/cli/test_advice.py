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
    "state.csv": "0.45,0,0,0.4\n0,0.05,0,0\n0,0,0.05,0\n0.4,0,0,0.45",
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

DESIGN = "design 2 1 --fidelity 0.9"
COMPARE = "compare dejmps --fidelity 0.9"
PLAN = "plan --fidelity 0.99 --target-infidelity 1e-3"
CHAIN = "chain --fidelity 0.99 --only swaps"
PATCHES = f"{PLAN} --physical-error 0.001 --qubits 2000"

# The same for whole command lines. A step may make several changes.
OTHER_JOURNEYS = [
    ("design 2 1", [("--fidelity 0.9", "+ --fidelity 0.9")]),
    (f"{DESIGN} --code steane", [("leave it out", "- --code steane")]),
    (f"{DESIGN} --front -o a.json", [("drop -o", "- -o a.json", "+ --json")]),
    (f"{DESIGN} --repeat-until-success", [("add -o FILE.qasm", "+ -o a.qasm")]),
    (f"{DESIGN} --efficiency 0.5", [("--length", "+ --length 10km")]),
    (f"{DESIGN} --as-measured", [("leave it out", "- --as-measured")]),
    (
        f"{DESIGN} --idle-error 0.01 --t2 1s",
        [("leave out idle_error (--idle-error)", "- --idle-error 0.01")],
    ),
    (
        "evaluate dejmps --fidelity 0.9 --align",
        [
            ("add -o FILE.qasm", "+ -o a.qasm"),
            ("--state FILE", "+ --state state.csv"),
            ("give one of them", "- --fidelity 0.9"),
        ],
    ),
    (
        "evaluate dejmps --state state.csv --as-measured --align -o a.qasm",
        [("drop --as-measured", "- --as-measured")],
    ),
    (f"{COMPARE} --target-fidelity 0.9", [("leave it out", "- --target-fidelity 0.9")]),
    (
        "compare dejmps --pair 0.9,0.1,0,0",
        [("such as --sweep gate-error", "+ --sweep gate-error")],
    ),
    (
        "compare dejmps --pair 0.9,0.1,0,0",
        [("leave out --pair", "- --pair 0.9,0.1,0,0", "+ --values 0.8,0.9")],
    ),
    (
        f"{COMPARE} --gate-error 0.01 --sweep gate-error",
        [("leave out --gate-error", "- --gate-error 0.01", "+ --values 0,0.01")],
    ),
    (f"{COMPARE} --sweep t2", [("--values 0.01:1:9", "+ --values 0.01:1:9")]),
    (f"{COMPARE} --sweep length", [("--values 10:90:9", "+ --values 10:90:9")]),
    (f"{COMPARE} --figure pairs-per-second", [("--pair-rate", "+ --pair-rate 100")]),
    (PLAN, [("--memory 30", "+ --memory 30")]),
    (
        f"{PLAN} --memory 4 --objective rate --free-buffers",
        [("--pair-rate", "+ --pair-rate 100"), ("leave out free_buffers", "- --free-buffers")],
    ),
    ("chain --fidelity 0.99", [("--segments", "+ --segments 2")]),
    (f"{CHAIN} --segments 2 --shots 100", [("add --check", "+ --check")]),
    (f"{CHAIN} --segments 2 --prepare", [("add -o FILE.qasm", "+ -o a.qasm")]),
    (
        "chain --fidelity 0.99 --segments 2 --only dejmps",
        [("--target-fidelity", "+ --target-fidelity 0.98")],
    ),
    (
        f"{CHAIN} --bursts --pair-rate 100",
        [
            ("--distance 500km --modes 1024", "+ --distance 500km --modes 1024"),
            ("Leave out pair_rate (--pair-rate)", "- --pair-rate 100"),
        ],
    ),
    (f"{CHAIN} --bursts --length 10km --modes 4", [("--segments", "+ --segments 2")]),
]
SLOW_JOURNEYS = [
    (f"{DESIGN} --own-outcomes --accept all", [("drop one", "- --own-outcomes")]),
    (f"{DESIGN} --decoder lookup", [("--objective teleportation", "+ --objective teleportation")]),
    ("design 2 1 --fidelity 0.9 --between 0,3", [("give --backend", "+ --backend fake_manila")]),
    (f"{PLAN} --qubits 2000", [("--physical-error 0.001", "+ --physical-error 0.001")]),
    (f"{PATCHES} --pair-rate 1000", [("--cycle-time", "+ --cycle-time 1us")]),
    (f"{PATCHES} --own-outcomes", [("leave out own_outcomes", "- --own-outcomes")]),
    (
        f"{PLAN} --memory 4 --plot a.png",
        [
            ("give --physical-error", "+ --physical-error 0.001"),
            ("(--physical-error and --qubits)", "- --memory 4", "+ --qubits 2000"),
        ],
    ),
    (f"{CHAIN} --segments 2 --plot a.png", [("give --distance", "+ --distance 20km")]),
    (
        "run dejmps --shots 100 --feed-forward",
        [
            ("such as fake_fez", "+ --backend fake_fez"),
            ("add --accept all", "+ --accept all"),
        ],
    ),
]


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)


def refusal(cli, arguments):
    return " ".join(cli(f"evaluate {arguments} --fidelity 0.999", status=2).split())


def changed(line, change):
    sign, words = change[0], change[1:]
    assert (words in line) == (sign == "-"), f"{change!r} does not apply to {line!r}"
    return line + words if sign == "+" else line.replace(words, "")


def follow(cli, line, steps):
    """Each refusal must give the expected advice, and the last change must end the refusals."""
    for advice, *changes in steps:
        assert advice in " ".join(cli(line, status=2).split())
        for change in changes:
            line = changed(line, change)
    assert cli(line)


@pytest.mark.parametrize(("arguments", "steps"), JOURNEYS)
def test_following_the_advice_ends_in_a_report(cli, arguments, steps):
    for advice, change in steps:
        message = refusal(cli, arguments)
        assert advice in message
        assert not ("--sample" in arguments and re.search("Sample it", message))
        arguments = changed(arguments, change)
    assert cli(f"evaluate {arguments} --fidelity 0.999 --json")["success_probability"] > 0.5


def test_kept_is_not_suggested_again(cli):
    assert "--kept 0" in refusal(cli, "all_checked.stim")
    message = refusal(cli, "all_checked.stim --kept 0")
    assert "--kept" not in message
    assert "remove those measurements" in message
    Path("mended.stim").write_text(FILES["all_checked.stim"].replace(" X0*X1 X2*X3", ""))
    assert cli("evaluate mended.stim --fidelity 0.9 --json")["fidelity"] > 0.92
    assert "--kept" not in refusal(cli, "none_measured.stim --kept 0,1")


@pytest.mark.parametrize(
    ("line", "steps"),
    OTHER_JOURNEYS + [pytest.param(*each, marks=pytest.mark.slow) for each in SLOW_JOURNEYS],
)
def test_following_the_advice_of_other_commands_ends_in_a_report(cli, line, steps):
    follow(cli, line, steps)


def test_following_the_advice_on_saved_files(cli):
    cli(f"{PLAN} --memory 4 -o plan.json")
    follow(cli, "plan --load plan.json --memory 4", [("drop --memory", "- --memory 4")])
    cli(f"{CHAIN} --segments 2 --pair-rate 100 -o chain.json")
    load = "chain --load chain.json"
    follow(cli, f"{load} --segments 3", [("drop --segments 3", "- --segments 3")])
    follow(cli, f"{load} --distance 20km", [("--fidelity", "+ --fidelity 0.99")])
    sweep = "compare chain.json --values 10,20 --sweep distance"
    follow(cli, sweep, [("sweep pair-rate", "- --sweep distance", "+ --sweep pair-rate")])
    # `compare` has no --distance, so the advice must name the command that has.
    assert "`qdistill chain --distance" in " ".join(cli(sweep, status=2).split())
    cli(f"{CHAIN} --segments 2 --distance 20km -o chain.json")
    assert cli(sweep)


def test_the_present_sweep_is_not_suggested_again(cli):
    line = f"{COMPARE} --gate-error 0.01 --sweep gate-error"
    other = "--sweep single-qubit-error"
    follow(cli, line, [(f"such as {other}", "- --sweep gate-error", f"+ {other}")])
