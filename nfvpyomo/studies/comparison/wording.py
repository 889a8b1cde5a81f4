"""A comparison in words and columns, the same on the terminal and in the report."""

from collections.abc import Callable, Mapping
from typing import Any

Row = Mapping[str, Any]


def _cell(key: str, form: str = "") -> Callable[[Row], str]:
    return lambda row: "" if row[key] is None else format(row[key], form)


def _status(solve: Row) -> str:
    if solve["disagreement"]:
        return f"{solve['status']} (refuted)"
    late = solve["status"] == "optimal" and not solve["solved"]
    return solve["status"] + " (late)" * late


_ERRORS = [
    ("objective error", _cell("objective_error", ".1e")),
    ("violation", _cell("violation", ".1e")),
]
SCORE_COLUMNS = [
    ("problem", _cell("problem")),
    ("solver", _cell("solver")),
    ("solved", lambda row: f"{row['solved']}/{row['instances']}"),
    ("build s", _cell("build_seconds_mean", ".4f")),
    ("solve s", _cell("solve_seconds_mean", ".4f")),
    ("total s", _cell("seconds_mean", ".4f")),
    *_ERRORS,
]
SOLVE_COLUMNS = [
    ("scenario", _cell("scenario")),
    ("instance", lambda row: f"{row['instance']} ({row['index_sets']})"),
    ("solver", _cell("solver")),
    ("status", _status),
    ("variables", _cell("variables")),
    ("objective", _cell("objective", ".8g")),
    ("build s", _cell("build_seconds", ".4f")),
    ("solve s", _cell("solve_seconds", ".4f")),
    *_ERRORS,
]


def findings(comparison: Row) -> list[str]:
    """What the numbers mean, and every answer that is not a plain, timely optimum."""
    solves, repeat = comparison["solves"], comparison["repeat"]
    remarks = [
        f"Times are shifted geometric means (shift {comparison['shift']:g} s)"
        + (f" of each instance's median over {repeat} repeats. " if repeat > 1 else ". ")
        + f"An instance that was not solved counts as the limit, {comparison['solve_limit']:g} s. "
        "The error is relative to the best plan of any solver; it and the violation are the "
        "largest over the instances."
    ]
    if any(s["index_sets"] != "full" and s["problem"] in ("P", "P_f") for s in solves):
        remarks.append(
            "P and P_f cover the first few slots and, unless small, only the routes that ORFA and "
            "COA used. Their optima are not the scenario's offline optimum."
        )
    several = len({solve["scenario"] for solve in solves}) > 1
    for solve in solves:
        scenario = f" of {solve['scenario']}" if several else ""
        where = f"{solve['solver']} on {solve['instance']}{scenario}"
        if solve["disagreement"]:
            remarks.append(f"DISAGREEMENT: {where}: {solve['disagreement']}.")
        elif not solve["solved"]:
            remarks.append(f"{where}: {_status(solve)}: {solve['message'].rstrip('.')}.")
        elif solve["retries"]:
            remarks.append(f"{where}: needed a second try, which its time includes.")
    answers = [solve["number"] for solve in solves if solve["objective"] is not None]
    if len(set(answers)) < len(answers) and not any(solve["disagreement"] for solve in solves):
        remarks.append("No solver's answer contradicts another's.")
    return [*remarks, *comparison["notes"]]
