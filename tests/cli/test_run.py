"""`run`, `analyse` and `design --backend`, on simulators and through IBM's own client."""

import io
import json
import pickle
import sys
from dataclasses import asdict
from pathlib import Path

import pytest
import qiskit_ibm_runtime
import requests
from qiskit.transpiler import InstructionProperties

import qdistill_plugin as qd
from qdistill_plugin.circuits._device_regions import DeviceRegions, PairPath
from qdistill_plugin.cli._main import main
from qdistill_plugin.protocols._protocol import changed
from qdistill_plugin.qiskit import build_experiment, design_for_backend, place
from tests.cli.service import TOKEN, Service
from tests.qiskit.targets import backend, line, machine

FILES = Path(__file__).parents[1] / "files"
RUN = "run dejmps --backend ibm_test"


@pytest.fixture
def service(monkeypatch):
    return Service(monkeypatch)


def assert_as_predicted(report):
    for name in ("fidelity", "success_probability", "raw_fidelity", "gain"):
        assert abs(report[name] - report[f"predicted_{name}"]) < 4 * report[f"{name}_error"]


def test_run_and_analyse(cli):
    ran = cli("run dejmps --backend fake_manila --fidelity 0.9 --shots 900 -o run.json --json")
    assert_as_predicted(ran)
    assert cli("analyse run.json --json") == ran
    text = cli("analyse run.json")
    assert "perfect output" in text
    assert text.index("Gain") < text.index("Verdict") < text.index("Output fidelity")
    copied = pickle.loads(pickle.dumps(qd.load_experiment("run.json")))
    assert copied.analyse().fidelity == ran["fidelity"]


def test_options_that_a_simulation_cannot_use_are_said(cli):
    ran = cli("run dejmps --backend aer --shots 60 --twirling --dynamical-decoupling --json")
    assert [note.split()[0] for note in ran["notes"][1:]] == [
        "--twirling",
        "--dynamical-decoupling",
    ]
    assert "add --backend" in cli("run dejmps", 2)


@pytest.mark.parametrize(
    ("version", "figures"),
    [
        (1, (12, 0.863636, 0.151265, 0.9375)),
        (2, (40, 0.775367, 0.090117, 0.684391)),
        (3, (60, 1.0, 0.02281, 0.95)),
    ],
)
def test_saved_experiments_of_every_version_are_analysed(version, figures, tmp_path):
    experiment = qd.load_experiment(FILES / f"version_{version}" / "experiment.json")
    r = experiment.analyse()
    assert (r.shots, r.fidelity, r.fidelity_error, r.raw_fidelity) == pytest.approx(
        figures, abs=1e-6
    )
    assert (r.gain is None) == ("no direct pair" in " ".join(r.notes)) == (version < 3)
    qd.save(experiment, tmp_path / "again.json")
    assert qd.load_experiment(tmp_path / "again.json").analyse() == r


def test_an_earlier_experiment_is_reported_without_a_verdict(cli):
    text = cli(f"analyse {FILES}/version_2/experiment.json")
    assert "no direct pair" in text
    assert "Verdict" not in text
    assert "earlier release" in cli(
        f"analyse {FILES}/version_2/experiment.json --plot p.png --json", 2
    )


def test_several_distances_make_one_job_one_file_and_one_plot(cli, service):
    line = f"{RUN} --between 0,4 --between 0,3 --shots 600 --twirling --yes -o job.json"
    assert "give --plot to" in cli(f"{line} --no-wait --plot p.png", 2)
    cli(f"{line} --no-wait")
    fetched = cli("analyse job.json --plot distances.svg --json")
    assert list(service.jobs) == [fetched["job_id"]]
    assert [(each["kept"], each["hops"]) for each in fetched["experiments"]] == [
        ([[0, 4]], 4),
        ([[0, 3]], 3),
    ]
    for each in fetched["experiments"]:
        assert_as_predicted(each)
    assert Path("distances.svg").stat().st_size
    assert cli("analyse job.json").startswith("Between  hops")
    saved = qd.load_experiment(FILES / "version_3" / "series.json")
    assert [r.hops for r in saved.analyse()] == [4, 3]


def test_ibms_client_takes_pairs_that_are_made_by_swapping(service):
    device = qiskit_ibm_runtime.QiskitRuntimeService().backend("ibm_test")
    paths = [PairPath((0, 1, 2, 3, 4), 0, "swapped"), PairPath((1, 2, 3), 0, "swapped")]
    regions = DeviceRegions("ibm_test", (0, 1), (4, 3), tuple(paths), (), (0, 4), 0.1)
    protocol = changed(qd.named("dejmps"), regions=regions)
    with pytest.raises(qd.InputError, match="cannot feed forward"):
        build_experiment(protocol, device, feed_forward=True)
    experiment = build_experiment(protocol, device, shots=1500)
    assert "reset" in experiment.circuits[0].count_ops()
    with pytest.raises(qd.InputError, match="cannot twirl"):
        experiment.submit(
            qiskit_ibm_runtime.SamplerV2(device, {"twirling": {"enable_gates": True}})
        )
    assert not service.jobs
    for options in ({}, {"dynamical_decoupling": {"enable": True}}):
        job = experiment.submit(qiskit_ibm_runtime.SamplerV2(device, options))
        assert_as_predicted(asdict(experiment.analyse(job.result())))


