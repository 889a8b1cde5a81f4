"""Solving a problem exactly without writing all its routes out.

Route generation finds the routes that matter, and a bound over all routes. The Pyomo model is then
solved over those routes, and its optimum must meet that bound.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.compaction import compacted
from nfvpyomo.backends.matrices.program import Outcome, Program
from nfvpyomo.backends.solver import Solver
from nfvpyomo.building.assembly import Formulation
from nfvpyomo.building.inputs import Window
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.plan import read_plan, values_of, values_of_plan
from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.commodities import Commodities
from nfvpyomo.column_generation.elastic import blame, elastic
from nfvpyomo.column_generation.generation import Bounds, ColumnGeneration, MasterSolution
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.memory import RouteMemory
from nfvpyomo.column_generation.runner import OutOfTime, Runner, deadline_of
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.model.problems import Problem
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array
from nfvpyomo.stopwatch import timed

GAP = 1e-7  # of the objective
EXACT = Limits(gap=GAP)
_AGREEMENT = 1e-5  # between the two forms of one problem; solvers' own noise is far less


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution of the Pyomo instance, in the model's units."""

    objective: float
    bound: float  # on the problem over the full index sets
    values: Array
    counts: Array  # [slot, vnf, datacenter]
    capacity_prices: Array | None


