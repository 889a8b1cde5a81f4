"""The pricing problem: each commodity's cheapest route is a shortest path through its stages."""

from typing import Any

import numpy as np

from nfvpyomo.column_generation.pool import Commodities, Prices
from nfvpyomo.scenario.data import Array

_HOPS_AT_ONCE = 80_000  # as many as stay in the processor's cache
_ALL = slice(None)


class ShortestPaths:
    """Each commodity's cheapest routes at some prices, by dynamic programming over the stages.

    Its own tables are [commodity, stage, site]. The sites are the datacenters that are open.
    """

    def __init__(self, commodities: Commodities, prices: Prices) -> None:
        self.commodities, self._prices = commodities, prices
        costs, slot, flow = commodities.data.route_costs, commodities.slot, commodities.flow
        is_open = np.isfinite(prices.usage).any(axis=(0, 1))
        self._sites = sites = np.flatnonzero(is_open | ~is_open.any())
        per_unit = np.array([prices.delay[slot, flow], prices.transfer[slot, flow]])
        per_unit[1] *= commodities.source_rate
        # A hop costs its weights [the stage it leaves, commodity, 2] times the two tables of links.
        self._weights = (per_unit[:, :, None] * costs.weight.take(flow, 1)).T.copy()
        links = costs.links.take(sites, 1).take(sites, 2)
        self._links = links, links.transpose(0, 2, 1).copy()  # backward and forward: [2, far, near]
        usage = prices.usage.take(sites, 2)[slot[:, None], commodities.vnf]
        shut = np.isinf(usage) | ~commodities.in_chain[:, :, None]
        usage[shut] = 0
        self._stay = np.einsum("nc,ncsi->csi", per_unit, costs.stay.take(sites, 3).take(flow, 1))
        self._stay += commodities.loads[:, :, None] * usage
        self._add_node_tolls()
        self._stay[shut] = np.inf
        # The cheapest way from the source up to and including a node, and from there on.
        self._reach, self._rest = self._stay.copy(), np.zeros(self._stay.shape)
        # Where the stage before it, and the one after it, are on those ways.
        self._before, self._after = np.zeros((2, *self._stay.shape), dtype=np.int32)
        every = np.arange(len(flow))
        for s, n in enumerate(commodities.reaching[1:]):
            ways, self._before[:n, s + 1] = self._cross(every[:n], self._reach[:n, s], s, True)
            self._reach[:n, s + 1] += ways
        self._ends = self._reach[every, commodities.length - 1]
        self.cost: Array = self._ends.min(axis=1)
        self._has_rest = np.zeros(len(flow), dtype=bool)

    def _add_node_tolls(self) -> None:
        commodities, sites, tolls = self.commodities, self._sites, self._prices.pair_tolls
        if self._prices.node_tolls is not None:
            self._stay += self._prices.node_tolls.take(sites, 2)
        if tolls is not None:  # on the way from the source, and to the destination
            source, destination = commodities.scenario.end_nodes[commodities.flow].T
            every, length, slot = np.arange(len(source)), commodities.length, commodities.slot
            self._stay[:, 0] += _paid(commodities.rate[:, :1], tolls[slot, source][:, sites])
            leaving = commodities.rate[every, length, None]
            self._stay[every, length - 1] += _paid(leaving, tolls[slot, :, destination][:, sites])

    def _cross(self, chosen: Array, costs: Array, stage: int, forward: bool) -> tuple[Array, Array]:
        """The cheapest of `costs` plus one hop, the one that leaves `stage`, and where from."""
        if costs.size * costs.shape[1] <= _HOPS_AT_ONCE:
            hops = self._hops(chosen, stage, self._links[forward], _ALL, _ALL, forward)
            return _cheapest(hops, costs)
        crossed, origin = np.full(costs.shape, np.inf), np.zeros(costs.shape, dtype=np.int32)
        usable = np.isfinite(costs), np.isfinite(self._stay[chosen, stage + forward])
        vnfs = self.commodities.vnf[chosen, stage : stage + 2]
        kinds = vnfs[:, 0] * len(self.commodities.scenario.vnfs) + vnfs[:, 1]
        for kind in np.unique(kinds):  # each VNF has open places of its own, and no others can win
            group = np.flatnonzero(kinds == kind)
            near, far = (np.flatnonzero(x[group].any(axis=0)) for x in usable)
            if not len(near) * len(far):
                continue
            links, ways = self._links[forward].take(far, 1).take(near, 2), costs[group][:, near]
            least, best = np.empty((len(group), len(far))), np.empty((len(group), len(far)), int)
            step = _HOPS_AT_ONCE // links[0].size + 1
            for rows in (slice(first, first + step) for first in range(0, len(group), step)):
                hops = self._hops(chosen[group[rows]], stage, links, near, far, forward)
                least[rows], best[rows] = _cheapest(hops, ways[rows])
            crossed[group[:, None], far], origin[group[:, None], far] = least, near[best]
        return crossed, origin

    def _hops(
        self, chosen: Array, stage: int, links: Array, near: Any, far: Any, forward: bool
    ) -> Array:
        """[commodity, far, near]: what each hop between those sites costs, with its tolls."""
        weights = self._weights[stage].take(chosen, 0)
        hops: Array = weights.dot(links.reshape(2, -1)).reshape(len(chosen), *links.shape[1:])
        commodities, prices = self.commodities, self._prices
        if prices.arc_tolls is not None:
            _, stages, datacenters = commodities.shape
            nodes = ((chosen[:, None] * stages + stage) * datacenters + self._sites[far]).ravel()
            tolls = prices.arc_tolls[forward][nodes].toarray()
            hops += tolls[:, self._sites[near]].reshape(hops.shape)
        if prices.pair_tolls is not None:
            slots, slot = np.unique(commodities.slot[chosen], return_inverse=True)
            tolls = prices.pair_tolls.transpose(0, 2, 1) if forward else prices.pair_tolls
            tolls = tolls[np.ix_(slots, self._sites[far], self._sites[near])][slot]
            hops += _paid(commodities.rate[chosen, stage + 1, None, None], tolls)
        return hops

    def through(self) -> Array:
        """[commodity, stage, datacenter]: the cost of the cheapest route through each node."""
        table = np.full(self.commodities.shape, np.inf)
        table[:, :, self._sites] = self._through(np.ones(len(table), dtype=bool))
        return table

    def _through(self, wanted: Array) -> Array:
        missing = (wanted & ~self._has_rest).nonzero()[0]
        self._has_rest[missing], rest = True, self._rest
        for s, n in reversed(list(enumerate(self.commodities.reaching[1:]))):
            if len(chosen := missing[missing < n]):
                onward = self._stay[chosen, s + 1] + rest[chosen, s + 1]
                rest[chosen, s], self._after[chosen, s] = self._cross(chosen, onward, s, False)
        return self._reach[wanted] + rest[wanted]

    def best_paths(self) -> Array:
        """[commodity, stage]: the datacenters of each commodity's cheapest route."""
        every = np.arange(len(self.commodities))
        return self._paths(every, self.commodities.length - 1, self._ends.argmin(axis=1))

    def below(self, ceiling: Array, per_stage: int) -> tuple[Array, Array]:
        """The best few routes through each stage that are under their commodity's ceiling."""
        wanted = self.cost < ceiling
        through = self._through(wanted)
        sites = through.argsort(axis=2, kind="stable")[:, :, :per_stage]
        cheap = np.take_along_axis(through, sites, axis=2) < ceiling[wanted, None, None]
        nth, stage, rank = cheap.nonzero()
        commodity = wanted.nonzero()[0][nth]
        return commodity, self._paths(commodity, stage, sites[nth, stage, rank])

    def _paths(self, commodity: Array, stage: Array, site: Array) -> Array:
        """The cheapest route through each of the given nodes. Needs `_through` first."""
        _, stages, sites = self._stay.shape
        paths, firsts = site[None].repeat(stages, 0), commodity * (stages * sites)
        for s in range(stages - 1, 0, -1):
            before = self._before.take(firsts + s * sites + paths[s])
            np.copyto(paths[s - 1], before, where=stage >= s)
        for s in range(stages - 1):
            after = self._after.take(firsts + s * sites + paths[s])
            np.copyto(paths[s + 1], after, where=stage <= s)
        return self._sites[paths.T] * self.commodities.in_chain[commodity]


def _cheapest(hops: Array, costs: Array) -> tuple[Array, Array]:
    """For each far site, the least of a hop plus the cost of its near site, and which that is."""
    hops += costs[:, None, :]
    best = hops.argmin(axis=2)
    firsts = np.arange(0, hops.size, hops.shape[2]).reshape(best.shape)
    return hops.take(firsts + best), best


def _paid(rates: Array, tolls: Array) -> Array:
    """What rates pay. Even a ban does not stop a rate of 0."""
    return rates * (tolls if rates.all() else np.where(rates == 0, 0, tolls))


def shared_out(commodities: Commodities, unspent: Array, savings: Array) -> Array:
    """Split each place's unspent cost over the stages that would gain there, as they would gain.

    Any split is a valid set of multipliers for the `presence` rows of those placements.
    """
    savings, place = np.maximum(savings, 0), (commodities.slot[:, None], commodities.vnf)
    total = commodities.by_place(savings)
    return savings / np.where(total > 0, total, 1)[place] * unspent[place]
