"""The routes that an instance is written out over, and the members of PLACEMENTS and HOPS."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, product

import numpy as np

from nfvpyomo.scenario.data import Array, Scenario

Route = tuple[int, str, tuple[str, ...]]  # slot, flow, and the datacenter of each stage
Placement = tuple[int, str, int, str]
Hop = tuple[int, str, int, str, str]


class WorkingSet:
    """It only grows, and keeps its members in the order in which they came."""

    def __init__(self, scenario: Scenario, routes: Iterable[Route] = ()) -> None:
        self.chains = {flow.name: [stage.vnf for stage in flow.chain] for flow in scenario.flows}
        self.placements: dict[Placement, int] = {}  # each with its position
        self.hops: dict[Hop, int] = {}
        self.hop_ends: list[tuple[int, int]] = []  # the positions of each hop's two placements
        # What the rules sum over.
        self.sites: dict[tuple[int, str, int], list[str]] = defaultdict(list)
        self.stages: dict[tuple[int, str, str], list[tuple[str, int]]] = defaultdict(list)
        self.links: dict[tuple[int, str], list[tuple[int, str, str]]] = defaultdict(list)
        self.senders: dict[Placement, list[str]] = defaultdict(list)
        self.receivers: dict[Placement, list[str]] = defaultdict(list)
        self.add(routes)

    @classmethod
    def full(cls, scenario: Scenario, slots: Sequence[int]) -> "WorkingSet":
        """Every placement and hop that the scenario offers."""
        everything, sites = cls(scenario), _sites(scenario)
        for t, (k, chain) in product(slots, everything.chains.items()):
            for s, vnf in enumerate(chain, 1):
                for i in sites[vnf]:
                    everything._place((t, k, s, i))
            for s, (vnf, following) in enumerate(pairwise(chain), 1):
                for i, j in product(sites[vnf], sites[following]):
                    everything._link((t, k, s, i, j))
        return everything

    def add(self, routes: Iterable[Route]) -> tuple[list[Placement], list[Hop]]:
        """Add routes, and return the placements and hops that are new."""
        placements, hops = [], []
        for t, k, path in routes:
            for s, i in enumerate(path, 1):
                if (placement := (t, k, s, i)) not in self.placements:
                    placements.append(placement)
                    self._place(placement)
                if s > 1 and (hop := (t, k, s - 1, path[s - 2], i)) not in self.hops:
                    hops.append(hop)
                    self._link(hop)
        return placements, hops

    def spread(self, shares: Mapping[Route, float]) -> tuple[Array, Array]:
        """The shares of routes in the set, added up by placement and by hop."""
        placed, hop = [0.0] * len(self.placements), [0.0] * len(self.hops)
        for (t, k, path), share in shares.items():
            for s, i in enumerate(path, 1):
                placed[self.placements[t, k, s, i]] += share
                if s > 1:
                    hop[self.hops[t, k, s - 1, path[s - 2], i]] += share
        return np.array(placed), np.array(hop)

    def _place(self, placement: Placement) -> None:
        t, k, s, i = placement
        self.placements[placement] = len(self.placements)
        self.sites[t, k, s].append(i)
        self.stages[t, self.chains[k][s - 1], i].append((k, s))

    def _link(self, hop: Hop) -> None:
        t, k, s, i, j = hop
        self.hops[hop] = len(self.hops)
        self.hop_ends.append((self.placements[t, k, s, i], self.placements[t, k, s + 1, j]))
        self.links[t, k].append((s, i, j))
        self.receivers[t, k, s, i].append(j)
        self.senders[t, k, s + 1, j].append(i)


def full_size(scenario: Scenario, slots: int) -> int:
    """The number of placements and hops in the full sets."""
    sites = {vnf: len(datacenters) for vnf, datacenters in _sites(scenario).items()}
    chains = [[sites[stage.vnf] for stage in flow.chain] for flow in scenario.flows]
    return slots * sum(sum(chain) + sum(a * b for a, b in pairwise(chain)) for chain in chains)


def _sites(scenario: Scenario) -> dict[str, list[str]]:
    return {
        vnf: [name for name, offered in zip(scenario.datacenters, row, strict=True) if offered]
        for vnf, row in zip(scenario.vnfs, scenario.offered, strict=True)
    }
