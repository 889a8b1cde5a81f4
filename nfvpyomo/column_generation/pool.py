"""Candidate routes, as arrays: there are too many to keep as Python objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.lanes import Lanes, Prices
from nfvpyomo.scenario.data import Array

_HASH_BITS = 40


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct routes, sorted by lane."""

    lanes: Lanes
    lane: Array
    paths: Array  # [route, stage]; 0 past the end of a chain
    keys: Array

    @classmethod
    def of(cls, lanes: Lanes, lane: Array, paths: Array) -> tuple["Pool", Array]:
        """The pool, and where in the input each of its routes first stood."""
        # Routes are told apart by a hash. A collision could lose a route, but never a bound.
        hashes = ((paths @ _salt(paths.shape[1])) >> 8) % 2**_HASH_BITS
        keys, firsts = np.unique((lane.astype(np.int64) << _HASH_BITS) + hashes, return_index=True)
        return cls(lanes, lane[firsts], paths[firsts], keys), firsts

    @classmethod
    def of_routes(cls, lanes: Lanes, routes: Sequence[Route]) -> "Pool":
        """From routes whose slots count from 0. Those of absent flows are left out."""
        flows = {name: k for k, name in enumerate(lanes.scenario.flow_names)}
        sites = {name: i for i, name in enumerate(lanes.scenario.datacenters)}
        width = lanes.vnf.shape[1]
        rows = [
            (t, flows[k], *map(sites.get, path), *[0] * (width - len(path)))
            for t, k, path in routes
        ]
        table = np.array(rows, dtype=int).reshape(-1, 2 + width)
        lane = lanes.lane_of[table[:, 0], table[:, 1]]
        return cls.of(lanes, lane[lane >= 0], table[lane >= 0, 2:])[0]

    def named(self, slots: Sequence[int]) -> list[Route]:
        """The routes by their names, with slots numbered as in `slots`."""
        lanes, lane, scenario = self.lanes, self.lane, self.lanes.scenario
        flows, names = scenario.flow_names, np.array(scenario.datacenters, dtype=object)
        columns = (lanes.slot[lane], lanes.flow[lane], lanes.length[lane], names[self.paths])
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [(slots[t], flows[k], tuple(path[:n])) for t, k, n, path in rows]

    def joined(self, lane: Array, paths: Array) -> "Pool":
        return Pool.of(self.lanes, np.append(self.lane, lane), np.vstack([self.paths, paths]))[0]

    def only(self, chosen: Array) -> "Pool":
        return Pool(self.lanes, self.lane[chosen], self.paths[chosen], self.keys[chosen])

    def best(self, prices: Prices, per_lane: int) -> "Pool":
        """Each lane's cheapest routes."""
        lanes, (route, placement, place, load) = self.lanes, self.visits
        stays = load * (prices.usage * np.maximum(lanes.scenario.capacity, 1e-300)).ravel()[place]
        if prices.surcharge is not None:
            stays += prices.surcharge.ravel()[placement]
        flow = lanes.slot[self.lane], lanes.flow[self.lane]
        costs = prices.delay[flow] * self.delays + prices.transfer[flow] * self.transfers
        order = np.lexsort((costs + np.bincount(route, stays, len(costs)), self.lane))
        return self.only(
            np.sort(order[np.arange(len(order)) - self.starts()[self.lane] < per_lane])
        )

    def starts(self) -> Array:
        """Where each lane's routes begin."""
        return np.searchsorted(self.lane, np.arange(len(self.lanes)))

    def passing(self, places: Array) -> Array:
        """Which routes pass any of the places that are True in [slot, vnf, datacenter]."""
        route, _, place, _ = self.visits
        return np.bincount(route, places.ravel()[place], len(self.lane)) > 0

    @cached_property
    def visits(self) -> tuple[Array, Array, Array, Array]:
        """For each stage of each route: the route, its placement, its place and its load there.

        Placements and places are flat positions in [lane, stage, datacenter] and in
        [slot, vnf, datacenter]. A load is in instances.
        """
        lanes, capacity = self.lanes, self.lanes.scenario.capacity
        route, stage = np.nonzero(np.arange(self.paths.shape[1]) < lanes.length[self.lane, None])
        lane, site = self.lane[route], self.paths[route, stage]
        vnf, (vnfs, sites) = lanes.vnf[lane, stage], capacity.shape
        placement = (lane * self.paths.shape[1] + stage) * sites + site
        place = (lanes.slot[lane] * vnfs + vnf) * sites + site
        return route, placement, place, lanes.rate[lane, stage] / capacity[vnf, site]

    @cached_property
    def delays(self) -> Array:
        lanes, lane, paths = self.lanes, self.lane, self.paths
        hops = lanes.scenario.delays[paths[:, :-1], paths[:, 1:]] * self._goes_on
        return (
            lanes.from_source[lane, paths[:, 0]]
            + hops.sum(axis=1)
            + lanes.to_destination[lane, self._last]
        )

    @cached_property
    def transfers(self) -> Array:
        """Each route's transfer cost, if it carried all of its flow."""
        scenario, rate = self.lanes.scenario, self.lanes.rate[self.lane]
        i, j = self.paths[:, :-1], self.paths[:, 1:]
        tariffs = (scenario.transfer_out[i] + scenario.transfer_in[j]) * (self._goes_on & (i != j))
        leaving = rate[np.arange(len(rate)), self.lanes.length[self.lane]]
        ends = rate[:, 0] * scenario.transfer_in[self.paths[:, 0]]
        ends += leaving * scenario.transfer_out[self._last]
        return (tariffs * rate[:, 1:-1]).sum(axis=1) + ends * scenario.charge_endpoints

    def costs(self) -> tuple[Array, Array]:
        """Each route's transfer cost and delay cost, at the scenario's own weights."""
        lanes = self.lanes
        weights = np.array([seen.delay_weights for seen in lanes.observations])
        return self.transfers, self.delays * weights[lanes.slot[self.lane], lanes.flow[self.lane]]

    @property
    def _goes_on(self) -> Array:
        return np.arange(1, self.paths.shape[1]) < self.lanes.length[self.lane, None]

    @property
    def _last(self) -> Array:
        return self.paths[np.arange(len(self.lane)), self.lanes.length[self.lane] - 1]


@cache
def _salt(stages: int) -> Array:
    return np.random.default_rng(0).integers(1, 2**62, stages)
