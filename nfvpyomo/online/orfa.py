"""ORFA, the paper's Algorithm 1: the regularized problem, slot after slot."""

from dataclasses import replace

from nfvpyomo.building.inputs import Window
from nfvpyomo.model.problems import REGULARIZED
from nfvpyomo.online.base import Online
from nfvpyomo.online.context import Context
from nfvpyomo.online.redirect import Redirect, routes_of
from nfvpyomo.results.decision import Decision, launches_of
from nfvpyomo.scenario.data import Array, Observation


class Orfa(Online):
    remembers = ("path", "redirect")

    def __init__(self, context: Context) -> None:
        self.context = context
        self.path = context.problem_solver(REGULARIZED, nonlinear=True)
        self.redirect = Redirect(context)

    def decide(self, seen: Observation, before: Array) -> Decision:
        self.path.pose(Window((seen,), before))
        optimum = self.path.solve()
        (decision,) = self.path.plan(optimum)
        if self._launches_are_loose(decision, before):
            routed = self.redirect.route(seen, before, decision.counts, routes_of(decision))
            decision = replace(routed, capacity_prices=decision.capacity_prices)
        return replace(decision, objective=optimum.objective)

    def _launches_are_loose(self, decision: Decision, before: Array) -> bool:
        """Launches are free here, so after an edit to them only the redirect LP can price them."""
        scenario, edits = self.context.scenario, self.context.edits
        if not edits.any or decision.costs is None:
            return False
        true = (scenario.deploy_cost * launches_of(scenario, decision.counts[None], before)).sum()
        return (
            not edits.keeps("deployment") or abs(decision.costs["deployment"] - true) > 1e-9 * true
        )


def shared_orfa(context: Context) -> Online:
    return context.shared("orfa", lambda: Orfa(context))
