"""No command changes its input or a file of the user's, and a folder has one writer."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT

import nfvpyomo as nfv
from nfvpyomo.files import writing
from nfvpyomo.scenario import scenario_hash

TINY = nfv.read_scenario("tiny").first(2)
RUN = ("--algorithm", "gr", "--slots", 1)
COMMANDS = {
    "run": ("run", "tiny", *RUN, "--force", "--out"),
    "resume": ("run", "tiny", *RUN, "--resume", "--out"),
    "bench": ("bench", "tiny", *RUN, "--force", "--out"),
    "generate": ("generate", "--force", "--out"),
    "study": ("study", "study.toml", "--force", "--out"),
    "examples": ("examples",),
}


@pytest.fixture
def command(command):
    """With a study at hand, and without the output."""
    Path("study.toml").write_text('format = 1\nscenario = "tiny"\nalgorithms = ["gr"]\n')
    return lambda *arguments: command(*arguments)[::2]


def files_in(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "p/inputs", *RUN, "--out", "p"),
        ("run", "p/../p/inputs/scenario.toml", *RUN, "--out", "./p"),
        ("run", "tiny", "--algorithm", "rhc", "--forecast", "p/inputs/traffic.csv", "--out", "p"),
        ("bench", "p/runs/tiny-gr/inputs", *RUN, "--out", "p"),
        ("generate", "--trace", "p/inputs/traffic.csv", "--out", "p/inputs"),
    ],
)
def test_a_command_does_not_overwrite_its_input(command, arguments):
    result = nfv.run(TINY, "gr", out="p")
    result.write("p/runs/tiny-gr")
    before = files_in("p")
    status, errors = command(*arguments, "--force")
    assert (status, "is an input of this command" in errors) == (2, True)
    assert files_in("p") == before


def test_a_result_may_lie_in_its_scenarios_folder_and_resume_from_its_own_inputs(command):
    nfv.write_scenario(TINY, "mine")
    for _ in range(2):
        assert command("run", "mine", *RUN, "--out", "mine", "--force")[0] == 0
    assert command("run", "mine/inputs", *RUN, "--out", "mine", "--resume")[0] == 0
    assert nfv.read_scenario("mine").slots == 2


@pytest.mark.slow
def test_force_removes_the_earlier_runs_files_and_keeps_the_users(command):
    nfv.run(TINY, "gr", out="fresh")
    richer = replace(TINY, slot_delay_weights=np.ones((2, 3)))
    nfv.run(richer, "dive", out="p", models=[ROOT / "tests/edits/files/site_opening.py"])
    assert command("report", "p")[0] == 0
    assert {"report.html", "inputs/delay_weights.csv"} <= files_in("p").keys()
    assert list(Path("p/variables").iterdir())
    mine = {"figures/mine.png": b"1", "inputs/settings.csv": b"slot,budget\n1,4\n2,5\n"}
    for name, content in mine.items():
        Path("p", name).write_bytes(content)
    nfv.run(TINY, "gr", out="p", force=True)
    assert files_in("p").keys() == files_in("fresh").keys() | mine.keys()
    assert files_in("p").items() >= mine.items()
    assert scenario_hash(nfv.read_result("p").scenario) == scenario_hash(TINY)


def test_an_edited_table_and_a_page_of_the_users_stay(tmp_path):
    nfv.write_scenario(replace(TINY, slot_settings={"budget": np.ones(2)}), tmp_path / "inputs")
    mine = {"inputs/settings.csv": b"slot,budget\n1,4\n2,5\n", "report.html": b"<p>mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    nfv.run(TINY, "gr", out=tmp_path, force=True)
    assert files_in(tmp_path).items() >= mine.items()


@pytest.mark.parametrize("arguments", [*COMMANDS.values(), ("report",)], ids=[*COMMANDS, "report"])
def test_a_second_writer_is_refused(command, arguments):
    nfv.run(TINY, "gr", out="p", slots=1)
    before = files_in("p")
    with writing("p"), ThreadPoolExecutor(1) as other:
        status, errors = other.submit(command, *arguments, "p").result()
    assert (status, "p: another command is writing there" in errors) == (2, True)
    assert files_in("p") == before


def test_a_run_holds_its_folder_from_first_slot_to_last(command):
    statuses = []
    nfv.run(
        TINY, "gr", out="p", progress=lambda *_: statuses.append(command(*COMMANDS["run"], "p"))
    )
    assert [status for status, _ in statuses] == [2, 2]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_releases_the_folder_although_a_forked_worker_lives_on(tmp_path):
    script = (
        "import os, sys\nfrom nfvpyomo.files import writing\nwith writing(sys.argv[1]):\n"
        "    if not os.fork(): print(flush=True)\n    sys.stdin.read()\n    os._exit(0)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(nfv.InputError, match="another command"):
            nfv.write_scenario(TINY, tmp_path)
        first.kill()
        first.wait()
        nfv.write_scenario(TINY, tmp_path)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", [*COMMANDS, "export"])
def test_an_out_that_cannot_be_written_is_found_before_the_work(command, monkeypatch, name):
    for work in ("generation.generate", "driver.export.posed", "driver.run.Run.finish"):
        monkeypatch.setattr(f"nfvpyomo.{work}", None)
    out = Path("study.toml/below/p.lp")
    status, errors = command(*COMMANDS.get(name, ("export", "tiny", "--out")), out)
    assert (status, f"{out}: can't be" in errors) == (2, True)


def test_a_refused_command_leaves_no_folder(command):
    assert command("generate", "--regime", "none", "--out", "new/p")[0] == 2
    assert not Path("new").exists()


def test_an_nl_file_is_in_utf8_whatever_the_code_page(command, monkeypatch):
    def in_code_page(file, mode="r", **keywords):
        return plain_open(file, mode, **{"encoding": "cp1252"} | keywords)

    plain_open, names = open, ("Łódź", *TINY.nodes[1:])
    flows = TINY.flows[:2]
    polish = replace(TINY, datacenters=names[:4], nodes=names, flows=flows)
    nfv.write_scenario(replace(polish, traffic=TINY.traffic[:, :2]), "polish")
    monkeypatch.setattr("pyomo.repn.plugins.nl_writer.open", in_code_page, raising=False)
    assert command("export", "polish", "--slots", 1, "--out", "p.nl")[0] == 0
    assert "Łódź" in Path("p.col").read_text("utf-8")


def test_a_full_disk_in_export_names_the_file(command, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pyomo.repn.plugins.lp_writer.open", full, raising=False)
    status, errors = command("export", "tiny", "--slots", 1, "--out", "p.lp")
    assert (status, errors.startswith("Error: p.lp: "), "No space" in errors) == (2, True, True)


def test_the_links_of_another_network_are_no_part_of_a_new_scenario(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,delay\nOslo,Riga,4\n")
    nfv.write_scenario(nfv.read_scenario("tiny"), tmp_path, force=True)
    assert (tmp_path / "links.csv").exists()
    assert "links" not in nfv.read_scenario(tmp_path).tables
