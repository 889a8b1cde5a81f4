"""A program that holds only what matters so far, and gains rows and columns as they are needed."""

from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Program, sparse
from nfvpyomo.backends.matrices.scaling import Scales, scale

TOLERANCE = 1e-7  # by which the solvers may miss a row or a bound, in scaled units

Entries = tuple[Array, Array, Array]  # numbers, rows and columns


class GrowingProgram:
    """Rows and columns go by their numbers in `base`. Added columns count on from its last.

    A row is in `program` once it is asked for. A column of `base` is left out while it is fixed,
    or while it `may_rest`, costs something and is in no such row. What is in keeps its place and
    its scale, so that a solver can go on from where it was.

    Past the rows of `base` come `more_rows` of the form ≤ 0. Added columns are 0 or more.
    """

    program: Program  # scaled, with no variable integer
    scales: Scales
    columns: Array  # those of `base` that are in; the added ones follow them

    def __init__(self, base: Program, units: Array, more_rows: int, may_rest: Array) -> None:
        self.base, self._units, self._money = base, units.copy(), np.nan
        self.row_units = np.append(np.full(len(base.row_ids), np.nan), np.ones(more_rows))
        self._own: Entries = base.matrix.data, base.entry_rows(), base.matrix.indices
        self._curved = np.zeros(len(units), dtype=bool)
        if base.nonlinear is not None:
            self._curved[base.nonlinear.columns] = True
        self._may_rest = may_rest & (base.cost >= 0) & np.isfinite(base.lower) & ~self._curved

    def restart(self, lower: Array, upper: Array) -> Array:
        """Start again within these bounds. Gives the rows of `base` that they do not imply."""
        base, (numbers, rows, columns) = self.base, self._own
        self.lower, self.upper, self._fixed = lower, upper, (lower == upper) & ~self._curved
        self.rows, self._row_at = np.empty(0, dtype=int), np.full(len(self.row_units), -1)
        self._entries, self._costs, self._ids = [self._own], np.empty(0), np.empty(0, dtype=int)
        least, most = base.row_ranges(lower, upper)
        # Fixed values often come from another solve, and have its round-off.
        sizes = np.abs(numbers * np.where(self._fixed, lower, 0)[columns])
        room = TOLERANCE * np.bincount(rows, sizes, len(least))
        needed: Array = (least < base.row_lower - room) | (most > base.row_upper + room)
        if base.nonlinear is not None:
            needed[base.nonlinear.rows[base.nonlinear.rows != OBJECTIVE]] = True
        needed[:1] |= not needed.any()  # not every solver takes a program without rows
        return needed

    @property
    def width(self) -> int:
        """The number that the next added column gets."""
        return len(self.lower) + len(self._costs)

    def absent(self, rows: Array) -> Array:
        return self._row_at[rows] < 0

    def entries_in(self, rows: Array) -> Entries:
        """Those of the added columns, in the rows that are True."""
        numbers, row, column = self._all_entries()
        chosen = (column >= len(self.lower)) & rows.take(row, mode="clip") & (row < len(rows))
        return numbers[chosen], row[chosen], column[chosen]

    def add(self, costs: Array, ids: Array, *entries: Entries) -> None:
        """More columns, and entries anywhere. They count from the next `grow`."""
        self._costs, self._ids = _joined(self._costs, costs), _joined(self._ids, ids)
        self._entries += entries

    def _all_entries(self) -> Entries:
        numbers, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries = [(numbers, rows, columns)]
        return numbers, rows, columns

    def grow(self, rows: Array) -> None:
        """Make `program`, with these distinct rows too."""
        base, own, added = self.base, len(self.lower), len(self._costs)
        rows = rows[self.absent(rows)]
        self._row_at[rows] = np.arange(len(self.rows), len(self.rows) + len(rows))
        self.rows = rows = _joined(self.rows, rows)
        numbers, row, column = self._all_entries()
        present = (self._row_at[row] >= 0).nonzero()[0]
        numbers, row, column = numbers[present], self._row_at[row[present]], column[present]

        live = _joined(~self._may_rest, np.ones(added, dtype=bool))
        live[column] = True
        live[:own] &= ~self._fixed
        self.columns = columns = live[:own].nonzero()[0]
        self._resting = np.where(live[:own], 0, self.lower)
        position, kept = live.cumsum() - 1, live[column]
        settled = np.bincount(row[~kept], numbers[~kept] * self._resting[column[~kept]], len(rows))
        shape, side = (len(rows), len(columns) + added), np.minimum(rows, len(base.row_ids))
        nonlinear = base.nonlinear
        if nonlinear is not None:
            curved = np.where(nonlinear.rows == OBJECTIVE, OBJECTIVE, self._row_at[nonlinear.rows])
            nonlinear = replace(nonlinear, rows=curved, columns=position[nonlinear.columns])
        program = Program(
            cost=_joined(base.cost[columns], self._costs),
            offset=base.offset + float(base.cost @ self._resting),
            matrix=sparse(shape, numbers[kept], row[kept], position[column[kept]]),
            row_lower=_joined(base.row_lower, [-np.inf])[side] - settled,
            row_upper=_joined(base.row_upper, [0])[side] - settled,
            lower=_joined(self.lower[columns], np.zeros(added)),
            upper=_joined(self.upper[columns], np.full(added, np.inf)),
            integer=np.zeros(shape[1], dtype=bool),
            column_ids=_joined(base.column_ids[columns], self._ids),
            row_ids=rows,
            nonlinear=nonlinear,
        )
        units = _joined(self._units[columns], np.ones(added))
        self.program, self.scales = scale(program, units, self.row_units[rows], self._money)
        self._units[columns] = self.scales.columns[: len(columns)]
        self._money, starts = self.scales.objective, program.matrix.indptr
        entered = starts[1:] > starts[:-1]  # an empty row has no scale of its own yet
        self.row_units[rows[entered]] = self.scales.rows[entered]

    def within(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """The program's bounds, given narrower ones for `base`. None if they leave no value."""
        outside = (lower > self.lower) | (upper < self.lower)
        outside[self.columns] = False
        if outside.any():
            return None
        least, most, own = self.program.lower.copy(), self.program.upper.copy(), len(self.columns)
        least[:own] = lower[self.columns] / self.scales.columns[:own]
        most[:own] = upper[self.columns] / self.scales.columns[:own]
        return least, most

    def values(self, scaled: Array) -> tuple[Array, Array]:
        """In the model's units: of all columns of `base`, and of the added ones."""
        found, values = self.scales.values(scaled), self._resting.copy()
        values[self.columns] = found[: len(self.columns)]
        return values, found[len(self.columns) :]

    def duals(self, scaled: Array) -> Array:
        """In the model's units, for all rows."""
        duals = np.zeros(len(self.row_units))
        duals[self.rows] = self.scales.duals(scaled)
        return duals

    def costs_of_rising(
        self, program: Program, values: Array, duals: Array, with_costs: bool
    ) -> Array:
        """The reduced cost of each column of `base` that is at its lower bound there, or else 0."""
        base, columns, own = self.base, self.columns, len(self.columns)
        reduced = np.where(self._fixed, 0, base.cost * with_costs)
        if own:
            units = self.scales.columns[:own]
            at_bound = np.abs(values[:own] - base.lower[columns] / units) <= TOLERANCE
            scaled = np.maximum(program.reduced_costs(values, duals)[:own], 0)
            reduced[columns] = at_bound * scaled * self.scales.objective / units
        return reduced


def _joined(*parts: Any) -> Array:
    return np.concatenate(parts)
