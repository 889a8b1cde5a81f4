"""`static`: the cheapest counts that never change and carry every slot.

It is P with one more constraint, so its bound is no bound on P. A long horizon is dealt out into
samples of a few slots. Each sample has the same problem, with capacity for the whole horizon's
peak and its share of the launches. So each proposes counts, and their optima add up to a bound.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np
from pyomo.core import Constraint

from nfvpyomo import sizes
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.user_code import UserCode
from nfvpyomo.building.window import Past, Window
from nfvpyomo.column_generation.problem_solver import ROUGH, ProblemSolver
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.model.problems import OFFLINE
from nfvpyomo.offline.search import Search
from nfvpyomo.offline.steps import offer_by_slot, offer_counts
from nfvpyomo.online.router import Router
from nfvpyomo.results.decision import Decision, routes_of
from nfvpyomo.scenario.data import Array

_SAMPLE = 8  # slots
_PROPOSALS = 3
_ROUND_OFF = 1e-12  # of a peak that just fills its instances


def solve(search: Search) -> None:
    formulation, scenario, edits = search.context.formulation, search.scenario, search.edits
    if search.full or search.size <= sizes.SMALL or scenario.slots <= _SAMPLE:
        _all_at_once(search)
        return
    by_load = np.argsort(scenario.traffic.sum(axis=1), kind="stable")
    number = ceil(scenario.slots / _SAMPLE)
    samples = [by_load[n::number].tolist() for n in range(number)]
    samples = samples[number // 2 :] + samples[: number // 2]  # the most typical first
    solver = _solver(search, formulation, edits.keeps_demand and edits.keeps_capacity)
    for sample in samples[:_PROPOSALS]:
        _propose(search, solver, sample)
    if search.plan and search.edits_only_add:
        unedited = Formulation(scenario, (), search.context.options.epsilon, False)
        solver, bound = _solver(search, unedited, True), 0.0
        for sample in samples:
            _pose(search, solver, sample)
            optimum = solver.relax(None, search.limits(gap=ROUGH.gap))
            solver.remember(optimum)
            bound += optimum.bound
            search.report("bound")
        search.prove(bound)
    if not search.plan or (search.size <= sizes.MEDIUM and not search.over):
        _all_at_once(search)


def _never_changing(peaks: Array | None, model: Any) -> None:
    @model.Constraint(model.SLOTS, model.OFFERS)
    def static_counts(m: Any, t: int, v: str, i: str) -> Any:
        return m.instances[t, v, i] == m.instances[t - 1, v, i] if t > 1 else Constraint.Skip

    @model.Constraint(model.VNFS, [False, True])
    def static_peak(m: Any, v: str, in_instances: bool) -> Any:
        size = {i: m.instance_capacity[v, i] for i in m.DATACENTERS if (v, i) in m.OFFERS}
        if peaks is None or not size:
            return Constraint.Skip
        peak = peaks[list(m.VNFS).index(v)]
        if in_instances:
            fewest = ceil(peak / max(size.values()) / (1 + _ROUND_OFF))
            return sum(m.instances[1, v, i] for i in size) >= fewest
        return sum(size[i] * m.instances[1, v, i] for i in size) >= peak


def _solver(search: Search, formulation: Formulation, with_peaks: bool) -> ProblemSolver:
    scenario, lp_solver = search.scenario, search.context.solver
    peaks = scenario.total_rates(scenario.traffic).max(axis=0) if with_peaks else None
    edit = UserCode(partial(_never_changing, peaks), __file__, "", "static")
    return ProblemSolver(formulation.extended([edit], "promised"), OFFLINE, lp_solver, lp_solver)


def _pose(search: Search, solver: ProblemSolver, sample: Sequence[int]) -> None:
    """The sample's slots as slots 1, 2, ..., at the horizon's mean rent."""
    every = search.window.observations
    rent = np.mean([seen.run_costs for seen in every], axis=0)
    weights = {**OFFLINE.objective, "deployment_cost": len(sample) / len(every)}
    solver.problem = replace(OFFLINE, objective=weights)
    solver.pose(
        Window(tuple(replace(every[t], slot=n, run_costs=rent) for n, t in enumerate(sample, 1)))
    )


def _propose(search: Search, solver: ProblemSolver, sample: list[int]) -> None:
    """A slot that a model file does not let the counts carry joins the sample."""
    with suppress(InfeasibleError, OutOfTime):
        while True:
            _pose(search, solver, sample)
            optimum = solver.solve(None, search.limits(0.1, ROUGH.gap), explain=False)
            plan = _routed(search, np.rint(optimum.counts[0]) + 0.0)
            if len(plan) == search.scenario.slots or len(plan) in sample:
                offer_by_slot(search, plan)
                return
            sample = [*sample, len(plan)]


def _routed(search: Search, counts: Array) -> list[Decision]:
    """Up to the first slot that these counts can't carry."""
    router, past, plan = Router(search.context), Past(), list[Decision]()
    with suppress(InfeasibleError):
        for seen in search.window.observations:
            if search.left < 0:
                raise OutOfTime
            routes = [(seen.slot, *route[1:]) for route in routes_of(*plan[-1:])]
            plan.append(router.route(Window((seen,), past), counts, routes, explain=False))
            past = past.then(plan[-1])
            search.report(f"routing, slot {seen.slot}")
    return plan


def _all_at_once(search: Search) -> None:
    solver, full = _solver(search, search.context.formulation, False), search.size <= sizes.MEDIUM
    solver.pose(search.window, full=full)
    optimum = solver.solve(None, search.limits(0.8))
    search.prove(optimum.bound)
    # The plan itself comes from the run's own model, over exactly these counts.
    own = search.context.problem_solver(OFFLINE)
    own.pose(search.window, list(optimum.routes()), full=full)
    offer_counts(search, own, optimum)
