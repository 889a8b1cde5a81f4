"""A back end with what all of them share: checked answers, a retry, and duals."""

import re
from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from nfvpyomo.backends.base import LARGEST_VIOLATION, Backend, Limits
from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Outcome, Program, Solution
from nfvpyomo.errors import InputError

_GAP_NOISE = 2e-6  # what the solvers' tolerances can do to a MILP's bound
_DUAL_NOISE = 1e-5  # relative; wide enough for a barrier method, and far below a wrong sign
_EITHER = re.compile("infeasible ?or ?unbounded", re.IGNORECASE)
_POLISHING_SECONDS = 1.0  # granted past the limit, so as not to lose a plan to round-off


class Solver:
    def __init__(self, backend: Backend, label: str) -> None:
        self.backend, self.label = backend, label
        self.retries: list[str] = []  # why each first try was rejected

    @property
    def notes(self) -> list[str]:
        return self.backend.notes

    def describe(self) -> dict[str, Any]:
        backend = self.backend
        return {
            "label": self.label,
            "name": backend.name,
            "version": backend.version,
            "origin": backend.origin,
            "options": dict(backend.options.native),
        }

    def reset(self) -> None:
        self.backend.reset()

    def solve(self, program: Program, limits: Limits, duals: bool = False) -> Solution:
        """Solve, once more from a cold start if that fails. A plan that comes back is feasible.

        With `duals`, a continuous optimum comes with its duals.
        """
        if program.kind not in self.backend.kinds:
            raise InputError(f"{self.label} can't solve this problem, which is a {program.kind}.")
        called = perf_counter()
        if (settled := _settled_by_bounds(program)) is not None:
            return settled
        solution = self._checked(program, limits)
        if solution.outcome is Outcome.FAILED and self.backend.options.adjusted:
            self.retries.append(f"{self.label}: {solution.message}")
            self.reset()
            again = self._checked(program, replace(limits.since(called), careful=True))
            solution = again.including(solution)
        if program.integer.any():
            return _held_to_gap(_no_worse_than_start(program, solution), limits.gap)
        return self.with_duals(program, solution, limits.since(called)) if duals else solution

    def with_duals(self, program: Program, solution: Solution, limits: Limits) -> Solution:
        """An optimum with its duals. If the solver gave none, they come from the dual LP."""
        if solution.outcome is not Outcome.OPTIMAL or solution.duals is not None:
            return solution
        if program.kind != "LP":
            return Solution(Outcome.FAILED, "it gave no duals").including(solution)
        self.backend.note(
            f"{self.label} gave no usable duals, so they come from solving each LP's dual as "
            "well. That is exact, and takes longer."
        )
        dual, row_duals = _dual_of(program)
        answer = self.solve(dual, limits)
        solution = solution.including(answer)
        if answer.outcome in (Outcome.FEASIBLE, Outcome.NO_SOLUTION):
            return replace(solution, outcome=Outcome.FEASIBLE, message=answer.message)
        if answer.outcome is Outcome.OPTIMAL:
            duals = row_duals @ answer.values
            if proves_optimal(program, solution.values, duals):
                return replace(solution, duals=duals)
        message = f"'{solution.message}', but the dual LP ({answer.message}) does not confirm it"
        return Solution(Outcome.FAILED, message).including(solution)

    def _checked(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        solution = self.backend.solve(program, limits)
        if solution.outcome is Outcome.FAILED and _EITHER.search(solution.message):
            return self._told_apart(program, solution, limits.since(called))
        if not solution.has_plan:
            return solution
        violation = program.violation(solution.values)
        if violation <= LARGEST_VIOLATION:
            return solution
        if program.kind == "MILP" and np.isfinite(violation):
            polished = self._polished(program, solution, limits.since(called))
            if polished is not None:
                return polished
        message = f"'{solution.message}', but its plan is off by {violation:.1e}"
        return Solution(Outcome.FAILED, message).including(solution)

    def _told_apart(self, program: Program, doubt: Solution, limits: Limits) -> Solution:
        """Infeasible, or unbounded? Without its costs, a program can only be the first."""
        check = self.backend.solve(program.with_cost_times(0.0), replace(limits, cutoff=np.inf))
        if check.has_plan:
            check = replace(check, outcome=Outcome.FAILED, message="a plan exists, so unbounded")
        return Solution(check.outcome, check.message).including(doubt).including(check)

    def _polished(self, program: Program, solution: Solution, limits: Limits) -> Solution | None:
        """Some solvers take 1e-5 from a whole number as whole. Round, and solve for the rest."""
        if limits.seconds is not None:
            limits = replace(limits, seconds=max(limits.seconds, _POLISHING_SECONDS))
        answer = self.backend.solve(program.with_integers_at(solution.values), limits)
        if not answer.has_plan or not program.violation(answer.values) <= LARGEST_VIOLATION:
            return None
        return replace(solution, values=answer.values, objective=answer.objective).including(answer)


def proves_optimal(program: Program, values: Array, duals: Array) -> bool:
    """Whether the duals are feasible, and complementary to the point."""
    objective, rows = program.evaluate(values)
    multipliers = np.concatenate([duals, program.reduced_costs(values, duals)])
    lower, upper = program.all_bounds()
    slack = np.abs(np.concatenate([rows, values]) - np.where(multipliers > 0, lower, upper))
    bounded, sizes = np.isfinite(slack), np.abs(multipliers)
    largest_cost = max(1.0, np.abs(program.cost).max(initial=0.0))
    feasible = sizes[~bounded].max(initial=0.0) <= _DUAL_NOISE * largest_cost
    return bool(feasible and sizes[bounded] @ slack[bounded] <= _DUAL_NOISE * (1 + abs(objective)))


def _dual_of(primal: Program) -> tuple[Program, csr_array]:
    """The dual of an LP, and the matrix that turns its optimum into the duals of the LP's rows.

    It has a column for each finite bound on a row or a column.
    """
    (height, width), (lower, upper) = primal.matrix.shape, primal.all_bounds()
    from_below = np.flatnonzero(np.isfinite(lower))
    from_above = np.flatnonzero(np.isfinite(upper) & (lower < upper))
    owners, equation = np.append(from_below, from_above), lower[from_below] == upper[from_below]
    dual = Program(
        cost=-np.append(lower[from_below], upper[from_above]),
        offset=-primal.offset,
        matrix=csr_array(hstack([primal.matrix.T, eye_array(width)], format="csc")[:, owners]),
        row_lower=primal.cost,
        row_upper=primal.cost,
        lower=np.append(np.where(equation, -np.inf, 0.0), np.full(len(from_above), -np.inf)),
        upper=np.append(np.full(len(from_below), np.inf), np.zeros(len(from_above))),
        integer=np.zeros(len(owners), dtype=bool),
        column_ids=np.arange(len(owners)),
        row_ids=np.arange(width),
    )
    return dual, eye_array(height, height + width, format="csr")[:, owners]


def solvers_used(summary: Mapping[str, Any]) -> dict[str, str | None]:
    """What ran in each role, by a run's summary. A name such as `ipopt` does not say."""
    found = {role: summary.get("solvers", {}).get(role) for role in ("solver", "nlp_solver")}
    return {f"{role}_used": s and f"{s['name']} {s['version']}" for role, s in found.items()}


def _settled_by_bounds(program: Program) -> Solution | None:
    """Cases that several solvers treat as bad input rather than as a problem with an answer."""
    lower, upper = program.whole_bounds()
    if (lower > upper).any():
        return Solution(Outcome.INFEASIBLE, "a variable's bounds contradict each other")
    if (program.row_lower > program.row_upper).any():
        return Solution(Outcome.INFEASIBLE, "a constraint's bounds contradict each other")
    empty = program.matrix.indptr[1:] == program.matrix.indptr[:-1]
    if program.nonlinear is not None:
        empty[program.nonlinear.rows[program.nonlinear.rows != OBJECTIVE]] = False
    if (np.maximum(program.row_lower, -program.row_upper)[empty] > LARGEST_VIOLATION).any():
        return Solution(Outcome.INFEASIBLE, "a constraint without variables is broken")
    if len(lower):
        return None
    duals = np.zeros(len(program.row_lower))
    return Solution(Outcome.OPTIMAL, "no variables", lower, program.offset, program.offset, duals)


def _no_worse_than_start(program: Program, solution: Solution) -> Solution:
    """Not every solver takes a starting plan, but none should lose it by stopping early."""
    start = program.start
    if start is None or solution.outcome not in (Outcome.FEASIBLE, Outcome.NO_SOLUTION):
        return solution
    objective, _ = program.evaluate(start)
    if objective >= solution.objective or not program.violation(start) <= LARGEST_VIOLATION:
        return solution
    message = f"{solution.message}; the starting plan is kept"
    return replace(
        solution, outcome=Outcome.FEASIBLE, message=message, values=start, objective=objective
    )


def _held_to_gap(solution: Solution, gap: float) -> Solution:
    """Solvers define a gap in their own ways, so "optimal" is checked against the shared one."""
    if solution.outcome is not Outcome.OPTIMAL:
        return solution
    size = abs(solution.objective)
    if solution.objective - solution.bound <= gap * size + _GAP_NOISE * (1 + size):
        return solution
    message = f"'{solution.message}', but its bound does not prove a gap of {gap:g}"
    return replace(solution, outcome=Outcome.FEASIBLE, message=message)
