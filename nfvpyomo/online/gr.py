"""GR, the paper's greedy baseline."""

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.online.rounded import Rounded
from nfvpyomo.rounding.stars import TOLERANCE
from nfvpyomo.scenario.data import Array


class Gr(Rounded):
    """Every count rounded up."""

    def round(self, fractional: Array, data: Data) -> Array:
        return np.ceil(fractional - TOLERANCE)
