"""Solving a problem over a working set of routes, until their prices prove the full optimum."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.program import Outcome, Program, Solution
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InfeasibleError, InputError, SolverError
from nfvpyomo.formulation.assembly import Formulation
from nfvpyomo.formulation.inputs import Situation
from nfvpyomo.formulation.instance import Instance
from nfvpyomo.formulation.plan import read_plan, values_of
from nfvpyomo.formulation.problems import Problem
from nfvpyomo.formulation.working_set import Route
from nfvpyomo.pricing.certificate import Certificate, certify
from nfvpyomo.pricing.elastic import blame, elastic
from nfvpyomo.pricing.lanes import Cheapest, Lanes, Prices, named_routes
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array
from nfvpyomo.stopwatch import SECONDS, timed

GAP = 1e-7  # of the objective
_MISPRICED = 1e-3  # a gap that no route explains, too wide to be a solver's noise
ROUTES_PER_STAGE = 4
MEMORY = 3
STALE_SHARE = 0.4


class OutOfTime(Exception):
    """The deadline came before any plan."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best point of the working set, in the model's units."""

    objective: float
    bound: float  # on the problem over the full index sets
    values: Array
    counts: Array  # [slot, vnf, datacenter]
    duals: Array | None


class FastPath:
    """One problem, posed again and again. Its working set carries over from slot to slot."""

    instance: Instance
    lanes: Lanes

    def __init__(
        self, formulation: Formulation, problem: Problem, solver: Solver, lp_solver: Solver
    ) -> None:
        self.formulation, self.problem, self.edits = formulation, problem, formulation.edits
        self.solver, self._lp_solver = solver, lp_solver
        # The slot in which each route was last wanted. Routes' slots count from 0 here.
        self._wanted: dict[Route, int] = {}
        self.prices: Prices | None = None  # those of the last certificate
        self.solves = 0

    def state(self) -> list[Any]:
        return [[t, flow, path, slot] for (t, flow, path), slot in self._wanted.items()]

    def restore(self, state: list[Any]) -> None:
        self._wanted = {(t, flow, tuple(path)): slot for t, flow, path, slot in state}
        self.__dict__.pop("instance", None)

    def pose(
        self,
        situation: Situation,
        routes: Iterable[Route] = (),
        guess: Array | None = None,
        full: bool = False,
    ) -> None:
        """Take on new data. `routes`, and the cheapest at the prices `guess`, join the set."""
        self._now = first = situation.slots[0]
        self.prices = None
        with timed("pricing"):
            self.lanes = Lanes(self.formulation.scenario, situation.observations)
            self._closed = self._closed_places(situation)
            pruned = self._prune()
            fresh = [(t - first, flow, path) for t, flow, path in routes]
            fresh += self._seeds(fresh, guess)
            self._wanted |= dict.fromkeys(fresh, first)
        # An edit may read the slot's number or its settings, so it gets a new instance each slot.
        old = self.__dict__.get("instance")
        if (
            old is None
            or pruned
            or full
            or self.edits.any
            or len(old.slots) != len(situation.slots)
        ):
            routes = ((first + t, flow, path) for t, flow, path in self._wanted)
            self.instance = Instance(
                self.formulation, self.problem, situation, None if full else routes
            )
        else:
            old.observe(situation)
            self._grow([(old.slots[t], flow, path) for t, flow, path in fresh])
        # What a slot decides must not depend on hidden state, or a resumed run would differ.
        self.solver.reset()
        self._lp_solver.reset()

    def _closed_places(self, situation: Situation) -> Array:
        shape = len(situation.slots), *self.formulation.scenario.offered.shape
        if "fixed_counts" in self.problem.adds and self.edits.keeps("capacity"):
            return np.asarray(situation.given) == 0
        return np.zeros(shape, dtype=bool)

    def _prune(self) -> bool:
        slots = len(self.lanes.observations)
        kept = {
            route: slot
            for route, slot in self._wanted.items()
            if slot >= self._now - MEMORY and route[0] < slots
        }
        shortened = any(route[0] >= slots for route in self._wanted)
        if len(kept) >= (1 - STALE_SHARE) * len(self._wanted) and not shortened:
            return False
        self._wanted = kept
        return True

    def _seeds(self, given: list[Route], guess: Array | None) -> list[Route]:
        """Cheap routes: for every lane if there is a guess, else for lanes that have none."""
        if self.edits.full:
            return []
        lanes, names = self.lanes, self.formulation.scenario.flow_names
        served = {route[:2] for route in (*self._wanted, *given)} if guess is None else set()
        keys = zip(lanes.slot.tolist(), lanes.flow.tolist(), strict=True)
        ceiling = np.array([-np.inf if (t, names[k]) in served else np.inf for t, k in keys])
        if not (ceiling > 0).any():
            return []
        prices = lanes.prices(guess)
        prices = replace(prices, usage=np.where(self._closed, np.inf, prices.usage))
        found = Cheapest(lanes, prices).below(ceiling, ROUTES_PER_STAGE)
        return named_routes(lanes, range(len(lanes.observations)), *found)

    def widen(self, closed: Array, per_stage: int) -> None:
        """Add each lane's next best routes at the last prices, avoiding the closed places."""
        if self.prices is not None and not self.instance.full:
            with timed("pricing"):
                prices = replace(self.prices, usage=np.where(closed, np.inf, self.prices.usage))
                found = Cheapest(self.lanes, prices).below(
                    np.full(len(self.lanes), np.inf), per_stage
                )
                routes = named_routes(self.lanes, self.instance.slots, *found)
            self._grow(routes)

    def _grow(self, routes: list[Route]) -> None:
        if not self.instance.full:
            first = self.instance.slots[0]
            self._wanted |= {(t - first, flow, path): self._now for t, flow, path in routes}
            self.instance.add(routes)

    def plan(self, optimum: Optimum, counts: Array | None = None) -> list[Decision]:
        """The optimum as decisions, with `counts` if they were fixed. Its routes stay in the set."""
        with timed("output"):
            decisions = read_plan(self.instance, optimum.values, optimum.duals, counts)
            self.keep(decisions)
            return decisions

    def start_from(self, plan: list[Decision]) -> Array | None:
        """A plan on the working set's routes, as a start for the solver. Edits leave it unknown."""
        return None if self.edits.any else values_of(self.instance, plan)

    def keep(self, decisions: list[Decision]) -> None:
        if not self.instance.full:
            for t, decision in enumerate(decisions):
                self._wanted |= {(t, flow, path): self._now for flow, path in decision.shares}

    def solve(
        self,
        counts: tuple[Array, Array] | None = None,
        rounds: float = np.inf,
        limits: Limits = Limits(gap=GAP),  # noqa: B008 - frozen
        on_round: Callable[[Optimum], None] | None = None,
        start: Array | None = None,
        known_bound: float = -np.inf,
    ) -> Optimum:
        """Solve, price and grow until the gap closes, or for `rounds` rounds of growth.

        `counts` puts lower and upper bounds on the instances, each [slot, vnf, datacenter].
        """
        deadline = perf_counter() + (np.inf if limits.seconds is None else limits.seconds)
        bound = known_bound
        while True:
            program, closed = self._program(counts)
            if program.nonlinear is not None and self.edits.any:
                self._reach_feasibility(counts, deadline)  # an NLP solver is slow to give up
                program, closed = self._program(counts)
            priced = not self.instance.full and not program.integer.any() and rounds > 0
            solution = self._run(replace(program, start=start), limits, deadline, priced)
            if solution.outcome is Outcome.INFEASIBLE:
                if rounds <= 0:
                    raise InfeasibleError("the working set has no feasible plan.")
                if not self._reach_feasibility(counts, deadline):
                    raise self._failure(solution, ", though a feasible plan exists")
                continue
            if not solution.has_plan:
                raise OutOfTime
            optimum = self._optimum(solution, bound)
            if not priced or solution.outcome is not Outcome.OPTIMAL:
                return optimum
            money = self.instance.scaled[1].objective
            tolerance = limits.gap * abs(optimum.objective) + 1e-9 * money
            certificate = self._certify(program, solution, closed, tolerance)
            noise = max(tolerance, _MISPRICED * (abs(optimum.objective) + money))
            unexplained = 0.0 if certificate.routes else certificate.gap
            if max(unexplained, certificate.undercut) > noise:
                self._give_up_pricing()
                bound = -np.inf
                continue
            self.prices = certificate.prices
            bound = max(bound, min(optimum.objective, solution.bound * money) - certificate.gap)
            optimum = replace(optimum, bound=bound)
            if on_round is not None:
                on_round(optimum)
            if not certificate.routes or optimum.objective - bound <= tolerance:
                return optimum
            if perf_counter() >= deadline:
                return optimum
            self._grow(certificate.routes)
            rounds, start = rounds - 1, None

    def solve_whole(self, limits: Limits) -> Optimum:
        """A MILP's optimum over the working set, or over the full sets if that has no plan."""
        if not self.instance.full:
            with suppress(InfeasibleError):
                return self.solve(rounds=0, limits=limits)
            self.pose(self.instance.situation, full=True)
        return self.solve(limits=limits)

    def _program(self, counts: tuple[Array, Array] | None) -> tuple[Program, Array]:
        """The scaled program, with bounds on counts, and without placements that can't be used."""
        instance, closed = self.instance, self._closed
        program, _ = instance.scaled
        lower, upper, integer = program.lower.copy(), program.upper.copy(), program.integer
        if counts is not None:
            offered, columns = instance.scenario.offered, instance.columns["instances"]
            lower[columns] = np.maximum(lower[columns], counts[0][:, offered].ravel())
            upper[columns] = np.minimum(upper[columns], counts[1][:, offered].ravel())
            if integer.any():  # a count that is fixed needs no branching
                integer = integer & (lower < upper)
            closed = closed | (counts[1] == 0) if self.edits.keeps("capacity") else closed
        if self.edits.keeps("capacity"):
            # Left to `capacity`, a tiny flow could slip through on the solver's tolerance.
            slot, flow, stage, site = instance.placement_table.T
            lane = self.lanes.lane_of[slot, flow]
            shut = closed[slot, instance.scenario.chain_vnfs[flow, stage], site] | (lane < 0)
            upper[instance.columns["placed"]][shut] = 0
            upper[instance.columns["hop"]][shut[instance.hop_ends].any(axis=1)] = 0
        return replace(program, lower=lower, upper=upper, integer=integer), closed

    def _run(self, program: Program, limits: Limits, deadline: float, duals: bool) -> Solution:
        if (program.lower > program.upper).any():
            return Solution(Outcome.INFEASIBLE, "a variable's bounds contradict each other")
        solver = self._solver_for(program)
        seconds = None if np.isinf(deadline) else max(deadline - perf_counter(), 0.0)
        with timed("translation"):
            solution = solver.solve(program, replace(limits, seconds=seconds), duals)
        SECONDS["translation"] -= solution.seconds
        SECONDS["solver"] += solution.seconds
        self.solves += 1
        stopped_early = seconds is None and solution.outcome is not Outcome.OPTIMAL
        if solution.outcome is not Outcome.INFEASIBLE and (
            solution.outcome is Outcome.FAILED or stopped_early
        ):
            raise self._failure(solution, "", solver)
        return solution

    def _solver_for(self, program: Program) -> Solver:
        if program.nonlinear is None:
            return self._lp_solver
        if program.kind in self.solver.backend.kinds:
            return self.solver
        if program.nonlinear.convex:
            from nfvpyomo.backends.registry import outer_approximation

            self.edits.note(
                f"{self.solver.label} takes no integer variables, so the regularized problem is "
                f"solved by outer approximation on {self._lp_solver.label}."
            )
            self.solver = outer_approximation(self._lp_solver)
            return self.solver
        edited = ", ".join(f"'{name}' ({place})" for name, place in self.edits.places.items())
        raise InputError(
            f"an edit makes the {self.problem.name} problem nonlinear, and {self.solver.label} "
            f"can't solve a {program.kind}. Edited: {edited}. Make the edit linear, or run orfa "
            "with --nlp-solver ipopt and no integer variables."
        )

    def _failure(self, solution: Solution, more: str, solver: Solver | None = None) -> SolverError:
        return SolverError(
            f"{(solver or self.solver).label} did not solve the {self.problem.name} problem: "
            f"{solution.message}{more}. --verbose shows its log."
        )

    def _optimum(self, solution: Solution, bound: float) -> Optimum:
        scales = self.instance.scaled[1]
        values = scales.values(solution.values)
        duals = None if solution.duals is None else scales.duals(solution.duals)
        if self.instance.full:
            bound = solution.bound * scales.objective
        objective = solution.objective * scales.objective
        return Optimum(objective, bound, values, self.instance.counts(values), duals)

    def _certify(
        self, program: Program, solution: Solution, closed: Array, tolerance: float
    ) -> Certificate:
        with timed("pricing"):
            return certify(
                self.instance, self.lanes, program, solution, closed, tolerance, ROUTES_PER_STAGE
            )

    def _give_up_pricing(self) -> None:
        self.edits.require_full("the routes in use don't price as the fast path expects")
        self.pose(self.instance.situation)

    def _reach_feasibility(self, counts: tuple[Array, Array] | None, deadline: float) -> bool:
        """Grow the working set until it is feasible, and say whether it grew.

        Raises InfeasibleError once no route is left that could help.
        """
        grew = False
        while True:
            program, closed = self._program(counts)
            relaxed, slack_rows = elastic(self.instance, program)
            priced = not self.instance.full and not program.integer.any()
            solution = self._run(relaxed, Limits(), deadline, priced)
            if solution.outcome is Outcome.INFEASIBLE:
                raise InfeasibleError("the bounds of the variables leave no feasible plan.")
            if solution.outcome is not Outcome.OPTIMAL:
                raise OutOfTime
            if solution.objective <= 1e-8:
                return grew
            routes: list[Route] = []
            if priced:
                tolerance = 1e-9 * self.instance.scaled[1].objective
                with timed("pricing"):
                    routes = certify(
                        self.instance, self.lanes, relaxed, solution, closed, tolerance, 2
                    ).routes
            if not routes:
                lines = blame(self.instance, slack_rows, solution.values)
                if not lines and (grew or program.nonlinear is not None):
                    return grew
                raise InfeasibleError("no feasible plan. To blame:\n  " + "\n  ".join(lines))
            self._grow(routes)
            grew = True
