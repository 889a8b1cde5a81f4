"""Reading Pyomo expressions as sums of number * parameter expression * variable.

Pyomo's own `generate_standard_repn` gives each coefficient an expression of its own. Here a
component's coefficients share a few factors, so new parameter values become a new matrix in one
numpy product.
"""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as pyomo_expr
from pyomo.core import value
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from nfvpyomo.backends.matrices.program import Array
from nfvpyomo.errors import InputError

CONSTANT = -1  # the key of a row's constant
_ONE = 0  # the position of the factor 1
_SUMS = (pyomo_expr.LinearExpression, pyomo_expr.SumExpression, pyomo_expr.NPV_SumExpression)
_PRODUCTS = (pyomo_expr.MonomialTermExpression, pyomo_expr.NPV_ProductExpression)


@dataclass(frozen=True, eq=False)
class Rows:
    """One component in numbers. Entry n adds values[n] times variable keys[n] to row rows[n]."""

    name: str
    indices: Sequence[Any]
    lower: Array
    upper: Array
    rows: Array
    keys: Array
    values: Array
    terms: Sequence[tuple[int, Any, float]] = ()  # nonlinear ones: row, expression and weight


class RowReader:
    """`key_of` numbers the variables. It must not give CONSTANT."""

    def __init__(self, name: str, key_of: Callable[[Any], int]) -> None:
        self.name, self._key_of = name, key_of
        self.indices: list[Any] = []
        self.terms: list[tuple[int, Any, float, int]] = []
        # Flat arrays, since a whole horizon can have millions of rows.
        self.keys, self._ends, self._bound_factors = array("q"), array("q"), array("i")
        self._numbers, self._entry_factors, self._bounds = array("d"), array("i"), array("d")
        self._factors: list[Any] = [1.0]
        self._factor_of: dict[int, int] = {}
        self._last: tuple[list[float], Rows | None] = [], None  # the factors, and the rows at those

    def add(self, index: Any, lower: Any, body: Any, upper: Any) -> None:
        self._add((body,), 1.0, _ONE)
        self.indices.append(index)
        self._ends.append(len(self.keys))
        for bound in (-np.inf if lower is None else lower, np.inf if upper is None else upper):
            number, factor = self._times(1.0, _ONE, bound)
            self._bounds.append(number)
            self._bound_factors.append(factor)

    def numbers(self) -> Rows:
        """The rows at their parameters' current values."""
        found, (known, last) = list(map(evaluate, self._factors)), self._last
        if last is not None and found == known:
            return last
        factors = np.array(found, dtype=float)
        values = np.asarray(self._numbers) * factors.take(self._entry_factors)
        bounds = np.asarray(self._bounds) * factors.take(self._bound_factors)
        if last is None:
            rows = np.arange(len(self._ends)).repeat(np.diff(np.asarray(self._ends), prepend=0))
        else:
            rows = last.rows
        if not np.isfinite(values).all() or np.isnan(bounds).any():
            broken = [*rows[~np.isfinite(values)], *np.flatnonzero(np.isnan(bounds)) // 2]
            name = member_name(self.name, self.indices[broken[0]])
            raise InputError(f"{name} has a coefficient that is infinite or not a number.")
        terms = [(row, term, number * factors[factor]) for row, term, number, factor in self.terms]
        keys = np.asarray(self.keys)
        last = Rows(self.name, self.indices, bounds[::2], bounds[1::2], rows, keys, values, terms)
        self._last = found, last
        return last

    def _times(self, number: float, factor: int, constant: Any) -> tuple[float, int]:
        """Multiply number * factor by an expression that has no free variables."""
        if constant.__class__ in native_numeric_types:
            return number * constant, factor
        if constant.__class__ is pyomo_expr.NPV_ProductExpression:
            left, right = constant.args
            if right.__class__ is float:  # as in rate * gain, which is most of a rule on links
                return self._times(number * right, factor, left)
            return self._times(*self._times(number, factor, left), right)
        if constant.__class__ is pyomo_expr.NPV_NegationExpression:
            return self._times(-number, factor, constant.args[0])
        if factor != _ONE:
            constant = self._factors[factor] * constant
        factor = self._factor_of.setdefault(id(constant), len(self._factors))
        if factor == len(self._factors):
            self._factors.append(constant)
        return number, factor

    def _add(self, nodes: Any, number: float, factor: int) -> None:
        for node in nodes:
            # The first two cases are nearly all of a large model.
            if node.__class__ is VarData:
                key, entry = self._key_of(node), (number, factor)
            elif node.__class__ is pyomo_expr.MonomialTermExpression:
                coefficient, variable = node.args
                key, entry = self._key_of(variable), self._times(number, factor, coefficient)
            elif node.__class__ in native_numeric_types or not node.is_potentially_variable():
                key, entry = CONSTANT, self._times(number, factor, node)
            elif node.is_variable_type():
                key, entry = self._key_of(node), (number, factor)
            else:
                self._add_operation(node, number, factor)
                continue
            self.keys.append(key)
            self._numbers.append(entry[0])
            self._entry_factors.append(entry[1])

    def _add_operation(self, node: Any, number: float, factor: int) -> None:
        operands = node.args
        if isinstance(node, pyomo_expr.SumExpression) or node.is_named_expression_type():
            self._add(operands, number, factor)
        elif isinstance(node, pyomo_expr.NegationExpression):
            self._add(operands, -number, factor)
        elif isinstance(node, pyomo_expr.ProductExpression) and _is_constant(operands[0]):
            self._add(operands[1:], *self._times(number, factor, operands[0]))
        elif isinstance(node, pyomo_expr.ProductExpression) and _is_constant(operands[1]):
            self._add(operands[:1], *self._times(number, factor, operands[1]))
        elif isinstance(node, pyomo_expr.DivisionExpression) and _is_constant(operands[1]):
            self._add(operands[:1], *self._times(number, factor, 1 / operands[1]))
        elif _is_constant(node):
            self._add((1.0,), *self._times(number, factor, node))
        elif number != 0:
            self.terms.append((len(self.indices), node, number, factor))


def evaluate(node: Any) -> float:
    """Pyomo's `value`, several times faster for the sums and products that make up a model."""
    kind = node.__class__
    if (kind is ParamData or kind is VarData) and node._value.__class__ in native_numeric_types:
        return node._value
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


def member_name(name: str, index: Any) -> str:
    if index is None or hasattr(index, "name"):  # a row inside a block stands for itself
        return getattr(index, "name", name)
    return f"{name}[{','.join(map(str, index if isinstance(index, tuple) else [index]))}]"


def _is_constant(node: Any) -> bool:
    if node.__class__ in native_numeric_types or not node.is_potentially_variable():
        return True
    # Pyomo's own is_fixed holds for p * x too, for as long as p is 0.
    return node.fixed if node.is_variable_type() else all(map(_is_constant, node.args))
