"""A map of one slot: clusters, instances and routes, on land and sea.

land.json holds outlines from Natural Earth, which is in the public domain. Each is a list of steps
east and north, from longitude and latitude 0. docs/tools/land.py makes the file.
"""

import json
from collections import defaultdict
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from nfvpyomo.drawing.plan import PlanArrays
from nfvpyomo.drawing.style import COLUMN_INCHES, Chart, add_legend, colour, marker, shortened
from nfvpyomo.scenario.data import Array, Scenario

_SMALLEST_AREA, _LARGEST_AREA, _THINNEST_LINE, _WIDEST_LINE = 9.0, 90.0, 0.4, 2.5  # in points
_MOST_NAMES, _MOST_CLUSTERS_IN_LEGEND = 14, 9
_TIES = 4, 9, 16, 26  # the lengths of line, in points, that may lead from a marker to its name
_DIRECTIONS = (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)
_TIE = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0, "patchA": None}
_FLAT = 0.6  # a flatter map is too small in one column to tell many places apart
_LEAST_MARGIN = 2.0  # degrees, so that places which are close together still have a setting
_MOST_STRETCH = 3.0  # near a pole, a degree of longitude shrinks to nothing
_REPEATS = np.array([[-360, 0], [0, 0], [360, 0]])  # for what crosses the date line


def map_chart(plan: PlanArrays) -> Chart:
    scenario = plan.scenario
    load = scenario.traffic[: len(plan.slots)].sum(axis=1)
    slot = 1 + int(np.argmax(np.where(plan.infeasible, load - load.max() - 1, load)))
    counts, links = plan.counts[slot - 1].sum(axis=0), link_rates(scenario, plan.routing, slot)
    places, geographic = positions(scenario)
    view, stretch = view_of(places)
    shape = stretch * view.height / view.width if geographic else 0.8  # height over width
    columns = 2 if shape < _FLAT and len(places) > _MOST_NAMES else 1
    height = columns * COLUMN_INCHES * shape + 0.35 + 0.15 * (len(plan.clusters) // (3 * columns))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        areas = _SMALLEST_AREA + (_LARGEST_AREA - _SMALLEST_AREA) * counts / (counts.max() or 1)
        names = _draw_clusters(axes, plan.clusters, places, counts, areas)
        add_legend(figure, names | _draw_links(axes, links, places))
        if geographic:
            draw_land(axes, view, stretch)
        else:
            axes.margins(0.1)
            axes.set_aspect("equal", adjustable="datalim")
            axes.set_axis_off()
        busiest = np.argsort(-counts, kind="stable")[:_MOST_NAMES].tolist()
        _name_places(figure, axes, {i: plan.datacenters[i] for i in busiest}, places, areas)

    if plan.infeasible.all():
        caption = f"Slot {slot}, the busiest. Like every other, it has no feasible routing."
    else:
        caption = f"Slot {slot}, the busiest{' feasible one' * bool(plan.infeasible.any())}."
    caption += " Shapes are clusters." * (len(plan.clusters) > 1)
    caption += (
        f" Markers grow with the instances, up to {counts.max():.3g}, and "
        "hollow ones have none. Lines are the traffic between datacenters, both ways together."
    )
    if len(scenario.nodes) > len(scenario.datacenters):
        caption += " Sources and destinations that are not datacenters are left out."
    if geographic:
        caption += " The coastlines are from Natural Earth."
    else:
        caption += " Not every datacenter has coordinates, so distances approximate delays."
    return Chart("map", caption, draw, height, columns)


def link_rates(scenario: Scenario, routing: Any, slot: int) -> dict[tuple[int, int], float]:
    """The rate between each two datacenters, both ways together."""
    number = {name: i for i, name in enumerate(scenario.datacenters)}
    rates: dict[tuple[int, int], float] = defaultdict(float)
    for when, _flow, _stage, start, end, rate in routing:
        if when == slot and rate > 0 and start != end and start in number and end in number:
            first, second = sorted((number[start], number[end]))
            rates[first, second] += rate
    return rates


def positions(scenario: Scenario) -> tuple[Array, bool]:
    """[datacenter, (x, y)], and whether those are longitude and latitude."""
    if scenario.coordinates is not None and np.isfinite(scenario.coordinates).all():
        return scenario.coordinates[:, ::-1], True
    # Classical multidimensional scaling: the plane in which distances best match the delays.
    size = len(scenario.datacenters)
    delays = scenario.delays[:size] * (1 - np.eye(size))
    centring = np.eye(size) - 1 / size
    spreads, directions = np.linalg.eigh(-centring @ ((delays + delays.T) / 2) ** 2 @ centring / 2)
    places = (directions * np.sqrt(spreads.clip(0)))[:, ::-1]
    return np.column_stack([places, np.zeros(size)])[:, :2], False


def view_of(places: Array) -> tuple[Bbox, float]:
    """The longitudes and latitudes to show, and how much longer a degree of latitude is drawn.

    Distances are then true along the middle latitude, and along every meridian.
    """
    middle, span = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0)
    stretch = 1 / max(np.cos(np.radians(middle[1])), 1 / _MOST_STRETCH)
    size = span * [1, stretch]
    size += 2 * max(0.1 * size.max(), _LEAST_MARGIN)
    half = np.maximum(size, [size[1], 0.4 * size[0]]) / [2, 2 * stretch]  # neither tall nor a strip
    return Bbox(np.clip([middle - half, middle + half], [-np.inf, -90], [np.inf, 90])), stretch


