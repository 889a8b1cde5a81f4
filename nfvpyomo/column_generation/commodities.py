"""The commodities of a problem, and the prices that their routes pay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nfvpyomo.scenario.data import Array, Observation, Scenario


@dataclass(frozen=True, eq=False)
class Prices:
    usage: Array  # [slot, vnf, datacenter], per unit of rate; infinite where nothing may run
    delay: Array  # [slot, flow]
    transfer: Array  # [slot, flow]
    surcharge: Array | None = None  # [commodity, stage, datacenter], per share


class Commodities:
    """A commodity is one flow in one slot in which it has traffic. Slots and stages count from 0.

    Commodities are sorted by the length of their chains, so those that reach a stage are a prefix.
    """

    def __init__(self, scenario: Scenario, observations: Sequence[Observation]) -> None:
        self.scenario, self.observations = scenario, observations
        flows = scenario.flows
        lengths = np.array([len(flow.chain) for flow in flows])
        gains = np.zeros((len(flows), lengths.max() + 1))
        for k, flow in enumerate(flows):
            gains[k, : lengths[k] + 1] = flow.gains
        rates = np.array([seen.rates for seen in observations])
        slot, flow_of = np.nonzero(rates)
        order = np.argsort(-lengths[flow_of], kind="stable")
        self.slot, self.flow = slot[order], flow_of[order]
        self.length, self.vnf = lengths[self.flow], scenario.chain_vnfs[self.flow]
        self.rate = rates[self.slot, self.flow, None] * gains[self.flow]  # into each stage, and out
        self.reaching = [int((self.length > s).sum()) for s in range(lengths.max())]
        self.commodity_of = np.full(rates.shape, -1)
        self.commodity_of[self.slot, self.flow] = np.arange(len(order))
        self.from_source = np.array([scenario.delays_from(f.source) for f in flows])[self.flow]
        self.to_destination = np.array([scenario.delays_to(f.destination) for f in flows])[
            self.flow
        ]

    def __len__(self) -> int:
        return len(self.slot)

    def by_place(self, numbers: Array) -> Array:
        """Sum numbers [commodity, stage, datacenter] into [slot, vnf, datacenter]."""
        vnfs, sites = self.scenario.offered.shape
        places = (self.slot[:, None] * vnfs + self.vnf)[:, :, None] * sites + np.arange(sites)
        sums = np.bincount(places.ravel(), numbers.ravel(), len(self.observations) * vnfs * sites)
        return sums.reshape(-1, vnfs, sites)

    def prices(self, per_instance: Array | None = None) -> Prices:
        """The scenario's own prices, with an instance at its running cost unless one is given."""
        scenario, seen = self.scenario, self.observations
        if per_instance is None:
            per_instance = np.array([slot.run_costs for slot in seen])
        usage = np.full(per_instance.shape, np.inf)
        np.divide(per_instance, scenario.capacity, out=usage, where=scenario.offered)
        weights = np.array([slot.delay_weights for slot in seen])
        return Prices(usage, weights, np.ones_like(weights))
