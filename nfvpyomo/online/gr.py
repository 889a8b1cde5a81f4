"""GR, the paper's greedy baseline."""

import numpy as np

from nfvpyomo.online.rounded import Rounded
from nfvpyomo.rounding.stars import TOLERANCE
from nfvpyomo.scenario.data import Array, Observation


class Gr(Rounded):
    """Every count rounded up."""

    def round(self, seen: Observation) -> Array:
        return np.ceil(self.fractional - TOLERANCE)
