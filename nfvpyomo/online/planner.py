"""The problems that an algorithm poses through `Slot.solve`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from types import CellType
from typing import Any

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.building.compact import Bounds
from nfvpyomo.building.edits.record import Edits
from nfvpyomo.building.routes import full_size
from nfvpyomo.building.user_code import UserCode, names_in
from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.column_generation.problem_solver import ROUGH, ProblemSolver
from nfvpyomo.errors import InfeasibleError, InputError, SolverError, suggestion
from nfvpyomo.model.problems import OFFLINE, OFFLINE_LP, REGULARIZED, TIGHTENED, Problem
from nfvpyomo.online.context import Context
from nfvpyomo.online.plan import Details, Plan
from nfvpyomo.online.state import encoded
from nfvpyomo.scenario.data import Array
from nfvpyomo.solving.diving import Diver

Edit = Callable[[Any], None]

_EXACT = Limits(gap=1e-6)  # the audit's tolerance, below which costs count as equal
_MOST_KEPT_EDITS = 8  # an algorithm that makes a new function in each slot must not fill the memory


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Slot.solve` that say which problem is meant."""

    edit: Edit | None
    built_once: bool
    weights: Mapping[str, float]
    whole: bool | str
    ahead: int
    bounds: Bounds | None  # on the first slot's counts

    def __post_init__(self) -> None:
        if self.edit is not None and not callable(self.edit):
            raise InputError(f"the edit must be a function of the model, not {self.edit!r}.")
        if self.whole not in (False, True, "dive"):
            raise InputError(f"whole must be False, True or 'dive', not {self.whole!r}.")
        for name, weight in self.weights.items():
            if not (isinstance(weight, Real) and 0 <= float(weight) < np.inf):
                raise InputError(f"the weight of {name} must be 0 or more, not {weight!r}.")