def test_edited_weights_are_noticed(tmp_path):
    record = json.loads((FILES / "version_2" / "experiment.json").read_text())
    record["instances"][0]["weights"][0] += 0.5
    (tmp_path / "edited.json").write_text(json.dumps(record))
    with pytest.raises(qd.InputError, match="checksum"):
        qd.load_experiment(tmp_path / "edited.json")


@pytest.mark.parametrize("suffix", [".json", pytest.param(".qasm", marks=pytest.mark.slow)])
def test_a_design_reports_its_routed_size_and_runs_where_it_was_designed(cli, suffix):
    made = cli(
        "design 4 1 --backend fake_guadalupe --fidelity 0.85 --max-gates 4 --max-depth 2 "
        f"--evaluations 20000 --workers 1 -o d{suffix} --json"
    )
    assert made["routed_two_qubit_gates"] > 4 >= made["two_qubit_gates"]
    assert made["routed_depth"] > 2 >= made["depth"]
    assert "max_gates=4 and max_depth=2 is on the circuit before routing" in made["notes"][-1]
    ran = cli(f"run d{suffix} --fidelity 0.85 --shots 12 -o run.json --json")
    for party in ("alice", "bob"):
        assert ran[party] == [made[party][qubit] for qubit in made["placement"]]
    assert ran["predicted_fidelity"] == made["predicted_fidelity"]
    steps = qd.load_experiment("run.json").circuits[0].data
    after = steps[[step.name for step in steps].index("barrier") :]
    sides = [
        sum(step.name == "cx" and step.qubits[0]._index in made[party] for step in after)
        for party in ("alice", "bob")
    ]
    assert max(sides) == made["routed_two_qubit_gates"]


def test_a_design_that_leaves_pairs_out_keeps_its_qubits_until_they_die():
    device = machine(10, "u", "cz", line(10, 0.002))
    made = design_for_backend(4, 1, device, qd.Noise(0.9), max_gates=1, evaluations=3000)
    protocol, _, alice, bob = made
    assert protocol.n == 2
    there = tuple(alice[qubit] for qubit in protocol.placement)
    for qubit in (alice[0], bob[0]):  # a later calibration, in which other regions are better
        for edge in line(10, 0):
            if qubit in edge:
                device.target.update_instruction_properties(
                    "cz", edge, InstructionProperties(0, 0.1)
                )
    assert place(protocol.accepting("all", made.noise), device).alice == there
    assert place(protocol, device, alice=alice, bob=bob).alice == there
    assert "laid out afresh" in place(protocol, backend("fake_manila")).notes[0]
    dead = InstructionProperties(0, 1.0)
    device.target.update_instruction_properties("cz", tuple(sorted(alice)[:2]), dead)
    with pytest.raises(qd.InputError, match="no longer work on machine"):
        place(protocol, device)


def test_a_design_that_is_no_protocol_still_gets_its_report(cli):
    made = cli("design 2 1 --backend fake_manila --fidelity 0.3 --evaluations 300 --json")
    assert (made["n"], made["routed_two_qubit_gates"]) == (1, 0)


def test_saved_regions_are_read_and_checked(cli):
    record = json.loads((FILES / "version_1" / "device_design.json").read_text())
    assert "where it was designed" in cli(f"run {FILES}/version_1/device_design.json --shots 6")
    for damage in ({"alice": [1]}, {"bob": ["x", 2]}, {"backend": None}, {"bob": 3}):
        Path("d.json").write_text(json.dumps(record | {"regions": record["regions"] | damage}))
        assert cli("run d.json", 2).count("\n") == 1


def test_a_real_device_needs_confirming(cli, service, monkeypatch):
    assert "Run 36960 shots" in cli(f"{RUN} --twirling", 2)
    keyboard = io.StringIO("n\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", keyboard)
    with pytest.raises(SystemExit, match="1"):
        main(RUN.split())
    assert not service.jobs


def test_a_queued_job_is_fetched_later_with_the_shots_that_it_ran(cli, service):
    service.state = {"status": "Queued"}
    flags = "--shots 500 --twirling --dynamical-decoupling --yes --no-wait -o job.json --json"
    assert cli(f"{RUN} {flags}") == {"job_id": "job0", "backend": "ibm_test"}
    assert "QUEUED: try again later" in cli("analyse job.json", 2)
    service.state = {"status": "Completed"}
    fetched = cli("analyse job.json --json")
    assert fetched["shots"] == service.executions * 3 / 11 == 3 * 3 * 56
    assert qd.load_experiment("job.json").total_shots == (3 * 3 + 2) * 167
    assert_as_predicted(fetched)
    assert [note.split()[2] for note in fetched["notes"]] == ["twirls.", "adds"]
    assert TOKEN not in Path("job.json").read_text()
    service.jobs.clear()
    assert cli("analyse job.json --json") == fetched


