"""A study's means over seeds, against the setting that it varies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nfvpyomo.drawing.style import (
    add_legend,
    bar_style,
    colour,
    label_log_axis,
    line_style,
    marker,
    shortened,
)
from nfvpyomo.driver.registry import ALGORITHMS
from nfvpyomo.scenario.data import Array
from nfvpyomo.studies.report.content import Record
from nfvpyomo.studies.report.study_layout import Layout, value_of

_MOST_TICKS = 8
_LOOKS = {name: a.look for name, a in ALGORITHMS.items() if a.look is not None}
_LETTERS_ACROSS, _LETTERS_UP = 44, 28


@dataclass(frozen=True)
class Series:
    """The rows of one line, or of one colour of bar."""

    number: int
    rows: list[Record | None]  # at each value of x
    x: Array
    width: float  # of its place, where series stand side by side

    def column(self, name: str) -> Array:
        return np.array([row[name] if row else None for row in self.rows], dtype=float)


def draw_means(
    layout: Layout, rows: Sequence[Record], measure: str, y_label: str, figure: Figure
) -> None:
    """With their 95% intervals."""

    def draw(axes: Axes, series: Series) -> Any:
        means, margins = series.column(f"{measure}_mean"), series.column(f"{measure}_ci95")
        axes.errorbar(series.x, means, margins, fmt="none", **_whiskers(layout, series))
        if layout.bars:
            return axes.bar(series.x, means, series.width, **bar_style(series.number))[0]
        return axes.plot(series.x, means, **line_style(series.number))[0]

    axes = _draw_each_series(figure, layout, rows, [f"{measure}_mean"], draw)
    axes.set_ylabel(fill(y_label, _LETTERS_UP, break_on_hyphens=False))
    if all((row[f"{measure}_mean"] or 0) >= 0 for row in rows):  # few seeds give wide intervals
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))


def draw_intervals(layout: Layout, rows: Sequence[Record], figure: Figure) -> None:
    """Cost over the offline optimum, which lies between two means."""

    def draw(axes: Axes, series: Series) -> Any:
        (low, high), n = map(series.column, ends), series.number
        if layout.bars:
            axes.vlines(series.x, low, high, color=colour(n), linewidth=1.5)
        else:
            axes.fill_between(series.x, low, high, color=colour(n), alpha=0.2, linewidth=0)
            axes.vlines(series.x, low, high, color=colour(n), linewidth=0.6)
        points = {"color": colour(n), "marker": marker(n), "linestyle": ""}
        look = points if layout.bars else line_style(n)
        axes.plot(series.x, low, **look, markerfacecolor="white", linewidth=0.5)
        return axes.plot(series.x, high, **look)[0]

    ends = ["ratio_low_mean", "ratio_high_mean"]
    _draw_each_series(figure, layout, rows, ends, draw).set_ylabel("cost ÷ offline optimum")


def draw_against_error(
    layout: Layout, rows: Sequence[Record], measure: str, y_label: str, figure: Figure
) -> None:
    """An algorithm with no forecast is a level line."""
    axes, names = figure.subplots(), {}
    for n, name in enumerate(layout.series_names):
        look = _look(layout, n)
        own = [row for row in rows if value_of(row, layout.series) == name]
        points = [[row["forecast_error_mean"], row[f"{measure}_mean"]] for row in own]
        errors, means = np.array(sorted(p for p in points if None not in p)).reshape(-1, 2).T
        if len(errors):
            names[axes.plot(100 * errors, means, **line_style(look))[0]] = name
        elif len(levels := {mean for _, mean in points}) == 1 and None not in levels:
            style: dict[str, Any] = line_style(look) | {"marker": ""}
            names[axes.axhline(levels.pop(), **style)] = name
    axes.set_xlabel("error of the next slot's forecast, % of traffic")
    axes.set_ylabel(fill(y_label, _LETTERS_UP, break_on_hyphens=False))
    axes.grid(axis="y")
    if layout.series is not None:
        add_legend(figure, names, None if layout.series == "algorithm" else layout.series)


def _look(layout: Layout, series: int) -> int:
    plain = [name.partition(" (")[0] for name in layout.series_names]
    return _LOOKS[plain[series]] if set(plain) <= set(_LOOKS) else series


def _whiskers(layout: Layout, series: Series) -> dict[str, Any]:
    shade = "black" if layout.bars else colour(series.number)
    return {"ecolor": shade, "elinewidth": 0.6, "capsize": 1.5, "capthick": 0.6, "zorder": 3}


def _draw_each_series(
    figure: Figure,
    layout: Layout,
    rows: Sequence[Record],
    columns: list[str],
    draw: Callable[[Axes, Series], Any],
) -> Axes:
    axes, names, places = figure.subplots(), {}, np.array(list(layout.places.values()))
    cells = {(value_of(row, layout.series), value_of(row, layout.x)): row for row in rows}
    width = 0.8 / len(layout.series_names)
    for n, name in enumerate(layout.series_names):
        shift = (n + 0.5) * width - 0.4 if layout.bars else 0.0
        look = _look(layout, n)
        series = Series(look, [cells.get((name, x)) for x in layout.places], places + shift, width)
        absent = np.isnan([series.column(column) for column in columns]).all(axis=0)
        names[draw(axes, series)] = f"{name} (no value)" if absent.all() else name
        if layout.bars and absent.any():  # a missing bar must not read as a cost of 0
            on_axis: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(series.x[absent], np.full(absent.sum(), 0.03), "kx", **on_axis)
    _label_x(axes, layout)
    axes.grid(axis="y")
    if layout.title:
        axes.set_title(fill(layout.title, _LETTERS_ACROSS))
    if layout.series is not None:
        add_legend(figure, names, None if layout.series == "algorithm" else layout.series)
    return axes


def _label_x(axes: Axes, layout: Layout) -> None:
    axes.set_xlabel(fill(layout.x_label, _LETTERS_ACROSS))
    places, labels = list(layout.places.values()), [shortened(value) for value in layout.places]
    if layout.log_x:
        axes.set_xscale("log")
        label_log_axis(axes.xaxis)
    if layout.on_a_scale:
        spread = np.log(places) if layout.log_x else np.array(places)
        apart = (np.diff(spread) >= np.ptp(spread) / _MOST_TICKS).all()
        if apart:
            axes.set_xticks(places, [f"{place:g}" for place in places])
        return
    axes.set_xlim(-0.5, len(places) - 0.5)
    if len(labels) * max(map(len, labels)) > _LETTERS_ACROSS:
        axes.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(places, labels)
