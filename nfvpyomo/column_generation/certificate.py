"""From the duals of a pool's optimum to better routes, and a bound on the full model."""

from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.backends.matrices.program import Program, Solution
from nfvpyomo.column_generation.commodities import Prices
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.pricing import ShortestPaths, shared_out
from nfvpyomo.scenario.data import Array


@dataclass(frozen=True, eq=False)
class Certificate:
    """The optimum over all routes is at most `gap` below the pool's."""

    gap: float
    prices: Prices
    cheapest: ShortestPaths
    paying: Array  # [commodity]


def certify(
    master: RestrictedMaster,
    program: Program,
    solution: Solution,
    closed: Array,
    with_costs: bool = True,
) -> Certificate:
    """`closed` is [slot, vnf, datacenter]. An elastic program is priced without the costs."""
    assert solution.duals is not None
    commodities, scenario = master.commodities, master.commodities.scenario
    prices, paying = master.prices(solution.duals, with_costs)
    prices.usage[closed | ~scenario.offered] = np.inf
    unspent = _unspent(master, program, solution)
    if prices.surcharge is None:
        per_rate = unspent / np.where(scenario.offered, scenario.capacity, 1)
        prices = replace(prices, usage=prices.usage + per_rate)
    elif unspent.any():
        savings = paying[:, None, None] - ShortestPaths(commodities, prices).through()
        prices = replace(
            prices, surcharge=prices.surcharge + shared_out(commodities, unspent, savings)
        )
    cheapest = ShortestPaths(commodities, prices)
    return Certificate(float(np.maximum(paying - cheapest.cost, 0).sum()), prices, cheapest, paying)


def _unspent(master: RestrictedMaster, program: Program, solution: Solution) -> Array:
    """The part of an instance's cost that the duals leave out of the price of an unused place.

    Duals are not unique there, and a solver tends to call the place free. Moving a count's
    reduced cost onto its capacity gives another optimal dual, with prices that attract no route
    which could not pay for its instances. A launch's reduced cost moves onto the count likewise.
    """
    assert solution.duals is not None
    instance, scales, counts = master.instance, master.scales, master.columns["instances"]
    if not instance.edits.keeps("capacity"):
        return instance.by_offer(np.zeros(counts.stop - counts.start))
    reduced = program.reduced_costs(solution.values, solution.duals)[: len(scales.columns)]
    reduced = np.maximum(reduced, 0) * scales.objective / scales.columns
    reduced[np.abs(solution.values[: len(reduced)]) > 1e-7] = 0
    reduced[program.lower[: len(reduced)] != 0] = 0
    unspent = instance.by_offer(reduced[counts])
    if "launches" in master.columns and instance.edits.keeps("deployment"):
        at_zero = instance.by_offer(program.lower[counts] == 0)[0] > 0
        new = at_zero & (instance.window.initial == 0)
        unspent[0] += instance.by_offer(reduced[master.columns["launches"]])[0] * new
    return unspent
