"""Finding good duals for a whole horizon, at a cost that is linear in its length.

A first-order saddle-point method (restarted Halpern PDHG) runs on the restricted master's own rows,
and the cheapest routes at its duals join the pool. Nothing rests on its convergence, since
`lagrangian.py` turns any duals into a bound.
"""

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.building.compact import Compact
from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.certificate import certify
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.offline.lagrangian import feasible_duals
from nfvpyomo.scenario.data import Array

_FIRST_STEPS, _MOST_STEPS = 30, 300  # between two looks at all routes
_LEAST_WEIGHT, _FIRST_WEIGHT, _MOST_WEIGHT = 1e-4, 0.1, 100.0  # so that one odd round does no harm
_EMPTY = 1e-12  # stands in for the sum of an empty column, by which a step is divided
_STALLED_AFTER = 12  # rounds
_PATIENCE = 3  # rounds that an unused route stays in the pool
_NEGLIGIBLE, _IN_USE = 1e-7, 1e-3  # shares: what is only noise, and what is worth a solver's time
_CHEAPER = 1e-9  # relative: by which a route must beat the pool's, to be more than round-off


def one_route_each(cheapest: ShortestPaths) -> Pool:
    commodities = cheapest.commodities
    return Pool.of(commodities, np.arange(len(commodities)), cheapest.best_paths())[0]


