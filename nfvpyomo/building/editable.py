"""The abstract model that the package's parts and users' model files declare components on."""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.var import IndexedVar

from nfvpyomo.building.fingerprints import Statement, calling_statement, reference
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.model import notation
from nfvpyomo.model.notation import Term
from nfvpyomo.scenario.data import Observation, Scenario
from nfvpyomo.scenario.rules import snake_case

_INDEX_OF_TABLE = {
    "datacenters": "DATACENTERS",
    "vnfs": "OFFERS",
    "flows": "FLOWS",
    "chains": "STAGES",
}
_REQUIRED: Any = object()


@dataclass
class Record:
    """What was done to a model, and where."""

    scenario: Scenario
    observations: dict[int, Observation]
    watched: frozenset[str] = frozenset()
    declared: dict[str, Statement] = field(default_factory=dict)
    touched: dict[str, Statement] = field(default_factory=dict)  # watched names that edits used
    settings_read: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)


class Model(notation.Model):
    """A Pyomo `AbstractModel` on which declaring a name again replaces the component."""

    record: Record

    def cost(self, rule: Callable[[Any, int], Term]) -> Any:
        name = rule.__name__.removesuffix("_cost") + "_cost"
        taken = self.component(name) is not None or name in ("slot_cost", "total_cost")
        if taken and name not in self.costs:
            raise InputError(f"a cost can't be called '{rule.__name__}': the name is taken.")
        return super().cost(rule)

    def column(self, table: str, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter from an extra column of datacenters, vnfs, flows or chains."""
        table = table.removesuffix(".csv")
        if table not in _INDEX_OF_TABLE:
            raise InputError(f"'{table}' is not one of the tables {', '.join(_INDEX_OF_TABLE)}.")
        columns = self.record.scenario.columns.get(table, {})
        name = _as_stored(name, columns)
        if name not in columns:
            missing = f"{table}.csv has no column '{name}'.{suggestion(name, columns)}"
            if default is _REQUIRED:
                raise InputError(missing)
            self.record.remarks.append(f"{missing} Its default, {default!r}, holds throughout.")

        def cell(_: Model, *index: Any) -> Any:
            found = columns.get(name, {}).get(index if len(index) > 1 else index[0], default)
            if found is _REQUIRED:
                raise InputError(f"{table}.csv, column '{name}': the cell of {index} is empty.")
            return found

        return pyo.Param(getattr(self, _INDEX_OF_TABLE[table]), initialize=cell, within=pyo.Any)

    def setting(self, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter from [settings] in scenario.toml."""
        if _as_stored(name, by_slot := self.record.scenario.slot_settings) in by_slot:
            raise InputError(f"'{name}' changes by slot, so read it with slot_setting('{name}').")
        found = self._setting(name, default, next(iter(self.record.observations.values())))
        return pyo.Param(initialize=lambda _: found, within=pyo.Any)

    def slot_setting(self, name: str, default: Any = _REQUIRED) -> Any:
        """A parameter by slot: a column of settings.csv, or else a setting for all slots."""
        slots = self.record.observations
        found = {t: self._setting(name, default, seen) for t, seen in slots.items()}
        return pyo.Param(self.SLOTS, initialize=found, within=pyo.Any)

    def _setting(self, name: str, default: Any, seen: Observation) -> Any:
        name = _as_stored(name, seen.settings)
        self.record.settings_read.add(name)
        if name not in seen.settings and default is _REQUIRED:
            raise InputError(
                f"slot {seen.slot} has no setting '{name}'.{suggestion(name, seen.settings)} "
                f"Give it under [settings] in scenario.toml, in settings.csv or by --set."
            )
        return seen.settings.get(name, default)

    def __setattr__(self, name: str, new: Any) -> None:
        if name in self.__dict__.get("_decl", ()) and not isinstance(new, Component):
            raise InputError(f"'{name}' can only be replaced by another Pyomo component.")
        if isinstance(new, Component):
            self.add_component(name, new)
        else:
            super().__setattr__(name, new)

    def add_component(self, name: str, new: Any) -> None:
        old = super().component(name)
        if old is new:
            return
        if old is not None:
            super().del_component(old)
        self.record.declared[name] = calling_statement()
        if new.ctype is pyo.Constraint and new.rule is not None:
            new._rule = _TolerantRule(new.rule)
        super().add_component(name, new)

    def del_component(self, name: Any) -> None:
        # Pyomo ignores an unknown name, and with it a misspelt edit.
        if isinstance(name, str) and super().component(name) is None:
            known = self.component_map()
            raise InputError(f"there is no component '{name}' to drop.{suggestion(name, known)}")
        super().del_component(name)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Record each use of a watched name by code that is not the package's own."""
        object.__setattr__(self, "__class__", _WatchedModel)
        try:
            yield
        finally:
            object.__setattr__(self, "__class__", Model)

    @contextmanager
    def being_edited(self) -> Iterator[None]:
        """Make `deactivate` work on abstract components, and refuse what Pyomo would ignore."""
        usual = [(part, type(part)) for part in self.component_map().values()]
        for part, kind in usual:
            part.__class__ = _WHILE_ABSTRACT.get(kind, kind)
        try:
            yield
        finally:
            for part, kind in usual:
                part.__class__ = kind


def _as_stored(name: str, known: Container[str]) -> str:
    """Headers are stored in lower case with underscores, however they were typed."""
    return snake_case(name) if name not in known and snake_case(name) in known else name


class _WatchedModel(Model):
    def __getattribute__(self, name: str) -> Any:
        _note_use(object.__getattribute__(self, "record"), name)
        return super().__getattribute__(name)

    def component(self, name: Any) -> Any:
        _note_use(self.record, name if isinstance(name, str) else "")
        return super().component(name)


def _note_use(record: Record, name: str) -> None:
    if name in record.watched and name not in record.touched:
        statement = calling_statement()
        if statement.fingerprint not in reference().values():
            record.touched[name] = statement


class _AbstractVar(IndexedVar):
    """`setub`, `fix` and `domain` all go through `values`."""

    def values(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            f"'{self.name}' has no members yet, so this would do nothing. Add a constraint, or "
            "declare the variable again with the bounds or domain that you want."
        )


class _AbstractConstraint(IndexedConstraint):
    def deactivate(self) -> None:
        self._active = False


_WHILE_ABSTRACT = {IndexedVar: _AbstractVar, IndexedConstraint: _AbstractConstraint}


class _TolerantRule:
    """Lets a rule come out as plain True or False, as an empty sum against a limit does."""

    def __init__(self, rule: Any) -> None:
        self._rule = rule

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_rule"), name)

    def __call__(self, block: Any, index: Any) -> Any:
        relation = self._rule(block, index)
        if relation.__class__.__name__ == "bool":  # Python's or numpy's
            return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
        return relation
