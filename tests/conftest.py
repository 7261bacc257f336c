import json
import multiprocessing
import os
import signal

import numpy as np
import pytest

from qdistill_plugin.cli._main import main

# As on Windows and macOS, where nothing is inherited by a worker process.
multiprocessing.set_start_method("spawn", force=True)
# A run started in the background inherits an ignored Ctrl-C, which some tests have to send.
signal.signal(signal.SIGINT, signal.default_int_handler)


QUICK_SEEDS = int(os.environ.get("QDISTILL_QUICK_SEEDS", "1"))
"""How many of the five seeds of a property test are quick. The others are slow tests."""
SEEDS = [pytest.param(i, marks=[] if i < QUICK_SEEDS else pytest.mark.slow) for i in range(5)]


@pytest.fixture(params=SEEDS)
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a scratch folder. Returns its output, its JSON, or its error message."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        assert stop.value.code == status, f"exit status {stop.value.code}: {err}"
        if status:
            assert out == "" or "Cannot write" in err  # a report comes before its files
            return err
        return json.loads(out) if "--json" in line else out

    return run


@pytest.fixture
def cluster():
    """A Dask cluster of two worker processes on loopback."""
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as started:
        yield started
