"""Pyomo's `value`, several times faster for the sums and products that make up a model."""

from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as pyomo_expr
from pyomo.core import value
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

_SUMS = (pyomo_expr.LinearExpression, pyomo_expr.SumExpression, pyomo_expr.NPV_SumExpression)
_PRODUCTS = (pyomo_expr.MonomialTermExpression, pyomo_expr.NPV_ProductExpression)


def evaluate(node: Any) -> float:
    kind = node.__class__
    if kind is ParamData or (kind is VarData and node.value is not None):
        return node.value
    if isinstance(node, ParamData):
        return node()
    if kind in native_numeric_types:
        return node
    if kind in _PRODUCTS:
        left, right = node.args
        return evaluate(left) * evaluate(right)
    if kind in _SUMS:
        return sum(map(evaluate, node.args))
    return value(node)
