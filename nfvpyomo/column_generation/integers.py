"""Integer variables under column generation: round a few at a time, and generate routes between."""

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
_SLIGHT = 3e-3  # of the objective. A rounding that costs less is not weighed against another

Step = tuple[Optimum, Bounds]


class IntegerDive:
    """It leaves the chosen columns of `master.base` fixed in `generation.branched`."""

    def __init__(
        self, generation: ColumnGeneration, columns: Array, counts: Bounds | None, limits: Limits
    ) -> None:
        self._generation, self._columns = generation, columns
        self._counts, self._limits = counts, limits
        self._easy = False  # whether the last single rounding was cheap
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
        together, first = len(columns), all(master.kept[columns] < master.compact.own)
        while best is not None:
            generation.trim(best)
            values = best.values[master.kept]
            fractional = columns[np.abs(values - np.rint(values))[columns] > _WHOLE]
            if not len(fractional):
                lower, upper = (side.copy() for side in bounds)
                lower[columns] = upper[columns] = np.rint(values[columns])
                generation.branched = self._kept(self._propagated((lower, upper)))
                return
            chosen, up = self._next(fractional, values, together)
            found = None
            if first:  # indicators that cost nothing can often all go up
                found, first = self._if_cheap(best, bounds, fractional, values, True), False
            if found is None and len(chosen) > 1:
                found = self._if_cheap(best, bounds, chosen, values, up)
                together = 2 * len(chosen) if found else len(chosen) // 2
            elif found is None:
                if (found := self._branch(best, bounds, chosen, values, up)) is None:
                    break
                together += self._easy
            best, bounds = found or (best, bounds)
        generation.branched = None
        raise NotInPool("rounding the integer variables led to no feasible plan.")

    def _next(self, fractional: Array, values: Array, most: int) -> tuple[Array, Array]:
        """The columns to round, and which of them go up."""
        master = self._generation.master
        shares = fractional[master.kept[fractional] >= master.compact.own]
        if len(shares):  # the largest of each of a few flows
            compact, shares = master.compact, shares[np.argsort(-values[shares], kind="stable")]
            where = compact.graph.positions(
                compact.route_numbers[master.kept[shares] - compact.own]
            )
            firsts = np.sort(np.unique(where[:2], axis=1, return_index=True)[1])
            chosen = shares[firsts[: min(most, len(firsts) // 3) or 1]]
            return chosen, np.ones(len(chosen), dtype=bool)
        order = np.argsort(np.abs(values - np.rint(values))[fractional], kind="stable")
        chosen = fractional[order[: min(most, len(order) // 2) or 1]]
        return chosen, values[chosen] % 1 >= 0.5

    def _rounded(self, bounds: Bounds, columns: Array, values: Array, up: Any) -> Step | None:
        lower, upper = (side.copy() for side in bounds)
        lower[columns] = np.where(up, np.ceil(values[columns]), lower[columns])
        upper[columns] = np.where(up, upper[columns], np.floor(values[columns]))
        return self._try((lower, upper))

    def _is_cheap(self, best: Optimum, found: Step, columns: Array, values: Array) -> bool:
        """The other way is unlikely to cost much less than half of a variable's own cost."""
        master = self._generation.master
        if master.kept[columns[0]] >= master.compact.own:
            return True  # a share that is rounded down only moves to the next best datacenter
        costs = master.base.cost[columns]
        least = (0.5 * costs * (1 - values[columns] % 1)).min()
        slight = _SLIGHT * len(columns) ** 0.5 * abs(best.objective)
        return bool(found[0].objective - best.objective <= max(least, slight))

    def _if_cheap(
        self, best: Optimum, bounds: Bounds, columns: Array, values: Array, up: Any
    ) -> Step | None:
        found = self._rounded(bounds, columns, values, up)
        return found if found and self._is_cheap(best, found, columns, values) else None

    def _branch(
        self, best: Optimum, bounds: Bounds, column: Array, values: Array, up: Array
    ) -> Step | None:
        """One column, the way that `up` says unless the other is cheaper."""
        near = self._rounded(bounds, column, values, up)
        self._easy = near is not None and self._is_cheap(best, near, column, values)
        tried = [near] if self._easy else [near, self._rounded(bounds, column, values, ~up)]
        return min(filter(None, tried), key=lambda found: found[0].objective, default=None)

    def _try(self, bounds: Bounds) -> Step | None:
        bounds = self._propagated(bounds)
        if (bounds[0] > bounds[1]).any():
            return None
        self._generation.branched = self._kept(bounds)
        for rounds in (1, np.inf):  # the second only if the first can't tell
            try:
                return self._generation.solve(self._counts, self._limits, rounds), bounds
            except InfeasibleError as error:
                if not isinstance(error, NotInPool):
                    break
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
