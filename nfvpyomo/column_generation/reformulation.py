"""The Dantzig-Wolfe reformulation: which variables give way to routes, and what a route does.

A route adds to a few sums: `usage`, `delay`, `transfer`, its commodity's demand, and the nodes and
arcs that edits name. Its column follows from what those sums do to the model's own rows.
"""

from dataclasses import dataclass, replace
from operator import is_
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.building.compact import BASE_WEIGHT, Compact
from nfvpyomo.building.edits.record import DEFINED
from nfvpyomo.column_generation.pool import Commodities
from nfvpyomo.scenario.data import Array

_SLACK, _RELATIVE_SLACK = 3e-9, 3e-6  # below what a solver and the check of a plan can tell


class Reformulation:
    """Of `whole`, a compact formulation's program. It holds while only costs and row bounds change.

    Its rows are those of `whole`, and then some that hold one sum each.
    """

    def __init__(self, compact: Compact, whole: Program, commodities: Commodities) -> None:
        self._basis = _basis(compact, whole, commodities)
        data, own, named = compact.data, compact.own, len(compact.route_numbers)
        offers, by_flow = len(data.slots) * int(data.scenario.offered.sum()), data.rates.size
        # Where the sums of each kind begin, and where the last ones end.
        self.firsts = np.cumsum([0, offers, by_flow, by_flow, len(commodities), named]).tolist()
        offered = np.tile(data.scenario.offered.ravel(), len(data.slots))
        self.offer_at = (offered.cumsum() - 1).clip(0)  # by place: its `usage`
        self._height, self._effects, self._entries = len(whole.row_lower), list[Any](), list[Any]()
        self._extra: list[Array] = []  # the added rows' lower bounds, upper bounds and weights

        sum_of = np.full(len(whole.cost), -1)  # the sum that takes a column's place
        sum_of[own:] = self.firsts[4] + np.arange(named)
        kept = np.append(np.ones(own, dtype=bool), whole.integer[own:])
        for name in compact.idle:
            kept[compact.columns[name]] = False
        for name, first in zip(DEFINED, self.firsts, strict=False):
            if name in compact.defined:
                columns = np.r_[compact.columns[name]]
                sums = first + np.arange(len(columns))
                if _only_names_a_sum(whole, columns):  # replacing it by the sum halves the program
                    kept[columns], sum_of[columns] = False, sums
                else:
                    self._add_rows(sums, 0, 0, BASE_WEIGHT, columns)
        # An edited `demand` is among the instance's rows, and is a toll like any other.
        served = np.arange(*self.firsts[3:5])[: None if compact.edits.keeps_demand else 0]
        self.demand = self._add_rows(served, 1, 1, BASE_WEIGHT)
        most = commodities.most.max(initial=1)
        lower = np.where(whole.lower[own:] > 0, whole.lower[own:], -np.inf)
        upper = np.where(whole.upper[own:] < most, whole.upper[own:], np.inf)
        bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        self.bounded = own + bounded  # the shares whose bounds are the rows `bounds`
        self.bounds = self._add_rows(sum_of[self.bounded], lower[bounded], upper[bounded], 1)
        self.integers = own + np.flatnonzero(kept[own:])  # the shares that are columns too
        self.linking = self._add_rows(sum_of[self.integers], 0, 0, 0, self.integers)
        self._lower, self._upper, self.weights = np.concatenate(self._extra, axis=1)

        self.kept = np.flatnonzero(kept)  # the compact formulation's columns that are here too
        self.position = position = np.cumsum(kept) - 1
        self._replaced = np.flatnonzero(sum_of >= 0), sum_of[sum_of >= 0]
        number, row, column = whole.matrix.data, whole.entry_rows(), whole.matrix.indices
        summed = sum_of[column] >= 0
        self.effects = _sparse(  # [sum, row]: what one more unit of each sum does to each row
            (self.firsts[-1], self._height),
            (number[summed], sum_of[column[summed]], row[summed]),
            *self._effects,
        )
        self._matrix = _sparse(
            (self._height, len(self.kept)),
            (number[~summed], row[~summed], position[column[~summed]]),
            *((numbers, rows, position[columns]) for numbers, rows, columns in self._entries),
        )

    def fits(self, compact: Compact, whole: Program, commodities: Commodities) -> bool:
        objects, numbers = _basis(compact, whole, commodities)
        return all(map(is_, objects, self._basis[0])) and numbers == self._basis[1]

    def numbers(self, whole: Program) -> tuple[Program, Array]:
        """The program over the columns that are kept, and the cost of a unit of each sum."""
        (columns, sums), kept, nonlinear = self._replaced, self.kept, whole.nonlinear
        cost, sum_costs = whole.cost.copy(), np.zeros(self.firsts[-1])
        sum_costs[sums], cost[columns] = whole.cost[columns], 0
        program = Program(
            cost=cost[kept],
            offset=whole.offset,
            matrix=self._matrix,
            row_lower=np.concatenate([whole.row_lower, self._lower]),
            row_upper=np.concatenate([whole.row_upper, self._upper]),
            lower=whole.lower[kept],
            upper=whole.upper[kept],
            integer=whole.integer[kept],
            column_ids=kept,
            row_ids=np.arange(self._height),
            nonlinear=nonlinear and replace(nonlinear, columns=self.position[nonlinear.columns]),
        )
        return program, sum_costs

    def _add_rows(
        self, sums: Array, lower: Any, upper: Any, weight: float, columns: Any = None
    ) -> slice:
        """Each holds one sum, less one column if any are given."""
        rows, ones = self._height + np.arange(len(sums)), np.ones(len(sums))
        self._effects.append((ones, sums, rows))
        self._entries += [] if columns is None else [(-ones, rows, columns)]
        self._extra.append(np.array([lower * ones, upper * ones, weight * ones]))
        self._height += len(sums)
        return slice(self._height - len(sums), self._height)


