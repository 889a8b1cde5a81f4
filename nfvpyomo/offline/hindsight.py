"""Making plans of the unedited model cheaper with the knowledge of all slots.

For speed, the running and launch costs are worked out here, and not by the model. Tests compare.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.edits.record import BASE_COSTS
from nfvpyomo.building.routes import Route
from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.pool import Commodities, Pool, Prices
from nfvpyomo.model.problems import TIGHTENED
from nfvpyomo.offline.search import Search
from nfvpyomo.online.router import Router
from nfvpyomo.results.decision import Decision, routes_of
from nfvpyomo.scenario.data import Array
from nfvpyomo.solving.diving import Diver

_ROUND_OFF = 1e-8  # of a load, which must not cost a whole instance
_LEAST_GAIN = 1e-4  # of the cost, for another sweep to be worth its time


def cheapest_counts(data: Data, needed: Array) -> Array:
    """The counts, at least `needed` [slot, vnf, datacenter], of least running and launch cost.

    Each level of each place is a problem of its own: a pause is bridged if running through it
    costs less than ending it.
    """
    spent = np.cumsum(data.run_costs, axis=0)
    restart = data.deploy_costs * (2 if data.charge_removal else 1)
    counts, longest = needed.copy(), 0

    def worth_bridging(pause: int) -> Array:
        return spent[pause:-1] - spent[: -pause - 1] < restart

    while longest + 2 < len(needed) and worth_bridging(longest + 1).any():
        longest += 1
    level = np.zeros_like(needed)  # by the slot before a pause: the most that is held this long
    for pause in range(longest, 0, -1):
        bridged = np.minimum(needed[: -pause - 1], needed[pause + 1 :]) * worth_bridging(pause)
        np.maximum(level[: -pause - 1], bridged, out=level[: -pause - 1])
        np.maximum(counts[pause:], level[:-pause], out=counts[pause:])
    if data.charge_removal:  # near the end, running on is cheaper than removal
        to_the_end = needed * (spent[-1] - spent < data.deploy_costs)
        counts = np.maximum(counts, np.maximum.accumulate(to_the_end, axis=0))
    return counts


def instance_costs(data: Data, counts: Array) -> Array:
    """[2, slot]: the running cost and the deployment cost."""
    costs = data.run_costs * counts, data.deploy_costs * data.launches(counts)
    return np.sum(costs, axis=(2, 3))


def rounded_up(load: Array) -> Array:
    return np.ceil(load * (1 - _ROUND_OFF))


def load_of(data: Data, shares: Mapping[Route, float]) -> Array:
    """[slot, vnf, datacenter]: the instances that these routes fill."""
    pool, origin = Pool.of_routes(Commodities(data), list(shares))
    return pool.load(np.array(list(shares.values()))[origin])


def offer_routing(search: Search, pool: Pool, shares: Array, prices: Prices | None) -> None:
    """With the cheapest counts for these routes. With `prices`, counts may be fractional."""
    data, load = pool.commodities.data, pool.load(shares)
    counts = cheapest_counts(data, rounded_up(load) if prices is None else load)
    routing = [np.bincount(pool.slot, cost * shares, len(counts)) for cost in pool.costs()]
    costs = np.array([*instance_costs(data, counts), *routing]).T

    def decision(t: int) -> Decision:
        used = (pool.slot == t) & (shares > 0)
        routes = zip(pool.only(used).named(), shares[used].tolist(), strict=True)
        routed = {(flow, path): share for (_, flow, path), share in routes}
        named = dict(zip(BASE_COSTS, costs[t].tolist(), strict=True))
        duals = None if prices is None else np.where(counts[t] > 0, prices.usage[t], 0)
        return Decision(search.scenario, t + 1, data.rates[t], counts[t], routed, named, duals)

    search.offer_lazily(float(costs.sum()), lambda: list(map(decision, range(len(counts)))))


def offer_retimed(search: Search, plan: list[Decision]) -> None:
    """A whole plan, with the same routes and the cheapest counts for them."""
    shares = {(d.slot, *route): share for d in plan for route, share in d.shares.items()}
    needed = np.minimum(rounded_up(load_of(search.data, shares)), [d.counts for d in plan])
    counts, retimed = cheapest_counts(search.data, needed), list[Decision]()
    for t, (running, deployment) in enumerate(instance_costs(search.data, counts).T.tolist()):
        costs = (plan[t].costs or {}) | {"running": running, "deployment": deployment}
        new = replace(plan[t], counts=counts[t], costs=costs, capacity_prices=None, repaired=False)
        retimed.append(new)
    search.offer(retimed)


def improve(search: Search, share: float) -> None:
    """Sweep over the best plan for as long as that pays, within a share of the time left."""
    cost, spared = np.inf, (1 - share) * search.left
    while search.cost < cost * (1 - _LEAST_GAIN) and search.left > spared and not search.closed:
        cost = search.cost
        offer_retimed(search, _swept(search, 1 - spared / search.left))


def _swept(search: Search, share: float) -> list[Decision]:
    """Each slot is decided again, knowing the counts on both sides. The cheaper decision stays."""
    plan = list(search.plan)
    solver, router = search.context.problem_solver(TIGHTENED), Router(search.context)
    for t, seen in enumerate(search.slots("hindsight", share)):
        before = plan[t - 1].counts if t else search.data.initial
        window, after = [seen], None
        if t + 1 < len(plan):
            # The next slot is there only for its launches, so it needs no traffic.
            window.append(replace(seen, slot=seen.slot + 1, rates=0 * seen.rates))
            after = plan[t + 1].counts
        solver.pose(Window(tuple(window), Past(before)), routes_of(plan[t]))
        decision = router.route(Window((seen,), Past(before)), *Diver(solver, after).whole_counts())
        data = replace(search.data, initial=before)
        if _cost(data, decision, after) < _cost(data, plan[t], after):
            plan[t] = decision
    return plan


def _cost(data: Data, decision: Decision, after: Array | None) -> float:
    """All that depends on one slot's decision."""
    costs = decision.costs or {}
    counts = np.array([decision.counts] if after is None else [decision.counts, after])
    launching = (data.deploy_costs * data.launches(counts)).sum()
    return sum(costs.values()) - costs["deployment"] + float(launching)
