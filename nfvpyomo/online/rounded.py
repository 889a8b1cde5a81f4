"""The paper's three ways to round ORFA's counts: COA (Algorithm 5), GR and IRR."""

from abc import abstractmethod
from contextlib import suppress
from random import Random

import numpy as np

from nfvpyomo.errors import InfeasibleError
from nfvpyomo.online.base import Online
from nfvpyomo.online.orfa import shared_orfa
from nfvpyomo.online.redirect import Redirect, routes_of, short_of_capacity
from nfvpyomo.online.workbench import Workbench
from nfvpyomo.results.decision import Decision
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.rounding.stars import TOLERANCE, cheapest_member, round_star
from nfvpyomo.scenario.data import Array, Observation
from nfvpyomo.stopwatch import timed


class Rounded(Online):
    """ORFA, then a rounding rule, then the redirect LP."""

    remembers = ("orfa", "fractional", "redirect")

    def __init__(self, workbench: Workbench) -> None:
        self.workbench, self.scenario = workbench, workbench.scenario
        self.orfa, self.fractional = shared_orfa(workbench), workbench.no_instances()
        self.redirect = Redirect(workbench)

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
        if self.workbench.edits.keeps("capacity"):
            # The tolerance alone can round a tiny flow's share of an instance away.
            for v in np.flatnonzero(short_of_capacity(scenario, seen, counts)):
                sites = np.flatnonzero(scenario.offered[v])
                costs, sizes = seen.run_costs[v, sites], scenario.capacity[v, sites]
                while short_of_capacity(scenario, seen, counts)[v]:
                    counts[v, sites[cheapest_member(costs.tolist(), sizes.tolist())]] += 1
        return self.redirect.route_or_repair(
            seen, before, counts, routes_of(relaxed), relaxed.counts
        )


class Coa(Rounded):
    """Dependent rounding, star by star."""

    def __init__(self, workbench: Workbench) -> None:
        super().__init__(workbench)
        self.clusters = cluster(self.scenario.delays[: len(self.scenario.datacenters)].tolist())

    def round(self, seen: Observation) -> Array:
        counts = np.zeros_like(self.fractional)
        for v, offered in enumerate(self.scenario.offered):
            for number, members in enumerate(self.clusters):
                if sites := [i for i in members if offered[i]]:
                    counts[v, sites] = round_star(
                        self.fractional[v, sites].tolist(),
                        self.scenario.capacity[v, sites].tolist(),
                        seen.run_costs[v, sites].tolist(),
                        Random(f"rounding {self.workbench.options.seed} {seen.slot} {v} {number}"),
                    )
        return counts


class Gr(Rounded):
    """Every count rounded up."""

    def round(self, seen: Observation) -> Array:
        return np.ceil(self.fractional - TOLERANCE)


class Irr(Rounded):
    """Every count rounded to the nearest, halves up. It is never repaired."""

    def round(self, seen: Observation) -> Array:
        return np.floor(self.fractional + 0.5 + 1e-9)

    def route(self, seen: Observation, before: Array, counts: Array, relaxed: Decision) -> Decision:
        short = short_of_capacity(self.scenario, seen, counts).any()
        if not (short and self.workbench.edits.keeps("capacity")):
            with suppress(InfeasibleError):
                return self.redirect.route(seen, before, counts, routes_of(relaxed))
        return Decision(self.scenario, seen.slot, seen.rates, counts, {}, None)


def shared_coa(workbench: Workbench) -> Online:
    return workbench.shared(("coa", workbench.options.seed), lambda: Coa(workbench))
