"""Route generation: solve over a pool, price all routes, add the cheap ones, and solve again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.column_generation.certificate import Certificate, certify
from nfvpyomo.column_generation.commodities import Prices
from nfvpyomo.column_generation.elastic import FEASIBLE, blame, elastic
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.column_generation.runner import OutOfTime, Runner, deadline_of
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.scenario.data import Array
from nfvpyomo.stopwatch import timed

ROUTES_PER_STAGE = 4
_UNUSED = 1e-7  # a share

Bounds = tuple[Array, Array]  # on the counts, each [slot, vnf, datacenter]


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """The optimum over a pool, in the model's units."""

    objective: float
    bound: float  # on the optimum over all routes
    counts: Array
    pool: Pool
    shares: Array  # of the pool's routes
    values: dict[str, Array]  # of the other variables
    capacity_prices: Array | None

    def in_use(self) -> tuple[Pool, Array]:
        used = self.shares > _UNUSED
        return self.pool.only(used), self.shares[used]


class ColumnGeneration:
    def __init__(self, master: RestrictedMaster, pool: Pool, runner: Runner, closed: Array) -> None:
        self.master, self._runner, self._closed = master, runner, closed
        self._edits = master.instance.edits
        self.prices: Prices | None = None  # the last that were certified
        master.load(pool)

    def solve(
        self,
        counts: Bounds | None,
        limits: Limits,
        rounds: float = np.inf,
        on_bound: Callable[[float], None] | None = None,
        bound: float = -np.inf,
    ) -> MasterSolution:
        """Go on until the gap closes, the time is up, or the pool has grown `rounds` times.

        InfeasibleError is a proof only if `rounds` is unlimited.
        """
        master, deadline, best = self.master, deadline_of(limits), None
        artificials = counts is not None or "fixed_counts" in master.rows
        if master.program.nonlinear is not None and self._edits.any:
            self._reach_feasibility(counts, deadline)  # an NLP solver is slow to give up
            artificials = False
        while True:
            program, closed = self._bounded(counts, artificials)
            try:
                solution = self._runner.run(program, limits, deadline, duals=rounds > 0)
            except OutOfTime:
                if best is None:
                    raise
                return replace(best, bound=bound)
            routed = solution.has_plan and solution.values[master.artificials].sum() <= FEASIBLE
            best = self._estimate(solution, bound) if routed else best
            if solution.outcome is Outcome.OPTIMAL and rounds > 0:
                money = master.scales.objective
                objective = solution.objective * money
                tolerance = limits.gap * abs(objective) + 1e-9 * money
                with timed("pricing"):
                    certificate = certify(master, program, solution, closed)
                self.prices = certificate.prices
                bound = max(bound, min(objective, solution.bound * money) - certificate.gap)
                if on_bound is not None:
                    on_bound(bound)
                wanted = objective - bound > tolerance and perf_counter() < deadline
                if wanted and self._grow(certificate, tolerance, ROUTES_PER_STAGE):
                    rounds -= 1
                    continue
            if best is not None and (routed or perf_counter() >= deadline):
                return replace(best, bound=bound)
            if np.isfinite(rounds):
                raise InfeasibleError("the routes at hand have no feasible plan.")
            if not self._reach_feasibility(counts, deadline) and not artificials:
                raise self._runner.failure(program, f"{solution.message}, though a plan exists")
            artificials = False

    def narrow(self, closed: Array, per_stage: int, margin: float) -> None:
        """Close places for good, and add routes through the rest within `margin` of the best."""
        commodities, pool = self.master.commodities, self.master.pool
        self._closed = self._closed | closed
        with timed("pricing"):
            prices = self.prices or commodities.prices()
            prices = replace(prices, usage=np.where(self._closed, np.inf, prices.usage))
            cheapest = ShortestPaths(commodities, prices)
            found = cheapest.below(cheapest.cost + margin, per_stage)
            pool = pool.only(~pool.passing(self._closed)).joined(*found)
        self.master.load(pool)

    def _grow(self, certificate: Certificate, tolerance: float, per_stage: int) -> bool:
        pool = self.master.pool
        with timed("pricing"):
            ceiling = certificate.paying - 0.1 * tolerance / max(len(pool.commodities), 1)
            grown = pool.joined(*certificate.cheapest.below(ceiling, per_stage))
        if len(grown.commodity) > len(pool.commodity):
            self.master.load(grown)
        return len(grown.commodity) > len(pool.commodity)

    def _bounded(self, counts: Bounds | None, artificials: bool) -> tuple[Program, Array]:
        master, closed = self.master, self._closed
        program = master.instance.within(master.program, master.columns, counts)
        if counts is not None and self._edits.keeps("capacity"):
            closed = closed | (counts[1] == 0)
        # Left to `capacity`, a tiny flow could slip through on the solver's tolerance.
        program.upper[master.routes][master.pool.passing(closed)] = 0
        if not artificials:
            program.upper[master.artificials] = 0
        return program, closed

    def _estimate(self, solution: Solution, bound: float) -> MasterSolution:
        master, scales = self.master, self.master.scales
        values = scales.values(solution.values)
        named = {name: values[columns] for name, columns in master.columns.items()}
        return MasterSolution(
            solution.objective * scales.objective,
            bound,
            master.instance.by_offer(named["instances"]),
            master.pool,
            values[master.routes],
            named,
            master.instance.capacity_prices(solution, scales, master.rows),
        )

    def _reach_feasibility(self, counts: Bounds | None, deadline: float) -> bool:
        """Grow the pool until it is feasible, and say whether it grew.

        Raises InfeasibleError once no route is left that could help.
        """
        master, grew = self.master, False
        while True:
            program, closed = self._bounded(counts, artificials=False)
            relaxed, slack_rows = elastic(program, master.rows, self._edits)
            solution = self._runner.run(relaxed, Limits(), deadline, duals=True)
            if solution.outcome is Outcome.INFEASIBLE:
                raise InfeasibleError("the bounds of the variables leave no feasible plan.")
            if solution.outcome is not Outcome.OPTIMAL:
                raise OutOfTime
            if solution.objective <= FEASIBLE:
                return grew
            with timed("pricing"):
                certificate = certify(master, relaxed, solution, closed, with_costs=False)
            if not self._grow(certificate, 1e-8 * master.scales.objective, 2):
                blame(solution, slack_rows, master.scales, master.row_name)
                return grew
            grew = True
