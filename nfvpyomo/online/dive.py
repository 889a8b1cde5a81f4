"""`dive`: whole counts from one slot of P, by rounding one count at a time."""

import numpy as np

from nfvpyomo.building.inputs import Window
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.model.problems import discounted_launches
from nfvpyomo.online.base import Online
from nfvpyomo.online.context import Context
from nfvpyomo.online.diving import Diver
from nfvpyomo.online.redirect import Redirect
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation

# A launch counts half: a new instance may serve later slots, and an idle one may never be needed.
LAUNCH_WEIGHT = 0.5


class Dive(Online):
    remembers = ("path", "redirect", "idle")

    def __init__(self, context: Context) -> None:
        self.context = context
        # Where removal is charged, each launch will be paid for twice.
        self._weight = LAUNCH_WEIGHT * (2 if context.scenario.charge_removal else 1)
        self.path = context.problem_solver(discounted_launches(self._weight))
        self.redirect = Redirect(context)
        self.idle: list[list[float]] = []  # vnf, datacenter, nth instance, cost while unwanted

    def decide(self, seen: Observation, before: Array) -> Decision:
        self.path.pose(Window((seen,), before))
        wanted, routes = Diver(self.path).whole_counts()
        counts = self._with_idle(seen, before, wanted)
        try:
            return self.redirect.route(seen, before, counts, routes)
        except InfeasibleError:  # an edit leaves no room for idle instances
            self.idle = []
            return self.redirect.route_or_repair(seen, before, wanted, routes)

    def _with_idle(self, seen: Observation, before: Array, wanted: Array) -> Array:
        """Keep an unwanted instance until it has cost as much as a launch counts for."""
        spent = {(v, i, nth): cost for v, i, nth, cost in self.idle}
        limits = self._weight * self.context.scenario.deploy_cost
        counts, self.idle = wanted.copy(), []
        for v, i in np.argwhere(before > wanted).tolist():
            for nth in range(int(wanted[v, i]), int(before[v, i])):
                cost = spent.get((v, i, nth), 0.0) + float(seen.run_costs[v, i])
                if cost >= limits[v, i] * (1 - 1e-9):
                    break
                counts[v, i] += 1
                self.idle.append([v, i, nth, cost])
        return counts


def shared_dive(context: Context) -> Online:
    return context.shared("dive", lambda: Dive(context))
