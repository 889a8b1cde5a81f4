"""A comparison in words and columns, the same on the terminal and in the report."""

from collections.abc import Callable, Iterator
from typing import Any

from nfvpyomo.display import Record, Table, grouped
from nfvpyomo.studies.comparison.scoring import hardness, label, permutation_spreads
from nfvpyomo.studies.ratios import CONFIDENCE

_MOST_NAMED = 3  # solves that reached the limit, for each solver; any more are counted


def _span(low: str, high: str, form: str) -> Callable[[Record], str]:
    return lambda row: "" if row[low] is None else f"{row[low]:{form}} to {row[high]:{form}}"


def _status(solve: Record) -> str:
    if solve["disagreement"]:
        return f"{solve['status']} (refuted)"
    late = solve["status"] == "optimal" and not solve["solved"]
    return solve["status"] + " (late)" * late


def _instance(solve: Record) -> str:
    permuted = f", permutation {solve['permutation']}" if solve.get("permutation") else ""
    return solve["instance"] + f", with {solve['models']}" * bool(solve["models"]) + permuted


_PROBLEM = ("problem", lambda row: row["problem"] + ", warm" * (row["start"] == "warm"))
_SOLVER = ("solver", "label")
_SOLVED = ("solved", lambda row: f"{row['solved']}/{row['instances']}")
_ERRORS = [("objective error", "objective_error", ".1e"), ("violation", "violation", ".1e")]
_SCORES: list[Any] = [
    _PROBLEM,
    ("rank", lambda row: f"#{row['rank']}"),
    _SOLVER,
    _SOLVED,
    ("build s", "build_seconds_mean", ".3f"),
    ("solve s", "solve_seconds_mean", ".3f"),
    ("total s", "seconds_mean", ".3f"),
    (f"{CONFIDENCE:.0%} interval", _span("seconds_low", "seconds_high", ".3f")),
    "tied_with",
    *_ERRORS,
]
_SOLVES: list[Any] = [
    "scenario",
    ("instance", lambda row: f"{_instance(row)} ({row['index_sets']})"),
    ("solver", lambda row: label([row])),
    ("status", _status),
    "variables",
    ("objective", "objective", ".8g"),
    ("gap", "final_gap", ".1e"),
    "iterations",
    "nodes",
    ("build s", "build_seconds", ".4f"),
    ("solve s", "solve_seconds", ".4f"),
    *_ERRORS,
]
_SPREADS: list[Any] = [
    "scenario",
    ("instance", _instance),
    _SOLVER,
    _SOLVED,
    ("median s", "seconds", ".3f"),
    ("seconds", _span("least_seconds", "most_seconds", ".3f")),
    ("nodes", _span("least_nodes", "most_nodes", "d")),
    ("widest gap", "final_gap", ".1e"),
]
_HARDNESS: list[Any] = [_PROBLEM, "instances", "over_a_second", ("solved by none", "unsolved")]
_GIVEN: list[Any] = [_PROBLEM, _SOLVER, ("adjustments", lambda row: row["adjustments"] or "none")]
_VERSIONS = ("solver", "class", "name", "version", "origin")


def tables(comparison: Record) -> list[Table]:
    """The first sums up the others."""
    solves, limit, scores = comparison["solves"], comparison["solve_limit"], comparison["scores"]
    given = [{key: s[key] for key in ("problem", "start", "label", "adjustments")} for s in scores]
    hard = "The instances on which every solver spent over a second inside the solver."
    unequal = "What each solver was given and the others were not."
    spreads = permutation_spreads(solves, limit)
    orders = Table("permutations", "Each MILP over its orders.", spreads, _SPREADS, 3)
    return [
        Table("solvers", "Each solver on each problem.", scores, _SCORES, 3),
        Table("adjustments", unequal, given, _GIVEN, 3),
        Table("hardness", hard, hardness(solves, limit), _HARDNESS),
        *([orders] if spreads else []),
        Table("solves", "Each solver on each instance.", solves, _SOLVES, 4),
        Table("solver-versions", "The solvers.", comparison["solvers"], _VERSIONS, len(_VERSIONS)),
    ]


def findings(comparison: Record) -> list[str]:
    """What the numbers mean, and every answer that is not a plain, timely optimum."""
    solves, repeat = comparison["solves"], comparison["repeat"]
    remarks = [
        f"Times are shifted geometric means (shift {comparison['shift']:g} s)"
        + (f" of each instance's median over {repeat} repeats. " if repeat > 1 else ". ")
        + f"An instance that was not solved counts as the limit, {comparison['solve_limit']:g} s. "
        "The error is relative to the best plan of any solver; it and the violation are the "
        "largest over the instances.",
        "Two solvers are tied unless a paired t-test over the instances tells their times apart "
        f"at {CONFIDENCE:.0%}, which one instance never does. Among ties, rank means nothing.",
        *_conditions(comparison),
    ]
    several = len({solve["scenario"] for solve in solves}) > 1
    for (solver, _), own in grouped(solves, "solver", "class").items():
        unsolved = [solve for solve in own if not (solve["solved"] or solve["disagreement"])]
        stopped = [solve for solve in unsolved if solve["status"] not in ("failed", "infeasible")]
        counted = stopped if len(stopped) > _MOST_NAMED else []
        for solve in own:
            where = f"{solver} on {_instance(solve)}" + f" of {solve['scenario']}" * several
            if solve["disagreement"]:
                remarks.append(f"DISAGREEMENT: {where}: {solve['disagreement']}.")
            elif not solve["solved"] and solve not in counted:
                remarks.append(f"{where}: {_status(solve)}: {solve['message'].rstrip('.')}.")
            elif solve["retries"]:
                remarks.append(f"{where}: needed a second try, which its time includes.")
        if counted:
            remarks.append(
                f"{label(own)} proved no optimum within the limit in {len(counted)} of its "
                f"{len(own)} solves. solves.csv has the status and gap of each."
            )
    answers = [solve["number"] for solve in solves if solve["objective"] is not None]
    if len(set(answers)) < len(answers) and not any(solve["disagreement"] for solve in solves):
        remarks.append("No solver's answer contradicts another's.")
    return [*remarks, *comparison["notes"]]


def _conditions(comparison: Record) -> Iterator[str]:
    solves = comparison["solves"]
    if comparison["instance_set"]:
        yield f"The instances are the set {comparison['instance_set']}."
    if any(solve["start"] == "warm" for solve in solves):
        yield "A warm instance is all of a run's solves in order, timed together."
    cold = [s for s in solves if s["start"] == "cold" and s["problem"] in ("P", "P_f")]
    if any(solve["index_sets"] != "full" for solve in cold):
        yield (
            "P and P_f cover the first few slots and, unless small, only the routes that ORFA and "
            "COA used. Their optima are not the scenario's offline optimum."
        )
    if spreads := [row for row in comparison["scores"] if row["spread"] is not None]:
        factors = ", ".join(f"{row['spread']:.2f} for {row['label']}" for row in spreads)
        yield (
            f"Each MILP was solved in {comparison['permutations']} orders of its rows and columns. "
            f"In the geometric mean, the slowest order's time over the quickest's is {factors}."
        )
    if not comparison["adjusted"]:
        yield "Adjustments were off, so each solver ran on its own defaults."
    if any(solve["adjustments"] for solve in solves):
        yield "What one solver was given and the others were not is under 'adjustments'."
