"""Outer approximation, against closed forms and enumeration."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from backend_cases import IPOPTS, MILP_SOLVERS, entropy_model, translated, vouched_for

from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.backends.matrices.scaling import scale
from nfvpyomo.backends.registry import open_nlp_solver
from nfvpyomo.errors import InputError


def solve(program, name="highs", **limits):
    return open_nlp_solver(name, SolverOptions()).solve(program, Limits(**limits), duals=True)


def minimising(objective, bounds):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=bounds)
    model.cost = pyo.Objective(expr=objective(model.x))
    return model


@pytest.mark.parametrize("name", [*MILP_SOLVERS, *IPOPTS])
def test_entropy_matches_its_closed_form(name, idaes_ipopt, capfd):
    model, prices, earlier, shift = entropy_model(size=5, demand=7.0)
    # Stationarity gives q + shift = earlier · exp(dual − price).
    dual = np.log((7.0 + 5 * shift) / (earlier @ np.exp(-prices)))
    counts = earlier * np.exp(dual - prices) - shift
    assert counts.min() > 0
    optimum = (
        prices @ counts + (counts + shift) @ (dual - prices) + (earlier - shift - counts).sum()
    )

    program, scales = scale(vouched_for(translated(model)), np.array([1, 10, 0.1, 3, 1.0]))
    solution = solve(program, name)
    assert solution.outcome is Outcome.OPTIMAL
    assert scales.values(solution.values) == pytest.approx(counts, abs=2e-3)
    assert scales.duals(solution.duals) == pytest.approx([dual], abs=1e-3)
    objective, bound = solution.objective * scales.objective, solution.bound * scales.objective
    assert objective == pytest.approx(optimum, rel=1e-7)
    assert optimum * (1 - 1e-7) <= bound <= optimum * (1 + 1e-9)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", MILP_SOLVERS)
def test_integer_variables_match_enumeration(name):
    program = translated(entropy_model(size=3, demand=6.5, domain=pyo.NonNegativeIntegers)[0])
    plans = [np.array(plan, float) for plan in product(range(9), repeat=3) if sum(plan) >= 6.5]
    optimum = min(program.evaluate(plan)[0] for plan in plans)
    solution = solve(program, name, gap=1e-6)
    assert solution.outcome is Outcome.OPTIMAL
    assert (solution.objective, solution.bound) == pytest.approx((optimum, optimum), rel=2e-6)


def test_the_duals_alone_prove_the_bound():
    """Pricing relies on this: the Lagrangian at the duals is no lower than the bound."""
    model, prices, earlier, shift = entropy_model(size=40, demand=30.0)
    solution = solve(translated(model))
    (dual,) = solution.duals
    counts = np.maximum(earlier * np.exp(dual - prices) - shift, 0)
    entropy = (counts + shift) * np.log((counts + shift) / earlier) + earlier - shift - counts
    assert solution.bound <= 30.0 * dual + (prices - dual) @ counts + entropy.sum() + 1e-10


CONVEX = {  # the objective, its variable's bounds, and its least value
    "a square far away": (lambda x: (x - 5e4) ** 2 / 1e4 + 1, (None, None), 1),
    "a product": (lambda x: x * (x - 4), (None, None), -4),
    "two terms": (lambda x: pyo.exp(x) + pyo.exp(-x), (-20, 20), 2),
    "a power of a constant": (lambda x: 2**x - np.log(2) * x, (-5, 5), 1),
    "a reciprocal": (lambda x: 4 / x + x, (0, None), 4),
    "a cube": (lambda x: x**3 - 3 * x, (0, None), -2),
    "a root": (lambda x: x - 4 * pyo.sqrt(x), (0, None), -4),
    "entropy from 0": (lambda x: x * pyo.log(x) + 5 * x, (0, None), -np.exp(-6)),
    "entropy in a narrow range": (lambda x: x * pyo.log(100 * x), (0, 0.01), -0.01 / np.e),
    "a difference of logs": (lambda x: (x + 1) * (pyo.log(x + 1) - np.log(3)) - x, (0, 9), -2),
    "a barrier": (lambda x: -pyo.log(2 - x) - x, (None, 2), -1),
    "a fixed variable": (lambda x: x**2, (3, 3), 9),
}


@pytest.mark.parametrize("case", CONVEX)
def test_terms_proven_convex(case):
    objective, bounds, least = CONVEX[case]
    solution = solve(translated(minimising(objective, bounds)))
    assert solution.outcome is Outcome.OPTIMAL
    assert solution.objective == pytest.approx(least, rel=1e-6, abs=1e-8)
    assert solution.bound <= least + 1e-7


NOT_CONVEX = {
    "a negated square": (lambda x: -(x**2), (0, 1)),
    "a falling product": (lambda x: x * (1 - x), (0, 1)),
    "a cube across 0": (lambda x: x**3, (-1, 1)),
    "a root": (lambda x: pyo.sqrt(x), (0, 1)),
    "a reciprocal across 0": (lambda x: 1 / x, (-1, 1)),
    "a logarithm": (lambda x: pyo.log(x + 1), (0, 1)),
    "a logarithm out of its domain": (lambda x: -pyo.log(x), (-1, 1)),
    "entropy that bends both ways": (lambda x: (x + 5) * pyo.log(x + 1), (0, 9)),
    "a bell": (lambda x: pyo.exp(-(x**2)), (-3, 3)),
    "a square of a square": (lambda x: (x**2 - 1) ** 2, (-2, 2)),
    "a sine": (lambda x: pyo.sin(x), (0, 6)),
}


@pytest.mark.parametrize("case", NOT_CONVEX)
def test_other_terms_are_refused(case):
    with pytest.raises(InputError, match="can't be proven convex"):
        solve(translated(minimising(*NOT_CONVEX[case])))


def test_coupled_terms_and_nonlinear_rows_are_refused():
    model = minimising(lambda x: x, (0, 1))
    model.y = pyo.Var(bounds=(0, 1))
    model.cost.expr = (model.x - model.y) ** 2
    with pytest.raises(InputError, match="more than one variable"):
        solve(translated(model))
    model.cost.expr = model.x
    model.disc = pyo.Constraint(expr=model.x**2 <= 1)
    with pytest.raises(InputError, match="a constraint is nonlinear"):
        solve(translated(model))


def test_infeasible_unbounded_and_out_of_time():
    model = entropy_model(size=40)[0]
    assert solve(translated(model), seconds=0.0).outcome is Outcome.NO_SOLUTION
    model.q.setub(0.1)
    assert solve(translated(model)).outcome is Outcome.INFEASIBLE
    falling = solve(translated(minimising(lambda x: -pyo.log(x), (1, None))))
    assert falling.outcome is Outcome.FAILED
