"""Convex curves from below, by tangents, as a linear program.

The highest of a curve's tangents is a convex broken line. Each piece of it becomes a bounded
column, and one row makes the pieces add up to the curve's argument. With a row for each tangent
instead, the LP would be slower, and each row's tolerance would add to the error. The outermost
pieces have no end, so the LP and its duals rest on no bound but the program's own.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array

from nfvpyomo.backends.matrices.program import Array, Program, ranges, sparse
from nfvpyomo.backends.outer.convexity import Separable

_FIRST_ID = -(2**50)  # of the added columns and rows, far from the program's own
_SEED_STEPS = np.array([0.03, 0.25, 1.0, 4.0, 16.0, 1000.0])  # from a bound, in scaled units
_SMALL_STEP = 1e-3  # in scaled units: near a point, and still well above round-off
_SPLITS = np.array([1 / 3, 2 / 3])  # of the stretch between two tangents
_CLOSEST = 1e-7  # between two tangents, relative to 1 + their position
_NEAR_EDGE = 1e-4  # within this of the edge of a curve's domain, tangents may be closer
_MOST_STEEPENING = 1e3  # of a new tangent's slope, over the steepest so far
_STEEPEST = 1e12  # past this an LP solver can't cope
_STEEPEST_SEED = 1e6  # in a row, where it would spoil the LP's accuracy long before that
_RETREATS = 24  # from a point that is too steep, each to a third of the way
_MET = 1e-10  # a row that is off by less needs no more tangents


class Tangents:
    """Tangent n touches curve `owners[n]` at `points[n]`. They are sorted by curve, then point."""

    def __init__(self, curves: Separable) -> None:
        self.curves, self._count = curves, len(curves.rows)
        self.owners, self._ids = np.empty(0, dtype=int), np.empty(0, dtype=int)
        self.points, self._heights, self._slopes = np.empty((3, 0))
        self._made = 0
        self._lp: Program | None = None
        self.seed()

    def seed(self, reach: float = 1.0) -> None:
        """Tangents at the bounds, and ever more sparsely away from them or from 0."""
        curves = self.curves
        ends = ranges(curves.directions, curves.linear.lower, curves.linear.upper)
        lower, upper = np.clip(ends, curves.floors, curves.ceilings)
        steps = reach * np.concatenate([[0.0], _SEED_STEPS, -_SEED_STEPS])
        seeds = np.clip(np.clip(0.0, lower, upper) + steps[:, None], lower, upper)
        in_row = curves.rows < len(curves.linear.row_lower)
        self.add(seeds, np.where(in_row, reach * _STEEPEST_SEED, _STEEPEST))
        if not self.covers_all:  # steep all over, or a narrow range with no slope at its ends
            lower, upper = seeds.min(axis=0), seeds.max(axis=0)
            between = lower + _SPLITS[:, None] * (upper - lower)
            spare = np.vstack([seeds, between, upper + _SMALL_STEP])
            self.add(np.where(np.isin(np.arange(self._count), self.owners), np.nan, spare))
        elif reach > 1:  # an exponential overflows out there, so it is approached in steps
            for end in [seeds.min(axis=0), seeds.max(axis=0)] * 4:
                self.add(self._not_too_steep(end)[None])

    @property
    def covers_all(self) -> bool:
        return len(np.unique(self.owners)) == self._count

    def add(self, candidates: Array, steepest: Array | float = _STEEPEST) -> int:
        """Take rows of one point for each curve, NaN for none. Returns how many were new."""
        curves, before = self.curves, len(self.points)
        found = [(self.owners, self.points, self._heights, self._slopes)]
        candidates = np.clip(candidates, curves.floors, curves.ceilings)
        for row, points in enumerate(candidates):
            wanted = np.isfinite(points) & (points != candidates[:row]).all(axis=0)
            if wanted.any():
                heights, slopes = curves.at(points)
                wanted &= np.isfinite(heights) & (np.abs(slopes) < steepest)
                new = np.flatnonzero(wanted)
                found.append((new, points[new], heights[new], slopes[new]))
        owners, points, heights, slopes = map(np.concatenate, zip(*found, strict=True))
        fresh = len(points) - before
        ids = np.concatenate([self._ids, _FIRST_ID + 1 + self._made + np.arange(fresh)])
        self._made += fresh

        # A curve bends ever more sharply towards the edge of its domain.
        room = np.minimum(points - curves.floors[owners], curves.ceilings[owners] - points)
        closest = _CLOSEST * np.minimum(1 + np.abs(points), room / _NEAR_EDGE)
        order = np.lexsort((points, owners))
        is_new = order >= before
        crowded = (np.diff(owners[order]) == 0) & (np.diff(points[order]) <= closest[order][1:])
        after_any, before_old = np.append(False, crowded), np.append(crowded & ~is_new[1:], False)
        kept = order[~(is_new & (after_any | before_old))]
        self.owners, self.points, self._ids = owners[kept], points[kept], ids[kept]
        self._heights, self._slopes = heights[kept], slopes[kept]
        if len(kept) > before:
            self._lp = None
        return len(kept) - before

    def _starts(self) -> Array:
        return np.searchsorted(self.owners, np.arange(self._count))

    def refine(self, values: Array, tolerance: float) -> int:
        """Add tangents near a point, in the rows that it breaks and where its cost is too low."""
        curves, linear, starts = self.curves, self.curves.linear, self._starts()
        points = curves.directions @ values
        heights, _ = curves.at(points)
        lines = self._heights + self._slopes * (points[self.owners] - self.points)
        errors = heights - np.maximum.reduceat(lines, starts)
        rows = np.bincount(curves.rows, curves.senses * heights, len(linear.row_lower) + 1)[:-1]
        rows = rows + linear.matrix @ values
        with np.errstate(invalid="ignore"):
            excess = np.fmax(rows - linear.row_upper, linear.row_lower - rows)
        allowed = np.append(np.where(excess <= _MET, np.inf, _MET), tolerance)
        wanted = ~(errors <= allowed[curves.rows] / np.bincount(curves.rows)[curves.rows])

        points = self._not_too_steep(np.where(wanted, points, np.nan))
        # More go between each curve's nearest tangents on either side of its point.
        passed = self.points <= points[self.owners]
        left = np.maximum.reduceat(np.where(passed, self.points, -np.inf), starts)
        right = np.minimum.reduceat(np.where(passed, np.inf, self.points), starts)
        left, right = np.where(np.isfinite([left, right]), [left, right], points)
        candidates = np.vstack([points, left + _SPLITS[:, None] * (right - left)])
        return self.add(np.where(wanted, candidates, np.nan))

    def _not_too_steep(self, points: Array) -> Array:
        """A tangent far steeper than all before it would cut off little more, and upset the LP."""
        starts = self._starts()
        steepest = np.maximum.reduceat(np.abs(self._slopes), starts)
        steepest = np.minimum(_MOST_STEEPENING * (1 + steepest), _STEEPEST)
        nearest = np.clip(points, self.points[starts], np.maximum.reduceat(self.points, starts))
        for _ in range(_RETREATS):
            steep = np.isfinite(points) & ~(np.abs(self.curves.at(points)[1]) < steepest)
            if not steep.any():
                break
            points = np.where(steep, nearest + (points - nearest) / 3, points)
        return points

    def relaxation(self, program: Program) -> Program:
        """The LP with broken lines for curves, under the program's bounds and integrality.

        Until a tangent is added it is the same matrix, so a solver goes on from where it was.
        """
        lp = self._lp = self._lp or self._broken_lines()
        if program.integer.any():
            lp = replace(lp, integer=np.append(program.integer, lp.integer[len(program.cost) :]))
        return lp.with_bounds(program.lower, program.upper)

    def _broken_lines(self) -> Program:
        curves, program = self.curves, self.curves.linear
        count, pieces = self._count, len(self._ids)
        first, crossings = np.diff(self.owners, prepend=-1) != 0, self._crossings()
        begins = np.where(first, -np.inf, np.append(np.nan, crossings))
        ends = np.where(np.roll(first, -1), np.inf, np.append(crossings, np.nan))
        # One piece is the argument itself, and the others are steps outwards from it. It is one
        # near 0 and of little slope, since from further off large numbers would have to cancel.
        steepness = np.abs(self._slopes)
        sizes = np.abs(self.points) * (1 + steepness) + _SMALL_STEP * steepness
        middle = np.lexsort((sizes, self.owners))[self._starts()]
        side = np.arange(pieces) - middle[self.owners]
        origins = np.select([side < 0, side > 0], [ends, begins], 0.0)
        intercepts = curves.senses * (self._heights - self._slopes * self.points)[middle]

        (height, width), columns = program.matrix.shape, np.arange(pieces)
        constants = np.bincount(curves.rows, intercepts, height + 1)
        slopes, rows = curves.senses[self.owners] * self._slopes, curves.rows[self.owners]
        rises = sparse((height + 1, pieces), slopes, rows, columns)
        runs = sparse((count, pieces), -np.ones(pieces), self.owners, columns)
        matrix = block_array([[program.matrix, rises[:-1]], [curves.directions, runs]]).tocsr()
        matrix.eliminate_zeros()
        moved = replace(
            program,
            offset=program.offset + float(constants[-1]),
            row_lower=program.row_lower - constants[:-1],
            row_upper=program.row_upper - constants[:-1],
            integer=np.zeros(width + pieces, dtype=bool),
        )
        steps = {"lower": begins - origins, "upper": ends - origins, "column_ids": self._ids}
        zeros, ids = np.zeros(count), _FIRST_ID + np.arange(count)
        sums = {"row_lower": zeros, "row_upper": zeros, "row_ids": ids}
        return moved.extended(matrix, cost=slopes * (rows == height), **steps, **sums)

    def _crossings(self) -> Array:
        """Where each tangent meets the next, which on a convex curve is between their points."""
        run, turn = np.diff(self.points), np.diff(self._slopes)
        drop = self._slopes[1:] * run - np.diff(self._heights)
        along = np.divide(drop, turn, out=run / 2, where=turn > 0)
        return np.minimum(self.points[:-1] + np.maximum(along, 0), self.points[1:])
