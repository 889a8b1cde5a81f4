"""Routing a slot over counts that are decided, and repairing counts that break an edit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.building.inputs import Window
from nfvpyomo.building.working_set import Route
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.model.problems import (
    QUICK_REPAIR,
    REDIRECT,
    REDIRECT_AND_LAUNCH,
    REPAIR,
    Problem,
)
from nfvpyomo.online.context import Context
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation, Scenario


def short_of_capacity(scenario: Scenario, seen: Observation, counts: Array) -> Array:
    """[vnf]: whether all its instances together are too few for its traffic."""
    return (counts * scenario.capacity).sum(axis=1) < scenario.total_rates(seen.rates) * (1 - 1e-12)


def routes_of(*decisions: Decision) -> list[Route]:
    return [(d.slot, flow, path) for d in decisions for flow, path in d.shares]


class Redirect:
    """`routes` are those of a similar plan for the same slot, to start from."""

    def __init__(self, context: Context) -> None:
        self.context = context
        problem = REDIRECT_AND_LAUNCH if context.edits.any else REDIRECT
        self.path = context.problem_solver(problem, nonlinear=True)

    def state(self) -> Any:
        return self.path.state()

    def restore(self, state: Any) -> None:
        self.path.restore(state)

    def route(
        self, seen: Observation, before: Array, counts: Array, routes: Sequence[Route]
    ) -> Decision:
        """(14) The cheapest routing. Raises InfeasibleError if there is none."""
        self.path.pose(Window((seen,), before, counts[None]), routes)
        return self.path.plan(self.path.solve(), counts[None])[0]

    def route_or_repair(
        self,
        seen: Observation,
        before: Array,
        counts: Array,
        routes: Sequence[Route],
        fractional: Array | None = None,
    ) -> Decision:
        """Route over the counts, or else over the nearest whole counts that allow it."""
        if not self.context.edits.any:
            return self.route(seen, before, counts, routes)
        with suppress(InfeasibleError):
            return self.route(seen, before, counts, routes)
        near = counts if fractional is None else fractional
        window = Window((seen,), before, counts[None], near[None])
        if not self.context.edits.full:
            # The nearest counts of a relaxation, if they can be routed, are the nearest of all.
            with suppress(InfeasibleError):
                return self._repaired(QUICK_REPAIR, window, routes, full=False)
            with suppress(InfeasibleError):
                return self._repaired(REPAIR, window, routes, full=False)
        return self._repaired(REPAIR, window, routes, full=True)

    def _repaired(
        self, problem: Problem, window: Window, routes: Sequence[Route], full: bool
    ) -> Decision:
        repair = self.context.problem_solver(problem)
        repair.pose(window, routes if problem is REPAIR else (), full)
        nearest = np.rint(repair.solve_as_written(limits=Limits()).counts[0]) + 0.0
        routed = self.route(window.observations[0], window.initial, nearest, routes)
        return replace(routed, repaired=True)
