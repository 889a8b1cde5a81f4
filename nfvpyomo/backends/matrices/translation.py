"""A Pyomo instance as a `Program`, kept up to date at the cost of what has changed."""

from collections.abc import Callable, Collection
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, Objective, SOSConstraint, Var
from pyomo.core.base.logical_constraint import LogicalConstraint
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.evaluation import evaluate
from nfvpyomo.backends.matrices.linear import ONE, ColumnIds, Row, RowReader
from nfvpyomo.backends.matrices.nonlinear import UnsupportedExpression, read_terms
from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Nonlinear, Program
from nfvpyomo.errors import InputError


class _Item(NamedTuple):
    """A variable or a constraint. Each bound is a number times a factor."""

    ident: int
    lower: float
    lower_factor: int
    upper: float
    upper_factor: int
    integer: bool = False
    unit: float = np.nan


class Translation:
    """Columns and rows follow the instance's own order, whatever the history of its changes.

    `unit_of` gives a variable's typical size, or NaN if it is unknown. `idle` names variables and
    constraints that the caller knows to have no bearing on the rest.
    """

    def __init__(
        self, instance: Any, unit_of: Callable[[Any], float], idle: Collection[str] = ()
    ) -> None:
        self._instance, self._unit_of, self._idle = instance, unit_of, idle
        self._next_id = count(ONE + 1)
        self._factors: list[float] = []  # the values of the parameter expressions
        self._parameters: list[float] = []
        self._column_ids = ColumnIds()
        self._reader = RowReader(self._column_ids)
        # By id() of the Pyomo object, which each entry holds on to so that its id stays taken.
        self._variables: dict[int, tuple[Any, _Item]] = {}
        self._constraints: dict[int, tuple[Any, Any, _Item, Row]] = {}
        for kind in (SOSConstraint, LogicalConstraint):
            for component in instance.component_objects(kind, active=True):
                raise InputError(
                    f"'{component.name}' is a {kind.__name__}, which the solvers here are not "
                    "given. Write it with binary variables and linear constraints."
                )
        self._read_variables()
        (objective,) = instance.component_data_objects(Objective, active=True)
        self._objective = self._reader.read(objective.expr)
        self._read_constraints()

    def update(self) -> None:
        """Take in variables and constraints that were added, replaced or deleted."""
        self._read_variables()
        self._read_constraints()

    def _components(self, kind: Any) -> list[Any]:
        found = self._instance.component_objects(kind, active=True)
        return [component for component in found if component.name not in self._idle]

    def _item(self, ident: int, lower: Any, upper: Any, *more: Any) -> _Item:
        times = self._reader.times
        return _Item(
            ident,
            *times(1.0, ONE, -np.inf if lower is None else lower),
            *times(1.0, ONE, np.inf if upper is None else upper),
            *more,
        )

    def _read_variables(self) -> None:
        known, self._variables = self._variables, {}
        self.columns: dict[str, slice] = {}
        for component in self._components(Var):
            first = len(self._variables)
            for variable in _members(component):
                key = id(variable)
                self._variables[key] = known.get(key) or self._read_variable(variable)
            self.columns[component.name] = slice(first, len(self._variables))
        self.variables = [variable for variable, _ in self._variables.values()]
        self._column_table = _table([item for _, item in self._variables.values()])
        self.units = self._column_table.unit

    def _read_variable(self, variable: Any) -> tuple[Any, _Item]:
        ident = self._column_ids[id(variable)] = next(self._next_id)
        lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
        whole = not variable.is_continuous()
        return variable, self._item(ident, lower, upper, whole, self._unit_of(variable))

    def _read_constraints(self) -> None:
        known, self._constraints = self._constraints, {}
        self.rows: dict[str, slice] = {}
        for component in self._components(Constraint):
            first = len(self._constraints)
            for constraint in _members(component):
                if not constraint.active:
                    continue
                entry = known.get(id(constraint))
                if entry is None or entry[1] is not constraint.expr:
                    ident = next(self._next_id) if entry is None else entry[2].ident
                    lower, body, upper = constraint.to_bounded_expression()
                    item = self._item(ident, lower, upper)
                    entry = constraint, constraint.expr, item, self._reader.read(body)
                self._constraints[id(constraint)] = entry
            self.rows[component.name] = slice(first, len(self._constraints))
        self.constraints = [entry[0] for entry in self._constraints.values()]
        self._row_table = _table([entry[2] for entry in self._constraints.values()])
        self._gather([*(entry[3] for entry in self._constraints.values()), self._objective])

    def _gather(self, rows: list[Row]) -> None:
        """Lay the rows end to end. The objective is the last row, and the constant last column."""
        idents = self._column_table.ident
        position = np.full(idents.max(initial=ONE) + 1, len(idents))
        position[idents] = np.arange(len(idents))
        self._entry_rows = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
        self._entry_columns = position[_joined([row.columns for row in rows], int)]
        self._entry_numbers = _joined([row.numbers for row in rows], float)
        self._entry_factors = _joined([row.factors for row in rows], int)

        terms = [(n, *term) for n, row in enumerate(rows) for term in row.nonlinear]
        self._term_rows = np.array([OBJECTIVE if t[0] == len(rows) - 1 else t[0] for t in terms])
        self._term_numbers = np.array([term[2] for term in terms])
        self._term_factors = np.array([term[3] for term in terms], dtype=int)
        expressions = [term[1] for term in terms]
        if list(map(id, expressions)) != list(map(id, getattr(self, "_expressions", [None]))):
            self._expressions, self._parameters = expressions, []
            try:
                self._terms, self._term_variables, self._term_parameters = read_terms(expressions)
            except UnsupportedExpression as error:
                raise InputError(
                    f"the model applies '{error}' to a variable, which is not smooth. Write it "
                    "with an extra variable and linear constraints."
                ) from error
        self._term_columns = position[[self._column_ids[id(v)] for v in self._term_variables]]

    def program(self, same_parameters: bool = False) -> Program:
        """The instance at its parameters' current values, in its own units."""
        if not same_parameters:
            self._factors, self._parameters = [], []
        factors = self._values_of(self._reader.factors, self._factors)
        columns, rows = self._column_table, self._row_table
        entries = self._entry_numbers * factors[self._entry_factors]
        shape = len(rows.ident) + 1, len(columns.ident) + 1
        table = csr_array((entries, (self._entry_rows, self._entry_columns)), shape=shape)
        table.eliminate_zeros()
        self._refuse_non_finite(table)
        objective, constants = table[-1:].toarray()[0], table[:-1, -1:].toarray()[:, 0]
        nonlinear = None
        if len(self._term_rows):
            nonlinear = Nonlinear(
                self._terms,
                parameters=self._values_of(self._term_parameters, self._parameters),
                columns=self._term_columns,
                units=np.ones(len(self._term_columns)),
                rows=self._term_rows,
                weights=self._term_numbers * factors[self._term_factors],
                convex=False,
            )
        return Program(
            cost=objective[:-1],
            offset=float(objective[-1]),
            matrix=table[:-1, :-1],
            row_lower=rows.lower * factors[rows.lower_factor] - constants,
            row_upper=rows.upper * factors[rows.upper_factor] - constants,
            lower=columns.lower * factors[columns.lower_factor],
            upper=columns.upper * factors[columns.upper_factor],
            integer=columns.integer,
            column_ids=columns.ident,
            row_ids=rows.ident,
            nonlinear=nonlinear,
        )

    @staticmethod
    def _values_of(expressions: list[Any], known: list[float]) -> Array:
        """Evaluate those that are not known yet."""
        known += map(evaluate, expressions[len(known) :])
        return np.array(known, dtype=float)

    def _refuse_non_finite(self, table: csr_array) -> None:
        if not np.isfinite(table.data).all():
            row = table.tocoo().row[~np.isfinite(table.data)][0]
            name = self.constraints[row].name if row < len(self.constraints) else "the objective"
            raise InputError(f"{name} has a coefficient that is infinite or not a number.")


def _members(component: Any) -> Any:
    # Pyomo's own values() re-sorts by the index set, which costs more than all the rest.
    return component._data.values()


def _joined(lists: list[list[Any]], dtype: type) -> Array:
    return np.fromiter(chain.from_iterable(lists), dtype)


def _table(items: list[_Item]) -> Any:
    """The items' fields as arrays."""
    fields = np.fromiter(chain.from_iterable(items), float).reshape(-1, len(_Item._fields)).T
    kinds = _Item.__annotations__.values()
    return _Item._make(field.astype(kind) for field, kind in zip(fields, kinds, strict=True))
