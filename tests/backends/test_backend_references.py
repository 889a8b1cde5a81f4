"""Every solver against the reference optima, through the whole package."""

import json
import os
from pathlib import Path

import pytest
from backend_cases import BUILT_IN_MILP, COMMERCIAL
from executables import needs

import nfvpyomo
from nfvpyomo.backends.survey import examine

REFERENCES = Path(__file__).parents[1] / "reference"
CASES = sorted(folder.name for folder in REFERENCES.iterdir() if folder.is_dir())
# The cases differ in their models, which other tests cover, and hardly in what a solver meets.
CHOSEN = CASES if os.environ.get("NFVPYOMO_ALL_REFERENCES") else ["removal"]


def check(case, algorithm, tolerance, **solvers):
    expected = json.loads((REFERENCES / case / "expected.json").read_text())[algorithm]
    result = nfvpyomo.run(nfvpyomo.read_scenario(REFERENCES / case), algorithm, **solvers)
    assert result.total_cost == pytest.approx(expected, rel=tolerance)
    assert result.summary["status"] == ("completed" if algorithm == "orfa" else "optimal")
    assert (result.summary["lower_bound"] or 0) <= expected * (1 + 1e-6)
    return result.summary


@pytest.mark.slow
@pytest.mark.parametrize("solver", BUILT_IN_MILP)
@pytest.mark.parametrize("case", CHOSEN)
def test_offline(case, solver):
    check(case, "offline", 1e-4, solver=solver)


@pytest.mark.parametrize("solver", [*BUILT_IN_MILP, "scip_direct", *COMMERCIAL])
@pytest.mark.parametrize("case", sorted({*CHOSEN, "awkward"}))
def test_offline_lp(case, solver):
    check(case, "offline-lp", 1e-4, solver=solver)


@pytest.mark.parametrize("solver", BUILT_IN_MILP)
@pytest.mark.parametrize("case", sorted({*CHOSEN, "awkward"}))
def test_orfa_on_an_lp_solver(case, solver):
    summary = check(case, "orfa", 1e-3, solver=solver, nlp_solver=solver)
    assert summary["solvers"]["nlp_solver"]["name"] == f"outer approximation on {solver}"
    assert summary["index_sets"] == "working"


@needs("ipopt")
@pytest.mark.parametrize("case", CHOSEN)
def test_orfa_on_an_ipopt_executable(case):
    summary = check(case, "orfa", 1e-5, nlp_solver="ipopt-executable")
    assert summary["solvers"]["nlp_solver"]["name"] == "ipopt-executable"
    assert summary["retries"] == []


@pytest.mark.parametrize("case", CASES)
def test_orfa_on_clarabel(case):
    summary = check(case, "orfa", 1e-5, nlp_solver="clarabel")
    assert summary["solvers"]["nlp_solver"]["name"] == "clarabel"
    assert (summary["index_sets"], summary["retries"]) == ("working", [])


@needs("bonmin")
def test_bonmin_solves_and_reads_no_options_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bonmin.opt").write_text("max_iter 0\n")
    finding = examine("bonmin")
    assert (finding.status, finding.kinds) == ("ready", ["LP", "MILP"])
    costs = [nfvpyomo.run("tiny", slots=2, solver=name).total_cost for name in ("bonmin", "highs")]
    assert costs[0] == pytest.approx(costs[1])
