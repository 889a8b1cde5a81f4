"""Land and sea behind a map.

land.json holds outlines from Natural Earth, which is in the public domain. Each is a list of steps
east and north, from longitude and latitude 0. docs/tools/land.py makes the file.
"""

import json
from functools import cache
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from nfvpyomo.scenario.data import Array

_LEAST_MARGIN = 2.0  # degrees, so that places which are close together still have a setting
_MOST_STRETCH = 3.0  # near a pole, a degree of longitude shrinks to nothing
_REPEATS = np.array([[-360, 0], [0, 0], [360, 0]])  # for what crosses the date line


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
    shores = (ring + east for ring in _rings() for east in _REPEATS)
    seen = (shore for shore in shores if view.overlaps(Bbox([shore.min(0), shore.max(0)])))
    land = Path.make_compound_path(*(Path(shore, closed=True) for shore in seen))
    axes.add_artist(PathPatch(land, fc="#f6f4ee", ec="#9aa7b0", linewidth=0.35, zorder=0))
    axes.set(xlim=view.intervalx, ylim=view.intervaly, aspect=stretch, facecolor="#e1ecf4")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="0.6")


@cache
def _rings() -> list[Array]:
    land = json.loads(files(__package__).joinpath("land.json").read_bytes())
    return [np.reshape(ring, (-1, 2)).cumsum(axis=0) * land["step"] for ring in land["rings"]]
