"""What a solution says of its own making: the solver's counts, and what it was given."""

from dataclasses import replace

import numpy as np
import pytest
from backend_cases import IPOPTS, market_split, opened, transport

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Solution

COUNTING = ["highs", *IPOPTS]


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


def test_counts_are_of_one_solve_and_not_of_all_so_far():
    solver, case = opened("highs"), transport(size=12)
    first = solver.solve(case, Limits())
    upper = np.where(np.arange(len(case.cost)) == first.values.argmax(), 0, case.upper)
    assert 0 < solver.solve(replace(case, upper=upper), Limits()).iterations < first.iterations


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
