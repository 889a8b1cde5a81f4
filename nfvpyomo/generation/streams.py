"""Random numbers for generated scenarios, the same on every machine."""

import hashlib

import numpy as np

from nfvpyomo.scenario.data import Array

ALL_DIGITS = 12  # keeps every digit of a measurement, but not the round-off of its unit or mean


def stream(seed: int, concern: str, index: int = 0) -> np.random.Generator:
    """A stream of its own for each concern, so that changing one option moves no other draw.

    Callers use only `random` and `uniform`, which map the raw bits directly: NumPy's other
    distributions may change between its versions.
    """
    key = hashlib.sha256(f"scenario/{seed}/{concern}/{index}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key)))


def significant(values: Array | float, digits: int = 6) -> Array:
    """Round to significant digits, which keeps files short and hides the platform's round-off."""
    rounded = (float(f"{value:.{digits}g}") for value in np.ravel(values))
    return np.fromiter(rounded, float, np.size(values)).reshape(np.shape(values))
