"""Assembling a problem from the package's parts and the user's model files."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData

from nfvpyomo.building.editable import Model, Record
from nfvpyomo.building.edits import WATCHED, Edits
from nfvpyomo.building.inputs import Window, fixed_inputs, mutable_inputs, route_inputs
from nfvpyomo.building.user_code import UserCode, blaming
from nfvpyomo.building.working_set import WorkingSet, full_size
from nfvpyomo.errors import InputError
from nfvpyomo.model.problems import OPTIONAL, PARTS, Problem
from nfvpyomo.scenario.data import Scenario
from nfvpyomo.sizes import BYTES_PER_VARIABLE, largest_full_model

ModelFile = str | os.PathLike[str] | Callable[[Model], None]

# A replacement is declared last, but must be built before the components that use it.
_BUILD_ORDER = {pyo.Set: 0, pyo.RangeSet: 0, pyo.Param: 0, pyo.Var: 1, pyo.Expression: 2}


class NeedsFullSets(Exception):
    """While building over a working set, an edit turned out to touch routing."""


class Formulation:
    """The model, with its edits, for one scenario."""

    def __init__(
        self, scenario: Scenario, models: Sequence[ModelFile], epsilon: float, full: bool
    ) -> None:
        self.scenario = scenario
        self.files = [
            UserCode.of(model) if callable(model) else UserCode.load(Path(model), "extend")
            for model in models
        ]
        self.edits = Edits(full)
        self.inputs = fixed_inputs(scenario, epsilon)
        self.offers: list[tuple[str, str]] = self.inputs["OFFERS"][None]

    def declare(self, window: Window) -> Model:
        """The abstract model, with every problem's components."""
        model = Model(name="nfvpyomo")
        observations = {seen.slot: seen for seen in window.observations}
        model.record = Record(self.scenario, observations, WATCHED)
        with model.watching():
            for part in PARTS:
                part(model)
            for file in self.files:
                with model.being_edited(), self._blaming(file.file):
                    file.target(model)
        self.edits.take_in(model)
        return model

    def build(self, problem: Problem, window: Window, routes: WorkingSet | None) -> Any:
        """A Pyomo instance over a working set, or over the full index sets."""
        model = self.declare(window)
        slots = window.slots
        model.routes = routes if routes is not None else self._full_sets(slots)
        weights = self.edits.objective_of(problem)
        for name in (OPTIONAL - problem.adds) | problem.drops | self.edits.idle_in(problem):
            if model.component(name) is not None:
                model.del_component(name)
        inputs = self.inputs | route_inputs(slots, model.routes)
        inputs |= mutable_inputs(self.scenario, self.offers, slots, window)
        self._construct(model, inputs, partial=routes is not None)
        if problem.whole:
            for count in model.instances.values():
                if count.is_continuous():
                    count.domain = pyo.NonNegativeIntegers
        terms = [(weight, model.component(name)) for name, weight in weights.items()]
        model.objective = pyo.Objective(
            expr=sum(weight * term[t] for weight, term in terms if term is not None for t in slots)
        )
        return model

    def _construct(self, model: Model, inputs: dict[str, Any], partial: bool) -> None:
        """Like `create_instance`, but in place, and watching what each edit uses."""
        components = sorted(
            model.component_map().values(), key=lambda part: _BUILD_ORDER.get(part.ctype, 3)
        )
        for component in components:
            name = component.local_name
            edited = self.edits.covers(name)
            data = None if edited and _has_own_values(component) else inputs.get(name)
            try:
                with (
                    model.watching() if edited else nullcontext(),
                    self._blaming(str(model.record.declared[name]))
                    if self.edits.any
                    else nullcontext(),
                ):
                    _construct(component, data, trusted=not edited)
            finally:
                if edited:
                    self.edits.take_in_uses(model, component)
                # Whatever else went wrong may be only for want of the full sets.
                if partial and self.edits.full:
                    raise NeedsFullSets
        self.edits.check_shape(model)
        model._constructed = True
        object.__setattr__(model, "__class__", pyo.ConcreteModel)

    def _full_sets(self, slots: list[int]) -> WorkingSet:
        size = full_size(self.scenario, len(slots))
        if size > largest_full_model():
            way_out = "--formulation auto" if self.edits.asked_for_full else "a smaller scenario"
            raise InputError(
                f"the full model of {len(slots)} slot(s) has {size:,} variables and would take "
                f"about {size * BYTES_PER_VARIABLE / 1e9:.0f} GB. The limit is "
                f"{largest_full_model():,}. Use fewer --slots or {way_out}, or raise the limit "
                "with the environment variable NFVPYOMO_MAX_VARIABLES."
            )
        return WorkingSet.full(self.scenario, slots)

    @contextmanager
    def _blaming(self, otherwise: str) -> Iterator[None]:
        # Pyomo logs a failed rule before it raises, which would say everything twice.
        def below_error(record: logging.LogRecord) -> bool:
            return record.levelno < logging.ERROR

        logger = logging.getLogger("pyomo.core")
        logger.addFilter(below_error)
        try:
            with blaming([file.file for file in self.files], otherwise):
                yield
        finally:
            logger.removeFilter(below_error)


def _construct(component: Any, data: Any, trusted: bool) -> None:
    if trusted and data and component.ctype is pyo.Param and component.is_indexed():
        # Pyomo would check each of thousands of indices, which the scenario has already passed.
        component.construct()
        component._data.update(
            {index: _mutable(component, index, number) for index, number in data.items()}
            if component.mutable
            else data
        )
    else:
        component.construct(data)


def _mutable(parameter: Any, index: Any, number: float) -> Any:
    member = ParamData(parameter)
    member._value, member._index = number, index
    return member


def _has_own_values(component: Any) -> bool:
    """Whether a redeclared set or parameter brings values that should win over the scenario's."""
    if component.ctype is pyo.Param:
        return component._rule is not None or component.default() is not pyo.Param.NoValue
    return component.ctype is not pyo.Set or component._init_values is not None