class ProblemSolver:
    """One problem, posed again and again. Its routes and its instance carry over."""

    instance: Instance

    def __init__(
        self, formulation: Formulation, problem: Problem, solver: Solver, lp_solver: Solver
    ) -> None:
        self.formulation, self.problem, self.edits = formulation, problem, formulation.edits
        self._runner = Runner(problem.name, self.edits, solver, lp_solver)
        self._memory = RouteMemory(formulation.scenario)

    def state(self) -> dict[str, Any]:
        return self._memory.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._memory.restore(state)
        self.__dict__.pop("instance", None)

    def pose(self, window: Window, routes: Iterable[Route] = (), full: bool = False) -> None:
        """Take on new data. `routes` are likely to be useful."""
        first, old = window.slots[0], self.__dict__.get("instance")
        self._given = [(t - first, flow, path) for t, flow, path in routes]
        self._generation: ColumnGeneration | None = None
        # An edit may read the slot's number or its settings, so it gets a new instance each slot.
        cleared = self._memory.prune(len(window.slots), everything=self.edits.any)
        if old is None or cleared or self.edits.any or old.full != (full or self.edits.full):
            written = ((first + t, flow, path) for t, flow, path in self._memory.written)
            self.instance = Instance(
                self.formulation, self.problem, window, None if full else written
            )
        else:
            old.observe(window)
        self._closed = np.zeros((len(window.slots), *window.initial.shape), dtype=bool)
        if "fixed_counts" in self.problem.adds and self.edits.keeps("capacity"):
            self._closed = np.asarray(window.given) == 0
        # What a slot decides must not depend on hidden state, or a resumed run would differ.
        self._runner.reset()

    @property
    def generation(self) -> ColumnGeneration:
        if self._generation is None:
            with timed("pricing"):
                commodities = Commodities(
                    self.formulation.scenario, self.instance.window.observations
                )
                pool = self._memory.first_pool(commodities, self._given, self._closed)
            master = RestrictedMaster(self.instance, commodities)
            self._generation = ColumnGeneration(master, pool, self._runner, self._closed)
        return self._generation

    def solve(
        self,
        counts: Bounds | None = None,
        limits: Limits = EXACT,
        on_bound: Callable[[float], None] | None = None,
        bound: float = -np.inf,
    ) -> Optimum:
        """The optimum over all routes, with counts continuous or fixed, unless time runs out."""
        if not self.instance.full:
            estimate = self.generation.solve(counts, limits, on_bound=on_bound, bound=bound)
            self.remember(estimate)
            if (optimum := self._confirmed(estimate, counts)) is not None:
                return optimum
            self.edits.require_full("the routes in use don't price as the fast path expects")
            self.pose(self.instance.window)
        return self.solve_as_written(counts, limits)

    def remember(self, estimate: MasterSolution) -> None:
        with timed("pricing"):
            self._memory.remember(estimate, self.generation.prices)

    def _confirmed(self, estimate: MasterSolution, counts: Bounds | None) -> Optimum | None:
        """The Pyomo model's own optimum over the estimate's routes, if the two agree."""
        instance, (pool, shares) = self.instance, estimate.in_use()
        routes = pool.named(instance.slots)
        self._write(routes)
        start = values_of(
            instance, dict(zip(routes, shares.tolist(), strict=True)), estimate.values
        )
        optimum = self._solve_over(routes, counts, replace(EXACT, near_start=True), start)
        if optimum is None:  # the shares that were left out as noise may have been needed
            routes = estimate.pool.named(instance.slots)
            self._write(routes)
            optimum = self._solve_over(routes, counts, EXACT, None)
        slack = _AGREEMENT * (abs(estimate.objective) + self.generation.master.scales.objective)
        least, most = estimate.bound - slack, estimate.objective + slack
        if optimum is None or not least <= optimum.objective <= most:
            return None
        return replace(optimum, bound=estimate.bound, capacity_prices=estimate.capacity_prices)

    def _write(self, routes: list[Route]) -> None:
        first = self.instance.slots[0]
        self._memory.write([(t - first, flow, path) for t, flow, path in routes])
        self.instance.add(routes)

    def _solve_over(
        self, routes: list[Route], counts: Bounds | None, limits: Limits, start: Array | None
    ) -> Optimum | None:
        program, scales = self._bounded(counts), self.instance.scaled[1]
        with timed("translation"):
            self.instance.shut_all_but(routes, program.upper)
            small, expand = compacted(replace(program, start=start))
        solution = self._runner.run(small, limits)
        if not solution.has_plan:
            return None
        values = scales.values(expand(solution.values))
        objective = solution.objective * scales.objective
        return Optimum(objective, -np.inf, values, self.instance.counts(values), None)

    def solve_as_written(
        self,
        counts: Bounds | None = None,
        limits: Limits = EXACT,
        start: list[Decision] | None = None,
        explain: bool = True,
    ) -> Optimum:
        """The instance as it is, whole counts and all: over the full sets, or the given routes.

        Only over the full sets does this prove a bound, or that there is no plan.
        """
        instance, deadline = self.instance, deadline_of(limits)
        if not instance.full:
            self._write([(instance.slots[t], flow, path) for t, flow, path in self._given])
        program, scales = self._bounded(counts), instance.scaled[1]
        if program.nonlinear is not None and self.edits.any and instance.full:
            self._blame(program, deadline)  # an NLP solver is slow to give up
        if start and not self.edits.any:
            program = replace(program, start=values_of_plan(instance, start))
        solution = self._runner.run(program, limits, deadline, duals=explain and instance.full)
        if solution.outcome is Outcome.INFEASIBLE:
            if not (explain and instance.full):
                raise InfeasibleError("the routes at hand have no feasible plan.")
            self._blame(program, deadline)
            raise self._runner.failure(program, f"{solution.message}, though a plan exists")
        values = scales.values(solution.values)
        return Optimum(
            solution.objective * scales.objective,
            solution.bound * scales.objective if instance.full else -np.inf,
            values,
            instance.counts(values),
            instance.capacity_prices(solution, scales, instance.rows),
        )

    def _blame(self, program: Program, deadline: float) -> None:
        """Raise InfeasibleError if the program has no feasible point."""
        instance = self.instance
        relaxed, slack_rows = elastic(program, instance.rows, self.edits)
        with suppress(OutOfTime):
            solution = self._runner.run(relaxed, Limits(), deadline)
            if solution.outcome is Outcome.INFEASIBLE:
                raise InfeasibleError("the bounds of the variables leave no feasible plan.")
            names = instance.translation.constraints
            blame(solution, slack_rows, instance.scaled[1], lambda row: names[row].name)

    def _bounded(self, counts: Bounds | None) -> Program:
        instance, closed = self.instance, self._closed
        program = instance.within(instance.scaled[0], instance.columns, counts)
        if self.edits.keeps("capacity"):
            instance.shut(closed if counts is None else closed | (counts[1] == 0), program.upper)
        return program

    def plan(self, optimum: Optimum, counts: Array | None = None) -> list[Decision]:
        """The optimum as decisions, with `counts` if they are known exactly."""
        with timed("output"):
            return read_plan(self.instance, optimum.values, optimum.capacity_prices, counts)
