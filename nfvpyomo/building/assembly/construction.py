"""Building a declared model on one window's data."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData

from nfvpyomo import sizes
from nfvpyomo.building.assembly import pyomo_internals as internals
from nfvpyomo.building.assembly.declaration import DeclaredModel, index_names
from nfvpyomo.building.assembly.pyomo_internals import function_of, is_deferred
from nfvpyomo.building.assembly.transformations import transform
from nfvpyomo.building.edits.record import ROUTING_ROWS
from nfvpyomo.building.history import History, shifted
from nfvpyomo.building.inputs import DERIVED, HISTORY, Inputs, Numbers
from nfvpyomo.building.routes import ROUTE_VARIABLES, full_size
from nfvpyomo.building.user_code import blaming, components_in
from nfvpyomo.building.window import Window
from nfvpyomo.errors import InputError, suggestion

InUse = Mapping[str, Collection[Any]]  # indices, by a variable's name

_DATA, _VARIABLE, _EXPRESSION, _OTHER = range(4)  # each kind may use those before it
_RANK = dict.fromkeys((pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param), _DATA)
_RANK |= {pyo.Var: _VARIABLE, pyo.Expression: _EXPRESSION}


@dataclass(frozen=True)
class Allowances:
    """What model files turned out to need beyond plain Pyomo."""

    mutable: frozenset[str] = frozenset()  # parameters of the base model that they assign to
    by_kind: bool = False  # sets and parameters first, since a rule uses one that comes after it

    def widened(self, error: InputError) -> "Allowances | None":
        """What might get past an error, or None if nothing is left to try."""
        parts = components_in(error.__cause__)
        fixed = {x.local_name for x in parts if x.ctype is pyo.Param and not x.mutable}
        if isinstance(error.__cause__, TypeError) and not fixed <= self.mutable:
            return replace(self, mutable=self.mutable | fixed)
        too_early = any(not part.is_constructed() for part in parts)
        return replace(self, by_kind=True) if too_early and not self.by_kind else None


class Construction:
    """`in_use` lists members of `placed`, `hop` and the like. The others may be the number 0."""

    def __init__(
        self,
        model: DeclaredModel,
        inputs: Inputs,
        window: Window,
        allowances: Allowances = Allowances(),
        in_use: InUse | None = None,
    ) -> None:
        self.model, self.record, self.inputs, self.window = model, model._record, inputs, window
        self.in_use, base, package = in_use, self.record.base, self.record.package
        self.holds: Window | None = window  # whose numbers the mutable parameters have now
        self.history = History(window.past, window.slots, inputs.scenario.slots)
        self.given = inputs.numbers(window)  # before any edit
        self.numbers = dict(self.given)
        self.derived = set(DERIVED)  # those that no edit has taken over
        self._ours = {id(part): part for name, part in base.items() if name not in package}
        self._name_of = {id(part): name for name, part in base.items()}
        self._declared: dict[str, Any] = {}  # the values that a window's parameters replace
        self._construct_all(allowances)
        self.set_parameters(window)

    def is_ours(self, component: Any) -> bool:
        """Whether it is the base model's, as the package declared it."""
        return id(component) in self._ours

    def is_retired(self, component: Any) -> bool:
        return id(component) in self.record.retired

    def _construct_all(self, allowances: Allowances) -> None:
        model, aside = self.model, set(map(id, self.record.aside.values()))
        internals.start_building(model)
        for name in allowances.mutable & self.record.base.keys():
            internals.make_mutable(model.part(name))
        edits = [part for part in model.component_map().values() if not self.is_ours(part)]
        edits = sorted(edits, key=_rank) if allowances.by_kind else self._in_order(edits)
        actions = [n for n, part in enumerate(edits) if not is_declarative(part)]
        self.in_use = None if actions else self.in_use  # which may bound or fix any member
        # A rule that comes before a BuildAction must not see what that does, so it can't wait.
        early = set(map(id, edits[: max(actions, default=-1) + 1])) - self.record.retired.keys()
        for component in filter(_is_built_on_demand, edits):
            self._defer(component)
        for component in [*self._ours.values(), *edits]:
            ours, retired = self.is_ours(component), self.is_retired(component)
            if not ours and _is_built_on_demand(component):
                if id(component) in early:
                    len(component)  # which builds it, unless an earlier rule has
                    self._take_in(component)
            elif id(component) not in early and _has_plain_rule(component):
                self._defer(component)
            elif not retired or _rank(component) in (_DATA, _EXPRESSION) or id(component) in aside:
                self._construct(component)
                self.history.attach(component)
                if not ours:
                    self._take_in(component)
        if actions:
            with self.blaming("a model file"):
                transform(model, self.place_of)

    def _defer(self, component: Any) -> None:
        internals.defer(component, partial(self._construct, component))
        self.history.attach(component)

    def _in_order(self, edits: list[Any]) -> list[Any]:
        """As declared, but a replacement comes before all that may use it."""
        # A retired component was put at the end, and must be there before its successor.
        edits, base = sorted(edits, key=lambda part: not self.is_retired(part)), self.record.base
        replacing = [n for n, x in enumerate(edits) if x.local_name in base and x.ctype in _RANK]
        early = edits[: max(replacing, default=-1) + 1]
        first = {id(x) for x in early if x.ctype in _RANK and not _is_built_on_demand(x)}
        return sorted(edits, key=lambda part: id(part) not in first)

    def _take_in(self, component: Any) -> None:
        """Follow up on what an edit may have done to the data."""
        if component.local_name in self.record.base or not is_declarative(component):
            with self.blaming(self.place_of(component)):
                self.read_back()
        if not is_declarative(component):
            for other in list(self.model.component_map().values()):
                if other.is_constructed():
                    self.history.attach(other)

    def _construct(self, component: Any) -> None:
        name, record = self._name_of.get(id(component), component.local_name), self.record
        ours = self.is_ours(component)
        if ours and name in (*ROUTING_ROWS, "presence"):
            sizes.check_full_model(full_size(self.inputs.scenario, len(self.window.slots)))
        plays_part = name in record.base and (ours or self.model.part(name) is component)
        record.file = record.files.get(name, record.file)
        slots = self.window.slots
        sets = self.inputs.sets | {"SLOTS": slots, "HORIZON": range(1, slots[-1] + 1)}
        is_route = plays_part and name in ROUTE_VARIABLES.values()
        in_use = (self.in_use or {}).get(name) if self.model.part(name) is component else None
        with self.blaming(self.place_of(component)), self.model.building(component):
            if plays_part and component.ctype is pyo.Param:
                self._construct_parameter(name, component)
            elif plays_part and name in sets and not internals.has_initializer(component):
                component.construct({None: sets[name]})
            elif (is_route or in_use is not None) and _is_plain_share(component):
                internals.SparseMembers(component, sizes.check_full_model, in_use)
            else:
                self.history.leave_out_other_slots(component)
                if component.ctype is pyo.Param and "SLOTS" in index_names(component):
                    self.history.attach(component)  # its rule may read its own past
                component.construct()
                if name in self.window.parameters and component.parent_block() is self.model:
                    self._set_parameter(name, self.window)
        if not component.active:
            component.deactivate()

    def _construct_parameter(self, name: str, parameter: Any) -> None:
        remembered = name == "initial_instances" and self.window.initial is not None
        ours = self.is_ours(parameter)
        if remembered:  # an edit of it is about the time before slot 1
            internals.forget_initializers(parameter)
            self.history.was_read |= not parameter.mutable
        if internals.has_initializer(parameter) or (internals.has_default(parameter) and not ours):
            self.history.leave_out_other_slots(parameter)
            parameter.construct()
            return
        values = self.inputs.chains.get(name)
        if values is None:
            sets = index_names(self.record.base[name])
            values = self.inputs.keyed(name, self.given[name], sets, self.window.slots)
        if not (parameter.is_indexed() and (ours or remembered)):
            parameter.construct(values)
            return
        # Pyomo would check each of thousands of indices, which the scenario has already passed.
        if parameter.mutable:
            make = self.history.parameter if remembered else internals.new_member
            values = {index: make(parameter, index, x) for index, x in values.items()}
        internals.fill(parameter, values)

    def set_parameters(self, window: Window) -> None:
        for name in window.parameters.keys() | self._declared.keys():
            self._set_parameter(name, window)

    def _set_parameter(self, name: str, window: Window) -> None:
        part, own = self.model.component(name), self.record.files.keys() - self.record.base
        if name not in own or getattr(part, "ctype", None) is not pyo.Param or not part.mutable:
            raise InputError(
                f"the edit declares no Param '{name}' with mutable=True."
                + suggestion(name, own - {name})
            )
        if name not in self._declared:
            self._declared[name] = {i: x(exception=False) for i, x in part.items()}
        given, shift = window.parameters.get(name, {}), self.window.slots[0] - window.slots[0]
        with self.blaming(f"the parameter '{name}'"):
            if not hasattr(given, "items"):
                given = dict.fromkeys(part.index_set(), given)
            elif shift:
                given = {shifted(part, index, shift): x for index, x in given.items()}
            part.store_values({i: x for i, x in self._declared[name].items() if x is not None})
            part.store_values(dict(given.items()))

    def read_back(self) -> None:
        """Take the base parameters' numbers from the model, and renew those that follow."""
        model, slots = self.model, self.window.slots
        for name, given in self.given.items():
            parameter, base = model.part(name), self.record.base.get(name)
            if parameter is None or base is None or not parameter.is_constructed():
                continue
            untouched = self.is_ours(parameter) and not parameter.mutable
            if untouched or (name in HISTORY and self.window.initial is not None):
                continue
            keys = self.inputs.keys(index_names(base), slots)
            found = np.array([pyo.value(parameter[key]) for key in keys], dtype=given.dtype)
            if not np.isfinite(found).all() or (name == "rate" and (found < 0).any()):
                raise InputError(f"'{name}' must be finite" + ", and 0 or more." * (name == "rate"))
            if not np.array_equal(found, self.numbers[name]) or not self.is_ours(parameter):
                self.derived.discard(name)
                self.numbers[name] = given if np.array_equal(found, given) else found
        fresh = self.inputs.derived(self.numbers)
        self.store({name: fresh[name] for name in self.derived})

    def store(self, numbers: Numbers) -> None:
        """Give mutable parameters new numbers."""
        for name, new in numbers.items():
            parameter = self.model.part(name)
            if new is not self.numbers[name] and not np.array_equal(new, self.numbers[name]):
                self.numbers[name] = new
                if parameter is not None:
                    internals.assign(internals.made(parameter), new.tolist())

    def rows_of(
        self, component: Any, by_rule: bool = False, indices: Iterable[Any] | None = None
    ) -> Iterator[tuple[Any, ...]]:
        """The index, lower bound, body and upper bound of each row, or of each expression.

        Those of an unbuilt component come straight from its rule, and are not kept.
        """
        if not (by_rule or is_deferred(component)):
            for member in internals.made(component, indices):
                if component.ctype is not pyo.Constraint:
                    yield member.index(), None, member.expr, None
                elif member.active and member.expr is not None:
                    yield member.index(), *member.to_bounded_expression()
            return
        rule, row = function_of(component), ConstraintData(component=component)
        is_row, skip, holds = component.ctype is pyo.Constraint, pyo.Constraint.Skip, np.True_
        with self.model.building(component) as model:
            for index in component.index_set() if indices is None else indices:
                found = rule(model, *index) if index.__class__ is tuple else rule(model, index)
                if found is None:
                    raise InputError(f"the rule of '{component.name}' returns nothing.")
                if not is_row:
                    yield index, None, found, None
                elif found is not True and found is not skip and found is not holds:
                    yield index, *_bounded(found, row, index)

    def place_of(self, component: Any) -> str:
        while (block := component.parent_block()) is not None and block is not self.model:
            component = block
        component = component.parent_component()
        file = self.record.files.get(component.local_name)
        code = getattr(function_of(component), "__code__", None)
        if self.is_ours(component):
            return f"the base model's '{self._name_of[id(component)]}', as edited"
        if code is not None and (file is None or code.co_filename in self.record.code):
            return f"{code.co_filename}, line {code.co_firstlineno}"
        return file or "the package's own model"

    @contextmanager
    def blaming(self, otherwise: str) -> Iterator[None]:
        # Pyomo logs a failed rule before it raises, which would say everything twice.
        logger, below_error = logging.getLogger("pyomo.core"), lambda x: x.levelno < logging.ERROR
        logger.addFilter(below_error)
        try:
            with blaming(self.record.code, otherwise):
                yield
        finally:
            logger.removeFilter(below_error)


