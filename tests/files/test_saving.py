import json
import os
from pathlib import Path

import pytest
import stim
from qiskit import qasm3, qpy

import qdistill_plugin as qd
from tests import helpers

SUFFIXES = [".json", ".stim", ".qasm", ".qpy"]
VERSION_1 = Path(__file__).with_name("version_1")


def elaborate():
    options = {"accepted": {0: "I", 2: "Y"}, "pair_order": [3, 0, 1], "placement": [1, 0, 0]}
    return qd.Protocol("S 0\nCX 0 1\nCZ 2 0\nH 2", 3, 1, name='x"\nH 0 // é', **options)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_opens_whole(suffix, tmp_path):
    path = tmp_path / f"protocol{suffix}"
    for protocol in (elaborate(), qd.design(5, 1, qd.Noise(0.9)), qd.Protocol("", 2, 2)):
        qd.save(protocol, path, noise=qd.Noise(0.9), prepare=True)
        loaded = qd.load(path)
        assert (loaded, loaded.name, loaded.proven) == (protocol, protocol.name, protocol.proven)


def test_files_of_format_version_1_still_open():
    for suffix in SUFFIXES:
        assert qd.load(VERSION_1 / f"protocol{suffix}") == elaborate()
    assert qd.load_classes(VERSION_1 / "classes.json").complete
    assert qd.load_experiment(VERSION_1 / "experiment.json").analyse().shots == 12


def test_exports_are_what_their_own_tools_read(tmp_path):
    protocol, noise = elaborate(), qd.Noise(0.9, gate_error=0.01)
    for suffix in SUFFIXES[1:]:
        qd.save(protocol, tmp_path / f"p{suffix}", noise=noise)
    assert stim.Circuit.from_file(tmp_path / "p.stim").approx_equals(
        protocol.to_stim(noise, reuse_qubits=True), atol=1e-6
    )
    with open(tmp_path / "p.qpy", "rb") as stream:
        assert qpy.load(stream)[0] == protocol.to_qiskit(reuse_qubits=True)
    qd.save(qd.named("steane"), tmp_path / "p.qasm")
    assert qasm3.load(tmp_path / "p.qasm").count_ops() == qd.named("steane").to_qiskit().count_ops()


def test_an_edited_file_is_read_as_edited_and_loses_its_proofs(tmp_path):
    qd.save(qd.design(2, 1, qd.Noise(0.9)), path := tmp_path / "p.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"circuit": "CZ 0 1"}))
    assert (qd.load(path), qd.load(path).proven) == (qd.Protocol("CZ 0 1", 2, 1), {})
    qd.save(qd.named("bbpssw"), path := tmp_path / "p.stim")
    path.write_text(path.read_text().replace("M 1 3", "H 0 2\nM 1 3"))
    assert qd.load(path) == qd.Protocol("CX 0 1\nH 0", 2, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "Upgrade qdistill"),
        ({"n": "five"}, "n='five'"),
        ({"accepted": [1]}, "damaged"),
        ({"format": "x"}, "not a qdistill"),
    ],
)
def test_damaged_or_newer_files_are_refused(change, message, tmp_path):
    qd.save(elaborate(), path := tmp_path / "p.json")
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text) | change))
    with pytest.raises(qd.InputError, match=message):
        qd.load(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_truncated_file_is_refused(suffix, tmp_path):
    qd.save(elaborate(), path := tmp_path / f"p{suffix}")
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(qd.InputError, match="damaged"):
        qd.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, rng):
    (path := tmp_path / "p.json").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qd.InputError, match="No space left"):
        qd.save(helpers.random_protocol(rng, 3, 1), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
