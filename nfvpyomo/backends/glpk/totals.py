"""Totals of integer variables, as further variables for a plain branch and bound to branch on.

Where many variables can stand in for each other, branching on one only moves the fraction to the
next. Branching on their total settles them together. The set of plans stays the same.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from nfvpyomo.backends.matrices.program import Program

_FIRST_ID = -(2**60)  # far from any other program's ids


def with_totals(program: Program) -> Program:
    """One more column, after the program's own, for each row that just adds up integers."""
    matrix = program.matrix
    only_integers = abs(matrix) @ ~program.integer == 0
    rows = [
        row
        for row in np.flatnonzero(only_integers & (np.diff(matrix.indptr) > 1))
        if np.ptp(matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]) == 0
    ]
    if not rows:
        return program
    members = (matrix[rows] != 0).astype(float)
    zeros, ids = np.zeros(len(rows)), _FIRST_ID + np.arange(len(rows))
    return replace(
        program,
        cost=np.append(program.cost, zeros),
        matrix=csr_array(block_array([[matrix, None], [members, -eye_array(len(rows))]])),
        row_lower=np.append(program.row_lower, zeros),
        row_upper=np.append(program.row_upper, zeros),
        lower=np.append(program.lower, members @ program.lower),
        upper=np.append(program.upper, members @ program.upper),
        integer=np.append(program.integer, np.ones(len(rows), dtype=bool)),
        column_ids=np.append(program.column_ids, ids),
        row_ids=np.append(program.row_ids, ids),
        start=None,
    )
