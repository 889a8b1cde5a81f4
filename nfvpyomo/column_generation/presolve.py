"""Two changes to an edit's rows that leave the optimum as it is, and make it quicker to find."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.building.compact import Compact
from nfvpyomo.scenario.data import Array

_SLACK, _RELATIVE_SLACK = 3e-9, 3e-6  # below what a solver and the check of a plan can tell


@dataclass(frozen=True, eq=False)
class Substitution:
    """Variables that equal a sum of shares, as `moved` does if its one row is moved >= placed."""

    program: Program  # without their rows, and with their costs on the shares
    columns: Array
    sums: csr_array  # [one of those, a node or arc that an edit names]

    @classmethod
    def of(cls, compact: Compact) -> "Substitution":
        program, own = compact.program, compact.own
        if not len(compact.route_numbers):
            return cls(program, np.empty(0, dtype=int), csr_array((0, 0)))
        entries, (height, width) = program.matrix.tocoo(), program.matrix.shape
        row, column, number = entries.row, entries.col, entries.data
        free = (np.bincount(column, minlength=width) == 1) & ~program.integer
        free &= (program.cost >= 0) & (program.lower == 0) & (program.upper == np.inf)
        free[own:] = False
        for where in compact.columns.values():
            free[where] = False
        sign = np.select(
            [np.isinf(program.row_upper), np.isinf(program.row_lower)],
            [1 * (program.row_lower == 0), -1 * (program.row_upper == 0)],
        )
        if program.nonlinear is not None:
            free[program.nonlinear.columns] = False
            sign[program.nonlinear.rows[program.nonlinear.rows >= 0]] = 0
        is_share = (column >= own) & (number * sign[row] < 0)
        alone = np.bincount(row, ~is_share, height) == 1
        chosen = free[column] & (number * sign[row] > 0) & alone[row]
        rows, columns = row[chosen], column[chosen]
        sums = csr_array(program.matrix[rows][:, own:] * (-1 / number[chosen])[:, None])
        cost = np.append(program.cost[:own], program.cost[own:] + program.cost[columns] @ sums)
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
