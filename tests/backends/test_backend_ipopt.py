"""Which Ipopt runs, and what reaches it."""

import os

import casadi
import pyomo.environ as pyo
import pytest
from backend_cases import IPOPTS, entropy_model, install, opened, transport
from executables import needs

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.ipopt import plugin, solvers
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.errors import InputError

every_ipopt = pytest.mark.parametrize("name", IPOPTS)


@pytest.fixture
def no_executable(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))


@needs("ipopt")
def test_an_executable_is_found_but_runs_only_when_it_is_named(no_executable, tmp_path):
    for folder in (tmp_path / "idaes" / "bin", tmp_path / "path"):
        link = install("ipopt", folder)
        assert opened("ipopt-executable").describe()["origin"] == str(link)
        assert opened("ipopt", native={"tol": 1e-7}).describe()["name"] == "ipopt-bundled"


@needs("ipopt")
def test_an_option_that_only_the_executable_takes_chooses_it_and_says_so(monkeypatch):
    def without_mumps(options):
        raise InputError("ipopt-bundled refuses linear_solver=mumps.")

    monkeypatch.setattr(solvers, "check_options", without_mumps)
    solver = opened("ipopt", native={"linear_solver": "mumps"})
    assert solver.describe()["name"] == "ipopt-executable"
    assert "because ipopt-bundled refuses linear_solver" in solver.notes[0]
    assert PROBES["NLP"].accepts(solver.solve(PROBES["NLP"].program, Limits()))


def test_a_linear_solver_that_is_missing_is_refused_at_once(no_executable):
    with pytest.raises(InputError, match=r"(?s)linear_solver=ma27: libhsl.*an Ipopt executable"):
        opened("ipopt", native={"linear_solver": "ma27"})


@every_ipopt
@pytest.mark.parametrize(
    "native",
    [{"max_iter": "5.5"}, {"mu_strategy": "fast"}, {"mu_min": "x"}, {"option_file_name": "none"}],
    ids=str,
)
def test_a_bad_value_is_refused(name, native, capfd):
    with pytest.raises(InputError, match=next(iter(native))):
        opened(name, native=native)
    assert capfd.readouterr() == ("", "")


@every_ipopt
def test_a_limit_on_iterations_is_a_valid_option_and_is_obeyed(name):
    solver = opened(name, native={"max_iter": "5", "mehrotra_algorithm": False})
    solution = solver.solve(transport(), Limits())
    assert (solution.outcome, "Iterations" in solution.message) == (Outcome.FAILED, True)


@every_ipopt
def test_a_detailed_log_changes_no_answer(name):
    solver = opened(name, native={"print_level": 8})
    assert PROBES["NLP"].accepts(solver.solve(PROBES["NLP"].program, Limits()))


@every_ipopt
def test_options_that_no_result_would_record_are_not_read(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ipopt_options", "start_with_resto=yes obj_scaling_factor=-1")
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\n")
    environment, solver = dict(os.environ), opened(name)
    assert PROBES["NLP"].accepts(solver.solve(PROBES["NLP"].program, Limits()))
    assert "ipopt.opt in the working directory is not read" in solver.notes[0]
    assert dict(os.environ) == environment


def test_no_path_leaves_mumps_free_to_call_metis(monkeypatch):
    orderings, usual = [], casadi.nlpsol

    def spy(name, solver, problem, options):
        orderings.append(options["ipopt"].get("mumps_pivot_order"))
        return usual(name, solver, problem, options)

    monkeypatch.setattr(casadi, "nlpsol", spy)
    plugin.register()
    pyo.SolverFactory("ipopt-bundled").solve(entropy_model()[0], options={"tol": 1e-7})
    for adjusted, careful in ((True, False), (True, True), (False, False)):
        opened("ipopt", adjusted=adjusted).solve(PROBES["NLP"].program, Limits(careful=careful))
    assert len(orderings) == 5 and set(orderings) <= {0, 2}  # AMD and AMF


@needs("ipopt")
def test_the_executable_writes_a_file_where_the_user_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    opened("ipopt-executable", native={"output_file": "my log"}).solve(transport(), Limits())
    assert "Optimal Solution Found" in (tmp_path / "my log").read_text()
