"""The three names that the equations are written with."""

from collections.abc import Callable
from typing import Any

from pyomo.core import AbstractModel, Expression

Term = Any  # a Pyomo expression, or a number
Relation = Any  # an equation or inequality between terms, or Constraint.Skip


class Model(AbstractModel):
    """A Pyomo `AbstractModel` that keeps a list of its costs."""

    _costs: tuple[str, ...] = ()

    def cost(self, rule: Callable[["Model", int], Term]) -> Any:
        """Declare a cost per slot. `carbon` or `carbon_cost` is reported as `carbon`."""
        name = rule.__name__.removesuffix("_cost") + "_cost"
        self._costs = tuple(dict.fromkeys([*self._costs, name]))
        setattr(self, name, Expression(self.SLOTS, rule=rule))
        return self.component(name)
