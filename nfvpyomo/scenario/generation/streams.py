"""Random numbers for generated scenarios."""

import hashlib

import numpy as np


def stream(seed: int, concern: str, index: int = 0) -> np.random.Generator:
    """A stream of its own for each concern, so that changing one option moves no other draw.

    Callers use only `random` and `uniform`, which map the raw bits directly: NumPy's other
    distributions may change between its versions.
    """
    key = hashlib.sha256(f"scenario/{seed}/{concern}/{index}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key)))
