"""From a Pyomo model's variables and rows to a `Program`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import Constraint, Objective, SOSConstraint, Var
from pyomo.core.base.logical_constraint import LogicalConstraint
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.linear import CONSTANT, RowReader, Rows, evaluate
from nfvpyomo.backends.matrices.nonlinear import read_terms
from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Nonlinear, Program
from nfvpyomo.errors import InputError


@dataclass(frozen=True, eq=False)
class Columns:
    lower: Array
    upper: Array
    integer: Array


class BoundReader:
    """The bounds of some variables, of which those that hold parameters are evaluated anew."""

    def __init__(self, variables: Iterable[Any]) -> None:
        table: list[float] = []
        self._parameters: list[tuple[int, int, Any]] = []  # column, side and expression
        domains: dict[int, tuple[float, float, bool]] = {}
        for column, variable in enumerate(variables):
            if (domain := domains.get(id(variable._domain))) is None:
                domain = domains[id(variable._domain)] = _interval(variable)
            table += domain
            if variable.fixed:
                if variable.value is None:
                    raise InputError(f"{variable.name} is fixed, but has no value.")
                table[-3:] = variable.value, variable.value, False
            elif variable._lb is not None or variable._ub is not None:
                for side, bound in enumerate((variable._lb, variable._ub)):
                    if bound.__class__ in native_numeric_types:
                        table[side - 3] = (max, min)[side](table[side - 3], bound)
                    elif bound is not None:
                        self._parameters.append((column, side, bound))
        self._table = np.array(table, dtype=float).reshape(-1, 3).T.copy()
        self._last = Columns(self._table[0], self._table[1], self._table[2] > 0)
        self.varies = bool(self._parameters)

    def numbers(self) -> Columns:
        """While the bounds stay, it is the same object."""
        bounds = self._table[:2].copy()
        for column, side, bound in self._parameters:
            bounds[side, column] = (max, min)[side](bounds[side, column], evaluate(bound))
        if not np.array_equal(bounds, [self._last.lower, self._last.upper]):
            self._last = Columns(bounds[0], bounds[1], self._last.integer)
        return self._last


def _interval(variable: Any) -> tuple[float, float, bool]:
    lower, upper, step = variable.domain.get_interval()
    if lower is not None and lower == upper:
        return lower, upper, False
    if step not in (0, 1) or (step == 1 and (lower or 0) % 1):
        raise InputError(
            f"the domain of {variable.name} is neither an interval nor the whole numbers in one. "
            "Write it with binary or integer variables and a constraint."
        )
    return -np.inf if lower is None else lower, np.inf if upper is None else upper, step == 1


class Stack:
    """Components one below the other. They may come again with other numbers, but the same keys.

    `column_of` turns keys into columns. A constant counts as one more column.
    """

    def __init__(
        self, parts: Sequence[Rows], width: int, column_of: Callable[[Array], Array]
    ) -> None:
        self.column_of, self._width = column_of, width
        self.firsts: list[int] = np.cumsum([0, *(len(part.lower) for part in parts)]).tolist()
        rows = [first + part.rows for first, part in zip(self.firsts, parts, strict=False)]
        keys = _joined([part.keys for part in parts], int)
        self._rows, self._varies = _joined(rows, int).astype(np.int32), keys != CONSTANT
        self._columns = np.where(self._varies, column_of(keys), width).astype(np.int32)
        self._last: tuple[Array, csr_array] | None = None

    def matrix(self, parts: Sequence[Rows]) -> tuple[csr_array, Array]:
        """And each row's constant. While the coefficients stay, it is the same object."""
        values, height = _joined([part.values for part in parts], float), self.firsts[-1]
        coefficients = values * self._varies
        if self._last is None or (coefficients != self._last[0]).any():
            kept = coefficients != 0
            where = self._rows[kept], self._columns[kept]
            self._last = coefficients, csr_array((values[kept], where), (height, self._width))
            self._last[1].eliminate_zeros()
        return self._last[1], np.bincount(self._rows, values - coefficients, height)

    def total(self, weighted: Sequence[tuple[float, Rows]]) -> Array:
        """The sum of all rows: each column's coefficient, and then the constant."""
        values = _joined([weight * part.values for weight, part in weighted], float)
        return np.bincount(self._columns, values, self._width + 1) + 0.0

    def at(self, parts: Sequence[Rows], point: Array) -> Array:
        """The value of each row's linear part."""
        values = _joined([part.values for part in parts], float)
        factors = np.concatenate([point, [1.0]]).take(self._columns)
        return np.bincount(self._rows, values * factors, self.firsts[-1]) + 0.0


