"""Giving a whole horizon to the solver, and checking a plan against it."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.generation import NotInPool
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.column_generation.problem_solver import ProblemSolver
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.model.problems import OFFLINE, OFFLINE_LP
from nfvpyomo.offline.search import Search
from nfvpyomo.results.decision import Decision
from nfvpyomo.solving.replay import needs_replay, replay


def generate_routes(
    search: Search, routes: Iterable[Route], gap: float, seconds: float = np.inf
) -> None:
    """P_f by column generation, starting from these routes."""
    solver = search.context.problem_solver(OFFLINE_LP)
    solver.pose(search.window, routes)
    seconds = min(seconds, max(search.left, 0) * 0.95)  # the rest is for reading the plan
    with suppress(OutOfTime):
        optimum = solver.solve(None, Limits(seconds, gap), search.prove, search.bound)
        search.prove(optimum.bound)
        search.offer(solver.plan(optimum), prefer=True)


def branch_and_bound(search: Search) -> None:
    """P over the full sets, starting from the best plan."""
    solver = search.context.problem_solver(OFFLINE)
    solver.pose(search.window, full=True)
    optimum = solver.solve_as_written(None, search.limits(0.9), search.plan)
    search.prove(optimum.bound)
    offer_counts(search, solver, optimum)


def branch_over_routes(search: Search, routes: Iterable[Route], with_plan: bool = True) -> None:
    """A bound on P by column generation, and a plan by branch and bound over its routes."""
    solver = search.context.problem_solver(OFFLINE)
    solver.pose(search.window, routes)
    with suppress(OutOfTime, NotInPool):
        search.prove(solver.relax(None, search.limits(0.4), search.prove, search.bound).bound)
        if with_plan and not search.over:
            found = solver.generation.solve_over_pool(None, search.limits(0.7))
            offer_counts(search, solver, found)


def offer_counts(search: Search, solver: ProblemSolver, optimum: Optimum) -> None:
    """Route over exactly its rounded counts, so that nothing rests on the integrality tolerance."""
    counts = np.rint(optimum.counts) + 0.0
    routed = solver.solve((counts, counts), Limits(gap=search.gap / 10), explain=False)
    search.offer(solver.plan(routed, counts))


def offer_by_slot(search: Search, plan: list[Decision]) -> None:
    """A plan that was made slot by slot counts only if it keeps every row over all slots."""
    if len(plan) < search.scenario.slots:
        return
    if not needs_replay(search.context, plan):
        search.offer(plan)
    elif not (found := replay(search.context, plan)).violations:
        search.offer(found.plan)
