"""A long horizon one slot at a time, with PDHG's prices or counts in place of the other slots."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import median
from time import perf_counter

import numpy as np

from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.problem_solver import ROUGH
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.errors import InfeasibleError, SolverError
from nfvpyomo.model.problems import OFFLINE_LP, TIGHTENED
from nfvpyomo.offline.hindsight import load_of, rounded_up
from nfvpyomo.offline.search import Search
from nfvpyomo.online.router import Router
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation
from nfvpyomo.solving.diving import Diver

_GRACE = 2  # slots that a plan may be late before its dives take shortcuts
# Of what an instance is worth to the next slot. At its full worth, idle ones would cost nothing.
_CREDITED = 0.9
_STEP = 2**-14  # of a count. PDHG's finer differences are noise, at a solver's tolerance
_RECENT = 9  # slots, whose times say what the next will take
_SHARE = 0.5  # of the time that is left, which a plan aims to take


def bound_by_slot(search: Search, whole: bool, prices: Array | None) -> float:
    """With prices in place of the launches that link them, the slots' bounds add up to a bound."""
    solver = search.context.problem_solver(TIGHTENED if whole else OFFLINE_LP)
    offered, bounds = search.scenario.offered, list[float]()
    running = Past(1.0 * offered)  # so that pricing charges no first launch
    with suppress(OutOfTime, SolverError):
        for t, seen in enumerate(search.slots("bound")):
            compact = solver.pose(Window((seen,), running))
            program, columns = compact.program, compact.columns
            if prices is not None:
                program.cost[columns["instances"]] += (prices[t] - prices[t + 1])[offered]
                program.cost[columns["launches"]] -= np.abs(prices[t][offered])
            for name in ("launching", "removal") if t else ():
                rows = compact.rows.get(name, slice(0))
                program.row_lower[rows], program.row_upper[rows] = -np.inf, np.inf
            optimum = solver.relax(None, search.limits(gap=ROUGH.gap))
            solver.remember(optimum)
            bounds.append(optimum.bound)
    return sum(bounds) if len(bounds) == search.scenario.slots else -np.inf


class _Pace:
    """How a plan stands against the clock, if it is to take its share of the time."""

    def __init__(self, search: Search) -> None:
        self._started, self._each = perf_counter(), _SHARE * search.left / search.scenario.slots
        self.solving, self.keeping = list[float](), list[float]()  # the seconds of each slot

    def is_late(self, slot: int) -> bool:
        return perf_counter() - self._started >= self._each * (slot - 1 + _GRACE)

    def is_hopeless(self, slot: int) -> bool:
        """Whether solves can't catch up, and keeping routes is much quicker."""
        if len(self.solving) < _RECENT or not self.is_late(slot):
            return False
        # Medians pass over the few slots in which the model is built afresh.
        solving, keeping = median(self.solving[-_RECENT:]), median([0, *self.keeping[-_RECENT:]])
        return solving > max(self._each, 2 * keeping)


def plan_by_slot(
    search: Search, whole: bool, prices: Array | None = None, least: Array | None = None
) -> list[Decision]:
    """For as many slots as there is time for.

    A slot is credited the next one's `prices`, and keeps at `least` those counts if it can.
    Once the plan is late, its dives take shortcuts. If solves are too slow to catch up, some slots
    keep the routes of the slot before.
    """
    problem = replace(TIGHTENED if whole else OFFLINE_LP, name="single-slot")
    solver, router = search.context.problem_solver(problem), Router(search.context)
    past, plan, pace = Past(), list[Decision](), _Pace(search)

    def solved(seen: Observation) -> Decision:
        compact = solver.pose(Window((seen,), past))
        if prices is not None:
            credit = _CREDITED * prices[seen.slot][search.scenario.offered]
            compact.program.cost[compact.columns["instances"]] -= credit
        if whole:
            counts, routes = Diver(solver, hurried=pace.is_late(seen.slot)).whole_counts()
            return router.route_or_repair(Window((seen,), past), counts, routes)
        solve = partial(solver.solve, limits=search.limits(gap=ROUGH.gap), explain=False)
        if least is not None:
            counts = least[seen.slot - 1, None] // _STEP * _STEP
            with suppress(InfeasibleError):
                return solver.plan(solve((counts, counts + np.inf)))[0]
        return solver.plan(solve())[0]

    def as_before(seen: Observation) -> Decision | None:
        """The last slot's routes, if the model allows them. It may also need the old instances."""
        window, last = Window((seen,), past), plan[-1]
        shares = {(seen.slot, *route): share for route, share in last.shares.items()}
        load = load_of(search.context.formulation.data(window), shares)[0]
        needed = rounded_up(load) if whole else load
        for counts in (needed, np.maximum(needed, last.counts)):
            if (kept := router.along(window, counts, last.shares)).feasible:
                return replace(kept, scenario=search.scenario)
        return None

    # An edit that the whole horizon can meet may still lead a single slot into a dead end.
    with suppress(InfeasibleError, SolverError, OutOfTime):
        for seen in search.slots("plan"):
            started = perf_counter()
            kept = as_before(seen) if pace.is_hopeless(seen.slot) else None
            decision = kept or solved(seen)
            (pace.keeping if kept else pace.solving).append(perf_counter() - started)
            plan.append(decision)
            past = past.then(decision)
    return plan
