"""A separable convex objective from below, by tangents, as a linear program.

The highest of a variable's tangents is a convex broken line. Each piece of it becomes a bounded
column, and one row makes the pieces add up to the variable. With a row for each tangent instead,
the LP would be slower, and each row's tolerance would add to the error.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.program import Array, Nonlinear, Program

_FIRST_ID = -(2**50)  # of the added columns and rows, far from the program's own
_SEED_STEPS = np.array([0.03, 0.25, 1.0, 4.0, 16.0, 1000.0])  # from a bound, in scaled units
_SPLITS = np.array([1 / 3, 2 / 3])  # of the stretch between two tangents
_CLOSEST = 1e-7  # between two tangents, relative to 1 + their position


class Tangents:
    """Tangent n touches curve `curves[n]` at `points[n]`. They are sorted by curve, then point.

    A curve is the sum of one variable's terms. `term_curves` says which curve each term is in.
    """

    def __init__(self, program: Program, term_curves: Array) -> None:
        assert program.nonlinear is not None
        self._program, self._term_curves = program, term_curves
        self._part: Nonlinear = program.nonlinear
        self.columns = self._part.columns
        self._lower, self._upper = program.lower[self.columns], program.upper[self.columns]
        self.curves, self._ids = np.empty(0, dtype=int), np.empty(0, dtype=int)
        self.points, self._heights, self._slopes = np.empty((3, 0))
        self._made = 0

    def heights_at(self, points: Array) -> Array:
        """Each curve's value at a point of its own."""
        part = self._part
        terms = part.weights * part.terms.values(part.units * points, part.parameters)
        return np.bincount(self._term_curves, terms, len(points))

    def seed(self, reach: float = 1.0) -> None:
        """Tangents at the bounds, and ever more sparsely away from them or from 0."""
        anchor = np.clip(0.0, self._lower, self._upper)
        steps = reach * np.concatenate([[0.0], _SEED_STEPS, -_SEED_STEPS])
        self.add(anchor + steps[:, None])
        if not self.covers_all:  # a narrow range whose ends have no finite slope
            self.add(self._lower + _SPLITS[:, None] * (self._upper - self._lower))

    @property
    def covers_all(self) -> bool:
        return len(np.unique(self.curves)) == len(self.columns)

    def add(self, candidates: Array) -> int:
        """Take rows of one point for each curve, NaN for none. Returns how many were new."""
        part, before = self._part, len(self.points)
        found = [(self.curves, self.points, self._heights, self._slopes)]
        candidates = np.clip(candidates, self._lower, self._upper)
        for row, points in enumerate(candidates):
            wanted = np.isfinite(points) & (points != candidates[:row]).all(axis=0)
            if wanted.any():
                points = np.where(wanted, points, np.clip(0.0, self._lower, self._upper))
                heights = self.heights_at(points)
                slopes = part.terms.slope(part.units * points, part.parameters, part.weights)
                slopes = part.units * slopes
                wanted &= np.isfinite(heights) & (np.abs(slopes) < 1e12)
                found.append(
                    tuple(a[wanted] for a in (np.arange(len(points)), points, heights, slopes))
                )
        curves, points, heights, slopes = map(np.concatenate, zip(*found, strict=True))
        fresh = len(points) - before
        ids = np.concatenate([self._ids, _FIRST_ID + 1 + self._made + np.arange(fresh)])
        self._made += fresh

        order = np.lexsort((points, curves))
        is_new = order >= before
        crowded = (np.diff(curves[order]) == 0) & (
            np.diff(points[order]) <= _CLOSEST * (1 + np.abs(points[order][1:]))
        )
        after_any, before_old = np.append(False, crowded), np.append(crowded & ~is_new[1:], False)
        kept = order[~(is_new & (after_any | before_old))]
        self.curves, self.points, self._ids = curves[kept], points[kept], ids[kept]
        self._heights, self._slopes = heights[kept], slopes[kept]
        return len(kept) - before

    def around(self, points: Array) -> Array:
        """Two rows: each curve's nearest tangent points, on either side of a point of its own."""
        starts, passed = self._starts(), self.points <= points[self.curves]
        left = np.maximum.reduceat(np.where(passed, self.points, -np.inf), starts)
        right = np.minimum.reduceat(np.where(passed, np.inf, self.points), starts)
        return np.where(np.isfinite([left, right]), [left, right], points)

    def _starts(self) -> Array:
        return np.searchsorted(self.curves, np.arange(len(self.columns)))

    def refine(self, points: Array, tolerance: float) -> int:
        """Add tangents at and around the points where the broken lines are too far below."""
        lines = self._heights + self._slopes * (points[self.curves] - self.points)
        errors = self.heights_at(points) - np.maximum.reduceat(lines, self._starts())
        left, right = self.around(points)
        candidates = np.vstack([points, left + _SPLITS[:, None] * (right - left)])
        close_enough = errors <= tolerance / len(points)
        return self.add(np.where(close_enough, np.nan, candidates))

    def relaxation(self, integer: Array) -> Program:
        """The program with broken lines for curves. Its own columns and rows come first."""
        program, count, pieces = self._program, len(self.columns), len(self.points)
        first = np.append(True, np.diff(self.curves) != 0)
        ends = np.append(self._crossings(), np.nan)
        ends[np.roll(first, -1)] = self._upper
        # A curve's first piece is the variable itself, up to its end; the others are increments.
        lower, upper = np.zeros(pieces), np.empty(pieces)
        lower[first], upper[first] = self._lower, ends[first]
        upper[~first] = ends[~first] - np.roll(ends, 1)[~first]
        intercepts = (self._heights - self._slopes * self.points)[first]

        (height, width), own = program.matrix.shape, program.matrix.tocoo()
        rows = np.concatenate([own.row, height + np.arange(count), height + self.curves])
        columns = np.concatenate([own.col, self.columns, width + np.arange(pieces)])
        numbers = np.concatenate([own.data, np.ones(count), -np.ones(pieces)])
        positions = rows.astype(np.int32), columns.astype(np.int32)
        return replace(
            program,
            cost=np.concatenate([program.cost, self._slopes]),
            offset=program.offset + float(intercepts.sum()),
            matrix=csr_array((numbers, positions), (height + count, width + pieces)),
            row_lower=np.concatenate([program.row_lower, np.zeros(count)]),
            row_upper=np.concatenate([program.row_upper, np.zeros(count)]),
            lower=np.concatenate([program.lower, lower]),
            upper=np.concatenate([program.upper, upper]),
            integer=np.concatenate([integer, np.zeros(pieces, dtype=bool)]),
            column_ids=np.concatenate([program.column_ids, self._ids]),
            row_ids=np.concatenate([program.row_ids, _FIRST_ID + np.arange(count)]),
            nonlinear=None,
            start=None,
        )

    def _crossings(self) -> Array:
        """Where each tangent meets the next, which on a convex curve is between their points."""
        run, turn = np.diff(self.points), np.diff(self._slopes)
        drop = self._slopes[1:] * run - np.diff(self._heights)
        along = np.divide(drop, turn, out=run / 2, where=turn > 0)
        return np.minimum(self.points[:-1] + np.maximum(along, 0), self.points[1:])
