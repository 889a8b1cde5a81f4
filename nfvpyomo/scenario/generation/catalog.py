"""The VNFs of a generated scenario: their chains, capacities and prices."""

from collections.abc import Mapping, Sequence

import numpy as np

from nfvpyomo.scenario.data import Array, Stage
from nfvpyomo.scenario.generation.calibration import CHAIN_LENGTH, REGION_COORDINATES
from nfvpyomo.scenario.generation.network import great_circle_km
from nfvpyomo.scenario.generation.streams import stream


def draw_chain(
    ratios: Mapping[str, tuple[float, float]], flow: int, seed: int
) -> tuple[Stage, ...]:
    """VNFs in random order. A type repeats only once every type is in the chain."""
    draws = stream(seed, "chain", flow)
    shortest, longest = CHAIN_LENGTH
    length = int(draws.uniform(shortest, longest + 1))
    names = list(ratios)
    order = [m for _ in range(longest) for m in np.argsort(draws.random(len(names)))]
    return tuple(Stage(names[m], _within(ratios[names[m]], draws.random())) for m in order[:length])


def _within(bounds: tuple[float, float], draw: float) -> float:
    low, high = bounds
    return min(max(float(f"{low + (high - low) * draw:.3g}"), low), high)


def nearest_region(place: Array, regions: Sequence[str]) -> str:
    distances = great_circle_km(place, np.array([REGION_COORDINATES[name] for name in regions]))
    return regions[int(np.argmin(distances))]
