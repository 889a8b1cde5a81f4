"""What was decided for one slot, and its rows in the tables of a result."""

from collections import defaultdict
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from math import fsum
from typing import Any

import numpy as np

from nfvpyomo.scenario.data import Array, Scenario

Shares = dict[tuple[str, tuple[str, ...]], float]  # by flow, and the datacenter of each stage
Values = dict[str, dict[tuple[Any, ...], Any]]  # by a component's name, and its index
Rows = list[tuple[Any, ...]]
Table = tuple[list[str], Rows]  # with its header

COLUMNS = {
    "instances": ("slot", "vnf", "datacenter", "instances"),
    "routing": ("slot", "flow", "stage", "from", "to", "rate"),
    "prices": ("slot", "vnf", "datacenter", "price"),
}


@dataclass(frozen=True, eq=False)
class Decision:
    """What `Controller.step` decided for one slot."""

    scenario: Scenario = field(repr=False)
    slot: int  #: the slot's number, from 1
    rates: Array = field(repr=False)  # [flow]
    counts: Array = field(repr=False)  # [vnf, datacenter]
    shares: Shares = field(repr=False)
    costs: dict[str, float] | None  #: by name; None where the counts can't carry the traffic
    capacity_prices: Array | None = field(default=None, repr=False)  # per unit of rate
    objective: float | None = None  # of the regularized problem, for ORFA
    repaired: bool = False  #: whether the counts had to be changed to satisfy a model file
    gains: Array | None = field(default=None, repr=False)  # [flow, stage], if an edit changed them
    # The edits' own variables, and whatever else a rule may look back at.
    values: Values = field(default_factory=dict, repr=False)
    headers: dict[str, list[str]] = field(default_factory=dict, repr=False)  # of those variables
    records: dict[str, float] = field(default_factory=dict, repr=False)  # from `slot.record`
    # Of the edits' constraints and expressions, by "duals/NAME" and "expressions/NAME".
    tables: dict[str, Table] = field(default_factory=dict, repr=False)
    duals_from: str | None = field(default=None, repr=False)  # the problem that gave them

    @property
    def feasible(self) -> bool:
        """Whether the counts can carry the traffic."""
        return self.costs is not None

    @property
    def total_cost(self) -> float | None:
        """The sum of `costs`."""
        return None if self.costs is None else fsum(self.costs.values())

    @property
    def instances(self) -> Any:
        """This slot's rows of `Result.instances`."""
        return data_frame(COLUMNS["instances"], self.rows["instances"])

    @property
    def routing(self) -> Any:
        """This slot's rows of `Result.routing`."""
        return data_frame(COLUMNS["routing"], self.rows["routing"])

    @property
    def prices(self) -> Any:
        """This slot's rows of `Result.prices`."""
        return data_frame(COLUMNS["prices"], self.rows["prices"])

    @property
    def variables(self) -> dict[str, Any]:
        """A DataFrame for each variable that a model file declares."""
        return frames(own_tables([self]), "variables")

    @property
    def duals(self) -> dict[str, Any]:
        """This slot's rows of `Result.duals`."""
        return frames(self.tables, "duals")

    @property
    def expressions(self) -> dict[str, Any]:
        """This slot's rows of `Result.expressions`."""
        return frames(self.tables, "expressions")

    def tables_with_duals_of(self, solved: "Decision") -> dict[str, Table]:
        """For a decision that was priced again, since only a solve gives duals."""
        duals = {name: table for name, table in solved.tables.items() if name.startswith("duals/")}
        return {name: duals.get(name, table) for name, table in self.tables.items()}

    @cached_property
    def rows(self) -> dict[str, Rows]:
        """This slot's part of each table."""
        running = partial(rows_by_offer, self.scenario, self.slot, self.counts)
        prices = [] if self.capacity_prices is None else running(self.capacity_prices)
        return {"instances": running(self.counts), "routing": self._routing(), "prices": prices}

    def _routing(self) -> Rows:
        flows = {flow.name: (k, flow) for k, flow in enumerate(self.scenario.flows)}
        rates, hops = self.rates.tolist(), defaultdict[tuple[int, int, str, str], float](float)
        for (name, path), share in self.shares.items():
            k, flow = flows[name]
            gains = flow.gains if self.gains is None else self.gains[k].tolist()
            origin, rate = flow.source, share * rates[k]
            for s, to in enumerate((*path, flow.destination)):
                hops[k, s + 1, origin, to] += rate * gains[s]
                origin = to
        slot, names = self.slot, self.scenario.flow_names
        return [(slot, names[k], s, i, j, hops[k, s, i, j]) for k, s, i, j in sorted(hops)]

    def to_json(self) -> dict[str, Any]:
        stored = {name: getattr(self, name) for name in _STORED}
        stored |= {name: stored[name].tolist() for name in _ARRAYS if stored[name] is not None}
        stored["shares"] = [[flow, path, share] for (flow, path), share in self.shares.items()]
        return stored | {"values": values_to_json(self.values)}

    @classmethod
    def from_json(cls, scenario: Scenario, stored: dict[str, Any]) -> "Decision":
        # Earlier releases did not store all fields.
        given: dict[str, Any] = {name: {} for name in ("values", "headers", "records", "tables")}
        given |= {"gains": None, "duals_from": None} | stored
        given |= {name: np.array(given[name], float) for name in _ARRAYS if given[name] is not None}
        given["shares"] = {(flow, tuple(path)): share for flow, path, share in given["shares"]}
        given["values"], tables = values_from_json(given["values"]), given["tables"].items()
        given["tables"] = {k: (head, list(map(tuple, x))) for k, (head, x) in tables}
        return cls(scenario, *(given[name] for name in _STORED))


