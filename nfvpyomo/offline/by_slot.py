"""An edited horizon one slot at a time, with PDHG's counts or prices in place of the other slots.

If every rule keeps to its own slot, only launches link the slots. With a price in place of that
link the slots are separate problems, and the sum of their bounds is a bound.
"""

from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.pool import Commodities
from nfvpyomo.column_generation.problem_solver import ROUGH
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.errors import InfeasibleError, SolverError
from nfvpyomo.model.problems import OFFLINE_LP, TIGHTENED
from nfvpyomo.offline.online_plans import offer_edited, online_plan
from nfvpyomo.offline.pdhg import Pdhg
from nfvpyomo.offline.search import Search
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array

_ROUNDS = 25  # of PDHG, by which its prices have settled
# Of what an instance is worth to the next slot. At its full worth, idle ones would cost nothing.
_CREDITED = 0.9
_STEP = 2**-14  # of a count. PDHG's finer differences are noise, at a solver's tolerance


def solve_by_slot(search: Search, whole: bool) -> None:
    """For edits with so many entries that the model of all slots would not fit in memory."""
    formulation, end = search.context.formulation, perf_counter() + 0.1 * search.left
    search.context.note(
        "The edited model of all slots is too large to build. The plan is made slot by slot, and "
        + (
            "the bound is a sum over single slots, with launches priced as in the unedited model."
            if search.is_local
            else "the bound is the unedited model's, if the edits only add rows and costs."
        )
    )
    unedited = Formulation(search.scenario, (), search.context.options.epsilon, False)
    pdhg = Pdhg(Commodities(unedited.data(search.window)), whole)
    for _ in range(_ROUNDS):
        if perf_counter() < end:
            pdhg.advance()
    same_costs = not {"running", "deployment"} & set(search.edits.not_audited)
    prices = pdhg.launch_prices() * same_costs
    plan = online_plan(search, "dive", 0.6) if whole else plan_by_slot(search, worth=prices)
    offer_edited(search, plan)
    edits = formulation.edits  # of every slot, if the plan is complete
    only_adds = all(map(edits.adds, edits.verbs)) and not edits.negative_costs
    if only_adds and len(plan) == search.scenario.slots:
        search.prove(pdhg.bound)
    with suppress(OutOfTime, SolverError):
        if search.is_local and not search.over:
            search.prove(_bound(search, whole, prices))


def _bound(search: Search, whole: bool, prices: Array) -> float:
    solver = search.context.problem_solver(TIGHTENED if whole else OFFLINE_LP)
    offered, bound = search.scenario.offered, 0.0
    running = Past(1.0 * offered)  # so that pricing charges no first launch
    for t, seen in enumerate(search.window.observations):
        compact = solver.pose(Window((seen,), running))
        program, columns = compact.program, compact.columns
        program.cost[columns["instances"]] -= prices[t + 1][offered]
        if t and prices[t].any():
            program.cost[columns["instances"]] += prices[t][offered]
            program.cost[columns["launches"]] -= np.abs(prices[t][offered])
        for name in ("launching", "removal") if t else ():
            rows = compact.rows.get(name, slice(0))
            program.row_lower[rows], program.row_upper[rows] = -np.inf, np.inf
        optimum = solver.relax(None, search.limits(gap=ROUGH.gap))
        solver.remember(optimum)
        bound += optimum.bound
        search.report(f"bound, slot {seen.slot}")
    return bound


def plan_by_slot(
    search: Search, least: Array | None = None, worth: Array | None = None
) -> list[Decision]:
    """A fractional plan, for as many slots as there is time for.

    Each slot keeps at `least` those counts if it can, and is credited their `worth` to the next.
    """
    solver = search.context.problem_solver(replace(OFFLINE_LP, name="single-slot"))
    offered, past, plan = search.scenario.offered, Past(), list[Decision]()
    least = None if least is None else least // _STEP * _STEP
    with suppress(InfeasibleError, SolverError, OutOfTime):
        for t, seen in enumerate(search.window.observations):
            compact = solver.pose(Window((seen,), past))
            if worth is not None:
                credit = _CREDITED * worth[t + 1][offered]
                compact.program.cost[compact.columns["instances"]] -= credit
            counts = None if least is None else (least[t, None], least[t, None] + np.inf)
            try:
                optimum = solver.solve(counts, search.limits(gap=ROUGH.gap), explain=False)
            except InfeasibleError:
                optimum = solver.solve(None, search.limits(gap=ROUGH.gap), explain=False)
            plan += solver.plan(optimum)
            past = past.then(plan[-1])
            search.report(f"plan, slot {seen.slot}")
    return plan
