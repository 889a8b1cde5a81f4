"""The dive: integer variables are rounded a few at a time, and the relaxation is solved between."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.matrices.program import Program
from nfvpyomo.backends.outer.implied import implied_bounds
from nfvpyomo.building.compact import Box
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.scenario.data import Array

WHOLE = 1e-6  # a value this near a whole number is that number
# Each has a value for few offers, and one for many.
_CLOSE = 0.15, 0.3  # to a whole number, for several variables to be rounded in one solve
_SLIGHT = 0.05, 0.1  # of a variable's cost. For a rounding that costs less, the other is not tried
_NOT_WEIGHED = 3e-3  # of the objective: the same for a variable of a model file
_DIGITS = 9  # of a value. Further ones are round-off, which must not break ties

# The optimum within a box, after so many rounds of pricing, if it costs less than a number.
Attempt = Callable[[Box, float, float], Optimum | None]


class IntegerDive:
    """`best` is always the optimum within `box`. Variables go by their positions in the box."""

    def __init__(self, relaxed: Optimum, box: Box, attempt: Attempt) -> None:
        self.best, self.box, self._attempt = relaxed, box, attempt
        self._compact = compact = relaxed.compact
        data, offered = compact.data, compact.data.scenario.offered
        self.large = bool(offered.sum() > sizes.FEW_OFFERS)
        instances = (data.run_costs + data.deploy_costs / 2)[:, offered].ravel()
        self.counts, others = np.split(np.arange(len(box.columns)), [len(instances)])
        is_share = box.columns[others] >= compact.own
        self.shares, self.others = others[is_share], others[~is_share]
        own = compact.program.cost[box.columns[others]]
        self._costs = np.append(instances, own)
        # Variables of different groups hardly compete, so one of each can be rounded at once.
        vnf = np.nonzero(np.broadcast_to(offered, data.run_costs.shape))[:2]
        self._groups = np.append(vnf[0] * len(offered) + vnf[1], others)
        if is_share.any():
            numbers = compact.route_numbers[box.columns[self.shares] - compact.own]
            slot, flow, *_ = compact.graph.positions(numbers)
            self._groups[self.shares] = slot * data.rates.shape[1] + flow
        self._rounds = 1 if len(others) else 0  # for the counts alone, the pool is made ready

    @property
    def values(self) -> Array:
        return self.best.values[self.box.columns].clip(self.box.lower, self.box.upper)

    def attempt(self, box: Box, rounds: float = 0, below: float = np.inf) -> Optimum | None:
        return self._attempt(self._propagated(box), rounds, below)

    def take(self, box: Box, rounds: float = 0, below: float = np.inf) -> bool:
        """Move to this box, if it has a plan that costs less than `below`."""
        if (found := self.attempt(box, rounds, below)) is not None:
            self.best, self.box = found, box
        return found is not None

    def bounded(self, chosen: Array, lower: Array | float, upper: Array | float) -> Box:
        least, most = self.box.lower.copy(), self.box.upper.copy()
        least[chosen], most[chosen] = lower, upper
        return Box(self.box.columns, least, most)

    def round(self, chosen: Array) -> bool:
        """Make these variables of one kind whole, and fix them. False at a dead end."""
        most = len(chosen)
        if chosen is self.others and len(fractional := self._nearest_first(chosen)[0]):
            # Indicators that cost nothing can often all go up.
            all_up = self._rounded(fractional, True)
            self.take(all_up, self._rounds, self._slightly_dearer(fractional))
        while True:
            fractional, distances = self._nearest_first(chosen)
            if not len(fractional):
                whole = np.rint(self.values[chosen]) + 0.0
                self.box = self._propagated(self.bounded(chosen, whole, whole))
                return True
            firsts = np.sort(np.unique(self._groups[fractional], return_index=True)[1])
            up = self.values[fractional] % 1 >= 0.5
            if chosen is self.shares:  # one that is rounded down only moves to the next best place
                close, up = firsts[: min(most, len(firsts) // 3)], up | True
            elif chosen is self.others:
                close = firsts[: min(most, len(firsts) // 2)]
            else:
                close = firsts[distances[firsts] < _CLOSE[self.large]][:most]
            if len(close) > 1:
                box, cheap = self._rounded(fractional[close], up[close]), fractional[close]
                if not self.take(box, self._rounds, self._slightly_dearer(cheap)):
                    most = len(close) // (2 if chosen is self.others else 4)
                    continue
            elif not self._branch(fractional[:1], up[:1]):
                return False
            most = max(2 * most, 2 if self._rounds else len(self._compact.data.capacity))

    def _nearest_first(self, chosen: Array) -> tuple[Array, Array]:
        """Those that are fractional, and how far each has to go."""
        values = self.values[chosen]
        distances = np.abs(values - np.rint(values))
        fractional = np.flatnonzero(distances > WHOLE)
        distances = 1 - values if chosen is self.shares else distances
        order = fractional[np.argsort(distances[fractional].round(_DIGITS), kind="stable")]
        return chosen[order], distances[order]

    def _branch(self, one: Array, up: Array) -> bool:
        """Round one variable the way that `up` says, or the other way if that is cheaper."""
        near, far = self._rounded(one, up), self._rounded(one, ~up)
        enough = self._slightly_dearer(one)
        for rounds in (self._rounds, np.inf):
            if self.take(near, rounds):
                if self.best.objective > enough:
                    self.take(far, rounds, below=self.best.objective)
                return True
            if self.take(far, rounds):
                return True
        return False

    def _rounded(self, chosen: Array, up: Array | bool) -> Box:
        values, (_, lower, upper) = self.values[chosen], self.box
        lower = np.where(up, np.ceil(values), lower[chosen])
        return self.bounded(chosen, lower, np.where(up, upper[chosen], np.floor(values)))

    def _slightly_dearer(self, chosen: Array) -> float:
        objective, costs = self.best.objective, self._costs[chosen]
        if chosen[0] < len(self.counts):
            return objective + _SLIGHT[self.large] * float(costs.sum())
        if self.box.columns[chosen[0]] >= self._compact.own:
            return np.inf
        # The other way is unlikely to cost much less than half of a variable's own cost.
        least = float((costs * (1 - self.values[chosen] % 1)).min()) / 2
        return objective + max(least, _NOT_WEIGHED * float(np.sqrt(len(chosen))) * abs(objective))

    @cached_property
    def _unrouted(self) -> Program:
        """The linear rows that hold no share."""
        program = self._compact.program
        is_share = program.matrix.indices >= self._compact.own
        rows = np.bincount(program.entry_rows(), is_share, len(program.row_ids))
        if program.nonlinear is not None:
            rows[program.nonlinear.rows[program.nonlinear.rows >= 0]] = 1
        sides = program.row_lower[rows == 0], program.row_upper[rows == 0]
        matrix = program.matrix[rows == 0]
        return replace(program, matrix=matrix, row_lower=sides[0], row_upper=sides[1])

    def _propagated(self, box: Box) -> Box:
        """With what the rows imply for an edit's integer variables, and for counts of 0."""
        if not len(others := self.others):
            return box
        program, (columns, lower, upper) = self._unrouted, map(np.copy, box)
        least, most = program.lower.copy(), program.upper.copy()
        least[columns], most[columns] = lower, upper
        implied = implied_bounds(replace(program, lower=least, upper=most))
        least, most = (side[columns] for side in implied)
        lower[others] = np.maximum(lower[others], np.ceil(least[others] - WHOLE))
        upper[others] = np.minimum(upper[others], np.floor(most[others] + WHOLE))
        upper[(most.round(_DIGITS) <= 0) & (lower == 0)] = 0
        return Box(columns, lower, upper)
