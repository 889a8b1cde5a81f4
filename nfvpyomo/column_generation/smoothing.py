"""A good pool for a master whose flows compete, found without the simplex method.

The simplex method's duals jump from round to round, and each round takes thousands of pivots. Here
each commodity spreads over its routes by a soft minimum of their costs. That makes the Lagrangian
dual smooth, so L-BFGS maximises it cheaply. It only picks routes, and proves nothing.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from nfvpyomo import sizes
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.scenario.data import Array

_SOFTNESS = 0.02, 0.01, 0.005, 0.002  # in each round, as a share of a commodity's cost
_ITERATIONS = 100
_GOOD_ENOUGH = 1e-4  # of the cost: what all routes would still save over the pool
_ROUTES_PER_STAGE = 12
_KEPT_EACH, _KEPT_MARGIN = 8, 4.0  # a commodity's best routes, and any within so many softnesses
_LEAST_COST = 1e-3  # of the mean, so that a commodity that costs nothing has a softness too
_NO_SHARE = 40  # softnesses: a route that is dearer by more would only make numbers underflow


def is_worth_smoothing(master: RestrictedMaster) -> bool:
    """Whether it is a large LP, in which routes share no row with the model's other variables."""
    program, count = master.program, len(master.commodities)
    if count * (len(program.row_ids) - count) < sizes.CROWDED or program.nonlinear is not None:
        return False
    rows, is_own = program.entry_rows(), program.matrix.indices < master.artificials.start
    return master.compact.edits.keeps_demand and not np.isin(rows[is_own], rows[~is_own]).any()


def smooth(master: RestrictedMaster, closed: Array) -> None:
    """Load the master with the routes that are best at estimated duals."""
    duals = np.zeros(len(master.lean.row_units))  # scaled, by the rows' ids
    for softness in _SOFTNESS:
        rows = master.program.row_ids
        duals[rows], least, scale = _maximised(master, duals[rows], softness)
        prices, _ = master.prices(*master.duals(duals[rows]), with_costs=True)
        prices.usage[closed] = np.inf
        paths = ShortestPaths(master.commodities, prices)
        best = paths.cost / master.scales.objective
        if (least - best).sum() < _GOOD_ENOUGH * np.abs(least).sum():
            break
        master.extend(*paths.below(np.full(len(best), np.inf), _ROUTES_PER_STAGE))
    program, pool = master.program, master.pool
    costs = (program.cost - duals[program.row_ids] @ program.matrix)[master.routes]
    near = costs < (best + _KEPT_MARGIN * scale)[pool.commodity]
    master.load(pool.only(near | pool.cheapest(costs, _KEPT_EACH)))


def _maximised(master: RestrictedMaster, duals: Array, softness: float) -> tuple[Array, ...]:
    """Better duals, with 0 for `demand`. Then each commodity's least cost, and its softness."""
    program, count = master.program, len(master.commodities)
    commodity = np.append(np.arange(count), master.pool.commodity)  # the artificials come first
    order = commodity.argsort(kind="stable")
    columns, commodity = master.artificials.start + order, commodity[order]
    starts = commodity.searchsorted(np.arange(count))
    matrix, costs = program.matrix[:, columns], program.cost[columns]
    by_column = matrix.T.tocsr()
    sides = np.where(np.isinf(program.row_upper), program.row_lower, program.row_upper)
    is_demand = (program.row_ids >= master.demand.start) & (program.row_ids < master.demand.stop)
    priced = ~is_demand & np.isfinite(sides) & (np.diff(matrix.indptr) > 0)
    sides = np.where(priced, sides, 0)
    typical = np.abs(np.minimum.reduceat(costs - by_column @ duals, starts))
    reach = typical.mean() or 1.0  # how far a dual may move, since the pool may not be feasible yet
    scale = softness * np.maximum(typical, _LEAST_COST * reach)
    sharpness = 1 / scale[commodity]

    def negated(duals: Array) -> tuple[float, Array]:
        reduced = costs - by_column @ duals
        least = np.minimum.reduceat(reduced, starts)
        weights = np.exp(np.maximum((least[commodity] - reduced) * sharpness, -_NO_SHARE))
        totals = np.add.reduceat(weights, starts)
        dual = least.sum() - scale @ np.log(totals) + duals @ sides
        return -dual, matrix @ (weights / totals[commodity]) - sides

    lower = np.where(priced & np.isfinite(program.row_upper), duals - reach, 0)
    upper = np.where(priced & np.isfinite(program.row_lower), duals + reach, 0)
    bounds, options = Bounds(lower, upper), {"maxiter": _ITERATIONS, "maxcor": 5}
    found = minimize(negated, duals, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return found.x, np.minimum.reduceat(costs - by_column @ found.x, starts), scale
