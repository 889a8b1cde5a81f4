"""Reading a Pyomo expression as a sum of number * parameter expression * variable.

Pyomo's own `generate_standard_repn` gives each coefficient an expression of its own. Here a row's
coefficients share a few factors, so new parameter values become a new matrix in one numpy product.
"""

from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as pyomo_expr
from pyomo.core.base.var import VarData

from nfvpyomo.errors import InputError

ONE = 0  # the id of the constant 1, as a column and as a factor


class UnknownVariable(InputError):
    """An expression holds a variable that is not among the columns."""


class ColumnIds(dict[int, int]):
    """By id() of the Pyomo variable."""

    def __missing__(self, key: int) -> int:
        raise UnknownVariable("the model uses a variable that was dropped, or is another model's.")


class Row:
    """Entry n is numbers[n] * factor factors[n] * column columns[n]."""

    __slots__ = ("columns", "factors", "nonlinear", "numbers")

    def __init__(self) -> None:
        self.columns: list[int] = []
        self.numbers: list[float] = []
        self.factors: list[int] = []
        self.nonlinear: list[tuple[Any, float, int]] = []  # (expression, number, factor)


class RowReader:
    def __init__(self, column_ids: ColumnIds) -> None:
        self._column_ids = column_ids
        self.factors: list[Any] = [1.0]
        self._factor_ids: dict[int, int] = {}

    def read(self, expression: Any) -> Row:
        row = Row()
        self._add(row, (expression,), 1.0, ONE)
        return row

    def times(self, number: float, factor: int, constant: Any) -> tuple[float, int]:
        """Multiply number * factor by an expression that has no variables."""
        if constant.__class__ in native_numeric_types:
            return number * constant, factor
        if constant.__class__ is pyomo_expr.NPV_ProductExpression:
            left, right = constant.args
            return self.times(*self.times(number, factor, left), right)
        if factor != ONE:
            constant = self.factors[factor] * constant
        factor = self._factor_ids.setdefault(id(constant), len(self.factors))
        if factor == len(self.factors):
            self.factors.append(constant)
        return number, factor

    def _add(self, row: Row, nodes: Any, number: float, factor: int) -> None:
        for node in nodes:
            # The first two cases are nearly all of a large model.
            if node.__class__ is VarData:
                entry = self._column_ids[id(node)], number, factor
            elif node.__class__ is pyomo_expr.MonomialTermExpression:
                coefficient, variable = node.args
                entry = self._column_ids[id(variable)], *self.times(number, factor, coefficient)
            elif _is_constant(node):
                entry = ONE, *self.times(number, factor, node)
            elif node.is_variable_type():
                entry = self._column_ids[id(node)], number, factor
            else:
                self._add_operation(row, node, number, factor)
                continue
            row.columns.append(entry[0])
            row.numbers.append(entry[1])
            row.factors.append(entry[2])

    def _add_operation(self, row: Row, node: Any, number: float, factor: int) -> None:
        operands = node.args
        if isinstance(node, pyomo_expr.SumExpression) or node.is_named_expression_type():
            self._add(row, operands, number, factor)
        elif isinstance(node, pyomo_expr.NegationExpression):
            self._add(row, operands, -number, factor)
        elif isinstance(node, pyomo_expr.ProductExpression) and _is_constant(operands[0]):
            self._add(row, operands[1:], *self.times(number, factor, operands[0]))
        elif isinstance(node, pyomo_expr.ProductExpression) and _is_constant(operands[1]):
            self._add(row, operands[:1], *self.times(number, factor, operands[1]))
        elif isinstance(node, pyomo_expr.DivisionExpression) and _is_constant(operands[1]):
            self._add(row, operands[:1], *self.times(number, factor, 1 / operands[1]))
        elif number != 0:
            row.nonlinear.append((node, number, factor))


def _is_constant(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()
