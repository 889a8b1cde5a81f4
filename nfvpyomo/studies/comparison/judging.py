"""Checking the solvers' answers to one instance, against the program and against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from statistics import median
from typing import Any

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Program
from nfvpyomo.studies.comparison.recording import Case
from nfvpyomo.studies.comparison.worker import Attempt

_TOLERANCE = 1e-5  # of 1 + the scaled objective: more than a plan gains from a solver's round-off
_BEST_FIRST = list(Outcome)


@dataclass(frozen=True)
class _Answer:
    """An attempt, with its plan's numbers worked out here and not taken on the solver's word."""

    attempt: Attempt
    objective: float = inf
    violation: float | None = None

    @classmethod
    def of(cls, program: Program, attempt: Attempt) -> "_Answer":
        if not attempt.solution.has_plan:
            return cls(attempt)
        values = attempt.solution.values
        return cls(attempt, program.evaluate(values)[0], program.violation(values))

    @property
    def outcome(self) -> Outcome:
        return self.attempt.solution.outcome


def judge(
    case: Case, attempts: Mapping[str, Sequence[Attempt]], limits: Limits
) -> list[dict[str, Any]]:
    """A row for each solver. Of its repeats, times are the median and all else is the worst."""
    answers = {
        solver: [_Answer.of(case.program, attempt) for attempt in repeats]
        for solver, repeats in attempts.items()
    }
    plans = ((answer.objective, solver) for solver, each in answers.items() for answer in each)
    best, finder = min(plans, default=(inf, ""))
    gap = limits.gap if case.program.integer.any() else 0.0
    rows = []
    for solver, repeats in answers.items():
        worst = max(repeats, key=lambda a: (_BEST_FIRST.index(a.outcome), a.objective))
        solution, times = worst.attempt.solution, _times(attempts[solver])
        refuted = max(_refutation(answer, best, finder, gap, case.money) for answer in repeats)
        in_time = times["seconds"] is not None and times["seconds"] <= (limits.seconds or inf)
        violations = [answer.violation for answer in repeats if answer.violation is not None]
        rows.append(
            {
                "solver": solver,
                "status": str(solution.outcome),
                "solved": solution.outcome is Outcome.OPTIMAL and in_time and not refuted,
                "objective": _finite(worst.objective * case.money),
                "bound": _finite(solution.bound * case.money),
                "objective_error": _relative_excess(worst.objective, best),
                "violation": max(violations, default=None),
                **times,
                "repeats": len(repeats),
                "retries": worst.attempt.retries,
                "disagreement": refuted,
                "message": solution.message,
            }
        )
    return rows


def _refutation(answer: _Answer, best: float, finder: str, gap: float, money: float) -> str:
    """A feasible plan refutes any claim that none is so cheap. Empty if the answer stands."""
    if not isfinite(best):
        return ""
    slack, bound = _TOLERANCE * (1 + abs(best)), answer.attempt.solution.bound
    proof = f"but {finder} has a plan that costs {best * money:.9g}"
    if answer.outcome is Outcome.INFEASIBLE:
        return f"it says infeasible, {proof}"
    too_dear = answer.objective - best > gap * abs(answer.objective) + slack
    if answer.outcome is Outcome.OPTIMAL and too_dear:
        return f"it calls {answer.objective * money:.9g} optimal, {proof}"
    if bound > best + slack:
        return f"it gives the bound {bound * money:.9g}, {proof}"
    return ""


def _times(attempts: Sequence[Attempt]) -> dict[str, float | None]:
    timed = [(a.seconds, a.solution.seconds) for a in attempts if a.seconds is not None]
    totals = [total for total, _ in timed]
    if len(timed) < len(attempts):
        names = ("build_seconds", "solve_seconds", "seconds", "least_seconds", "most_seconds")
        return dict.fromkeys(names)
    return {
        "build_seconds": median(max(total - solving, 0.0) for total, solving in timed),
        "solve_seconds": median(solving for _, solving in timed),
        "seconds": median(totals),
        "least_seconds": min(totals),
        "most_seconds": max(totals),
    }


def _relative_excess(objective: float, best: float) -> float | None:
    """Over the best plan. Where that costs next to nothing, over one scaled unit."""
    return _finite((objective - best) / (abs(best) if abs(best) > _TOLERANCE else 1.0))


def _finite(number: float) -> float | None:
    return float(number) if isfinite(number) else None
