"""The pricing problem: each commodity's cheapest route is a shortest path through its stages."""

import numpy as np

from nfvpyomo.column_generation.commodities import Commodities, Prices
from nfvpyomo.scenario.data import Array

_CHUNK = 100_000  # numbers worked on at once, to stay in the processor's cache


class ShortestPaths:
    """Each commodity's cheapest routes at some prices."""

    def __init__(self, commodities: Commodities, prices: Prices) -> None:
        self.commodities, scenario = commodities, commodities.scenario
        self._links = scenario.delays[: len(scenario.datacenters)]
        self._delay_price = prices.delay[commodities.slot, commodities.flow]
        self._rate_price = (
            prices.transfer[commodities.slot, commodities.flow, None] * commodities.rate
        )
        self._stay = self._stage_costs(prices)
        # [commodity, stage, datacenter]: the cheapest way from the source up to and including here
        self._reach = self._stay.copy()
        for s, n in enumerate(commodities.reaching[1:], 1):
            self._reach[:n, s] += self._cross(self._reach[:n, s - 1], s, forward=True)
        self._ends = self._reach[np.arange(len(commodities)), commodities.length - 1]
        self.cost: Array = self._ends.min(axis=1)
        self._rest: Array | None = None

    def _stage_costs(self, prices: Prices) -> Array:
        commodities, scenario = self.commodities, self.commodities.scenario
        stay = np.full((*commodities.vnf.shape, len(self._links)), np.inf)
        for s, n in enumerate(commodities.reaching):
            stay[:n, s] = (
                commodities.rate[:n, s, None]
                * prices.usage[commodities.slot[:n], commodities.vnf[:n, s]]
            )
        if prices.surcharge is not None:
            stay += prices.surcharge
        every = np.arange(len(commodities))
        entering = self._delay_price[:, None] * commodities.from_source
        leaving = self._delay_price[:, None] * commodities.to_destination
        if scenario.charge_endpoints:
            entering += self._rate_price[:, 0, None] * scenario.transfer_in
            leaving += self._rate_price[every, commodities.length, None] * scenario.transfer_out
        stay[:, 0] += entering
        stay[every, commodities.length - 1] += leaving
        return stay

    def _cross(self, costs: Array, stage: int, forward: bool) -> Array:
        """The cheapest of `costs` plus one hop, over the hop that enters `stage`."""
        scenario, n = self.commodities.scenario, len(costs)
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
        """[commodity, stage, datacenter]: the cost of the cheapest route through each placement."""
        if self._rest is None:
            self._rest = rest = np.zeros_like(self._stay)
            for s in reversed(range(1, len(self.commodities.reaching))):
                n = self.commodities.reaching[s]
                rest[:n, s - 1] = self._cross(self._stay[:n, s] + rest[:n, s], s, forward=False)
        return self._reach + self._rest

    def best_paths(self) -> Array:
        """[commodity, stage]: the datacenters of each commodity's cheapest route."""
        every = np.arange(len(self.commodities))
        return self.paths(every, self.commodities.length - 1, self._ends.argmin(axis=1))

    def paths(self, commodity: Array, stage: Array, site: Array) -> Array:
        """The cheapest route through each of the given placements. Needs `through` first."""
        paths = np.zeros((len(commodity), self._stay.shape[1]), dtype=int)
        paths[np.arange(len(commodity)), stage] = site
        for s in reversed(range(1, paths.shape[1])):
            rows = np.flatnonzero(stage >= s)
            hops = self._hop_costs(commodity[rows], s, paths[rows, s], forward=False)
            paths[rows, s - 1] = (self._reach[commodity[rows], s - 1] + hops).argmin(axis=1)
        for s in range(1, paths.shape[1]):
            rows = np.flatnonzero((stage < s) & (self.commodities.length[commodity] > s))
            if len(rows) and self._rest is not None:
                hops = self._hop_costs(commodity[rows], s, paths[rows, s - 1], forward=True)
                onward = self._stay[commodity[rows], s] + self._rest[commodity[rows], s]
                paths[rows, s] = (onward + hops).argmin(axis=1)
        return paths

    def _hop_costs(self, commodity: Array, stage: int, site: Array, forward: bool) -> Array:
        """The cost of the hop that enters `stage`, between `site` and each datacenter."""
        scenario = self.commodities.scenario
        near, far = scenario.transfer_out, scenario.transfer_in
        links, near, far = (self._links, near, far) if forward else (self._links.T, far, near)
        tariff = near[site, None] + far
        tariff[np.arange(len(site)), site] = 0
        delays = self._delay_price[commodity, None] * links[site]
        return delays + self._rate_price[commodity, stage, None] * tariff

    def below(self, ceiling: Array, per_stage: int) -> tuple[Array, Array]:
        """The best few routes through each stage that are under their commodity's ceiling."""
        through = self.through()
        sites = np.argsort(through, axis=2, kind="stable")[:, :, :per_stage]
        cheap = np.take_along_axis(through, sites, axis=2) < ceiling[:, None, None]
        commodity, stage, rank = np.nonzero(cheap)
        return commodity, self.paths(commodity, stage, sites[commodity, stage, rank])


def shared_out(commodities: Commodities, unspent: Array, savings: Array) -> Array:
    """Split each place's unspent cost over the stages that would gain there, as they would gain.

    Any split is a valid set of multipliers for the `presence` rows of those placements.
    """
    savings = np.maximum(savings, 0)
    total = commodities.by_place(savings)
    parts = savings / np.where(total > 0, total, 1)[commodities.slot[:, None], commodities.vnf]
    return parts * unspent[commodities.slot[:, None], commodities.vnf]
