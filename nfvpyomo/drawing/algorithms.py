"""Algorithms side by side: a bench's runs, a study's means, and a suite's ratios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nfvpyomo.display import Record
from nfvpyomo.drawing import style
from nfvpyomo.drawing.style import add_legend, bar_style, colour, line_style, shortened
from nfvpyomo.scenario.data import Array

PANELS_ACROSS = 3
_MOST_TICKS = 8
_RATIOS = (1, 1.01, 1.05, 1.2, 1.5, 2, 3, 5, 10, 30, 100)
_LETTERS_ACROSS, _LETTERS_UP = 44, 28


@dataclass(frozen=True)
class Series:
    """One line, or one colour of bar. NaN is for a value that is missing."""

    name: str
    look: int
    x: Array
    y: Array
    y_margin: Array
    x_margin: Array | None = None
    low: Array | None = None  # the other end, where `y` is known only to lie between two values
    level: bool = False  # whether it does not depend on x
    notes: Mapping[int, str] = field(default_factory=dict)  # to write beside some of its points


@dataclass(frozen=True)
class Frame:
    x_label: str
    y_label: str
    title: str = ""
    legend: str | None = ""  # its title, or None for no legend
    ticks: Mapping[str, float] = field(default_factory=dict)
    on_a_scale: bool = True  # or else x only numbers the ticks
    bars: bool = False
    log_x: bool = False


def draw_ratios(runs: Sequence[Record], note: str, figure: Figure) -> None:
    """Each run's cost over the offline optimum: a point if that is proven, else an interval."""
    axes = _row_for_each(figure, runs)
    axes.axvline(1, color="0.6", linewidth=0.6)
    for row, run in enumerate(runs):
        low, high = run["ratio_low"], run["ratio_high"]
        if low is not None and high is not None and low != high:
            axes.plot([low, high], [row, row], "|-", color=colour(0), linewidth=2.5, markersize=7)
        elif low is not None or high is not None:
            shape = "<" if low is None else ">" if high is None else "o"
            axes.plot(high if low is None else low, row, shape, color=colour(0), markersize=5)
    numbers = axes.secondary_yaxis("right")
    numbers.set_yticks(range(len(runs)), [run["interval"] for run in runs])
    numbers.tick_params(length=0)
    numbers.spines["right"].set_visible(False)
    axes.locator_params(axis="x", nbins=3)
    axes.set_xlabel("cost ÷ offline optimum")
    figure.supxlabel(note, fontsize=7)


def draw_costs(runs: Sequence[Record], kinds: Sequence[str], figure: Figure) -> None:
    axes, names = _row_for_each(figure, runs), {}
    ends = {sign: [0.0] * len(runs) for sign in (False, True)}  # rebates stack to the left
    for n, name in enumerate(kinds):
        for row, run in enumerate(runs):
            if (cost := run["costs"].get(name)) is not None:
                (bar,) = axes.barh(row, cost, 0.7, ends[cost > 0][row], **bar_style(n))
                ends[cost > 0][row] += cost
                names[name] = bar
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel("cost")
    add_legend(figure, {bar: name for name, bar in names.items()})


