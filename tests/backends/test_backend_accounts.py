"""What a solution says of its own making: the solver's counts, and what it was given."""

from dataclasses import replace

import numpy as np
import pytest
from backend_cases import (
    BUILT_IN_MILP,
    IPOPTS,
    entropy_model,
    market_split,
    opened,
    program,
    translated,
    transport,
)

from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.backends.matrices.program import Outcome, Solution
from nfvpyomo.backends.registry import open_nlp_solver

COUNTING = [*BUILT_IN_MILP, *IPOPTS, "clarabel"]


@pytest.mark.parametrize("name", COUNTING)
def test_an_lp_has_iterations_and_no_nodes(name):
    solution = opened(name).solve(transport(size=12), Limits())
    assert 2 < solution.iterations < 1000
    assert solution.nodes is None


@pytest.mark.parametrize("name", COUNTING)
def test_without_adjustments_the_optimum_is_the_same(name):
    usual = opened(name).solve(transport(), Limits())
    plain = opened(name, adjusted=False).solve(transport(), Limits())
    assert usual.adjustments and not plain.adjustments
    assert plain.outcome is Outcome.OPTIMAL
    assert plain.objective == pytest.approx(usual.objective, rel=1e-6)


@pytest.mark.parametrize("name", BUILT_IN_MILP)
@pytest.mark.parametrize("adjusted", [True, False])
def test_a_search_has_nodes_and_the_same_outcomes_either_way(name, adjusted):
    solver = opened(name, adjusted=adjusted)
    split = market_split(with_slack=True)
    small = replace(split, upper=np.where(np.arange(62) < 38, 0, split.upper))
    small = replace(small, row_lower=small.row_lower // 4, row_upper=small.row_upper // 4)
    solution = solver.solve(small, Limits(gap=0))
    assert solution.outcome is Outcome.OPTIMAL
    assert solution.objective == pytest.approx(
        opened("highs").solve(small, Limits(gap=0)).objective
    )
    assert solution.nodes >= 1 and solution.iterations > 5
    assert bool(solution.adjustments) == adjusted
    for whole in (False, True):
        impossible = program([1, 1], [(30, [2, 2], 30)], [(0, 5)] * 2, integer=whole)
        assert solver.solve(impossible, Limits()).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("name", BUILT_IN_MILP[1:3])
def test_glpks_added_variables_are_listed(name):
    case = program([1, 2], [(2.5, [1, 1], 9)], integer=True)
    assert "added integer variables, for totals" in opened(name).solve(case, Limits()).adjustments


def test_the_engine_is_named_where_it_is_not_the_solver():
    assert opened("scip").solve(transport(), Limits()).engine == "SoPlex"
    assert opened("scip", adjusted=False).solve(transport(), Limits()).engine == ""
    assert opened("cbc").solve(transport(), Limits()).engine == "Clp"
    curved = translated(entropy_model()[0])
    solution = open_nlp_solver("scip", SolverOptions()).solve(curved, Limits())
    assert solution.engine == "outer approx. on SoPlex"
    assert solution.iterations > 0 and "tangents" in " ".join(solution.adjustments)


@pytest.mark.parametrize("name", BUILT_IN_MILP)
def test_counts_are_of_one_solve_and_not_of_all_so_far(name):
    solver, case = opened(name), transport(size=12)
    first = solver.solve(case, Limits())
    upper = np.where(np.arange(len(case.cost)) == first.values.argmax(), 0, case.upper)
    second = solver.solve(changed := replace(case, upper=upper), Limits())
    if name in ("glpk-executable", "cbc-bundled"):  # which keep no basis
        assert second.iterations == opened(name).solve(changed, Limits()).iterations
    else:
        assert 0 < second.iterations < first.iterations


def test_nodes_and_native_options_are_reported():
    solver = opened("highs", native={"mip_max_nodes": 7}, adjusted=False)
    solution = solver.solve(market_split(with_slack=True), Limits())
    assert 7 <= solution.nodes < 50
    assert solution.adjustments == ("mip_max_nodes=7",)


def test_a_second_solve_adds_its_work():
    first = Solution(Outcome.FAILED, "", seconds=1, iterations=3, adjustments=("a", "b"))
    second = Solution(Outcome.OPTIMAL, "", seconds=2, iterations=4, adjustments=("b", "c"))
    both = second.including(first)
    assert (both.outcome, both.seconds, both.iterations) == (Outcome.OPTIMAL, 3, 7)
    assert (both.nodes, both.adjustments) == (None, ("a", "b", "c"))
