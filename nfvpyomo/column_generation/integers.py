"""Integer variables under column generation: round a few at a time, and generate routes between."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.outer.implied import implied_bounds
from nfvpyomo.building.compact import Bounds
from nfvpyomo.column_generation.generation import ColumnGeneration, NotInPool
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.scenario.data import Array

_WHOLE = 1e-6


class IntegerDive:
    """It leaves the chosen columns of `master.base` fixed in `generation.branched`."""

    def __init__(
        self, generation: ColumnGeneration, columns: Array, counts: Bounds | None, limits: Limits
    ) -> None:
        self._generation, self._columns = generation, columns
        self._counts, self._limits = counts, limits
        base, rows = generation.master.base, generation.master.unrouted_rows
        if base.nonlinear is not None:
            rows[base.nonlinear.rows[base.nonlinear.rows >= 0]] = False
        sides: dict[str, Any] = {
            "row_lower": base.row_lower[rows],
            "row_upper": base.row_upper[rows],
        }
        self._unrouted = replace(base, matrix=base.matrix[rows], nonlinear=None, **sides)

    def run(self) -> None:
        """Raises NotInPool if it runs into a dead end."""
        generation, master, columns = self._generation, self._generation.master, self._columns
        bounds = master.base.lower.copy(), master.base.upper.copy()
        if self._counts is not None:
            lower, upper = master.compact.within(self._counts)
            bounds = lower[master.kept], upper[master.kept]
        best, bounds = self._try(bounds) or (None, bounds)
        together = len(columns)
        while best is not None:
            values = best.values[master.kept][columns]
            distance = np.abs(values - np.rint(values))
            if (distance <= _WHOLE).all():
                lower, upper = (side.copy() for side in bounds)
                lower[columns] = upper[columns] = np.rint(values)
                generation.branched = self._kept(self._propagated((lower, upper)))
                return
            order = np.argsort(np.where(distance > _WHOLE, distance, np.inf), kind="stable")
            order = order[: min(together, (distance > _WHOLE).sum() // 2) or 1]
            chosen = order if (values[order] % 1 < 0.5).all() else order[:1]
            found = self._branch(best, bounds, columns[chosen], values[chosen])
            if found is None and len(chosen) > 1:
                together = len(chosen) // 2
            else:
                best, bounds = found or (None, bounds)
        generation.branched = None
        raise NotInPool("rounding the integer variables led to no feasible plan.")

    def _branch(
        self, best: Optimum, bounds: Bounds, columns: Array, values: Array
    ) -> tuple[Optimum, Bounds] | None:
        """The cheaper of rounding down and up. Several go down together, if that costs little."""
        raised, lowered = bounds[0].copy(), bounds[1].copy()
        raised[columns], lowered[columns] = np.ceil(values), np.floor(values)
        down = self._try((bounds[0], lowered))
        # Rounding up is unlikely to cost much less than the variable's own cost.
        least = 0.5 * self._generation.master.base.cost[columns] * (np.ceil(values) - values)
        if down is not None and down[0].objective - best.objective <= least.min():
            return down
        if len(columns) > 1:
            return None
        tried = [found for found in (down, self._try((raised, bounds[1]))) if found is not None]
        return min(tried, key=lambda found: found[0].objective, default=None)

    def _try(self, bounds: Bounds) -> tuple[Optimum, Bounds] | None:
        bounds = self._propagated(bounds)
        if (bounds[0] > bounds[1]).any():
            return None
        self._generation.branched = self._kept(bounds)
        with suppress(InfeasibleError):
            return self._generation.solve(self._counts, self._limits), bounds
        return None

    def _propagated(self, bounds: Bounds) -> Bounds:
        """With what the rows imply for integer variables, and for counts that must be 0."""
        master, (lower, upper) = self._generation.master, (side.copy() for side in bounds)
        least, most = implied_bounds(replace(self._unrouted, lower=lower, upper=upper))
        columns, counts = self._columns, master.counts
        lower[columns] = np.maximum(lower[columns], np.ceil(least[columns] - _WHOLE))
        upper[columns] = np.minimum(upper[columns], np.floor(most[columns] + _WHOLE))
        upper[counts][(most[counts] <= 1e-9) & (lower[counts] == 0)] = 0
        return lower, upper

    def _kept(self, bounds: Bounds) -> Bounds:
        """Only these columns are on the scale of the model in the master's program."""
        master = self._generation.master
        unscaled = master.base.integer.copy()
        unscaled[master.counts] = True
        return np.where(unscaled, bounds[0], -np.inf), np.where(unscaled, bounds[1], np.inf)
