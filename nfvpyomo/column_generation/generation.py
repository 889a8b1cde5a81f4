"""Column generation: solve over a pool, price all routes, add the cheap ones, and solve again."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.building.compact import Box
from nfvpyomo.column_generation.certificate import Certificate, certify
from nfvpyomo.column_generation.elastic import FEASIBLE, blame, elastic
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.column_generation.runner import OutOfTime, Runner, deadline_of
from nfvpyomo.column_generation.smoothing import is_worth_smoothing, smooth
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.scenario.data import Array

ROUTES_PER_STAGE = 4
# More are worth their cost where each round starts afresh, as in an interior-point solver, and
# where fixed counts make flows compete.
MORE_ROUTES_PER_STAGE = 8
_NOISE = 1e-9  # of a scaled objective
_KEPT, _KEPT_EACH = 500, 4  # routes that trimming leaves: in all, or else for each commodity
_KEPT_PER_USED = 2.3  # or a flow that is split many ways loses the routes that it needs next


class NotInPool(InfeasibleError):
    """The routes at hand have no feasible plan, which proves nothing of the others."""


class ColumnGeneration:
    """It solves the master's relaxation, in which no variable is integer."""

    def __init__(self, master: RestrictedMaster, pool: Pool, runner: Runner, closed: Array) -> None:
        self.master, self._runner, self._closed = master, runner, closed
        self._edits = master.compact.edits
        self.certificate: Certificate | None = None  # the last one
        master.load(pool)
        if is_worth_smoothing(master):
            smooth(master, closed)
        few_flows = len(master.commodities) * MORE_ROUTES_PER_STAGE < _KEPT
        compete = few_flows and "fixed_counts" in master.compact.rows
        more = compete or master.program.nonlinear is not None
        self.per_stage, self.trims = MORE_ROUTES_PER_STAGE if more else ROUTES_PER_STAGE, True

    def solve(
        self,
        box: Box | None,
        limits: Limits,
        rounds: float = np.inf,
        on_bound: Callable[[float], None] | None = None,
        bound: float = -np.inf,
        least_gain: float = -np.inf,
    ) -> Optimum:
        """Go on until the gap closes, the time is up, or the pool has grown `rounds` times.

        A round that gains less than a share `least_gain` of the objective is the last.
        A cutoff, in the model's units, counts only where the pool may not grow.
        """
        master, deadline = self.master, deadline_of(limits)
        cutoff = np.inf if rounds else float(limits.cutoff / master.scales.objective)
        limits, artificials = replace(limits, cutoff=cutoff), self._prepare(box, rounds, deadline)
        best, before = None, np.inf  # the last plan, and the objective of the round before
        while True:
            # Solve over the pool. An answer is a plan only if it uses no artificial column.
            program, closed = self._bounded(box, artificials)
            try:
                solution = self._runner.run(program, limits, deadline, duals=rounds > 0)
            except OutOfTime:
                if best is None:
                    raise
                return replace(best, bound=bound)
            routed = solution.has_plan and solution.values[master.artificials].sum() <= FEASIBLE
            if routed:
                best = self._optimum(solution, bound, rounds > 0)

            # Price all routes, which proves a bound. While the gap is open, add the cheap ones.
            if solution.outcome is Outcome.OPTIMAL and solution.duals is not None and rounds > 0:
                money = master.scales.objective
                objective = solution.objective * money
                tolerance = limits.gap * abs(objective) + _NOISE * money
                self.certificate = certify(master, program, solution.values, solution.duals, closed)
                bound = max(bound, min(objective, solution.bound * money) - self.certificate.gap)
                if on_bound is not None:
                    on_bound(bound)
                has_stalled = routed and before - objective < least_gain * abs(objective)
                has_improved, before = objective < before - tolerance, objective
                if objective - bound > tolerance and not has_stalled and perf_counter() < deadline:
                    if has_improved and self.trims:  # or routes could come and go for ever
                        self._trim(program, solution)
                    if self._grow(self.certificate, tolerance, self.per_stage):
                        rounds -= 1
                        continue

            # No route was added. Answer, or else look for routes that make the pool feasible.
            if best is not None and (routed or perf_counter() >= deadline):
                return best if best.bound == bound else replace(best, bound=bound)
            if np.isfinite(rounds):
                raise NotInPool("the routes at hand have no feasible plan.")
            if not self._reach_feasibility(box, deadline) and not artificials:
                raise self._runner.failure(program, f"{solution.message}, though a plan exists")
            artificials = False

    def _prepare(self, box: Box | None, rounds: float, deadline: float) -> bool:
        """Provide for a pool that is infeasible, and say whether by artificial columns."""
        master, has_tolls = self.master, self.master.tolls is not None
        is_edited = has_tolls or master.compact.edited_rows.any()
        if master.program.nonlinear is not None and is_edited and np.isinf(rounds):
            self._reach_feasibility(box, deadline)  # an NLP solver is slow to give up
            return False
        is_limited = has_tolls or box is not None or "fixed_counts" in master.compact.rows
        return is_limited and self._edits.keeps_demand  # they enter no other row

    def integer_program(self, box: Box | None) -> Program:
        program, _ = self._bounded(box, artificials=False)
        integer, columns = program.integer.copy(), self.master.lean.columns
        integer[: len(columns)] = self.master.base.integer[columns]
        return replace(program, integer=integer & (program.lower < program.upper))

    def solve_over_pool(self, box: Box | None, limits: Limits) -> Optimum:
        """The restricted master with its integer variables. It proves no bound."""
        solution = self._runner.run(self.integer_program(box), limits, deadline_of(limits))
        if not solution.has_plan:
            raise NotInPool("the routes at hand have no feasible plan.")
        return self._optimum(solution, -np.inf)

    def narrow(self, box: Box, tied: Array, per_stage: int = 0, margin: float = 0) -> None:
        """Keep to a box for good, with `presence` only where `tied` [slot, vnf, datacenter].

        The pool gains a few routes through each stage that are within `margin` of the best.
        """
        master, commodities = self.master, self.master.commodities
        master.lower, master.upper = master.within(box)
        master.needs_presence = tied & master.compact.presence
        self._closed = self._closed_by(master.upper)
        pool = master.pool.only(~master.pool.passing(self._closed))
        if per_stage:
            if self.certificate is not None:
                prices = self.certificate.prices
            else:
                prices = master.with_own_tolls(commodities.prices())
            prices = replace(prices, usage=np.where(self._closed, np.inf, prices.usage))
            cheapest = ShortestPaths(commodities, prices)
            pool = pool.joined(*cheapest.below(cheapest.cost + margin, per_stage))
        master.load(pool)

    def _trim(self, program: Program, solution: Solution) -> None:
        """Keep a pool that has grown large to the routes in use, and the next best."""
        master, pool = self.master, self.master.pool
        in_use, commodities = solution.values[master.routes] > FEASIBLE, len(master.commodities)
        split = np.bincount(pool.commodity, in_use, commodities)
        kept = np.maximum(_KEPT_PER_USED * split, max(_KEPT_EACH, _KEPT // max(commodities, 1)))
        if len(pool.keys) > 1.5 * kept.sum() and solution.duals is not None:
            reduced = program.reduced_costs(solution.values, solution.duals)[master.routes]
            in_use |= np.abs(reduced) < FEASIBLE
            master.load(pool.only(in_use | pool.cheapest(reduced, kept[pool.commodity])))

    def _grow(self, certificate: Certificate, tolerance: float, per_stage: int) -> bool:
        found = certificate.cheapest.below(certificate.ceiling(tolerance), per_stage)
        return self.master.extend(*found)

    def _closed_by(self, upper: Array) -> Array:
        """[slot, vnf, datacenter]: where no traffic may go, at these bounds."""
        if not self._edits.keeps_capacity:
            return self._closed
        return self._closed | (self.master.compact.by_offer(upper[self.master.counts]) == 0)

    def _bounded(self, box: Box | None, artificials: bool) -> tuple[Program, Array]:
        master, (lower, upper) = self.master, self.master.within(box)
        if (bounds := master.lean.within(lower, upper)) is None:
            raise InfeasibleError("the bounds of the variables leave no feasible plan.")
        if master.tolls is not None:
            shares = np.flatnonzero(master.kept >= master.compact.own)
            branched = (upper[shares] == 0) & (master.base.upper[shares] > 0)
            master.tolls.branched_to_0[master.kept[shares] - master.compact.own] = branched
        closed, (lower, upper) = self._closed_by(upper), bounds
        # Left to `capacity`, a tiny flow could slip through on the solver's tolerance.
        upper[master.routes][master.pool.passing(closed)] = 0
        if not artificials:
            upper[master.artificials] = 0
        return replace(master.program, lower=lower, upper=upper), closed

    def _optimum(self, solution: Solution, bound: float, with_duals: bool = True) -> Optimum:
        master, compact = self.master, self.master.compact
        values, shares = master.values(solution.values)
        found = solution.duals if with_duals else None
        duals = None if found is None else master.duals(found)[0]
        objective = solution.objective * master.scales.objective
        return Optimum(compact, objective, bound, values, duals, master.pool, shares)

    def _reach_feasibility(self, box: Box | None, deadline: float) -> bool:
        """Phase one: grow the pool until it is feasible, and say whether it grew.

        Raises InfeasibleError once no route is left that could help.
        """
        master, grew = self.master, False
        while True:
            program, closed = self._bounded(box, artificials=False)
            relaxed, slack_rows = elastic(program, master.slack_weights())
            solution = self._runner.run(relaxed, Limits(), deadline, duals=True)
            if solution.outcome is Outcome.INFEASIBLE:
                raise InfeasibleError("the bounds of the variables leave no feasible plan.")
            if solution.outcome is not Outcome.OPTIMAL or solution.duals is None:
                raise OutOfTime
            if solution.objective <= FEASIBLE:
                return grew
            certificate = certify(master, relaxed, solution.values, solution.duals, closed, False)
            if not self._grow(certificate, FEASIBLE * master.scales.objective, 2):
                blame(solution, slack_rows, master.scales, master.row_name)
                return grew
            grew = True
