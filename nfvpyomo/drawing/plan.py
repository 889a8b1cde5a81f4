"""A result's tables as arrays to draw, over the slots that were decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nfvpyomo.scenario.data import Array, Scenario

Rows = Sequence[tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Plan:
    vnfs: tuple[str, ...]
    datacenters: tuple[str, ...]
    counts: Array  # [slot - 1, vnf, datacenter]
    costs: dict[str, Array]  # [slot - 1]; NaN where the counts can't carry the traffic
    clusters: list[list[int]]  # at first, one that holds every datacenter

    @property
    def slots(self) -> Array:
        return np.arange(1, len(self.counts) + 1)

    @property
    def infeasible(self) -> Array:
        """[slot - 1]"""
        return np.isnan(np.sum(list(self.costs.values()), axis=0))

    @classmethod
    def of(
        cls,
        summary: Mapping[str, Any],
        tables: Mapping[str, Rows],
        cost_names: Sequence[str],
        scenario: Scenario | None,
    ) -> "Plan":
        rows = tables["instances"]
        if scenario is None:
            vnfs, datacenters = (tuple(dict.fromkeys(row[n] for row in rows)) for n in (1, 2))
        else:
            vnfs, datacenters = scenario.vnfs, scenario.datacenters
        last = max((row[0] for table in tables.values() for row in table), default=0)
        done = min(max(last, summary.get("slots_done") or 0), summary["slots"])
        counts = np.zeros((done, len(vnfs), len(datacenters)))
        for slot, vnf, datacenter, count in rows:
            counts[slot - 1, vnfs.index(vnf), datacenters.index(datacenter)] += count
        costs = np.full((done, len(cost_names)), np.nan)
        for slot, *amounts in tables["costs"]:
            costs[slot - 1] = amounts
        named = dict(zip(cost_names, costs.T, strict=True))
        return cls(vnfs, datacenters, counts, named, [list(range(len(datacenters)))])
