"""Finding good multipliers for a whole horizon, at a cost that is linear in its length.

A first-order saddle-point method (restarted Halpern PDHG) runs over a pool of routes, and the
cheapest routes at its multipliers join the pool. Nothing rests on its convergence: `lagrangian.py`
turns any multipliers into a bound, and any shares are a feasible routing.
"""

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, kron

from nfvpyomo.building.inputs import fewest_instances
from nfvpyomo.column_generation.commodities import Commodities, Prices
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.offline.lagrangian import Multipliers, lagrangian_bound
from nfvpyomo.scenario.data import Array

_FIRST_STEPS, _MOST_STEPS = 30, 300  # between two looks at all routes
_PATIENCE = 3  # rounds that an unused route stays in the pool
_NEGLIGIBLE = 1e-7


class Pdhg:
    """With `whole`, it includes the two inequalities for whole instances."""

    bound: float
    prices: Prices  # those of the bound

    def __init__(self, commodities: Commodities, whole: bool) -> None:
        self.commodities, self.whole, scenario = commodities, whole, commodities.scenario
        self._run_costs = np.array([seen.run_costs for seen in commodities.observations])
        self._shape, places = self._run_costs.shape, self._run_costs.size
        self.prices = commodities.prices()
        cheapest = ShortestPaths(commodities, self.prices)
        self.bound = float(cheapest.cost.sum())
        self.pool, _ = Pool.of(commodities, np.arange(len(commodities)), cheapest.best_paths())
        self._shares, self._unused_for = (
            np.ones(len(commodities)),
            np.zeros(len(commodities), dtype=int),
        )
        self._counts = self.needed(self._shares).ravel()
        # Multipliers of capacity, launching and enough_instances, then of presence.
        self._duals = np.zeros(2 * places + whole * places // self._shape[2])
        self._duals[:places] = self._run_costs.ravel()
        self._presence = np.zeros(commodities.vnf.size * self._shape[2] * whole)
        money = (self._run_costs + scenario.deploy_cost)[:, scenario.offered].mean()
        self._weight = self._first_weight = float(money) or 1.0  # of dual steps over primal ones
        self._steps = _FIRST_STEPS

    def shares(self) -> Array:
        """For each route of the pool. They add up to 1 in each commodity."""
        shares = np.where(self._shares > _NEGLIGIBLE, self._shares, 0)
        return shares / np.bincount(self.pool.commodity, shares)[self.pool.commodity]

    def needed(self, shares: Array) -> Array:
        """[slot, vnf, datacenter]: the instances that the routes take up."""
        route, _, place, load = self.pool.visits
        return np.bincount(place, load * shares[route], self._run_costs.size).reshape(self._shape)

    def advance(self) -> None:
        """One round: steps over the pool, then a bound, then a renewed pool."""
        matrix, placements = self._matrix()
        routes, fixed = len(self._shares), len(self._duals)
        costs = np.concatenate([np.add(*self.pool.costs()), self._run_costs.ravel()])
        primal = np.concatenate([self._shares, self._counts])
        dual = np.concatenate([self._duals, self._presence[placements]])
        primal, dual = self._iterate(matrix, costs, primal, dual)
        self._shares, self._counts = primal[:routes], primal[routes:]
        self._duals = dual[:fixed]
        self._presence[:] = 0
        self._presence[placements] = dual[fixed:]
        self._steps = min(_MOST_STEPS, self._steps * 5 // 4)

        paying = np.minimum.reduceat((costs + dual @ matrix)[:routes], self.pool.starts())
        bound, prices, cheapest = lagrangian_bound(self.commodities, self._multipliers(), paying)
        if bound > self.bound:
            self.bound, self.prices = bound, prices
        self._renew(*cheapest.below(paying * (1 - 1e-9), per_stage=2))

    def _multipliers(self) -> Multipliers:
        places = self._run_costs.size
        capacity, launching = self._duals[: 2 * places].reshape(2, *self._shape)
        if not self.whole:
            return Multipliers(launching, capacity)
        enough = self._duals[2 * places :].reshape(self._shape[:2])
        presence = self._presence.reshape(*self.commodities.vnf.shape, -1)
        return Multipliers(launching, capacity, enough, presence)

    def _matrix(self) -> tuple[csr_array, Array]:
        """What each multiplier charges each route and count, and the placements that have one."""
        route, placement, place, load = self.pool.visits
        (slots, vnfs, sites), routes, places = self._shape, len(self._shares), self._run_costs.size
        counts = eye_array(places)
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
        scenario, places = self.commodities.scenario, self._run_costs.size
        least, greatest, constant = np.zeros(rows), np.full(rows, np.inf), np.zeros(rows)
        greatest[places : 2 * places] = np.tile(scenario.deploy_cost.ravel(), self._shape[0])
        least[places : 2 * places] -= greatest[places : 2 * places] * scenario.charge_removal
        if self.whole:
            totals = scenario.total_rates(
                np.array([seen.rates for seen in self.commodities.observations])
            )
            constant[2 * places : len(self._duals)] = fewest_instances(scenario, totals).ravel()
        return least, greatest, constant

    def _iterate(
        self, matrix: csr_array, costs: Array, primal: Array, dual: Array
    ) -> tuple[Array, Array]:
        routes, starts, commodity = len(self._shares), self.pool.starts(), self.pool.commodity
        transposed, magnitudes = csr_array(matrix.T), abs(matrix)
        least, greatest, constant = self._dual_limits(len(dual))
        column_sums = np.maximum(magnitudes.sum(axis=0), 1e-12)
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
            np.maximum(new_x, 0, out=new_x)
            reflected = 2 * new_x - x
            new_y = np.clip(y + dual_step * (matrix @ reflected + constant), least, greatest)
            pull = 1 / (step + 2)
            x = reflected + pull * (primal - reflected)
            y = 2 * new_y - y
            y += pull * (dual - y)

        moved = column_sums @ (new_x - primal) ** 2, row_sums @ (new_y - dual) ** 2
        if min(moved) > 0:
            balanced = self._weight**0.7 * (moved[1] / moved[0]) ** 0.15
            self._weight = float(np.clip(balanced, *self._first_weight * np.array([1e-3, 1e3])))
        return new_x, new_y

    def _renew(self, commodity: Array, paths: Array) -> None:
        unused_for = np.where(self._shares > 0, 0, self._unused_for + 1)
        kept, pool, added = unused_for < _PATIENCE, self.pool, np.zeros(len(commodity), dtype=int)
        self.pool, origin = Pool.of(
            self.commodities,
            np.concatenate([pool.commodity[kept], commodity]),
            np.concatenate([pool.paths[kept], paths]),
        )
        self._shares = np.concatenate([self._shares[kept], added])[origin]
        self._unused_for = np.concatenate([unused_for[kept], added])[origin]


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
