"""However a study is run, stopped or loses a worker, its table is the same."""

import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from sweep_helpers import (
    GATED,
    TAX,
    saved,
    start,
    sweep_of,
    table,
    wait_until,
    waiting_at,
    without_times,
    write,
)

STUDY = """
algorithms = ["coa", "gated.py:decide", "gr"]
seeds = 2
[generate]
topology = "topozoo/Abilene"
regime = "balanced"
datacenters = 3
flows = 2
slots = 3
[options]
solver = "mine.toml"
settings.gate = '%s'
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A study that was left alone, in `out`. It stands still while `gate` exists."""
    folder = tmp_path_factory.mktemp("home")
    write(folder, GATED, "gated.py")
    write(folder, 'solver = "highs"', "mine.toml")
    assert all(
        run["total_cost"] for run in sweep_of(folder, STUDY % (folder / "gate")).finish().runs
    )
    return folder


@pytest.fixture
def gate(home):
    (home / "gate").touch()
    yield home / "gate"
    for file in home.glob("gate.*"):
        file.unlink()
    (home / "gate").unlink(missing_ok=True)


@pytest.mark.slow
def test_a_study_killed_halfway_gives_the_same_table(home, gate, tmp_path):
    with start(home / "study.toml", "--out", tmp_path, "--jobs", 2) as study:
        try:
            wait_until(lambda: len(waiting_at(gate)) == 2 and len(saved(tmp_path)) >= 2)
        finally:
            study.kill()
        study.communicate(timeout=120)  # returns once the workers, which share its pipe, have ended
    gate.unlink()
    before = saved(tmp_path)
    assert 0 < len(before) < len(saved(home / "out"))
    sweep_of(home, STUDY % gate, out=tmp_path).finish()
    assert before.items() <= saved(tmp_path).items()
    assert without_times(tmp_path) == without_times(home / "out")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_tables_that_show_what_is_pending(home, gate, tmp_path):
    def hear_ctrl_c():  # a suite that runs in the background inherits "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with start(home / "study.toml", "--out", tmp_path, preexec_fn=hear_ctrl_c) as study:
        try:
            wait_until(lambda: waiting_at(gate))
            study.send_signal(signal.SIGINT)
            told = study.communicate(timeout=120)[1]
        finally:
            study.kill()
    assert study.returncode == 130
    assert "The same command goes on" in told
    assert [run["status"] for run in table(tmp_path, "runs")[:2]] == ["completed", "pending"]
    coa = table(tmp_path, "table")[0]
    assert (coa["pending"], coa["failed"], coa["total_cost_mean"]) == ("1", "0", "")


def test_a_run_that_crashes_its_process_costs_only_itself(tmp_path):
    write(tmp_path, "import os\ndef decide(slot):\n    os._exit(7)\n", "crash.py")
    study = """
    scenario = "tiny"
    slots = 1
    ratios = false
    algorithms = ["gr", "crash.py:decide", "coa"]
    """
    runs = sweep_of(tmp_path, study).finish(jobs=1).runs
    assert [run["status"] for run in runs] == ["completed", "failed", "completed"]
    assert "exit status 7" in runs[1]["message"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler's address, and its two workers by process id."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def dask(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(
                subprocess.Popen([*command, *local], cwd=folder, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        contact = ["--scheduler-file", str(folder / "scheduler.json")]
        dask("scheduler", "--port", "0", *contact)
        workers = [dask("worker", "--nthreads", "1", "--no-nanny", *contact) for _ in range(2)]
        with distributed.Client(scheduler_file=contact[1], timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, {worker.pid: worker for worker in workers}


@pytest.mark.slow
def test_dask_with_a_worker_stopped_midway_gives_the_same_table(home, gate, cluster, tmp_path):
    address, workers = cluster
    with start(home / "study.toml", "--out", tmp_path, "--scheduler", address) as study:
        try:
            # Runs are saved while the rest of their batch still stands at the gate.
            wait_until(lambda: waiting_at(gate) and saved(tmp_path))
            workers[waiting_at(gate)[0]].kill()
            gate.unlink()
            told = study.communicate(timeout=120)[1]
        finally:
            study.kill()
    assert study.returncode == 0, told
    assert without_times(tmp_path) == without_times(home / "out")


@pytest.mark.slow
def test_dask_workers_need_none_of_the_files(cluster, tmp_path):
    files = [
        write(tmp_path, TAX % 3, "spare.py"),
        write(tmp_path, 'solver = "highs"', "mine.toml"),
        write(tmp_path, "def decide(slot):\n    raise ValueError('no')\n", "mine.py"),
    ]
    study = """
    scenario = "tiny"
    slots = 1
    algorithms = ["gr", "mine.py:decide"]
    options = { models = "spare.py", solver = "mine.toml" }
    """
    sweep_of(tmp_path, study, out="here").finish()
    sweep = sweep_of(tmp_path, study, out="there")
    for file in files:
        file.unlink()
    runs = sweep.finish(scheduler=cluster[0]).runs
    assert [run["status"] for run in runs] == ["completed", "failed", "optimal"]
    assert without_times(tmp_path / "there") == without_times(tmp_path / "here")
