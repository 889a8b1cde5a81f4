"""With hindsight, the cheapest counts for a routing: hold an instance if that beats a relaunch."""

from dataclasses import replace

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.column_generation.pool import Commodities, Pool
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array

_ROUND_OFF = 1e-8  # of a load, which must not cost a whole instance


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


def instance_costs(data: Data, counts: Array) -> tuple[Array, Array]:
    """By slot: the running cost and the deployment cost."""
    launches = data.launches(counts)
    return (data.run_costs * counts).sum(axis=(1, 2)), (data.deploy_costs * launches).sum(
        axis=(1, 2)
    )


def rounded_up(needed: Array) -> Array:
    return np.ceil(needed * (1 - _ROUND_OFF))


def retimed(data: Data, plan: list[Decision]) -> list[Decision]:
    """A whole plan of the unedited model, with the same routes and the cheapest counts for them."""
    routes = {(d.slot, *route): share for d in plan for route, share in d.shares.items()}
    pool, origin = Pool.of_routes(Commodities(data), list(routes))
    needed = rounded_up(pool.load(np.array(list(routes.values()))[origin]))
    needed = np.minimum(needed, [decision.counts for decision in plan])
    counts = cheapest_counts(data, needed)
    running, deployment = (cost.tolist() for cost in instance_costs(data, counts))
    return [
        replace(
            decision,
            counts=counts[t],
            costs=(decision.costs or {}) | {"running": running[t], "deployment": deployment[t]},
            capacity_prices=None,
            repaired=False,
        )
        for t, decision in enumerate(plan)
    ]
