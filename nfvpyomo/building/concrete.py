"""One problem as a plain Pyomo model over the full sets, with nothing of ours left in it."""

from typing import Any

import pyomo.core as pyo

from nfvpyomo import sizes
from nfvpyomo.building.assembly.pyomo_internals import is_deferred, make_picklable, write_out
from nfvpyomo.building.compact import Compact
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.layout import left_out
from nfvpyomo.model.problems import Problem


def concrete_model(instance: Instance, problem: Problem, lean: bool = False) -> Any:
    """It can be cloned, pickled and given to any solver. The instance is used up.

    With `lean`, launches that nothing reads are left out. An interior-point solver would let them
    drift without end.
    """
    built, model, edits = instance.built, instance.model, instance.edits
    sizes.check_full_model(instance.graph.full_size)
    names = left_out(edits, problem)
    if lean and "launches" in Compact(instance, problem, full=False).idle:
        names |= {"launching", "removal"}
    unused = {id(model.part(name)) for name in names}
    in_play = {id(model.part(name)) for name in built.record.base}
    for part in list(model.component_map().values()):
        if built.is_retired(part) and id(part) not in in_play:  # it stays only if a rule read it
            is_data = part.ctype not in (pyo.Constraint, pyo.Var, pyo.Block)
            if not (is_data and part.is_constructed() and not is_deferred(part)):
                unused.add(id(part))
        unmade = is_deferred(part) or (part.ctype is pyo.Var and part.is_indexed())
        if unmade and id(part) not in unused:
            write_out(part)
    if problem.whole:
        for count in model.instances.values():
            if count.is_continuous():
                count.bounds = count.bounds
                count.domain = pyo.NonNegativeIntegers
    terms = [(weight, model.component(x)) for x, weight in edits.objective_of(problem).items()]
    total = sum(weight * term[t] for weight, term in terms if term is not None for t in model.SLOTS)

    concrete = pyo.ConcreteModel(name=model.name)
    concrete.routes = model.routes
    for name, part in list(model.component_map().items()):
        pyo.AbstractModel.del_component(model, part)
        if id(part) not in unused:
            concrete.add_component(name, part)
    concrete.objective = pyo.Objective(expr=total)
    for part in concrete.component_objects(descend_into=True):
        make_picklable(part)
    return concrete
