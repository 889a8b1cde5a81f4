"""What every solver is given, and what it gives back."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

if TYPE_CHECKING:
    from nfvpyomo.backends.matrices.nonlinear import Terms

Array = NDArray[Any]
OBJECTIVE = -1  # the row of a term that belongs to the objective
_BY_ROW = ("row_lower", "row_upper", "row_ids")
_BY_COLUMN = ("cost", "lower", "upper", "integer", "column_ids")
ROUND_OFF = 1e-9  # in scaled units, by which a bound may be missed through arithmetic alone


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """Term n adds weights[n] * terms[n](units * x[columns]) to row rows[n]."""

    terms: "Terms"
    parameters: Array  # the values of the terms' mutable parameters
    columns: Array  # the column of each of the terms' variables
    units: Array  # a variable's value in the model, per unit of its column
    rows: Array
    weights: Array
    convex: bool  # the caller's word that the whole program is convex

    def built(self, columns: list[Any], library: Any) -> Iterator[tuple[int, Any]]:
        """Each term's row, and its weighted expression in a library's variables for the columns."""
        scaled = zip(self.units.tolist(), self.columns.tolist(), strict=True)
        variables = [unit * columns[column] for unit, column in scaled]
        terms = self.terms.build(variables, self.parameters.tolist(), library)
        return zip(self.rows.tolist(), map(mul, self.weights.tolist(), terms), strict=True)


@dataclass(frozen=True, eq=False)
class Program:
    """A Pyomo instance in numbers, scaled to about 1.

    minimise cost @ x + offset, subject to row_lower <= matrix @ x <= row_upper and
    lower <= x <= upper. A missing bound is infinite. Arrays are never changed in place, so a back
    end may keep a loaded model for as long as `matrix` is the same object.
    """

    cost: Array
    offset: float
    matrix: csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    # A column or row keeps its id from one program to the next, so that a basis can carry over.
    column_ids: Array
    row_ids: Array
    nonlinear: Nonlinear | None = None
    start: Array | None = None  # a hint, which a solver is free to ignore

    @cached_property
    def kind(self) -> str:
        whole = bool(self.integer.any())
        if self.nonlinear is None:
            return "MILP" if whole else "LP"
        return "MINLP" if whole else "NLP"

    def evaluate(self, values: Array) -> tuple[float, Array]:
        """The objective and the rows at a point."""
        objective, rows = float(self.cost @ values) + self.offset, self.matrix @ values
        if (part := self.nonlinear) is not None:
            point = part.units * values[part.columns]
            terms = part.weights * part.terms.values(point, part.parameters)
            in_objective = part.rows == OBJECTIVE
            objective += float(terms[in_objective].sum())
            np.add.at(rows, part.rows[~in_objective], terms[~in_objective])
        return objective, rows

    def reduced_costs(self, values: Array, duals: Array) -> Array:
        """The gradient of the Lagrangian, which is each column's multiplier on its bounds."""
        reduced = self.cost - duals @ self.matrix
        if (part := self.nonlinear) is not None:
            weights = part.weights * np.append(-duals, 1.0)[part.rows]
            point = part.units * values[part.columns]
            reduced[part.columns] += part.units * part.terms.slope(point, part.parameters, weights)
        return reduced

    def with_cost_times(self, factor: float) -> "Program":
        if (part := self.nonlinear) is not None:
            part = replace(part, weights=part.weights * np.where(part.rows == OBJECTIVE, factor, 1))
        return replace(self, cost=factor * self.cost, offset=factor * self.offset, nonlinear=part)

    def with_integers_at(self, values: Array) -> "Program":
        """What is left once the integer columns are fixed at the nearest whole numbers."""
        whole = np.clip(np.rint(values), *self.whole_bounds())
        lower, upper = np.where(self.integer, whole, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper, integer=np.zeros_like(self.integer))

    def with_bounds(self, lower: Array, upper: Array) -> "Program":
        """With these for its first columns."""
        n = len(lower)
        lower, upper = np.append(lower, self.lower[n:]), np.append(upper, self.upper[n:])
        return replace(self, lower=lower, upper=upper)

    def picked(self, rows: Array, columns: Array) -> "Program":
        """With only these rows and columns, in their order. Nonlinear terms are not renumbered."""
        by_row = {name: getattr(self, name)[rows] for name in _BY_ROW}
        by_column = {name: getattr(self, name)[columns] for name in _BY_COLUMN}
        start = None if self.start is None else self.start[columns]
        matrix = self.matrix[:, columns][rows].sorted_indices()
        return replace(self, matrix=matrix, start=start, **by_row, **by_column)

    def extended(self, matrix: csr_array, **added: Any) -> "Program":
        """On a larger matrix, with more entries at the end of each array that is named."""
        added = {name: np.append(getattr(self, name), more) for name, more in added.items()}
        return replace(self, matrix=matrix, start=None, **added)

    def whole_bounds(self) -> tuple[Array, Array]:
        """The columns' bounds, rounded inwards for integers, as several solvers need them."""
        if not self.integer.any():
            return self.lower, self.upper
        return (
            np.where(self.integer, np.ceil(self.lower - ROUND_OFF), self.lower),
            np.where(self.integer, np.floor(self.upper + ROUND_OFF), self.upper),
        )

    def all_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper ones, of the rows and then of the columns."""
        return np.append(self.row_lower, self.lower), np.append(self.row_upper, self.upper)

    def entry_rows(self) -> Array:
        return entry_rows(self.matrix)

    def row_ranges(self, *bounds: Array) -> tuple[Array, Array]:
        """The least and the most that each row can be, within the columns' bounds, or these."""
        least, most = ranges(self.matrix, *bounds or (self.lower, self.upper))
        if self.nonlinear is not None:
            curved = self.nonlinear.rows[self.nonlinear.rows != OBJECTIVE]
            least[curved], most[curved] = -np.inf, np.inf
        return least, most

    def violation(self, values: Array) -> float:
        """The most by which a point breaks a row, a bound or integrality."""
        _, rows = self.evaluate(values)
        whole = values[self.integer]
        excesses = (
            self.row_lower - rows,
            rows - self.row_upper,
            self.lower - values,
            values - self.upper,
            np.abs(whole - np.rint(whole)),
        )
        return float(np.concatenate(excesses).max(initial=0.0))


