"""What a scenario holds. Arrays follow the order of the names; slots count from 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfvpyomo.display import html_table, some_of
from nfvpyomo.errors import InputError

Array = NDArray[Any]
_BY_SLOT = ("traffic", "slot_run_costs", "slot_delay_weights", "timestamps")


@dataclass(frozen=True)
class Stage:
    """One step of a flow's chain."""

    vnf: str  #: the VNF that processes the flow
    ratio: float  #: β: the rate out over the rate in


@dataclass(frozen=True)
class Flow:
    """Traffic from one node to another, which must pass through a chain of VNFs."""

    name: str  #: its name in results
    source: str  #: one of the scenario's `nodes`
    destination: str  #: one of the scenario's `nodes`
    delay_weight: float  #: a: the cost of one unit of delay, for one slot
    chain: tuple[Stage, ...]  #: the stages, in order

    @cached_property
    def gains(self) -> tuple[float, ...]:
        """(1) g[1..n+1]: the rate into each stage, and to the destination, per unit of F."""
        return tuple(accumulate((stage.ratio for stage in self.chain), mul, initial=1.0))


@dataclass(frozen=True, eq=False)
class Observation:
    """All that the provider learns in one slot."""

    slot: int
    rates: Array  # F[flow]
    delay_weights: Array  # a[flow]
    run_costs: Array  # c[vnf, datacenter]
    settings: Mapping[str, Any]  # for model files
    # Extra tables show their rows of slot `as_of`, overridden by these rows, which name no slot.
    as_of: int = 1
    tables: Mapping[str, list[list[Any]]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Scenario:
    """All the data of a problem. Its arrays are numpy's, and follow the order of the names.

    Make a changed copy with `dataclasses.replace`. In a notebook it shows as a short table.
    """

    name: str  #: its name in results
    datacenters: tuple[str, ...]  #: their names
    vnfs: tuple[str, ...]  #: their names
    flows: tuple[Flow, ...]  #: each with its chain
    nodes: tuple[str, ...]  #: the datacenters, then the other sources and destinations
    transfer_in: Array  #: d_in[datacenter]
    transfer_out: Array  #: d_out[datacenter]
    capacity: Array  #: b[vnf, datacenter]; 0, like the two costs, where not on offer
    run_cost: Array  #: c[vnf, datacenter], unless a slot overrides it
    deploy_cost: Array  #: δ[vnf, datacenter]
    delays: Array  #: l[node, datacenter]
    traffic: Array  #: F[slot - 1, flow]
    charge_endpoints: bool = True  #: whether traffic from sources and to destinations is paid
    charge_removal: bool = False  #: whether removing an instance costs as much as a launch
    slot_run_costs: Array | None = None  #: c[slot - 1, vnf, datacenter], with overrides applied
    slot_delay_weights: Array | None = None  #: a[slot - 1, flow]
    timestamps: tuple[str, ...] | None = None  #: ISO 8601, one a slot
    coordinates: Array | None = None  #: [datacenter, (latitude, longitude)]; NaN where unknown
    #: Extra columns, as `[table][column][key]`. A key is a datacenter, (vnf, datacenter), a flow or
    #: (flow, stage). Empty cells are left out.
    columns: Mapping[str, Mapping[str, Mapping[Any, float | str]]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)  #: [settings] in scenario.toml
    slot_settings: Mapping[str, Array] = field(default_factory=dict)  #: settings.csv: [slot - 1]
    #: For `model.table`, and "links", by name. Give each as a DataFrame or a dict of columns.
    tables: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def slots(self) -> int:
        """The number of slots."""
        return len(self.traffic)

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        return tuple(flow.name for flow in self.flows)

    @cached_property
    def offered(self) -> Array:
        """[vnf, datacenter]: whether the pair is on offer."""
        return self.capacity > 0

    @cached_property
    def offers(self) -> list[tuple[str, str]]:
        return [(self.vnfs[v], self.datacenters[i]) for v, i in np.argwhere(self.offered)]

    @cached_property
    def derived(self) -> dict[Any, Any]:
        return {}  # what other modules have read or worked out, and keep for the next time

    @cached_property
    def chain_vnfs(self) -> Array:
        """[flow, stage - 1]: the position of each stage's VNF; 0 past the end of a chain."""
        vnfs = np.zeros((len(self.flows), max(len(f.chain) for f in self.flows)), dtype=int)
        for row, flow in zip(vnfs, self.flows, strict=True):
            row[: len(flow.chain)] = [self.vnfs.index(stage.vnf) for stage in flow.chain]
        return vnfs

    @cached_property
    def end_nodes(self) -> Array:
        """[flow, (source, destination)]: their positions in `nodes`."""
        position = self.nodes.index
        return np.array([(position(f.source), position(f.destination)) for f in self.flows])

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """Each two different nodes between which a route may send traffic."""
        sites, sends = len(self.datacenters), np.zeros((len(self.nodes),) * 2, dtype=bool)
        sends[:sites, :sites] = sends[self.end_nodes[:, 0], :sites] = True
        sends[:sites, self.end_nodes[:, 1]] = True
        return [(self.nodes[u], self.nodes[w]) for u, w in np.argwhere(sends).tolist() if u != w]

    def total_rates(self, rates: Array) -> Array:
        """From the flows' rates [..., flow] to what each VNF must process [..., vnf]."""
        return rates @ self._gain_by_vnf

    @cached_property
    def _gain_by_vnf(self) -> Array:
        gains = np.zeros((len(self.flows), len(self.vnfs)))
        for k, flow in enumerate(self.flows):
            for stage, gain in zip(flow.chain, flow.gains, strict=False):
                gains[k, self.vnfs.index(stage.vnf)] += gain
        return gains

    def delays_from(self, node: str) -> Array:
        """The delay from a node to each datacenter."""
        return self.delays[self.nodes.index(node)]

    def delays_to(self, node: str) -> Array:
        """The delay from each datacenter to a node."""
        if node in self.datacenters:
            return self.delays[: len(self.datacenters), self.datacenters.index(node)]
        return self.delays_from(node)

    def observe(self, slot: int) -> Observation:
        """One slot's data. Past the last slot there is no traffic, and costs are the usual ones."""
        rates = np.zeros(len(self.flows))
        delay_weights = np.array([flow.delay_weight for flow in self.flows], dtype=float)
        run_costs, settings = self.run_cost, dict(self.settings)
        if slot <= self.slots:
            rates = self.traffic[slot - 1]
            if self.slot_delay_weights is not None:
                delay_weights = self.slot_delay_weights[slot - 1]
            if self.slot_run_costs is not None:
                run_costs = self.slot_run_costs[slot - 1]
            settings |= {name: float(row[slot - 1]) for name, row in self.slot_settings.items()}
        return Observation(slot, rates, delay_weights, run_costs, settings, as_of=slot)

    def _repr_html_(self) -> str:
        load = self.traffic.sum(axis=1) if self.slots else np.zeros(1)
        names = {"datacenters": self.datacenters, "VNFs": self.vnfs, "flows": self.flow_names}
        facts: list[tuple[str, Any]] = [(kind, some_of(names[kind])) for kind in names]
        facts += [("slots", self.slots), ("total rate", f"{load.min():.6g} to {load.max():.6g}")]
        return html_table(f"Scenario {self.name}", facts)

    def first(self, slots: int) -> "Scenario":
        """The same scenario, cut after its first `slots` slots."""
        if not 1 <= slots <= self.slots:
            most = f"{self.slots}, the length of scenario '{self.name}'"
            raise InputError(f"slots must be from 1 to {most}, not {slots}.")
        series = {name: getattr(self, name) for name in _BY_SLOT}
        cut = {name: values[:slots] for name, values in series.items() if values is not None}
        settings = {name: row[:slots] for name, row in self.slot_settings.items()}
        return replace(self, **cut, slot_settings=settings)
