"""Running the PDHG method within a search, and making plans of its routes."""

from time import perf_counter

import numpy as np

from nfvpyomo.building.edits import BASE_COSTS
from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.commodities import Commodities
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.offline.pdhg import Pdhg
from nfvpyomo.offline.retiming import cheapest_counts, instance_costs, rounded_up
from nfvpyomo.offline.search import Search
from nfvpyomo.results.decision import Decision, Shares
from nfvpyomo.scenario.data import Array

_STALLED_AFTER = 25  # rounds


class Bounding:
    """The PDHG method knows the unedited model only.

    Its plans count if there are no edits, and its bound also if edits merely add constraints.
    """

    def __init__(self, search: Search, whole: bool) -> None:
        self.search, self.edits = search, search.context.edits
        self.pdhg = Pdhg(Commodities(search.scenario, search.window.observations), whole)
        self._run_costs = np.array([seen.run_costs for seen in search.window.observations])
        self._bounds: list[float] = []
        self._take_stock()

    def run(self, seconds: float, gap: float, least_gain: float = 0.0) -> None:
        """Go on until the gap is reached, time is up, or the bound has all but stopped rising."""
        end, last_round = perf_counter() + min(seconds, self.search.left), 0.0
        while not self.search.within(gap) and (started := perf_counter()) + 1.5 * last_round < end:
            self.pdhg.advance()
            self._take_stock()
            last_round, recent = perf_counter() - started, self._bounds[-_STALLED_AFTER:]
            if len(recent) == _STALLED_AFTER and recent[-1] - recent[0] < least_gain * recent[-1]:
                return

    def routes(self) -> list[Route]:
        """Those that the PDHG method sends traffic on."""
        return self.pdhg.pool.only(self.pdhg.shares() > 1e-3).named(self.search.window.slots)

    def relaxed_counts(self) -> Array:
        needed = self.pdhg.needed(self.pdhg.shares())
        return cheapest_counts(self.search.scenario, self._run_costs, needed)

    def _take_stock(self) -> None:
        search, pdhg, edits = self.search, self.pdhg, self.edits
        self._bounds.append(pdhg.bound)
        if edits.changed <= {"regularizer"} and len(edits.costs) == len(BASE_COSTS):
            search.prove(pdhg.bound)
        if edits.any:
            return
        pool, shares, prices = pdhg.pool, pdhg.shares(), pdhg.prices.usage
        needed = pdhg.needed(shares)
        needed = rounded_up(needed) if pdhg.whole else needed
        counts = cheapest_counts(search.scenario, self._run_costs, needed)
        slot = pool.commodities.slot[pool.commodity]
        routing = [np.bincount(slot, cost * shares, len(counts)) for cost in pool.costs()]
        costs = np.array([*instance_costs(search.scenario, self._run_costs, counts), *routing]).T

        def plan() -> list[Decision]:
            routed = _by_slot(pool, shares)
            return [
                Decision(
                    search.scenario,
                    seen.slot,
                    seen.rates,
                    counts[t],
                    routed[t],
                    dict(zip(BASE_COSTS, costs[t].tolist(), strict=True)),
                    None if pdhg.whole else np.where(counts[t] > 0, prices[t], 0),
                )
                for t, seen in enumerate(search.window.observations)
            ]

        search.offer_lazily(float(costs.sum()), plan)


def _by_slot(pool: Pool, shares: Array) -> list[Shares]:
    used, slots = shares > 0, range(len(pool.commodities.observations))
    routes = pool.only(used).named(slots)
    routed: list[Shares] = [{} for _ in slots]
    for (t, flow, path), share in zip(routes, shares[used].tolist(), strict=True):
        routed[t][flow, path] = share
    return routed
