"""Solving one of the problems, slot after slot: by column generation, or over the full sets."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Program
from nfvpyomo.backends.matrices.scaling import Scales, scale
from nfvpyomo.backends.solver import Solver
from nfvpyomo.building.compact import Bounds, Box, Compact
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.routes import Route
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.elastic import blame, elastic
from nfvpyomo.column_generation.generation import ColumnGeneration, NotInPool
from nfvpyomo.column_generation.integers import IntegerDive
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.memory import RouteMemory
from nfvpyomo.column_generation.plan import Optimum, read_plan, values_of
from nfvpyomo.column_generation.reformulation import Reformulation
from nfvpyomo.column_generation.runner import OutOfTime, Runner, choose, deadline_of
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.model.problems import QUICK_REPAIR, Problem
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array

GAP = 1e-7  # of the objective
_ROUND_OFF = 1e-9  # of the objective
_HUGE = 1e15  # a count without a bound, since inf times a capacity of 0 is no number
EXACT, ROUGH = Limits(gap=GAP), Limits(gap=1e-3)  # rounding loses far more than the second


class ProblemSolver:
    """One problem, posed again and again. Its routes carry over."""

    compact: Compact
    _scales: Scales

    def __init__(
        self, formulation: Formulation, problem: Problem, solver: Solver, lp_solver: Solver
    ) -> None:
        self.formulation, self.problem = formulation, problem
        self._runner = Runner(problem.name, formulation, solver, lp_solver)
        self._solvers = solver, lp_solver
        self._memory = RouteMemory()
        self._form: Reformulation | None = None  # the last master's

    def state(self) -> Any:
        return self._memory

    def restore(self, state: Any) -> None:
        self._memory = RouteMemory.from_json(state)

    def pose(self, window: Window, routes: Iterable[Route] = (), full: bool = False) -> Compact:
        """Take on new data. `routes` are likely to be useful."""
        formulation, self._given = self.formulation, list(routes)
        instance = formulation.instance(window)
        size = instance.graph.full_size
        method = choose(instance.edits, size, formulation.asked_for_full)
        formulation.announce(method.description, method.full)
        if (full or method.full) and size > sizes.MEDIUM and self.problem.routed:
            sizes.check_full_model(size)
            formulation.note(
                f"The full sets have {size:,} variables, and take about "
                f"{size * sizes.SECONDS_TO_SOLVE_A_VARIABLE:.0f} s a solve and "
                f"{size * sizes.BYTES_PER_VARIABLE / 1e9:.1f} GB."
            )
        self.compact = compact = Compact(instance, self.problem, full or method.full)
        self._generation: ColumnGeneration | None = None
        self._scaled: Program | None = None
        self._closed = np.zeros(compact.data.run_costs.shape, dtype=bool)
        if "fixed_counts" in compact.rows and compact.edits.keeps_capacity:
            self._closed = np.asarray(window.given) == 0
        # What a slot decides must not depend on hidden state, or a resumed run would differ.
        self._runner.reset()
        return compact

    @property
    def generation(self) -> ColumnGeneration:
        return self._generation or self.start()

    def start(self, tied: Array | None = None) -> ColumnGeneration:
        """With the rows of `presence` only where `tied` [slot, vnf, datacenter]."""
        master = RestrictedMaster(self.compact, form=self._form)
        self._form = master.form
        master.needs_presence &= True if tied is None else tied
        self._generation = self._over(master)
        return self._generation

    def _over(self, master: RestrictedMaster) -> ColumnGeneration:
        pool = self._memory.first_pool(master, self._given, self._closed)
        return ColumnGeneration(master, pool, self._runner, self._closed)

    def solve(
        self,
        counts: Bounds | None = None,
        limits: Limits = EXACT,
        on_bound: Callable[[float], None] | None = None,
        bound: float = -np.inf,
        explain: bool = True,
    ) -> Optimum:
        """The optimum over all routes, unless time runs out or integer variables are rounded.

        With `explain`, InfeasibleError is a proof, and names the rows to blame.
        """
        if self.compact.full or not self.problem.routed:
            return self.solve_as_written(counts, limits, explain=explain)
        optimum = self.relax(counts, limits, on_bound, bound, explain)
        if self.generation.master.base.integer.any():
            try:
                optimum = replace(self._with_integers(optimum, counts, limits), bound=optimum.bound)
            except NotInPool:
                if not explain:
                    raise
                self._blame_without_routes()
                self.pose(self.compact.window, full=True)
                return self.solve_as_written(counts, limits)
            self.formulation.record_gap(self.problem.name, optimum.objective, optimum.bound)
        self.remember(optimum)
        return optimum

    def _blame_without_routes(self) -> None:
        """Raise InfeasibleError if whole counts fail even where routing is left out."""
        if "moved" in self.problem.adds and not self.compact.edits.changes("usage_definition"):
            quick = ProblemSolver(self.formulation, QUICK_REPAIR, *self._solvers)
            quick.pose(self.compact.window)
            quick.solve()

    def relax(
        self,
        counts: Bounds | None,
        limits: Limits,
        on_bound: Callable[[float], None] | None = None,
        bound: float = -np.inf,
        explain: bool = True,
        least_gain: float = -np.inf,
    ) -> Optimum:
        """By column generation, with no variable integer."""
        generation, box = self.generation, counts and self.compact.box(counts)
        try:
            return generation.solve(box, limits, np.inf, on_bound, bound, least_gain)
        except InfeasibleError:
            tolls = generation.master.tolls
            if explain and tolls is not None and tolls.banned.any():  # a ban can't give way
                self._over(RestrictedMaster(self.compact, with_bans=False)).solve(box, limits)
            raise

    def _with_integers(self, relaxed: Optimum, counts: Bounds | None, limits: Limits) -> Optimum:
        box = self.compact.box(counts)

        def by_diving() -> Optimum:
            dive = IntegerDive(relaxed, box, self.attempt)
            counts = dive.counts[self.compact.program.integer[box.columns[dive.counts]]]
            if all(map(dive.round, (dive.shares, dive.others, counts))):
                with suppress(InfeasibleError):
                    return self.generation.solve(dive.box, limits)
            raise NotInPool("rounding the integer variables led to no feasible plan.")

        over_pool = partial(self.generation.solve_over_pool, box, limits)
        first, second = (over_pool, by_diving) if self.problem.whole else (by_diving, over_pool)
        with suppress(NotInPool):
            return first()
        return second()

    def attempt(self, box: Box, rounds: float, below: float) -> Optimum | None:
        """A dive's trial. None if no plan in the box is found that costs less than `below`."""
        compact = self.compact
        most = compact.by_offer(box.upper[: compact.data.scenario.offered.sum()])[0].clip(max=_HUGE)
        if compact.edits.keeps_capacity and compact.data.short_of_capacity(most).any():
            return None
        try:
            if compact.full:
                found = self._as_written(self._bounded(box), ROUGH, explain=False)
            else:
                found = self.generation.solve(box, replace(ROUGH, cutoff=below), rounds)
        except InfeasibleError:
            return None
        return found if found.objective + _ROUND_OFF * abs(found.objective) < below else None

    def remember(self, optimum: Optimum) -> None:
        self._memory = self._memory.after(optimum, self.generation.certificate)

    def solve_as_written(
        self,
        counts: Bounds | None = None,
        limits: Limits = EXACT,
        start: list[Decision] | None = None,
        explain: bool = True,
        whole: int = 0,
    ) -> Optimum:
        """The compact formulation itself, integer variables and all. So are `whole` counts."""
        compact = self.compact
        program = self._bounded(compact.box(counts), whole)
        if start and not compact.edits.any:
            program = replace(program, start=values_of(compact, start) / self._scales.columns)
        return self._as_written(program, limits, explain)

    def _as_written(self, program: Program, limits: Limits, explain: bool) -> Optimum:
        compact, scales, deadline = self.compact, self._scales, deadline_of(limits)
        if program.nonlinear is not None and compact.edited_rows.any():
            self._blame(program, deadline)  # an NLP solver is slow to give up
        solution = self._runner.run(program, limits, deadline, duals=explain)
        if solution.outcome is Outcome.INFEASIBLE:
            if not explain:
                raise InfeasibleError("no feasible plan.")
            self._blame(program, deadline)
            raise self._runner.failure(program, f"{solution.message}, though a plan exists")
        duals = None if solution.duals is None else scales.duals(solution.duals)
        objective, bound = solution.objective * scales.objective, solution.bound * scales.objective
        return Optimum(compact, objective, bound, scales.values(solution.values), duals)

    def _blame(self, program: Program, deadline: float) -> None:
        """Raise InfeasibleError if the program has no feasible point."""
        relaxed, slack_rows = elastic(program, self.compact.slack_weights())
        with suppress(OutOfTime):
            solution = self._runner.run(relaxed, Limits(), deadline)
            if solution.outcome is Outcome.INFEASIBLE:
                raise InfeasibleError("the bounds of the variables leave no feasible plan.")
            blame(solution, slack_rows, self._scales, self.compact.row_name)

    def _bounded(self, box: Box, whole: int = 0) -> Program:
        compact, data = self.compact, self.compact.data
        if self._scaled is None:
            self._scaled, self._scales = scale(compact.program, compact.units)
        program, units = self._scaled, self._scales.columns
        lower, upper = compact.program.lower.copy(), compact.program.upper.copy()
        lower[box.columns] = np.maximum(lower[box.columns], box.lower)
        upper[box.columns] = np.minimum(upper[box.columns], box.upper)
        if compact.edits.keeps_capacity:
            # Left to `capacity`, a tiny flow could slip through on the solver's tolerance.
            closed = self._closed | (compact.counts(upper) == 0)
            slot, flow, stage, site, to = compact.graph.positions(compact.route_numbers)
            vnfs = data.scenario.chain_vnfs
            shut = closed[slot, vnfs[flow, stage], site] | (data.rates[slot, flow] == 0)
            shut |= (to >= 0) & closed[slot, vnfs[flow, stage + (to >= 0)], to]
            upper[compact.own + np.flatnonzero(shut)] = 0
        integer = program.integer
        if whole or integer.any():
            integer = integer.copy()
            integer[box.columns[:whole]] = True
            integer &= lower < upper
        return replace(program, lower=lower / units, upper=upper / units, integer=integer)

    def program(self) -> Program:
        """What a solver would get now: the full model, or the master with its integers."""
        if self.compact.full:
            return self._bounded(self.compact.box())
        return self.generation.integer_program(None)

    @property
    def money(self) -> float:
        """One unit of the last program's objective, in the model's units."""
        return (self._scales if self._scaled else self.generation.master.scales).objective

    def plan(self, optimum: Optimum, counts: Array | None = None) -> list[Decision]:
        """The optimum as decisions, with `counts` if they are known exactly."""
        return read_plan(optimum, counts, self._runner)
