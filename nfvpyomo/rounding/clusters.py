"""Algorithm 2: datacenters that are close enough to stand in for each other."""

from collections.abc import Sequence
from itertools import combinations
from statistics import median


def cluster(delays: Sequence[Sequence[float]]) -> list[list[int]]:
    """Group datacenters by their positions in the square matrix `delays`."""
    everyone = range(len(delays))
    apart = {(i, j): max(delays[i][j], delays[j][i]) for i, j in combinations(everyone, 2)}
    if not apart:
        return [list(everyone)]
    radius = median(apart.values())

    # A cluster goes by its first member, and `widest` holds the largest delay between two.
    clusters = {i: [i] for i in everyone}
    widest = {pair: delay for pair, delay in apart.items() if delay <= radius}
    while widest:
        kept, merged = min(widest, key=lambda pair: (widest[pair], pair))
        clusters[kept] += clusters.pop(merged)
        del widest[kept, merged]
        for other in clusters.keys() - {kept}:
            both = [widest.pop(_pair(other, part), None) for part in (kept, merged)]
            if both[0] is not None and both[1] is not None:
                widest[_pair(other, kept)] = max(both[0], both[1])

    groups = [members for members in clusters.values() if len(members) > 1]
    for (alone,) in [members for members in clusters.values() if len(members) == 1]:
        min(groups, key=lambda group: max(apart[_pair(alone, i)] for i in group)).append(alone)
    return sorted(sorted(members) for members in groups)


def _pair(i: int, j: int) -> tuple[int, int]:
    return (i, j) if i < j else (j, i)
