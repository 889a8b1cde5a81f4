"""`offline-lp`: P_f (9), the relaxation with fractional counts."""

from collections.abc import Iterable

from nfvpyomo.algorithms.offline.climbing import Climb
from nfvpyomo.algorithms.offline.search import Search
from nfvpyomo.formulation.problems import OFFLINE_LP
from nfvpyomo.formulation.working_set import Route
from nfvpyomo.pricing.fast_path import GAP

_SMALL = 100_000  # variables of the full model, up to which route generation alone is quickest
_SECONDS_TO_BUILD_A_ROUTE = 1e-3


def solve_fractional(search: Search) -> None:
    edits = search.workbench.edits
    if edits.full or not search.scenario.traffic.any():
        return _generate_routes(search, (), GAP)
    climb = Climb(search, whole=False)
    if search.size <= _SMALL:
        return _generate_routes(search, (), min(search.gap, GAP)) if search.left > 0 else None
    if edits.any:
        climb.run(0.1 * search.left, search.gap, least_gain=1e-3)
        return _generate_routes(search, climb.routes(), search.gap)
    climb.run(search.left, max(search.gap, 1e-5))
    # The solver finishes the job: from so near the optimum, it takes only a few rounds.
    routes = climb.routes()
    if search.left > _SECONDS_TO_BUILD_A_ROUTE * len(routes):
        _generate_routes(search, routes, search.gap)
    return None


def _generate_routes(search: Search, routes: Iterable[Route], gap: float) -> None:
    path = search.workbench.fast_path(OFFLINE_LP)
    path.pose(search.situation, routes)
    # The rest of the time is for writing the routes that were found out in Pyomo.
    limits = search.limits(0.95 if path.instance.full else 0.8, gap)
    optimum = path.solve(None, limits, search.prove, search.bound)
    search.prove(optimum.bound)
    search.offer(path.plan(optimum), prefer=True)
