"""`offline-lp`: P_f (9), the relaxation with fractional counts."""

from collections.abc import Iterable
from contextlib import suppress
from math import inf

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.problem_solver import GAP
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.model.problems import OFFLINE_LP
from nfvpyomo.offline.bounding import Bounding
from nfvpyomo.offline.search import Search

_SECONDS_TO_BUILD_A_COUNT, _SECONDS_TO_BUILD_A_ROUTE = 3e-4, 1e-3


def solve(search: Search) -> None:
    edits = search.context.edits
    if edits.full or not search.scenario.traffic.any():
        _generate_routes(search, (), GAP)
        return
    bounding = Bounding(search, whole=False)
    if search.size <= sizes.MEDIUM:
        if search.left > 0:
            _generate_routes(search, (), min(search.gap, GAP))
    elif edits.any:
        bounding.run(0.1 * search.left, search.gap, least_gain=1e-3)
        _generate_routes(search, bounding.routes(), search.gap)
    else:
        bounding.run(search.left, max(search.gap, 1e-5))
        _polish(search, bounding)


def _polish(search: Search, bounding: Bounding) -> None:
    """From PDHG's routes the solver needs few rounds. It ends at a vertex, with its duals."""
    routes, counts = bounding.routes(), search.scenario.slots * int(search.scenario.offered.sum())
    building = _SECONDS_TO_BUILD_A_COUNT * counts + _SECONDS_TO_BUILD_A_ROUTE * len(routes)
    if counts <= sizes.MOST_COUNTS and search.left > 2 * building:
        # Once the gap is closed this is a bonus, and must not hold the user up.
        seconds = min(1 + building / 2 if search.closed else inf, search.left - 2 * building)
        _generate_routes(search, routes, search.gap, seconds)
    bounding.run(search.left, search.gap, least_gain=1e-12)


def _generate_routes(
    search: Search, routes: Iterable[Route], gap: float, seconds: float = inf
) -> None:
    path = search.context.problem_solver(OFFLINE_LP)
    path.pose(search.window, routes)
    # The rest of the time is for writing the routes that were found out in Pyomo.
    seconds = min(seconds, max(search.left, 0) * (0.95 if path.instance.full else 0.8))
    with suppress(OutOfTime):
        optimum = path.solve(None, Limits(seconds, gap), search.prove, search.bound)
        search.prove(optimum.bound)
        search.offer(path.plan(optimum), prefer=True)