def draw_land(axes: Axes, view: Bbox, stretch: float) -> None:
    stored = json.loads(files(__package__).joinpath("land.json").read_bytes())
    rings = (np.reshape(ring, (-1, 2)).cumsum(axis=0) * stored["step"] for ring in stored["rings"])
    shores = (ring + east for ring in rings for east in _REPEATS)
    seen = (shore for shore in shores if view.overlaps(Bbox([shore.min(0), shore.max(0)])))
    land = Path.make_compound_path(*(Path(shore, closed=True) for shore in seen))
    axes.add_artist(PathPatch(land, fc="#f6f4ee", ec="#9aa7b0", linewidth=0.35, zorder=0))
    axes.set(xlim=view.intervalx, ylim=view.intervaly, aspect=stretch, facecolor="#e1ecf4")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="0.6")


def _draw_clusters(
    axes: Axes, clusters: list[list[int]], places: Array, counts: Array, areas: Array
) -> dict[Any, str]:
    names, (x, y) = {}, places.T
    for n, members in enumerate(clusters):
        used, idle = [i for i in members if counts[i]], [i for i in members if not counts[i]]
        shape: dict[str, Any] = {"marker": marker(n), "linewidths": 0.5, "zorder": 3}
        axes.scatter(x[used], y[used], areas[used], fc=colour(n), ec="black", **shape)
        axes.scatter(x[idle], y[idle], areas[idle], fc="none", ec=colour(n), **shape)
        sample = Line2D([], [], color=colour(n), marker=marker(n), markersize=5, linestyle="")
        names[sample] = f"cluster {n + 1}"
    return names if 1 < len(names) <= _MOST_CLUSTERS_IN_LEGEND else {}


def _draw_links(axes: Axes, links: dict[tuple[int, int], float], places: Array) -> dict[Any, str]:
    if not links:
        return {}
    most = max(links.values())
    widths = [max(_WIDEST_LINE * rate / most, _THINNEST_LINE) for rate in links.values()]
    segments = [places[list(ends)] for ends in links]
    axes.add_collection(LineCollection(segments, linewidths=widths, colors="0.35", alpha=0.5))
    sample = Line2D([], [], color="0.35", alpha=0.5, linewidth=_WIDEST_LINE)
    return {sample: f"rate {most:.4g}"}


def _name_places(
    figure: Figure, axes: Axes, names: dict[int, str], places: Array, areas: Array
) -> None:
    """A line ties each name to its marker. One that would cover any other is left out."""
    figure.draw_without_rendering()
    radii, pixels = np.sqrt(areas) / 2, figure.dpi / 72
    centres, frame = axes.transData.transform(places), axes.get_window_extent()
    markers = [Bbox([c - r, c + r]) for c, r in zip(centres, radii * pixels, strict=True)]
    taken: list[Bbox] = []  # by names and their lines
    for i, name in names.items():
        others = [box for box in markers if not box.overlaps(markers[i])]
        for length, (right, up) in product(_TIES, _DIRECTIONS):
            step = np.array([right, up]) / np.hypot(right, up)
            text = axes.annotate(
                shortened(name),
                places[i],
                tuple(step * (radii[i] + length)),
                textcoords="offset points",
                ha=("center", "left", "right")[right],
                va=("center", "bottom", "top")[up],
                fontsize=6.5,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
                arrowprops=_TIE | {"relpos": ((1 - right) / 2, (1 - up) / 2)},
                in_layout=False,
            )
            text.update_positions(None)  # type: ignore[arg-type]
            box = Text.get_window_extent(text).padded(pixels / 2)
            along = centres[i] + np.outer(radii[i] + np.arange(length), step) * pixels
            tie = [Bbox([point, point]).padded(pixels / 2) for point in along]
            clear = not any(part.count_overlaps(taken + others) for part in tie)
            clear &= not box.count_overlaps(taken + markers)
            if clear and frame.count_contains(box.corners()) == 4:
                taken += [box, *tie[2:]]
                break
            text.remove()
