"""The report on a bench, with any comparison of solvers."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nfvpyomo.display import Column, Record, Table, grouped, remarks_on
from nfvpyomo.drawing.algorithms import PANELS_ACROSS, draw_costs, draw_excess, draw_ratios
from nfvpyomo.drawing.style import Chart, add_legend, colour, label_log_axis, line_style, marker
from nfvpyomo.errors import InputError
from nfvpyomo.files import read_json
from nfvpyomo.results.result import FORMAT, has_whole_counts
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.bench import cost_columns
from nfvpyomo.studies.comparison import wording
from nfvpyomo.studies.comparison.instances import PROBLEMS
from nfvpyomo.studies.comparison.scoring import charged, label, performance_ratios, scores
from nfvpyomo.studies.ratios import gives_bound, interval_text
from nfvpyomo.studies.report.parts import Report, Section, full_label, provenance, read_rows
from nfvpyomo.studies.sweep import cost_names

_NAMES = ("algorithm", "label", "status")
_NUMBERS = ("total_cost", "ratio_to_bound", "ratio_low", "ratio_high", "bound", "seconds")
_SCENARIO = {"scenario": str, "slots": int, "explanation": str, "notes": [str], "proven": bool}
_RUN = {"scenario_number": int, "costs": {...: float | None}, "message": str | None}
_RUN |= dict.fromkeys(_NAMES, str) | dict.fromkeys((*_NUMBERS, "repaired_slots"), float | None)
_SOURCES = dict.fromkeys(("bound_from", "best_plan_from"), str | None)

_CLASSES = {"lp": "the LPs and MILPs (P, P_f and redirect)", "nlp": "the nonlinear problems"}
_FILE_NAMES = dict(zip(PROBLEMS, ("p", "p_f", "regularized", "redirect"), strict=True))
_MEASURES = ("objective", "final_gap", "objective_error", "violation")
_TIMES = ("build_seconds", "solve_seconds", "seconds")
_COMPARISON = {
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


def bench_report(folder: Path) -> Report:
    path = folder / "bench.json"
    summary = read_json(path, FORMAT)
    check_shape(path, summary, {"scenarios": [_SCENARIO | _SOURCES], "runs": [_RUN]})
    scenarios, sections = summary["scenarios"], []
    named = [x | {"name": full_label(x), "interval": interval_text(x)} for x in summary["runs"]]
    for number, scenario in enumerate(scenarios, 1):
        runs = [run for run in named if run["scenario_number"] == number]
        suffix = f"-{number}" if len(scenarios) > 1 else ""
        sections += [_section(scenario, runs, suffix), *_excess(folder, runs, suffix)]
    if summary.get("pending"):
        sections.insert(0, Section("Unfinished", [f"{summary['pending']} run(s) are still to do."]))
    if "comparison" in summary:
        sections.append(_comparison(path, summary["comparison"]))
    names = ", ".join(scenario["scenario"] for scenario in scenarios)
    title = f"Bench on {names}" if names else "A comparison of solvers"
    return Report(title, [*sections, provenance(path, summary)])


def _section(scenario: Record, runs: Sequence[Record], suffix: str) -> Section:
    remarks = [scenario["explanation"], *scenario["notes"]]
    remarks += [remark for run in runs for remark in remarks_on(run)]
    charts, height = [], 0.9 + 0.27 * len(runs)
    if any(run["ratio_low"] is not None or run["ratio_high"] is not None for run in runs):
        caption = "Cost over the offline optimum with whole counts."
        note = "The optimum is proven."
        if not scenario["proven"]:
            bound, plan = (scenario[key] or "none" for key in _SOURCES)
            note = f"Lower bound: {bound}. Best plan: {plan}."
            caption += (
                " That optimum is not proven, so each ratio is an interval: from cost over the "
                "best known plan, to cost over the lower bound."
            )
        charts.append(Chart(f"ratios{suffix}", caption, partial(draw_ratios, runs, note), height))
    if any(run["total_cost"] is not None for run in runs):
        caption = "What each algorithm's cost is made of."
        draw = partial(draw_costs, runs, cost_names(runs))
        charts.append(Chart(f"costs{suffix}", caption, draw, height + 0.2))
    records = [
        {key: run[key] for key in (*_NAMES, *_NUMBERS)}
        | {"bound_from": scenario["bound_from"]}
        | {f"{name}_cost": cost for name, cost in run["costs"].items()}
        for run in runs
    ]
    columns = [("algorithm", full_label), *cost_columns(runs, scenario["bound_from"])]
    table = Table(f"algorithms{suffix}", "Costs and ratios.", records, columns)
    return Section(f"{scenario['scenario']}, {scenario['slots']} slots", remarks, [table], charts)


def _excess(folder: Path, runs: Sequence[Record], suffix: str) -> Iterator[Section]:
    """Where each online algorithm lost against the best offline plan."""
    if len({run["name"] for run in runs}) < len(runs):  # files of one name, in two folders
        runs = [{**run, "name": f"{n}. {run['name']}"} for n, run in enumerate(runs, 1)]
    files = {run["name"]: folder / str(run.get("folder")) / "costs.csv" for run in runs}
    runs = [run for run in runs if run["total_cost"] is not None and files[run["name"]].is_file()]
    offline = [run for run in runs if gives_bound(run["algorithm"])]
    if not offline or len(offline) == len(runs):
        return
    best = min(offline, key=lambda run: (not has_whole_counts(run), run["total_cost"]))
    kinds, tables = ["total", *cost_names(runs)], {}
    for run in runs:
        rows = read_rows(files[run["name"]], [], list(run["costs"]))
        costs = np.array([[row.get(kind) or 0.0 for kind in kinds[1:]] for row in rows])
        tables[run["name"]] = np.column_stack([costs.sum(axis=1), costs])
    if len({table.shape for table in tables.values()}) > 1:
        raise InputError(f"{folder}/runs: the tables costs.csv differ in their number of slots.")
    online = [run["name"] for run in runs if run not in offline]
    excess = {name: tables[name] - tables[best["name"]] for name in online}
    caption = f"Each algorithm's cost less that of the plan of {best['name']}"
    draw, height = partial(draw_excess, kinds, excess), 0.5 + 1.7 * ceil(len(kinds) / PANELS_ACROSS)
    chart = Chart(f"excess{suffix}", f"{caption}, added up from slot 1.", draw, height, 2)
    records = [
        {"algorithm": name} | {f"{kind}_cost": x for kind, x in zip(kinds, sums, strict=True)}
        for name, amounts in excess.items()
        for sums in [amounts.sum(axis=0).tolist()]
    ]
    columns: list[Column] = ["algorithm", *((kind, f"{kind}_cost") for kind in kinds)]
    table = Table(f"excess{suffix}", f"{caption}, over all slots.", records, columns)
    yield Section("Where the algorithms lose", [], [table], [chart])


def _comparison(path: Path, stored: Record) -> Section:
    place = f"{path}, 'comparison'"
    check_shape(place, stored, {"solves": [dict]})
    solves = [_NEW_IN_A_SOLVE | solve for solve in stored["solves"]]
    comparison = {**_NEW, **stored, "solves": solves}
    check_shape(place, comparison, _COMPARISON)
    limit, times = comparison["solve_limit"], [s[key] or 0 for s in solves for key in _TIMES]
    known = all(s["problem"] in PROBLEMS and s["class"] in _CLASSES for s in solves)
    if not known or limit <= 0 or min(times, default=0) < 0:
        raise InputError(f"{place}: has an unknown problem or a time below 0. Was the file edited?")
    comparison["scores"] = scores(solves, limit)
    charts, title = list(_solver_charts(comparison)), "Solvers on identical problems"
    return Section(title, wording.findings(comparison), wording.tables(comparison), charts)


def _solver_charts(comparison: Record) -> Iterator[Chart]:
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
