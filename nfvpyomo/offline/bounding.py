"""Running the PDHG method within a search, and making plans of its routes."""

from time import perf_counter

import numpy as np

from nfvpyomo.building.compact import Compact
from nfvpyomo.building.edits.record import BASE_COSTS
from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.pool import Commodities, Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.model.problems import OFFLINE_LP, TIGHTENED
from nfvpyomo.offline.edited_pdhg import EditedPdhg
from nfvpyomo.offline.pdhg import Pdhg, RouteShares
from nfvpyomo.offline.retiming import cheapest_counts, instance_costs, rounded_up
from nfvpyomo.offline.search import Search
from nfvpyomo.results.decision import Decision, Shares
from nfvpyomo.scenario.data import Array

_STALLED_AFTER = 12  # rounds
# What those rounds must add to the bound, as a share of it: for a first, a good and a last bound.
ROUGH_GAIN, GOOD_GAIN, LAST_GAIN = 1e-3, 1e-4, 1e-7


class Bounding:
    """In the unedited model, each round's routes are a plan too."""

    def __init__(self, search: Search, whole: bool) -> None:
        self.search, self._bounds = search, list[float]()
        self.pdhg: RouteShares | None
        if search.edits.any:
            problem = search.context.problem_solver(TIGHTENED if whole else OFFLINE_LP)
            compact = problem.pose(search.window)
            if search.edits.across_slots and compact.only_tightens:
                # PDHG is slow on rows that link slots, so the base model's bound comes first.
                self.pdhg = Pdhg(Commodities(search.data), whole)
                self.run(0.1 * search.left, search.gap, ROUGH_GAIN)
                self._bounds.clear()
            self.pdhg = _for_edits(compact)
        else:
            self.pdhg = Pdhg(Commodities(search.data), whole)
            self._take_stock(self.pdhg)

    def run(self, seconds: float, gap: float, least_gain: float = 0.0) -> None:
        """Go on until the gap is reached, time is up, or the bound has all but stopped rising."""
        end, last_round = perf_counter() + min(seconds, self.search.left), 0.0
        while self.pdhg is not None and not self.search.within(gap):
            if (started := perf_counter()) + 1.5 * last_round >= end:
                return
            self.pdhg.advance()
            self._take_stock(self.pdhg)
            last_round, recent = perf_counter() - started, self._bounds[-_STALLED_AFTER:]
            first, last = recent[0], recent[-1]
            stalled = last == -np.inf or last - first < least_gain * abs(last)
            if len(recent) == _STALLED_AFTER and stalled:
                return

    def routes(self) -> list[Route]:
        return [] if self.pdhg is None else self.pdhg.routes()

    def _take_stock(self, pdhg: RouteShares) -> None:
        search, data = self.search, self.search.data
        self._bounds.append(pdhg.bound)
        search.prove(pdhg.bound)
        if not isinstance(pdhg, Pdhg) or search.edits.any:
            return
        pool, shares, prices = pdhg.pool, pdhg.shares(), pdhg.prices.usage
        counts = cheapest_counts(
            data, rounded_up(pool.load(shares)) if pdhg.whole else pool.load(shares)
        )
        routing = [np.bincount(pool.slot, cost * shares, len(counts)) for cost in pool.costs()]
        costs = np.array([*instance_costs(data, counts), *routing]).T

        def plan() -> list[Decision]:
            routed = _by_slot(pool, shares)
            return [
                Decision(
                    search.scenario,
                    slot,
                    data.rates[t],
                    counts[t],
                    routed[slot],
                    dict(zip(BASE_COSTS, costs[t].tolist(), strict=True)),
                    None if pdhg.whole else np.where(counts[t] > 0, prices[t], 0),
                )
                for t, slot in enumerate(data.slots)
            ]

        search.offer_lazily(float(costs.sum()), plan)


def _for_edits(compact: Compact) -> EditedPdhg | None:
    if compact.program.nonlinear is not None:
        return None
    master = RestrictedMaster(compact)
    cheapest = ShortestPaths(master.commodities, master.with_own_tolls(master.commodities.prices()))
    return EditedPdhg(master, cheapest) if np.isfinite(cheapest.cost).all() else None


def _by_slot(pool: Pool, shares: Array) -> dict[int, Shares]:
    used = shares > 0
    routed: dict[int, Shares] = {slot: {} for slot in pool.commodities.data.slots}
    for (t, flow, path), share in zip(pool.only(used).named(), shares[used].tolist(), strict=True):
        routed[t][flow, path] = share
    return routed
