"""A program in the forms that other software reads: an MPS file, a Pyomo model, an .nl file."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import StringIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyomo
from pyomo.core.expr import LinearExpression
from pyomo.repn.plugins.nl_writer import NLWriter

from nfvpyomo.backends.highs import SMALLEST_ENTRY, pass_model
from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Program
from nfvpyomo.backends.process import scratch_folder
from nfvpyomo.errors import SolverError

NO_BOUND = 1e30  # what stands for infinity in an MPS file


@contextmanager
def mps_file(program: Program) -> Iterator[Path]:
    """A linear program, as HiGHS writes it. Column n is called cn, and row n is rn."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("infinite_bound", np.inf)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    lower, upper = program.whole_bounds()
    # A row without bounds would get the type N, and readers drop such rows.
    free = np.isinf(program.row_lower) & np.isinf(program.row_upper)
    row_upper = np.where(free, NO_BOUND, program.row_upper)
    if not pass_model(highs, replace(program, lower=lower, upper=upper, row_upper=row_upper)):
        raise SolverError("the model has a coefficient that is too large for an MPS file.")
    with scratch_folder() as folder:
        if highs.writeModel(str(file := folder / "model.mps")) == highspy.HighsStatus.kError:
            raise SolverError(f"{file}: can't be written.")
        yield file


def pyomo_model(program: Program) -> Any:
    """`model.x` has the columns. `model.rows` has the rows that bind a variable, by position."""
    model, (lower, upper) = pyomo.ConcreteModel(name="program"), program.whole_bounds()
    start = np.zeros(len(lower)) if program.start is None else program.start
    # A column that appears nowhere never reaches the solver, and keeps this value.
    start = np.clip(np.where(program.integer, np.rint(start), start), lower, upper)
    model.x = pyomo.Var(range(len(lower)))
    columns = list(model.x.values())
    for n, column in enumerate(columns):
        column.domain = pyomo.Integers if program.integer[n] else pyomo.Reals
        column.bounds, column.value = (float(lower[n]), float(upper[n])), float(start[n])
    terms = defaultdict(list)
    for row, term in program.nonlinear.built(columns, pyomo) if program.nonlinear else ():
        terms[row].append(term)

    def body(row: int, positions: Array, numbers: Array) -> Any:
        variables = [columns[n] for n in positions.tolist()]
        linear = LinearExpression(linear_coefs=numbers.tolist(), linear_vars=variables)
        return linear + sum(terms[row])

    costed, matrix = np.flatnonzero(program.cost), program.matrix
    model.cost = pyomo.Objective(
        expr=body(OBJECTIVE, costed, program.cost[costed]) + program.offset
    )
    model.rows = pyomo.Constraint(pyomo.Any)
    for row, (first, last) in enumerate(pairwise(matrix.indptr.tolist())):
        low, high = float(program.row_lower[row]), float(program.row_upper[row])
        if (first < last or terms[row]) and (low, high) != (-np.inf, np.inf):
            total = body(row, matrix.indices[first:last], matrix.data[first:last])
            model.rows[row] = (total, low) if low == high else (low, total, high)
    return model


def values_of(model: Any) -> Array:
    return np.array([column.value for column in model.x.values()], dtype=float)


def nl_text(model: Any) -> tuple[str, Any]:
    """The text of an .nl file, and the writer's lists of its `variables` and `constraints`."""
    text = StringIO()
    listed = NLWriter().write(model, text, linear_presolve=False, scale_model=False)
    return text.getvalue(), listed
