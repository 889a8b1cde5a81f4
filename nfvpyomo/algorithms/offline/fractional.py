"""`offline-lp`: P_f (9), the relaxation with fractional counts."""

from collections.abc import Iterable

from nfvpyomo.algorithms.offline.climbing import Climb
from nfvpyomo.algorithms.offline.search import Search
from nfvpyomo.formulation.problems import OFFLINE_LP
from nfvpyomo.formulation.working_set import Route
from nfvpyomo.pricing.fast_path import GAP, Optimum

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
    # The solver then finds the best plan on the ascent's routes, which is a vertex with exact duals.
    routes = climb.routes()
    if search.left > _SECONDS_TO_BUILD_A_ROUTE * len(routes):
        _generate_routes(search, routes, search.gap)
    return None


def _generate_routes(search: Search, routes: Iterable[Route], gap: float) -> None:
    path = search.workbench.fast_path(OFFLINE_LP)
    path.pose(search.situation, routes)

    def take(optimum: Optimum) -> None:
        search.prove(optimum.bound)
        if optimum.objective <= search.cost + 1e-9 * abs(search.cost):
            search.offer(path.plan(optimum), prefer=True)

    take(path.solve(limits=search.limits(gap=gap), on_round=take, known_bound=search.bound))
