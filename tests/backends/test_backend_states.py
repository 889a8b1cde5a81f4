"""Calls that a solver's library allows only in some of its states."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from backend_cases import PROFILES, SWIGLPK, opened, program, transport

import nfvpyomo as nfv
from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.highs import pass_model
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.backends.survey import examine


@pytest.mark.slow
def test_highs_goes_on_after_interior_point_solves_that_factor_no_basis():
    """In a process of its own, since the fault is a crash."""
    options = ["--solver-option", "solver=ipm", "--solver-option", "presolve=off"]
    line = [sys.executable, "-m", "nfvpyomo", "run", "tiny"]
    done = subprocess.run([*line, "--algorithm", "dive", *options], capture_output=True)
    assert (done.returncode, b"completed" in done.stdout) == (0, True)


@pytest.mark.parametrize("crossover", ["on", "off"])
@pytest.mark.parametrize("presolve", ["on", "off"])
@pytest.mark.parametrize("method", ["ipm", "simplex"])
def test_highs_takes_a_new_program_after_any_method(method, presolve, crossover):
    native = {"solver": method, "presolve": presolve, "run_crossover": crossover}
    solver = opened("highs", native=native)
    for case in (transport(seed, size) for seed in range(3) for size in (3, 6)):
        expected = opened("highs").solve(case, Limits()).objective
        assert solver.solve(case, Limits(), duals=True).objective == pytest.approx(expected)


def test_highs_takes_a_new_program_after_one_without_entries():
    solver, expected = opened("highs"), opened("highs").solve(transport(), Limits()).objective
    assert solver.solve(program([1, -1], [(-1, [0, 0], 1)], [(1, 2)] * 2), Limits()).objective == -1
    assert solver.solve(transport(), Limits()).objective == pytest.approx(expected)


@pytest.mark.parametrize("native", [{}, {"time_limit": 500}])
def test_a_time_limit_of_highs_is_for_each_solve(native, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda highs: 100.0)
    solver = opened("highs", native=native)
    assert solver.solve(transport(), Limits(None if native else 500)).outcome is Outcome.OPTIMAL
    assert 500 < solver.backend._highs.getOptionValue("time_limit")[1] <= 600


def test_highs_runs_after_someone_else_has_sized_its_thread_pool():
    solver, other = opened("highs", threads=1), highspy.Highs()
    solver.solve(transport(), Limits())
    highspy.Highs.resetGlobalScheduler(True)
    other.silent()
    other.setOptionValue("threads", 2)
    assert pass_model(other, transport())
    other.run()
    assert solver.solve(transport(seed=1), Limits()).outcome is Outcome.OPTIMAL
    assert solver.retries == []


@pytest.mark.parametrize("name", ["highs", SWIGLPK, "scip"])
def test_a_solver_may_move_to_another_thread_and_end_there(name):
    solvers, case = [opened(name)], transport()
    expected = solvers[0].solve(case, Limits()).objective

    def last_solve():
        objective = solvers.pop().solve(transport(), Limits()).objective
        gc.collect()
        return objective

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(last_solve).result() == pytest.approx(expected)


def profile_cases():
    large = os.environ.get("NFVPYOMO_LARGE_SCENARIO")
    scenarios = ["tiny", large] if large else ["tiny"]
    return [(file, case) for file in sorted(PROFILES.glob("*.toml")) for case in scenarios]


@pytest.mark.parametrize(("file", "case"), profile_cases(), ids=lambda x: getattr(x, "stem", None))
def test_every_profile_runs_the_main_algorithms(file, case):
    if "glpk" in file.stem and examine("glpk").status == "missing":
        pytest.skip("glpk is not installed")
    role = "solver" if "MILP" in opened(str(file)).backend.kinds else "nlp_solver"
    coa, guarded = (nfv.run(case, name, slots=2, **{role: file}) for name in ("coa", "guarded"))
    assert coa.total_cost == pytest.approx(nfv.run(case, "coa", slots=2).total_cost, rel=1e-5)
    assert nfv.run(case, "offline-lp", slots=2).lower_bound <= guarded.total_cost
    assert guarded.total_cost <= 3 * coa.total_cost
