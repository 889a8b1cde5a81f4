"""Checking the solvers' answers to one instance against each other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from statistics import median
from typing import Any

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.studies.comparison.answers import Answer
from nfvpyomo.studies.comparison.cases import Case, Step

_TOLERANCE = 1e-5  # of 1 + the scaled objective: more than a plan gains from a solver's round-off
_BEST_FIRST = list(Outcome)


@dataclass(frozen=True)
class Trial:
    """One solver on one permutation of an instance."""

    solver: str
    repeats: Sequence[Sequence[Answer]]  # of each, the answers to the steps that it reached
    permutation: int = 0


class Verdict:
    """What all the answers to one step show together."""

    def __init__(self, step: Step, answers: Sequence[tuple[str, Answer]], gap: float) -> None:
        self._money, self._gap = step.money, gap if step.program.integer.any() else 0.0
        plans = ((answer.objective, solver) for solver, answer in answers)
        self.best, self._finder = min(plans, default=(inf, ""))
        self._standing = [answer for _, answer in answers if not self.refutation(answer)]

    def refutation(self, answer: Answer) -> str:
        """A feasible plan refutes any claim that none is so cheap. Empty if the answer stands."""
        best, money = self.best, self._money
        if not isfinite(best):
            return ""
        slack = _TOLERANCE * (1 + abs(best))
        proof = f"but {self._finder} has a plan that costs {best * money:.9g}"
        if answer.outcome == Outcome.INFEASIBLE:
            return f"it says infeasible, {proof}"
        if answer.optimal and answer.objective - best > self._gap * abs(answer.objective) + slack:
            return f"it calls {answer.objective * money:.9g} optimal, {proof}"
        if answer.bound > best + slack:
            return f"it gives the bound {answer.bound * money:.9g}, {proof}"
        return ""

    def error(self, answer: Answer) -> float | None:
        """Over the best plan. Where that costs next to nothing, over one scaled unit."""
        return _relative(answer.objective - self.best, self.best)

    def best_known(self) -> dict[str, Any]:
        bound = min(max((answer.bound for answer in self._standing), default=-inf), self.best)
        return {
            "best_objective": _finite(self.best * self._money),
            "best_bound": _finite(bound * self._money),
            "gap": _relative(self.best - bound, self.best),
            "found_by": self._finder if isfinite(self.best) else None,
        }


def verdicts(case: Case, trials: Sequence[Trial], limits: Limits) -> list[Verdict]:
    runs = [(trial.solver, answers) for trial in trials for answers in trial.repeats]
    return [
        Verdict(step, [(solver, each[n]) for solver, each in runs if n < len(each)], limits.gap)
        for n, step in enumerate(case.steps)
    ]


def judge(case: Case, trials: Sequence[Trial], limits: Limits) -> list[dict[str, Any]]:
    """A row for each trial. Of its repeats, times are the median and all else is the worst."""
    known = verdicts(case, trials, limits)
    return [_row(case, trial, known, limits.seconds or inf) for trial in trials]


def _row(case: Case, trial: Trial, known: Sequence[Verdict], limit: float) -> dict[str, Any]:
    worst = max(
        trial.repeats,
        key=lambda run: (_BEST_FIRST.index(Outcome(run[-1].outcome)), -len(run), run[-1].objective),
    )
    last, steps, times = worst[-1], len(case.steps), _times(trial.repeats)
    judged = [(n, answer) for run in trial.repeats for n, answer in enumerate(run)]
    claims = ((n, known[n].refutation(answer)) for n, answer in judged)
    refuted = next((f"in solve {n + 1}, " * (steps > 1) + why for n, why in claims if why), "")
    status, message, objective, bound = last.outcome, last.message, last.objective, last.bound
    if len(worst) < steps and last.seconds is not None:  # the row's numbers are the last step's
        message, objective, bound = f"ended at solve {len(worst)} of {steps}: {message}", inf, -inf
        status = str(Outcome.NO_SOLUTION) if isfinite(last.objective) else status
    in_time = times["seconds"] is not None and times["seconds"] <= limit
    errors = [known[n].error(answer) for n, answer in judged]
    return {
        "permutation": trial.permutation,
        "solver": trial.solver,
        "engine": ", ".join(dict.fromkeys(answer.engine for answer in worst if answer.engine)),
        "status": status,
        "solved": status == Outcome.OPTIMAL and in_time and not refuted,
        "objective": _finite(objective * case.last.money),
        "bound": _finite(bound * case.last.money),
        "final_gap": _relative(max(objective - bound, 0.0), objective),
        "objective_error": max(_given(errors), default=None),
        "violation": max(_given(answer.violation for _, answer in judged), default=None),
        **times,
        "iterations": _total(answer.iterations for answer in worst),
        "nodes": _total(answer.nodes for answer in worst),
        "repeats": len(trial.repeats),
        "retries": sum(answer.retries for answer in worst),
        "adjustments": "; ".join(dict.fromkeys(each for _, a in judged for each in a.adjustments)),
        "disagreement": refuted,
        "message": message,
    }


def _times(repeats: Sequence[Sequence[Answer]]) -> dict[str, float | None]:
    if any(run[-1].seconds is None for run in repeats):
        names = ("build_seconds", "solve_seconds", "seconds", "least_seconds", "most_seconds")
        return dict.fromkeys(names)
    totals = [sum(_given(answer.seconds for answer in run)) for run in repeats]
    solving = [sum(answer.solve_seconds for answer in run) for run in repeats]
    return {
        "build_seconds": median(max(a - b, 0.0) for a, b in zip(totals, solving, strict=True)),
        "solve_seconds": median(solving),
        "seconds": median(totals),
        "least_seconds": min(totals),
        "most_seconds": max(totals),
    }


def _given(numbers: Iterable[Any]) -> list[Any]:
    return [number for number in numbers if number is not None]


def _total(counts: Iterable[int | None]) -> int | None:
    return sum(given) if (given := _given(counts)) else None


def _relative(excess: float, size: float) -> float | None:
    return _finite(excess / (abs(size) if abs(size) > _TOLERANCE else 1.0))


def _finite(number: float) -> float | None:
    return float(number) if isfinite(number) else None
