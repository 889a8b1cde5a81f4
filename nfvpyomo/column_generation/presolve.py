"""Two changes to an edit's rows that leave the optimum as it is, and make it quicker to find."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.building.compact import Compact
from nfvpyomo.scenario.data import Array

_SLACK, _RELATIVE_SLACK = 3e-9, 3e-6  # below what a solver and the check of a plan can tell


@dataclass(frozen=True, eq=False)
class Substitution:
    """Variables that equal a sum of others, as `moved` does if its one row is moved >= placed.

    So do the launches where no instance ran before.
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
        sums = csr_array(
            (-number[part] / number[chosen][nth], (nth, column[part])), (len(rows), width)
        )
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
