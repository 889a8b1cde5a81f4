"""From what an algorithm returns to a decision, checked and priced in the run's own model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.building.compact import Compact
from nfvpyomo.building.recording import own_variables
from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.plan import unrouted
from nfvpyomo.errors import InfeasibleError, InputError, suggestion
from nfvpyomo.model.problems import INEQUALITIES, REDIRECT_AND_LAUNCH, REPAIR
from nfvpyomo.online.context import Context
from nfvpyomo.online.plan import Details, Origin, Plan, places_of
from nfvpyomo.results.decision import Decision, Shares
from nfvpyomo.rounding.rules import topped_up
from nfvpyomo.scenario.data import Array, Observation, Scenario
from nfvpyomo.solving.redirect import Redirect, routes_of
from nfvpyomo.solving.replay import priced

_ROUND_OFF = 1e-7  # of a fractional count that is just enough for its traffic
_SAME_COST = 1e-9
_WHOLE_FLOW = 1e-6  # how far from 1 a flow's shares may add up
_FRACTIONAL_REPAIR = replace(REPAIR, whole=False, adds=REPAIR.adds - INEQUALITIES)


class Router:
    def __init__(self, context: Context) -> None:
        self._context, self.redirect = context, Redirect(context)

    def route(self, seen: Observation, past: Past, counts: Array, routes: Any) -> Plan:
        return self._plan(seen, past, self._over(seen, past, counts, routes))

    def _over(self, seen: Observation, past: Past, counts: Array, routes: Any) -> Decision:
        decision = self.redirect.route_if_possible(seen, past, counts, routes, repair=False)
        if not decision.feasible and (counts % 1).any():
            more = counts * (1 + _ROUND_OFF)
            retried = self.redirect.route_if_possible(seen, past, more, routes, repair=False)
            return retried if retried.feasible else decision
        return decision

    def repair(
        self, seen: Observation, past: Past, counts: Array, routes: Any, near: Array | None
    ) -> Plan:
        instance = self._context.formulation.instance(Window((seen,), past))
        enough = topped_up(counts, instance.data, instance.edits.keeps_capacity)
        decision = self.redirect.route_or_repair(seen, past, enough, routes, near)
        repaired = decision.repaired or not np.array_equal(enough, counts)
        return self._plan(seen, past, replace(decision, repaired=repaired))

    def along(
        self, seen: Observation, past: Past, counts: Array, routes: Mapping[Any, Any]
    ) -> Plan:
        scenario = self._context.blind
        given = Decision(scenario, seen.slot, seen.rates, counts, _shares(scenario, routes), {})
        decision = self._priced(seen, past, given)
        if decision is None:
            decision = unrouted(self._context.formulation.instance(Window((seen,), past)), counts)
        return self._plan(seen, past, decision)

    def carry_out(
        self, seen: Observation, past: Past, answer: Plan | Array, routes: Any, whole: bool
    ) -> Decision:
        """A plan that breaks the model is taken as its counts, and the slot counts as repaired."""
        if not isinstance(answer, Plan):
            return self._with_counts(seen, past, answer, routes, whole)
        origin, decision = answer._origin, answer._details.decision
        if decision.slot != seen.slot:
            return self._with_counts(seen, past, decision.counts, routes, whole)
        known = origin.rates is not None and np.array_equal(origin.rates, seen.rates)
        if known and origin.past.same_as(past):
            if not (origin.free_launches and self._launches_are_loose(seen, past, decision)):
                return decision
            routed = self.redirect.route(seen, past, decision.counts, routes_of(decision))
            kept = {"capacity_prices": decision.capacity_prices, "objective": decision.objective}
            return replace(routed, **kept)  # type: ignore[arg-type]
        if decision.feasible and (checked := self._priced(seen, past, decision)) is not None:
            return checked
        routed = self._with_counts(seen, past, decision.counts, routes_of(decision), whole)
        return replace(routed, repaired=routed.feasible)

    def serve(self, seen: Observation, past: Past, planned: Decision) -> Decision:
        """Route the true traffic over counts that were planned for a forecast.

        A model file's integer variables stay as they were planned, unless they belong to a flow.
        """
        counts, routes = planned.counts, routes_of(planned)
        window = Window((seen,), past, counts[None])
        instance = self._context.formulation.instance(window)
        if not (instance.edits.integers and planned.feasible):
            served = self._over(seen, past, counts, routes)
        else:
            solver = self._context.problem_solver(REDIRECT_AND_LAUNCH, nonlinear=True)
            _fix_integers(solver.pose(window, routes), planned)
            try:
                (served,) = solver.plan(solver.solve(explain=False), counts[None])
            except InfeasibleError:
                served = unrouted(self._context.formulation.instance(window), counts)
        return replace(served, repaired=planned.repaired, records=planned.records)

    def _with_counts(
        self, seen: Observation, past: Past, counts: Array, routes: Any, whole: bool
    ) -> Decision:
        """Counts that are too few for the traffic are never repaired, or none need be right."""
        if whole:
            return self.redirect.route_if_possible(seen, past, counts, routes, repair=True)
        decision, window = self._over(seen, past, counts, routes), Window((seen,), past)
        instance = self._context.formulation.instance(window)
        short = instance.edits.keeps_capacity and instance.data.short_of_capacity(counts).any()
        if not (decision.feasible or short):
            with suppress(InfeasibleError):
                repair = self._context.problem_solver(_FRACTIONAL_REPAIR)
                repair.pose(replace(window, given=counts[None], fractional=counts[None]), routes)
                (nearest,) = repair.plan(repair.solve(explain=False))
                decision = self._over(seen, past, nearest.counts, routes_of(nearest))
                return replace(decision, repaired=decision.feasible)
        return decision

    def _priced(self, seen: Observation, past: Past, given: Decision) -> Decision | None:
        """None if its counts, routes and model files' variables break the model."""
        instance = self._context.formulation.instance(Window((seen,), past))
        shares = given.shares
        if instance.edits.keeps_demand:
            flows = instance.data.scenario.flow_names
            served = {k: 0.0 for k, rate in zip(flows, instance.data.rates[0], strict=True) if rate}
            shares = {route: share for route, share in shares.items() if route[0] in served}
            for (flow, _), share in shares.items():
                served[flow] += share
            if any(abs(total - 1) > _WHOLE_FLOW for total in served.values()):
                return None
        return priced(self._context, replace(given, shares=shares), instance)

    def _launches_are_loose(self, seen: Observation, past: Past, decision: Decision) -> bool:
        """Where they were free, and a model file bears on them, only a solver can price them."""
        formulation = self._context.formulation
        if decision.costs is None or not formulation.edits.any:
            return False
        instance = formulation.instance(Window((seen,), past))
        data = instance.data
        true = (data.deploy_costs * data.launches(decision.counts[None])).sum()
        loose = abs(decision.costs["deployment"] - true) > _SAME_COST * abs(true)
        return loose or not instance.edits.keeps_deployment

    def _plan(self, seen: Observation, past: Past, decision: Decision) -> Plan:
        details = Details(replace(decision, scenario=self._context.blind))
        return Plan.of(details, Origin(past, seen.rates, routes_of(decision)))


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
        vnfs = [stage.vnf for stage in flows[name].chain]
        if len(path) != len(vnfs) or not all(
            x in places_of(scenario) for x in zip(vnfs, path, strict=True)
        ):
            raise InputError(
                f"the route {path!r} of flow '{name}' must have a datacenter that offers each of "
                f"{', '.join(vnfs)}."
            )
        if not 0 <= share < np.inf:
            raise InputError(f"the route {path!r} of flow '{name}' has the share {share!r}.")
        shares[name, tuple(path)] = float(share)
    return {route: share for route, share in shares.items() if share}
