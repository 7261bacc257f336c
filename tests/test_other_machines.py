"""Read-only installs, narrow consoles, empty clusters and unguarded scripts."""

import contextlib
import io
import os
import signal
import subprocess
import sys

import pytest

import qdistill_plugin as qd
from qdistill_plugin.cli._main import COMMANDS, main
from qdistill_plugin.common import _workers
from qdistill_plugin.common._errors import MissingExtraError, import_extra


def python(*arguments, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )


KERNELS = """
import numpy as np
from qdistill_plugin.kernels._jit import kernel_by_address, lean_kernel

@kernel_by_address(np.zeros(1))
def double(values):
    values[0] *= 2

@lean_kernel
def twice(step, values):
    step(values)
    step(values)

def run():
    twice(double, values := np.ones(1))
    print(values[0], double._compiled.cache_hits)
"""


def test_a_first_run_says_why_it_waits_and_compiles_on_two_cores(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    first, second = (python("-c", "import kernels; kernels.run()", folder=tmp_path) for _ in "12")
    found_in_cache = int(_workers.local_cores() > 1)
    assert (first.stdout, second.stdout) == (f"4.0 {found_in_cache}\n", "4.0 1\n")
    assert first.stderr.count("Compiling") == 1
    assert second.stderr == ""


@pytest.mark.parametrize("damaged", [pytest.param("*.nbi", marks=pytest.mark.slow), "*.nbc"])
def test_a_truncated_cache_is_compiled_again_and_mended(tmp_path, damaged):
    (tmp_path / "kernels.py").write_text(KERNELS)
    line, cache = ("-c", "import kernels; kernels.run()"), {"NUMBA_CACHE_DIR": str(tmp_path)}
    python(*line, folder=tmp_path, **cache)
    paths = list(tmp_path.rglob(damaged))
    assert paths
    for path in paths:
        path.write_bytes(path.read_bytes()[:40])
    again, later = (python(*line, folder=tmp_path, **cache) for _ in "12")
    assert again.stdout.startswith("4.0") and "Traceback" not in again.stderr
    assert (later.stdout, later.stderr) == ("4.0 1\n", "")


def test_a_full_disk_only_loses_the_cache(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    done = python("-B", "-c", f"import kernels; {limit}; kernels.run()", folder=tmp_path)
    assert done.stdout == "4.0 0\n"


def test_kernels_run_as_plain_python(tmp_path):
    script = """
import qdistill_plugin as qd
noise = qd.Noise(0.9, gate_error=0.01)
for options in ({}, {"retries": True, "register_size": 2}):
    print(qd.design(3, 1, noise, evaluations=300, workers=1, method="annealing", **options).n)
print(len(qd.enumerate_protocols(3, 1, workers=1)), qd.optimize(["XXXX", "ZZZZ"], budget=9).k)
"""
    done = python("-c", script, folder=tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.stdout.split() == ["3", "2", "5", "2"]
    assert done.stderr == ""


@pytest.mark.parametrize(
    "line",
    [
        "design 3 1 --fidelity 0.9 -o x.json",
        "evaluate dejmps --fidelity 0.9 -o x.qasm",
        "optimize dejmps --budget 1 -o x.json",
        "enumerate 3 1 -o x.json",
        "compare dejmps --csv x.csv",
        "plan --fidelity 0.95 --target-infidelity 1e-4 --memory 5 --free-buffers -o x.json",
    ],
)
def test_a_file_that_cannot_be_written_does_not_cost_the_report(line, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with console("utf-8") as shown, pytest.raises(SystemExit, match="2"):
        main(line.split())
    report, error = shown().split("error: ")
    assert len(report) > 100 and "Written" not in report
    assert "No space left" in error
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_does_not_cost_the_file(tmp_path):
    line = ["-m", "qdistill_plugin", "design", "3", "1", "--fidelity", "0.9", "-o", "x.json"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, *line], cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    assert "standard output" in done.stderr and "Traceback" not in done.stderr
    assert qd.load(tmp_path / "x.json").n == 3


def test_overlong_names_switches_and_control_characters(cli):
    name = "x" * 300
    for line in (f"dejmps -o {name}.json", f"dejmps --link {name}"):
        assert "too long" in cli(f"evaluate {line} --fidelity 0.9", 2)
    assert "bool" not in (cli("design --help") + cli("--help")).lower()
    protocol = qd.Protocol("CX 0 1", 2, 1, name="a\x1b[2Jb")
    assert "\x1b" not in f"{protocol}{protocol!r}"


def test_ctrl_c_keeps_the_best_circuit_and_the_classes_so_far(tmp_path, monkeypatch):
    from qdistill_plugin.shorten import _optimize

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    usual = _optimize.beam_search
    monkeypatch.setattr(_optimize, "beam_search", interrupted)
    found = qd.optimize(qd.named("steane"), workers=1)
    assert "interrupted" in found.notes[-1]
    assert found.two_qubit_gates <= qd.named("steane").two_qubit_gates
    options = {"checkpoint": tmp_path / "kept", "method": "gates", "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        qd.enumerate_protocols(
            5, 1, progress=lambda *_: signal.raise_signal(signal.SIGINT), **options
        )
    assert options["checkpoint"].exists()
    assert len(qd.enumerate_protocols(5, 1, **options)) == 36


def test_an_upgrade_of_a_subroutine_alone_is_not_hidden_by_the_cache(tmp_path):
    (package := tmp_path / "mine").mkdir()
    imports = "from qdistill_plugin.kernels._jit import kernel, subroutine\n"
    (package / "outer.py").write_text(
        f"{imports}from mine.inner import value\n@kernel\ndef run(): return value()"
    )
    for value in ("1", "22"):
        (package / "inner.py").write_text(f"{imports}@subroutine\ndef value(): return {value}")
        done = python("-c", "from mine.outer import run; print(run())", folder=tmp_path)
        assert done.stdout.strip() == value


def test_kernels_run_where_no_folder_can_hold_their_cache(tmp_path):
    """A file stands where each folder would be, which stops even an administrator."""
    for path in (tmp_path / "__pycache__", home := tmp_path / "home"):
        path.touch()
    (tmp_path / "kernels.py").write_text(KERNELS)
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home))
    done = python("-c", "import kernels; kernels.run()", folder=tmp_path, **homes)
    assert done.stdout == "4.0 0\n"
    assert "set NUMBA_CACHE_DIR" in done.stderr


@contextlib.contextmanager
def console(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
        yield lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_printing_falls_back_to_ascii(encoding):
    protocol, noise = qd.named("dejmps-2"), qd.Noise(0.9)
    drawing = str(protocol).splitlines()[1:]
    with console(encoding) as shown:
        print(protocol, [protocol, qd.Plan([protocol], noise)], qd.enumerate_protocols(2, 1))
        print(qd.InputError("2→1"))
    assert shown().isascii()
    assert "4->1" in shown()
    assert not {"?", "\\"} & set(shown())
    plain = shown().splitlines()[1:]
    assert [line.find("M") for line in plain[:4]] == [line.find("M") for line in drawing]
    assert "SX'" in plain[0]


def test_a_name_that_the_console_lacks_is_escaped_and_one_that_it_has_is_kept():
    with console("cp1252") as shown:
        print(qd.Protocol("CX 0 1", 2, 1, name="é量"))
    assert shown().startswith("é\\u91cf (2->1)")


@pytest.mark.parametrize(
    "line",
    [
        "design 5 1 --fidelity 0.9",
        "evaluate dejmps-2 --pair 0.05,0.9,0.03,0.02 --sample --shots 100",
        "compare dejmps five-qubit",
        "design 30 1 --fidelity 0.9 --gate-error 0.01",
        *(f"{command} --help" for command in COMMANDS),
    ],
)
def test_commands_lose_nothing_on_a_windows_console(line):
    with console("cp1252") as shown, pytest.raises(SystemExit):
        main(line.split())
    assert len(shown()) > 100
    assert not {"?", "\\"} & set(shown())


def test_memory_is_known_without_sysconf(monkeypatch):
    import psutil

    small = psutil.virtual_memory()._replace(total=2 * 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    monkeypatch.delattr(os, "sysconf", raising=False)
    with pytest.raises(qd.InputError, match="this machine's 2 GB"):
        qd.enumerate_protocols(10, 3)


def test_a_missing_extra_names_its_packages():
    with pytest.raises(MissingExtraError, match=r'install "qiskit-aer>=\S+" "qiskit-ibm-runtime>='):
        import_extra("no_such_module", "hardware")


def test_a_scheduler_without_workers_is_reported(monkeypatch, caplog):
    import dask
    from distributed import LocalCluster

    monkeypatch.setattr(_workers, "_PATIENCE_SECONDS", 0.1)
    options = {"processes": False, "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", n_workers=0, **options) as cluster:
        address = cluster.scheduler_address
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
            pytest.raises(qd.InputError, match=f"has no workers.*dask worker {address}"),
        ):
            qd.enumerate_protocols(3, 1, scheduler=address)
        assert "has no workers; waiting 1 s" in caplog.text

        cluster.scale(1)
        with _workers.Workers(scheduler=address) as workers:
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            monkeypatch.setattr(_workers._log, "warning", lambda _: cluster.scale(1))
            assert list(workers.map(abs, [(-1,)])) == [1]  # only the warning brings a worker back


def test_collect_in_a_script_without_a_main_guard_says_so(tmp_path):
    script = "import qdistill_plugin as qd\nqd.stim.collect([(qd.named('dejmps'), qd.Noise(0.9))])"
    (tmp_path / "study.py").write_text(script)
    done = python("study.py", folder=tmp_path)
    assert done.stderr.count("Traceback") == 1
    assert 'under `if __name__ == "__main__":`' in done.stderr.splitlines()[-1]
