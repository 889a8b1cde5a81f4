"""What COA, GR and IRR share: they differ only in how they round ORFA's counts."""

from abc import abstractmethod

import numpy as np

from nfvpyomo.online.base import Online
from nfvpyomo.online.context import Context
from nfvpyomo.online.orfa import shared_orfa
from nfvpyomo.online.redirect import Redirect, routes_of, short_of_capacity
from nfvpyomo.results.decision import Decision
from nfvpyomo.rounding.stars import cheapest_member
from nfvpyomo.scenario.data import Array, Observation
from nfvpyomo.stopwatch import timed


class Rounded(Online):
    """ORFA, then a rounding rule, then the redirect LP."""

    remembers = ("orfa", "fractional", "redirect")

    def __init__(self, context: Context) -> None:
        self.context, self.scenario = context, context.scenario
        self.orfa, self.fractional = shared_orfa(context), context.no_instances()
        self.redirect = Redirect(context)

    @abstractmethod
    def round(self, seen: Observation) -> Array:
        """Whole counts for `self.fractional`."""

    def decide(self, seen: Observation, before: Array) -> Decision:
        relaxed = self.orfa.decide(seen, self.fractional)
        self.fractional = relaxed.counts
        with timed("rounding"):
            counts = self.round(seen) + 0.0
        return self.route(seen, before, counts, relaxed)

    def route(self, seen: Observation, before: Array, counts: Array, relaxed: Decision) -> Decision:
        scenario = self.scenario
        if self.context.edits.keeps("capacity"):
            # The tolerance alone can round a tiny flow's share of an instance away.
            for v in np.flatnonzero(short_of_capacity(scenario, seen, counts)):
                sites = np.flatnonzero(scenario.offered[v])
                costs, sizes = seen.run_costs[v, sites], scenario.capacity[v, sites]
                while short_of_capacity(scenario, seen, counts)[v]:
                    counts[v, sites[cheapest_member(costs.tolist(), sizes.tolist())]] += 1
        return self.redirect.route_or_repair(
            seen, before, counts, routes_of(relaxed), relaxed.counts
        )
