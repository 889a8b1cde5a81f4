"""The part of a bench's report that compares solvers."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from nfvpyomo.display import Record, Table
from nfvpyomo.drawing.style import Chart
from nfvpyomo.errors import InputError
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.comparison import wording
from nfvpyomo.studies.comparison.cases import PROBLEMS
from nfvpyomo.studies.comparison.scoring import grouped, hardness, permutation_spreads, scores
from nfvpyomo.studies.report.parts import Section
from nfvpyomo.studies.report.solver_charts import draw_profile, draw_times

_CLASSES = {"lp": "the LPs and MILPs (P, P_f and redirect)", "nlp": "the nonlinear problems"}
_FILE_NAMES = dict(zip(PROBLEMS, ("p", "p_f", "regularized", "redirect"), strict=True))
_MEASURES = ("objective", "final_gap", "objective_error", "violation")
_TIMES = ("build_seconds", "solve_seconds", "seconds")
_SHAPE = {
    **dict.fromkeys(("solve_limit", "shift"), float),
    **dict.fromkeys(("repeat", "permutations"), int),
    "instance_set": str,
    "adjusted": bool,
    "notes": [str],
    "solvers": [dict.fromkeys(("solver", "class", "name", "version", "origin"), str)],
    "solves": [
        dict.fromkeys(("scenario", "instance", "class", "solver", "status", "message"), str)
        | dict.fromkeys(("disagreement", "index_sets", "problem", "start", "models"), str)
        | dict.fromkeys(("engine", "adjustments"), str)
        | dict.fromkeys(("number", "permutation", "variables", "constraints", "retries"), int)
        | dict.fromkeys(("iterations", "nodes"), int | None)
        | dict.fromkeys((*_MEASURES, *_TIMES), float | None)
        | {"solved": bool}
    ],
}
# What the first release did not write.
_ONCE = {"instance_set": "", "permutations": 1, "adjusted": True}
_ONCE_IN_A_SOLVE = {
    **{"start": "cold", "permutation": 0, "models": "", "engine": ""},
    **{"adjustments": "not recorded", "final_gap": None, "iterations": None, "nodes": None},
}


def comparison_section(path: Path, stored: Record) -> Section:
    comparison = _read(f"{path}, 'comparison'", stored)
    solves, limit, scored = comparison["solves"], comparison["solve_limit"], comparison["scores"]
    versions = ("solver", "class", "name", "version", "origin")
    spreads = permutation_spreads(solves, limit)
    adjusted = [
        {key: s[key] for key in ("problem", "start", "label", "adjustments")} for s in scored
    ]
    tables = [
        Table("solvers", "Each solver on each problem.", scored, wording.SCORE_COLUMNS, 3),
        Table(
            "adjustments",
            "What each solver was given and the others were not.",
            adjusted,
            wording.ADJUSTMENT_COLUMNS,
            3,
        ),
        Table(
            "hardness",
            "The instances on which every solver spent over a second inside the solver.",
            hardness(solves, limit),
            wording.HARDNESS_COLUMNS,
        ),
        Table("permutations", "Each MILP over its orders.", spreads, wording.SPREAD_COLUMNS, 3),
        Table("solves", "Each solver on each instance.", solves, wording.SOLVE_COLUMNS, 4),
        Table("solver-versions", "The solvers.", comparison["solvers"], versions, len(versions)),
    ]
    tables = [table for table in tables if table.records or table.name != "permutations"]
    remarks, charts = wording.findings(comparison), list(_charts(comparison))
    return Section("Solvers on identical problems", remarks, tables, charts)


def _read(place: str, stored: Record) -> Record:
    check_shape(place, stored, {"solves": [dict]})
    solves = [_ONCE_IN_A_SOLVE | solve for solve in stored["solves"]]
    comparison = {**_ONCE, **stored, "solves": solves}
    check_shape(place, comparison, _SHAPE)
    limit, times = comparison["solve_limit"], [s[key] or 0 for s in solves for key in _TIMES]
    known = all(s["problem"] in PROBLEMS and s["class"] in _CLASSES for s in solves)
    if not known or limit <= 0 or min(times, default=0) < 0:
        raise InputError(f"{place}: has an unknown problem or a time below 0. Was the file edited?")
    return comparison | {"scores": scores(solves, limit)}


def _charts(comparison: Record) -> Iterator[Chart]:
    # A solver has the same look in every figure.
    looks = list(dict.fromkeys(solve["solver"] for solve in comparison["solves"]))
    cold = [solve for solve in comparison["solves"] if solve["start"] == "cold"]
    warm = [solve for solve in comparison["solves"] if solve["start"] != "cold"]
    by_problem = grouped(cold, "problem")
    groups = [
        *((name, _CLASSES[name], own) for name, own in grouped(cold, "class").items()),
        *((name, problem, by_problem.get(problem)) for problem, name in _FILE_NAMES.items()),
        *((f"{n}-warm", f"{_CLASSES[n]}, warm", own) for n, own in grouped(warm, "class").items()),
    ]
    for n, (name, words, solves) in enumerate(groups):
        if solves and all(solves != earlier for _, _, earlier in groups[:n]):
            caption = (
                f"Performance profile (Dolan and Moré) on {words}: the share of "
                f"{len(grouped(solves, 'number', 'permutation'))} instances that each solver "
                "solved within a factor of the fastest one's time, build and solve together."
            )
            yield Chart(f"profile-{name}", caption, partial(draw_profile, solves, looks), 2.7)
    for problem, solves in by_problem.items():
        caption = (
            f"Time against size on {problem}, cold, build and solve together. A hollow mark on the "
            "dotted limit is an instance that was not solved."
        )
        draw = partial(draw_times, solves, looks, comparison["solve_limit"])
        yield Chart(f"size-{_FILE_NAMES[problem]}", caption, draw, 2.7)
