"""Make nfvpyomo/drawing/land.json from Natural Earth's land at 1:50m, which is public domain.

The source is land-50m.json, in TopoJSON, from version 2.0.2 of the npm package world-atlas:

    python docs/tools/land.py land-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.path import Path as Outline

TARGET = Path(__file__).parents[2] / "nfvpyomo/drawing/land.json"
STEP, TOLERANCE, SMALLEST_ISLAND, ANTARCTICA = 0.05, 0.15, 0.6, -60  # in degrees


def rings(topology: dict) -> list[np.ndarray]:
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    (land,) = topology["objects"]["land"]["geometries"]
    return [
        np.vstack([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring])
        for polygon in land["arcs"]
        for ring in polygon
    ]


def steps(ring: np.ndarray) -> list[int]:
    outline = Outline(np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]]))
    outline.should_simplify, outline.simplify_threshold = True, TOLERANCE
    points = np.rint(outline.cleaned(simplify=True).vertices[:-1] / STEP).astype(int)
    return np.diff(points, axis=0, prepend=0).ravel().tolist()


if __name__ == "__main__":
    kept = [
        steps(ring)
        for ring in rings(json.loads(Path(sys.argv[1]).read_bytes()))
        if ring[:, 1].max() > ANTARCTICA and np.ptp(ring, axis=0).max() > SMALLEST_ISLAND
    ]
    land = {"source": "Natural Earth 4.1.0, 1:50m, public domain", "step": STEP, "rings": kept}
    TARGET.write_text(json.dumps(land, separators=(",", ":")) + "\n", encoding="utf-8")