_STORED = [each.name for each in fields(Decision)[1:]]
_ARRAYS = ("rates", "counts", "capacity_prices", "gains")


def rows_by_offer(scenario: Scenario, slot: int, counts: Array, numbers: Array) -> Rows:
    """One for each place that has instances."""
    vnfs, datacenters, running = scenario.vnfs, scenario.datacenters, (counts > 0).nonzero()
    places = zip(*(column.tolist() for column in (*running, numbers[running])), strict=True)
    return [(slot, vnfs[v], datacenters[i], number) for v, i, number in places]


def values_to_json(values: Values) -> dict[str, list[Any]]:
    return {name: list(table.items()) for name, table in values.items()}


def values_from_json(stored: dict[str, list[Any]]) -> Values:
    return {name: {tuple(index): x for index, x in table} for name, table in stored.items()}


def own_tables(decisions: list[Decision]) -> dict[str, Table]:
    """Those that a user's code adds to a result, each by its path, such as duals/NAME."""
    tables: dict[str, Table] = {}
    for name, header in {name: x for d in decisions for name, x in d.headers.items()}.items():
        # A member that several slots have is as the last left it. Those that are 0 are left out.
        members = {index: x for d in decisions for index, x in d.values.get(name, {}).items()}
        rows = [(*index, number) for index, number in members.items() if number]
        tables[f"variables/{name}"] = [*header, "value"], rows
    for decision in decisions:
        for path, (header, rows) in decision.tables.items():
            tables.setdefault(path, (header, []))[1].extend(rows)
    if names := list(dict.fromkeys(name for d in decisions for name in d.records)):
        rows = [(d.slot, *map(d.records.get, names)) for d in decisions]
        tables["records"] = ["slot", *names], rows
    return tables


def routes_of(*decisions: Decision) -> list[tuple[int, str, tuple[str, ...]]]:
    return [(d.slot, flow, path) for d in decisions for flow, path in d.shares]


def total_cost(decisions: list[Decision]) -> float:
    return fsum(np.inf if d.total_cost is None else d.total_cost for d in decisions)


def frames(tables: dict[str, Table], kind: str) -> dict[str, Any]:
    """Those of some tables that are named KIND/NAME, by NAME."""
    named = ((*path.partition("/"), *table) for path, table in tables.items())
    return {name: data_frame(head, rows) for found, _, name, head, rows in named if found == kind}


def data_frame(header: Any, rows: Rows) -> Any:
    import pandas as pd  # slow to import, and the command line does without it

    return pd.DataFrame(rows, columns=list(header))
