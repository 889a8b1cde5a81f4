"""What `Solver` does about a back end whose answer falls short."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from backend_cases import INF, opened, program, transport

from nfvpyomo.backends import process
from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.backends.glpk import with_totals
from nfvpyomo.backends.highs import Highs
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.solver import Solver, proves_optimal


def tampered(change):
    """HiGHS, with each answer passed through `change(program, limits, solution)`."""

    class Tampered(Highs):
        def solve(self, program, limits):
            return change(program, limits, super().solve(program, limits))

    return Solver(Tampered(SolverOptions()), "tampered")


def test_an_infeasible_plan_is_tried_again_and_never_returned():
    def halved(solution):
        return replace(solution, values=solution.values / 2)

    once = tampered(lambda _, limits, solution: solution if limits.careful else halved(solution))
    assert PROBES["LP"].accepts(once.solve(PROBES["LP"].program, Limits()))
    assert "off by" in once.retries[0]
    always = tampered(lambda _program, _limits, solution: halved(solution))
    assert always.solve(PROBES["LP"].program, Limits()).outcome is Outcome.FAILED


def test_nearly_whole_values_are_polished():
    def blurred(case, _, solution):
        return replace(solution, values=solution.values - 9e-6 * case.integer)

    case = program([1, 3], [(2.5, [1, 1], INF)], [(0, 2), (0, 1)], integer=[True, False])
    solution = tampered(blurred).solve(case, Limits())
    assert (solution.outcome, solution.values.tolist()) == (Outcome.OPTIMAL, [2, 0.5])


def test_optimal_needs_a_bound_within_the_gap():
    solver = tampered(lambda _p, _l, solution: replace(solution, bound=0.98 * solution.objective))
    assert solver.solve(PROBES["MILP"].program, Limits(gap=0.01)).outcome is Outcome.FEASIBLE
    assert solver.solve(PROBES["MILP"].program, Limits(gap=0.03)).outcome is Outcome.OPTIMAL


def test_missing_duals_come_from_the_dual_lp_with_a_note():
    solver, case = tampered(lambda _p, _l, solution: replace(solution, duals=None)), transport()
    assert solver.solve(case, Limits()).duals is None
    assert solver.notes == []
    solution = solver.solve(case, Limits(), duals=True)
    assert solution.duals == pytest.approx(opened("highs").solve(case, Limits()).duals)
    assert "dual" in solver.notes[0]
    assert not proves_optimal(case, solution.values, -solution.duals)
    assert not proves_optimal(case, solution.values, np.zeros(12))


def test_a_program_without_variables():
    solver = opened("cbc")
    assert solver.solve(program([], [(-1, [], 1)], offset=4.0), Limits()).objective == 4
    assert solver.solve(program([], [(1, [], 2)]), Limits()).outcome is Outcome.INFEASIBLE


def test_only_plain_sums_of_integers_get_a_total():
    rows = [(1, [0.5, 0.5, 0], INF), (1, [1, 2, 0], INF), (1, [1, 1, 1], INF)]
    extended = with_totals(program([1, 1, 1], rows, [(-1, 3)] * 3, integer=[True, True, False]))
    assert extended.matrix.toarray()[3:].tolist() == [[1, 1, 0, -1]]
    assert (extended.lower[3], extended.upper[3], extended.integer[3]) == (-2, 6, True)


def test_an_executable_that_hangs_or_crashes_is_an_outcome(monkeypatch):
    crashed = process.run([sys.executable, "-c", "raise SystemExit('out of memory')"])
    assert crashed.without_answer().outcome is Outcome.FAILED
    assert "out of memory" in crashed.without_answer().message
    monkeypatch.setattr(process, "_GRACE_SECONDS", 0.05)
    hung = process.run([sys.executable, "-c", "import time; time.sleep(60)"], seconds=0.0)
    assert hung.without_answer().outcome is Outcome.NO_SOLUTION
