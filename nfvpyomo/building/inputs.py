"""From a scenario to the values of the model's sets and parameters."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from nfvpyomo.building.working_set import WorkingSet
from nfvpyomo.scenario.data import Array, Observation, Scenario


@dataclass(frozen=True, eq=False)
class Window:
    """What differs between two instances of one problem. Counts are [vnf, datacenter]."""

    observations: tuple[Observation, ...]
    initial: Array  # the counts before the first slot
    given: Array | None = None  # by slot: the counts to redirect over, or to repair
    fractional: Array | None = None  # by slot: the counts that a repair stays near

    @property
    def slots(self) -> list[int]:
        return [seen.slot for seen in self.observations]


def fixed_inputs(scenario: Scenario, epsilon: float) -> dict[str, Any]:
    """The sets and parameters that are the same in every slot."""
    datacenters, flows, offered = scenario.datacenters, scenario.flows, scenario.offered
    offers = [(scenario.vnfs[v], datacenters[i]) for v, i in np.argwhere(offered)]
    stages = {(flow.name, s): flow for flow in flows for s in range(1, len(flow.chain) + 1)}
    links = list(product(datacenters, repeat=2))
    ends = list(product(scenario.flow_names, datacenters))
    return {
        "DATACENTERS": {None: datacenters},
        "VNFS": {None: scenario.vnfs},
        "FLOWS": {None: scenario.flow_names},
        "OFFERS": {None: offers},
        "STAGES": {None: list(stages)},
        "instance_capacity": _keyed(offers, scenario.capacity[offered]),
        "deploy_cost": _keyed(offers, scenario.deploy_cost[offered]),
        "transfer_in": _keyed(datacenters, scenario.transfer_in),
        "transfer_out": _keyed(datacenters, scenario.transfer_out),
        "link_delay": _keyed(links, scenario.delays[: len(datacenters)]),
        "source_delay": _keyed(ends, [scenario.delays_from(flow.source) for flow in flows]),
        "destination_delay": _keyed(ends, [scenario.delays_to(flow.destination) for flow in flows]),
        "last_stage": {flow.name: len(flow.chain) for flow in flows},
        "stage_vnf": {(k, s): flow.chain[s - 1].vnf for (k, s), flow in stages.items()},
        "gain_in": {(k, s): float(flow.gains[s - 1]) for (k, s), flow in stages.items()},
        "gain_out": {(k, s): float(flow.gains[s]) for (k, s), flow in stages.items()},
        "charge_endpoints": {None: scenario.charge_endpoints},
        "charge_removal": {None: scenario.charge_removal},
        "epsilon": {None: epsilon},
    }


def route_inputs(slots: list[int], routes: WorkingSet) -> dict[str, Any]:
    sets = {"SLOTS": slots, "PLACEMENTS": list(routes.placements), "HOPS": list(routes.hops)}
    return {name: {None: members} for name, members in sets.items()}


def mutable_inputs(
    scenario: Scenario, offers: list[tuple[str, str]], slots: list[int], window: Window
) -> dict[str, Any]:
    """The parameters that change from slot to slot, filed under the numbers in `slots`."""
    seen, offered = window.observations, scenario.offered
    by_flow = list(product(slots, scenario.flow_names))
    by_vnf = list(product(slots, scenario.vnfs))
    by_offer = [(t, *offer) for t in slots for offer in offers]
    rates = np.array([slot.rates for slot in seen])
    totals = scenario.total_rates(rates)
    inputs = {
        "rate": _keyed(by_flow, rates),
        "present": _keyed(by_flow, rates > 0),
        "delay_weight": _keyed(by_flow, [slot.delay_weights for slot in seen]),
        "run_cost": _keyed(by_offer, [slot.run_costs[offered] for slot in seen]),
        "initial_instances": _keyed(offers, window.initial[offered]),
        "total_rate": _keyed(by_vnf, totals),
        "fewest_instances": _keyed(by_vnf, fewest_instances(scenario, totals)),
    }
    if window.given is not None:
        inputs["given_instances"] = _keyed(by_offer, window.given[:, offered])
    if window.fractional is not None:
        inputs["fractional_instances"] = _keyed(by_offer, window.fractional[:, offered])
    return inputs


def fewest_instances(scenario: Scenario, total_rates: Array) -> Array:
    """⌈total rate / max b⌉ for each VNF. Round-off in the total never adds an instance."""
    largest = scenario.capacity.max(axis=1)
    return np.ceil(total_rates / np.where(largest > 0, largest, 1) * (1 - 1e-12))


def _keyed(keys: Any, numbers: Any) -> dict[Any, float]:
    return dict(zip(keys, np.asarray(numbers, dtype=float).ravel().tolist(), strict=True))
