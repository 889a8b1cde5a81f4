"""The abstract model that the package's parts and users' model files declare components on."""

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.initializer import InitializerBase
from pyomo.core.base.param import ScalarParam

from nfvpyomo.building.assembly.network import pair_rates, physical_links
from nfvpyomo.building.assembly.pyomo_internals import (
    accept_truth_values,
    declared_value,
    forbid_loops,
    function_of,
    initializers,
    parts_of,
)
from nfvpyomo.building.assembly.tables import table_parameter
from nfvpyomo.building.edits.syntax import same_rule
from nfvpyomo.building.routes import RouteSet, StageGraph
from nfvpyomo.building.user_code import names_in
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.model import notation
from nfvpyomo.model.notation import Term
from nfvpyomo.model.problems import OPTIONAL, PARTS
from nfvpyomo.scenario.data import Observation, Scenario
from nfvpyomo.scenario.reading.extra import ExtraTable, extra_table
from nfvpyomo.scenario.rules import COLUMNS, snake_case

# Only some problems use these, so a user who takes such a name may not know of it.
AUXILIARY = (OPTIONAL - {"regularizer"}) | {
    *("total_rate", "fewest_instances", "given_instances", "fractional_instances", "HORIZON")
}
_INDEX_OF_TABLE = {
    "datacenters": "DATACENTERS",
    "vnfs": "OFFERS",
    "flows": "FLOWS",
    "chains": "STAGES",
}
_WITH_MEMBERS = pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint
_REQUIRED: Any = object()


@dataclass
class Record:
    """What was declared on a model, and by which file."""

    scenario: Scenario
    observations: dict[int, Observation]
    base: dict[str, Any] = field(default_factory=dict)  # as the package declared them
    base_rules: dict[str, Any] = field(default_factory=dict)
    aside: dict[str, Any] = field(default_factory=dict)  # auxiliary ones whose name was taken
    retired: list[Any] = field(default_factory=list)  # replaced or dropped, under hidden names
    replaced: dict[str, Any] = field(default_factory=dict)  # what each name stood for before
    file: str = ""  # the one that is running
    ran: list[str] = field(default_factory=list)
    code: set[str] = field(default_factory=set)  # the source files of those
    files: dict[str, str] = field(default_factory=dict)  # the last to declare or drop each name
    settings_read: set[str] = field(default_factory=set)
    tables_read: dict[str, ExtraTable] = field(default_factory=dict)
    generators: dict[Any, bytes] = field(default_factory=dict)  # random ones, as the files found
    cached: list[int] = field(default_factory=list)  # each file's, before any rule was called
    remarks: list[str] = field(default_factory=list)


