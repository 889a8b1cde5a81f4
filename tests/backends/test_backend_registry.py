"""Names, profiles, missing solvers, and `nfvpyomo solvers`."""

import json
import subprocess
import sys

import pytest
import typer
from backend_cases import GLPSOL, PROFILES, install, opened
from executables import needs, needs_package
from typer.testing import CliRunner

from nfvpyomo.backends import registry, through_pyomo
from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.survey import examine
from nfvpyomo.cli.utilities import solvers
from nfvpyomo.errors import InputError


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    """No executables, no optional packages, and no profiles."""
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))
    monkeypatch.setattr(registry, "find_spec", lambda name: name in ("highspy", "casadi"))
    monkeypatch.setattr(through_pyomo, "available_interface", lambda _: None)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("glpk", "pip install swiglpk, or apt install glpk-utils"),
        ("glpk-executable", "glpk-utils"),
        ("scip", "pip install pyscipopt"),
        ("ipopt-executable", "idaes get-extensions"),
        ("cbc-executable", "coincbc"),
        ("bonmin", "coin-or-bonmin"),
        ("gurobi", "pip install gurobipy"),
        ("higs", "Did you mean 'highs'"),
        ("python", "no solver or solver profile called 'python'"),
        ("nowhere.toml", "can't read this solver profile"),
    ],
)
def test_a_missing_solver_says_how_to_get_it(bare_machine, name, advice):
    with pytest.raises(InputError, match=advice):
        registry.open_solver(name, SolverOptions())


@needs("cbc")
def test_cbc_is_the_bundled_one_unless_the_users_own_is_named(bare_machine, tmp_path):
    own = install("cbc", tmp_path / "path")
    assert opened("cbc").describe()["name"] == "cbc-bundled"
    assert opened("cbc-executable").describe()["origin"] == str(own)


@needs_package("swiglpk")
@pytest.mark.parametrize("fallback", [GLPSOL])
def test_glpk_prefers_its_library(fallback, monkeypatch):
    assert opened("glpk").describe()["name"] == "glpk-swiglpk"
    monkeypatch.setattr(registry, "find_spec", lambda _: None)
    assert opened("glpk").describe()["name"] == fallback


def test_solver_libraries_are_imported_on_demand():
    code = "import sys, nfvpyomo.backends.registry; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "nfvpyomo.backends.registry" in loaded.split()
    assert not {"highspy", "casadi", "swiglpk", "pyscipopt", "pyomo"} & set(loaded.split())


@pytest.mark.parametrize("file", sorted(PROFILES.glob("*.toml")), ids=lambda file: file.stem)
def test_shipped_profiles_work_by_name(file, monkeypatch):
    monkeypatch.chdir(PROFILES.parent)
    finding = examine(file.stem)
    if finding.status == "missing" and "glpk" in file.stem:
        pytest.skip("glpk is not installed")
    assert (finding.status, finding.advice) == ("ready", None)
    assert opened(file.stem).describe() == opened(str(file)).describe()


def test_given_options_override_a_profiles(tmp_path):
    file = tmp_path / "one-node.toml"
    file.write_text('solver = "scip"\n[options]\n"limits/nodes" = 1\n"misc/usesymmetry" = 0\n')
    described = opened(str(file), native={"limits/nodes": "5"}).describe()
    assert described["label"] == "one-node"
    assert described["options"] == {"limits/nodes": "5", "misc/usesymmetry": 0}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("solver = highs", "not TOML"),
        ('label = "x"', "name the solver"),
        (
            'solver = "highs"\npresolve = "off"',
            "no key 'presolve'.* own options go under",
        ),
        ('solver = "highs"\nlabel = 3', "label must be text"),
        ('solver = "highs"\noptions = 3', "must be a table"),
        ('solver = "highs"\n[options]\npresolve = ["off"]', "'presolve' must be text"),
        ('solver = "highs"\n[options]\npresolv = "off"', "no option 'presolv'"),
        ('solver = "mine.toml"', "no solver or solver profile"),
    ],
)
def test_a_bad_profile_is_named_with_its_fault(tmp_path, text, complaint):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.toml: .*{complaint}"):
        opened(str(tmp_path / "mine.toml"))


def test_an_option_for_lps_reaches_them_on_scip():
    solver = opened("scip", native={"lp/initalgorithm": "p"})
    solution = solver.solve(PROBES["LP"].program, Limits(), duals=True)
    assert solution.duals == pytest.approx([2.5, -0.5])
    assert "dual" in solver.notes[0]


def test_options_of_a_solver_behind_pyomo_are_checked():
    assert opened("scip_direct", native={"limits/nodes": "5"}).notes == []
    with pytest.raises(InputError, match="limits/nodez"):
        opened("scip_direct", native={"limits/nodez": "5"})
    assert "misspelt" in opened("appsi_highs", native={"presolve": "off"}).notes[0]


def test_the_solvers_command(bare_machine):
    app = typer.Typer()
    app.command()(solvers)
    found = {row["name"]: row for row in json.loads(CliRunner().invoke(app, ["--json"]).stdout)}
    assert found["highs"]["kinds"] == found["cbc"]["kinds"] == ["LP", "MILP"]
    assert found["highs"]["by_outer_approximation"] == ["NLP", "MINLP"]
    assert (found["ipopt"]["runs"], found["ipopt"]["kinds"]) == ("ipopt-bundled", ["LP", "NLP"])
    assert found["scip"]["status"] == "missing"

    shown = CliRunner().invoke(app, ["highs", "scip"])
    assert found["highs"]["version"] in shown.stdout
    assert "scip: pip install pyscipopt" in shown.stdout
    assert isinstance(shown.exception, InputError)
