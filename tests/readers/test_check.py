"""qdistill evaluate on users' circuits: its warnings, and --check on the circuit itself."""

from pathlib import Path

import pytest

import qdistill_plugin as qd
from qdistill_plugin.cli._check import checked
from qdistill_plugin.readers._reading import Reading
from tests import helpers
from tests.readers.test_circuits import SIX
from tests.readers.test_meaning import CHECK, STABILIZERS, THREE, TWO

BIASED = "--pair 0.82,0.02,0.05,0.11"


def test_an_unclear_boundary_is_a_warning_only_where_it_matters(cli):
    rotations = "SQRT_X 0 1 2 3\n"
    Path("open.stim").write_text("X 2 3\n" + TWO + rotations + CHECK)
    Path("marked.stim").write_text("X 2 3\n" + TWO + "TICK\n" + rotations + CHECK)
    report = cli(f"evaluate open.stim {BIASED} --json")
    assert report["fidelity"] == pytest.approx(0.872189, abs=1e-6)
    assert all(part in report["warnings"][0] for part in ("after `CX 0 2`", "0.786963", "TICK"))
    assert cli(f"evaluate open.stim {BIASED} --sample --shots 9 --json")["warnings"]
    for line in (
        "open.stim --fidelity 0.9",
        "open.stim --pair 0.8,0.1,0.05,0.05",
        f"marked.stim {BIASED}",
    ):
        assert not [w for w in cli(f"evaluate {line} --json")["warnings"] if "preparation" in w]


def test_the_check_runs_the_files_own_circuit_under_every_kind_of_noise(rng):
    noise = helpers.random_noise(rng, 4)
    protocol = helpers.random_protocol(rng, 4, 2).accepting([0, 1], noise)
    for source in (protocol.to_qiskit(), protocol.to_stim(noise)):
        opened = Reading().of_object(source)
        record = checked(opened.protocol.evaluate(noise), opened.source, False, 200_000, 0).record
        assert (record["agrees"], record["circuit"]) == (True, "file")


@pytest.mark.parametrize(
    "misreading",
    [
        qd.Protocol("SQRT_X 0 1 2\nCX 0 1 0 2", 3, 1, accepted={0: "I", 3: "X"}),
        qd.Protocol("CX 0 1 0 2", 3, 1),
        qd.Protocol("CX 0 1 0 2", 3, 1, accepted={0: "I", 3: "I"}),
    ],
)
def test_the_check_catches_a_misreading(misreading):
    logic = "f = a[0] ^ b[0] ^ a[1] ^ b[1]; if (a[0] != b[0]) x bob[0];"
    opened, noise = (
        Reading().of_files({"": (SIX + logic).encode()}, ""),
        qd.Noise(pairs=[0.7, 0.2, 0.02, 0.08]),
    )
    assert checked(opened.protocol.evaluate(noise), opened.source, False, 100_000, 0).record[
        "agrees"
    ]
    assert not checked(misreading.evaluate(noise), opened.source, False, 100_000, 0).record[
        "agrees"
    ]


def test_gates_that_the_protocol_lacks_show_in_the_check(cli):
    Path("more.stim").write_text(TWO + "CX 0 1 0 1\n" + CHECK)
    opened, noise = (
        Reading().of_files({"": Path("more.stim").read_bytes()}, ""),
        qd.Noise(0.9, gate_error=0.02),
    )
    report = checked(opened.protocol.evaluate(noise), opened.source, False, 100_000, 0)
    assert not report.record["agrees"]
    assert "the sampled figures are the file's" in report.rows[-1][1]
    assert (
        "differs from the file's"
        in cli("evaluate more.stim --fidelity 0.9 --gate-error 0.02 --json")["warnings"][0]
    )


def test_the_check_follows_accept(cli):
    Path("six.qasm").write_text(SIX + "f = a != b;")
    Path("mpp.stim").write_text(THREE + STABILIZERS)
    for name, circuit in (("six.qasm", "file"), ("mpp.stim", "export")):
        report = cli(
            f"evaluate {name} --pair 0.7,0.2,0.02,0.08 --accept all --check --shots 50000 --json"
        )
        assert (report["check"]["agrees"], report["check"]["circuit"]) == (True, circuit)
        assert report["check"]["success_probability"] == 1


def test_without_a_joint_fidelity_each_pair_is_checked(cli):
    protocol = qd.Protocol.from_stabilizers(["X" * 30, "Z" * 30])
    qd.save(protocol, "wide.json")
    Path("wide.stim").write_text(str(protocol.to_stim()))
    for name in ("wide.json", "wide.stim"):
        line = f"evaluate {name} --fidelity 0.99 --gate-error 0.002 --check --shots 20000"
        assert cli(line + " --json")["fidelity"] is None
        assert "agrees with the exact result for each pair" in " ".join(cli(line).split())


def test_sampling_options_without_sampling_are_noted(cli):
    warnings = cli("evaluate dejmps --fidelity 0.9 --shots 10 --seed 0 --json")["warnings"]
    assert "--shots and --seed had no effect" in warnings[-1]
    assert not cli("evaluate dejmps --fidelity 0.9 --shots 10 --check --json")["warnings"]


def test_in_time_the_check_says_that_it_runs_the_protocol():
    opened = Reading().of_files({"": SIX.encode()}, "")
    result = opened.protocol.evaluate(qd.Noise(0.9, pair_rate=100, t2=0.5))
    report = checked(result, opened.source, False, 20_000, 0)
    assert (report.record["agrees"], report.record["circuit"]) == (True, "export")
    assert "not the file's" in report.rows[-1][1]
