"""The choice of method and solver for a problem, and its failures as errors."""

import re
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.backends.registry import outer_approximation
from nfvpyomo.backends.solver import Solver
from nfvpyomo.building.edits.record import Edits
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.errors import InputError, SolverError

_UNBOUNDED = re.compile("unbounded|diverg", re.IGNORECASE)


class OutOfTime(Exception):
    """The deadline came before any plan."""


def deadline_of(limits: Limits) -> float:
    return perf_counter() + (np.inf if limits.seconds is None else limits.seconds)


class Runner:
    """`solver` gets the nonlinear programs, and `lp_solver` the rest."""

    def __init__(
        self, problem: str, formulation: Formulation, solver: Solver, lp_solver: Solver
    ) -> None:
        self._problem, self._formulation = problem, formulation
        self._solver, self._lp_solver = solver, lp_solver
        self._tangents: Solver | None = None

    def reset(self) -> None:
        self._lp_solver.reset()
        self._tangents = None
        if self._solver is not self._lp_solver:
            self._solver.reset()

    def run(
        self, program: Program, limits: Limits, deadline: float = np.inf, duals: bool = False
    ) -> Solution:
        """The solution is optimal or infeasible, unless the deadline cut the solve short."""
        solver = self._solver_for(program)
        seconds = None if np.isinf(deadline) else max(deadline - perf_counter(), 0.0)
        limits = limits if seconds == limits.seconds else replace(limits, seconds=seconds)
        solution = solver.solve(program, limits, duals)
        # An interior-point method can lose its way among numbers of very different sizes. With
        # options of the user's own, a failure is theirs to see.
        lost = solution.outcome in (Outcome.FAILED, Outcome.INFEASIBLE)
        convex, backend = program.nonlinear is not None and program.nonlinear.convex, solver.backend
        if lost and convex and "MILP" not in backend.kinds and not backend.options.native:
            solver.retries.append(
                f"{solver.label}: {solution.message}, so outer approximation on "
                f"{self._lp_solver.label} took over for one solve"
            )
            solution = outer_approximation(self._lp_solver).solve(program, limits, duals)
        settled = solution.outcome in (Outcome.OPTIMAL, Outcome.INFEASIBLE)
        if solution.outcome is Outcome.FAILED or (seconds is None and not settled):
            raise self.failure(program, solution.message)
        if solution.outcome is Outcome.NO_SOLUTION:
            raise OutOfTime
        return solution

    def failure(self, program: Program, message: str) -> SolverError:
        files = " or ".join(dict.fromkeys(self._formulation.edits.files.values()))
        cause = f" Does a variable or a cost in {files} lack a lower bound?"
        cause *= bool(files and _UNBOUNDED.search(message))
        return SolverError(
            f"{self._solver_for(program).label} did not solve the {self._problem} problem: "
            f"{message}.{cause} --verbose shows its log."
        )

    def _solver_for(self, program: Program) -> Solver:
        if program.nonlinear is None:
            return self._lp_solver
        if program.kind in self._solver.backend.kinds:
            return self._solver
        if program.nonlinear.convex:
            if self._solver is not self._lp_solver:
                self._formulation.note(
                    f"{self._solver.label} takes no integer variables, so the {self._problem} "
                    f"problem is solved by outer approximation on {self._lp_solver.label}."
                )
            self._tangents = self._tangents or outer_approximation(self._lp_solver)
            return self._tangents
        files = self._formulation.edits.files
        edited = ", ".join(f"'{name}' ({file})" for name, file in files.items())
        raise InputError(
            f"an edit makes the {self._problem} problem nonlinear, and it can't be proven convex. "
            f"Edited: {edited}. A term that is convex only within a range needs a variable with "
            "those bounds. Otherwise --nlp-solver ipopt finds a local optimum where there are no "
            "integer variables: in orfa, coa, gr and irr, and in slot.solve without whole."
        )


@dataclass(frozen=True)
class Method:
    full: bool
    description: str


def choose(edits: Edits, size: int, asked_for_full: bool) -> Method:
    """`size` is that of the problem's full sets."""
    if asked_for_full:
        return Method(True, "over the full index sets, as --formulation asks")
    reason = None
    if against := edits.against_conservation:
        reason = f"flow conservation is edited ({', '.join(against)})"
    elif edits.nonlinear_routes:
        reason = "'placed', 'hop' or 'pair_rate' stands in a nonlinear term"
    elif edits.integers and size <= sizes.SMALL:
        reason = "it has integer variables, and is small enough to prove optimal"
    if reason:
        return Method(True, f"over the full index sets, because {reason}")
    extras = {
        "the edits on routes as tolls": edits.on_routes,
        "a dive for the integer variables": edits.integers,
    }
    used = " and ".join(text for text, needed in extras.items() if needed)
    return Method(False, "by column generation" + f", with {used}" * bool(used))
