"""With hindsight, the cheapest counts for a routing: hold an instance if that beats a relaunch."""

from dataclasses import replace

import numpy as np

from nfvpyomo.results.decision import Decision, launches_of
from nfvpyomo.scenario.data import Array, Scenario


def cheapest_counts(scenario: Scenario, run_costs: Array, needed: Array) -> Array:
    """The counts, at least `needed` [slot, vnf, datacenter], of least running and launch cost.

    Each level of each place is a problem of its own: a pause is bridged if running through it
    costs less than ending it.
    """
    spent = np.cumsum(run_costs, axis=0)
    restart = scenario.deploy_cost * (2 if scenario.charge_removal else 1)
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
    if scenario.charge_removal:  # near the end, running on is cheaper than removal
        to_the_end = needed * (spent[-1] - spent < scenario.deploy_cost)
        counts = np.maximum(counts, np.maximum.accumulate(to_the_end, axis=0))
    return counts


def instance_costs(scenario: Scenario, run_costs: Array, counts: Array) -> tuple[Array, Array]:
    """By slot: the running cost and the deployment cost."""
    launches = launches_of(scenario, counts, np.zeros_like(counts[0]))
    return (run_costs * counts).sum(axis=(1, 2)), (scenario.deploy_cost * launches).sum(axis=(1, 2))


def rounded_up(needed: Array) -> Array:
    return np.ceil(needed * (1 - 1e-8))


def retimed(plan: list[Decision]) -> list[Decision]:
    """A whole plan of the unedited model, with the same routes and the cheapest counts for them."""
    scenario = plan[0].scenario
    run_costs = np.array([scenario.observe(decision.slot).run_costs for decision in plan])
    needed = np.minimum(rounded_up(np.array([_load(d) for d in plan])), [d.counts for d in plan])
    counts = cheapest_counts(scenario, run_costs, needed)
    running, deployment = (cost.tolist() for cost in instance_costs(scenario, run_costs, counts))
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


def _load(decision: Decision) -> Array:
    scenario = decision.scenario
    sites = {name: i for i, name in enumerate(scenario.datacenters)}
    flows = {name: k for k, name in enumerate(scenario.flow_names)}
    usage = np.zeros(scenario.capacity.shape)
    for (name, path), share in decision.shares.items():
        k = flows[name]
        for v, gain, site in zip(
            scenario.chain_vnfs[k], scenario.flows[k].gains, path, strict=False
        ):
            usage[v, sites[site]] += share * decision.rates[k] * gain
    return usage / np.where(scenario.offered, scenario.capacity, 1)