class Planner:
    """One algorithm's. The routes of its problems carry over from slot to slot."""

    def __init__(self, context: Context, models: Sequence[UserCode]) -> None:
        self._run = context
        self._private = context.extended(models, "proof") if models else context
        self._edited: dict[Edit, tuple[Context, list[Any]]] = {}  # those that are built once
        self._solvers: dict[str, ProblemSolver] = {}  # by the kind of problem
        self._stored: dict[str, Any] = {}  # the states of those that have not been needed yet
        self._window_routes: tuple[int, Any] = 0, []  # the last whole window's slot and routes

    def state(self) -> dict[str, Any]:
        solvers = self._stored | {kind: solver.state() for kind, solver in self._solvers.items()}
        return {"solvers": solvers, "window_routes": self._window_routes}

    def restore(self, state: dict[str, Any]) -> None:
        self._solvers, self._stored = {}, dict(state["solvers"])
        self._window_routes = tuple(state["window_routes"])

    def plan(self, request: Request, window: Window, hint: Any) -> Plan:
        """A forecast may ask for what no plan can give. The window is then cut short."""
        slots = window.observations
        try:
            return self._plan(request, window, hint)
        except InputError:
            # A model file's own tables may end where the scenario does.
            known = max(self._run.scenario.slots - slots[0].slot + 1, 1)
            if known >= len(slots):
                raise
            return self.plan(request, replace(window, observations=slots[:known]), hint)
        except (InfeasibleError, SolverError) as error:
            if len(slots) == 1:
                raise
            plan = self._plan(request, replace(window, observations=slots[:1]), hint)
            cause = f"failed: {error}" if isinstance(error, SolverError) else "had no feasible plan"
            self._run.note(
                f"Some slots were planned without the forecast, since their window {cause}."
            )
            return plan

    def _plan(self, request: Request, window: Window, hint: Any) -> Plan:
        context, (seen, *later) = self._context(request), window.observations
        edits = context.formulation.instance(window).edits
        exact = request.whole not in (False, "dive") and self._can_branch(request, edits)
        problem = _problem(request, edits, exact)
        solver = self._solver(request, context, problem)
        posed = _Posed(context, problem, window, _for_all_slots(request.bounds, len(later)))
        rates = seen.rates if context is self._run and not later else None
        free = not problem.objective.get("deployment_cost")
        regularized = free and "regularizer" in problem.objective
        if regularized and not (edits.changes("regularizer") or edits.keeps_deployment):
            context.formulation.note(
                "The regularized problem has the regularizer in place of the edited deployment "
                "cost. The edit is charged, but does not steer ORFA."
            )
        if not request.whole:
            solver.pose(window, () if request.ahead else hint)
            details = posed.details(solver, solver.solve(posed.bounds))
            exact = solver.compact.full or not edits.integers
            if (curved := solver.compact.program.nonlinear) is not None and not curved.convex:
                context.formulation.note(
                    "An edit can't be proven convex, so its optima may be only local."
                )
                details, exact = replace(details, bound=None), False
            return Plan.of(details, window.past, rates, exact, free)

        earlier, routes = self._window_routes
        routes = routes if request.ahead and earlier == seen.slot - 1 else []
        # What was planned for a slot may also suit the one after it.
        solver.pose(window, [(t + n, *route) for t, *route in routes for n in (0, 1)], full=exact)
        if exact:
            optimum = solver.solve_as_written(posed.bounds, _EXACT)
            counts, routes = np.rint(optimum.counts) + 0.0, list(optimum.routes())
            first, bound = counts[0], optimum.bound
        else:
            diver = Diver(solver, within=request.bounds)
            first, routes = diver.whole_counts()
            counts, bound = first[None], diver.bound
        if request.ahead:
            self._window_routes = seen.slot, list(routes)
        read: Callable[[], Details] = partial(posed.over_counts, counts, routes, bound, exact)
        if context is not self._run and not exact and set(edits.verbs.values()) - {"dropped"}:
            details = read()  # a dive's counts may not keep a private rule yet
            first, read = details.decision.counts, lambda: details
        return Plan(context.blind, seen.slot, first, read, routes, window.past, rates, exact, free)

    def _context(self, request: Request) -> Context:
        if (edit := request.edit) is None:
            return self._private
        if not request.built_once:
            return self._private.extended([_code(edit)], "never")
        reads = _plain_values_read(edit)
        if edit not in self._edited or self._edited[edit][1] != reads:
            self._edited = dict(list(self._edited.items())[-_MOST_KEPT_EDITS:])
            self._edited[edit] = self._private.extended([_code(edit)], "promised"), reads
        return self._edited[edit][0]

    def _can_branch(self, request: Request, edits: Edits) -> bool:
        options, scenario, slots = self._run.options, self._run.scenario, request.ahead + 1
        slots = min(slots, scenario.slots) if options.sees_future else slots
        # Branch and bound over tangents is too slow to run in every slot.
        linear = not (edits.nonlinear or request.weights.get("regularizer"))
        small = full_size(scenario, slots) <= sizes.EXACT_WINDOW
        return options.formulation == "full" or (small and linear)

    def _solver(self, request: Request, context: Context, problem: Problem) -> ProblemSolver:
        kind = "whole" if request.whole else "fractional"
        kind += " window" if request.ahead else " slot"
        solver = self._solvers.get(kind)
        if solver is None or solver.formulation is not context.formulation:
            state = self._stored.pop(kind, None) if solver is None else solver.state()
            solver = context.problem_solver(problem, nonlinear=not request.whole)
            if state is not None:
                solver.restore(state)
        self._solvers[kind], solver.problem = solver, problem
        return solver


