"""Sets of instances, the files that are saved of them, and folders of the first release."""

import csv
import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT
from comparison_samples import NO_HURRY, by_highspy
from executables import EXECUTABLES, needs

import nfvpyomo as nfv
from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.registry import open_any
from nfvpyomo.cli import main
from nfvpyomo.errors import InputError
from nfvpyomo.studies.comparison.instances import PROBLEMS, Step, read_set
from nfvpyomo.studies.report import write_report

DRAWN = {"regime": "churn", "datacenters": 3, "flows": 2, "slots": 2, "seed": 1}
# The first instance of each problem: its number, variables and optimum, by SCIP or Clarabel.
PINNED = [(1, 1596, 70.05496), (10, 5292, 1608.37916), (19, 1896, 269.72045), (28, 3510, 376.28972)]
ENTRY = ", ".join(f"{key} = {value!r}" for key, value in DRAWN.items())


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of a report's time, and the test of the command draws them."""
    monkeypatch.setattr("nfvpyomo.studies.report.bench._solver_charts", lambda comparison: [])


def set_of(folder, *entries):
    listed = ", ".join(f"{{ {entry} }}" for entry in entries)
    (folder / "set.toml").write_text(f'name = "<mine>"\nversion = 3\ninstances = [{listed}]')
    return folder / "set.toml"


@pytest.mark.slow
def test_a_set_has_the_optima_that_the_algorithms_find(tmp_path, capfd, no_figures):
    entries = [
        f"problem = '{problem}', start = '{start}', {ENTRY}"
        for problem in PROBLEMS
        for start in ("cold", "warm")
    ]
    file, out = set_of(tmp_path, *entries), tmp_path / "out"
    options = ["--nlp-solver", "clarabel", "--permutations", "2", "--no-adjustments"]
    options += ["--solve-limit", str(NO_HURRY)]
    with pytest.raises(SystemExit) as stop:
        main(["bench", "--instances", str(file), *options, "--out", str(out)])
    assert stop.value.code == 0 and "Adjustments were off" in capfd.readouterr().out
    with (out / "solves.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 9 and {row["instance_set"] for row in rows} == {"<mine> v3"}
    assert {row["adjustments"] for row in rows if row["solver"] == "highs"} == {""}
    assert "<mine>" not in (out / "report.html").read_text(encoding="utf-8")
    found = {(row["problem"], row["start"]): float(row["objective"]) for row in rows}
    scenario = nfv.generate(**DRAWN)
    assert found["P", "cold"] == pytest.approx(nfv.run(scenario, "offline").total_cost, rel=2e-4)
    assert found["P_f", "cold"] == pytest.approx(
        nfv.run(scenario, "offline-lp").total_cost, rel=1e-4
    )
    assert found["NLP", "cold"] == pytest.approx(
        nfv.run(scenario, "orfa").summary["orfa_objectives"][1]
    )
    for problem in PROBLEMS[1:]:  # column generation ends at the optimum of the full sets
        assert found[problem, "warm"] == pytest.approx(found[problem, "cold"])


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        (f"problem = 'Q', {ENTRY}", "problem must be one of P, P_f"),
        (f"problem = 'P', strat = 'warm', {ENTRY}", "Did you mean 'start'"),
        (f"problem = 'P', models = [3], {ENTRY}", "a list of files"),
        (f"problem = 'P', models = ['gone.py'], {ENTRY}", "gone.py"),
        (f"problem = 'P', settings = {{ limit = 2 }}, {ENTRY}", "reads the setting 'limit'"),
        (f"problem = 'P', {ENTRY}".replace("churn", "chrun"), "chrun"),
        (f"problem = 'P', {ENTRY}".replace("3", "'3'"), "must be a whole number"),
        ("problem = 'P'", "regime, datacenters, .* must be given"),
    ],
)
def test_a_bad_entry_is_named_before_any_work(entry, complaint, tmp_path):
    with pytest.raises(InputError, match=rf"set\.toml, instance 2: .*{complaint}"):
        read_set(set_of(tmp_path, f"problem = 'P', {ENTRY}", entry))


@pytest.mark.slow
def test_the_standard_set_is_what_its_version_says():
    """If a change to the generator or the model moves these, the set needs a new version."""
    standard = read_set(ROOT / "benchmarks/solver_instances.toml")
    assert (standard.title, len(standard.sources)) == ("standard v1", 52)
    for number, variables, optimum in PINNED:
        (instance,) = standard.sources[number - 1][1](lambda share, text: None)
        step = instance.last
        solver = open_any("ipopt" if instance.problem == "NLP" else "highs", SolverOptions())
        found = solver.solve(step.program, Limits(gap=1e-7)).objective * step.money
        assert (len(step.program.cost), found) == pytest.approx((variables, optimum), rel=1e-6)


def saved(kind, folder):
    """With an offset, a unit of money, and counts with no upper bound."""
    program = replace(PROBES[kind].program, offset=4.0, upper=np.full(2, np.inf))
    suffix, content = Step(program, 100.0).as_file()
    (file := folder / f"saved{suffix}").write_bytes(content)
    return file, 100 * (PROBES[kind].optimum + 4)


@pytest.mark.parametrize("kind", ["LP", "MILP"])
def test_highspy_solves_a_saved_file(kind, tmp_path):
    file, optimum = saved(kind, tmp_path)
    assert by_highspy(file) == pytest.approx(optimum)


@needs("glpsol")
@pytest.mark.parametrize("kind", ["LP", "MILP"])
def test_glpsol_solves_a_saved_file(kind, tmp_path):
    file, optimum = saved(kind, tmp_path)
    command = [EXECUTABLES["glpsol"], "--freemps", file, "--output", tmp_path / "answer"]
    subprocess.run(command, check=True, capture_output=True)
    found = re.search(r"Objective: .* = (\S+)", (tmp_path / "answer").read_text())
    assert float(found[1]) == pytest.approx(optimum)


@needs("ipopt")
def test_ipopt_solves_a_saved_file(tmp_path):
    file, optimum = saved("NLP", tmp_path)
    log = subprocess.run([EXECUTABLES["ipopt"], file], check=True, capture_output=True, text=True)
    assert float(re.search(r"Objective\.+: +\S+ +(\S+)", log.stdout)[1]) == pytest.approx(optimum)


def test_a_comparison_of_the_first_release_still_gets_its_report(tmp_path, no_figures):
    summary = json.loads((Path(__file__).parent / "first_release.json").read_text())
    (tmp_path / "bench.json").write_text(json.dumps(summary))
    assert "not recorded" in write_report(tmp_path).read_text(encoding="utf-8")
    with (tmp_path / "tables/solvers.csv").open() as table:
        means = {
            (r["problem"], r["solver"]): float(r["seconds_mean"]) for r in csv.DictReader(table)
        }
    scores = summary["comparison"]["scores"]
    assert means == pytest.approx({(s["problem"], s["solver"]): s["seconds_mean"] for s in scores})
