"""From answers to numbers: each is checked against the others, and the solvers are ranked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import expm1, inf, isfinite, log1p
from statistics import fmean, geometric_mean, median
from typing import Any, NamedTuple

from nfvpyomo.backends.base import INFEASIBLE, OPTIMAL, Limits
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.display import Record, grouped
from nfvpyomo.studies.comparison.instances import PROBLEMS, Case, Step
from nfvpyomo.studies.ratios import mean_and_half_width

_TOLERANCE = 1e-5  # of 1 + the scaled objective: more than a plan gains from a solver's round-off
_BEST_FIRST = list(map(str, Outcome))
SHIFT = 0.1  # seconds. The usual 10 would make a plain mean of times that are mostly far below it
_SHORTEST = 1e-6  # seconds. A time counts as no less, so that ratios are finite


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


class _Verdict:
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


def judge(case: Case, trials: Sequence[Trial], limits: Limits) -> tuple[list[dict], list[dict]]:
    """A row for each trial, and the best that is known of each step."""
    runs = [(trial.solver, answers) for trial in trials for answers in trial.repeats]
    known = [
        _Verdict(step, [(solver, each[n]) for solver, each in runs if n < len(each)], limits.gap)
        for n, step in enumerate(case.steps)
    ]
    rows = [_row(case, trial, known, limits.seconds or inf) for trial in trials]
    return rows, [verdict.best_known for verdict in known]


def _row(case: Case, trial: Trial, known: Sequence[_Verdict], limit: float) -> dict[str, Any]:
    """Of a trial's repeats, times are the median and all else is the worst."""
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
        "objective_error": _of_known(max, errors),
        "violation": _of_known(max, (answer.violation for _, answer in judged)),
        **times,
        "iterations": _of_known(sum, (answer.iterations for answer in worst)),
        "nodes": _of_known(sum, (answer.nodes for answer in worst)),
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


def _of_known(summary: Any, numbers: Iterable[float | None]) -> Any:
    """A summary, such as `max`, of the numbers that are not None. None if there are none."""
    known = [number for number in numbers if number is not None]
    return summary(known) if known else None


def _over(solves: Sequence[Record], key: str, summary: Any) -> Any:
    return _of_known(summary, (solve[key] for solve in solves))


def _relative(excess: float, size: float) -> float | None:
    """Where the size is next to nothing, the excess is over one scaled unit."""
    return _finite(excess / (abs(size) if abs(size) > _TOLERANCE else 1.0))


def _finite(number: float) -> float | None:
    return float(number) if isfinite(number) else None


def shifted_geometric_mean(seconds: Sequence[float], shift: float = SHIFT) -> float:
    """exp(mean(ln(t + shift))) − shift"""
    return shift * expm1(fmean(log1p(time / shift) for time in seconds))


def _contests(solves: Iterable[Record], *keys: str) -> dict[Any, list[Record]]:
    """By start, problem and any other keys, in the order of the tables."""
    in_order = sorted(solves, key=lambda solve: (solve["start"], PROBLEMS.index(solve["problem"])))
    return grouped(in_order, "start", "problem", *keys)


def label(solves: Sequence[Record]) -> str:
    """One solver's name, with what did its work on these solves."""
    engines = dict.fromkeys(solve["engine"] for solve in solves if solve["seconds"] is not None)
    named, solver = ", ".join(filter(None, engines)), solves[0]["solver"]
    return f"{solver} ({'partly ' * ('' in engines)}{named})" if named else solver


def scores(solves: Sequence[Record], limit: float) -> list[dict[str, Any]]:
    """A row for each problem, start and solver. A solve that is not `solved` counts as `limit`."""
    rows = []
    for (start, problem, solver_class), contest in _contests(solves, "class").items():
        entered = grouped(contest, "solver")
        logs = {solver: _logs(own, limit) for solver, own in entered.items()}
        ranked = sorted(logs, key=lambda solver: fmean(logs[solver].values()))
        for rank, solver in enumerate(ranked, 1):
            ties = [n for n, other in enumerate(ranked, 1) if _tied(logs[solver], logs[other])]
            rows.append(
                {"problem": problem, "class": solver_class, "start": start, "solver": solver}
                | {"label": label(entered[solver]), "rank": rank}
                | {"tied_with": ", ".join(f"#{n}" for n in ties if n != rank)}
                | _score(entered[solver], list(logs[solver].values()), limit)
            )
    return rows