def least_products(matrix: csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Each entry's row, and the least that the entry adds to it within the columns' bounds."""
    ends = np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
    return entry_rows(matrix), matrix.data * np.where(matrix.data == 0, 0, ends)


def ranges(matrix: csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the most that each row can be, within the columns' bounds."""
    least = np.bincount(*least_products(matrix, lower, upper), matrix.shape[0])
    most = np.bincount(*least_products(matrix, upper, lower), matrix.shape[0])
    return least + 0.0, most + 0.0  # which are integers if the matrix is empty


def sparse(shape: tuple[int, int], numbers: Array, rows: Array, columns: Array) -> csr_array:
    """From entries in any order. For a small matrix, scipy's own way takes twice as long."""
    order = rows.astype(np.min_scalar_type(shape[0])).argsort(kind="stable")  # by radix, if small
    starts = np.zeros(shape[0] + 1, dtype=np.int32)
    np.bincount(rows, minlength=shape[0]).cumsum(out=starts[1:])
    matrix = csr_array((numbers[order], columns[order].astype(np.int32), starts), shape)
    matrix.sum_duplicates()
    return matrix


def entry_rows(matrix: csr_array) -> Array:
    """The row of each of `matrix.data`."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def with_entries(matrix: csr_array, numbers: Array) -> csr_array:
    """Other numbers in the same places, without the checks that make a new matrix slow."""
    other = copy(matrix)
    other.data = numbers
    return other


class Outcome(StrEnum):
    OPTIMAL = "optimal"  # to the gap that was asked for
    FEASIBLE = "feasible"  # stopped with a plan
    NO_SOLUTION = "no_solution"  # stopped without one
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # anything else, an unbounded problem included; the message says what


@dataclass(frozen=True, eq=False)
class Solution:
    """`values` and `objective` mean something only when `has_plan`."""

    outcome: Outcome
    message: str  # the solver's own words for its status
    values: Array = field(default_factory=lambda: np.empty(0))
    objective: float = np.inf
    bound: float = -np.inf  # proven: no feasible point has a lower objective
    duals: Array | None = None  # d(objective) / d(row's bound), for a continuous optimum
    seconds: float = 0.0  # inside the solver, loading aside
    iterations: int | None = None  # the solver's own counts, where it gives them
    nodes: int | None = None
    adjustments: tuple[str, ...] = ()  # what it was given beyond the program and shared options
    engine: str = ""  # what did the work, where the solver's name does not say

    @property
    def has_plan(self) -> bool:
        return self.outcome in (Outcome.OPTIMAL, Outcome.FEASIBLE)

    def including(self, other: "Solution") -> "Solution":
        """This answer, charged with the work of another solve that it took."""
        return replace(
            self,
            seconds=self.seconds + other.seconds,
            iterations=_total(self.iterations, other.iterations),
            nodes=_total(self.nodes, other.nodes),
            adjustments=tuple(dict.fromkeys(other.adjustments + self.adjustments)),
            engine=self.engine or other.engine,
        )


def _total(one: int | None, other: int | None) -> int | None:
    return other if one is None else one + (other or 0)
