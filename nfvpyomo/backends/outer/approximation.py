"""A convex NLP or MINLP on an LP solver, by outer approximation.

Tangents lie below a convex curve, so each LP is a relaxation: its optimum is a lower bound, and if
it is infeasible so is the program. Where its point keeps the true rows it is a plan, whose true
cost is an upper bound. Tangents are added until the two meet.
"""

from dataclasses import replace
from time import perf_counter

import numpy as np

from nfvpyomo.backends.base import FAILED, INFEASIBLE, OPTIMAL, Backend, Limits
from nfvpyomo.backends.matrices.basis import same_but_for_bounds
from nfvpyomo.backends.matrices.program import ROUND_OFF, Array, Outcome, Program, Solution
from nfvpyomo.backends.outer.convexity import Separable
from nfvpyomo.backends.outer.expansion import NotConvex
from nfvpyomo.backends.outer.tangents import Tangents
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InputError

# The point is only as exact as the square root of the gap, so an NLP aims well below a MILP's.
_AIM = 1e-8
_LOOSEST = 1e-6  # the widest gap at which an NLP that can't be refined any more counts as solved
_ROW_AIM, _ROW_LOOSEST = 1e-7, 1.5e-6  # likewise, by how much a plan may break a nonlinear row
_MOST_ROUNDS = 200
_REACHES = (1e6, 1e3)  # how much further out to put tangents, while the LP is unbounded
_FAR = 1e6  # out there, a slope too small for an LP solver to see may still matter
_NO_WORK = Solution(Outcome.NO_SOLUTION, "", adjustments=("tangents in place of nonlinear terms",))


