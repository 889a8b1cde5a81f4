"""Routing a slot over counts that are decided, and repairing counts that break an edit."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.algorithms.workbench import Workbench
from nfvpyomo.backends.base import Limits
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.formulation.inputs import Situation
from nfvpyomo.formulation.problems import QUICK_REPAIR, REDIRECT, REDIRECT_AND_LAUNCH, REPAIR
from nfvpyomo.formulation.working_set import Route
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation, Scenario


def short_of_capacity(scenario: Scenario, seen: Observation, counts: Array) -> Array:
    """[vnf]: whether all its instances together are too few for its traffic."""
    return (counts * scenario.capacity).sum(axis=1) < scenario.total_rates(seen.rates) * (1 - 1e-12)


def routes_of(decisions: list[Decision]) -> list[Route]:
    return [(d.slot, flow, path) for d in decisions for flow, path in d.shares]


class Redirect:
    """`near` is a plan for the same slot, whose routes and counts are a good start."""

    def __init__(self, workbench: Workbench) -> None:
        self.workbench = workbench
        problem = REDIRECT_AND_LAUNCH if workbench.edits.any else REDIRECT
        self.path = workbench.fast_path(problem, nonlinear=True)

    def state(self) -> Any:
        return self.path.state()

    def restore(self, state: Any) -> None:
        self.path.restore(state)

    def route(
        self, seen: Observation, before: Array, counts: Array, near: Decision | None
    ) -> Decision:
        """(14) The cheapest routing. Raises InfeasibleError if there is none."""
        running = {
            (self.workbench.scenario.vnfs[v], self.workbench.scenario.datacenters[i])
            for v, i in np.argwhere(counts > 0).tolist()
        }
        chains = {f.name: [s.vnf for s in f.chain] for f in self.workbench.scenario.flows}
        routes = [
            (t, flow, path)
            for t, flow, path in routes_of([near] if near else [])
            if running.issuperset(zip(chains[flow], path, strict=True))
        ]
        free = np.zeros((1, *counts.shape))
        self.path.pose(Situation((seen,), before, counts[None]), routes, guess=free)
        return self.path.plan(self.path.solve(), counts[None])[0]

    def route_or_repair(
        self, seen: Observation, before: Array, counts: Array, near: Decision | None
    ) -> Decision:
        """Route over the counts, or else over the nearest whole counts that allow it."""
        if not self.workbench.edits.any:
            return self.route(seen, before, counts, near)
        with suppress(InfeasibleError):
            return self.route(seen, before, counts, near)
        situation = Situation(
            (seen,), before, counts[None], (near.counts if near else counts)[None]
        )
        routes = routes_of([near] if near else [])
        if not self.workbench.edits.full:
            # The nearest counts of a relaxation, if they can be routed, are the nearest of all.
            with suppress(InfeasibleError):
                quick = self.workbench.fast_path(QUICK_REPAIR)
                quick.pose(situation)
                nearest = np.rint(quick.solve(rounds=0, limits=Limits()).counts[0])
                return replace(self.route(seen, before, nearest, near), repaired=True)
        repair = self.workbench.fast_path(REPAIR)
        repair.pose(situation, routes)
        optimum = repair.solve_whole(Limits())
        nearest = np.rint(optimum.counts[0])
        (routed,) = repair.plan(optimum, nearest[None])
        return replace(self.route(seen, before, nearest, routed), repaired=True)
