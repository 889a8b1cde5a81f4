"""The instances of a comparison, in the quick set or in one that a TOML file lists.

They are recorded once, in the numbers that a solver gets, since runs on two solvers drift apart.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from hashlib import sha256
from math import inf
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.exchange import mps_file, nl_text, pyomo_model
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.backends.solver import Solver
from nfvpyomo.building.routes import Route, full_size
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.problem_solver import ProblemSolver
from nfvpyomo.driver.provenance import context_for
from nfvpyomo.errors import located
from nfvpyomo.generation import generate
from nfvpyomo.model.problems import OFFLINE, OFFLINE_LP, REDIRECT, REGULARIZED, TIGHTENED, Problem
from nfvpyomo.offline.search import Progress
from nfvpyomo.online.context import Context
from nfvpyomo.online.player import Player
from nfvpyomo.options import Options
from nfvpyomo.results.decision import routes_of
from nfvpyomo.scenario import Scenario
from nfvpyomo.schema import Must, keywords, read_toml

ProblemName = Literal["P", "P_f", "NLP", "redirect"]
PROBLEMS = get_args(ProblemName)
_ARRAYS = ("cost", "offset", "row_lower", "row_upper", "lower", "upper", "integer", "start")
_NAMES = {OFFLINE.name: "P", TIGHTENED.name: "P", OFFLINE_LP.name: "P_f"}
_NAMES |= {REGULARIZED.name: "NLP", REDIRECT.name: "redirect"}
_OFFLINE = {"P_f": OFFLINE_LP, "P": OFFLINE}
_DRAWN = ("regime", "datacenters", "flows", "slots", "seed")
_QUICK_SLOTS = 12
_QUICK_HORIZONS = {"P_f": (3, 6, 12), "P": (1, 2, 3)}


@dataclass(frozen=True, eq=False)
class Step:
    """One solve."""

    program: Program
    money: float  # one unit of the program's objective, in the scenario's units
    afresh: bool = True  # the solver has forgotten the step before
    hints: Limits = field(default_factory=Limits)  # as the run asked for it

    @property
    def solver_class(self) -> str:
        """Whether it goes to the solvers of --solver or to those of --nlp-solver."""
        return "lp" if self.program.nonlinear is None else "nlp"

    def sizes(self) -> dict[str, int]:
        program, (height, width) = self.program, self.program.matrix.shape
        columns = {"variables": width, "integers": int(program.integer.sum())}
        return columns | {"constraints": height, "nonzeros": int(program.matrix.nnz)}

    def as_file(self) -> tuple[str, bytes]:
        """The suffix and content of a file for any solver, whose objective is in money."""
        program = self.program.with_cost_times(self.money)
        if program.nonlinear is not None:
            return ".nl", nl_text(pyomo_model(program))[0].encode()
        if program.offset:  # becomes a fixed column's cost, since readers differ on its sign
            matrix, (height, width) = program.matrix, program.matrix.shape
            wider = csr_array((matrix.data, matrix.indices, matrix.indptr), (height, width + 1))
            program = program.extended(wider, cost=program.offset, lower=1, upper=1, integer=False)
        with mps_file(replace(program, offset=0.0)) as file:
            return ".mps", file.read_bytes()


@dataclass(frozen=True, eq=False)
class Case:
    """One cold solve, or a warm sequence: the solves of a run, in their order."""

    scenario: str
    problem: str  # one of PROBLEMS
    slots: range
    full: bool  # over the full index sets, and not over a working set of routes
    steps: tuple[Step, ...]
    start: str = "cold"  # or "warm"
    models: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        first, last = self.slots[0], self.slots[-1]
        name = f"{self.problem}, " + (f"slot {last}" if first == last else f"slots {first}-{last}")
        return name + ", warm" * (self.start == "warm")

    @property
    def last(self) -> Step:
        return self.steps[-1]

    @property
    def kinds(self) -> set[str]:
        return {step.program.kind for step in self.steps}

    def describe(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario,
            "problem": self.problem,
            "instance": self.name,
            "models": ", ".join(self.models),
            "index_sets": "full" if self.full else "working set",
            "kind": self.last.program.kind,
            "class": self.last.solver_class,
            "start": self.start,
            "steps": len(self.steps),
        }

    def permutations(self, count: int) -> list["Case"]:
        """Itself first. Only branch and bound depends much on the order of rows and columns."""
        if self.start == "warm" or self.kinds != {"MILP"}:
            return [self]
        # numpy promises never to change the draws of a RandomState.
        program, draws = self.last.program, map(np.random.RandomState, range(1, count))
        shuffled = (program.picked(*map(draw.permutation, program.matrix.shape)) for draw in draws)
        return [self, *(replace(self, steps=(replace(self.last, program=p),)) for p in shuffled)]

    @cached_property
    def digest(self) -> str:
        """Of every number that a solver gets."""
        digest = sha256()
        for step in self.steps:
            program, matrix = step.program, step.program.matrix
            arrays = [getattr(program, name) for name in _ARRAYS]
            arrays += [matrix.data, matrix.indices, matrix.indptr]
            arrays += [program.column_ids, program.row_ids, step.afresh]
            if (part := program.nonlinear) is not None:
                arrays += [part.parameters, part.columns, part.units, part.rows, part.weights]
                digest.update(repr(part.terms.trees).encode())
            for array in arrays:
                digest.update(b"" if array is None else np.asarray(array).tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class _SetFile:
    name: str
    version: int
    instances: Annotated[list[dict], Must("a list of one table or more", len)]


@dataclass(frozen=True)
class _Entry:
    problem: ProblemName
    regime: str
    datacenters: int
    flows: int
    slots: int
    seed: int
    start: Literal["cold", "warm"] = "cold"
    models: Annotated[Sequence[str], Must("a list of files")] = ()
    settings: dict = field(default_factory=dict)


class InstanceSet(NamedTuple):
    title: str
    # Each scenario's name, and a function that records its instances.
    sources: Sequence[tuple[str, Callable[[Progress], Iterator[Case]]]]
    options: Options  # of the runs that are recorded


def quick_set(scenarios: Sequence[Scenario], options: Options) -> InstanceSet:
    sources = [(each.name, partial(record_quick, each, options)) for each in scenarios]
    return InstanceSet("quick v1", sources, options)


def read_set(file: Path) -> InstanceSet:
    """Every entry is checked here, so that a long comparison does not end in a typing error."""
    with located(file):
        listed = _SetFile(**keywords(_SetFile, read_toml(file, "set of instances")))
    sources = []
    for number, given in enumerate(listed.instances, 1):
        with located(f"{file}, instance {number}"):
            entry = _Entry(**keywords(_Entry, given))
            name = f"{entry.regime}-{entry.datacenters}x{entry.flows}-s{entry.seed}"
            scenario = generate(name=name, **{key: getattr(entry, key) for key in _DRAWN})
            models = [file.parent / model for model in entry.models]
            options = Options(models=models, settings=entry.settings)
            context_for(scenario, options)  # to refuse bad input before any work
            sources.append((name, partial(_record_entry, scenario, options, entry)))
    return InstanceSet(f"{listed.name} v{listed.version}", sources, Options())


def record_quick(scenario: Scenario, options: Options, progress: Progress) -> Iterator[Case]:
    """The NLP and the redirect LP of COA's first slots, then P_f and P there."""
    recording = _Recording(scenario.first(min(scenario.slots, _QUICK_SLOTS)), options)
    slots, routes = recording.scenario.slots, list[Route]()
    for slot, used in enumerate(recording.run_coa(), 1):
        routes += used
        for name, steps in recording.steps.items():
            if slot in (case := recording.cold(recording.latest[name], steps[-1])).slots:
                yield case
        progress(slot / slots, f"slot {slot}/{slots}")
    yield from map(recording.warm, list(recording.steps))
    for problem, horizons in _QUICK_HORIZONS.items():
        for horizon in sorted({min(horizon, slots) for horizon in horizons}):
            small = full_size(scenario, horizon) <= sizes.SMALL
            yield recording.unsolved(_OFFLINE[problem], recording.window(horizon), routes, small)


