"""From the master's duals to better routes, and to a bound on the model over all routes."""

from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.pool import Prices
from nfvpyomo.column_generation.pricing import ShortestPaths, shared_out
from nfvpyomo.scenario.data import Array

_DUAL_TOLERANCE = 1e-6  # in scaled units: ten times that of the solvers


@dataclass(frozen=True, eq=False)
class Certificate:
    prices: Prices
    cheapest: ShortestPaths
    paying: Array  # [commodity]
    noise: float  # a saving that a solver's duals can't tell from 0

    @property
    def gap(self) -> float:
        """The optimum over all routes is at most this far below the pool's."""
        savings, most = self.paying - self.cheapest.cost, self.cheapest.commodities.most
        # Where no row limits the shares, any real saving could be made without end.
        most = np.where(np.isinf(most) & (savings <= self.noise), 1, most)
        return float(savings[savings > 0] @ most[savings > 0])

    def ceiling(self, tolerance: float) -> Array:
        """[commodity]: routes that cost more could, all together, hardly add to such a gap."""
        most = np.maximum(self.cheapest.commodities.most, 1)
        return self.paying - 0.1 * tolerance / max(len(most), 1) / most


def certify(
    master: RestrictedMaster,
    program: Program,
    values: Array,
    duals: Array,
    closed: Array,
    with_costs: bool = True,
) -> Certificate:
    """`closed` is [slot, vnf, datacenter]. An elastic program is priced without the costs.

    Duals are not unique where nothing runs, and a solver tends to call such a place free. Moving a
    variable's reduced cost onto the row that would make it rise gives another optimal dual, with
    prices that attract no route which could not pay its way.
    """
    commodities, compact, data = master.commodities, master.compact, master.compact.data
    of_base, of_presence = master.duals(duals)
    reduced = master.lean.costs_of_rising(program, values, duals, with_costs)
    unspent = _unspent(master, reduced)

    def priced(row_duals: Array) -> tuple[Prices, Array]:
        prices, paying = master.prices(row_duals, of_presence, with_costs)
        if not compact.presence:
            prices.usage[:] += unspent / np.where(data.scenario.offered, data.capacity, 1)
        prices.usage[closed | ~data.scenario.offered] = np.inf
        return prices, paying

    def savings(prices: Prices, paying: Array) -> Array:
        return paying[:, None, None] - ShortestPaths(commodities, prices).through()

    if master.tolls is not None:
        more = master.tolls.entry_duals(reduced, None)
        if more is None:
            more = master.tolls.entry_duals(reduced, savings(*priced(of_base)))
        of_base = of_base + more
    prices, paying = priced(of_base)
    if compact.presence and unspent.any():
        shares = shared_out(commodities, unspent, savings(prices, paying))
        prices = replace(prices, node_tolls=prices.node_tolls + shares)
    noise = _DUAL_TOLERANCE * master.scales.objective
    return Certificate(prices, ShortestPaths(commodities, prices), paying, noise)


def _unspent(master: RestrictedMaster, reduced: Array) -> Array:
    """[slot, vnf, datacenter]: what the first instance in an unused place would cost."""
    compact = master.compact
    at_zero = compact.by_offer(master.base.lower[master.counts] == 0) > 0
    unspent = compact.by_offer(reduced[master.counts])
    if "launches" not in compact.idle and compact.edits.keeps_deployment:
        launching = compact.by_offer(reduced[master.columns("launches")])[0]
        unspent[0] += launching * (compact.data.initial == 0)
    return unspent * at_zero * compact.edits.keeps_capacity
