"""A plan over time: its costs, its capacity and its instances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nfvpyomo.drawing import style
from nfvpyomo.drawing.style import Chart, add_legend, colour, line_style, shortened
from nfvpyomo.scenario.data import Array

_MOST_VNFS, _MOST_DATACENTERS = 8, 60  # that fit a page
_MOST_NUMBERED = 16  # slots


class PlanArrays:
    """A `Result`'s tables as arrays, over the slots that were decided."""

    def __init__(self, result: Any) -> None:
        summary, tables, self.scenario = result.summary, result.tables, result.scenario
        rows, self.routing = tables["instances"], tables["routing"]
        named = (tuple(dict.fromkeys(row[n] for row in rows)) for n in (1, 2))
        vnfs, sites = (self.scenario.vnfs, self.scenario.datacenters) if self.scenario else named
        self.vnfs, self.datacenters, self.clusters = vnfs, sites, [list(range(len(sites)))]
        last = max((row[0] for table in tables.values() for row in table), default=0)
        done = min(max(last, summary.get("slots_done") or 0), summary["slots"])
        self.slots = np.arange(1, done + 1)
        self.counts = np.zeros((done, len(vnfs), len(sites)))  # [slot - 1, vnf, datacenter]
        for slot, vnf, datacenter, count in rows:
            self.counts[slot - 1, vnfs.index(vnf), sites.index(datacenter)] += count
        costs = np.full((len(result.cost_names), done), np.nan)  # for slots that have no routing
        for slot, *amounts in tables["costs"]:
            costs[:, slot - 1] = amounts
        self.costs, self.total = dict(zip(result.cost_names, costs, strict=True)), costs.sum(axis=0)
        self.infeasible = np.isnan(self.total)


def costs_chart(plan: PlanArrays) -> Chart:
    def draw(figure: Figure) -> None:
        axes, names = figure.subplots(), {}
        # A slot between two infeasible ones has no line, so it needs a marker of its own.
        points = 1 if plan.infeasible.any() else len(plan.slots)
        dot = "." if points == 1 else ""
        names[axes.plot(plan.slots, plan.total, color="black", marker=dot)[0]] = "total"
        for n, (name, costs) in enumerate(plan.costs.items()):
            names[axes.plot(plan.slots, costs, **line_style(n, points))[0]] = name
        axes.set(xlabel="slot", ylabel="cost in the slot")
        axes.grid(axis="y")
        add_legend(figure, names | _slot_axis(axes, plan))

    return Chart("costs", "Costs over time.", draw, 2.3 + 0.06 * len(plan.costs))


def capacity_chart(plan: PlanArrays) -> Chart:
    demand = plan.scenario.total_rates(plan.scenario.traffic[: len(plan.slots)])
    capacity = (plan.counts * plan.scenario.capacity).sum(axis=2)
    shown = _largest(demand.sum(axis=0), _MOST_VNFS)
    edges = np.arange(len(plan.slots) + 1) + 0.5

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, v in zip(panels, shown, strict=True):
            names: dict[Any, str] = {
                axes.stairs(demand[:, v], edges, fill=True, color=(colour(5), 0.7)): "demand",
                axes.stairs(capacity[:, v], edges, baseline=None, color="black"): "capacity",
            }
            names |= _slot_axis(axes, plan)
            axes.set_title(shortened(plan.vnfs[v]), loc="left", pad=2)
            axes.set_ylim(bottom=0)
        panels[-1].set_xlabel("slot")
        figure.supylabel("rate")
        add_legend(figure, names)

    caption = "The rate that each VNF must process, and the capacity of all its instances."
    if len(shown) < len(plan.vnfs):
        caption += f" The {len(shown)} busiest of {len(plan.vnfs)} VNFs are shown."
    return Chart("capacity", caption, draw, 0.9 + 0.75 * len(shown))