def _basis(compact: Compact, whole: Program, commodities: Commodities) -> tuple[Any, Any]:
    """All that a reformulation is made from: objects that never change, and numbers."""
    objects = compact.layout, whole.matrix, whole.lower, whole.upper, whole.integer
    return objects, (len(commodities), commodities.most.max(initial=1))


def _sparse(shape: tuple[int, int], *entries: tuple[Array, Array, Array]) -> csr_array:
    numbers, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((numbers, (rows, columns)), shape)


def _only_names_a_sum(program: Program, columns: Array) -> bool:
    unbounded = (program.lower[columns] == -np.inf) & (program.upper[columns] == np.inf)
    curved = program.nonlinear is not None and np.isin(program.nonlinear.columns, columns).any()
    return bool((unbounded & ~program.integer[columns]).all()) and not curved


@dataclass(frozen=True, eq=False)
class Substitution:
    """Variables that equal a sum of others, as `moved` does if its one row is moved >= placed.

    So do the launches where no instance ran before. The optimum is the same without them.
    """

    program: Program  # without their rows, and with their costs on those others
    columns: Array
    sums: Any  # [one of those columns, any column]

    @classmethod
    def of(cls, compact: Compact) -> "Substitution":
        program, own = compact.program, compact.own
        if not len(compact.route_numbers) and "launching" not in compact.rows:
            return cls(program, np.empty(0, dtype=int), None)
        height, width = program.matrix.shape
        row, column, number = program.entry_rows(), program.matrix.indices, program.matrix.data
        free = (np.bincount(column, minlength=width) == 1) & ~program.integer
        free &= (program.cost >= 0) & (program.lower == 0) & (program.upper == np.inf)
        free[own:] = False
        for name, where in compact.columns.items():
            free[where] &= name == "launches" and compact.edits.keeps_deployment
        sign = np.select(
            [np.isinf(program.row_upper), np.isinf(program.row_lower)],
            [1 * (program.row_lower == 0), -1 * (program.row_upper == 0)],
        )
        if program.nonlinear is not None:
            free[program.nonlinear.columns] = False
            sign[program.nonlinear.rows[program.nonlinear.rows >= 0]] = 0
        summed = (column >= own) | ~compact.edited_rows[row]
        summed &= (number * sign[row] < 0) & (program.lower[column] >= 0)
        alone = np.bincount(row, ~summed, height) == 1
        chosen = free[column] & (number * sign[row] > 0) & alone[row]
        rows, columns, cost = row[chosen], column[chosen], program.cost.copy()
        if not len(columns):
            return cls(program, columns, None)
        part = summed & np.isin(row, rows, kind="table")
        nth = np.searchsorted(rows, row[part])
        factors = -number[part] / number[chosen][nth]
        sums = csr_array((factors, (nth, column[part])), (len(rows), width))
        cost[columns] = 0
        cost += program.cost[columns] @ sums
        kept = ~np.isin(row, rows, kind="table")
        matrix = csr_array((number[kept], (row[kept], column[kept])), (height, width))
        return cls(replace(program, cost=cost, matrix=matrix), columns, sums)


def with_interior(program: Program, rows: Array) -> Program:
    """A scaled program with a hair more room in some inequalities.

    A rule that looks back is often just met by doing as before. That leaves an interior-point
    solver no room, and its duals so free that pricing takes a dozen rounds to prove the optimum.
    """
    rows = rows & (program.row_lower < program.row_upper)
    # A row whose terms all have one sign may be a ban, which must stay exact.
    mixed = ((program.matrix > 0).sum(axis=1) > 0) & ((program.matrix < 0).sum(axis=1) > 0)
    lower, upper = (
        side + sign * rows * np.minimum(_SLACK, _RELATIVE_SLACK * np.abs(side) + mixed)
        for sign, side in ((-1, program.row_lower), (1, program.row_upper))
    )
    return replace(program, row_lower=lower, row_upper=upper)
