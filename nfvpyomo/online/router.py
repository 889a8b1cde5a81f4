"""From counts or a plan to a slot's decision: routed, repaired, and priced in the run's model."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.building.compact import Compact
from nfvpyomo.building.recording import own_variables
from nfvpyomo.building.routes import Route
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.generation import NotInPool
from nfvpyomo.column_generation.plan import unrouted
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.column_generation.problem_solver import ROUGH
from nfvpyomo.errors import InfeasibleError, InputError, suggestion
from nfvpyomo.model import problems
from nfvpyomo.model.problems import REDIRECT, REDIRECT_AND_LAUNCH, REPAIR
from nfvpyomo.online.context import Context
from nfvpyomo.online.plan import Plan, places_of
from nfvpyomo.results.decision import Decision, Shares, routes_of
from nfvpyomo.scenario.data import Array, Scenario
from nfvpyomo.solving.replay import priced

Routes = Sequence[Route]

_ROUND_OFF = 1e-7  # of a fractional count that is just enough for its traffic
_SAME_COST = 1e-9  # relative, between two ways to add up the same launches
_WHOLE_FLOW = 1e-6  # how far from 1 a flow's shares may add up
_NO_GAP = Limits(gap=1e-7)  # or a solver would break ties its own way
_FRACTIONAL_REPAIR = replace(REPAIR, whole=False, adds=REPAIR.adds - problems.INEQUALITIES)


class Router:
    """A `window` is one slot and its past. `routes` are those of a similar plan, to start from."""

    def __init__(self, context: Context) -> None:
        self._context, self._instance = context, context.formulation.instance
        self.solver = context.problem_solver(REDIRECT, nonlinear=True)

    def route(
        self, window: Window, counts: Array, routes: Routes, explain: bool = True
    ) -> Decision:
        """(14) The cheapest routing. Raises InfeasibleError if there is none."""
        window, solver = replace(window, given=counts[None]), self.solver
        solver.problem = REDIRECT_AND_LAUNCH if self._instance(window).edits.any else REDIRECT
        solver.pose(window, routes)
        return solver.plan(solver.solve(explain=explain), window.given)[0]

    def route_if_possible(self, window: Window, counts: Array, routes: Routes) -> Decision:
        """Counts that can't carry the traffic make a slot without routes or costs."""
        instance = self._instance(window)
        known = instance.edits.keeps_capacity and instance.edits.keeps_demand
        for tried in (counts, counts * (1 + _ROUND_OFF)) if (counts % 1).any() else (counts,):
            if not (known and instance.data.short_of_capacity(tried).any()):
                with suppress(InfeasibleError):
                    return self.route(window, tried, routes, explain=False)
        return unrouted(self._instance(window), counts)

    def route_or_repair(
        self, window: Window, counts: Array, routes: Routes, near: Array | None = None
    ) -> Decision:
        """Route over the counts, or else over the nearest whole counts that allow it."""
        instance = self._instance(window)
        edits, small = instance.edits, instance.graph.full_size <= sizes.SMALL
        if not edits.any:
            return self.route(window, counts, routes)
        if edits.integer_routes and not small:
            with suppress(InfeasibleError):
                return self._keeping_routes(window, counts, routes)
        with suppress(InfeasibleError):
            return self.route(window, counts, routes, explain=False)
        near = counts if near is None else near

        def repaired(problem: problems.Problem, explain: bool) -> Decision:
            repair = self._context.problem_solver(problem)
            repair.pose(replace(window, given=counts[None], fractional=near[None]), routes, small)
            nearest = np.rint(repair.solve(limits=_NO_GAP, explain=explain).counts[0]) + 0.0
            return replace(self.route(window, nearest, routes, explain), repaired=True)

        if edits.keeps_conservation and not edits.changes("usage_definition"):
            # The nearest counts of a relaxation, if they can be routed, are the nearest of all.
            with suppress(InfeasibleError):
                return repaired(problems.QUICK_REPAIR, explain=False)
        return repaired(REPAIR, explain=True)

    def _keeping_routes(self, window: Window, counts: Array, routes: Routes) -> Decision:
        """Add the instances that these routes need.

        Fitting unsplit flows into given counts is bin packing, which is too hard for every slot.
        """
        solver = self._context.problem_solver(problems.OFFLINE)
        if solver.pose(window, routes).full:
            raise NotInPool
        at_least = counts[None], counts[None] + np.inf
        bound, generation = solver.relax(at_least, ROUGH).bound, solver.generation
        generation.master.load(Pool.of_routes(generation.master.commodities, routes)[0])
        optimum = generation.solve_over_pool(solver.compact.box(at_least), ROUGH)
        self._context.formulation.record_gap(REDIRECT.name, optimum.objective, bound)
        whole = np.rint(optimum.counts) + 0.0
        return replace(solver.plan(optimum, whole)[0], repaired=bool((whole != counts).any()))

    def along(self, window: Window, counts: Array, routes: Mapping[Any, Any]) -> Decision:
        """With exactly these routes, given as `Slot.route` takes them."""
        scenario, (seen,) = self._context.blind, window.observations
        given = Decision(scenario, seen.slot, seen.rates, counts, _shares(scenario, routes), {})
        return self._priced(window, given) or unrouted(self._instance(window), counts)

    def carry_out_counts(
        self, window: Window, counts: Array, routes: Routes, whole: bool
    ) -> Decision:
        """Counts that are too few for the traffic are never repaired, or none need be right."""
        instance = self._instance(window)
        edits = instance.edits
        if whole:
            known = edits.keeps_capacity and edits.keeps_demand
            if not (known and instance.data.short_of_capacity(counts).any()):
                with nullcontext() if known else suppress(InfeasibleError):
                    return self.route_or_repair(window, counts, routes)
            return unrouted(self._instance(window), counts)
        decision = self.route_if_possible(window, counts, routes)
        short = edits.keeps_capacity and instance.data.short_of_capacity(counts).any()
        if not (decision.feasible or short):
            with suppress(InfeasibleError):
                repair = self._context.problem_solver(_FRACTIONAL_REPAIR)
                repair.pose(replace(window, given=counts[None], fractional=counts[None]), routes)
                (nearest,) = repair.plan(repair.solve(explain=False))
                decision = self.route_if_possible(window, nearest.counts, routes_of(nearest))
                return replace(decision, repaired=decision.feasible)
        return decision

    def carry_out(self, window: Window, plan: Plan, whole: bool) -> Decision:
        """A plan that breaks the model is taken as its counts, and the slot counts as repaired."""
        decision = plan._decision
        if plan._is_priced_for(window):
            if not (plan._free_launches and self._launches_are_loose(window, decision)):
                return decision
            routed = self.route(window, decision.counts, routes_of(decision))
            prices, objective = decision.capacity_prices, decision.objective
            return replace(routed, capacity_prices=prices, objective=objective)
        if decision.feasible and (checked := self._priced(window, decision)):
            return checked
        routed = self.carry_out_counts(window, decision.counts, routes_of(decision), whole)
        return replace(routed, repaired=routed.feasible)

    def serve(self, window: Window, planned: Decision) -> Decision:
        """Route the true traffic over counts that were planned for a forecast.

        A model file's integer variables stay as they were planned, unless they belong to a flow.
        """
        counts, routes = planned.counts, routes_of(planned)
        if not (self._instance(window).edits.integers and planned.feasible):
            served = self.route_if_possible(window, counts, routes)
        else:
            solver = self._context.problem_solver(REDIRECT_AND_LAUNCH, nonlinear=True)
            _fix_integers(solver.pose(replace(window, given=counts[None]), routes), planned)
            try:
                (served,) = solver.plan(solver.solve(explain=False), counts[None])
            except InfeasibleError:
                served = unrouted(self._instance(window), counts)
        return replace(served, repaired=planned.repaired, records=planned.records)

    def _priced(self, window: Window, given: Decision) -> Decision | None:
        """None if its counts, routes and model files' variables break the model."""
        instance, shares = self._instance(window), given.shares
        if instance.edits.keeps_demand:
            flows = instance.data.scenario.flow_names
            served = {k: 0.0 for k, rate in zip(flows, instance.data.rates[0], strict=True) if rate}
            shares = {route: share for route, share in shares.items() if route[0] in served}
            for (flow, _), share in shares.items():
                served[flow] += share
            if any(abs(total - 1) > _WHOLE_FLOW for total in served.values()):
                return None
        return priced(self._context, replace(given, shares=shares), instance)

    def _launches_are_loose(self, window: Window, decision: Decision) -> bool:
        """Where they were free, and a model file bears on them, only a solver can price them."""
        if decision.costs is None or not self._context.formulation.edits.any:
            return False
        instance = self._instance(window)
        true = (instance.data.deploy_costs * instance.data.launches(decision.counts[None])).sum()
        loose = abs(decision.costs["deployment"] - true) > _SAME_COST * abs(true)
        return loose or not instance.edits.keeps_deployment


