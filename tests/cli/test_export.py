"""Exported files, in solvers that know nothing of this package."""

import os
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from cases import REFERENCE, reference
from executables import in_glpsol, in_highs, in_ipopt, needs

from nfvpyomo.backends.exchange import write_instance
from nfvpyomo.cli.utilities import export

READERS = [in_highs, pytest.param(in_glpsol, marks=needs("glpsol"))]
WHOLE = [f for f in REFERENCE if f.name == "removal" or os.environ.get("NFVPYOMO_ALL_REFERENCES")]
LINEAR = [(folder, "offline-lp") for folder in REFERENCE] + [(f, "offline") for f in WHOLE]


def named(given):
    return getattr(given, "name", None)


def exported(folder, problem, file):
    export(str(folder), problem=problem, out=file)
    return file


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(("folder", "problem"), LINEAR, ids=named)
def test_a_linear_file_has_the_reference_optimum(tmp_path, folder, problem, suffix, reader):
    file = exported(folder, problem, tmp_path / f"p.{suffix}")
    assert reader(file) == pytest.approx(reference(folder)[1][problem], rel=1e-4)


@needs("ipopt")
@pytest.mark.parametrize("folder", REFERENCE, ids=named)
def test_an_nl_file_has_the_reference_optimum(tmp_path, folder):
    expected = reference(folder)[1]
    optima = {"offline-lp": expected["offline-lp"], "regularized": expected["orfa_objectives"][0]}
    for problem, optimum in optima.items():
        file = exported(folder, problem, tmp_path / f"{problem}.nl")
        assert in_ipopt(file) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_a_fresh_process_writes_the_same_file(tmp_path, suffix):
    line = [sys.executable, "-m", "nfvpyomo", "export", REFERENCE[0], "--problem", "offline-lp"]
    subprocess.run([*line, "--out", tmp_path / f"fresh.{suffix}"], check=True)
    here = exported(REFERENCE[0], "offline-lp", tmp_path / f"here.{suffix}")
    assert (tmp_path / f"fresh.{suffix}").read_text() == here.read_text()


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_constants_bounds_and_names_that_readers_take_in_their_own_ways(tmp_path, suffix, reader):
    model = pyo.ConcreteModel()
    names = ("inflow", "nano", "free", "end", "st", "bounds", "e1", "2x", "max")
    for name in names:
        model.add_component(name, pyo.Var(bounds=(1, 2)))
    model.many = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.below = pyo.Var(domain=pyo.Integers)
    model.between = pyo.Var(domain=pyo.Integers, bounds=(0.5, 3.5))
    model.floor = pyo.Constraint(expr=model.many >= 6.5)
    model.range = pyo.Constraint(expr=(-3.5, model.below, 9))
    total = sum(map(model.component, names)) + model.many + model.below - model.between
    model.cost = pyo.Objective(expr=total + 100)
    write_instance(model, tmp_path / f"p.{suffix}", force=False)
    assert reader(tmp_path / f"p.{suffix}") == pytest.approx(len(names) + 7 - 3 - 3 + 100)
