"""The report on a study."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from nfvpyomo.drawing.chart import Chart
from nfvpyomo.errors import InputError
from nfvpyomo.files import read_json
from nfvpyomo.studies.ratios import interval_text
from nfvpyomo.studies.report.charts.study import draw_against_error, draw_intervals, draw_means
from nfvpyomo.studies.report.content import (
    Column,
    Record,
    Report,
    Section,
    Table,
    amount,
    number_of,
    text_of,
)
from nfvpyomo.studies.report.provenance import full_label, provenance
from nfvpyomo.studies.report.reading import check, check_present, read_rows
from nfvpyomo.studies.report.study_layout import Layout

_NEWEST_FORMAT = 1
_AVERAGED = ("total_cost", "ratio_to_bound", "ratio_low", "ratio_high", "seconds")
_TOTAL = ("total_cost", "total cost")
_MOST_PANELS = 12
_MEANS = "Means over seeds, with 95% intervals."


def study_report(folder: Path) -> Report:
    path = folder / "study.json"
    study = read_json(path, _NEWEST_FORMAT)
    check(path, study, {"name": str, "axes": [str]})
    check_present(path, study, {"figure": dict})
    axes = study["axes"]
    rows, runs = _read_tables(folder, axes)
    # The bound is what the others are measured by, so the table has it and the figures don't.
    drawn = [row for row in rows if row["algorithm"] != "offline-lp"] or rows
    layout = Layout.of(path, study.get("figure") or {}, axes, drawn)
    sources = sorted({run["bound_from"] for run in runs} - {""})
    bound = f"bound ({' or '.join(sources)})" if sources else "bound"

    panels, remarks = layout.panels(drawn), _remarks(runs, sources)
    if len(panels) > _MOST_PANELS:
        remarks.append(
            f"Figures show the first {_MOST_PANELS} of {len(panels)} combinations of "
            f"{', '.join(layout.others)}. The table has them all."
        )
    sections = [Section("Results", remarks, [_table(axes, rows, bound)])]
    for number, (words, members) in enumerate(list(panels.items())[:_MOST_PANELS], 1):
        suffix = f"-{number}" if len(panels) > 1 else ""
        if charts := _charts(layout, members, bound, suffix):
            sections.append(Section(words or "Figures", charts=charts))
    return Report(study["name"], [*sections, provenance(path, study)])


def _read_tables(folder: Path, axes: list[str]) -> tuple[Sequence[Record], Sequence[Record]]:
    path = folder / "table.csv"
    if not path.exists():
        raise InputError(f"{folder}: has no table.csv yet. Run the study again to finish it.")
    estimates = [f"{name}_{part}" for name in _AVERAGED for part in ("mean", "ci95")]
    numbers, newer = ["runs", "failed", *estimates], ["forecast_error_mean"]
    rows = read_rows(path, [*axes, "algorithm", "label"], numbers, newer)
    if not rows:
        raise InputError(f"{path}: has no rows.")
    text = ["label", "status", "message", "bound_from"]
    return rows, read_rows(folder / "runs.csv", text, ["total_cost"])


def _remarks(runs: Sequence[Record], sources: list[str]) -> list[str]:
    remarks = [f"{len(runs)} runs."]
    if sources:
        remarks[0] += (
            f" Each run's lower bound is from {' or '.join(sources)}, on its own scenario. Where "
            "the offline optimum is not proven, the ratio to it is an interval: from cost over "
            "the best known plan, to cost over the bound."
        )
    remarked = [run for run in runs if run["total_cost"] is None or run["message"]]
    reasons = {(run["label"], run["status"]): run["message"] for run in reversed(remarked)}
    for (label, status), count in Counter((r["label"], r["status"]) for r in remarked).items():
        first = f" The first: {reasons[label, status]}" if reasons[label, status] else ""
        remarks.append(f"{label}: {count} run(s) {status}.{first}")
    if remarked:
        remarks.append("A mean needs every seed. Without one, a line has a gap, and a bar a cross.")
    return remarks


def _charts(layout: Layout, rows: Sequence[Record], bound: str, suffix: str) -> list[Chart]:
    def means(name: str, measure: str, y_label: str, caption: str) -> list[Chart]:
        draw = partial(draw_means, layout, rows, measure, y_label)
        return [Chart(name + suffix, f"{caption} {_MEANS}", draw, height)] * known(measure)

    def known(measure: str) -> bool:
        return any(row[f"{measure}_mean"] is not None for row in rows)

    height = 2.4 + 0.08 * len(layout.series_names) + 0.2 * bool(layout.title)
    intervals = Chart(
        f"optimum{suffix}",
        "Cost over the offline optimum with whole counts. Its mean over seeds lies between the "
        "hollow marker (cost over the best known plan) and the filled one (cost over the bound, "
        "or over the optimum where that is proven).",
        partial(draw_intervals, layout, rows),
        height,
    )
    measure = ("ratio_to_bound", f"cost ÷ {bound}") if known("ratio_to_bound") else _TOTAL
    against_error = Chart(
        f"forecast-error{suffix}",
        "Cost against the measured error of the forecast. Both are means over seeds.",
        partial(draw_against_error, layout, rows, *measure),
        height,
    )
    return [
        *[against_error] * (layout.x.startswith("forecast") and known("forecast_error")),
        *means("ratios", "ratio_to_bound", f"cost ÷ {bound}", "Cost over the lower bound."),
        *[intervals] * known("ratio_low"),
        *means("costs", "total_cost", "total cost", "Total cost."),
        *means("seconds", "seconds", "seconds", "The time that a run takes."),
    ]


def _table(axes: list[str], rows: Sequence[Record], bound: str) -> Table:
    columns: list[Column] = [
        *((axis, text_of(axis)) for axis in axes),
        ("algorithm", full_label),
        ("runs", number_of("runs", ".0f")),
        ("failed", number_of("failed", ".0f")),
        ("total cost", partial(_estimate, "total_cost", amount)),
        (f"÷ {bound}", partial(_estimate, "ratio_to_bound", "{:.3f}".format)),
        ("÷ optimum", lambda row: interval_text(row["ratio_low_mean"], row["ratio_high_mean"])),
        ("seconds", partial(_estimate, "seconds", "{:.1f}".format)),
    ]
    caption = "Means over seeds, ± half of the 95% interval."
    return Table("means", caption, rows, columns, left=len(axes) + 1)


def _estimate(measure: str, show: Callable[[float], str], row: Record) -> str:
    mean, margin = row[f"{measure}_mean"], row[f"{measure}_ci95"]
    if mean is None:
        return ""
    return show(mean) if margin is None else f"{show(mean)} ± {show(margin)}"