def _fix_integers(compact: Compact, planned: Decision) -> None:
    instance, program = compact.instance, compact.program
    lower, upper = program.lower.copy(), program.upper.copy()
    for family, indices, columns in own_variables(instance):
        values = planned.values.get(family.name, {})
        for index, column in zip(indices, columns, strict=True):
            if program.integer[column] and "flow" not in family.headers:
                lower[column] = upper[column] = values.get(family.whole(index, instance.shift), 0.0)
    compact.program = replace(program, lower=lower, upper=upper)


def _shares(scenario: Scenario, routes: Mapping[Any, Any]) -> Shares:
    flows, shares = {flow.name: flow for flow in scenario.flows}, {}
    for key, given in routes.items():
        name, path, share = (key, given, 1.0) if isinstance(key, str) else (*key, given)
        if name not in flows:
            raise InputError(f"the routes name no flow '{name}'.{suggestion(name, flows)}")
        vnfs, offers = [stage.vnf for stage in flows[name].chain], places_of(scenario)
        if len(path) != len(vnfs) or not all(x in offers for x in zip(vnfs, path, strict=True)):
            raise InputError(
                f"the route {path!r} of flow '{name}' must have a datacenter that offers each of "
                f"{', '.join(vnfs)}."
            )
        if not 0 <= share < np.inf:
            raise InputError(f"the route {path!r} of flow '{name}' has the share {share!r}.")
        shares[name, tuple(path)] = float(share)
    return {route: share for route, share in shares.items() if share}
