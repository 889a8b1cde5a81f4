"""The offline problems, as anytime searches: a plan and a proven bound close in on each other."""

from contextlib import suppress

from nfvpyomo.algorithms.offline.fractional import solve_fractional
from nfvpyomo.algorithms.offline.search import Search
from nfvpyomo.algorithms.offline.whole import solve_whole
from nfvpyomo.pricing.runner import OutOfTime


def solve_offline(search: Search, whole: bool) -> None:
    with suppress(OutOfTime):
        (solve_whole if whole else solve_fractional)(search)
