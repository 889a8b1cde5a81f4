"""The report on a study."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nfvpyomo.display import Column, Record, Table, as_number, as_text
from nfvpyomo.drawing.algorithms import Frame, Series, draw_series
from nfvpyomo.drawing.style import Chart
from nfvpyomo.errors import InputError, located, suggestion
from nfvpyomo.files import read_json
from nfvpyomo.online.registry import ALGORITHMS
from nfvpyomo.results.result import FORMAT
from nfvpyomo.results.service import METRICS
from nfvpyomo.scenario.data import Array
from nfvpyomo.schema import check_shape, keywords
from nfvpyomo.studies.grid import AVERAGED, Figure
from nfvpyomo.studies.ratios import interval_text
from nfvpyomo.studies.report.parts import Report, Section, full_label, provenance, read_rows
from nfvpyomo.studies.sweep import reasons

_SHAPE = {"name": str, "axes": [str], "figure?": dict, "labels?": {...: str}, "baseline?": str}
_PARAMETER = "parameters."
_LOOKS = {name: a.look for name, a in ALGORITHMS.items() if a.look is not None}
_MOST_PANELS = 12
_MEANS = "Means over seeds, with 95% intervals."
_PAIRED = "Each run is set against that one's on the same seed."


def study_report(folder: Path) -> Report:
    path = folder / "study.json"
    check_shape(path, study := read_json(path, FORMAT), _SHAPE)
    if not (folder / "table.csv").exists():
        raise InputError(f"{folder}: has no table.csv yet. Run the study again to finish it.")
    needed = [f"{name}_{part}" for name in AVERAGED[:5] for part in ("mean", "ci95")]
    texts = [*study["axes"], "algorithm", "label"]
    if not (rows := read_rows(folder / "table.csv", texts, ["runs", "failed", *needed])):
        raise InputError(f"{folder / 'table.csv'}: has no rows.")
    texts = ["label", "status", "message", "bound_from"]
    runs = read_rows(folder / "runs.csv", texts, ["total_cost"])
    # The bound is what the others are measured by, so the table has it and the figures don't.
    drawn = [row for row in rows if row["algorithm"] != "offline-lp"] or rows
    layout = Layout(path, study, drawn)
    sources = " or ".join(sorted({run["bound_from"] for run in runs} - {""}))
    baseline = next((r["label"] for r in rows if r["algorithm"] == study.get("baseline")), "")
    names = {
        "ratio_to_bound": f"cost ÷ bound ({sources})" if sources else "cost ÷ bound",
        "over_baseline": f"cost ÷ that of {baseline}",
        "minus_baseline": f"cost − that of {baseline}",
    }
    layout.labels = names | layout.labels

    panels, remarks = layout.panels(drawn), _remarks(runs, sources)
    if len(panels) > _MOST_PANELS:
        remarks.append(
            f"Figures show the first {_MOST_PANELS} of {len(panels)} combinations of "
            f"{', '.join(layout.others)}. The table has them all."
        )
    sections = [Section("Results", remarks, list(_tables(layout, study["axes"], rows)))]
    for number, (words, members) in enumerate(list(panels.items())[:_MOST_PANELS], 1):
        suffix = f"-{number}" if len(panels) > 1 else ""
        charts = [replace(x, name=x.name + suffix) for x in _charts(layout, members, baseline)]
        sections += [Section(words or "Figures", charts=charts)] * bool(charts)
    return Report(study["name"], [*sections, provenance(path, study)])


def _remarks(runs: Sequence[Record], sources: str) -> list[str]:
    first = f"{len(runs)} runs."
    if sources:
        first += (
            f" Each run's lower bound is from {sources}, on its own scenario. Where the offline "
            "optimum is not proven, the ratio to it is an interval: from cost over the best known "
            "plan, to cost over the bound."
        )
    gaps = ["A mean needs every seed. Without one, a line has a gap, and a bar a cross."]
    return [first, *reasons(runs), *gaps * any(run["total_cost"] is None for run in runs)]


class Layout:
    """Which setting goes across a figure, which makes its lines, and which its copies.

    It follows from the study's [figure] table, all of which is optional, and from table.csv.
    """

    def __init__(self, path: Path, study: Record, rows: Sequence[Record]) -> None:
        axes, self.labels = study["axes"], study.get("labels") or {}
        parameters = [column for column in rows[0] if column.startswith(_PARAMETER)]
        settings = [*axes, "algorithm", *parameters]
        measures = [column[:-5] for column in rows[0] if column.endswith("_mean")]
        with located(f"{path}, 'figure'"):
            self.figure = figure = Figure(**keywords(Figure, study.get("figure") or {}))
            for key, known in (("x", settings + measures), ("y", measures), ("series", settings)):
                if (given := getattr(figure, key)) not in (None, *known):
                    hint = f"{suggestion(given, known)} Choose from {', '.join(known)}."
                    raise InputError(f"{key} can't be '{given}'.{hint}")
            # With a measure across, a setting orders the points of each line.
            self.across = None if figure.x in settings else figure.x
            numeric = [x for x in settings if all(as_number(r[x] or "0") is not None for r in rows)]
            swept = [name for name in numeric if name in axes or _is_swept(rows, name)]
            free = [x for x in (*swept, *(() if self.across else axes)) if x != figure.series]
            x = figure.x if figure.x and not self.across else next(iter(free), "algorithm")
            self.x: str = x
            rest = [figure.series, "algorithm", *(() if self.across and x == "algorithm" else axes)]
            self.series = next((name for name in rest if name and name != x), None)
            self.others = [n for n in (*axes, "algorithm") if n not in (x, self.series)]
            values = [value for value in self._distinct(rows, x) if value]
            values = sorted(values, key=float) if x in numeric else values
            bars = figure.kind == "bar" if figure.kind else x not in numeric
            on_a_scale = x in numeric and not bars
            log_x = on_a_scale and figure.log_x and not self.across
            if log_x and float(values[0]) <= 0:
                raise InputError(f"log_x needs {x} above 0, and it is {values[0]} in a run.")
        ticks = {value: float(value if on_a_scale else n) for n, value in enumerate(values)}
        x_label = (not self.across and figure.x_label) or self.label(x)
        legend = self.series and ("" if self.series == "algorithm" else self.label(self.series))
        self.frame = Frame(x_label, "", figure.title, legend, ticks, on_a_scale, bars, log_x)
        self.series_names = self._distinct(rows, self.series)

    def label(self, name: str) -> str:
        plain = name.removeprefix(_PARAMETER).replace("_cost", " cost")
        return self.labels.get(name) or METRICS.get(name, plain)

    def value(self, row: Record, setting: str | None) -> str:
        if setting != "algorithm":
            text: str = "" if setting is None else row[setting]
            return self.labels.get(text, text) if as_number(text) is None else text
        return _without(_without(full_label(row), self.x), self.figure.series or "")

    def _distinct(self, rows: Sequence[Record], setting: str | None) -> list[str]:
        return list(dict.fromkeys(self.value(row, setting) for row in rows))

    def panels(self, rows: Sequence[Record]) -> dict[str, list[Record]]:
        """The rows of each set of figures, under words that say which they are."""
        panels: dict[str, list[Record]] = {}
        for row in rows:
            words = (f"{self.label(name)} = {self.value(row, name)}" for name in self.others)
            panels.setdefault(", ".join(words), []).append(row)
        return panels

    def lines(self, rows: Sequence[Record], y: str, low: str = "", x: str = "") -> list[Series]:
        """The means of measure `y`, against the setting or else against measure `x`."""
        series = self.series or ("algorithm" if x else None)
        names, found = self.series_names if self.series else self._distinct(rows, series), []
        plain = [name.partition(" (")[0] for name in names]
        known = set(plain) <= set(_LOOKS) and len(set(plain)) == len(plain)
        for n, name in enumerate(names):
            own = {self.value(r, self.x): r for r in rows if self.value(r, series) == name}
            # An algorithm without the parameter that is swept has one row.
            along = [own[""]] if "" in own else [own.get(tick) for tick in self.frame.ticks]
            along = list(filter(None, along)) if x else along
            ticks = np.array(list(self.frame.ticks.values()))
            line = Series(name, _LOOKS[plain[n]] if known else n, ticks, *_estimates(along, y))
            line = replace(line, level="" in own, low=_estimates(along, low)[0] if low else None)
            found.append(self._against(line, along, x) if x else line)
        return found

    def _against(self, line: Series, along: Sequence[Record | None], measure: str) -> Series:
        x, margin = _estimates(along, measure)
        name = self.label(self.x)
        notes = {n: f"{name} = {row[self.x]}" for n in (0, -1) if along[1:] and (row := along[n])}
        if len(set(line.y.tolist())) == 1:  # the setting has no effect on it
            return replace(line, x=x, x_margin=margin, level=bool(np.isnan(x).all()))
        return replace(line, x=x, x_margin=margin, level=False, notes=notes)


def _estimates(rows: Sequence[Record | None], measure: str) -> tuple[Array, Array]:
    cells = [[(row or {}).get(f"{measure}_{part}") for row in rows] for part in ("mean", "ci95")]
    return np.array(cells[0], dtype=float), np.array(cells[1], dtype=float)


def _is_swept(rows: Sequence[Record], column: str) -> bool:
    labels = {row["label"] for row in rows}
    return len({_without(label, column) for label in labels}) < len(labels)


def _without(label: str, column: str) -> str:
    """An algorithm's name without one parameter, which the figure shows in another way."""
    if not column.startswith(_PARAMETER):
        return label
    pair = rf"{re.escape(column.removeprefix(_PARAMETER))}=[^,\])]*"
    return re.sub(rf" ?[\[(]{pair}[\])]|(?<=[\[(]){pair}, ?|, ?{pair}", "", label)


