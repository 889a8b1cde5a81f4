"""Whole counts for a window's first slot: a dive, and then a search among the plans next to it."""

from dataclasses import replace

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.building.compact import Bounds, Box
from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.integers import WHOLE, IntegerDive
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.column_generation.problem_solver import ROUGH, ProblemSolver
from nfvpyomo.scenario.data import Array

# Through each stage, for traffic that rounding displaces: usually, in a long window, in a hurry.
_SPARE_ROUTES = 20, 6, 4
_SPARE_COST = 3  # instances' worth; a route that is dearer by more is no way to save one
# How far above the relaxation a plan must be for each kind of move to be worth its time.
_WORTH_REMOVING, _WORTH_RELOCATING = 2e-4, 5e-3
_LEAST_ROOM = 0.4  # of an instance. Among many offers, a fuller place is not tried with one fewer
_LEAST_GAIN = 1e-4  # of a round of pricing. Later rounds mostly prove what is already found
_LEAST_GAIN_IN_A_WINDOW, _ROUTES_IN_A_WINDOW = 2e-3, 2  # the routes are through each stage
_GAP_A_SLOT = 5e-3  # of a long window, whose far slots hardly bear on the first


class Diver:
    """`after` fixes the counts of the slots after the first, and `within` bounds the first's.

    `hurried` takes shortcuts. `bound` is the relaxation's, and `best` the plan so far.
    """

    def __init__(
        self,
        solver: ProblemSolver,
        after: Array | None = None,
        hurried: bool = False,
        within: Bounds | None = None,
    ) -> None:
        self._solver, self._hurried, self._compact = solver, hurried, solver.compact
        compact, data, limits = solver.compact, solver.compact.data, ROUGH
        lower, upper = np.zeros(data.run_costs.shape), np.full(data.run_costs.shape, np.inf)
        if after is not None:
            lower[1:] = upper[1:] = after
        if within is not None:
            lower[0], upper[0] = np.ceil(within[0] - WHOLE), np.floor(within[1] + WHOLE)
        bounds = None if after is None and within is None else (lower, upper)
        self._tied = np.ones(lower.shape, dtype=bool)  # where the rows of `presence` are wanted
        if not compact.full and (hurried or len(lower) > 2):
            # `presence` takes most of a window's time, and matters little where counts stay
            # fractional. Pricing still has it, so it can't close a narrow gap.
            limits = replace(ROUGH, gap=_GAP_A_SLOT * max(len(lower) - 2, 1))
            self._tied[1:] = False
            self._tied[0] = (data.initial == 0) | (not hurried)
            solver.start(self._tied)
        self._first = np.arange(data.scenario.offered.sum())  # the first slot's counts, in a box
        if not compact.full:
            least_gain = _LEAST_GAIN if len(self._first) > sizes.FEW_OFFERS else -np.inf
            if least_gain > 0 and len(lower) > 1 and after is None:
                # Each new route costs pivots, and the next slot's window goes on with this pool.
                solver.generation.per_stage, solver.generation.trims = _ROUTES_IN_A_WINDOW, False
                least_gain = _LEAST_GAIN_IN_A_WINDOW
            relaxed = solver.relax(bounds, limits, least_gain=least_gain)
        else:
            # Where each trial would be a branch and bound, one with whole counts does for all.
            edits, small = compact.edits, compact.graph.full_size <= sizes.SMALL
            at_once = edits.integers and small and not edits.nonlinear
            relaxed = solver.solve_as_written(bounds, whole=len(self._first) * at_once)
        self.bound, self._limits = relaxed.bound, compact.box(bounds)
        self._dive = IntegerDive(relaxed, self._limits, solver.attempt)

    @property
    def best(self) -> Optimum:
        return self._dive.best

    def whole_counts(self) -> tuple[Array, list[Route]]:
        """The first slot's counts, and all routes. Where edits got in the way, they need repair."""
        dive, compact = self._dive, self._compact
        if not compact.full and compact.edits.integers:
            start = dive.best, dive.box
            if dive.round(dive.shares) and dive.round(dive.others):
                dive.take(dive.box, np.inf)
            else:  # a repair will see to it
                dive.best, dive.box = start
        self._relaxed = dive.best.objective
        self._close_unused()
        if dive.round(self._first) and not self._hurried:
            self._improve()
        counts = compact.by_offer(dive.values[dive.counts])[0]
        return np.ceil(counts - WHOLE) + 0.0, list(dive.best.routes())

    def _close_unused(self) -> None:
        """The dive keeps to the places that the relaxation uses, or that have an instance."""
        dive, data = self._dive, self._compact.data
        used = (dive.best.counts > WHOLE).any(axis=0) | (data.initial > 0)
        closed = dive.counts[np.tile(~used[data.scenario.offered], len(data.slots))]
        dive.box = self._limits = dive.bounded(closed, *[dive.box.lower[closed]] * 2)
        if not self._compact.full:
            self._solver.remember(dive.best)
            if self._compact.edits.keeps_capacity:
                self._tied &= dive.best.counts < 1 + WHOLE
                if dive.large:  # a lone whole instance stays, which spares most of those rows
                    ones = self._first[np.abs(dive.values[self._first] - 1) <= WHOLE]
                    dive.box = dive.bounded(ones, 1, dive.box.upper[ones])
                    self._tied &= dive.best.counts < 1 - WHOLE
                spares = _SPARE_ROUTES[2 if self._hurried else len(data.slots) > 2]
                margin = _SPARE_COST * (data.run_costs[0] + data.deploy_costs / 2).max()
                self._solver.generation.narrow(self._limits, self._tied, spares, margin)

    def _improve(self) -> None:
        """Try each place with one instance fewer, and then with one moved elsewhere."""
        dive, first = self._dive, self._first
        if not self._compact.full:
            self._tied[0] = self._compact.by_offer(dive.box.lower[dive.counts])[0] == 0
            self._solver.generation.narrow(self._limits, self._tied)
        dive.take(dive.box, rounds=2)
        for move, gap in ((self._remove, _WORTH_REMOVING), (self._relocate, _WORTH_RELOCATING)):
            for place in np.flatnonzero(dive.box.lower[first] > 0).tolist():
                while self._has_spare(place) and self._loses(gap) and move(place):
                    pass

    def _has_spare(self, place: int) -> bool:
        return bool(self._dive.box.lower[place] - 1 >= self._limits.lower[place])

    def _loses(self, gap: float) -> bool:
        return self._dive.best.objective - self._relaxed > gap * abs(self._relaxed)

    def _changed(self, places: list[int], by: list[int]) -> Box:
        counts = self._dive.box.lower[places] + by
        return self._dive.bounded(np.array(places), counts, counts)

    def _remove(self, place: int) -> bool:
        dive = self._dive
        if dive.large and dive.best.load is not None and self._compact.edits.keeps_capacity:
            load = dive.best.load[0][self._compact.data.scenario.offered][place]
            if dive.box.lower[place] - load < _LEAST_ROOM:
                return False
        return dive.take(self._changed([place], [-1]), below=dive.best.objective)

    def _relocate(self, place: int) -> bool:
        """The instance goes to where the LP would most like to make up for it."""
        dive, box = self._dive, self._changed([place], [-1])
        vnf = np.nonzero(self._compact.data.scenario.offered)[0]
        elsewhere = np.flatnonzero((vnf == vnf[place]) & (self._first != place))
        box.upper[elsewhere] = self._limits.upper[elsewhere]
        relaxed = dive.attempt(box, below=dive.best.objective) if len(elsewhere) else None
        if relaxed is None:
            return False
        added = relaxed.values[box.columns[elsewhere]] - box.lower[elsewhere]
        moved = self._changed([place, elsewhere[np.argmax(added > added.max() - WHOLE)]], [-1, 1])
        return added.max() > WHOLE and dive.take(moved, below=dive.best.objective)
