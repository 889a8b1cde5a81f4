"""A result's tables as arrays to draw, over the slots that were decided."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.results.result import Result
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.scenario.data import Array, Scenario


@dataclass(frozen=True, eq=False)
class Plan:
    vnfs: tuple[str, ...]
    datacenters: tuple[str, ...]
    counts: Array  # [slot - 1, vnf, datacenter]
    costs: dict[str, Array]  # [slot - 1]; NaN where the counts can't carry the traffic
    clusters: list[list[int]]  # without the scenario, one that holds every datacenter

    @property
    def slots(self) -> Array:
        return np.arange(1, len(self.counts) + 1)

    @property
    def infeasible(self) -> Array:
        """[slot - 1]"""
        return np.isnan(np.sum(list(self.costs.values()), axis=0))

    @classmethod
    def of(cls, result: Result, folder: Path) -> "Plan":
        _check_slots(result, folder)
        scenario, rows = result.scenario, result.tables["instances"]
        if scenario is None:
            vnfs, datacenters = (tuple(dict.fromkeys(row[n] for row in rows)) for n in (1, 2))
            clusters = [list(range(len(datacenters)))]
        else:
            _check_names(result, scenario, folder)
            vnfs, datacenters = scenario.vnfs, scenario.datacenters
            clusters = cluster(scenario.delays[: len(datacenters)].tolist())
        last = max((row[0] for table in result.tables.values() for row in table), default=0)
        done = min(max(last, result.summary.get("slots_done") or 0), result.summary["slots"])
        counts = np.zeros((done, len(vnfs), len(datacenters)))
        for slot, vnf, datacenter, count in rows:
            counts[slot - 1, vnfs.index(vnf), datacenters.index(datacenter)] += count
        costs = np.full((done, len(result.cost_names)), np.nan)
        for slot, *amounts in result.tables["costs"]:
            costs[slot - 1] = amounts
        named = dict(zip(result.cost_names, costs.T, strict=True))
        return cls(vnfs, datacenters, counts, named, clusters)


def _check_slots(result: Result, folder: Path) -> None:
    slots = result.summary["slots"]
    if not result.cost_names:
        raise InputError(f"{folder / 'costs.csv'}: has no column of costs.")
    for slot, rows in Counter(row[0] for row in result.tables["costs"]).items():
        if rows > 1:
            raise InputError(f"{folder / 'costs.csv'}: has slot {slot} twice.")
    for name, table in result.tables.items():
        for slot in sorted({row[0] for row in table if row[0] not in range(1, slots + 1)}):
            raise InputError(f"{folder / name}.csv: has a slot {slot}, outside 1 to {slots}.")


def _check_names(result: Result, scenario: Scenario, folder: Path) -> None:
    inputs = folder / "inputs"
    if scenario.slots < result.summary["slots"]:
        raise InputError(
            f"{inputs}: has {scenario.slots} slots, and the result {result.summary['slots']}."
        )
    for table, column, kind, known in (
        ("instances", 1, "VNF", scenario.vnfs),
        ("instances", 2, "datacenter", scenario.datacenters),
        ("routing", 3, "node", scenario.nodes),
        ("routing", 4, "node", scenario.nodes),
    ):
        for name in sorted({row[column] for row in result.tables[table]} - set(known)):
            raise InputError(f"{folder / table}.csv: the {kind} '{name}' is not in {inputs}.")