class Model(notation.Model):
    """A Pyomo `AbstractModel` on which declaring a name again replaces the component."""

    _record: Record

    @classmethod
    def base(cls, scenario: Scenario, observations: tuple[Observation, ...]) -> "Model":
        """With every problem's components."""
        model = cls(name="nfvpyomo")
        model._record = record = Record(scenario, {seen.slot: seen for seen in observations})
        model.routes = StageGraph(scenario, list(record.observations))
        for part in PARTS:
            part(model)
        record.base = dict(model.component_map())
        record.base_rules = {name: function_of(part) for name, part in record.base.items()}
        return model

    def cost(self, rule: Callable[[Any, int], Term]) -> Any:
        name = rule.__name__.removesuffix("_cost") + "_cost"
        taken = self.component(name) is not None or name in ("slot_cost", "total_cost")
        if taken and name not in self._costs:
            raise InputError(f"a cost can't be called '{rule.__name__}': the name is taken.")
        return super().cost(rule)

    def column(self, table: str, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter from an extra column of a table, or the flows' source or destination."""
        table = table.removesuffix(".csv")
        if table not in _INDEX_OF_TABLE:
            raise InputError(f"'{table}' is not one of the tables {', '.join(_INDEX_OF_TABLE)}.")
        columns = self._record.scenario.columns.get(table, {})
        if table == "flows":
            flows, ends = self._record.scenario.flows, ("source", "destination")
            columns = {end: {f.name: getattr(f, end) for f in flows} for end in ends} | {**columns}
        name = _as_stored(name, columns)
        if name not in columns:
            missing = f"{table}.csv has no extra column '{name}'.{suggestion(name, columns)}"
            if default is _REQUIRED:
                raise InputError(missing)
            self._record.remarks.append(f"{missing} Its default, {default!r}, holds throughout.")

        def cell(_: Model, *index: Any) -> Any:
            found = columns.get(name, {}).get(index if len(index) > 1 else index[0], default)
            if found is _REQUIRED:
                raise InputError(f"{table}.csv, column '{name}': the cell of {index} is empty.")
            return found

        cell.inputs = table, name, default is _REQUIRED or default  # type: ignore[attr-defined]
        return pyo.Param(getattr(self, _INDEX_OF_TABLE[table]), initialize=cell, within=pyo.Any)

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
            record.remarks.append(
                f"There is no {name}.csv.{hint} Its default, {default!r}, holds throughout."
            )
            if not index:
                return pyo.Param(pyo.Any, default=default, within=pyo.Any)
            table = ExtraTable(index, {"value": {}})
        if index and sorted(index) != sorted(table.index):
            found, wanted = ", ".join(table.index), ", ".join(index)
            raise InputError(f"{name}.csv must be indexed by {wanted}, not by {found}.")
        if {"from", "to"} <= set(table.index):
            self.add_links()
        record.tables_read[name], given = table, () if default is _REQUIRED else (default,)
        return table_parameter(self, name, table, index or table.index, record.observations, given)

    def add_links(self) -> None:
        """Declare the pairs, and from links.csv `LINKS`, `crossing` and `stated_capacity`."""
        self.add_pairs()
        self._add_once(physical_links, "LINKS", "crossing", "stated_capacity")
        self._record.tables_read["links"] = extra_table(self._record.scenario, "links")

    def add_pairs(self) -> None:
        """Declare `PAIRS`, and `pair_rate[t, u, w]`, the rate from one node to another."""
        self._add_once(pair_rates, "PAIRS", "pair_rate", "pair_rate_definition")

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
        for name in names:
            record.base[name] = self.component(name)
            record.base_rules[name] = function_of(record.base[name])
            del record.files[name]

    def _setting(self, name: str, default: Any, seen: Observation) -> Any:
        name = _as_stored(name, seen.settings)
        self._record.settings_read.add(name)
        if name not in seen.settings and default is _REQUIRED:
            raise InputError(
                f"slot {seen.slot} has no setting '{name}'.{suggestion(name, seen.settings)} "
                f"Give it under [settings] in scenario.toml, in settings.csv or by --set."
            )
        return seen.settings.get(name, default)

    def __setattr__(self, name: str, new: Any) -> None:
        if isinstance(new, Component):
            self.add_component(name, new)
        elif isinstance(self.__dict__.get(name), Component) and not self.is_constructed():
            raise InputError(f"'{name}' can only be replaced by another Pyomo component.")
        else:
            super().__setattr__(name, new)

    def add_component(self, name: str, new: Any) -> None:
        record, old = self._record, self.component(name)
        if old is new or (name in record.base and _is_copy(old, new)):
            return
        if not record.base and name in ("PLACEMENTS", "HOPS"):
            new = RouteSet(self.routes, 4 if name == "PLACEMENTS" else 5)
        if old is not None:
            self._replace(name, old, new)
        if new.ctype is pyo.Constraint and new.rule is not None:
            accept_truth_values(new)
        if record.base:
            record.files[name] = record.file
        super().add_component(name, new)
        if not self.is_constructed() and new.ctype in _WITH_MEMBERS and new.is_indexed():
            forbid_loops(new)

    def _replace(self, name: str, old: Any, new: Any) -> None:
        record, earlier = self._record, self._record.files.get(name)
        where = f"{record.file}: '{name}'"
        alike = old.ctype is new.ctype and index_names(old) == index_names(new)
        ours = old is record.base.get(name)
        is_rule = old.ctype in (pyo.Constraint, pyo.Expression)
        if ours and name in AUXILIARY and not (alike and is_rule):
            record.aside[name] = old
        elif ours and not alike:
            record.remarks.append(
                f"{where} replaces the base model's {_signature(name, old)} with "
                f"{_signature(name, new)}. If you meant to add to the model, choose another name."
            )
        elif ours and name in AUXILIARY:
            record.remarks.append(
                f"{where} replaces a part that only some problems have, so it does not hold in "
                "all of them. If you meant to add to the model, choose another name."
            )
        elif earlier is not None and not ours and not _reads(new, name):
            record.remarks.append(
                f"{where} replaces the one of {earlier}, which is lost. To keep both, give them "
                "different names."
            )
        self.del_component(old)

    def del_component(self, name: Any) -> None:
        record, old = self._record, self.component(name)
        if old is None and isinstance(name, str):  # Pyomo would ignore it, and so a misspelt edit
            known = self.component_map()
            raise InputError(f"there is no component '{name}' to drop.{suggestion(name, known)}")
        if old is None or old is not old.parent_component() or old.parent_block() is not self:
            return super().del_component(name)
        name = old.local_name
        ours = old is record.base.get(name) and name not in record.aside
        if self.is_constructed() and ours and old.ctype not in (pyo.Constraint, pyo.Expression):
            raise InputError(f"'{name}' is in use by now, so replace it in extend itself.")
        super().del_component(old)
        record.files[name], record.replaced[name] = record.file, old
        if old is record.base.get(name) or not self.is_constructed():
            # A rule may still read it, to scale it or to add to it.
            record.retired.append(old)
            super().add_component(f"_replaced_{len(record.retired)}_{name}", old)
        return None

    def undo(self, name: str) -> None:
        """Take an edit's component out, and put back the base model's of that name."""
        record, base = self._record, self._record.base.get(name)
        super().del_component(name)
        if base is not None and name not in record.aside and base.parent_block() is self:
            record.retired = [old for old in record.retired if old is not base]
            record.replaced.pop(name, None)
            super().del_component(base)
            super().add_component(name, base)

    def part(self, name: str) -> Any:
        """The component that plays the base model's part of that name, if any does."""
        return self._record.aside.get(name, self.component(name))

    @contextmanager
    def building(self, component: Any) -> Iterator[Any]:
        """The model as a component's rule sees it. Its own name stands for what it replaces."""
        record, name = self._record, component.local_name
        if record.aside and any(component is record.base[part] for part in AUXILIARY):
            yield _WithAuxiliaries(self, record.aside)
        elif name in record.replaced and name not in record.aside and component.is_indexed():
            self.__dict__[name] = record.replaced[name]
            try:
                yield self
            finally:
                self.__dict__[name] = component
        else:
            yield self


class _WithAuxiliaries:
    def __init__(self, model: Model, aside: dict[str, Any]) -> None:
        self.__dict__.update(model.__dict__ | aside)


def functions_of(component: Any) -> Iterator[Any]:
    pending = initializers(component)
    while pending:
        if isinstance(found := pending.pop(), InitializerBase):
            pending += parts_of(found)
        elif isinstance(found, FunctionType | MethodType | partial):
            yield found


def index_sets(component: Any) -> list[Any]:
    if not component.is_indexed():
        return []
    return list(component.index_set().subsets(expand_all_set_operators=False))


def index_names(component: Any) -> list[str]:
    return [part.local_name for part in index_sets(component)]


def _signature(name: str, component: Any) -> str:
    return f"{name}[{', '.join(index_names(component))}]"


def _reads(component: Any, name: str) -> bool:
    code = getattr(function_of(component), "__code__", None)
    return code is not None and name in names_in(code)


def _is_copy(old: Any, new: Any) -> bool:
    if old is None or type(old) is not type(new) or not old.active:
        return False
    return index_names(old) == index_names(new) and same_rule(function_of(old), function_of(new))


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
