"""Solvers beside forks, threads and Ctrl-C."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from backend_cases import COMMERCIAL, SWIGLPK, market_split, opened, program
from executables import needs_package

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.backends.process import diverted_output


def search():
    solver = opened("highs", threads=2, native={"mip_max_nodes": 1})
    return solver.solve(market_split(with_slack=True), Limits()).message


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_highs_solves_on_both_sides_of_a_fork():
    before = search()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(search).get(timeout=60) == before
    assert search() == before


def covering(size):
    """An LP that takes many pivots."""
    generator = np.random.default_rng(0)
    rows = generator.random((size, size)) * (generator.random((size, size)) < 0.1)
    return program(1 + generator.random(size), [(1, row, np.inf) for row in rows])


@pytest.mark.parametrize("kind", ["MILP", "LP"])
@pytest.mark.parametrize("name", ["highs", "scip", SWIGLPK])
def test_other_threads_run_during_a_solve(name, kind, monkeypatch):
    """Dask ends a worker that stays silent. The clock is the processor's, so load has no say."""
    monkeypatch.setattr("nfvpyomo.backends.scip._SECONDS_AT_ONCE", 0.03)
    solver, beats, done = opened(name), [], threading.Event()
    case = market_split(with_slack=True) if kind == "MILP" else covering(500)

    def beat():
        while not done.wait(0.001):
            beats.append(time.process_time())

    (thread := threading.Thread(target=beat)).start()
    started = time.process_time()
    while time.process_time() - started < 0.2:
        solver.reset()
        before = time.process_time()
        solution = solver.solve(case, Limits(0.3 if kind == "MILP" else None))
    after = time.process_time()
    done.set()
    thread.join()
    assert kind == "MILP" or solution.outcome is Outcome.OPTIMAL
    assert np.diff(np.clip([before, *beats, after], before, after)).max() < 0.6 * (after - before)


def test_python_can_print_while_a_solver_is_silenced(capfd, monkeypatch):
    monkeypatch.setattr(sys, "stdout", sys.__stdout__)
    with diverted_output(verbose=False):
        os.write(1, b"from a library")
        print("from Python")
    assert capfd.readouterr().out == "from Python\n"


@pytest.mark.skipif(os.name == "nt", reason="it needs sh and kill")
@pytest.mark.parametrize("name", ["highs", "scip", *COMMERCIAL])
def test_ctrl_c_ends_a_search_and_nothing_else(name):
    """The search would never end by itself."""
    solver, case = opened(name), market_split(with_slack=True)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    press = ["sh", "-c", f"sleep 0.3; kill -INT {os.getpid()}"]
    try:
        with pytest.raises(KeyboardInterrupt), subprocess.Popen(press):
            solver.solve(case, Limits())
    finally:
        signal.signal(signal.SIGINT, usual)
    assert solver.retries == []
    assert solver.solve(case, Limits(gap=2)).has_plan


OWN_LIMITS = {
    "gurobipy": {"NodeLimit": 10, "WorkLimit": 0.02, "SolutionLimit": 2, "BestObjStop": 1e4},
    "cplex": {"mip_limits_nodes": 10, "dettimelimit": 30, "mip_limits_solutions": 2},
    "xpress": {"maxnode": 10, "worklimit": 0.1, "maxmipsol": 2},
}


@pytest.mark.parametrize(
    ("name", "key", "limit"),
    [
        pytest.param(package.removesuffix("py"), key, limit, marks=needs_package(package))
        for package, limits in OWN_LIMITS.items()
        for key, limit in limits.items()
    ],
)
def test_a_solvers_own_limit_keeps_the_plan(name, key, limit):
    solver = opened(name, native={key: limit}, seed=2**40)
    assert solver.solve(market_split(with_slack=True), Limits()).outcome is Outcome.FEASIBLE
    if "sol" not in key.lower() and key != "BestObjStop":  # those would wait for a plan
        assert solver.solve(market_split(with_slack=False), Limits()).outcome is Outcome.NO_SOLUTION
    assert solver.retries == []
