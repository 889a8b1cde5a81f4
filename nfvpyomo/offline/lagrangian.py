"""A lower bound from any duals of a linear program. docs/offline.md has the proof.

Duals give a Lagrangian bound if they have the right signs, and if no variable without a bound would
gain by running off to infinity. So they are first changed until that holds.
"""

import numpy as np
from scipy.sparse import csc_array

from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.scenario.data import Array

_ROUND_OFF = 1e-13  # of a scaled reduced cost
_REPAIRS = 60  # passes that shrink duals, before those still in the way are set to 0


def feasible_duals(program: Program, own: int, duals: Array) -> tuple[Array, float]:
    """Nearby duals that give a bound, and its part from the rows and the first `own` columns."""
    wrong_sign = np.where(duals > 0, program.row_lower == -np.inf, program.row_upper == np.inf)
    matrix, duals = csc_array(program.matrix[:, :own]), duals * ~wrong_sign
    cost, lower, upper = program.cost[:own], program.lower[:own], program.upper[:own]
    row, column = matrix.indices, np.repeat(np.arange(own), np.diff(matrix.indptr))
    # A row with only one variable that is not fixed can change its dual without harm to others.
    alone = np.bincount(row, (lower < upper)[column], len(duals))[row] == 1
    defining = np.flatnonzero(
        alone & (program.row_lower == program.row_upper)[row] & (lower < upper)[column]
    )
    defining = defining[np.unique(column[defining], return_index=True)[1]]
    is_defined = np.bincount(column[defining], minlength=own) > 0

    def wrong_part(reduced: Array) -> Array:
        return reduced * np.where(reduced < 0, upper == np.inf, lower == -np.inf)

    for attempt in range(2 * _REPAIRS):
        parts = -matrix.data * duals[row]
        wrong = wrong_part(cost + np.bincount(column, parts, own)) * ~is_defined
        if not wrong.any():
            break
        causes = np.flatnonzero(parts * wrong[column] > 0)
        has_own_row = np.bincount(column[causes], alone[causes], own) > 0
        causes = causes[alone[causes] | ~has_own_row[column[causes]]]
        total = np.bincount(column[causes], parts[causes], own)[column[causes]]
        kept, factors = 1 - 10 * _ROUND_OFF - wrong[column[causes]] / total, np.ones(len(duals))
        np.minimum.at(factors, row[causes], np.maximum(kept, 0) * (attempt < _REPAIRS))
        duals *= factors
    reduced = cost - duals @ matrix
    wrong = wrong_part(reduced)
    duals[row[defining]] += wrong[column[defining]] / matrix.data[defining]
    reduced -= wrong * is_defined
    reduced -= np.clip(wrong_part(reduced), -_ROUND_OFF, _ROUND_OFF)
    by_row, by_column = duals != 0, reduced != 0
    sides = np.where(duals > 0, program.row_lower, program.row_upper)[by_row]
    ends = np.where(reduced > 0, lower, upper)[by_column]
    return duals, program.offset + float(duals[by_row] @ sides + reduced[by_column] @ ends)
