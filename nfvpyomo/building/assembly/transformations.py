"""Rewriting what solvers don't take as linear rows, and refusing what can't be rewritten."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.piecewise import PiecewiseData

from nfvpyomo.errors import InputError

_HONOURED = (
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Var, pyo.BooleanVar, pyo.Expression),
    *(pyo.Constraint, pyo.Block, pyo.BuildAction, pyo.BuildCheck, pyo.Suffix),
)


def transform(model: Any, place_of: Callable[[Any], str]) -> None:
    """Afterwards the model is its variables, active constraints and costs, and nothing else."""
    kinds = {kind.__name__ for kind in model.collect_ctypes(active=True)}
    if kinds & {"Disjunction", "LogicalConstraint"}:
        _big_m(model, place_of)
    for special in list(model.component_data_objects(pyo.SOSConstraint, active=True)):
        _with_binaries(special, place_of(special))
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name != "BigM":  # it changes no optimum, so it is not refused
            model._record.remarks.append(
                f"{place_of(suffix)}: the Suffix '{suffix.name}' is not passed to or from any "
                "solver. It is kept in the instance that build_instance returns."
            )
    for kind in model.collect_ctypes(active=True).difference(_HONOURED):
        for component in model.component_data_objects(kind, active=True):
            advice = "Write it with variables and constraints."
            if kind is pyo.Objective:
                advice = "Add to the objective with @model.cost, or replace a cost by its name."
            raise InputError(
                f"{place_of(component)}: nfvpyomo can't honour the {kind.__name__} "
                f"'{component.name}'. {advice}"
            )


def _big_m(model: Any, place_of: Callable[[Any], str]) -> None:
    from pyomo.core.expr import identify_variables
    from pyomo.environ import TransformationFactory
    from pyomo.gdp import Disjunct, Disjunction, GDP_Error

    inside = {"active": True, "descend_into": (pyo.Block, Disjunct)}
    for disjunct in model.component_data_objects(Disjunct, **inside):
        for row in disjunct.component_data_objects(pyo.Constraint, active=True):
            for variable in identify_variables(row.body):
                variable.bounds = _bounds(variable)
    try:
        TransformationFactory("gdp.bigm").apply_to(model)
        TransformationFactory("core.logical_to_linear").apply_to(model)
    except GDP_Error as error:
        first = next(model.component_data_objects(Disjunction, descend_into=inside["descend_into"]))
        cause = " ".join(str(error).split())
        raise InputError(
            f"{place_of(first)}: the Disjunction '{first.parent_component().name}' can't be "
            f"rewritten with binary variables, for which its variables need bounds. {cause}"
        ) from error


def _bounds(variable: Any) -> tuple[Any, Any]:
    """Shares, and the weights within a `Piecewise`, add up to 1."""
    component, (lower, upper) = variable.parent_component(), variable.bounds
    is_weight = isinstance(component.parent_block(), PiecewiseData) and lower == 0
    is_share = is_weight or component.name in ("placed", "hop")
    return variable.lower, 1 if upper is None and is_share else variable.upper


def _with_binaries(special: Any, place: str) -> None:
    """One binary chooses the variable of an SOS1, or the two neighbours of an SOS2."""
    ranked = sorted(special.get_items(), key=lambda item: item[1])
    variables, level = [variable for variable, _ in ranked], special.level
    parent, name = special.parent_block(), special.name
    special.deactivate()
    if len(variables) <= level:
        return
    block = pyo.Block()
    parent.add_component(f"_binaries_of_{special.local_name}", block)
    block.chosen = pyo.Var(range(len(variables) - level + 1), within=pyo.Binary)
    block.rows = pyo.ConstraintList()
    block.rows.add(sum(block.chosen.values()) == 1)
    for n, variable in enumerate(variables):
        lower, upper = _bounds(variable)
        if lower is None or upper is None:
            raise InputError(
                f"{place}: the SOSConstraint '{name}' is rewritten with binary variables, for "
                f"which {variable.name} needs a lower and an upper bound."
            )
        free = sum(block.chosen[k] for k in range(n - level + 1, n + 1) if k in block.chosen)
        for low, high in pairwise((lower * free, variable, upper * free)):
            block.rows.add(low - high <= 0)
