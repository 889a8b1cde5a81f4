"""An NLP on an LP solver, by outer approximation of a separable convex objective.

Tangents lie below a convex curve, so each LP's optimum is a lower bound, and its point is a plan
whose true cost is an upper bound. Tangents are added until the two meet.
"""

from dataclasses import replace
from time import perf_counter

import numpy as np

from nfvpyomo.backends.base import Backend, Limits
from nfvpyomo.backends.matrices.program import (
    OBJECTIVE,
    Array,
    Nonlinear,
    Outcome,
    Program,
    Solution,
)
from nfvpyomo.backends.outer.convexity import is_convex, variables_in
from nfvpyomo.backends.outer.tangents import Tangents
from nfvpyomo.backends.solver import Solver, remaining
from nfvpyomo.errors import InputError

# The point is only as exact as the square root of the gap, so an NLP aims well below a MILP's.
_AIM = 1e-8
_LOOSEST = 1e-6  # the widest gap at which an NLP that can't be refined any more counts as solved
_MOST_ROUNDS = 200
_REACHES = (1e6, 1e3)  # how much further out to put tangents, while the LP is unbounded
_FAR = 1e6  # out there, a slope too small for an LP solver to see may still matter


class OuterApproximation(Backend):
    def __init__(self, lp_solver: Solver) -> None:
        inner = lp_solver.backend
        super().__init__(inner.options)
        self._lp_solver, self.notes = lp_solver, inner.notes
        self.name = f"outer approximation on {inner.name}"
        self.version, self.origin = inner.version, inner.origin
        self.kinds = inner.kinds | {"NLP"} | ({"MINLP"} if "MILP" in inner.kinds else set())
        self._last_optimum: tuple[Nonlinear, Array] | None = None

    def reset(self) -> None:
        self._lp_solver.reset()
        self._last_optimum = None

    def solve(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        if (part := program.nonlinear) is None:
            return self._lp_solver.solve(program, limits, duals=True)
        tangents = Tangents(program, self._term_curves(program, part))
        tangents.seed()
        if not tangents.covers_all:
            return Solution(
                Outcome.FAILED, "a nonlinear term has no finite slope within its bounds"
            )
        if self._last_optimum is not None and self._last_optimum[0].terms is part.terms:
            tangents.add(self._last_optimum[1])
        if program.start is not None:
            tangents.add(program.start[None, part.columns])

        # Tangents are far cheaper to find without integrality, so a MINLP starts that way too.
        relaxed = replace(program, integer=np.zeros_like(program.integer))
        solution = self._refined(relaxed, tangents, remaining(limits, called))
        if solution.has_plan:
            self._last_optimum = part, tangents.around(solution.values[part.columns])
        if not program.integer.any():
            return solution
        if solution.outcome is Outcome.FEASIBLE:
            message, seconds = solution.message, solution.seconds
            return Solution(Outcome.NO_SOLUTION, message, bound=solution.bound, seconds=seconds)
        if solution.outcome is not Outcome.OPTIMAL:
            return solution
        whole = self._refined(program, tangents, remaining(limits, called))
        bound = min(max(whole.bound, solution.bound), whole.objective)
        return replace(whole, bound=bound, seconds=whole.seconds + solution.seconds)

    def _refined(self, program: Program, tangents: Tangents, limits: Limits) -> Solution:
        called, whole = perf_counter(), bool(program.integer.any())
        aim = limits.gap if whole else min(limits.gap, _AIM)
        best = Solution(Outcome.NO_SOLUTION, "")
        bound, seconds, reaches = -np.inf, 0.0, list(_REACHES)
        for _ in range(_MOST_ROUNDS):
            linear = tangents.relaxation(program.integer)
            left = replace(remaining(limits, called), gap=aim / 2, interior=False)
            answer = self._lp_solver.solve(linear, left)
            bound, seconds = max(bound, answer.bound), seconds + answer.seconds
            if "unbounded" in answer.message.lower() and reaches:
                tangents.seed(reaches.pop())
                continue
            if answer.outcome in (Outcome.INFEASIBLE, Outcome.FAILED):
                return replace(answer, seconds=seconds)
            if answer.has_plan:
                values = answer.values[: len(program.cost)].copy()
                # A value a hair outside its bounds could be outside a term's domain.
                inside = np.clip(values, program.lower, program.upper)
                values[tangents.columns] = inside[tangents.columns]
                objective, _ = program.evaluate(values)
                # An NLP's point must be the last LP's, since the duals belong to that one.
                latest_counts = not whole and answer.outcome is Outcome.OPTIMAL
                if objective < best.objective or (latest_counts and np.isfinite(objective)):
                    best = Solution(Outcome.FEASIBLE, "", values, objective)
            best = replace(best, message=answer.message, bound=bound, seconds=seconds)
            if answer.outcome is not Outcome.OPTIMAL:
                return best
            tolerance = _tolerance(aim, answer.objective)
            if best.objective - bound <= tolerance:
                break
            if not tangents.refine(values[tangents.columns], tolerance / 2):
                break
        else:
            return Solution(Outcome.FAILED, "the tangents did not converge", seconds=seconds)
        if not best.objective - bound <= _tolerance(max(aim, _LOOSEST), answer.objective):
            message = f"the tangents stalled at a gap of {best.objective - bound:.1e}"
            return Solution(Outcome.FAILED, message, seconds=seconds)
        if len(reaches) < len(_REACHES) and np.abs(best.values[tangents.columns]).max() > _FAR:
            return Solution(Outcome.FAILED, "probably unbounded", seconds=seconds)
        best = replace(best, outcome=Outcome.OPTIMAL, bound=min(bound, best.objective))
        if whole:
            return best
        priced = self._lp_solver.with_duals(linear, answer, remaining(limits, called))
        duals = None if priced.duals is None else priced.duals[: len(program.row_lower)]
        seconds += priced.seconds - answer.seconds
        return replace(
            best, outcome=priced.outcome, message=priced.message, duals=duals, seconds=seconds
        )

    def _term_curves(self, program: Program, part: Nonlinear) -> Array:
        """Each term's one variable. Raises InputError unless tangents are sure to lie below."""
        if (part.rows != OBJECTIVE).any():
            raise self._refusal("a constraint is nonlinear")
        variables = [variables_in(tree) for tree in part.terms.trees]
        if any(len(used) != 1 for used in variables):
            raise self._refusal("a nonlinear term has more than one variable")
        curves = np.array([used.pop() for used in variables])
        if not part.convex:
            lower = (part.units * program.lower[part.columns])[curves].tolist()
            upper = (part.units * program.upper[part.columns])[curves].tolist()
            terms = zip(part.terms.trees, part.weights.tolist(), lower, upper, strict=True)
            for tree, weight, low, high in terms:
                if not is_convex(tree, weight, part.parameters, low, high):
                    raise self._refusal(
                        "a term can't be proven convex within its variable's bounds"
                    )
        return curves

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self._lp_solver.label} is an LP solver. It takes a nonlinear problem only if each "
            f"nonlinear term is convex, of one variable and in the objective, but {reason}. Use "
            "--nlp-solver ipopt, without integer variables."
        )


def _tolerance(gap: float, objective: float) -> float:
    return gap * abs(objective) + 1e-9
