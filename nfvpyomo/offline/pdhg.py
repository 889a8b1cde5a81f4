"""Finding good multipliers for a whole horizon, at a cost that is linear in its length.

A first-order saddle-point method (restarted Halpern PDHG) runs over a pool of routes, and the
cheapest routes at its multipliers join the pool. Nothing rests on its convergence: `lagrangian.py`
turns any multipliers into a bound, and any shares are a feasible routing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, kron

from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.pool import Commodities, Pool, Prices
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.offline.lagrangian import Multipliers, instance_prices, lagrangian_bound
from nfvpyomo.scenario.data import Array

_FIRST_STEPS, _MOST_STEPS = 30, 300  # between two looks at all routes
_EMPTY = 1e-12  # stands in for the sum of an empty column, by which a step is divided
_PATIENCE = 3  # rounds that an unused route stays in the pool
_NEGLIGIBLE, _IN_USE = 1e-7, 1e-3  # shares
_WEIGHT_RANGE = np.array([1e-3, 1e3])  # around the first, so that one odd round does no harm
CHEAPER = 1e-9  # relative: by which a route must beat the pool's, to be more than round-off


class RouteShares:
    """A pool that starts with one route for each commodity, and the share of each of its routes."""

    bound: float

    def __init__(self, pool: Pool) -> None:
        self.pool, self._shares = pool, np.ones(len(pool.commodity))
        self._unused_for = np.zeros(len(pool.commodity), dtype=int)

    def advance(self) -> None:
        """One round: steps over the pool, then a bound, then a renewed pool."""
        raise NotImplementedError

    def counts(self) -> Array:
        """[slot, vnf, datacenter]"""
        raise NotImplementedError

    def shares(self) -> Array:
        """They add up to 1 in each commodity, if `demand` is as in the base model."""
        shares = np.where(self._shares > _NEGLIGIBLE, self._shares, 0)
        if self.pool.commodities.data.most_shares is not None:
            return shares
        return shares / np.bincount(self.pool.commodity, shares)[self.pool.commodity]

    def routes(self) -> list[Route]:
        """Those that carry traffic."""
        return self.pool.only(self.shares() > _IN_USE).named()

    def _renew(self, commodity: Array, paths: Array) -> None:
        unused_for = np.where(self._shares > 0, 0, self._unused_for + 1)
        kept, pool, added = unused_for < _PATIENCE, self.pool, np.zeros(len(commodity), dtype=int)
        # A commodity that goes unserved keeps its routes.
        kept |= (np.bincount(pool.commodity, self._shares) == 0)[pool.commodity]
        both = np.append(pool.commodity[kept], commodity), np.vstack([pool.paths[kept], paths])
        self.pool, origin = Pool.of(pool.commodities, *both)
        self._shares = np.append(self._shares[kept], added)[origin]
        self._unused_for = np.append(unused_for[kept], added)[origin]


class Pdhg(RouteShares):
    """For the base model. With `whole`, it includes the two inequalities for whole instances."""

    prices: Prices  # those of the bound

    def __init__(self, commodities: Commodities, whole: bool) -> None:
        self.commodities, self.whole, data = commodities, whole, commodities.data
        self._shape, places = data.run_costs.shape, data.run_costs.size
        self.prices = commodities.prices()
        cheapest = ShortestPaths(commodities, self.prices)
        self.bound = float(cheapest.cost.sum())
        super().__init__(
            Pool.of(commodities, np.arange(len(commodities)), cheapest.best_paths())[0]
        )
        self._counts = self.pool.load(self._shares).ravel()
        # Multipliers of capacity, launching and enough_instances, then of presence.
        self._duals = np.zeros(2 * places + whole * places // self._shape[2])
        self._duals[:places] = data.run_costs.ravel()
        self._presence = np.zeros(commodities.vnf.size * self._shape[2] * whole)
        money = (data.run_costs + data.deploy_costs)[:, data.scenario.offered].mean()
        self._iteration = Iteration(float(money) or 1.0)

    def advance(self) -> None:
        matrix, placements = self._matrix()
        routes, fixed = len(self._shares), len(self._duals)
        costs = np.append(np.add(*self.pool.costs()), self.commodities.data.run_costs)
        least, greatest, constant = self._dual_limits(matrix.shape[0])
        primal, dual = self._iteration.run(
            matrix,
            costs,
            np.append(self._shares, self._counts),
            np.append(self._duals, self._presence[placements]),
            self.pool,
            (0, np.inf),
            lambda moved, step: np.clip(moved + step * constant, least, greatest),
        )
        self._shares, self._counts = primal[:routes], primal[routes:]
        self._duals = dual[:fixed]
        self._presence[:] = 0
        self._presence[placements] = dual[fixed:]

        paying = np.minimum.reduceat((costs + dual @ matrix)[:routes], self.pool.starts())
        bound, prices, cheapest = lagrangian_bound(self.commodities, self._multipliers(), paying)
        if bound > self.bound:
            self.bound, self.prices = bound, prices
        self._renew(*cheapest.below(paying * (1 - CHEAPER), per_stage=2))

    def counts(self) -> Array:
        return self._counts.reshape(self._shape)

    def launch_prices(self) -> Array:
        """μ[slot, vnf, datacenter] as the bound takes it, and 0 after the last slot."""
        prices = instance_prices(self.commodities, self._multipliers().launching)
        steps = np.pad(prices - self.commodities.data.run_costs, ((0, 1), (0, 0), (0, 0)))
        return np.cumsum(steps[::-1], axis=0)[::-1]

    def _multipliers(self) -> Multipliers:
        places = self._counts.size
        capacity, launching = self._duals[: 2 * places].reshape(2, *self._shape)
        if not self.whole:
            return Multipliers(launching, capacity)
        enough = self._duals[2 * places :].reshape(self._shape[:2])
        return Multipliers(
            launching, capacity, enough, self._presence.reshape(self.commodities.shape)
        )

    def _matrix(self) -> tuple[csr_array, Array]:
        """What each multiplier charges each route and count, and the placements that have one."""
        (route, placement, place, rate), capacity = self.pool.visits, self.commodities.data.capacity
        (slots, vnfs, sites), routes, places = self._shape, len(self._shares), self._counts.size
        counts, load = eye_array(places), rate / capacity.ravel()[place % capacity.size]
        blocks = [
            [csr_array((load, (place, route)), (places, routes)), -counts],
            [None, counts - eye_array(places, k=-vnfs * sites)],
        ]
        placements = placement[:0]
        if self.whole:
            placements, first, row = np.unique(placement, return_index=True, return_inverse=True)
            rows, offered = len(placements), self.commodities.scenario.offered.ravel()
            totals = kron(eye_array(slots * vnfs), np.ones((1, sites))) * np.tile(offered, slots)
            visiting = csr_array((np.ones(len(row)), (row, route)), (rows, routes))
            hosting = csr_array((np.ones(rows), (np.arange(rows), place[first])), (rows, places))
            blocks += [[None, -totals], [visiting, -hosting]]
        return block_array(blocks, format="csr"), placements

    def _dual_limits(self, rows: int) -> tuple[Array, Array, Array]:
        """Each multiplier's least and greatest value, and its row's constant."""
        data, places = self.commodities.data, self._counts.size
        least, greatest, constant = np.zeros(rows), np.full(rows, np.inf), np.zeros(rows)
        greatest[places : 2 * places] = np.tile(data.deploy_costs.ravel(), self._shape[0])
        least[places : 2 * places] -= greatest[places : 2 * places] * data.charge_removal
        if self.whole:
            constant[2 * places : len(self._duals)] = data.fewest.ravel()
        return least, greatest, constant


class Iteration:
    """The steps between two restarts. `weight` is that of dual steps over primal ones, at first."""

    def __init__(self, weight: float) -> None:
        self._weight = self._first_weight = weight
        self._steps = _FIRST_STEPS

    def run(
        self,
        matrix: csr_array,
        costs: Array,
        primal: Array,
        dual: Array,
        pool: Pool | None,
        bounds: tuple[Any, Any],
        project: Callable[[Array, Array], Array],
    ) -> tuple[Array, Array]:
        """Any pool's routes come first, with shares that add up to 1. The rest are in `bounds`.

        `project` takes the duals after a gradient step, and the size of that step.
        """
        commodity, starts = (pool.commodity, pool.starts()) if pool else np.empty((2, 0), int)
        routes = len(commodity)
        transposed, magnitudes = csr_array(matrix.T), abs(matrix)
        column_sums = np.maximum(magnitudes.sum(axis=0), _EMPTY)
        column_sums[:routes] = np.maximum.reduceat(column_sums[:routes], starts)[commodity]
        row_sums = np.maximum(magnitudes.sum(axis=1), 1.0)
        primal_step, dual_step = 1 / (self._weight * column_sums), self._weight / row_sums
        # Only differences within a commodity matter, and large costs would drown them in round-off.
        costs = costs.copy()
        costs[:routes] -= np.minimum.reduceat(costs[:routes], starts)[commodity]

        x, y = primal, dual
        for step in range(self._steps):
            new_x = x - primal_step * (costs + transposed @ y)
            new_x[:routes] = _onto_simplices(new_x[:routes], commodity, starts)
            np.clip(new_x[routes:], *bounds, out=new_x[routes:])
            reflected = 2 * new_x - x
            new_y = project(y + dual_step * (matrix @ reflected), dual_step)
            pull = 1 / (step + 2)
            x = reflected + pull * (primal - reflected)
            y = 2 * new_y - y
            y += pull * (dual - y)

        moved = column_sums @ (new_x - primal) ** 2, row_sums @ (new_y - dual) ** 2
        if min(moved) > 0:
            balanced = self._weight**0.7 * (moved[1] / moved[0]) ** 0.15
            self._weight = float(np.clip(balanced, *self._first_weight * _WEIGHT_RANGE))
        self._steps = min(_MOST_STEPS, self._steps * 5 // 4)
        return new_x, new_y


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
