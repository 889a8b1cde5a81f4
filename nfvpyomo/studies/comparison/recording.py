"""Recording the problems once, since online runs on two solvers drift apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Program, Solution
from nfvpyomo.backends.solver import Solver
from nfvpyomo.building.routes import Route, full_size
from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.problem_solver import ProblemSolver
from nfvpyomo.model.problems import OFFLINE, OFFLINE_LP, REDIRECT, REGULARIZED, Problem
from nfvpyomo.online.coa import Coa
from nfvpyomo.online.context import Context
from nfvpyomo.online.orfa import shared_orfa
from nfvpyomo.online.redirect import routes_of
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario

PROBLEM_NAMES = {
    OFFLINE.name: "P",
    OFFLINE_LP.name: "P_f",
    REGULARIZED.name: "NLP",
    REDIRECT.name: "redirect",
}
_ONLINE_SLOTS = 12
_HORIZONS = ((OFFLINE_LP, (3, 6, 12)), (OFFLINE, (1, 2, 3)))


@dataclass(frozen=True, eq=False)
class Case:
    """One instance of a problem, in the numbers that a solver receives."""

    scenario: str
    problem: str  # one of PROBLEM_NAMES's values
    slots: range
    full: bool  # over the full index sets, and not over a working set of routes
    program: Program
    money: float  # one unit of the program's objective, in the scenario's units

    @classmethod
    def of(cls, path: ProblemSolver, program: Program) -> "Case":
        compact, slots = path.compact, path.compact.data.slots
        return cls(
            compact.data.scenario.name,
            PROBLEM_NAMES[compact.problem.name],
            range(slots[0], slots[-1] + 1),
            compact.full,
            replace(program, start=None),
            path.money,
        )

    @property
    def name(self) -> str:
        first, last = self.slots[0], self.slots[-1]
        return f"{self.problem}, " + (f"slot {last}" if first == last else f"slots {first}-{last}")

    @property
    def solver_class(self) -> str:
        """Whether it goes to the solvers of --solver or to those of --nlp-solver."""
        return "lp" if self.program.nonlinear is None else "nlp"


def record(
    scenario: Scenario, options: Options, progress: Callable[[float, str], None]
) -> Iterator[Case]:
    """The NLP and the redirect LP of COA's first slots, then P_f and P over those slots."""
    context = _RecordingContext(scenario, options)
    slots = range(1, min(scenario.slots, _ONLINE_SLOTS) + 1)
    observations = tuple(map(context.scenario.observe, slots))
    orfa, coa = shared_orfa(context), Coa(context)
    fractional = counts = Past()
    routes: list[Route] = []
    for seen in observations:
        relaxed, rounded = orfa.decide(seen, fractional), coa.decide(seen, counts)
        fractional, counts = fractional.then(relaxed), counts.then(rounded)
        routes += routes_of(relaxed, rounded)
        yield from context.take_cases()
        progress(seen.slot / len(slots), f"slot {seen.slot}/{len(slots)}")
    for problem, horizons in _HORIZONS:
        for horizon in sorted({min(horizon, len(slots)) for horizon in horizons}):
            small = full_size(scenario, horizon) <= sizes.SMALL
            path = context.problem_solver(problem)
            path.pose(Window(observations[:horizon]), routes, full=small)
            yield Case.of(path, path.program())


class _RecordingContext(Context):
    """Keeps the last program of each problem in a slot, whose working set has stopped growing."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        super().__init__(scenario, options, sharing=True)
        self._latest: dict[str, Case] = {}

    def problem_solver(self, problem: Problem, nonlinear: bool = False) -> ProblemSolver:
        if problem.name not in PROBLEM_NAMES:
            return super().problem_solver(problem, nonlinear)

        def keep(program: Program) -> None:
            self._latest[problem.name] = Case.of(path, program)

        solver = _Recorder(self.nlp_solver if nonlinear else self.solver, keep)
        path = ProblemSolver(self.formulation, problem, solver, _Recorder(self.solver, keep))
        return path

    def take_cases(self) -> list[Case]:
        cases, self._latest = list(self._latest.values()), {}
        return cases


class _Recorder(Solver):
    def __init__(self, solver: Solver, keep: Callable[[Program], None]) -> None:
        super().__init__(solver.backend, solver.label)
        self._solver, self._keep = solver, keep

    def solve(self, program: Program, limits: Limits, duals: bool = False) -> Solution:
        self._keep(program)
        return self._solver.solve(program, limits, duals)
