"""The full index sets of routing, which are far too large to write out.

A flow's routes are the paths through its stage graph. The graph's nodes are the members of
PLACEMENTS and its arcs those of HOPS, and both have a number here. So do the members of
`pair_rate`, which come last: a route adds to those as well.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise, product
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component import normalize_index

from nfvpyomo.backends.matrices.linear import CONSTANT
from nfvpyomo.building.assembly.pyomo_internals import ComputedSet
from nfvpyomo.scenario.data import Array, Scenario

Route = tuple[int, str, tuple[str, ...]]  # slot, flow, and the datacenter of each stage

ROUTE_VARIABLES = {4: "placed", 5: "hop", 3: "pair_rate"}  # by the length of their index


def route_key(number: Any) -> Any:
    """From the number of a node or an arc to the key of its variable, and back."""
    return CONSTANT - 1 - number


class StageGraph:
    """Rules know it as `m.routes`."""

    def __init__(self, scenario: Scenario, slots: Sequence[int]) -> None:
        self.slots, self.flows, self.datacenters = slots, scenario.flow_names, scenario.datacenters
        self.chains = {flow.name: [stage.vnf for stage in flow.chain] for flow in scenario.flows}
        self.shape = (len(slots), *scenario.chain_vnfs.shape, len(self.datacenters))
        self.nodes = int(np.prod(self.shape))  # the number of the first arc
        self.first_pair = self.nodes * (1 + len(self.datacenters))
        self.pair_shape = (len(slots), len(scenario.nodes), len(scenario.nodes))
        self.ends = {flow.name: (flow.source, flow.destination) for flow in scenario.flows}
        self._scenario, self._place = scenario, {name: n for n, name in enumerate(scenario.nodes)}
        self._slot = {t: n for n, t in enumerate(slots)}
        self._flow = {k: n for n, k in enumerate(self.flows)}
        offers = {
            vnf: {name: i for i, name in enumerate(self.datacenters) if offered[i]}
            for vnf, offered in zip(scenario.vnfs, scenario.offered.tolist(), strict=True)
        }
        self._sites = {
            (k, s): offers[vnf] for k, vnfs in self.chains.items() for s, vnf in enumerate(vnfs, 1)
        }
        self._arcs = {  # the datacenters at both ends of a stage's hops
            (k, s - 1): (self._sites[k, s - 1], to) for (k, s), to in self._sites.items() if s > 1
        }
        # What the rules sum over.
        self.sites, self.stages = Lookup(self._sites_of), Lookup(self._stages_of)
        self.senders, self.receivers = Lookup(self._senders_of), Lookup(self._receivers_of)
        self.links = Lookup(self._links_of)

    def _sites_of(self, t: int, k: str, s: int) -> list[str]:
        return list(self._sites.get((k, s), ()))

    def _senders_of(self, t: int, k: str, s: int, j: str) -> list[str]:
        return self._sites_of(t, k, s - 1) if j in self._sites.get((k, s), ()) else []

    def _receivers_of(self, t: int, k: str, s: int, i: str) -> list[str]:
        return self._sites_of(t, k, s + 1) if i in self._sites.get((k, s), ()) else []

    def _stages_of(self, t: int, v: str, i: str) -> list[tuple[str, int]]:
        return [stage for stage in self._stages_by_vnf.get(v, ()) if i in self._sites[stage]]

    @cached_property
    def _stages_by_vnf(self) -> dict[str, list[tuple[str, int]]]:
        stages: dict[str, list[tuple[str, int]]] = {}
        for k, s in self._sites:
            stages.setdefault(self.chains[k][s - 1], []).append((k, s))
        return stages

    def _links_of(self, t: int, k: str) -> list[tuple[int, str, str]]:
        sites, stages = self._sites, range(1, len(self.chains[k]))
        return [link for s in stages for link in product([s], sites[k, s], sites[k, s + 1])]

    def has_node(self, index: Any) -> bool:
        if index.__class__ is not tuple or len(index) != 4:
            return False
        t, k, s, i = index
        return t in self._slot and i in self._sites.get((k, s), ())

    def has_arc(self, index: Any) -> bool:
        if index.__class__ is not tuple or len(index) != 5:
            return False
        t, k, s, i, j = index
        here, there = self._arcs.get((k, s), ((), ()))
        return i in here and j in there and t in self._slot

    def members(self, dimension: int, fixed: Mapping[int, Any] | None = None) -> Iterator[Any]:
        """The nodes for a dimension of 4, and the arcs for 5. `fixed` has values by position."""
        sites, spanned = self._sites, range(dimension - 3)

        def matching(*parts: Iterable[Any]) -> Iterator[Any]:
            for n, part in enumerate(parts):
                yield [x for x in part if x == fixed[n]] if fixed and n in fixed else part

        return chain.from_iterable(
            product(*matching([t], [k], [s], *(sites.get((k, s + n), ()) for n in spanned)))
            for t, (k, s) in product(*matching(self.slots), sites)
        )

    def size(self, dimension: int) -> int:
        sites = self._sites
        following = (len(sites.get((k, s + 1), ())) if dimension == 5 else 1 for k, s in sites)
        return len(self.slots) * int(np.dot(list(map(len, sites.values())), list(following)))

    @cached_property
    def full_size(self) -> int:
        return self.size(4) + self.size(5)

    def number(self, index: Any) -> int:
        """Of a node, an arc or a pair."""
        if len(index) == 3:
            return self.pair(self._slot[index[0]], self._place[index[1]], self._place[index[2]])
        t, k, s, i = index[:4]
        _, flows, stages, sites = self.shape
        node = ((self._slot[t] * flows + self._flow[k]) * stages + s - 1) * sites
        node += self._sites[k, s][i]
        if len(index) == 4:
            return node
        return self.nodes + node * sites + self._sites[k, s + 1][index[4]]

    def arc(self, node: Array, to: Array) -> Array:
        return self.nodes + node * self.shape[-1] + to

    def pair(self, slot: Any, origin: Any, to: Any) -> Any:
        return self.first_pair + (slot * self.pair_shape[1] + origin) * self.pair_shape[2] + to

    def in_slot(self, numbers: Array, single: "StageGraph", slot: int) -> Array:
        """From numbers in the graph of a single slot to those in the nth slot of this one."""
        kind = np.searchsorted([single.nodes, single.first_pair], numbers, side="right")
        there, here = (np.array([0, graph.nodes, graph.first_pair]) for graph in (single, self))
        sizes = np.append(np.diff(there), np.prod(single.pair_shape))
        return numbers + (here - there + slot * sizes)[kind]

    def positions(self, numbers: Array) -> tuple[Array, ...]:
        """The slot, flow, stage and datacenter, from 0, and where an arc leads; -1 for a node.

        Pairs are left out. In a sorted list they are the last.
        """
        numbers = numbers[numbers < self.first_pair]
        node, to = np.divmod(numbers - self.nodes, self.shape[-1])
        is_arc = numbers >= self.nodes
        node = np.where(is_arc, node, numbers)
        return *np.unravel_index(node, self.shape), np.where(is_arc, to, -1)

    def index(self, number: int) -> tuple[Any, ...]:
        if number >= self.first_pair:
            slot, *ends = map(int, np.unravel_index(number - self.first_pair, self.pair_shape))
            return self.slots[slot], *(self._scenario.nodes[n] for n in ends)
        t, k, s, i, j = (int(part[0]) for part in self.positions(np.array([number])))
        sites = (self.datacenters[site] for site in (i, j) if site >= 0)
        return self.slots[t], self.flows[k], s + 1, *sites


@dataclass(frozen=True)
class Lookup:
    """A table whose entries a function works out."""

    find: Callable[..., Any]

    def __getitem__(self, index: Any) -> Any:
        return self.find(*index) if index.__class__ is tuple else self.find(index)


class RouteSet(ComputedSet):
    """PLACEMENTS or HOPS, with every member and none of them stored."""

    def __init__(self, graph: StageGraph, dimension: int) -> None:
        super().__init__(graph)
        self._graph, self._dimension = graph, dimension
        self.has = graph.has_node if dimension == 4 else graph.has_arc

    @property
    def dimen(self) -> int:
        return self._dimension

    def __contains__(self, value: Any) -> bool:
        try:
            is_flat = value.__class__ is tuple and len(value) == self._dimension
            return self.has(value if is_flat else normalize_index(value))
        except TypeError:  # a slice
            return False

    def get(self, value: Any, default: Any = None) -> Any:
        return normalize_index(value) if value in self else default

    def __len__(self) -> int:
        return self._graph.size(self._dimension)

    def members(self, fixed: Mapping[int, Any] | None = None) -> Iterator[Any]:
        """With `fixed`, only those that have these values at these positions."""
        return self._graph.members(self._dimension, fixed)


def along(route: Route) -> Iterator[tuple[Any, ...]]:
    """The indices of a route's nodes, and then of its arcs."""
    t, k, path = route
    yield from ((t, k, s, i) for s, i in enumerate(path, 1))
    yield from ((t, k, s, i, j) for s, (i, j) in enumerate(pairwise(path), 1))


def full_size(scenario: Scenario, slots: int) -> int:
    """The number of placements and hops in the full sets."""
    return slots * StageGraph(scenario, [1]).full_size
