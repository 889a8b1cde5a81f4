"""COA, the paper's Algorithm 5: ORFA, dependent rounding, and the redirect LP."""

from random import Random

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.online.base import Online
from nfvpyomo.online.context import Context
from nfvpyomo.online.rounded import Rounded
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.rounding.stars import round_star
from nfvpyomo.scenario.data import Array


class Coa(Rounded):
    """Dependent rounding, star by star."""

    clusters: list[list[int]] | None = None

    def round(self, fractional: Array, data: Data) -> Array:
        self.clusters = self.clusters or cluster(data.link_delays.tolist())
        counts = np.zeros_like(fractional)
        for v, offered in enumerate(self.scenario.offered):
            for number, members in enumerate(self.clusters):
                if sites := [i for i in members if offered[i]]:
                    counts[v, sites] = round_star(
                        fractional[v, sites].tolist(),
                        data.capacity[v, sites].tolist(),
                        data.run_costs[0, v, sites].tolist(),
                        Random(
                            f"rounding {self.context.options.seed} {data.slots[0]} {v} {number}"
                        ),
                    )
        return counts


def shared_coa(context: Context) -> Online:
    return context.shared(("coa", context.options.seed), lambda: Coa(context))
