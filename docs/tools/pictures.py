"""Draw the pictures of the README and the tutorial, from a run on models/three-cities.

python docs/tools/pictures.py
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

import nfvpyomo as nfv
from nfvpyomo.drawing import style
from nfvpyomo.drawing.map import draw_land, view_of

ROOT = Path(__file__).parents[2]
FLOW_COLOURS = {"web": style.colour(0), "video": style.colour(1)}
VNF_LOOKS = {"firewall": ("s", style.colour(2)), "ids": ("D", style.colour(4))}
LABEL_SHIFTS = {"London": (-28, -4), "Frankfurt": (12, 10), "Madrid": (-26, -4)}  # in points


def draw_slot(axes: Axes, result: nfv.Result, slot: int) -> None:
    scenario = result.scenario
    places = dict(zip(scenario.datacenters, scenario.coordinates[:, ::-1], strict=True))
    view, stretch = view_of(scenario.coordinates[:, ::-1])
    draw_land(axes, view.expanded(1.55, 1.2), stretch)
    hops = result.routing[result.routing.slot == slot].groupby(["flow", "from", "to"]).rate.sum()
    for (flow, start, end), rate in hops.items():
        if start != end:
            arrow = {"arrowstyle": "-|>", "color": FLOW_COLOURS[flow], "lw": 0.5 + rate / 550}
            bend = {"connectionstyle": "arc3,rad=0.15", "shrinkA": 5, "shrinkB": 6}
            axes.annotate("", places[end], places[start], arrowprops=arrow | bend)
    for name, place in places.items():
        axes.plot(*place, "ko", markersize=5)
        running = result.instances.query("slot == @slot and datacenter == @name")
        vnfs = np.repeat(running.vnf, running.instances.astype(int))
        right, up = LABEL_SHIFTS[name]
        axes.annotate(name, place, (right, up + 11), textcoords="offset points", ha="center")
        for n, vnf in enumerate(vnfs):
            across = right + 9 * (n - (len(vnfs) - 1) / 2)
            shift = offset_copy(axes.transData, axes.figure, across, up + 3, "points")
            axes.plot(*place, **vnf_look(vnf), transform=shift)


def vnf_look(vnf: str) -> dict:
    marker, colour = VNF_LOOKS[vnf]
    size = 6 if marker == "s" else 5
    return {"marker": marker, "color": colour, "mec": "black", "mew": 0.4, "ms": size, "ls": ""}


def problem(figure: Figure, result: nfv.Result) -> None:
    moments = {1: "A quiet hour", 4: "A busy hour"}
    for axes, (slot, title) in zip(figure.subplots(1, 2), moments.items(), strict=True):
        draw_slot(axes, result, slot)
        web, video = result.scenario.traffic[slot - 1]
        axes.set_title(f"{title}: {web + video:.0f} Mbit/s")
    keys = {
        "web: London to Frankfurt,\nthrough a firewall and an ids": {
            "color": FLOW_COLOURS["web"],
            "lw": 2,
        },
        "video: Madrid to London,\nthrough a firewall": {"color": FLOW_COLOURS["video"], "lw": 2},
        "one firewall instance": vnf_look("firewall"),
        "one ids instance\n(an intrusion detector)": vnf_look("ids"),
    }
    samples = [Line2D([], [], label=label, **look) for label, look in keys.items()]
    figure.legend(handles=samples, loc="outside right center", fontsize=8, labelspacing=1)


def plan(figure: Figure, result: nfv.Result) -> None:
    scenario = result.scenario
    slots = np.arange(1, scenario.slots + 1)
    top, *panels = figure.subplots(4, sharex=True, height_ratios=[2, 0.5, 1.7, 0.5])
    for n, (flow, rates) in enumerate(zip(scenario.flow_names, scenario.traffic.T, strict=True)):
        top.plot(slots, rates, label=flow, **style.line_style(n))
    top.set(ylabel="Mbit/s", ylim=(0, 2100))
    top.set_title("The traffic", loc="left")
    for axes, name in zip(panels, scenario.datacenters, strict=True):
        for slot, rows in result.instances.query("datacenter == @name").groupby("slot"):
            for n, vnf in enumerate(np.repeat(rows.vnf, rows.instances.astype(int))):
                axes.plot(slot, n + 1, **vnf_look(vnf))
        axes.set_title(f"The instances in {name}", loc="left")
        axes.set(yticks=[], ylim=(0.2, 5.8 if name == "Frankfurt" else 1.85))
        axes.spines["left"].set_visible(False)
    panels[-1].set(xlabel="slot", xticks=slots)
    samples = [Line2D([], [], label=vnf, **vnf_look(vnf)) for vnf in scenario.vnfs]
    figure.legend(handles=[*top.lines, *samples], loc="outside lower center", ncols=4, fontsize=8)


if __name__ == "__main__":
    guarded = nfv.run(ROOT / "models/three-cities", "guarded")
    for draw, size in ((problem, (7.6, 2.2)), (plan, (5.5, 3.5))):
        with style.styled():
            canvas = Figure(size, layout="constrained")
            draw(canvas, guarded)
            canvas.savefig(
                ROOT / f"docs/figures/three-cities-{draw.__name__}.png",
                dpi=150,
                bbox_inches="tight",
            )
