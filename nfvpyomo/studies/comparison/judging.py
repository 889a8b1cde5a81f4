"""Checking the solvers' answers to one instance against each other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from statistics import median
from typing import Any, NamedTuple

from nfvpyomo.backends.base import INFEASIBLE, OPTIMAL, Limits
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.studies.comparison.cases import Case, Step

_TOLERANCE = 1e-5  # of 1 + the scaled objective: more than a plan gains from a solver's round-off
_BEST_FIRST = list(map(str, Outcome))


@dataclass(frozen=True)
class Answer:
    """To one solve. Its plan's numbers are worked out here, and not taken on the solver's word."""

    outcome: str
    message: str
    bound: float  # scaled, like the objective
    solve_seconds: float
    iterations: int | None
    nodes: int | None
    adjustments: Sequence[str]
    engine: str
    objective: float = inf
    violation: float | None = None
    seconds: float | None = None  # build and solve together; None if no answer came
    retries: int = 0  # first tries that the shared checks rejected

    @classmethod
    def of(cls, program: Program, found: Solution, **measured: Any) -> "Answer":
        if found.has_plan:
            measured["objective"], _ = program.evaluate(found.values)
            measured["violation"] = program.violation(found.values)
        work = found.seconds, found.iterations, found.nodes, found.adjustments, found.engine
        return cls(str(found.outcome), found.message, float(found.bound), *work, **measured)


class Trial(NamedTuple):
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
        standing = (answer.bound for _, answer in answers if not self.refutation(answer))
        bound = min(max(standing, default=-inf), self.best)
        self.best_known = {
            "best_objective": _finite(self.best * step.money),
            "best_bound": _finite(bound * step.money),
            "gap": _relative(self.best - bound, self.best),
            "found_by": self._finder if isfinite(self.best) else None,
        }

    def refutation(self, answer: Answer) -> str:
        """A feasible plan refutes any claim that none is so cheap. Empty if the answer stands."""
        best, money, slack = self.best, self._money, _TOLERANCE * (1 + abs(self.best))
        proof = f"but {self._finder} has a plan that costs {best * money:.9g}"
        if answer.outcome == INFEASIBLE and isfinite(best):
            return f"it says infeasible, {proof}"
        allowed = self._gap * abs(answer.objective) + slack
        if answer.outcome == OPTIMAL and answer.objective - best > allowed:
            return f"it calls {answer.objective * money:.9g} optimal, {proof}"
        if answer.bound > best + slack:
            return f"it gives the bound {answer.bound * money:.9g}, {proof}"
        return ""


def verdicts(case: Case, trials: Sequence[Trial], limits: Limits) -> list[Verdict]:
    runs = [(trial.solver, answers) for trial in trials for answers in trial.repeats]
    return [
        Verdict(step, [(solver, each[n]) for solver, each in runs if n < len(each)], limits.gap)
        for n, step in enumerate(case.steps)
    ]


def judge(case: Case, trial: Trial, known: Sequence[Verdict], limit: float) -> dict[str, Any]:
    """A trial's row. Of its repeats, times are the median and all else is the worst."""
    runs, steps = trial.repeats, len(case.steps)
    worst = max(runs, key=lambda r: (_BEST_FIRST.index(r[-1].outcome), -len(r), r[-1].objective))
    judged = [(n, answer) for run in runs for n, answer in enumerate(run)]
    claims = ((n, known[n].refutation(answer)) for n, answer in judged)
    refuted = next((f"in solve {n + 1}, " * (steps > 1) + why for n, why in claims if why), "")
    last, times = worst[-1], _times(runs)
    status, message, objective, bound = last.outcome, last.message, last.objective, last.bound
    if len(worst) < steps and last.seconds is not None:  # the row's numbers are the last step's
        message, objective, bound = f"ended at solve {len(worst)} of {steps}: {message}", inf, -inf
        status = str(Outcome.NO_SOLUTION) if isfinite(last.objective) else status
    in_time = times["seconds"] is not None and times["seconds"] <= limit
    errors = (_relative(answer.objective - known[n].best, known[n].best) for n, answer in judged)
    return {
        "permutation": trial.permutation,
        "solver": trial.solver,
        "engine": ", ".join(dict.fromkeys(answer.engine for answer in worst if answer.engine)),
        "status": status,
        "solved": status == OPTIMAL and in_time and not refuted,
        "objective": _finite(objective * case.last.money),
        "bound": _finite(bound * case.last.money),
        "final_gap": _relative(max(objective - bound, 0.0), objective),
        "objective_error": of_known(max, errors),
        "violation": of_known(max, (answer.violation for _, answer in judged)),
        **times,
        "iterations": of_known(sum, (answer.iterations for answer in worst)),
        "nodes": of_known(sum, (answer.nodes for answer in worst)),
        "repeats": len(runs),
        "retries": sum(answer.retries for answer in worst),
        "adjustments": "; ".join(dict.fromkeys(each for _, a in judged for each in a.adjustments)),
        "disagreement": refuted,
        "message": message,
    }


def _times(repeats: Sequence[Sequence[Answer]]) -> dict[str, Any]:
    totals = [sum(answer.seconds or 0.0 for answer in run) for run in repeats]
    solving = [sum(answer.solve_seconds for answer in run) for run in repeats]
    times = {
        "build_seconds": median(max(a - b, 0.0) for a, b in zip(totals, solving, strict=True)),
        "solve_seconds": median(solving),
        "seconds": median(totals),
        "least_seconds": min(totals),
        "most_seconds": max(totals),
    }
    return dict.fromkeys(times) if any(run[-1].seconds is None for run in repeats) else times


def of_known(summary: Any, numbers: Iterable[float | None]) -> Any:
    """A summary, such as `max`, of the numbers that are not None. None if there are none."""
    known = [number for number in numbers if number is not None]
    return summary(known) if known else None


def _relative(excess: float, size: float) -> float | None:
    """Where the size is next to nothing, the excess is over one scaled unit."""
    return _finite(excess / (abs(size) if abs(size) > _TOLERANCE else 1.0))


def _finite(number: float) -> float | None:
    return float(number) if isfinite(number) else None