def _charts(layout: Layout, rows: Sequence[Record], baseline: str) -> Iterator[Chart]:
    figure, height = layout.figure, 2.4 + 0.08 * len(layout.series_names)
    height += 0.2 * bool(figure.title)

    def known(measure: str) -> bool:
        return any(row.get(f"{measure}_mean") is not None for row in rows)

    def chart(name: str, caption: str, lines: list[Series], frame: Frame) -> Chart:
        return Chart(name, caption, partial(draw_series, frame, lines), height)

    def means(name: str, measure: str, caption: str, label: str = "") -> Iterator[Chart]:
        if known(measure):
            frame = replace(layout.frame, y_label=label or layout.label(measure))
            yield chart(name, f"{caption} {_MEANS}", layout.lines(rows, measure), frame)

    y = figure.y or "total_cost"
    y_label, legend = figure.y_label or layout.label(y), layout.frame.legend or ""
    if (x := layout.across) is not None:
        x_label = figure.x_label or layout.label(x)
        frame = Frame(x_label, y_label, figure.title, legend, log_x=figure.log_x)
        caption = f"Up: {y_label}. Across: {x_label}."
        yield chart("figure", f"{caption} {_MEANS}", layout.lines(rows, y, x=x), frame)
        over = [f"{name}_over_baseline".removeprefix("total_cost_") for name in (x, y)]
        if all(map(known, over)):
            x_label, y_label = (
                f"{text.partition(', ')[0]} ÷ that of {baseline}" for text in (x_label, y_label)
            )
            frame = replace(frame, x_label=x_label, y_label=y_label)
            caption = f"The same, over {baseline}. {_PAIRED} {_MEANS}"
            yield chart("figure-paired", caption, layout.lines(rows, over[1], x=over[0]), frame)
    elif figure.y is not None:
        yield from means("figure", y, f"{y_label}.", y_label)
    paired = "over_baseline" if known("over_baseline") else "minus_baseline"
    yield from means("baseline", paired, f"Cost against that of {baseline}. {_PAIRED}")
    if layout.x.startswith("forecast") and known("forecast_error"):
        y = "ratio_to_bound" if known("ratio_to_bound") else "total_cost"
        lines = layout.lines(rows, y, x="forecast_error")
        lines = [replace(line, x=100 * line.x, x_margin=None, notes={}) for line in lines]
        x_label = "error of the next slot's forecast, % of traffic"
        caption = f"Cost against the measured error of the forecast. {_MEANS}"
        yield chart("forecast-error", caption, lines, Frame(x_label, layout.label(y), "", legend))
    yield from means("ratios", "ratio_to_bound", "Cost over the lower bound.")
    if known("ratio_low"):
        caption = (
            "Cost over the offline optimum with whole counts. Its mean over seeds lies between the "
            "hollow marker (cost over the best known plan) and the filled one (cost over the "
            "bound, or over the optimum where that is proven)."
        )
        frame = replace(layout.frame, y_label="cost ÷ offline optimum")
        yield chart("optimum", caption, layout.lines(rows, "ratio_high", "ratio_low"), frame)
    yield from means("costs", "total_cost", "Total cost.")
    if layout.x.endswith("lead") or any(row.get("unserved_mean") for row in rows):
        yield from means("unserved", "unserved", "The share of the traffic that is not served.")
    yield from means("seconds", "seconds", "The time that a run takes.")