@pytest.mark.slow
def test_injected_noise_survives_twirling_and_costs_no_extra_shots(cli, service):
    ran = cli(f"{RUN} --pair 0.8,0.12,0.02,0.06 --shots 3000 --twirling --yes --json")
    assert_as_predicted(ran)
    assert 11_900 <= service.executions < 12_500
    assert Path("qdistill-job0.json").exists()


@pytest.mark.slow
def test_the_users_own_twirling_sampler_rounds_up(service):
    device = qiskit_ibm_runtime.QiskitRuntimeService().backend("ibm_test")
    sampler = qiskit_ibm_runtime.SamplerV2(device)
    sampler.options.twirling.enable_gates, sampler.options.twirling.num_randomizations = True, 32
    experiment = build_experiment(qd.named("dejmps"), device)
    assert experiment.analyse(experiment.submit(sampler).result()).shots == 3 * 3360


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_server_side_sampler_of_older_runtimes_works_too(cli, service, monkeypatch):
    from qiskit_ibm_runtime.sampler import SamplerV2

    monkeypatch.setattr(qiskit_ibm_runtime, "SamplerV2", SamplerV2)
    assert cli(f"{RUN} --shots 500 --twirling --yes --json")["shots"] == 504
    assert cli(f"{RUN} --shots 500 --yes --json")["notes"] == []
    assert service.jobs["job0"]["program_id"] == "sampler"


def test_the_limit_on_executions_is_for_the_whole_job(cli, service):
    assert "IBM allows 10,000,000" in cli(f"{RUN} --shots 3333334 --yes", 2)
    assert "10,000,001 shots" in cli(f"{RUN} --shots 2727271 --yes", 2)
    device = qiskit_ibm_runtime.QiskitRuntimeService().backend("ibm_test")
    experiment = build_experiment(qd.named("dejmps"), device, shots=2_727_270)
    twirling = {"twirling": {"enable_gates": True}}
    with pytest.raises(qd.InputError, match="10,000,320 shots"):
        experiment.submit(qiskit_ibm_runtime.SamplerV2(device, twirling))
    assert not service.jobs
    experiment.submit(qiskit_ibm_runtime.SamplerV2(device))
    assert list(service.jobs) == [experiment.job_id]


@pytest.mark.parametrize("flag", ["--twirling", "--dynamical-decoupling"])
def test_feed_forward_excludes_added_pulses(cli, service, flag):
    assert "with feed-forward" in cli(f"{RUN} --accept all --feed-forward {flag} --yes", 2)
    assert not service.jobs


def test_a_job_that_ends_badly_says_why_and_keeps_the_file(cli, service):
    service.state = {"status": "Failed", "reason": "Qubit 3 is\nwarm", "reason_code": 1517}
    assert "Qubit 3 is warm" in cli(f"{RUN} --shots 6 --yes -o job.json", 2)
    saved, late = Path("job.json").read_text(), {"reason": "RAN TOO LONG", "reason_code": 1305}
    for state, result, message in [
        (service.state, None, "is ERROR: it failed. The service says: Error code 1517; Qubit 3"),
        ({"status": "Failed"}, "Traceback: no memory", "no memory"),
        ({"status": "Cancelled"}, None, "is CANCELLED: it was cancelled"),
        (
            {"status": "Cancelled"} | late,
            None,
            "time limit. The service says: Error code 1305; RAN",
        ),
        ({"status": "Completed"}, "", "is DONE: the service holds no result"),
    ]:
        service.state, service.result = state, result
        error = cli("analyse job.json", 2)
        assert message in error
        assert "network" not in error
        assert error.endswith("The experiment is still in job.json.\n")
        assert error.count("\n") == 1
        assert Path("job.json").read_text() == saved
    service.state, service.failures["/results"] = {"status": "Failed", "reason": "Warm"}, (404, "")
    for command in ("analyse job.json", f"{RUN} --shots 6 --yes"):
        assert "The service says: Warm." in cli(command, 2)
    with pytest.raises(qd.InputError, match="The result is empty"):
        qd.load_experiment("job.json").analyse([])


def test_a_lost_connection_leaves_a_file_to_analyse(cli, service):
    service.failures["GET .*/jobs/job0"] = requests.ConnectionError(f"no route for {TOKEN}")
    error = cli(f"{RUN} --shots 6 --yes", 2)
    assert "qdistill analyse qdistill-job0.json" in error
    assert TOKEN not in error
    service.failures.clear()
    assert cli("analyse qdistill-job0.json --json")["shots"] == 6


def test_a_refused_job_gives_the_reason_but_no_token(cli, service):
    service.failures["POST .*/jobs"] = (
        403,
        f"Usage limit reached for {TOKEN} (Bearer a1.b2.c3.d4.e5)",
    )
    error = cli(f"{RUN} --shots 6 --yes", 2)
    assert "Usage limit reached for [hidden] (Bearer [hidden])" in error
    service.failures["/configuration"] = 401, f"bad key {TOKEN}"
    assert TOKEN not in cli(RUN, 2)
    assert not list(Path().iterdir())
