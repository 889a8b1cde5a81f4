"""IRR, the paper's baseline of independent rounding."""

from contextlib import suppress

import numpy as np

from nfvpyomo.errors import InfeasibleError
from nfvpyomo.online.redirect import routes_of, short_of_capacity
from nfvpyomo.online.rounded import Rounded
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation


class Irr(Rounded):
    """Every count rounded to the nearest, halves up. It is never repaired."""

    def round(self, seen: Observation) -> Array:
        return np.floor(self.fractional + 0.5 + 1e-9)

    def route(self, seen: Observation, before: Array, counts: Array, relaxed: Decision) -> Decision:
        short = short_of_capacity(self.scenario, seen, counts).any()
        if not (short and self.context.edits.keeps("capacity")):
            with suppress(InfeasibleError):
                return self.redirect.route(seen, before, counts, routes_of(relaxed))
        return Decision(self.scenario, seen.slot, seen.rates, counts, {}, None)
