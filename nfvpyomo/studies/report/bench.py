"""The report on a bench."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil
from pathlib import Path

import numpy as np

from nfvpyomo.display import Column, Record, Table, remarks_on
from nfvpyomo.drawing.algorithms import PANELS_ACROSS, draw_costs, draw_excess, draw_ratios
from nfvpyomo.drawing.style import Chart
from nfvpyomo.errors import InputError
from nfvpyomo.files import read_json
from nfvpyomo.results.result import FORMAT, has_whole_counts
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.bench import cost_columns
from nfvpyomo.studies.ratios import gives_bound, interval_text
from nfvpyomo.studies.report.parts import Report, Section, full_label, provenance, read_rows
from nfvpyomo.studies.report.solvers import comparison_section
from nfvpyomo.studies.sweep.tables import cost_names

_NAMES = ("algorithm", "label", "status")
_NUMBERS = ("total_cost", "ratio_to_bound", "ratio_low", "ratio_high", "bound", "seconds")
_SCENARIO = {"scenario": str, "slots": int, "explanation": str, "notes": [str], "proven": bool}
_RUN = {"scenario_number": int, "costs": {...: float | None}, "message": str | None}
_RUN |= dict.fromkeys(_NAMES, str) | dict.fromkeys((*_NUMBERS, "repaired_slots"), float | None)
_SOURCES = dict.fromkeys(("bound_from", "best_plan_from"), str | None)


def bench_report(folder: Path) -> Report:
    path = folder / "bench.json"
    summary = read_json(path, FORMAT)
    check_shape(path, summary, {"scenarios": [_SCENARIO | _SOURCES], "runs": [_RUN]})
    scenarios, sections = summary["scenarios"], []
    for number, scenario in enumerate(scenarios, 1):
        runs = [
            run | {"name": full_label(run), "interval": interval_text(run)}
            for run in summary["runs"]
            if run["scenario_number"] == number
        ]
        suffix = f"-{number}" if len(scenarios) > 1 else ""
        sections += [_section(scenario, runs, suffix), *_excess(folder, runs, suffix)]
    if summary.get("pending"):
        sections.insert(0, Section("Unfinished", [f"{summary['pending']} run(s) are still to do."]))
    if "comparison" in summary:
        sections.append(comparison_section(path, summary["comparison"]))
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
