"""The random draws of places and chains, the same on every machine."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from nfvpyomo.generation.calibration import CHAIN_LENGTH, DATACENTERS, Vnf
from nfvpyomo.scenario.data import Array, Stage
from nfvpyomo.scenario.notes import refuse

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


def draw_datacenters(label: str, weights: Array, count: int | None, seed: int) -> list[int]:
    """A weighted draw without replacement. A smaller draw is the start of a larger one."""
    candidates = np.flatnonzero(weights)
    if count and count > len(candidates):
        cause = f"has {len(candidates)} nodes that can be datacenters, and {count} are asked for."
        refuse(label, f"{cause} Ask for fewer, or use a larger topology.")
    waits = -np.log1p(-stream(seed, "datacenters").random(len(weights)))
    order = np.argsort(waits[candidates] / weights[candidates], kind="stable")
    return candidates[order[: count or DATACENTERS]].tolist()


def draw_endpoints(weights: Array, flow: int, seed: int) -> tuple[int, int]:
    """A flow's source and destination, which differ unless there is only one node to draw."""
    first, second = stream(seed, "endpoints", flow).random(2)
    source = _pick(weights, first)
    others = np.where(np.arange(len(weights)) == source, 0, weights)
    return source, _pick(others, second) if others.any() else source


def _pick(weights: Array, draw: float) -> int:
    totals = np.cumsum(weights)
    return int(np.searchsorted(totals, draw * totals[-1], side="right"))


def draw_chain(catalog: Sequence[Vnf], flow: int, seed: int) -> Iterator[Stage]:
    """VNFs in random order. A type repeats only once every type is in the chain."""
    draws, (shortest, longest) = stream(seed, "chain", flow), CHAIN_LENGTH
    length = int(draws.uniform(shortest, longest + 1))
    order = [catalog[m] for _ in range(longest) for m in np.argsort(draws.random(len(catalog)))]
    for vnf in order[:length]:
        low, high = vnf.ratios
        ratio = float(significant(low + (high - low) * draws.random(), 3))
        yield Stage(vnf.name, min(max(ratio, low), high))  # rounding may have left the range
