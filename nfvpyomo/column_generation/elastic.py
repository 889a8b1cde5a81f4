"""Elastic slacks: they lead an infeasible working set to feasibility, or say what is to blame."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from nfvpyomo.backends.matrices.program import OBJECTIVE, Program, Solution
from nfvpyomo.backends.matrices.scaling import Scales
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.scenario.data import Array

FEASIBLE = 1e-8  # a shortfall, in scaled units
_SLACK_IDS = 2**40  # above any id of the instance's own
_MOST_BLAMED = 8


def elastic(program: Program, weights: Array) -> tuple[Program, Array]:
    """A program that minimises the rows' weighted shortfall, and the row of each added slack.

    A row of weight 0 does not give way.
    """
    raised = np.flatnonzero(np.isfinite(program.row_lower) & (weights > 0))
    lowered = np.flatnonzero(np.isfinite(program.row_upper) & (weights > 0))
    slack_rows = np.concatenate([raised, lowered])
    signs = np.repeat([1, -1], [len(raised), len(lowered)])
    count = len(slack_rows)
    slacks = csr_array((signs, (slack_rows, np.arange(count))), (len(weights), count), dtype=float)

    nonlinear = program.nonlinear
    if nonlinear is not None:
        in_rows = nonlinear.rows != OBJECTIVE
        nonlinear = replace(nonlinear, weights=nonlinear.weights * in_rows)
        nonlinear = nonlinear if in_rows.any() else None
    slack_ids = _SLACK_IDS + 2 * program.row_ids[slack_rows] + (signs > 0)
    relaxed = replace(
        program,
        cost=np.concatenate([np.zeros(len(program.cost)), weights[slack_rows]]),
        offset=0.0,
        matrix=hstack([program.matrix, slacks], format="csr"),
        lower=np.concatenate([program.lower, np.zeros(count)]),
        upper=np.concatenate([program.upper, np.full(count, np.inf)]),
        integer=np.concatenate([program.integer, np.zeros(count, dtype=bool)]),
        column_ids=np.concatenate([program.column_ids, slack_ids]),
        nonlinear=nonlinear,
        start=None,
    )
    return relaxed, slack_rows


def blame(
    solution: Solution, slack_rows: Array, scales: Scales, name_of: Callable[[int], str]
) -> None:
    """Raise InfeasibleError with the constraints that had to give way, if any, the worst first."""
    slacks = solution.values[len(solution.values) - len(slack_rows) :]
    worst = [n for n in np.argsort(-slacks, kind="stable") if slacks[n] > 10 * FEASIBLE]
    lines = [
        f"{name_of(slack_rows[n])} falls short by {slacks[n] * scales.rows[slack_rows[n]]:.6g}"
        for n in worst[:_MOST_BLAMED]
    ]
    if len(worst) > _MOST_BLAMED:
        lines.append(f"and {len(worst) - _MOST_BLAMED} more")
    if lines:
        raise InfeasibleError("\n  ".join(["no feasible plan. To blame:", *lines]))