def draw_excess(kinds: Sequence[str], excess: Mapping[str, Array], figure: Figure) -> None:
    """A panel for each kind of cost. `excess` is by algorithm, and then [slot - 1, kind]."""
    rows, names = -(-len(kinds) // PANELS_ACROSS), {}
    panels = figure.subplots(rows, PANELS_ACROSS, sharey=True, squeeze=False).ravel()
    for k, (axes, kind) in enumerate(zip(panels, kinds, strict=False)):
        axes.axhline(0, color="0.6", linewidth=0.6)
        for n, (name, amounts) in enumerate(excess.items()):
            slots, look = np.arange(1, len(amounts) + 1), line_style(n, len(amounts))
            names[name] = axes.plot(slots, amounts[:, k].cumsum(), **look)[0]
        axes.set_title(shortened(kind), loc="left", pad=2)
        axes.set_xlabel("slot")
        style.tick_slots(axes, 6)
        axes.grid(axis="y")
    for axes in panels[len(kinds) :]:
        axes.remove()
    figure.supylabel("excess so far")
    add_legend(figure, {line: name for name, line in names.items()})


def _row_for_each(figure: Figure, runs: Sequence[Record]) -> Axes:
    """Each has its `name`. A run without a plan keeps its row, which says why."""
    axes = figure.subplots()
    labels = [shortened(run["name"]).replace(" (", "\n(") for run in runs]
    axes.set_yticks(range(len(runs)), labels)
    axes.set_ylim(len(runs) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    for row, run in enumerate(runs):
        if run["total_cost"] is None:
            text = axes.text(0.5, row, run["status"], transform=axes.get_yaxis_transform())
            text.set(fontsize=7, style="italic", ha="center", va="center")
    return axes


def draw_series(frame: Frame, each: Sequence[Series], figure: Figure) -> None:
    axes, names = figure.subplots(), {}
    beside = [series for series in each if not series.level]
    width = 0.8 / max(len(beside), 1)
    for series in each:
        absent = np.isnan(series.y) & (True if series.low is None else np.isnan(series.low))
        if series.level:
            artist = _draw_level(axes, series)
        else:
            place = next(n for n, other in enumerate(beside) if other is series)
            x = series.x + frame.bars * ((place + 0.5) * width - 0.4)
            artist = _draw_points(axes, series, x, width * frame.bars)
            if frame.bars and absent.any():  # a missing bar must not read as a cost of 0
                style.mark_missing(axes, x[absent], 0.03)
        names[artist] = f"{series.name} (no value)" if absent.all() else series.name
    _label_x(axes, frame)
    axes.set_ylabel(fill(frame.y_label, _LETTERS_UP, break_on_hyphens=False))
    if not any((series.y < 0).any() for series in each):  # few seeds give wide intervals
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    axes.grid(axis="y" if frame.ticks else "both")
    axes.set_title(fill(frame.title, _LETTERS_ACROSS))
    if frame.legend is not None:
        add_legend(figure, names, frame.legend or None)


def draw_ratio_profile(ratios: Mapping[str, Sequence[float]], figure: Figure) -> None:
    """For each algorithm, the share of the scenarios on which it stays within a ratio."""
    axes, names = figure.subplots(), {}
    end = 1.02 * max(map(max, ratios.values()))
    for n, (name, own) in enumerate(ratios.items()):
        steps, shares = [1, *sorted(own), end], [*np.linspace(0, 1, len(own) + 1), 1]
        names[axes.step(steps, shares, where="post", **line_style(n, 3 * len(own)))[0]] = name
    # Good algorithms differ only just above 1, so the scale is stretched there.
    axes.set_xscale("function", functions=(lambda x: np.cbrt(x - 1), lambda x: 1 + x**3))
    axes.set_xticks(_RATIOS, [f"{ratio:g}" for ratio in _RATIOS])
    axes.set(xlim=(1, end), xlabel="cost ÷ bound", ylabel="share of scenarios")
    axes.grid()
    add_legend(figure, names)


def _draw_level(axes: Axes, series: Series) -> Any:
    level, margin = series.y[0], series.y_margin[0]
    ends = (level - margin, level + margin) if series.low is None else (series.low[0], level)
    if np.isfinite(ends).all():
        axes.axhspan(*ends, color=colour(series.look), alpha=0.12, linewidth=0)
    look: dict[str, Any] = line_style(series.look) | {"marker": ""}
    return axes.axhline(level, **look)


def _draw_points(axes: Axes, series: Series, x: Array, bar_width: float) -> Any:
    y, shade, look = series.y, colour(series.look), line_style(series.look)
    look |= {"linestyle": ""} if bar_width or len(x) == 1 else {}
    if series.low is not None:
        if not bar_width:
            axes.fill_between(x, series.low, y, color=shade, alpha=0.2, linewidth=0)
        axes.vlines(x, series.low, y, color=shade, linewidth=1.5 if bar_width else 0.6)
        axes.plot(x, series.low, **look, markerfacecolor="white", linewidth=0.5)
        return axes.plot(x, y, **look)[0]
    thin: dict[str, Any] = {"elinewidth": 0.6, "capsize": 1.5, "capthick": 0.6, "zorder": 3}
    margins = series.y_margin, series.x_margin
    axes.errorbar(x, y, *margins, fmt="none", ecolor="black" if bar_width else shade, **thin)
    for n, note in series.notes.items():
        text = axes.annotate(note, (x[n], y[n]), (3, 3), textcoords="offset points", zorder=4)
        text.set(size=6.5, color=shade, bbox={"fc": "white", "alpha": 0.8, "lw": 0, "pad": 0.3})
    if bar_width:
        return axes.bar(x, y, bar_width, **bar_style(series.look))[0]
    return axes.plot(x, y, **look)[0]


def _label_x(axes: Axes, frame: Frame) -> None:
    axes.set_xlabel(fill(frame.x_label, _LETTERS_ACROSS))
    places, labels = list(frame.ticks.values()), list(map(shortened, frame.ticks))
    if frame.log_x:
        axes.set_xscale("log")
        style.label_log_axis(axes.xaxis)
    if frame.on_a_scale:
        spread = np.log(places) if frame.log_x else np.array(places)
        if places and (np.diff(spread) >= np.ptp(spread) / _MOST_TICKS).all():
            axes.set_xticks(places, [f"{place:g}" for place in places])
        return
    axes.set_xlim(-0.5, len(places) - 0.5)
    if len(labels) * max(map(len, labels)) > _LETTERS_ACROSS:
        axes.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(places, labels)
