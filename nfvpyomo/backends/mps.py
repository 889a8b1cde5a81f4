"""A linear program as an MPS file, written by HiGHS. Column n is called cn, and row n is rn."""

from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from nfvpyomo.backends.highs import pass_model
from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.errors import SolverError

_NO_BOUND = 1e30


def write_mps(program: Program, file: Path) -> None:
    highs = highspy.Highs()
    highs.silent()
    for option, setting in (("infinite_bound", np.inf), ("small_matrix_value", 1e-12)):
        highs.setOptionValue(option, setting)
    lower, upper = program.whole_bounds()
    # A row without bounds would get the type N, and readers drop such rows.
    free = np.isinf(program.row_lower) & np.isinf(program.row_upper)
    row_upper = np.where(free, _NO_BOUND, program.row_upper)
    if not pass_model(highs, replace(program, lower=lower, upper=upper, row_upper=row_upper)):
        raise SolverError("the model has a coefficient that is too large for an MPS file.")
    if highs.writeModel(str(file)) == highspy.HighsStatus.kError:
        raise SolverError(f"{file}: can't be written.")
