"""COA, the paper's Algorithm 5: ORFA, dependent rounding, and the redirect LP."""

from random import Random

import numpy as np

from nfvpyomo.online.base import Online
from nfvpyomo.online.context import Context
from nfvpyomo.online.rounded import Rounded
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.rounding.stars import round_star
from nfvpyomo.scenario.data import Array, Observation


class Coa(Rounded):
    """Dependent rounding, star by star."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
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
                        Random(f"rounding {self.context.options.seed} {seen.slot} {v} {number}"),
                    )
        return counts


def shared_coa(context: Context) -> Online:
    return context.shared(("coa", context.options.seed), lambda: Coa(context))
