"""From many solves to a few numbers: shifted geometric means, ties, and performance profiles."""

from collections.abc import Iterable, Mapping, Sequence
from math import expm1, inf, log1p
from operator import itemgetter
from statistics import fmean, geometric_mean, median
from typing import Any

from nfvpyomo.studies.comparison.cases import PROBLEMS
from nfvpyomo.studies.comparison.judging import of_known
from nfvpyomo.studies.ratios import mean_and_half_width

Solve = Mapping[str, Any]  # one solver on one permutation of one instance

SHIFT = 0.1  # seconds. The usual 10 would make a plain mean of times that are mostly far below it
_SHORTEST = 1e-6  # seconds. A time counts as no less, so that ratios are finite


def shifted_geometric_mean(seconds: Sequence[float], shift: float = SHIFT) -> float:
    """exp(mean(ln(t + shift))) − shift"""
    return shift * expm1(fmean(log1p(time / shift) for time in seconds))


def grouped(solves: Iterable[Solve], *keys: str) -> dict[Any, list[Solve]]:
    """By the value of one key, or the tuple of several."""
    groups: dict[Any, list[Solve]] = {}
    for solve in solves:
        groups.setdefault(itemgetter(*keys)(solve), []).append(solve)
    return groups


def _contests(solves: Iterable[Solve], *keys: str) -> dict[Any, list[Solve]]:
    """By start, problem and any other keys, in the order of the tables."""
    in_order = sorted(solves, key=lambda solve: (solve["start"], PROBLEMS.index(solve["problem"])))
    return grouped(in_order, "start", "problem", *keys)


def label(solves: Sequence[Solve]) -> str:
    """One solver's name, with what did its work on these solves."""
    engines = dict.fromkeys(solve["engine"] for solve in solves if solve["seconds"] is not None)
    named, solver = ", ".join(filter(None, engines)), solves[0]["solver"]
    return f"{solver} ({'partly ' * ('' in engines)}{named})" if named else solver


def scores(solves: Sequence[Solve], limit: float) -> list[dict[str, Any]]:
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


def _score(own: Sequence[Solve], logs: Sequence[float], limit: float) -> dict[str, Any]:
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
        "spread": of_known(geometric_mean, spreads),
        **{key: _over(own, key, max) for key in ("objective_error", "violation")},
        "adjustments": "; ".join(dict.fromkeys(adjustments)),
    }


def charged(solve: Solve, limit: float, key: str = "seconds") -> float:
    return max(solve[key] or 0.0, _SHORTEST) if solve["solved"] else limit


def _logs(own: Sequence[Solve], limit: float, key: str = "seconds") -> dict[int, float]:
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


def permutation_spreads(solves: Sequence[Solve], limit: float) -> list[dict[str, Any]]:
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


def hardness(solves: Sequence[Solve], limit: float) -> list[dict[str, Any]]:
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


def performance_ratios(solves: Sequence[Solve]) -> dict[str, list[float]]:
    """Each solver's times over the fastest solver's, in rising order, on the instances it solved.

    Its Dolan–Moré profile at τ is the share of all instances whose ratio is at most τ.
    """
    ratios: dict[str, list[float]] = {solve["solver"]: [] for solve in solves}
    for contest in grouped(solves, "number", "permutation").values():
        times = {solve["solver"]: charged(solve, inf) for solve in contest if solve["solved"]}
        for solver, seconds in times.items():
            ratios[solver].append(seconds / min(times.values()))
    return {solver: sorted(each) for solver, each in ratios.items()}


def _over(solves: Sequence[Solve], key: str, summary: Any) -> Any:
    return of_known(summary, (solve[key] for solve in solves))
