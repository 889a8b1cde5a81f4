"""LP duality: checking a solver's duals, and finding them for a solver that gives none."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from nfvpyomo.backends.matrices.program import Array, Program

_TOLERANCE = 1e-5  # relative; wide enough for a barrier method, and far below a wrong sign


def proves_optimal(program: Program, values: Array, duals: Array) -> bool:
    """Whether the duals are feasible, and complementary to the point."""
    objective, rows = program.evaluate(values)
    multipliers = np.concatenate([duals, program.reduced_costs(values, duals)])
    lower, upper = _all_bounds(program)
    slack = np.abs(np.concatenate([rows, values]) - np.where(multipliers > 0, lower, upper))
    bounded, sizes = np.isfinite(slack), np.abs(multipliers)
    largest_cost = max(1.0, np.abs(program.cost).max(initial=0.0))
    feasible = sizes[~bounded].max(initial=0.0) <= _TOLERANCE * largest_cost
    return bool(feasible and sizes[bounded] @ slack[bounded] <= _TOLERANCE * (1 + abs(objective)))


class DualProgram:
    """The dual of an LP, with a multiplier for each finite bound on a row or a column."""

    def __init__(self, primal: Program) -> None:
        height, width = primal.matrix.shape
        lower, upper = _all_bounds(primal)
        from_below = np.flatnonzero(np.isfinite(lower))
        from_above = np.flatnonzero(np.isfinite(upper) & (lower < upper))
        self._owners = np.concatenate([from_below, from_above])
        self._height, self._size = height, height + width
        equation = lower[from_below] == upper[from_below]
        gradients = hstack([primal.matrix.T, eye_array(width)], format="csc")
        self.program = Program(
            cost=-np.concatenate([lower[from_below], upper[from_above]]),
            offset=-primal.offset,
            matrix=csr_array(gradients[:, self._owners]),
            row_lower=primal.cost,
            row_upper=primal.cost,
            lower=np.append(np.where(equation, -np.inf, 0.0), np.full(len(from_above), -np.inf)),
            upper=np.append(np.full(len(from_below), np.inf), np.zeros(len(from_above))),
            integer=np.zeros(len(self._owners), dtype=bool),
            column_ids=np.arange(len(self._owners)),
            row_ids=np.arange(width),
        )

    def row_duals(self, values: Array) -> Array:
        """The primal's duals, from the values of this program's optimum."""
        return np.bincount(self._owners, values, self._size)[: self._height]


def _all_bounds(program: Program) -> tuple[Array, Array]:
    return (
        np.concatenate([program.row_lower, program.lower]),
        np.concatenate([program.row_upper, program.upper]),
    )
