"""LP duality: checking a solver's duals, and finding them for a solver that gives none."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from nfvpyomo.backends.matrices.program import Array, Program

_TOLERANCE = 1e-5  # relative; wide enough for a barrier method, and far below a wrong sign


def proves_optimal(program: Program, values: Array, duals: Array) -> bool:
    """Whether the duals are feasible, and complementary to the point."""
    objective, rows = program.evaluate(values)
    multipliers = np.concatenate([duals, program.reduced_costs(values, duals)])
    lower, upper = program.all_bounds()
    slack = np.abs(np.concatenate([rows, values]) - np.where(multipliers > 0, lower, upper))
    bounded, sizes = np.isfinite(slack), np.abs(multipliers)
    largest_cost = max(1.0, np.abs(program.cost).max(initial=0.0))
    feasible = sizes[~bounded].max(initial=0.0) <= _TOLERANCE * largest_cost
    return bool(feasible and sizes[bounded] @ slack[bounded] <= _TOLERANCE * (1 + abs(objective)))


def dual_of(primal: Program) -> tuple[Program, csr_array]:
    """The dual of an LP, and the matrix that turns its optimum into the duals of the LP's rows.

    It has a column for each finite bound on a row or a column.
    """
    (height, width), (lower, upper) = primal.matrix.shape, primal.all_bounds()
    from_below = np.flatnonzero(np.isfinite(lower))
    from_above = np.flatnonzero(np.isfinite(upper) & (lower < upper))
    owners, equation = np.append(from_below, from_above), lower[from_below] == upper[from_below]
    dual = Program(
        cost=-np.append(lower[from_below], upper[from_above]),
        offset=-primal.offset,
        matrix=csr_array(hstack([primal.matrix.T, eye_array(width)], format="csc")[:, owners]),
        row_lower=primal.cost,
        row_upper=primal.cost,
        lower=np.append(np.where(equation, -np.inf, 0.0), np.full(len(from_above), -np.inf)),
        upper=np.append(np.full(len(from_below), np.inf), np.zeros(len(from_above))),
        integer=np.zeros(len(owners), dtype=bool),
        column_ids=np.arange(len(owners)),
        row_ids=np.arange(width),
    )
    return dual, eye_array(height, height + width, format="csr")[:, owners]
