"""The commodities of a problem, and the prices that their routes pay."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.building.coefficients import Data
from nfvpyomo.scenario.data import Array


@dataclass(frozen=True, eq=False)
class Prices:
    usage: Array  # [slot, vnf, datacenter], per unit of rate; infinite where nothing may run
    delay: Array  # [slot, flow]
    transfer: Array  # [slot, flow]
    # Per share. An infinite toll is a ban.
    node_tolls: Array | None = None  # [commodity, stage, datacenter]
    # A row for each node and a column for each datacenter: to go there, and to come from there.
    arc_tolls: tuple[csr_array, csr_array] | None = None
    pair_tolls: Array | None = None  # [slot, node, node], per unit of rate


class Commodities:
    """A commodity is one flow in one slot in which it may be routed. Slots and stages count from 0.

    They are sorted by the length of their chains, so those that reach a stage are a prefix.
    """

    def __init__(self, data: Data) -> None:
        self.data, self.scenario = data, data.scenario
        lengths = data.route_costs.lengths
        most = 1.0 * (data.rates > 0) if data.most_shares is None else data.most_shares
        slot, flow = (data.rates + most).nonzero()
        order = (-lengths[flow]).argsort(kind="stable")
        self.slot, self.flow = slot, flow = slot[order], flow[order]
        self.length, self.vnf = lengths[flow], self.scenario.chain_vnfs[flow]
        self.in_chain = np.arange(self.vnf.shape[1]) < self.length[:, None]  # [commodity, stage]
        self.reaching: list[int] = self.in_chain.sum(axis=0).tolist()  # how many, by stage
        self.most = most[slot, flow]  # that its shares add up to
        self.source_rate = data.rates[slot, flow]
        self.rate = self.source_rate[:, None] * data.gains[flow]  # into each stage, and out
        self.loads = self.rate[:, :-1] * self.in_chain
        self.number = np.full(data.rates.shape, -1)  # [slot, flow]
        self.number[slot, flow] = np.arange(len(order))
        self.shape = (*self.vnf.shape, len(self.scenario.datacenters))  # of their nodes
        # [commodity, stage]: where its VNF's places begin, flat in [slot, vnf, datacenter]
        self.first_place = (slot[:, None] * len(data.capacity) + self.vnf) * self.shape[2]

    def __len__(self) -> int:
        return len(self.slot)

    def by_place(self, numbers: Array) -> Array:
        """Sum numbers [commodity, stage, datacenter] into [slot, vnf, datacenter]."""
        like, places = self.data.run_costs, self.first_place[:, :, None] + np.arange(self.shape[2])
        return np.bincount(places.ravel(), numbers.ravel(), like.size).reshape(like.shape)

    def prices(self, per_instance: Array | None = None) -> Prices:
        """The model's own prices, with an instance at its running cost unless one is given."""
        data = self.data
        per_instance = data.run_costs if per_instance is None else per_instance
        usage = np.full(per_instance.shape, np.inf)
        np.divide(per_instance, data.capacity, out=usage, where=self.scenario.offered)
        return Prices(usage, data.delay_weights, np.ones_like(data.delay_weights))
