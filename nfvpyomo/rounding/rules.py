"""The ways to make one slot's counts whole, with the paper's Algorithms 3 and 4."""

from collections.abc import Sequence
from math import ceil, floor
from random import Random

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.scenario.data import Array

RULES = ("dependent", "up", "nearest")
TOLERANCE = 1e-6  # a count this near a whole number is that number
_TIE = 1e-12  # relative, between two costs
_SETTLED = 1e-12  # a probability this near 0 or 1 is there but for round-off
_HALF = 0.5 + 1e-9  # round-off does not keep a half from going up


def rounded(
    rule: str, fractional: Array, data: Data, clusters: Sequence[Sequence[int]], seed: int
) -> Array:
    if rule == "nearest":
        return np.floor(fractional + _HALF)
    if rule == "up":
        counts = np.ceil(fractional - TOLERANCE) + 0.0
    else:
        counts = _star_by_star(fractional, data, clusters, seed)
    # The tolerance alone can round a tiny flow's share of an instance away.
    return topped_up(counts, data, ~data.short_of_capacity(fractional * (1 + TOLERANCE)))


def _star_by_star(
    fractional: Array, data: Data, clusters: Sequence[Sequence[int]], seed: int
) -> Array:
    """Each VNF in each cluster is a star, around the member that is its buffer."""
    counts = np.zeros_like(fractional)
    for v, offered in enumerate(data.scenario.offered):
        for number, members in enumerate(clusters):
            if sites := [i for i in members if offered[i]]:
                counts[v, sites] = round_star(
                    fractional[v, sites].tolist(),
                    data.capacity[v, sites].tolist(),
                    data.run_costs[0, v, sites].tolist(),
                    Random(f"rounding {seed} {data.slots[0]} {v} {number}"),
                )
    return counts


def topped_up(counts: Array, data: Data, vnfs: Array | bool = True) -> Array:
    """With more instances, where capacity is cheapest, for those of these VNFs that are short."""
    counts = counts.copy()
    for v in np.flatnonzero(data.short_of_capacity(counts) & vnfs):
        sites = np.flatnonzero(data.scenario.offered[v])
        sizes = data.capacity[v, sites]
        best = cheapest_member(data.run_costs[0, v, sites].tolist(), sizes.tolist())
        missing = data.totals[0, v] - counts[v] @ data.capacity[v]
        counts[v, sites[best]] += max(np.floor(missing / sizes[best]), 1)
        counts[v, sites[best]] += data.short_of_capacity(counts)[v]
    return counts


def snap(count: float) -> float:
    return float(round(count)) if abs(count - round(count)) <= TOLERANCE else count


def cheapest_member(run_costs: Sequence[float], capacities: Sequence[float]) -> int:
    """The position of the lowest c/b. Ties go to the first, whatever round-off the units bring."""
    unit_costs = [c / b for c, b in zip(run_costs, capacities, strict=True)]
    lowest = min(unit_costs)
    return next(n for n, cost in enumerate(unit_costs) if cost <= lowest + _TIE * abs(lowest))


def round_star(
    fractional: Sequence[float],
    capacities: Sequence[float],
    run_costs: Sequence[float],
    random: Random,
) -> list[int]:
    """Algorithm 3. It keeps the capacity, and in the mean each count but the buffer's."""
    q = [snap(count) for count in fractional]
    buffer = cheapest_member(run_costs, capacities)
    weights = [b / capacities[buffer] for b in capacities]  # (13)
    edges = [0.0 if n == buffer else count - floor(count) for n, count in enumerate(q)]  # (12)
    ups = round_dependently(edges, weights, random)
    counts = [floor(count) + up for count, up in zip(q, ups, strict=True)]
    counts[buffer] = 0
    missing = sum(w * (wanted - got) for w, wanted, got in zip(weights, q, counts, strict=True))
    counts[buffer] = max(0, ceil(snap(missing)))
    return counts


def round_dependently(
    probabilities: Sequence[float], weights: Sequence[float], random: Random
) -> list[int]:
    """Algorithm 4 (OWDR), which keeps Σ weight·outcome up to the last edge.

    Each outcome is 1 with its probability.
    """
    p, w = list(probabilities), weights
    # One draw for each edge, used or not, so that noise at one edge leaves the others' draws alone.
    draws = [random.random() for _ in range(len(p) + 1)]
    u = None  # the one edge so far that is still fractional
    for v in filter(lambda edge: _fractional(p[edge]), range(len(p))):
        if u is not None:
            up = min(1 - p[u], p[v] * w[v] / w[u])
            down = min(p[u], (1 - p[v]) * w[v] / w[u])
            step = up if draws[v] < down / (up + down) else -down
            p[u] += step
            p[v] -= step * w[u] / w[v]
        if u is None or not _fractional(p[u]):
            u = v if _fractional(p[v]) else None
    if u is not None:
        p[u] = float(draws[-1] < p[u])
    return [round(outcome) for outcome in p]


def _fractional(probability: float) -> bool:
    return _SETTLED < probability < 1 - _SETTLED
