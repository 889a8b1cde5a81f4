"""Tiny problems whose optima are known in closed form, to confirm what a solver can do."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.nonlinear import Terms
from nfvpyomo.backends.matrices.program import OBJECTIVE, Nonlinear, Outcome, Program, Solution

CLOSE = 1e-5  # relative: looser than the solvers' tolerances, and far from a wrong answer


@dataclass(frozen=True)
class Probe:
    program: Program
    optimum: float

    def accepts(self, solution: Solution) -> bool:
        close = math.isclose(solution.objective, self.optimum, rel_tol=CLOSE)
        return solution.outcome is Outcome.OPTIMAL and close


# Minimise 2x + 3y, with x + y >= 2.5, x − y <= 1, and both in [0, 10].
_LINEAR = Program(
    cost=np.array([2.0, 3.0]),
    offset=0.0,
    matrix=csr_array([[1.0, 1.0], [1.0, -1.0]]),
    row_lower=np.array([2.5, -np.inf]),
    row_upper=np.array([np.inf, 1.0]),
    lower=np.zeros(2),
    upper=np.full(2, 10.0),
    integer=np.zeros(2, dtype=bool),
    column_ids=np.arange(2),
    row_ids=np.arange(2),
)
# The same, less 7·ln(1 + y).
_CURVED = replace(
    _LINEAR,
    nonlinear=Nonlinear(
        Terms((("log", ("sum", ("number", 1.0), ("variable", 0))),), variables=1, parameters=0),
        parameters=np.empty(0),
        columns=np.array([1]),
        units=np.ones(1),
        rows=np.array([OBJECTIVE]),
        weights=np.array([-7.0]),
        convex=True,
    ),
)
_WHOLE = np.ones(2, dtype=bool)

PROBES = {
    "LP": Probe(_LINEAR, 2 * 1.75 + 3 * 0.75),
    "MILP": Probe(replace(_LINEAR, integer=_WHOLE), 2 * 2 + 3 * 1),
    "NLP": Probe(_CURVED, 3 * 2.5 - 7 * math.log(3.5)),
    "MINLP": Probe(replace(_CURVED, integer=_WHOLE), 3 * 3 - 7 * math.log(4)),
}
