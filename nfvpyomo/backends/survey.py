"""What is installed and what each solver can do, confirmed by solving tiny problems."""

from dataclasses import dataclass, field

from nfvpyomo.backends.base import Limits, MissingSolver, SolverOptions
from nfvpyomo.backends.probes import CLOSE, PROBES
from nfvpyomo.backends.registry import BUILT_IN, open_any, outer_approximation, profile_names
from nfvpyomo.errors import InputError

_THROUGH_PYOMO = ("gurobi", "cplex", "xpress")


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
