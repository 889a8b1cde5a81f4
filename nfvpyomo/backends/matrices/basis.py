"""A simplex basis that outlives its program, so that the next solve can start from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import structural_rank

from nfvpyomo.backends.matrices.program import Array, Program

LOWER, BASIC, UPPER, FREE = range(4)


@dataclass(frozen=True, eq=False)
class Basis:
    """The status of each of a program's columns and rows."""

    program: Program
    columns: Array
    rows: Array

    def carried_to(self, new: Program) -> "Basis | None":
        """New columns start at a bound and new rows slack. None if that does not make a basis."""
        columns, _ = by_id(self.columns, self.program.column_ids, new.column_ids, LOWER)
        rows, _ = by_id(self.rows, self.program.row_ids, new.row_ids, BASIC)
        if (columns == BASIC).sum() + (rows == BASIC).sum() != len(rows):
            return None
        if new.matrix is not self.program.matrix and _is_singular(new, columns, rows):
            return None
        return Basis(
            new,
            _at_finite_bounds(columns, new.lower, new.upper),
            _at_finite_bounds(rows, new.row_lower, new.row_upper),
        )


def _is_singular(program: Program, columns: Array, rows: Array) -> bool:
    """By its pattern alone. GLPK ends the whole process if it is given such a basis."""
    kernel = program.matrix[rows != BASIC][:, columns == BASIC] != 0
    return bool(kernel.shape[0] and structural_rank(kernel) < kernel.shape[0])


def by_id(statuses: Array, old_ids: Array, new_ids: Array, default: Any) -> tuple[Array, Array]:
    """The statuses in the order of the new ids, and which of those ids are among the old."""
    if old_ids is new_ids or not len(old_ids):
        known = np.full(len(new_ids), old_ids is new_ids)
        return statuses if old_ids is new_ids else np.full(len(new_ids), default), known
    order = np.argsort(old_ids, kind="stable")
    found = order[np.minimum(np.searchsorted(old_ids[order], new_ids), len(order) - 1)]
    known = old_ids[found] == new_ids
    return np.where(known, statuses[found], default), known


def _at_finite_bounds(statuses: Array, lower: Array, upper: Array) -> Array:
    at_upper = np.isfinite(upper) & ((statuses == UPPER) | np.isinf(lower))
    return np.select([statuses == BASIC, at_upper, np.isfinite(lower)], [BASIC, UPPER, LOWER], FREE)


def iteration_limit(program: Program) -> int:
    """Far more pivots than a solve needs. It ends a simplex method that goes round in circles."""
    return min(100 * sum(program.matrix.shape) + 1000, 2**31 - 1)


def same_but_for_bounds(old: Program, new: Program) -> bool:
    """Whether only the columns' bounds, or which of them are integer, may differ."""
    if old.matrix is not new.matrix or old.nonlinear is not new.nonlinear:
        return False
    same = ("cost", "offset", "row_lower", "row_upper")
    return all(np.array_equal(getattr(old, name), getattr(new, name)) for name in same)


def moved_columns(old: Program | None, new: Program) -> Array | None:
    """The columns whose bounds differ. None if the programs differ in anything else."""
    if old is None or not same_but_for_bounds(old, new) or (old.integer != new.integer).any():
        return None
    return np.flatnonzero((old.lower != new.lower) | (old.upper != new.upper))
