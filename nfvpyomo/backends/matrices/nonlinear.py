"""Nonlinear Pyomo expressions as plain trees, which casadi or Pyomo can be built from."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.dependencies import attempt_import
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as pyomo_expr

from nfvpyomo.errors import InputError

casadi, _ = attempt_import("casadi")  # on first use, which a linear model never makes
Array = NDArray[Any]

# ("variable", n), ("parameter", n), ("number", value), or (operation, *operands)
Tree = tuple[Any, ...]

_OPERATORS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: sum(terms[1:], terms[0]),
    "times": operator.mul,
    "over": operator.truediv,
    "power": operator.pow,
    "minus": operator.neg,
}
_OPERATION_OF = (
    (pyomo_expr.SumExpression, "sum"),
    (pyomo_expr.ProductExpression, "times"),
    (pyomo_expr.DivisionExpression, "over"),
    (pyomo_expr.PowExpression, "power"),
    (pyomo_expr.NegationExpression, "minus"),
)
_NOT_SMOOTH = ("abs", "ceil", "floor")


@dataclass(frozen=True, eq=False)
class Terms:
    """Nonlinear expressions of numbered variables and parameters."""

    trees: tuple[Tree, ...]
    variables: int
    parameters: int

    def build(self, variables: Any, parameters: Any, library: Any) -> list[Any]:
        """The terms as expressions of a library that has `log`, `exp` and the like."""

        def visit(tree: Tree) -> Any:
            match tree:
                case ("variable", position):
                    return variables[position]
                case ("parameter", position):
                    return parameters[position]
                case ("number", number):
                    return number
            apply = _OPERATORS.get(tree[0]) or getattr(library, tree[0])
            return apply(*map(visit, tree[1:]))

        return [visit(tree) for tree in self.trees]

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process compiles them for itself."""
        return Terms, (self.trees, self.variables, self.parameters)

    @cached_property
    def _symbols(self) -> tuple[Any, Any, Any]:
        variables = casadi.SX.sym("variables", self.variables)
        parameters = casadi.SX.sym("parameters", self.parameters)
        return variables, parameters, casadi.vertcat(*self.build(variables, parameters, casadi))

    @cached_property
    def function(self) -> Any:
        """A casadi function from (variables, parameters) to the terms."""
        *inputs, terms = self._symbols
        return casadi.Function("terms", inputs, [terms])

    @cached_property
    def derivatives(self) -> dict[str, Any]:
        """Functions of (variables, parameters, weights). The last two are of the weighted sum."""
        (*inputs, terms), weights = self._symbols, casadi.SX.sym("weights", len(self.trees))
        hessian, gradient = casadi.hessian(casadi.dot(weights, terms), inputs[0])
        jacobian, inputs = casadi.jacobian(terms, inputs[0]), [*inputs, weights]
        outputs = {"jacobian": jacobian, "gradient": casadi.densify(gradient), "hessian": hessian}
        return {name: casadi.Function(f"terms_{name}", inputs, [outputs[name]]) for name in outputs}

    def values(self, variables: Array, parameters: Array) -> Array:
        return np.array(self.function(variables.tolist(), parameters.tolist()).elements())

    def slope(self, variables: Array, parameters: Array, weights: Array) -> Array:
        """The gradient of the terms' weighted sum."""
        lists = variables.tolist(), parameters.tolist(), weights.tolist()
        return np.array(self.derivatives["gradient"](*lists).elements())


# Instances are rebuilt far more often than their terms change, and casadi is slow to build.
_shared_terms = lru_cache(maxsize=4)(Terms)


def read_terms(expressions: Sequence[Any]) -> tuple[Terms, list[Any], list[Any]]:
    """The terms, with the Pyomo variables and the parameter expressions that they number."""
    variables: dict[int, tuple[int, Any]] = {}
    parameters: list[Any] = []

    def visit(node: Any) -> Tree:
        if node.__class__ in native_numeric_types:
            return ("number", float(node))
        if not node.is_potentially_variable():
            parameters.append(node)
            return ("parameter", len(parameters) - 1)
        if node.is_variable_type():
            return ("variable", variables.setdefault(id(node), (len(variables), node))[0])
        if node.is_named_expression_type():
            return visit(node.expr)
        return (_operation(node), *map(visit, node.args))

    trees = tuple(map(visit, expressions))
    terms = _shared_terms(trees, len(variables), len(parameters))
    return terms, [variable for _, variable in variables.values()], parameters


def _operation(node: Any) -> str:
    for kind, operation in _OPERATION_OF:
        if isinstance(node, kind):
            return operation
    name = str(node.getname())
    if isinstance(node, pyomo_expr.UnaryFunctionExpression) and name not in _NOT_SMOOTH:
        return name
    raise InputError(
        f"the model applies '{name}' to a variable, which is not smooth. Write it with an extra "
        "variable and linear constraints."
    )
