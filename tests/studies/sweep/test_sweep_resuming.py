"""Starting again does what is missing or changed, and nothing else."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from sweep_helpers import COMMAND, TAX, saved, sweep_of, table, without_times, write

import nfvpyomo as nfv
from nfvpyomo.backends import registry
from nfvpyomo.studies import tasks
from nfvpyomo.studies.report import write_report
from nfvpyomo.studies.sweep import Sweep, read_study

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format1" / "study"
STUDY = """
scenario = "inputs"
algorithms = ["coa", "gr"]
seeds = 2
[options]
models = "spare.py"
solver = "mine"
epsilon = 0.1
time_limit = 2000
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    nfv.write_scenario(nfv.read_scenario("tiny").first(1), folder / "inputs")
    write(folder, TAX % 1, "spare.py")
    write(folder / "solvers", 'solver = "highs"', "mine.toml")
    assert not any(run["message"] for run in sweep_of(folder, STUDY).finish().runs)
    return folder


@pytest.fixture
def moved(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def missing(folder, text=STUDY):
    return sorted(task.algorithm for task in sweep_of(folder, text).missing)


def test_a_finished_study_does_nothing_even_in_another_place(finished, moved):
    before = saved(moved / "out")
    sweep_of(moved, STUDY).finish()
    assert saved(moved / "out") == before
    assert table(moved / "out", "table") == table(finished / "out", "table")


@pytest.mark.parametrize(
    ("old", "new", "redone"),
    [
        ("seeds = 2", "seeds = 3", ["coa"]),
        ("time_limit = 2000", "time_limit = 3000", ["offline-lp"]),
        ("epsilon = 0.1", "epsilon = [0.1, 1]", ["coa", "coa", "gr"]),
        ('"gr"]', '"gr", "dive"]', ["dive"]),
    ],
)
def test_a_changed_grid_redoes_only_what_it_touches(moved, old, new, redone):
    assert missing(moved, STUDY.replace(old, new)) == redone


@pytest.mark.parametrize("changed", ["model", "profile", "scenario", "package"])
def test_changed_content_redoes_every_run(moved, monkeypatch, changed):
    if changed == "model":
        write(moved, TAX % 2, "spare.py")
    elif changed == "profile":
        write(moved / "solvers", 'solver = "highs"\noptions.presolve = "off"', "mine.toml")
    elif changed == "scenario":
        scenario = nfv.read_scenario(moved / "inputs")
        nfv.write_scenario(replace(scenario, traffic=2 * scenario.traffic), moved / "inputs", True)
    else:
        monkeypatch.setattr(tasks, "edition", lambda: "another")
    assert missing(moved) == ["coa", "coa", "gr", "offline-lp"]


@pytest.mark.parametrize("damage", ['{"format": 1, "sta', '{"format": 1}'])
def test_a_damaged_run_is_done_again(finished, moved, damage):
    min((moved / "out" / "runs").iterdir()).write_text(damage)
    sweep = sweep_of(moved, STUDY)
    assert len(sweep.missing) == 1
    sweep.finish()
    assert without_times(moved / "out") == without_times(finished / "out")


def test_runs_are_taken_over_from_another_study(finished, tmp_path):
    sweep = Sweep(read_study(finished / "study.toml"), tmp_path, reuse=[finished / "out"])
    assert not sweep.missing
    sweep.finish()
    assert saved(tmp_path).keys() == saved(finished / "out").keys()


def test_files_that_are_gone_or_edited_after_the_start_run_as_they_were(finished, moved):
    sweep = sweep_of(moved, STUDY, out="again")
    write(moved, TAX % 7, "spare.py")
    shutil.rmtree(moved / "solvers")
    shutil.rmtree(moved / "inputs")
    sweep.finish()
    assert without_times(moved / "again") == without_times(finished / "out")


def test_a_format_1_study_opens_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURE.parent, tmp_path / "format1") / "study"
    kept = table(folder / "out", "runs")
    runs = Sweep(read_study(folder / "study.toml"), folder / "out").finish().runs
    assert [run["status"] for run in kept].count("pending") == 1
    for then, now in zip(kept, runs, strict=True):
        assert now["total_cost"] > 0
        if then["algorithm"] == "offline-lp":
            assert now["total_cost"] == pytest.approx(float(then["total_cost"]), rel=1e-6)


@pytest.mark.slow
def test_a_released_study_says_why_it_is_redone_and_loses_nothing(tmp_path):
    folder = shutil.copytree(FIXTURE.parent, tmp_path / "format1") / "study"
    out = folder / "out"
    before = {f.relative_to(out): f.read_bytes() for f in out.rglob("*") if f.is_file()}

    def study(*more):
        line = [*COMMAND, "study.toml", "--out", "out", *more]
        done = subprocess.run(line, cwd=folder, capture_output=True, encoding="utf-8", check=True)
        return done.stdout + done.stderr

    assert "last run by nfvpyomo 0.1.0+ac1c3252" in study("--dry-run")
    assert not (out / "earlier").exists()
    said = study()
    (archive,) = (out / "earlier").iterdir()
    assert "done again" in said and str(archive.relative_to(folder)) in said
    for name, content in before.items():
        assert ((out if name.parent.name == "runs" else archive) / name).read_bytes() == content
    (gr,) = (row for row in table(archive, "table") if row["algorithm"] == "gr")
    assert f"{float(gr['total_cost_mean']):.2f}" in write_report(archive).read_text("utf-8")
    again = Sweep(read_study(folder / "study.toml"), out)
    assert (again.missing, again.remarks()) == ([], [])


def test_the_key_and_the_tables_say_which_solver_ran(tmp_path, monkeypatch):
    text = 'scenario = "tiny"\nslots = 1\nalgorithms = ["gr"]\nratios = false\n'
    text += 'options.solver = "cbc"'
    sweep_of(tmp_path, text).finish()
    for name in ("runs", "table"):
        (row,) = table(tmp_path / "out", name)
        assert row["solver_used"].startswith("cbc-bundled 2.")
        assert row["nlp_solver_used"].startswith("ipopt-bundled 3.14.")
    assert "ipopt-bundled 3.14" in write_report(tmp_path / "out").read_text(encoding="utf-8")

    planned = sweep_of(tmp_path, text, out="elsewhere")
    monkeypatch.setitem(registry.BUILT_IN, "cbc", registry.BUILT_IN["highs"])
    assert missing(tmp_path, text) == ["gr"]
    (run,) = planned.finish().runs
    assert "the worker's solver is highs, and the study was started with cbc-b" in run["message"]


def test_a_bad_native_option_is_found_before_the_first_run(tmp_path):
    with pytest.raises(nfv.InputError, match="presolv"):
        sweep_of(tmp_path, 'scenario = "tiny"\noptions.solver_options.presolv = "off"')
