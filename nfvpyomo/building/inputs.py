"""From a scenario to the values of the model's sets and parameters.

A parameter's numbers are one flat array, in the order of its index.
"""

from itertools import product
from typing import Any

import numpy as np

from nfvpyomo.building.window import Window
from nfvpyomo.scenario.data import Array, Scenario

Numbers = dict[str, Array]

ROUND_OFF = 1e-12  # relative, between two ways to work out one number
DERIVED = ("present", "total_rate", "fewest_instances")  # from the rates
HISTORY = ("initial_instances", "given_instances", "fractional_instances")  # from the algorithm


class Inputs:
    def __init__(self, scenario: Scenario, epsilon: float) -> None:
        self.scenario, flows, offered = scenario, scenario.flows, scenario.offered
        sites = scenario.datacenters
        stages = [(flow, s) for flow in flows for s in range(1, len(flow.chain) + 1)]
        self.sets: dict[str, list[Any]] = {
            "DATACENTERS": list(sites),
            "VNFS": list(scenario.vnfs),
            "FLOWS": list(scenario.flow_names),
            "OFFERS": scenario.offers,
            "STAGES": [(flow.name, s) for flow, s in stages],
        }
        self.chains: dict[str, dict[Any, Any]] = {
            "last_stage": {flow.name: len(flow.chain) for flow in flows},
            "stage_vnf": {(flow.name, s): flow.chain[s - 1].vnf for flow, s in stages},
        }
        fixed: dict[str, Any] = {
            "instance_capacity": scenario.capacity[offered],
            "deploy_cost": scenario.deploy_cost[offered],
            "transfer_in": scenario.transfer_in,
            "transfer_out": scenario.transfer_out,
            "link_delay": scenario.delays[: len(sites)],
            "source_delay": [scenario.delays_from(flow.source) for flow in flows],
            "destination_delay": [scenario.delays_to(flow.destination) for flow in flows],
            "gain_in": [flow.gains[s - 1] for flow, s in stages],
            "gain_out": [flow.gains[s] for flow, s in stages],
            "epsilon": epsilon,
        }
        self.fixed: Numbers = {name: np.ravel(x).astype(float) for name, x in fixed.items()}
        self.fixed["charge_endpoints"] = np.array([scenario.charge_endpoints])
        self.fixed["charge_removal"] = np.array([scenario.charge_removal])
        self.in_chain = np.arange(scenario.chain_vnfs.shape[1]) < np.array(
            [[len(flow.chain)] for flow in flows]
        )  # [flow, stage]
        self._offers = np.flatnonzero(offered)
        flow, stage = self.in_chain.nonzero()
        self._flow_and_vnf = flow * len(scenario.vnfs) + scenario.chain_vnfs[flow, stage]
        self.route_costs: tuple[Any, Any] = None, None  # the last that were read, after their key
        self._keyed: dict[str, dict[Any, Any]] = {}

    def numbers(self, window: Window) -> Numbers:
        """Every parameter that is a number."""
        numbers = self.fixed | self.history(window) | self.by_slot(window)
        return numbers | self.derived(numbers)

    def by_slot(self, window: Window) -> Numbers:
        seen = window.observations
        by_slot = {
            "rate": [slot.rates for slot in seen],
            "delay_weight": [slot.delay_weights for slot in seen],
            "run_cost": [self.listed(slot.run_costs) for slot in seen],
        }
        return {name: np.concatenate(parts, dtype=float) for name, parts in by_slot.items()}

    def history(self, window: Window) -> Numbers:
        given = zip(HISTORY, (window.initial, window.given, window.fractional), strict=True)
        slots = 1, *[len(window.observations)] * 2
        return {
            name: np.zeros(n * len(self._offers)) if counts is None else self.listed(counts)
            for (name, counts), n in zip(given, slots, strict=True)
        }

    def derived(self, numbers: Numbers) -> Numbers:
        scenario, rates = self.scenario, numbers["rate"].reshape(-1, len(self.in_chain))
        shape = len(scenario.flows), len(scenario.vnfs)
        gains = np.bincount(self._flow_and_vnf, numbers["gain_in"], shape[0] * shape[1])
        totals = rates @ gains.reshape(shape)
        largest = self.by_offer(numbers["instance_capacity"])[0].max(axis=1)
        # Round-off in the total never adds an instance.
        fewest = np.ceil(totals / np.where(largest > 0, largest, 1) * (1 - ROUND_OFF))
        found = 1.0 * (numbers["rate"] > 0), totals.ravel(), fewest.ravel()
        return dict(zip(DERIVED, found, strict=True))

    def capacity(self, numbers: Numbers) -> Array:
        """[vnf, datacenter]. It is also the unit of a load, so the scenario's stands in for a 0."""
        capacity = self.by_offer(numbers["instance_capacity"])[0]
        return np.where(capacity > 0, capacity, self.scenario.capacity)

    def by_offer(self, numbers: Array) -> Array:
        """Numbers in the order of SLOTS × OFFERS, as [slot, vnf, datacenter]."""
        offered, by_slot = self.scenario.offered, numbers.reshape(-1, len(self._offers))
        table = np.zeros((len(by_slot), offered.size))
        table[:, self._offers if len(self._offers) < offered.size else np.s_[:]] = by_slot
        return table.reshape(-1, *offered.shape)

    def listed(self, table: Array) -> Array:
        """The reverse of `by_offer`."""
        return table.reshape(-1, self.scenario.offered.size).take(self._offers, 1).ravel()

    def keyed(self, name: str, numbers: Array, sets: list[str], slots: list[int]) -> dict[Any, Any]:
        """A parameter's numbers by their index, given the names of its index sets."""
        if numbers is self.fixed.get(name) and name in self._keyed:
            return self._keyed[name]
        keys = self.keys(sets, slots)
        self._keyed[name] = keyed = dict(zip(keys, numbers.tolist(), strict=True))
        return keyed

    def keys(self, sets: list[str], slots: list[int]) -> list[Any]:
        parts: list[Any] = [slots if name == "SLOTS" else self.sets[name] for name in sets]
        if len(parts) < 2:
            return parts[0] if parts else [None]
        if sets[1] == "OFFERS":
            return [(t, *offer) for t, offer in product(*parts)]
        return list(product(*parts))