def instances_chart(plan: PlanArrays) -> Chart:
    counts = plan.counts.sum(axis=1)
    used = counts.any(axis=0)
    shown = {i for i in _largest(counts.sum(axis=0), _MOST_DATACENTERS) if used[i]}
    groups = [group for members in plan.clusters if (group := [i for i in members if i in shown])]
    order = [i for group in groups for i in group]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        names = [plan.datacenters[i] for i in order]
        cells = _draw_counts(axes, counts[:, order].T, names, counts[:, order].max())
        for boundary in np.cumsum([len(group) for group in groups[:-1]]):
            axes.axhline(boundary - 0.5, color="black", linewidth=0.8)
        axes.set_xlabel("slot")
        style.tick_slots(axes)
        ticks = MaxNLocator(5, integer=True)
        figure.colorbar(cells, label="instances", location="top", aspect=30, ticks=ticks)

    caption = "Instances of all VNFs, by datacenter and slot. White is none."
    caption += " Lines part the clusters." * (len(groups) > 1)
    if len(order) < len(plan.datacenters):
        which = "that are ever used" if len(order) == used.sum() else "that are used most"
        caption += f" Of {len(plan.datacenters)} datacenters, the {len(order)} {which} are shown."
    return Chart("instances", caption, draw, 1.3 + 0.115 * len(order))


def draw_plans(plans: Sequence[tuple[str, PlanArrays]], figure: Figure) -> None:
    """The traffic, each named plan's instances, and what each has cost so far."""
    rates, *panels, costs = figure.subplots(len(plans) + 2, sharex=True)
    slots, scenario = plans[0][1].slots, plans[0][1].scenario
    flows = _largest(scenario.traffic.sum(axis=0), _MOST_VNFS)
    lines = [rates.plot(slots, scenario.traffic[:, k], **line_style(2 + k))[0] for k in flows]
    names = {line: scenario.flow_names[k] for line, k in zip(lines, flows, strict=True)}
    counts = np.array([plan.counts.reshape(len(slots), -1).T for _, plan in plans])
    used = [n for n in _largest(counts.sum(axis=(0, 2)), _MOST_VNFS) if counts[:, n].any()]
    places = [f"{v}, {i}" for v in scenario.vnfs for i in scenario.datacenters]
    for n, (axes, (name, plan)) in enumerate(zip(panels, plans, strict=True)):
        _draw_counts(axes, counts[n, used], [places[place] for place in used], counts.max())
        axes.set_title(f"instances of {shortened(name)}", loc="left", pad=2)
        names[costs.plot(slots, plan.total.cumsum(), **line_style(n))[0]] = name
    rates.set_ylabel("rate")
    costs.set(xlabel="slot", ylabel="cost so far")
    add_legend(figure, names | _slot_axis(costs, plans[0][1]))


def _draw_counts(axes: Axes, counts: Array, names: Sequence[str], most: float) -> Any:
    """A heat map of [name, slot - 1]. Where there is room, each cell also says its count."""
    # The palest shades are left out, so that the least count differs from none in grey too.
    shades = ListedColormap(colormaps["viridis_r"](np.linspace(0.1, 1, 200)))
    edges = np.arange(counts.shape[1] + 1) + 0.5, np.arange(len(names) + 1) - 0.5
    running = np.ma.masked_equal(counts, 0)
    cells = axes.pcolormesh(*edges, running, cmap=shades, vmin=0, vmax=most, rasterized=True)
    if counts.shape[1] <= _MOST_NUMBERED and most < 100 and not (counts % 1).any():
        for row, slot in np.argwhere(counts):
            shade = "white" if (count := counts[row, slot]) > 0.45 * most else "black"
            text = axes.text(slot + 1, row, f"{count:.0f}", size=6.5, color=shade, in_layout=False)
            text.set(ha="center", va="center_baseline")
    axes.set_yticks(range(len(names)), list(map(shortened, names)))
    axes.tick_params(axis="y", length=0)
    axes.invert_yaxis()
    return cells


def _slot_axis(axes: Axes, plan: PlanArrays) -> dict[Any, str]:
    """Returns the legend's entry for the marks on infeasible slots, if there are any."""
    axes.set_xlim(0.5, len(plan.slots) + 0.5)
    style.tick_slots(axes)
    lost = plan.slots[plan.infeasible]
    return {style.mark_missing(axes, lost, 0): "infeasible"} if len(lost) else {}


def _largest(sizes: Array, most: int) -> list[int]:
    """The positions of the largest, in their own order."""
    return sorted(np.argsort(-sizes, kind="stable")[:most].tolist())
