"""Scaling a program to numbers near 1.

Every scale is a geometric mean of the program's own numbers, so a solver sees the same program
whatever units the data came in.
"""

from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.backends.matrices.program import Array, Program, with_entries

_LARGEST_ENTRY = 1e6  # a negligible entry must not blow up the rest of its row


@dataclass(frozen=True)
class Scales:
    """What one unit of each scaled quantity is in the model's units."""

    columns: Array
    rows: Array
    objective: float

    def values(self, scaled: Array) -> Array:
        return scaled * self.columns

    def duals(self, scaled: Array) -> Array:
        return scaled * self.objective / self.rows


def scale(
    program: Program, units: Array, rows: Array | None = None, objective: float = np.nan
) -> tuple[Program, Scales]:
    """`units` holds each variable's typical size. Where it is NaN, its rows or its cost tell.

    A program that has grown keeps the scales of its `rows` and `objective`, where not NaN.
    """
    matrix = program.matrix
    height, width = matrix.shape
    row_of = program.entry_rows()
    columns = np.where(program.integer, 1.0, units)
    # The second pass reaches variables that only meet other unknown ones.
    unknown = np.isnan(columns).any()
    for _ in range(2 * unknown):
        beside = _typical(matrix.data * columns[matrix.indices], row_of, height)
        implied = _typical(beside[row_of] / matrix.data, matrix.indices, width)
        columns = np.where(np.isnan(columns), implied, columns)
    if np.isnan(objective):
        objective = _typical(program.cost * columns, np.zeros(width, int), 1)[0]
        objective = 1.0 if np.isnan(objective) else float(objective)
    if unknown:
        by_cost = objective / np.abs(np.where(program.cost == 0, objective, program.cost))
        columns = np.where(np.isnan(columns), by_cost, columns)

    entries = matrix.data * columns[matrix.indices]
    rows = np.full(height, np.nan) if rows is None else rows.copy()
    if (new := np.isnan(rows)).any():
        typical = _typical(entries[new[row_of]], row_of[new[row_of]], height)[new]
        rows[new] = np.where(np.isnan(typical), 1.0, typical)
    np.maximum.at(rows, row_of, np.abs(entries) / _LARGEST_ENTRY)
    nonlinear = program.nonlinear
    if nonlinear is not None:
        divisors = np.append(rows, objective)[nonlinear.rows]  # OBJECTIVE is -1
        nonlinear = replace(
            nonlinear, units=columns[nonlinear.columns], weights=nonlinear.weights / divisors
        )
    scaled = replace(
        program,
        cost=program.cost * columns / objective,
        offset=program.offset / objective,
        matrix=with_entries(matrix, entries / rows[row_of]),
        row_lower=program.row_lower / rows,
        row_upper=program.row_upper / rows,
        lower=program.lower / columns,
        upper=program.upper / columns,
        nonlinear=nonlinear,
    )
    return scaled, Scales(columns, rows, objective)


def _typical(numbers: Array, groups: Array, size: int) -> Array:
    """The geometric mean of each group's magnitudes, 0 and NaN aside. NaN for an empty group."""
    magnitudes = np.abs(numbers)
    counted = magnitudes > 0
    magnitudes, groups = magnitudes[counted], groups[counted]
    largest = np.zeros(size)
    np.maximum.at(largest, groups, magnitudes)
    with np.errstate(invalid="ignore"):
        mean = np.bincount(groups, np.log(magnitudes), size) / np.bincount(groups, minlength=size)
    return np.maximum(np.exp(mean), largest / _LARGEST_ENTRY)
