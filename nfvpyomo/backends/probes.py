"""What is installed and what each solver can do, confirmed on tiny problems with known optima."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.base import Limits, MissingSolver, SolverOptions
from nfvpyomo.backends.matrices.nonlinear import Terms
from nfvpyomo.backends.matrices.program import OBJECTIVE, Nonlinear, Outcome, Program, Solution
from nfvpyomo.backends.registry import BUILT_IN, open_any, outer_approximation, profile_names
from nfvpyomo.errors import InputError

CLOSE = 1e-5  # relative: looser than the solvers' tolerances, and far from a wrong answer
_THROUGH_PYOMO = ("gurobi", "cplex", "xpress")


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


@dataclass
class Finding:
    name: str
    status: str  # "ready", "missing" or "broken"
    runs: str | None = None  # the back end that the name leads to
    version: str | None = None
    origin: str | None = None
    kinds: list[str] = field(default_factory=list)
    by_outer_approximation: list[str] = field(default_factory=list)
    advice: str | None = None  # how to install it, or what is wrong

    def row(self) -> list[str]:
        kinds = self.kinds + [f"{kind}*" for kind in self.by_outer_approximation]
        return [self.name, str(self.version), " ".join(kinds), str(self.origin)]


def usual_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *_THROUGH_PYOMO, *profile_names()]))


def examine(name: str) -> Finding:
    try:
        solver = open_any(name, SolverOptions())
    except InputError as error:
        for cause in (error, error.__cause__):  # a profile wraps its solver's error
            if isinstance(cause, MissingSolver):
                return Finding(name, "missing", advice=cause.remedy)
        return Finding(name, "broken", advice=str(error))
    backend = solver.backend
    finding = Finding(name, "ready", backend.name, backend.version, backend.origin)
    extended = solver if "NLP" in backend.kinds else outer_approximation(solver)
    for kind, probe in PROBES.items():
        if kind not in extended.backend.kinds:
            continue
        extended.reset()
        solution = extended.solve(probe.program, Limits(seconds=10.0, gap=CLOSE / 10))
        if not probe.accepts(solution):
            finding.status = "broken"
            finding.advice = f"it got a tiny {kind} wrong: {solution.message}"
        elif kind in backend.kinds:
            finding.kinds.append(kind)
        else:
            finding.by_outer_approximation.append(kind)
    return finding