def _record_entry(
    scenario: Scenario, options: Options, entry: _Entry, progress: Progress
) -> Iterator[Case]:
    """Cold, it has the full index sets, and so owes nothing to the routes that a run finds."""
    recording, problem, cold = _Recording(scenario, options), entry.problem, entry.start == "cold"
    window = recording.window(scenario.slots)
    progress(0.0, problem)
    if problem not in _OFFLINE:
        list(recording.run_coa(rounded=problem == "redirect"))
        last = recording.latest[problem].compact
        yield recording.unsolved(last.problem, last.window) if cold else recording.warm(problem)
    elif cold:
        yield recording.unsolved(_OFFLINE[problem], window)
    elif problem == "P":
        dive = Player.on_scenario(recording, "dive")
        for seen in window.observations:
            dive.step(seen)
        yield recording.warm(problem)
    else:
        (posed := recording.problem_solver(OFFLINE_LP)).pose(window)
        posed.solve()
        yield recording.warm(problem)


class _Recording(Context):
    """Keeps every program that is solved to optimality, for each of the four problems."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        super().__init__(scenario, options)
        self.steps: dict[str, list[Step]] = defaultdict(list)
        self.latest: dict[str, ProblemSolver] = {}  # what solved the latest of them

    def problem_solver(self, problem: Problem, nonlinear: bool = False) -> ProblemSolver:
        if problem.name not in _NAMES:
            return super().problem_solver(problem, nonlinear)
        name = _NAMES[problem.name]

        def keep(program: Program, limits: Limits, afresh: bool) -> None:
            self.steps[name].append(Step(program, posed.money, afresh, limits))
            self.latest[name] = posed

        linear = _Recorder(self.solver, keep)
        solver = _Recorder(self.nlp_solver, keep) if nonlinear else linear
        posed = ProblemSolver(self.formulation, problem, solver, linear)
        return posed

    def window(self, slots: int) -> Window:
        return Window(tuple(map(self.scenario.observe, range(1, slots + 1))))

    def run_coa(self, rounded: bool = True) -> Iterator[list[Route]]:
        """The routes of each slot, once it is decided. Without `rounded`, only ORFA runs."""
        player = Player.on_scenario(self, "coa" if rounded else "orfa")
        for seen in self.window(self.scenario.slots).observations:
            decision = player.step(seen)
            relaxed = player.beside("orfa", seen.slot)._decision if rounded else decision
            yield routes_of(relaxed, decision)

    def unsolved(
        self, problem: Problem, window: Window, routes: Iterable[Route] = (), full: bool = True
    ) -> Case:
        posed = super().problem_solver(problem)
        posed.pose(window, routes, full=full)
        return self.cold(posed, Step(posed.program(), posed.money))

    def cold(self, posed: ProblemSolver, step: Step) -> Case:
        compact, slots = posed.compact, posed.compact.data.slots
        return Case(
            self.scenario.name,
            _NAMES[compact.problem.name],
            range(slots[0], slots[-1] + 1),
            compact.full,
            (Step(replace(step.program, start=None), step.money),),
            models=tuple(PurePath(file.describe()["file"]).name for file in self.formulation.files),
        )

    def warm(self, problem: str) -> Case:
        """An LP that only looks for a first feasible point is not the NLP solver's to solve."""
        last = self.steps[problem][-1]
        steps = tuple(s for s in self.steps[problem] if s.solver_class == last.solver_class)
        case, slots = self.cold(self.latest[problem], last), range(1, self.scenario.slots + 1)
        return replace(case, slots=slots, steps=steps, start="warm")


class _Recorder(Solver):
    def __init__(self, solver: Solver, keep: Callable[[Program, Limits, bool], None]) -> None:
        super().__init__(solver.backend, solver.label)
        self._solver, self._keep, self._afresh = solver, keep, True

    def reset(self) -> None:
        self._solver.reset()
        self._afresh = True

    def solve(self, program: Program, limits: Limits, duals: bool = False) -> Solution:
        limits = replace(limits, cutoff=inf)  # or a step would have no optimum to be judged by
        solution = self._solver.solve(program, limits, duals)
        if solution.outcome is Outcome.OPTIMAL:
            self._keep(program, limits, self._afresh)
            self._afresh = False
        return solution