class Pdhg:
    """A pool of routes with their shares, the other variables' values, and the rows' duals."""

    def __init__(self, master: RestrictedMaster, pool: Pool) -> None:
        self.master, self.pool, offered = master, pool, master.commodities.scenario.offered
        self._shares, self._unused_for = np.ones(len(pool.keys)), np.zeros(len(pool.keys))
        self._values = np.clip(0, master.base.lower, master.base.upper)
        self._values[master.counts] = pool.load(self._shares)[:, offered].ravel()
        self._bounds = [-np.inf]  # the best so far, after each round
        self.prices = master.commodities.prices()  # those of that bound
        self._duals = self._best_duals = np.zeros(len(master.lean.row_units))
        if (rows := master.compact.rows.get("capacity")) is not None:
            self._duals[rows] = -np.maximum(self.prices.usage[:, offered].ravel(), 0)
        self._weight, self._steps = _FIRST_WEIGHT, _FIRST_STEPS  # of dual steps over primal ones

    @classmethod
    def of(cls, compact: Compact) -> "Pdhg | None":
        """None unless the model is linear, and each commodity has a route that is not banned."""
        if compact.full or compact.program.nonlinear is not None or not compact.data.rates.any():
            return None
        master = RestrictedMaster(compact)
        prices = master.with_own_tolls(master.commodities.prices())
        cheapest = ShortestPaths(master.commodities, prices)
        return cls(master, one_route_each(cheapest)) if np.isfinite(cheapest.cost).all() else None

    @property
    def bound(self) -> float:
        return self._bounds[-1]

    def has_stalled(self, least_gain: float) -> bool:
        """Whether the last rounds together have added less than this share to the bound."""
        if len(self._bounds) < _STALLED_AFTER:
            return False
        gain = self.bound - self._bounds[-_STALLED_AFTER] if self.bound > -np.inf else -np.inf
        return gain < least_gain * abs(self.bound)

    def shares(self) -> Array:
        """They add up to 1 in each commodity, if `demand` is as in the base model."""
        shares = np.where(self._shares > _NEGLIGIBLE, self._shares, 0)
        if not self.master.compact.edits.keeps_demand:
            return shares
        return shares / np.bincount(self.pool.commodity, shares)[self.pool.commodity]

    def routes(self) -> list[Route]:
        """Those that carry traffic."""
        return self.pool.only(self.shares() > _IN_USE).named()

    def counts(self) -> Array:
        """[slot, vnf, datacenter]"""
        return self.master.compact.by_offer(self._values[self.master.counts])

    def launch_prices(self) -> Array:
        """μ[slot, vnf, datacenter] as the bound takes it. It is 0 in slot 1 and after the last."""
        compact, prices = self.master.compact, np.zeros(self.prices.usage.shape)
        for name, sign in (("launching", -1), ("removal", 1)):
            if len(duals := self._best_duals[compact.rows.get(name, slice(0))]):
                prices += sign * compact.by_offer(duals)
        return np.pad(prices[1:], ((1, 1), (0, 0), (0, 0)))

    def advance(self) -> None:
        """One round: steps over the pool, then a bound, then a renewed pool."""
        # A row that no route enters must keep its dual, or its routes would come and go for ever.
        self.master.load(self.pool, np.flatnonzero(self._duals[: len(self.master.base.row_ids)]))
        self.take_duals(self._iterate())

    def take_duals(self, duals: Array) -> None:
        """Those of the master's program, scaled, with 0 for `demand`."""
        master, program, money = self.master, self.master.program, self.master.scales.objective
        reduced = (program.cost - duals @ program.matrix)[master.routes]
        paying = np.minimum.reduceat(reduced, self.pool.starts()) * money
        duals, rest = feasible_duals(program, len(master.lean.columns), duals)
        if (demand := self._demand_rows()).any():
            duals[demand] = paying * master.scales.rows[demand] / money
        closed = np.zeros(self.prices.usage.shape, dtype=bool)
        found = certify(master, program, np.nan_to_num(program.lower), duals, closed)
        bound = rest * money + (float(found.cheapest.cost.sum()) if demand.any() else -found.gap)
        if bound > self.bound:
            self.prices, self._best_duals = found.prices, master.lean.duals(duals)
        self._bounds.append(max(self.bound, bound))
        self._renew(*found.cheapest.below(paying - _CHEAPER * np.abs(paying), per_stage=2))

    def _demand_rows(self) -> Array:
        """The program has none if an edit's rows say what a commodity's shares add up to."""
        ids, demand = self.master.program.row_ids, self.master.demand
        return np.asarray((ids >= demand.start) & (ids < demand.stop))

    def _iterate(self) -> Array:
        """The steps between two restarts. x has the routes' shares, then the other variables."""
        master, commodity, starts = self.master, self.pool.commodity, self.pool.starts()
        program, scales, lean = master.program, master.scales, master.lean
        routes, own, rows = len(commodity), len(lean.columns), ~self._demand_rows()
        columns = np.append(np.r_[master.routes], np.arange(own))
        matrix, costs = csr_array(program.matrix[rows][:, columns]), program.cost[columns]
        least = program.lower[columns]
        most = np.append(master.commodities.most[commodity], program.upper[:own])
        values = self._values[lean.columns] / scales.columns[:own]
        duals = self._duals[lean.rows] * scales.rows / scales.objective * rows
        x = first_x = np.append(self._shares, values).clip(least, most)
        y = first_y = -duals[rows]

        transposed, magnitudes = csr_array(matrix.T), abs(matrix)
        column_sums = np.maximum(magnitudes.sum(axis=0), _EMPTY)
        row_sums = np.maximum(magnitudes.sum(axis=1), 1.0)
        if add_up_to_1 := not rows.all():
            column_sums[:routes] = np.maximum.reduceat(column_sums[:routes], starts)[commodity]
            # Only differences within a commodity matter, and large costs would drown them.
            costs[:routes] -= np.minimum.reduceat(costs[:routes], starts)[commodity]
        primal_step, dual_step = 1 / (self._weight * column_sums), self._weight / row_sums
        lower, upper = dual_step * program.row_lower[rows], dual_step * program.row_upper[rows]
        for step in range(self._steps):
            new_x = x - primal_step * (costs + transposed @ y)
            if add_up_to_1:
                new_x[:routes] = _onto_simplices(new_x[:routes], commodity, starts)
            new_x.clip(least, most, out=new_x)
            reflected = 2 * new_x - x
            new_y = y + dual_step * (matrix @ reflected)
            new_y -= new_y.clip(lower, upper)
            pull = 1 / (step + 2)
            x = reflected + pull * (first_x - reflected)
            y = 2 * new_y - y
            y += pull * (first_y - y)

        moved = column_sums @ (new_x - first_x) ** 2, row_sums @ (new_y - first_y) ** 2
        if min(moved) > 0:
            balanced = self._weight**0.7 * (moved[1] / moved[0]) ** 0.15
            self._weight = float(np.clip(balanced, _LEAST_WEIGHT, _MOST_WEIGHT))
        self._steps = min(_MOST_STEPS, self._steps * 5 // 4)
        self._shares, duals[rows] = new_x[:routes], -new_y
        self._values[lean.columns] = new_x[routes:] * scales.columns[:own]
        self._duals = lean.duals(duals)
        return np.asarray(duals)

    def _renew(self, commodity: Array, paths: Array) -> None:
        unused_for = np.where(self._shares > 0, 0, self._unused_for + 1)
        kept, pool, added = unused_for < _PATIENCE, self.pool, np.zeros(len(commodity), dtype=int)
        # A commodity that goes unserved keeps its routes.
        kept |= (np.bincount(pool.commodity, self._shares) == 0)[pool.commodity]
        both = np.append(pool.commodity[kept], commodity), np.vstack([pool.paths[kept], paths])
        self.pool, origin = Pool.of(pool.commodities, *both)
        self._shares = np.append(self._shares[kept], added)[origin]
        self._unused_for = np.append(unused_for[kept], added)[origin]


def _onto_simplices(numbers: Array, commodity: Array, starts: Array) -> Array:
    """The nearest shares that add up to 1 in each commodity, by Newton's method on the cut-off."""
    numbers = numbers - np.maximum.reduceat(numbers, starts)[commodity] + 1
    active = np.flatnonzero(numbers > 0)
    shares, owner = numbers[active], commodity[active]
    for _ in range(50):
        excess = (np.bincount(owner, shares) - 1) / np.bincount(owner)
        shares -= excess[owner]
        positive = shares > 0
        if positive.all():
            break
        active, shares, owner = active[positive], shares[positive], owner[positive]
    numbers[:] = 0
    numbers[active] = shares
    return numbers
