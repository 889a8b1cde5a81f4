"""`offline`: P (7), with whole counts."""

from contextlib import suppress
from time import perf_counter

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.problem_solver import GAP
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.errors import InfeasibleError, SolverError
from nfvpyomo.model.problems import OFFLINE, TIGHTENED
from nfvpyomo.offline.bounding import Bounding
from nfvpyomo.offline.hindsight import improve
from nfvpyomo.offline.retiming import retimed
from nfvpyomo.offline.search import Search
from nfvpyomo.online.guarded import Guarded
from nfvpyomo.online.redirect import routes_of
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array

_FIRST_BOUND_SECONDS = 25.0


def solve(search: Search) -> None:
    edits = search.context.edits
    if edits.full or not search.scenario.traffic.any():
        _branch_and_bound(search, None)
        return
    bounding = Bounding(search, whole=True)
    if search.size <= sizes.SMALL:
        if search.left > 0:
            _branch_and_bound(search, None)
        return
    # A first bound comes before the online plan, which a short limit may not leave time for.
    bounding.run(min(_FIRST_BOUND_SECONDS, search.left / 2), search.gap, least_gain=1e-3)
    if edits.any:
        _with_edits(search, bounding)
    elif not search.over:
        online = _guarded_plan(search)
        search.offer(retimed(online + search.plan[len(online) :]))
        bounding.run(0.3 * search.left, search.gap, least_gain=1e-4)
        improve(
            search,
            bounding.relaxed_counts(),
            search.left * (0.2 if search.size <= sizes.MEDIUM else 1.0),
        )
    building = sizes.SECONDS_PER_VARIABLE * search.size
    if not search.closed and search.size <= sizes.MEDIUM and search.left > building:
        _branch_and_bound(search, None)
    elif not edits.any:
        bounding.run(search.left, search.gap, least_gain=1e-7)


def _guarded_plan(search: Search) -> list[Decision]:
    """As many slots as there is time for."""
    guarded, counts, plan = Guarded(search.context), search.window.initial, []
    longest = 0.0
    # An edit that the whole horizon can meet may still trap an online algorithm.
    with suppress(InfeasibleError, SolverError):
        for seen in search.window.observations:
            if search.left < 1.5 * longest:
                break
            started = perf_counter()
            plan.append(guarded.decide(seen, counts))
            counts, longest = plan[-1].counts, max(longest, perf_counter() - started)
            search.report(f"online plan, slot {seen.slot}")
    return plan


def _with_edits(search: Search, bounding: Bounding) -> None:
    """An edit may span slots, so plans and bounds must come from the whole horizon's model."""
    online = _guarded_plan(search)
    routes = routes_of(*online) + bounding.routes()
    if len(online) == search.scenario.slots:
        with suppress(InfeasibleError, OutOfTime):
            _offer_counts(
                search, np.array([decision.counts for decision in online]), routes_of(*online)
            )
    if search.over:
        return
    relaxed = search.context.problem_solver(TIGHTENED)
    relaxed.pose(search.window, routes)
    with suppress(OutOfTime):
        estimate = relaxed.solve(None, search.limits(0.4), search.prove, search.bound)
        search.prove(estimate.bound)
        routes = routes_of(*online, *relaxed.plan(estimate))
    if search.size > sizes.MEDIUM and not search.over:
        with suppress(InfeasibleError):  # over a working set, that proves nothing
            _branch_and_bound(search, routes)


def _branch_and_bound(search: Search, routes: list[Route] | None) -> None:
    """Give the whole horizon to the solver: over these routes, or else over the full sets."""
    path = search.context.problem_solver(OFFLINE)
    path.pose(search.window, [*(routes or ()), *routes_of(*search.plan)], full=routes is None)
    optimum = path.solve_as_written(None, search.limits(0.9), search.plan)
    search.prove(optimum.bound)
    # Route over exactly these counts, so that nothing rests on the integrality tolerance.
    counts = np.rint(optimum.counts) + 0.0
    search.offer(path.plan(path.solve_as_written((counts, counts), Limits()), counts))


def _offer_counts(search: Search, counts: Array, routes: list[Route]) -> None:
    path = search.context.problem_solver(TIGHTENED)
    path.pose(search.window, routes)
    search.offer(path.plan(path.solve((counts, counts), search.limits(0.5, GAP)), counts))
