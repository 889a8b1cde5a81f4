"""From many solves to a few numbers: shifted geometric means, and performance profiles."""

from collections.abc import Mapping, Sequence
from math import expm1, inf, log1p
from statistics import fmean
from typing import Any

Solve = Mapping[str, Any]  # one solver on one instance

SHIFT = 0.1  # seconds. The usual 10 would make a plain mean of times that are mostly far below it
_SHORTEST = 1e-6  # seconds


def shifted_geometric_mean(seconds: Sequence[float], shift: float = SHIFT) -> float:
    """exp(mean(ln(t + shift))) − shift"""
    return shift * expm1(fmean(log1p(time / shift) for time in seconds))


def scores(solves: Sequence[Solve], limit: float) -> list[dict[str, Any]]:
    """A row for each problem and solver. An instance that was not solved counts as `limit`."""
    groups: dict[tuple[str, str, str], list[Solve]] = {}
    for solve in solves:
        groups.setdefault((solve["problem"], solve["class"], solve["solver"]), []).append(solve)
    rows = []
    for (problem, solver_class, solver), group in groups.items():
        times = {
            "build_seconds": [s["build_seconds"] for s in group if s["build_seconds"] is not None],
            "solve_seconds": [s["solve_seconds"] if s["solved"] else limit for s in group],
            "seconds": [s["seconds"] if s["solved"] else limit for s in group],
        }
        rows.append(
            {"problem": problem, "class": solver_class, "solver": solver, "instances": len(group)}
            | {"solved": sum(solve["solved"] for solve in group)}
            | {"failed": sum(solve["status"] == "failed" for solve in group)}
            | {"disagreements": sum(bool(solve["disagreement"]) for solve in group)}
            | {f"{key}_mean": shifted_geometric_mean(t) if t else None for key, t in times.items()}
            | {key: _largest(group, key) for key in ("objective_error", "violation")}
        )
    return rows


def performance_ratios(solves: Sequence[Solve]) -> dict[str, list[float]]:
    """Each solver's times over the fastest solver's, in rising order, on the instances it solved.

    Its Dolan–Moré profile at τ is the share of all instances whose ratio is at most τ.
    """
    times = [(s, max(s["seconds"] or 0.0, _SHORTEST)) for s in solves if s["solved"]]
    fastest: dict[int, float] = {}
    for solve, seconds in times:
        fastest[solve["number"]] = min(seconds, fastest.get(solve["number"], inf))
    ratios: dict[str, list[float]] = {solve["solver"]: [] for solve in solves}
    for solve, seconds in times:
        ratios[solve["solver"]].append(seconds / fastest[solve["number"]])
    return {solver: sorted(each) for solver, each in ratios.items()}


def _largest(solves: Sequence[Solve], key: str) -> float | None:
    return max((solve[key] for solve in solves if solve[key] is not None), default=None)