@dataclass(frozen=True, eq=False)
class _Posed:
    """One problem on one window. It can be solved again at any time, with the same answer."""

    context: Context
    problem: Problem
    window: Window
    bounds: Bounds | None

    def over_counts(self, counts: Array, routes: Any, bound: float, full: bool) -> Details:
        """The best plan with these counts in the first slots."""
        solver = self.context.problem_solver(self.problem, nonlinear=True)
        shape = solver.pose(self.window, routes, full=full).data.run_costs.shape
        lower, upper = np.zeros(shape), np.full(shape, np.inf)
        lower[: len(counts)] = upper[: len(counts)] = counts
        try:
            optimum = solver.solve((lower, upper), explain=full)
        except InfeasibleError:
            if self.problem.whole:
                raise
            # An edit has led the dive into a dead end, so the solver must find whole counts.
            whole = replace(self, problem=replace(self.problem, whole=True))
            solver = self.context.problem_solver(whole.problem)
            solver.pose(self.window, routes)
            found = solver.solve(self.bounds, ROUGH)
            return whole.over_counts(np.rint(found.counts) + 0.0, list(found.routes()), bound, full)
        every = np.concatenate([counts, optimum.counts[len(counts) :].clip(0)])
        return replace(self.details(solver, optimum, every), bound=bound)

    def details(self, solver: ProblemSolver, optimum: Optimum, counts: Any = None) -> Details:
        blind = self.context.blind
        first, *others = (replace(d, scenario=blind) for d in solver.plan(optimum, counts))
        if "regularizer" in self.problem.objective:
            first = replace(first, objective=optimum.objective)
        later = tuple(Plan.of(Details(d), Past()) for d in others)
        return Details(first, optimum.objective, optimum.bound, later)


def _problem(request: Request, edits: Edits, exact: bool) -> Problem:
    known = [*edits.costs, "regularizer"]
    weights = {name.removesuffix("_cost"): weight for name, weight in request.weights.items()}
    for name in sorted(weights.keys() - known):
        hint = suggestion(name, known) or f" Choose from {', '.join(known)}."
        raise InputError(f"there is no cost '{name}' to weigh.{hint}")
    problem = OFFLINE if exact else TIGHTENED if request.whole else OFFLINE_LP
    regularizer = weights.pop("regularizer", 0)
    objective = {**problem.objective, **{f"{name}_cost": x for name, x in weights.items()}}
    if objective["deployment_cost"] == 0 and (regularizer or edits.keeps_deployment):
        del objective["deployment_cost"]  # so that launches can be left out
    if not regularizer:
        return replace(problem, objective=objective)
    if request.ahead:
        raise InputError("the regularizer is for one slot, so it can't be weighed in a window.")
    name = problem.name if request.whole else REGULARIZED.name
    objective["regularizer"] = regularizer
    return replace(problem, name=name, objective=objective, adds=problem.adds | REGULARIZED.adds)


def _code(edit: Edit) -> UserCode:
    """Without the hashes, which the algorithm's own stand for."""
    inner = getattr(edit, "func", edit)
    file = getattr(getattr(inner, "__code__", None), "co_filename", type(edit).__name__)
    return UserCode(edit, file, "", f"{getattr(inner, '__name__', 'edit')}()")


def _plain_values_read(edit: Any) -> list[Any]:
    """Of its object and its closure. If one changes, an edit that was built once is built again."""
    if (code := getattr(edit, "__code__", None)) is None:
        return []
    names, values = sorted(names_in(code)), list[Any]()
    cells = [cell.cell_contents for cell in edit.__closure__ or () if cell != CellType()]
    objects = getattr(edit, "__self__", None), *cells
    holders = edit.__globals__, *(getattr(x, "__dict__", {}) for x in objects)
    for found in [*cells, *(x[name] for x in holders for name in names if name in x)]:
        with suppress(InputError):  # it is no plain value
            values.append(encoded(found))
    return values


def _for_all_slots(first: Bounds | None, later: int) -> Bounds | None:
    """With no limits in so many later slots."""
    if first is None:
        return None
    zeros = np.zeros((later, *first[0].shape))
    return np.array([first[0], *zeros]), np.array([first[1], *(zeros + np.inf)])
