"""Programs and solver names that the back ends' tests share."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from executables import EXECUTABLES, needs, needs_package
from scipy.sparse import csr_array

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.backends.matrices.translation import Translation
from nfvpyomo.backends.registry import open_any

INF = np.inf
PROFILES = Path(__file__).parents[2] / "solvers"

GLPSOL = pytest.param("glpk-executable", marks=needs("glpsol"))
SWIGLPK = pytest.param("glpk-swiglpk", marks=needs_package("swiglpk"))
# Their makers' free editions on PyPI are enough.
COMMERCIAL = [
    pytest.param(name, marks=needs_package(package))
    for name, package in {"gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}.items()
]
BUILT_IN_MILP = ["highs", SWIGLPK, GLPSOL, "cbc-bundled", "scip"]
OWN_CBC = pytest.param("cbc-executable", marks=needs("cbc"))
# Two of Pyomo's own interfaces stand for any other solver. The second gives no duals.
MILP_SOLVERS = [*BUILT_IN_MILP, OWN_CBC, "appsi_highs", "scip_direct", *COMMERCIAL]
IPOPTS = ["ipopt-bundled", pytest.param("ipopt-executable", marks=needs("ipopt"))]
ALL_SOLVERS = [*MILP_SOLVERS, *IPOPTS, "clarabel"]
# By the first word of a name.
WITHOUT_THREADS = ["glpk", "scip", "ipopt"]
WITHOUT_SEED = ["glpk", "ipopt", "clarabel"]


def opened(name, **options):
    return open_any(name, SolverOptions(**options))


def install(name, folder):
    """Link the real executable into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    link = folder / Path(EXECUTABLES[name]).name
    link.symlink_to(EXECUTABLES[name])
    return link


def program(cost, rows, bounds=None, integer=False, offset=0.0):
    """`rows` holds (lower, coefficients, upper). Columns are >= 0 unless `bounds` is given."""
    width = len(cost)
    lower, upper = np.array(bounds or [(0, INF)] * width, dtype=float).reshape(width, 2).T
    return Program(
        cost=np.array(cost, dtype=float),
        offset=offset,
        matrix=csr_array(np.array([row[1] for row in rows], float).reshape(len(rows), width)),
        row_lower=np.array([row[0] for row in rows], dtype=float),
        row_upper=np.array([row[2] for row in rows], dtype=float),
        lower=lower.copy(),
        upper=upper.copy(),
        integer=np.broadcast_to(integer, width).copy(),
        column_ids=np.arange(width),
        row_ids=np.arange(len(rows)),
    )


def translated(model):
    return Translation(model).program()


def transport(seed=0, size=6):
    """Supplies and demands joined at random costs. It is feasible with any one link closed."""
    generator = np.random.default_rng(seed)
    supplies, demands = np.kron(np.eye(size), np.ones(size)), np.tile(np.eye(size), size)
    rows = [(-INF, row, generator.uniform(2, 3)) for row in supplies]
    rows += [(demand := generator.uniform(1, 2), row, demand) for row in demands]
    return program(generator.uniform(1, 5, size**2), rows, offset=3.0)


def market_split(with_slack):
    """Cornuéjols and Dawande's problem: small, and far beyond a second of branch and bound."""
    height, width = 6, 50
    weights = np.random.default_rng(1).integers(0, 100, (height, width))
    targets = weights.sum(axis=1) // 2
    matrix = np.hstack([weights, np.eye(height), -np.eye(height)])
    return program(
        [0] * width + [1] * 2 * height,
        [(target, row, target) for target, row in zip(targets, matrix, strict=True)],
        [(0, 1)] * width + [(0, INF if with_slack else 0)] * 2 * height,
        integer=np.arange(width + 2 * height) < width,
        offset=100.0,
    )


def entropy_model(size=5, demand=7.0, domain=pyo.NonNegativeReals):
    """Meet a demand at linear prices, plus relative entropy to an earlier split."""
    generator = np.random.default_rng(2)
    model, shift = pyo.ConcreteModel(), 1e-3
    model.q = pyo.Var(range(size), domain=domain)
    prices, earlier = generator.uniform(1, 2, size), generator.uniform(0, 2, size)
    earlier[0] = 0
    model.cover = pyo.Constraint(expr=sum(model.q.values()) >= demand)
    model.cost = pyo.Objective(
        expr=sum(
            price * q + (q + shift) * pyo.log((q + shift) / (before + shift)) + before - q
            for q, price, before in zip(model.q.values(), prices, earlier, strict=True)
        )
    )
    return model, prices, earlier + shift, shift


def vouched_for(curved):
    return replace(curved, nonlinear=replace(curved.nonlinear, convex=True))