def _tables(layout: Layout, axes: list[str], rows: Sequence[Record]) -> Iterator[Table]:
    def estimate(measure: str, form: str = "") -> Column:
        def cell(row: Record) -> str:
            numbers = row[f"{measure}_mean"], row[f"{measure}_ci95"]
            return " ± ".join(as_text(number, form) for number in numbers if number is not None)

        return layout.label(measure).removeprefix("cost "), cell

    first: list[Column] = [(layout.label(x), partial(layout.value, setting=x)) for x in axes]
    first.append(("algorithm", full_label))
    costs = {"total_cost": "", "over_baseline": ".4f", "minus_baseline": ""}
    columns = [
        *first,
        *((count, count, ".0f") for count in ("runs", "failed")),
        *(estimate(name, form) for name, form in costs.items() if f"{name}_mean" in rows[0]),
        estimate("ratio_to_bound", ".3f"),
        ("÷ optimum", partial(interval_text, suffix="_mean")),
        estimate("seconds", ".1f"),
    ]
    caption = "Means over seeds, ± half of the 95% interval."
    yield Table("means", caption, rows, columns, left=len(first))
    rest = [name[:-5] for name in rows[0] if name.endswith("_mean") and "_baseline" not in name]
    for name, words in (("costs", "Each kind of cost."), ("metrics", "The quality of service.")):
        own = [x for x in rest if x not in AVERAGED and x.endswith("_cost") == (name == "costs")]
        if own:
            yield Table(name, f"{words} {caption}", rows, [*first, *map(estimate, own)], len(first))
