"""The offline problems, as anytime searches: a plan and a proven bound close in on each other."""

from contextlib import suppress

from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.offline.fractional import solve_fractional
from nfvpyomo.offline.search import Search
from nfvpyomo.offline.whole import solve_whole


def solve_offline(search: Search, whole: bool) -> None:
    with suppress(OutOfTime):
        (solve_whole if whole else solve_fractional)(search)
