"""A back end with what all of them share: checked answers, a retry, and duals."""

from dataclasses import replace
from time import perf_counter
from typing import Any

from nfvpyomo.backends.base import Backend, Limits
from nfvpyomo.backends.program import Outcome, Program, Solution
from nfvpyomo.errors import InputError

_LARGEST_VIOLATION = 2e-6  # in scaled units; solvers aim at 1e-6 or less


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
        solution = self._checked(program, limits)
        if solution.outcome is Outcome.FAILED:
            self.retries.append(f"{self.label}: {solution.message}")
            self.reset()
            left = None if limits.seconds is None else limits.seconds - (perf_counter() - called)
            again = self._checked(program, replace(limits, seconds=left, careful=True))
            solution = replace(again, seconds=again.seconds + solution.seconds)
        return solution

    def _checked(self, program: Program, limits: Limits) -> Solution:
        solution = self.backend.solve(program, limits)
        if solution.has_plan:
            violation = program.violation(solution.values)
            if not violation <= _LARGEST_VIOLATION:
                message = f"'{solution.message}', but its plan is off by {violation:.1e}"
                return Solution(Outcome.FAILED, message, seconds=solution.seconds)
        return solution
