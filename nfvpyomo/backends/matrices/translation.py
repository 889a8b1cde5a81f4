"""From a Pyomo model's variables and rows to a `Program`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import Constraint, Objective, SOSConstraint, Var
from pyomo.core.base.logical_constraint import LogicalConstraint
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.evaluation import evaluate
from nfvpyomo.backends.matrices.linear import CONSTANT, RowReader, Rows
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
        self._table = np.array(table, dtype=float).reshape(-1, 3).T

    def numbers(self) -> Columns:
        bounds = self._table[:2].copy()
        for column, side, bound in self._parameters:
            bounds[side, column] = (max, min)[side](bounds[side, column], evaluate(bound))
        return Columns(bounds[0], bounds[1], self._table[2] > 0)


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


class Assembler:
    """Stacks components into programs.

    `column_of` turns keys into columns. What is read of nonlinear terms is kept for the next call.
    """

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
        column_of: Callable[[Array], Array],
    ) -> Program:
        """The objective is the weighted sum of all the rows that it lists."""
        width, cost, offset = len(columns.lower), np.zeros(len(columns.lower)), 0.0
        for weight, part in objective:
            varying = part.keys != CONSTANT
            cost += weight * np.bincount(column_of(part.keys[varying]), part.values[varying], width)
            offset += weight * float(part.values[~varying].sum())

        firsts = np.cumsum([0, *(len(part.lower) for part in constraints)]).tolist()
        placed, height = list(zip(firsts, constraints, strict=False)), firsts[-1]
        rows = _joined([first + part.rows for first, part in placed], int)
        keys = _joined([part.keys for part in constraints], int)
        values = _joined([part.values for part in constraints], float)
        constant = keys == CONSTANT
        constants = np.bincount(rows[constant], values[constant], height)
        kept = ~constant & (values != 0)
        matrix = csr_array((values[kept], (rows[kept], column_of(keys[kept]))), (height, width))
        matrix.eliminate_zeros()

        terms = [(first + row, *term) for first, part in placed for row, *term in part.terms]
        terms += [(OBJECTIVE, term, w * x) for w, part in objective for _, term, x in part.terms]
        nonlinear = None
        if terms:
            trees, keys, parameters = self._read([term for _, term, _ in terms])
            nonlinear = Nonlinear(
                trees,
                parameters=np.array(list(map(evaluate, parameters)), dtype=float),
                columns=column_of(keys),
                units=np.ones(len(keys)),
                rows=np.array([row for row, _, _ in terms]),
                weights=np.array([weight for _, _, weight in terms], dtype=float),
                convex=False,
            )
        return Program(
            cost=cost,
            offset=offset,
            matrix=matrix,
            row_lower=_joined([part.lower for part in constraints], float) - constants,
            row_upper=_joined([part.upper for part in constraints], float) - constants,
            lower=columns.lower,
            upper=columns.upper,
            integer=columns.integer,
            column_ids=np.arange(width),
            row_ids=np.arange(height),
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
        return Assembler(self._key_of).program(
            [self._rows.numbers()], [(1.0, objective)], columns, lambda keys: keys
        )