def _rank(component: Any) -> int:
    return _RANK.get(component.ctype, _OTHER)


def is_declarative(component: Any) -> bool:
    """Whether it only describes itself, unlike a BuildAction or a Block."""
    return component.ctype in _RANK or component.ctype is pyo.Constraint


def _is_built_on_demand(component: Any) -> bool:
    """Such an expression can keep its place, since a rule that comes before it still finds it."""
    return component.ctype is pyo.Expression and _has_plain_rule(component)


def _has_plain_rule(component: Any) -> bool:
    return internals.has_plain_rule(component) and "Any" not in index_names(component)


def _is_plain_share(variable: Any) -> bool:
    sets = ["PLACEMENTS"], ["HOPS"], ["SLOTS", "PAIRS"]
    if variable.ctype is not pyo.Var or index_names(variable) not in sets:
        return False
    return internals.declared_domain(variable) is pyo.NonNegativeReals


def _bounded(relation: Any, row: Any, index: Any) -> tuple[Any, Any, Any]:
    if relation.__class__.__name__ == "bool":
        return None, 1, 0
    parts = len(relation) if relation.__class__ is tuple else 0
    if parts == 3 and not any(getattr(x, "is_potentially_variable", bool)() for x in relation[::2]):
        return relation
    if parts == 2:
        return 0, relation[0] - relation[1], 0
    return internals.bounded(relation, row, index)
