"""`greedy`: one flow at a time, after the multi-stage heuristic of Bari et al. (CNSM 2015).

We depart from it in that the costs are those of P, flows go by falling rate and are all placed
anew in each slot, and unused instances stop. It sees neither the rules of model files nor their
costs, so a plan that breaks a rule is routed again, and repaired if need be.
"""

from math import ceil
from typing import Any

import numpy as np

from nfvpyomo import Flow, Plan, Slot

_MARGIN = 1 + 1e-12  # for round-off in a load that just fills its instances


class Greedy:
    memoryless = True

    def decide(self, slot: Slot) -> Plan:
        load, routes = dict.fromkeys(slot.capacity, 0.0), {}
        for flow in sorted(slot.scenario.flows, key=lambda flow: -slot.rates[flow.name]):
            if rate := slot.rates[flow.name]:
                routes[flow.name] = route = _cheapest_route(slot, flow, load)
                for stage, gain, site in zip(flow.chain, flow.gains, route, strict=False):
                    load[stage.vnf, site] += rate * gain
        counts = {offer: _needed(slot, offer, rate) for offer, rate in load.items()}
        plan = slot.route(counts, routes)
        if plan.feasible:
            return plan
        slot.note("Where greedy's routes break a model file, the cheapest that keep it are taken.")
        return slot.repair(counts)


def _cheapest_route(slot: Slot, flow: Flow, load: dict[Any, float]) -> list[str]:
    """The shortest path through the stages, by Viterbi's recursion."""
    scenario, sites = slot.scenario, slot.scenario.datacenters
    rate, weight = slot.rates[flow.name], slot.delay_weights[flow.name]
    into, out_of, ends = scenario.transfer_in, scenario.transfer_out, scenario.charge_endpoints
    transfer = (out_of[:, None] + into) * (1 - np.eye(len(sites)))
    cost = weight * scenario.delays_from(flow.source) + ends * rate * into
    senders = []  # for each later stage: by datacenter, the best one to come from
    for number, (stage, gain) in enumerate(zip(flow.chain, flow.gains, strict=False)):
        if number:
            hops = cost[:, None] + weight * scenario.delays[: len(sites)] + rate * gain * transfer
            senders.append(hops.argmin(axis=0))
            cost = hops.min(axis=0)
        cost = cost + [_price(slot, (stage.vnf, site), load, rate * gain) for site in sites]
    cost += weight * scenario.delays_to(flow.destination) + ends * rate * flow.gains[-1] * out_of
    route = [cost.argmin()]
    for best in reversed(senders):
        route.append(best[route[-1]])
    return [sites[i] for i in reversed(route)]


def _price(slot: Slot, offer: Any, load: dict[Any, float], rate: float) -> float:
    """Of the instances to add, if the last slot's and those of earlier flows lack room."""
    if offer not in load:
        return np.inf
    at_hand = max(slot.previous[offer], _needed(slot, offer, load[offer]))
    added = max(_needed(slot, offer, load[offer] + rate) - at_hand, 0)
    return added * (slot.run_costs[offer] + slot.deploy_costs[offer])


def _needed(slot: Slot, offer: Any, rate: float) -> int:
    return ceil(rate / (slot.capacity[offer] * _MARGIN))
