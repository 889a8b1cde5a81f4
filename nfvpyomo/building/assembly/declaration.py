"""Declaring components on the abstract model, where a name that is declared again is replaced."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Self

import pyomo.core as pyo
from pyomo.core.base.component import Component

from nfvpyomo.building.assembly.pyomo_internals import (
    accept_truth_values,
    forbid_loops,
    function_of,
)
from nfvpyomo.building.edits.syntax import same_rule
from nfvpyomo.building.routes import RouteSet, StageGraph
from nfvpyomo.building.user_code import rule_names
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.model import notation
from nfvpyomo.model.notation import Term
from nfvpyomo.model.problems import OPTIONAL, PARTS
from nfvpyomo.scenario.data import Observation, Scenario
from nfvpyomo.scenario.reading.extra import ExtraTable

# Only some problems use these, so a user who takes such a name may not know of it.
AUXILIARY = (OPTIONAL - {"regularizer"}) | {
    *("total_rate", "fewest_instances", "given_instances", "fractional_instances", "HORIZON")
}
_WITH_MEMBERS = pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint


@dataclass
class Record:
    """What was declared on a model, and by which file."""

    scenario: Scenario
    observations: dict[int, Observation]
    package: Mapping[str, str]  # how the package's own model/ differs from the base model
    base: dict[str, Any] = field(default_factory=dict)  # as the package declared them
    base_rules: dict[str, Any] = field(default_factory=dict)
    aside: dict[str, Any] = field(default_factory=dict)  # auxiliary ones whose name was taken
    retired: dict[int, Any] = field(default_factory=dict)  # the replaced and the dropped, by id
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


class DeclaredModel(notation.Model):
    _record: Record

    @classmethod
    def base(
        cls, scenario: Scenario, observations: tuple[Observation, ...], package: Mapping[str, str]
    ) -> Self:
        """With every problem's components."""
        model = cls(name="nfvpyomo")
        model._record = Record(scenario, {seen.slot: seen for seen in observations}, package)
        model.routes = StageGraph(scenario, [seen.slot for seen in observations])
        for part in PARTS:
            part(model)
        model._count_as_base(model.component_map())
        return model

    def _count_as_base(self, names: Iterable[str]) -> None:
        for name in names:
            self._record.base[name] = self.component(name)
            self._record.base_rules[name] = function_of(self.component(name))
            self._record.files.pop(name, None)

    def edited_components(self) -> dict[str, Any]:
        """Those that are not the base model's, and are still in use."""
        record = self._record
        return {
            name: part
            for name, part in self.component_map().items()
            if part is not record.base.get(name) or name in record.package
            if id(part) not in record.retired
        }

    def cost(self, rule: Callable[[Any, int], Term]) -> Any:
        name = rule.__name__.removesuffix("_cost") + "_cost"
        taken = self.component(name) is not None or name in ("slot_cost", "total_cost")
        if taken and name not in self._costs:
            raise InputError(f"a cost can't be called '{rule.__name__}': the name is taken.")
        return super().cost(rule)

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
        elif earlier is not None and not ours and name not in rule_names(function_of(new)):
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
            record.retired[id(old)] = old
            super().add_component(f"_replaced_{len(record.retired)}_{name}", old)
        return None

    def undo(self, name: str) -> None:
        """Take an edit's component out, and put back the base model's of that name."""
        record, base = self._record, self._record.base.get(name)
        super().del_component(name)
        if base is not None and name not in record.aside and base.parent_block() is self:
            record.retired.pop(id(base), None)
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
            yield SimpleNamespace(**vars(self) | record.aside)
        elif name in record.replaced and name not in record.aside and component.is_indexed():
            self.__dict__[name] = record.replaced[name]
            try:
                yield self
            finally:
                self.__dict__[name] = component
        else:
            yield self


def index_sets(component: Any) -> list[Any]:
    if not component.is_indexed():
        return []
    return list(component.index_set().subsets(expand_all_set_operators=False))


def index_names(component: Any) -> list[str]:
    return [part.local_name for part in index_sets(component)]


def _signature(name: str, component: Any) -> str:
    return f"{name}[{', '.join(index_names(component))}]"


def _is_copy(old: Any, new: Any) -> bool:
    if old is None or type(old) is not type(new) or not old.active:
        return False
    return index_names(old) == index_names(new) and same_rule(function_of(old), function_of(new))