class OuterApproximation(Backend):
    def __init__(self, lp_solver: Solver) -> None:
        inner = lp_solver.backend
        super().__init__(inner.options)
        self._lp_solver, self.notes = lp_solver, inner.notes
        self.name = f"outer approximation on {inner.name}"
        self.version, self.origin = inner.version, inner.origin
        self.kinds = inner.kinds | {"NLP"} | ({"MINLP"} if "MILP" in inner.kinds else set())
        self._kept: tuple[Program, Tangents] | None = None
        self._work = _NO_WORK  # of the LPs and MILPs behind the answer in hand

    def reset(self) -> None:
        self._lp_solver.reset()
        self._kept = None

    def solve(self, program: Program, limits: Limits) -> Solution:
        if program.nonlinear is None:
            return self._lp_solver.solve(program, limits, duals=True)
        self._work = _NO_WORK
        solution, inner = self._solve(program, limits).including(self._work), self._work.engine
        return replace(solution, engine="outer approx." + f" on {inner}" * bool(inner))

    def _solve(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        try:
            tangents = self._tangents_for(program)
        except NotConvex as reason:
            raise InputError(
                f"{self._lp_solver.label} is an LP solver, and takes a nonlinear problem only if "
                f"it is convex. This one can't be proven convex: {reason}. Use --nlp-solver "
                "ipopt, without integer variables."
            ) from None
        if not tangents.covers_all:
            return Solution(FAILED, "a nonlinear term has no finite slope within its bounds")

        # Tangents are far cheaper to find without integrality, so a MINLP starts that way too.
        relaxed = replace(program, integer=np.zeros_like(program.integer))
        solution = self._refined(relaxed, tangents, limits.since(called))
        if not program.integer.any():
            return solution
        if solution.outcome is Outcome.FEASIBLE:
            return Solution(Outcome.NO_SOLUTION, solution.message, bound=solution.bound)
        if solution.outcome is not OPTIMAL:
            return solution
        whole = self._refined(program, tangents, limits.since(called))
        return replace(whole, bound=min(max(whole.bound, solution.bound), whole.objective))

    def _tangents_for(self, program: Program) -> Tangents:
        """The last program's, if only bounds on columns have changed. Raises NotConvex."""
        assert program.nonlinear is not None
        if self._kept is None or not same_but_for_bounds(self._kept[0], program):
            self._kept = program, Tangents(Separable(program))
        if not program.nonlinear.convex:
            self._kept[1].curves.check_domains(program)
        return self._kept[1]

    def _refined(self, program: Program, tangents: Tangents, limits: Limits) -> Solution:
        called, whole, curves = perf_counter(), bool(program.integer.any()), tangents.curves
        aim = limits.gap if whole or limits.gap > Limits.gap else min(limits.gap, _AIM)
        best, own = Solution(Outcome.NO_SOLUTION, ""), len(program.cost)
        bound, reaches = -np.inf, list(_REACHES)
        for _ in range(_MOST_ROUNDS):
            linear = tangents.relaxation(program)
            left = replace(limits.since(called), gap=aim / 2)
            answer = self._lp_solver.solve(linear, left)
            self._work, bound = self._work.including(answer), max(bound, answer.bound)
            if "unbounded" in answer.message.lower() and reaches:
                tangents.seed(reaches.pop())
                continue
            if answer.outcome in (INFEASIBLE, FAILED):
                return Solution(answer.outcome, answer.message)
            if answer.has_plan:
                values = np.clip(answer.values, linear.lower, linear.upper)
                values = curves.inside(values[: len(curves.linear.cost)])
                objective, excess = _judged(program, values[:own], curves.rows)
                # An NLP's point must be the last LP's, since the duals belong to that one.
                latest_counts = not whole and answer.outcome is OPTIMAL
                if excess <= _ROW_LOOSEST and (objective < best.objective or latest_counts):
                    best = Solution(Outcome.FEASIBLE, "", values[:own], objective)
            best = replace(best, message=answer.message, bound=bound)
            if answer.outcome is not OPTIMAL:
                return best
            tolerance = _tolerance(aim, answer.objective)
            if best.objective - bound <= tolerance and (whole or excess <= _ROW_AIM):
                break
            refined = tangents.refine(values, tolerance / 2)
            if whole:  # the best plan with these whole numbers saves many a MILP
                rest = program.with_integers_at(values[:own])
                plan = self._refined(rest, tangents, replace(limits.since(called), gap=_AIM))
                best = plan if plan.has_plan and plan.objective < best.objective else best
                if best.objective - bound <= tolerance:
                    break
            if not refined:
                break
        else:
            return Solution(FAILED, "the tangents did not converge")
        gap = best.objective - bound if whole or excess <= _ROW_LOOSEST else np.inf
        if not gap <= _tolerance(max(aim, _LOOSEST), answer.objective):
            message = f"the tangents stalled at a gap of {gap:.1e}, with rows off by {excess:.1e}"
            return Solution(FAILED, message)
        points = curves.directions @ values
        # A curve that rises further out, as an entropy does, was forced out there and not drawn.
        falling = ~(curves.at(_FAR * points)[1] * points > 0)
        if len(reaches) < len(_REACHES) and (falling & (np.abs(points) > _FAR)).any():
            return Solution(FAILED, "probably unbounded")
        best = replace(best, outcome=OPTIMAL, bound=min(bound, best.objective))
        if whole:
            return replace(best, duals=None)
        uncounted = replace(answer, seconds=0.0, iterations=None)
        priced = self._lp_solver.with_duals(linear, uncounted, limits.since(called))
        self._work = self._work.including(priced)
        duals = None if priced.duals is None else priced.duals[: len(program.row_lower)]
        return replace(best, outcome=priced.outcome, message=priced.message, duals=duals)


def _judged(program: Program, values: Array, curved: Array) -> tuple[float, float]:
    """A point's true cost, and the most by which it breaks a nonlinear row. No cost, no plan."""
    objective, rows = program.evaluate(values)
    if not (np.isfinite(objective) and np.isfinite(rows).all()):
        return np.inf, np.inf
    excess = np.maximum(rows - program.row_upper, program.row_lower - rows)
    return objective, float(excess[curved[curved < len(rows)]].max(initial=0.0))


def _tolerance(gap: float, objective: float) -> float:
    return gap * abs(objective) + ROUND_OFF
