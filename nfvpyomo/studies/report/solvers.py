"""The part of a bench's report that compares solvers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from nfvpyomo.studies.comparison.scoring import performance_ratios
from nfvpyomo.studies.comparison.wording import SCORE_COLUMNS, SOLVE_COLUMNS, findings
from nfvpyomo.studies.report.content import Chart, Record, Section, Table, text_of
from nfvpyomo.studies.report.reading import MAYBE_NUMBER, NUMBER, check
from nfvpyomo.studies.report.style import add_legend, label_log_axis, line_style

_CLASSES = {"lp": "the LPs and MILPs (P, P_f and redirect)", "nlp": "the nonlinear problems"}
_ERRORS = ("objective_error", "violation")
_TIMES = ("build_seconds", "solve_seconds", "seconds")
_SHAPE = {
    "solve_limit": NUMBER,
    "shift": NUMBER,
    "repeat": int,
    "notes": [str],
    "solvers": [dict.fromkeys(("solver", "class", "name", "version", "origin"), str)],
    "scores": [
        {"problem": str, "solver": str, "instances": int, "solved": int}
        | dict.fromkeys(_ERRORS, MAYBE_NUMBER)
        | {f"{time}_mean": MAYBE_NUMBER for time in _TIMES}
    ],
    "solves": [
        dict.fromkeys(("scenario", "instance", "class", "solver", "status", "message"), str)
        | dict.fromkeys(("number", "variables", "constraints", "retries"), int)
        | dict.fromkeys(("objective", *_ERRORS, *_TIMES), MAYBE_NUMBER)
        | {"solved": bool, "disagreement": str, "index_sets": str, "problem": str}
    ],
}


def comparison_section(path: Path, comparison: Record) -> Section:
    check(f"{path}, 'comparison'", comparison, _SHAPE)
    charts = []
    for name, words in _CLASSES.items():
        solves = [solve for solve in comparison["solves"] if solve["class"] == name]
        if solves:
            caption = (
                f"Performance profile (Dolan and Moré) on {words}: the share of "
                f"{len({solve['number'] for solve in solves})} instances that each solver solved "
                "within a factor of the fastest one's time, build and solve together."
            )
            charts.append(Chart(f"profile-{name}", caption, partial(draw_profile, solves)))
    versions = [(key, text_of(key)) for key in ("solver", "class", "name", "version", "origin")]
    tables = [
        Table("solvers", "Each solver on each problem.", comparison["scores"], SCORE_COLUMNS, 2),
        Table("solves", "Each solver on each instance.", comparison["solves"], SOLVE_COLUMNS, 4),
        Table("solver-versions", "The solvers.", comparison["solvers"], versions, len(versions)),
    ]
    return Section("Solvers on identical problems", findings(comparison), tables, charts)


def draw_profile(solves: Sequence[Record], figure: Figure) -> None:
    axes, names = figure.subplots(), {}
    ratios = performance_ratios(solves)
    instances = len({solve["number"] for solve in solves})
    end = 1.3 * max(ratio for each in ratios.values() for ratio in (1.5, *each))
    for n, (solver, steps) in enumerate(ratios.items()):
        shares = [count / instances for count in (*range(len(steps) + 1), len(steps))]
        look = line_style(n)
        look["markevery"] = slice(1, None, max(len(steps) // 6, 1))
        (line,) = axes.step([1, *steps, end], shares, where="post", clip_on=False, **look)
        names[line] = solver
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.03))
    axes.set(xlabel="time ÷ the fastest solver's", ylabel="share of instances solved")
    axes.grid()
    label_log_axis(axes.xaxis)
    add_legend(figure, names)
