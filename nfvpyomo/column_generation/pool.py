"""Candidate routes, as arrays: there are too many to keep as Python objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.commodities import Commodities, Prices
from nfvpyomo.scenario.data import Array

_HASH_BITS = 40


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct routes, sorted by commodity."""

    commodities: Commodities
    commodity: Array
    paths: Array  # [route, stage]; 0 past the end of a chain
    keys: Array

    @classmethod
    def of(cls, commodities: Commodities, commodity: Array, paths: Array) -> tuple["Pool", Array]:
        """The pool, and where in the input each of its routes first stood."""
        # Routes are told apart by a hash. A collision could lose a route, but never a bound.
        hashes = ((paths @ _salt(paths.shape[1])) >> 8) % 2**_HASH_BITS
        keys, firsts = np.unique(
            (commodity.astype(np.int64) << _HASH_BITS) + hashes, return_index=True
        )
        return cls(commodities, commodity[firsts], paths[firsts], keys), firsts

    @classmethod
    def of_routes(cls, commodities: Commodities, routes: Sequence[Route]) -> "Pool":
        """From routes whose slots count from 0. Those of absent flows are left out."""
        flows = {name: k for k, name in enumerate(commodities.scenario.flow_names)}
        sites = {name: i for i, name in enumerate(commodities.scenario.datacenters)}
        width = commodities.vnf.shape[1]
        rows = [
            (t, flows[k], *map(sites.get, path), *[0] * (width - len(path)))
            for t, k, path in routes
        ]
        table = np.array(rows, dtype=int).reshape(-1, 2 + width)
        commodity = commodities.commodity_of[table[:, 0], table[:, 1]]
        return cls.of(commodities, commodity[commodity >= 0], table[commodity >= 0, 2:])[0]

    def named(self, slots: Sequence[int]) -> list[Route]:
        """The routes by their names, with slots numbered as in `slots`."""
        commodities, commodity, scenario = (
            self.commodities,
            self.commodity,
            self.commodities.scenario,
        )
        flows, names = scenario.flow_names, np.array(scenario.datacenters, dtype=object)
        columns = (
            commodities.slot[commodity],
            commodities.flow[commodity],
            commodities.length[commodity],
            names[self.paths],
        )
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [(slots[t], flows[k], tuple(path[:n])) for t, k, n, path in rows]

    def joined(self, commodity: Array, paths: Array) -> "Pool":
        return Pool.of(
            self.commodities, np.append(self.commodity, commodity), np.vstack([self.paths, paths])
        )[0]

    def only(self, chosen: Array) -> "Pool":
        return Pool(self.commodities, self.commodity[chosen], self.paths[chosen], self.keys[chosen])

    def best(self, prices: Prices, per_commodity: int) -> "Pool":
        """Each commodity's cheapest routes."""
        commodities, (route, placement, place, load) = self.commodities, self.visits
        stays = (
            load * (prices.usage * np.maximum(commodities.scenario.capacity, 1e-300)).ravel()[place]
        )
        if prices.surcharge is not None:
            stays += prices.surcharge.ravel()[placement]
        flow = commodities.slot[self.commodity], commodities.flow[self.commodity]
        costs = prices.delay[flow] * self.delays + prices.transfer[flow] * self.transfers
        order = np.lexsort((costs + np.bincount(route, stays, len(costs)), self.commodity))
        return self.only(
            np.sort(order[np.arange(len(order)) - self.starts()[self.commodity] < per_commodity])
        )

    def starts(self) -> Array:
        """Where each commodity's routes begin."""
        return np.searchsorted(self.commodity, np.arange(len(self.commodities)))

    def passing(self, places: Array) -> Array:
        """Which routes pass any of the places that are True in [slot, vnf, datacenter]."""
        route, _, place, _ = self.visits
        return np.bincount(route, places.ravel()[place], len(self.commodity)) > 0

    @cached_property
    def visits(self) -> tuple[Array, Array, Array, Array]:
        """For each stage of each route: the route, its placement, its place and its load there.

        Placements and places are flat positions in [commodity, stage, datacenter] and in
        [slot, vnf, datacenter]. A load is in instances.
        """
        commodities, capacity = self.commodities, self.commodities.scenario.capacity
        route, stage = np.nonzero(
            np.arange(self.paths.shape[1]) < commodities.length[self.commodity, None]
        )
        commodity, site = self.commodity[route], self.paths[route, stage]
        vnf, (vnfs, sites) = commodities.vnf[commodity, stage], capacity.shape
        placement = (commodity * self.paths.shape[1] + stage) * sites + site
        place = (commodities.slot[commodity] * vnfs + vnf) * sites + site
        return route, placement, place, commodities.rate[commodity, stage] / capacity[vnf, site]

    @cached_property
    def delays(self) -> Array:
        commodities, commodity, paths = self.commodities, self.commodity, self.paths
        hops = commodities.scenario.delays[paths[:, :-1], paths[:, 1:]] * self._goes_on
        return (
            commodities.from_source[commodity, paths[:, 0]]
            + hops.sum(axis=1)
            + commodities.to_destination[commodity, self._last]
        )

    @cached_property
    def transfers(self) -> Array:
        """Each route's transfer cost, if it carried all of its flow."""
        scenario, rate = self.commodities.scenario, self.commodities.rate[self.commodity]
        i, j = self.paths[:, :-1], self.paths[:, 1:]
        tariffs = (scenario.transfer_out[i] + scenario.transfer_in[j]) * (self._goes_on & (i != j))
        leaving = rate[np.arange(len(rate)), self.commodities.length[self.commodity]]
        ends = rate[:, 0] * scenario.transfer_in[self.paths[:, 0]]
        ends += leaving * scenario.transfer_out[self._last]
        return (tariffs * rate[:, 1:-1]).sum(axis=1) + ends * scenario.charge_endpoints

    def costs(self) -> tuple[Array, Array]:
        """Each route's transfer cost and delay cost, at the scenario's own weights."""
        commodities = self.commodities
        weights = np.array([seen.delay_weights for seen in commodities.observations])
        return self.transfers, self.delays * weights[
            commodities.slot[self.commodity], commodities.flow[self.commodity]
        ]

    @property
    def _goes_on(self) -> Array:
        return np.arange(1, self.paths.shape[1]) < self.commodities.length[self.commodity, None]

    @property
    def _last(self) -> Array:
        return self.paths[
            np.arange(len(self.commodity)), self.commodities.length[self.commodity] - 1
        ]


@cache
def _salt(stages: int) -> Array:
    return np.random.default_rng(0).integers(1, 2**62, stages)
