"""Improving a whole plan, a window of slots at a time."""

from nfvpyomo.algorithms.offline.search import Search


def improve(search: Search, seconds: float) -> None:
    pass
