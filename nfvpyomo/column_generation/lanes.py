"""Cheapest routes through the chains, by dynamic programming over stages (Viterbi)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nfvpyomo.scenario.data import Array, Observation, Scenario

_CHUNK = 100_000  # numbers worked on at once, to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Prices:
    usage: Array  # [slot, vnf, datacenter], per unit of rate; infinite where nothing may run
    delay: Array  # [slot, flow]
    transfer: Array  # [slot, flow]
    surcharge: Array | None = None  # [lane, stage, datacenter], per share


class Lanes:
    """A lane is one flow in one slot in which it has traffic. Slots and stages count from 0.

    Lanes are sorted by the length of their chains, so those that reach a stage are a prefix.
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
        self.lane_of = np.full(rates.shape, -1)
        self.lane_of[self.slot, self.flow] = np.arange(len(order))
        self.from_source = np.array([scenario.delays_from(f.source) for f in flows])[self.flow]
        self.to_destination = np.array([scenario.delays_to(f.destination) for f in flows])[
            self.flow
        ]

    def __len__(self) -> int:
        return len(self.slot)

    def by_place(self, numbers: Array) -> Array:
        """Sum numbers [lane, stage, datacenter] into [slot, vnf, datacenter]."""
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


class Cheapest:
    """Each lane's cheapest routes at some prices."""

    def __init__(self, lanes: Lanes, prices: Prices) -> None:
        self.lanes, scenario = lanes, lanes.scenario
        self._links = scenario.delays[: len(scenario.datacenters)]
        self._delay_price = prices.delay[lanes.slot, lanes.flow]
        self._rate_price = prices.transfer[lanes.slot, lanes.flow, None] * lanes.rate
        self._stay = self._stage_costs(prices)
        # [lane, stage, datacenter]: the cheapest way from the source up to and including here
        self._reach = self._stay.copy()
        for s, n in enumerate(lanes.reaching[1:], 1):
            self._reach[:n, s] += self._cross(self._reach[:n, s - 1], s, forward=True)
        self._ends = self._reach[np.arange(len(lanes)), lanes.length - 1]
        self.cost: Array = self._ends.min(axis=1)
        self._rest: Array | None = None

    def _stage_costs(self, prices: Prices) -> Array:
        lanes, scenario = self.lanes, self.lanes.scenario
        stay = np.full((*lanes.vnf.shape, len(self._links)), np.inf)
        for s, n in enumerate(lanes.reaching):
            stay[:n, s] = lanes.rate[:n, s, None] * prices.usage[lanes.slot[:n], lanes.vnf[:n, s]]
        if prices.surcharge is not None:
            stay += prices.surcharge
        every = np.arange(len(lanes))
        entering = self._delay_price[:, None] * lanes.from_source
        leaving = self._delay_price[:, None] * lanes.to_destination
        if scenario.charge_endpoints:
            entering += self._rate_price[:, 0, None] * scenario.transfer_in
            leaving += self._rate_price[every, lanes.length, None] * scenario.transfer_out
        stay[:, 0] += entering
        stay[every, lanes.length - 1] += leaving
        return stay

    def _cross(self, costs: Array, stage: int, forward: bool) -> Array:
        """The cheapest of `costs` plus one hop, over the hop that enters `stage`."""
        scenario, n = self.lanes.scenario, len(costs)
        near, far = scenario.transfer_out, scenario.transfer_in
        links, near, far = (self._links, near, far) if forward else (self._links.T, far, near)
        delay_price, rate_price = self._delay_price[:n], self._rate_price[:n, stage, None]
        departing = costs + rate_price * near
        moving = np.empty_like(costs)
        diagonal = np.arange(len(links))
        step = max(1, _CHUNK // links.size)
        alike = n > 0 and bool((delay_price == delay_price[0]).all())
        for first in range(0, n, step):
            chunk = slice(first, first + step)
            weighted = (
                links[:, None, :] * (delay_price[:1] if alike else delay_price[chunk])[:, None]
            )
            weighted[diagonal, :, diagonal] = np.inf
            (weighted + departing[chunk].T[:, :, None]).min(axis=0, out=moving[chunk])
        staying = costs + delay_price[:, None] * links.diagonal()
        return np.minimum(staying, moving + rate_price * far)

    def through(self) -> Array:
        """[lane, stage, datacenter]: the cost of the cheapest route through each placement."""
        if self._rest is None:
            self._rest = rest = np.zeros_like(self._stay)
            for s in reversed(range(1, len(self.lanes.reaching))):
                n = self.lanes.reaching[s]
                rest[:n, s - 1] = self._cross(self._stay[:n, s] + rest[:n, s], s, forward=False)
        return self._reach + self._rest

    def best_paths(self) -> Array:
        """[lane, stage]: the datacenters of each lane's cheapest route."""
        every = np.arange(len(self.lanes))
        return self.paths(every, self.lanes.length - 1, self._ends.argmin(axis=1))

    def paths(self, lane: Array, stage: Array, site: Array) -> Array:
        """The cheapest route through each of the given placements. Needs `through` first."""
        paths = np.zeros((len(lane), self._stay.shape[1]), dtype=int)
        paths[np.arange(len(lane)), stage] = site
        for s in reversed(range(1, paths.shape[1])):
            rows = np.flatnonzero(stage >= s)
            hops = self._hop_costs(lane[rows], s, paths[rows, s], forward=False)
            paths[rows, s - 1] = (self._reach[lane[rows], s - 1] + hops).argmin(axis=1)
        for s in range(1, paths.shape[1]):
            rows = np.flatnonzero((stage < s) & (self.lanes.length[lane] > s))
            if len(rows) and self._rest is not None:
                hops = self._hop_costs(lane[rows], s, paths[rows, s - 1], forward=True)
                onward = self._stay[lane[rows], s] + self._rest[lane[rows], s]
                paths[rows, s] = (onward + hops).argmin(axis=1)
        return paths

    def _hop_costs(self, lane: Array, stage: int, site: Array, forward: bool) -> Array:
        """The cost of the hop that enters `stage`, between `site` and each datacenter."""
        scenario = self.lanes.scenario
        near, far = scenario.transfer_out, scenario.transfer_in
        links, near, far = (self._links, near, far) if forward else (self._links.T, far, near)
        tariff = near[site, None] + far
        tariff[np.arange(len(site)), site] = 0
        delays = self._delay_price[lane, None] * links[site]
        return delays + self._rate_price[lane, stage, None] * tariff

    def below(self, ceiling: Array, per_stage: int) -> tuple[Array, Array]:
        """The lanes and paths of routes under a lane's ceiling: the best few through each stage."""
        through = self.through()
        sites = np.argsort(through, axis=2, kind="stable")[:, :, :per_stage]
        cheap = np.take_along_axis(through, sites, axis=2) < ceiling[:, None, None]
        lane, stage, rank = np.nonzero(cheap)
        return lane, self.paths(lane, stage, sites[lane, stage, rank])


def shared_out(lanes: Lanes, unspent: Array, savings: Array) -> Array:
    """Split each place's unspent cost over the stages that would gain there, as they would gain.

    Any split is a valid set of multipliers for the `presence` rows of those placements.
    """
    savings = np.maximum(savings, 0)
    total = lanes.by_place(savings)
    parts = savings / np.where(total > 0, total, 1)[lanes.slot[:, None], lanes.vnf]
    return parts * unspent[lanes.slot[:, None], lanes.vnf]