def _score(own: Sequence[Record], logs: Sequence[float], limit: float) -> dict[str, Any]:
    low, high = (SHIFT * expm1(min(max(end, 0), log1p(limit / SHIFT))) for end in _interval(logs))
    spreads = (r["most_seconds"] / r["least_seconds"] for r in permutation_spreads(own, limit))
    adjustments = (each for solve in own for each in solve["adjustments"].split("; ") if each)
    return {
        "instances": len(own),
        "solved": sum(solve["solved"] for solve in own),
        "failed": sum(solve["status"] == "failed" for solve in own),
        "disagreements": sum(bool(solve["disagreement"]) for solve in own),
        "build_seconds_mean": _over(own, "build_seconds", shifted_geometric_mean),
        "solve_seconds_mean": SHIFT * expm1(fmean(_logs(own, limit, "solve_seconds").values())),
        "seconds_mean": SHIFT * expm1(fmean(logs)),
        "seconds_low": low if len(logs) > 1 else None,
        "seconds_high": high if len(logs) > 1 else None,
        "spread": _of_known(geometric_mean, spreads),
        **{key: _over(own, key, max) for key in ("objective_error", "violation")},
        "adjustments": "; ".join(dict.fromkeys(adjustments)),
    }


def charged(solve: Record, limit: float, key: str = "seconds") -> float:
    return max(solve[key] or 0.0, _SHORTEST) if solve["solved"] else limit


def _logs(own: Sequence[Record], limit: float, key: str = "seconds") -> dict[int, float]:
    """ln(1 + t/shift) for each instance. Its permutations are no new evidence, so they give one."""
    return {
        number: fmean(log1p(charged(solve, limit, key) / SHIFT) for solve in permutations)
        for number, permutations in grouped(own, "number").items()
    }


def _interval(sample: Sequence[float]) -> tuple[float, float]:
    mean, reach = mean_and_half_width(sample) if sample else (0.0, None)
    return (-inf, inf) if reach is None else (mean - reach, mean + reach)


def _tied(one: Mapping[int, float], other: Mapping[int, float]) -> bool:
    """Compared instance by instance, which takes out how hard each instance is."""
    low, high = _interval([one[number] - other[number] for number in one if number in other])
    return low <= 0 <= high


def permutation_spreads(solves: Sequence[Record], limit: float) -> list[dict[str, Any]]:
    """A row for each solver on each instance that it met in several orders."""
    rows = []
    for own in grouped(solves, "number", "solver").values():
        if len(own) > 1:
            times = [charged(solve, limit) for solve in own]
            rows.append(
                {key: own[0][key] for key in ("number", "scenario", "instance", "models")}
                | {"label": label(own), "instances": len(own)}
                | {"solved": sum(solve["solved"] for solve in own)}
                | {"least_seconds": min(times), "seconds": median(times)}
                | {"most_seconds": max(times), "least_nodes": _over(own, "nodes", min)}
                | {"most_nodes": _over(own, "nodes", max)}
                | {"final_gap": _over(own, "final_gap", max)}
            )
    return rows


def hardness(solves: Sequence[Record], limit: float) -> list[dict[str, Any]]:
    """For each problem and start, how many instances keep even the fastest solver busy."""
    rows = []
    for (start, problem), contest in _contests(solves).items():
        inside = [
            min(
                median(charged(solve, inf, "solve_seconds") for solve in permutations)
                for permutations in grouped(instance, "solver").values()
            )
            for instance in grouped(contest, "number").values()
        ]
        rows.append(
            {"problem": problem, "start": start, "instances": len(inside)}
            | {"over_a_second": sum(min(seconds, limit) > 1 for seconds in inside)}
            | {"unsolved": inside.count(inf)}
        )
    return rows


def performance_ratios(solves: Sequence[Record]) -> dict[str, list[float]]:
    """Each solver's times over the fastest solver's, in rising order, on the instances it solved.

    Its Dolan–Moré profile at τ is the share of all instances whose ratio is at most τ.
    """
    ratios: dict[str, list[float]] = {solve["solver"]: [] for solve in solves}
    for contest in grouped(solves, "number", "permutation").values():
        times = {solve["solver"]: charged(solve, inf) for solve in contest if solve["solved"]}
        for solver, seconds in times.items():
            ratios[solver].append(seconds / min(times.values()))
    return {solver: sorted(each) for solver, each in ratios.items()}
