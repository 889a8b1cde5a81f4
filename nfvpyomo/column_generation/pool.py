"""The commodities of a problem, and their candidate routes, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.routes import Route, StageGraph
from nfvpyomo.scenario.data import Array

_HASH_BITS = 40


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


class Visits(NamedTuple):
    """An entry for each stage of each route."""

    route: Array
    node: Array  # a flat position in [commodity, stage, datacenter]
    place: Array  # one in [slot, vnf, datacenter]
    rate: Array


@dataclass(eq=False)
class Pool:
    """Distinct routes. They are sorted by commodity, except after `followed_by`."""

    commodities: Commodities
    commodity: Array
    paths: Array  # [route, stage]; 0 past the end of a chain
    keys: Array

    @classmethod
    def of(cls, commodities: Commodities, commodity: Array, paths: Array) -> tuple["Pool", Array]:
        """The pool, and where in the input each of its routes first stood."""
        # Routes are told apart by a hash. A collision could lose a route, but never a bound.
        keys = ((paths @ _salt(paths.shape[1])) >> 8) % 2**_HASH_BITS
        keys, firsts = np.unique(keys + (commodity.astype(np.int64) << _HASH_BITS), True)
        return cls(commodities, commodity[firsts], paths[firsts], keys), firsts

    @classmethod
    def of_routes(cls, commodities: Commodities, routes: Sequence[Route]) -> tuple["Pool", Array]:
        """The same from routes by name. Those of absent flows and other slots are left out."""
        scenario, width = commodities.scenario, commodities.vnf.shape[1]
        slots = {t: n for n, t in enumerate(commodities.data.slots)}
        flows = {name: k for k, name in enumerate(scenario.flow_names)}
        sites = {name: i for i, name in enumerate(scenario.datacenters)}
        rows = [
            (slots.get(t, -1), flows[k], *map(sites.get, path), *[0] * (width - len(path)))
            for t, k, path in routes
        ]
        table = np.array(rows, dtype=int).reshape(-1, 2 + width)
        commodity = commodities.number[table[:, 0], table[:, 1]]
        kept = np.flatnonzero((commodity >= 0) & (table[:, 0] >= 0))
        pool, origin = cls.of(commodities, commodity[kept], table[kept, 2:])
        return pool, kept[origin]

    def named(self) -> list[Route]:
        scenario, slots = self.commodities.scenario, self.commodities.data.slots
        flows, names = scenario.flow_names, np.array(scenario.datacenters, dtype=object)
        columns = self.slot, self.flow, self._length, names[self.paths]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [(slots[t], flows[k], tuple(path[:n])) for t, k, n, path in rows]

    def joined(self, commodity: Array, paths: Array) -> "Pool":
        both = np.append(self.commodity, commodity), np.vstack([self.paths, paths])
        return Pool.of(self.commodities, *both)[0]

    def followed_by(self, new: "Pool") -> "Pool":
        parts = ((getattr(self, n), getattr(new, n)) for n in ("commodity", "paths", "keys"))
        return Pool(self.commodities, *map(np.concatenate, parts))

    def without(self, other: "Pool") -> "Pool":
        known = np.append(np.sort(other.keys), -1)
        return self.only(known[np.searchsorted(known[:-1], self.keys)] != self.keys)

    def only(self, chosen: Array | slice) -> "Pool":
        pool = Pool(self.commodities, self.commodity[chosen], self.paths[chosen], self.keys[chosen])
        known = vars(self).keys() & {"places", "sums"}
        vars(pool).update({name: vars(self)[name][chosen] for name in known})
        return pool

    def best(self, prices: Prices, per_commodity: int) -> "Pool":
        """Each commodity's cheapest routes."""
        commodities, flow = self.commodities, (self.slot, self.flow)
        loads = commodities.loads[self.commodity]
        costs = (loads * np.where(loads > 0, prices.usage.take(self.places), 0)).sum(axis=1)
        costs += prices.delay[flow] * self.sums[:, 0] + prices.transfer[flow] * self.sums[:, 1]
        if prices.node_tolls is not None:
            tolls = prices.node_tolls.ravel()[self.visits.node]
            costs += np.bincount(self.visits.route, tolls, len(costs))
        if prices.arc_tolls is not None:
            route, node = self.visits[:2]
            hops = np.flatnonzero(route[1:] == route[:-1])
            tolls = prices.arc_tolls[0][node[hops], node[hops + 1] % commodities.shape[2]]
            costs += np.bincount(route[hops], tolls, len(costs)) if len(hops) else 0
        return self.only(self.cheapest(costs, per_commodity))

    def cheapest(self, costs: Array, per_commodity: int) -> Array:
        """Which routes are among their commodity's cheapest."""
        order, rank = np.lexsort((costs, self.commodity)), np.empty(len(costs))
        rank[order] = np.arange(len(order)) - self.starts()[self.commodity[order]]
        return rank < per_commodity

    def starts(self) -> Array:
        """Where each commodity's routes begin, once they are sorted."""
        counts = np.bincount(self.commodity, minlength=len(self.commodities))
        return counts.cumsum() - counts

    def passing(self, places: Array) -> Array:
        """Which routes pass any of the places that are True in [slot, vnf, datacenter]."""
        return np.asarray(places.take(self.places).any(axis=1))

    def usage(self, shares: Array) -> Array:
        """[slot, vnf, datacenter]"""
        like, rates = self.commodities.data.run_costs, self.commodities.loads[self.commodity]
        rates = (rates * shares[:, None]).ravel()
        return np.bincount(self.places.ravel(), rates, like.size).reshape(like.shape)

    def load(self, shares: Array) -> Array:
        """That usage in instances."""
        capacity = self.commodities.data.capacity
        return self.usage(shares) / np.where(capacity > 0, capacity, 1)

    def incidence(self, graph: StageGraph, numbers: Array) -> tuple[Array, Array, Array]:
        """Routes, positions in a sorted list of the graph's numbers, and what each adds there."""
        if not len(numbers):
            return numbers, numbers, numbers
        route, stage = self._stages
        site, goes_on = self.paths[route, stage], stage + 1 < self._length[route]
        nodes = np.ravel_multi_index((self.slot[route], self.flow[route], stage, site), graph.shape)
        arcs = graph.arc(nodes[goes_on], self.paths[route[goes_on], stage[goes_on] + 1])
        route, used = np.append(route, route[goes_on]), np.append(nodes, arcs)
        amount = np.ones(len(used))
        if numbers[-1] >= graph.first_pair:
            both = zip((route, used, amount), self._pair_rates(graph), strict=True)
            route, used, amount = map(np.concatenate, both)
        position = np.minimum(np.searchsorted(numbers, used), len(numbers) - 1)
        listed = (numbers[position] == used) & (amount != 0)
        return route[listed], position[listed], amount[listed]

    def _pair_rates(self, graph: StageGraph) -> tuple[Array, Array, Array]:
        """The route, pair and rate of each step from a source to a destination."""
        source, destination = self.commodities.scenario.end_nodes[self.flow].T
        nodes = np.column_stack([source, self.paths, destination])
        nodes[np.arange(len(nodes)), self._length + 1] = destination
        route, step = np.nonzero(np.arange(nodes.shape[1] - 1) <= self._length[:, None])
        pairs = graph.pair(self.slot[route], nodes[route, step], nodes[route, step + 1])
        return route, pairs, self.commodities.rate[self.commodity[route], step]

    @cached_property
    def places(self) -> Array:
        """[route, stage]: flat positions in [slot, vnf, datacenter]. Past its end, its first."""
        places = self.commodities.first_place.take(self.commodity, 0) + self.paths
        return np.where(self.commodities.in_chain.take(self.commodity, 0), places, places[:, :1])

    @cached_property
    def visits(self) -> Visits:
        (route, stage), (_, stages, sites) = self._stages, self.commodities.shape
        commodity = self.commodity[route]
        node = (commodity * stages + stage) * sites + self.paths[route, stage]
        rate = self.commodities.rate[commodity, stage]
        return Visits(route, node, self.places[route, stage], rate)

    @cached_property
    def sums(self) -> Array:
        """[route, 2]: each route's delay, and its transfer cost if it carried all of its flow."""
        costs, paths = self.commodities.data.route_costs, self.paths
        _, _, stages, sites = costs.stay.shape
        nodes = (self.flow[:, None] * stages + np.arange(stages)) * sites + paths
        along = costs.stay.reshape(2, -1).take(nodes, 1)
        links = costs.links.reshape(2, -1).take(paths[:, :-1] * sites + paths[:, 1:], 1)
        along[:, :, :-1] += costs.weight.take(self.flow, 1)[:, :, :-1] * links
        sums: Array = along.dot(np.ones(stages))
        sums[1] *= self.commodities.source_rate[self.commodity]
        return sums.T

    def costs(self) -> tuple[Array, Array]:
        """Each route's transfer cost and delay cost."""
        weights = self.commodities.data.delay_weights[self.slot, self.flow]
        return self.sums[:, 1], self.sums[:, 0] * weights

    @cached_property
    def slot(self) -> Array:
        return self.commodities.slot[self.commodity]

    @cached_property
    def flow(self) -> Array:
        return self.commodities.flow[self.commodity]

    @cached_property
    def _length(self) -> Array:
        return self.commodities.length[self.commodity]

    @cached_property
    def _stages(self) -> tuple[Array, ...]:
        return self.commodities.in_chain[self.commodity].nonzero()


@cache
def _salt(stages: int) -> Array:
    return np.random.default_rng(0).integers(1, 2**62, stages)
