"""The model that `extend` gets: what a model file can read from the scenario, and add for links."""

from collections.abc import Callable, Container, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ScalarParam

from nfvpyomo.building.assembly.declaration import DeclaredModel
from nfvpyomo.building.assembly.pyomo_internals import declared_value
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.model.notation import Relation
from nfvpyomo.scenario.data import Observation, Scenario
from nfvpyomo.scenario.reading.extra import ExtraTable, extra_table
from nfvpyomo.scenario.rules import COLUMNS, snake_case

_REQUIRED: Any = object()
_TIE = 1e-9  # of the longest link, added to each, so that ties go to the path with fewer links
_SET_OF_TABLE = {
    "datacenters": "DATACENTERS",
    "vnfs": "OFFERS",
    "flows": "FLOWS",
    "chains": "STAGES",
}
_SET_OF_COLUMNS = {
    ("vnf", "datacenter"): "OFFERS",
    ("flow", "stage"): "STAGES",
    ("from", "to"): "LINKS",
    ("slot",): "SLOTS",
    ("datacenter",): "DATACENTERS",
    ("vnf",): "VNFS",
    ("flow",): "FLOWS",
}


class Model(DeclaredModel):
    """A Pyomo `AbstractModel` on which declaring a name again replaces the component."""

    def column(self, table: str, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter from an extra column of a table, or the flows' source or destination."""
        table, scenario = table.removesuffix(".csv"), self._record.scenario
        if table not in _SET_OF_TABLE:
            raise InputError(f"'{table}' is not one of the tables {', '.join(_SET_OF_TABLE)}.")
        ends = ("source", "destination") if table == "flows" else ()
        columns: dict[str, Any] = {x: {f.name: getattr(f, x) for f in scenario.flows} for x in ends}
        columns |= scenario.columns.get(table, {})
        if (name := _as_stored(name, columns)) not in columns:
            missing = f"{table}.csv has no extra column '{name}'.{suggestion(name, columns)}"
            self._do_without(missing, default)

        def cell(_: Model, *index: Any) -> Any:
            found = columns.get(name, {}).get(index if len(index) > 1 else index[0], default)
            if found is _REQUIRED:
                raise InputError(f"{table}.csv, column '{name}': the cell of {index} is empty.")
            return found

        cell.inputs = table, name, default is _REQUIRED or default  # type: ignore[attr-defined]
        return pyo.Param(getattr(self, _SET_OF_TABLE[table]), initialize=cell, within=pyo.Any)

    def _do_without(self, missing: str, default: Any) -> None:
        if default is _REQUIRED:
            raise InputError(missing)
        self._record.remarks.append(f"{missing} Its default, {default!r}, holds throughout.")

    def setting(self, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter from [settings] in scenario.toml."""
        if _as_stored(name, by_slot := self._record.scenario.slot_settings) in by_slot:
            raise InputError(f"'{name}' changes by slot, so read it with slot_setting('{name}').")
        found = self._setting(name, default, next(iter(self._record.observations.values())))
        kind = _Names if isinstance(found, str | list | tuple) else pyo.Param
        return kind(initialize={None: found}, within=pyo.Any)

    def slot_setting(self, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter by slot: a column of settings.csv, or else a setting for all slots."""
        slots = self._record.observations
        found = {t: self._setting(name, default, seen) for t, seen in slots.items()}
        return pyo.Param(self.SLOTS, initialize=found, within=pyo.Any)

    def _setting(self, name: str, default: Any, seen: Observation) -> Any:
        name = _as_stored(name, seen.settings)
        self._record.settings_read.add(name)
        if name not in seen.settings and default is _REQUIRED:
            raise InputError(
                f"slot {seen.slot} has no setting '{name}'.{suggestion(name, seen.settings)} "
                f"Give it under [settings] in scenario.toml, in settings.csv or by --set."
            )
        return seen.settings.get(name, default)

    def has_table(self, name: str) -> bool:
        """Whether the scenario has NAME.csv, beside its usual tables."""
        return snake_case(name).removesuffix(".csv") in self._record.scenario.tables

    def table(self, name: str, default: Any = _REQUIRED, index: Sequence[str] = ()) -> Any:
        """A parameter from NAME.csv: its last column, indexed by the others.

        With `index`, the table must have those columns, and they are taken in that order.
        """
        record, name = self._record, snake_case(name).removesuffix(".csv")
        index = (index,) if isinstance(index, str) else tuple(index)
        if default is _REQUIRED or self.has_table(name) or name in COLUMNS:
            table = extra_table(record.scenario, name)
        else:
            hint = suggestion(name, record.scenario.tables)
            self._do_without(f"There is no {name}.csv.{hint}", default)
            if not index:
                return pyo.Param(pyo.Any, default=default, within=pyo.Any)
            table = ExtraTable(index, {"value": {}})
        if sorted(index := index or table.index) != sorted(table.index):
            found, wanted = ", ".join(table.index), ", ".join(index)
            raise InputError(f"{name}.csv must be indexed by {wanted}, not by {found}.")
        if {"from", "to"} <= set(index):
            self.add_links()
        record.tables_read[name], sets, rest = table, [], tuple(index)
        while rest:
            kinds = rest[:2] if rest[:2] in _SET_OF_COLUMNS else rest[:1]
            if kinds in _SET_OF_COLUMNS:
                sets.append(getattr(self, _SET_OF_COLUMNS[kinds]))
            else:  # a column of the user's own labels
                column = table.index.index(rest[0])
                sets.append(list(dict.fromkeys(key[column] for key in table.values)))
            rest = rest[len(kinds) :]
        cell = _cells(name, table, index, record.observations, default)
        return pyo.Param(*sets, initialize=cell, within=pyo.Any)

    def add_pairs(self) -> None:
        """Declare `PAIRS`, and `pair_rate[t, u, w]`, the rate from one node to another."""
        self._add_once(_pairs, "PAIRS", "pair_rate", "pair_rate_definition")

    def add_links(self) -> None:
        """Declare the pairs, and from links.csv `LINKS`, `crossing` and `stated_capacity`."""
        self.add_pairs()
        self._add_once(_links, "LINKS", "crossing", "stated_capacity")
        self._record.tables_read["links"] = extra_table(self._record.scenario, "links")

    def _add_once(self, part: Callable[[Any, Scenario], None], *names: str) -> None:
        """Such parts come only on request, so that other model files are free to use the names."""
        record = self._record
        if names[0] in record.base:
            return
        if self.is_constructed():
            raise InputError(f"'{names[0]}' must be added in extend itself.")
        for name in filter(record.files.__contains__, names):
            raise InputError(f"'{name}' is needed here, but {record.files[name]} has that name.")
        part(self, record.scenario)
        self._count_as_base(names)


def _cells(
    name: str,
    table: ExtraTable,
    index: Sequence[str],
    slots: Mapping[int, Observation],
    default: Any,
) -> Callable[..., Any]:
    """The rule of a table's parameter. `index` has the table's leading columns in any order."""
    values, order = table.values, [index.index(kind) for kind in table.index]
    at = table.index.index("slot") if "slot" in index else None
    given = {
        (*row[:at], t, *row[at:-1]): row[-1]
        for t, seen in slots.items()
        for row in seen.tables.get(name, ())
    }

    def cell(_: Model, *wanted: Any) -> Any:
        key = [wanted[n] for n in order]
        if tuple(key) in given:
            return given[tuple(key)]
        if at is not None:  # a forecast has the rows of the slot in which it is made
            key[at] = slots[key[at]].as_of
        if (found := values.get(tuple(key), default)) is _REQUIRED:
            where = ", ".join(f"{kind} {x!r}" for kind, x in zip(table.index, key, strict=True))
            raise InputError(f"{name}.csv has no value for {where}, and there is no default.")
        return found

    if at is None:
        cell.inputs = name, index, default is _REQUIRED or [default]  # type: ignore[attr-defined]
    return cell


def _pairs(model: Model, scenario: Scenario) -> None:
    """A rule on links needs a few thousand of these totals, in place of a sum over every hop."""
    model.PAIRS = pyo.Set(dimen=2, initialize=scenario.pairs, doc="(u, w): u may send to w ≠ u")
    model.pair_rate = pyo.Var(model.SLOTS, model.PAIRS, within=pyo.NonNegativeReals)

    @model.Constraint(model.SLOTS, model.PAIRS)
    def pair_rate_definition(m: Model, t: int, u: str, w: str) -> Relation:
        """All that goes from u to w: from a source, between two stages, or to a destination."""
        starting = [k for k in m.FLOWS if m.routes.ends[k][0] == u]
        shares: list[Any] = [(k, m.gain_in[k, 1], m.placed, (t, k, 1, w)) for k in starting]
        for k, s in m.STAGES:
            if s < m.last_stage[k]:
                shares.append((k, m.gain_in[k, s + 1], m.hop, (t, k, s, u, w)))
            elif m.routes.ends[k][1] == w:
                shares.append((k, m.gain_out[k, s], m.placed, (t, k, s, u)))
        rate = sum(m.rate[t, k] * gain * x[index] for k, gain, x, index in shares if index in x)
        return m.pair_rate[t, u, w] - rate == 0


def _links(model: Model, scenario: Scenario) -> None:
    links, known = extra_table(scenario, "links").columns, scenario.derived
    if _crossing not in known:
        known[_crossing] = _crossing(links["delay"], scenario.pairs)
    model.LINKS = pyo.Set(dimen=2, initialize=list(links["delay"]), doc="(a, b), both ways")
    model.crossing = pyo.Param(model.LINKS, initialize=known[_crossing], within=pyo.Any)
    capacity = links.get("capacity", {})
    model.stated_capacity = pyo.Param(model.LINKS, initialize=capacity, default=inf)


def _crossing(delays: Mapping[Any, float], pairs: list[tuple[str, str]]) -> dict[Any, list[Any]]:
    """For each link, the pairs whose shortest path takes it."""
    import networkx as nx

    graph, tie = nx.DiGraph(), _TIE * (max(delays.values(), default=0) or 1)
    graph.add_weighted_edges_from((*link, delay + tie) for link, delay in delays.items())
    paths = {u: nx.single_source_dijkstra_path(graph, u) for u in dict(pairs) if u in graph}
    crossing: dict[Any, list[Any]] = {link: [] for link in delays}
    for u, w in pairs:
        if w not in paths.get(u, ()):
            raise InputError(f"links.csv: no path leads from '{u}' to '{w}'.")
        for link in pairwise(paths[u][w]):
            crossing[link].append((u, w))
    return crossing


def _as_stored(name: str, known: Container[str]) -> str:
    """Headers are stored in lower case with underscores, however they were typed."""
    return snake_case(name) if name not in known and snake_case(name) in known else name


class _Names(ScalarParam):
    """A setting that is a name or a list, and so must compare as one."""

    def _given(self) -> Any:
        return self.value if self.is_constructed() else declared_value(self)

    def __eq__(self, other: Any) -> bool:
        return bool(self._given() == (other._given() if isinstance(other, _Names) else other))

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(given if isinstance(given := self._given(), str) else tuple(given))

    def __contains__(self, member: Any) -> bool:
        if isinstance(given := self._given(), str):  # a list, as --set gives it
            given = [part.strip() for part in given.split(",")]
        return member is None or member in given
