"""Algorithm 4 (OWDR): rounding probabilities to 0 or 1 while keeping their weighted sum."""

from collections.abc import Sequence
from random import Random

_SETTLED = 1e-12  # a probability this near 0 or 1 is there but for round-off


def round_dependently(
    probabilities: Sequence[float], weights: Sequence[float], random: Random
) -> list[int]:
    """Each outcome is 1 with its probability. Σ weight·outcome moves only at the last edge."""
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