class Assembler:
    """Makes programs of components. What is read of nonlinear terms is kept for the next call."""

    def __init__(self, key_of: Callable[[Any], int]) -> None:
        self._key_of = key_of
        self._terms: dict[tuple[int, ...], tuple[Any, Array, list[Any]]] = {}

    def term_keys(self, expressions: list[Any]) -> Array:
        return self._read(expressions)[1]

    def _read(self, expressions: list[Any]) -> tuple[Any, Array, list[Any]]:
        if (known := tuple(map(id, expressions))) not in self._terms:
            terms, variables, parameters = read_terms(expressions)
            keys = np.array(list(map(self._key_of, variables)), dtype=int)
            self._terms[known] = terms, keys, parameters
        return self._terms[known]

    def program(
        self,
        constraints: Sequence[Rows],
        objective: Sequence[tuple[float, Rows]],
        columns: Columns,
        stacks: tuple[Stack, Stack],
    ) -> Program:
        """The objective is the weighted sum of all the rows that it lists.

        `stacks` are those of the constraints and of the objective.
        """
        (matrix, constants), cost = stacks[0].matrix(constraints), stacks[1].total(objective)
        placed = zip(stacks[0].firsts, constraints, strict=False)
        terms = [(first + row, *term) for first, part in placed for row, *term in part.terms]
        terms += [(OBJECTIVE, term, w * x) for w, part in objective for _, term, x in part.terms]
        nonlinear = None
        if terms:
            trees, keys, parameters = self._read([term for _, term, _ in terms])
            nonlinear = Nonlinear(
                trees,
                parameters=np.array(list(map(evaluate, parameters)), dtype=float),
                columns=stacks[0].column_of(keys),
                units=np.ones(len(keys)),
                rows=np.array([row for row, _, _ in terms]),
                weights=np.array([weight for _, _, weight in terms], dtype=float),
                convex=False,
            )
        return Program(
            cost=cost[:-1],
            offset=float(cost[-1]),
            matrix=matrix,
            row_lower=_joined([part.lower for part in constraints], float) - constants,
            row_upper=_joined([part.upper for part in constraints], float) - constants,
            lower=columns.lower,
            upper=columns.upper,
            integer=columns.integer,
            column_ids=np.arange(matrix.shape[1]),
            row_ids=np.arange(matrix.shape[0]),
            nonlinear=nonlinear,
        )


def _joined(arrays: list[Array], kind: type) -> Array:
    return np.concatenate([np.empty(0, kind), *arrays])


class Translation:
    """A plain Pyomo model as a whole."""

    def __init__(self, instance: Any) -> None:
        for kind in (SOSConstraint, LogicalConstraint):
            for component in instance.component_objects(kind, active=True):
                raise InputError(
                    f"'{component.name}' is a {kind.__name__}, which the solvers here are not "
                    "given. Write it with binary variables and linear constraints."
                )
        self.variables = list(instance.component_data_objects(Var))
        self.constraints = list(instance.component_data_objects(Constraint, active=True))
        self._column = {id(variable): n for n, variable in enumerate(self.variables)}
        self._rows, self._objective = (RowReader(n, self._key_of) for n in ("row", "objective"))
        for constraint in self.constraints:
            self._rows.add(constraint, *constraint.to_bounded_expression())
        (objective,) = instance.component_data_objects(Objective, active=True)
        self._objective.add(None, None, objective.expr, None)

    def _key_of(self, variable: Any) -> int:
        if id(variable) not in self._column:
            raise InputError(f"{variable.name} was dropped, or is another model's variable.")
        return self._column[id(variable)]

    def program(self) -> Program:
        """The model at its parameters' current values, in its own units."""
        columns, objective = BoundReader(self.variables).numbers(), self._objective.numbers()
        rows, width = self._rows.numbers(), len(self.variables)
        stacks = Stack([rows], width, np.asarray), Stack([objective], width, np.asarray)
        return Assembler(self._key_of).program([rows], [(1.0, objective)], columns, stacks)
