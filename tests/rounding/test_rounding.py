from itertools import combinations
from random import Random

import numpy as np
import pytest

from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.rounding.rules import cheapest_member, round_star


def random_star(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    counts = rng.uniform(0, 3, size) * (rng.random(size) < 0.8)
    return counts.tolist(), rng.uniform(50, 900, size).tolist(), rng.uniform(0, 1, size).tolist()


def test_a_cluster_never_loses_capacity_and_members_move_by_less_than_one():
    for seed in range(500):
        fractional, sizes, costs = random_star(seed)
        counts = round_star(fractional, sizes, costs, Random(seed))
        assert np.dot(counts, sizes) >= np.dot(fractional, sizes) * (1 - 1e-9)
        moves = np.delete(np.subtract(counts, fractional), cheapest_member(costs, sizes))
        assert (np.abs(moves) < 1).all()


@pytest.mark.parametrize("seed", range(6))
def test_each_count_but_the_buffers_has_the_right_mean(seed):
    fractional, sizes, costs = random_star(seed)
    random = Random(seed)
    means = np.mean([round_star(fractional, sizes, costs, random) for _ in range(5000)], axis=0)
    errors = np.delete(means - fractional, cheapest_member(costs, sizes))
    assert (np.abs(errors) < 4 * 0.5 / 5000**0.5).all()


def test_the_buffer_runs_the_fewest_that_make_up_the_capacity():
    assert round_star([0.0, 2.0], [100, 300], [1, 9], Random(0)) == [0, 2]
    assert round_star([1.2, 2.0], [100, 300], [1, 9], Random(0)) == [2, 2]
    assert round_star([1 + 5e-7, 2 - 5e-7], [100, 300], [1, 9], Random(0)) == [1, 2]


def test_clusters_merge_by_largest_delay_and_take_in_singletons():
    places = np.array([0, 1, 2, 50, 51, 200])
    assert cluster(np.abs(places[:, None] - places).tolist()) == [[0, 1, 2], [3, 4, 5]]
    assert cluster([[3.0]]) == [[0]]


def test_clusters_are_a_partition_without_singletons():
    for seed in range(50):
        size = 2 + seed % 9
        groups = cluster(np.random.default_rng(seed).uniform(1, 99, (size, size)).tolist())
        assert sorted(i for group in groups for i in group) == list(range(size))
        assert all(list(combinations(group, 2)) for group in groups)
