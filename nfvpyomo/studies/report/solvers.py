"""The part of a bench's report that compares solvers."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nfvpyomo.display import Record
from nfvpyomo.drawing.style import Chart, add_legend, colour, label_log_axis, line_style, marker
from nfvpyomo.errors import InputError
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.comparison import wording
from nfvpyomo.studies.comparison.cases import PROBLEMS
from nfvpyomo.studies.comparison.scoring import charged, grouped, label, performance_ratios, scores
from nfvpyomo.studies.report.parts import Section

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
_NEW = {"instance_set": "", "permutations": 1, "adjusted": True}
_NEW_IN_A_SOLVE = {
    **{"start": "cold", "permutation": 0, "models": "", "engine": ""},
    **{"adjustments": "not recorded", "final_gap": None, "iterations": None, "nodes": None},
}


def comparison_section(path: Path, stored: Record) -> Section:
    place = f"{path}, 'comparison'"
    check_shape(place, stored, {"solves": [dict]})
    solves = [_NEW_IN_A_SOLVE | solve for solve in stored["solves"]]
    comparison = {**_NEW, **stored, "solves": solves}
    check_shape(place, comparison, _SHAPE)
    limit, times = comparison["solve_limit"], [s[key] or 0 for s in solves for key in _TIMES]
    known = all(s["problem"] in PROBLEMS and s["class"] in _CLASSES for s in solves)
    if not known or limit <= 0 or min(times, default=0) < 0:
        raise InputError(f"{place}: has an unknown problem or a time below 0. Was the file edited?")
    comparison["scores"] = scores(solves, limit)
    remarks, tables = wording.findings(comparison), wording.tables(comparison)
    return Section("Solvers on identical problems", remarks, tables, list(_charts(comparison)))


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
        draw = partial(_draw_times, solves, looks, comparison["solve_limit"])
        yield Chart(f"size-{_FILE_NAMES[problem]}", caption, draw, 2.7)


def draw_profile(solves: Sequence[Record], looks: Sequence[str], figure: Figure) -> None:
    axes, names = figure.subplots(), {}
    ratios = performance_ratios(solves)
    instances = len(grouped(solves, "number", "permutation"))
    end = 1.3 * max(ratio for each in ratios.values() for ratio in (1.5, *each))
    for solver, own in grouped(solves, "solver").items():
        steps, look = ratios[solver], line_style(looks.index(solver))
        shares = [count / instances for count in (*range(len(steps) + 1), len(steps))]
        look["markevery"] = slice(1, None, max(len(steps) // 6, 1))
        (line,) = axes.step([1, *steps, end], shares, where="post", clip_on=False, **look)
        given = f" [{len(own)} of {instances}]" * (len(own) < instances)
        names[line] = label(own) + given
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.03))
    axes.set(xlabel="time ÷ the fastest solver's", ylabel="share of instances solved")
    axes.grid()
    label_log_axis(axes.xaxis)
    add_legend(figure, names)


def _draw_times(solves: Sequence[Record], looks: list[str], limit: float, figure: Figure) -> None:
    axes, names = figure.subplots(), {}
    for solver, own in grouped(solves, "solver").items():
        n = looks.index(solver)
        look: Any = {"marker": marker(n), "color": colour(n), "markeredgewidth": 0.6, "alpha": 0.85}
        for solved, face in ((False, "none"), (True, colour(n))):
            these = [solve for solve in own if solve["solved"] == solved]
            sizes = [max(solve["variables"], 1) for solve in these]
            times = [charged(solve, limit) for solve in these]
            (marks,) = axes.plot(sizes, times, linestyle="none", markerfacecolor=face, **look)
        names[marks] = label(own)
    if not all(solve["solved"] for solve in solves):
        axes.axhline(limit, color="0.4", linestyle=":", linewidth=0.6, zorder=1)
    axes.set(xscale="log", yscale="log", xlabel="variables", ylabel="seconds")
    sizes = [max(solve["variables"], 1) for solve in solves]
    axes.set_xlim(min(sizes) / 1.5, max(sizes) * 1.5)
    axes.grid()
    label_log_axis(axes.xaxis)
    label_log_axis(axes.yaxis)
    add_legend(figure, names)
