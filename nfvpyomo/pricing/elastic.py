"""Elastic slacks: they lead an infeasible working set to feasibility, or say what is to blame."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from nfvpyomo.backends.program import OBJECTIVE, Program
from nfvpyomo.formulation.instance import Instance
from nfvpyomo.scenario.data import Array

_BASE_WEIGHT = 1e3  # an edited constraint gives way long before one of the base model
_RIGID = ("inflow", "outflow")
_SLACK_IDS = 2**40  # above any id of the instance's own
_MOST_BLAMED = 8


def elastic(instance: Instance, program: Program) -> tuple[Program, Array]:
    """A program that minimises the shortfall of the rows, and the row of each added slack."""
    weights = np.full(len(program.row_ids), _BASE_WEIGHT)
    for name, rows in instance.rows.items():
        if name in _RIGID:
            weights[rows] = 0
        elif instance.edits.covers(name.partition(".")[0].partition("[")[0]):
            weights[rows] = 1
        elif name == "capacity":
            weights[rows] = _BASE_WEIGHT / 30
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
    relaxed = replace(
        program,
        cost=np.concatenate([np.zeros(len(program.cost)), weights[slack_rows]]),
        offset=0.0,
        matrix=hstack([program.matrix, slacks], format="csr"),
        lower=np.concatenate([program.lower, np.zeros(count)]),
        upper=np.concatenate([program.upper, np.full(count, np.inf)]),
        integer=np.concatenate([program.integer, np.zeros(count, dtype=bool)]),
        column_ids=np.concatenate(
            [program.column_ids, _SLACK_IDS + 2 * program.row_ids[slack_rows] + (signs > 0)]
        ),
        nonlinear=nonlinear,
        start=None,
    )
    return relaxed, slack_rows


def blame(instance: Instance, slack_rows: Array, values: Array) -> list[str]:
    """The constraints that had to give way, the worst first, with shortfalls in their own units."""
    slacks, units = values[len(values) - len(slack_rows) :], instance.scaled[1].rows
    worst = [n for n in np.argsort(-slacks, kind="stable") if slacks[n] > 1e-7]
    lines = [
        f"{instance.translation.constraints[slack_rows[n]].name} falls short by "
        f"{slacks[n] * units[slack_rows[n]]:.6g}"
        for n in worst[:_MOST_BLAMED]
    ]
    return lines + [f"and {len(worst) - _MOST_BLAMED} more"] * (len(worst) > _MOST_BLAMED)
